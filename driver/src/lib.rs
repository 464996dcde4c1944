//! Loads, compiles, renders and verifies a spec. The command, the macro and build scripts all go
//! through here, and so say the same of a spec.
//!
//! This is an inner part of qestim, and no public interface: any release may change it.
#![doc(hidden)]

mod clashes;
mod render;
mod spec;
mod start;
mod theory;
#[cfg(feature = "verify")]
pub mod verify;

pub use render::Style;
pub use spec::{Checked, Spec};
pub use start::StartValues;
pub use theory::theory_warnings;
