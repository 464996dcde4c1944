//! Small programs built by hand, whose cost can be read off their disassembly.

use qestim_codegen::program::*;
use qestim_codegen::{Mcu, check};
use qestim_emulate::{Code, Error, measure, measure_baseline, measure_in, profile};
use qestim_printer::{Interface, Language, render};

const X: Expr = Expr::Input(0);

fn port(name: &str) -> Port {
    Port::whole(name, [i32::MIN, i32::MAX])
}

/// Named like a file of the firmware, which must do no harm.
fn program(statements: Vec<Statement>) -> Program {
    let locals = Vec::new();
    Program::new(
        "harness",
        vec![port("x")],
        vec![port("y")],
        Body { locals, statements },
    )
}

fn history(length: usize) -> Slot {
    Slot {
        storage: Storage::I16,
        length: Some(length),
        ..Slot::whole("history", [0, 9], 1)
    }
}

fn output(value: Expr) -> Statement {
    Statement::Assign(Place::Output(0), value)
}

fn binary(operator: Binary, a: Expr, b: i32) -> Expr {
    Expr::Binary(operator, a.into(), Expr::Int(b).into())
}

/// Squares a negative input through 64 bits, which calls the library.
fn sometimes_slow() -> Program {
    let square = Expr::WideProduct {
        a: X.into(),
        b: X.into(),
        shift: 33,
        round: true,
        limit: None,
    };
    let program = program(vec![Statement::If {
        condition: binary(Binary::Less, X, 0),
        then: vec![Statement::Raise(Flag::InputRange), output(square)],
        otherwise: vec![output(X)],
    }]);
    assert_eq!(check(&program), Ok(()));
    program
}

#[test]
#[ignore = "needs arm-none-eabi-gcc and qemu-system-arm"]
fn a_copy_costs_a_load_a_store_a_status_and_a_return() {
    let cost = measure(&program(vec![output(X)]), &[vec![-5], vec![7]]).unwrap();
    assert_eq!((cost.mean_cycles, cost.worst_cycles), (7.0, 2 + 2 + 1 + 2));
    // Four instructions, and three for `init`.
    assert_eq!((cost.flash_bytes, cost.stack_bytes), (8 + 6, 0));
}

#[test]
#[ignore = "needs arm-none-eabi-gcc and qemu-system-arm"]
fn library_calls_count_in_the_steps_that_make_them() {
    let program = sometimes_slow();
    let [quick, slow] = [9, i32::MIN].map(|x| measure(&program, &[vec![x]]).unwrap());
    assert!(slow.worst_cycles > quick.worst_cycles + 40, "{slow:?}");
    assert!(slow.stack_bytes > quick.stack_bytes, "{slow:?}");

    let (both, listing) = profile(&program, &[vec![9], vec![i32::MIN]]).unwrap();
    assert_eq!(both.worst_cycles, slow.worst_cycles);
    assert_eq!(both.mean_cycles * 2.0, quick.mean_cycles + slow.mean_cycles);

    let library = listing.instructions.iter();
    let library: Vec<_> = library.filter(|it| it.function.contains("mul")).collect();
    assert!(both.flash_bytes > 2 * library.len() as u64);
    let in_library: f64 = library.iter().map(|it| it.cycles).sum();
    let in_lines: f64 = listing.lines.iter().map(|line| line.cycles).sum();
    assert!(in_library > 20.0);
    assert_eq!(in_lines + in_library, both.mean_cycles);
    let product = listing.lines.iter().find(|it| it.text.contains(">> 33"));
    assert!(product.unwrap().cycles > 1.5);
}

#[test]
#[ignore = "needs arm-none-eabi-gcc and qemu-system-arm"]
fn state_and_stack_grow_with_arrays() {
    let element = |index| Place::LocalElement(LocalId(0), Box::new(index));
    let mut program = program(vec![
        Statement::Declare(LocalId(0)),
        Statement::Assign(element(binary(Binary::Mask, X, 63)), X),
        output(Expr::Read(element(binary(Binary::Mask, X, 31)))),
    ]);
    program.step.locals.push(Local {
        name: "scratch".into(),
        ty: Type::Array(64),
    });
    program.slots.push(history(5));
    let cost = measure(&program, &[vec![3], vec![40]]).unwrap();
    assert_eq!(cost.state_bytes, 10);
    assert!((256..320).contains(&cost.stack_bytes), "{cost:?}");
}

#[test]
#[ignore = "needs arm-none-eabi-gcc and qemu-system-arm"]
fn a_difference_from_the_interpreter_is_an_error() {
    // The checker would refuse this: C drops the high bits, and the interpreter keeps them.
    let truncating = program(vec![output(Expr::Unary(
        Unary::Narrow(Storage::U8),
        X.into(),
    ))]);
    let error = measure(&truncating, &[vec![255], vec![257]]).unwrap_err();
    let message = "in row 2, `y` is 1 on the emulated core and 257 on the host";
    assert_eq!(error.to_string(), message);
}

#[test]
fn what_cannot_run_is_refused_before_any_tool_starts() {
    let mut program = sometimes_slow();
    let message = |program: &Program, rows: &[_]| measure(program, rows).unwrap_err().to_string();
    assert_eq!(message(&program, &[]), "there are no rows to run");
    assert_eq!(
        message(&program, &[vec![1], vec![]]),
        "row 2 has 0 values, but the estimator has 1 inputs"
    );
    program.mcu = Mcu::Avr;
    let in_rust = measure_in(Language::Rust, &program, &[vec![1]]).unwrap_err();
    assert_eq!(
        in_rust.to_string(),
        "Rust cannot be measured on avr; use C there"
    );
    program.slots.push(history(10_000));
    assert_eq!(
        message(&program, &[vec![1]]),
        "the estimator does not fit the emulated ATmega1284P: it needs at least 20000 bytes of \
         RAM, and 16384 are free; use fewer states or particles, or a larger core"
    );
}

/// The C of `program`, with a statement added at the end of its step.
fn with_statement(program: &Program, statement: &str) -> Code {
    let mut files = render(program, Language::C);
    for file in &mut files {
        file.text = (file.text).replace("return status;", &format!("{statement} return status;"));
    }
    Code {
        mcu: program.mcu,
        language: Language::C,
        files,
        interface: Interface::of(program, Language::C),
    }
}

fn copy_on(mcu: Mcu) -> Program {
    Program {
        mcu,
        ..program(vec![output(X)])
    }
}

#[test]
#[ignore = "needs the cross compilers and emulators"]
fn a_copy_costs_what_each_cores_manual_says() {
    // A load, a store, a status and a return. An AVR moves a byte at a time, through two pointers.
    for (mcu, cycles) in [
        (Mcu::CortexM3, 2 + 2 + 1 + 3),
        (Mcu::CortexM4, 2 + 2 + 1 + 3),
        (Mcu::Rv32imac, 4),
        (Mcu::Rv32ec, 4),
        (Mcu::Avr, (1 + 4 * 2) + (1 + 4 * 2) + 3 + 4),
    ] {
        let cost = measure(&copy_on(mcu), &[vec![-5], vec![i32::MAX]]).unwrap();
        let found = (cost.mean_cycles, cost.worst_cycles, cost.global_bytes);
        assert_eq!(found, (cycles as f64, cycles, 0), "{mcu:?}");
    }
}

#[test]
#[ignore = "needs avr-gcc and simavr"]
fn avr_cycles_are_exact_across_the_wrap_of_the_timer() {
    let program = copy_on(Mcu::Avr);
    let cycles = |delay: u64| {
        let code = with_statement(&program, &format!("__builtin_avr_delay_cycles({delay}UL);"));
        let cost = measure_baseline(&code, &program, &vec![vec![1]; 3])
            .unwrap()
            .cost;
        assert_eq!(cost.mean_cycles, cost.worst_cycles as f64);
        cost.worst_cycles - delay
    };
    let without = cycles(0);
    for delay in [1000, 65_490, 65_500, 65_536, 3_000_000] {
        assert_eq!(cycles(delay), without, "{delay}");
    }
}

#[test]
#[ignore = "needs avr-gcc and simavr"]
fn an_avr_keeps_its_state_through_more_rows_than_its_flash_holds() {
    let last = || Place::SlotElement(0, Expr::Int(0).into());
    let mut program = program(vec![
        output(Expr::Read(last())),
        Statement::Assign(last(), binary(Binary::Mask, X, 7)),
    ]);
    program.mcu = Mcu::Avr;
    program.slots.push(history(1));
    program
        .inputs
        .extend((0..99).map(|it| port(&format!("x{it}"))));
    let rows: Vec<_> = (0..700).map(|row| vec![2 + row % 5; 100]).collect();
    assert_eq!(measure(&program, &rows).unwrap().steps, 700);
}

#[test]
#[ignore = "needs the cross compilers and emulators"]
fn a_stack_that_would_reach_the_state_does_not_fit() {
    for mcu in [Mcu::CortexM0, Mcu::Avr] {
        let program = copy_on(mcu);
        let code = with_statement(&program, "volatile char big[17000]; big[in->x] = 1;");
        let error = measure_baseline(&code, &program, &[vec![1]]).unwrap_err();
        assert!(
            matches!(error, Error::DoesNotFit { memory: "RAM", .. }),
            "{error}"
        );
    }
}

#[test]
#[ignore = "needs the cross compilers and emulators"]
fn a_baseline_links_libm_and_must_agree() {
    for &mcu in Mcu::ALL {
        let mut program = copy_on(mcu);
        program.outputs[0].within = Some(2.0);
        let mut code = with_statement(&program, "out->y += (int32_t)expf((float)in->x);");
        code.files[1].text.insert_str(0, "#include <math.h>\n");
        let near = measure_baseline(&code, &program, &[vec![2], vec![1]]).unwrap();
        assert_eq!(near.largest_gaps, [7.0], "{mcu:?}");
        assert!(
            near.cost.flash_bytes > 300 && near.cost.mean_cycles > 40.0,
            "{near:?}"
        );
        assert_eq!(
            measure_baseline(&code, &program, &[vec![2], vec![4]])
                .unwrap_err()
                .to_string(),
            "in row 2, `y` is 58 counts in f32 and 4 in fixed point, which is over 10 times its \
             `within` apart"
        );
    }
}

#[test]
#[ignore = "needs Rust for thumbv6m-none-eabi, arm-none-eabi-gcc and qemu-system-arm"]
fn rust_is_measured_with_its_state_and_its_library() {
    let mut program = sometimes_slow();
    program.slots.push(history(5));
    let run = |x| measure_in(Language::Rust, &program, &[vec![x]]).unwrap();
    let (quick, slow) = (run(9), run(i32::MIN));
    assert!(slow.worst_cycles > quick.worst_cycles + 20, "{slow:?}");
    assert_eq!((slow.state_bytes, slow.global_bytes), (10, 0));
    assert!(
        slow.flash_bytes < 300 && slow.compiler.starts_with("rustc 1."),
        "{slow:?}"
    );
}
