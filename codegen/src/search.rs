//! The search for the cheapest program that keeps every output within its tolerance.
//!
//! A candidate is a form of the covariance and an error budget. The candidates and their costs do
//! not depend on any `within`: it only says which budgets are allowed, and which gaps pass. The
//! cheapest allowed candidate that passes the trials wins, so a looser `within` is never dearer.

mod candidates;
mod forms;
mod record;

pub use record::{Outcome, Record, Round};

use crate::design::{Drift, Gap, Moment, Scenario, Trials};
use crate::expand::{CovariancePlan, roaming_state};
use crate::graph::Graph;
use crate::{Compiled, Options, Program, refusal};
use candidates::Candidates;
use qestim_dsl::model::{Expr, Node, Output, Unary};
use qestim_dsl::{Diagnostic, Model};
use std::cell::LazyCell;
use std::ops::Deref;
use std::rc::Rc;

/// The share of its tolerance that a trial may use: real lives are longer, and differ.
pub const MARGIN: f64 = 0.5;
/// The share of the tolerance that the budget may be where a switch can cost more than all of it.
/// The two arithmetics then decide differently about as often as they are far apart.
const SWITCH_SHARE: f64 = 1.0 / 8.0;
/// The same for a particle filter, or an observer with a `sign`. Those decide all the time.
const RESTLESS_SHARE: f64 = 1.0 / 512.0;

/// A gap of this share of a tolerance is a close call: another run may well show several times as much.
const CLOSE_CALL: f64 = 1.0 / 16.0;
/// A gap that longer lives raise by this factor may go on growing.
const GROWTH: f64 = 1.5;

/// Where no program passes, gaps that differ by less than this factor differ by luck.
const LUCK: f64 = 2.0;

pub struct Search<'a> {
    pub model: &'a Model,
    pub options: &'a Options,
    /// Formats are chosen on these.
    pub runs: &'a [Scenario],
    pub moments: &'a [Moment],
    pub trials: &'a Trials<'a>,
    /// Runs in which a state is held at its limit.
    pub held: &'a [(usize, Scenario)],
}

/// Each set is made only if it is needed.
#[derive(Clone, Copy)]
pub struct FurtherTrials<'a, 'm> {
    /// Ever longer ones.
    pub lives: [&'a dyn Deref<Target = Trials<'m>>; 2],
    pub starts: &'a dyn Deref<Target = Trials<'m>>,
}

pub struct Found {
    pub compiled: Compiled,
    /// What it was lowered from.
    pub graph: Rc<Graph>,
    /// Per trial and output.
    pub gaps: Vec<Gap>,
    pub drift: Option<Drift>,
}

/// The counts by which arithmetic may move an output, once its own rounding is paid for.
fn tolerance(output: &Output) -> f64 {
    (output.within / output.counts.lsb - 0.5).max(0.01)
}

/// The gap in counts that this share of an output's tolerance allows, with the output's own rounding.
pub fn allowed_gap(output: &Output, share: f64) -> f64 {
    share * tolerance(output) + 0.5
}

fn chatters(model: &Model) -> bool {
    let is_sign = |it: &Node| matches!(it.expr, Expr::Unary(Unary::Sign, _));
    let needed = model.needed_by((0..model.states.len()).filter_map(|it| model.correction(it)));
    let is_unfiltered = model.filters().next().is_none() && !model.measurements.is_empty();
    (model.nodes.iter().zip(needed))
        .any(|(it, corrects)| (corrects || is_unfiltered) && is_sign(it))
}

impl Search<'_> {
    /// `plain` is the step with one format per entry. If no candidate passes, it gives the finest
    /// of the form that comes closest.
    pub fn run(
        &self,
        plain: Graph,
        plan: &CovariancePlan,
        further: FurtherTrials,
    ) -> Result<Found, Vec<Diagnostic>> {
        let tolerances = || self.model.outputs.iter().map(tolerance);
        let share = match &self.trials.switches[..] {
            _ if plain.has_particles() || chatters(self.model) => RESTLESS_SHARE,
            [] => 1.0,
            _ => SWITCH_SHARE,
        };
        let most_budget = share * tolerances().fold(f64::INFINITY, f64::min);
        let forms = forms::Forms::new(self.model, plain, plan, self.runs);
        let mut record = Record::new(self.model, most_budget, &forms);
        let allowed = self.allowed();
        let (mut closest, mut unproven) = (None::<Attempt>, None);
        for tier in forms.tiers(self.model) {
            let of_forms: Vec<Candidates> = tier
                .iter()
                .map(|it| Candidates::new(self, &it.graph))
                .collect();
            let each = |(at, of_form): (usize, &Candidates)| {
                of_form
                    .up_to(most_budget)
                    .into_iter()
                    .map(move |it| (at, it))
            };
            let mut candidates: Vec<_> = of_forms.iter().enumerate().flat_map(each).collect();
            candidates.sort_by(|a, b| a.1.cost.total_cmp(&b.1.cost));
            let finest_drifts = Vec::from_iter(of_forms.iter().zip(&tier).map(|(it, step)| {
                LazyCell::new(|| {
                    it.finest()
                        .is_ok_and(|it| self.drift(&step.graph, &it.program).is_some())
                })
            }));
            for (at, candidate) in candidates {
                let (form, graph) = (&tier[at].form, Rc::clone(&tier[at].graph));
                let compiled = match of_forms[at].proven(&candidate) {
                    Ok(compiled) => compiled,
                    Err(violation) => {
                        record.note(form, &candidate, Outcome::Unproven);
                        unproven = Some(refusal::unproven(self.model.span, &violation));
                        continue;
                    }
                };
                // Where even the finest drifts, the user hears of it, and a long life shows nothing more.
                let drift = self.drift(&graph, &compiled.program);
                if let Some(drift) = drift.filter(|_| !candidate.is_finest && !*finest_drifts[at]) {
                    record.note(form, &candidate, Outcome::of_drift(self.model, drift));
                    continue;
                }
                // The finest of a form goes on for as long as it may be the closest.
                let to_beat = match &closest {
                    _ if !candidate.is_finest => 0.0,
                    Some(closest) => closest.excess / LUCK,
                    None => f64::INFINITY,
                };
                let tried = (&*graph, &compiled.program);
                let mut gaps = self.trials.run(tried, drift.is_none(), &allowed, to_beat);
                if drift.is_none() {
                    self.dispel_doubt(tried, &mut gaps, (closest.is_some(), to_beat), further);
                }
                let attempt = Attempt {
                    excess: (gaps.iter()).fold(0.0, |most, it| it.excess(&allowed).max(most)),
                    round: record.note(form, &candidate, Outcome::of(self.model, &gaps, &allowed)),
                    found: Found {
                        compiled,
                        graph,
                        gaps,
                        drift,
                    },
                };
                if attempt.excess == 0.0 {
                    return Ok(self.conclude(attempt, record));
                } else if attempt.excess <= to_beat {
                    closest = Some(attempt);
                }
            }
            if closest
                .as_ref()
                .is_some_and(|it| !self.may_gain_from_range(it))
            {
                break;
            }
        }
        let closest = closest.ok_or_else(|| Vec::from_iter(unproven))?;
        Ok(self.conclude(closest, record))
    }

    /// Adds the gaps of further trials, for the program may have passed by luck.
    fn dispel_doubt(
        &self,
        tried: (&Graph, &Program),
        gaps: &mut Vec<Gap>,
        (has_finest_failed, to_beat): (bool, f64),
        further: FurtherTrials,
    ) {
        // A program that may part from the reference at a switch gets a warning in any case.
        let passes = |gaps: &[Gap]| {
            self.trials.switches.is_empty() && gaps.iter().all(|it| self.has_room(it))
        };
        let mut close = self.shares_of_tolerances(CLOSE_CALL);
        let exceed =
            |gaps: &[Gap], limits: &[f64]| gaps.iter().any(|it| it.counts > limits[it.output]);
        let is_close = exceed(gaps, &close);
        // The gap of a particle filter is as random as its draws, and its steps are dear.
        let rounds = if tried.0.has_particles() {
            1
        } else {
            further.lives.len()
        };
        for lives in &further.lives[..rounds] {
            if !passes(gaps) || !exceed(gaps, &close) {
                break;
            }
            // Half a count is the output's own rounding, which does not grow.
            for it in gaps.iter() {
                close[it.output] = close[it.output].max(GROWTH * (it.counts - 0.5) + 0.5);
            }
            gaps.extend(lives.run(tried, true, &self.allowed(), to_beat));
        }
        if (is_close || has_finest_failed) && passes(gaps) {
            // The starts are so many that they need no margin, as long as the budget is in control.
            let limits = self.shares_of_tolerances(if has_finest_failed { MARGIN } else { 1.0 });
            let of_starts = further.starts.run(tried, true, &limits, to_beat);
            if exceed(&of_starts, &limits) || of_starts.iter().any(|it| it.was_repaired) {
                gaps.extend(of_starts);
            }
        }
    }

    /// The drift that takes an output furthest beyond its tolerance, if any does.
    fn drift(&self, graph: &Graph, program: &Program) -> Option<Drift> {
        let share = |it: &Drift| it.counts / allowed_gap(&self.model.outputs[it.output], 1.0);
        let drifts = self.trials.drifts(graph, program, self.held).into_iter();
        (drifts.filter(|it| share(it) > 1.0)).max_by(|a, b| share(a).total_cmp(&share(b)))
    }

    fn has_room(&self, gap: &Gap) -> bool {
        !gap.was_repaired && gap.counts <= allowed_gap(&self.model.outputs[gap.output], MARGIN)
    }

    /// A far dearer form is of no use if the worst run magnifies the rounding of any form. Beside a
    /// switch, which run is the worst is a matter of luck, so then none may.
    fn may_gain_from_range(&self, finest: &Attempt) -> bool {
        let allowed = self.allowed();
        let counts =
            |it: &&Gap| !self.trials.switches.is_empty() || it.excess(&allowed) == finest.excess;
        let gaps = || finest.found.gaps.iter().filter(counts);
        gaps().any(|it| it.was_repaired) || !gaps().any(|it| it.is_magnified)
    }

    /// Per output, the counts by which a program may stray in a trial.
    fn allowed(&self) -> Vec<f64> {
        self.shares_of_tolerances(MARGIN)
    }

    /// The [`allowed_gap`] of each output.
    fn shares_of_tolerances(&self, share: f64) -> Vec<f64> {
        let outputs = self.model.outputs.iter();
        outputs.map(|it| allowed_gap(it, share)).collect()
    }

    fn conclude(&self, attempt: Attempt, record: Record) -> Found {
        let mut found = attempt.found;
        let worst = |(at, output): (usize, &Output)| {
            let gaps = found.gaps.iter().filter(|it| it.output == at);
            gaps.fold(0.0, |most, it| it.counts.max(most)) * output.counts.lsb
        };
        found.compiled.design_gaps = self.model.outputs.iter().enumerate().map(worst).collect();
        found.compiled.search = record.concluded(attempt.round, self.trials.count());
        let floats = found.graph.has_floats();
        if let Some(own) = roaming_state(self.model).filter(|_| floats) {
            found.compiled.search.reason +=
                &format!(" A ceiling such as `P({own}) <= ...` may allow a far cheaper form.");
        }
        found.compiled.search.is_comfortable =
            !floats && found.gaps.iter().all(|it| self.has_room(it));
        found
    }
}

/// A candidate that has been tried.
struct Attempt {
    found: Found,
    /// Its largest gap that fails, over what is allowed. It is 0 if none does.
    excess: f64,
    round: usize,
}
