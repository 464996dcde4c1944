//! What the compiler says when a spec cannot become sound integer code.

use crate::graph::Range;
use qestim_dsl::model::{Expr, ExprId, Input, Output};
use qestim_dsl::{Diagnostic, Model, Scale, Span};

const TOO_LONG: &str = "a step has more than";

/// `value` to three significant digits.
pub fn figure(value: f64) -> String {
    let rounded: f64 = format!("{value:.2e}").parse().unwrap_or(value);
    if rounded == 0.0 {
        "0".to_owned()
    } else if (1e-3..1e6).contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}

pub fn quantity(value: f64, unit: &str) -> String {
    format!("{} {unit}", figure(value)).trim_end().to_owned()
}

/// In the unit of the formula's declaration, if it is a name.
fn anywhere_in(model: &Model, formula: ExprId, range: Range) -> String {
    let node = model.node(formula);
    let declared = match node.expr {
        Expr::Input(at) => Some((model.inputs[at].span, &model.inputs[at].unit)),
        Expr::State(at) => Some((model.states[at].span, &model.states[at].unit)),
        Expr::Memory(at) => Some((model.memories[at].span, &model.memories[at].unit)),
        Expr::Parameter(at) => Some((model.parameters[at].span, &model.parameters[at].unit)),
        Expr::Calibration(at) => Some((model.calibrations[at].span, &model.calibrations[at].unit)),
        _ => node.label.as_ref().map(|it| (node.span, &it.unit)),
    };
    match declared {
        Some((span, unit)) => {
            let shown = Scale::at(model, span, unit).show_range(range.lo, range.hi, 3);
            format!("this can be anything in {shown}")
        }
        None if range.hi < 0.0 => "this is negative".to_owned(),
        None if range.lo >= 0.0 || range.hi <= 0.0 => "this can reach zero".to_owned(),
        None => "this can be positive, zero or negative".to_owned(),
    }
}

pub fn divisor_with_zero(model: &Model, divisor: ExprId, range: Range) -> Diagnostic {
    Diagnostic::error("the range of this divisor includes zero")
        .label(model.node(divisor).span, anywhere_in(model, divisor, range))
        .help("narrow the ranges of the inputs and states in it, or keep it from zero with `max(x, SMALLEST)` or `if x > SMALLEST`")
}

pub fn logarithm_of_zero(model: &Model, operand: ExprId, range: Range) -> Diagnostic {
    Diagnostic::error("`ln` needs a value that is always above zero")
        .label(model.node(operand).span, anywhere_in(model, operand, range))
        .help("narrow the ranges of the inputs and states in it, or write `ln(max(x, SMALLEST))`")
}

pub fn tangent_with_a_pole(model: &Model, operand: ExprId, range: Range) -> Diagnostic {
    Diagnostic::error("`tan` needs an angle that keeps clear of 90 degrees")
        .label(model.node(operand).span, anywhere_in(model, operand, range))
        .help("narrow the ranges of the inputs and states in it, or write `tan(clamp(x, -85 deg, 85 deg))`")
}

/// `reading` is the input whose noise it is, if it is of one.
pub fn noise_with_zero(
    model: &Model,
    noise: ExprId,
    range: Range,
    reading: Option<&Input>,
) -> Diagnostic {
    let least = reading.map_or("SMALLEST", |it| &it.counts.written);
    Diagnostic::error("`R` must always be above zero, because the filter divides by it")
        .label(model.node(noise).span, anywhere_in(model, noise, range))
        .help(format!(
            "add the sensor's own noise, as in `({least})^2 + ...`"
        ))
}

pub fn too_large(span: Span) -> Diagnostic {
    Diagnostic::error("this value can grow too large for any fixed-point format")
        .label(span, "over the declared ranges it passes 1e60")
        .help("narrow the ranges of the inputs and states in it, or bound its operand with `clamp`")
}

pub fn too_large_to_floor(model: &Model, operand: ExprId, range: Range) -> Diagnostic {
    let reach = format!("it can reach {}", figure(range.magnitude()));
    let cure = "`floor`, `round` and `mod` count up to 1e9: \
                narrow the ranges in it, or count in larger steps";
    Diagnostic::error("the whole part of this does not fit 31 bits")
        .label(model.node(operand).span, reach)
        .help(cure)
}

pub fn too_long(span: Span, most: usize) -> Diagnostic {
    Diagnostic::error(format!("{TOO_LONG} {most} operations"))
        .label(
            span,
            "counted with its filter and its derivatives written out",
        )
        .help("use fewer states, put weak couplings under `frozen`, or split the estimator in two")
}

pub fn output_too_wide(model: &Model, output: &Output, range: Range) -> Diagnostic {
    let (reach, scale) = (
        range.shifted(-output.counts.zero).magnitude(),
        Scale::of(model, output),
    );
    let finest = scale.as_literal(1.01 * reach / f64::from(i32::MAX));
    let anywhere = format!(
        "this can be anything in {}",
        scale.show_range(range.lo, range.hi, 3)
    );
    let (name, lsb) = (&output.name, &output.counts.written);
    Diagnostic::error(format!("`{name}` does not fit an `i32` at an lsb of {lsb}"))
        .label(output.span, anywhere)
        .help(format!(
            "use an lsb of at least {finest}, or bound the formula with `clamp`"
        ))
}

pub fn within_below_lsb(model: &Model, output: &Output) -> Diagnostic {
    let (name, lsb) = (&output.name, &output.counts.written);
    let half = Scale::of(model, output).show(output.counts.lsb / 2.0);
    Diagnostic::error(format!("`{name}` cannot be kept within this tolerance"))
        .label(
            output.within_span,
            format!("rounding to an lsb of {lsb} alone moves it by up to {half}"),
        )
        .help("use a finer `lsb`, or a `within` of at least one `lsb`")
}

/// The ceilings let `output`, which reads a variance, reach `range`.
pub fn variance_too_wide(model: &Model, output: &Output, range: Range) -> Diagnostic {
    let scale = Scale::of(model, output);
    let (name, most) = (
        &output.name,
        scale.show(output.counts.lsb * f64::from(i32::MAX)),
    );
    Diagnostic::warning(format!(
        "`{name}` stops at {most}, and then leaves its tolerance"
    ))
    .label(
        output.span,
        format!(
            "without good readings it can grow to {}",
            scale.show(range.magnitude())
        ),
    )
    .help("use a coarser `lsb`, or give the variance a ceiling with `P(x) <= ...`")
}

/// `errors` are what the formulas gave with the points as far out as the ceilings let them go.
pub fn points_reach_a_pole(model: &Model, errors: &[Diagnostic]) -> Diagnostic {
    let (span, fault) = match errors.first().map(|it| (it.labels.first(), &it.message)) {
        Some((Some(label), message)) => (label.0, message.as_str()),
        _ => (model.span, "a formula has no value"),
    };
    Diagnostic::warning("the variances cannot follow the reference to their ceilings, so the tolerances may not hold")
        .label(span, format!("with the sigma points that far out, {fault}"))
        .help("give the states lower ceilings with `P(x) <= ...`, or bound the operand with `clamp`")
}

pub fn is_too_long(errors: &[Diagnostic]) -> bool {
    errors.iter().any(|it| it.message.starts_with(TOO_LONG))
}

pub fn unproven(span: Span, violation: &dyn std::fmt::Display) -> Diagnostic {
    Diagnostic::error("the generated program failed its overflow proof, and was not written")
        .label(span, violation.to_string())
        .help("this is a fault in qestim: please report it with this spec")
}

pub fn too_large_for_a_single(model: &Model, graph: &crate::graph::Graph) -> Option<Diagnostic> {
    let reach = |node: &crate::graph::Node| node.range.magnitude();
    let first = (graph.nodes.iter()).position(|node| reach(node) > f32::MAX.into())?;
    let named = graph.nodes[first..].iter().find_map(|it| it.name.as_ref());
    let label = format!("a value here can reach {:.1e}", reach(&graph.nodes[first]));
    let error = Diagnostic::error("a value is too large for a single float")
        .label(named.map_or(model.span, |name| name.span), label)
        .help("a single float ends at 3.4e38: narrow the ranges that it comes from, or clamp it");
    Some(error)
}

/// A warning, for an error that only the routines meet.
pub fn no_routines(error: Diagnostic) -> Diagnostic {
    Diagnostic {
        severity: qestim_dsl::Severity::Warning,
        message: format!("only the step is generated, since {}", error.message),
        ..error
    }
}
