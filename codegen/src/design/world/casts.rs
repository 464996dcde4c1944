//! Which stories each set of runs tells, how often, and for how many steps.

use super::{SHORT_STEPS, System, runs};
use crate::design::{Scenario, Story};

/// The runs on which formats are chosen. The longest take `steps`.
pub fn design_runs(system: &System, steps: usize) -> Vec<Scenario> {
    // A few starts are far more sensitive than the rest, and starts are quick to run.
    let starts = [(Story::WrongStart, 30, SHORT_STEPS)];
    runs(system, 1, &[&cast(steps)[..], &starts].concat())
}

/// Other runs, which only try the result. Some are longer, for errors that build up.
pub fn trial_runs(system: &System, steps: usize) -> Vec<Scenario> {
    let longer = [
        (Story::Restless, 1, 2 * steps),
        (Story::Trickle, 1, 4 * steps),
        (Story::Trickle, 8, SHORT_STEPS),
        (Story::Pinned, 4, steps),
    ];
    runs(system, 2, &[&cast(steps)[..], &longer].concat())
}

/// Each story, how many runs tell it, and their length.
fn cast(steps: usize) -> [(Story, usize, usize); 11] {
    [
        (Story::WrongStart, 4, steps),
        (Story::UnderWay, 3, steps),
        (Story::WrongStart, 10, SHORT_STEPS),
        (Story::UnderWay, 10, SHORT_STEPS),
        (Story::Patchy, 3, steps),
        (Story::Patchy, 6, SHORT_STEPS),
        (Story::Rest, 2, steps),
        (Story::Rest, 6, SHORT_STEPS),
        (Story::Trickle, 1, steps),
        (Story::Pinned, 2, steps / 4),
        (Story::Outage, 6, 2 * SHORT_STEPS),
    ]
}
