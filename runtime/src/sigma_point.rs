//! The unscented and cubature filters, with all measurements taken at once.

use crate::dynamics::Transition;
use crate::evaluate::Evaluator;
use crate::gaussian::{self, Gaussian, Matrix, Vector, state_ranges};
use crate::plan::{Phase, Planner, Register};
use crate::screen::{self, Innovation};
use qestim_dsl::Model;
use qestim_dsl::model::{Kalman, SigmaPoints};

/// The rules of the filter. The estimate is kept apart, so that particles can share them.
#[derive(Clone, Debug)]
pub(crate) struct SigmaFilter {
    /// How many deviations out the points lie.
    reach: f64,
    /// Per point, the centre first.
    mean_weights: Vector,
    covariance_weights: Vector,
    process_noise: Vec<Register>,
    predictions: Vec<Register>,
    measurement_noise: Vec<Register>,
}

impl SigmaFilter {
    pub fn new(model: &Model, kalman: &Kalman, points: SigmaPoints, planner: &mut Planner) -> Self {
        let SigmaPoints { alpha, beta, kappa } = points;
        let n = model.states.len();
        let reach_squared = alpha * alpha * (n as f64 + kappa);
        let mut mean_weights = Vector::repeat(2 * n + 1, 0.5 / reach_squared);
        mean_weights[0] = 1.0 - n as f64 / reach_squared;
        let mut covariance_weights = mean_weights.clone();
        covariance_weights[0] += 1.0 - alpha * alpha + beta;
        Self {
            reach: reach_squared.sqrt(),
            mean_weights,
            covariance_weights,
            process_noise: (kalman.process_noise.iter())
                .map(|q| q.map_or_else(Register::default, |q| planner.value(Phase::Predict, q)))
                .collect(),
            predictions: (model.measurements.iter())
                .map(|measurement| planner.value(Phase::Compare, measurement.predicted))
                .collect(),
            measurement_noise: (kalman.measurement_noise.iter())
                .map(|&r| planner.value(Phase::Compare, r))
                .collect(),
        }
    }

    /// A whole step of `ckf` or `ukf`. Returns the prediction's overshoot.
    pub fn step(
        &self,
        estimate: &mut Gaussian,
        at: &mut Evaluator,
        transition: &mut Transition,
        dt: f64,
    ) -> f64 {
        estimate.mean.copy_from_slice(&at.states);
        let overshoot = self.predict(estimate, at, transition, dt);
        self.correct(estimate, at);
        estimate.confine(state_ranges(at.model));
        at.states.copy_from_slice(estimate.mean.as_slice());
        at.variances
            .copy_from_slice(estimate.covariance.diagonal().as_slice());
        overshoot
    }

    /// Returns how far the predicted mean was outside the ranges.
    pub fn predict(
        &self,
        estimate: &mut Gaussian,
        at: &mut Evaluator,
        transition: &mut Transition,
        dt: f64,
    ) -> f64 {
        at.screen.doubt_if_lost(at.model, &mut estimate.covariance);
        let mut moved = self.offsets(estimate);
        // The centre comes last, so that `Q` is left evaluated there.
        for k in (0..moved.ncols()).rev() {
            at.states
                .copy_from_slice((&estimate.mean + moved.column(k)).as_slice());
            at.run(Phase::Predict);
            transition.advance(at, dt);
            moved.column_mut(k).copy_from_slice(&at.states);
        }
        estimate.mean = self.centre(&mut moved);
        estimate.covariance = self.covariance(&moved, &moved) + diagonal(at, &self.process_noise);
        gaussian::hold_under_ceilings(&mut estimate.covariance, at.model);
        gaussian::clamp(estimate.mean.as_mut_slice(), state_ranges(at.model))
    }

    /// `K = C S^-1`, `x += K e`, `P -= K S K'`. There is no correction where `S` leaves no doubt.
    pub fn correct(&self, estimate: &mut Gaussian, at: &mut Evaluator) -> Vec<Innovation> {
        let offsets = self.offsets(estimate);
        let mut seen = Matrix::zeros(self.predictions.len(), offsets.ncols());
        // The centre comes last, so that `R` is left evaluated there.
        for k in (0..offsets.ncols()).rev() {
            at.states
                .copy_from_slice((&estimate.mean + offsets.column(k)).as_slice());
            at.run(Phase::Compare);
            for (row, &prediction) in self.predictions.iter().enumerate() {
                seen[(row, k)] = at[prediction];
            }
        }
        let readings = at
            .model
            .measurements
            .iter()
            .map(|measurement| at.inputs[measurement.input]);
        let errors = Vector::from_iterator(seen.nrows(), readings) - self.centre(&mut seen);
        let mut s = self.covariance(&seen, &seen) + diagonal(at, &self.measurement_noise);
        let mut cross = self.covariance(&seen, &offsets);
        let innovations = at.screen.judge_all(&errors, &s);
        screen::leave_out(&innovations, &mut s, &mut cross);
        let Some(factored) = s.clone().cholesky() else {
            if !s.iter().all(|entry| entry.is_finite()) {
                estimate.mean.fill(f64::NAN);
            }
            return Vec::new();
        };
        let gain = factored.solve(&cross).transpose();
        estimate.mean += &gain * &errors;
        estimate.covariance -= &gain * s * gain.transpose();
        estimate
            .covariance
            .fill_upper_triangle_with_lower_triangle();
        innovations
    }

    /// A column per point: where it lies from the mean.
    fn offsets(&self, estimate: &Gaussian) -> Matrix {
        let n = estimate.mean.len();
        let spokes = estimate.factor() * self.reach;
        let mut offsets = Matrix::zeros(n, 2 * n + 1);
        offsets.columns_mut(1, n).copy_from(&spokes);
        offsets.columns_mut(n + 1, n).copy_from(&-spokes);
        offsets
    }

    /// Subtracts the points' mean from them, and returns it.
    fn centre(&self, points: &mut Matrix) -> Vector {
        // Measured from the first point, so that large weights of both signs do not cancel.
        let first = points.column(0).into_owned();
        points
            .column_iter_mut()
            .for_each(|mut point| point -= &first);
        let shift = &*points * &self.mean_weights;
        points
            .column_iter_mut()
            .for_each(|mut point| point -= &shift);
        first + shift
    }

    /// Of two sets of centred points.
    fn covariance(&self, a: &Matrix, b: &Matrix) -> Matrix {
        let mut sum = Matrix::zeros(a.nrows(), b.nrows());
        for (k, &weight) in self.covariance_weights.iter().enumerate() {
            sum.ger(weight, &a.column(k), &b.column(k), 1.0);
        }
        sum
    }
}

fn diagonal(at: &Evaluator, registers: &[Register]) -> Matrix {
    Matrix::from_diagonal(&Vector::from_iterator(
        registers.len(),
        registers.iter().map(|&register| at[register]),
    ))
}
