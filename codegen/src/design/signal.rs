//! The inputs that drive a simulated run.

use crate::graph::Range;
use qestim_dsl::model::Input;
use qestim_runtime::Random;

/// The share of its reach at which an input with one sign is centred.
const ONE_SIDED_LEAN: f64 = 0.75;

/// An input that holds a level for a while, and then jumps to another.
#[derive(Clone, Copy)]
pub struct Signal {
    pub range: Range,
    pub centre: f64,
    pub reach: f64,
    pub deviation: f64,
    /// The chance of a jump in one step.
    pub jump_chance: f64,
}

impl Signal {
    pub fn new(input: &Input, is_period: bool, effort: f64, random: &mut Random) -> Self {
        let range = Range::new(input.min.into(), input.max.into());
        let (centre, reach) = if is_period {
            let low = range.lo.max(1.0);
            let typical = low * libm::pow(range.hi / low, random.share());
            (typical, typical * effort)
        } else if range.nearest(0.0) == 0.0 && input.counts.zero == 0.0 {
            // Around zero, an input with one sign would rest half the time, and never run flat out.
            let lean = if range.lo * range.hi == 0.0 {
                ONE_SIDED_LEAN * (range.lo + range.hi)
            } else {
                0.0
            };
            (effort * lean, effort * range.magnitude())
        } else {
            (
                range.at(random.share()),
                effort * effort.max(0.25) * range.width(),
            )
        };
        Self {
            range,
            centre,
            reach,
            deviation: reach * random.signed(),
            jump_chance: libm::pow(0.002, random.share()) / 2.0,
        }
    }

    /// One that holds still: so many counts from zero if it can be zero, and else where it is.
    pub fn steady(&self, input: &Input, counts: f64) -> Self {
        let may_be_zero = self.range.nearest(0.0) == 0.0 && input.counts.zero == 0.0;
        Self {
            centre: if may_be_zero { counts } else { self.centre },
            deviation: 0.0,
            jump_chance: 0.0,
            ..*self
        }
    }

    /// Its count, were it to stray this share of the way that it does.
    pub fn level(&self, share: f64) -> f64 {
        self.range
            .nearest((self.centre + share * self.deviation).round())
    }

    pub fn next(&mut self, random: &mut Random) -> f64 {
        if random.share() < self.jump_chance {
            let resting = random.share() < 0.2;
            self.deviation = if resting {
                0.0
            } else {
                self.reach * random.signed()
            };
        }
        self.level(1.0)
    }
}
