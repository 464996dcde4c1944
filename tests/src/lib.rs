//! What the end-to-end tests share: the examples, inputs for them, and ways to run generated code.

pub mod cell_bench;
pub mod costs;
pub mod driver;
pub mod every_form;
pub mod gauge;
pub mod host;
pub mod random;
pub mod skipped_work;
pub mod specs;
pub mod stimulus;
