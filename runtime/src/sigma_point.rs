//! The unscented and cubature filters, with all measurements taken at once.

use crate::block::Filter;
use crate::dynamics::Transition;
use crate::evaluate::Evaluator;
use crate::gaussian::{self, Gaussian, Matrix, Vector};
use crate::plan::{Phase, Planner, Register};
use crate::screen::{self, Innovation};
use qestim_dsl::Model;
use qestim_dsl::model::{Circle, Estimator, Kalman, SigmaPoints};

/// The rules of the filter. The estimate is kept apart, so that particles can share them.
#[derive(Clone, Debug)]
pub(crate) struct SigmaFilter<'m> {
    pub block: &'m Estimator,
    kalman: &'m Kalman,
    pub transition: Transition,
    compare: Phase,
    /// How many deviations out the points lie.
    reach: f64,
    /// Per point, the centre first.
    mean_weights: Vector,
    covariance_weights: Vector,
    process_noise: Vec<Register>,
    predictions: Vec<Register>,
    measurement_noise: Vec<Register>,
    /// Per state and per measurement, its circle if its formula may leap by a turn.
    state_circles: Vec<Option<Circle>>,
    reading_circles: Vec<Option<Circle>>,
}

impl<'m> SigmaFilter<'m> {
    pub fn new(
        model: &Model,
        filter: Filter<'m>,
        points: SigmaPoints,
        planner: &mut Planner,
    ) -> Self {
        let SigmaPoints { alpha, beta, kappa } = points;
        let Filter {
            block,
            kalman,
            transition,
            compare,
        } = filter;
        let n = block.states.len();
        let reach_squared = alpha * alpha * (n as f64 + kappa);
        let mut mean_weights = Vector::repeat(2 * n + 1, 0.5 / reach_squared);
        mean_weights[0] = 1.0 - n as f64 / reach_squared;
        let mut covariance_weights = mean_weights.clone();
        covariance_weights[0] += 1.0 - alpha * alpha + beta;
        Self {
            state_circles: model.leaps_of_states(&block.states),
            reading_circles: model.leaps_of_readings(&block.measurements),
            reach: reach_squared.sqrt(),
            mean_weights,
            covariance_weights,
            process_noise: (kalman.process_noise.iter())
                .map(|q| q.map_or_else(Register::default, |q| planner.value(transition.phase, q)))
                .collect(),
            predictions: (block.measurements.iter())
                .map(|&it| planner.value(compare, model.measurements[it].predicted))
                .collect(),
            measurement_noise: (kalman.measurement_noise.iter())
                .map(|&r| planner.value(compare, r))
                .collect(),
            block,
            kalman,
            transition,
            compare,
        }
    }

    /// Takes the mean from the states as they stand.
    pub fn read(&self, at: &Evaluator, estimate: &mut Gaussian) {
        (estimate.mean.iter_mut().zip(&self.block.states)).for_each(|(x, &it)| *x = at.states[it]);
    }

    /// Moves the states to the point whose offset from the mean is column `k`.
    fn place(&self, mean: &Vector, (offsets, k): (&Matrix, usize), at: &mut Evaluator) {
        for (row, &state) in self.block.states.iter().enumerate() {
            at.states[state] = mean[row] + offsets[(row, k)];
        }
    }

    pub fn publish(&self, estimate: &Gaussian, at: &mut Evaluator) {
        for (row, &state) in self.block.states.iter().enumerate() {
            at.states[state] = estimate.mean[row];
            at.variances[state] = estimate.covariance[(row, row)];
        }
    }

    pub fn confine(&self, estimate: &mut Gaussian, at: &Evaluator) {
        estimate.confine(gaussian::ranges(at.model, &self.block.states));
    }

    /// Returns how far the predicted mean was outside the ranges. It leaves the states at the old
    /// mean, and uses their places in `scratch`.
    pub fn predict(
        &mut self,
        estimate: &mut Gaussian,
        at: &mut Evaluator,
        dt: f64,
        scratch: &mut [f64],
    ) -> f64 {
        let states = &self.block.states;
        at.screen
            .doubt_if_lost((self.block, self.kalman), &mut estimate.covariance);
        let offsets = self.offsets(estimate);
        let mut moved = offsets.clone();
        // The centre comes last, so that `Q` is left evaluated there.
        for k in (0..moved.ncols()).rev() {
            self.place(&estimate.mean, (&offsets, k), at);
            self.transition.advance(at, dt, scratch);
            (states.iter().enumerate()).for_each(|(row, &it)| moved[(row, k)] = scratch[it]);
        }
        unwrap(&mut moved, &self.state_circles, |at| offsets[at]);
        estimate.mean = self.centre(&mut moved);
        estimate.covariance = self.covariance(&moved, &moved) + diagonal(at, &self.process_noise);
        self.transition.add_noises(at, &mut estimate.covariance);
        gaussian::hold_under_ceilings(&mut estimate.covariance, &self.kalman.ceilings);
        gaussian::clamp(
            estimate.mean.as_mut_slice(),
            gaussian::ranges(at.model, states),
        )
    }

    /// `K = C S^-1`, `x += K e`, `P -= K S K'`. There is no correction where `S` leaves no doubt.
    pub fn correct(&self, estimate: &mut Gaussian, at: &mut Evaluator) -> Vec<Innovation> {
        let offsets = self.offsets(estimate);
        let mut seen = Matrix::zeros(self.predictions.len(), offsets.ncols());
        // The centre comes last, so that `R` is left evaluated there.
        for k in (0..offsets.ncols()).rev() {
            self.place(&estimate.mean, (&offsets, k), at);
            at.run(self.compare);
            for (row, &prediction) in self.predictions.iter().enumerate() {
                seen[(row, k)] = at[prediction];
            }
        }
        let measurements = &self.block.measurements;
        unwrap(&mut seen, &self.reading_circles, |_| 0.0);
        (measurements.iter().zip(&self.centre(&mut seen)))
            .for_each(|(&it, &mean)| at.compare(it, mean));
        let errors =
            Vector::from_iterator(seen.nrows(), measurements.iter().map(|&it| at.errors[it]));
        let mut s = self.covariance(&seen, &seen) + diagonal(at, &self.measurement_noise);
        let mut cross = self.covariance(&seen, &offsets);
        let innovations = at.screen.judge_all(measurements, &errors, &s);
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

/// In each row that has a circle, moves the points by whole turns to where they are nearest to the
/// centre plus what is `expected` of their row and column.
fn unwrap(
    points: &mut Matrix,
    circles: &[Option<Circle>],
    expected: impl Fn((usize, usize)) -> f64,
) {
    for (row, &circle) in circles.iter().enumerate().filter(|it| it.1.is_some()) {
        for at in (1..points.ncols()).map(|column| (row, column)) {
            let near = points[(row, 0)] + expected(at);
            points[at] = near + Circle::difference(circle, points[at], near);
        }
    }
}

fn diagonal(at: &Evaluator, registers: &[Register]) -> Matrix {
    Matrix::from_diagonal(&Vector::from_iterator(
        registers.len(),
        registers.iter().map(|&register| at[register]),
    ))
}
