//! The extended Kalman filter: the covariance moves through Jacobians.

use super::Step;
use super::adaptive::Adapted;
use super::covariance::Matrix;
use super::kalman::{Evidence, groups};
use super::noise::ProcessNoise;
use super::propagate::nonzero;
use crate::graph::{Name, Value};
use qestim_dsl::model::Kalman;

/// How a prediction moves the covariance.
pub(super) struct Linear {
    transition: Matrix,
    process_noise: ProcessNoise,
}

impl Step<'_> {
    pub(super) fn predict_by_slopes(&mut self, adapted: &Adapted) -> (Vec<Value>, Linear) {
        self.graph.begin("Predict");
        let (own, mut old) = (self.block.states, self.point(&self.own_old_states()));
        let next = self.advance(own, &mut old);
        let states = self.clamp_states(own, &next, "predicted");
        let transition = self.jacobian(&next, own);
        let mut process_noise = self.process_noise(own, &mut old);
        adapted.replace_process_noise(&mut process_noise.own);
        (
            states,
            Linear {
                transition,
                process_noise,
            },
        )
    }

    /// The corrected states.
    pub(super) fn extended(
        &mut self,
        kalman: &Kalman,
        states: &[Value],
        linear: Linear,
        adapted: &Adapted,
    ) -> Vec<Value> {
        let (
            Linear {
                transition,
                process_noise,
            },
            block,
        ) = (linear, self.block);
        self.graph.begin("Compare");
        let mut predicted = self.point(states);
        self.decide(block.measurements, &mut predicted);
        let expected = self.all_expected(block.measurements, &mut predicted);
        let clues = self.clues(&expected, &mut predicted);
        let slopes = self.jacobian(&expected, block.states);
        self.name_slopes(&slopes);
        let mut noise = self.measurement_noise(block.measurements, &mut predicted);
        adapted.replace_measurement_noise(&mut noise);

        self.graph.begin("Predict the covariance");
        let moves = transition.iter().enumerate();
        let moves = moves.map(|(state, row)| nonzero(row).chain([state]).collect());
        let reads = slopes.iter().map(|row| nonzero(row).collect());
        let groups = groups(
            states.len(),
            moves.chain(reads).chain(process_noise.links()),
        );
        let variances = process_noise.variances(&mut self.graph);
        let influences = self.influences([&transition, &slopes], [&variances, &noise]);
        let rooms = self.rooms(kalman, &influences);
        let mut covariance = self.covariance(
            block.states.to_vec(),
            rooms,
            &kalman.initial_variance,
            &groups,
        );
        self.reset_if_lost(&mut covariance, &kalman.initial_variance);
        self.predict_covariance(&mut covariance, &transition, &process_noise, None);
        self.conclude(
            states,
            &covariance,
            Evidence::new(clues, slopes, noise, None),
            adapted,
        )
    }

    fn name_slopes(&mut self, slopes: &Matrix) {
        for (&measurement, row) in self.block.measurements.iter().zip(slopes) {
            for (&state, &slope) in self.block.states.iter().zip(row) {
                let suffix = format!("by_{}", self.model.states[state].name);
                let name = Name {
                    unit: String::new(),
                    ..self.measurement_name(measurement, &suffix)
                };
                self.graph.name(slope, name);
            }
        }
    }
}
