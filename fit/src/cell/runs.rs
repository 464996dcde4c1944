//! Runs a gauge on rows whose true state of charge is known, and measures how it did.

use super::filter::{Filter, Gauge, START_DEVIATION, START_SOC};
use super::model::Conditions;
use super::plant::Life;
use super::trace::Row;

/// How sure firmware is of the charge at the start of a story.
const KNOWN_START: f64 = 0.03;

/// Shares of the capacity, but for `outside`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Errors {
    pub rms: f64,
    pub largest: f64,
    /// The share of the time in which the error is beyond three `soc_sigma`.
    pub outside: f64,
    pub mean_sigma: f64,
    /// The estimate at the end.
    pub soh: f64,
}

/// `read` gives what the sensors make of a row. `None` if the rows end before `judged_from` seconds.
pub fn run(
    mut filter: Filter,
    gauge: Gauge,
    rows: &[Row],
    judged_from: f64,
    read: impl Fn(&Row) -> Row,
) -> Option<Errors> {
    let (mut conditions, mut sums) = (Conditions::UNSET, Errors::default());
    let (mut time, mut judged) = (0.0, 0.0);
    for row in rows {
        conditions.update(gauge.circuit, row.dt, row.cold);
        filter.step(&read(row), &conditions);
        time += row.dt;
        if time > judged_from {
            let error = (filter.soc() - row.soc).abs();
            judged += row.dt;
            sums.rms += row.dt * error * error;
            sums.largest = sums.largest.max(error);
            sums.outside += row.dt * f64::from(error > 3.0 * filter.soc_sigma());
            sums.mean_sigma += row.dt * filter.soc_sigma();
        }
    }
    (judged > 0.0).then(|| Errors {
        rms: (sums.rms / judged).sqrt(),
        largest: sums.largest,
        outside: sums.outside / judged,
        mean_sigma: sums.mean_sigma / judged,
        soh: filter.soh(),
    })
}

impl Life {
    pub fn gauged(&self, gauge: Gauge) -> Errors {
        // A story that is judged only later leaves the time to find the charge after a first boot.
        let filter = match self.story.judged_from() > 0.0 {
            true => Filter::new(gauge, START_SOC, START_DEVIATION),
            false => Filter::new(gauge, self.story.start(), KNOWN_START),
        };
        run(filter, gauge, &self.rows, self.story.judged_from(), |row| {
            *row
        })
        .unwrap_or_default()
    }

    /// The largest error of plain counting from the true start, held between empty and full.
    pub fn counted(&self, capacity: f64) -> f64 {
        let (mut soc, mut time, mut largest) = (self.story.start(), 0.0, 0.0_f64);
        for row in &self.rows {
            soc = (soc - row.current * row.dt / capacity).clamp(0.0, 1.0);
            time += row.dt;
            if time > self.story.judged_from() {
                largest = largest.max((soc - row.soc).abs());
            }
        }
        largest
    }

    pub fn last_health(&self) -> f64 {
        self.story.health(self.story.seconds())
    }
}
