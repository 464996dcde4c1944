//! Figures come in the unit that the spec writes, and advice can be pasted back.

use qestim_dsl::{Model, Scale};

fn model(range: &str, lsb: &str, within: &str) -> Model {
    let text = format!(
        "estimator e every 1 s;
        input u1 in {range} lsb {lsb};
        let tolerance = 4 * {lsb};
        output y = u1 lsb {lsb} within {within};"
    );
    qestim_dsl::load_text("e.est", &text, ".".as_ref()).unwrap()
}

#[test]
fn a_tolerance_is_shown_as_written_and_can_be_pasted_back() {
    let speeds = "0 [m/s] .. 1 [m/s]";
    for (range, lsb, within, shown) in [
        ("0 .. 1", "0.001 %", "12.6 %", "12.6 %"),
        ("0 .. 1", "0.001 %", "0.002", "0.002"),
        ("0 .. 1", "0.01 %", "2 * tolerance", "0.08 %"),
        ("0 m .. 1 m", "1 mm", "5e0cm", "5 cm"),
        ("0 m .. 1 m", "1 mm", "2 * 2.5 cm", "5 cm"),
        ("0 m .. 1 m", "1 mm", "tolerance", "4 mm"),
        ("0 m .. 1 m", "1 [mm/s] * 1 s", "tolerance", "0.004 m"),
        ("0 degC .. 9 degC", "0.1 degC", "0.5 degC", "0.5 degC"),
        (speeds, "1 [um/s]", "2 [mm/s]", "2 mm/s"),
    ] {
        let first = model(range, lsb, within);
        let (scale, si) = (
            Scale::of(&first, &first.outputs[0]),
            first.outputs[0].within,
        );
        assert_eq!(scale.show(si), shown);
        let again = model(range, lsb, &scale.as_literal(si)).outputs[0].within;
        assert!((again / si - 1.0).abs() < 1e-9, "{within}");
    }
}

#[test]
fn a_range_in_celsius_counts_from_freezing() {
    let model = model("-20 degC .. 60 degC", "10 mK", "1 K");
    let input = &model.inputs[0];
    let scale = Scale::at(&model, input.span, &input.unit);
    assert_eq!(scale.show_range(253.15, 333.15, 5), "-20 .. 60 degC");
}
