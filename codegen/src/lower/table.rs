//! A smooth function of one value as a table: equal segments, indexed by a shift, each holding a
//! polynomial of low degree.

use super::Lowering;
use super::fixed::{Fixed, Known, Number, Source, nearest_count};
use super::product::Factor;
use super::sum::{Goal, Term};
use crate::design::Weight;
use crate::graph::Range;
use crate::program::Binary;
use crate::ssa::{Bounds, Label};
use std::f64::consts::PI;
use std::rc::Rc;

const SAMPLES: usize = 257;
const MOST_ROWS: i64 = 260;
const MOST_DEGREE: usize = 5;
/// The root mean square of a value that fills its range evenly, as a share of the largest.
const TYPICAL: f64 = 0.6;

type Function<'a> = &'a dyn Fn(f64) -> f64;

/// A function's values at equal steps.
struct Samples {
    domain: Range,
    values: Vec<f64>,
}

impl Samples {
    fn of(function: Function, domain: Range) -> Self {
        let at = |index: usize| function(domain.at(index as f64 / (SAMPLES - 1) as f64));
        let values = (0..SAMPLES).map(at).collect();
        Self { domain, values }
    }

    /// Without the ends at which the function stays within `tolerance` of its last value.
    fn trimmed(function: Function, domain: Range, tolerance: f64) -> Self {
        let mut samples = Self::of(function, domain);
        let (first, last) = (samples.values[0], samples.values[SAMPLES - 1]);
        for _ in 0..4 {
            let differs = |end: f64| move |value: &f64| (value - end).abs() > tolerance;
            let from = samples.values.iter().position(differs(first));
            let to = samples.values.iter().rposition(differs(last));
            let (Some(from), Some(to)) = (from, to) else {
                break;
            };
            let (from, to) = ((from - 1).min(to), (to + 1).max(from));
            if 3 * (to - from) > 2 * SAMPLES {
                break;
            }
            let at = |index: usize| samples.domain.at(index as f64 / (SAMPLES - 1) as f64);
            // An end that gains little is not worth a clamp.
            let lo = if 8 * from < SAMPLES {
                samples.domain.lo
            } else {
                at(from)
            };
            let hi = if 8 * to > 7 * SAMPLES {
                samples.domain.hi
            } else {
                at(to)
            };
            samples = Self::of(function, Range::new(lo, hi));
        }
        samples
    }

    /// The largest differences between samples: of the first order, the second, and so on.
    fn differences(&self) -> Vec<f64> {
        let mut values = self.values.clone();
        let next = |_| {
            values = values.windows(2).map(|pair| pair[1] - pair[0]).collect();
            Range::covering(&values).magnitude()
        };
        (0..=MOST_DEGREE).map(next).collect()
    }
}

/// The polynomial in `0..1`, lowest power first, that meets `function` at the Chebyshev points
/// of `window`.
fn fit(function: impl Fn(f64) -> f64, window: Range, degree: usize) -> Vec<f64> {
    let angle = |k: usize| PI * (k as f64 + 0.5) / (degree + 1) as f64;
    let points: Vec<f64> = (0..=degree)
        .map(|k| window.at((1.0 - libm::cos(angle(k))) / 2.0))
        .collect();
    let mut coefficients: Vec<f64> = points.iter().map(|&point| function(point)).collect();
    for order in 1..=degree {
        for k in (order..=degree).rev() {
            coefficients[k] =
                (coefficients[k] - coefficients[k - 1]) / (points[k] - points[k - order]);
        }
    }
    // From Newton's form to powers.
    for order in (0..degree).rev() {
        for k in order..degree {
            coefficients[k] -= points[order] * coefficients[k + 1];
        }
    }
    coefficients
}

impl Lowering<'_> {
    /// `function(x)`, for an `x` that is known to lie in `domain`.
    pub(super) fn table(
        &mut self,
        function: Function,
        x: Fixed,
        domain: Range,
        goal: Goal,
    ) -> Number {
        let (weight, domain) = (goal.weight.steady, domain.clamped(self.range(x)));
        if domain.width() < x.lsb {
            return Number::Known(Known::constant(function(domain.middle())));
        }
        let samples = Samples::trimmed(function, domain, self.negligible(weight));
        let (shift, degree) = self.choose_segments(&samples, x.lsb, weight);
        let domain = samples.domain;

        let (row, offset, first) = self.index(x, domain, shift);
        let width = libm::ldexp(x.lsb, shift as i32);
        let fit_row = |row: i64| {
            let left = (first + row) as f64 * width;
            // A segment at an end is fitted where the function is known to hold.
            let inside = domain.shifted(-left).scaled(1.0 / width);
            let start = 0.0f64.min(inside.hi - 1.0).max(inside.lo);
            let window = Range::new(start, (start + 1.0).min(inside.hi));
            let window = if shift == 0 {
                Range::point(inside.nearest(0.0))
            } else {
                window
            };
            fit(|u| function(left + u * width), window, degree)
        };
        let rows: Vec<Vec<f64>> = (0..=self.ssa[row].bounds.hi).map(fit_row).collect();
        let table: Rc<str> = format!(
            "{}: per segment, a polynomial of degree {degree}",
            self.owner()
        )
        .into();
        let column = |power: usize| Known {
            values: rows.iter().map(|row| row[power]).collect(),
            source: Some(Source {
                table: table.clone(),
                column: format!("c{power}").into(),
                row,
            }),
        };
        self.horner((0..=degree).map(column).collect(), offset, goal)
    }

    /// The row of `x`, its offset in that segment as a share, and the first row's segment.
    fn index(&mut self, x: Fixed, domain: Range, shift: u32) -> (crate::ssa::Reg, Fixed, i64) {
        // A little beyond the domain, one more row is cheaper than a clamp.
        let (bounds, slack) = (self.bounds(x), (1i64 << shift) / 8);
        let (lo, hi) = (
            nearest_count(domain.lo, x.lsb),
            nearest_count(domain.hi, x.lsb),
        );
        let lo = if bounds.lo < lo - slack {
            lo
        } else {
            bounds.lo
        };
        let hi = if bounds.hi > hi + slack {
            hi
        } else {
            bounds.hi
        };
        let x = self.ssa.clamp(x.reg, Bounds::new(lo, hi), None);
        let segment = self.ssa.shift_right(x, shift, false);
        let first = self.ssa[segment].bounds.lo;
        let row = self.ssa.with(Binary::Sub, segment, first);
        let reg = self.ssa.low_bits(x, shift);
        for (piece, suffix) in [(row, "row"), (reg, "offset")]
            .into_iter()
            .filter(|it| it.0 != x)
        {
            self.ssa.label(piece, Label::StepTo(suffix));
        }
        (
            row,
            Fixed {
                reg,
                lsb: libm::ldexp(1.0, -(shift as i32)),
            },
            first,
        )
    }

    fn choose_segments(&self, samples: &Samples, lsb: f64, weight: f64) -> (u32, usize) {
        let (differences, profile) = (samples.differences(), &self.profile);
        let counts = samples.domain.width() / lsb;
        let narrow = self
            .code_price(profile.load + profile.multiply + 4.0 * profile.add + 2.0 * profile.shift);
        let widening = self.code_price(
            (profile.multiply + 4.0 * profile.add + profile.shift).min(profile.wide_multiply),
        );
        let mut best = (f64::INFINITY, 30, 1);
        for shift in 0..=30 {
            let segments = libm::ldexp(counts, -(shift as i32));
            let rows = segments.ceil() as usize + 1;
            if rows as i64 > MOST_ROWS || (segments < 0.5 && best.0.is_finite()) {
                continue;
            }
            // In samples, as the differences are.
            let span = (SAMPLES - 1) as f64 / segments.max(1.0);
            let (mut price, mut term, mut row_bytes) = (0.0, 1.0, 4_usize);
            let degrees = if shift == 0 { 1 } else { MOST_DEGREE + 1 };
            for (degree, difference) in differences.iter().enumerate().take(degrees) {
                term *= span / (degree + 1) as f64;
                let next = difference * term;
                let error = if shift == 0 {
                    0.0
                } else {
                    libm::ldexp(next, -2 * degree as i32 - 1)
                };
                let flash = self.flash_price(row_bytes.next_multiple_of(profile.alignment) * rows);
                let total = price + flash + self.error_price(weight * error * TYPICAL);
                if total < best.0 {
                    best = (total, shift, degree);
                }
                let rounding = self.error_price(weight * libm::ldexp(next, -16));
                let is_wide = rounding > widening + self.flash_price(2 * rows);
                price += narrow + if is_wide { widening } else { rounding };
                row_bytes += if is_wide { 4 } else { 2 };
            }
        }
        (best.1, best.2)
    }

    /// `offset` lies in `0..1`.
    pub(super) fn horner(&mut self, mut columns: Vec<Known>, offset: Fixed, goal: Goal) -> Number {
        let weight = goal.weight.steady;
        let mut inner = Number::Known(columns.pop().unwrap_or(Known::constant(0.0)));
        while let Some(column) = columns.pop() {
            let (factor, reach) = match inner {
                Number::Known(known) => {
                    let reach = known.range().magnitude();
                    (Factor::known(known, goal.class, TYPICAL * weight), reach)
                }
                Number::Parts(parts) => (
                    Factor::fixed(parts[0], TYPICAL * weight),
                    self.range(parts[0]).magnitude(),
                ),
            };
            let rise = self.product(
                [Factor::fixed(offset, TYPICAL * weight * reach), factor],
                weight,
                None,
            );
            let term = |number| Term {
                number,
                coefficient: 1.0,
                weight: 0.0,
            };
            let terms = vec![term(Number::Known(column)), term(Number::Parts(rise))];
            let goal = if columns.is_empty() {
                goal
            } else {
                Goal::new(goal.class, Weight::uniform(TYPICAL * weight))
            };
            inner = self.sum(terms, 0.0, goal).into();
        }
        inner
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fit_recovers_a_polynomial() {
        let cubic = |u: f64| 2.0 - 3.0 * u + 0.5 * u * u + 4.0 * u * u * u;
        let fitted = fit(cubic, Range::new(-0.25, 0.75), 3);
        for (fitted, exact) in fitted.iter().zip([2.0, -3.0, 0.5, 4.0]) {
            assert!((fitted - exact).abs() < 1e-12);
        }
    }

    #[test]
    fn a_flat_tail_is_trimmed() {
        let samples = Samples::trimmed(&|x| libm::exp(-x), Range::new(0.0, 1e5), 1e-6);
        assert_eq!(samples.domain.lo, 0.0);
        assert!(
            (13.8..21.0).contains(&samples.domain.hi),
            "{:?}",
            samples.domain
        );
    }
}
