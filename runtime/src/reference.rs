//! One step of an estimator: predict, correct block by block, fit, remember, output.

use crate::block::Block;
use crate::dynamics::{Slopes, Transition};
use crate::evaluate::Evaluator;
use crate::plan::{Phase, Planner, Register};
use crate::rls::Rls;
use qestim_dsl::model::{ExprId, Period};
use qestim_dsl::{Diagnostic, Model};

/// A running estimator in `f64`. Everything is in SI units, and in the model's order.
#[derive(Clone, Debug)]
pub struct Reference<'m> {
    at: Evaluator<'m>,
    /// Of the states that no Kalman filter owns. Its phase comes first.
    transition: Transition,
    blocks: Vec<Block<'m>>,
    regressions: Vec<Rls>,
    /// Per declaration of a memory: its phase, and each member with its next value.
    updates: Vec<(Phase, Vec<(usize, Register)>)>,
    finish: Phase,
    outputs: Vec<Register>,
    /// Room for the predicted states.
    predicted: Vec<f64>,
    overshoot: f64,
}

impl<'m> Reference<'m> {
    /// Fails only where `diff` is nested too deeply.
    pub fn new(model: &'m Model) -> Result<Self, Diagnostic> {
        let outputs: Vec<_> = model.outputs.iter().map(|output| output.value).collect();
        Self::assemble(model, true, &outputs)
    }

    /// The estimator, whose outputs are instead what each measurement should read at its estimate.
    pub fn predicting(model: &'m Model) -> Result<Self, Diagnostic> {
        let outputs: Vec<_> = model.measurements.iter().map(|it| it.predicted).collect();
        Self::assemble(model, true, &outputs)
    }

    /// The model with no correction, which stands for the real system in a simulation. Its outputs
    /// are the values of `probes`. Parameters, and memories that read a filter or that nothing here reads, stay as they start.
    pub fn open_loop(model: &'m Model, probes: &[ExprId]) -> Result<Self, Diagnostic> {
        Self::assemble(model, false, probes)
    }

    fn assemble(model: &'m Model, corrects: bool, outputs: &[ExprId]) -> Result<Self, Diagnostic> {
        let mut planner = Planner::new(model);
        let (start, finish) = (
            planner.phase(None),
            planner.late_phase(model.memories.len()),
        );
        let mut unfiltered: Vec<usize> = (0..model.states.len()).collect();
        let (mut blocks, mut regressions, mut memories) =
            (Vec::new(), Vec::new(), model.memories_behind(outputs));
        if corrects {
            unfiltered.retain(|&it| model.filter_of(it).is_none());
            blocks = Block::all(model, start, &mut planner);
            regressions
                .extend((0..model.regressions.len()).map(|it| Rls::new(model, it, &mut planner)));
            memories = (0..model.memories.len()).collect();
        }
        let transition = Transition::new(model, &unfiltered, start, &mut planner, Slopes::None);
        let update = |members: &[usize]| {
            let phase = planner.late_phase(members[0]);
            let next = |&it: &usize| (it, planner.value(phase, model.memories[it].next));
            (phase, members.iter().map(next).collect())
        };
        let updates = (memories.chunk_by(|_, &next| model.memories[next].shape.index() > 0))
            .map(update)
            .collect();
        let outputs = outputs
            .iter()
            .map(|&it| planner.value(finish, it))
            .collect();
        Ok(Self {
            at: Evaluator::new(model, planner.finish(finish)?),
            transition,
            blocks,
            regressions,
            updates,
            finish,
            outputs,
            predicted: vec![0.0; model.states.len()],
            overshoot: 0.0,
        })
    }

    /// Takes the inputs as they are: rounding and clamping them is the caller's job.
    ///
    /// # Panics
    /// If a slice's length differs from the model's count of inputs or outputs.
    pub fn step(&mut self, inputs: &[f64], outputs: &mut [f64]) {
        assert_eq!(outputs.len(), self.outputs.len());
        let at = &mut self.at;
        at.inputs.copy_from_slice(inputs);
        at.screen.begin(&mut at.inputs);
        at.clock.tick(at.model, inputs);
        let dt = match at.model.period {
            Period::Fixed(seconds) => seconds,
            Period::Irregular(input) => inputs[input],
        };

        self.overshoot = self.transition.predict(at, dt, &mut self.predicted);
        for block in &mut self.blocks {
            self.overshoot += block.predict(at, dt, &mut self.predicted);
        }
        at.states.copy_from_slice(&self.predicted);
        for block in &mut self.blocks {
            block.correct(at, dt);
        }
        for regression in &mut self.regressions {
            regression.step(at);
        }
        for (phase, members) in &self.updates {
            at.run(*phase);
            for &(index, next) in members {
                let memory = &at.model.memories[index];
                at.memories[index] = at[next].clamp(memory.min, memory.max);
            }
        }
        at.run(self.finish);
        at.remember();
        for (output, &register) in outputs.iter_mut().zip(&self.outputs) {
            *output = at[register];
        }
    }

    /// What a measurement read in the last step, unless it was missing or its `when` failed.
    pub fn reading(&self, measurement: usize) -> Option<f64> {
        (!self.at.screen.is_absent(measurement)).then(|| self.at.readings[measurement])
    }

    /// Sets a state, in every particle, within its range. Its variance stays as it is.
    pub fn set_state(&mut self, state: usize, value: f64) {
        let value = self.at.model.states[state].confined(value);
        self.at.states[state] = value;
        (self.blocks.iter_mut()).for_each(|it| it.set_state(state, value));
    }

    /// What a noise reads as from now on. Only a simulated system has any but 0.
    pub fn set_noise(&mut self, noise: usize, value: f64) {
        self.at.noises[noise] = value;
    }

    /// Sets the covariance of each Kalman filter, in every particle, from that of any two states.
    pub fn set_covariance(&mut self, entry: impl Fn(usize, usize) -> f64) {
        (self.blocks.iter_mut()).for_each(|it| it.set_covariance(&entry));
    }

    /// That of two parameters of an `rls` block, by their places in it.
    pub fn parameter_covariance(&mut self, block: usize, pair: (usize, usize)) -> &mut f64 {
        &mut self.regressions[block].estimate.covariance[pair]
    }

    /// Sets each adapted `Q` and each adapted `R` to these shares of the way between its bounds.
    pub fn set_adapted_noises(&mut self, shares: [f64; 2]) {
        (self.blocks.iter()).for_each(|it| it.set_adapted_noises(shares, &mut self.at));
    }

    /// Sets a calibration to the nearest count in its range.
    pub fn set_calibration(&mut self, calibration: usize, value: f64) {
        let declared = &self.at.model.calibrations[calibration];
        let count = declared
            .counts
            .nearest(value)
            .clamp(declared.min, declared.max);
        self.at.calibrations[calibration] = declared.counts.to_si(count);
    }

    /// Whether the last step left out a reading that lay outside its gate.
    pub fn has_rejected(&self) -> bool {
        (0..self.at.model.measurements.len()).any(|it| self.at.screen.is_rejected(it))
    }

    pub fn states(&self) -> &[f64] {
        &self.at.states
    }

    /// How far the last prediction left the states' ranges, summed as fractions of each range.
    pub fn overshoot(&self) -> f64 {
        self.overshoot
    }
}
