//! The search for the cheapest program that keeps every output within its tolerance.
//!
//! A candidate is a form of the covariance and an error budget. The candidates and their costs do
//! not depend on any `within`: it only says which budgets are allowed, and which gaps pass. The
//! cheapest allowed candidate that passes the trials wins, so a looser `within` is never dearer.

mod forms;
mod ladder;
mod record;

pub use record::{Outcome, Record, Round};

use crate::design::{Gap, Scenario, Trials};
use crate::expand::CovariancePlan;
use crate::graph::Graph;
use crate::{Compiled, Options, refusal};
use ladder::{FINEST_BUDGET, Ladder};
use qestim_dsl::model::{Estimator, Expr, Node, Output, Unary};
use qestim_dsl::{Diagnostic, Model};
use std::rc::Rc;

/// The share of its tolerance that a trial may use: real lives are longer, and differ.
pub const MARGIN: f64 = 0.5;
/// A gap of more than so many budgets comes from something that the design runs did not show. The
/// trials only sample that, so such a gap must stay within the narrow share of the tolerance.
const FORESEEN_BUDGETS: f64 = 8.0;
const NARROW_MARGIN: f64 = 1.0 / 8.0;
/// The share of the tolerance that the budget may be where a switch can cost more than all of it.
/// The two arithmetics then decide differently about as often as they are far apart.
const SWITCH_SHARE: f64 = 1.0 / 8.0;
/// The same for a particle filter, or an observer with a `sign`. Those decide all the time.
const RESTLESS_SHARE: f64 = 1.0 / 1024.0;

/// Where no program passes, gaps that differ by less than this factor differ by luck.
const LUCK: f64 = 2.0;

pub struct Search<'a> {
    pub model: &'a Model,
    pub options: &'a Options,
    /// Formats are chosen on these.
    pub runs: &'a [Scenario],
    pub trials: &'a Trials<'a>,
}

pub struct Found {
    pub compiled: Compiled,
    /// What it was lowered from.
    pub graph: Rc<Graph>,
    /// Per trial and output.
    pub gaps: Vec<Gap>,
}

/// The counts by which arithmetic may move an output, once its own rounding is paid for.
pub fn tolerance(output: &Output) -> f64 {
    (output.within / output.counts.lsb - 0.5).max(0.01)
}

fn chatters(model: &Model) -> bool {
    let is_sign = |it: &Node| matches!(it.expr, Expr::Unary(Unary::Sign, _));
    matches!(model.estimator, Estimator::Observer(_)) && model.nodes.iter().any(is_sign)
}

impl Search<'_> {
    /// `plain` is the step with one format per entry. If no candidate passes, it gives the cheapest
    /// of those that come closest.
    pub fn run(&self, plain: Graph, plan: &CovariancePlan) -> Result<Found, Vec<Diagnostic>> {
        let tolerances = || self.model.outputs.iter().map(tolerance);
        let share = match &self.trials.switches[..] {
            _ if plain.particles.is_some() || chatters(self.model) => RESTLESS_SHARE,
            [] => 1.0,
            _ => SWITCH_SHARE,
        };
        let most_budget = share * tolerances().fold(f64::INFINITY, f64::min);
        let forms = forms::Forms::new(self.model, plain, plan, self.runs);
        let mut record = Record::new(self.model, most_budget, &forms);
        let (mut failed, mut closest, mut unproven) = (Vec::new(), Excess::ENDLESS, None);
        for tier in forms.tiers(self.model) {
            let ladders: Vec<Ladder> = tier.iter().map(|it| Ladder::new(self, &it.graph)).collect();
            let rungs = |(at, ladder): (usize, &Ladder)| {
                ladder
                    .rungs(most_budget)
                    .into_iter()
                    .map(move |it| (at, it))
            };
            let mut candidates: Vec<_> = ladders.iter().enumerate().flat_map(rungs).collect();
            candidates.sort_by(|a, b| a.1.cost.total_cmp(&b.1.cost));
            let mut is_magnified = false;
            for (at, rung) in candidates {
                let (form, graph) = (&tier[at].form, Rc::clone(&tier[at].graph));
                let compiled = match ladders[at].proven(&rung) {
                    Ok(compiled) => compiled,
                    Err(violation) => {
                        record.note(form, &rung, Outcome::Unproven);
                        unproven = Some(refusal::unproven(self.model.span, &violation));
                        continue;
                    }
                };
                let allowed = self.allowed(rung.budget);
                // The finest of a form goes on, to show how close that form can come.
                let most_excess = if rung.is_finest {
                    LUCK * closest.any
                } else {
                    0.0
                };
                let gaps = (self.trials).run(&graph, &compiled.program, &allowed, most_excess);
                let excess = self.excess(&gaps, &allowed);
                let round = record.note(form, &rung, Outcome::of(self.model, &gaps, &allowed));
                let found = Found {
                    compiled,
                    graph,
                    gaps,
                };
                if excess.any == 0.0 {
                    return Ok(self.conclude(found, record, round));
                }
                if rung.is_finest && excess.any <= most_excess && !closest.is_near(excess) {
                    closest = excess;
                }
                is_magnified |= rung.is_finest
                    && self.trials.switches.is_empty()
                    && found.gaps.iter().any(|it| it.is_magnified)
                    && found.gaps.iter().all(|it| !it.was_repaired);
                failed.push((found, round));
            }
            // A far dearer form is not worth a gap that a switch can open in any case.
            if closest.own == 0.0 {
                break;
            }
            // Nor is it for an estimator that magnifies every error. That gets all of this form's bits.
            if let Some((mut found, round)) = failed.pop_if(|_| is_magnified) {
                let (program, allowed) = (&found.compiled.program, self.allowed(FINEST_BUDGET));
                found.gaps = (self.trials).run(&found.graph, program, &allowed, f64::INFINITY);
                return Ok(self.conclude(found, record, round));
            }
        }
        let allowed = self.allowed(FINEST_BUDGET);
        for (mut found, round) in failed {
            if self.excess(&found.gaps, &allowed).is_near(closest) {
                let program = &found.compiled.program;
                found.gaps = (self.trials).run(&found.graph, program, &allowed, LUCK * closest.any);
                if self.excess(&found.gaps, &allowed).is_near(closest) {
                    return Ok(self.conclude(found, record, round));
                }
            }
        }
        Err(Vec::from_iter(unproven))
    }

    /// Per output, the counts by which a program with this budget may stray in a trial.
    fn allowed(&self, budget: f64) -> Vec<f64> {
        let counts = |it: f64| (FORESEEN_BUDGETS * budget).clamp(NARROW_MARGIN * it, MARGIN * it);
        let tolerances = self.model.outputs.iter().map(tolerance);
        tolerances.map(|it| counts(it) + 0.5).collect()
    }

    fn excess(&self, gaps: &[Gap], allowed: &[f64]) -> Excess {
        let most = |of: &dyn Fn(&&Gap) -> bool| {
            (gaps.iter().filter(of)).fold(0.0, |most, it| it.excess(allowed).max(most))
        };
        Excess {
            any: most(&|_| true),
            own: most(&|it| it.was_repaired || !it.is_switched),
        }
    }

    fn conclude(&self, mut found: Found, record: Record, taken: usize) -> Found {
        let worst = |(at, output): (usize, &Output)| {
            let gaps = found.gaps.iter().filter(|it| it.output == at);
            gaps.fold(0.0, |most, it| it.counts.max(most)) * output.counts.lsb
        };
        found.compiled.design_gaps = self.model.outputs.iter().enumerate().map(worst).collect();
        found.compiled.search = record.concluded(taken, self.trials.count());
        found
    }
}

/// The largest gaps that fail, over what is allowed.
#[derive(Clone, Copy)]
struct Excess {
    any: f64,
    /// Of those that no switch can account for.
    own: f64,
}

impl Excess {
    const ENDLESS: Self = Self {
        any: f64::INFINITY,
        own: f64::INFINITY,
    };

    /// Whether it is no worse than `other`, but for luck.
    fn is_near(self, other: Self) -> bool {
        self.any <= LUCK * other.any && self.own <= LUCK * other.own
    }
}
