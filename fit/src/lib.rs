//! Fits a cell's model to its logs, and tunes estimators.
//!
//! This is an inner part of qestim, and no public interface: any release may change it.
#![doc(hidden)]

mod cell;
mod score;
mod search;
mod trial;
mod tune;

pub use cell::{
    FitError, FitOptions, Fitted, LifeErrors, LogFit, OUTPUTS, Pair, Summary, fit, read_files,
};
pub use score::{score, watch_score};
pub use tune::{Change, OutputError, Recording, Tuned, Tuning};

/// Told what is being done, and what share of all the work is done.
pub type Progress<'a> = &'a (dyn Fn(&str, f64) + Sync);
