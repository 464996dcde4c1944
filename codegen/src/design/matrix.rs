//! The little dense algebra that design runs need. A matrix library would add more to the
//! macro's build than this file is long.

use std::ops::{Add, Mul};

/// Square.
#[derive(Clone, Debug)]
pub struct Matrix(pub Vec<Vec<f64>>);

impl Matrix {
    pub fn from_fn(size: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        Self(
            (0..size)
                .map(|i| (0..size).map(|j| entry(i, j)).collect())
                .collect(),
        )
    }

    pub fn diagonal(entries: &[f64]) -> Self {
        Self::from_fn(entries.len(), |i, j| if i == j { entries[i] } else { 0.0 })
    }

    pub fn identity(size: usize) -> Self {
        Self::diagonal(&vec![1.0; size])
    }

    pub fn transposed(&self) -> Self {
        Self::from_fn(self.0.len(), |i, j| self.0[j][i])
    }

    pub fn is_finite(&self) -> bool {
        self.0.iter().flatten().all(|entry| entry.is_finite())
    }

    /// Of a covariance `L D L'`: `D` on the diagonal, and `L` below it.
    pub fn factors(&self) -> Self {
        let (size, mut left) = (self.0.len(), self.0.clone());
        for k in 0..size {
            let column: Vec<f64> = left.iter().map(|row| row[k]).collect();
            for (i, row) in left.iter_mut().enumerate().skip(k + 1) {
                row[k] = if column[k] > 0.0 {
                    row[k] / column[k]
                } else {
                    0.0
                };
                (k + 1..=i).for_each(|j| row[j] -= row[k] * column[j]);
            }
        }
        Self(left)
    }

    /// By Gauss-Jordan elimination. That of a singular matrix is not finite.
    pub fn inverse(&self) -> Self {
        let size = self.0.len();
        let joined = self.0.iter().zip(Self::identity(size).0);
        let mut rows: Vec<Vec<f64>> = joined
            .map(|(left, right)| [left, &right[..]].concat())
            .collect();
        for column in 0..size {
            let larger =
                |&a: &usize, &b: &usize| rows[a][column].abs().total_cmp(&rows[b][column].abs());
            let best = (column..size).max_by(larger).unwrap_or(column);
            rows.swap(column, best);
            let pivot: Vec<f64> = rows[column]
                .iter()
                .map(|it| it / rows[column][column])
                .collect();
            for row in &mut rows {
                let factor = row[column];
                row.iter_mut()
                    .zip(&pivot)
                    .for_each(|(entry, by)| *entry -= factor * by);
            }
            rows[column] = pivot;
        }
        Self::from_fn(size, |i, j| rows[i][size + j])
    }
}

impl Add<&Matrix> for Matrix {
    type Output = Matrix;

    fn add(self, other: &Matrix) -> Matrix {
        Matrix::from_fn(self.0.len(), |i, j| self.0[i][j] + other.0[i][j])
    }
}

impl Mul for &Matrix {
    type Output = Matrix;

    /// Most of a large filter's entries are zero, and cost nothing.
    fn mul(self, other: &Matrix) -> Matrix {
        let mut product = Matrix::from_fn(self.0.len(), |_, _| 0.0);
        for (sums, factors) in product.0.iter_mut().zip(&self.0) {
            for (factor, row) in factors.iter().zip(&other.0).filter(|it| *it.0 != 0.0) {
                sums.iter_mut()
                    .zip(row)
                    .for_each(|(sum, entry)| *sum += factor * entry);
            }
        }
        product
    }
}
