//! A simulated cell: an estimator's own model, with other parameters, on a drive cycle or in a story.

use super::{Course, Gauge, Profile};
use crate::rewrite::scale_rate;
use crate::{LogError, Sample, Samples};
use qestim_dsl::Model;
use qestim_dsl::model::{Dynamics, Period};
use qestim_runtime::Reference;
use serde::Serialize;

const LAST_SOC: f64 = 0.1;
/// Ends a run whose cell does not empty.
const MOST_STEPS: u64 = 10_000_000;

/// What a simulated cell is put through, in SI units.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Drive {
    pub profile: Profile,
    /// The peak current, in capacities per hour.
    pub c_rate: f64,
    /// The state of charge at the start.
    pub true_start: f64,
    pub temperature: f64,
    /// The fraction by which resistances and time constants exceed the spec's.
    pub mismatch: f64,
}

#[derive(Clone, Debug)]
pub struct Cell {
    plant: Gauge,
    /// An index into the sensors of the plant.
    sensor: usize,
    /// An index into its inputs.
    current: usize,
    drive: Drive,
    period: f64,
    /// With the sign that discharges.
    peak: f64,
}

impl Cell {
    pub fn new(gauge: &Gauge, drive: Drive) -> Result<Self, String> {
        let model = &gauge.model;
        let voltage = (model.sensors.iter()).position(|it| Some(it.input) == gauge.voltage);
        let (voltage, current) = voltage.zip(gauge.current).ok_or_else(|| {
            format!("`{}` has no `predict voltage` from a `current`, so it has no cell to simulate; put another spec first", model.name)
        })?;
        let mut cell = Self {
            plant: gauge.clone(),
            sensor: voltage,
            current,
            drive,
            period: period_of(model, 1.0),
            peak: 0.0,
        };
        cell.peak = drive.c_rate * cell.capacity()? / 3600.0;
        // The plant gets a larger current, which acts as larger resistances; this undoes it for the
        // charge, and slows whatever relaxes.
        for (index, state) in model.states.iter().enumerate() {
            if index == gauge.state || matches!(state.dynamics, Dynamics::Continuous { .. }) {
                scale_rate(&mut cell.plant.model, index, 1.0 / (1.0 + drive.mismatch));
            }
        }
        Ok(cell)
    }

    /// The cell's discharge, as `gauge` samples it.
    pub fn samples<'a>(&'a self, gauge: &'a Gauge) -> Result<impl Samples + 'a, String> {
        let model = &gauge.model;
        let interval = period_of(model, self.period);
        let ratio = interval / self.period;
        if ratio < 0.5 || (ratio - ratio.round()).abs() > 1e-6 {
            return Err(format!(
                "the period of `{}`, {interval} s, is no multiple of the cell's {} s; put the fastest spec first",
                model.name, self.period
            ));
        }
        let course = match self.drive.profile {
            Profile::Story(story) if story.seconds() / self.period > MOST_STEPS as f64 => {
                return Err(format!(
                    "that profile would take over {MOST_STEPS} steps of {} s; try a copy of the spec with a longer period",
                    self.period
                ));
            }
            Profile::Story(story) => Some(Course::new(story)),
            _ => None,
        };
        let mut sample = Sample::blank(model);
        (sample.interval, sample.inputs) = (interval, self.inputs(gauge, interval)?);
        let (reference, inputs) = self.start()?;
        Ok(Discharge {
            cell: self,
            gauge,
            reference,
            inputs,
            sample,
            course,
            ratio: ratio.round() as u64,
            steps: 0,
        })
    }

    /// The inputs of a cell at rest.
    fn inputs(&self, gauge: &Gauge, interval: f64) -> Result<Vec<f64>, String> {
        let model = &gauge.model;
        let inputs = model.inputs.iter().enumerate();
        inputs
            .map(|(index, input)| match input.name.as_str() {
                _ if model.period == Period::Irregular(index) => Ok(interval),
                _ if gauge.voltage == Some(index) => {
                    Ok(input.counts.to_si(input.min.midpoint(input.max)))
                }
                _ if model.is_mark(index) => Ok(0.0),
                "current" => Ok(0.0),
                "temperature" => Ok(self.drive.temperature),
                name => Err(format!(
                    "the input `{name}` of `{}` cannot be simulated; give a log",
                    model.name
                )),
            })
            .collect()
    }

    fn start(&self) -> Result<(Reference<'_>, Vec<f64>), String> {
        let mut reference = Reference::open_loop(
            &self.plant.model,
            &[self.plant.model.sensors[self.sensor].predicted],
        )
        .map_err(|error| error.message)?;
        reference.set_state(self.plant.state, self.drive.true_start);
        Ok((reference, self.inputs(&self.plant, self.period)?))
    }

    /// In coulombs, from one step of discharge; negative if a positive current charges.
    fn capacity(&self) -> Result<f64, String> {
        let (Gauge { model, state, .. }, current) = (&self.plant, &self.current);
        let input = &model.inputs[*current];
        for count in [input.max, input.min] {
            let (mut reference, mut inputs) = self.start()?;
            inputs[*current] = input.counts.to_si(count) / 10.0;
            let before = reference.states()[*state];
            reference.step(&inputs, &mut [0.0]);
            let fall = before - reference.states()[*state];
            if fall > 0.0 && inputs[*current] != 0.0 {
                return Ok(inputs[*current] * self.period / fall);
            }
        }
        Err(format!(
            "no current discharges the cell of `{}`; give a log",
            model.name
        ))
    }
}

/// For an irregular period, the one nearest to `wanted`.
fn period_of(model: &Model, wanted: f64) -> f64 {
    match model.period {
        Period::Fixed(seconds) => seconds,
        Period::Irregular(dt) => {
            let dt = &model.inputs[dt];
            dt.counts
                .to_si(dt.counts.nearest(wanted).clamp(dt.min, dt.max))
        }
    }
}

struct Discharge<'a> {
    cell: &'a Cell,
    gauge: &'a Gauge,
    reference: Reference<'a>,
    inputs: Vec<f64>,
    sample: Sample,
    course: Option<Course>,
    /// Steps of the cell in each sample.
    ratio: u64,
    steps: u64,
}

impl Discharge<'_> {
    fn soc(&self) -> f64 {
        self.reference.states()[self.cell.plant.state]
    }

    fn time(&self) -> f64 {
        self.steps as f64 * self.cell.period
    }

    /// One step of the cell. Returns its current and its voltage.
    fn advance(&mut self) -> (f64, f64) {
        let Cell {
            plant,
            drive,
            period,
            peak,
            ..
        } = self.cell;
        let (time, end) = (self.time(), (self.steps + 1) as f64 * period);
        if let Profile::Story(story) = drive.profile
            && let Some(soc) = story.swapped(time, end)
        {
            self.reference.set_state(plant.state, soc);
        }
        let before = self.soc();
        let current = peak
            * match &mut self.course {
                Some(course) => course.rate(time, *period, before),
                None => (drive.profile.drawn(end) - drive.profile.drawn(time)) / period,
            };
        let mut voltage = [0.0];
        self.inputs[self.cell.current] = current * (1.0 + drive.mismatch);
        self.reference.step(&self.inputs, &mut voltage);
        if let Profile::Story(story) = drive.profile {
            let worn = before + (self.soc() - before) / story.health(time);
            self.reference.set_state(plant.state, worn.clamp(0.0, 1.0));
        }
        if let Some(input) = plant.voltage {
            self.inputs[input] = voltage[0];
        }
        self.steps += 1;
        (current, voltage[0])
    }
}

impl Samples for Discharge<'_> {
    fn next_sample(&mut self) -> Result<Option<&Sample>, LogError> {
        let is_over = match self.cell.drive.profile {
            Profile::Story(story) => self.time() >= story.seconds(),
            _ => self.soc() <= LAST_SOC || self.steps >= MOST_STEPS,
        };
        if is_over {
            return Ok(None);
        }
        let (mut sum, mut voltage) = (0.0, 0.0);
        for _ in 0..self.ratio.min(MOST_STEPS) {
            let current;
            (current, voltage) = self.advance();
            sum += current;
        }
        self.sample.time = self.time();
        self.sample.truth[self.gauge.output] = Some(self.soc());
        if let Some(current) = self.gauge.current {
            self.sample.inputs[current] = sum / self.ratio as f64;
        }
        if let Some(input) = self.gauge.voltage {
            self.sample.inputs[input] = voltage;
        }
        Ok(Some(&self.sample))
    }
}
