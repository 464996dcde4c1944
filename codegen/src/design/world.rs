//! Makes up runs from the spec alone. Its own model is driven hard and gently, across the range of
//! every state, and through what a long life holds. The simulated system answers its inputs
//! somewhat more or less than the model does, its states wander as `Q` says, and its sensors have
//! noise and a slow bias.
//!
//! A month of steps is too slow for a build, so a run starts from the states and the covariance
//! that such a time would leave.

mod casts;
mod held;
mod moments;
mod sensors;

pub use casts::{design_runs, trial_runs};
pub use held::held_runs;
pub use moments::moments;

use super::ageing::aged;
use super::matrix::Matrix;
use super::signal::Signal;
use super::{Scenario, Story};
use crate::expand::{Linearisation, linearised, plant};
use crate::graph::{Graph, Range, Tape};
use qestim_dsl::model::{Calibration, Law, Period};
use qestim_dsl::{Diagnostic, Model};
use qestim_runtime::Random;

const SHORT_STEPS: usize = 32;
/// The runs that are tried to make a rare `when` hold.
const MOST_SOUGHT: usize = 90;
/// How much of their ranges the driving inputs use, run by run.
const EFFORTS: [f64; 5] = [0.3, 0.03, 1.0, 0.1, 0.003];
/// The share of its level that an input is taken to have held before a run.
const SUSTAINED: f64 = 0.5;
/// The share of its range by which a state that an observer corrects may start wrong.
const OBSERVER_DOUBT: f64 = 0.35;
/// The share by which the system's answer to an input differs from the model's.
const MODEL_ERROR: f64 = 0.1;
/// A state that is slower than so many steps is taken the rest of its way in one go.
const SETTLING_STEPS: usize = 16;
const DAY: f64 = 86_400.0;
/// In seconds, run by run: how long a rest has lasted, and a spell without readings.
const RESTS: [f64; 2] = [28.0 * DAY, 365.0 * DAY];
const OUTAGES: [f64; 3] = [600.0, DAY, 28.0 * DAY];
/// Use changes what the readings show, so it ages a covariance for only 2 to so many steps.
const USE_DOUBLINGS: [usize; 3] = [12, 8, 16];
/// Past 2 to this many steps, the rounding of `f64` itself would pass for growth or decay.
const MOST_DOUBLINGS: f64 = 34.0;

/// Where between their bounds a long time has left an `aekf`'s `Q`s and `R`s, run by run. A quiet
/// spell takes both to their least.
fn adapted(run: usize) -> Option<[f64; 2]> {
    let (quiet, noisy, restless) = ([0.0, 0.0], [0.0, 1.0], [1.0, 0.0]);
    let ends = [quiet, noisy, restless, quiet, [1.0, 1.0]];
    ends.get(run % 7).copied()
}

/// The modelled system, without its estimator.
pub struct System<'a> {
    model: &'a Model,
    plant: Graph,
    linearised: Graph,
}

impl<'a> System<'a> {
    pub fn of(model: &'a Model) -> Result<Self, Vec<Diagnostic>> {
        Ok(Self {
            model,
            plant: plant(model)?,
            linearised: linearised(model)?,
        })
    }
}

fn runs(system: &System, seed: u64, cast: &[(Story, usize, usize)]) -> Vec<Scenario> {
    let (model, mut world) = (system.model, World::new(system, seed));
    let has_optional = model.measurements.iter().any(|it| it.missing.is_some());
    let mut scenarios = Vec::new();
    for &(story, count, steps) in cast {
        if has_optional || !matches!(story, Story::Patchy | Story::Outage) {
            for at in 0..count {
                let place = (at as f64 + world.random.share()) / count as f64;
                scenarios.push(world.scenario(story, scenarios.len(), place, steps));
            }
        }
    }
    for measurement in 0..model.measurements.len() {
        world.seek_condition(measurement, &mut scenarios);
    }
    scenarios
}

struct World<'a> {
    model: &'a Model,
    plant: &'a Graph,
    linearised: &'a Graph,
    /// Those of the run at hand, in counts.
    calibrations: Vec<f64>,
    /// Per measurement, the steps of all runs so far in which its `when` held.
    chances: Vec<usize>,
    random: Random,
    /// For the process noise alone, so that a spec's `Q` does not change its runs' inputs.
    kicks: Random,
}

impl<'a> World<'a> {
    fn new(system: &'a System, seed: u64) -> Self {
        Self {
            model: system.model,
            plant: &system.plant,
            linearised: &system.linearised,
            calibrations: Vec::new(),
            chances: vec![0; system.model.measurements.len()],
            random: Random::new(seed),
            kicks: Random::new(!seed),
        }
    }

    /// Adds short runs in which a rare `when` holds, as far as chance finds any.
    fn seek_condition(&mut self, measurement: usize, scenarios: &mut Vec<Scenario>) {
        let stories = [
            Story::Pinned,
            Story::Trickle,
            Story::WrongStart,
            Story::Restless,
            Story::UnderWay,
        ];
        for attempt in 0..MOST_SOUGHT {
            let before = self.chances[measurement];
            if before >= 4 * SHORT_STEPS {
                return;
            }
            let place = [0.0, 1.0, self.random.share()][attempt % 3];
            let scenario = self.scenario(
                stories[attempt % stories.len()],
                attempt / 2,
                place,
                SHORT_STEPS,
            );
            scenarios.extend((self.chances[measurement] > before).then_some(scenario));
        }
    }

    /// `place` is where in its range the first state that does not decay lies.
    fn scenario(&mut self, story: Story, run: usize, place: f64, steps: usize) -> Scenario {
        let model = self.model;
        self.calibrate(run);
        let (mut signals, mut awake) = self.signals(story, run);
        let mut row: Vec<f64> = signals.iter().map(|it| it.level(SUSTAINED)).collect();
        // The marks of missing readings come last, and stay 0.
        row.resize(model.inputs.len(), 0.0);
        let mut start: Vec<f64> = model.states.iter().map(|state| state.start).collect();
        let mut truth = self.true_start(&start, &row, place);
        let is_new =
            story == Story::WrongStart || (story == Story::Patchy && run.is_multiple_of(2));
        if is_new {
            self.disturb(&mut truth, &start);
        } else {
            self.settle(&mut truth, &row, story == Story::Pinned);
            start.clone_from(&truth);
        }
        let mut plant = self.tape_at(self.plant, &truth);
        plant.step(&row);
        self.sense(&plant, &mut self.faultless_sensors(), &mut row);
        let local = self.near(&truth, &row);
        let mut sensors = self.sensors(run);
        let wanders = story.is_of_use() && run % 2 == 1;
        let aged = (!is_new).then(|| self.covariance(story, run, &local, &row));
        let covariance = aged.flatten().map(|it| it.0);
        if let (Story::Rest | Story::Outage, Some(covariance)) = (story, &covariance) {
            self.stray(&mut truth, covariance);
        }

        let gains: Vec<f64> = (0..row.len()).map(|it| self.gain(it)).collect();
        plant.slots = self.tape_at(self.plant, &truth).slots;
        let mut inputs = Vec::with_capacity(steps);
        for step in 0..steps {
            if story == Story::Rest && step == steps / 2 {
                signals = std::mem::take(&mut awake);
            }
            if wanders {
                self.wander(&mut plant, &local);
            }
            self.drive(&mut plant, &mut signals, &gains, &mut row);
            self.sense(&plant, &mut sensors, &mut row);
            for (at, chances) in self.chances.iter_mut().enumerate() {
                *chances += usize::from(plant.output(2 * sensors.len() + at) != 0.0);
            }
            // A product backs off from what drives a sensor to the end of its range.
            if story != Story::Restless && steps > SHORT_STEPS && self.is_saturated(&row) {
                signals.iter_mut().for_each(|it| it.deviation *= 0.5);
            }
            inputs.push(row.clone());
        }
        if story == Story::Patchy {
            self.drop_out(run, &mut inputs);
        }
        Scenario {
            covariance,
            adapted: adapted(run).filter(|_| !is_new),
            inputs,
            ..Scenario::new(story, start, &self.calibrations)
        }
    }

    /// Those with which a run starts, and those of ordinary use.
    fn signals(&mut self, story: Story, run: usize) -> (Vec<Signal>, Vec<Signal>) {
        let (model, effort) = (self.model, EFFORTS[run % EFFORTS.len()]);
        let inputs = model.inputs.iter().enumerate();
        let pair = |(index, input)| {
            let is_period = model.period == Period::Irregular(index);
            let usual = Signal::new(input, is_period, effort, &mut self.random);
            let first = match story {
                _ if is_period && story != Story::Restless => usual,
                Story::Rest => usual.steady(input, 0.0),
                Story::Trickle => usual.steady(input, 4.0 * self.random.signed()),
                Story::Pinned => usual.steady(input, usual.level(1.0)),
                Story::Restless => Signal {
                    jump_chance: 1.0,
                    ..usual
                },
                _ => usual,
            };
            (first, usual)
        };
        inputs.filter(|it| !model.is_mark(it.0)).map(pair).unzip()
    }

    /// What the system makes of one count of an input. Time, and a unit's offset, are exact.
    fn gain(&mut self, input: usize) -> f64 {
        let own = &self.model.inputs[input];
        let is_effort =
            own.circle.is_none() && own.counts.zero == 0.0 && (own.min..=own.max).contains(&0);
        let is_effort = is_effort && self.model.period != Period::Irregular(input);
        1.0 + f64::from(is_effort) * MODEL_ERROR * self.random.signed().signum()
    }

    /// So many seconds are 2 to this many steps.
    fn doublings(&self, time: f64, row: &[f64]) -> usize {
        let period = match self.model.period {
            Period::Fixed(seconds) => seconds,
            Period::Irregular(at) => row[at].max(1.0) * self.model.inputs[at].counts.lsb,
        };
        libm::log2(time / period).clamp(4.0, MOST_DOUBLINGS) as usize
    }

    /// A story has gone on for 2 to this many steps.
    fn age(&self, story: Story, run: usize, row: &[f64]) -> usize {
        match story {
            Story::Rest | Story::Trickle | Story::Pinned => {
                self.doublings(RESTS[run % RESTS.len()], row)
            }
            _ => USE_DOUBLINGS[run % USE_DOUBLINGS.len()],
        }
    }

    /// That of the Kalman filters to which `story` has happened near this point, for 2 to so many steps.
    fn covariance(
        &self,
        story: Story,
        run: usize,
        local: &Linearisation,
        row: &[f64],
    ) -> Option<(Matrix, usize)> {
        self.model.filters().next()?;
        let age = self.age(story, run, row);
        let local = &adapted(run).map_or(local.clone(), |it| {
            local.with_adapted_noises(self.model, it)
        });
        let measurements = &self.model.measurements;
        let outage =
            (story == Story::Outage).then(|| self.doublings(OUTAGES[run % OUTAGES.len()], row));
        let taken: Vec<bool> = measurements.iter().map(|it| it.missing.is_none()).collect();
        let mut all = Matrix::diagonal(&vec![0.0; self.model.states.len()]);
        for filter @ (block, kalman) in self.model.filters() {
            let start = Matrix::diagonal(&kalman.initial_variance);
            let mut own = aged(
                filter,
                local,
                &vec![true; measurements.len()],
                (&start, age),
            )?;
            if let Some(age) = outage {
                own = aged(filter, local, &taken, (&own, age))?;
            }
            for (&i, row) in block.states.iter().zip(own.0) {
                (block.states.iter().zip(row)).for_each(|(&j, it)| all.0[i][j] = it);
            }
        }
        Some((all, outage.unwrap_or(age)))
    }

    /// Moves the truth from the estimate as the covariance expects, as far as the ranges allow.
    fn stray(&mut self, truth: &mut [f64], covariance: &Matrix) {
        let (Matrix(factors), mut moves) = (covariance.factors(), vec![0.0; truth.len()]);
        for k in 0..truth.len() {
            let draw = factors[k][k].sqrt() * self.random.noise();
            moves[k] += draw;
            (k + 1..truth.len()).for_each(|i| moves[i] += factors[i][k] * draw);
        }
        let mut share = 1.0f64;
        for ((&x, by), state) in truth.iter().zip(&moves).zip(&self.model.states) {
            share = share.min(((x + by).clamp(state.min, state.max) - x) / by);
        }
        (truth.iter_mut().zip(moves)).for_each(|(x, by)| *x += share * by);
    }

    /// States that decay by themselves start as declared, and the others anywhere in range.
    fn true_start(&mut self, declared: &[f64], inputs: &[f64], mut share: f64) -> Vec<f64> {
        let local = self.near(declared, inputs);
        let start = |(i, state): (usize, &qestim_dsl::model::State)| {
            if local.transition[i][i].abs() < 1.0 - 1e-12 {
                return state.start;
            }
            let start = Range::new(state.min, state.max).at(share);
            share = self.random.share();
            start
        };
        self.model.states.iter().enumerate().map(start).collect()
    }

    /// A state that the estimator corrects may start wrong even if it decays, for that can be slow.
    fn disturb(&mut self, truth: &mut [f64], declared: &[f64]) {
        for (i, state) in self.model.states.iter().enumerate() {
            let range = Range::new(state.min, state.max);
            let deviation = self
                .model
                .owner_of(i)
                .map_or(0.0, |(owner, place)| match &owner.law {
                    Law::Kalman(kalman) => 2.0 * kalman.initial_variance[place].sqrt(),
                    Law::Observer(_) => OBSERVER_DOUBT * range.width(),
                });
            if truth[i] == declared[i] {
                truth[i] = state.confined(declared[i] + deviation * self.random.signed());
            }
        }
    }

    /// Both ends come with a wrong start and without one; then come mixed ends, and the inside.
    fn calibrate(&mut self, run: usize) {
        let count = |calibration: &Calibration| {
            let range = Range::new(calibration.min.into(), calibration.max.into());
            match run % 8 {
                0 | 3 => range.lo,
                1 | 2 => range.hi,
                4 | 5 => range.at(self.random.share().round()),
                6 => range.at(self.random.share()).round(),
                _ => calibration.start.into(),
            }
        };
        self.calibrations = self.model.calibrations.iter().map(count).collect();
    }

    fn tape_at(&self, graph: &'a Graph, states: &[f64]) -> Tape<'a> {
        Scenario::new(Story::UnderWay, states.to_vec(), &self.calibrations).tape(graph)
    }

    fn near(&self, states: &[f64], inputs: &[f64]) -> Linearisation {
        Linearisation::at(self.model, self.tape_at(self.linearised, states), inputs)
    }

    /// Moves each state that decays to where `inputs` take it. With `to_limits`, the others go as
    /// far as they are driven too.
    fn settle(&self, states: &mut [f64], inputs: &[f64], to_limits: bool) {
        // A state may follow another that has yet to settle.
        for _ in 0..2 {
            let mut plant = self.tape_at(self.plant, states);
            let [first, second, third] = [SETTLING_STEPS, 1, 1].map(|steps| {
                (0..steps).for_each(|_| plant.step(inputs));
                plant.slots.clone()
            });
            let local = self.near(states, inputs);
            for (i, (x, state)) in states.iter_mut().zip(&self.model.states).enumerate() {
                let (kept, moved) = (local.transition[i][i], third[i] - second[i]);
                let slowing = 1.0 - moved / (second[i] - first[i]);
                let now = third[i] + self.plant.slots[i].origin;
                if kept.abs() < 1.0 - 1e-12 {
                    // Its own slope says where it ends only if it does slow down at that rate.
                    let is_decay = (slowing / (1.0 - kept) - 1.0).abs() < 0.5;
                    let way = if is_decay {
                        moved * kept / (1.0 - kept)
                    } else {
                        0.0
                    };
                    *x = (now + way).clamp(state.min, state.max);
                } else if to_limits && moved != 0.0 {
                    *x = if moved > 0.0 { state.max } else { state.min };
                }
            }
        }
    }

    /// Where `Q` outweighs `R`, this makes most of a reading's error.
    fn wander(&mut self, plant: &mut Tape, local: &Linearisation) {
        let draws: Vec<f64> = local
            .shared_noise
            .iter()
            .map(|_| self.kicks.noise())
            .collect();
        for (at, variance) in local.process_noise.iter().enumerate() {
            let shared = local
                .shared_noise
                .iter()
                .zip(&draws)
                .map(|(it, draw)| it[at] * draw);
            let kick = variance.max(0.0).sqrt() * self.kicks.noise() + shared.sum::<f64>();
            plant.slots[at] = self.confined(at, plant.slots[at] + kick);
        }
    }

    /// What the plant's slot of a state can hold.
    fn confined(&self, state: usize, value: f64) -> f64 {
        let range = self.plant.slots[state].range;
        match self.model.states[state].wraps {
            true => range.wrap(value),
            false => range.nearest(value),
        }
    }

    /// One step of the plant. The inputs turn round when they have run a state into its limit.
    fn drive(&mut self, plant: &mut Tape, signals: &mut [Signal], gains: &[f64], row: &mut [f64]) {
        for (index, signal) in signals.iter_mut().enumerate() {
            if !self.model.is_sensor(index) {
                row[index] = signal.next(&mut self.random);
            }
        }
        let mut felt: Vec<f64> = row
            .iter()
            .zip(gains)
            .map(|(count, gain)| count * gain)
            .collect();
        // An `R` that grows with the error would otherwise feed on its own noise.
        for (at, sensor) in self.model.sensors.iter().enumerate() {
            felt[sensor.input] = self.exact_reading(plant, at);
        }
        for (count, input) in felt.iter_mut().zip(&self.model.inputs) {
            *count = count.clamp(input.min.into(), input.max.into());
        }
        plant.step(&felt);
        let states = self
            .plant
            .slots
            .iter()
            .zip(&plant.slots)
            .take(self.model.states.len());
        let pinned = states.filter(|(slot, x)| **x <= slot.range.lo || **x >= slot.range.hi);
        if pinned.count() > 0 && self.random.share() < 0.2 {
            signals
                .iter_mut()
                .for_each(|signal| signal.deviation *= -1.0);
        }
    }
}
