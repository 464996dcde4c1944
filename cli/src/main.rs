//! The `qestim` command.

use std::process::ExitCode;

fn main() -> ExitCode {
    qestim::main(std::env::args_os()).into()
}
