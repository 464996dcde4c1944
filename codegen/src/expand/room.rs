//! How large each variance can get, for any input and any length of run.
//!
//! The ceiling always bounds it. A state that decays, or that is measured at a known pace, has a lower
//! bound, which follows from the ranges of the slopes and noises.

use super::Step;
use super::branch::Schedule;
use super::covariance::Matrix;
use super::form::Form;
use crate::graph::{Range, Value};
use qestim_dsl::Model;
use qestim_dsl::model::{Family, Kalman};

/// A format holds this many times a variance's bound, so that a setter can ask for more.
const HEADROOM: f64 = 1.9;

#[derive(Clone, Copy, Debug)]
pub(super) struct Room {
    /// The largest variance that can be kept. It is 0 for a state that is always known exactly.
    pub largest: f64,
    pub beyond: Beyond,
}

/// What it means if a predicted variance passes the largest.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Beyond {
    Impossible,
    /// It has reached its ceiling, which may also be where it starts.
    Ceiling {
        is_start: bool,
    },
    /// Sigma points have seen less of a slope than the state's own range shows.
    Fault,
}

/// The ranges of what moves a covariance.
pub(super) struct Influences {
    /// Per state and state. It is unbounded where sigma points see more than a slope.
    pub transition: Vec<Vec<Range>>,
    /// Per measurement and state.
    pub slopes: Vec<Vec<Range>>,
    pub process_noise: Vec<Range>,
    pub measurement_noise: Vec<Range>,
    /// Whether sigma points take the place of some of `slopes`.
    pub has_curved_readings: bool,
}

impl Step<'_> {
    pub(super) fn influences(&self, slopes: [&Matrix; 2], noises: [&[Value]; 2]) -> Influences {
        let ranges = |row: &[Value]| row.iter().map(|&it| self.graph.range(it)).collect();
        let [transition, slopes] = slopes.map(|it| it.iter().map(|row| ranges(row)).collect());
        let [process_noise, measurement_noise] = noises.map(ranges);
        Influences {
            transition,
            slopes,
            process_noise,
            measurement_noise,
            has_curved_readings: false,
        }
    }

    pub(super) fn rooms(&self, kalman: &Kalman, influences: &Influences) -> Vec<Room> {
        let wait = |(at, &index): (usize, &usize)| {
            let own = &self.model.measurements[index];
            let wait = own
                .condition
                .map_or(1.0, |it| Schedule::of(self.model, it).wait);
            (wait.is_finite() && !own.may_be_left_out()).then_some((at, wait))
        };
        let sure: Vec<_> = self
            .block
            .measurements
            .iter()
            .enumerate()
            .filter_map(wait)
            .collect();
        let measured = influences.bounds(kalman, &sure);
        let proven = match influences.has_curved_readings {
            true => influences.bounds(kalman, &[]),
            false => measured.clone(),
        };
        let room = |(i, &ceiling): (usize, &f64)| {
            let closer = libm::ldexp(ceiling, -2 * self.plan.octaves_closer);
            let first = kalman.initial_variance[i] + influences.process_noise[i].magnitude();
            let mut likely = closer.max(first);
            if self.plan.form != Form::Floating {
                likely = likely.min(HEADROOM * measured[i]);
            }
            let (largest, beyond) = if likely < ceiling.min(HEADROOM * proven[i]) {
                (likely, Beyond::Fault)
            } else if HEADROOM * proven[i] < ceiling {
                (HEADROOM * proven[i], Beyond::Impossible)
            } else {
                let is_start = kalman.initial_variance[i] >= ceiling;
                (ceiling, Beyond::Ceiling { is_start })
            };
            Room { largest, beyond }
        };
        kalman.ceilings.iter().enumerate().map(room).collect()
    }
}

/// A state of a sigma-point filter that may go without readings, and whose deviation may then pass its range.
pub fn roaming_state(model: &Model) -> Option<&str> {
    let mut filters = model.filters().filter(|(block, kalman)| {
        let may_lack = |&it: &usize| model.measurements[it].may_be_left_out();
        matches!(kalman.family, Family::SigmaPoint(_)) && block.measurements.iter().any(may_lack)
    });
    filters.find_map(|(block, kalman)| {
        let mut states = block
            .states
            .iter()
            .map(|&it| &model.states[it])
            .zip(&kalman.ceilings);
        let roaming = states.find(|(state, ceiling)| ceiling.sqrt() > state.max - state.min);
        roaming.map(|it| it.0.name.as_str())
    })
}

/// The most that the deviation of a weighted sum of states can be, state `except` left out.
fn deviation(weights: &[Range], variances: &[f64], except: Option<usize>) -> f64 {
    let terms = weights.iter().zip(variances).enumerate();
    let terms = terms.filter(|&(k, (_, &variance))| Some(k) != except && variance > 0.0);
    terms.map(|(_, (by, it))| by.magnitude() * it.sqrt()).sum()
}

impl Influences {
    /// Per state, a bound on its variance, predicted or corrected, if the `sure` measurements are
    /// taken at least once in so many steps. Each round tightens one bound by the others, which already hold.
    fn bounds(&self, kalman: &Kalman, sure: &[(usize, f64)]) -> Vec<f64> {
        let (size, initial) = (self.transition.len(), &kalman.initial_variance);
        let mut predicted = self.ceilings_of_uncertain_states(kalman);
        let mut corrected = predicted.clone();
        for i in (0..=size).flat_map(|_| 0..size) {
            let (row, noise) = (&self.transition[i], self.process_noise[i].magnitude());
            let (kept, inflow) = (row[i].magnitude(), deviation(row, &corrected, Some(i)));
            let mut most = predicted[i];
            if kept < 1.0 {
                // The deviation at which a step adds as much as decays.
                let lost = 1.0 - kept * kept;
                let level = (kept * inflow + (inflow * inflow + lost * noise).sqrt()) / lost;
                most = most.min(level * level);
            }
            for &(at, wait) in sure {
                // The reading alone, solved for this state, is no better than the filter.
                let slope = self.slopes[at][i].least_magnitude();
                let others = deviation(&self.slopes[at], &predicted, Some(i));
                let mut left = (self.measurement_noise[at].hi + others * others) / (slope * slope);
                if wait > 1.0 {
                    // Until the next reading it only grows.
                    let (steps, start) = (wait - 1.0, left.max(initial[i]));
                    let deviation = (start + steps * noise).sqrt() + steps * inflow;
                    left = (deviation * libm::pow(kept.max(1.0), steps)).powi(2);
                }
                most = most.min(left);
            }
            corrected[i] = corrected[i].min(most.max(initial[i]));
            let next = deviation(row, &corrected, None).powi(2) + noise;
            predicted[i] = predicted[i].min(next.max(initial[i]));
        }
        predicted
    }

    /// A state that starts known, has no noise, and follows only such states has no variance.
    fn ceilings_of_uncertain_states(&self, kalman: &Kalman) -> Vec<f64> {
        let size = self.transition.len();
        let mut ceilings = vec![0.0; size];
        for i in (0..size).flat_map(|_| 0..size) {
            let own = kalman.initial_variance[i] + self.process_noise[i].magnitude();
            if own + deviation(&self.transition[i], &ceilings, None) > 0.0 {
                ceilings[i] = kalman.ceilings[i];
            }
        }
        ceilings
    }
}
