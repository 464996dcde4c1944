//! A month of rest, and the covariance under any input.

use super::bench::{Bench, TRUE_SOC, assert_near, example_text};
use super::recovery::kinds_of_garbage;
use qestim_codegen::program::Flag;
use qestim_codegen::{Machine, Program};
use qestim_lab::Runner;
use qestim_tests::host::Generated;
use qestim_tests::specs;

const MONTH: u32 = 30 * 24 * 3600;
/// Those that keep one covariance.
const FILTERS: [&str; 7] = ["ekf", "aekf", "ckf", "ukf", "hg2_ekf", "rls_ekf", "tracker"];
/// Rounding may take a correlation matrix this far from having no negative eigenvalue.
const SLACK: f64 = 1e-3;

/// What a resting cell's sensors read.
fn at_rest(bench: &Bench) -> Vec<i32> {
    bench.driven(1, &[], |_| 0.0).0.remove(0)
}

/// Factorises the covariance, which works only if it is positive. A state's exponent scales both
/// its row and its column, and so makes no difference.
fn assert_covariance_is_valid(bench: &Bench, machine: &Machine, when: &str) {
    let (Program { slots, name, .. }, states) = (&bench.program, &bench.model.states);
    let entry = |i: usize, j: usize| {
        let name = format!("p_{}_{}", states[i.min(j)].name, states[i.max(j)].name);
        let at = slots.iter().position(|it| it.name == name)?;
        let count = f64::from(machine.slot(at)[0]);
        Some(
            slots[at].lsb
                * if i == j {
                    (count + 1.0) * (1.0 + SLACK)
                } else {
                    count
                },
        )
    };
    let uncertain: Vec<usize> = (0..states.len())
        .filter(|&i| entry(i, i).is_some())
        .collect();
    assert!(uncertain.len() >= 2, "{name} has no covariance");
    let row = |&i: &usize| {
        uncertain
            .iter()
            .map(|&j| entry(i, j).unwrap_or(0.0))
            .collect()
    };
    let mut rest: Vec<Vec<f64>> = uncertain.iter().map(row).collect();
    for k in 0..rest.len() {
        let pivot = rest[k].clone();
        assert!(
            pivot[k] > 0.0,
            "{name}'s covariance is not positive {when}: {rest:?}"
        );
        for (i, row) in rest.iter_mut().enumerate().skip(k + 1) {
            row.iter_mut()
                .zip(&pivot)
                .for_each(|(entry, above)| *entry -= pivot[i] * above / pivot[k]);
        }
    }
}

#[test]
#[ignore = "slow"]
fn the_covariance_stays_valid_under_garbage() {
    for name in FILTERS {
        let bench = Bench::of_text(&example_text(name));
        let mut outputs = vec![0; bench.program.outputs.len()];
        for (kind, garbage) in kinds_of_garbage(&bench).iter().enumerate() {
            let mut machine = Machine::new(&bench.program);
            for (step, row) in garbage.iter().enumerate() {
                machine.step(row, &mut outputs);
                if step % 10 == 0 {
                    assert_covariance_is_valid(
                        &bench,
                        &machine,
                        &format!("in step {step} of garbage {kind}"),
                    );
                }
            }
        }
    }
}

#[test]
#[ignore = "slow"]
fn a_month_of_rest_keeps_the_tolerance_and_the_covariance() {
    let bench = Bench::of_text(&example_text("ekf"));
    let (row, output) = (at_rest(&bench), &bench.model.outputs[0]);
    let (mut machine, mut float) = (
        Machine::new(&bench.program),
        Runner::float(&bench.model).unwrap(),
    );
    let (values, mut counts) = (bench.in_si(&row), [0]);
    for _ in 0..MONTH {
        let status = machine.step(&row, &mut counts);
        assert_eq!(status & Flag::CovarianceRepaired as u32, 0);
        assert_near(
            "soc",
            output.counts.to_si(counts[0]),
            float.step(&values)[0],
            output.within,
        );
    }
    assert_covariance_is_valid(&bench, &machine, "after a month");
}

#[test]
#[ignore = "slow"]
fn a_month_of_rest_leaves_every_gauge_at_the_truth() {
    for path in specs::examples() {
        let mut bench = Bench::of_text(&std::fs::read_to_string(&path).unwrap());
        // A month of particles takes minutes, and hysteresis at rest leaves the charge open.
        if ["tracker", "cpf", "lfp_hysteresis"].contains(&bench.model.name.as_str()) {
            continue;
        }
        bench.program.upkeep = None;
        let last = Generated::new(&bench.program).hold_c(&at_rest(&bench), MONTH);
        let soc = bench.model.outputs[0].counts.to_si(last[0]);
        assert_near(&bench.model.name, soc, TRUE_SOC, 0.005);
        assert_eq!(last[last.len() - 1], 0, "{path:?} raises a flag");
    }
}
