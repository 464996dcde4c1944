//! The variances that every Kalman filter has: `P0`, `Q`, `R` and the ceilings.

use super::fold::nearly_equal;
use super::mismatch::as_suffix;
use super::names::{Meaning, Scope};
use super::settings::{Setting, Settings};
use super::{Checked, Checker, Reported, all};
use crate::model::{Estimator, ExprId, Family, Kalman};
use crate::syntax::ast::{Assignment, Word};
use crate::units::Dimension;
use crate::{Diagnostic, Span};

/// A variance of one state or measurement, if the block gives one: where, and its formula.
type Variance = Option<(Span, Checked<ExprId>)>;

impl Checker<'_> {
    pub(super) fn kalman(
        &mut self,
        scope: Scope,
        settings: &Settings,
        family: Checked<Family>,
    ) -> Checked<Estimator> {
        for (count, what, cure) in [
            (
                self.states.len(),
                "state",
                "declare what it estimates: `state NAME in LOW .. HIGH = START;`",
            ),
            (
                self.measured.len(),
                "measurement",
                "say what the model expects an input to read: `predict INPUT = ...;`",
            ),
        ] {
            if count == 0 {
                return Err(self.missing(
                    Diagnostic::error(format!("this filter has no {what}"))
                        .label(scope.span, "")
                        .help(cure),
                ));
            }
        }
        let initial = self.variances("P0", settings);
        let process = self.variances("Q", settings);
        let measurement = self.variances("R", settings);
        let ceilings = self.variances("P", settings);
        let states: Vec<_> = self
            .states
            .iter()
            .map(|state| state.as_ref().map(|state| state.name.clone()))
            .collect();
        let initial = all(initial?.into_iter().zip(states).map(|(variance, name)| {
            let id = self.required(variance, "P0", &name.ok_or(Reported)?, scope)?;
            self.nodes.constant(id).ok_or(Reported)
        }));
        let measured = self.measured.clone();
        let measurement = all(measurement?
            .into_iter()
            .zip(measured)
            .map(|(variance, name)| self.required(variance, "R", name, scope)));
        let initial = initial?;
        let ceilings = all((ceilings?.into_iter().zip(&initial).enumerate())
            .map(|(state, (given, &start))| self.ceiling(state, given, start, settings)));
        Ok(Estimator::Kalman(Kalman {
            family: family?,
            initial_variance: initial,
            ceilings: ceilings?,
            process_noise: all(process?
                .into_iter()
                .map(|variance| variance.map(|(_, id)| id).transpose()))?,
            measurement_noise: measurement?,
            span: scope.span,
        }))
    }

    /// The ceiling of a state whose `P0` is `start`.
    fn ceiling(
        &mut self,
        state: usize,
        given: Variance,
        start: f64,
        settings: &Settings,
    ) -> Checked<f64> {
        let state = self.states[state].as_ref().ok_or(Reported)?;
        let Some((_, id)) = given else {
            return Ok(Kalman::default_ceiling(state.max - state.min, start));
        };
        let ceiling = self.nodes.constant(id?).ok_or(Reported)?;
        // The same variance in two units may differ in its last bits.
        if ceiling >= start || nearly_equal(ceiling, start) {
            return Ok(ceiling.max(start));
        }
        let name = &state.name;
        let [ceiling, start] = ["P", "P0"].map(|key| {
            let line = settings.of(key).find(|it| it.target.text == *name);
            line.map(|it| it.assignment.value.span).ok_or(Reported)
        });
        let (ceiling, start) = (ceiling?, start?);
        let error = Diagnostic::error(format!("the ceiling of `P({name})` is below `P0({name})`"))
            .label(ceiling, "the ceiling")
            .label(start, "the variance starts at this")
            .help(format!(
                "raise the ceiling to at least `{}`, or lower `P0({name})`",
                self.quote(start)
            ));
        Err(self.report(error))
    }

    /// The settings of `key`, by measurement for `R` and otherwise by state.
    fn variances(&mut self, key: &str, settings: &Settings) -> Checked<Vec<Variance>> {
        let count = if key == "R" {
            self.measured.len()
        } else {
            self.states.len()
        };
        let mut variances: Vec<Variance> = vec![None; count];
        let of_key = settings.of(key);
        all(of_key.map(|Setting { assignment, target }| {
            let (index, dimension) = if key == "R" {
                self.resolve_measurement(target, key)?
            } else {
                self.resolve_state(target, key)?
            };
            match variances[index] {
                Some((first, _)) => drop(self.duplicate(
                    &format!("`{key}({})`", target.text),
                    assignment.head,
                    first,
                    "remove one of them",
                )),
                None => {
                    variances[index] = Some((assignment.head, self.variance(assignment, dimension)))
                }
            }
            Ok(())
        }))?;
        Ok(variances)
    }

    pub(super) fn variance(
        &mut self,
        assignment: &Assignment,
        dimension: Dimension,
    ) -> Checked<ExprId> {
        let id = self.right_side(assignment, dimension, dimension * dimension)?;
        let what = format!("`{}`", self.quote(assignment.head));
        let span = assignment.value.span;
        let cure = "a variance is the square of a standard deviation, as in `(10 mV)^2`";
        match (assignment.key.text.as_str(), self.nodes.constant(id)) {
            ("P0" | "P", None) => return Err(self.not_constant(&what, span)),
            ("R" | "P", Some(value)) => self.above_zero(value, span, &what, cure)?,
            (_, Some(value)) if value < 0.0 => {
                return Err(self.report(
                    Diagnostic::error(format!("{what} is negative"))
                        .label(span, "")
                        .help(cure),
                ));
            }
            _ => {}
        }
        Ok(id)
    }

    fn required(
        &mut self,
        variance: Variance,
        key: &str,
        name: &str,
        scope: Scope,
    ) -> Checked<ExprId> {
        if let Some((_, id)) = variance {
            return id;
        }
        let declaration = self.names.declaration(name).ok_or(Reported)?;
        let (dimension, meaning) = match (
            key,
            self.resolve(&Word {
                text: name.to_owned(),
                span: declaration.span,
            })?,
        ) {
            ("P0", Meaning::State(_, dimension)) => (dimension, "how far off its start may be"),
            ("R", Meaning::Input(_, dimension)) => {
                (dimension, "how far a reading strays from its prediction")
            }
            _ => return Err(Reported),
        };
        let deviation = format!("SIGMA {}", as_suffix(dimension));
        Err(self.missing(
            Diagnostic::error(format!("`{key}({name})` is missing"))
                .label(scope.span, "in this filter")
                .label(declaration.span, "needed for this")
                .help(format!(
                    "add `{key}({name}) = ({})^2;`, where SIGMA is {meaning}",
                    deviation.trim_end()
                )),
        ))
    }
}
