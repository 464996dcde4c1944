//! Runs estimators on logs and on simulated input, and measures how they did.
//!
//! A [`Log`] or a [`Simulation`] yields [`Sample`]s. A [`Runner`] steps one arithmetic through
//! them, and a [`Verifier`] steps both and compares them. A [`Gauge`] scores a battery estimator
//! under disturbances.
//!
//! This is an inner part of qestim, and no public interface: any release may change it.
#![doc(hidden)]

mod batch;
mod compare;
mod log;
mod metrics;
mod nudge;
mod rewrite;
mod runner;
mod sample;
mod switching;
mod verify;

pub use compare::{Cell, Course, Disturbances, Drive, Estimate, Gauge, Profile, Score, Story};
pub use log::{Log, LogError, ReadOptions};
pub use metrics::{Convergence, Gap, TruthError};
pub use qestim_runtime::{Episode, Horizon, Life, Random, Sample, Simulation};
pub use rewrite::scale_rate;
pub use runner::{Clamped, PRINTED_DIGITS, Runner};
pub use sample::Samples;
pub use verify::{Moment, OutputReport, Report, RmseGap, Verifier};
