//! Real numbers held as the [code](crate::program::encode) of a single float. They are ordered as
//! the integers are, and are never infinite or subnormal.

use super::arithmetic::Operation;
use crate::graph::Range;
use crate::program::build::{choice, op};
use crate::program::{Binary, Expr, Unary, encode};
use std::ops::{Add, Mul, Neg, Sub};

#[derive(Clone, Debug)]
pub enum Real {
    Known(f64),
    Computed(Expr),
}

impl From<f64> for Real {
    fn from(value: f64) -> Self {
        Self::Known(value)
    }
}

impl Real {
    pub const ZERO: Self = Self::Known(0.0);

    /// `count * lsb * 2^shift`
    pub fn of_count(count: Expr, lsb: f64, shift: Expr) -> Self {
        // The lsb itself may be too small for a single.
        let (fraction, octaves) = libm::frexp(lsb);
        let count = Operation::Make.call([count, sum(shift, octaves - 1)]);
        Self::Computed(count) * (2.0 * fraction)
    }

    /// The nearest whole number to `self / lsb * 2^shift`, as far as an `i32` reaches.
    pub fn count(self, lsb: f64, shift: Expr) -> Expr {
        let (fraction, octaves) = libm::frexp(lsb);
        Operation::Whole.call([(self * (0.5 / fraction)).expr(), sum(shift, 1 - octaves)])
    }

    pub fn of_whole(whole: Expr) -> Self {
        Self::of_count(whole, 1.0, Expr::Int(0))
    }

    pub fn whole(self) -> Expr {
        self.count(1.0, Expr::Int(0))
    }

    pub fn expr(self) -> Expr {
        match self {
            Self::Known(value) => Expr::Int(encode(value)),
            Self::Computed(expr) => expr,
        }
    }

    pub fn is_zero(&self) -> bool {
        matches!(self, Self::Known(0.0))
    }

    pub fn sum(terms: impl IntoIterator<Item = Self>) -> Self {
        terms.into_iter().fold(Self::ZERO, Add::add)
    }

    pub fn select(condition: Expr, then: impl Into<Self>, otherwise: impl Into<Self>) -> Self {
        Self::Computed(choice(
            condition,
            then.into().expr(),
            otherwise.into().expr(),
        ))
    }

    pub fn test(self, relation: Binary, other: impl Into<Self>) -> Expr {
        op(relation, self.expr(), other.into().expr())
    }

    pub fn min(self, other: impl Into<Self>) -> Self {
        match (self, other.into()) {
            (Self::Known(a), Self::Known(b)) => a.min(b).into(),
            (a, b) => Self::Computed(op(Binary::Min, a.expr(), b.expr())),
        }
    }

    pub fn max(self, other: impl Into<Self>) -> Self {
        match (self, other.into()) {
            (Self::Known(a), Self::Known(b)) => a.max(b).into(),
            (a, b) => Self::Computed(op(Binary::Max, a.expr(), b.expr())),
        }
    }

    pub fn abs(self) -> Self {
        match self {
            Self::Known(value) => value.abs().into(),
            Self::Computed(expr) => Self::Computed(Expr::Unary(Unary::Abs, Box::new(expr))),
        }
    }

    /// The same point on a circle. It must be a local or a constant.
    pub fn wrapped(self, circle: Range) -> Self {
        let turns = (self.clone() - circle.middle()) * (1.0 / circle.width());
        self - Self::of_whole(turns.whole()) * circle.width()
    }

    pub fn reciprocal(self) -> Self {
        self.apply(Operation::Reciprocal, f64::recip)
    }

    /// Of a positive value.
    pub fn inverse_root(self) -> Self {
        self.apply(Operation::InverseRoot, |x| 1.0 / x.sqrt())
    }

    pub fn exp(self) -> Self {
        self.apply(Operation::Exp, libm::exp)
    }

    /// Of a positive value.
    pub fn ln(self) -> Self {
        self.apply(Operation::Ln, libm::log)
    }

    /// `(exp(x) - 1) / x`
    pub fn relax(self) -> Self {
        self.apply(Operation::Relax, |x| crate::graph::Function::Relax(0).at(x))
    }

    /// The sine of so many turns.
    pub fn sine(self) -> Self {
        self.apply(Operation::Sine, |x| libm::sin(x * std::f64::consts::TAU))
    }

    fn apply(self, operation: Operation, exact: fn(f64) -> f64) -> Self {
        match self {
            Self::Known(value) => exact(value).into(),
            Self::Computed(expr) => Self::Computed(operation.call([expr])),
        }
    }
}

fn sum(whole: Expr, constant: i32) -> Expr {
    match (whole, constant) {
        (Expr::Int(whole), _) => Expr::Int(whole + constant),
        (whole, 0) => whole,
        (whole, _) => op(Binary::Add, whole, Expr::Int(constant)),
    }
}

impl Neg for Real {
    type Output = Self;

    fn neg(self) -> Self {
        match self {
            Self::Known(value) => Self::Known(-value),
            Self::Computed(expr) => Self::Computed(Expr::Unary(Unary::Neg, Box::new(expr))),
        }
    }
}

impl<T: Into<Real>> Add<T> for Real {
    type Output = Self;

    fn add(self, other: T) -> Self {
        match (self, other.into()) {
            (Self::Known(a), Self::Known(b)) => Self::Known(a + b),
            (Self::Known(0.0), only) | (only, Self::Known(0.0)) => only,
            (a, b) => Self::Computed(Operation::Add.call([a.expr(), b.expr()])),
        }
    }
}

impl<T: Into<Real>> Sub<T> for Real {
    type Output = Self;

    fn sub(self, other: T) -> Self {
        self.add(-other.into())
    }
}

impl<T: Into<Real>> Mul<T> for Real {
    type Output = Self;

    fn mul(self, other: T) -> Self {
        match (self, other.into()) {
            (Self::Known(a), Self::Known(b)) => Self::Known(a * b),
            (Self::Known(0.0), _) | (_, Self::Known(0.0)) => Self::ZERO,
            (Self::Known(1.0), only) | (only, Self::Known(1.0)) => only,
            (Self::Known(-1.0), only) | (only, Self::Known(-1.0)) => -only,
            (a, b) => Self::Computed(Operation::Mul.call([a.expr(), b.expr()])),
        }
    }
}

/// An operand that is used again must be a local or a constant, or it is computed again.
impl From<&Real> for Real {
    fn from(real: &Real) -> Self {
        real.clone()
    }
}
