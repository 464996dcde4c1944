//! Finds the charge that a cell still holds when a fast discharge ends.
//!
//! Under load the electrodes' surface empties before their whole does, so the voltage collapses
//! early, and recovers at rest. A model can only show that if its capacity includes this reserve.

use super::choose::full_cell;
use super::prior::{LAG_BY_COLD, Scale};
use super::solve::Problem;
use super::trace::Trace;

/// As shares of the capacity.
const RESERVES: [f64; 4] = [0.04, 0.08, 0.12, 0.18];
/// A discharge that ends at less than this, in capacities per hour, leaves none to speak of.
const LEAST_RATE: f64 = 0.15;
/// The voltage recovers from a collapse in about this time.
const RECOVERY_SECONDS: f64 = 150.0;
/// A reserve must leave at most this share of the voltage's error.
const WORTH: f64 = 0.97;

/// The same logs of a cell that holds this share more, below what they take as empty.
pub fn with_reserve(traces: &[&Trace], reserve: f64) -> Vec<Trace> {
    let mut traces: Vec<Trace> = traces.iter().copied().cloned().collect();
    for row in traces.iter_mut().flat_map(|it| &mut it.rows) {
        row.soc = reserve + row.soc * (1.0 - reserve);
    }
    traces
}

/// The reserve that explains the voltage best, and the scale that goes with it.
pub fn best(problem: &Problem) -> Option<(f64, Scale)> {
    let rows = problem.traces.iter().flat_map(|it| &it.rows);
    let last = *rows.min_by(|a, b| a.voltage.total_cmp(&b.voltage))?;
    let is_fast = last.current > LEAST_RATE * problem.scale.capacity / 3600.0;
    if !(problem.scale.has_steps && is_fast && last.soc < RESERVES[0]) {
        return None;
    }
    let load = last.current * libm::exp(LAG_BY_COLD * last.cold);
    let misfit = |problem: &Problem| problem.rms_error(&full_cell(problem, false));
    let tried = RESERVES.map(|reserve| {
        let traces = with_reserve(&problem.traces, reserve);
        let scale = Scale {
            capacity: problem.scale.capacity / (1.0 - reserve),
            covered: (reserve, problem.scale.covered.1),
            lag_per_ampere: reserve / load,
            lag_seconds: RECOVERY_SECONDS,
            ..problem.scale
        };
        let traces = traces.iter().collect();
        (
            misfit(&Problem {
                traces,
                scale,
                ..*problem
            }),
            reserve,
            scale,
        )
    });
    let (least, reserve, scale) = tried.into_iter().min_by(|a, b| a.0.total_cmp(&b.0))?;
    (least < WORTH * misfit(problem)).then_some((reserve, scale))
}
