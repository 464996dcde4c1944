//! Garbage raises flags and is forgotten; healthy input raises none.

use super::bench::{Bench, example_text};
use qestim_codegen::Machine;
use qestim_codegen::program::Flag;
use qestim_tests::specs;
use qestim_tests::stimulus::{self, Run};

const GARBAGE_STEPS: usize = 3000;
const HOUR: usize = 3600;
/// Steps of discharge, rest, charge and rest.
const CYCLE: usize = 6000;
/// An estimate has converged once it stays this near the truth for a whole cycle.
const BAND: f64 = 0.02;

pub fn kinds_of_garbage(bench: &Bench) -> Vec<Run> {
    let corner = |bits: usize| -> Vec<i32> {
        let inputs = 0..bench.program.inputs.len();
        inputs
            .map(|at| [i32::MIN, i32::MAX][bits >> (at % 2) & 1])
            .collect()
    };
    let pinned = (0..4).map(|bits| vec![corner(bits); GARBAGE_STEPS]);
    let flipping = (0..GARBAGE_STEPS)
        .map(|step| corner(1 + step % 2))
        .collect();
    let random =
        [stimulus::garbage, stimulus::stuck].map(|kind| kind(&bench.program, GARBAGE_STEPS, 1));
    pinned.chain([flipping]).chain(random).collect()
}

fn cycling(step: usize) -> f64 {
    match step % CYCLE {
        ..2400 => 1.0,
        3000..5400 => -1.0,
        _ => 0.0,
    }
}

/// From full to empty and back.
fn cycling_deeply(step: usize) -> f64 {
    4.0 * cycling(step)
}

/// After each kind of garbage, it converges in so many hours, and raises no more alarms.
fn assert_recovers(bench: &Bench, current: fn(usize) -> f64, hours: usize) {
    let (name, (run, truth)) = (&bench.model.name, bench.driven(2 * CYCLE, &[], current));
    let mut outputs = vec![0; bench.program.outputs.len()];
    for (kind, garbage) in kinds_of_garbage(bench).into_iter().enumerate() {
        let mut machine = Machine::new(&bench.program);
        let flags = (garbage.iter()).fold(0, |flags, row| flags | machine.step(row, &mut outputs));
        assert_ne!(flags & Flag::InputRange as u32, 0);
        let (mut step, mut last_amiss) = (0, 0);
        while step < last_amiss + CYCLE {
            let at = CYCLE + step % CYCLE;
            let status = machine.step(&run[at], &mut outputs);
            let soc = bench.model.outputs[0].counts.to_si(outputs[0]);
            if (soc - truth[at]).abs() > BAND || status & !(Flag::StateLimit as u32) != 0 {
                last_amiss = step;
            }
            assert!(
                last_amiss < hours * HOUR,
                "{name} is at {soc} after garbage {kind}"
            );
            step += 1;
        }
        println!(
            "{name} converges {:.1} h after garbage {kind}",
            last_amiss as f64 / HOUR as f64
        );
    }
}

#[test]
#[ignore = "slow"]
fn every_example_converges_again_and_raises_no_false_alarm() {
    for path in specs::examples() {
        let bench = Bench::of_text(&std::fs::read_to_string(&path).unwrap());
        let simulated = stimulus::simulated(&bench.model, 3000, 1);
        assert_eq!(
            bench.raising(Flag::CovarianceRepaired, &simulated),
            [0_usize; 0],
            "{path:?}"
        );
        match bench.model.name.as_str() {
            "tracker" => {}
            // These hardly correct their charge until the cell is full or empty.
            "cpf" | "lfp_hysteresis" => assert_recovers(&bench, cycling_deeply, 18),
            _ => assert_recovers(&bench, cycling, 18),
        }
    }
}

#[test]
#[ignore = "slow"]
fn a_gate_locks_nothing_out_and_hastens_a_filter() {
    for (name, width, hours) in [("luenberger", "30 mV", 2), ("ekf", "4", 9), ("ukf", "4", 2)] {
        let mut bench = Bench::of_example(name, "", &format!("gate(voltage) = {width};"));
        bench.model.name += " with a gate";
        assert_recovers(&bench, cycling, hours);
    }
}

#[test]
fn a_tracker_converges_again() {
    let bench = Bench::of_text(&example_text("tracker"));
    let healthy = stimulus::simulated(&bench.model, 3000, 1);
    let expected = bench.trace(&healthy).pop().unwrap();
    for garbage in kinds_of_garbage(&bench) {
        let last = bench
            .trace(&[garbage, healthy.clone()].concat())
            .pop()
            .unwrap();
        for (at, output) in bench.model.outputs.iter().enumerate() {
            let gap = f64::from(last[at].abs_diff(expected[at])) * output.counts.lsb;
            assert!(gap <= output.within, "{} is off by {gap}", output.name);
        }
    }
}

#[test]
fn a_parameter_whose_variance_rounds_to_zero_is_fitted_again() {
    let bench = Bench::of_text(&example_text("rls_ekf"));
    for garbage in kinds_of_garbage(&bench) {
        let run = [garbage, bench.healthy(2000)].concat();
        let variances = ["p_jump_jump", "p_g1_g1", "p_k1_k1", "p_g2_g2", "p_k2_k2"];
        let kept = bench.kept(&run, |name| variances.contains(&name));
        assert!(kept.iter().all(|&count| count > 0), "{kept:?}");
    }
}

#[test]
fn a_variance_at_its_ceiling_raises_no_flag() {
    let bench = Bench::of_text(
        "estimator t every 1 s;
        input y in 0 .. 1 lsb 0.001 optional;
        output x lsb 0.001 within 0.01;
        state x in 0 .. 1 = 0.5;
        predict y = x;
        ekf { P0(x) = 0.01; Q(x) = 0.001; R(y) = 0.001; }",
    );
    let row = |step| vec![300, i32::from((100..20_000).contains(&step))];
    let run: Run = (0..20_100).map(row).collect();
    assert_eq!(bench.raising(Flag::CovarianceRepaired, &run), [0_usize; 0]);
    bench.assert_c_and_rust_agree(run);
}
