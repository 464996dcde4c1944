//! The correction of an observer.

use crate::evaluate::Evaluator;
use crate::plan::{Phase, Planner, Register};
use qestim_dsl::Model;
use qestim_dsl::model::{Estimator, ExprId};

#[derive(Clone, Debug)]
pub(crate) struct Observer {
    /// Per measurement of the block.
    predictions: Vec<Register>,
    /// Per state of the block, the rate at which it is corrected.
    rates: Vec<Register>,
    compare: Phase,
    correct: Phase,
}

impl Observer {
    pub fn new(
        model: &Model,
        block: &Estimator,
        rates: &[ExprId],
        compare: Phase,
        planner: &mut Planner,
    ) -> Self {
        let correct = planner.phase_after(compare);
        let prediction = |&it: &usize| planner.value(compare, model.measurements[it].predicted);
        Self {
            predictions: block.measurements.iter().map(prediction).collect(),
            rates: rates.iter().map(|&it| planner.value(correct, it)).collect(),
            compare,
            correct,
        }
    }

    pub fn correct(&self, block: &Estimator, at: &mut Evaluator, dt: f64) {
        at.run(self.compare);
        for (&index, &predicted) in block.measurements.iter().zip(&self.predictions) {
            at.compare(index, at[predicted]);
            at.screen.judge(index, at.errors[index]);
        }
        if at.screen.leaves_all_out(&block.measurements) {
            return;
        }
        at.run(self.correct);
        for (&index, &rate) in block.states.iter().zip(&self.rates) {
            let state = &at.model.states[index];
            at.states[index] = state.confined(at.states[index] + dt * at[rate]);
        }
    }
}
