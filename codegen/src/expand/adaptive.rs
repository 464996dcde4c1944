//! The adaptive extended filter: its noises follow its innovations, within bounds.

use super::ekf::OwnNoises;
use super::{Point, Step};
use crate::graph::{Limit, Name, Range, Role, Value};
use qestim_dsl::model::{Adaptation, AdaptedNoise, Kalman};

/// A noise's slot, and its value at the start of the step.
type Kept = Option<(usize, Value)>;

impl Step<'_> {
    pub(super) fn adaptive_ekf(&mut self, kalman: &Kalman, adaptation: &Adaptation) -> Point {
        let state_names = (0..self.model.states.len())
            .map(|state| self.inner_name(state, "q"))
            .collect();
        let process = self.kept_noises(&adaptation.process_noise, state_names);
        let prefixed = |name: Name| Name {
            text: format!("r_{}", name.text),
            ..name
        };
        let measurement_names = self.measurement_names().into_iter().map(prefixed).collect();
        let measurement = self.kept_noises(&adaptation.measurement_noise, measurement_names);
        let values = |kept: &[Kept]| kept.iter().map(|it| it.map(|it| it.1)).collect();
        let own = OwnNoises {
            process: values(&process),
            measurement: values(&measurement),
        };

        let (mut states, mut covariance, evidence) = self.linearise(kalman, &own);
        let update = self.correct(&mut states, &mut covariance, &evidence, &Self::judge);

        self.graph.begin("Adapt the noises");
        let share = 1.0 - adaptation.forgetting;
        let only_predicts = self.leaves_all_out();
        for (kept, &change) in process.into_iter().zip(&update.changes) {
            self.adapt(kept, share, change, Value::ZERO, only_predicts);
        }
        for (at, kept) in measurement.into_iter().enumerate() {
            let (error, explained) = (evidence.errors[at], update.explained[at]);
            self.adapt(kept, share, error, explained, self.left_out[at]);
        }
        self.conclude(&states, covariance)
    }

    fn kept_noises(&mut self, noises: &[Option<AdaptedNoise>], names: Vec<Name>) -> Vec<Kept> {
        let keep = |(noise, name): (&Option<AdaptedNoise>, Name)| {
            noise.map(|it| {
                self.graph
                    .slot(name, Range::new(it.min, it.max), it.start, Role::Memory)
            })
        };
        noises.iter().zip(names).map(keep).collect()
    }

    /// Moves a noise by `share` towards `sample^2 - explained`, unless it `rests`.
    fn adapt(&mut self, kept: Kept, share: f64, sample: Value, explained: Value, rests: Value) {
        let Some((slot, noise)) = kept.filter(|_| share > 0.0) else {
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
