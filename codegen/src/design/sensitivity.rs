//! How far the outputs move, through the feedback loop, when a value is off in every step.
//!
//! A run is played backwards from several of its steps (reverse-mode differentiation). A rounding
//! error may be the same in every step or new in each, so a weight counts both: it is the root
//! of `sum(slope)^2 + sum(slope^2)` over the steps. A weight of 1 spends an output's whole
//! tolerance on an error of 1.

use super::floor::Typical;
use super::matrix::Matrix;
use super::slow_modes::SteadyStep;
use super::tally::Tally;
use super::target::{Target, carried_slots};
use super::{Moment, Scenario};
use crate::graph::{Graph, Op, Tape};
use crate::threads;
use std::ops::Range;

/// An error that does not die away is followed for 2 to this many seconds, which is 97 days, and
/// for at least as many steps.
const HORIZON_DOUBLINGS: f64 = 23.0;
/// Past 2 to this many steps, the rounding of `f64` itself would pass for growth or decay.
const MOST_DOUBLINGS: f64 = 40.0;
/// A run that magnifies an error more than this is near a tipping point, where no precision helps.
const MOST_GROWTH: f64 = 300.0;
/// What builds up after a run has ended counts so many times. No trial is long enough to show it,
/// so it must by itself keep the margin that the trials ask for.
const BEYOND_THE_RUN: f64 = 3.0;

#[derive(Clone, Copy, Debug, Default)]
pub struct Weight {
    /// Of an error in every step.
    pub steady: f64,
    /// Of an error in the worst single step.
    pub peak: f64,
}

impl Weight {
    pub fn uniform(weight: f64) -> Self {
        Self {
            steady: weight,
            peak: weight,
        }
    }

    pub fn times(self, factor: f64) -> Self {
        Self {
            steady: self.steady * factor,
            peak: self.peak * factor,
        }
    }
}

#[derive(Clone)]
pub struct Weights {
    pub nodes: Vec<Weight>,
    /// Per node and operand. In a sum it is the weight of an error in that term's coefficient;
    /// elsewhere, of an error in the operand that only this node sees.
    pub edges: Vec<Vec<f64>>,
    /// Per node, the weight of a relative error.
    pub relative: Vec<f64>,
}

/// What the design runs have shown, whatever the tolerances are.
pub struct Sensitivities {
    /// For an error of one count in an output.
    outputs: Weights,
    states: Weights,
    typical: Typical,
}

/// One number per node, then one per edge, then one more per node: the layout of [`Weights`].
struct Survey<'a> {
    graph: &'a Graph,
    tape: Tape<'a>,
    /// Per edge, the node that it leads to.
    users: Vec<usize>,
    /// For the states, and then for the outputs.
    steady: [Vec<f64>; 2],
    peak: [Vec<f64>; 2],
    /// Per node, its mean magnitude.
    typical: Vec<f64>,
    /// Per edge, the mean magnitude of its slope.
    typical_slopes: Vec<f64>,
}

/// One run, step by step.
struct Recording {
    /// Per step and edge.
    slopes: Vec<Vec<f64>>,
    /// Per step, and entry after those of the nodes themselves.
    factors: Vec<Vec<f64>>,
}

impl Sensitivities {
    /// `period` is the shortest step, in seconds.
    pub fn measure(graph: &Graph, scenarios: &[Scenario], moments: &[Moment], period: f64) -> Self {
        let doublings = (HORIZON_DOUBLINGS - libm::log2(period)).ceil();
        let doublings = doublings.clamp(HORIZON_DOUBLINGS, MOST_DOUBLINGS) as usize;
        let longest = scenarios.iter().map(|it| it.inputs.len()).max();
        let of_runs = threads::map(&Vec::from_iter(0..scenarios.len()), |&run| {
            let mut survey = Survey::new(graph);
            let recording = survey.record(&scenarios[run]);
            survey.add_to_means(&recording, scenarios.len());
            let memory = (Some(recording.slopes.len()) == longest)
                .then(|| survey.memory(&recording, doublings));
            for output in 0..graph.outputs.len() {
                let target = Target::output(graph, output);
                survey.play_back_from_many(&recording, memory.as_ref(), &target);
                let step = survey.steepest_step(&recording, output);
                survey.play_back(&recording, step.saturating_sub(8)..step + 1, None, &target);
            }
            survey.play_back_from_many(&recording, memory.as_ref(), &Target::states(graph, run));
            survey
        });
        let largest = Moment::largest_variances(moments);
        let of_moments = threads::map(moments, |moment| {
            let mut survey = Survey::new(graph);
            survey.follow_slow_modes(moment, &largest);
            survey
        });
        let mut survey = Survey::new(graph);
        (of_runs.iter().chain(&of_moments)).for_each(|it| survey.take_in(it));
        survey.finish()
    }

    /// With a weight of 1 for an error that moves an output by `budget` counts.
    pub fn weights(&self, graph: &Graph, budget: f64) -> Weights {
        let mut weights = self.states.clone();
        let raise = |own: &mut f64, of_outputs: &f64| *own = own.max(of_outputs / budget);
        for (own, other) in weights.nodes.iter_mut().zip(&self.outputs.nodes) {
            raise(&mut own.steady, &other.steady);
            raise(&mut own.peak, &other.peak);
        }
        let own = (weights.edges.iter_mut().flatten()).chain(&mut weights.relative);
        let others = (self.outputs.edges.iter().flatten()).chain(&self.outputs.relative);
        own.zip(others).for_each(|(own, other)| raise(own, other));
        weights.raise_to_floors(graph, &self.typical);
        weights.raise_rare_cases(graph);
        weights
    }
}

impl Weights {
    /// Raises the weights of the `chosen` nodes to those in `other`, which are of `uncorrected`.
    pub fn raise_to(&mut self, other: &Self, uncorrected: &Graph, chosen: &[bool]) {
        for id in uncorrected.ids().filter(|id| chosen[id.0]) {
            let own = &mut self.nodes[id.0];
            own.steady = own.steady.max(other.nodes[id.0].steady);
            self.relative[id.0] = self.relative[id.0].max(other.relative[id.0]);
            for (at, edge) in self.edges[id.0].iter_mut().enumerate() {
                if !uncorrected.is_muted(id, at) {
                    *edge = edge.max(other.edges[id.0][at]);
                }
            }
        }
    }
}

impl<'a> Survey<'a> {
    fn new(graph: &'a Graph) -> Self {
        let users = graph.ids().flat_map(|id| vec![id.0; graph[id].args.len()]);
        let users: Vec<usize> = users.collect();
        let entries = 2 * graph.nodes.len() + users.len();
        Self {
            graph,
            tape: Tape::new(graph),
            steady: [entries; 2].map(|it| vec![0.0; it]),
            peak: [graph.nodes.len(); 2].map(|it| vec![0.0; it]),
            typical: vec![0.0; graph.nodes.len()],
            typical_slopes: vec![0.0; users.len()],
            users,
        }
    }

    /// Keeps the larger weights, and adds the other's share of the means.
    fn take_in(&mut self, other: &Self) {
        let own = self.steady.iter_mut().chain(&mut self.peak).flatten();
        let others = other.steady.iter().chain(&other.peak).flatten();
        own.zip(others)
            .for_each(|(own, other)| *own = own.max(*other));
        let own = self.typical.iter_mut().chain(&mut self.typical_slopes);
        let others = other.typical.iter().chain(&other.typical_slopes);
        own.zip(others).for_each(|(own, other)| *own += other);
    }

    fn record(&mut self, scenario: &Scenario) -> Recording {
        let (nodes, edges) = (self.graph.nodes.len(), self.users.len());
        let is_sum = |&user: &usize| matches!(self.graph.nodes[user].op, Op::Sum { .. });
        let in_sum: Vec<bool> = self.users.iter().map(is_sum).collect();
        let mut recording = Recording {
            slopes: Vec::new(),
            factors: Vec::new(),
        };
        self.tape.slots = scenario.slots(self.graph);
        for inputs in &scenario.inputs {
            let (mut slopes, mut factors) = (vec![0.0; edges], vec![0.0; edges + nodes]);
            self.tape.step(inputs);
            self.tape.slopes(&mut slopes);
            factors[edges..].copy_from_slice(&self.tape.values);
            let (values, operands) = (&self.tape.values[..], &self.tape.operands[..]);
            let (of_edges, plain, in_sum) = (&mut factors[..], &slopes[..], &in_sum[..]);
            let mut edge = 0;
            while edge < edges {
                of_edges[edge] = if in_sum[edge] {
                    values[operands[edge]]
                } else {
                    plain[edge]
                };
                edge += 1;
            }
            recording.slopes.push(slopes);
            recording.factors.push(factors);
        }
        recording
    }

    fn add_to_means(&mut self, recording: &Recording, runs: usize) {
        let edges = self.users.len();
        let samples: Vec<usize> = (0..recording.slopes.len()).step_by(16).collect();
        let share = 1.0 / (samples.len() * runs) as f64;
        let average = |means: &mut [f64], values: &[f64]| {
            means
                .iter_mut()
                .zip(values)
                .for_each(|(mean, it)| *mean += share * it.abs());
        };
        for step in samples {
            average(&mut self.typical, &recording.factors[step][edges..]);
            let mut slopes = recording.slopes[step].clone();
            for (edge, slope) in slopes.iter_mut().enumerate() {
                if self.is_shift(edge) {
                    let slope = std::mem::take(slope).max(1e-30);
                    self.typical_slopes[edge] += share * libm::log2(slope);
                }
            }
            average(&mut self.typical_slopes, &slopes);
        }
    }

    fn is_shift(&self, edge: usize) -> bool {
        matches!(
            self.graph.nodes[self.users[edge]].op,
            Op::Ldexp(_) | Op::Mantissa(_)
        )
    }

    /// The step in which an output is largest, and so most likely to magnify errors.
    fn steepest_step(&self, run: &Recording, output: usize) -> usize {
        let entry = self.users.len() + self.graph.outputs[output].0;
        let magnitudes = run
            .factors
            .iter()
            .map(|factors| factors[entry].abs())
            .enumerate();
        magnitudes
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .map_or(0, |(step, _)| step)
    }

    /// From the last step, and from ever earlier ones.
    fn play_back_from_many(
        &mut self,
        run: &Recording,
        mut memory: Option<&Matrix>,
        target: &Target,
    ) {
        let mut steps = run.slopes.len();
        while steps > 0 {
            self.play_back(run, 0..steps, memory.take(), target);
            steps = if steps > 8 { steps / 4 } else { steps / 2 };
        }
    }

    /// Follows the target back from the last of `steps`, and keeps the largest weights.
    fn play_back(
        &mut self,
        run: &Recording,
        steps: Range<usize>,
        memory: Option<&Matrix>,
        target: &Target,
    ) {
        let nodes = self.graph.nodes.len();
        let entries = self.steady[0].len();
        let carried: Vec<(usize, usize, f64)> = carried_slots(self.graph);
        let mut tally = Tally::new(nodes, entries);
        let mut adjoint = vec![0.0; nodes];
        let mut kept = vec![0.0; carried.len()];
        let (mut late_sums, mut late_state_sums) = (Vec::new(), Vec::new());
        let mut state_sums = vec![0.0; carried.len()];
        let mut growth: f64 = 0.0;
        target.seed(
            &mut adjoint,
            &run.factors[steps.end - 1][self.users.len()..],
        );
        for step in steps.clone().rev() {
            tally.add_step(
                &mut adjoint,
                &self.tape,
                &run.slopes[step],
                &run.factors[step],
            );
            let mut remaining = 0.0;
            for (kept, &(read, _, width)) in kept.iter_mut().zip(&carried) {
                *kept = adjoint[read];
                remaining += kept.abs() * width / target.span;
            }
            growth = growth.max(remaining);
            state_sums
                .iter_mut()
                .zip(&kept)
                .for_each(|(sum, slope)| *sum += slope);
            if step == steps.end / 2 {
                (late_sums, late_state_sums) = (tally.sums.clone(), state_sums.clone());
            }
            if remaining < 1e-6 * growth || kept.iter().all(|&slope| slope == 0.0) {
                break;
            }
            adjoint.fill(0.0);
            kept.iter()
                .zip(&carried)
                .for_each(|(slope, &(_, next, _))| adjoint[next] += slope);
        }
        let Tally {
            mut sums,
            squares,
            peak,
        } = tally;
        if let Some(Matrix(memory)) = memory.filter(|_| !late_sums.is_empty()) {
            // What the first half of the run added goes on for as long as the states remember.
            let (mut before, mut first_half) = (0.0, 0.0);
            for (i, &(_, _, width)) in carried.iter().enumerate().filter(|it| it.1.2 > 0.0) {
                before += width
                    * kept
                        .iter()
                        .zip(memory)
                        .map(|(slope, row)| slope * row[i])
                        .sum::<f64>()
                        .abs();
                first_half += width * (state_sums[i] - late_state_sums[i]).abs();
            }
            let halves = if first_half > 0.0 {
                before / first_half
            } else {
                0.0
            };
            for (sum, late) in sums.iter_mut().zip(late_sums) {
                // A sum whose halves disagree is noise, which grows only as a root.
                let early = *sum - late;
                let coherent = early * late > 0.0 && early.abs() < 3.0 * late.abs();
                let beyond = if coherent { halves } else { halves.sqrt() };
                *sum = sum.abs() + BEYOND_THE_RUN * beyond * early.abs();
            }
        }
        let trust = (MOST_GROWTH / growth).min(1.0);
        let kind = usize::from(target.is_output);
        for (entry, steady) in self.steady[kind].iter_mut().enumerate() {
            let weight = trust * (sums[entry] * sums[entry] + squares[entry]).sqrt();
            *steady = steady.max(if weight.is_finite() { weight } else { 0.0 });
        }
        for (most, peak) in self.peak[kind]
            .iter_mut()
            .zip(peak)
            .filter(|(_, peak)| peak.is_finite())
        {
            *most = most.max(trust * peak.sqrt());
        }
    }

    /// Raises the weights to what an error in every step would have done in the time before.
    fn follow_slow_modes(&mut self, moment: &Moment, largest: &[f64]) {
        let run = self.record(&moment.scenario);
        let Some(factors) = run.factors.last() else {
            return;
        };
        let slopes = &self.averaged(&run, run.factors.len() - 1);
        let (tape, age, nodes) = (&self.tape, moment.age, self.graph.nodes.len());
        let step = SteadyStep { tape, slopes, age };
        let of_states = moment.is_at_rest.then(|| step.through_states());
        for independent in of_states
            .into_iter()
            .flatten()
            .chain(step.through_covariance(largest))
        {
            let mut tally = Tally::new(nodes, self.steady[1].len());
            for seeds in independent {
                let mut adjoint = vec![0.0; nodes];
                seeds.iter().for_each(|&(node, by)| adjoint[node] += by);
                tally.add_step(&mut adjoint, tape, slopes, factors);
            }
            for (steady, square) in self.steady[1].iter_mut().zip(tally.squares) {
                *steady = steady.max(if square.is_finite() {
                    square.sqrt()
                } else {
                    0.0
                });
            }
        }
    }

    /// The slopes of a step, where it stands for many.
    fn averaged(&self, run: &Recording, step: usize) -> Vec<f64> {
        (self.tape).on_average(&run.slopes[step], &run.factors[step][self.users.len()..])
    }

    /// The sum of all powers of the states' mean Jacobian over a step: what an error in one state
    /// adds up to in another, over all later steps.
    fn memory(&self, run: &Recording, doublings: usize) -> Matrix {
        let carried = carried_slots(self.graph);
        let steps = (0..run.slopes.len())
            .rev()
            .step_by(run.slopes.len().div_ceil(24));
        let samples: Vec<Vec<f64>> = steps.map(|it| self.averaged(run, it)).collect();
        let mut power = Matrix::from_fn(carried.len(), |_, _| 0.0);
        for (row, &(_, next, _)) in power.0.iter_mut().zip(&carried).filter(|it| it.1.2 > 0.0) {
            for slopes in &samples {
                let adjoint = (self.tape).adjoint(slopes, [(next, 1.0 / samples.len() as f64)]);
                for (entry, &(read, _, _)) in row.iter_mut().zip(&carried).filter(|it| it.1.2 > 0.0)
                {
                    *entry += adjoint[read];
                }
            }
        }
        let mut sum = Matrix::identity(carried.len());
        for _ in 0..doublings {
            let gain = |i: usize| power.0[i][i].abs();
            // The mean of a run's Jacobians can be unstable where the run is not.
            if (0..carried.len()).any(|i| gain(i) > MOST_GROWTH.sqrt()) {
                break;
            }
            sum = &sum * &power + &sum;
            power = &power * &power;
        }
        sum
    }

    fn finish(mut self) -> Sensitivities {
        for edge in 0..self.users.len() {
            if self.is_shift(edge) {
                self.typical_slopes[edge] = libm::exp2(self.typical_slopes[edge]);
            }
        }
        let (nodes, edges) = (self.graph.nodes.len(), self.users.len());
        let by_node = |entries: &[f64]| {
            let of_node = |ends: &[usize]| entries[ends[0]..ends[1]].to_vec();
            self.tape
                .first_edge
                .windows(2)
                .map(of_node)
                .collect::<Vec<Vec<f64>>>()
        };
        let weight = |(&steady, &peak)| Weight { steady, peak };
        let [states, outputs] = [0, 1].map(|kind| {
            let steady = &self.steady[kind];
            Weights {
                nodes: steady.iter().zip(&self.peak[kind]).map(weight).collect(),
                edges: by_node(&steady[nodes..]),
                relative: steady[nodes + edges..].to_vec(),
            }
        });
        let typical = Typical {
            values: self.typical.clone(),
            slopes: by_node(&self.typical_slopes),
        };
        Sensitivities {
            outputs,
            states,
            typical,
        }
    }
}
