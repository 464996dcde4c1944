//! What a step adds to a covariance: each state's `Q`, and the `noise`s that states share.

use super::covariance::Matrix;
use super::propagate::nonzero;
use super::{Point, Step};
use crate::graph::{Graph, Value};

pub(super) struct ProcessNoise {
    /// Per state, its `Q`.
    pub own: Vec<Value>,
    /// Per noise and state, how far one standard deviation of the noise moves the state.
    pub shared: Matrix,
}

/// What stands for a noise where a derivative is taken by a state.
pub(super) fn noise_mark(noise: usize) -> usize {
    usize::MAX - noise
}

impl ProcessNoise {
    /// All that it adds to the covariance of two states.
    pub fn covariance(&self, graph: &mut Graph, i: usize, j: usize) -> Value {
        let terms: Vec<Value> = self
            .shared
            .iter()
            .map(|it| graph.mul(it[i], it[j]))
            .collect();
        let own = if i == j { self.own[i] } else { Value::ZERO };
        terms.into_iter().fold(own, |sum, it| graph.add(sum, it))
    }

    pub fn variances(&self, graph: &mut Graph) -> Vec<Value> {
        (0..self.own.len())
            .map(|i| self.covariance(graph, i, i))
            .collect()
    }

    /// Per noise, the states that it moves.
    pub fn links(&self) -> impl Iterator<Item = Vec<usize>> {
        self.shared.iter().map(|it| nonzero(it).collect())
    }
}

impl Step<'_> {
    /// It is 0 for a state that no Kalman filter owns.
    pub(super) fn process_noise(&mut self, states: &[usize], old: &mut Point) -> ProcessNoise {
        let model = self.model;
        let own = |&state: &usize| {
            (model.process_noise(state)).map_or(Value::ZERO, |it| self.variance(it, old))
        };
        let (own, mut shared) = (states.iter().map(own).collect(), Vec::new());
        let mut noisy = old.clone().with_noises();
        for (at, noise) in model.noises.iter().enumerate() {
            let variance = self.value(noise.variance, old);
            let deviation = self.graph.power(variance, 0.5);
            let moved = |&state: &usize| {
                let next = model
                    .filter_of(state)
                    .map_or(Value::ZERO, |_| self.advance_state(state, &mut noisy));
                let slope = self.graph.derivative(next, noise_mark(at));
                self.graph.mul(slope, deviation)
            };
            shared.push(states.iter().map(moved).collect());
        }
        ProcessNoise { own, shared }
    }
}
