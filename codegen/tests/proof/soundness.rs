//! Random programs that the checker accepts never fault, and stay inside its intervals.

use crate::build::*;
use crate::oracle::Oracle;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select as one_of;
use qestim_codegen::program::{Binary::*, Expr, Flag, LocalId, Place, Statement, Storage, Unary};
use qestim_codegen::{Machine, Program, check};

/// Mostly small, so that runs reach the very ends of intervals and both sides of comparisons.
fn number() -> impl Strategy<Value = i32> + Clone {
    let edges = vec![i32::MIN, -32_769, -1000, 31, 255, 1000, 46_341, i32::MAX];
    prop_oneof![10 => -4..=5, 2 => one_of(edges), 1 => any::<i32>()]
}

fn local() -> impl Strategy<Value = LocalId> + Clone {
    one_of(vec![A, B, C])
}

fn leaf() -> BoxedStrategy<Expr> {
    prop_oneof![
        4 => number().prop_map(int),
        8 => local().prop_map(read),
        1 => one_of(vec![X, Y, LEVEL, read(I)]),
    ]
    .boxed()
}

fn condition(value: BoxedStrategy<Expr>) -> BoxedStrategy<Expr> {
    let comparisons = vec![Less, LessOrEqual, Greater, GreaterOrEqual, Equal, NotEqual];
    let shifted = (leaf(), 0..3).prop_map(|(a, bits)| op(Shr, a, int(bits)));
    let left = prop_oneof![leaf(), shifted, value.clone()];
    let comparison = (one_of(comparisons), left, value).prop_map(|(it, a, b)| op(it, a, b));
    let simple = prop_oneof![9 => comparison, 1 => any::<bool>().prop_map(Expr::Bool)];
    let combined = simple.prop_recursive(2, 4, 2, |inner| {
        let pair = (one_of(vec![And, Or]), inner.clone(), inner.clone());
        prop_oneof![
            pair.prop_map(|(it, a, b)| op(it, a, b)),
            inner.prop_map(|a| unary(Unary::Not, a)),
        ]
    });
    combined.boxed()
}

fn index(value: BoxedStrategy<Expr>) -> impl Strategy<Value = Expr> {
    let masked = value.clone().prop_map(|a| op(Mask, a, int(3)));
    prop_oneof![value, masked]
}

fn value() -> BoxedStrategy<Expr> {
    let value = leaf().prop_recursive(2, 6, 2, |inner| {
        let any_value = || inner.clone();
        let unaries = vec![Unary::Neg, Unary::Abs, Unary::Narrow(Storage::I8)];
        let binaries = vec![Add, Sub, Mul, Shl, Shr, Mask, Min, Max];
        let shift = prop_oneof![0..3_u32, 0..64_u32];
        let product = (any_value(), any_value(), shift, any::<bool>());
        let limit = proptest::option::of(number());
        prop_oneof![
            8 => (one_of(binaries), any_value(), any_value())
                .prop_map(|(it, a, b)| op(it, a, b)),
            2 => (one_of(unaries), any_value()).prop_map(|(op, a)| unary(op, a)),
            2 => (condition(leaf()), any_value(), any_value())
                .prop_map(|(test, a, b)| choice(test, a, b)),
            2 => (product, limit)
                .prop_map(|((a, b, shift, round), limit)| wide(a, b, shift, round, limit)),
            1 => any_value().prop_map(square),
            1 => index(any_value()).prop_map(lookup),
            1 => index(any_value()).prop_map(|at| Expr::Read(element(at))),
            1 => index(any_value()).prop_map(|at| Expr::Read(history(at))),
        ]
    });
    value.boxed()
}

fn statement() -> impl Strategy<Value = Statement> {
    let place = prop_oneof![
        6 => local().prop_map(Place::Local),
        1 => Just(Place::Slot(0)),
        1 => index(leaf()).prop_map(element),
        1 => index(leaf()).prop_map(history),
    ];
    let simple = prop_oneof![
        9 => (place, value()).prop_map(|(place, value)| Statement::Assign(place, value)),
        1 => one_of(vec![Flag::InputRange, Flag::StateLimit]).prop_map(Statement::Raise),
    ];
    simple.prop_recursive(2, 6, 2, |inner| {
        let block = || vec(inner.clone(), 0..3);
        prop_oneof![
            2 => (condition(value()), block(), block())
                .prop_map(|(test, then, otherwise)| when(test, then, otherwise)),
            1 => (one_of(vec![I, J]), 0..8_usize, block())
                .prop_map(|(counter, count, body)| repeat(counter, count, body)),
        ]
    })
}

/// Keeps those of the candidates that the checker accepts, so that no case is wasted.
fn accepted_program(bounds: [i32; 4], candidates: Vec<Statement>, result: LocalId) -> Program {
    let between = |input, a: i32, b: i32| clamp(input, a.min(b), a.max(b));
    let mut program = program(vec![
        define(A, between(X, bounds[0], bounds[1])),
        define(B, between(Y, bounds[2], bounds[3])),
        define(C, int(1)),
        Statement::Declare(ARRAY),
        output(read(result)),
    ]);
    for candidate in candidates {
        let position = program.step.statements.len() - 1;
        program.step.statements.insert(position, candidate);
        if check(&program).is_err() {
            program.step.statements.remove(position);
        }
    }
    program
}

proptest! {
    #![proptest_config(ProptestConfig { failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn runs_stay_inside_the_proof(
        bounds in proptest::array::uniform4(number()),
        candidates in vec(statement(), 1..12),
        rows in vec((proptest::array::uniform2(number()), number()), 30),
    ) {
        for result in [A, B, C] {
            let mut program = accepted_program(bounds, candidates.clone(), result);
            let outputs = run_on_machine_and_oracle(&program, &rows);
            let (least, most) = (outputs.iter().min().unwrap(), outputs.iter().max().unwrap());
            let above_least = least.checked_add(1).map(|min| (min, i32::MAX));
            let below_most = most.checked_sub(1).map(|max| (i32::MIN, max));
            for range in above_least.into_iter().chain(below_most) {
                (program.outputs[0].min, program.outputs[0].max) = range;
                prop_assert!(check(&program).is_err(), "{least}..={most} proven in {range:?}");
            }
        }
    }
}

/// Each row holds the inputs, and a value for the slot `level`.
fn run_on_machine_and_oracle(program: &Program, rows: &[([i32; 2], i32)]) -> Vec<i32> {
    let mut machine = Machine::new(program);
    let slots = |machine: &Machine| vec![machine.slot(0).to_vec(), machine.slot(1).to_vec()];
    let outputs = rows.iter().map(|(inputs, level)| {
        machine.set_slot(0, *level);
        let mut oracle = Oracle {
            program,
            inputs,
            slots: slots(&machine),
            outputs: vec![0],
            status: 0,
        };
        oracle.step();
        let mut outputs = vec![0];
        let status = machine.step(inputs, &mut outputs);
        assert_eq!(outputs, oracle.outputs);
        assert_eq!((status, slots(&machine)), (oracle.status, oracle.slots));
        outputs[0]
    });
    outputs.collect()
}
