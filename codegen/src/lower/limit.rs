//! Clamps, circles, comparisons and choices.

use super::Lowering;
use super::fixed::{Fixed, Known, Number, finest_lsb, nearest_count, octaves};
use super::sum::Goal;
use crate::graph::{Range, Relation};
use crate::program::{Binary, Flag};
use crate::ssa::{Bounds, MOST, Reg};

/// A known bound is enforced if the interval is this many times wider.
const WORTH_A_CLAMP: f64 = 3.0;
/// A value that needs no more counts than this has bits to spare in any product.
const FEW_COUNTS: f64 = 8192.0;
/// A value with more counts than this has a scale of the compiler's choosing, and thresholds are
/// rounded to it as start values and limits are.
const FINE_COUNTS: i64 = 1 << 22;

impl Lowering<'_> {
    pub(super) fn clamp(&mut self, x: Fixed, to: Range, flag: Option<Flag>, goal: Goal) -> Fixed {
        let (range, mut lsb) = (self.range(x), x.lsb);
        // A limit between two counts of a coarse value needs more bits.
        for limit in [to.lo, to.hi]
            .into_iter()
            .filter(|&limit| range.nearest(limit) == limit)
        {
            let limit = Number::Known(Known::constant(limit));
            if self.bounds(x).magnitude() < FINE_COUNTS {
                lsb = lsb.min(self.coarsest_lsb(&limit, x.lsb, goal.weight.steady));
            }
        }
        let x = self.shifted(x, lsb.max(finest_lsb(x.lsb, range.magnitude(), 0)), false);
        let nearest = Bounds::new(nearest_count(to.lo, x.lsb), nearest_count(to.hi, x.lsb));
        let stored = self
            .covariance_bounds(x.lsb)
            .or(self.state_bounds(to, x.lsb));
        let to = stored.unwrap_or(nearest);
        Fixed {
            reg: self.ssa.clamp(x.reg, to, flag),
            ..x
        }
    }

    /// A whole turn is a power of two of counts, so a mask goes round.
    pub(super) fn wrap(&mut self, x: Number, circle: Range, goal: Goal) -> Fixed {
        let x = self.single(x, Goal::new(goal.class, goal.weight));
        let most_bits = if circle.lo == 0.0 { 31 } else { 30 };
        let x = self.shifted(x, x.lsb.max(libm::ldexp(circle.width(), -most_bits)), false);
        let bits = octaves(circle.width() / x.lsb).max(0).unsigned_abs();
        let first = (circle.lo / x.lsb - 1e-6).ceil() as i64;
        let mut reg = x.reg;
        if self.bounds(x).hi + (1 << bits) > MOST {
            reg = self.ssa.low_bits(reg, bits);
        }
        reg = self
            .ssa
            .with(Binary::Add, reg, (-first).rem_euclid(1 << bits));
        reg = self.ssa.low_bits(reg, bits);
        // A circle far from zero must give up bits to hold its place.
        let lsb = x.lsb.max(finest_lsb(x.lsb, circle.magnitude(), 0));
        let along = self.shifted(
            Fixed { reg, ..x },
            if first == 0 { x.lsb } else { lsb },
            false,
        );
        let reg = self
            .ssa
            .with(Binary::Add, along.reg, first >> octaves(along.lsb / x.lsb));
        Fixed { reg, ..along }
    }

    /// Narrows a value that is known to lie in `to`, if that is worth it. Clamping the largest
    /// piece of a product is enough, and leaves the others their bits.
    pub(super) fn saturate(&mut self, mut parts: Vec<Fixed>, to: Range, goal: Goal) -> Vec<Fixed> {
        let worthwhile = |this: &Self, parts: &[Fixed]| {
            let reach = this.range_of_parts(parts).magnitude();
            reach > WORTH_A_CLAMP * to.magnitude()
                && reach > FEW_COUNTS * this.negligible(goal.weight.steady)
        };
        while worthwhile(self, &parts) {
            let (first, rest) = (parts[0], self.range_of_parts(&parts[1..]));
            let (lo, hi) = ((to.lo - rest.hi) / first.lsb, (to.hi - rest.lo) / first.lsb);
            let bounds = Bounds::new(
                nearest_count(lo.floor(), 1.0),
                nearest_count(hi.ceil(), 1.0),
            );
            parts[0].reg = self.ssa.clamp(first.reg, bounds.coarse(), None);
            if parts.len() == 1 || !worthwhile(self, &parts) {
                break;
            }
            let upper = parts.drain(..parts.len().min(3)).collect();
            let merged = self.single(Number::Parts(upper), Goal::new(first.lsb, goal.weight));
            parts.insert(0, merged);
        }
        parts
    }

    /// `value` in counts of `x`, made whole if it is meant to be.
    pub(super) fn threshold(&self, x: Fixed, value: f64) -> f64 {
        let counts = (value / x.lsb).clamp(-4e9, 4e9);
        let whole = (counts - counts.round()).abs() < 1e-9 + 1e-11 * counts.abs();
        let fine = self.bounds(x).magnitude() >= FINE_COUNTS && !self.is_input(x);
        if whole || fine {
            counts.round()
        } else {
            counts
        }
    }

    fn is_input(&self, x: Fixed) -> bool {
        self.ssa.kept.contains(&x.reg)
    }

    pub(super) fn compare(&mut self, x: Fixed, relation: Relation, threshold: f64) -> Reg {
        let counts = self.threshold(x, threshold);
        match relation.whole_threshold(counts) {
            Some(whole) => self.ssa.compare_with((&relation).into(), x.reg, whole),
            None => self.ssa.bool(relation == Relation::NotEqual),
        }
    }

    /// The coarsest lsb in `class` at which `number` loses nothing that matters.
    pub(super) fn coarsest_lsb(&self, number: &Number, class: f64, weight: f64) -> f64 {
        let known = match number {
            Number::Parts(parts) => {
                return parts
                    .iter()
                    .fold(f64::INFINITY, |it, part| it.min(part.lsb));
            }
            Number::Known(known) => known,
        };
        let reach = known.range().magnitude();
        if reach == 0.0 {
            return f64::INFINITY;
        }
        let (finest, tolerance) = (finest_lsb(class, reach, 1), self.negligible(weight) / 8.0);
        let mut candidates = (0..31).rev().map(|level| libm::ldexp(finest, level));
        let close = |error: f64| error <= tolerance.min(reach / FEW_COUNTS);
        candidates
            .find(|&lsb| close(known.error_at(lsb)))
            .unwrap_or(finest)
    }

    /// Two values at one lsb.
    pub(super) fn aligned(&mut self, pair: [Number; 2], goal: Goal) -> [Fixed; 2] {
        let own = Goal::new(goal.class, goal.weight);
        let pair = pair.map(|number| match number {
            Number::Parts(_) => self.single(number, own).into(),
            known => known,
        });
        let reach = |number: &Number| match number {
            Number::Parts(parts) => self.range_of_parts(parts).magnitude(),
            Number::Known(known) => known.range().magnitude(),
        };
        let finest = finest_lsb(goal.class, reach(&pair[0]).max(reach(&pair[1])), 0);
        let needed = |number| self.coarsest_lsb(number, goal.class, goal.weight.steady);
        let wanted = goal
            .lsb
            .unwrap_or(needed(&pair[0]).min(needed(&pair[1])).min(finest * 2e9));
        let lsb = libm::ldexp(finest, octaves(wanted / finest).max(0));
        pair.map(|number| self.at_lsb(number, lsb, goal))
    }

    /// `number` at exactly `lsb`, cut off at the ends of `i32` should its interval reach them.
    pub(super) fn at_lsb(&mut self, number: Number, lsb: f64, goal: Goal) -> Fixed {
        let x = self.single(number, Goal::at(lsb, goal.weight));
        let most = MOST >> octaves(x.lsb / lsb).clamp(0, 31);
        let reg = self.ssa.clamp(x.reg, Bounds::new(-most, most), None);
        self.shifted(Fixed { reg, ..x }, lsb, false)
    }
}
