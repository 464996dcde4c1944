//! The extended Kalman filter: the covariance moves through Jacobians.

use super::covariance::{Covariance, Matrix};
use super::kalman::{Evidence, groups};
use super::propagate::nonzero;
use super::{Point, Step};
use crate::graph::{Name, Value};
use qestim_dsl::model::Kalman;

/// Per state and per measurement, a variance that takes the place of the spec's formula.
#[derive(Default)]
pub(super) struct OwnNoises {
    pub process: Vec<Option<Value>>,
    pub measurement: Vec<Option<Value>>,
}

fn replace(noises: &mut [Value], own: &[Option<Value>]) {
    for (noise, own) in noises.iter_mut().zip(own) {
        *noise = own.unwrap_or(*noise);
    }
}

impl Step<'_> {
    pub(super) fn ekf(&mut self, kalman: &Kalman) -> Point {
        let (mut states, mut covariance, evidence) = self.linearise(kalman, &OwnNoises::default());
        self.correct(&mut states, &mut covariance, &evidence, &Self::judge);
        self.conclude(&states, covariance)
    }

    /// The predicted states, their covariance, and what the measurements have to say.
    pub(super) fn linearise(
        &mut self,
        kalman: &Kalman,
        own: &OwnNoises,
    ) -> (Vec<Value>, Covariance, Evidence) {
        self.graph.begin("Predict");
        let mut old = self.old_point();
        let next = self.advance(&mut old);
        let states = self.clamp_states(&next, "predicted");
        let transition = self.jacobian(&next);
        let mut process_noise = self.process_noise(kalman, &mut old);
        replace(&mut process_noise, &own.process);

        self.graph.begin("Compare");
        let mut predicted = self.point(&states);
        let expected = self.readings(&mut predicted);
        let errors = self.errors(&expected);
        let slopes = self.jacobian(&expected);
        self.name_slopes(&slopes);
        let mut noise = self.measurement_noise(kalman, &mut predicted);
        replace(&mut noise, &own.measurement);

        self.graph.begin("Predict the covariance");
        let moves = transition.iter().enumerate();
        let moves = moves.map(|(state, row)| nonzero(row).chain([state]).collect());
        let reads = slopes.iter().map(|row| nonzero(row).collect());
        let groups = groups(states.len(), moves.chain(reads));
        let influences = self.influences([&transition, &slopes], [&process_noise, &noise]);
        let rooms = self.rooms(kalman, &influences);
        let mut covariance = self.covariance(0, rooms, &kalman.initial_variance, &groups);
        self.reset_if_lost(&mut covariance, &kalman.initial_variance);
        self.predict_covariance(&mut covariance, &transition, &process_noise, None);

        self.graph.begin("Correct");
        let evidence = Evidence {
            names: self.measurement_names(),
            errors,
            slopes,
            noise,
            curved: None,
        };
        (states, covariance, evidence)
    }

    fn name_slopes(&mut self, slopes: &Matrix) {
        for (measurement, row) in slopes.iter().enumerate() {
            for (state, &slope) in self.model.states.iter().zip(row) {
                let name = Name {
                    unit: String::new(),
                    ..self.measurement_name(measurement, &format!("by_{}", state.name))
                };
                self.graph.name(slope, name);
            }
        }
    }
}
