//! Smooth functions: by Horner's rule, or from the maths library.

use super::arithmetic::{Divisor, Lazy, Root};
use super::builder::Builder;
use crate::graph::{Curve, CurveStep, Function, Range};
use crate::program::{Binary, FloatOp, Math};
use crate::ssa::Reg;

/// The points at which a curve is tried, to find the ranges of its steps.
const SAMPLES: u32 = 256;

impl Builder {
    /// `range` is that of `x`.
    pub fn apply(&mut self, function: &Function, x: Lazy, range: Range) -> Lazy {
        if let (Function::Ln, Some(root), Some(1.0)) = (function, x.root(), self.constant(x.reg)) {
            let logarithm = Lazy::from(self.call(Math::Ln, &[root.of]));
            return self.sum(&[logarithm.times(-0.5)], libm::log(x.scale));
        }
        let x = self.value(x);
        match function {
            Function::Exp => self.call(Math::Exp, &[x]).into(),
            Function::Ln => self.call(Math::Ln, &[x]).into(),
            Function::Tanh => self.call(Math::Tanh, &[x]).into(),
            Function::Sine(quarters) => {
                let wave = [Math::Sin, Math::Cos][usize::from(quarters % 2)];
                let sign = if quarters % 4 < 2 { 1.0 } else { -1.0 };
                Lazy::from(self.call(wave, &[x])).times(sign)
            }
            Function::Power(exponent) => self.power(x, *exponent, range.lo <= 0.0),
            Function::Poly(coefficients) => self.horner(x, coefficients).into(),
            Function::Piecewise(function) => self.piecewise(function, x).into(),
            Function::Relax(order) => self.relax(*order, x, range).into(),
        }
    }

    fn power(&mut self, x: Reg, exponent: f64, guarded: bool) -> Lazy {
        let over = |builder: &mut Self, divisor| Lazy {
            divisor: Some(divisor),
            ..builder.float(1.0).into()
        };
        let power = match exponent {
            -1.0 if !guarded => return over(self, Divisor::Plain(x)),
            -0.5 => {
                let (of, is_pivot) = (x, false);
                let root = Root {
                    of,
                    guarded,
                    is_pivot,
                };
                return over(self, Divisor::Root(root));
            }
            0.5 => self.call(Math::Sqrt, &[x]),
            _ if (2.0 * exponent).fract() == 0.0 && exponent.abs() <= 8.0 => {
                let mut power = match exponent.fract() {
                    0.0 => self.float(1.0),
                    _ => self.call(Math::Sqrt, &[x]),
                };
                for _ in 0..exponent.abs() as u32 {
                    power = self.infix(FloatOp::Mul, power, x);
                }
                match exponent < 0.0 {
                    true => self.reciprocal(power),
                    false => power,
                }
            }
            _ => {
                let exponent = self.float(exponent);
                self.call(Math::Pow, &[x, exponent])
            }
        };
        if !guarded {
            return power.into();
        }
        let (positive, zero) = (self.test(Binary::Greater, x, 0.0), self.float(0.0));
        self.ssa.select(positive, power, zero).into()
    }

    /// Lowest power first.
    fn horner(&mut self, x: Reg, coefficients: &[f64]) -> Reg {
        let mut falling = coefficients.iter().rev();
        let highest = self.float(falling.next().copied().unwrap_or(0.0));
        falling.fold(highest, |sum, &coefficient| {
            let product = self.infix(FloatOp::Mul, sum, x);
            self.with(FloatOp::Add, product, coefficient)
        })
    }

    /// The integral of `t^order * exp(x * t)` over `0..1`.
    fn relax(&mut self, order: u32, x: Reg, range: Range) -> Reg {
        let reach = range.magnitude();
        if reach <= 1.0 {
            return self.horner(x, &relax_series(order, reach));
        }
        let (near_zero, near, numerator) = if order == 0 {
            let at_zero = self.test(Binary::Equal, x, 0.0);
            (at_zero, self.float(1.0), self.call(Math::Expm1, &[x]))
        } else {
            let (size, grown) = (self.call(Math::Abs, &[x]), self.call(Math::Exp, &[x]));
            let lower = self.relax(order - 1, x, range);
            let lower = self.scaled(lower, order.into());
            (
                self.test(Binary::LessOrEqual, size, 1.0),
                self.horner(x, &relax_series(order, 1.0)),
                self.infix(FloatOp::Sub, grown, lower),
            )
        };
        let far = self.infix(FloatOp::Div, numerator, x);
        match range.least_magnitude() > f64::from(order.min(1)) {
            true => far,
            false => self.ssa.select(near_zero, near, far),
        }
    }

    /// Takes apart what was fused to become a table. Curves of one value share their steps again.
    pub fn curve(&mut self, curve: &Curve, x: Lazy, range: Range) -> Lazy {
        let mut values = vec![x];
        for step in &curve.steps {
            values.push(match step {
                CurveStep::Sum(terms, constant) => {
                    let term = |&(operand, weight): &(usize, f64)| values[operand].times(weight);
                    self.sum(&terms.iter().map(term).collect::<Vec<_>>(), *constant)
                }
                CurveStep::Mul(a, b) => {
                    let product = self.product(values[*a], values[*b]);
                    self.value(product).into()
                }
                CurveStep::Apply(function, operand) => {
                    let steps = curve.steps[..*operand].to_vec();
                    let range = sampled_range(&Curve { steps }, range);
                    let result = self.apply(function, values[*operand], range);
                    self.shared(result)
                }
            });
        }
        values[curve.steps.len()]
    }

    /// `x`, for several users: they multiply by one reciprocal, and do not each divide.
    pub fn shared(&mut self, x: Lazy) -> Lazy {
        match x.divisor {
            Some(Divisor::Plain(_)) => self.value(x).into(),
            _ => x,
        }
    }
}

/// A little wider than the samples show, since a zero may lie between them.
fn sampled_range(curve: &Curve, x: Range) -> Range {
    let at = |sample: u32| curve.at(x.at(f64::from(sample) / f64::from(SAMPLES)));
    let samples: Vec<f64> = (0..=SAMPLES).map(at).collect();
    let strides = samples.windows(2).map(|pair| (pair[1] - pair[0]).abs());
    match curve.steps.is_empty() {
        true => x,
        false => Range::covering(&samples).widened(strides.fold(0.0, f64::max)),
    }
}

/// The terms that a single float can see, for an operand of up to `reach`.
fn relax_series(order: u32, reach: f64) -> Vec<f64> {
    let (mut coefficients, mut factor, mut size) = (Vec::new(), 1.0, 1.0);
    while size > f64::from(f32::EPSILON) / 2.0 {
        let next = coefficients.len() as f64 + 1.0;
        coefficients.push(factor / (next + f64::from(order)));
        (factor, size) = (factor / next, size * reach / next);
    }
    coefficients
}
