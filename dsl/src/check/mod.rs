//! Resolves names, checks units and folds constants, turning declarations into a [`Model`].

mod angles;
mod arrays;
mod blocks;
mod calibration;
mod calls;
mod declarations;
mod equations;
mod expr;
mod families;
mod fold;
mod functions;
mod gates;
mod integrate;
mod kalman;
mod linearity;
mod measurements;
mod mismatch;
mod names;
mod nodes;
mod noise;
mod order;
mod ownership;
mod regression;
mod settings;
mod tables;
mod value;

pub(crate) use fold::fold;

use crate::files::Spec;
use crate::model::{Calibration, Input, Noise, Parameter, Period, Shape, State};
use crate::syntax::ast::{Item, ItemKind};
use crate::{Diagnostic, Diagnostics, Model, Severity, Sources, Span, limits, sensors, unroll};
use std::collections::BTreeMap;

/// Stands for an error that is already on the list, so that one mistake gives one message.
#[derive(Clone, Copy, Debug)]
struct Reported;

type Checked<T> = Result<T, Reported>;

struct Checker<'a> {
    sources: &'a Sources,
    diagnostics: Vec<Diagnostic>,
    errors: usize,
    /// Some declaration did not parse, so what seems to be missing may not be.
    incomplete: bool,
    names: names::Names<'a>,
    nodes: nodes::Nodes,
    /// The block whose formulas are being checked.
    scope: Option<names::Scope<'a>>,
    /// Set while `lsb` or `within` is checked, where `degC` is a difference; true once one is met.
    celsius_difference: Option<bool>,
    list_numbers: usize,
    /// By index; `None` until checked, and for good after an error.
    inputs: Vec<Option<Input>>,
    states: Vec<Option<State>>,
    memories: Vec<Option<State>>,
    noises: Vec<Option<Noise>>,
    parameters: Vec<Option<Parameter>>,
    calibrations: Vec<Option<Calibration>>,
    period: Option<Period>,
    /// The readings that have a `predict`, in the order of the model's measurements.
    measured: Vec<&'a str>,
    /// By optional measurement, the input that marks it as missing.
    marks: BTreeMap<&'a str, usize>,
    /// By name. Those that are not listed are scalars.
    shapes: BTreeMap<String, Shape>,
    /// By the name of a state or a measurement, the block that has claimed it.
    owners: BTreeMap<String, Span>,
    calls: calls::Calls,
    has_covariance: bool,
}

pub fn check(spec: Spec) -> Result<Model, Diagnostics> {
    let mut checker = Checker {
        sources: &spec.sources,
        errors: spec.diagnostics.len(),
        incomplete: !spec.diagnostics.is_empty(),
        diagnostics: spec.diagnostics,
        names: names::Names::default(),
        nodes: nodes::Nodes::default(),
        scope: None,
        celsius_difference: None,
        list_numbers: 0,
        inputs: Vec::new(),
        states: Vec::new(),
        noises: Vec::new(),
        parameters: Vec::new(),
        calibrations: Vec::new(),
        period: None,
        measured: Vec::new(),
        memories: Vec::new(),
        marks: BTreeMap::new(),
        shapes: BTreeMap::new(),
        owners: BTreeMap::new(),
        calls: calls::Calls::default(),
        has_covariance: false,
    };
    let model = if spec.unread {
        Err(Reported)
    } else {
        checker.model(&spec.items)
    };
    let Checker {
        diagnostics,
        errors,
        ..
    } = checker;
    let diagnostics = in_reading_order(diagnostics);
    match model {
        Ok(model) if errors == 0 => Ok(unroll::with_all_members(Model {
            sources: spec.sources,
            warnings: diagnostics,
            ..model
        })),
        _ => Err(Diagnostics::new(diagnostics, spec.sources)),
    }
}

fn in_reading_order(diagnostics: Vec<Diagnostic>) -> Vec<Diagnostic> {
    let (mut errors, mut warnings): (Vec<_>, Vec<_>) = diagnostics
        .into_iter()
        .partition(|item| item.severity == Severity::Error);
    let too_many = errors.len() > limits::ERRORS;
    errors.truncate(limits::ERRORS);
    errors.append(&mut warnings);
    errors.sort_by_key(|item| item.labels.first().map(|(span, _)| *span));
    if too_many {
        errors.push(Diagnostic::error(format!(
            "stopped after {} errors",
            limits::ERRORS
        )));
    }
    errors
}

impl<'a> Checker<'a> {
    fn model(&mut self, items: &'a [Item]) -> Checked<Model> {
        let heading = self.heading(items);
        let (blocks, has_all_blocks) = self.estimator_blocks(items);
        self.declare_all(items, heading.ok(), &blocks)?;
        let regressions = self.declare_regressions(items)?;
        self.define_all();
        self.check_replaced_lets();
        self.dynamics(items);
        let integrated = self.integrate(items);
        let mut measurements = self.measurements(items);
        self.check_optional_inputs(items);
        self.check_names_of_members(items);
        let gated = measurements.as_deref_mut().unwrap_or_default();
        let estimators = all(blocks.into_iter().map(|it| self.estimator(it, gated)));
        let regressions = all(regressions.into_iter().map(|block| self.regression(block)));
        let outputs = self.outputs(items, heading.ok());
        has_all_blocks?;
        // A line that was refused may have left a name with nothing behind it.
        if self.errors > 0 {
            return Err(Reported);
        }
        let (heading, name) = match heading? {
            item @ Item {
                kind: ItemKind::Estimator { name, .. },
                ..
            } => (item, name),
            _ => return Err(Reported),
        };
        let mut model = Model {
            name: name.text.clone(),
            doc: heading.doc.clone(),
            span: heading.span,
            period: self.period.ok_or(Reported)?,
            integrated: integrated?,
            noises: all(self.noises.drain(..).map(|it| it.ok_or(Reported)))?,
            inputs: self
                .inputs
                .drain(..)
                .collect::<Option<_>>()
                .ok_or(Reported)?,
            outputs: outputs?,
            states: self
                .states
                .drain(..)
                .collect::<Option<_>>()
                .ok_or(Reported)?,
            measurements: measurements?,
            estimators: estimators?,
            memories: self.finished_memories()?,
            sensors: Vec::new(),
            parameters: self
                .parameters
                .drain(..)
                .collect::<Option<_>>()
                .ok_or(Reported)?,
            calibrations: self
                .calibrations
                .drain(..)
                .collect::<Option<_>>()
                .ok_or(Reported)?,
            regressions: regressions?,
            constants: self.constants(),
            nodes: std::mem::take(&mut self.nodes).into_vec(),
            sources: Sources::default(),
            warnings: Vec::new(),
            compact: None,
        };
        model.prune();
        self.settle_owners(&mut model)?;
        self.settle_circles(&mut model);
        self.warn_of_idle_noises(&model);
        sensors::find(&mut model);
        if let Some(error) = unroll::too_large(&model) {
            return Err(self.report(error));
        }
        self.warn_of_unused();
        Ok(model)
    }

    /// The one `estimator` declaration.
    fn heading(&mut self, items: &'a [Item]) -> Checked<&'a Item> {
        let mut headings = items
            .iter()
            .filter(|item| matches!(item.kind, ItemKind::Estimator { .. }));
        let Some(first) = headings.next() else {
            let name = self.sources.position(Span::default()).0;
            return Err(self.missing(
                Diagnostic::error(format!("`{name}` declares no estimator"))
                    .help("add a line such as `estimator gauge every 1 s;`"),
            ));
        };
        for again in headings {
            self.duplicate(
                "`estimator`",
                again.span,
                first.span,
                "a spec describes one estimator; remove one",
            );
        }
        Ok(first)
    }

    fn report(&mut self, error: Diagnostic) -> Reported {
        // A line that two checks read gives one message.
        if self.diagnostics.contains(&error) {
            return Reported;
        }
        self.errors += 1;
        if !self.has_stopped() {
            self.diagnostics.push(error);
        }
        Reported
    }

    /// More errors have been found than will be shown.
    fn has_stopped(&self) -> bool {
        self.errors > limits::ERRORS + 1
    }

    fn warn(&mut self, warning: Diagnostic) {
        if self.diagnostics.len() - self.errors.min(self.diagnostics.len()) < limits::ERRORS {
            self.diagnostics.push(warning);
        }
    }

    /// Reports that something is absent, unless it may be in a declaration that did not parse.
    fn missing(&mut self, error: Diagnostic) -> Reported {
        if self.incomplete {
            Reported
        } else {
            self.report(error)
        }
    }

    fn duplicate(&mut self, what: &str, again: Span, first: Span, cure: &str) -> Reported {
        self.report(
            Diagnostic::error(format!("{what} is declared twice"))
                .label(again, "declared again here")
                .label(first, "first declared here")
                .help(cure),
        )
    }

    /// The spec's own text, fit for a message.
    fn quote(&self, span: Span) -> String {
        crate::suggest::excerpt(self.sources.text(span))
    }
}

/// Like `collect`, but goes on after an error so that every element is checked.
fn all<T>(results: impl Iterator<Item = Checked<T>>) -> Checked<Vec<T>> {
    results.collect::<Vec<_>>().into_iter().collect()
}
