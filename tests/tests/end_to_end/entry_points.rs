//! A program with several entry points, and loops of several lengths.

use qestim_codegen::program::Binary::{self, Add, Mask, Max, Min, Sub};
use qestim_codegen::program::Statement::Assign;
use qestim_codegen::program::build::{self, define, op};
use qestim_codegen::program::{Body, Expr, Local, LocalId, Place, Routine, Slot, Statement, Type};
use qestim_codegen::{Fault, Machine, Mcu, Program, check};
use qestim_tests::driver::{Call, Driver};
use qestim_tests::{specs, stimulus};

const RING: usize = 7;

fn local(body: &mut Body, name: &str) -> (LocalId, Expr) {
    let (name, ty) = (name.to_owned(), Type::Int);
    body.locals.push(Local { name, ty });
    let local = LocalId(body.locals.len() - 1);
    (local, Expr::Read(Place::Local(local)))
}

fn repeat(body: &mut Body, count: usize, turn: impl Fn(Expr) -> Statement) {
    let (counter, at) = local(body, "at");
    (body.statements).push(build::repeat(counter, count, vec![turn(at)]));
}

/// Combines the first `count` elements of the array in `slot`.
fn reduce(body: &mut Body, operator: Binary, slot: usize, count: usize) -> Expr {
    let (local, so_far) = local(body, "so_far");
    body.statements.push(define(local, Expr::Int(0)));
    repeat(body, count, |at| {
        let element = Expr::Read(Place::SlotElement(slot, Box::new(at)));
        Assign(Place::Local(local), op(operator, so_far.clone(), element))
    });
    so_far
}

/// A charge counter whose step also sums five elements of an array into an output. A routine fills
/// `filled` of them, from its parameter and from the greatest of the first three.
fn program(filled: usize) -> Program {
    let mut program = specs::compile(&specs::load(&specs::example("coulomb")), Mcu::default());
    let (ring, mut port) = (program.slots.len(), program.outputs[0].clone());
    program.slots.push(Slot {
        length: Some(RING),
        ..Slot::whole("ring", [0, 255], 1)
    });
    (port.name, port.min, port.max) = ("total".to_owned(), 0, 5 * 255);
    let total = reduce(&mut program.step, Add, ring, 5);
    (program.step.statements).push(Assign(Place::Output(program.outputs.len()), total));
    program.outputs.push(port.clone());

    let mut body = Body::default();
    let (_, seed) = local(&mut body, "seed");
    let greatest = reduce(&mut body, Max, ring, 3);
    repeat(&mut body, filled, |at| {
        let seed = op(Min, op(Max, seed.clone(), Expr::Int(0)), Expr::Int(1000));
        let value = op(Sub, op(Add, seed, greatest.clone()), at.clone());
        let element = Place::SlotElement(ring, Box::new(at));
        Assign(element, op(Mask, value, Expr::Int(255)))
    });
    let fill = Routine {
        name: "fill".to_owned(),
        doc: Vec::new(),
        takes_inputs: false,
        parameters: vec![port],
        body,
    };
    program.upkeep.as_mut().unwrap().routines.insert(0, fill);
    program
}

#[test]
fn they_pass_the_checker_and_agree_in_c_rust_and_the_interpreter() {
    let program = program(RING);
    assert_eq!((program.check_types(), check(&program)), (Ok(()), Ok(())));
    let (mut machine, mut calls, mut expected) = (Machine::with_routines(&program), vec![], vec![]);
    let sleep = program.upkeep.as_ref().unwrap().routines.len() - 1;
    for (inputs, number) in stimulus::hostile(&program, 50).into_iter().zip(-3..) {
        let mut outputs = vec![0; program.outputs.len()];
        expected.push(vec![machine.call(0, &[], &[37 * number]) as i32]);
        expected.push(vec![machine.call(sleep, &inputs, &[number]) as i32]);
        let status = machine.step(&inputs, &mut outputs);
        expected.push([outputs, vec![status as i32]].concat());
        calls.extend([
            Call::routine("fill", &[37 * number]),
            Call::routine("sleep", &[&inputs[..], &[number]].concat()),
            Call::Step(inputs),
        ]);
    }
    // The first fill gives 1, 0, 255, 254 and 253.
    assert_eq!(expected[2][1], 763);
    assert_eq!(Driver::new(&program).run(&calls), expected);
}

#[test]
fn a_loop_that_outruns_its_array_is_refused() {
    let violation = check(&program(RING + 1)).unwrap_err();
    assert!(
        matches!(violation.fault, Fault::Index { .. }),
        "{violation}"
    );
    assert!(violation.place.starts_with("routine `fill`"), "{violation}");
}

#[test]
fn a_value_of_the_wrong_type_is_refused() {
    let mut program = program(RING);
    let store = Assign(Place::Slot(0), Expr::constant(Type::Float, 0));
    program.step.statements.push(store);
    let fault = program.check_types().unwrap_err();
    assert_eq!(fault, "in `step`, Float(Constant(0), []) is no Int");
}
