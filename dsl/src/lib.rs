//! The qestim spec language: parses and checks a spec into a [`Model`].
//!
//! `files` follows `use`, `syntax` turns each file into declarations, and `check` resolves their
//! names and units. Each stage reports what it can and carries on, so one run finds many errors.
//!
//! This is an inner part of qestim, and no public interface: any release may change it.
#![doc(hidden)]

mod check;
mod diagnostic;
mod files;
mod left_out;
pub mod library;
mod limits;
pub mod model;
mod render;
mod scale;
mod sensors;
mod sources;
mod spline;
mod store;
mod suggest;
mod syntax;
mod tunable;
mod units;
mod unroll;

use std::path::Path;

pub use diagnostic::{Diagnostic, Diagnostics, Severity};
pub use files::read;
pub use model::Model;
pub use scale::{Scale, number, rounded};
pub use sources::{Sources, Span};
pub use store::{Disk, Store};
pub use tunable::{Tunable, Tunables};
pub use units::{Unit, parse_quantity, parse_unit};

/// Reads and checks the spec at `path`, with every file that it uses.
pub fn load(path: &Path) -> Result<Model, Diagnostics> {
    load_from(&Disk, path)
}

/// The same, for files that need not be on a disk.
pub fn load_from(store: &dyn Store, path: &Path) -> Result<Model, Diagnostics> {
    check::check(files::Spec::from_path(store, path))
}

/// Checks a spec held in memory. Messages call it `name`, and `use` looks in `base_dir`.
pub fn load_text(name: &str, text: &str, base_dir: &Path) -> Result<Model, Diagnostics> {
    check::check(files::Spec::from_text(name, text, base_dir))
}

/// The text of one file of a spec as `qestim fmt` lays it out. Only a syntax error stops that.
pub fn format(name: &str, bytes: &[u8]) -> Result<String, Diagnostics> {
    files::Spec::formatted(name, bytes)
}
