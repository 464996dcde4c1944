//! The rules of a step, on specs small enough to work out on paper.

use qestim_dsl::Model;
use qestim_runtime::Reference;
use std::path::Path;

/// The body's outputs get an `lsb` and a tolerance, which the reference ignores.
fn model(body: &str, outputs: &[&str]) -> Model {
    let mut text = format!("estimator t every 1 s; input u in -9 .. 9 lsb 0.1; {body}\n");
    for (index, formula) in outputs.iter().enumerate() {
        text += &format!("output out{index} = {formula} lsb 0.001 within 0.01;\n");
    }
    qestim_dsl::load_text("t.est", &text, Path::new("."))
        .unwrap_or_else(|errors| panic!("{}", errors.render(false)))
}

/// Each step gives the input `u` and the outputs expected.
#[track_caller]
fn assert_steps(body: &str, outputs: &[&str], steps: &[(f64, &[f64])]) {
    let model = model(body, outputs);
    let mut reference = Reference::new(&model).unwrap();
    let mut actual = vec![0.0; outputs.len()];
    for (input, expected) in steps {
        reference.step(&[*input], &mut actual);
        let close = (actual.iter().zip(*expected)).all(|(a, b)| (a - b).abs() < 1e-12);
        assert!(close, "got {actual:?}, expected {expected:?}");
    }
}

#[test]
fn a_linear_state_steps_exactly_and_any_other_by_euler() {
    assert_steps(
        "state x in 0 .. 9 = 1; der(x) = (u - x) / 2 s;
         state y in 0 .. 9 = 1; der(y) = -y^2 / 2 s;",
        &["x", "y"],
        &[(3.0, &[3.0 - 2.0 * (-0.5f64).exp(), 0.5])],
    );
}

#[test]
fn every_state_is_predicted_from_the_old_ones() {
    assert_steps(
        "state x in 0 .. 9 = 1; state y in 0 .. 9 = 2; next(x) = y; next(y) = x;",
        &["x", "y"],
        &[(0.0, &[2.0, 1.0]), (0.0, &[1.0, 2.0])],
    );
}

#[test]
fn derivatives_nest_and_stop_at_frozen_and_prev() {
    assert_steps(
        "state x in 0 .. 9 = 2; state y in 0 .. 9 = 3;",
        &[
            "diff(diff(x^3 * y^2, x), y)",
            "diff(diff(diff(diff(x^5, x), x), x), x)",
            "diff(y * diff(x * x * y, x), y)",
            "diff(x * frozen(x) * prev(x), x)",
            "diff(y, x)",
        ],
        &[(0.0, &[72.0, 240.0, 24.0, 4.0, 0.0])],
    );
}

#[test]
fn too_high_a_derivative_is_an_error() {
    let nested = format!("{}exp(x){}", "diff(".repeat(7), ", x)".repeat(7));
    let error = Reference::new(&model("state x in 0 .. 1 = 0;", &[&nested])).unwrap_err();
    let expected = "the float reference takes derivatives up to order 6";
    assert_eq!(error.message, expected);
}

#[test]
fn the_jacobian_of_an_exact_step_follows_its_slope() {
    // x becomes x * exp(a), so with all the doubt in a, P(x) = (x * exp(a))^2.
    for a in [-0.5f64, -0.001, 0.0, 0.001] {
        let body = format!(
            "state x in 0 .. 9 = 2; state a in -1 .. 1 = {a}; der(x) = a * x / 1 s;
             state z in 0 .. 1 = 0; predict u = z;
             ekf {{ P0(x) = 0; P0(a) = 1; P0(z) = 1; R(u) = 1; }}"
        );
        assert_steps(&body, &["P(x)"], &[(0.0, &[4.0 * (2.0 * a).exp()])]);
    }
}

#[test]
fn a_jacobian_reaches_through_diff() {
    // h = 3 x^2 and H = 6 x, so S = 40 and K = 0.15.
    assert_steps(
        "state x in 0 .. 9 = 1; predict u = diff(x^3, x); ekf { P0(x) = 1; R(u) = 4; }",
        &["x", "P(x)"],
        &[(5.0, &[1.3, 0.1])],
    );
}

#[test]
fn slopes_follow_the_tie_rules() {
    let slopes = [
        "diff(table(x, [0, 1, 2], [0, 2, 5]), x)",
        "diff(curve(x, [0, 1, 2], [0, 2, 5]), x)",
        "diff(table(0.5, [0, 1], x, [0, 1, 2], [[0, 1, 2], [0, 3, 8]]), x)",
        "diff(clamp(x, 0, 2), x)",
        "diff(min(x, 1) + max(1, 2 * x - 1), x)",
        "diff(abs(x) + sqrt(min(x, 0)), x)",
    ];
    assert_steps(
        "state x in -9 .. 9 = 0; next(x) = u;",
        &slopes,
        &[
            (-1.0, &[0.0, 2.0, 0.0, 0.0, 1.0, -1.0]),
            (0.0, &[2.0, 2.0, 2.0, 1.0, 1.0, 0.0]),
            (1.0, &[3.0, 3.0, 3.0, 1.0, 1.0, 1.0]),
            (2.0, &[3.0, 3.0, 3.0, 1.0, 2.0, 1.0]),
            (3.0, &[0.0, 3.0, 0.0, 0.0, 2.0, 1.0]),
        ],
    );
}

#[test]
fn a_threshold_on_a_whole_count_ignores_rounding() {
    assert_steps(
        "state x in 0 .. 1 = 0;",
        &[
            "if u > 0.3 { 1 } else { 0 }",
            "if u == 0.3 { 1 } else { 0 }",
        ],
        &[(3.0 * 0.1, &[0.0, 1.0]), (0.4, &[1.0, 0.0])],
    );
}

#[test]
fn an_untaken_arm_does_no_harm() {
    assert_steps(
        "state x in -9 .. 9 = -1; let y = if x > 0 { ln(x) } else { 2 * x };",
        &["y", "diff(y, x)"],
        &[(0.0, &[-2.0, 2.0])],
    );
}

#[test]
fn prev_lags_by_one_step_and_starts_at_the_present() {
    assert_steps(
        "state x in 0 .. 99 = 1; next(x) = prev(x) + u;",
        &["prev(u)", "prev(prev(u))", "x", "prev(x)"],
        &[
            (1.0, &[1.0, 1.0, 2.0, 2.0]),
            (2.0, &[1.0, 1.0, 4.0, 2.0]),
            (3.0, &[2.0, 1.0, 7.0, 4.0]),
        ],
    );
}

#[test]
fn prev_of_an_error_is_the_error_before_the_correction() {
    assert_steps(
        "state x in -9 .. 9 = 0; predict u = x;
         observer { der(x) += prev(error(u)) / 2 s; }",
        &["x"],
        &[(4.0, &[2.0]), (4.0, &[4.0]), (4.0, &[5.0])],
    );
}

#[test]
fn a_state_at_its_limit_moves_the_states_correlated_with_it() {
    // The correction gives x = y = 2 and P = [[2, -1], [-1, 2]] / 3; z has no variance.
    assert_steps(
        "state x in 0 .. 1 = 0; state y in 0 .. 9 = 0; state z in 0 .. 1 = 0; next(z) = 2;
         predict u = x + y; ekf { P0(x) = 1; P0(y) = 1; P0(z) = 0; R(u) = 1; }",
        &["x", "y", "z", "P(x)"],
        &[(6.0, &[1.0, 2.5, 1.0, 2.0 / 3.0])],
    );
}

#[test]
fn memories_update_in_order_after_the_states_and_are_clamped() {
    assert_steps(
        "state x in 0 .. 99 = 0; next(x) = a;
         memory a in 0 .. 5 = 1; next(a) = a + b + u;
         memory b in 0 .. 99 = 0; next(b) = a + x;",
        &["x", "a", "b", "diff(a * x, x)"],
        &[(1.0, &[1.0, 2.0, 3.0, 2.0]), (1.0, &[2.0, 5.0, 7.0, 5.0])],
    );
}

#[test]
fn a_clock_starts_true_and_runs_in_an_untaken_arm() {
    assert_steps(
        "let twice(x) = 2 * x;",
        &[
            "if u > 0 { every(3 s) } else { 0 }",
            "prev(twice(u), every(2 s))",
        ],
        &[
            (0.0, &[0.0, 0.0]),
            (1.0, &[0.0, 0.0]),
            (2.0, &[0.0, 0.0]),
            (3.0, &[1.0, 4.0]),
            (4.0, &[0.0, 4.0]),
            (5.0, &[0.0, 8.0]),
        ],
    );
}

#[test]
fn a_reading_that_is_not_taken_has_no_error_and_is_not_missing() {
    assert_steps(
        "state x in -9 .. 9 = 0; predict u = x when u > 1; ekf { P0(x) = 1; R(u) = 1; }",
        &["x", "P(x)", "error(u)", "missing(u)"],
        &[(1.0, &[0.0, 1.0, 0.0, 0.0]), (4.0, &[2.0, 0.5, 4.0, 0.0])],
    );
}

#[test]
fn a_later_block_sees_the_earlier_ones_correction_as_known() {
    assert_steps(
        "state x in -9 .. 9 = 0; state y in -9 .. 9 = 0; let again = u;
         predict u = x; predict again = x + y;
         ekf { P0(x) = 1; R(u) = 1; } ekf { P0(y) = 1; R(again) = 1; }",
        &["x", "y", "P(y)"],
        &[(4.0, &[2.0, 1.0, 0.5])],
    );
}

#[test]
fn members_take_turns_and_reductions_see_them_all() {
    assert_steps(
        "memory m[3] in -9 .. 9 = 0; next(m) = if turn() { u } else { m };",
        &["sum(m)", "mean(m)", "min(m)", "max(m)", "m[1]"],
        &[
            (3.0, &[3.0, 1.0, 0.0, 3.0, 0.0]),
            (-6.0, &[-3.0, -1.0, -6.0, 3.0, -6.0]),
            (9.0, &[6.0, 2.0, -6.0, 9.0, -6.0]),
            (0.0, &[3.0, 1.0, -6.0, 9.0, -6.0]),
        ],
    );
}

#[test]
fn halves_round_away_from_zero_and_mod_has_the_sign_of_its_modulus() {
    assert_steps(
        "",
        &["floor(u)", "round(u)", "mod(u, 2)", "mod(u, -2)"],
        &[
            (2.5, &[2.0, 3.0, 0.5, -1.5]),
            (-2.5, &[-3.0, -3.0, 1.5, -0.5]),
        ],
    );
}
