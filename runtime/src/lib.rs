//! The float reference: runs a [`Model`](qestim_dsl::Model) in `f64`, with dual numbers for
//! derivatives and textbook matrices for the filters. A [`Simulation`] runs the same model
//! without its estimator, to make up input.
//!
//! It shares nothing with the compiler but the model, so that comparing the two tests the
//! compiler's algebra as well as its rounding.
//!
//! This is an inner part of qestim, and no public interface: any release may change it.
#![doc(hidden)]

mod adaptive;
mod block;
mod clock;
mod dual;
mod dynamics;
mod ekf;
mod evaluate;
mod gaussian;
mod interpolate;
mod observer;
mod particle;
mod plan;
mod random;
mod reference;
mod rls;
mod sample;
mod screen;
mod sigma_point;
mod simulate;

pub use random::Random;
pub use reference::Reference;
pub use sample::Sample;
pub use simulate::{Episode, Horizon, Life, Simulation};
