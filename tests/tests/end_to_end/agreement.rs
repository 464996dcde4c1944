//! The interpreter, the compiled C and the compiled Rust give the same bits.

use qestim_codegen::{Mcu, Program};
use qestim_tests::host::{C_UBSAN, Generated, Trace, interpret};
use qestim_tests::stimulus::{self, Run};
use qestim_tests::{every_form, specs};
use std::path::Path;

const KEYWORDS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/specs/keywords.est");
const STEPS: usize = 4000;

fn runs(program: &Program) -> Vec<Run> {
    let kinds = [stimulus::drifting, stimulus::garbage, stimulus::stuck];
    let seeded = kinds.into_iter().zip(1..);
    seeded
        .map(|(kind, seed)| kind(program, STEPS, seed))
        .collect()
}

fn assert_same(what: &str, actual: &Trace, expected: &Trace) {
    assert_eq!(actual.len(), expected.len(), "{what}: number of steps");
    for (step, (actual, expected)) in actual.iter().zip(expected).enumerate() {
        assert_eq!(
            actual, expected,
            "{what} against the interpreter, step {step}"
        );
    }
}

fn assert_agreement(program: &Program, runs: &[Run]) {
    let name = &program.name;
    let expected = interpret(program, runs);
    let varies = expected.iter().any(|row| row[0] != expected[0][0]);
    assert!(varies, "{name}: the inputs leave the first output as it is");
    let code = Generated::new(program);
    for (how, trace) in [
        ("C", code.run_c("cc", &["-O2"], runs)),
        ("C under UBSan", code.run_c("cc", C_UBSAN, runs)),
        ("Rust", code.run_rust(runs)),
    ] {
        assert_same(&format!("{name} in {how}"), &trace, &expected);
    }
}

fn assert_spec_agrees(path: &Path, mcu: Mcu) {
    let model = specs::load(path);
    let program = specs::compile(&model, mcu);
    let mut runs = runs(&program);
    runs.push(stimulus::simulated(&model, STEPS, 0));
    assert_agreement(&program, &runs);
}

fn all_programs() -> Vec<Program> {
    let paths = specs::examples().into_iter().chain([KEYWORDS.into()]);
    let compiled = paths.map(|path| specs::compile(&specs::load(&path), Mcu::default()));
    compiled.chain([every_form::program()]).collect()
}

#[test]
#[ignore = "slow"]
fn examples_agree() {
    for path in specs::examples() {
        assert_spec_agrees(&path, Mcu::default());
    }
}

#[test]
fn keywords_are_good_names_also_with_wide_multiplies() {
    for mcu in [Mcu::CortexM0, Mcu::CortexM4] {
        assert_spec_agrees(KEYWORDS.as_ref(), mcu);
    }
}

#[test]
fn every_form_of_statement_and_expression_agrees() {
    let program = every_form::program();
    qestim_codegen::check(&program).expect("the program cannot overflow");
    assert_agreement(&program, &runs(&program));
}

#[test]
fn rust_needs_no_std_in_any_edition() {
    let program = every_form::program();
    let code = Generated::new(&program);
    for edition in ["--edition=2018", "--edition=2024"] {
        code.check_rust("rustc", &[edition, "-Dmissing-docs"]);
    }
}

#[test]
#[ignore = "needs clippy"]
fn rust_passes_clippy() {
    for program in all_programs() {
        let flags = ["--edition=2024", "-Wclippy::pedantic"];
        Generated::new(&program).check_rust("clippy-driver", &flags);
    }
}

#[test]
#[ignore = "needs clang"]
fn clang_agrees_and_has_no_warning_where_int_has_16_bits() {
    for program in all_programs() {
        let (code, runs) = (Generated::new(&program), runs(&program));
        let trace = code.run_c("clang", &[C_UBSAN, &["-O2"]].concat(), &runs);
        assert_same(&program.name, &trace, &interpret(&program, &runs));
        code.check_c("clang", &["--target=msp430", "-ffreestanding"]);
        code.check_c("clang", &["-xc++", "-std=c++20"]);
    }
}
