//! Numbers as people read them.

use qestim_codegen::ValueReport;
use qestim_dsl::Model;
use qestim_dsl::model::Output;
use qestim_dsl::model::Shape;
pub use qestim_dsl::{Scale, number};

pub fn with_unit(value: f64, unit: &str) -> String {
    format!("{} {unit}", number(value, 9)).trim_end().to_owned()
}

/// For an output's values. Beside an `lsb` in `degC`, a `within` in `K` is only a difference.
pub fn scale_of_output<'m>(model: &'m Model, output: &'m Output) -> Scale<'m> {
    match output.counts.zero == 0.0 {
        true => Scale::of(model, output),
        false => Scale::in_text(&output.counts.written, &output.unit),
    }
}

pub fn lsb_of(value: &ValueReport, scale: Scale) -> String {
    match value.lsb {
        0.0 => "floats".to_owned(),
        lsb => scale.show(lsb),
    }
}

/// For a value of the step: the unit of its declaration, or else of its formula.
pub fn scale_of_value<'m>(model: &'m Model, value: &'m ValueReport) -> Scale<'m> {
    let model = model.compact();
    let memories = model.memories.iter().map(|it| (&it.name, it.span));
    let states = model.states.iter().map(|it| (&it.name, it.span));
    let parameters = model.parameters.iter().map(|it| (&it.name, it.span));
    let calibrations = model.calibrations.iter().map(|it| (&it.name, it.span));
    let mut declared = states.chain(parameters).chain(calibrations).chain(memories);
    let is_stage = |rest| ["", "_new", "_next", "_predicted", "_corrected"].contains(&rest);
    let is_of = |name: &str| value.name.strip_prefix(name).is_some_and(is_stage);
    if let Some((_, span)) = declared.find(|it| is_of(it.0)) {
        return Scale::at(model, span, &value.unit);
    }
    match &value.unit[..] {
        // A variance has no unit here, and nothing says whether a temperature is a difference.
        "" | "K" => Scale::si(&value.unit),
        unit => Scale::at(model, value.span, unit),
    }
}

/// An array is named once, as in `voltage[4]`.
pub fn declared(name: &str, shape: Shape) -> String {
    let size = shape.size().map(|it| format!("[{it}]")).unwrap_or_default();
    format!("{}{size}", shape.declared_name(name))
}
