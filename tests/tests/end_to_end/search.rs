//! The search takes the cheapest form that holds, and warns where no precision helps.

use qestim_codegen::{Compiled, Options, Outcome, Program, compile};
use qestim_dsl::Model;
use qestim_lab::{Log, Verifier};
use qestim_tests::specs;
use std::io::Cursor;
use std::path::Path;

fn compiled(model: &Model) -> Compiled {
    compile(model, &Options::default()).unwrap()
}

fn life(name: &str) -> Model {
    specs::load(&Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("specs/lives/{name}.est")))
}

#[test]
fn a_dearer_form_is_taken_only_for_a_reason() {
    let cases = [
        (
            specs::load(&specs::example("ekf")),
            "plain",
            "No cheaper program passed",
        ),
        (
            life("drift"),
            "exponents",
            "The variance of x spans 27 bits",
        ),
        (life("vario"), "factored", "The variance of height spans"),
    ];
    for (model, form, reason) in cases {
        let record = compiled(&model).search;
        assert_eq!(record.rounds[record.taken].form, form, "{record:#?}");
        assert!(record.reason.contains(reason), "{record:#?}");
        let cheaper = &record.rounds[..record.taken];
        assert!(cheaper.iter().all(|it| it.outcome != Outcome::Passed));
    }
}

#[test]
#[ignore = "slow"]
fn a_looser_tolerance_is_never_dearer() {
    for example in ["adaptive_gain", "ekf", "tracker"] {
        let cycles = [0.3, 0.5, 1.0, 1.5, 3.0, 10.0, 100.0].map(|factor| {
            let mut model = specs::load(&specs::example(example));
            for output in &mut model.outputs {
                output.within = (factor * output.within).max(output.counts.lsb);
            }
            let record = compiled(&model).search;
            record.rounds[record.taken].cycles
        });
        assert!(cycles.is_sorted_by(|a, b| a >= b), "{example}: {cycles:?}");
        assert!(cycles[6] < cycles[0], "{example}: {cycles:?}");
    }
}

#[test]
fn a_knot_gets_a_warning_and_its_cure_works() {
    let gauge = |shape: &str| {
        let text = format!(
            "estimator gauge every 1 s;
            input current in -10 A .. 10 A lsb 1 mA;
            input voltage in 2.5 V .. 4.3 V lsb 1 mV;
            output soc lsb 0.001 % within 0.02 %;
            state soc in 0 .. 1 = 50 %;
            der(soc) = -current / 2 Ah;
            let ocv = {shape}(soc, [0, 10, 50, 100] %, [3.0, 3.45, 3.7, 4.2] V);
            predict voltage = ocv - 55 mohm * current;
            ekf {{ P0(soc) = (30 %)^2; Q(soc) = 1e-10; R(voltage) = (10 mV)^2; }}"
        );
        qestim_dsl::load_text("gauge.est", &text, "".as_ref()).unwrap()
    };
    let model = gauge("curve");
    let [warning] = &compiled(&model).warnings[..] else {
        panic!("one warning");
    };
    assert_eq!(
        warning.message,
        "`soc` can leave its tolerance at any precision"
    );
    let (place, note) = &warning.labels[0];
    assert!(model.sources.line(*place).contains("let ocv = curve("));
    assert!(note.contains("on a knot") && note.contains(" % in a simulated run"));
    assert!(warning.help.as_ref().unwrap().starts_with("use `spline`"));
    assert_eq!(compiled(&gauge("spline")).warnings.len(), 0);
}

/// A tracker whose sensor reads from -10 to 110 m.
fn tracker(range: &str, drag: &str) -> Model {
    specs::from_text(&format!(
        "estimator cart every 10 ms;
        input seen in -10 m .. 110 m lsb 1 mm;
        output speed lsb 1 [mm/s] within 2 [cm/s];
        state place in {range} = 50 m;
        state speed in -5 [m/s] .. 5 [m/s] = 0 [m/s];
        der(place) = speed;
        der(speed) = {drag};
        predict seen = place;
        ekf {{
            P0(place) = (1 m)^2; P0(speed) = (1 [m/s])^2;
            Q(speed) = (1 [cm/s])^2; R(seen) = (5 cm)^2;
        }}"
    ))
}

/// The largest gap over its tolerance, in `steps` with the sensor beyond the range.
fn gap_beyond_the_range(model: &Model, program: &Program, steps: u32) -> f64 {
    let rows = (0..steps).map(|step| format!("{}\n", (50.0 + 0.02 * f64::from(step)).min(109.0)));
    let text = Cursor::new("seen (m)\n".to_owned() + &rows.collect::<String>());
    let mut log = Log::from_reader("log.csv", text, model).unwrap();
    let report = Verifier::new(model, program)
        .unwrap()
        .run(&mut log)
        .unwrap();
    report.outputs[0].gap.max / report.outputs[0].within
}

#[test]
fn a_drift_at_a_limit_gets_a_warning_unless_the_range_is_wide_or_the_drift_fades() {
    let model = tracker("0 m .. 100 m", "0 [m/s^2]");
    let narrow = compiled(&model);
    let [warning] = &narrow.warnings[..] else {
        panic!("{:#?}", narrow.warnings);
    };
    assert_eq!(
        warning.message,
        "`speed` can leave its tolerance while `place` is held at a limit"
    );
    assert!(
        model
            .sources
            .line(warning.labels[0].0)
            .contains("state place")
    );
    assert!(gap_beyond_the_range(&model, &narrow.program, 20_000) > 1.0);
    for model in [
        tracker("-20 m .. 120 m", "0 [m/s^2]"),
        tracker("0 m .. 100 m", "-speed / 10 s"),
    ] {
        let cured = compiled(&model);
        assert_eq!(cured.warnings, []);
        assert!(gap_beyond_the_range(&model, &cured.program, 20_000) < 1.0);
    }
}

#[test]
fn a_fit_that_never_forgets_is_factored_where_one_format_loses_it_at_rest() {
    let model = specs::from_text(
        "estimator line every 1 s;
        input heat in 270 K .. 330 K lsb 0.01 K;
        input volts in 0 V .. 3 V lsb 1 mV;
        output gain lsb 1 [uV/K] within 100 [uV/K];
        output level lsb 0.1 mV within 5 mV;
        rls fitted {
            parameter gain in -20 [mV/K] .. 20 [mV/K] = 0 [mV/K];
            parameter level in 0 V .. 3 V = 1.5 V;
            fit volts = level + gain * (heat - 300 K);
            R = (2 mV)^2;
        }",
    );
    let record = compiled(&model).search;
    assert_eq!(record.rounds[record.taken].form, "factored", "{record:#?}");
}

#[test]
#[ignore = "slow"]
fn sigma_points_that_may_roam_get_advice_and_its_cure_works() {
    let advice = |lines: &str, within: &str| {
        let text = std::fs::read_to_string(specs::example("ukf")).unwrap();
        let text = text.replace("lsb 1 mV;", "lsb 1 mV optional;");
        let text = text.replace("within 0.01 %", &format!("within {within}"));
        let compiled = compiled(&specs::from_text(
            &text.replace("ukf {", &format!("ukf {{ {lines}")),
        ));
        let helps = compiled.warnings.into_iter().filter_map(|it| it.help);
        (helps.collect::<String>(), compiled.search.reason)
    };
    assert!(advice("", "0.01 %").1.contains("`P(soc) <= ...`"));
    assert!(
        advice("gate(voltage) = 4; patience(voltage) = 5;", "0.001 %")
            .0
            .contains("`P(soc) <= ...`")
    );
    let (helps, reason) = advice("P(soc) <= (30 %)^2;", "0.01 %");
    assert!(
        helps.is_empty() && !reason.contains("ceiling"),
        "{helps}{reason}"
    );
}
