//! The extended Kalman filter, with all measurements taken at once.

use crate::block::Filter;
use crate::dynamics::Transition;
use crate::evaluate::Evaluator;
use crate::gaussian::{self, Matrix, Vector};
use crate::plan::{Phase, Planner, Register};
use crate::screen;
use qestim_dsl::Model;
use qestim_dsl::model::{Estimator, Kalman};

#[derive(Clone, Debug)]
pub(crate) struct Ekf<'m> {
    pub block: &'m Estimator,
    kalman: &'m Kalman,
    transition: Transition,
    compare: Phase,
    pub process_noise: Vec<Register>,
    pub sensors: Vec<Sensor>,
    pub covariance: Matrix,
    scratch: Scratch,
}

#[derive(Clone, Debug)]
pub(crate) struct Sensor {
    /// An index into `Model::measurements`.
    measurement: usize,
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

impl<'m> Ekf<'m> {
    pub fn new(model: &Model, filter: Filter<'m>, planner: &mut Planner) -> Self {
        let Filter {
            block,
            kalman,
            transition,
            compare,
        } = filter;
        let (n, m) = (block.states.len(), block.measurements.len());
        let process_noise = (kalman.process_noise.iter())
            .map(|q| q.map_or_else(Register::default, |q| planner.value(transition.phase, q)))
            .collect();
        let sensor = |(&measurement, &noise): (&usize, _)| {
            let predicted = model.measurements[measurement].predicted;
            Sensor {
                measurement,
                predicted: planner.value(compare, predicted),
                gradient: (block.states.iter())
                    .map(|&by| planner.derivative(compare, predicted, &[by]))
                    .collect(),
                noise: planner.value(compare, noise),
            }
        };
        let sensors = (block.measurements.iter().zip(&kalman.measurement_noise))
            .map(sensor)
            .collect();
        Self {
            block,
            kalman,
            transition,
            compare,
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

    /// Writes the predicted states to `to`, and returns their overshoot. `P = F P F' + Q`, under the ceilings.
    pub fn predict(&mut self, at: &mut Evaluator, dt: f64, to: &mut [f64]) -> f64 {
        let overshoot = self.transition.predict(at, dt, to);
        let Scratch {
            product,
            transposed,
            ..
        } = &mut self.scratch;
        at.screen
            .doubt_if_lost((self.block, self.kalman), &mut self.covariance);
        sandwich(
            self.transition.jacobian(),
            &mut self.covariance,
            product,
            transposed,
        );
        for (state, &noise) in self.process_noise.iter().enumerate() {
            self.covariance[(state, state)] += at[noise];
        }
        self.transition.add_noises(at, &mut self.covariance);
        gaussian::hold_under_ceilings(&mut self.covariance, &self.kalman.ceilings);
        overshoot
    }

    /// Finds the errors, and the slopes and noises that go with them.
    pub fn compare(&self, at: &mut Evaluator) {
        at.run(self.compare);
        for sensor in &self.sensors {
            at.compare(sensor.measurement, at[sensor.predicted]);
        }
    }

    pub fn correct(&mut self, at: &mut Evaluator) {
        if self.compute_gain(at) {
            self.apply_gain(at);
        }
    }

    /// `e^2 - H P H'` of one measurement.
    pub fn unexplained(&self, measurement: usize, at: &Evaluator) -> f64 {
        let sensor = &self.sensors[measurement];
        let h = Vector::from_fn(sensor.gradient.len(), |state, _| at[sensor.gradient[state]]);
        let error = at.errors[sensor.measurement];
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
        multiply_by_transposed(&self.covariance, scratch.h.as_slice(), &mut scratch.k);
        scratch.k.transpose_to(&mut scratch.k_transposed);
        let mut s = Matrix::zeros(self.sensors.len(), self.sensors.len());
        multiply_by_transposed(&scratch.k_transposed, scratch.h.as_slice(), &mut s);
        for (row, sensor) in self.sensors.iter().enumerate() {
            s[(row, row)] += at[sensor.noise];
        }
        let measurements = &self.block.measurements;
        let is_screened =
            |&it: &usize| at.screen.is_absent(it) || at.model.measurements[it].gate.is_some();
        if measurements.iter().any(is_screened) {
            let errors = Vector::from_iterator(
                measurements.len(),
                measurements.iter().map(|&it| at.errors[it]),
            );
            let innovations = at.screen.judge_all(measurements, &errors, &s);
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
        sandwich(
            i_minus_kh.as_slice(),
            &mut self.covariance,
            product,
            transposed,
        );
        for (index, sensor) in self.sensors.iter().enumerate() {
            let gain = k.column(index);
            self.covariance.ger(at[sensor.noise], &gain, &gain, 1.0);
            for (row, &state) in self.block.states.iter().enumerate() {
                at.states[state] += gain[row] * at.errors[sensor.measurement];
            }
        }
    }

    pub fn limit(&self, at: &mut Evaluator) {
        let states = &self.block.states;
        let ranges = gaussian::ranges(at.model, states);
        if (states.iter().zip(ranges.clone()))
            .all(|(&it, bounds)| bounds.confined(at.states[it]) == at.states[it])
        {
            return;
        }
        let mut own: Vec<f64> = states.iter().map(|&it| at.states[it]).collect();
        gaussian::limit(&mut own, &self.covariance, ranges.clone());
        gaussian::clamp(&mut own, ranges);
        (states.iter().zip(own)).for_each(|(&it, x)| at.states[it] = x);
    }

    pub fn publish_variances(&self, at: &mut Evaluator) {
        for (row, &state) in self.block.states.iter().enumerate() {
            at.variances[state] = self.covariance[(row, row)];
        }
    }
}

/// `P = A P A'`
fn sandwich(a: &[f64], p: &mut Matrix, product: &mut Matrix, transposed: &mut Matrix) {
    multiply_by_transposed(p, a, product);
    product.transpose_to(transposed);
    multiply_by_transposed(transposed, a, p);
    p.fill_upper_triangle_with_lower_triangle();
}

/// `to = P A'`, with `A` by columns. It skips the many zeros of `A`. nalgebra's own product would fuse its multiplies
/// and adds on some hosts only, and the compiler's choices must not depend on the host.
fn multiply_by_transposed(p: &Matrix, a: &[f64], to: &mut Matrix) {
    let (p, size, rows) = (p.as_slice(), p.nrows(), to.ncols());
    let to = to.as_mut_slice();
    to.fill(0.0);
    for (column, factors) in p.chunks_exact(size.max(1)).zip(a.chunks_exact(rows.max(1))) {
        for (sums, &factor) in to.chunks_exact_mut(size).zip(factors) {
            if factor != 0.0 {
                (sums.iter_mut().zip(column)).for_each(|(sum, entry)| *sum += factor * entry);
            }
        }
    }
}
