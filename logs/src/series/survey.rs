//! A first pass over all rows, for what no single row can tell.

use super::Row;
use super::clean::{Cleaner, Field, Repairs, Tally};
use super::counter::{Counter, Habits};
use super::sign::Evidence;
use crate::error::Fault;
use crate::table::clock::DAY;
use crate::{Pace, Quantity};

/// How far one interval may be from a fixed period, as a fraction of it.
const JITTER: f64 = 0.25;
/// How far the mean interval may be from it. An integrator is wrong by the same fraction.
const DRIFT: f64 = 0.001;

/// No product is unlogged for so long, but a clock that is set leaps by more.
const LONGEST_GAP: f64 = 2.0 * 365.0 * DAY - DAY;

pub fn position(fields: &[Field], quantity: Quantity) -> Option<usize> {
    (fields.iter()).position(|it| it.wanted.quantity == Some(quantity) && it.binding.is_some())
}

/// Tells whether a row charges or discharges, by its mode or by the counter that moved.
#[derive(Clone)]
pub struct Marks {
    mode: Option<usize>,
    counters: Option<[(usize, Counter); 2]>,
    latest: f64,
}

impl Marks {
    pub fn new(fields: &[Field]) -> Self {
        let pair = position(fields, Quantity::DischargeCounter)
            .zip(position(fields, Quantity::ChargeCounter));
        Self {
            mode: position(fields, Quantity::Mode),
            counters: pair.map(|pair| [pair.0, pair.1].map(|it| (it, Counter::new(None)))),
            latest: 1.0,
        }
    }

    /// 1 for discharge, -1 for charge, and 0 where the row does not say.
    fn direction(&mut self, row: &Row) -> f64 {
        let counted = self.counters.as_mut().map_or(0.0, |[out, into]| {
            let [out, into] = [out, into].map(|it| it.1.step_one_way(row.values[it.0]));
            // A row in which both move holds a change of step.
            if out.min(into) > 0.1 * out.max(into) {
                0.0
            } else {
                out - into
            }
        });
        let said = self.mode.map_or(0.0, |it| row.values[it]);
        [said, counted]
            .into_iter()
            .find(|&it| it != 0.0)
            .map_or(0.0, f64::signum)
    }

    /// Makes an unsigned current positive in discharge.
    pub fn sign(&mut self, row: &mut Row, current: usize) {
        let direction = self.direction(row);
        if direction != 0.0 {
            self.latest = direction;
        }
        row.values[current] = self.latest * row.values[current].abs();
    }
}

#[derive(Default)]
pub struct Survey {
    pub repairs: Repairs,
    pub rows: u64,
    pub start: f64,
    pub first_interval: f64,
    pub end: f64,
    /// Whether the rows are not at the pace that was asked for.
    pub is_off_pace: bool,
    /// Intervals far longer than those on both sides of them.
    pub gaps: Tally,
    pub longest_gap: f64,
    /// Per field, its first value and its largest size.
    pub first: Vec<f64>,
    pub largest: Vec<f64>,
    /// Per field, whether no value has a fraction.
    pub is_whole: Vec<bool>,
    pub evidence: Evidence,
    pub habits: Habits,
}

impl Survey {
    pub fn take(
        mut cleaner: Cleaner,
        fields: &[Field],
        pace: Pace,
        is_unsigned: bool,
    ) -> Result<Self, Fault> {
        let unknown = vec![f64::NAN; fields.len()];
        let mut survey = Self {
            first: unknown.clone(),
            largest: unknown,
            is_whole: vec![true; fields.len()],
            ..Self::default()
        };
        let [current, voltage, counter] = [Quantity::Current, Quantity::Voltage, Quantity::Counter]
            .map(|it| position(fields, it));
        let (mut row, mut marks) = (Row::blank(fields.len()), Marks::new(fields));
        let (mut before, mut middle, mut middle_line) = (f64::INFINITY, f64::INFINITY, 0);
        while cleaner.next(&mut row)? {
            if survey.rows == 0 {
                (survey.start, survey.end) = (row.time, row.time);
            }
            let interval = row.time - survey.end;
            if interval > LONGEST_GAP {
                return Err(Fault::new(
                    format!("the time jumps by {:.1} years here", interval / (365.25 * DAY)),
                    "remove the rows from before the clock was set, or give the right unit, as in `--unit time=ms`",
                ).on(row.line));
            }
            if survey.rows > 0 {
                survey.time(row.time, interval, pace);
                if middle > 10.0 * before.max(interval) {
                    survey.gaps.add(middle_line);
                    survey.longest_gap = survey.longest_gap.max(middle);
                }
                (before, middle, middle_line) = (middle, interval, row.line);
            }
            survey.rows += 1;
            for (index, &value) in row.values.iter().enumerate() {
                if survey.first[index].is_nan() {
                    survey.first[index] = value;
                }
                survey.largest[index] = survey.largest[index].max(value.abs());
                survey.is_whole[index] &= value.is_nan() || value == (value as i64) as f64;
            }
            let Some(current) = current else { continue };
            if is_unsigned {
                marks.sign(&mut row, current);
            }
            let value = |at: Option<usize>| at.map_or(f64::NAN, |it| row.values[it]);
            survey.evidence.add(
                interval,
                row.values[current],
                value(voltage),
                marks.direction(&row),
            );
            survey
                .habits
                .add(value(counter), row.values[current] * interval);
        }
        survey.repairs = cleaner.repairs;
        Ok(survey)
    }

    fn time(&mut self, time: f64, interval: f64, pace: Pace) {
        self.end = time;
        if self.rows == 1 {
            self.first_interval = interval;
        }
        self.is_off_pace |= match pace {
            Pace::AsLogged => false,
            Pace::Every(period) => {
                let expected = self.rows as f64 * period;
                (interval - period).abs() > JITTER * period
                    || (time - self.start - expected).abs()
                        > 2.0 * JITTER * period + DRIFT * expected
            }
            Pace::Between(least, most) => interval < least || interval > most,
        };
    }
}
