//! A reading that is marked missing has no effect.

use super::bench::{Bench, FAMILIES, TRUE_SOC, assert_near, example_text};
use qestim_lab::{Log, Samples};
use qestim_tests::driver::{Call, Driver};
use qestim_tests::specs;
use qestim_tests::stimulus::Run;
use std::ops::Range;

/// `run`, with `count` in place of the voltage in `steps`, marked as missing or not.
fn spoilt(bench: &Bench, run: &Run, steps: Range<usize>, count: i32, mark: i32) -> Run {
    let mut run = run.clone();
    for row in &mut run[steps] {
        (
            row[bench.input("voltage")],
            row[bench.input("voltage_missing")],
        ) = (count, mark);
    }
    run
}

fn assert_verifies(bench: &Bench) {
    let report = specs::verified(&bench.model, &bench.program, 1, 4000);
    assert!(report.passed, "{}: {report:#?}", bench.model.name);
}

#[test]
#[ignore = "slow"]
fn every_family_only_predicts() {
    for name in FAMILIES {
        let bench = Bench::of_example(name, "optional", "");
        let healthy = bench.healthy(1600);
        let run = spoilt(&bench, &healthy, 1000..1400, 0, 1);
        let trace = bench.trace(&run);
        assert!(
            trace == bench.trace(&spoilt(&bench, &healthy, 1000..1400, i32::MAX, 1)),
            "{name}"
        );
        assert!(
            trace.iter().all(|row| row.last() == Some(&0)),
            "{name} raises a flag"
        );

        // The current sums to zero over the gap.
        let soc = bench.verified(&run, &[]);
        assert_near(
            name,
            soc[1399],
            soc[999],
            if name == "cpf" { 5e-3 } else { 1e-5 },
        );
        assert_near(name, soc[1599], TRUE_SOC, 0.03);
        let unmarked = bench.trace(&spoilt(&bench, &healthy, 1000..1400, 0, 0));
        let harm = (unmarked[1399][0] - trace[1399][0]).abs();
        assert!(
            harm > 20_000,
            "{name}: unmarked zeros move it by only {harm}"
        );
        assert_verifies(&bench);
    }
}

#[test]
#[ignore = "slow"]
fn nothing_adapts_or_is_fitted_without_a_reading() {
    let adaptive = Bench::of_example("aekf", "optional", "");
    let run = spoilt(&adaptive, &adaptive.healthy(200), 50..150, 0, 1);
    let noises =
        |steps| adaptive.kept(&run[..steps], |name| ["q_soc", "r_voltage"].contains(&name));
    assert_eq!(noises(50), noises(150));
    assert_ne!(noises(150), noises(151));

    // The first block reads the voltage of one step ago, and the second that of two.
    let fitting = Bench::of_example("rls_ekf", "optional", "");
    let run = spoilt(&fitting, &fitting.healthy(200), 50..99, 0, 1);
    for (parameter, wait) in [("jump", 1), ("g2", 2)] {
        let after = |steps| fitting.kept(&run[..steps], |name| name == parameter);
        assert_eq!(after(50), after(99 + wait), "{parameter}");
        assert_ne!(after(99 + wait), after(100 + wait), "{parameter}");
    }
    fitting.assert_c_and_rust_agree(run);
}

#[test]
fn a_tracker_finds_its_target_after_a_long_gap() {
    let text = "estimator t every 0.1 s;
        input near in -500 m .. 500 m lsb 1 mm optional;
        input far in -500 m .. 500 m lsb 1 mm optional;
        output x lsb 1 mm within 50 cm;
        output sigma = sqrt(P(x)) lsb 1 mm within 50 cm;
        output last = near lsb 1 mm within 1 mm;
        state x in -500 m .. 500 m = 0 m;
        state v in -20 [m/s] .. 20 [m/s] = 0 [m/s];
        der(x) = v;
        predict near = x;
        predict far = x;
        ekf {
            P0(x) = (2 m)^2; P0(v) = (1 [m/s])^2; Q(v) = (0.05 [m/s])^2;
            R(near) = (0.5 m)^2; R(far) = (2 m)^2;
        }";
    let bench = Bench::of_text(text);
    let row = |step: i32| match step {
        ..100 => vec![1000, 1000, 0, 0],
        100..400 => vec![7, 7, 1, 1],
        _ => vec![7, 30_000, 1, 0],
    };
    let run: Run = (0..410).map(row).collect();
    let (x, trace) = (bench.verified(&run, &[]), bench.trace(&run));
    assert_near("in the gap", x[399], 1.0, 0.1);
    assert!(
        trace[399][1] > 10_000,
        "the doubt grows to {} mm",
        trace[399][1]
    );
    assert_near("by the other sensor alone", x[409], 30.0, 1.0);
    assert!(
        trace.iter().all(|row| row[2..] == [1000, 0]),
        "a formula reads the last reading"
    );
    bench.assert_c_and_rust_agree(run);
}

#[test]
fn an_empty_cell_in_a_log_is_missing() {
    let text = example_text("ekf").replace("lsb 1 mV;", "lsb 1 mV optional;");
    let model = Bench::of_text(&text).model;
    let marks = |log: &'static str| {
        let mut log =
            Log::from_reader("log", log.as_bytes(), &model).map_err(|it| it.to_string())?;
        let rows = log.counts(&model, 9).unwrap();
        Ok::<Vec<_>, String>(
            rows.iter()
                .map(|row| (row[2] == 0).then_some(row[1]))
                .collect(),
        )
    };
    let expected = Ok(vec![Some(3700), None, Some(3600)]);
    assert_eq!(
        marks("time,current,voltage\n1,1,3.7\n2,1,\n3,1,3.6\n"),
        expected
    );
    let marked = "time,current,voltage,voltage_missing\n1,1,3.7,0\n2,1,3.65,1\n3,1,3.6,\n";
    assert_eq!(marks(marked), expected);
    let faster = "time,current,voltage\n0.5,1,3.7\n1,1,\n1.5,1,\n2,1,\n2.5,1,\n3,1,3.6\n";
    assert_eq!(marks(faster), expected);
    assert!(
        marks("time,current\n1,1\n2,1\n")
            .unwrap_err()
            .contains("no column for `voltage`")
    );
}

#[test]
fn a_state_is_not_solved_for_from_a_missing_reading() {
    let bench = Bench::of_example("luenberger", "optional", "");
    let driver = Driver::new(&bench.program);
    let soc_after = |mark: i32| {
        let solve = Call::routine("solve_soc", &[0, 3600, mark]);
        driver.last(&[solve, Call::Step(vec![0, 0, 1])])[0]
    };
    assert_eq!(soc_after(1), 800_000);
    assert!(soc_after(0) < 500_000);
}
