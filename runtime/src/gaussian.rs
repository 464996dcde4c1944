//! An estimate with its covariance, and what the filters do with any covariance.

use nalgebra::{DMatrix, DVector};
use qestim_dsl::Model;

pub(crate) type Matrix = DMatrix<f64>;
pub(crate) type Vector = DVector<f64>;

#[derive(Clone, Debug)]
pub(crate) struct Gaussian {
    pub mean: Vector,
    pub covariance: Matrix,
}

impl Gaussian {
    pub fn new(mean: Vec<f64>, variances: &[f64]) -> Self {
        Self {
            mean: mean.into(),
            covariance: Matrix::from_diagonal(&Vector::from_row_slice(variances)),
        }
    }

    /// Limits the mean, then clamps it.
    pub fn confine(&mut self, ranges: impl Iterator<Item = (f64, f64)> + Clone) {
        limit(self.mean.as_mut_slice(), &self.covariance, ranges.clone());
        clamp(self.mean.as_mut_slice(), ranges);
    }

    /// The lower Cholesky factor. Unlike nalgebra's, it exists for a state that is known exactly.
    pub fn factor(&self) -> Matrix {
        let n = self.mean.len();
        let mut lower = Matrix::zeros(n, n);
        for j in 0..n {
            let rest = |lower: &Matrix, i: usize| {
                self.covariance[(i, j)] - (0..j).map(|k| lower[(i, k)] * lower[(j, k)]).sum::<f64>()
            };
            let pivot = rest(&lower, j);
            if pivot <= 0.0 {
                continue;
            }
            for i in j..n {
                lower[(i, j)] = rest(&lower, i) / pivot.sqrt();
            }
        }
        lower
    }
}

pub(crate) fn ranges<'a>(
    model: &'a Model,
    states: &'a [usize],
) -> impl Iterator<Item = (f64, f64)> + Clone {
    states
        .iter()
        .map(|&it| (model.states[it].min, model.states[it].max))
}

/// Where a variance has passed its ceiling, scales its row and column so that it lands on it.
pub(crate) fn hold_under_ceilings(covariance: &mut Matrix, ceilings: &[f64]) {
    for (i, &ceiling) in ceilings.iter().enumerate() {
        if covariance[(i, i)] > ceiling {
            let factor = (ceiling / covariance[(i, i)]).sqrt();
            covariance.row_mut(i).scale_mut(factor);
            covariance.column_mut(i).scale_mut(factor);
        }
    }
}

/// Brings each stray value back to its range, and with it the values correlated with it.
pub(crate) fn limit(
    values: &mut [f64],
    covariance: &Matrix,
    ranges: impl Iterator<Item = (f64, f64)>,
) {
    for (i, (min, max)) in ranges.enumerate() {
        let excess = values[i] - values[i].clamp(min, max);
        let variance = covariance[(i, i)];
        if excess != 0.0 && variance > 0.0 {
            for (j, other) in values.iter_mut().enumerate() {
                *other -= excess * covariance[(j, i)] / variance;
            }
        }
    }
}

/// Returns how far the values were outside, in fractions of their ranges.
pub(crate) fn clamp(values: &mut [f64], ranges: impl Iterator<Item = (f64, f64)>) -> f64 {
    let mut overshoot = 0.0;
    for (value, (min, max)) in values.iter_mut().zip(ranges) {
        let clamped = value.clamp(min, max);
        if clamped != *value {
            overshoot += (*value - clamped).abs() / (max - min);
            *value = clamped;
        }
    }
    overshoot
}
