//! The warnings that come from a model's linearisation.

use qestim_driver::theory_warnings;
use qestim_dsl::{Diagnostics, Model};
use std::path::Path;

fn load(text: &str) -> Model {
    qestim_dsl::load_text("spec.est", text, Path::new(".")).unwrap()
}

fn rendered(model: &Model) -> String {
    Diagnostics::new(theory_warnings(model), model.sources.clone()).to_string()
}

fn cart(reading: &str, corrections: &str) -> Model {
    load(&format!(
        "estimator cart every 0.1 s;
input sensor in -20 m .. 20 m lsb 1 mm;
output x lsb 1 mm within 1 cm;
state x in 0 m .. 10 m = 1 m;
state v in -2 [m/s] .. 2 [m/s] = 0 [m/s];
der(x) = v;
predict sensor = {reading};
observer {{
    let e = error(sensor);
    {corrections}
}}"
    ))
}

#[test]
fn each_mistake_is_named_and_placed() {
    let gentle = "der(x) += e / 1 s;";
    for (name, reading, corrections) in [
        ("large_gain", "x", "der(x) += 25 [1/s] * e;"),
        (
            "large_gain_where_steep",
            "x + x^3 / 100 [m^2]",
            "der(x) += 6 [1/s] * e;",
        ),
        (
            "large_gain_at_large_errors",
            "x",
            "der(x) += 3 [1/m/s] * abs(e) * e;",
        ),
        (
            "large_integral_gain",
            "x",
            "der(x) += e / 1 s;\n    der(v) += 500 [1/s^2] * e;",
        ),
        ("wrong_sign", "-x", gentle),
        (
            "wrong_switching_sign",
            "x",
            "der(x) += -0.1 [m/s] * sign(e);",
        ),
        (
            "wrong_integral_sign",
            "x",
            "der(x) += e / 1 s;\n    der(v) += -0.1 [1/s^2] * e;",
        ),
        ("turning_slope", "x - x^2 / 14 m", gentle),
        (
            "flat_slope",
            "curve(x, [0, 4, 6, 10] m, [0, 4, 4.01, 8] m)",
            gentle,
        ),
    ] {
        insta::assert_snapshot!(name, rendered(&cart(reading, corrections)));
    }
}

#[test]
fn a_long_euler_step_is_found() {
    insta::assert_snapshot!(rendered(&load(
        "estimator drag every 1 s;
output v lsb 0.01 within 0.1;
state v in 0 .. 10 = 0;
der(v) = (1 - 0.2 * v^2) / 1 s;"
    )));
}

#[test]
fn the_limit_of_a_gain_is_two_over_the_period() {
    let count = |gain| theory_warnings(&cart("x", &format!("der(x) += {gain} [1/s] * e;"))).len();
    assert_eq!((count(19.9), count(20.1)), (0, 1));
}

#[test]
fn switching_laws_are_no_alarm() {
    for law in [
        "der(x) += 0.5 [m/s] * sign(e);",
        "der(x) += 1.5 [m^(1/2)/s] * sqrt(abs(e)) * sign(e); der(v) += 1.1 [m/s^2] * sign(e);",
    ] {
        assert_eq!(rendered(&cart("x", law)), "");
    }
}

#[test]
fn sensible_specs_are_no_alarm() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let mut alarms = String::new();
    for folder in ["examples", "examples/lg", "tests/specs/language"] {
        for entry in std::fs::read_dir(root.join(folder)).into_iter().flatten() {
            let path = entry.unwrap().path();
            if path.extension().is_some_and(|it| it == "est") {
                alarms += &rendered(&qestim_dsl::load(&path).unwrap());
            }
        }
    }
    assert!(alarms.is_empty(), "{alarms}");
}

/// From tables 2, 3 and 5 of the weighted-gain observer's paper.
struct Cell {
    ocv: &'static str,
    /// Rpa, Cpa, Rpc, Cpc.
    branches: [f64; 4],
    /// `g1 < bounds[0]` and `g2 < bounds[1] - bounds[2] * g1`, printed to three decimals.
    bounds: [f64; 3],
}

const CELLS: [Cell; 4] = [
    Cell {
        ocv: "3.151, 0.401, 4.140, -26.228, 57.835, -55.688, 19.808",
        branches: [0.017, 6606.0, 0.008, 46386.0],
        bounds: [0.009, 0.003, 0.303],
    },
    Cell {
        ocv: "3.416, 4.074, -20.328, 49.800, -61.000, 36.910, -8.700",
        branches: [0.063, 3964.0, 0.006, 30480.0],
        bounds: [0.004, 0.005, 1.366],
    },
    Cell {
        ocv: "3.475, 2.786, -11.593, 23.078, -20.280, 6.713",
        branches: [0.052, 4542.0, 0.005, 52577.0],
        bounds: [0.004, 0.004, 0.898],
    },
    Cell {
        ocv: "3.498, 2.108, -8.113, 16.034, -13.941, 4.579",
        branches: [0.018, 5865.0, 0.002, 84719.0],
        bounds: [0.009, 0.006, 0.623],
    },
];

/// The largest error that is tried on this range of voltage is 1 V, as in the paper.
fn is_unstable(cell: &Cell, [g1, g2, g3]: [f64; 3]) -> bool {
    let (ocv, [r1, c1, r2, c2]) = (cell.ocv, cell.branches);
    let model = load(&format!(
        "estimator weighted every 1 s;
        input current in -15 A .. 15 A lsb 1 mA;
        input voltage in 2 V .. 4.5 V lsb 1 mV;
        output soc lsb 0.001 % within 0.01 %;
        state soc in 0 .. 1 = 0.8;
        state u1 in -1 V .. 1 V = 0 V;
        state u2 in -1 V .. 1 V = 0 V;
        der(soc) = -current / 5 Ah;
        der(u1) = (current - u1 / {r1} ohm) / {c1} F;
        der(u2) = (current - u2 / {r2} ohm) / {c2} F;
        predict voltage = poly(soc, [{ocv}] V) - u1 - u2;
        observer {{
            let weighted = abs(error(voltage)) * error(voltage);
            der(u1) += {g1} [1/V/s] * weighted;
            der(u2) += {g2} [1/V/s] * weighted;
            der(soc) += {g3} [1/V^2/s] * weighted;
        }}"
    ));
    let warnings = theory_warnings(&model);
    warnings
        .iter()
        .any(|it| !it.message.starts_with("the slope"))
}

/// The bounds are sufficient for any `g3`, and become necessary as it goes to zero.
#[test]
fn the_weighted_gain_observer_turns_unstable_at_its_published_bounds() {
    // Half the last printed digit, and a little for the step being discrete.
    const ROUNDING: f64 = 0.0006;
    for cell in &CELLS {
        let [most_g1, intercept, slope] = cell.bounds;
        assert!(
            !is_unstable(cell, [0.001, 0.001, 0.005]),
            "the paper's gains"
        );
        for g3 in [1e-6, 0.005] {
            assert!(!is_unstable(cell, [most_g1 - ROUNDING, 0.0, g3]));
        }
        assert!(is_unstable(cell, [most_g1 + ROUNDING, 0.0, 1e-6]));
        for g1 in [0.0, most_g1 / 2.0] {
            let most_g2 = intercept - slope * g1;
            for g3 in [1e-6, 0.005] {
                assert!(!is_unstable(cell, [g1, most_g2 - ROUNDING, g3]));
            }
            assert!(is_unstable(cell, [g1, most_g2 + ROUNDING, 1e-6]));
        }
        assert!(
            is_unstable(cell, [0.001, 0.001, -0.005]),
            "g3 must be positive"
        );
    }
}
