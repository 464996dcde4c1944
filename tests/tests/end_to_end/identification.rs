//! Online identification through a long rest, when nothing excites the parameters.

use qestim_codegen::Mcu;
use qestim_lab::{Log, Runner, Samples};
use qestim_tests::specs;
use std::path::Path;

const DAY: usize = 86_400;

#[test]
#[ignore = "slow"]
fn a_day_of_rest_does_not_wind_rls_up() {
    let model = specs::load(&specs::example("rls_ekf"));
    let program = specs::compile(&model, Mcu::default());
    let resistance = model.outputs.iter().position(|it| it.name == "resistance");
    let resistance = resistance.unwrap();
    let log = Path::new(env!("CARGO_MANIFEST_DIR")).join("data/icr_simulated.log.csv");
    let (mut log, mut drive) = (Log::open(&log, &model).unwrap(), Vec::new());
    while let Some(sample) = log.next_sample().unwrap() {
        drive.push(sample.inputs.clone());
    }
    let (before, after) = drive.split_at(drive.len() / 2);
    let last = &before[before.len() - 1];

    for mut runner in [
        Runner::fixed(&model, &program),
        Runner::float(&model).unwrap(),
    ] {
        let mut learnt = 0.0;
        for inputs in before {
            learnt = runner.step(inputs)[resistance];
        }
        // The sensors flicker by a count, which a wound-up covariance would fit.
        let rested = last[1] + 0.06 * last[0];
        for step in 0..DAY {
            runner.step(&[1e-3 * (step % 2) as f64, rested + 1e-3 * (step % 3) as f64]);
        }
        for (step, inputs) in after.iter().enumerate() {
            let share = runner.step(inputs)[resistance] / learnt;
            assert!((0.5..2.0).contains(&share), "{share} at step {step}");
        }
    }
}
