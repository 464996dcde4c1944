//! Readings that a step may leave out: `optional` inputs, `gate` and `patience`.

use super::names::Scope;
use super::settings::{Number, Setting, Settings};
use super::value::Measure;
use super::{Checked, Checker, Reported};
use crate::model::{Counts, Gate, GateWidth, Input, Measurement};
use crate::syntax::ast::{Assignment, ExprKind, Item, ItemKind, Word};
use crate::units::Dimension;
use crate::{Diagnostic, limits};

/// What may stand before `(measurement)` in any estimator's block.
pub const KEYS: [&str; 2] = ["gate", "patience"];

const PATIENCE: Number = Number {
    key: "patience",
    default: 10.0,
    range: 1.0..=limits::PATIENCE as f64,
    whole: true,
};

impl Checker<'_> {
    /// Makes room among the inputs for the mark of each optional measurement.
    pub(super) fn declare_marks(&mut self) {
        for name in self.measured.clone() {
            let kind = self.names.declaration(name).map(|it| &it.item.kind);
            if matches!(kind, Some(ItemKind::Input { optional: true, .. }))
                && !self.marks.contains_key(name)
            {
                self.marks.insert(name, self.inputs.len());
                self.inputs.push(None);
            }
        }
    }

    /// Fills in the input that marks the measurement `name` as missing, if it is optional.
    pub(super) fn missing_mark(&mut self, name: &Word) -> Checked<Option<usize>> {
        let Some(&index) = self.marks.get(name.text.as_str()) else {
            return Ok(None);
        };
        let item = self.names.declaration(&name.text).ok_or(Reported)?.item;
        let mark = format!("{}_missing", name.text);
        if let Some(taken) = self.names.declaration(&mark) {
            return Err(self.report(
                Diagnostic::error(format!("the name `{mark}` is taken"))
                    .label(taken.span, "declared here")
                    .label(item.span, "`optional` adds an input of that name")
                    .help("choose another name"),
            ));
        }
        self.inputs[index] = Some(Input {
            circle: None,
            name: mark,
            shape: self.shape_of(&name.text),
            doc: vec![format!(
                "1 if there is no reading of {}, whose field is then ignored.",
                name.text
            )],
            span: item.span,
            unit: String::new(),
            counts: Counts {
                lsb: 1.0,
                zero: 0.0,
                written: "1".to_owned(),
            },
            min: 0,
            max: 1,
        });
        Ok(Some(index))
    }

    pub(super) fn check_optional_inputs(&mut self, items: &[Item]) {
        for item in items {
            if let ItemKind::Input { name, optional, .. } = &item.kind
                && *optional
                && !self.measured.contains(&name.text.as_str())
            {
                self.missing(
                    Diagnostic::error("only a measurement can be `optional`")
                        .label(name.span, "this has no `predict`")
                        .help(format!(
                            "add `predict {} = ...;`, or remove `optional` and pass the last good value",
                            name.text
                        )),
                );
            }
        }
    }

    /// Gives `measurements` their gates. It is empty if one of them has a mistake.
    pub(super) fn gates(
        &mut self,
        scope: Scope,
        settings: &Settings,
        measurements: &mut [Measurement],
    ) {
        for (at, Setting { assignment, target }) in settings.gates.iter().enumerate() {
            let key = assignment.key.text.as_str();
            let line = |key: &str| {
                let is_it =
                    |it: &Setting| it.assignment.key.text == key && it.target.text == target.text;
                let position = settings.gates.iter().position(is_it)?;
                Some((position, settings.gates[position].assignment))
            };
            if let Some((_, first)) = line(key).filter(|first| first.0 < at) {
                let what = format!("`{key}({})`", target.text);
                self.duplicate(&what, assignment.head, first.head, "remove one of them");
            } else if key == "gate" {
                let patience = line("patience").map(|it| it.1);
                if let Ok((index, gate)) = self.gate(scope, assignment, target, patience)
                    && let Some(measurement) = measurements.get_mut(index)
                {
                    measurement.gate = Some(gate);
                }
            } else if line("gate").is_none() {
                self.missing(
                    Diagnostic::error(format!("`{}` has no gate", target.text))
                        .label(assignment.head, "so this has no effect")
                        .help(format!("add `gate({}) = ...;`", target.text)),
                );
            }
        }
    }

    fn gate(
        &mut self,
        scope: Scope,
        assignment: &Assignment,
        target: &Word,
        patience: Option<&Assignment>,
    ) -> Checked<(usize, Gate)> {
        let (index, dimension) = self.resolve_measurement(target, "gate")?;
        let of = Measure {
            dimension,
            span: target.span,
        };
        let width = self.gate_width(scope, assignment, of);
        let patience = self.number_on(patience, PATIENCE)? as u32;
        let gate = Gate {
            width: width?,
            patience,
            span: assignment.head,
        };
        Ok((index, gate))
    }

    fn gate_width(&mut self, scope: Scope, line: &Assignment, of: Measure) -> Checked<GateWidth> {
        let (what, formula) = (format!("`{}`", self.quote(line.head)), &line.value);
        self.celsius_difference = Some(false);
        let width = self.constant(formula, &what);
        self.celsius_difference = None;
        let width = width?;
        let cure = "give the largest error that a good reading can have";
        self.above_zero(width.value, formula.span, &what, cure)?;
        let has_covariance = scope.block.kind.text != "observer";
        let is_plain = width.measure.dimension == Dimension::NONE;
        let (fault, cure) = match (of.dimension == Dimension::NONE, &formula.kind) {
            (false, _) if is_plain && has_covariance => {
                return Ok(GateWidth::Deviations(width.value));
            }
            (true, ExprKind::Number(_, None)) if has_covariance => {
                return Ok(GateWidth::Deviations(width.value));
            }
            (false, _) if is_plain => (
                format!(
                    "`{}` has no standard deviation to count in",
                    scope.block.kind.text
                ),
                "give the gate in the measurement's unit, as in `200 mV`",
            ),
            (true, kind) if has_covariance && !matches!(kind, ExprKind::Number(..)) => (
                format!("{what} could be standard deviations or a distance"),
                "write one number: `4` for standard deviations, or `4 %` or `4 deg` for a distance",
            ),
            _ => {
                self.needs_unit(&what, width.measure, of.dimension, Some(of))?;
                return Ok(GateWidth::Distance(width.value));
            }
        };
        Err(self.report(Diagnostic::error(fault).label(formula.span, "").help(cure)))
    }
}
