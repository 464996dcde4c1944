//! Many steps of a linear model at once. Each round of squaring doubles their number, so the
//! result is that of the steps themselves, whether they decay, ramp or swing.
//!
//! A transition is held as its excess over the identity, which keeps the bits of a slow decay.
//! Powers of a sparse matrix fill in, so the products are loops that pass over zeros.

use super::Covariance;
use crate::expand::Sparse;
use crate::program::build::{of, op, read, with};
use crate::program::{Binary, Expr, LocalId, Place, Statement, Type};
use crate::soft_float::Real;
use crate::soft_float::real;
use crate::upkeep::writer::Writer;
use std::collections::BTreeMap;

/// A count of steps that is a power of two, and at most `2^most_rounds`.
pub(super) struct Leap {
    pub steps: Real,
    pub most_rounds: usize,
}

impl Leap {
    /// How far each state moves, if the first step moves it by `changes`.
    pub fn states(
        &self,
        writer: &mut Writer,
        changes: &BTreeMap<usize, Real>,
        slopes: &Sparse<Real>,
    ) -> BTreeMap<usize, Real> {
        let states: Vec<usize> = changes.keys().copied().collect();
        let size = states.len();
        if size == 0 {
            return BTreeMap::new();
        }
        let variable = |change: &Real| writer.variable("move", change.clone());
        let moves: Vec<LocalId> = changes.values().map(variable).collect();
        writer.only_if(self.steps.clone().test(Binary::Greater, 1.0), |writer| {
            // The moves double as the excess does, so they are its last column.
            let excess = Matrix::zero(writer, "excess", size, size + 1);
            excess.fill(writer, &states, |i, j| slopes.get(&(i, j)).cloned());
            for (row, &first) in moves.iter().enumerate() {
                excess.set(writer, fixed(row, size), real(first));
            }
            self.rounds(writer, |writer| excess.square(writer));
            for (row, &all) in moves.iter().enumerate() {
                writer.assign(all, excess.get(fixed(row, size)));
            }
        });
        states
            .into_iter()
            .zip(moves.into_iter().map(real))
            .collect()
    }

    /// `P = F P F' + Q` in every step, where `F` is the identity plus `jacobian`.
    /// `Q` is given on and above its diagonal.
    pub fn covariance(
        &self,
        writer: &mut Writer,
        covariance: &Covariance,
        jacobian: &Sparse<Real>,
        noises: &Sparse<Real>,
    ) {
        let states = covariance.states();
        let size = states.len();
        let [excess, noise] =
            ["transition", "noise"].map(|name| Matrix::zero(writer, name, size, size));
        excess.fill(writer, &states, |i, j| jacobian.get(&(i, j)).cloned());
        noise.fill(writer, &states, |i, j| {
            noises.get(&(i.min(j), i.max(j))).cloned()
        });
        self.rounds(writer, |writer| {
            let earlier = excess.carried(writer, noise);
            noise.add(writer, earlier);
            excess.square(writer);
        });
        let variable = |i: usize, j: usize| covariance.0.get(&(i.min(j), i.max(j))).copied();
        let before = Matrix::zero(writer, "before", size, size);
        before.fill(writer, &states, |i, j| variable(i, j).map(real));
        let after = excess.carried(writer, before);
        after.add(writer, noise);
        for (row, &i) in states.iter().enumerate() {
            for (column, &j) in states.iter().enumerate().skip(row) {
                if let Some(entry) = variable(i, j) {
                    writer.assign(entry, after.get(fixed(row, column)));
                }
            }
        }
    }

    fn rounds(&self, writer: &mut Writer, double: impl FnOnce(&mut Writer)) {
        let covered = writer.variable("covered", 1.0.into());
        writer.each("round", self.most_rounds, |writer, _| {
            writer.only_if(real(covered).test(Binary::Less, &self.steps), |writer| {
                double(writer);
                writer.assign(covered, real(covered) * 2.0);
            });
        });
    }
}

/// A row and a column.
type Position = [Expr; 2];

fn fixed(row: usize, column: usize) -> Position {
    [row, column].map(|it| Expr::Int(it as i32))
}

fn at(row: LocalId, column: LocalId) -> Position {
    [read(row), read(column)]
}

/// Reals in a local array, row by row.
#[derive(Clone, Copy)]
struct Matrix {
    array: LocalId,
    rows: usize,
    columns: usize,
    is_transposed: bool,
}

impl Matrix {
    fn zero(writer: &mut Writer, name: &str, rows: usize, columns: usize) -> Self {
        let array = writer.local_as(name, Type::Array(rows * columns));
        writer.push(Statement::Declare(array));
        Self {
            array,
            rows,
            columns,
            is_transposed: false,
        }
    }

    fn place(self, mut position: Position) -> Place {
        if self.is_transposed {
            position.reverse();
        }
        let index = match position {
            [Expr::Int(row), Expr::Int(column)] => Expr::Int(row * self.columns as i32 + column),
            [row, column] if self.columns == 1 => op(Binary::Add, row, column),
            [row, column] => op(
                Binary::Add,
                with(Binary::Mul, row, self.columns as i64),
                column,
            ),
        };
        Place::LocalElement(self.array, Box::new(index))
    }

    fn get(self, position: Position) -> Real {
        Real::Computed(Expr::Read(self.place(position)))
    }

    fn set(self, writer: &mut Writer, position: Position, value: Real) {
        if !value.is_zero() {
            writer.push(Statement::Assign(self.place(position), value.expr()));
        }
    }

    /// Sets the entries of a matrix that is still zero, whose rows and columns stand for `states`.
    fn fill(
        self,
        writer: &mut Writer,
        states: &[usize],
        entry: impl Fn(usize, usize) -> Option<Real>,
    ) {
        for (row, &i) in states.iter().enumerate() {
            for (column, &j) in states.iter().enumerate() {
                self.set(
                    writer,
                    fixed(row, column),
                    entry(i, j).unwrap_or(Real::ZERO),
                );
            }
        }
    }

    /// Writes `body` for each entry of a row that is not zero, with its column.
    fn along(
        self,
        writer: &mut Writer,
        row: LocalId,
        count: usize,
        body: impl FnOnce(&mut Writer, LocalId, Real),
    ) {
        writer.each("column", count, |writer, column| {
            let entry = writer.variable("entry", self.get(at(row, column)));
            writer.only_if(of(Binary::NotEqual, entry, 0), |writer| {
                body(writer, column, real(entry));
            });
        });
    }

    fn add(self, writer: &mut Writer, other: Self) {
        writer.each("row", self.rows, |writer, i| {
            other.along(writer, i, self.columns, |writer, j, entry| {
                self.set(writer, at(i, j), self.get(at(i, j)) + entry);
            });
        });
    }

    /// `(I + D) X`, where `D` is the square at the left of this matrix.
    fn applied(self, writer: &mut Writer, to: Self) -> Self {
        let result = Self::zero(writer, "product", to.rows, to.columns);
        writer.each("row", to.rows, |writer, i| {
            writer.each("column", to.columns, |writer, j| {
                result.set(writer, at(i, j), to.get(at(i, j)));
            });
            self.along(writer, i, self.rows, |writer, k, factor| {
                to.along(writer, k, to.columns, |writer, j, entry| {
                    result.set(writer, at(i, j), result.get(at(i, j)) + factor * entry);
                });
            });
        });
        result
    }

    /// Makes this the excess of twice as many steps: `(I + D)^2 - I`.
    fn square(self, writer: &mut Writer) {
        let later = self.applied(writer, self);
        self.add(writer, later);
    }

    /// `(I + D) S (I + D)'`, of a symmetric `S`.
    fn carried(self, writer: &mut Writer, symmetric: Self) -> Self {
        let half = Self {
            is_transposed: true,
            ..self.applied(writer, symmetric)
        };
        self.applied(writer, half)
    }
}
