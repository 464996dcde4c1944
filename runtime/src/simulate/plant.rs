//! The system that is being estimated: the spec's own model, run open loop from another start.

use super::excitation::{Excitation, range};
use super::flaws::Flaws;
use super::life::{Load, Readings, Spell};
use crate::Random;
use crate::Reference;
use crate::Sample;
use qestim_dsl::model::{Circle, Expr, ExprId, Input, Law, Output, Period};
use qestim_dsl::{Diagnostic, Model};

/// The noise of a sensor that has no `R`, as a fraction of its range.
const SENSOR_NOISE: f64 = 0.001;
/// Of the segments, those in which an optional sensor gives no reading.
const DROPOUT_CHANCE: f64 = 0.15;
/// Of the steps of a spell with few readings, those that have one.
const SPARSE_CHANCE: f64 = 0.02;
/// A life starts up to so many deviations from the estimate.
const FAR_START: f64 = 2.0;

#[derive(Clone, Debug)]
pub(super) struct Plant<'m> {
    model: &'m Model,
    reference: Reference<'m>,
    excitation: Excitation,
    has_truth: Vec<bool>,
    /// The true outputs, then what each sensor should read, then each sensor's `R` if it has one,
    /// then the `Q` of each of `wandering`, then the variance of each `noise`.
    probes: Vec<f64>,
    /// The states that take process noise while in use.
    wandering: Vec<usize>,
    flaws: Option<Flaws>,
    /// Per sensor. An `R` that grows with the error would otherwise feed on its own noise.
    is_exact: Vec<bool>,
    spell: Spell,
    /// The inputs as they act on the system, and the states before the step.
    felt: Vec<f64>,
    before: Vec<f64>,
    sample: Sample,
}

impl<'m> Plant<'m> {
    /// With `is_flawed` it differs from the model, and may start farther off.
    pub fn new(model: &'m Model, is_flawed: bool, random: &mut Random) -> Result<Self, Diagnostic> {
        let has_truth = outputs_with_truth(model);
        // Any cheap formula can hold the place of an output that has no truth.
        let probe = |(output, &has_truth): (&Output, &bool)| {
            if has_truth { output.value } else { ExprId(0) }
        };
        let mut probes: Vec<ExprId> = model.outputs.iter().zip(&has_truth).map(probe).collect();
        probes.extend(model.sensors.iter().map(|it| it.predicted));
        probes.extend(model.sensors.iter().filter_map(|it| it.noise));
        let noises = (0..model.states.len()).filter_map(|it| Some((it, model.process_noise(it)?)));
        let (wandering, noises): (Vec<usize>, Vec<ExprId>) = noises.filter(|_| is_flawed).unzip();
        probes.extend(noises);
        probes.extend(model.noises.iter().map(|it| it.variance));
        let mut reference = Reference::open_loop(model, &probes)?;
        let start = if is_flawed { far_start } else { true_start };
        for state in 0..model.states.len() {
            reference.set_state(state, start(model, state, random));
        }
        let mut sample = Sample::blank(model);
        for (value, input) in sample.inputs.iter_mut().zip(&model.inputs) {
            let (min, max) = range(input);
            *value = min.midpoint(max);
        }
        let excitation = Excitation::new(model, random);
        let is_drive = |input| excitation.drives().any(|it| it == input);
        Ok(Self {
            flaws: is_flawed.then(|| Flaws::new(model, is_drive, random)),
            is_exact: model
                .sensors
                .iter()
                .map(|it| {
                    is_flawed
                        || it.noise.is_some_and(|noise| {
                            model.reading(|expr| *expr == Expr::Input(it.input))[noise.0]
                        })
                })
                .collect(),
            wandering,
            spell: Spell::USE,
            felt: sample.inputs.clone(),
            before: reference.states().to_vec(),
            model,
            reference,
            excitation,
            has_truth,
            probes: vec![0.0; probes.len()],
            sample,
        })
    }

    pub fn set_calibration(&mut self, calibration: usize, value: f64) {
        self.reference.set_calibration(calibration, value);
    }

    pub fn states(&self) -> &[f64] {
        self.reference.states()
    }

    /// That of the last step.
    pub fn sample(&self) -> &Sample {
        &self.sample
    }

    pub fn begin_spell(&mut self, spell: Spell, random: &mut Random) {
        self.spell = spell;
        self.excitation.begin_spell(spell.load, random);
    }

    /// Takes one step of a spell whose inputs are steady.
    pub fn idle(&mut self, random: &mut Random) {
        let is_missing = match self.spell.readings {
            Readings::Noisy | Readings::Quiet => false,
            Readings::Sparse => !random.chance(SPARSE_CHANCE),
            Readings::Missing => true,
        };
        for mark in self.model.marks() {
            self.sample.inputs[mark] = is_missing.into();
        }
        self.step(random);
    }

    /// Runs a random segment of at most `limit` steps. Returns its samples, and how far it pushed
    /// states and sensors out of their ranges.
    pub fn run_segment(&mut self, random: &mut Random, limit: usize) -> (Vec<Sample>, f64) {
        let steps = self.excitation.begin_segment(random).min(limit);
        for mark in self.model.marks() {
            let is_missing =
                self.spell.readings == Readings::Missing || random.chance(DROPOUT_CHANCE);
            self.sample.inputs[mark] = is_missing.into();
        }
        let mut samples = Vec::with_capacity(steps);
        let mut strain = 0.0;
        for _ in 0..steps {
            strain += self.step(random);
            samples.push(self.sample.clone());
        }
        (
            samples,
            if strain.is_nan() {
                f64::INFINITY
            } else {
                strain
            },
        )
    }

    /// A model that itself reads a measurement sees that of the step before, and if `is_exact` without its noise.
    fn step(&mut self, random: &mut Random) -> f64 {
        let (model, sample) = (self.model, &mut self.sample);
        self.excitation.step(random, &mut sample.inputs);
        for (value, input) in sample.inputs.iter_mut().zip(&model.inputs) {
            *value = input.counts.to_si(input.counts.nearest(*value));
        }
        sample.interval = match model.period {
            Period::Fixed(seconds) => seconds,
            Period::Irregular(dt) => sample.inputs[dt],
        };
        sample.time += sample.interval;
        self.advance(random);
        self.reference.overshoot() + self.read(random)
    }

    fn advance(&mut self, random: &mut Random) {
        self.felt.copy_from_slice(&self.sample.inputs);
        if let Some(flaws) = &self.flaws {
            flaws.feel(self.model, &mut self.felt);
        }
        let exact = self.probes[self.model.outputs.len()..]
            .iter()
            .zip(&self.is_exact);
        for (sensor, (&exact, _)) in self.model.sensors.iter().zip(exact).filter(|it| *it.1.1) {
            self.felt[sensor.input] = shown(&self.model.inputs[sensor.input], exact);
        }
        let Some(flaws) = &self.flaws else {
            return self.reference.step(&self.felt, &mut self.probes);
        };
        if self.spell.load == Load::Offset {
            (self.excitation.drives()).for_each(|input| self.felt[input] = 0.0);
        }
        let variances = &self.probes[self.probes.len() - self.model.noises.len()..];
        for (noise, variance) in variances.iter().enumerate() {
            let deviation = f64::from(self.spell.load == Load::Use) * variance.max(0.0).sqrt();
            self.reference.set_noise(noise, deviation * random.normal());
        }
        self.before.copy_from_slice(self.reference.states());
        self.reference.step(&self.felt, &mut self.probes);
        for (state, &old) in self.before.iter().enumerate() {
            let new = self.reference.states()[state];
            let change = Circle::difference(self.model.states[state].circle(), new, old);
            if new != old {
                (self.reference).set_state(state, old + flaws.moved(state, change));
            }
        }
        if self.spell.load == Load::Use {
            let variances =
                &self.probes[self.probes.len() - self.model.noises.len() - self.wandering.len()..];
            for (&state, variance) in self.wandering.iter().zip(variances) {
                let kick = variance.max(0.0).sqrt() * random.normal();
                (self.reference).set_state(state, self.reference.states()[state] + kick);
            }
        }
    }

    /// Fills in the truth and the readings. Returns how far those left their ranges.
    fn read(&mut self, random: &mut Random) -> f64 {
        let (model, sample) = (self.model, &mut self.sample);
        let (outputs, sensors) = self.probes.split_at(model.outputs.len());
        let (readings, variances) = sensors.split_at(model.sensors.len());
        let mut variances = variances.iter();
        for (index, &value) in outputs.iter().enumerate() {
            sample.truth[index] = (self.has_truth[index] && value.is_finite()).then_some(value);
        }
        let mut strain = 0.0;
        for (index, sensor) in model.sensors.iter().enumerate() {
            let (min, max) = range(&model.inputs[sensor.input]);
            let deviation = match sensor.noise.and_then(|_| variances.next()) {
                Some(variance) => variance.max(0.0).sqrt(),
                None => SENSOR_NOISE * (max - min),
            };
            let mut reading = readings[index];
            if self.spell.readings != Readings::Quiet {
                reading += deviation * random.normal();
            }
            if let Some(flaws) = &self.flaws {
                reading += flaws.bias(index, max - min, deviation);
            }
            let input = &model.inputs[sensor.input];
            let held = shown(input, reading);
            if reading != held && input.circle.is_none() {
                strain += (reading - held).abs() / (max - min);
            }
            sample.inputs[sensor.input] = held;
        }
        strain
    }
}

/// What a sensor makes of a value that may lie outside its range.
fn shown(input: &Input, value: f64) -> f64 {
    let (min, max) = range(input);
    input
        .circle
        .map_or(value.max(min).min(max), |it| it.wrap(value))
}

/// The estimator starts wrong in each state that it is able to correct: by about the deviation
/// that `P0` admits to, or in an observer by about a fifth of the range.
fn doubt(model: &Model, index: usize) -> f64 {
    let state = &model.states[index];
    model
        .owner_of(index)
        .map_or(0.0, |(owner, place)| match &owner.law {
            Law::Kalman(kalman) => kalman.initial_variance[place].sqrt(),
            Law::Observer(_) => 0.2 * (state.max - state.min),
        })
}

/// Anywhere that the doubt allows, which for an unsure start is the whole range.
fn far_start(model: &Model, index: usize, random: &mut Random) -> f64 {
    let (state, reach) = (&model.states[index], FAR_START * doubt(model, index));
    random.between(
        (state.start - reach).max(state.min),
        (state.start + reach).min(state.max),
    )
}

fn true_start(model: &Model, index: usize, random: &mut Random) -> f64 {
    let state = &model.states[index];
    let size = doubt(model, index).min((state.max - state.min) / 3.0) * random.between(0.5, 1.5);
    let offset = if random.chance(0.5) { size } else { -size };
    match (state.min..=state.max).contains(&(state.start + offset)) {
        true => state.start + offset,
        false => state.start - offset,
    }
}

/// An output has no truth if it reads a variance, an error, a sensor or a memory.
fn outputs_with_truth(model: &Model) -> Vec<bool> {
    let is_estimated = model.reading(|expr| match *expr {
        Expr::Variance(_) | Expr::Error(_) | Expr::Memory(_) => true,
        Expr::Input(input) => model.is_sensor(input),
        _ => false,
    });
    (model
        .outputs
        .iter()
        .map(|output| !is_estimated[output.value.0]))
    .collect()
}
