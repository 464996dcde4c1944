//! Where Rust for Cortex-M0 steers LLVM, which otherwise does two costly things on that core.
//!
//! It turns an `if` into selects, though the core has no conditional move. And it delays a value
//! until its first use, so that all its operands wait on the stack instead of the one result.

use crate::usage::Usage;
use qestim_codegen::program::{Binary, Expr, LocalId, Statement};
use qestim_codegen::{Mcu, Program};

pub fn are_needed(program: &Program) -> bool {
    program.mcu == Mcu::CortexM0 && !Usage::of_step(program).floats
}

/// The first statement of the arm that `condition` guards.
pub fn for_branch(condition: &Expr, otherwise: &[Statement]) -> &'static str {
    let tests_a_range = matches!(condition, Expr::Binary(Binary::Or, low, high)
        if matches!(**low, Expr::Binary(Binary::Less, ..))
            && matches!(**high, Expr::Binary(Binary::Greater, ..)));
    match tests_a_range && otherwise.is_empty() {
        true => "Estimator::rarely();",
        false => "Estimator::here(());",
    }
}

/// The statement after `let name = value`, if a branch stands before its first use in `rest`.
pub fn for_value(name: &str, local: LocalId, value: &Expr, rest: &[Statement]) -> Option<String> {
    let reads = |statement: &Statement| {
        let usage = Usage::of_function(std::slice::from_ref(statement), None);
        usage.locals_read.contains(&local)
    };
    let before_use = &rest[..rest.iter().position(reads)?];
    let waits = (before_use.iter()).any(|it| matches!(it, Statement::If { .. }));
    (waits && has_arithmetic(value)).then(|| format!("Estimator::here({name});"))
}

fn has_arithmetic(value: &Expr) -> bool {
    match value {
        Expr::Binary(Binary::Add | Binary::Sub | Binary::Mul, ..) => true,
        Expr::Binary(_, a, b) => has_arithmetic(a) || has_arithmetic(b),
        _ => false,
    }
}
