//! Holds a Kalman filter's states in their ranges. A state that is pulled back takes the states
//! that are correlated with it along.

use super::Step;
use super::covariance::{Covariance, LEAST_VARIANCE};
use super::factored::{FIXED_REACH, reciprocal};
use crate::graph::{Graph, Limit, Value};

/// The least and the most at which a pull is cut off, in ranges of its state. Even a state that is
/// in its range can be pulled from one end to beyond the other, and back by the next pull.
const PULL_REACH: (f64, f64) = (1.5, 16.0);
/// The share of the steps in which a state may be expected to leave its range.
const USUALLY_OUTSIDE: f64 = 0.05;

impl Step<'_> {
    pub(super) fn limit(&mut self, states: &[Value], covariance: &Covariance) -> Vec<Value> {
        self.graph.begin("Limit");
        let slots = &covariance.slots;
        let hold = |(i, &state): (usize, &Value)| self.hold(slots[i], state, "held");
        let mut held: Vec<Value> = states.iter().enumerate().map(hold).collect();
        let correlated = |&i: &usize| {
            let row = covariance.mantissas[i].iter().enumerate();
            row.filter(|(j, entry)| *j != i && !entry.is_zero()).count() > 0
        };
        let linked: Vec<usize> = (0..states.len()).filter(correlated).collect();
        let mut limited = linked.clone();
        limited.retain(|&i| self.circle(slots[i]).is_none());
        let outside = |&i: &usize| self.graph.has_clamped(states[i], held[i]);
        let outside: Vec<Value> = limited.iter().map(outside).collect();
        let any_outside = self.graph.any(&outside);
        let any_outside = (self.graph).guard(any_outside, any_outside, 1.0, USUALLY_OUTSIDE);

        self.graph
            .begin_rare("A state has left its range: the others follow it back");
        let mut moved = states.to_vec();
        if covariance.sources.is_some() {
            self.pull_back_floating([&limited, &linked], &mut moved, covariance);
        } else {
            (limited.iter()).for_each(|&i| self.pull_back(i, &mut moved, covariance));
        }
        for &i in &linked {
            moved[i] = self.clamp_state(slots[i], moved[i], Limit::Exact);
        }
        for &i in &linked {
            let chosen = self.graph.select(any_outside, moved[i], held[i]);
            held[i] = self.name_state(slots[i], chosen, self.state_name(slots[i], "new"));
        }
        held
    }

    /// The same pulls, of any size. Only the moves float, so the states keep their own low bits. They
    /// are rounded once, with the correction, so a pull that undoes that leaves nothing to add up.
    fn pull_back_floating(
        &mut self,
        [limited, linked]: [&[usize]; 2],
        states: &mut [Value],
        covariance: &Covariance,
    ) {
        let mut moves = Vec::new();
        for (state, it) in states.iter_mut().zip(&covariance.corrections) {
            // A particle has been moved since.
            *state = self.graph.sum([*state, it.after.times(-1.0), it.before]);
            moves.push(it.change);
        }
        let moved = |graph: &mut Graph, i: usize, state: Value, by: Value| {
            let reach = 2.0 * FIXED_REACH * graph.slots[covariance.slots[i]].range.width();
            let held = graph.bounded(by, reach);
            graph.add(state, held)
        };
        for &i in limited {
            // The limit is the one that fixed point can hold.
            let free = moved(&mut self.graph, i, states[i], moves[i]);
            let limit = self.clamp_state(covariance.slots[i], free, Limit::Exact);
            let graph = &mut self.graph;
            let (outside, to_limit) = (graph.has_clamped(free, limit), graph.sub(limit, states[i]));
            let to_limit = graph.settled(to_limit);
            let inside = graph.select(outside, to_limit, moves[i]);
            let excess = graph.sub(moves[i], inside);
            let per_variance = reciprocal(graph, covariance.mantissas[i][i]);
            let share = graph.mul(excess, per_variance);
            for &j in linked.iter().filter(|&&j| j != i) {
                let pull = graph.mul(covariance.mantissas[j][i], share);
                moves[j] = graph.sub(moves[j], pull);
            }
            moves[i] = inside;
        }
        for &i in linked {
            states[i] = moved(&mut self.graph, i, states[i], moves[i]);
        }
    }

    /// Moves every state `j` by `-d * P[j][i] / P[i][i]`, where state `i` lies `d` outside.
    fn pull_back(&mut self, i: usize, states: &mut [Value], covariance: &Covariance) {
        let slots = &covariance.slots;
        let inside = self.clamp_state(slots[i], states[i], Limit::Exact);
        self.name_state(slots[i], inside, self.state_name(slots[i], "inside"));
        let outside = self.graph.has_clamped(states[i], inside);
        let excess = self.graph.sub(states[i], inside);
        self.graph.name(excess, self.state_name(slots[i], "excess"));
        let variance = covariance.mantissas[i][i];
        let least = self.graph.range(variance).hi * LEAST_VARIANCE;
        let variance = self.graph.at_least(variance, least);

        let mut moved = states.to_vec();
        for j in (0..states.len()).filter(|&j| j != i) {
            let (name, graph) = (self.state_name(slots[j], "pull"), &mut self.graph);
            let (origin, width) = (
                graph.slots[slots[j]].origin,
                graph.slots[slots[j]].range.width(),
            );
            let farthest = graph.range(states[j].plus(-origin)).magnitude();
            let reach = farthest.clamp(PULL_REACH.0 * width, PULL_REACH.1 * width);
            let exponent = graph.sub(covariance.exponents[j], covariance.exponents[i]);
            let pull = graph.ratio(
                [covariance.mantissas[j][i], excess, variance],
                exponent,
                reach,
            );
            graph.name(pull, name);
            moved[j] = graph.sub(states[j], pull);
        }
        let graph = &mut self.graph;
        for j in (0..states.len()).filter(|&j| j != i) {
            let origin = graph.slots[slots[j]].origin;
            let arms = [moved[j], states[j]].map(|arm| arm.plus(-origin));
            states[j] = graph.select(outside, arms[0], arms[1]).plus(origin);
        }
        states[i] = inside;
    }
}
