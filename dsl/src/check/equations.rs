//! The model's equations: `der`, `next` and `predict`.

use super::names::Meaning;
use super::value::{Measure, Scalar};
use super::{Checked, Checker, all, linearity};
use crate::model::{Dynamics, ExprId, Measurement};
use crate::syntax::ast::{self, Assignment, Item, ItemKind, Word};
use crate::units::Dimension;
use crate::{Diagnostic, Span, suggest};

impl Checker<'_> {
    pub(super) fn dynamics(&mut self, items: &[Item]) {
        let mut first_equations = vec![None; self.states.len()];
        for item in items {
            if let ItemKind::Assignment(assignment) = &item.kind
                && let Ok((index, dynamics)) = self.equation(assignment, &mut first_equations)
                && let Some(state) = &mut self.states[index]
            {
                state.dynamics = dynamics;
            }
        }
    }

    fn equation(
        &mut self,
        assignment: &Assignment,
        first_equations: &mut [Option<Span>],
    ) -> Checked<(usize, Dynamics)> {
        let key = assignment.key.text.as_str();
        let (Some(target), "der" | "next", "=") = (&assignment.target, key, assignment.operator)
        else {
            let error = self.stray_assignment(assignment);
            return Err(self.report(error));
        };
        self.refuse_bounds(assignment);
        let (state, dimension) = self.resolve_state(target, key)?;
        if let Some(first) = first_equations[state].replace(assignment.head) {
            let what = format!("the equation of `{}`", target.text);
            return Err(self.duplicate(
                &what,
                assignment.head,
                first,
                "a state has one `der` or one `next`",
            ));
        }
        if key == "next" {
            return Ok((
                state,
                Dynamics::Discrete(self.right_side(assignment, dimension, dimension)?),
            ));
        }
        let rate = self.right_side(assignment, dimension, dimension / Dimension::TIME)?;
        let linear = linearity::is_linear(self.nodes.as_slice(), rate, state);
        Ok((state, Dynamics::Continuous { rate, linear }))
    }

    fn stray_assignment(&self, assignment: &Assignment) -> Diagnostic {
        let key = assignment.key.text.as_str();
        let head = self.quote(assignment.head);
        let cure = match (key, &assignment.target) {
            ("der" | "next", None) => format!("name the state: `{key}(STATE) = ...;`"),
            (_, None) => format!(
                "to name a value, write `let {key} = ...;`; for a state, `next({key}) = ...;`"
            ),
            ("der", _) if assignment.operator == "+=" => {
                "write `=`; a correction with `+=` goes inside `observer { ... }`".to_owned()
            }
            ("der" | "next", _) => "write `=`".to_owned(),
            ("P0" | "Q" | "R", _) => "move it inside `ekf { ... }`".to_owned(),
            ("P", _) => {
                format!("a ceiling goes inside a Kalman filter: `ekf {{ {head} <= ...; }}`")
            }
            ("gate" | "patience", _) => "move it inside the estimator's block".to_owned(),
            _ => match suggest::nearest(key, ["der", "next", "predict"]) {
                Some(near) if near != "predict" => format!("did you mean `{near}`?"),
                _ => "write `der(STATE) = ...;`, `next(STATE) = ...;` or `predict INPUT = ...;`"
                    .to_owned(),
            },
        };
        let operator = assignment.operator;
        Diagnostic::error(format!("`{head} {operator}` is not a declaration"))
            .label(assignment.head, "")
            .help(cure)
    }

    pub(super) fn measurements(&mut self, items: &[Item]) -> Checked<Vec<Measurement>> {
        let mut seen: Vec<&Word> = Vec::new();
        all(items.iter().filter_map(|item| {
            let ItemKind::Predict { input, value } = &item.kind else {
                return None;
            };
            if let Some(first) = seen.iter().find(|first| first.text == input.text) {
                let what = format!("`predict {}`", input.text);
                return Some(Err(self.duplicate(
                    &what,
                    input.span,
                    first.span,
                    "remove one of them",
                )));
            }
            seen.push(input);
            Some(self.measurement(input, value, item.span))
        }))
    }

    fn measurement(
        &mut self,
        name: &Word,
        formula: &ast::Expr,
        span: Span,
    ) -> Checked<Measurement> {
        let (input, dimension) = match self.resolve(name)? {
            Meaning::Input(index, dimension) if name.text != "dt" => (index, dimension),
            _ => {
                return Err(self.wrong_kind(
                    name,
                    "predict",
                    "an input",
                    "name the `input` that the sensor's reading arrives in".into(),
                ));
            }
        };
        let what = format!("the prediction of `{}`", name.text);
        let predicted = self.formula(
            formula,
            &what,
            dimension,
            Some(Measure {
                dimension,
                span: name.span,
            }),
        )?;
        Ok(Measurement {
            input,
            predicted,
            missing: self.missing_mark(name)?,
            gate: None,
            span,
        })
    }

    /// The formula of `key(target) = formula`, which must have the unit `needed`.
    pub(super) fn right_side(
        &mut self,
        assignment: &Assignment,
        of_target: Dimension,
        needed: Dimension,
    ) -> Checked<ExprId> {
        let what = format!("`{}`", self.quote(assignment.head));
        let reason = assignment.target.as_ref().map(|target| Measure {
            dimension: of_target,
            span: target.span,
        });
        self.formula(&assignment.value, &what, needed, reason)
    }

    /// A formula that takes part in the step, and so cannot read the step's covariance.
    fn formula(
        &mut self,
        formula: &ast::Expr,
        what: &str,
        needed: Dimension,
        reason: Option<Measure>,
    ) -> Checked<ExprId> {
        let value = self.without_variance(formula, what)?;
        self.needs_unit(what, value.measure(), needed, reason)?;
        Ok(value.id)
    }

    pub(super) fn without_variance(&mut self, formula: &ast::Expr, what: &str) -> Checked<Scalar> {
        let value = self.scalar(formula)?;
        if let Some(variance) = self.nodes.variance_in(value.id) {
            let mut error =
                Diagnostic::error(format!("only outputs can use `P(...)`, but {what} does"))
                    .label(variance, "");
            if variance.file != formula.span.file
                || !(formula.span.start..formula.span.end).contains(&variance.start)
            {
                error = error.label(formula.span, "used through a `let` here");
            }
            return Err(self
                .report(error.help(
                    "report it instead: `output sigma = sqrt(P(STATE)) lsb ... within ...;`",
                )));
        }
        Ok(value)
    }
}
