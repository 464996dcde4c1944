//! The search takes the cheapest form that holds, and warns where no precision helps.

use qestim_codegen::{Compiled, Options, Outcome, compile};
use qestim_dsl::Model;
use qestim_tests::specs;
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

#[test]
fn sigma_points_that_may_roam_get_advice_and_its_cure_works() {
    let advice = |lines: &str| {
        let text = std::fs::read_to_string(specs::example("ukf")).unwrap();
        let text = text.replace("lsb 1 mV;", "lsb 1 mV optional;");
        let compiled = compiled(&specs::from_text(
            &text.replace("ukf {", &format!("ukf {{ {lines}")),
        ));
        let helps = compiled.warnings.into_iter().filter_map(|it| it.help);
        (helps.collect::<String>(), compiled.search.reason)
    };
    assert!(advice("").1.contains("`P(soc) <= ...`"));
    assert!(
        advice("gate(voltage) = 4; patience(voltage) = 5;")
            .0
            .contains("`P(soc) <= ...`")
    );
    let (helps, reason) = advice("P(soc) <= (30 %)^2;");
    assert!(
        helps.is_empty() && !reason.contains("ceiling"),
        "{helps}{reason}"
    );
}
