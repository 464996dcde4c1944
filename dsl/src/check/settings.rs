//! Sorts the lines of a block, and refuses those of a form that it does not take.

use std::ops::RangeInclusive;

use super::names::Scope;
use super::{Checked, Checker, gates};
use crate::syntax::ast::{Assignment, ItemKind, Word};
use crate::units::Dimension;
use crate::{Diagnostic, Span, suggest};

/// The lines that a kind of block takes, besides `let`.
pub struct Form {
    pub name: &'static str,
    /// What may stand before `(target)`.
    pub keys: &'static [&'static str],
    /// What may stand alone before `=`.
    pub options: &'static [&'static str],
    /// Whether the lines take `+=` in place of `=`.
    pub adds: bool,
    /// Whether `Q` and `R` may have bounds.
    pub adapts: bool,
    /// Whether it takes `parameter` and `fit`.
    pub fits: bool,
}

impl Form {
    /// The keys that any estimator takes.
    fn gate_keys(&self) -> &'static [&'static str] {
        if self.fits { &[] } else { &gates::KEYS }
    }

    fn operator(&self, key: &str) -> &'static str {
        if key == "P" {
            "<="
        } else if self.adds && !self.gate_keys().contains(&key) {
            "+="
        } else {
            "="
        }
    }

    fn describe(&self) -> String {
        let mut lines = vec!["`let`".to_owned()];
        if self.fits {
            lines.extend(["`parameter`".to_owned(), "`fit`".to_owned()]);
        }
        lines.extend(
            self.keys
                .iter()
                .chain(self.gate_keys())
                .map(|key| format!("`{key}(...) {} ...`", self.operator(key))),
        );
        lines.extend(self.options.iter().map(|key| format!("`{key} = ...`")));
        let lines: Vec<_> = lines.iter().map(String::as_str).collect();
        format!("a line in `{}` is {}", self.name, suggest::one_of(&lines))
    }
}

pub struct Setting<'a> {
    pub assignment: &'a Assignment,
    pub target: &'a Word,
}

#[derive(Default)]
pub struct Settings<'a> {
    pub targeted: Vec<Setting<'a>>,
    pub gates: Vec<Setting<'a>>,
    options: Vec<&'a Assignment>,
}

impl<'a> Settings<'a> {
    pub fn of(&self, key: &str) -> impl Iterator<Item = &Setting<'a>> {
        self.targeted
            .iter()
            .filter(move |setting| setting.assignment.key.text == key)
    }

    pub fn option(&self, key: &str) -> Option<&'a Assignment> {
        self.options
            .iter()
            .copied()
            .find(|option| option.key.text == key)
    }
}

/// A setting that is a plain constant.
pub struct Number {
    pub key: &'static str,
    pub default: f64,
    pub range: RangeInclusive<f64>,
    pub whole: bool,
}

impl<'a> Checker<'a> {
    pub(super) fn settings(&mut self, form: &Form, scope: Scope<'a>) -> Settings<'a> {
        let errors_before = self.errors;
        let mut settings = Settings::default();
        for item in &scope.block.items {
            match &item.kind {
                ItemKind::Let { .. } | ItemKind::Function { .. } | ItemKind::Broken(_) => {}
                ItemKind::Parameter { .. } | ItemKind::Fit { .. } if form.fits => {}
                ItemKind::Assignment(assignment) => self.setting(form, assignment, &mut settings),
                _ => {
                    let cure = format!("move it out of the block; {}", form.describe());
                    self.misplaced(form, item.span, cure);
                }
            }
        }
        // A misspelt setting may be the one that then seems to be missing.
        self.incomplete |= self.errors > errors_before;
        settings
    }

    fn setting(&mut self, form: &Form, assignment: &'a Assignment, settings: &mut Settings<'a>) {
        let key = assignment.key.text.as_str();
        match (&assignment.target, settings.option(key)) {
            (Some(target), _) if form.keys.contains(&key) => {
                settings.targeted.push(Setting { assignment, target });
            }
            (Some(target), _) if form.gate_keys().contains(&key) => {
                settings.gates.push(Setting { assignment, target });
            }
            (None, Some(first)) => {
                self.duplicate(
                    &format!("`{key}`"),
                    assignment.head,
                    first.head,
                    "remove one of them",
                );
            }
            (None, None) if form.options.contains(&key) => settings.options.push(assignment),
            (Some(_), _) if key == "P" => {
                let cure = match form.fits {
                    true => "remove it: the variance of a parameter never passes its `P0`",
                    false => "remove it: only a Kalman filter, such as `ekf`, keeps a variance",
                };
                return self.misplaced(form, assignment.head, cure.to_owned());
            }
            _ => {
                let cure = match suggest::nearest(key, form.options.iter().copied()) {
                    Some(near) => format!("did you mean `{near}`?"),
                    None => form.describe(),
                };
                return self.misplaced(form, assignment.head, cure);
            }
        }
        let operator = form.operator(key);
        if assignment.operator != operator {
            let head = self.quote(assignment.head);
            let cure = match (key, assignment.operator, &assignment.target) {
                ("P", _, Some(target)) => format!(
                    "write `{head} <= ...;` for a ceiling on this variance, or `P0({}) = ...;` for its start",
                    target.text
                ),
                (_, "<=", _) => format!(
                    "write `{head} {operator} ...;`; only `P(STATE)` in a Kalman filter takes `<=`"
                ),
                _ => format!("write `{head} {operator} ...;`"),
            };
            self.report(
                Diagnostic::error(format!("`{key}` takes `{operator}` inside `{}`", form.name))
                    .label(assignment.head, "")
                    .help(cure),
            );
        }
        if !(form.adapts && matches!(key, "Q" | "R")) {
            self.refuse_bounds(assignment);
        }
    }

    fn misplaced(&mut self, form: &Form, span: Span, cure: String) {
        self.report(
            Diagnostic::error(format!("this does not belong inside `{}`", form.name))
                .label(span, "")
                .help(cure),
        );
    }

    pub(super) fn refuse_bounds(&mut self, assignment: &Assignment) {
        let Some(bounds) = &assignment.bounds else {
            return;
        };
        let cure = match assignment.key.text.as_str() {
            "Q" | "R" => "remove them, or let the noise adapt by making this block an `aekf`",
            _ => "remove them",
        };
        self.report(
            Diagnostic::error("only `Q` and `R` inside `aekf` take bounds")
                .label(bounds.span(), "")
                .help(cure),
        );
    }

    pub(super) fn number_setting(&mut self, settings: &Settings, number: Number) -> Checked<f64> {
        self.number_on(settings.option(number.key), number)
    }

    /// The value on `line`, or else the default.
    pub(super) fn number_on(&mut self, line: Option<&Assignment>, number: Number) -> Checked<f64> {
        let Some(assignment) = line else {
            return Ok(number.default);
        };
        let what = format!("`{}`", number.key);
        let given = self.constant(&assignment.value, &what)?;
        self.needs_unit(&what, given.measure, Dimension::NONE, None)?;
        if number.range.contains(&given.value) && (!number.whole || given.value.fract() == 0.0) {
            return Ok(given.value);
        }
        let kind = if number.whole {
            "a whole number"
        } else {
            "a number"
        };
        let [low, high, default, value] = [
            *number.range.start(),
            *number.range.end(),
            number.default,
            given.value,
        ]
        .map(suggest::number);
        Err(self.report(
            Diagnostic::error(format!("{what} must be {kind} from {low} to {high}"))
                .label(assignment.value.span, format!("this is {value}"))
                .help(format!("change it, or remove the line to get {default}")),
        ))
    }
}
