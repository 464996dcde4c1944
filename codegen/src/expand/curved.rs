//! What sigma points find beyond the slopes of a formula, and what it adds to a covariance.

use super::covariance::Matrix;
use super::propagate::{Inflow, Row};
use crate::graph::{Graph, Value};
use qestim_dsl::model::SigmaPoints;

#[derive(Clone)]
pub(super) struct Curved {
    pub points: SigmaPoints,
    pub factor: Factor,
    /// Per formula and column.
    pub odd: Matrix,
    pub even: Matrix,
    /// Per formula, the mean less the value at the centre.
    pub shifts: Vec<Value>,
}

/// A Cholesky factor, by columns.
#[derive(Clone, Default)]
pub(super) struct Factor {
    pub mantissas: Matrix,
    /// In the states' own units.
    pub deviations: Matrix,
}

pub(super) fn reach_squared(points: SigmaPoints, states: usize) -> f64 {
    points.alpha * points.alpha * (states as f64 + points.kappa)
}

impl Curved {
    pub fn is_bent(&self, formula: usize) -> bool {
        self.odd[formula].iter().any(|it| !it.is_zero())
    }

    /// That of the first so many formulas.
    pub fn of_first(mut self, count: usize) -> Self {
        self.odd.truncate(count);
        self.even.truncate(count);
        self.shifts.truncate(count);
        self
    }

    /// What it adds to a formula's deviation, roughly.
    pub fn inflow(&self, graph: &mut Graph, formula: usize) -> Inflow {
        let parts = self.odd[formula].iter().chain(&self.even[formula]);
        let sizes: Vec<Value> = parts.map(|&it| graph.abs(it)).collect();
        let size = graph.sum(sizes);
        Inflow::new(graph, size, 1, true)
    }

    /// Divides a formula's parts by 2 to `exponent`, and cuts them off at `reach`.
    pub fn scale(&mut self, graph: &mut Graph, formula: usize, exponent: Value, reach: f64) {
        let parts = self.odd[formula].iter_mut().chain(&mut self.even[formula]);
        for part in parts.chain([&mut self.shifts[formula]]) {
            let mantissa = graph.ldexp_within(*part, exponent.times(-1.0), reach);
            *part = graph.bounded(mantissa, reach);
        }
    }

    /// The even parts, as independent sources: each with its variance, and its share in each formula.
    pub fn even_sources(&self) -> Vec<(f64, Vec<Value>)> {
        let (SigmaPoints { alpha, beta, .. }, size) = (self.points, self.factor.mantissas.len());
        let weight = 1.0 / reach_squared(self.points, size);
        let columns = (0..size).map(|k| (weight, self.even.iter().map(|it| it[k]).collect()));
        let centre = (beta - alpha * alpha, self.shifts.clone());
        columns.chain([centre]).collect()
    }

    /// What it adds to the formulas' covariance, beside their linear parts `rows`.
    pub fn covariance(&self, graph: &mut Graph, rows: &[Row]) -> Matrix {
        let (count, columns) = (rows.len(), &self.factor.mantissas);
        let along = |row: &Row| columns.iter().map(|it| row.times(graph, it)).collect();
        let linear: Matrix = rows.iter().map(along).collect();
        let (even, mut covariance) = (self.even_sources(), vec![vec![Value::ZERO; count]; count]);
        for (i, j) in (0..count).flat_map(|i| (i..count).map(move |j| (i, j))) {
            let mut terms = vec![
                graph.dot(&self.odd[i], &self.odd[j]),
                graph.dot(&self.odd[i], &linear[j]),
                graph.dot(&linear[i], &self.odd[j]),
            ];
            terms.extend(
                even.iter()
                    .map(|(by, it)| graph.mul(it[i], it[j]).times(*by)),
            );
            let sum = graph.sum(terms);
            (covariance[i][j], covariance[j][i]) = (sum, sum);
        }
        covariance
    }

    /// Per formula and state, what it adds to their covariance.
    pub fn with_states(&self, graph: &mut Graph) -> Matrix {
        let columns = &self.factor.mantissas;
        let row = |odd: &Vec<Value>| {
            let entry = |i: usize| {
                let row: Vec<Value> = columns.iter().map(|column| column[i]).collect();
                graph.dot(odd, &row)
            };
            (0..columns.len()).map(entry).collect()
        };
        self.odd.iter().map(row).collect()
    }
}
