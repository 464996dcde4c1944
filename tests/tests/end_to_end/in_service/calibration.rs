//! One program serves every value in a calibration's range.

use super::bench::{Bench, FAMILIES, assert_near, example_text};
use qestim_codegen::{Options, compile};
use qestim_lab::{Simulation, Verifier};

const CALIBRATIONS: &str = "
    calibration capacity in 1 Ah .. 4 Ah lsb 1 mAh = 2 Ah;
    calibration R0 in 5 mohm .. 100 mohm lsb 0.01 mohm = 35 mohm;";
const AMPERE_HOUR: f64 = 3600.0;

fn calibrated(name: &str) -> Bench {
    Bench::of_text(&(example_text(name) + CALIBRATIONS))
}

#[test]
#[ignore = "slow"]
fn every_family_verifies_across_the_ranges() {
    for name in FAMILIES {
        let bench = calibrated(name);
        for values in [[1.0, 0.1], [4.0, 0.005], [2.777, 0.06123]] {
            let mut verifier = Verifier::new(&bench.model, &bench.program).unwrap();
            let mut simulation = Simulation::new(&bench.model, 1, 3000).unwrap();
            for (index, value) in [values[0] * AMPERE_HOUR, values[1]].into_iter().enumerate() {
                verifier.set_calibration(index, value);
                simulation.set_calibration(index, value);
            }
            let report = verifier.run(&mut simulation).unwrap();
            assert!(report.passed, "{name} at {values:?}: {report:#?}");
        }
    }
}

#[test]
fn an_aged_cell_is_followed_only_once_it_is_calibrated() {
    let (bench, aged) = (calibrated("luenberger"), [1.2 * AMPERE_HOUR, 0.08]);
    let (run, truth) = bench.driven(1500, &aged, |_| 1.0);
    let error = |values: &[f64]| (bench.verified(&run, values)[1499] - truth[1499]).abs();
    assert!(error(&aged) < 0.01, "{}", error(&aged));
    assert!(error(&[]) > 0.04, "{}", error(&[]));
    bench.assert_c_and_rust_agree(run);
}

#[test]
fn charge_is_counted_against_the_capacity_that_is_set() {
    let bench = Bench::of_text(
        "estimator counter every 1 s;
        input current in -10 A .. 10 A lsb 1 mA;
        output soc lsb 0.0001 % within 0.01 %;
        calibration capacity in 0.5 Ah .. 50 Ah lsb 1 mAh = 2 Ah;
        state soc in 0 .. 1 = 1;
        der(soc) = -current / capacity;",
    );
    // The last two are beyond the range, and count as its ends.
    for (set, counted) in [
        (0.5, 0.5),
        (3.333, 3.333),
        (50.0, 50.0),
        (0.0, 0.5),
        (1e9, 50.0),
    ] {
        let soc = bench.verified(&vec![vec![400]; 3600], &[set * AMPERE_HOUR]);
        assert_near("after an hour", soc[3599], 1.0 - 0.4 / counted, 1e-4);
    }
}

#[test]
fn a_divisor_is_refused_if_any_value_in_its_range_is_zero() {
    let text = example_text("ekf") + &CALIBRATIONS.replace("in 1 Ah", "in 0 Ah");
    let folder = qestim_tests::specs::example("ekf").with_file_name("");
    let model = qestim_dsl::load_text("spec.est", &text, &folder).unwrap();
    let errors = compile(&model, &Options::default()).unwrap_err();
    assert!(errors[0].message.contains("zero"), "{errors:?}");
}
