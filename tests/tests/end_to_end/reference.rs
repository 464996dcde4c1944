//! The float reference against results from a separate implementation of the rules of a step.

use qestim_lab::{Log, Runner, Samples};
use std::path::{Path, PathBuf};

const TOLERANCE: f64 = 1e-9;

fn here(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

fn assert_matches(example: &str, log: &Path, expected: &Path) {
    let model = qestim_dsl::load(&here(&format!("../examples/{example}.est")))
        .unwrap_or_else(|errors| panic!("{}", errors.render(false)));
    let mut log = Log::open(log, &model).unwrap();
    let mut runner = Runner::float(&model).unwrap();
    let expected = std::fs::read_to_string(expected).unwrap();
    for line in expected.lines().skip(1) {
        let sample = log.next_sample().unwrap().expect("the log ends early");
        let actual = [&[sample.time], runner.step(&sample.inputs)].concat();
        let cells: Vec<f64> = line.split(',').map(|cell| cell.parse().unwrap()).collect();
        assert_eq!(actual.len(), cells.len());
        let close = (actual.iter().zip(cells)).all(|(a, b)| (a - b).abs() <= TOLERANCE);
        assert!(close, "got {actual:?}, expected {line}");
    }
    assert_eq!(log.next_sample().unwrap(), None);
}

#[test]
fn adaptive_gain() {
    let log = here("data/icr_simulated.log.csv");
    assert_matches("adaptive_gain", &log, &here("data/adaptive_gain.csv"));
}

#[test]
fn ekf() {
    let log = here("data/icr_simulated.log.csv");
    assert_matches("ekf", &log, &here("data/ekf.csv"));
}

#[test]
fn tracker() {
    let log = here("data/tracker_simulated.log.csv");
    assert_matches("tracker", &log, &here("data/tracker.csv"));
}

#[test]
fn pack() {
    assert_matches(
        "pack",
        &here("data/pack_simulated.log.csv"),
        &here("data/pack.csv"),
    );
}

#[test]
#[ignore = "needs the measured logs in $QESTIM_DATA and the results on them in $QESTIM_EXPECTED"]
fn hg2_ekf_on_a_measured_log() {
    let folder =
        |name| PathBuf::from(std::env::var_os(name).unwrap_or_else(|| panic!("set {name}")));
    let log = folder("QESTIM_DATA").join("lg-18650hg2/la92_10C_irregular.csv");
    assert_matches(
        "hg2_ekf",
        &log,
        &folder("QESTIM_EXPECTED").join("hg2_ekf.csv"),
    );
}
