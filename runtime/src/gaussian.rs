//! An estimate with its covariance, and what the filters do with any covariance.

use nalgebra::{DMatrix, DVector};
use qestim_dsl::Model;
use qestim_dsl::model::{Circle, State};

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
    pub fn confine(&mut self, ranges: impl Iterator<Item = Bounds> + Clone) {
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

/// The range of a state or a parameter.
#[derive(Clone, Copy)]
pub(crate) enum Bounds {
    Limits(f64, f64),
    Circle(Circle),
}

impl Bounds {
    pub fn confined(self, value: f64) -> f64 {
        match self {
            Self::Limits(min, max) => value.clamp(min, max),
            Self::Circle(circle) => circle.wrap(value),
        }
    }
}

pub(crate) fn ranges<'a>(
    model: &'a Model,
    states: &'a [usize],
) -> impl Iterator<Item = Bounds> + Clone {
    let bounds = |it: &State| {
        it.circle()
            .map_or(Bounds::Limits(it.min, it.max), Bounds::Circle)
    };
    states.iter().map(move |&it| bounds(&model.states[it]))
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
pub(crate) fn limit(values: &mut [f64], covariance: &Matrix, ranges: impl Iterator<Item = Bounds>) {
    for (i, bounds) in ranges.enumerate() {
        let Bounds::Limits(min, max) = bounds else {
            continue;
        };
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
pub(crate) fn clamp(values: &mut [f64], ranges: impl Iterator<Item = Bounds>) -> f64 {
    let mut overshoot = 0.0;
    for (value, bounds) in values.iter_mut().zip(ranges) {
        let free = std::mem::replace(value, bounds.confined(*value));
        if let (Bounds::Limits(min, max), true) = (bounds, free != *value) {
            overshoot += (free - *value).abs() / (max - min);
        }
    }
    overshoot
}
