//! Which stories each set of runs tells, how often, and for how many steps.

use super::{SHORT_STEPS, System, runs};
use crate::design::{Scenario, Story};

const LONGEST_STEPS: usize = 12_000;

/// The runs on which formats are chosen. The longest take `steps`.
pub fn design_runs(system: &System, steps: usize) -> Vec<Scenario> {
    // A few starts are far more sensitive than the rest, and starts are quick to run.
    let starts = [(Story::WrongStart, 30, SHORT_STEPS)];
    runs(system, 1, &[&cast(steps)[..], &starts].concat())
}

/// Other runs, which only try the result. Some are far longer, for errors that build up.
pub fn trial_runs(system: &System, steps: usize) -> Vec<Scenario> {
    let longer = [
        (Story::Restless, 1, 2 * steps),
        (Story::UnderWay, 1, 4 * steps),
        (Story::Service, 1, (64 * steps).min(LONGEST_STEPS)),
        (Story::Trickle, 1, 4 * steps),
        (Story::Trickle, 8, SHORT_STEPS),
        (Story::Pinned, 4, steps),
        (Story::Shelf, 1, 4 * steps),
    ];
    runs(system, 2, &[&cast(steps)[..], &longer].concat())
}

/// Still others, for a program that came close to failing those. Most misses are seen in long use.
pub fn further_runs(system: &System, steps: usize) -> Vec<Scenario> {
    let cast = [
        (Story::WrongStart, 12, steps),
        (Story::UnderWay, 12, steps),
        (Story::Service, 8, 2 * steps),
        (Story::Patchy, 4, steps),
        (Story::Rest, 2, 4 * steps),
        (Story::Shelf, 2, 4 * steps),
        (Story::WrongStart, 40, SHORT_STEPS),
        (Story::Outage, 12, 2 * SHORT_STEPS),
    ];
    runs(system, 3, &cast)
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
