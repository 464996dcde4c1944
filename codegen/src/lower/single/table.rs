//! The spec's tables.

use super::builder::{Builder, single};
use crate::graph::Piecewise;
use crate::program::{Binary, FloatOp, Type, code_of};
use crate::ssa::{Bounds, Instruction, Label, Reg, bits};

impl Builder {
    /// A binary search whose strides add up to the number of knots.
    pub fn segment(&mut self, [table, column]: [&str; 2], x: Reg, knots: &[f64]) -> Reg {
        let count = knots.len() as i64;
        let halvings = bits(count).saturating_sub(1);
        let halves = (0..halvings).rev().map(|it| 1 << it);
        let mut passed = self.ssa.int(0);
        for stride in [count + 1 - (1 << halvings)]
            .into_iter()
            .chain(halves)
            .filter(|&it| it > 0)
        {
            let row = self.ssa.with(Binary::Add, passed, stride - 1);
            let knot = self.look_up(&format!("{table}_knots"), column, knots, row);
            let reached = self.infix(FloatOp::Compare(Binary::LessOrEqual), knot, x);
            let further = self.ssa.with(Binary::Add, passed, stride);
            passed = self.ssa.select(reached, further, passed);
            self.ssa.label(passed, Label::StepTo("segment"));
        }
        passed
    }

    pub fn look_up(&mut self, table: &str, column: &str, values: &[f64], row: Reg) -> Reg {
        let lookup = Instruction::Lookup {
            table: table.into(),
            column: column.into(),
            row,
            values: values.iter().map(|&it| code_of(single(it))).collect(),
        };
        self.ssa.push_as(lookup, Type::Float, Bounds::ANY)
    }

    /// Tables with the same contents are kept once.
    pub fn piecewise(&mut self, function: &Piecewise, x: Reg) -> Reg {
        let row = self.segment(["shared", "knot"], x, function.inner_knots());
        let start = self.look_up(
            "shared_starts",
            "start",
            &function.knots[..function.pieces.len()],
            row,
        );
        let distance = self.infix(FloatOp::Sub, x, start);
        let mut sum = None;
        for power in (0..=function.degree()).rev() {
            let coefficient = self.look_up(
                "shared_pieces",
                &format!("c{power}"),
                &function.column(power),
                row,
            );
            let product = sum.map(|it| self.infix(FloatOp::Mul, it, distance));
            sum = Some(product.map_or(coefficient, |it| self.infix(FloatOp::Add, it, coefficient)));
        }
        sum.unwrap_or(x)
    }
}
