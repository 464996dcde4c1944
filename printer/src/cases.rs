//! Where an analyser of the C must tell cases apart.
//!
//! Frama-C's Eva learns nothing about `x` from a test of `x >> 9`, which is how a range is checked
//! cheaply. Comments in ACSL have it follow each side of the same bound on `x` by itself.

use qestim_codegen::program::{Binary, Expr, LocalId, Place, Statement};

/// Each local whose high bits `statement` tests, and the least count that lies above a bound.
pub fn bounds(statement: &Statement) -> Vec<(LocalId, i64)> {
    match statement {
        Statement::If {
            condition,
            otherwise,
            ..
        } => match &otherwise[..] {
            [next @ Statement::If { otherwise, .. }] if !otherwise.is_empty() => {
                [of_test(condition), bounds(next)].concat()
            }
            _ => of_test(condition),
        },
        _ => Vec::new(),
    }
}

fn of_test(condition: &Expr) -> Vec<(LocalId, i64)> {
    let Expr::Binary(test, left, right) = condition else {
        return Vec::new();
    };
    let (Expr::Binary(Binary::Shr, value, bits), &Expr::Int(count)) = (&**left, &**right) else {
        return [of_test(left), of_test(right)].concat();
    };
    let (&Expr::Read(Place::Local(local)), &Expr::Int(bits)) = (&**value, &**bits) else {
        return Vec::new();
    };
    let steps: &[i64] = match test {
        Binary::Less | Binary::GreaterOrEqual => &[0],
        Binary::Greater | Binary::LessOrEqual => &[1],
        _ => &[0, 1],
    };
    steps
        .iter()
        .map(|step| (local, (i64::from(count) + step) << bits))
        .collect()
}
