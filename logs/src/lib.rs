//! Reads logs as battery testers, loggers and spreadsheets save them.
//!
//! `file` opens text, workbooks and MAT files as rows of cells, and `reshape` makes a table of a
//! text that is none. `table` finds the header, and the
//! columns that a [`Request`] wants. `series` surveys the rows once, to settle time and sign, and
//! a [`Reader`] then streams them. [`CellLog`] and [`read_cell`] do that for a battery's quantities.
//!
//! This is an inner part of qestim, and no public interface: any release may change it.
#![doc(hidden)]

mod cell;
mod error;
mod file;
mod parameters;
mod request;
mod reshape;
mod series;
mod table;

pub use cell::{CellLog, CellRow, Recording, read_cell};
pub use error::LogError;
pub use parameters::{Column, Facts, Sheet, read_table};
pub use request::{Decimal, Need, Pace, Quantity, ReadOptions, Request, Sign, Wanted};
pub use series::{Reader, Row};
