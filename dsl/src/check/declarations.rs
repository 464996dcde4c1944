//! Inputs, states, outputs, `let` and the period.

use super::fold::nearly_equal;
use super::names::{Declaration, Meaning};
use super::value::{Constant, Measure, Value};
use super::{Checked, Checker, Reported, all};
use crate::model::{Counts, Dynamics, Expr, Input, Label, Output, Period, State};
use crate::syntax::ast::{self, Item, ItemKind};
use crate::units::{Dimension, ZERO_CELSIUS};
use crate::{Diagnostic, Scale, Span, limits, suggest};

pub struct Bounds {
    pub low: f64,
    pub high: f64,
    pub measure: Measure,
}

pub(super) const START_VALUE: &str = "a start value";

impl<'a> Checker<'a> {
    /// Checks a declaration once all the names in it have been checked.
    pub(super) fn define(&mut self, declaration: Declaration<'a>) -> Checked<Meaning> {
        self.scope = declaration.scope;
        let meaning = match &declaration.item.kind {
            ItemKind::Let { value, .. } => self.binding(declaration, value),
            ItemKind::Function {
                parameters, value, ..
            } => self.function(parameters, value),
            ItemKind::Input {
                size,
                range,
                lsb,
                wraps,
                ..
            } => self.input(declaration, size.as_ref(), (range, *wraps), lsb),
            ItemKind::Noise { variance, .. } => self.noise(declaration, variance),
            ItemKind::State(it) => self.lasting(declaration, it).map(|(state, dimension)| {
                self.states[declaration.index] = state;
                Meaning::State(declaration.index, dimension)
            }),
            ItemKind::Memory(it) => self.lasting(declaration, it).map(|(memory, dimension)| {
                self.memories[declaration.index] = memory;
                Meaning::Memory(declaration.index, dimension)
            }),
            ItemKind::Parameter { range, start, .. } => self.parameter(declaration, range, start),
            ItemKind::Calibration {
                size,
                range,
                lsb,
                start,
                ..
            } => self.calibration(declaration, size.as_ref(), range, lsb, start),
            ItemKind::Block(block) => self.fit(block),
            ItemKind::Estimator {
                period: ast::Period::Fixed(period),
                ..
            } => self.fixed_period(period),
            ItemKind::Estimator {
                period: ast::Period::Irregular { range, lsb },
                ..
            } => self.irregular_period(declaration, range, lsb),
            _ => Err(Reported),
        };
        self.scope = None;
        meaning
    }

    fn binding(&mut self, declaration: Declaration, formula: &ast::Expr) -> Checked<Meaning> {
        let value = self.value(formula)?;
        if let Value::Scalar(scalar) = &value {
            let (name, doc) = (declaration.name.to_owned(), declaration.item.doc.clone());
            // A calibration that replaces it has a shape of its own.
            if self
                .names
                .declaration(&name)
                .is_some_and(|it| it.span == declaration.span)
            {
                self.shapes
                    .insert(name.clone(), self.nodes.facts(scalar.id).extent.shape());
            }
            self.nodes.label(
                scalar.id,
                Label {
                    name,
                    doc,
                    unit: scalar.dimension.to_string(),
                },
            );
        }
        Ok(Meaning::Value(value))
    }

    fn fixed_period(&mut self, formula: &ast::Expr) -> Checked<Meaning> {
        let period = self.constant(formula, "the period")?;
        self.needs_unit("the period", period.measure, Dimension::TIME, None)?;
        self.above_zero(
            period.value,
            formula.span,
            "the period",
            "give the time between two steps, such as `1 s`",
        )?;
        self.period = Some(Period::Fixed(period.value));
        let dt = self.node(Expr::Const(period.value), Dimension::TIME, formula.span)?;
        self.nodes.label(
            dt.id,
            Label {
                name: "dt".into(),
                doc: Vec::new(),
                unit: dt.dimension.to_string(),
            },
        );
        Ok(Meaning::Value(Value::Scalar(dt)))
    }

    fn irregular_period(
        &mut self,
        declaration: Declaration,
        range: &ast::Range,
        lsb: &ast::Expr,
    ) -> Checked<Meaning> {
        let bounds = self.bounds(range)?;
        self.needs_unit("the period", bounds.measure, Dimension::TIME, None)?;
        self.above_zero(
            bounds.low,
            range.low.span,
            "the shortest period",
            "start the range at one `lsb` or more",
        )?;
        let input = self.counted_input(declaration, &bounds, lsb)?;
        let doc = vec!["The time since the last step.".to_owned()];
        self.inputs[declaration.index] = Some(Input {
            doc,
            min: input.min.max(1),
            ..input
        });
        self.period = Some(Period::Irregular(declaration.index));
        Ok(Meaning::Input(declaration.index, Dimension::TIME))
    }

    fn input(
        &mut self,
        declaration: Declaration,
        size: Option<&ast::Expr>,
        (range, wraps): (&ast::Range, bool),
        lsb: &ast::Expr,
    ) -> Checked<Meaning> {
        let (shape, bounds) = (
            self.declared_shape(declaration.name, size),
            self.bounds(range),
        );
        let bounds = shape.and(bounds)?;
        // Its unit is known even if its counts are wrong, so its uses can still be checked.
        let mut input = self.counted_input(declaration, &bounds, lsb);
        if wraps {
            input = input.and_then(|it| self.wrapping_input(it, &bounds, lsb.span));
        }
        self.inputs[declaration.index] = input.ok();
        Ok(Meaning::Input(declaration.index, bounds.measure.dimension))
    }

    pub(super) fn counted_input(
        &mut self,
        declaration: Declaration,
        bounds: &Bounds,
        lsb: &ast::Expr,
    ) -> Checked<Input> {
        let counts = self.counts(lsb, bounds.measure)?;
        let in_counts = |value: f64| snap_to_whole((value - counts.zero) / counts.lsb);
        let (min, max) = (in_counts(bounds.low).ceil(), in_counts(bounds.high).floor());
        let Declaration { name, item, .. } = declaration;
        let dimension = bounds.measure.dimension;
        if min < f64::from(i32::MIN) || max > f64::from(i32::MAX) {
            let reach = (bounds.low - counts.zero)
                .abs()
                .max((bounds.high - counts.zero).abs());
            let unit = dimension.to_string();
            let scale = Scale::in_text(self.sources.text(lsb.span), &unit);
            let finest = scale.difference(reach) / f64::from(i32::MAX);
            let finest = libm::exp10(libm::log10(finest).ceil());
            return Err(self.report(
                Diagnostic::error(format!(
                    "the range of `{name}` does not fit a 32-bit integer at this `lsb`"
                ))
                .label(lsb.span, "too fine")
                .label(
                    bounds.measure.span,
                    format!("reaches {} counts", suggest::number(max.max(-min))),
                )
                .help(format!(
                    "narrow the range, or use an `lsb` of `{}` or more",
                    scale.literal(finest, 6)
                )),
            ));
        }
        if min >= max {
            return Err(self.report(
                Diagnostic::error(format!("the range of `{name}` holds fewer than two counts"))
                    .label(lsb.span, "too coarse")
                    .label(bounds.measure.span, "for this range")
                    .help("use a finer `lsb`"),
            ));
        }
        let (name, doc, unit) = (name.to_owned(), item.doc.clone(), dimension.to_string());
        Ok(Input {
            shape: self.shape_of(&name),
            name,
            doc,
            span: item.span,
            unit,
            counts,
            min: min as i32,
            max: max as i32,
            circle: None,
        })
    }

    /// A state or a memory, unless its start is wrong, and its dimension.
    fn lasting(
        &mut self,
        declaration: Declaration,
        it: &ast::Lasting,
    ) -> Checked<(Option<State>, Dimension)> {
        let shape = self.declared_shape(declaration.name, it.size.as_ref());
        let (bounds, start) = (
            self.bounds(&it.range),
            self.constant(&it.start, START_VALUE),
        );
        let (bounds, shape) = (bounds?, shape?);
        let start = start.and_then(|start| self.start_value(declaration.name, start, &bounds));
        let state = start.ok().map(|start| State {
            shape,
            name: declaration.name.to_owned(),
            doc: declaration.item.doc.clone(),
            span: declaration.item.span,
            unit: bounds.measure.dimension.to_string(),
            min: bounds.low,
            max: bounds.high,
            start,
            wraps: it.wraps,
            dynamics: Dynamics::Hold,
        });
        Ok((state, bounds.measure.dimension))
    }

    pub(super) fn start_value(
        &mut self,
        name: &str,
        start: Constant,
        bounds: &Bounds,
    ) -> Checked<f64> {
        let dimension = bounds.measure.dimension;
        self.needs_unit(
            &format!("the start of `{name}`"),
            start.measure,
            dimension,
            Some(bounds.measure),
        )?;
        let inside = start.value.clamp(bounds.low, bounds.high);
        if nearly_equal(inside, start.value) {
            return Ok(inside);
        }
        let written = self.quote(start.measure.span);
        let cure = if dimension == Dimension::NONE
            && written
                .parse::<f64>()
                .is_ok_and(|x| x.abs() >= 1.0 && (bounds.low..=bounds.high).contains(&(x / 100.0)))
        {
            format!("did you mean `{written} %`?")
        } else {
            "start inside the range, or widen it".to_owned()
        };
        let unit = dimension.to_string();
        let scale = Scale::written(self.sources.text(bounds.measure.span), &unit)
            .unwrap_or_else(|| Scale::in_text(self.sources.text(start.measure.span), &unit));
        let [value, low, high] =
            [start.value, bounds.low, bounds.high].map(|it| scale.literal(scale.value(it), 6));
        Err(self.report(
            Diagnostic::error(format!("`{name}` starts outside its range"))
                .label(start.measure.span, format!("this is {value}"))
                .label(bounds.measure.span, format!("from {low} to {high}"))
                .help(cure),
        ))
    }

    pub(super) fn outputs(
        &mut self,
        items: &'a [Item],
        heading: Option<&Item>,
    ) -> Checked<Vec<Output>> {
        let mut declared: Vec<(&Item, &ast::Output)> = Vec::new();
        for item in items {
            let ItemKind::Output(output) = &item.kind else {
                continue;
            };
            let name = &output.name;
            self.at_most(limits::OUTPUTS, "outputs", declared.len(), name)?;
            if let Some((_, first)) = declared
                .iter()
                .find(|(_, first)| first.name.text == name.text)
            {
                self.duplicate(
                    &format!("the output `{}`", name.text),
                    name.span,
                    first.name.span,
                    "rename or remove one of them",
                );
            }
            declared.push((item, output));
        }
        if declared.is_empty() {
            return Err(self.missing(
                Diagnostic::error("the estimator has no output")
                    .label(heading.ok_or(Reported)?.span, "")
                    .help("add a line such as `output soc lsb 0.01 % within 0.05 %;`"),
            ));
        }
        all(declared
            .into_iter()
            .map(|(item, output)| self.output(item, output)))
    }

    fn output(&mut self, item: &Item, output: &ast::Output) -> Checked<Output> {
        let (shape, value) = (self.shape(output.size.as_ref()), self.scalar(&output.value));
        let (shape, value) = (shape?, value?);
        let formula = self.in_shape(
            value,
            &format!("the output `{}`", output.name.text),
            (shape, output.name.span),
        );
        let counts = self.counts(&output.lsb, value.measure());
        let (within, _) = self.step(&output.within, "`within`", value.measure())?;
        Ok(Output {
            name: output.name.text.clone(),
            shape,
            doc: item.doc.clone(),
            span: item.span,
            unit: value.dimension.to_string(),
            counts: counts?,
            value: formula?,
            within,
            within_span: output.within.span,
            circle: None,
        })
    }

    pub(super) fn bounds(&mut self, range: &ast::Range) -> Checked<Bounds> {
        let [low, high] =
            [&range.low, &range.high].map(|end| self.constant(end, "the end of a range"));
        let (low, high) = (low?, high?);
        self.same_unit("a range", low.measure, high.measure)?;
        let measure = Measure {
            span: range.span(),
            ..low.measure
        };
        if low.value >= high.value {
            let unit = measure.dimension.to_string();
            let scale = Scale::in_text(self.sources.text(measure.span), &unit);
            let [from, to] = [low, high].map(|end| scale.literal(scale.value(end.value), 6));
            return Err(self.report(
                Diagnostic::error("a range must rise")
                    .label(measure.span, format!("this goes from {from} to {to}"))
                    .help("put the lower end first; a value that never changes is a `let`"),
            ));
        }
        Ok(Bounds {
            low: low.value,
            high: high.value,
            measure,
        })
    }

    fn counts(&mut self, formula: &ast::Expr, of: Measure) -> Checked<Counts> {
        let (lsb, in_celsius) = self.step(formula, "`lsb`", of)?;
        let from_freezing = in_celsius && of.dimension == Dimension::TEMPERATURE;
        Ok(Counts {
            lsb,
            zero: if from_freezing { ZERO_CELSIUS } else { 0.0 },
            written: self.quote(formula.span),
        })
    }

    /// A positive difference in the unit of `of`, and whether it is written in `degC`.
    fn step(&mut self, formula: &ast::Expr, what: &str, of: Measure) -> Checked<(f64, bool)> {
        self.celsius_difference = Some(false);
        let step = self.constant(formula, what);
        let in_celsius = self.celsius_difference.take() == Some(true);
        let step = step?;
        self.needs_unit(what, step.measure, of.dimension, Some(of))?;
        self.above_zero(
            step.value,
            formula.span,
            what,
            "integers have finite precision; give a small positive step",
        )?;
        Ok((step.value, in_celsius))
    }

    pub(super) fn above_zero(
        &mut self,
        value: f64,
        span: Span,
        what: &str,
        cure: &str,
    ) -> Checked<()> {
        if value > 0.0 {
            return Ok(());
        }
        let label = if value == 0.0 {
            "this is zero"
        } else {
            "this is negative"
        };
        Err(self.report(
            Diagnostic::error(format!("{what} must be above zero"))
                .label(span, label)
                .help(cure),
        ))
    }
}

/// Undoes the rounding error of a division whose exact result is a whole number.
pub(super) fn snap_to_whole(counts: f64) -> f64 {
    if (counts - counts.round()).abs() < 1e-4 {
        counts.round()
    } else {
        counts
    }
}
