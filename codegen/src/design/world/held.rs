//! Runs in which the readings say that a state lies beyond its range.

use super::{Range, System, World};
use crate::design::{Scenario, Story};

/// So many states at most are held, each at both limits.
const MOST_STATES: usize = 4;
/// A state that keeps more than this share of itself in a step remembers for longer than a trial.
const LASTING: f64 = 1.0 - 1e-4;
/// A state that drives it must keep this share for its rounding to add up.
const SLOW: f64 = 0.99;
/// The shares of its range by which the readings put a state beyond it. The far one magnifies the
/// errors of the gains, but a gate may turn it away.
const BEYOND: [f64; 2] = [0.001, 0.1];
const RUNS: usize = 2 * BEYOND.len();

/// For each lasting state that others drive, as a speed does a position. The inputs never change.
pub fn held_runs(system: &System, steps: usize) -> Vec<(usize, Scenario)> {
    let (model, mut world) = (system.model, World::new(system, 4));
    let has_limits = |&it: &usize| !model.states[it].wraps && model.filter_of(it).is_some();
    let runs = (0..model.states.len())
        .filter(has_limits)
        .flat_map(|state| (0..RUNS).map(move |run| (state, run)));
    runs.filter_map(|(state, run)| Some((state, world.held(state, run, steps)?)))
        .take(RUNS * MOST_STATES)
        .collect()
}

impl World<'_> {
    fn held(&mut self, state: usize, run: usize, steps: usize) -> Option<Scenario> {
        let model = self.model;
        self.calibrate(run);
        let signals = self.signals(Story::Rest, run).0;
        let mut row: Vec<f64> = signals.iter().map(|it| it.level(0.0)).collect();
        row.resize(model.inputs.len(), 0.0);
        let mut start: Vec<f64> = model.states.iter().map(|it| it.start).collect();
        let slopes = self.near(&start, &row).transition;
        let drives = |&it: &usize| it != state && slopes[state][it] != 0.0 && slopes[it][it] > SLOW;
        if slopes[state][state] <= LASTING {
            return None;
        }
        let drivers: Vec<usize> = (0..start.len()).filter(drives).collect();
        let range = |at: usize| Range::new(model.states[at].min, model.states[at].max);
        let outwards = [-1.0, 1.0][run % 2];
        start[state] = range(state).at((run % 2) as f64);
        // The strongest driver presses it against that limit.
        let strength = |it: &usize| slopes[state][*it].abs() * range(*it).width();
        let driver = drivers
            .into_iter()
            .max_by(|a, b| strength(a).total_cmp(&strength(b)))?;
        start[driver] = range(driver).at(0.5 + 0.25 * outwards * slopes[state][driver].signum());

        let mut inside = start.clone();
        inside[state] -= outwards * BEYOND[run / 2] * range(state).width();
        let [at_limit, inside] = [&start, &inside].map(|states| {
            let mut plant = self.tape_at(self.plant, states);
            plant.step(&row);
            Vec::from_iter((0..model.sensors.len()).map(|it| self.exact_reading(&plant, it)))
        });
        for (at, sensor) in model.sensors.iter().enumerate() {
            let beyond = (2.0 * at_limit[at] - inside[at]).round();
            row[sensor.input] = model.inputs[sensor.input].held(beyond as i32).0.into();
        }
        let aged = self.covariance(Story::Pinned, run, &self.near(&start, &row), &row);
        Some(Scenario {
            covariance: aged.map(|it| it.0),
            adapted: super::adapted(run),
            inputs: vec![row; steps],
            ..Scenario::new(Story::Pinned, start, &self.calibrations)
        })
    }
}
