//! One estimator block, or one member of it: which family it is, and which readings it takes.

use crate::adaptive::Adapter;
use crate::dynamics::{Slopes, Transition};
use crate::ekf::Ekf;
use crate::evaluate::Evaluator;
use crate::gaussian::{Gaussian, Matrix};
use crate::observer::Observer;
use crate::particle::ParticleFilter;
use crate::plan::{Phase, Planner, Register};
use crate::sigma_point::SigmaFilter;
use qestim_dsl::Model;
use qestim_dsl::model::{Estimator, Family, Kalman, Law, Reading, SigmaPoints};

#[derive(Clone, Debug)]
pub(crate) struct Block<'m> {
    declared: &'m Estimator,
    /// For the first member of a block, the phase that all of them take their scalars from.
    opening: Option<Phase>,
    /// The phase of the readings and their conditions.
    decide: Phase,
    /// Per measurement, its reading unless that is an input, and its condition.
    readings: Vec<[Option<Register>; 2]>,
    corrector: Corrector<'m>,
}

#[derive(Clone, Debug)]
enum Corrector<'m> {
    Observer(Observer),
    Ekf(Box<Ekf<'m>>, Adapter),
    SigmaPoint(SigmaFilter<'m>, Gaussian),
    Particle(ParticleFilter<'m>),
}

/// What a Kalman filter of any family is made from.
pub(crate) struct Filter<'m> {
    pub block: &'m Estimator,
    pub kalman: &'m Kalman,
    pub transition: Transition,
    /// The phase of its predictions and their noises.
    pub compare: Phase,
}

impl<'m> Corrector<'m> {
    fn kalman(model: &Model, filter: Filter<'m>, planner: &mut Planner) -> Self {
        let (kalman, states) = (filter.kalman, filter.block.states.iter());
        let start = Gaussian::new(
            states.map(|&it| model.states[it].start).collect(),
            &kalman.initial_variance,
        );
        match &kalman.family {
            Family::Extended => Self::Ekf(
                Box::new(Ekf::new(model, filter, planner)),
                Adapter::default(),
            ),
            Family::Adaptive(adaptation) => {
                let mut ekf = Box::new(Ekf::new(model, filter, planner));
                let adapter = Adapter::new(adaptation, &mut ekf, planner);
                Self::Ekf(ekf, adapter)
            }
            Family::SigmaPoint(points) => {
                Self::SigmaPoint(SigmaFilter::new(model, filter, *points, planner), start)
            }
            Family::Particle(settings) => {
                let proposal = SigmaFilter::new(model, filter, SigmaPoints::CUBATURE, planner);
                Self::Particle(ParticleFilter::new(*settings, proposal, start))
            }
        }
    }
}

impl<'m> Block<'m> {
    /// In the phase `start`, what is no member is evaluated at the old states.
    pub fn all(model: &'m Model, start: Phase, planner: &mut Planner) -> Vec<Self> {
        let mut scalars = None;
        let block = |declared: &'m Estimator| {
            let (is_member, is_first) =
                (declared.shape.size().is_some(), declared.shape.index() == 0);
            if is_first {
                scalars = is_member.then(|| planner.phase(None));
            }
            let [decide, compare] = [(); 2].map(|()| planner.phase(scalars));
            let corrector = match &declared.law {
                Law::Observer(rates) => {
                    Corrector::Observer(Observer::new(model, declared, rates, compare, planner))
                }
                Law::Kalman(kalman) => {
                    let slopes = match kalman.family {
                        Family::Extended | Family::Adaptive(_) => Slopes::ByStatesAndNoises,
                        Family::SigmaPoint(_) | Family::Particle(_) => Slopes::ByNoises,
                    };
                    let predict = planner.phase(is_member.then_some(start));
                    let transition =
                        Transition::new(model, &declared.states, predict, planner, slopes);
                    let filter = Filter {
                        block: declared,
                        kalman,
                        transition,
                        compare,
                    };
                    Corrector::kalman(model, filter, planner)
                }
            };
            let reading = |&it: &usize| {
                let measurement = &model.measurements[it];
                let formula = match measurement.reading {
                    Reading::Input(_) => None,
                    Reading::Formula(formula) => Some(formula),
                };
                [formula, measurement.condition].map(|it| it.map(|it| planner.value(decide, it)))
            };
            Self {
                declared,
                opening: scalars.filter(|_| is_first),
                decide,
                readings: declared.measurements.iter().map(reading).collect(),
                corrector,
            }
        };
        model.estimators.iter().map(block).collect()
    }

    /// Writes a filter's predicted states to their places in `to`, and returns their overshoot.
    pub fn predict(&mut self, at: &mut Evaluator, dt: f64, to: &mut [f64]) -> f64 {
        match &mut self.corrector {
            Corrector::Observer(_) => 0.0,
            Corrector::Ekf(ekf, _) => ekf.predict(at, dt, to),
            Corrector::SigmaPoint(filter, estimate) => {
                filter.read(at, estimate);
                let overshoot = filter.predict(estimate, at, dt, to);
                (self.declared.states.iter().zip(&estimate.mean)).for_each(|(&it, &x)| to[it] = x);
                overshoot
            }
            Corrector::Particle(filter) => filter.predict(at, dt, to),
        }
    }

    /// Compares, corrects and limits.
    pub fn correct(&mut self, at: &mut Evaluator, dt: f64) {
        self.read(at);
        let measurements = &self.declared.measurements;
        let is_idle =
            !measurements.is_empty() && measurements.iter().all(|&it| at.screen.is_absent(it));
        match &mut self.corrector {
            Corrector::Observer(_) if is_idle => {}
            Corrector::Observer(observer) => observer.correct(self.declared, at, dt),
            Corrector::Ekf(ekf, adapter) => {
                if !is_idle {
                    adapter.correct(ekf, at);
                    ekf.limit(at);
                }
                ekf.publish_variances(at);
            }
            Corrector::SigmaPoint(filter, estimate) => {
                if !is_idle {
                    filter.correct(estimate, at);
                    filter.confine(estimate, at);
                }
                filter.publish(estimate, at);
            }
            Corrector::Particle(filter) => filter.correct(at),
        }
    }

    fn read(&self, at: &mut Evaluator) {
        self.opening.into_iter().for_each(|it| at.run(it));
        at.run(self.decide);
        for (&index, &[formula, condition]) in self.declared.measurements.iter().zip(&self.readings)
        {
            let input = at.model.measurements[index].input();
            at.readings[index] = input
                .map(|it| at.inputs[it])
                .or(formula.map(|it| at[it]))
                .unwrap_or_default();
            if condition.is_some_and(|it| at[it] == 0.0) {
                at.screen.pass_over(index);
            }
        }
    }

    /// Only particles need to be told, for they keep states of their own.
    pub fn set_state(&mut self, state: usize, value: f64) {
        if let Corrector::Particle(filter) = &mut self.corrector
            && let Ok(place) = self.declared.states.binary_search(&state)
        {
            filter.set_state(place, value);
        }
    }

    pub fn set_adapted_noises(&self, shares: [f64; 2], at: &mut Evaluator) {
        if let Corrector::Ekf(_, adapter) = &self.corrector {
            adapter.set_noises(shares, at);
        }
    }

    pub fn set_covariance(&mut self, entry: impl Fn(usize, usize) -> f64) {
        let states = &self.declared.states;
        let covariance = Matrix::from_fn(states.len(), states.len(), |i, j| {
            entry(states[i], states[j])
        });
        match &mut self.corrector {
            Corrector::Observer(_) => {}
            Corrector::Ekf(ekf, _) => ekf.covariance = covariance,
            Corrector::SigmaPoint(_, estimate) => estimate.covariance = covariance,
            Corrector::Particle(filter) => filter.set_covariance(&covariance),
        }
    }
}
