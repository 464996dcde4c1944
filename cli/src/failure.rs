//! The ways a command fails, and the exit status of each.

use crate::console;
use qestim_driver::verify;
use qestim_dsl::Diagnostics;
use qestim_lab::LogError;
use std::io;

pub enum Failure {
    Spec(Diagnostics),
    /// A log, a tolerance, or writing the result.
    Work(String),
    Usage(String),
}

impl Failure {
    pub fn writing(what: impl std::fmt::Display, error: &io::Error) -> Self {
        Self::Work(format!("cannot write {what}: {error}"))
    }

    pub fn report(self) -> u8 {
        match &self {
            Self::Spec(diagnostics) => console::diagnostics(diagnostics),
            Self::Work(message) | Self::Usage(message) => console::error(message),
        }
        if matches!(self, Self::Usage(_)) { 2 } else { 1 }
    }
}

impl From<LogError> for Failure {
    fn from(error: LogError) -> Self {
        Self::Work(error.to_string())
    }
}

impl From<Diagnostics> for Failure {
    fn from(diagnostics: Diagnostics) -> Self {
        Self::Spec(diagnostics)
    }
}

impl From<verify::Error> for Failure {
    fn from(error: verify::Error) -> Self {
        match error {
            verify::Error::Spec(diagnostics) => diagnostics.into(),
            verify::Error::Log(error) => error.into(),
        }
    }
}
