//! The driver: model, graph, weights, program, proof, trial.

use crate::checker::check_upkeep;
use crate::design::{self, Integrals, Runs, Trials, Verdict, Weights};
use crate::expand::{CovariancePlan, expand};
use crate::graph::{Graph, Op};
use crate::lower::Design;
use crate::{Compiled, Optimize, Options, check, refusal, upkeep};
use qestim_dsl::model::{Estimator, Family};
use qestim_dsl::{Diagnostic, Model, Severity};
use std::cell::LazyCell;
use std::rc::Rc;

/// Per node, the cycles that an error of a whole tolerance is worth at first.
const STRICTNESS: f64 = 0.3;
/// Small graphs count as this much larger, or one choice could spend most of a tolerance.
const BASE_NODES: usize = 50;
/// How much stricter than that each further attempt is.
const STRICTER: [f64; 5] = [3.0, 10.0, 100.0, 1e3, 1e5];
/// These are tried too. Which roundings happen to be exact changes with the strictness, so a
/// neighbour is often both cheaper and closer.
const MILDER: [f64; 2] = [0.7, 0.5];
/// A milder program must get by with this share of the cycles.
const WORTHWHILE: f64 = 0.98;
/// How much stricter to be from the start, where a small gap can turn into a large one.
const CAUTION: f64 = 3000.0;
/// The same, at most, where the states remember errors for longer than the design runs last.
const BLIND_CAUTION: f64 = 3.0;
/// The same, for a program that cannot be tried.
const UNTRIED_CAUTION: f64 = 1e5;
/// The share of its tolerance that a design run may use: real logs are longer, and differ.
const MARGIN: f64 = 0.5;
/// The same for an enduring run, which is long itself, if there is a state for errors to build up in.
const ENDURING_MARGIN: f64 = 0.8;
/// The nodes times steps of a long design run. It keeps compilation quick.
const RUN_EFFORT: usize = 250_000;

/// Compiles `model` to a program that is proven not to overflow, and that has kept its outputs
/// within their tolerances in simulated runs.
pub fn compile(model: &Model, options: &Options) -> Result<Compiled, Vec<Diagnostic>> {
    let outline = expand(model, &CovariancePlan::roomy(model));
    let too_fine = model
        .outputs
        .iter()
        .filter(|it| it.within < 0.499_999 * it.counts.lsb);
    let mut errors = outline.as_ref().err().cloned().unwrap_or_default();
    errors.extend(too_fine.map(refusal::within_below_lsb));
    let (Ok(outline), true) = (outline, errors.is_empty()) else {
        return Err(errors);
    };
    // The outline has the extended filter in place of one with sigma points.
    let has_points = matches!(&model.estimator, Estimator::Kalman(it) if matches!(it.family, Family::SigmaPoint(_) | Family::Particle(_)));
    let nodes = outline.nodes.len() * if has_points { 2 } else { 1 };
    let steps = (RUN_EFFORT / nodes.max(1)).clamp(128, 1500);
    let runs = &design::scenarios(model, steps)?;
    let scenarios = &runs.design;

    let mut best: Option<Attempt> = None;
    for plan in design::plans(model, scenarios)? {
        let attempt = counting_attempt(model, options, &plan, runs, best.is_some())?;
        let attempt = attempt.or_better(best.take());
        if best.insert(attempt).passes() {
            break;
        }
    }
    let best = best.ok_or_else(Vec::new)?;
    let graph = Rc::clone(&best.graph);
    let mut compiled = best.conclude(model, runs.design.len() + runs.enduring.len())?;
    let of_sleep = upkeep::append(&mut compiled.program, model, &graph, scenarios)?;
    compiled.warnings.extend(of_sleep);
    check_upkeep(&compiled.program)
        .map_err(|violation| vec![refusal::unproven(model.span, &violation)])?;
    Ok(compiled)
}

struct Attempt {
    compiled: Compiled,
    graph: Rc<Graph>,
    /// Per output.
    misses: Vec<Misses>,
}

/// In how many runs an output came close to its tolerance, and in how many it passed it.
struct Misses {
    close: usize,
    beyond: usize,
    /// In counts.
    worst_gap: f64,
    /// The largest gap that is not excused, over the tolerance.
    worst_share: f64,
}

/// The counts by which arithmetic may move each output, once its own rounding is paid for.
fn tolerances(model: &Model) -> Vec<f64> {
    let left =
        |output: &qestim_dsl::model::Output| (output.within / output.counts.lsb - 0.5).max(0.01);
    model.outputs.iter().map(left).collect()
}

/// Where a state picks the segment of a table, the slope jumps at each knot. Any gap then lets the
/// two runs pass a knot in different steps now and then, and the smaller it is, the more seldom.
fn caution(graph: &Graph, weights: &Weights) -> f64 {
    let mut of_state: Vec<bool> = Vec::new();
    for node in &graph.nodes {
        let follows = node.args.iter().any(|arg| of_state[arg.0]);
        if follows && matches!(node.op, Op::Segment(_)) {
            return CAUTION;
        }
        of_state.push(follows || matches!(node.op, Op::Slot(_)));
    }
    (weights.overhang / 2.0).clamp(1.0, BLIND_CAUTION)
}

/// Feedback hides a lost input from the design runs, but only while there is feedback. So a state
/// that loses one is predicted as precisely as if nothing corrected it.
fn counting_attempt(
    model: &Model,
    options: &Options,
    plan: &CovariancePlan,
    runs: &Runs,
    is_fallback: bool,
) -> Result<Attempt, Vec<Diagnostic>> {
    let first = attempt(model, options, plan, runs, is_fallback, &[])?;
    let lost = first.compiled.smallest_inputs.iter().filter(|it| it.lost);
    let losing: Vec<usize> = lost.map(|it| it.state).collect();
    if losing.is_empty() || model.measurements.is_empty() {
        return Ok(first);
    }
    let second = attempt(model, options, plan, runs, is_fallback, &losing)?;
    let worse = second.beyond() > first.beyond();
    Ok(if worse { first } else { second })
}

/// Lowers ever more strictly, until the design runs pass. The `unaided` states must keep their
/// tolerances with no correction.
fn attempt(
    model: &Model,
    options: &Options,
    plan: &CovariancePlan,
    runs: &Runs,
    is_fallback: bool,
    unaided: &[usize],
) -> Result<Attempt, Vec<Diagnostic>> {
    let (graph, tolerances) = (Rc::new(expand(model, plan)?), tolerances(model));
    let (period, scenarios) = (design::shortest_period(model), &runs.design);
    let mut weights = Weights::measure(&graph, scenarios, &tolerances, period);
    let integrals = Integrals::new(model, &graph, unaided);
    if !unaided.is_empty() {
        let open_loop = Weights::measure(&integrals.graph, scenarios, &tolerances, period);
        weights.raise_to(&open_loop, &integrals.graph, &integrals.unaided_nodes());
    }
    let caution = caution(&graph, &weights);
    let design = Design::new(model, options, &graph, &integrals, weights);
    let lower = |strictness: f64| {
        let proven = |trust_decay: bool| {
            let compiled = design.lower(
                strictness * (graph.nodes.len() + BASE_NODES) as f64,
                trust_decay,
            );
            check(&compiled.program).map(|()| compiled)
        };
        (proven(true).or_else(|_| proven(false)))
            .map_err(|violation| vec![refusal::unproven(model.span, &violation)])
    };
    if graph.particles.is_some() {
        // The graph follows one particle, so there is nothing to try the program against.
        let compiled = lower(STRICTNESS * UNTRIED_CAUTION)?;
        return Ok(Attempt {
            compiled,
            graph: Rc::clone(&graph),
            misses: Vec::new(),
        });
    }
    let trials = Trials::new(&graph, runs.design.iter().chain(&runs.enduring).collect());
    let chaos = LazyCell::new(|| trials.chaos());
    let short_runs = if graph.slots.is_empty() {
        usize::MAX
    } else {
        runs.design.len()
    };
    let try_at = |round: f64| {
        let mut compiled = lower(STRICTNESS * caution * round)?;
        let gaps = trials.run(&compiled.program);
        let mut misses = gaps.misses(&tolerances, short_runs, None);
        if misses.iter().any(|misses| misses.close > 0) {
            misses = gaps.misses(&tolerances, short_runs, Some(&chaos));
        }
        let outputs = misses.iter().zip(&model.outputs);
        compiled.design_gaps = outputs
            .map(|(it, output)| it.worst_gap * output.counts.lsb)
            .collect();
        let graph = Rc::clone(&graph);
        Ok::<_, Vec<Diagnostic>>(Attempt {
            compiled,
            graph,
            misses,
        })
    };
    let mut best = try_at(1.0)?;
    // A dearer plan must earn its cost by precision, and not by a lucky rounding.
    let may_be_milder = caution < CAUTION && (best.passes() || !is_fallback);
    for round in MILDER.into_iter().filter(|_| may_be_milder) {
        let is_cheaper = |it: &Attempt| {
            options.optimize == Optimize::Size || it.cycles() < WORTHWHILE * best.cycles()
        };
        if let Some(milder) = try_at(round)
            .ok()
            .filter(|it| it.passes() && (!best.passes() || is_cheaper(it)))
        {
            best = milder;
        }
    }
    for round in STRICTER {
        if !best.passes() {
            best = try_at(round)?.or_better(Some(best));
        }
    }
    Ok(best)
}

impl Verdict {
    /// A gap no larger than a few of the float graph's own jumps is not the arithmetic's fault.
    fn misses(
        &self,
        tolerances: &[f64],
        short_runs: usize,
        chaos: Option<&Verdict>,
    ) -> Vec<Misses> {
        let of_output = |(output, &tolerance): (usize, &f64)| {
            let excused = |run: usize| chaos.map_or(0.0, |chaos| 4.0 * chaos.0[run][output]);
            let gaps = || self.0.iter().map(|gaps| gaps[output]).enumerate();
            let margin = |run: usize| {
                if run < short_runs {
                    MARGIN
                } else {
                    ENDURING_MARGIN
                }
            };
            let over = |share: &dyn Fn(usize) -> f64| {
                gaps()
                    .filter(|&(run, gap)| gap > (share(run) * tolerance + 0.5).max(excused(run)))
                    .count()
            };
            Misses {
                close: over(&margin),
                beyond: over(&|_| 1.0),
                worst_share: gaps()
                    .filter(|&(run, gap)| gap > excused(run))
                    .fold(0.0, |worst, (_, gap)| (gap / (tolerance + 0.5)).max(worst)),
                worst_gap: gaps().fold(0.0, |worst, (_, gap)| gap.max(worst)),
            }
        };
        tolerances.iter().enumerate().map(of_output).collect()
    }
}

impl Attempt {
    /// An earlier attempt is cheaper. It stays unless this one passes, or halves its gap: where 32
    /// bits are the limit, smaller differences between attempts are luck.
    fn or_better(self, earlier: Option<Self>) -> Self {
        let share = |attempt: &Self| {
            attempt
                .misses
                .iter()
                .map(|it| it.worst_share)
                .fold(0.0, f64::max)
        };
        earlier
            .filter(|earlier| !self.passes() && share(earlier) < 2.0 * share(&self))
            .unwrap_or(self)
    }

    /// How often an output passed its tolerance.
    fn beyond(&self) -> usize {
        self.misses.iter().map(|misses| misses.beyond).sum()
    }

    fn cycles(&self) -> f64 {
        self.compiled.lines.iter().map(|line| line.cycles).sum()
    }

    fn passes(&self) -> bool {
        self.misses.iter().all(|misses| misses.close == 0)
    }

    fn conclude(mut self, model: &Model, runs: usize) -> Result<Compiled, Vec<Diagnostic>> {
        let mut errors = Vec::new();
        for (output, misses) in model
            .outputs
            .iter()
            .zip(&self.misses)
            .filter(|it| it.1.beyond > 0)
        {
            let finding = refusal::within_missed(
                model,
                output,
                misses.worst_gap * output.counts.lsb,
                misses.beyond,
                runs,
            );
            match finding.severity {
                Severity::Error => errors.push(finding),
                Severity::Warning => self.compiled.warnings.push(finding),
            }
        }
        if errors.is_empty() {
            Ok(self.compiled)
        } else {
            Err(errors)
        }
    }
}
