//! Angles: what wraps, `atan2` and `hypot`, and a rate in `Hz` that lacks its 2 pi.

use super::declarations::{Bounds, snap_to_whole};
use super::value::Scalar;
use super::{Checked, Checker, all};
use crate::model::{Binary, Circle, Expr, Input, Reading};
use crate::syntax::ast::{self, Assignment, ExprKind, ItemKind, Word};
use crate::units::Dimension;
use crate::{Diagnostic, Model, Span};

/// A count must still fit 32 bits with a turn added on either side.
const MOST_COUNTS: i64 = 1 << 29;
/// How many `let`s a rate is followed through.
const MOST_LETS: usize = 4;

impl Checker<'_> {
    pub(super) fn wrapping_input(
        &mut self,
        input: Input,
        bounds: &Bounds,
        lsb: Span,
    ) -> Checked<Input> {
        let (low, high) = (bounds.low, bounds.high);
        let turn = snap_to_whole((high - low) / input.counts.lsb);
        let [min, mut max] = [input.min, input.max].map(i64::from);
        if (max - min) as f64 == turn && turn > 1.0 {
            max -= 1;
        }
        if max.max(-min) > MOST_COUNTS {
            let error = Diagnostic::error(format!(
                "an input that wraps has at most {MOST_COUNTS} counts either side of zero"
            ));
            return Err(self.report(
                error
                    .label(lsb, "too fine")
                    .help("use a coarser `lsb`, and shift the count down in firmware"),
            ));
        }
        Ok(Input {
            max: max as i32,
            circle: Some(Circle { low, high }),
            ..input
        })
    }

    pub(super) fn wrap(&mut self, [x, low, high]: [&ast::Expr; 3], span: Span) -> Checked<Scalar> {
        let (x, [low, high]) = (
            self.scalar(x),
            [low, high].map(|it| self.constant(it, "the end of a circle")),
        );
        let (x, low, high) = (x?, low?, high?);
        all([low, high]
            .into_iter()
            .map(|it| self.same_unit("`wrap`", x.measure(), it.measure)))?;
        if !(low.value < high.value && (high.value - low.value).is_normal()) {
            return Err(self.report(
                Diagnostic::error("the ends of `wrap` must rise")
                    .label(low.measure.span.to(high.measure.span), "")
                    .help("write `wrap(x, low, high)`, as in `wrap(x, -180 deg, 180 deg)`"),
            ));
        }
        let (low, high) = (low.value, high.value);
        self.node(Expr::Wrap(x.id, Circle { low, high }), x.dimension, span)
    }

    pub(super) fn atan2(&mut self, operands: [&ast::Expr; 2], span: Span) -> Checked<Scalar> {
        let [y, x] = operands.map(|it| self.scalar(it));
        let (y, x) = (y?, x?);
        self.same_unit("`atan2`", y.measure(), x.measure())?;
        self.node(
            Expr::Binary(Binary::Atan2, y.id, x.id),
            Dimension::NONE,
            span,
        )
    }

    pub(super) fn hypot(&mut self, parts: &[ast::Expr], span: Span) -> Checked<Scalar> {
        let parts = all(parts.iter().map(|it| self.scalar(it)))?;
        let first = parts[0];
        all((parts[1..].iter()).map(|it| self.same_unit("`hypot`", first.measure(), it.measure())))?;
        self.node(
            Expr::Hypot(parts.iter().map(|it| it.id).collect()),
            first.dimension,
            span,
        )
    }

    /// Tells the outputs and the measurements which of them go round.
    pub(super) fn settle_circles(&mut self, model: &mut Model) {
        let circles = model.circles();
        (model.outputs.iter_mut()).for_each(|it| it.circle = circles[it.value.0]);
        for measurement in &mut model.measurements {
            let input = match measurement.reading {
                Reading::Input(input) => &model.inputs[input],
                Reading::Formula(formula) => {
                    measurement.circle = circles[formula.0];
                    continue;
                }
            };
            measurement.circle = input.circle;
            let width = input.counts.to_si(input.max) - input.counts.to_si(input.min);
            let predicted = circles[measurement.predicted.0];
            if input.circle.is_none() && predicted.is_some_and(|it| width > 0.9 * it.width()) {
                let name = &input.name;
                self.warn(
                    Diagnostic::warning(format!(
                        "the prediction of `{name}` goes round, but `{name}` does not"
                    ))
                    .label(input.span, "its error can then be a whole turn")
                    .label(measurement.span, "the prediction")
                    .help("add `wraps` after its `lsb`"),
                );
            }
        }
    }

    /// For the `der` or `next` of `state`.
    pub(super) fn warn_of_hertz(&mut self, equation: &Assignment, state: &Word) {
        let is_angle = self
            .names
            .declaration(&state.text)
            .is_some_and(|it| match &it.item.kind {
                ItemKind::State(it) => [&it.range.low, &it.range.high]
                    .into_iter()
                    .any(names_an_angle),
                _ => false,
            });
        if is_angle {
            self.report_hertz(&equation.value, &|it| it.text == "dt");
        }
    }

    /// For the argument of `sin` or `cos`, in which a time may scale the rate.
    pub(super) fn warn_of_hertz_in_a_wave(&mut self, phase: &ast::Expr) {
        let names = self.names.by_name.keys();
        let times: Vec<&str> = names.copied().filter(|it| self.is_a_time(it)).collect();
        self.report_hertz(phase, &|it| times.contains(&it.text.as_str()));
    }

    fn is_a_time(&self, name: &str) -> bool {
        let mut lasting = self.states.iter().chain(&self.memories).flatten();
        name == "dt"
            || lasting.any(|it| it.name == name && it.unit == "s")
            || (self.inputs.iter().flatten()).any(|it| it.name == name && it.unit == "s")
    }

    fn report_hertz(&mut self, formula: &ast::Expr, is_time: &dyn Fn(&Word) -> bool) {
        let Some(rate) = self.in_hertz(formula, is_time, MOST_LETS) else {
            return;
        };
        let warning =
            Diagnostic::warning("a rate in `Hz` turns this angle by one radian per cycle")
                .label(rate, "`Hz` is one per second, and angles are in radians")
                .help(format!(
                    "write `2 * pi * {}`, or give the rate in `[rev/s]`, `rpm` or `[rad/s]`",
                    self.quote(rate)
                ));
        if !self.diagnostics.contains(&warning) {
            self.warn(warning);
        }
    }

    /// A term in `Hz` that only times and whole numbers scale. Any other factor may hold the 2 pi.
    fn in_hertz(
        &self,
        formula: &ast::Expr,
        is_time: &dyn Fn(&Word) -> bool,
        lets: usize,
    ) -> Option<Span> {
        let inside = |it| self.in_hertz(it, is_time, lets);
        let is_plain = |factor: &ast::Expr| match &factor.kind {
            ExprKind::Number(value, None) => value.fract() == 0.0,
            ExprKind::Name(name) => is_time(name),
            _ => false,
        };
        match &formula.kind {
            ExprKind::Number(value, Some(unit)) => {
                (*value != 0.0 && unit.text.ends_with("Hz")).then_some(formula.span)
            }
            ExprKind::Name(name) if self.calls.argument(&name.text).is_none() => {
                let formulas = match &self.names.declaration(&name.text)?.item.kind {
                    ItemKind::Let { value, .. } => vec![value],
                    ItemKind::State(it) | ItemKind::Memory(it) => {
                        vec![&it.range.low, &it.range.high]
                    }
                    ItemKind::Input { range, .. }
                    | ItemKind::Calibration { range, .. }
                    | ItemKind::Parameter { range, .. } => vec![&range.low, &range.high],
                    _ => return None,
                };
                let lets = lets.checked_sub(1)?;
                (formulas
                    .into_iter()
                    .any(|it| self.in_hertz(it, is_time, lets).is_some()))
                .then_some(name.span)
            }
            ExprKind::Unary(_, operand) => inside(operand),
            ExprKind::Binary(Binary::Add | Binary::Sub, terms) => terms.iter().find_map(inside),
            ExprKind::Binary(Binary::Mul, pair) if is_plain(&pair[0]) => inside(&pair[1]),
            ExprKind::Binary(Binary::Mul | Binary::Div, pair) if is_plain(&pair[1]) => {
                inside(&pair[0])
            }
            ExprKind::If(parts) => parts[1..].iter().find_map(inside),
            _ => None,
        }
    }
}

/// Whether the end of a range is written as an angle.
fn names_an_angle(end: &ast::Expr) -> bool {
    match &end.kind {
        ExprKind::Number(_, Some(unit)) => {
            ["deg", "°", "rad", "mrad", "rev"].contains(&unit.text.as_str())
        }
        ExprKind::Name(name) => name.text == "pi",
        other => other.operands().iter().any(names_an_angle),
    }
}
