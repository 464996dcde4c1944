//! Each kind of violation is caught, and its message says where and why.

use crate::build::*;
use qestim_codegen::program::{Binary::*, Expr, Flag, Place, Statement, Storage, Unary};
use qestim_codegen::{Program, check};

#[track_caller]
fn refuses(program: &Program, message: &str) {
    assert_eq!(check(program).unwrap_err().to_string(), message);
}

#[track_caller]
fn refuses_value(value: Expr, reason: &str) {
    let statements = vec![define(A, value), output(int(0))];
    refuses(&program(statements), &format!("local `a`: {reason}"));
}

#[test]
fn arithmetic_that_overflows_by_one() {
    let up_to = |max| clamp(X, 0, max);
    for (value, operation, min) in [
        (op(Add, up_to(i32::MAX), int(1)), "a sum", 1),
        (op(Sub, int(0), X), "a difference", -i32::MAX),
        (op(Mul, up_to(1 << 16), int(1 << 15)), "a product", 0),
        (op(Shl, up_to(2), int(30)), "a left shift", 0),
        (unary(Unary::Neg, X), "a negation", -i32::MAX),
        (unary(Unary::Abs, X), "an absolute value", 0),
        (wide(X, X, 31, false, None), "a wide product", 0),
    ] {
        let reason = format!("{operation} in {min}..=2147483648 overflows i32");
        refuses_value(value, &reason);
    }
}

#[test]
fn a_wide_product_that_overflows_only_by_rounding() {
    let halved = |round| wide(int(65_535), int(65_537), 1, round, None);
    assert_eq!(check(&program(vec![output(halved(false))])), Ok(()));
    let reason = "a wide product in 2147483648..=2147483648 overflows i32";
    refuses_value(halved(true), reason);
}

#[test]
fn shifts_and_masks_out_of_bounds() {
    let left = op(Shl, int(0), int(31));
    refuses_value(left, "a shift by 31..=31 is outside 0..=30");
    let right = |min, max| op(Shr, X, clamp(Y, min, max));
    refuses_value(right(0, 32), "a shift by 0..=32 is outside 0..=31");
    refuses_value(right(-1, 3), "a shift by -1..=3 is outside 0..=31");
    let product = wide(X, Y, 63, true, None);
    refuses_value(product, "a shift by 63..=63 is outside 0..=62");
    let masked = op(Mask, X, clamp(Y, -1, 3));
    refuses_value(masked, "a mask in -1..=3 can be negative");
}

#[test]
fn indices_out_of_bounds() {
    let reason = "an index in 0..=4 is outside a length of 4";
    refuses_value(lookup(clamp(X, 0, 4)), reason);
    let reason = "an index in -1..=3 is outside a length of 4";
    refuses_value(Expr::Read(history(clamp(X, -1, 3))), reason);
    let fill = repeat(I, 5, vec![Statement::Assign(element(read(I)), X)]);
    refuses(
        &program(vec![Statement::Declare(ARRAY), fill]),
        "local `array`: an index in 4..=4 is outside a length of 4",
    );
}

#[test]
fn values_too_wide_for_their_storage() {
    let narrowed = unary(Unary::Narrow(Storage::U8), clamp(X, 0, 256));
    refuses_value(narrowed, "0..=256 does not fit U8");

    let mut wide_slot = program(vec![]);
    wide_slot.slots[0].max = 32_768;
    refuses(&wide_slot, "slot `level`: -1000..=32768 does not fit I16");

    let mut wide_table = program(vec![]);
    wide_table.tables[0].columns[0].storage = Storage::U16;
    let message = "table `steps`, column `height`: -7..=30000 does not fit U16";
    refuses(&wide_table, message);
}

#[test]
fn slots_and_outputs_outside_their_range() {
    let count = Statement::Assign(Place::Slot(0), op(Add, LEVEL, int(1)));
    let message = "slot `level`: -999..=1001 is outside the range -1000..=1000";
    refuses(&program(vec![count]), message);

    let mut narrow = program(vec![output(LEVEL)]);
    (narrow.outputs[0].min, narrow.outputs[0].max) = (0, 1000);
    let message = "output `out`: -1000..=1000 is outside the range 0..=1000";
    refuses(&narrow, message);

    narrow.slots[0].min = 8;
    refuses(&narrow, "slot `level`: 7..=7 is outside the range 8..=1000");
}

#[test]
fn an_input_is_not_trusted_to_keep_its_range() {
    let mut trusting = program(vec![output(op(Add, X, int(1)))]);
    (trusting.inputs[0].min, trusting.inputs[0].max) = (0, 10);
    let message = "output `out`: a sum in -2147483647..=2147483648 overflows i32";
    refuses(&trusting, message);
}

#[test]
fn values_that_some_path_leaves_out() {
    let sometimes = |statement| when(op(Less, X, Y), vec![statement], vec![]);
    refuses(
        &program(vec![sometimes(output(X))]),
        "output `out`: not written on every path",
    );
    let statements = vec![Statement::Declare(A), sometimes(set(A, X)), output(read(A))];
    refuses(
        &program(statements),
        "output `out`: `a` is read before it is assigned",
    );
    refuses(
        &program(vec![sometimes(define(A, X)), output(read(A))]),
        "output `out`: `a` is not declared here",
    );
}

#[test]
fn overflow_in_a_helper_a_condition_or_a_last_turn() {
    refuses(
        &program(vec![output(square(clamp(X, 0, 46_341)))]),
        "output `out`, helper `square`, local `b`: a product in 0..=2147488281 overflows i32",
    );
    let condition = op(Less, unary(Unary::Abs, X), Y);
    refuses(
        &program(vec![when(condition, vec![], vec![])]),
        "condition of an `if`: an absolute value in 0..=2147483648 overflows i32",
    );
    let double = set(A, op(Shl, read(A), int(1)));
    refuses(
        &program(vec![define(A, int(1)), repeat(I, 31, vec![double])]),
        "local `a`: a left shift in 2147483648..=2147483648 overflows i32",
    );
}

#[test]
fn broken_rules_of_the_language() {
    refuses_value(Expr::Read(Place::Output(0)), "an output is read");
    refuses_value(Expr::Input(2), "no such variable is in reach");
    let unindexed = Expr::Read(Place::Slot(1));
    refuses_value(unindexed, "arrays, and only arrays, take an index");
    let twice = program(vec![define(A, X), define(A, Y)]);
    refuses(&twice, "local `a`: declared twice");
    let endless = program(vec![repeat(I, 2, vec![set(I, int(0))])]);
    refuses(&endless, "local `i`: a counter is assigned");

    let touches_a_slot = (define(C, LEVEL), "no such variable is in reach");
    let recurses = (
        define(C, square(int(1))),
        "no such helper comes before the caller",
    );
    let raises = (Statement::Raise(Flag::StateLimit), "a helper raises a flag");
    for (statement, reason) in [touches_a_slot, recurses, raises] {
        let mut impure = program(vec![output(square(int(1)))]);
        impure.helpers[0].body.statements.push(statement);
        let violation = check(&impure).unwrap_err();
        assert!(violation.place.contains("helper `square`"), "{violation}");
        assert_eq!(violation.fault.to_string(), reason);
    }
}
