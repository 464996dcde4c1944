//! Floating point made of integer operations, which the checker proves like any others. It serves
//! values whose range no fixed format spans.

mod arithmetic;
pub mod quotient;
mod real;

pub use arithmetic::{Operation, helpers, real};
pub use real::Real;
