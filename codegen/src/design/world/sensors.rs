//! What the simulated system's sensors read, and when they read nothing.

use super::World;
use crate::graph::{Range, Tape};

/// What is wrong with a sensor, or with the model of it, in standard deviations.
#[derive(Default)]
pub(super) struct Sensor {
    noise: f64,
    bias: f64,
    bias_reach: f64,
}

impl World<'_> {
    pub(super) fn is_saturated(&self, row: &[f64]) -> bool {
        self.model.sensors.iter().any(|it| {
            let input = &self.model.inputs[it.input];
            input.circle.is_none() && [input.min, input.max].contains(&(row[it.input] as i32))
        })
    }

    pub(super) fn faultless_sensors(&self) -> Vec<Sensor> {
        self.model
            .sensors
            .iter()
            .map(|_| Sensor::default())
            .collect()
    }

    pub(super) fn sensors(&mut self, run: usize) -> Vec<Sensor> {
        let sensor = |_| Sensor {
            noise: [0.5, 0.05, 1.0][run % 3],
            bias: 0.0,
            bias_reach: 2.0 * self.random.share(),
        };
        self.model.sensors.iter().map(sensor).collect()
    }

    /// What a faultless sensor reads after the plant's last step, in counts.
    pub(super) fn exact_reading(&self, plant: &Tape, sensor: usize) -> f64 {
        let (input, exact) = (
            &self.model.inputs[self.model.sensors[sensor].input],
            plant.output(sensor),
        );
        (input.circle.map_or(exact, |it| it.wrap(exact)) - input.counts.zero) / input.counts.lsb
    }

    /// Marks optional readings as missing: now and then, in spells, or for the last two thirds.
    pub(super) fn drop_out(&mut self, run: usize, rows: &mut [Vec<f64>]) {
        let steps = rows.len();
        for mark in self.model.measurements.iter().filter_map(|it| it.missing) {
            let mut is_missing = run.is_multiple_of(2);
            for (step, row) in rows.iter_mut().enumerate() {
                is_missing = match run % 3 {
                    0 => self.random.share() < 0.3,
                    1 => is_missing != (self.random.share() < 6.0 / steps as f64),
                    _ => 3 * step > steps,
                };
                row[mark] = f64::from(is_missing);
            }
        }
    }

    pub(super) fn sense(&mut self, plant: &Tape, sensors: &mut [Sensor], row: &mut [f64]) {
        for (at, sensor) in sensors.iter_mut().enumerate() {
            if self.random.share() < 0.005 {
                sensor.bias = sensor.bias_reach * self.random.signed();
            }
            let index = self.model.sensors[at].input;
            let input = &self.model.inputs[index];
            let range = Range::new(input.min.into(), input.max.into());
            let variance = plant.output(self.model.sensors.len() + at);
            let deviation = match variance > 0.0 {
                true => variance.sqrt() / input.counts.lsb,
                false => range.width() / 250.0,
            };
            let error = deviation * (sensor.bias + sensor.noise * self.random.noise());
            let reading = (self.exact_reading(plant, at) + error).round();
            row[index] = input.held(reading as i32).0.into();
        }
    }
}
