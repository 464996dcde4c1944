//! `predict`, with its `when`, and the functions that ask about a measurement.

use super::equations::Moment;
use super::names::Meaning;
use super::value::{Measure, Scalar, Value};
use super::{Checked, Checker, all};
use crate::model::{Binary, Expr, Measurement, Period, Reading};
use crate::syntax::ast::{self, Item, ItemKind, Word};
use crate::units::Dimension;
use crate::{Diagnostic, Scale, Span, limits};

impl Checker<'_> {
    pub(super) fn measurements(&mut self, items: &[Item]) -> Checked<Vec<Measurement>> {
        let mut seen: Vec<&Word> = Vec::new();
        all(items.iter().filter_map(|item| {
            let ItemKind::Predict {
                reading,
                value,
                condition,
            } = &item.kind
            else {
                return None;
            };
            if let Some(first) = seen.iter().find(|first| first.text == reading.text) {
                let what = format!("`predict {}`", reading.text);
                return Some(Err(self.duplicate(
                    &what,
                    reading.span,
                    first.span,
                    "remove one of them",
                )));
            }
            seen.push(reading);
            Some(self.measurement(reading, value, condition.as_ref(), item.span))
        }))
    }

    fn measurement(
        &mut self,
        name: &Word,
        formula: &ast::Expr,
        condition: Option<&ast::Expr>,
        span: Span,
    ) -> Checked<Measurement> {
        let (reading, dimension) = self.reading(name)?;
        let shape = (self.shape_of(&name.text), name.span);
        let condition = condition.map(|it| {
            let (holds, what) = (self.condition(it)?, "`when`");
            self.check_moment(holds, what, Moment::Compare)?;
            self.in_shape(holds, what, shape)
        });
        let what = format!("the prediction of `{}`", name.text);
        let reason = Measure {
            dimension,
            span: name.span,
        };
        let predicted = self.formula_at(formula, &what, Moment::Compare)?;
        self.needs_unit(&what, predicted.measure(), dimension, Some(reason))?;
        Ok(Measurement {
            name: name.text.clone(),
            shape: shape.0,
            unit: dimension.to_string(),
            reading,
            predicted: self.in_shape(predicted, &what, shape)?,
            condition: condition.transpose()?,
            missing: self.missing_mark(name)?,
            gate: None,
            circle: None,
            span,
        })
    }

    fn reading(&mut self, name: &Word) -> Checked<(Reading, Dimension)> {
        match self.resolve(name)? {
            Meaning::Input(index, dimension) if name.text != "dt" => {
                Ok((Reading::Input(index), dimension))
            }
            Meaning::Value(Value::Scalar(value)) if name.text != "dt" => {
                let (value, what) = (
                    Scalar {
                        span: name.span,
                        ..value
                    },
                    format!("the reading `{}`", name.text),
                );
                self.check_moment(value, &what, Moment::Compare)?;
                if let Some(state) = self.nodes.facts(value.id).state {
                    let error = Diagnostic::error(format!("{what} depends on a state"))
                        .label(name.span, "")
                        .label(state, "the state");
                    let cure = "a reading is made of inputs and constants; \
                                move the states to the other side of `=`";
                    return Err(self.report(error.help(cure)));
                }
                let formula =
                    self.in_shape(value, &what, (self.shape_of(&name.text), name.span))?;
                Ok((Reading::Formula(formula), value.dimension))
            }
            _ => Err(self.wrong_kind(
                name,
                "predict",
                "an input or a `let`",
                "name the `input` that the sensor's reading arrives in".into(),
            )),
        }
    }

    pub(super) fn error(&mut self, measurement: &ast::Expr, span: Span) -> Checked<Scalar> {
        let name = self.bare_name(measurement, "error", "a measurement")?;
        let (index, dimension) = self.resolve_measurement(&name, "error")?;
        self.leaf(Expr::Error(index), &name, dimension, span)
    }

    /// `missing(z)`, which only an `optional` input ever is.
    pub(super) fn is_missing(&mut self, measurement: &ast::Expr, span: Span) -> Checked<Scalar> {
        let name = self.bare_name(measurement, "missing", "a measurement")?;
        self.resolve_measurement(&name, "missing")?;
        let Some(&mark) = self.marks.get(name.text.as_str()) else {
            return self.condition_node(Expr::Const(0.0), span);
        };
        let mark = self.leaf(Expr::Input(mark), &name, Dimension::NONE, span)?;
        let half = self.node(Expr::Const(0.5), Dimension::NONE, span)?;
        self.condition_node(Expr::Binary(Binary::Greater, mark.id, half.id), span)
    }

    /// `every(period)`
    pub(super) fn every(&mut self, period: &ast::Expr, span: Span) -> Checked<Scalar> {
        let what = "the period of `every`";
        let time = self.constant(period, what)?;
        self.needs_unit(what, time.measure, Dimension::TIME, None)?;
        self.above_zero(
            time.value,
            period.span,
            what,
            "give the time between two steps in which it holds, such as `10 s`",
        )?;
        let (count, least) = match self.period.ok_or(super::Reported)? {
            Period::Fixed(seconds) => (seconds, 1),
            Period::Irregular(dt) => {
                let dt = self.inputs[dt].as_ref().ok_or(super::Reported)?;
                (dt.counts.lsb, dt.min)
            }
        };
        let counts = super::declarations::snap_to_whole(time.value / count).ceil();
        if counts > limits::TIMER_COUNTS.into() {
            let most = Scale::in_text(self.sources.text(period.span), "s")
                .show(0.99 * count * f64::from(limits::TIMER_COUNTS));
            return Err(self.report(
                Diagnostic::error(format!(
                    "`every` counts up to {} periods, or counts of `dt`",
                    limits::TIMER_COUNTS
                ))
                .label(period.span, "this is more")
                .help(format!(
                    "keep it below {most}, or count the times that it holds in a `memory`"
                )),
            ));
        }
        match counts <= least.into() {
            true => self.condition_node(Expr::Const(1.0), span),
            false => self.condition_node(Expr::Every(counts as u32), span),
        }
    }
}
