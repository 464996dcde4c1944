//! Single floats in a program.
//!
//! Wherever a program keeps an `i32` for a float, such as a slot's start value, that is the float's
//! *code*: the bits of its magnitude, negated if it is negative. Codes are ordered as the floats are.

use super::{Binary, Type};

/// The code of the largest finite single.
pub const LARGEST: i32 = 0x7F7F_FFFF;

pub fn code_of(value: f32) -> i32 {
    let bits = value.abs().to_bits().cast_signed();
    if value < 0.0 { -bits } else { bits }
}

/// The code of the nearest single that is neither infinite nor subnormal.
pub fn encode(value: f64) -> i32 {
    match (value.abs() as f32) < f32::MIN_POSITIVE {
        true => 0,
        false => code_of(value as f32).clamp(-LARGEST, LARGEST),
    }
}

pub fn decode(code: i32) -> f64 {
    f64::from(f32::from_bits(code.unsigned_abs())) * f64::from(code.signum())
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FloatOp {
    /// The code of a finite value.
    Constant(i32),
    Neg,
    Add,
    Sub,
    Mul,
    Div,
    Compare(Binary),
    FromInt,
    /// Towards zero, of a float that is known to be a number and to fit.
    Truncate,
    /// A float's code. What is infinite, or no number, counts as the largest.
    Code,
    /// The float with this code, or the largest.
    FromCode,
    Math(Math),
}

/// Functions of `<math.h>`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Math {
    Abs,
    CopySign,
    Sqrt,
    Exp,
    Expm1,
    Ln,
    Pow,
    Tanh,
    Sin,
    Cos,
}

impl Math {
    /// As `<math.h>` and the crate `libm` both call it, and what it computes.
    pub fn definition(self) -> (&'static str, fn(f32, f32) -> f32) {
        match self {
            Self::Abs => ("fabsf", |x, _| x.abs()),
            Self::CopySign => ("copysignf", f32::copysign),
            Self::Sqrt => ("sqrtf", |x, _| x.sqrt()),
            Self::Exp => ("expf", |x, _| libm::expf(x)),
            Self::Expm1 => ("expm1f", |x, _| libm::expm1f(x)),
            Self::Ln => ("logf", |x, _| libm::logf(x)),
            Self::Pow => ("powf", libm::powf),
            Self::Tanh => ("tanhf", |x, _| libm::tanhf(x)),
            Self::Sin => ("sinf", |x, _| libm::sinf(x)),
            Self::Cos => ("cosf", |x, _| libm::cosf(x)),
        }
    }
}

impl FloatOp {
    /// The types of the operands, and of the result.
    pub fn signature(self) -> (&'static [Type], Type) {
        use Type::{Bool, Float, Int};
        match self {
            Self::Constant(_) => (&[], Float),
            Self::Add | Self::Sub | Self::Mul | Self::Div => (&[Float, Float], Float),
            Self::Math(Math::CopySign | Math::Pow) => (&[Float, Float], Float),
            Self::Neg | Self::Math(_) => (&[Float], Float),
            Self::Compare(_) => (&[Float, Float], Bool),
            Self::FromInt | Self::FromCode => (&[Int], Float),
            Self::Truncate | Self::Code => (&[Float], Int),
        }
    }

    /// Floats are given and returned as codes.
    pub(crate) fn apply(self, a: i32, b: i32) -> i32 {
        let [x, y] = [a, b].map(|code| decode(code) as f32);
        match self {
            Self::Constant(code) => code,
            Self::Neg => code_of(-x),
            Self::Add => code_of(x + y),
            Self::Sub => code_of(x - y),
            Self::Mul => code_of(x * y),
            Self::Div => code_of(x / y),
            Self::Compare(test) => test.holds(x.partial_cmp(&y)).into(),
            Self::FromInt => code_of(a as f32),
            Self::Truncate => x as i32,
            Self::Code | Self::FromCode => a.clamp(-LARGEST, LARGEST),
            Self::Math(function) => code_of(function.definition().1(x, y)),
        }
    }
}
