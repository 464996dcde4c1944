//! What follows from readings that may be missing or rejected.

use crate::Model;
use crate::model::{Expr, Measurement, Reading, Regression};
use std::collections::BTreeSet;

/// The readings that an `rls` block cannot do without. It takes no correction in a step that
/// leaves one of them out, nor for as long as a `prev` remembers that step.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Reliance {
    /// Indices into `Model::measurements`, of those that are optional or gated.
    pub measurements: Vec<usize>,
    /// How many `prev`s lie between the block and those readings, at most.
    pub steps: u32,
}

impl Measurement {
    /// Whether it can be missing or rejected.
    pub fn may_be_left_out(&self) -> bool {
        self.missing.is_some() || self.gate.is_some()
    }

    /// The input that it reads, unless that is a formula.
    pub fn input(&self) -> Option<usize> {
        match self.reading {
            Reading::Input(input) => Some(input),
            Reading::Formula(_) => None,
        }
    }
}

impl Model {
    /// Whether all that `input` says is that a measurement is missing.
    pub fn is_mark(&self, input: usize) -> bool {
        (self.measurements.iter()).any(|it| it.missing == Some(input))
    }

    /// The input that marks `input` as missing, if that is an optional measurement.
    pub fn mark_of(&self, input: usize) -> Option<usize> {
        (self.measurements.iter())
            .find(|it| it.input() == Some(input))?
            .missing
    }

    /// The inputs that mark readings as missing.
    pub fn marks(&self) -> impl Iterator<Item = usize> {
        self.measurements.iter().filter_map(|it| it.missing)
    }

    /// What `regression` reads of the measurements that may be left out.
    pub fn reliance(&self, regression: &Regression) -> Reliance {
        let (mut measurements, mut steps) = (BTreeSet::new(), 0);
        // Per node that the block needs, the most `prev`s above it.
        let mut ages: Vec<Option<u32>> = vec![None; self.nodes.len()];
        (ages[regression.residual.0], ages[regression.noise.0]) = (Some(0), Some(0));
        for (index, node) in self.nodes.iter().enumerate().rev() {
            let Some(age) = ages[index] else { continue };
            let is_read = |it: &Measurement| {
                it.may_be_left_out()
                    && match it.reading {
                        Reading::Input(input) => node.expr == Expr::Input(input),
                        Reading::Formula(formula) => formula.0 == index,
                    }
            };
            if let Some(measurement) = self.measurements.iter().position(is_read) {
                measurements.insert(measurement);
                steps = steps.max(age);
            }
            let below = age + u32::from(matches!(node.expr, Expr::Prev(..)));
            for operand in node.expr.operands() {
                ages[operand.0] = ages[operand.0].max(Some(below));
            }
        }
        Reliance {
            measurements: measurements.into_iter().collect(),
            steps,
        }
    }
}
