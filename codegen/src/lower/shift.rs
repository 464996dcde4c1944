//! Shifts by amounts that are known only as the program runs.

use super::Lowering;
use super::fixed::{FLOOR_ERROR, Fixed, Number, finest_lsb, octaves};
use super::sum::Goal;
use crate::graph::{NodeId, Octaves};
use crate::program::Binary::{Less, Max, Shl, Shr, Sub};
use crate::soft_float::quotient::SHIFTED;
use crate::ssa::{Bounds, Instruction, Label, Normalising, Reg};

/// Where it pays, a value that is shifted far down keeps so many more bits in a second piece.
const LOW_BITS: i64 = 12;
/// The instructions that this takes.
const LOW_INSTRUCTIONS: f64 = 12.0;

impl Lowering<'_> {
    /// The value is held for its largest exponent, or for `reach` if that is less.
    pub(super) fn ldexp(&mut self, id: NodeId, reach: f64) -> Number {
        let [value, exponent] = [0, 1].map(|at| self.graph[id].args[at]);
        let (whole, goal) = (self.number(exponent), self.goal(exponent));
        let whole = self.at_lsb(whole, 1.0, goal).reg;
        let operands = match self.number(value) {
            Number::Known(known) => {
                let lsb = finest_lsb(self.classes[value.0], known.range().magnitude(), 1);
                vec![self.quantised(&known, lsb)]
            }
            Number::Parts(parts) if self.pays_to_shift_apart(id, &parts, whole, reach) => {
                let goal = Goal::new(self.classes[value.0], self.weights.nodes[value.0]);
                vec![
                    parts[0],
                    self.single(Number::Parts(parts[1..].to_vec()), goal),
                ]
            }
            Number::Parts(_) => vec![self.fixed(value)],
        };
        let shifted = operands
            .into_iter()
            .flat_map(|x| self.ldexp_one(id, x, whole, reach));
        Number::Parts(shifted.collect())
    }

    /// Whether the lesser pieces of a product hold bits that matter, and that one sum has no room for.
    /// They must never be cut off, or they could undo what is left of the largest.
    fn pays_to_shift_apart(&self, id: NodeId, parts: &[Fixed], whole: Reg, reach: f64) -> bool {
        let merged = finest_lsb(parts[0].lsb, self.range_of_parts(parts).magnitude(), 0);
        let weight = self.weights.nodes[self.graph[id].args[0].0].steady;
        let lesser = self.range_of_parts(&parts[1..]).magnitude();
        parts.iter().any(|it| octaves(merged / it.lsb) > 0)
            && self.usage.in_pieces[id.0]
            && libm::ldexp(lesser, self.ssa[whole].bounds.hi as i32) < reach / 4.0
            && self.truncation(merged, weight).0
                > self.code_price(2.0 * LOW_INSTRUCTIONS * self.profile.add)
    }

    fn ldexp_one(&mut self, id: NodeId, x: Fixed, whole: Reg, reach: f64) -> Vec<Fixed> {
        let x = self.filled(x);
        let mut top = self.ssa[whole].bounds.hi;
        if reach.is_finite() {
            top = top.min(octaves(finest_lsb(x.lsb, reach, 0) / x.lsb).into());
        }
        let largest = self.ssa.int(top);
        let down = self.ssa.binary(Sub, largest, whole);
        let high = Fixed {
            reg: self.shifted_down(x.reg, down),
            lsb: libm::ldexp(x.lsb, top as i32),
        };
        let lost = self.error_price(self.weights.nodes[id.0].steady * high.lsb * FLOOR_ERROR);
        let may_pay = self.usage.in_pieces[id.0] && self.ssa[down].bounds.hi > LOW_BITS;
        if may_pay && lost > self.code_price(LOW_INSTRUCTIONS * self.profile.add) {
            return vec![high, self.low_piece(x.reg, down, high.lsb)];
        }
        vec![high]
    }

    /// `x / 2^down`. Only a helper can shift up, for it must test for room.
    fn shifted_down(&mut self, x: Reg, down: Reg) -> Reg {
        let may_rise = self.ssa[down].bounds.lo < 0;
        let call = |this: &mut Self| {
            let call = Instruction::Call(SHIFTED, vec![x, down]);
            this.ssa.push(call, Bounds::ANY)
        };
        if may_rise && self.ssa.seldom {
            return call(self);
        }
        let amount = self.ssa.clamp(down, Bounds::new(0, 31), None);
        self.ssa.label(amount, Label::StepTo("shift"));
        let lowered = self.ssa.binary(Shr, x, amount);
        if !may_rise {
            return lowered;
        }
        let (raised, rises) = (call(self), self.ssa.compare_with(Less, down, 0));
        self.ssa.select(rises, raised, lowered)
    }

    /// The highest of the bits that the shift drops.
    fn low_piece(&mut self, x: Reg, down: Reg, lsb: f64) -> Fixed {
        let short = self.ssa.compare_with(Less, down, LOW_BITS);
        let amount = self.ssa.with(Sub, down, LOW_BITS);
        let (rise, last) = (self.ssa.neg(amount), self.ssa.low_bits(x, LOW_BITS as u32));
        let rise = self.ssa.clamp(rise, Bounds::new(0, LOW_BITS), None);
        let raised = self.ssa.binary(Shl, last, rise);
        let amount = self.ssa.clamp(amount, Bounds::new(0, 31), None);
        let lowered = self.ssa.binary(Shr, x, amount);
        let bits = self.ssa.select(short, raised, lowered);
        Fixed {
            reg: self.ssa.low_bits(bits, LOW_BITS as u32),
            lsb: libm::ldexp(lsb, -LOW_BITS as i32),
        }
    }

    /// The mantissa and the octave of a node.
    pub(super) fn normalised(&mut self, id: NodeId, octaves: &Octaves) -> (Fixed, Fixed) {
        let x = self.fixed(id);
        let x = self.filled(x);
        let (step, top) = (Octaves::STEP, libm::log2(octaves.top / x.lsb) + 1e-9);
        let excess = (top as i32 - 31).max(0);
        let x = self.shifted(x, libm::ldexp(x.lsb, excess), false);
        let top = (top as u32).clamp(step, 31);
        let normalising = Normalising {
            top,
            step,
            most_steps: octaves.depth.min(top / step - 1),
            counts_down: false,
        };
        let least = i64::from(octaves.has_floor) << (top - step * (normalising.most_steps + 1));
        let positive = self.ssa.with(Max, x.reg, least);
        let (reg, steps) = self.ssa.normalise(positive, normalising);
        let octave = Fixed {
            reg: self.ssa.neg(steps),
            lsb: 1.0,
        };
        (Fixed { reg, ..x }, octave)
    }
}
