//! Random specs are refused with a cure, or their languages agree and they meet `within`.

use qestim_codegen::Mcu;
use qestim_tests::random::{FIRST_PRODUCT_SEED, Kind, Spec, Trial, try_specs};
use qestim_tests::specs;
use std::fs;
use std::path::Path;

/// A spec that the generator once wrote. The seed decides the runs on which it is tried.
fn kept(name: &str, seed: u64, kind: Kind, mcu: Mcu) -> Spec {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("specs/generated/{name}.est"));
    let text = fs::read_to_string(path).unwrap();
    Spec {
        seed,
        kind,
        mcu,
        text,
    }
}

/// What became of each, so that a spec that was held cannot come to be only warned of.
fn outcomes(specs: impl IntoIterator<Item = Spec>, build: bool) -> String {
    let line = |trial: &Trial| {
        assert!(!trial.breaks_a_promise(), "{}", trial.report());
        format!("{}: {}\n", trial.spec.seed, trial.outcome())
    };
    try_specs(specs, build).iter().map(line).collect()
}

#[test]
#[ignore = "slow"]
fn the_first_specs_keep_the_promises() {
    insta::assert_snapshot!(outcomes((0..30).map(Spec::new), true));
}

#[test]
#[ignore = "slow"]
fn the_first_specs_with_memories_and_arrays_keep_the_promises() {
    let seeds = FIRST_PRODUCT_SEED..FIRST_PRODUCT_SEED + 15;
    insta::assert_snapshot!(outcomes(seeds.map(Spec::new), true));
}

#[test]
#[ignore = "slow"]
fn specs_that_once_missed_their_tolerance_meet_it() {
    let specs = [
        kept("awkward_ekf", 8, Kind::Awkward, Mcu::Rv32ec),
        kept("awkward_observer_m4", 63, Kind::Awkward, Mcu::CortexM4),
        kept("awkward_observer_m0", 105, Kind::Awkward, Mcu::CortexM0),
        kept("awkward_observer_avr", 265, Kind::Awkward, Mcu::Avr),
        kept("ordinary_ekf", 48, Kind::Ordinary, Mcu::Rv32imac),
        kept("ordinary_ekf_rv32ec", 773, Kind::Ordinary, Mcu::Rv32ec),
        kept("open_loop_avr", 1177, Kind::Ordinary, Mcu::Avr),
        kept("open_loop_rv32ec", 2127, Kind::Ordinary, Mcu::Rv32ec),
        kept("close_sigma_points", 1429, Kind::Ordinary, Mcu::CortexM0),
        kept("long_outage", 253, Kind::Ordinary, Mcu::CortexM0),
        kept("quiet_aekf", 20335, Kind::Ordinary, Mcu::Rv32ec),
        kept("slow_crossing", 32095, Kind::Wild, Mcu::CortexM0),
        kept("creeping_fit", 120882, Kind::Ordinary, Mcu::CortexM4),
        kept("adapted_noise", 403225, Kind::Ordinary, Mcu::CortexM3),
        kept("brittle_start", 404152, Kind::Ordinary, Mcu::Rv32imac),
    ];
    insta::assert_snapshot!(outcomes(specs, false));
}

/// Its dearest form passes the usual trials, and one start in many leaves the tolerance all the same.
#[test]
#[ignore = "slow"]
fn a_program_that_passes_by_luck_gets_a_warning() {
    let spec = kept("lucky_start", 110011, Kind::Wild, Mcu::CortexM4);
    let trial = &try_specs([spec], false)[0];
    assert_eq!(trial.outcome().class(), "warned", "{}", trial.report());
}

/// Its covariance is all but singular, and a pivot that rounds below zero must not wreck it.
#[test]
fn a_singular_covariance_does_no_lasting_harm() {
    let spec = kept("singular_covariance", 148, Kind::Ordinary, Mcu::CortexM3);
    let model = qestim_dsl::load_text("spec.est", &spec.text, "".as_ref()).unwrap();
    let report = specs::verified(&model, &specs::compile(&model, spec.mcu), spec.seed, 3000);
    assert!(
        report.outputs.iter().all(|it| it.gap.rms < it.within),
        "{report:#?}"
    );
}

#[test]
fn the_generator_writes_outages_ceilings_and_unsure_starts() {
    let load = |seed| qestim_dsl::load_text("spec.est", &Spec::new(seed).text, "".as_ref());
    let models: Vec<_> = (0..100).map(|seed| load(seed).unwrap()).collect();
    let texts: String = (0..100).map(|seed| Spec::new(seed).text).collect();
    assert!(texts.contains(" optional;") && texts.contains("P(x0) <= "));
    let is_unsure = |model: &qestim_dsl::Model| {
        let width = model.states[0].max - model.states[0].min;
        model
            .filter_of(0)
            .is_some_and(|it| it.0.initial_variance[0].sqrt() > width)
    };
    assert!(models.iter().any(is_unsure));
}
