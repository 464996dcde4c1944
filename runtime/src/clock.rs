//! What `every` and `turn` count.

use qestim_dsl::Model;
use qestim_dsl::model::{Expr, Period};
use std::collections::BTreeMap;

#[derive(Clone, Debug)]
pub(crate) struct Clock {
    /// The number of the step at hand, counted from 1.
    steps: u64,
    /// By the period of an `every`, the time since it last held. Both are in counts.
    waited: BTreeMap<u32, u64>,
}

impl Clock {
    pub fn new(model: &Model) -> Self {
        let timer = |expr: &Expr| match *expr {
            Expr::Every(period) => Some((period, period.into())),
            _ => None,
        };
        Self {
            steps: 0,
            waited: model
                .nodes
                .iter()
                .filter_map(|it| timer(&it.expr))
                .collect(),
        }
    }

    pub fn tick(&mut self, model: &Model, inputs: &[f64]) {
        self.steps += 1;
        let passed = match model.period {
            Period::Fixed(_) => 1,
            Period::Irregular(dt) => model.inputs[dt].counts.nearest(inputs[dt]).max(1) as u64,
        };
        for (&period, waited) in &mut self.waited {
            *waited += passed;
            if *waited >= period.into() {
                *waited = 0;
            }
        }
    }

    pub fn is_due(&self, period: u32) -> bool {
        self.waited[&period] == 0
    }

    pub fn is_turn_of(&self, member: usize, size: usize) -> bool {
        self.steps.saturating_sub(1) % size as u64 == member as u64
    }
}
