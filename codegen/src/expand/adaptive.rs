//! The adaptive extended filter: its noises follow its innovations, within bounds.

use super::Step;
use super::kalman::Update;
use crate::graph::{Limit, Name, Range, Role, Value};
use qestim_dsl::model::{AdaptedNoise, Family};

/// A noise's slot, and its value at the start of the step.
type Kept = Option<(usize, Value)>;

/// The noises that take the place of the spec's formulas. Only an `aekf` has any.
#[derive(Default)]
pub(super) struct Adapted {
    share: f64,
    process: Vec<Kept>,
    measurement: Vec<Kept>,
}

fn replace(noises: &mut [Value], kept: &[Kept]) {
    for (noise, kept) in noises.iter_mut().zip(kept) {
        *noise = kept.map_or(*noise, |it| it.1);
    }
}

impl Adapted {
    pub fn replace_process_noise(&self, noises: &mut [Value]) {
        replace(noises, &self.process);
    }

    pub fn replace_measurement_noise(&self, noises: &mut [Value]) {
        replace(noises, &self.measurement);
    }
}

impl Step<'_> {
    pub(super) fn adapted_noises(&mut self, family: &Family) -> Adapted {
        let Family::Adaptive(adaptation) = family else {
            return Adapted::default();
        };
        let of_states = self
            .block
            .states
            .iter()
            .map(|&it| self.inner_name(it, "q"))
            .collect();
        let of_measurement = |&at: &usize| {
            let own = &self.model.measurements[at];
            Name::new(format!("r_{}", own.name), "", own.span)
        };
        let of_measurements = self.block.measurements.iter().map(of_measurement).collect();
        Adapted {
            share: 1.0 - adaptation.forgetting,
            process: self.kept_noises(&adaptation.process_noise, of_states, Role::ProcessNoise),
            measurement: self.kept_noises(
                &adaptation.measurement_noise,
                of_measurements,
                Role::MeasurementNoise,
            ),
        }
    }

    fn kept_noises(
        &mut self,
        noises: &[Option<AdaptedNoise>],
        names: Vec<Name>,
        role: Role,
    ) -> Vec<Kept> {
        let keep = |(noise, name): (&Option<AdaptedNoise>, Name)| {
            noise.map(|it| self.slot(name, Range::new(it.min, it.max), it.start, role))
        };
        noises.iter().zip(names).map(keep).collect()
    }

    /// `left_out` has a condition for each measurement.
    pub(super) fn adapt_noises(&mut self, adapted: &Adapted, update: &Update, left_out: &[Value]) {
        if adapted.share == 0.0 {
            return;
        }
        self.graph.begin("Adapt the noises");
        let only_predicts = self.graph.all(left_out);
        for (&kept, &change) in adapted.process.iter().zip(&update.changes) {
            self.adapt(kept, adapted.share, change, Value::ZERO, only_predicts);
        }
        for ((&kept, it), &rests) in adapted
            .measurement
            .iter()
            .zip(&update.surprises)
            .zip(left_out)
        {
            self.adapt(kept, adapted.share, it.error, it.explained, rests);
        }
    }

    /// Moves a noise by `share` towards `sample^2 - explained`, unless it `rests`.
    fn adapt(&mut self, kept: Kept, share: f64, sample: Value, explained: Value, rests: Value) {
        let Some((slot, noise)) = kept else {
            return;
        };
        let graph = &mut self.graph;
        let most = graph.range(noise).hi;
        // A larger sample takes the noise to its bound all the same.
        let decisive = (most / share + graph.range(explained).magnitude()).sqrt();
        let sample = graph.bounded(sample, 1.01 * decisive);
        let square = graph.mul(sample, sample);
        let moved = graph.sum([
            noise.times(1.0 - share),
            square.times(share),
            explained.times(-share),
        ]);
        let held = self.clamp_state(slot, moved, Limit::Exact);
        let held = self.graph.select(rests, noise, held);
        self.name_state(slot, held, self.state_name(slot, "new"));
        self.graph.store(slot, held);
    }
}
