//! Small random changes to the reference's inputs, which show how far it amplifies any rounding.

use crate::switching::deciding_inputs;
use qestim_dsl::Model;
use qestim_runtime::Random;

/// Of a count, and of a tolerance.
const NUDGE: f64 = 0.01;

#[derive(Clone, Debug)]
pub(crate) struct Nudges {
    random: Random,
    /// Per input, in counts.
    sizes: Vec<f64>,
}

impl Nudges {
    /// A hundredth of an `lsb`.
    pub fn new(model: &Model, seed: u64) -> Self {
        Self {
            random: Random::new(seed),
            sizes: vec![NUDGE; model.inputs.len()],
        }
    }

    /// Too small to matter unless they are amplified. `tolerance` is the tightest, as a share of
    /// its output's range. An input that both arithmetics compare exactly is left alone.
    pub fn fine(model: &Model, seed: u64, tolerance: f64) -> Self {
        let share = (NUDGE * tolerance).max(f32::EPSILON.into());
        let inputs = model.inputs.iter().zip(deciding_inputs(model));
        let sizes = inputs.map(|(input, decides)| match decides {
            true => 0.0,
            false => NUDGE.min(share * (f64::from(input.max) - f64::from(input.min))),
        });
        Self {
            random: Random::new(seed),
            sizes: sizes.collect(),
        }
    }

    /// In counts.
    pub fn next(&mut self, input: usize) -> f64 {
        match self.random.chance(0.5) {
            true => self.sizes[input],
            false => -self.sizes[input],
        }
    }
}
