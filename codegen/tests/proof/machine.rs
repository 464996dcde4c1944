//! The interpreter's rounding, flags and state, against values worked out from the definitions.

use crate::build::*;
use qestim_codegen::Machine;
use qestim_codegen::program::{Binary::*, Expr, Flag, Place, Statement};

fn evaluate(value: Expr, x: i32, y: i32) -> i32 {
    let mut out = [0];
    Machine::new(&program(vec![output(value)])).step(&[x, y], &mut out);
    out[0]
}

#[test]
fn shifts_round_down_and_wide_products_round_halves_up() {
    assert_eq!(evaluate(op(Shr, X, int(1)), -3, 0), -2);
    assert_eq!(evaluate(wide(X, Y, 1, false, None), -3, 1), -2);
    assert_eq!(evaluate(wide(X, Y, 1, true, None), -3, 1), -1);
    assert_eq!(evaluate(wide(X, Y, 1, true, None), 3, 1), 2);
    assert_eq!(evaluate(wide(X, Y, 0, true, None), 3, 1), 3);
    assert_eq!(evaluate(wide(X, Y, 62, true, None), i32::MIN, i32::MIN), 1);
}

#[test]
fn a_limit_applies_before_the_product_is_narrowed() {
    let limited = || wide(X, Y, 0, false, Some(99));
    assert_eq!(evaluate(limited(), 1 << 16, 1 << 16), 99);
    assert_eq!(evaluate(limited(), 1 << 16, -1 << 16), -99);
}

#[test]
fn flags_last_for_one_step() {
    let raise_if = |input, flag| {
        let raise = Statement::Raise(flag);
        when(op(Less, input, int(0)), vec![raise], vec![])
    };
    let mut machine = Machine::new(&program(vec![
        raise_if(X, Flag::InputRange),
        raise_if(Y, Flag::StateLimit),
        output(X),
    ]));
    let statuses = [[-1, -1], [0, -1], [-1, 0], [0, 0]].map(|row| machine.step(&row, &mut [0]));
    assert_eq!(statuses, [3, 2, 1, 0]);
}

#[test]
fn slots_last_until_reset_and_local_arrays_do_not() {
    let first = || element(int(0));
    let mut machine = Machine::new(&program(vec![
        Statement::Declare(ARRAY),
        output(op(Add, LEVEL, Expr::Read(first()))),
        Statement::Assign(first(), int(500)),
        Statement::Assign(Place::Slot(0), clamp(X, -1000, 1000)),
        Statement::Assign(history(int(2)), LEVEL),
    ]));
    let mut out = [0];
    machine.step(&[40, 0], &mut out);
    machine.step(&[50, 0], &mut out);
    assert_eq!((out, machine.slot(1)), ([40], &[7, 7, 50, 7][..]));
    machine.reset();
    assert_eq!((machine.slot(0), machine.slot(1)), (&[7][..], &[7; 4][..]));
}

#[test]
fn a_state_is_set_to_the_nearest_count_in_range() {
    let mut program = program(vec![output(LEVEL)]);
    let slot = &mut program.slots[0];
    (slot.state, slot.origin, slot.lsb) = (Some(3), 0.5, 0.001);
    let mut machine = Machine::new(&program);
    for (value, count) in [(0.8004, 300), (0.1994, -301), (9e99, 1000), (-9.0, -1000)] {
        machine.set_state(3, value);
        assert_eq!(machine.slot(0), [count]);
    }
    assert_eq!(machine.slot(1), [7; 4]);
}
