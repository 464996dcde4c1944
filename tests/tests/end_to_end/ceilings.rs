//! A variance that no reading holds down stops at its ceiling, in both arithmetics, with no flag.

use qestim_codegen::{Machine, Mcu};
use qestim_runtime::Reference;
use qestim_tests::specs;

/// While `load` is zero nothing shows `gain`, and `lagged` follows it.
fn scale(block: &str, ceiling: &str) -> String {
    format!(
        "estimator scale every 1 s;
        input load in 0 .. 1 lsb 0.001;
        input reading in 0 .. 2 lsb 0.001;
        output gain lsb 0.0001 within 0.01;
        output doubt = P(gain) lsb 0.00001 within 0.001;
        state gain in 0 .. 2 = 1;
        state lagged in 0 .. 2 = 1;
        der(lagged) = (gain - lagged) / 20 s;
        predict reading = (gain + lagged) / 2 * load;
        {block} P0(gain) = 0.1; P0(lagged) = 0.1; Q(lagged) = 1e-4; R(reading) = 0.01; {ceiling} }}"
    )
}

/// After a long rest, and then after some readings.
fn assert_stops_at(text: &str, ceiling: f64) {
    let model = qestim_dsl::load_text("scale.est", text, "".as_ref()).unwrap();
    let mut machine = Machine::new(&specs::compile(&model, Mcu::default()));
    let mut reference = Reference::new(&model).unwrap();
    let (mut counts, mut exact) = ([0; 2], [0.0; 2]);
    for (steps, inputs, expected) in [
        (20_000, [0, 0], [1.0, ceiling]),
        (300, [1000, 1500], [1.5, 0.0]),
    ] {
        for _ in 0..steps {
            assert_eq!(machine.step(&inputs, &mut counts), 0, "{text}");
            reference.step(&inputs.map(|it| f64::from(it) * 0.001), &mut exact);
            for ((count, exact), output) in counts.iter().zip(exact).zip(&model.outputs) {
                let gap = output.counts.to_si(*count) - exact;
                assert!(gap.abs() <= output.within, "{gap} in {text}");
            }
        }
        let allowed = if inputs == [0, 0] { 1e-9 } else { 0.02 };
        for (exact, expected) in exact.into_iter().zip(expected) {
            assert!((exact - expected).abs() < allowed, "{exact} in {text}");
        }
    }
}

#[test]
fn every_family_stops_at_a_stated_ceiling() {
    let blocks = [
        "ekf { Q(gain) = 1e-3;",
        "aekf { forgetting = 0.99; Q(gain) in 1e-3 .. 2e-3 = 1e-3;",
        "ckf { Q(gain) = 1e-3;",
        "ukf { Q(gain) = 1e-3;",
    ];
    for block in blocks {
        assert_stops_at(&scale(block, "P(gain) <= 0.25;"), 0.25);
    }
}

#[test]
fn the_default_ceiling_is_four_times_the_square_of_the_range() {
    assert_stops_at(&scale("ekf { Q(gain) = 1e-3;", ""), 16.0);
}
