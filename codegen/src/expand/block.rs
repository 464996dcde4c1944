//! The estimator blocks in their order: all predict, and then each corrects.

use super::adaptive::Adapted;
use super::covariance::Covariance;
use super::ekf::Linear;
use super::{Point, Step};
use crate::graph::{Loops, Value};
use qestim_dsl::model::{Estimator, ExprId, Family, Kalman, Law, Particles, SigmaPoints};

/// What the block at hand owns. The lists of a filter's algebra follow these.
#[derive(Clone, Copy, Default)]
pub(super) struct Block<'a> {
    pub states: &'a [usize],
    pub measurements: &'a [usize],
    pub loops: Loops,
}

/// What a block has predicted, and needs to correct.
enum Prediction<'a> {
    Observer(&'a [ExprId]),
    Extended(&'a Kalman, Linear, Adapted),
    Points(SigmaPoints, Covariance),
    Particles(Particles, Covariance),
}

impl<'a> Step<'a> {
    /// The point at which the last block leaves the states.
    pub(super) fn estimate(&mut self) -> Point {
        let model = self.model;
        let blocks: Vec<Block> = model
            .estimators
            .iter()
            .map(|it| self.declare_block(it))
            .collect();

        let mut predicted = self.states.clone();
        let is_unfiltered = |&it: &usize| model.filter_of(it).is_none();
        let unfiltered: Vec<usize> = (0..predicted.len()).filter(is_unfiltered).collect();
        for (&state, value) in unfiltered.iter().zip(self.predict(&unfiltered)) {
            predicted[state] = match model.owner_of(state) {
                Some(_) => value,
                None => self.settle(state, value),
            };
        }
        let mut pending = Vec::new();
        for (declared, &block) in model.estimators.iter().zip(&blocks) {
            self.block = block;
            let (own, prediction) = self.predict_block(declared);
            let own = own.unwrap_or_else(|| block.states.iter().map(|&it| predicted[it]).collect());
            let seen = match block.loops.particles {
                Some(_) => self.predict_estimate(),
                None => own.clone(),
            };
            (block.states.iter().zip(seen)).for_each(|(&it, value)| predicted[it] = value);
            pending.push((own, prediction));
        }
        self.states = predicted;

        for ((declared, block), (own, prediction)) in
            model.estimators.iter().zip(blocks).zip(pending)
        {
            self.block = block;
            let corrected = match prediction {
                Prediction::Observer(rates) => self.observer(own, rates),
                Prediction::Extended(kalman, linear, adapted) => {
                    self.extended(kalman, &own, linear, &adapted)
                }
                Prediction::Points(points, mut covariance) => {
                    let evidence = self.compare_by_points(points, &own, &mut covariance);
                    self.conclude(&own, &covariance, evidence, &Adapted::default())
                }
                Prediction::Particles(particles, covariance) => {
                    self.particle_filter(declared.span, particles, own, covariance)
                }
            };
            for (&state, value) in block.states.iter().zip(corrected) {
                self.states[state] = self.settle(state, value);
            }
        }
        self.block = Block::default();
        self.present_point()
    }

    fn declare_block(&mut self, declared: &'a Estimator) -> Block<'a> {
        let mut loops = self.graph.loops_of(declared.shape.size());
        if let Some(particles) = declared.particles() {
            loops = self.declare_particles(declared, particles, loops);
        }
        Block {
            states: &declared.states,
            measurements: &declared.measurements,
            loops,
        }
    }

    /// A filter also gives its predicted states.
    fn predict_block(&mut self, declared: &'a Estimator) -> (Option<Vec<Value>>, Prediction<'a>) {
        let kalman = match &declared.law {
            Law::Observer(rates) => return (None, Prediction::Observer(rates)),
            Law::Kalman(kalman) => kalman,
        };
        let (states, prediction) = match &kalman.family {
            Family::Extended | Family::Adaptive(_) => {
                let adapted = self.adapted_noises(&kalman.family);
                let (states, linear) = self.predict_by_slopes(&adapted);
                (states, Prediction::Extended(kalman, linear, adapted))
            }
            &Family::SigmaPoint(points) => {
                let (states, covariance) = self.predict_by_points(kalman, points);
                (states, Prediction::Points(points, covariance))
            }
            &Family::Particle(particles) => {
                let (states, covariance) = self.predict_by_points(kalman, SigmaPoints::CUBATURE);
                (states, Prediction::Particles(particles, covariance))
            }
        };
        (Some(states), prediction)
    }

    /// The value with which a state ends the step. An array is stored at once, so that later
    /// loops read it instead of computing it again.
    fn settle(&mut self, state: usize, value: Value) -> Value {
        let slot = match self.graph.slots[state].loops {
            Loops {
                particles: Some(_), ..
            } => self.estimate_slot(state),
            Loops { members, .. } => members.map(|_| state),
        };
        slot.map_or(value, |slot| self.keep(slot, value))
    }

    /// Stores `value`, and gives it as later formulas are to read it.
    pub(super) fn keep(&mut self, slot: usize, value: Value) -> Value {
        self.graph.store(slot, value);
        match self.graph.slots[slot].loops {
            Loops::NONE => value,
            _ => self
                .graph
                .reloaded(slot)
                .plus(self.graph.slots[slot].origin),
        }
    }
}
