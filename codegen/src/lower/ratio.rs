//! Lowers `a * b / c` to calls of the helpers that all sites share.

use super::Lowering;
use super::fixed::{Fixed, finest_lsb, octaves};
use crate::graph::NodeId;
use crate::program::Binary::Sub;
use crate::soft_float::quotient::{LIMIT, QUOTIENT, TIMES_QUOTIENT};
use crate::ssa::{Bounds, Instruction, Label};

impl Lowering<'_> {
    /// The operands are `a`, `b`, `c`, and perhaps an exponent of 2 to multiply by.
    pub(super) fn ratio(&mut self, args: &[NodeId], reach: f64) -> Fixed {
        let [a, b, c] = [0, 1, 2].map(|at| self.fixed(args[at]));
        let exact = a.lsb * b.lsb / c.lsb;
        let lsb = 4.0 * finest_lsb(exact, reach, 0);
        let mut shift = self.ssa.int(octaves(lsb / exact).into());
        if let Some(&exponent) = args.get(3) {
            let (whole, goal) = (self.number(exponent), self.goal(exponent));
            let whole = self.at_lsb(whole, 1.0, goal);
            shift = self.ssa.binary(Sub, shift, whole.reg);
        }
        let quotient = Instruction::Call(QUOTIENT, vec![b.reg, c.reg]);
        let quotient = self.ssa.push(quotient, Bounds::ANY);
        self.ssa.label(quotient, Label::StepTo("quotient"));
        let product = Instruction::Call(TIMES_QUOTIENT, vec![a.reg, quotient, shift]);
        let reg = self.ssa.push(product, Bounds::new(-LIMIT, LIMIT));
        Fixed { reg, lsb }
    }
}
