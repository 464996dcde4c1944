//! One step of an estimator: predict, compare, correct, limit, fit, output.

use crate::adaptive::Adapter;
use crate::dynamics::Transition;
use crate::ekf::Ekf;
use crate::evaluate::Evaluator;
use crate::gaussian::{self, Gaussian, Matrix, state_ranges};
use crate::observer::Observer;
use crate::particle::ParticleFilter;
use crate::plan::{Phase, Planner, Register};
use crate::rls::Rls;
use crate::sigma_point::SigmaFilter;
use qestim_dsl::model::{Estimator, ExprId, Family, Kalman, Period, SigmaPoints};
use qestim_dsl::{Diagnostic, Model};

/// A running estimator in `f64`. Everything is in SI units, and in the model's order.
#[derive(Clone, Debug)]
pub struct Reference<'m> {
    at: Evaluator<'m>,
    transition: Transition,
    corrector: Corrector,
    regressions: Vec<Rls>,
    outputs: Vec<Register>,
    overshoot: f64,
}

#[derive(Clone, Debug)]
enum Corrector {
    Observer(Observer),
    Ekf(Box<Ekf>, Adapter),
    SigmaPoint(SigmaFilter, Gaussian),
    Particle(ParticleFilter),
}

impl Corrector {
    fn kalman(model: &Model, kalman: &Kalman, planner: &mut Planner) -> Self {
        let starts = model.states.iter().map(|state| state.start).collect();
        let start = Gaussian::new(starts, &kalman.initial_variance);
        match &kalman.family {
            Family::Extended => Self::Ekf(
                Box::new(Ekf::new(model, kalman, planner)),
                Adapter::default(),
            ),
            Family::Adaptive(adaptation) => {
                let mut ekf = Box::new(Ekf::new(model, kalman, planner));
                let adapter = Adapter::new(adaptation, &mut ekf, planner);
                Self::Ekf(ekf, adapter)
            }
            Family::SigmaPoint(points) => {
                Self::SigmaPoint(SigmaFilter::new(model, kalman, *points, planner), start)
            }
            Family::Particle(settings) => {
                let proposal = SigmaFilter::new(model, kalman, SigmaPoints::CUBATURE, planner);
                Self::Particle(ParticleFilter::new(*settings, proposal, start))
            }
        }
    }
}

impl<'m> Reference<'m> {
    /// Fails only where `diff` is nested too deeply.
    pub fn new(model: &'m Model) -> Result<Self, Diagnostic> {
        let outputs: Vec<_> = model.outputs.iter().map(|output| output.value).collect();
        Self::assemble(model, &model.estimator, model.regressions.len(), &outputs)
    }

    /// The estimator, whose outputs are instead what each measurement should read at its estimate.
    pub fn predicting(model: &'m Model) -> Result<Self, Diagnostic> {
        let outputs: Vec<_> = model.measurements.iter().map(|it| it.predicted).collect();
        Self::assemble(model, &model.estimator, model.regressions.len(), &outputs)
    }

    /// The model with no correction, which stands for the real system in a simulation. Its outputs
    /// are the values of `probes`, and parameters stay at their start values.
    pub fn open_loop(model: &'m Model, probes: &[ExprId]) -> Result<Self, Diagnostic> {
        Self::assemble(model, &Estimator::OpenLoop, 0, probes)
    }

    fn assemble(
        model: &'m Model,
        estimator: &Estimator,
        rls_blocks: usize,
        outputs: &[ExprId],
    ) -> Result<Self, Diagnostic> {
        let mut planner = Planner::new(model);
        let mut variances = vec![0.0; model.states.len()];
        let corrector = match estimator {
            Estimator::OpenLoop => Corrector::Observer(Observer::default()),
            Estimator::Observer(observer) => {
                Corrector::Observer(Observer::new(model, &observer.corrections, &mut planner))
            }
            Estimator::Kalman(kalman) => {
                variances.clone_from(&kalman.initial_variance);
                Corrector::kalman(model, kalman, &mut planner)
            }
        };
        let regressions = (0..rls_blocks)
            .map(|block| Rls::new(model, block, &mut planner))
            .collect();
        let with_jacobian = matches!(corrector, Corrector::Ekf(..));
        let transition = Transition::new(model, &mut planner, with_jacobian);
        let outputs = (outputs.iter())
            .map(|&output| planner.value(Phase::Finish, output))
            .collect();
        let mut at = Evaluator::new(model, planner.finish()?, variances);
        if matches!(estimator, Estimator::OpenLoop) {
            at.screen.remove_gates();
        }
        Ok(Self {
            at,
            transition,
            corrector,
            regressions,
            outputs,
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
        let dt = match at.model.period {
            Period::Fixed(seconds) => seconds,
            Period::Irregular(input) => inputs[input],
        };

        let transition = &mut self.transition;
        self.overshoot = match &mut self.corrector {
            Corrector::Observer(observer) => {
                let overshoot = predict_and_compare(at, transition, dt);
                observer.correct(at, dt);
                overshoot
            }
            Corrector::Ekf(ekf, adapter) => {
                let overshoot = predict_and_compare(at, transition, dt);
                at.run(Phase::Correct);
                ekf.predict(at, &transition.jacobian);
                adapter.correct(ekf, at);
                ekf.limit(at);
                overshoot
            }
            Corrector::SigmaPoint(filter, estimate) => filter.step(estimate, at, transition, dt),
            Corrector::Particle(filter) => filter.step(at, transition, dt),
        };
        clamp_states(at);
        for regression in &mut self.regressions {
            regression.step(at);
        }

        at.run(Phase::Finish);
        at.remember();
        for (output, &register) in outputs.iter_mut().zip(&self.outputs) {
            *output = at[register];
        }
    }

    /// Sets a state, in every particle, clamped to its range. Its variance stays as it is.
    pub fn set_state(&mut self, state: usize, value: f64) {
        let declared = &self.at.model.states[state];
        self.at.states[state] = value.clamp(declared.min, declared.max);
        if let Corrector::Particle(filter) = &mut self.corrector {
            filter.set_state(state, self.at.states[state]);
        }
    }

    /// Sets the covariance of a Kalman filter's states, in every particle, entry by entry.
    pub fn set_covariance(&mut self, entry: impl Fn(usize, usize) -> f64) {
        let size = self.at.states.len();
        let covariance = Matrix::from_fn(size, size, entry);
        match &mut self.corrector {
            Corrector::Observer(_) => {}
            Corrector::Ekf(ekf, _) => ekf.covariance = covariance,
            Corrector::SigmaPoint(_, estimate) => estimate.covariance = covariance,
            Corrector::Particle(filter) => filter.set_covariance(&covariance),
        }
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

/// Evaluates the model at the estimate alone. Returns the prediction's overshoot.
fn predict_and_compare(at: &mut Evaluator, transition: &mut Transition, dt: f64) -> f64 {
    at.run(Phase::Predict);
    transition.advance(at, dt);
    let overshoot = clamp_states(at);
    at.run(Phase::Compare);
    overshoot
}

fn clamp_states(at: &mut Evaluator) -> f64 {
    gaussian::clamp(&mut at.states, state_ranges(at.model))
}
