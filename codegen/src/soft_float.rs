//! Floating point made of integer operations, which the checker proves like any others. It serves
//! values whose range no fixed format spans.

mod arithmetic;
pub mod quotient;
mod real;

pub use arithmetic::{Operation, helpers, real};
pub use real::Real;

/// How many [`helpers`] there are.
pub const HELPERS: usize = Operation::Sine as usize + 1;
