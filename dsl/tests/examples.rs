//! The example specs load into the models that they describe.

use std::path::Path;

use qestim_dsl::Model;
use qestim_dsl::model::{Dynamics, Expr, Period};

fn example(name: &str) -> Model {
    let path = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../examples")
        .join(name);
    let model = qestim_dsl::load(&path).unwrap_or_else(|errors| panic!("{errors}"));
    assert_eq!(model.warnings, []);
    for (index, node) in model.nodes.iter().enumerate() {
        assert!(node.expr.operands().iter().all(|operand| operand.0 < index));
    }
    model
}

#[test]
fn adaptive_gain_corrects_only_soc() {
    let model = example("adaptive_gain.est");
    assert_eq!(model.period, Period::Fixed(1.0));
    let current = &model.inputs[0];
    assert_eq!(
        (current.min, current.max, current.counts.lsb),
        (-20_000, 20_000, 1e-3)
    );
    assert_eq!(current.doc, ["Positive while discharging."]);
    assert_eq!(model.states[0].start, 0.8);
    assert!(
        model
            .states
            .iter()
            .all(|state| matches!(state.dynamics, Dynamics::Continuous { linear: true, .. }))
    );
    assert!(matches!(
        [0, 1, 2].map(|it| model.correction(it)),
        [Some(_), None, None]
    ));
}

#[test]
fn ekf_gathers_three_files() {
    let model = example("ekf.est");
    assert_eq!(model.sources.paths().len(), 3);
    assert_eq!(
        model.sources.locate(model.states[1].span),
        ("two_rc.est", 3)
    );
    assert_eq!(model.measurements[0].input(), Some(1));
    let kalman = model.estimators[0].kalman().unwrap();
    assert_eq!(
        kalman.initial_variance,
        [0.2 * 0.2, 0.01 * 0.01, 0.01 * 0.01]
    );
    assert_eq!(
        model.node(kalman.measurement_noise[0]).expr,
        Expr::Const(0.01 * 0.01)
    );
}

#[test]
fn hg2_has_an_irregular_period_and_a_celsius_input() {
    let model = example("hg2_ekf.est");
    assert_eq!(model.period, Period::Irregular(3));
    let [_, _, temperature, dt] = &model.inputs[..] else {
        panic!("not four inputs")
    };
    assert_eq!((dt.name.as_str(), dt.min, dt.max), ("dt", 100, 60_000));
    assert_eq!((temperature.min, temperature.max), (-200, 600));
    assert_eq!(
        (temperature.counts.lsb, temperature.counts.zero),
        (0.1, 273.15)
    );
    assert_eq!(temperature.counts.written, "0.1 degC");
    assert_eq!(
        model
            .nodes
            .iter()
            .filter(|node| matches!(node.expr, Expr::Grid { .. }))
            .count(),
        3
    );
}

#[test]
fn tracker_has_two_measurements() {
    let model = example("tracker.est");
    let units: Vec<_> = model
        .inputs
        .iter()
        .map(|input| input.unit.as_str())
        .collect();
    assert_eq!(units, ["m/s^2", "m", "m/s"]);
    assert!(matches!(model.states[0].dynamics, Dynamics::Discrete(_)));
    assert_eq!(
        model
            .measurements
            .iter()
            .filter_map(|one| one.input())
            .collect::<Vec<_>>(),
        [1, 2]
    );
}
