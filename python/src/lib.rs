//! `qestim._native`: the command, and estimators that run in Python's own process.
#![cfg(feature = "module")]

mod estimator;
mod stepper;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use std::ffi::OsString;

pyo3::create_exception!(
    qestim,
    Error,
    PyValueError,
    "Bad input, with the command's message."
);

fn error(message: impl ToString) -> PyErr {
    Error::new_err(message.to_string().trim_end().to_owned())
}

/// Runs the command. A wrong call ends the process, so this is only for one of its own.
#[pyfunction]
fn main(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| qestim::main(arguments))
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("Error", module.py().get_type::<Error>())?;
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<estimator::Compiled>()?;
    module.add_class::<stepper::Stepper>()?;
    module.add_function(wrap_pyfunction!(main, module)?)
}
