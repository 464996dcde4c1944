//! A log, thinned to the rows that tell a fit something.

use super::model::{ROOM, cold};
use qestim_logs::Recording;

/// Faster samples are averaged over this many seconds, less a little for a clock's jitter.
const SHORTEST_ROW: f64 = 0.95;
/// Of all logs together, once thinned. More would cost time and tell nothing new.
pub const MOST_ROWS: usize = 500_000;
const LONGEST_ROW: f64 = 60.0;
/// A row at a steady current lasts up to this share of the time since the current changed.
const GROWTH: f64 = 0.1;
/// Currents this close, as a share of the log's largest, count as steady.
const STEADY: f64 = 0.002;
/// Nor does its voltage move by more than about this share, so that a knee keeps its rows.
const CALM: f64 = 0.003;
/// A change of current by less than this share of its RMS is noise, and shows no resistance.
const LEAST_STEP: f64 = 0.1;
/// A fit ignores the voltage for this long after charge that the log's current does not show.
const BLIND_SECONDS: f64 = 900.0;

#[derive(Clone, Copy, Debug, Default)]
pub struct Row {
    pub dt: f64,
    pub current: f64,
    pub voltage: f64,
    pub temperature: f64,
    pub cold: f64,
    /// Taken out since the log began, in coulombs.
    pub charge: f64,
    pub soc: f64,
    pub blind: bool,
}

#[derive(Clone, Debug)]
pub struct Trace {
    pub name: String,
    pub rows: Vec<Row>,
    pub has_soc: bool,
    pub has_temperature: bool,
    /// Whether it is a later part of the file that the trace before it came from.
    pub continues: bool,
}

impl Trace {
    pub fn of(recording: &Recording, continues: bool) -> Self {
        let peak = recording
            .current
            .iter()
            .fold(0.0, |peak, it| it.abs().max(peak));
        Self {
            name: recording.name.clone(),
            rows: merged(averaged(recording, peak), STEADY * peak),
            has_soc: recording.soc.is_some(),
            has_temperature: recording.temperature.is_some(),
            continues,
        }
    }

    /// The lowest and the highest of a value.
    pub fn span(&self, value: impl Fn(&Row) -> f64) -> (f64, f64) {
        span(self.rows.iter().map(value))
    }

    pub fn seconds(&self) -> f64 {
        self.rows.iter().map(|row| row.dt).sum()
    }

    pub fn rms_current(&self) -> f64 {
        let squares: f64 = self
            .rows
            .iter()
            .map(|row| row.dt * row.current.powi(2))
            .sum();
        (squares / self.seconds()).sqrt()
    }

    /// The neighbouring rows between which the current changes by more than `least`.
    pub fn steps(&self, least: f64) -> impl Iterator<Item = &[Row]> {
        let is_step = move |pair: &&[Row]| {
            !pair[1].blind && (pair[1].current - pair[0].current).abs() > least
        };
        self.rows.windows(2).filter(is_step)
    }

    /// The voltage's answer to changes of current within a row, where there are any.
    pub fn step_resistance(&self) -> Option<f64> {
        let (mut product, mut square) = (0.0, 0.0);
        for pair in self.steps(LEAST_STEP * self.rms_current()) {
            let change = pair[1].current - pair[0].current;
            product -= change * (pair[1].voltage - pair[0].voltage);
            square += change * change;
        }
        Some(product / square).filter(|&it| it > 0.0 && it.is_finite())
    }
}

pub fn span(values: impl Iterator<Item = f64>) -> (f64, f64) {
    values.fold((f64::INFINITY, f64::NEG_INFINITY), |(lo, hi), it| {
        (lo.min(it), hi.max(it))
    })
}

/// Rows of about a second or more.
fn averaged(log: &Recording, peak: f64) -> impl Iterator<Item = Row> {
    let (mut row, mut charge) = (Row::default(), 0.0);
    let mut blind_until = f64::NEG_INFINITY;
    log.time.iter().enumerate().filter_map(move |(at, &time)| {
        let later = at.max(1);
        let dt = log.time.get(later)? - log.time[later - 1];
        let mut moved = log.current[at] * dt;
        // Some testers leave whole steps out of a log, and only their counter shows them.
        if let Some(counter) = log.charge.as_ref().filter(|_| at > 0) {
            let counted = counter[at] - counter[at - 1];
            if (counted - moved).abs() > 5.0 * peak {
                (moved, blind_until) = (counted, time + BLIND_SECONDS);
            }
        }
        charge += moved;
        row.dt += dt;
        row.current += moved.clamp(-peak * dt, peak * dt);
        row.voltage += log.voltage[at] * dt;
        let sums = (row.dt >= SHORTEST_ROW).then(|| std::mem::take(&mut row))?;
        let temperature = log.temperature.as_ref().map_or(ROOM, |it| it[at]);
        Some(Row {
            dt: sums.dt,
            current: sums.current / sums.dt,
            voltage: sums.voltage / sums.dt,
            temperature,
            cold: cold(temperature),
            charge,
            soc: log.soc.as_ref().map_or(f64::NAN, |it| it[at]),
            blind: time < blind_until,
        })
    })
}

/// Joins rows at a steady current, ever more of them as the voltage settles. It stops just past
/// the rows that a fit can use.
fn merged(rows: impl Iterator<Item = Row>, steady: f64) -> Vec<Row> {
    let (mut result, mut settled) = (Vec::<Row>::new(), 0.0_f64);
    for row in rows {
        if result.len() > MOST_ROWS {
            break;
        }
        let last = result
            .last_mut()
            .filter(|last| (last.current - row.current).abs() <= steady);
        settled = if last.is_some() {
            settled + row.dt
        } else {
            0.0
        };
        let is_calm = |last: &Row| {
            (row.voltage - last.voltage).abs() * (last.dt + row.dt) <= CALM * row.voltage * row.dt
        };
        match last
            .filter(|last| last.dt + row.dt <= (GROWTH * settled).min(LONGEST_ROW) && is_calm(last))
        {
            Some(last) => {
                let dt = last.dt + row.dt;
                let current = (last.current * last.dt + row.current * row.dt) / dt;
                *last = Row { dt, current, ..row };
            }
            None => result.push(row),
        }
    }
    result
}
