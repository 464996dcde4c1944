//! What the search tried, and why it stopped.

use super::candidates::Candidate;
use super::forms::Forms;
use crate::design::{Drift, Gap};
use crate::expand::Form;

use qestim_dsl::{Model, Scale};

#[derive(Clone, Debug, Default)]
pub struct Record {
    /// The largest budget that the tolerances allow, in counts of an output.
    pub most_budget: f64,
    /// The candidates that were tried, cheapest first.
    pub rounds: Vec<Round>,
    /// An index into `rounds`.
    pub taken: usize,
    /// How many simulated runs a candidate must pass.
    pub trials: usize,
    /// Why the form that was taken was, as a sentence.
    pub reason: String,
    /// Whether fixed formats kept every output within its margin in every trial.
    pub is_comfortable: bool,
    has_covariance: bool,
    states: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct Round {
    /// A word that does not change: `plain`, `exponents`, `factored` or `floating`.
    pub form: &'static str,
    pub description: String,
    /// In counts of an output.
    pub budget: f64,
    /// Estimated.
    pub cycles: f64,
    pub outcome: Outcome,
    /// Whether its form computes with an exponent for each value, which takes many times the cycles.
    pub is_dear: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Outcome {
    Passed,
    /// What went wrong in a trial.
    Failed(String),
    Unproven,
}

impl Outcome {
    pub(super) fn of(model: &Model, gaps: &[Gap], allowed: &[f64]) -> Self {
        let share = |gap: &&Gap| gap.counts / allowed[gap.output];
        let failed = gaps.iter().filter(|it| it.excess(allowed) > 0.0);
        let Some(gap) = failed.max_by(|a, b| share(a).total_cmp(&share(b))) else {
            return Self::Passed;
        };
        let (output, when) = (&model.outputs[gap.output], gap.story.when());
        let size = Scale::of(model, output).show(gap.counts * output.counts.lsb);
        Self::Failed(match gap.was_repaired {
            true => format!("the covariance needed repair {when}"),
            false => format!("{} was {size} off {when}", output.name),
        })
    }

    pub(super) fn of_drift(model: &Model, drift: Drift) -> Self {
        let (output, held) = (
            &model.outputs[drift.output].name,
            &model.states[drift.held].name,
        );
        Self::Failed(format!("{output} drifted while {held} was held at a limit"))
    }

    pub fn text(&self) -> &str {
        match self {
            Self::Passed => "passed",
            Self::Failed(what) => what,
            Self::Unproven => "the overflow proof failed",
        }
    }
}

impl Record {
    pub(super) fn new(model: &Model, most_budget: f64, forms: &Forms) -> Self {
        let reason = forms.too_deep().map(|(state, bits)| {
            let name = &model.states[state].name;
            match bits < 100.0 {
                true => {
                    format!("The variance of {name} spans {bits:.0} bits, too many for one format.")
                }
                false => format!(
                    "The variance of {name} can fall to zero, which one format cannot follow."
                ),
            }
        });
        let is_kalman = model.filters().next().is_some();
        Self {
            most_budget,
            reason: reason.unwrap_or_default(),
            has_covariance: is_kalman || !model.regressions.is_empty(),
            states: model.states.iter().map(|it| it.name.clone()).collect(),
            ..Self::default()
        }
    }

    /// Returns the round's index.
    pub(super) fn note(&mut self, form: &Form, candidate: &Candidate, outcome: Outcome) -> usize {
        let is_dear = form.is_factored();
        let (form, description) = match form {
            Form::Plain | Form::Single if self.has_covariance => {
                ("plain", "one format per entry".into())
            }
            Form::Plain | Form::Single => ("plain", "one format per value".into()),
            Form::Exponents(marked) => {
                let states = self.states.iter().zip(marked).filter(|it| *it.1);
                let names: Vec<&str> = states.map(|it| it.0.as_str()).collect();
                (
                    "exponents",
                    format!("an exponent per state ({})", names.join(", ")),
                )
            }
            Form::Factored => ("factored", "factored, with an exponent per value".into()),
            Form::Floating => ("floating", "an exponent for every product".into()),
        };
        self.rounds.push(Round {
            form,
            description,
            budget: candidate.budget,
            cycles: candidate.cycles,
            outcome,
            is_dear,
        });
        self.rounds.len() - 1
    }

    pub(super) fn concluded(mut self, taken: usize, trials: usize) -> Self {
        let own = &self.rounds[taken];
        let cheaper = self.rounds[..taken].iter().rfind(|it| it.form != own.form);
        let verdict = match (&own.outcome, cheaper) {
            (Outcome::Passed, None) => "No cheaper program passed the trials.".to_owned(),
            (Outcome::Passed, Some(it)) => {
                format!("With {}, {}.", it.description, it.outcome.text())
            }
            _ => "No program passed every trial, and this one came closest.".to_owned(),
        };
        self.reason = format!("{} {verdict}", self.reason).trim_start().to_owned();
        (self.taken, self.trials) = (taken, trials);
        self
    }
}
