//! An estimator that takes one step at a time.

use crate::error;
use pyo3::prelude::*;
use qestim_driver::Spec;
use qestim_lab::{PRINTED_DIGITS, Runner};
use std::sync::Arc;

self_cell::self_cell!(
    struct Running {
        owner: Arc<Spec>,
        #[not_covariant]
        dependent: Runner,
    }
);

#[pyclass(module = "qestim._native")]
pub struct Stepper(Running);

/// What a reader of the command's output gets.
pub fn as_printed(value: f64) -> f64 {
    format!("{value:.*e}", PRINTED_DIGITS - 1)
        .parse()
        .map_or(value, |it: f64| it + 0.0)
}

impl Stepper {
    pub fn new(
        spec: Arc<Spec>,
        start: impl for<'m> FnOnce(&'m Spec) -> PyResult<Runner<'m>>,
    ) -> PyResult<Self> {
        Running::try_new(spec, |spec| start(spec)).map(Self)
    }
}

#[pymethods]
impl Stepper {
    /// Takes a value for each input, with NaN for a missing reading, and gives one for each output.
    fn step(&mut self, mut values: Vec<f64>) -> PyResult<Vec<f64>> {
        self.0.with_dependent_mut(|spec, runner| {
            let model = &spec.model;
            values.resize(model.inputs.len(), f64::NAN);
            // Marks come last, and are settled first, so that a missing reading overrules its mark.
            for (at, input) in model.inputs.iter().enumerate().rev() {
                match (values[at].is_finite(), model.mark_of(at)) {
                    (true, _) => {}
                    (_, Some(mark)) => {
                        (values[at], values[mark]) = (input.counts.to_si(input.min), 1.0)
                    }
                    _ if model.is_mark(at) => values[at] = 0.0,
                    _ => {
                        return Err(error(format!(
                            "`{0}` has no finite value\n  help: pass it in SI units, as `{0}=...`",
                            input.name
                        )));
                    }
                }
            }
            Ok(runner
                .step(&values)
                .iter()
                .copied()
                .map(as_printed)
                .collect())
        })
    }

    /// The inputs that have been out of their ranges.
    fn clamped(&self) -> Vec<String> {
        self.0
            .with_dependent(|_, runner| runner.clamped().into_iter().map(|it| it.input).collect())
    }
}
