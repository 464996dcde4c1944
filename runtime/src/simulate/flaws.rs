//! How the real system of a life differs from the spec's model.

use super::excitation::range;
use crate::Random;
use qestim_dsl::Model;
use qestim_dsl::model::Dynamics;

/// The most by which the effect of a drive, or the rate of a state, is off.
const MODEL_ERROR: f64 = 0.1;
/// A sensor is off by at most this share of its range, and by at most so many of its deviations.
const BIAS: (f64, f64) = (0.005, 3.0);

#[derive(Clone, Debug)]
pub(super) struct Flaws {
    /// Per input, what the system feels of it.
    gains: Vec<f64>,
    /// Per state, how much faster it moves than its `der` says.
    rates: Vec<f64>,
    /// Per sensor, from -1 to 1.
    biases: Vec<f64>,
}

impl Flaws {
    pub fn new(model: &Model, is_drive: impl Fn(usize) -> bool, random: &mut Random) -> Self {
        let mut factor = |applies: bool| match applies {
            true => 1.0 + random.between(-MODEL_ERROR, MODEL_ERROR),
            false => 1.0,
        };
        let gains = (0..model.inputs.len())
            .map(|input| factor(is_drive(input) && model.inputs[input].circle.is_none()));
        let gains = gains.collect();
        // A `next` may latch or wrap, and a share of such a jump means nothing.
        let rates = (model.states.iter())
            .map(|state| factor(matches!(state.dynamics, Dynamics::Continuous { .. })))
            .collect();
        let biases = (model.sensors.iter())
            .map(|_| random.between(-1.0, 1.0))
            .collect();
        Self {
            gains,
            rates,
            biases,
        }
    }

    /// Turns the inputs as they are read into those that act on the system.
    pub fn feel(&self, model: &Model, inputs: &mut [f64]) {
        for ((value, gain), input) in inputs.iter_mut().zip(&self.gains).zip(&model.inputs) {
            let (min, max) = range(input);
            *value = (*value * gain).clamp(min, max);
        }
    }

    /// How far a state moves, if the model moves it by `change`.
    pub fn moved(&self, state: usize, change: f64) -> f64 {
        self.rates[state] * change
    }

    pub fn bias(&self, sensor: usize, width: f64, deviation: f64) -> f64 {
        self.biases[sensor] * (BIAS.0 * width).min(BIAS.1 * deviation)
    }
}
