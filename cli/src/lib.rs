//! The `qestim` command, as a library so that the Python wheel can hold it too.
//!
//! This is an inner part of qestim, and no public interface: any release may change it.
#![doc(hidden)]

mod args;
mod commands;
mod console;
mod destination;
mod encoding;
mod estimate;
mod failure;
mod figures;
mod log_flags;
mod progress;
mod report;
mod spec;
mod trials;
mod values;

use args::{Cli, Command};
use clap::Parser;
use std::ffi::OsString;

pub use log_flags::read_options;

/// `arguments` start with the program's name. It returns the exit status.
pub fn main(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let outcome = match Cli::parse_from(arguments).command {
        Command::New(args) => commands::new(&args),
        Command::Check(args) => commands::check(&args),
        Command::Build(args) => commands::build(&args),
        Command::Run(args) => commands::run(&args),
        Command::Verify(args) => commands::verify(&args),
        Command::Compare(args) => commands::compare(&args),
        Command::Tune(args) => commands::tune(&args),
        Command::Explain(args) => commands::explain(&args),
        Command::Cost(args) => commands::cost(&args),
        Command::Convert(args) => commands::convert(&args),
        Command::Fit(args) => commands::fit(&args),
        Command::Fmt(args) => commands::fmt(&args),
        Command::Completions { shell } => commands::completions(shell),
    };
    outcome.map_or_else(failure::Failure::report, |()| 0)
}
