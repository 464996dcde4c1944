//! The facts that the checker must see, since the compiler leaves out clamps because of them.

use crate::build::*;
use qestim_codegen::check;
use qestim_codegen::program::{Binary::*, Expr, Place, Statement, Unary};

/// The checker proves that the output lies in `min..=max`, and in nothing narrower.
#[track_caller]
fn proves(statements: Vec<Statement>, min: i32, max: i32) {
    let mut program = program(statements);
    let mut check_range = |min, max| {
        (program.outputs[0].min, program.outputs[0].max) = (min, max);
        check(&program)
    };
    assert_eq!(check_range(min, max), Ok(()));
    assert!(check_range(min + 1, max).is_err(), "{min} is not reached");
    assert!(check_range(min, max - 1).is_err(), "{max} is not reached");
}

fn level_if(condition: Expr) -> Vec<Statement> {
    vec![output(choice(condition, LEVEL, int(0)))]
}

#[test]
fn a_branch_clamps_an_input() {
    let high = when(op(Greater, read(A), int(9)), vec![set(A, int(9))], vec![]);
    let clamped = when(
        op(Less, read(A), int(-5)),
        vec![set(A, int(-5))],
        vec![high],
    );
    proves(vec![define(A, X), clamped, output(read(A))], -5, 9);
}

#[test]
fn every_comparison_narrows_its_operand() {
    for (comparison, bound, min, max) in [
        (Less, 10, -1000, 9),
        (LessOrEqual, 10, -1000, 10),
        (Greater, -10, -9, 1000),
        (GreaterOrEqual, -10, -10, 1000),
        (Equal, 10, 0, 10),
        (NotEqual, 1000, -1000, 999),
    ] {
        proves(level_if(op(comparison, LEVEL, int(bound))), min, max);
    }
}

#[test]
fn a_local_narrows_another() {
    let mut statements = vec![define(A, clamp(X, 0, 50))];
    statements.extend(level_if(op(Greater, read(A), LEVEL)));
    proves(statements, -1000, 49);
}

#[test]
fn a_shifted_value_narrows_what_was_shifted() {
    let high_bits = || op(Shr, LEVEL, int(4));
    proves(level_if(op(Equal, high_bits(), int(0))), 0, 15);
    proves(level_if(op(Greater, high_bits(), int(-3))), -32, 1000);
}

#[test]
fn conditions_combine() {
    let below = |bound| op(Less, LEVEL, int(bound));
    let above = |bound| op(Greater, LEVEL, int(bound));
    proves(level_if(op(And, above(-4), below(7))), -3, 6);
    let outside = op(Or, below(-4), above(7));
    proves(level_if(unary(Unary::Not, outside)), -4, 7);
}

#[test]
fn the_left_of_a_conjunction_guards_the_right() {
    let guard = op(Less, X, int(i32::MAX));
    let guarded = op(Greater, op(Add, X, int(1)), int(0));
    proves(level_if(op(And, guard, guarded)), -1000, 1000);
}

#[test]
fn an_impossible_arm_adds_nothing() {
    let never = op(Greater, LEVEL, int(1000));
    proves(vec![output(choice(never, X, LEVEL))], -1000, 1000);
}

#[test]
fn a_square_is_not_negative() {
    proves(vec![output(op(Mul, LEVEL, LEVEL))], 0, 1_000_000);
    proves(vec![output(wide(X, X, 32, false, None))], 0, 1 << 30);
}

#[test]
fn only_reachable_rows_count() {
    proves(vec![output(lookup(clamp(X, 0, 2)))], -7, 20);
    proves(vec![output(lookup(op(Mask, X, int(3))))], -7, 30_000);
}

#[test]
fn each_call_has_its_own_bounds() {
    let difference = op(Sub, square(LEVEL), square(clamp(X, 2, 3)));
    proves(vec![output(difference)], -9, 999_996);
}

#[test]
fn a_sum_grows_only_for_as_long_as_its_loop_runs() {
    let add = set(A, op(Add, read(A), Expr::Read(history(int(0)))));
    let statements = vec![define(A, int(0)), repeat(I, 50, vec![add]), output(read(A))];
    proves(statements, -50_000, 50_000);
}

#[test]
fn a_long_loop_that_settles_is_not_unrolled() {
    let keep_largest = set(A, op(Max, read(A), read(I)));
    let search = repeat(I, 2_000_000_000, vec![keep_largest]);
    let statements = vec![define(A, int(0)), search, output(read(A))];
    assert_eq!(check(&program(statements)), Ok(()));
}

#[test]
fn a_store_replaces_a_slot_but_only_widens_an_array() {
    let store = Statement::Assign(Place::Slot(0), clamp(X, 3, 4));
    proves(vec![store, output(LEVEL)], 3, 4);
    let store = Statement::Assign(element(int(1)), int(9));
    let read = output(Expr::Read(element(int(2))));
    proves(vec![Statement::Declare(ARRAY), store, read], 0, 9);
}

#[test]
fn a_decay_returns_to_its_range_unless_its_inflow_is_too_large() {
    let with_inflow = |inflow: i32| {
        let decayed = op(Sub, LEVEL, op(Shr, LEVEL, int(3)));
        let store = Statement::Assign(Place::Slot(0), op(Add, decayed, int(inflow)));
        check(&program(vec![store, output(int(0))]))
    };
    assert_eq!(with_inflow(100), Ok(()));
    assert!(with_inflow(126).is_err());
}
