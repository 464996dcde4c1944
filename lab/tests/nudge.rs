//! Nudged inputs, and the extra condition on laws that switch.

use qestim_codegen::{Options, compile};
use qestim_dsl::Model;
use qestim_lab::{OutputReport, Simulation, Verifier};
use std::path::Path;

fn model(law: &str) -> Model {
    let text = format!(
        "estimator level every 1 s;
        input flow in -0.01 [1/s] .. 0.01 [1/s] lsb 1e-5 [1/s];
        input gauge in -0.1 .. 1.1 lsb 0.001;
        output x lsb 1e-6 within 0.2;
        state x in 0 .. 1 = 0.5;
        der(x) = flow;
        predict gauge = x;
        observer {{ let e = error(gauge); der(x) += {law}; }}"
    );
    qestim_dsl::load_text("level.est", &text, Path::new(".")).unwrap()
}

fn verify(reference: &str, compiled: &str, seed: u64) -> OutputReport {
    let program = compile(&model(compiled), &Options::default())
        .unwrap()
        .program;
    let model = model(reference);
    let mut verifier = Verifier::new(&model, &program).unwrap();
    verifier.set_nudge(seed);
    let mut input = Simulation::new(&model, 1, 5000).unwrap();
    verifier.run(&mut input).unwrap().outputs.remove(0)
}

const SMOOTH: &str = "e / 10 s";
const SWITCHING: &str = "e / 10 s + 0.002 [1/s] * sign(e)";

#[test]
fn a_switching_law_amplifies_a_nudge() {
    let (smooth, switching) = (verify(SMOOTH, SMOOTH, 1), verify(SWITCHING, SWITCHING, 1));
    let moved = smooth.nudged.unwrap().max;
    assert!(moved > 0.0 && moved < 2e-5, "{moved}");
    assert!(switching.nudged.unwrap().max > 50.0 * moved);
    assert!(smooth.rmse_gap.is_none() && switching.rmse_gap.unwrap().passed);
}

#[test]
fn the_seed_decides_the_nudges() {
    let nudged = |seed| verify(SMOOTH, SMOOTH, seed).nudged;
    assert_eq!(nudged(1), nudged(1));
    assert_ne!(nudged(1), nudged(2));
}

#[test]
fn a_wide_within_does_not_hide_a_worse_estimator() {
    let report = verify(SWITCHING, "e / 10 s + 0.02 [1/s] * sign(e)", 1);
    assert!(report.gap.max < report.within);
    assert!(!report.rmse_gap.unwrap().passed && !report.passed);
}

#[test]
fn a_fine_nudge_moves_only_a_law_that_amplifies_it() {
    // An input this coarse makes the usual nudge move even a smooth law past its tolerance.
    let moved = |law: &str, nudge: fn(&mut Verifier, u64)| {
        let mut model = model(law);
        let program = compile(&model, &Options::default()).unwrap().program;
        model.outputs[0].within = 1e-6;
        let mut verifier = Verifier::new(&model, &program).unwrap();
        nudge(&mut verifier, 1);
        let report = verifier.run(&mut Simulation::new(&model, 1, 5000).unwrap());
        report.unwrap().outputs[0].nudged.unwrap().max
    };
    assert!(moved(SMOOTH, |it, seed| it.set_nudge(seed)) > 1e-6);
    assert!(moved(SMOOTH, |it, seed| it.set_fine_nudge(seed)) < 0.25e-6);
    let compares = "e / 10 s + 0.002 [1/s] * sign(flow)";
    assert!(moved(compares, |it, seed| it.set_fine_nudge(seed)) < 0.25e-6);
    let chatters = "0.02 [1/s] * sin(1e3 * e)";
    assert!(moved(chatters, |it, seed| it.set_fine_nudge(seed)) > 1e-3);
}
