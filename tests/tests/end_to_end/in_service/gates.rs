//! A gate keeps an outlier out, and lets a true jump in.

use super::bench::{Bench, FAMILIES, TRUE_SOC, assert_near};
use qestim_codegen::Mcu;
use qestim_codegen::program::Flag;
use qestim_runtime::Reference;
use qestim_tests::host::Generated;
use qestim_tests::stimulus::Run;

const SETTLED: usize = 1000;

fn gated(name: &str, width: &str) -> Bench {
    let mut lines = format!("gate(voltage) = {width}; patience(voltage) = 5;");
    if ["ckf", "ukf"].contains(&name) {
        // The compiler asks for this, since their points would reach where the polynomial is 56 kV.
        lines += "P(soc) <= (30 %)^2;";
    }
    Bench::of_example(name, "optional", &lines)
}

/// Three spikes, and later a lasting jump whose third reading is missing.
fn eventful(bench: &Bench) -> Run {
    let (mut run, voltage) = (bench.healthy(SETTLED + 400), bench.input("voltage"));
    for (step, row) in run[SETTLED..].iter_mut().enumerate() {
        match step {
            0 | 1 | 10 => row[voltage] -= 700,
            102 => row[bench.input("voltage_missing")] = 1,
            100.. => row[voltage] += 250,
            _ => {}
        }
    }
    run
}

fn rejected_by_the_reference(bench: &Bench, run: &Run) -> Vec<usize> {
    let mut reference = Reference::new(&bench.model).unwrap();
    let mut outputs = vec![0.0; bench.model.outputs.len()];
    let rejects = |&step: &usize| {
        reference.step(&bench.in_si(&run[step]), &mut outputs);
        reference.has_rejected()
    };
    (0..run.len()).filter(rejects).collect()
}

fn assert_gates(name: &str, width: &str) {
    let bench = gated(name, width);
    let run = eventful(&bench);
    let expected = [0, 1, 10, 100, 101, 103, 104, 105].map(|step| SETTLED + step);
    let accepted = run[..=SETTLED + 106].to_vec();
    assert_eq!(bench.raising(Flag::Rejected, &accepted), expected, "{name}");
    assert_eq!(
        rejected_by_the_reference(&bench, &accepted),
        expected,
        "{name}"
    );
    let last = bench.raising(Flag::Rejected, &run).pop();
    assert!(
        last < Some(SETTLED + 200),
        "{name} still rejects in step {last:?}"
    );

    let soc = bench.verified(&accepted, &[]);
    let mut marked = run.clone();
    for step in expected {
        marked[step][bench.input("voltage_missing")] = 1;
    }
    let (trace, marked) = (bench.trace(&run), bench.trace(&marked));
    let harm = (trace[SETTLED + 99][0] - marked[SETTLED + 99][0]).abs();
    // Particles are still weighed, by their variances.
    assert!(
        harm <= if name == "cpf" { 2000 } else { 0 },
        "{name}: spikes move it by {harm}"
    );
    assert_near(name, soc[SETTLED + 99], TRUE_SOC, 0.03);
    let followed = trace[SETTLED + 399][0] - trace[SETTLED + 79][0];
    assert!(
        followed > 50_000,
        "{name} follows the jump by only {followed}"
    );
}

#[test]
#[ignore = "slow"]
fn every_family_takes_a_distance() {
    for name in FAMILIES {
        assert_gates(name, "150 mV");
    }
}

#[test]
#[ignore = "slow"]
fn every_filter_takes_standard_deviations() {
    for name in &FAMILIES[1..] {
        assert_gates(name, "4");
    }
}

#[test]
#[ignore = "slow"]
fn c_rust_and_single_floats_reject_the_same_readings() {
    for (name, width) in [("luenberger", "150 mV"), ("cpf", "4")] {
        let bench = gated(name, width);
        let run = eventful(&bench);
        let status = |trace: Vec<Vec<i32>>| trace.iter().map(|row| row[1]).collect::<Vec<_>>();
        let in_f32 = qestim_tests::specs::compile_f32(&bench.model, Mcu::default());
        let floats = Generated::new(&in_f32).run_c("cc", &[], std::slice::from_ref(&run));
        assert!(status(floats) == status(bench.trace(&run)), "{name} in f32");
        bench.assert_c_and_rust_agree(run);
    }
}

#[test]
fn one_bad_sensor_leaves_the_other_in_use() {
    for family in ["ekf", "ckf"] {
        let bench = Bench::of_text(&format!(
            "estimator t every 1 s;
            input a in 0 m .. 10 m lsb 1 mm; input b in 0 m .. 10 m lsb 1 mm;
            output x lsb 0.1 mm within 1 mm;
            state x in 0 m .. 10 m = 5 m;
            predict a = x; predict b = x;
            {family} {{
                P0(x) = (1 m)^2; Q(x) = (2 cm)^2; R(a) = (5 cm)^2; R(b) = (5 cm)^2;
                gate(a) = 4; gate(b) = 4; patience(a) = 100;
            }}"
        ));
        let row = |step| match step {
            ..20 => vec![4000, 4000],
            20..60 => vec![9000, 4100],
            60..65 => vec![4100, 100],
            _ => vec![4100, 4100],
        };
        let run: Run = (0..70).map(row).collect();
        let x = bench.verified(&run, &[]);
        assert_near(family, x[59], 4.1, 0.001);
        assert_near(family, x[64], 4.1, 0.001);
        assert_eq!(bench.raising(Flag::Rejected, &run), Vec::from_iter(20..65));
    }
}
