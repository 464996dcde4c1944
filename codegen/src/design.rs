//! Simulated runs, which tell how precise each value must be, and whether a program is.

mod ageing;
mod depth;
mod drift;
mod floor;
mod integral;
mod lives;
mod matrix;
mod scenario;
mod sensitivity;
mod signal;
mod slow_modes;
mod switches;
mod tally;
mod target;
mod trial;
mod world;

pub use depth::depths;
pub use drift::Drift;
pub use integral::{Integrals, shortest_period};
pub use lives::{Effort, lives, starts};
pub use scenario::{Moment, Scenario, Story};
pub use sensitivity::{Sensitivities, Weight, Weights};
pub use switches::{Jump, jumps};
pub use trial::{Gap, Trials};
pub use world::{System, design_runs, held_runs, moments, trial_runs};
