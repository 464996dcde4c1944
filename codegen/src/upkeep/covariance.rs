//! Reads and writes a covariance in SI units, whatever format the step keeps it in.

use super::writer::Writer;
use crate::graph::Role;
use crate::program::build::{op, with};
use crate::program::{Binary, Expr, Unary};
use crate::soft_float::Real;
use std::collections::BTreeMap;

/// Entries on and above the diagonal, by the slots of their states or parameters.
pub(super) type Entries = BTreeMap<(usize, usize), Real>;

/// A pivot below this share of its variance is mostly the rounding of the entries.
const LEAST_PIVOT: f64 = 1.0 / (1 << 22) as f64;

impl Writer<'_> {
    /// The entries that have a slot. All others are always zero.
    pub fn kept_entries(&self) -> Vec<(usize, usize)> {
        let entry = |slot: &crate::graph::Slot| match slot.role {
            Role::Covariance(i, j) | Role::Factor(i, j) => Some((i, j)),
            _ => None,
        };
        self.graph.slots.iter().filter_map(entry).collect()
    }

    pub fn is_factored(&self) -> bool {
        self.graph.slots.iter().any(|slot| slot.role.floats())
    }

    /// The largest variance that can be kept.
    pub fn largest_variance(&self, of: usize) -> f64 {
        let roles = [Role::Covariance(of, of), Role::Factor(of, of)];
        let slot = self.graph.slots.iter().find(|it| roles.contains(&it.role));
        slot.map_or(0.0, |it| it.range.hi)
    }

    fn exponent(&self, i: usize, j: usize) -> Option<Expr> {
        let slots = [i, j].map(|of| self.slot_with(Role::Exponent(of)));
        let counts = slots.into_iter().flatten().map(|slot| self.count(slot));
        counts.reduce(|a, b| op(Binary::Add, a, b))
    }

    /// An entry of `D`, or the one of `L` in the column of `k`.
    fn factor(&self, k: usize, i: usize) -> Real {
        let slot = self.slot_with(Role::Factor(k, i));
        slot.map_or(Real::ZERO, |slot| Real::Computed(self.count(slot)))
    }

    pub fn entry(&self, i: usize, j: usize) -> Real {
        let (i, j) = (i.min(j), i.max(j));
        if self.slot_with(Role::Factor(i, j)).is_some() {
            let lower = |k: usize, of: usize| match k == of {
                true => 1.0.into(),
                false => self.factor(k, of),
            };
            return Real::sum((0..=i).map(|k| self.factor(k, k) * lower(k, i) * lower(k, j)));
        }
        let Some(slot) = self.slot_with(Role::Covariance(i, j)) else {
            return Real::ZERO;
        };
        self.value(slot, self.exponent(i, j).unwrap_or(Expr::Int(0)))
    }

    pub fn entry_name(&self, i: usize, j: usize) -> String {
        format!("p_{}_{}", self.slot_name(i), self.slot_name(j))
    }

    /// A variance's exponent follows it, so it is stored before the other entries of its row.
    fn store_entry(&mut self, i: usize, j: usize, value: Real) {
        let Some(slot) = self.slot_with(Role::Covariance(i, j)) else {
            return;
        };
        if let Some(exponent) = self.slot_with(Role::Exponent(i)).filter(|_| i == j) {
            // Half the share's own exponent, rounded up: the mantissa then fills a quarter or more.
            let share = value.clone() * (1.0 / self.largest_variance(i));
            let octaves = with(Binary::Sub, with(Binary::Shr, share.expr(), 23), 125);
            self.store_count(exponent, with(Binary::Shr, octaves, 1));
        }
        let negated = |exponent| Expr::Unary(Unary::Neg, Box::new(exponent));
        let shift = self.exponent(i, j).map_or(Expr::Int(0), negated);
        self.store_shifted(slot, value, shift);
    }

    /// Gives a state or parameter this variance, and no correlations.
    pub fn store_variance(&mut self, of: usize, variance: &Real) {
        let kept = self.kept_entries();
        let is_linked = |at: usize| kept.contains(&(at.min(of), at.max(of)));
        let mut entries = Entries::new();
        for &(i, j) in kept.iter().filter(|&&(i, j)| is_linked(i) && is_linked(j)) {
            if (i, j) == (of, of) {
                entries.insert((i, j), variance.clone());
            } else if i == of || j == of {
                entries.insert((i, j), Real::ZERO);
            } else if self.is_factored() {
                let (name, entry) = (self.entry_name(i, j), self.entry(i, j));
                entries.insert((i, j), self.keep(&name, entry));
            }
        }
        if self.is_factored() {
            return self.store_factors(entries);
        }
        for ((i, j), entry) in entries {
            match self.slot_with(Role::Covariance(i, j)) {
                Some(slot) if entry.is_zero() => self.store_count(slot, Expr::Int(0)),
                _ => self.store_entry(i, j, entry),
            }
        }
    }

    /// Where a variance is too large, its row and column shrink by one factor, as in a step.
    pub fn store_covariance(&mut self, entries: &Entries) {
        let (mut shares, mut held) = (BTreeMap::new(), Entries::new());
        for (&(i, _), variance) in entries.iter().filter(|((i, j), _)| i == j) {
            let largest = self.largest_variance(i);
            if entries.keys().any(|&(a, b)| a != b && (a == i || b == i)) {
                let too_large = variance.clone().test(Binary::Greater, largest);
                let share = variance.clone().inverse_root() * largest.sqrt();
                let name = format!("{}_share", self.slot_name(i));
                shares.insert(i, self.keep(&name, Real::select(too_large, share, 1.0)));
            }
            held.insert((i, i), variance.clone().min(largest));
        }
        for (&(i, j), entry) in entries.iter().filter(|((i, j), _)| i != j) {
            held.insert((i, j), entry.clone() * &shares[&i] * &shares[&j]);
        }
        if self.is_factored() {
            return self.store_factors(held);
        }
        let (variances, others): (Vec<_>, Vec<_>) =
            held.into_iter().partition(|((i, j), _)| i == j);
        for ((i, j), entry) in variances.into_iter().chain(others) {
            self.store_entry(i, j, entry);
        }
    }

    /// Finds `L D L'`, column by column.
    fn store_factors(&mut self, mut left: Entries) {
        let variances: Vec<(usize, Real)> = (left.iter().filter(|((i, j), _)| i == j))
            .map(|(&(i, _), variance)| (i, variance.clone()))
            .collect();
        for (k, variance) in variances {
            let pivot = left[&(k, k)].clone().max(variance * LEAST_PIVOT);
            let pivot = self.keep("pivot", pivot);
            self.store_factor(k, k, &pivot);
            let column: Vec<(usize, Real)> = (left.iter().filter(|((i, j), _)| *i == k && *j > k))
                .map(|(&(_, j), entry)| (j, entry.clone()))
                .collect();
            if column.iter().all(|(_, entry)| entry.is_zero()) {
                column
                    .iter()
                    .for_each(|(j, zero)| self.store_factor(k, *j, zero));
                continue;
            }
            let reciprocal = self.keep("per_pivot", pivot.reciprocal());
            for (at, (i, entry)) in column.iter().enumerate() {
                let lower = self.keep("lower", entry.clone() * &reciprocal);
                self.store_factor(k, *i, &lower);
                for (j, other) in &column[at..] {
                    let rest = left[&(*i, *j)].clone() - lower.clone() * other;
                    left.insert((*i, *j), self.keep("rest", rest));
                }
            }
        }
    }

    fn store_factor(&mut self, k: usize, i: usize, value: &Real) {
        if let Some(slot) = self.slot_with(Role::Factor(k, i)) {
            self.store_count(slot, value.clone().expr());
        }
    }
}
