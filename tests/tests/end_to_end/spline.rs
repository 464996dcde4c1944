//! `spline` against SciPy, in the reference, in folded constants and in fixed point.

use qestim_codegen::{Machine, Mcu};
use qestim_dsl::Model;
use qestim_dsl::model::Expr;
use qestim_runtime::Reference;
use qestim_tests::specs;
use std::path::Path;

/// The knots and values, and then rows of `x`, the value, the slope and the second derivative. They
/// are from `PchipInterpolator` of SciPy 1.17.1, and from its tangents beyond the ends.
const CASES: [(&str, &[[f64; 4]]); 4] = [
    (
        "[0, 0.1, 0.5, 0.9, 1], [3.0, 3.45, 3.7, 4.05, 4.2]",
        &[
            [-0.5, 0.3625, 5.275, 0.0],
            [0.0, 3.0, 5.275, 33.13793103448],
            [0.1, 3.45, 1.293103448276, -7.201867816092],
            [0.03, 3.166595948276, 5.612525862069, -10.63620689655],
            [0.22, 3.561659482759, 0.6373922413793, -3.726652298851],
            [0.62, 3.789075, 0.7685416666667, 0.65625],
            [0.93, 4.0893125, 1.435416666667, 7.083333333333],
            [1.5, 5.0125, 1.625, 0.0],
        ],
    ),
    (
        "[0, 1, 2, 4, 5, 7], [0, 0.1, 3, 3, 1, 1.5]",
        &[
            [-0.5, 0.0, 0.0, 0.0],
            [0.0, 0.0, 0.0, 0.2133333333333],
            [1.0, 0.1, 0.1933333333333, 16.62666666667],
            [0.3, 0.00942, 0.0622, 0.2013333333333],
            [1.3, 0.75482, 3.667533333333, 6.534666666667],
            [2.6, 3.0, 0.0, 0.0],
            [4.3, 2.568, -2.52, -4.8],
            [5.6, 1.0135, 0.0675, 0.225],
            [7.5, 1.875, 0.75, 0.0],
        ],
    ),
    (
        "[-1, 0, 0.25], [0, 1, -4]",
        &[
            [-1.5, -1.5, 3.0, 0.0],
            [-1.0, 0.0, 3.0, -6.0],
            [0.0, 1.0, 0.0, -286.4],
            [-0.7, 0.657, 1.47, -4.2],
            [0.075, 0.30115, -17.214, -172.64],
            [0.75, -16.1, -24.2, 0.0],
        ],
    ),
    (
        "[1, 3], [2, -1]",
        &[
            [0.5, 2.75, -1.5, 0.0],
            [1.0, 2.0, -1.5, 0.0],
            [3.0, -1.0, -1.5, 0.0],
            [1.6, 1.1, -1.5, 0.0],
            [3.5, -1.75, -1.5, 0.0],
        ],
    ),
];

fn load(outputs: &str) -> Model {
    let text = format!(
        "estimator t every 1 s;
        input u in -2 .. 8 lsb 0.0001;
        state x in -2 .. 8 = 0;
        next(x) = u;
        {outputs}"
    );
    qestim_dsl::load_text("t.est", &text, Path::new("")).unwrap_or_else(|it| panic!("{it}"))
}

fn with_slope(points: &str, more: &str) -> Model {
    load(&format!(
        "let y = spline(x, {points});
        output y lsb 1e-6 within 1e-4;
        output slope = diff(y, x) lsb 1e-6 within 1e-3;
        {more}"
    ))
}

#[test]
fn the_reference_and_constants_match_scipy() {
    for (points, rows) in CASES {
        let model = with_slope(points, "output bend = diff(diff(y, x), x) lsb 1 within 1;");
        let (mut reference, mut outputs) = (Reference::new(&model).unwrap(), [0.0; 3]);
        for &[x, ref expected @ ..] in rows {
            reference.step(&[x], &mut outputs);
            let is_near = |(a, b): (&f64, &f64)| (a - b).abs() < 1e-10;
            assert!(
                outputs.iter().zip(expected).all(is_near),
                "{points} at {x}: {outputs:?}"
            );

            let folded = load(&format!("output y = spline({x}, {points}) lsb 1 within 1;"));
            let folded = &folded.node(folded.outputs[0].value).expr;
            assert!(
                matches!(folded, Expr::Const(y) if is_near((y, &expected[0]))),
                "{points} at {x}: {folded:?}"
            );
        }
    }
}

#[test]
fn fixed_point_follows_the_value_and_the_slope_everywhere() {
    for (points, _) in CASES {
        let model = with_slope(points, "");
        let mut machine = Machine::new(&specs::compile(&model, Mcu::CortexM0));
        let mut reference = Reference::new(&model).unwrap();
        let (mut counts, mut exact) = ([0; 2], [0.0; 2]);
        for count in (-20_000..=80_000).step_by(25) {
            machine.step(&[count], &mut counts);
            reference.step(&[f64::from(count) * 1e-4], &mut exact);
            for ((output, actual), exact) in model.outputs.iter().zip(counts).zip(exact) {
                let gap = (output.counts.to_si(actual) - exact).abs();
                assert!(
                    gap <= output.within,
                    "{points} at {count}: {} is off by {gap}",
                    output.name
                );
            }
        }
    }
}
