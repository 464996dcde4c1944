//! Which declaration each name refers to.

use std::collections::BTreeMap;
use std::f64::consts::PI;

use super::calibration::replaces;
use super::value::{Scalar, Value};
use super::{Checked, Checker, Reported};
use crate::model::Expr;
use crate::syntax::ast::{Block, Item, ItemKind, Lasting, Period, Word};
use crate::units::{self, Dimension};
use crate::{Diagnostic, Span, limits, suggest};

/// A block, as the owner of the names declared in it.
#[derive(Clone, Copy)]
pub struct Scope<'a> {
    pub block: &'a Block,
    pub span: Span,
}

/// What a checked name stands for.
#[derive(Clone)]
pub enum Meaning {
    Input(usize, Dimension),
    State(usize, Dimension),
    Memory(usize, Dimension),
    Noise(usize, Dimension),
    Parameter(usize, Dimension),
    Calibration(usize, Dimension),
    /// An `rls` block, with its residual.
    Regression(Scalar),
    Value(Value),
    Function,
}

#[derive(Clone)]
pub enum Progress {
    Waiting,
    /// Its dependencies are being checked.
    Entered,
    Done(Checked<Meaning>),
}

#[derive(Clone, Copy)]
pub struct Declaration<'a> {
    pub name: &'a str,
    pub span: Span,
    pub item: &'a Item,
    pub scope: Option<Scope<'a>>,
    /// Its place among the model's inputs, states, memories, noises, parameters or calibrations, if it is one.
    pub index: usize,
}

#[derive(Default)]
pub struct Names<'a> {
    pub entries: Vec<Entry<'a>>,
    pub by_name: BTreeMap<&'a str, usize>,
    /// The entries of the `let`s whose names a calibration has taken.
    pub replaced: Vec<usize>,
}

pub struct Entry<'a> {
    pub declaration: Declaration<'a>,
    pub progress: Progress,
    is_used: bool,
}

impl<'a> Names<'a> {
    pub fn declaration(&self, name: &str) -> Option<Declaration<'a>> {
        self.by_name
            .get(name)
            .map(|&entry| self.entries[entry].declaration)
    }
}

impl<'a> Checker<'a> {
    pub(super) fn declare_all(
        &mut self,
        items: &'a [Item],
        heading: Option<&'a Item>,
        blocks: &[Scope<'a>],
    ) -> Checked<()> {
        for item in items {
            self.declare_item(item, None)?;
        }
        for &scope in blocks {
            for item in &scope.block.items {
                self.declare_item(item, Some(scope))?;
            }
        }
        // Last, because an irregular `dt` follows the declared inputs.
        if let Some(item) = heading {
            let index = self.inputs.len();
            if matches!(
                item.kind,
                ItemKind::Estimator {
                    period: Period::Irregular { .. },
                    ..
                }
            ) {
                self.inputs.push(None);
            }
            self.declare(Declaration {
                name: "dt",
                span: item.span,
                item,
                scope: None,
                index,
            });
        }
        self.declare_marks();
        Ok(())
    }

    pub(super) fn declare_item(&mut self, item: &'a Item, scope: Option<Scope<'a>>) -> Checked<()> {
        let (name, index) = match &item.kind {
            ItemKind::Let { name, .. }
            | ItemKind::Function { name, .. }
            | ItemKind::Broken(Some(name)) => (name, 0),
            ItemKind::Input { name, .. } => {
                self.at_most(limits::INPUTS, "inputs", self.inputs.len(), name)?;
                self.inputs.push(None);
                (name, self.inputs.len() - 1)
            }
            ItemKind::Memory(Lasting { name, .. }) => {
                self.at_most(limits::MEMORIES, "memories", self.memories.len(), name)?;
                self.memories.push(None);
                (name, self.memories.len() - 1)
            }
            ItemKind::State(Lasting { name, .. }) => {
                self.at_most(limits::STATES, "states", self.states.len(), name)?;
                self.states.push(None);
                (name, self.states.len() - 1)
            }
            ItemKind::Noise { name, .. } => {
                self.at_most(limits::NOISES, "noises", self.noises.len(), name)?;
                self.noises.push(None);
                (name, self.noises.len() - 1)
            }
            ItemKind::Parameter { name, .. } => {
                self.parameters.push(None);
                (name, self.parameters.len() - 1)
            }
            ItemKind::Calibration { name, .. } => {
                self.at_most(
                    limits::CALIBRATIONS,
                    "calibrations",
                    self.calibrations.len(),
                    name,
                )?;
                self.calibrations.push(None);
                (name, self.calibrations.len() - 1)
            }
            ItemKind::Block(Block {
                name: Some(name), ..
            }) if scope.is_some() => (name, 0),
            ItemKind::Predict { reading, .. } => {
                self.measured.push(&reading.text);
                return self.at_most(
                    limits::INPUTS,
                    "measurements",
                    self.measured.len() - 1,
                    reading,
                );
            }
            _ => return Ok(()),
        };
        if name.text == "dt" {
            self.report(
                Diagnostic::error("`dt` is already the time since the last step")
                    .label(name.span, "declared again here")
                    .help("choose another name; `every` in the `estimator` line sets `dt`"),
            );
        } else {
            self.declare(Declaration {
                name: &name.text,
                span: name.span,
                item,
                scope,
                index,
            });
        }
        Ok(())
    }

    /// Refuses `name` where `most` of its kind have come before it.
    pub(super) fn at_most(
        &mut self,
        most: usize,
        kind: &str,
        before: usize,
        name: &Word,
    ) -> Checked<()> {
        if before < most {
            return Ok(());
        }
        let error = Diagnostic::error(format!("a spec has at most {most} {kind}"))
            .label(name.span, "one too many");
        Err(self.report(error.help("split it into several estimators")))
    }

    fn declare(&mut self, declaration: Declaration<'a>) {
        let (names, new) = (
            &mut self.names,
            Entry {
                declaration,
                progress: Progress::Waiting,
                is_used: false,
            },
        );
        let Some(&known) = names.by_name.get(declaration.name) else {
            names.by_name.insert(declaration.name, names.entries.len());
            return names.entries.push(new);
        };
        let first = names.entries[known].declaration;
        if replaces(declaration, first) {
            names.replaced.push(known);
            names.by_name.insert(declaration.name, names.entries.len());
            return names.entries.push(new);
        }
        if replaces(first, declaration) {
            names.replaced.push(names.entries.len());
            return names.entries.push(new);
        }
        if ![first, declaration]
            .iter()
            .any(|one| matches!(one.item.kind, ItemKind::Broken(_)))
        {
            self.duplicate(
                &format!("`{}`", first.name),
                declaration.span,
                first.span,
                "rename or remove one of them",
            );
        }
    }

    pub(super) fn resolve(&mut self, word: &Word) -> Checked<Meaning> {
        let Some(&index) = self.names.by_name.get(word.text.as_str()) else {
            // It is no reserved word, so a spec's own `pi` comes first.
            if word.text == "pi" {
                let pi = self.node(Expr::Const(PI), Dimension::NONE, word.span)?;
                return Ok(Meaning::Value(Value::Scalar(pi)));
            }
            return Err(self.unknown_name(word));
        };
        let entry = &mut self.names.entries[index];
        entry.is_used = true;
        match (&entry.progress, entry.declaration) {
            (
                _,
                Declaration {
                    scope: Some(scope),
                    span,
                    item,
                    ..
                },
            ) if self.scope.is_none_or(|here| here.span != scope.span)
                && matches!(item.kind, ItemKind::Let { .. } | ItemKind::Function { .. }) =>
            {
                Err(self.report(
                    Diagnostic::error(format!(
                        "`{}` is known only inside `{}`",
                        word.text,
                        scope.block.name.as_ref().unwrap_or(&scope.block.kind).text
                    ))
                    .label(word.span, "used outside the block")
                    .label(span, "declared here")
                    .help("move its `let` out of the block"),
                ))
            }
            (Progress::Done(meaning), _) => meaning.clone(),
            // Only the members of a cycle are used before they are done.
            _ => Err(Reported),
        }
    }

    fn unknown_name(&mut self, word: &Word) -> Reported {
        let name = word.text.as_str();
        // Without an `estimator` there is no `dt`, and that has been reported.
        if name == "dt" || self.has_stopped() {
            return Reported;
        }
        let before = self.sources.text(Span {
            start: 0,
            end: word.span.start,
            ..word.span
        });
        let follows_unit = before
            .strip_suffix(['/', '*'])
            .is_some_and(|rest| rest.ends_with(char::is_alphanumeric));
        let cure = match suggest::nearest(name, self.names.by_name.keys().copied()) {
            _ if follows_unit && units::is_unit_name(name) => {
                "a unit of several parts goes in brackets, as in `9.81 [m/s^2]`".to_owned()
            }
            _ if matches!(name, "asleep" | "turn") => format!("it is a function: write `{name}()`"),
            Some(near) => format!("did you mean `{near}`?"),
            None if units::is_unit_name(name) => format!(
                "declare it with `let`; if you mean the unit, it follows a number: `1 {name}`"
            ),
            None => format!("declare it, as in `let {name} = ...;`, or `use` the file that does"),
        };
        self.report(
            Diagnostic::error(format!("unknown name `{name}`"))
                .label(word.span, "not declared")
                .help(cure),
        )
    }

    /// The index and dimension of the state that `user` needs `word` to be.
    pub(super) fn resolve_state(&mut self, word: &Word, user: &str) -> Checked<(usize, Dimension)> {
        match self.resolve(word)? {
            Meaning::State(index, dimension) => Ok((index, dimension)),
            _ => Err(self.wrong_kind(
                word,
                user,
                "a state",
                format!(
                    "name a state, or declare `state {} in LOW .. HIGH = START;`",
                    word.text
                ),
            )),
        }
    }

    /// The index among the measurements, and the dimension, of the reading `word`.
    pub(super) fn resolve_measurement(
        &mut self,
        word: &Word,
        user: &str,
    ) -> Checked<(usize, Dimension)> {
        let meaning = self.resolve(word)?;
        let cure = match (
            meaning,
            self.measured.iter().position(|name| *name == word.text),
        ) {
            (Meaning::Input(_, dimension), Some(index)) => return Ok((index, dimension)),
            (Meaning::Value(Value::Scalar(it)), Some(index)) => return Ok((index, it.dimension)),
            (Meaning::Input(..), None) if self.incomplete => return Err(Reported),
            (Meaning::Input(..), None) => format!(
                "say what the model expects it to read: `predict {} = ...;`",
                word.text
            ),
            _ => "name an input that has a `predict`".to_owned(),
        };
        Err(self.wrong_kind(word, user, "a measurement", cure))
    }

    pub(super) fn wrong_kind(
        &mut self,
        word: &Word,
        user: &str,
        needed: &str,
        cure: String,
    ) -> Reported {
        let mut error = Diagnostic::error(format!(
            "`{user}` needs {needed}, and `{}` is not one",
            word.text
        ))
        .label(word.span, format!("not {needed}"));
        if let Some(declaration) = self.names.declaration(&word.text) {
            error = error.label(declaration.span, "declared here");
        }
        self.report(error.help(cure))
    }

    pub(super) fn constants(&self) -> BTreeMap<String, f64> {
        let constant = |(&name, &entry): (&&str, &usize)| match &self.names.entries[entry].progress
        {
            Progress::Done(Ok(Meaning::Value(Value::Scalar(it)))) => {
                Some((name.to_owned(), self.nodes.constant(it.id)?))
            }
            _ => None,
        };
        self.names.by_name.iter().filter_map(constant).collect()
    }

    pub(super) fn warn_of_unused(&mut self) {
        let unused = self
            .names
            .entries
            .iter()
            .filter(|entry| self.errors == 0 && !entry.is_used);
        let unused: Vec<_> = unused.map(|entry| entry.declaration).collect();
        for Declaration {
            name, span, item, ..
        } in unused
        {
            let (kind, cure) = match item.kind {
                ItemKind::Input { .. } => (
                    "input",
                    format!("make it a measurement with `predict {name} = ...;`"),
                ),
                ItemKind::Calibration { .. } => ("calibration", "use it in a formula".to_owned()),
                _ => continue,
            };
            self.warn(
                Diagnostic::warning(format!("the {kind} `{name}` is never used"))
                    .label(span, "")
                    .help(format!("remove it, or {cure}")),
            );
        }
    }
}
