//! What every source of input yields.

use crate::LogError;
use qestim_dsl::Model;
use qestim_runtime::{Sample, Simulation};

/// A stream of samples. It lends each one, so that memory does not grow with the length of a log.
pub trait Samples {
    fn next_sample(&mut self) -> Result<Option<&Sample>, LogError>;

    /// The inputs of up to `limit` more steps, as the counts that generated code takes.
    fn counts(&mut self, model: &Model, limit: usize) -> Result<Vec<Vec<i32>>, LogError> {
        let mut rows = Vec::new();
        while rows.len() < limit
            && let Some(sample) = self.next_sample()?
        {
            let values = model.inputs.iter().zip(&sample.inputs);
            let row = values.map(|(input, value)| input.counts.nearest(*value));
            rows.push(row.collect());
        }
        Ok(rows)
    }
}

impl Samples for Simulation<'_> {
    fn next_sample(&mut self) -> Result<Option<&Sample>, LogError> {
        Ok(self.step())
    }
}
