//! Seeded random specs, and what must hold for each of them.

mod accuracy;
mod estimator;
mod formula;
mod outcome;
mod product;
mod signal;
mod spec;
mod together;
mod trial;

pub use outcome::{Outcome, Trial};
pub use spec::{FIRST_PRODUCT_SEED, Kind, Spec};
pub use trial::try_specs;

use qestim_lab::Random;

/// The choices that a spec is made of.
struct Dice(Random);

impl Dice {
    fn below(&mut self, count: usize) -> usize {
        (self.0.between(0.0, count as f64) as usize).min(count - 1)
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }

    fn chance(&mut self, probability: f64) -> bool {
        self.0.chance(probability)
    }

    fn between(&mut self, low: f64, high: f64) -> f64 {
        short(self.0.between(low, high))
    }

    /// Every octave is equally likely.
    fn size(&mut self, low: f64, high: f64) -> f64 {
        short(self.0.log_between(low, high))
    }

    fn sign(&mut self) -> f64 {
        self.pick(&[-1.0, 1.0])
    }
}

fn to_digits(value: f64, digits: usize) -> f64 {
    let text = format!("{value:.*e}", digits - 1);
    text.parse().expect("a number")
}

/// As a person would type it.
fn short(value: f64) -> f64 {
    to_digits(value, 3)
}
