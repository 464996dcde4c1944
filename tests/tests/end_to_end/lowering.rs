//! Each rule of the lowerings, on the smallest spec that shows it. They read the program's own text.

use qestim_codegen::{Mcu, Program};
use qestim_dsl::Model;
use qestim_tests::specs;

fn model(rest: &str) -> Model {
    let inputs = "input a in -30000 .. 30000 lsb 1; input b in 1 .. 30000 lsb 1;";
    let text = format!("estimator rule every 1 s; {inputs} {rest}");
    qestim_dsl::load_text("rule.est", &text, "".as_ref()).unwrap()
}

/// The slots, the tables and the step.
fn text(mut program: Program) -> String {
    program
        .tables
        .truncate(program.upkeep.take().unwrap().first_table);
    let text = program.to_string();
    text.split("\nfunction ").take(2).collect()
}

fn fixed(rest: &str) -> String {
    text(specs::compile(&model(rest), Mcu::CortexM0))
}

fn floats(rest: &str) -> String {
    text(specs::compile_f32(&model(rest), Mcu::CortexM4))
}

#[track_caller]
fn assert_counts<const N: usize>(text: &str, counts: [(&str, usize); N]) {
    let found = counts.map(|(part, _)| (part, text.matches(part).count()));
    assert_eq!(found, counts, "\n{text}");
}

#[test]
fn a_factor_that_is_a_power_of_two_is_a_shift() {
    let text = fixed("output y = a * 8 + b lsb 1 within 1;");
    assert_counts(&text, [(" << 3)", 1), (" * ", 0)]);
}

#[test]
fn a_product_that_fits_32_bits_is_one_multiply() {
    let text = fixed("output y = a * b lsb 1 within 1;");
    assert_counts(&text, [(" * ", 1), ("Wide", 0)]);
}

#[test]
fn a_longer_product_is_split_unless_the_core_multiplies_wide() {
    let rest = "input c in -1e9 .. 1e9 lsb 1; input d in -1e9 .. 1e9 lsb 1;
        output y = c * d lsb 1e10 within 3e10;";
    let on_m4 = text(specs::compile(&model(rest), Mcu::CortexM4));
    assert_counts(&on_m4, [("Wide<30, false, None>(c, d)", 1), (" * ", 0)]);
    let on_m0 = fixed(rest);
    assert!(!on_m0.contains("Wide") && on_m0.contains(" * "), "{on_m0}");
}

#[test]
fn a_reciprocal_is_a_shift_and_a_table() {
    let text = fixed("output y = 1e6 / b lsb 1 within 100;");
    assert!(
        text.contains("y_out_exponent") && text.contains("table y_out."),
        "{text}"
    );
}

#[test]
fn smooth_functions_of_one_value_share_one_table() {
    let text = fixed("output y = tanh(a / 20000) * exp(a / 50000) lsb 1e-4 within 1e-3;");
    assert_counts(&text, [(".c0[", 1)]);
}

#[test]
fn only_a_state_that_can_leave_its_range_is_tested() {
    let state = "state x in -40000 .. 40000 = 0; output x lsb 1 within 20;";
    let decays = fixed(&format!("{state} der(x) = (a - x) / 10 s;"));
    assert_counts(&decays, [("raise StateLimit", 0)]);
    let rises = fixed(&format!("{state} der(x) = b / 10 s;"));
    assert_counts(&rises, [("raise StateLimit", 2)]);
}

#[test]
fn a_sum_of_tiny_inputs_carries_a_remainder() {
    let text =
        fixed("state x in 0 .. 1 = 0.5; output x lsb 1e-6 within 1e-4; der(x) = a / 1e12 s;");
    assert_counts(&text, [("slot x_next_remainder", 1)]);
}

#[test]
fn work_for_one_arm_is_done_in_that_arm() {
    let text = fixed("let p = a * b; output y = if b > 5 { p } else { 0 } lsb 1 within 1;");
    assert_counts(&text, [("\n    p: Int = ", 1)]);
}

#[test]
fn work_that_two_branches_on_one_clock_share_is_done_only_on_time() {
    let text = fixed(
        "let due = every(8 s); let root = sqrt(b);
        state x in 0 .. 200 = 1; predict a = root * x when due;
        ekf { P0(x) = 1; Q(x) = 0.01; R(a) = 1e4; }
        memory kept in 0 .. 400 = 0; next(kept) = if due { root + x } else { kept };
        output kept lsb 0.01 within 0.1;",
    );
    let depth = |part: &str| {
        let line = text.lines().find(|it| it.contains(part));
        line.map(|it| it.len() - it.trim_start().len())
            .expect(&text)
    };
    assert!(depth("root_row") > depth("b: Int"), "{text}");
}

#[test]
fn a_long_table_that_is_read_twice_is_kept_once_and_gives_its_slopes() {
    let knots = Vec::from_iter((0..25).map(|it| f64::from(it * it) * 40.0 - 9000.0));
    let values = Vec::from_iter(knots.iter().map(|it| (it / 5000.0).sin()));
    for (shape, slope) in [
        ("spline", "diff(f(x), x) * 1000"),
        ("curve", "0"),
        ("table", "0"),
    ] {
        let model = model(&format!(
            "let f(at) = {shape}(at, {knots:?}, {values:?});
            state x in -30000 .. 30000 = 0; next(x) = a;
            output y = f(x) + f(b) + {slope} lsb 1e-5 within 1e-4;"
        ));
        let program = specs::compile(&model, Mcu::CortexM0);
        let copies = program
            .tables
            .iter()
            .filter(|it| it.name.ends_with("_pieces"));
        assert_eq!(copies.count(), 1 + usize::from(slope != "0"), "{program}");
        for program in [program, specs::compile_f32(&model, Mcu::CortexM4)] {
            let report = specs::verified(&model, &program, 1, 20_000);
            assert!(report.passed, "{shape}: {report:#?}");
        }
    }
}

#[test]
fn floats_with_one_weight_share_a_multiply() {
    let text = floats("output y = 0.3 * a - 0.3 * b lsb 1 within 1;");
    assert_counts(&text, [("FloatMul", 1), ("FloatSub", 1)]);
}

#[test]
fn floats_divide_once_by_a_shared_divisor() {
    let text = floats("output y = a / b lsb 1 within 1; output z = abs(a) / b lsb 1 within 1;");
    assert_counts(&text, [("FloatDiv", 1)]);
}

#[test]
fn floats_search_knots_by_halving() {
    let knots = "[1, 2, 4, 8, 16, 32, 64], [0, 5, 6, 9, 10, 20, 21]";
    let text = floats(&format!("output y = table(b, {knots}) lsb 0.1 within 1;"));
    assert_counts(&text, [("FloatCompare(LessOrEqual)", 3)]);
}
