//! Robust least squares by Levenberg and Marquardt. The weights follow the residuals from one
//! iteration to the next, and the normal equations are summed a log at a time.

use super::model::{Cell, Circuit};
use super::prior::{Belief, Scale, beliefs};
use super::simulate::{Residual, gradients, ocv_gradient, residuals};
use super::tables::Tables;
use super::trace::Trace;
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

/// The error at rest, as a share of the mean error. The better the fit, the less beliefs count.
const AT_REST: f64 = 0.8;
const LEAST_ERROR: f64 = 5e-5;
/// The voltage drop at which that error has grown by the root of two.
const LOADED: f64 = 0.12;
/// A log is worth at least this many independent samples.
const LEAST_SAMPLES: f64 = 150.0;
/// Residuals beyond this many deviations count by their size and not its square.
const OUTLYING: f64 = 2.0;
/// How far a table's OCV may be off: alone, and beside logs.
const TABLE_ERROR: [f64; 2] = [2e-5, 1e-3];
const CONVERGED: f64 = 2e-4;
/// Enough for the damping to outgrow the curvature that an exact table gives.
const ATTEMPTS: usize = 24;

pub struct Problem<'a> {
    pub traces: Vec<&'a Trace>,
    pub tables: &'a Tables,
    pub scale: Scale,
}

struct Normal {
    curvature: DMatrix<f64>,
    slope: DVector<f64>,
}

impl Normal {
    /// `gradients` has one column for each error, and both are divided by their deviation.
    fn of(gradients: &DMatrix<f64>, errors: &DVector<f64>) -> Self {
        Self {
            curvature: gradients * gradients.transpose(),
            slope: gradients * errors,
        }
    }
}

impl Problem<'_> {
    pub fn solve(&self, mut cell: Cell, iterations: usize) -> Cell {
        let beliefs = beliefs(&cell.shape, &self.scale, self.tables);
        let mut damping = 1.0;
        for _ in 0..iterations {
            let circuit = cell.circuit();
            let residuals = self.residuals(&circuit);
            let weights = self.weights(&residuals);
            let cost = |cell: &Cell, residuals: &[Vec<Residual>]| {
                let pairs = residuals.iter().flatten().zip(weights.iter().flatten());
                let of_logs: f64 = pairs.map(|(it, weight)| (weight * it.error).powi(2)).sum();
                of_logs + self.stated(cell, &beliefs).1.norm_squared()
            };
            let before = cost(&cell, &residuals);
            let normal = self.normal(&cell, &beliefs, &residuals, &weights);
            let better = (0..ATTEMPTS).find_map(|_| {
                let next = stepped(&cell, &normal, damping);
                damping *= 5.0;
                let next = next?;
                let after = cost(&next, &self.residuals(&next.circuit()));
                (after < before).then_some((next, after))
            });
            let Some((next, after)) = better else { break };
            (cell, damping) = (next, damping / 20.0);
            if before - after < CONVERGED * before {
                break;
            }
        }
        cell
    }

    /// The mean size of the voltage's error, with every log alike.
    pub fn misfit(&self, cell: &Cell) -> f64 {
        mean_error(&self.residuals(&cell.circuit()))
    }

    pub fn rms_error(&self, cell: &Cell) -> f64 {
        let errors = self.residuals(&cell.circuit()).concat();
        (errors.iter().map(|it| it.error.powi(2)).sum::<f64>() / errors.len() as f64).sqrt()
    }

    fn residuals(&self, circuit: &Circuit) -> Vec<Vec<Residual>> {
        self.traces
            .par_iter()
            .map(|trace| residuals(circuit, trace))
            .collect()
    }

    /// One over the deviation of each residual.
    fn weights(&self, residuals: &[Vec<Residual>]) -> Vec<Vec<f64>> {
        let cells = self.scale.cells();
        let at_rest = (AT_REST * mean_error(residuals)).max(LEAST_ERROR);
        let of_log = |log: &Vec<Residual>| {
            let share = independent_samples(log) / log.len() as f64;
            let weight = |it: &Residual| {
                let variance = at_rest.powi(2) * (1.0 + (it.drop / (LOADED * cells)).powi(2));
                let outlying = (1.0 + it.error.powi(2) / (OUTLYING.powi(2) * variance)).sqrt();
                (share / (variance * outlying)).sqrt()
            };
            log.iter().map(weight).collect()
        };
        residuals.iter().map(of_log).collect()
    }

    /// The gradients and errors of the beliefs and of the tables' OCV, over their deviations.
    fn stated(&self, cell: &Cell, beliefs: &[Belief]) -> (DMatrix<f64>, DVector<f64>) {
        let count = beliefs.len() + self.tables.ocv.len();
        let mut gradients = DMatrix::zeros(cell.unknowns.len(), count);
        let mut errors = DVector::zeros(count);
        for (column, belief) in beliefs.iter().enumerate() {
            errors[column] = -belief.value / belief.deviation;
            for &(at, weight) in &belief.terms {
                gradients[(at, column)] = weight / belief.deviation;
                errors[column] += weight * cell.unknowns[at] / belief.deviation;
            }
        }
        let (circuit, deviation) = (
            cell.circuit(),
            TABLE_ERROR[usize::from(!self.traces.is_empty())],
        );
        for (column, &(soc, voltage)) in (beliefs.len()..).zip(&self.tables.ocv) {
            let mut gradient = gradients.column_mut(column);
            ocv_gradient(&circuit, soc, gradient.as_mut_slice());
            gradient /= deviation;
            errors[column] = (circuit.open_circuit(soc).0 - voltage) / deviation;
        }
        (gradients, errors)
    }

    fn normal(
        &self,
        cell: &Cell,
        beliefs: &[Belief],
        residuals: &[Vec<Residual>],
        weights: &[Vec<f64>],
    ) -> Normal {
        let circuit = cell.circuit();
        let of_trace = |(at, trace): (usize, &&Trace)| {
            let weights = &weights[at];
            let mut gradients = DMatrix::from_vec(
                cell.unknowns.len(),
                weights.len(),
                gradients(&circuit, trace),
            );
            for (mut column, &weight) in gradients.column_iter_mut().zip(weights) {
                column *= weight;
            }
            let errors = residuals[at]
                .iter()
                .zip(weights)
                .map(|(it, weight)| it.error * weight);
            Normal::of(&gradients, &DVector::from_iterator(weights.len(), errors))
        };
        let parts: Vec<Normal> = self.traces.par_iter().enumerate().map(of_trace).collect();
        let (gradients, errors) = self.stated(cell, beliefs);
        let mut normal = Normal::of(&gradients, &errors);
        for part in parts {
            normal.curvature += part.curvature;
            normal.slope += part.slope;
        }
        normal
    }
}

fn stepped(cell: &Cell, normal: &Normal, damping: f64) -> Option<Cell> {
    let identity = DMatrix::identity(cell.unknowns.len(), cell.unknowns.len());
    let step = (&normal.curvature + damping * identity)
        .cholesky()?
        .solve(&normal.slope);
    // The unknowns are logarithms, so a long step leaves the region where the slopes hold.
    let length = step.amax().max(1.0);
    let mut next = cell.clone();
    for (unknown, step) in next.unknowns.iter_mut().zip(&step) {
        *unknown -= step / length;
    }
    Some(next)
}

fn mean_error(residuals: &[Vec<Residual>]) -> f64 {
    let mean = |log: &Vec<Residual>| {
        log.iter().map(|it| it.error.abs()).sum::<f64>() / log.len().max(1) as f64
    };
    residuals.iter().map(mean).sum::<f64>() / residuals.len().max(1) as f64
}

/// Residuals of a wrong model keep their sign for long, and those of a noisy sensor do not.
fn independent_samples(log: &[Residual]) -> f64 {
    const BLOCK: usize = 50;
    let (mut singly, mut in_blocks) = (0.0, 0.0);
    for block in log.chunks(BLOCK) {
        singly += block.iter().map(|it| it.error.powi(2)).sum::<f64>();
        in_blocks += block.iter().map(|it| it.error).sum::<f64>().powi(2);
    }
    let share = (singly / in_blocks).min(1.0);
    (share * share * log.len() as f64).max(LEAST_SAMPLES)
}
