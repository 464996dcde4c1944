//! Many steps of a linear model at once. Each round of squaring doubles their number, so the
//! result is that of the steps themselves, whether they decay, ramp or swing.
//!
//! A transition is held as its difference from the identity, which keeps the bits of a slow decay.

use super::Covariance;
use crate::expand::Sparse;
use crate::program::{Binary, LocalId};
use crate::upkeep::arithmetic::real;
use crate::upkeep::real::Real;
use crate::upkeep::writer::Writer;
use std::collections::BTreeMap;

fn get(matrix: &Sparse<LocalId>, i: usize, j: usize) -> Real {
    matrix.get(&(i, j)).map_or(Real::ZERO, |&it| real(it))
}

/// The entries of a row, by column.
fn row(matrix: &Sparse<LocalId>, i: usize) -> impl Iterator<Item = (usize, Real)> {
    (matrix.range((i, 0)..(i + 1, 0))).map(|(at, &it)| (at.1, real(it)))
}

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
        let excess = powers(writer, slopes);
        let variable = |(&i, change): (&usize, &Real)| (i, writer.variable("move", change.clone()));
        let moves: BTreeMap<usize, LocalId> = changes.iter().map(variable).collect();
        self.rounds(writer, |writer| {
            let doubled = |(&i, &own): (&usize, &LocalId)| {
                let driven = row(&excess, i).map(|(j, slope)| slope * real(moves[&j]));
                (own, Real::sum(driven) + real(own) * 2.0)
            };
            let updates = moves.iter().map(doubled).chain(squared(&excess));
            assign_together(writer, updates.collect());
        });
        moves.into_iter().map(|(i, it)| (i, real(it))).collect()
    }

    /// `P = F P F' + Q` in every step, where `F` is the identity plus `jacobian`.
    pub fn covariance(
        &self,
        writer: &mut Writer,
        covariance: &Covariance,
        jacobian: &Sparse<Real>,
        noises: &BTreeMap<usize, Real>,
    ) {
        let excess = powers(writer, jacobian);
        let is_noisy = |state: usize| !noises[&state].is_zero();
        let reaches = |from: usize, to: usize| from == to || excess.contains_key(&(to, from));
        let mut gathered = Sparse::new();
        for &(i, j) in covariance.0.keys() {
            if (noises.keys()).any(|&k| is_noisy(k) && reaches(k, i) && reaches(k, j)) {
                let first = if i == j { &noises[&i] } else { &Real::ZERO };
                gathered.insert((i, j), writer.variable("noise", first.clone()));
            }
        }
        self.rounds(writer, |writer| {
            let mut updates = carried(writer, &gathered, &excess, &gathered);
            updates.extend(squared(&excess));
            assign_together(writer, updates);
        });
        let updates = carried(writer, &covariance.0, &excess, &gathered);
        assign_together(writer, updates);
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

/// Variables that start as `matrix`, one for each entry that any of its powers has.
fn powers(writer: &mut Writer, matrix: &Sparse<Real>) -> Sparse<LocalId> {
    let variable = |at| writer.variable("excess", matrix.get(&at).unwrap_or(&Real::ZERO).clone());
    let entries = paths(matrix);
    (entries.iter().copied())
        .zip(entries.iter().copied().map(variable))
        .collect()
}

/// Each pair of states of which the second drives the first, directly or through others.
pub(super) fn paths<T>(matrix: &Sparse<T>) -> Vec<(usize, usize)> {
    let mut paths: std::collections::BTreeSet<_> = matrix.keys().copied().collect();
    let size = paths.last().map_or(0, |it| it.0 + 1);
    for via in 0..size {
        let onward: Vec<_> = paths.range((via, 0)..(via + 1, 0)).copied().collect();
        for i in 0..size {
            if paths.contains(&(i, via)) {
                paths.extend(onward.iter().map(|it| (i, it.1)));
            }
        }
    }
    paths.into_iter().collect()
}

/// `(I + D)^2 - I`
fn squared(excess: &Sparse<LocalId>) -> impl Iterator<Item = (LocalId, Real)> {
    excess.iter().map(|(&(i, j), &own)| {
        let square = row(excess, i).map(|(k, it)| it * get(excess, k, j));
        (own, Real::sum(square) + real(own) * 2.0)
    })
}

/// `(I + D) S (I + D)' + added`. The symmetric matrices hold their upper halves.
fn carried(
    writer: &mut Writer,
    symmetric: &Sparse<LocalId>,
    excess: &Sparse<LocalId>,
    added: &Sparse<LocalId>,
) -> Vec<(LocalId, Real)> {
    let entry = |i: usize, j: usize| get(symmetric, i.min(j), i.max(j));
    let mut halves = Sparse::new();
    let mut half = |i: usize, j: usize| {
        let new = || {
            let driven = Real::sum(row(excess, i).map(|(k, it)| it * entry(k, j)));
            match driven.is_zero() {
                true => entry(i, j),
                false => writer.keep("half", driven + entry(i, j)),
            }
        };
        halves.entry((i, j)).or_insert_with(new).clone()
    };
    let update = |(&(i, j), &own): (&(usize, usize), &LocalId)| {
        let driven = Real::sum(row(excess, j).map(|(k, it)| it * half(i, k)));
        let is_constant = driven.is_zero() && row(excess, i).next().is_none();
        let added = get(added, i, j);
        (!is_constant || !added.is_zero()).then(|| (own, driven + half(i, j) + added))
    };
    symmetric.iter().filter_map(update).collect()
}

/// Each value is computed before any variable changes.
fn assign_together(writer: &mut Writer, updates: Vec<(LocalId, Real)>) {
    let keep = |(variable, value)| (variable, writer.keep("new", value));
    let kept: Vec<(LocalId, Real)> = updates.into_iter().map(keep).collect();
    for (variable, value) in kept {
        writer.assign(variable, value);
    }
}
