//! The model's equations: `der` and `next`, of states and memories.

use super::names::Meaning;
use super::value::{Measure, Scalar};
use super::{Checked, Checker, Reported, all, linearity};
use crate::model::{Dynamics, ExprId, Memory, Shape, State};
use crate::syntax::ast::{self, Assignment, Item, ItemKind, Word};
use crate::units::Dimension;
use crate::{Diagnostic, Span, suggest};
use std::collections::BTreeMap;

/// When in a step a formula is computed, which decides what it can know.
#[derive(Clone, Copy, PartialEq)]
pub enum Moment {
    /// It knows neither errors nor variances.
    Compare,
    /// An observer's correction, which knows the errors.
    Correct,
    /// After all corrections.
    Finish,
}

impl Checker<'_> {
    pub(super) fn dynamics(&mut self, items: &[Item]) {
        let mut first_equations = BTreeMap::new();
        for item in items {
            if let ItemKind::Assignment(assignment) = &item.kind {
                // A mistake has been reported, and the other equations are checked all the same.
                let _ = self.equation(assignment, &mut first_equations);
            }
        }
        for memory in self.memories.clone().into_iter().flatten() {
            if !first_equations.contains_key(memory.name.as_str()) {
                let name = &memory.name;
                let error = Diagnostic::error(format!("the memory `{name}` has no `next`"));
                let cure = format!(
                    "add `next({name}) = ...;`; a value that only firmware sets is a `calibration`"
                );
                self.missing(error.label(memory.span, "").help(cure));
            }
        }
    }

    /// A memory is checked as a state is, and keeps its `next` in the same way until now.
    pub(super) fn finished_memories(&mut self) -> Checked<Vec<Memory>> {
        all(self.memories.drain(..).map(|memory| {
            let State {
                name,
                shape,
                doc,
                span,
                unit,
                min,
                max,
                start,
                dynamics,
                ..
            } = memory.ok_or(Reported)?;
            let next = dynamics.formula().ok_or(Reported)?;
            Ok(Memory {
                name,
                shape,
                doc,
                span,
                unit,
                min,
                max,
                start,
                next,
            })
        }))
    }

    fn equation<'i>(
        &mut self,
        assignment: &'i Assignment,
        first_equations: &mut BTreeMap<&'i str, Span>,
    ) -> Checked<()> {
        let key = assignment.key.text.as_str();
        let (Some(target), "der" | "next", "=") = (&assignment.target, key, assignment.operator)
        else {
            let error = self.stray_assignment(assignment);
            return Err(self.report(error));
        };
        self.refuse_bounds(assignment);
        let first = first_equations.insert(&target.text, assignment.head);
        let what = format!("the equation of `{}`", target.text);
        if let Meaning::Memory(index, dimension) = self.resolve(target)? {
            if let Some(first) = first {
                return Err(self.duplicate(
                    &what,
                    assignment.head,
                    first,
                    "a memory has one `next`",
                ));
            }
            let next = self.next_of_memory(assignment, target, dimension)?;
            self.memories[index].as_mut().ok_or(Reported)?.dynamics = Dynamics::Discrete(next);
            return Ok(());
        }
        let (state, dimension) = self.resolve_state(target, key)?;
        if let Some(first) = first {
            return Err(self.duplicate(
                &what,
                assignment.head,
                first,
                "a state has one `der` or one `next`",
            ));
        }
        self.warn_of_hertz(assignment, target);
        let dynamics = if key == "next" {
            Dynamics::Discrete(self.right_side(assignment, [dimension; 2], Moment::Compare)?)
        } else {
            let rate = self.right_side(
                assignment,
                [dimension, dimension / Dimension::TIME],
                Moment::Compare,
            )?;
            let is_array = self.shape_of(&target.text) != Shape::Scalar;
            let linear = linearity::is_linear(self.nodes.as_slice(), rate, state, is_array);
            Dynamics::Continuous { rate, linear }
        };
        self.states[state].as_mut().ok_or(Reported)?.dynamics = dynamics;
        Ok(())
    }

    fn next_of_memory(
        &mut self,
        assignment: &Assignment,
        target: &Word,
        dimension: Dimension,
    ) -> Checked<ExprId> {
        if assignment.key.text == "next" {
            return self.right_side(assignment, [dimension; 2], Moment::Finish);
        }
        let cure = format!(
            "write `next({0}) = {0} + RATE * dt;`, or make it a `state`",
            target.text
        );
        Err(self.wrong_kind(target, "der", "a state", cure))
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

    /// The formula of `key(target) = formula`. The units are the target's, and the one that it needs.
    pub(super) fn right_side(
        &mut self,
        assignment: &Assignment,
        [of_target, needed]: [Dimension; 2],
        moment: Moment,
    ) -> Checked<ExprId> {
        let (what, target) = (
            format!("`{}`", self.quote(assignment.head)),
            assignment.target.as_ref(),
        );
        let reason = target.map(|it| Measure {
            dimension: of_target,
            span: it.span,
        });
        let value = self.formula_at(&assignment.value, &what, moment)?;
        self.needs_unit(&what, value.measure(), needed, reason)?;
        let shape = target.map_or((Shape::Scalar, assignment.head), |it| {
            (self.shape_of(&it.text), it.span)
        });
        self.in_shape(value, &what, shape)
    }

    pub(super) fn formula_at(
        &mut self,
        formula: &ast::Expr,
        what: &str,
        moment: Moment,
    ) -> Checked<Scalar> {
        let value = self.scalar(formula)?;
        self.check_moment(value, what, moment).map(|()| value)
    }

    /// Refuses a formula that reads what the step does not know yet.
    pub(super) fn check_moment(
        &mut self,
        value: Scalar,
        what: &str,
        moment: Moment,
    ) -> Checked<()> {
        let facts = self.nodes.facts(value.id);
        let (place, users, example) = match (facts.variance, facts.error, moment) {
            (Some(variance), _, Moment::Compare | Moment::Correct) => (
                variance,
                "memories and outputs can use `P(...)`",
                "P(STATE)",
            ),
            (_, Some(error), Moment::Compare) => (
                error,
                "observers, memories and outputs can use `error(...)`",
                "error(MEASUREMENT)",
            ),
            _ => return Ok(()),
        };
        let mut error =
            Diagnostic::error(format!("only {users}, but {what} does")).label(place, "");
        if place.file != value.span.file
            || !(value.span.start..value.span.end).contains(&place.start)
        {
            error = error.label(value.span, "used through a `let` here");
        }
        Err(self.report(error.help(format!(
            "to use that of the last step, keep it in a `memory`, with `next(NAME) = {example};`"
        ))))
    }
}
