//! The code in single floats, compiled as C and as Rust, against the `f64` reference.

use qestim_codegen::{Mcu, Program};
use qestim_dsl::Model;
use qestim_lab::Runner;
use qestim_tests::host::{C_UBSAN, Generated};
use qestim_tests::specs;
use qestim_tests::stimulus::{self, Run};
use std::path::{Path, PathBuf};

const KEYWORDS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/specs/keywords.est");
const STEPS: usize = 2000;

fn compile(path: &Path) -> (Model, Program) {
    let model = specs::load(path);
    let program = specs::compile_f32(&model, Mcu::default());
    (model, program)
}

/// Per step and output, in SI units.
fn reference(model: &Model, run: &Run) -> Vec<Vec<f64>> {
    let mut runner = Runner::float(model).unwrap();
    let step = |row: &Vec<i32>| {
        let counts = model.inputs.iter().zip(row);
        let inputs: Vec<_> = counts.map(|(it, &count)| it.counts.to_si(count)).collect();
        runner.step(&inputs).to_vec()
    };
    run.iter().map(step).collect()
}

/// The outputs that pass their `within` on simulated input, or leave their range on any.
fn faults(path: &Path) -> Vec<String> {
    let (model, program) = compile(path);
    let runs = [
        stimulus::simulated(&model, STEPS, 1),
        stimulus::garbage(&program, STEPS, 2),
        stimulus::stuck(&program, STEPS, 3),
    ];
    let (code, expected) = (Generated::new(&program), reference(&model, &runs[0]));
    let flags = [
        C_UBSAN,
        &["-fsanitize=float-cast-overflow", "-Wdouble-promotion"],
    ]
    .concat();
    let mut faults = Vec::new();
    for (language, trace) in [
        ("C", code.run_c("cc", &flags, &runs)),
        ("Rust", code.run_rust(&runs)),
    ] {
        assert_eq!(trace.len(), runs.len() * STEPS);
        for (at, port) in program.outputs.iter().enumerate() {
            let place = format!("{} of {} in {language}", port.name, path.display());
            let steps = trace.iter().zip(&expected);
            let gaps =
                steps.map(|(row, expected)| (port.counts.to_si(row[at]) - expected[at]).abs());
            let (gap, within) = (
                gaps.max_by(f64::total_cmp).unwrap(),
                model.outputs[at].within,
            );
            if gap > within || gap.is_nan() {
                faults.push(format!("{place}: a gap of {gap:e}, within {within:e}"));
            }
            if trace
                .iter()
                .any(|row| !(port.min..=port.max).contains(&row[at]))
            {
                faults.push(format!("{place} leaves its range"));
            }
        }
    }
    faults
}

fn assert_faultless(paths: &[PathBuf]) {
    let faults: Vec<_> = paths.iter().flat_map(|path| faults(path)).collect();
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
#[ignore = "slow"]
fn examples_stay_near_the_reference() {
    assert_faultless(&specs::examples());
}

#[test]
#[ignore = "slow"]
fn the_whole_language_stays_near_the_reference() {
    assert_faultless(&specs::in_folder("specs/language"));
}

#[test]
fn keywords_are_good_names() {
    assert_faultless(&[KEYWORDS.into()]);
}

#[test]
#[ignore = "needs clang and clippy"]
fn clang_and_clippy_have_no_warning() {
    for name in ["adaptive_gain", "cpf", "hg2_ekf", "rls_ekf", "ukf"] {
        let (_, program) = compile(&specs::example(name));
        let code = Generated::new(&program);
        code.check_c("clang", &[]);
        code.check_rust("clippy-driver", &["--edition=2024", "-Wclippy::pedantic"]);
    }
}
