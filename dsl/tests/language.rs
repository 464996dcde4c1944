//! What each form of the language means.

use std::path::Path;

use qestim_dsl::model::{Binary, Dynamics, Expr};
use qestim_dsl::{Model, load_text, parse_unit};

fn load(text: &str) -> Model {
    load_text("spec.est", text, Path::new(".")).unwrap_or_else(|errors| panic!("{errors}"))
}

/// Adds `rest` to a spec with the input `u` and the states `x` and `y`.
fn with(rest: &str) -> Model {
    load(&format!(
        "estimator e every 2 s; input u in -1 .. 1 lsb 0.01; output x lsb 0.01 within 0.01;
         state x in -1 .. 1 = 0; state y in -1 .. 1 = 0; {rest}"
    ))
}

#[test]
fn constants_fold() {
    for (formula, value) in [
        ("1 + 2 * 3", 7.0),
        ("8 - 2 - 1", 5.0),
        ("8 / 2 / 2", 2.0),
        ("-2^2", -4.0),
        ("(-2)^2", 4.0),
        ("2^-1", 0.5),
        ("2 * -3", -6.0),
        ("1 V / 100 mV", 10.0),
        ("dt / 1 s", 2.0),
        ("-20 degC / 1 K", 253.15),
        ("(30 degC -20 degC) / 1 K", 10.0),
        ("abs(-3) + sign(-3) + sign(0)", 2.0),
        ("min(1, 2) + max(1, 2,)", 3.0),
        ("clamp(5, 0, 1)", 1.0),
        ("sqrt(9 [V^2]) / 1 V", 3.0),
        ("exp(0) + ln(1) + tanh(0) + sin(0) + cos(0)", 2.0),
        ("sin(90 deg)", 1.0),
        ("poly(2, [1, 2, 3])", 17.0),
        ("poly(2 A, [1 V, 3 ohm]) / 1 V", 7.0),
        ("table(0.5, [0, 1, 2], [0, 4, 6])", 2.0),
        ("table(3, [0, 1, 2], [0, 4, 6])", 6.0),
        ("curve(3, [0, 1, 2], [0, 4, 6])", 8.0),
        ("curve(-1, [0, 1, 2], [0, 4, 6])", -4.0),
        (
            "table(0.5, [0, 1], 2, [0, 1, 2], [[1, 2, 3], [5, 6, 7]])",
            5.0,
        ),
        ("table(0 degC, [-10, 10] degC, [0, 2])", 1.0),
        ("frozen(2) + prev(3) + diff(4, x)", 5.0),
        (
            "if 1 > 2 { 1 } else if 2 >= 2 && !(1 == 2) { 2 } else { 3 }",
            2.0,
        ),
        ("1 < 2 || 1 > 2 && 1 > 2", 1.0),
        ("0.1 + 0.2 == 0.3", 1.0),
        ("0.1 + 0.2 > 0.3", 0.0),
    ] {
        let model = with(&format!("output value = {formula} lsb 1 within 1;"));
        assert_eq!(
            model.node(model.outputs[1].value).expr,
            Expr::Const(value),
            "{formula}"
        );
    }
}

#[test]
fn linearity_is_judged_by_form() {
    for (rate, expected) in [
        ("u", true),
        ("-x", true),
        ("(u - x) / (2 + y^2)", true),
        ("x * exp(frozen(x))", true),
        ("x * prev(x)", true),
        ("if u > 0 { x } else { 2 * x }", true),
        ("poly(x, [1, 2])", true),
        ("diff(x * y, y)", true),
        ("x * x", false),
        ("1 / (2 + x)", false),
        ("abs(x)", false),
        ("min(x, 0)", false),
        ("if x > 0 { 1 } else { 2 }", false),
        ("table(x, [0, 1], [0, 1])", false),
    ] {
        let model = with(&format!("let rate = {rate}; der(x) = rate / 1 s;"));
        assert!(
            matches!(model.states[0].dynamics, Dynamics::Continuous { linear, .. } if linear == expected),
            "{rate}"
        );
        assert_eq!(model.states[1].dynamics, Dynamics::Hold);
    }
}

#[test]
fn a_let_is_one_labelled_node_and_unused_ones_are_dropped() {
    let model = with(
        "next(x) = drop / 1 V; next(y) = drop / 2 V;\n/// Across the shunt.\nlet drop = u * 1 V; let idle = sin(u);",
    );
    let labels: Vec<_> = model
        .nodes
        .iter()
        .filter_map(|node| node.label.as_ref())
        .collect();
    let [label] = labels[..] else {
        panic!("{labels:?}")
    };
    assert_eq!((label.name.as_str(), label.unit.as_str()), ("drop", "V"));
    assert_eq!(label.doc, ["Across the shunt."]);
}

#[test]
fn corrections_of_one_state_add_up() {
    let model =
        with("predict u = x; observer { der(y) += e; der(y) += 2 * e; let e = error(u) / 1 s; }");
    assert_eq!(model.correction(0), None);
    let sum = model.correction(1).unwrap();
    assert!(matches!(
        model.node(sum).expr,
        Expr::Binary(Binary::Add, ..)
    ));
}

#[test]
fn celsius_is_a_difference_in_lsb_and_within() {
    for (lsb, step, zero) in [
        ("0.5 degC", 0.5, 273.15),
        ("1 degC / 16", 0.0625, 273.15),
        ("tenth", 0.1, 273.15),
        ("1 mK", 0.001, 0.0),
    ] {
        let model = with(&format!(
            "let tenth = 0.1 degC; output t = 25 degC lsb {lsb} within 2 degC;"
        ));
        let output = &model.outputs[1];
        assert_eq!(
            (output.counts.lsb, output.counts.zero, output.within),
            (step, zero, 2.0),
            "{lsb}"
        );
    }
}

#[test]
fn an_input_holds_the_counts_inside_its_range() {
    for (declared, counts) in [
        ("0.3 .. 0.7 lsb 0.1", (3, 7)),
        ("-1 .. 1 lsb 0.3", (-3, 3)),
        ("-2147483648 .. 2147483647 lsb 1", (i32::MIN, i32::MAX)),
    ] {
        let input = &with(&format!("input w in {declared};")).inputs[1];
        assert_eq!((input.min, input.max), counts, "{declared}");
    }
}

#[test]
fn the_units_in_a_model_read_back() {
    for unit in [
        "V",
        "ohm",
        "F",
        "A*s",
        "1/V/s",
        "V^2/s",
        "m/s^2",
        "V^(1/2)/s",
        "1/ohm",
        "W/K",
        "J/K",
        "kg",
        "N*s",
        "1/s",
    ] {
        let model = with(&format!(
            "state z in 0 [{unit}] .. 1 [{unit}] = 0 [{unit}];"
        ));
        assert_eq!(model.states[2].unit, unit);
        assert_eq!(parse_unit(unit).unwrap().to_si(1.0), 1.0);
    }
}

#[test]
fn keywords_and_unit_names_serve_as_names() {
    for name in [
        "int", "register", "static", "type", "fn", "self", "Self", "match", "in", "let", "use",
        "else", "state", "input", "lsb", "within", "der", "min", "error", "P", "R", "A", "C", "F",
        "s", "iffy",
    ] {
        let model = load(&format!(
            "estimator {name} every 1 s; state {name} in 0 V .. 1 V = 0 V; next({name}) = 2 * {name};
             output {name} lsb 1 mV within 1 mV; output twice = 2 * {name} lsb 1 mV within 1 mV;"
        ));
        assert_eq!(
            [&model.name, &model.states[0].name, &model.outputs[0].name],
            [name; 3]
        );
    }
}

#[test]
fn a_ceiling_is_given_or_follows_the_range_and_the_start() {
    let ceilings = |lines: &str| {
        let model = with(&format!("predict u = x + y; ekf {{ R(u) = 1; {lines} }}"));
        model.estimators[0].kalman().unwrap().ceilings.clone()
    };
    assert_eq!(ceilings("P0(x) = 1; P0(y) = 9;"), [16.0, 36.0]);
    let given = "P(y) <= 2 * most; let most = 50; P0(x) = 0.01; P0(y) = 9; P(x) <= 0.01;";
    assert_eq!(ceilings(given), [0.01, 100.0]);
}

#[test]
fn names_of_functions_are_free_for_values() {
    let model = with(
        "let P = 2; let spline = 3; state asleep in 0 .. 1 = 0;
         next(asleep) = asleep() || asleep > 0.5;
         output value = spline(P, [0, 4], [0, 2 * spline]) + (P <= spline) lsb 1 within 1;",
    );
    assert_eq!(model.node(model.outputs[1].value).expr, Expr::Const(4.0));
}

#[test]
fn two_pi_is_no_number_to_tune() {
    let text = "estimator loop every 1 ms;
        input seen in -1 .. 1 lsb 0.001;
        output x lsb 0.001 within 0.01;
        state x in -1 .. 1 = 0;
        predict seen = x;
        observer { der(x) += 2 * pi * 7 Hz * error(seen); }";
    let model = qestim_dsl::load_text("loop.est", text, "".as_ref()).unwrap();
    let numbers = qestim_dsl::Tunables::of(&model).numbers;
    assert_eq!(
        Vec::from_iter(numbers.iter().map(|it| &text[it.digits.clone()])),
        ["7"]
    );
}
