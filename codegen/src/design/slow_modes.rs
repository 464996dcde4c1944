//! What rounding adds up to over a long life, which no run is long enough to show.
//!
//! Where the readings say little, a filter forgets slowly, so an error that comes back in every step
//! builds up for weeks. In a state it moves the outputs directly. An error `E` in the covariance `P`
//! shows once readings reveal the estimate's own error `e`, which then ends `E P^-1 e` from its place.

use super::matrix::Matrix;
use crate::graph::{Role, Tape};

/// What other states leave of a variance counts as at least this share of it.
const LEAST_PIVOT: f64 = 1e-4;

/// Where the model is wrong, an estimate is off by so many of its standard deviations.
const DEVIATIONS: f64 = 2.0;

/// A sum of nodes, each with its factor.
pub(super) type Seeds = Vec<(usize, f64)>;

/// A step that stands for each of the `age` steps before it.
pub(super) struct SteadyStep<'a> {
    pub tape: &'a Tape<'a>,
    pub slopes: &'a [f64],
    pub age: f64,
}

/// Some slots, and how an error in them fades.
struct Block {
    /// Per slot, its index, the node that reads it, and the node that is stored in it.
    slots: Vec<[usize; 3]>,
    /// Per pair of them, what an error in the second, made in every step, adds up to in the first.
    memory: Matrix,
}

impl Block {
    /// For a target with these slopes by the slots, its slopes by errors in what is stored in them.
    fn seeds(&self, slope: impl Fn([usize; 3]) -> f64) -> Seeds {
        let mut seeds: Seeds = self.slots.iter().map(|it| (it[2], 0.0)).collect();
        for (&slot, row) in self.slots.iter().zip(&self.memory.0) {
            let slope = slope(slot);
            (seeds.iter_mut().zip(row)).for_each(|(seed, by)| seed.1 += slope * by);
        }
        seeds
    }
}

impl SteadyStep<'_> {
    fn block(&self, has_role: impl Fn(Role) -> bool) -> Block {
        let graph = self.tape.graph;
        let nodes = |(at, slot): (usize, &crate::graph::Slot)| {
            let next = slot.next.filter(|_| has_role(slot.role))?;
            Some([at, graph.reader(at)?.0, next.0])
        };
        let slots: Vec<[usize; 3]> = graph.slots.iter().enumerate().filter_map(nodes).collect();
        let lost = |&[slot, _, next]: &[usize; 3]| {
            let kept = (self.tape).adjoint(self.slopes, [(next, 1.0 - 1.0 / self.age)]);
            let entry = |&[other, read, _]: &[usize; 3]| f64::from(other == slot) - kept[read];
            slots.iter().map(entry).collect()
        };
        let memory = Matrix(slots.iter().map(lost).collect()).inverse();
        Block { slots, memory }
    }

    /// Per output, its slope by each node.
    fn output_slopes(&self) -> impl Iterator<Item = Vec<f64>> {
        let outputs = self.tape.graph.outputs.iter();
        outputs.map(|it| self.tape.adjoint(self.slopes, [(it.0, 1.0)]))
    }

    /// Per output, how errors in the states and parameters move it.
    pub fn through_states(&self) -> Vec<Vec<Seeds>> {
        let block = self.block(Role::lasts);
        let seeds = |slopes: Vec<f64>| vec![block.seeds(|[_, read, _]| slopes[read])];
        self.output_slopes().map(seeds).collect()
    }

    /// Per output and per independent error of the estimate, how errors in the covariance move it.
    /// A variance stays off by the same share while it grows, up to its `largest`.
    pub fn through_covariance(&self, largest: &[f64]) -> Vec<Vec<Seeds>> {
        let graph = self.tape.graph;
        let size = largest.len();
        let block = self.block(|role| matches!(role, Role::Covariance(_, j) if j < size));
        let exponent = |state: usize| {
            let slot = (graph.slots.iter()).position(|it| it.role == Role::Exponent(state));
            slot.map_or(0.0, |slot| self.tape.slots[slot])
        };
        let scales: Vec<f64> = (0..size).map(|it| libm::exp2(exponent(it))).collect();
        let place = |slot: usize| match graph.slots[slot].role {
            Role::Covariance(i, j) => (i, j, scales[i] * scales[j]),
            _ => (0, 0, 0.0),
        };
        let mut covariance = Matrix::diagonal(&vec![0.0; size]);
        for &[slot, ..] in &block.slots {
            let (i, j, scale) = place(slot);
            covariance.0[j][i] = self.tape.slots[slot] * scale;
            covariance.0[i][j] = self.tape.slots[slot] * scale;
        }
        let surprises = self.surprises(&covariance, largest);
        let readers: Vec<_> = (0..size).map(|it| graph.reader(it)).collect();
        let of_output = |slopes: Vec<f64>| {
            let by_state = |state: usize| readers[state].map_or(0.0, |it| slopes[it.0]);
            let of_error = |surprise: &Vec<f64>| {
                block.seeds(|[slot, ..]| {
                    let (i, j, scale) = place(slot);
                    let mirrored = f64::from(i != j) * by_state(j) * surprise[i];
                    scale * (by_state(i) * surprise[j] + mirrored)
                })
            };
            surprises.iter().map(of_error).collect()
        };
        self.output_slopes().map(of_output).collect()
    }

    /// `P^-1 e`, for independent errors `e`: with `P = L D L'`, they lie along the columns of `L`.
    /// None is wider than the ranges allow.
    fn surprises(&self, covariance: &Matrix, largest: &[f64]) -> Vec<Vec<f64>> {
        let (Matrix(factors), size) = (covariance.factors(), covariance.0.len());
        let surprise = |k: usize| {
            let variance = factors[k][k].max(LEAST_PIVOT * covariance.0[k][k]);
            let moves = |i: usize| if i == k { 1.0 } else { factors[i][k].abs() };
            let across = (k..size).map(|i| self.tape.graph.slots[i].range.width() / moves(i));
            let across = across.fold(f64::INFINITY, f64::min);
            let mut surprise = vec![0.0; size];
            let growth = (largest[k] / covariance.0[k][k]).max(1.0);
            surprise[k] = across.min(DEVIATIONS * (growth * variance).sqrt()) / variance;
            for i in (0..k).rev() {
                surprise[i] = -(i + 1..=k)
                    .map(|j| factors[j][i] * surprise[j])
                    .sum::<f64>();
            }
            surprise
        };
        let uncertain = (0..size).filter(|&k| covariance.0[k][k] > 0.0);
        uncertain.map(surprise).collect()
    }
}
