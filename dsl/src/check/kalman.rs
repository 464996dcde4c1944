//! The variances that every Kalman filter has: `P0`, `Q`, `R` and the ceilings.

use super::equations::Moment;
use super::fold::nearly_equal;
use super::mismatch::as_suffix;
use super::names::Scope;
use super::settings::{Setting, Settings};
use super::{Checked, Checker, Reported, all};
use crate::model::{Estimator, ExprId, Family, Kalman, Law, Shape};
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
        let (initial, process, measurement, ceilings) =
            (initial?, process?, measurement?, ceilings?);
        // Whatever has a line here is claimed, so that one which lacks its `P0` or `R` is reported.
        let has_line = |&it: &usize| {
            [&initial, &process, &ceilings]
                .iter()
                .any(|lines| lines[it].is_some())
        };
        let states: Vec<usize> = (0..initial.len()).filter(has_line).collect();
        let is_gated = |it: usize| {
            settings
                .gates
                .iter()
                .any(|line| line.target.text == self.measured[it])
        };
        let measurements: Vec<usize> = (0..measurement.len())
            .filter(|&it| measurement[it].is_some() || is_gated(it))
            .collect();
        self.claim(scope, &states, &measurements)?;

        let starts = all(states.iter().map(|&state| {
            let name = self.states[state].as_ref().ok_or(Reported)?.name.clone();
            let id = initial[state]
                .map_or_else(|| Err(self.lacks("P0", &name, scope.span)), |it| it.1)?;
            self.nodes.constant(id).ok_or(Reported)
        }));
        let noises = all(measurements.iter().map(|&it| {
            measurement[it].map_or_else(
                || Err(self.lacks("R", self.measured[it], scope.span)),
                |it| it.1,
            )
        }));
        let starts = starts?;
        let ceilings = all((states.iter().zip(&starts))
            .map(|(&state, &start)| self.ceiling(state, ceilings[state], start, settings)));
        let mut family = family?;
        if let Family::Adaptive(it) = &mut family {
            it.process_noise = states.iter().map(|&at| it.process_noise[at]).collect();
            it.measurement_noise = measurements
                .iter()
                .map(|&at| it.measurement_noise[at])
                .collect();
        }
        let law = Law::Kalman(Kalman {
            family,
            initial_variance: starts,
            ceilings: ceilings?,
            process_noise: all(states
                .iter()
                .map(|&at| process[at].map(|it| it.1).transpose()))?,
            measurement_noise: noises?,
        });
        Ok(Estimator {
            states,
            measurements,
            law,
            shape: Shape::Scalar,
            span: scope.span,
        })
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
        let id = self.right_side(
            assignment,
            [dimension, dimension * dimension],
            Moment::Compare,
        )?;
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

    /// Reports that the filter at `block` needs `P0` of a state, or `R` of a measurement.
    pub(super) fn lacks(&mut self, key: &str, name: &str, block: Span) -> Reported {
        let Some(declaration) = self.names.declaration(name) else {
            return Reported;
        };
        let word = Word {
            text: name.to_owned(),
            span: declaration.span,
        };
        let (resolved, meaning) = match key {
            "P0" => (
                self.resolve_state(&word, key),
                "how far off its start may be",
            ),
            _ => (
                self.resolve_measurement(&word, key),
                "how far a reading strays from its prediction",
            ),
        };
        let Ok((_, dimension)) = resolved else {
            return Reported;
        };
        let deviation = format!("SIGMA {}", as_suffix(dimension));
        self.missing(
            Diagnostic::error(format!("`{key}({name})` is missing"))
                .label(block, "in this filter")
                .label(declaration.span, "needed for this")
                .help(format!(
                    "add `{key}({name}) = ({})^2;`, where SIGMA is {meaning}",
                    deviation.trim_end()
                )),
        )
    }
}
