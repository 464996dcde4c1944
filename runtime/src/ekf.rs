//! The extended Kalman filter, with all measurements taken at once.

use crate::evaluate::Evaluator;
use crate::gaussian::{self, Matrix, Vector, state_ranges};
use crate::plan::{Phase, Planner, Register};
use crate::screen;
use qestim_dsl::Model;
use qestim_dsl::model::{Kalman, Measurement};

#[derive(Clone, Debug)]
pub(crate) struct Ekf {
    pub process_noise: Vec<Register>,
    pub sensors: Vec<Sensor>,
    pub covariance: Matrix,
    scratch: Scratch,
}

#[derive(Clone, Debug)]
pub(crate) struct Sensor {
    input: usize,
    predicted: Register,
    gradient: Vec<Register>,
    pub noise: Register,
}

/// The textbook's matrices, kept to save allocating them in every step.
#[derive(Clone, Debug)]
struct Scratch {
    h: Matrix,
    k: Matrix,
    k_transposed: Matrix,
    i_minus_kh: Matrix,
    product: Matrix,
    transposed: Matrix,
}

impl Ekf {
    pub fn new(model: &Model, kalman: &Kalman, planner: &mut Planner) -> Self {
        let (n, m) = (model.states.len(), model.measurements.len());
        let process_noise = (kalman.process_noise.iter())
            .map(|q| q.map_or_else(Register::default, |q| planner.value(Phase::Predict, q)))
            .collect();
        let sensors = (model.measurements.iter().zip(&kalman.measurement_noise))
            .map(|(measurement, &noise)| Sensor {
                input: measurement.input,
                predicted: planner.value(Phase::Compare, measurement.predicted),
                gradient: (0..n)
                    .map(|by| planner.derivative(Phase::Compare, measurement.predicted, &[by]))
                    .collect(),
                noise: planner.value(Phase::Correct, noise),
            })
            .collect();
        Self {
            process_noise,
            sensors,
            covariance: Matrix::from_diagonal(&Vector::from_row_slice(&kalman.initial_variance)),
            scratch: Scratch {
                h: Matrix::zeros(m, n),
                k: Matrix::zeros(n, m),
                k_transposed: Matrix::zeros(m, n),
                i_minus_kh: Matrix::zeros(n, n),
                product: Matrix::zeros(n, n),
                transposed: Matrix::zeros(n, n),
            },
        }
    }

    /// `P = F P F' + Q`, under the ceilings.
    pub fn predict(&mut self, at: &mut Evaluator, f: &Matrix) {
        let Scratch {
            product,
            transposed,
            ..
        } = &mut self.scratch;
        at.screen.doubt_if_lost(at.model, &mut self.covariance);
        sandwich(f, &mut self.covariance, product, transposed);
        for (state, &noise) in self.process_noise.iter().enumerate() {
            self.covariance[(state, state)] += at[noise];
        }
        gaussian::hold_under_ceilings(&mut self.covariance, at.model);
        self.publish_variances(at);
    }

    pub fn correct(&mut self, at: &mut Evaluator) {
        if self.compute_gain(at) {
            self.apply_gain(at);
        }
        self.publish_variances(at);
    }

    /// `e^2 - H P H'` of one measurement.
    pub fn unexplained(&self, measurement: usize, at: &Evaluator) -> f64 {
        let sensor = &self.sensors[measurement];
        let h = Vector::from_fn(sensor.gradient.len(), |state, _| at[sensor.gradient[state]]);
        let error = at.inputs[sensor.input] - at[sensor.predicted];
        error * error - h.dot(&(&self.covariance * &h))
    }

    /// `K = P H' (H P H' + R)^-1`. There is none where `P` and `R` both leave no doubt.
    fn compute_gain(&mut self, at: &mut Evaluator) -> bool {
        let scratch = &mut self.scratch;
        for (row, sensor) in self.sensors.iter().enumerate() {
            for (column, &partial) in sensor.gradient.iter().enumerate() {
                scratch.h[(row, column)] = at[partial];
            }
        }
        multiply_by_transposed(&self.covariance, &scratch.h, &mut scratch.k);
        scratch.k.transpose_to(&mut scratch.k_transposed);
        let mut s = Matrix::zeros(self.sensors.len(), self.sensors.len());
        multiply_by_transposed(&scratch.k_transposed, &scratch.h, &mut s);
        for (row, sensor) in self.sensors.iter().enumerate() {
            s[(row, row)] += at[sensor.noise];
        }
        if (at.model.measurements.iter()).any(Measurement::may_be_left_out) {
            let errors = (self.sensors.iter()).map(|it| at.inputs[it.input] - at[it.predicted]);
            let errors = Vector::from_iterator(self.sensors.len(), errors);
            let innovations = at.screen.judge_all(&errors, &s);
            screen::leave_out(&innovations, &mut s, &mut scratch.k_transposed);
        }
        let is_defined = s.iter().all(|entry| entry.is_finite());
        match s.cholesky() {
            Some(s) => s.solve_mut(&mut scratch.k_transposed),
            None if is_defined => return false,
            None => scratch.k_transposed.fill(f64::NAN),
        }
        scratch.k_transposed.transpose_to(&mut scratch.k);
        true
    }

    /// `x += K (z - h(x))`, and Joseph's `P = (I - K H) P (I - K H)' + K R K'`, which unlike the
    /// short form does not cancel when `P` is far above `R`.
    fn apply_gain(&mut self, at: &mut Evaluator) {
        let Scratch {
            h,
            k,
            i_minus_kh,
            product,
            transposed,
            ..
        } = &mut self.scratch;
        i_minus_kh.fill_with_identity();
        for (gain, slopes) in k.column_iter().zip(h.row_iter()) {
            for (mut column, slope) in i_minus_kh.column_iter_mut().zip(&slopes) {
                column.axpy(-slope, &gain, 1.0);
            }
        }
        sandwich(i_minus_kh, &mut self.covariance, product, transposed);
        for (index, sensor) in self.sensors.iter().enumerate() {
            let gain = k.column(index);
            self.covariance.ger(at[sensor.noise], &gain, &gain, 1.0);
            let innovation = at.inputs[sensor.input] - at[sensor.predicted];
            for (row, state) in at.states.iter_mut().enumerate() {
                *state += gain[row] * innovation;
            }
        }
    }

    pub fn limit(&self, at: &mut Evaluator) {
        gaussian::limit(&mut at.states, &self.covariance, state_ranges(at.model));
    }

    fn publish_variances(&self, at: &mut Evaluator) {
        for (state, variance) in at.variances.iter_mut().enumerate() {
            *variance = self.covariance[(state, state)];
        }
    }
}

/// `P = A P A'`
fn sandwich(a: &Matrix, p: &mut Matrix, product: &mut Matrix, transposed: &mut Matrix) {
    multiply_by_transposed(p, a, product);
    product.transpose_to(transposed);
    multiply_by_transposed(transposed, a, p);
    p.fill_upper_triangle_with_lower_triangle();
}

/// `to = P A'`. It skips the many zeros of `A`. nalgebra's own product would fuse its multiplies
/// and adds on some hosts only, and the compiler's choices must not depend on the host.
fn multiply_by_transposed(p: &Matrix, a: &Matrix, to: &mut Matrix) {
    let (p, size, rows) = (p.as_slice(), p.nrows(), a.nrows());
    let to = to.as_mut_slice();
    to.fill(0.0);
    for (column, factors) in p
        .chunks_exact(size.max(1))
        .zip(a.as_slice().chunks_exact(rows.max(1)))
    {
        for (sums, &factor) in to.chunks_exact_mut(size).zip(factors) {
            if factor != 0.0 {
                (sums.iter_mut().zip(column)).for_each(|(sum, entry)| *sum += factor * entry);
            }
        }
    }
}
