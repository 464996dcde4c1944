//! Trials that are the runs of `verify`, with other seeds and shorter. Their system is the
//! reference's own, which shares nothing with the world of the design runs.

use super::matrix::Matrix;
use super::trial::step;
use super::{Scenario, Story};
use crate::members::{first, shapes};
use crate::threads;
use qestim_dsl::{Diagnostic, Model};
use qestim_runtime::{Horizon, Life, Reference, Simulation};

/// A long life takes so many times the steps of a design run, up to the most.
const LONG: usize = 100;
const MOST_STEPS: usize = 24_000;
/// The long lives of each round take so many times the steps of those before.
const LONGER: usize = 3;
const FEWEST_STEPS: usize = 48;
/// In so many steps, a life in service still has a few of each spell.
const SHORT_STEPS: usize = 300;
const SHORT_LIVES: usize = 10;
/// Those in between let the system drift away from the estimate before the next reading.
const MIDDLE_STEPS: usize = 2000;
const MIDDLE_LIVES: usize = 3;
const MOST_STARTS: usize = 200;
/// An `rls` block shows in so many steps at rest what it learns from them.
const LEARNING_STEPS: usize = 256;

/// How many steps a build can afford for one run.
#[derive(Clone, Copy)]
pub struct Effort {
    /// Of a trial that stands for a design run.
    pub steps: usize,
    life_steps: usize,
}

impl Effort {
    /// A design run takes `steps`, and a step of a trial is so many times the `work` of one of those.
    pub fn new(steps: usize, work: usize) -> Self {
        Self {
            steps: (steps / work).max(FEWEST_STEPS),
            life_steps: (LONG * steps / work).clamp(2 * SHORT_STEPS, MOST_STEPS),
        }
    }
}

/// Each `round` has longer lives and other seeds, and none that anybody would give to `verify`.
pub fn lives(listed: &Model, effort: Effort, round: u8) -> Result<Vec<Scenario>, Diagnostic> {
    let Effort { steps, life_steps } = effort;
    let mut cast = vec![(Some(Life::Service), SHORT_STEPS.min(2 * steps)); SHORT_LIVES];
    cast.extend([(Some(Life::Service), MIDDLE_STEPS.min(6 * steps)); MIDDLE_LIVES]);
    cast.push((None, steps));
    cast.extend(Life::ALL.map(|it| (Some(it), life_steps * LONGER.pow(round.into()))));
    let mut runs = simulated(listed, &cast, round)?;
    let stored = runs
        .iter()
        .find(|it| it.story == Story::Simulated(Some(Life::Storage)));
    if let Some(stored) = stored.filter(|_| !listed.regressions.is_empty()) {
        runs.push(after_long_storage(listed, stored)?);
    }
    Ok(runs)
}

/// Many brief runs. Their first steps can magnify an error far more in one than in all the others.
pub fn starts(listed: &Model, effort: Effort) -> Result<Vec<Scenario>, Diagnostic> {
    let cast = [None, Some(Life::Service)].map(|life| (life, FEWEST_STEPS));
    let cast = cast.repeat(MOST_STARTS.min(effort.steps / 2) / cast.len());
    simulated(listed, &cast, u8::MAX)
}

/// A run for each life and number of steps.
fn simulated(
    listed: &Model,
    cast: &[(Option<Life>, usize)],
    round: u8,
) -> Result<Vec<Scenario>, Diagnostic> {
    let seeded = Vec::from_iter(
        cast.iter()
            .zip(0x5EED_0000_0000 + (u64::from(round) << 16)..),
    );
    let runs = threads::map(&seeded, |&(&(life, steps), seed)| {
        let simulation = Simulation::over(listed, life, seed, Horizon::of_steps(steps))?;
        Ok(recorded(listed, simulation, Story::Simulated(life)))
    });
    runs.into_iter().collect()
}

/// The end of a life in storage, with the `rls` blocks as a whole life would leave them. One that
/// hardly forgets is then far surer of one mixture of its parameters than of any of them.
fn after_long_storage(listed: &Model, stored: &Scenario) -> Result<Scenario, Diagnostic> {
    let (model, steps) = (
        listed.compact(),
        LEARNING_STEPS.min(stored.members.len() / 2),
    );
    let mut reference = Reference::new(listed)?;
    for counts in &stored.members[..steps] {
        step(
            listed,
            &mut reference,
            counts.iter().map(|&it| it.into()),
            &mut Vec::new(),
        );
    }
    let of_state = |at: usize| {
        model
            .filter_of(at)
            .map_or(0.0, |(it, place)| it.initial_variance[place])
    };
    let variances = (0..model.states.len())
        .map(of_state)
        .chain(model.parameters.iter().map(|it| it.initial_variance));
    let mut covariance = Matrix::diagonal(&Vec::from_iter(variances));
    let life = 1.0 / Horizon::LIFE.share(1, stored.period(model));
    for (at, block) in model.regressions.iter().enumerate() {
        let own = &model.parameters[block.parameters.clone()];
        let unit = |i: usize, j: usize| (own[i].initial_variance * own[j].initial_variance).sqrt();
        let rows = (0..own.len()).map(|i| {
            (0..own.len())
                .map(|j| *reference.parameter_covariance(at, (i, j)) / unit(i, j))
                .collect()
        });
        let Matrix(information) = Matrix(rows.collect()).inverse();
        let times = (life.min(1.0 / (1.0 - block.forgetting)) / steps as f64).max(1.0);
        let Matrix(aged) = Matrix::from_fn(own.len(), |i, j| {
            let first = f64::from(i == j);
            first + times * (information[i][j] - first)
        })
        .inverse();
        let first = model.states.len() + block.parameters.start;
        for (i, row) in aged.iter().enumerate() {
            (row.iter().enumerate())
                .for_each(|(j, it)| covariance.0[first + i][first + j] = it * unit(i, j));
        }
    }
    let from = stored.members.len() * 9 / 10;
    Ok(Scenario {
        covariance: covariance.is_finite().then_some(covariance),
        inputs: stored.inputs[from..].to_vec(),
        members: stored.members[from..].to_vec(),
        ..Scenario::new(Story::Rest, stored.start.clone(), &stored.calibrations)
    })
}

fn recorded(listed: &Model, mut simulation: Simulation, story: Story) -> Scenario {
    let model = listed.compact();
    let start = model.states.iter().map(|it| it.start).collect();
    let calibrations = Vec::from_iter(model.calibrations.iter().map(|it| f64::from(it.start)));
    let mut run = Scenario::new(story, start, &calibrations);
    let firsts = Vec::from_iter((0..model.inputs.len()).map(|it| first(shapes!(model.inputs), it)));
    while let Some(sample) = simulation.step() {
        let values = listed.inputs.iter().zip(&sample.inputs);
        let counts = Vec::from_iter(values.map(|(it, &value)| it.held(it.counts.nearest(value)).0));
        run.inputs
            .push(firsts.iter().map(|&it| counts[it].into()).collect());
        run.members.push(counts);
    }
    run
}
