//! Values that firmware may set at run time.

use super::names::{Declaration, Meaning, Progress};
use super::value::Value;
use super::{Checked, Checker};
use crate::Diagnostic;
use crate::model::Calibration;
use crate::syntax::ast::{self, ItemKind};

/// A calibration takes the place of a `let` in a used file, so that a cell's file serves as it is.
pub fn replaces(calibration: Declaration, binding: Declaration) -> bool {
    matches!(calibration.item.kind, ItemKind::Calibration { .. })
        && matches!(binding.item.kind, ItemKind::Let { .. })
        && binding.scope.is_none()
        && ![0, calibration.span.file].contains(&binding.span.file)
}

impl Checker<'_> {
    pub(super) fn calibration(
        &mut self,
        declaration: Declaration,
        size: Option<&ast::Expr>,
        range: &ast::Range,
        lsb: &ast::Expr,
        start: &ast::Expr,
    ) -> Checked<Meaning> {
        let (bounds, start) = (self.bounds(range), self.constant(start, "a start value"));
        let shape = self.declared_shape(declaration.name, size);
        let (bounds, shape) = (bounds?, shape?);
        let start = start.and_then(|start| self.start_value(declaration.name, start, &bounds));
        if let (Ok(counted), Ok(start)) = (self.counted_input(declaration, &bounds, lsb), start) {
            self.calibrations[declaration.index] = Some(Calibration {
                start: counted
                    .counts
                    .nearest(start)
                    .clamp(counted.min, counted.max),
                name: counted.name,
                shape,
                doc: counted.doc,
                span: counted.span,
                unit: counted.unit,
                counts: counted.counts,
                min: counted.min,
                max: counted.max,
            });
        }
        Ok(Meaning::Calibration(
            declaration.index,
            bounds.measure.dimension,
        ))
    }

    /// Replacing a formula or a list would change the model in silence.
    pub(super) fn check_replaced_lets(&mut self) {
        for entry in self.names.replaced.clone() {
            let Declaration { name, span, .. } = self.names.entries[entry].declaration;
            let calibration = &self.names.entries[self.names.by_name[name]];
            let (
                Progress::Done(Ok(Meaning::Value(value))),
                Progress::Done(Ok(Meaning::Calibration(_, dimension))),
            ) = (&self.names.entries[entry].progress, &calibration.progress)
            else {
                continue;
            };
            let fault = match value {
                Value::Scalar(it) if self.nodes.constant(it.id).is_none() => {
                    "this is not a constant"
                }
                Value::Scalar(it) if it.dimension != *dimension => "this has another unit",
                Value::Scalar(_) => continue,
                _ => "this is a list",
            };
            self.report(
                Diagnostic::error(format!(
                    "the calibration `{name}` cannot replace the `let` of that name"
                ))
                .label(calibration.declaration.span, "")
                .label(span, fault)
                .help(
                    "a calibration replaces only a constant of its own unit; give it another name",
                ),
            );
        }
    }
}
