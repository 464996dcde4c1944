//! The covariance that a long time leaves, found without taking its steps.

use super::matrix::Matrix;
use crate::expand::Linearisation;
use qestim_dsl::model::{Estimator, Kalman};

/// A stride ends before it magnifies a deviation by more than this, for `f64` would lose the rest.
const MOST_GROWTH: f64 = 1e4;
/// How often the longest stride is taken, at most, where it is shorter than the time.
const MOST_REPEATS: usize = 16;

/// Many steps of the Riccati equation, from one predicted covariance to another:
/// `P` becomes `noise + memory' P (I + information P)^-1 memory`.
struct Stride {
    memory: Matrix,
    information: Matrix,
    noise: Matrix,
}

fn damping(information: &Matrix, covariance: &Matrix) -> Matrix {
    (information * covariance + &Matrix::identity(covariance.0.len())).inverse()
}

impl Stride {
    /// The doubling algorithm.
    fn doubled(&self) -> Self {
        let (damping, back) = (
            damping(&self.information, &self.noise),
            self.memory.transposed(),
        );
        let carried = &self.memory * &damping;
        Self {
            information: &(&carried * &self.information) * &back + &self.information,
            noise: &(&(&back * &self.noise) * &damping) * &self.memory + &self.noise,
            memory: &carried * &self.memory,
        }
    }

    fn corrected(&self, covariance: &Matrix) -> Matrix {
        covariance * &damping(&self.information, covariance)
    }

    /// Every ceiling is 1 here.
    fn take(&self, covariance: &Matrix) -> Matrix {
        let moved = &(&self.memory.transposed() * &self.corrected(covariance)) * &self.memory;
        let Matrix(moved) = moved + &self.noise;
        let kept = |i: usize| 1.0 / moved[i][i].max(1.0).sqrt();
        Matrix::from_fn(moved.len(), |i, j| {
            moved[i][j].midpoint(moved[j][i]) * kept(i) * kept(j)
        })
    }
}

/// A filter's corrected covariance after 2 to `doublings` steps near one point, from `start`. Only the
/// measurements that are `taken` count. `None` where `f64` cannot find it.
pub(super) fn aged(
    (block, kalman): (&Estimator, &Kalman),
    local: &Linearisation,
    taken: &[bool],
    (start, doublings): (&Matrix, usize),
) -> Option<Matrix> {
    let unit: Vec<f64> = kalman.ceilings.iter().map(|it| it.sqrt()).collect();
    let size = unit.len();
    let (own, sensors) = (&block.states, || {
        block.measurements.iter().filter(|&&it| taken[it])
    });
    let step = Stride {
        memory: Matrix::from_fn(size, |i, j| {
            local.transition[own[j]][own[i]] * unit[i] / unit[j]
        }),
        information: Matrix::from_fn(size, |i, j| {
            let of = |&at: &usize| {
                local.shares[at] * local.slopes[at][own[i]] * local.slopes[at][own[j]]
                    / local.measurement_noise[at]
            };
            sensors().map(of).sum::<f64>() * unit[i] * unit[j]
        }),
        noise: Matrix::from_fn(size, |i, j| {
            let shared = local.shared_noise.iter().map(|it| it[own[i]] * it[own[j]]);
            let added = if i == j {
                local.process_noise[own[i]] / kalman.ceilings[i]
            } else {
                0.0
            };
            added + shared.sum::<f64>() / (unit[i] * unit[j])
        }),
    };
    let mut strides = vec![step];
    while strides.len() < doublings {
        let next = strides[strides.len() - 1].doubled();
        let moderate = |it: &Matrix| it.0.iter().flatten().all(|it| it.abs() < MOST_GROWTH);
        if !moderate(&next.memory) || !moderate(&next.noise) {
            break;
        }
        strides.push(next);
    }
    let repeats = (1usize << (doublings.max(1) - strides.len()).min(16)).min(MOST_REPEATS);
    let mut covariance = Matrix::from_fn(size, |i, j| start.0[i][j] / (unit[i] * unit[j]));
    // A ceiling disturbs the correlations, which ever shorter strides then restore.
    let longest = std::iter::repeat_n(strides.last()?, repeats - 1);
    for stride in longest.chain(strides.iter().rev()) {
        covariance = stride.take(&covariance);
    }
    let Matrix(corrected) = strides[0].corrected(&covariance);
    let covariance = Matrix::from_fn(size, |i, j| {
        corrected[i][j].midpoint(corrected[j][i]) * unit[i] * unit[j]
    });
    let Matrix(factors) = covariance.factors();
    let is_valid = (0..size).all(|i| factors[i][i] >= 0.0);
    (is_valid && covariance.is_finite()).then_some(covariance)
}
