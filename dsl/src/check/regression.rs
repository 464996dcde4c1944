//! The `rls` blocks: their parameters, their equation and its residual.

use std::ops::Range;

use super::declarations::Bounds;
use super::equations::Moment;
use super::linearity::{self, Dependence};
use super::mismatch::as_suffix;
use super::names::{Declaration, Meaning, Scope};
use super::settings::{Form, Setting, Settings};
use super::value::Scalar;
use super::{Checked, Checker, Reported, all};
use crate::model::{Binary, Expr, ExprId, Parameter, Regression, Shape};
use crate::syntax::ast::{self, Block, Item, ItemKind, Word};
use crate::{Diagnostic, Span, limits};

pub const FORM: Form = Form {
    name: "rls",
    keys: &["P0"],
    options: &["R", "forgetting"],
    adds: false,
    adapts: false,
    fits: true,
};

/// A block whose names have been declared.
pub struct Declared<'a> {
    scope: Scope<'a>,
    parameters: Range<usize>,
}

/// Each `fit` of a block, with its two sides.
pub fn fits(block: &Block) -> impl Iterator<Item = (Span, [&ast::Expr; 2])> {
    block.items.iter().filter_map(|item| match &item.kind {
        ItemKind::Fit { left, right } => Some((item.span, [left, right])),
        _ => None,
    })
}

impl<'a> Checker<'a> {
    pub(super) fn declare_regressions(&mut self, items: &'a [Item]) -> Checked<Vec<Declared<'a>>> {
        let mut declared = Vec::new();
        for item in items {
            match &item.kind {
                ItemKind::Block(block) if block.kind.text == FORM.name => {
                    self.at_most(
                        limits::REGRESSIONS,
                        "`rls` blocks",
                        declared.len(),
                        &block.kind,
                    )?;
                    declared.push(self.declare_regression(item, block)?);
                }
                ItemKind::Parameter { .. } | ItemKind::Fit { .. } => drop(
                    self.report(
                        Diagnostic::error("this belongs inside an `rls` block")
                            .label(item.span, "")
                            .help(
                                "move it into `rls NAME { ... }`; a value that is known is a `let`",
                            ),
                    ),
                ),
                _ => {}
            }
        }
        Ok(declared)
    }

    fn declare_regression(&mut self, item: &'a Item, block: &'a Block) -> Checked<Declared<'a>> {
        let scope = Scope {
            block,
            span: block.kind.span,
        };
        let first = self.parameters.len();
        self.declare_item(item, Some(scope))?;
        for line in &block.items {
            if let ItemKind::Parameter { name, .. } = &line.kind
                && self.parameters.len() - first == limits::PARAMETERS
            {
                return Err(self.report(
                    Diagnostic::error(format!(
                        "an `rls` block has at most {} parameters",
                        limits::PARAMETERS
                    ))
                    .label(name.span, "one too many")
                    .help("fit the rest to its `residual(...)` in a second block"),
                ));
            }
            self.declare_item(line, Some(scope))?;
        }
        Ok(Declared {
            scope,
            parameters: first..self.parameters.len(),
        })
    }

    pub(super) fn parameter(
        &mut self,
        declaration: Declaration,
        range: &ast::Range,
        start: &ast::Expr,
    ) -> Checked<Meaning> {
        let (bounds, start) = (self.bounds(range), self.constant(start, "a start value"));
        let bounds @ Bounds { low, high, measure } = bounds?;
        let start = start.and_then(|start| self.start_value(declaration.name, start, &bounds));
        self.parameters[declaration.index] = start.ok().map(|start| Parameter {
            name: declaration.name.to_owned(),
            doc: declaration.item.doc.clone(),
            span: declaration.item.span,
            unit: measure.dimension.to_string(),
            min: low,
            max: high,
            start,
            initial_variance: (high - low) * (high - low) / 16.0,
        });
        Ok(Meaning::Parameter(declaration.index, measure.dimension))
    }

    /// The meaning of a block's name. `regression` reports a missing `fit`.
    pub(super) fn fit(&mut self, block: &Block) -> Checked<Meaning> {
        let mut fits = fits(block);
        let (span, sides) = fits.next().ok_or(Reported)?;
        for (again, _) in fits {
            self.duplicate(
                "`fit`",
                again,
                span,
                "a block fits one equation; give the other a block of its own",
            );
        }
        let [left, right] = sides.map(|side| {
            let value = self.formula_at(side, "`fit`", Moment::Compare)?;
            self.in_shape(value, "`fit`", (Shape::Scalar, block.kind.span))
                .map(|_| value)
        });
        let (left, right) = (left?, right?);
        self.same_unit("`fit`", left.measure(), right.measure())?;
        let difference = Expr::Binary(Binary::Sub, left.id, right.id);
        self.node(difference, left.dimension, left.span.to(right.span))
            .map(Meaning::Regression)
    }

    pub(super) fn residual(&mut self, argument: &ast::Expr) -> Checked<Scalar> {
        let name = self.bare_name(argument, "residual", "an `rls` block")?;
        match self.resolve(&name)? {
            Meaning::Regression(residual) => Ok(residual),
            _ => Err(self.wrong_kind(
                &name,
                "residual",
                "an `rls` block",
                "give the name that follows `rls`".to_owned(),
            )),
        }
    }

    pub(super) fn regression(&mut self, block: Declared<'a>) -> Checked<Regression> {
        let settings = self.settings(&FORM, block.scope);
        self.scope = Some(block.scope);
        let forgetting = self.forgetting(&settings, 1.0);
        let variances = self.parameter_variances(&block, &settings);
        let equation = self.equation_of(&block).and_then(|(name, residual)| {
            let noise = self.equation_noise(block.scope, &settings, residual);
            self.check_regressors(&block, residual)?;
            Ok((name, residual.id, noise?))
        });
        self.scope = None;
        let (name, residual, noise) = variances.and(equation)?;
        Ok(Regression {
            name: name.text.clone(),
            parameters: block.parameters,
            forgetting: forgetting?,
            residual,
            noise,
            span: block.scope.span,
        })
    }

    fn equation_of(
        &mut self,
        Declared { scope, parameters }: &Declared<'a>,
    ) -> Checked<(&'a Word, Scalar)> {
        let (lack, cure) = match &scope.block.name {
            None => ("name", "write `rls NAME {`"),
            _ if parameters.is_empty() => (
                "parameter",
                "declare what it identifies: `parameter NAME in LOW .. HIGH = START;`",
            ),
            _ if fits(scope.block).next().is_none() => (
                "equation",
                "add `fit MEASURED = FORMULA;`, with the parameters in the formula",
            ),
            Some(name) => {
                // Where the name is another's, that has been reported.
                let owner = self.names.declaration(&name.text).map(|first| first.span);
                return match (owner == Some(name.span)).then(|| self.resolve(name)) {
                    Some(Ok(Meaning::Regression(residual))) => Ok((name, residual)),
                    _ => Err(Reported),
                };
            }
        };
        Err(self.missing(
            Diagnostic::error(format!("this `rls` block has no {lack}"))
                .label(scope.span, "")
                .help(cure),
        ))
    }

    fn equation_noise(
        &mut self,
        scope: Scope,
        settings: &Settings,
        residual: Scalar,
    ) -> Checked<ExprId> {
        if let Some(assignment) = settings.option("R") {
            return self.variance(assignment, residual.dimension);
        }
        let deviation = format!("SIGMA {}", as_suffix(residual.dimension));
        Err(self.missing(
            Diagnostic::error("`R` is missing")
                .label(scope.span, "in this block")
                .label(residual.span, "needed for this")
                .help(format!(
                    "add `R = ({})^2;`, where SIGMA is how far the two sides differ with the right parameters",
                    deviation.trim_end()
                )),
        ))
    }

    fn parameter_variances(&mut self, block: &Declared, settings: &Settings) -> Checked<Vec<()>> {
        let mut firsts = vec![None; self.parameters.len()];
        all(settings.of("P0").map(|Setting { assignment, target }| {
            let (index, dimension) = match self.resolve(target)? {
                Meaning::Parameter(index, dimension) if block.parameters.contains(&index) => {
                    (index, dimension)
                }
                _ => {
                    let cure = "move this line to the block that estimates it".to_owned();
                    return Err(self.wrong_kind(target, "P0", "a parameter of this block", cure));
                }
            };
            let what = format!("`P0({})`", target.text);
            if let Some(first) = firsts[index].replace(assignment.head) {
                return Err(self.duplicate(&what, assignment.head, first, "remove one of them"));
            }
            let id = self.variance(assignment, dimension)?;
            let variance = self.nodes.constant(id).ok_or(Reported)?;
            self.above_zero(
                variance,
                assignment.value.span,
                &what,
                "a value that is known exactly is a `let`",
            )?;
            self.parameters[index]
                .as_mut()
                .ok_or(Reported)?
                .initial_variance = variance;
            Ok(())
        }))
    }

    /// Every parameter needs a regressor that is free of the block's parameters.
    fn check_regressors(&mut self, block: &Declared, residual: Scalar) -> Checked<()> {
        let nodes = self.nodes.as_slice();
        let known = linearity::on_parameters(nodes, residual.id, block.parameters.clone());
        let nonlinear = |id: &ExprId| known[id.0] == Dependence::Nonlinear;
        let innermost = std::iter::successors(Some(residual.id).filter(nonlinear), |id| {
            nodes[id.0].expr.operands().into_iter().find(nonlinear)
        });
        if let Some(culprit) = innermost.last() {
            return Err(self.report(
                Diagnostic::error("`fit` must be linear in the parameters of its block")
                    .label(nodes[culprit.0].span, "this is not")
                    .help("make this whole term a parameter and work the others out with `let`, or hold a factor with `frozen(...)`"),
            ));
        }
        all(block.parameters.clone().map(|index| {
            let known =
                linearity::on_parameters(self.nodes.as_slice(), residual.id, index..index + 1);
            match &self.parameters[index] {
                Some(Parameter { name, span, .. }) if known[residual.id.0] == Dependence::Free => {
                    Err(self.report(
                        Diagnostic::error(format!("the equation says nothing about `{name}`"))
                            .label(*span, "")
                            .label(residual.span, "not used here, outside `frozen` and `prev`")
                            .help("give it a term in `fit`, or make it a `let`"),
                    ))
                }
                _ => Ok(()),
            }
        }))
        .map(drop)
    }
}
