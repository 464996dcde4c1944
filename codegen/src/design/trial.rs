//! Runs a finished program beside the reference, which shares nothing with it but the model.

use super::drift::{Drift, drift};
use super::switches::decide_differently;
use super::{Jump, Scenario, Story};
use crate::graph::Graph;
use crate::members::{entries, shapes};
use crate::program::Flag;
use crate::{Machine, Program, threads};
use qestim_dsl::model::{Binary, Expr, Family, Input, Kalman, Law};
use qestim_dsl::{Diagnostic, Model, Span};
use qestim_runtime::Random;
use qestim_runtime::Reference;
use std::cell::LazyCell;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// In counts: a nudge to the inputs that flips a decision about as often as rounding does, and one
/// that all but never does.
const NUDGES: [f64; 2] = [1e-2, 1e-7];
/// A gap is the spec's own if a nudge makes the reference jump by this share of it.
const COMPARABLE: f64 = 0.25;

pub struct Trials<'a> {
    /// It is compact, as gaps are: that of an array is the largest of any member.
    model: &'a Model,
    /// The same with all its members, as the reference runs it.
    listed: &'a Model,
    /// Per member of an output, the output.
    outputs: Vec<usize>,
    reference: Reference<'a>,
    runs: Vec<Run>,
    /// The run that last failed, which is likely to fail again.
    hardest: AtomicUsize,
    /// The decisions that can move an output by more than its tolerance.
    pub switches: Vec<Jump>,
}

struct Run {
    scenario: Scenario,
    /// Step after step, each member of each output in counts.
    expected: Vec<f64>,
    /// Per output, how far a nudge makes the reference jump.
    jumps: OnceLock<Vec<f64>>,
    /// Per output, how far the larger nudge moves it in any way.
    moves: OnceLock<Vec<f64>>,
}

/// How far one output strayed from the reference in one run.
#[derive(Clone, Copy, Debug)]
pub struct Gap {
    pub output: usize,
    pub story: Story,
    pub counts: f64,
    /// Whether the reference is as far from itself after a nudge, so that no precision helps. That is
    /// not asked where a switch explains the gap.
    pub is_inherent: bool,
    /// Whether the run magnifies a nudge to its inputs into several times what is allowed, and
    /// about as much as this gap. It then magnifies the rounding of any form too.
    pub is_magnified: bool,
    /// Whether the two had taken a costly decision differently before they parted.
    pub is_switched: bool,
    /// Whether the run raised `COVARIANCE_REPAIRED`, which the reference never needs.
    pub was_repaired: bool,
    /// A state that the run began to know less about than its range says.
    pub unobserved: Option<usize>,
}

impl<'a> Trials<'a> {
    pub fn new(listed: &'a Model, scenarios: Vec<Scenario>) -> Result<Self, Diagnostic> {
        let model = listed.compact();
        let none = Self {
            model,
            listed,
            outputs: entries(shapes!(model.outputs)),
            reference: Reference::new(listed)?,
            runs: Vec::new(),
            hardest: AtomicUsize::new(0),
            switches: Vec::new(),
        };
        Ok(none.with_runs(scenarios))
    }

    /// Trials of the same model, with no switches.
    pub fn with_runs(&self, scenarios: Vec<Scenario>) -> Self {
        let expected = threads::map(&scenarios, |it| {
            expected(self.listed, &self.reference, it, 0.0)
        });
        let run = |(scenario, expected)| Run {
            expected,
            scenario,
            jumps: OnceLock::new(),
            moves: OnceLock::new(),
        };
        Self {
            outputs: self.outputs.clone(),
            reference: self.reference.clone(),
            runs: scenarios.into_iter().zip(expected).map(run).collect(),
            hardest: AtomicUsize::new(0),
            switches: Vec::new(),
            ..*self
        }
    }

    pub fn count(&self) -> usize {
        self.runs.len()
    }

    /// Per run and output. `allowed` holds the counts that each output may stray by. No
    /// run follows one whose excess passes `most_excess`. The program's first slots are those of `graph`.
    pub fn run(
        &self,
        (graph, program): (&Graph, &Program),
        with_lives: bool,
        allowed: &[f64],
        most_excess: f64,
    ) -> Vec<Gap> {
        let (machine, first) = (Machine::new(program), self.hardest.load(Relaxed));
        let mut order: Vec<usize> = (first..self.runs.len()).chain(0..first).collect();
        order.retain(|&at| {
            with_lives || !matches!(self.runs[at].scenario.story, Story::Simulated(Some(_)))
        });
        let excess = |gaps: &[Gap]| {
            gaps.iter()
                .fold(0.0, |most, it| it.excess(allowed).max(most))
        };
        let gaps = threads::map_until(
            &order,
            |&at| self.gaps(&self.runs[at], (graph, program, machine.clone()), allowed),
            |gaps| excess(gaps) > most_excess,
        );
        let failed = gaps
            .iter()
            .map(|it| excess(it))
            .zip(order)
            .filter(|it| it.0 > 0.0);
        if let Some((_, at)) = failed.max_by(|a, b| a.0.total_cmp(&b.0)) {
            self.hardest.store(at, Relaxed);
        }
        gaps.concat()
    }

    /// Per output.
    fn gaps(
        &self,
        run: &Run,
        (graph, program, mut machine): (&Graph, &Program, Machine),
        allowed: &[f64],
    ) -> Vec<Gap> {
        let (mut actual, mut status) = (Vec::new(), 0);
        run.scenario.play(
            (self.model, graph),
            program,
            &mut machine,
            |_, outputs, flags| {
                actual.extend(outputs.iter().map(|&it| f64::from(it)));
                status |= flags;
                true
            },
        );
        let parts = |(at, (a, b)): (usize, (&f64, &f64))| {
            self.distance(at, *a, *b) > allowed[self.outputs[at % self.outputs.len()]]
        };
        let parting = actual.iter().zip(&run.expected).enumerate().position(parts);
        let has_switched = parting.is_some_and(|at| {
            let formulas: Vec<Span> = self.switches.iter().map(|it| it.formula).collect();
            let steps = at / self.outputs.len() + 1;
            decide_differently(
                (self.model, &formulas),
                graph,
                (program, &mut machine),
                &run.scenario,
                steps,
            )
        });
        // The graph has one particle or member, and so does not show what the others decide.
        let is_switched = |output: usize, counts: f64| {
            has_switched
                || (!graph.domains.is_empty()
                    && self.switches.iter().any(|it| counts <= it.counts[output]))
        };
        let gap = |(output, counts): (usize, f64)| Gap {
            output,
            story: run.scenario.story,
            counts,
            is_inherent: counts > allowed[output]
                && !is_switched(output, counts)
                && COMPARABLE * counts <= self.jumps(run)[output],
            is_magnified: COMPARABLE * counts > allowed[output]
                && COMPARABLE * counts <= self.moves(run)[output],
            is_switched: is_switched(output, counts),
            was_repaired: status & Flag::CovarianceRepaired as u32 != 0,
            unobserved: run.scenario.unobserved(self.model),
        };
        let distances = self.distances(&actual, &run.expected);
        distances.into_iter().enumerate().map(gap).collect()
    }

    /// For each of the [`held_runs`](super::held_runs).
    pub fn drifts(
        &self,
        graph: &Graph,
        program: &Program,
        runs: &[(usize, Scenario)],
    ) -> Vec<Drift> {
        threads::map(runs, |run| {
            drift((self.listed, &self.reference), (graph, program), run)
        })
        .concat()
    }

    /// How far a particle filter is from itself with other draws. Rounding decides now and then
    /// which particles survive, and from then on the two arithmetics are as far apart.
    pub fn jumps_of_particles(&self) -> Vec<Jump> {
        (0..self.model.estimators.len())
            .filter_map(|it| self.jump_of_particles(it))
            .collect()
    }

    fn jump_of_particles(&self, block: usize) -> Option<Jump> {
        let formula = self.model.estimators[block]
            .particles()
            .map(|_| self.model.estimators[block].span)?;
        let mut other = self.listed.clone();
        other.rewrite(|model| {
            if let Law::Kalman(Kalman {
                family: Family::Particle(particles),
                ..
            }) = &mut model.estimators[block].law
            {
                particles.seed = if particles.seed == 1 { 2 } else { 1 };
            }
        });
        let mut jump = Jump {
            formula,
            counts: vec![0.0; self.model.outputs.len()],
        };
        // A start is brief, so that it seldom meets such a decision.
        let reference = Reference::new(&other).ok()?;
        for run in self
            .runs
            .iter()
            .filter(|it| it.scenario.covariance.is_some())
        {
            let drawn = expected(self.listed, &reference, &run.scenario, 0.0);
            for (most, counts) in jump
                .counts
                .iter_mut()
                .zip(self.distances(&drawn, &run.expected))
            {
                *most = most.max(counts);
            }
        }
        Some(jump)
    }

    /// Between two counts at this place in a run's outputs.
    fn distance(&self, at: usize, a: f64, b: f64) -> f64 {
        self.listed.outputs[at % self.outputs.len()]
            .difference_in_counts(a, b)
            .abs()
    }

    /// Per output, the largest difference. Where the reference has no value, it shows nothing.
    fn distances(&self, actual: &[f64], expected: &[f64]) -> Vec<f64> {
        let mut most = vec![0.0f64; self.model.outputs.len()];
        for (at, (actual, expected)) in actual.iter().zip(expected).enumerate() {
            let output = self.outputs[at % self.outputs.len()];
            most[output] = most[output].max(self.distance(at, *actual, *expected));
        }
        most
    }

    fn moved(&self, run: &Run, nudge: f64) -> Vec<f64> {
        let nudged = expected(self.listed, &self.reference, &run.scenario, nudge);
        self.distances(&nudged, &run.expected)
    }

    fn moves<'r>(&self, run: &'r Run) -> &'r [f64] {
        run.moves.get_or_init(|| self.moved(run, NUDGES[0]))
    }

    /// It is 0 where an output answers a nudge in proportion, as those of a smooth estimator do.
    fn jumps<'r>(&self, run: &'r Run) -> &'r [f64] {
        run.jumps.get_or_init(|| {
            let (large, small) = (self.moves(run), self.moved(run, NUDGES[1]));
            let ratio = NUDGES[0] / NUDGES[1];
            let between = LazyCell::new(|| self.moved(run, f64::sqrt(NUDGES[0] * NUDGES[1])));
            let jump = |(at, (&large, &small)): (usize, (&f64, &f64))| {
                let in_proportion = (0.1..10.0).contains(&(large / (ratio * small)));
                // A root is steep at zero, but does not jump, and excuses nothing elsewhere.
                let is_root = || {
                    (10.0..1e4).contains(&(large / small))
                        && (0.99..1.01).contains(&(between[at].powi(2) / (large * small)))
                };
                if in_proportion || is_root() {
                    0.0
                } else {
                    large
                }
            };
            large.iter().zip(&small).enumerate().map(jump).collect()
        })
    }
}

/// The reference as it is before the first step of a run.
pub(super) fn started<'m>(
    model: &Model,
    reference: &Reference<'m>,
    scenario: &Scenario,
) -> Reference<'m> {
    let mut reference = reference.clone();
    let (compact, states) = (model.compact(), entries(shapes!(model.compact().states)));
    for (state, &entry) in states.iter().enumerate() {
        reference.set_state(state, scenario.start[entry]);
    }
    for (at, entry) in entries(shapes!(compact.calibrations))
        .into_iter()
        .enumerate()
    {
        let counts = &model.calibrations[at].counts;
        reference.set_calibration(at, counts.to_si(scenario.calibrations[entry] as i32));
    }
    if let Some(covariance) = &scenario.covariance {
        reference.set_covariance(|i, j| covariance.0[states[i]][states[j]]);
        // Any rows after the states' are the parameters'.
        let has_parameters = covariance.0.len() > compact.states.len();
        for (at, block) in model
            .regressions
            .iter()
            .enumerate()
            .filter(|_| has_parameters)
        {
            let (first, size) = (
                compact.states.len() + block.parameters.start,
                block.parameters.len(),
            );
            for (i, j) in (0..size).flat_map(|i| (0..size).map(move |j| (i, j))) {
                *reference.parameter_covariance(at, (i, j)) = covariance.0[first + i][first + j];
            }
        }
    }
    if let Some(shares) = scenario.adapted {
        reference.set_adapted_noises(shares);
    }
    reference
}

/// A step of the reference in counts, which adds its outputs to `outputs`.
pub(super) fn step(
    model: &Model,
    reference: &mut Reference,
    counts: impl Iterator<Item = f64>,
    outputs: &mut Vec<f64>,
) {
    let in_si = |(count, it): (f64, &Input)| it.counts.zero + count * it.counts.lsb;
    let (inputs, first) = (
        Vec::from_iter(counts.zip(&model.inputs).map(in_si)),
        outputs.len(),
    );
    outputs.resize(first + model.outputs.len(), 0.0);
    reference.step(&inputs, &mut outputs[first..]);
    for (value, output) in outputs[first..].iter_mut().zip(&model.outputs) {
        let counts = (*value - output.counts.zero) / output.counts.lsb;
        *value = counts.clamp(i32::MIN.into(), i32::MAX.into());
    }
}

/// What the reference gives, with each input off by up to `nudge` counts.
fn expected(model: &Model, reference: &Reference, scenario: &Scenario, nudge: f64) -> Vec<f64> {
    let (mut reference, mut random) = (started(model, reference, scenario), Random::new(2));
    // A nudge gives a vector of zeros any direction, which rounding does not.
    let has_directions = (model.nodes.iter())
        .any(|it| matches!(it.expr, Expr::Hypot(_) | Expr::Binary(Binary::Atan2, ..)));
    let (mut counts, mut expected) = (Vec::new(), Vec::new());
    for at in 0..scenario.inputs.len() {
        scenario.counts(model.compact(), at, &mut counts);
        let nudged = counts.iter().map(|&count| {
            f64::from(count) + nudge * random.signed() * f64::from(count != 0 || !has_directions)
        });
        step(model, &mut reference, nudged, &mut expected);
    }
    expected
}

impl Gap {
    /// 0 if it passes, and otherwise the gap over what is allowed. A repair is worse than any gap.
    pub fn excess(&self, allowed: &[f64]) -> f64 {
        match self.counts / allowed[self.output] {
            _ if self.was_repaired => f32::MAX.into(),
            share if share > 1.0 && !self.is_inherent && !self.is_switched => share,
            _ => 0.0,
        }
    }
}
