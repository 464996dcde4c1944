//! Each example's fixed-point accuracy against the float reference.

use qestim_codegen::{Mcu, Options, compile};
use qestim_dsl::Model;
use qestim_lab::{Log, Report, Samples, Simulation, Verifier};
use qestim_tests::specs;
use std::path::{Path, PathBuf};

fn here(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

fn load(example: &str) -> Model {
    specs::load(&specs::example(example))
}

fn verifier(model: &Model, mcu: Mcu) -> Verifier<'_> {
    let mut options = Options::default();
    options.mcu = mcu;
    Verifier::new(model, &compile(model, &options).unwrap().program).unwrap()
}

fn simulated(model: &Model, seed: u64) -> Simulation<'_> {
    Simulation::new(model, seed, Simulation::DEFAULT_STEPS).unwrap()
}

/// In SI units, to two digits for a gap and four for an error.
fn describe(input: &str, report: &Report) -> String {
    let mut text = format!("{input}, {} steps\n", report.steps);
    for output in &report.outputs {
        text += &format!(
            "  {}: largest gap {:.1e}, RMS gap {:.1e}, within {:.1e}\n",
            output.name, output.gap.max, output.gap.rms, output.within
        );
        if let (Some(fixed), Some(float)) = (output.truth, output.float_truth) {
            text += &format!(
                "    RMSE against the truth: fixed {:.3e}, float {:.3e}\n",
                fixed.rmse, float.rmse
            );
        }
    }
    text
}

/// The tolerance is asserted here, so that accepting a snapshot cannot hide a failure.
fn passing(verifier: &Verifier, input: &str, samples: &mut dyn Samples) -> String {
    let report = verifier.run(samples).unwrap();
    let text = describe(input, &report);
    assert!(report.passed, "{text}");
    text
}

fn accuracy(example: &str, log: Option<&str>) -> String {
    let model = load(example);
    let verifier = verifier(&model, Mcu::default());
    let on_log = log.map(|name| {
        let mut log = Log::open(&here("data").join(name), &model).unwrap();
        passing(&verifier, name, &mut log)
    });
    let mut simulation = simulated(&model, Simulation::DEFAULT_SEED);
    on_log.unwrap_or_default() + &passing(&verifier, "simulated from the spec", &mut simulation)
}

#[test]
#[ignore = "slow"]
fn examples() {
    let mut text = String::new();
    for path in specs::examples() {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let log = match name {
            "adaptive_gain" | "ekf" => Some("icr_simulated.log.csv"),
            "pack" => Some("pack_simulated.log.csv"),
            "tracker" => Some("tracker_simulated.log.csv"),
            _ => None,
        };
        text += &format!("== {name}\n{}", accuracy(name, log));
    }
    insta::assert_snapshot!(text);
}

#[test]
#[ignore = "slow"]
fn every_core_meets_the_tolerance_on_other_seeds() {
    for example in ["adaptive_gain", "ekf", "hg2_ekf", "tracker"] {
        let model = load(example);
        for (seed, &mcu) in (2..).zip(Mcu::ALL) {
            let input = format!("{example} for {}, seed {seed}", mcu.name());
            passing(&verifier(&model, mcu), &input, &mut simulated(&model, seed));
        }
    }
}

#[test]
#[ignore = "needs the measured logs in $QESTIM_DATA"]
fn hg2_ekf_on_every_measured_log() {
    let data = PathBuf::from(std::env::var_os("QESTIM_DATA").expect("set QESTIM_DATA"));
    let entries = std::fs::read_dir(data.join("lg-18650hg2")).unwrap();
    let mut logs: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    logs.retain(|path| path.extension().is_some_and(|extension| extension == "csv"));
    logs.sort();
    assert!(!logs.is_empty());
    let model = load("hg2_ekf");
    let verifier = verifier(&model, Mcu::default());
    for path in logs {
        let mut log = Log::open(&path, &model).unwrap();
        print!(
            "{}",
            passing(&verifier, &path.display().to_string(), &mut log)
        );
    }
}
