//! Decides which readings a step leaves out.

use crate::gaussian::{Matrix, Vector};
use qestim_dsl::Model;
use qestim_dsl::model::{Estimator, Expr, Gate, GateWidth, Kalman, Measurement};
use std::collections::BTreeSet;

/// What has become of each measurement, in this step and before.
#[derive(Clone, Debug)]
pub(crate) struct Screen {
    readings: Vec<Reading>,
}

#[derive(Clone, Debug)]
struct Reading {
    /// An optional input, and its mark.
    marked: Option<(usize, usize)>,
    gate: Option<Gate>,
    /// What formulas read while it is missing, if any does.
    last: Option<f64>,
    is_missing: bool,
    /// Missing, or passed over by its `when`.
    is_absent: bool,
    /// Whether it has passed its gate in this step, for any particle.
    has_passed: bool,
    /// Outliers in a row, up to the gate's patience.
    outliers: u32,
}

/// One measurement, given those that were taken before it.
pub(crate) struct Innovation {
    pub is_taken: bool,
    /// The squared error over its variance, and that variance. An absent reading has none, and a
    /// rejected one counts as lying on the edge of its gate.
    pub evidence: Option<(f64, f64)>,
}

impl Reading {
    fn is_left_out(&self, has_passed: bool) -> bool {
        let is_patient = self.gate.is_some_and(|gate| self.outliers < gate.patience);
        self.is_absent || (is_patient && !has_passed)
    }
}

impl Screen {
    pub fn new(model: &Model) -> Self {
        let read = |expr: &Expr| match *expr {
            Expr::Input(input) => Some(input),
            _ => None,
        };
        let read: BTreeSet<usize> = model.nodes.iter().filter_map(|it| read(&it.expr)).collect();
        let reading = |it: &Measurement| {
            Reading {
                marked: it.input().zip(it.missing),
                gate: it.gate,
                last: it
                    .input()
                    .filter(|it| read.contains(it))
                    .map(|it| model.inputs[it].middle()),
                is_missing: false,
                // So that the first step counts no reading before it.
                is_absent: true,
                has_passed: true,
                outliers: it.gate.map_or(0, |gate| gate.first_outliers()),
            }
        };
        Self {
            readings: model.measurements.iter().map(reading).collect(),
        }
    }

    /// Closes the last step, and puts a number in place of each missing reading.
    pub fn begin(&mut self, inputs: &mut [f64]) {
        for reading in &mut self.readings {
            if let Some(gate) = reading.gate.filter(|_| !reading.is_absent) {
                reading.outliers = match reading.has_passed {
                    true => 0,
                    false => gate.patience.min(reading.outliers + 1),
                };
            }
            reading.is_missing = reading.marked.is_some_and(|(_, mark)| inputs[mark] > 0.5);
            (reading.is_absent, reading.has_passed) = (reading.is_missing, false);
            if let Some((input, _)) = reading.marked {
                if reading.is_missing {
                    inputs[input] = reading.last.unwrap_or_default();
                }
                reading.last = reading.last.and(Some(inputs[input]));
            }
        }
    }

    /// For a reading whose `when` fails.
    pub fn pass_over(&mut self, measurement: usize) {
        self.readings[measurement].is_absent = true;
    }

    pub fn is_absent(&self, measurement: usize) -> bool {
        self.readings[measurement].is_absent
    }

    /// Whether other formulas, too, must do without a good reading.
    pub fn is_lacking(&self, measurement: usize) -> bool {
        self.readings[measurement].is_missing || self.is_rejected(measurement)
    }

    pub fn is_left_out(&self, measurement: usize) -> bool {
        let reading = &self.readings[measurement];
        reading.is_left_out(reading.has_passed)
    }

    /// Once a gate has run out of patience, the states are uncorrelated again, and no better known
    /// than at the start.
    pub fn doubt_if_lost(&self, (block, kalman): (&Estimator, &Kalman), covariance: &mut Matrix) {
        let is_lost = |it: &Reading| it.gate.is_some_and(|gate| it.outliers == gate.patience);
        if block
            .measurements
            .iter()
            .any(|&it| is_lost(&self.readings[it]))
        {
            let initial = Vector::from_row_slice(&kalman.initial_variance);
            *covariance = Matrix::from_diagonal(&covariance.diagonal().sup(&initial));
        }
    }

    pub fn leaves_all_out(&self, measurements: &[usize]) -> bool {
        !measurements.is_empty() && measurements.iter().all(|&it| self.is_left_out(it))
    }

    pub fn is_rejected(&self, measurement: usize) -> bool {
        self.is_left_out(measurement) && !self.is_absent(measurement)
    }

    /// Judges one reading of an observer.
    pub fn judge(&mut self, measurement: usize, error: f64) {
        let reading = &mut self.readings[measurement];
        if let Some(GateWidth::Distance(width)) = reading.gate.map(|gate| gate.width) {
            reading.has_passed = error.abs() <= width;
        }
    }

    /// Judges the readings of a filter in turn. `s` is the covariance of their errors.
    pub fn judge_all(
        &mut self,
        measurements: &[usize],
        errors: &Vector,
        s: &Matrix,
    ) -> Vec<Innovation> {
        let (mut left, mut s) = (errors.clone(), s.clone());
        let judge = |(at, &measurement): (usize, &usize)| {
            let reading = &mut self.readings[measurement];
            let (error, variance) = (left[at], s[(at, at)]);
            let (has_passed, edge) = match reading.gate.map(|gate| gate.width) {
                Some(GateWidth::Distance(it)) => (errors[at].abs() <= it, it * it / variance),
                Some(GateWidth::Deviations(it)) => (error.abs() <= it * variance.sqrt(), it * it),
                None => (true, 0.0),
            };
            reading.has_passed |= has_passed;
            let is_taken = !reading.is_left_out(has_passed);
            if is_taken && at + 1 < left.len() {
                let shared = s.column(at).into_owned();
                left.axpy(-error / variance, &shared, 1.0);
                s.ger(-1.0 / variance, &shared, &shared, 1.0);
            }
            let surprise = if is_taken {
                error * error / variance
            } else {
                edge
            };
            Innovation {
                is_taken,
                evidence: (!reading.is_absent).then_some((surprise, variance)),
            }
        };
        measurements.iter().enumerate().map(judge).collect()
    }
}

/// Cuts the measurements that are not taken loose from the others, and from the states: `cross`
/// has a row for each. Their gains are then zero.
pub(crate) fn leave_out(innovations: &[Innovation], s: &mut Matrix, cross: &mut Matrix) {
    for at in (0..innovations.len()).filter(|&at| !innovations[at].is_taken) {
        s.fill_row(at, 0.0);
        s.fill_column(at, 0.0);
        s[(at, at)] = 1.0;
        cross.fill_row(at, 0.0);
    }
}
