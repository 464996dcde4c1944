//! Samples that each runner takes in one go. A large estimator runs faster while it has the host's
//! caches to itself.

use crate::{LogError, Runner, Sample, Samples};

const STEPS: usize = 256;

#[derive(Default)]
pub(crate) struct Batch(Vec<Sample>);

/// What one runner gave for a batch.
pub(crate) struct Results {
    values: Vec<f64>,
    per_step: usize,
}

impl Batch {
    /// Returns whether there were any more.
    pub fn refill(&mut self, samples: &mut dyn Samples) -> Result<bool, LogError> {
        let has_ended = (1..STEPS).contains(&self.0.len());
        self.0.clear();
        while !has_ended
            && self.0.len() < STEPS
            && let Some(sample) = samples.next_sample()?
        {
            self.0.push(sample.clone());
        }
        Ok(!self.0.is_empty())
    }

    pub fn samples(&self) -> &[Sample] {
        &self.0
    }

    /// With no runner, each step has none.
    pub fn results<'m>(
        &self,
        runner: Option<&mut Runner<'m>>,
        step: impl for<'r> Fn(&'r mut Runner<'m>, &[f64]) -> &'r [f64],
    ) -> Results {
        let mut values = Vec::new();
        if let Some(runner) = runner {
            (self.0.iter()).for_each(|it| values.extend_from_slice(step(runner, &it.inputs)));
        }
        let per_step = values.len() / self.0.len().max(1);
        Results { values, per_step }
    }
}

impl Results {
    pub fn of_step(&self, step: usize) -> &[f64] {
        &self.values[step * self.per_step..][..self.per_step]
    }
}
