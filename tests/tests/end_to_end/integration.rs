//! `integrate`, and the warnings of the default step.

use qestim_codegen::Mcu;
use qestim_dsl::Model;
use qestim_lab::Runner;
use qestim_tests::specs;

const OSCILLATOR: &str = include_str!("../../specs/osc.est");
const MASSES: &str = include_str!("../../specs/twomass.est");

fn warnings(model: &Model) -> Vec<String> {
    let warnings = qestim_driver::theory_warnings(model).into_iter();
    warnings
        .map(|it| format!("{}: {}", it.message, it.help.unwrap_or_default()))
        .collect()
}

/// The first output in fixed point and in the reference, after so many steps of one input.
fn after(model: &Model, input: f64, steps: usize) -> [f64; 2] {
    let fixed = Runner::fixed(model, &specs::compile(model, Mcu::default()));
    [fixed, Runner::float(model).unwrap()]
        .map(|mut runner| (0..steps).fold(0.0, |_, _| runner.step(&[input])[0]))
}

#[test]
fn the_default_step_warns_and_names_the_cure() {
    for (text, cause) in [(OSCILLATOR, "unstable"), (MASSES, "true solution")] {
        let warnings = warnings(&specs::from_text(text));
        let names_both = |it: &String| it.contains(cause) && it.contains("`integrate exact;`");
        assert!(warnings.iter().any(names_both), "{warnings:?}");
    }
}

#[test]
fn the_default_step_keeps_its_results() {
    let [_, grown] = after(&specs::from_text(OSCILLATOR), 0.0, 5000);
    assert!((grown - 4.33).abs() < 0.01, "{grown}");
}

#[test]
fn a_damped_oscillator_decays_by_every_method() {
    for method in ["exact", "rk2", "rk4"] {
        let model = specs::from_text(&format!("{OSCILLATOR}integrate {method};"));
        assert_eq!(warnings(&model), [""; 0]);
        let [fixed, float] = after(&model, 0.0, 5000);
        assert!(
            (float - (-1.0_f64).exp()).abs() < 0.001,
            "{method}: {float}"
        );
        assert!(
            (fixed - float).abs() <= model.outputs[0].within,
            "{method}: {fixed}"
        );
    }
}

#[test]
fn two_masses_keep_their_heat() {
    let model = specs::from_text(&format!("{MASSES}integrate exact;"));
    assert_eq!(warnings(&model), [""; 0]);
    for kelvin in after(&model, 25.0, 100) {
        assert!((kelvin - 100.8).abs() < 0.03, "{kelvin}");
    }
}
