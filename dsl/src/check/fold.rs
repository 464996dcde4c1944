//! Evaluates operations on constants, with `libm` so that every host gets the same bits.

use crate::model::{Binary, Expr, ExprId, Unary};

/// The value of `expr`, if `constant` knows the value of all its operands.
pub fn fold(expr: &Expr, constant: impl Fn(ExprId) -> Option<f64>) -> Option<f64> {
    Some(match expr {
        Expr::Const(value) => *value,
        Expr::Input(_)
        | Expr::State(_)
        | Expr::Parameter(_)
        | Expr::Calibration(_)
        | Expr::Variance(_)
        | Expr::Error(_)
        | Expr::Memory(_)
        | Expr::Noise(_)
        | Expr::Every(_)
        | Expr::Turn { .. }
        | Expr::Reduce(..)
        | Expr::Asleep => return None,
        Expr::Unary(op, x) => unary(*op, constant(*x)?),
        Expr::Binary(op, x, y) => binary(*op, constant(*x)?, constant(*y)?),
        Expr::Remainder(x, modulus, whole) => {
            let (x, taken) = (constant(*x)?, constant(*modulus)? * constant(*whole)?);
            if nearly_equal(x, taken) {
                0.0
            } else {
                x - taken
            }
        }
        Expr::Wrap(x, circle) => circle.wrap(constant(*x)?),
        Expr::Hypot(parts) => {
            (parts.iter()).try_fold(0.0, |so_far, &it| Some(libm::hypot(so_far, constant(it)?)))?
        }
        Expr::Power(x, exponent) => libm::pow(constant(*x)?, *exponent),
        Expr::If(condition, yes, no) => constant(if constant(*condition)? != 0.0 {
            *yes
        } else {
            *no
        })?,
        Expr::Clamp(x, low, high) => constant(*x)?.max(constant(*low)?).min(constant(*high)?),
        Expr::Poly(x, coefficients) => {
            let x = constant(*x)?;
            coefficients
                .iter()
                .rev()
                .fold(0.0, |sum, coefficient| sum * x + coefficient)
        }
        Expr::Table {
            x,
            xs,
            ys,
            extrapolate,
        } => interpolate(constant(*x)?, xs, ys, *extrapolate),
        Expr::Spline(x, spline) => spline.at(constant(*x)?).0,
        Expr::Grid { x, xs, y, ys, rows } => {
            let (x, y) = (constant(*x)?, constant(*y)?);
            let column: Vec<f64> = rows
                .iter()
                .map(|row| interpolate(y, ys, row, false))
                .collect();
            interpolate(x, xs, &column, false)
        }
        Expr::Frozen(x) | Expr::Prev(x, _) => constant(*x)?,
        Expr::Diff(x, _) => constant(*x).map(|_| 0.0)?,
    })
}

fn unary(op: Unary, x: f64) -> f64 {
    match op {
        Unary::Neg => -x,
        Unary::Not => f64::from(x == 0.0),
        Unary::Abs => x.abs(),
        Unary::Sign => f64::from(x > 0.0) - f64::from(x < 0.0),
        Unary::Sqrt => libm::sqrt(x.max(0.0)),
        Unary::Exp => libm::exp(x),
        Unary::Ln if x <= 0.0 => f64::NAN,
        Unary::Ln => libm::log(x),
        Unary::Tanh => libm::tanh(x),
        Unary::Sin => libm::sin(x),
        Unary::Cos => libm::cos(x),
        Unary::Tan => libm::tan(x),
        Unary::Atan => libm::atan(x),
        Unary::Asin => libm::asin(x.clamp(-1.0, 1.0)),
        Unary::Acos => libm::acos(x.clamp(-1.0, 1.0)),
        Unary::Asinh => libm::asinh(x),
        Unary::Floor if nearly_equal(x, x.round()) => x.round(),
        Unary::Floor => x.floor(),
    }
}

fn binary(op: Binary, x: f64, y: f64) -> f64 {
    let equal = nearly_equal(x, y);
    match op {
        Binary::Add => x + y,
        Binary::Sub => x - y,
        Binary::Mul => x * y,
        Binary::Div => x / y,
        // Adding zero drops the sign of -0.
        Binary::Atan2 => libm::atan2(x + 0.0, y + 0.0),
        Binary::Min => x.min(y),
        Binary::Max => x.max(y),
        Binary::Less => f64::from(x < y && !equal),
        Binary::LessOrEqual => f64::from(x < y || equal),
        Binary::Greater => f64::from(x > y && !equal),
        Binary::GreaterOrEqual => f64::from(x > y || equal),
        Binary::Equal => f64::from(equal),
        Binary::NotEqual => f64::from(!equal),
        Binary::And => f64::from(x != 0.0 && y != 0.0),
        Binary::Or => f64::from(x != 0.0 || y != 0.0),
    }
}

/// Equality as the language's comparisons define it.
pub fn nearly_equal(x: f64, y: f64) -> bool {
    x == y || (x - y).abs() < 1e-12 * x.abs().max(y.abs())
}

/// `xs` rises and has at least two knots.
fn interpolate(x: f64, xs: &[f64], ys: &[f64], extrapolate: bool) -> f64 {
    let right = xs.partition_point(|&knot| knot <= x).clamp(1, xs.len() - 1);
    let left = right - 1;
    let share = (x - xs[left]) / (xs[right] - xs[left]);
    let share = if extrapolate {
        share
    } else {
        share.clamp(0.0, 1.0)
    };
    if share == 1.0 {
        ys[right]
    } else {
        ys[left] + share * (ys[right] - ys[left])
    }
}
