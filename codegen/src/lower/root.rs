//! Reciprocals, roots and logarithms of a value that spans many octaves: it is shifted into one
//! octave or two, a table serves those, and the result is shifted back. Nothing is divided.

use super::Lowering;
use super::fixed::{Fixed, Number};
use super::sum::{Goal, Term};
use crate::design::Weight;
use crate::graph::{Function, Range};
use crate::program::Binary;
use crate::ssa::{Normalising, bits};
use std::f64::consts::LN_2;

impl Lowering<'_> {
    /// `relative` is the weight of a relative error in the result.
    pub(super) fn root(
        &mut self,
        function: &Function,
        x: Fixed,
        domain: Range,
        goal: Goal,
        relative: f64,
    ) -> Number {
        let exponent = match function {
            Function::Power(exponent) => *exponent,
            _ => 0.0,
        };
        let least = ((domain.lo / x.lsb).floor() as i64).clamp(1, crate::ssa::MOST);
        let positive = self.ssa.with(Binary::Max, x.reg, least);
        let (bounds, step) = (
            self.ssa[positive].bounds,
            if exponent.fract() == 0.0 { 1 } else { 2 },
        );
        let top = bits(bounds.hi).max(step);
        let normalising = Normalising {
            top,
            step,
            most_steps: (top + 1 - step)
                .saturating_sub(bits(bounds.lo))
                .div_ceil(step),
            counts_down: exponent < 0.0,
        };
        let (reg, steps) = self.ssa.normalise(positive, normalising);
        let mantissa = Fixed { reg, ..x };
        let octave = self.range(mantissa);
        if exponent == 0.0 {
            let logarithm = self.table(
                &libm::log,
                mantissa,
                octave,
                Goal::new(goal.class, goal.weight),
            );
            let term = |number, coefficient| Term {
                number,
                coefficient,
                weight: goal.weight.steady * f64::from(normalising.most_steps),
            };
            let terms = vec![
                term(logarithm, 1.0),
                term(
                    Fixed {
                        reg: steps,
                        lsb: 1.0,
                    }
                    .into(),
                    -LN_2,
                ),
            ];
            return self.sum(terms, 0.0, goal).into();
        }

        // The table holds the result for the octave in which it is largest.
        let gain = if normalising.counts_down {
            libm::ldexp(1.0, normalising.most_steps as i32)
        } else {
            1.0
        };
        let largest = |mantissa: f64| gain * function.at(mantissa);
        let goal = Goal::new(
            goal.class,
            Weight::uniform(relative / largest(octave.middle())),
        );
        let largest = self.table(&largest, mantissa, octave, goal);
        let largest = self.single(largest, goal);
        let largest = self.filled(largest);
        let mut reg = self.ssa.binary(Binary::Shr, largest.reg, steps);
        if domain.lo <= 0.0 {
            let (defined, zero) = (
                self.ssa.compare_with(Binary::Greater, x.reg, 0),
                self.ssa.int(0),
            );
            reg = self.ssa.select(defined, reg, zero);
        }
        Fixed { reg, ..largest }.into()
    }
}
