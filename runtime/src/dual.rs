//! Dual numbers with several infinitesimals, for derivatives of any mixed order.

use std::array::from_fn;
use std::ops::{Add, Div, Mul, Neg, Sub};

/// The most infinitesimals in one number. Each one doubles its size.
pub(crate) const MAX_ORDER: usize = 6;

/// A number with `log2(N)` infinitesimals, each of which squares to zero. Bit `k` of a part's
/// index is set where infinitesimal `k` multiplies it: `Dual<4>` is `[f, f_x, f_y, f_xy]`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Dual<const N: usize>(pub [f64; N]);

impl<const N: usize> Dual<N> {
    const ORDER: usize = N.trailing_zeros() as usize;

    pub fn constant(value: f64) -> Self {
        let mut parts = [0.0; N];
        parts[0] = value;
        Self(parts)
    }

    /// The variable that every infinitesimal perturbs.
    pub fn variable(value: f64) -> Self {
        let mut number = Self::constant(value);
        for infinitesimal in 0..Self::ORDER {
            number.0[1 << infinitesimal] = 1.0;
        }
        number
    }

    pub fn value(self) -> f64 {
        self.0[0]
    }

    /// With the same slopes.
    pub fn with_value(mut self, value: f64) -> Self {
        self.0[0] = value;
        self
    }

    pub fn scaled(self, factor: f64) -> Self {
        Self(self.0.map(|part| part * factor))
    }

    /// Applies a function, given its `k`th derivative at `self.value()`, by Taylor's series.
    fn apply(self, derivative: impl Fn(usize) -> f64) -> Self {
        let mut result = Self::constant(derivative(0));
        let mut perturbation = self;
        perturbation.0[0] = 0.0;
        let mut term = perturbation;
        for k in 1..=Self::ORDER {
            if k > 1 {
                term = (term * perturbation).scaled(1.0 / k as f64);
            }
            let derivative = derivative(k);
            for (sum, part) in result.0.iter_mut().zip(term.0) {
                // An infinite slope must not spoil the parts that it does not reach.
                if part != 0.0 {
                    *sum += derivative * part;
                }
            }
        }
        result
    }

    pub fn exp(self) -> Self {
        let value = libm::exp(self.value());
        self.apply(|_| value)
    }

    pub fn ln(self) -> Self {
        self.apply(|k| match k {
            0 => libm::log(self.value()),
            _ => power_derivative(self.value(), -1.0, k - 1),
        })
    }

    pub fn power(self, exponent: f64) -> Self {
        self.apply(|k| power_derivative(self.value(), exponent, k))
    }

    pub fn sqrt(self) -> Self {
        if self.value() <= 0.0 {
            return Self::constant(0.0);
        }
        self.power(0.5)
    }

    pub fn sin(self) -> Self {
        self.sine_wave(0)
    }

    pub fn cos(self) -> Self {
        self.sine_wave(1)
    }

    fn sine_wave(self, quarter_turns: usize) -> Self {
        let (sin, cos) = libm::sincos(self.value());
        self.apply(|k| [sin, cos, -sin, -cos][(k + quarter_turns) % 4])
    }

    /// The angle of the point `(x, self)`.
    pub fn atan2(self, x: Self) -> Self {
        // Adding zero drops the sign of -0.
        let (y0, x0) = (self.value() + 0.0, x.value() + 0.0);
        let angle = libm::atan2(y0, x0);
        if N == 1 || (y0, x0) == (0.0, 0.0) {
            return Self::constant(angle);
        }
        // The tangent of the angle by which the infinitesimals turn the point.
        let turn = (self.scaled(x0) - x.scaled(y0)) / (x.scaled(x0) + self.scaled(y0));
        turn.apply(|k| [angle, 1.0, 0.0, -2.0, 0.0, 24.0, 0.0][k])
    }

    /// `sqrt(1 - x^2)`
    pub fn other_leg(self) -> Self {
        ((Self::constant(1.0) - self) * (Self::constant(1.0) + self)).sqrt()
    }

    pub fn asinh(self) -> Self {
        let (value, sign) = (libm::asinh(self.value()), self.value().signum());
        let root = (self * self + Self::constant(1.0)).sqrt();
        (self.scaled(sign) + root)
            .ln()
            .scaled(sign)
            .with_value(value)
    }

    pub fn tanh(self) -> Self {
        // Taylor coefficients, from y' = 1 - y^2.
        let mut series = [0.0; MAX_ORDER + 1];
        series[0] = libm::tanh(self.value());
        for k in 0..Self::ORDER {
            let square: f64 = (0..=k).map(|j| series[j] * series[k - j]).sum();
            series[k + 1] = (f64::from(k == 0) - square) / (k + 1) as f64;
        }
        self.apply(|k| series[k] * (1..=k).product::<usize>() as f64)
    }
}

fn power_derivative(x: f64, exponent: f64, order: usize) -> f64 {
    let factor: f64 = (0..order).map(|k| exponent - k as f64).product();
    if factor == 0.0 {
        return 0.0;
    }
    // Most powers are small whole ones and roots, and `pow` takes far longer than they do.
    factor
        * match exponent - order as f64 {
            0.0 => 1.0,
            1.0 => x,
            2.0 => x * x,
            3.0 => x * x * x,
            4.0 => (x * x) * (x * x),
            -1.0 => 1.0 / x,
            -2.0 => 1.0 / (x * x),
            0.5 => x.sqrt(),
            -0.5 => 1.0 / x.sqrt(),
            -1.5 => 1.0 / (x * x.sqrt()),
            power => libm::pow(x, power),
        }
}

impl<const N: usize> Add for Dual<N> {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self(from_fn(|i| self.0[i] + other.0[i]))
    }
}

impl<const N: usize> Sub for Dual<N> {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self(from_fn(|i| self.0[i] - other.0[i]))
    }
}

impl<const N: usize> Neg for Dual<N> {
    type Output = Self;
    fn neg(self) -> Self {
        self.scaled(-1.0)
    }
}

/// Part `index` of `a * b`, without the term `a[index] * b[0]`.
fn cross_terms<const N: usize>(a: &[f64; N], b: &[f64; N], index: usize) -> f64 {
    let mut sum = 0.0;
    let mut subset = index;
    while subset != 0 {
        sum += a[index ^ subset] * b[subset];
        subset = (subset - 1) & index;
    }
    sum
}

impl<const N: usize> Mul for Dual<N> {
    type Output = Self;
    fn mul(self, other: Self) -> Self {
        Self(from_fn(|i| {
            self.0[i] * other.0[0] + cross_terms(&self.0, &other.0, i)
        }))
    }
}

impl<const N: usize> Div for Dual<N> {
    type Output = Self;
    fn div(self, divisor: Self) -> Self {
        // Solves `quotient * divisor = self` part by part.
        let mut quotient = [0.0; N];
        for i in 0..N {
            quotient[i] = (self.0[i] - cross_terms(&quotient, &divisor.0, i)) / divisor.0[0];
        }
        Self(quotient)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_same(a: Dual<8>, b: Dual<8>) {
        let close = a.0.iter().zip(b.0).all(|(a, b)| (a - b).abs() < 1e-12);
        assert!(close, "{a:?} is not {b:?}");
    }

    #[test]
    fn identities_hold_to_the_third_derivative() {
        let x = Dual::<8>::variable(0.7);
        let one = Dual::constant(1.0);
        assert_same(x.ln().exp(), x);
        assert_same(x.sqrt() * x.sqrt(), x);
        assert_same(x.power(-3.0), one / (x * x * x));
        assert_same(x.sin() * x.sin() + x.cos() * x.cos(), one);
        assert_same((x + x).sin(), (x.sin() * x.cos()).scaled(2.0));
        assert_same(x.sin().scaled(3.0).atan2(x.cos().scaled(3.0)), x);
        assert_same(x.sin().other_leg(), x.cos());
        assert_same(((-x).exp() - x.exp()).scaled(0.5).asinh(), -x);
        assert_same(x.tanh(), ((x + x).exp() - one) / ((x + x).exp() + one));
    }

    #[test]
    fn powers_are_finite_at_zero() {
        let x = Dual::<8>::variable(0.0);
        assert_same(x.power(2.0), x * x);
        assert_same(x.sqrt(), Dual::constant(0.0));
        assert_eq!(x.power(0.5).value(), 0.0);
    }
}
