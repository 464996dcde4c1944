//! Smooth functions of one value.

use super::{Piecewise, Range};
use std::sync::Arc;

#[derive(Clone, Debug, PartialEq)]
pub enum Function {
    Exp,
    Ln,
    Tanh,
    /// The sine, so many quarter turns ahead.
    Sine(u8),
    /// Of a positive value; 0 at and below 0.
    Power(f64),
    /// Lowest power first.
    Poly(Vec<f64>),
    /// This derivative of `(exp(x) - 1) / x`.
    Relax(u32),
    /// Continuous, but it may have corners.
    Piecewise(Arc<Piecewise>),
}

impl Function {
    pub fn at(&self, x: f64) -> f64 {
        match self {
            Self::Exp => libm::exp(x),
            Self::Ln => libm::log(x.max(f64::MIN_POSITIVE)),
            Self::Tanh => libm::tanh(x),
            Self::Sine(quarters) => match quarters % 4 {
                0 => libm::sin(x),
                1 => libm::cos(x),
                2 => -libm::sin(x),
                _ => -libm::cos(x),
            },
            Self::Power(_) if x <= 0.0 => 0.0,
            Self::Power(-1.0) => 1.0 / x,
            Self::Power(-0.5) => 1.0 / x.sqrt(),
            Self::Power(0.5) => x.sqrt(),
            Self::Power(exponent) => libm::pow(x, *exponent),
            Self::Poly(coefficients) => polynomial(coefficients, x),
            Self::Relax(order) => relax(*order, x),
            Self::Piecewise(function) => function.at(x),
        }
    }

    /// Whether the function looks alike in every octave, and is best taken of a normalised value
    /// where its operand spans many.
    pub fn needs_normalising(&self, operand: Range) -> bool {
        let roots = matches!(self, Self::Ln | Self::Power(-1.0 | -0.5 | 0.5));
        roots && operand.spans_octaves()
    }

    pub(super) fn range(&self, x: Range) -> Range {
        let ends = Range::point(self.at(x.lo)).hull(Range::point(self.at(x.hi)));
        // How far a curve whose second derivative is 1 can stray from its chord.
        let bulge = x.width() * x.width() / 8.0;
        match self {
            Self::Sine(_) => ends.widened(bulge).clamped(Range::around_zero(1.0)),
            Self::Poly(coefficients) => {
                let horner = |sum: Range, (power, coefficient): (usize, &f64)| {
                    sum.times(x)
                        .shifted(coefficient * (power * (power - 1)) as f64)
                };
                let terms = coefficients.iter().enumerate().skip(2).rev();
                ends.widened(bulge * terms.fold(Range::point(0.0), horner).magnitude())
            }
            Self::Piecewise(function) => function.range(x),
            _ => ends,
        }
    }
}

/// Lowest power first.
pub(super) fn polynomial(mut coefficients: &[f64], x: f64) -> f64 {
    let mut sum = 0.0;
    while let [lower @ .., highest] = coefficients {
        (sum, coefficients) = (sum * x + highest, lower);
    }
    sum
}

/// The integral of `t^order * exp(x * t)` over `0..1`.
fn relax(order: u32, x: f64) -> f64 {
    if order == 0 {
        return if x == 0.0 { 1.0 } else { libm::expm1(x) / x };
    }
    if x.abs() > 1.0 {
        return (libm::exp(x) - f64::from(order) * relax(order - 1, x)) / x;
    }
    let (mut sum, mut term) = (0.0, 1.0);
    for n in 0..20 {
        sum += term / f64::from(n + order + 1);
        term *= x / f64::from(n + 1);
    }
    sum
}

/// A formula in one value.
#[derive(Clone, Debug)]
pub struct Curve {
    /// Operand 0 is the value itself, and operand `n` the result of step `n - 1`.
    pub steps: Vec<CurveStep>,
}

#[derive(Clone, Debug)]
pub enum CurveStep {
    Sum(Vec<(usize, f64)>, f64),
    Mul(usize, usize),
    Apply(Function, usize),
}

impl Curve {
    pub const MAX_STEPS: usize = 31;

    pub fn at(&self, x: f64) -> f64 {
        let mut values = [x; Self::MAX_STEPS + 1];
        let (mut done, mut left) = (0, &self.steps[..]);
        while let [step, rest @ ..] = left {
            done += 1;
            values[done] = match step {
                CurveStep::Sum(terms, constant) => {
                    let (mut sum, mut left) = (*constant, &terms[..]);
                    while let [(operand, weight), rest @ ..] = left {
                        (sum, left) = (sum + weight * values[*operand], rest);
                    }
                    sum
                }
                CurveStep::Mul(a, b) => values[*a] * values[*b],
                CurveStep::Apply(function, operand) => function.at(values[*operand]),
            };
            left = rest;
        }
        values[done]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn relax_is_smooth_through_zero_and_where_its_method_changes() {
        assert_eq!(relax(0, 0.0), 1.0);
        for x in [-30.0, -1.0, -1e-9, 0.0, 0.3, 1.0, 4.0] {
            for order in 0..3 {
                let slope = (relax(order, x + 1e-5) - relax(order, x - 1e-5)) / 2e-5;
                assert!((slope - relax(order + 1, x)).abs() < 1e-8, "{order} at {x}");
            }
        }
    }
}
