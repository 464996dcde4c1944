//! A table or a spline that a spec reads in several places, as one function.

use super::function::polynomial;
use super::{Function, Range};

/// A polynomial from each knot to the next. It is read only from the first knot to the last.
#[derive(Debug, PartialEq)]
pub struct Piecewise {
    pub knots: Vec<f64>,
    /// In the distance from the left knot, lowest power first. All have the same degree.
    pub pieces: Vec<Vec<f64>>,
}

impl Piecewise {
    /// Those between two pieces.
    pub fn inner_knots(&self) -> &[f64] {
        &self.knots[1..self.pieces.len()]
    }

    pub fn degree(&self) -> usize {
        self.pieces[0].len() - 1
    }

    /// Each piece's coefficient of one power.
    pub fn column(&self, power: usize) -> Vec<f64> {
        self.pieces.iter().map(|it| it[power]).collect()
    }

    fn piece_at(&self, x: f64) -> usize {
        self.inner_knots().partition_point(|&knot| knot <= x)
    }

    pub fn at(&self, x: f64) -> f64 {
        let piece = self.piece_at(x);
        polynomial(&self.pieces[piece], x - self.knots[piece])
    }

    pub fn slope(&self) -> Self {
        let derived = |piece: &Vec<f64>| {
            let powers = piece.iter().enumerate().skip(1);
            powers.map(|(power, it)| power as f64 * it).collect()
        };
        Self {
            knots: self.knots.clone(),
            pieces: self.pieces.iter().map(derived).collect(),
        }
    }

    pub(super) fn range(&self, x: Range) -> Range {
        let of_piece = |at: usize| {
            let part = x.clamped(Range::new(self.knots[at], self.knots[at + 1]));
            Function::Poly(self.pieces[at].clone()).range(part.shifted(-self.knots[at]))
        };
        let pieces = (self.piece_at(x.lo)..=self.piece_at(x.hi)).map(of_piece);
        pieces.fold(Range::covering(&[]), Range::hull)
    }
}
