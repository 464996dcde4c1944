//! Makes steps of another length from rows, and conserves their charge.

use super::Row;
use super::clean::Field;
use super::sign::is_step;
use super::survey::{Survey, position};
use crate::error::Fault;
use crate::{Pace, Quantity};

/// More steps than this come from a wrong unit or a wrong date.
const MOST_STEPS: f64 = 1e9;

pub struct Resampler {
    pace: Pace,
    current: Option<usize>,
    /// The fields that are rates, each with its integral over the step in hand.
    rates: Vec<(usize, f64)>,
    /// The fields that go round, each with its whole turn.
    pub turns: Vec<(usize, f64)>,
    voltage: Option<usize>,
    origin: f64,
    end: f64,
    steps: f64,
    /// The time up to which the rows are spent. It lies between those of `before` and `after`.
    now: f64,
    before: Row,
    after: Row,
    is_started: bool,
}

impl Resampler {
    pub fn new(pace: Pace, fields: &[Field], survey: &Survey) -> Result<Self, Fault> {
        let (span, mut origin) = (survey.end - survey.start, survey.start);
        let (Pace::Every(longest) | Pace::Between(_, longest)) = pace else {
            return Err(Fault::new("there is no period to resample to", "give one"));
        };
        if !(0.0..=MOST_STEPS).contains(&(span / longest)) {
            let cause =
                format!("the log spans {span:.3e} s, which is over a billion steps of {longest} s");
            return Err(Fault::new(
                cause,
                "check the last times, or give their unit as in `--unit time=ms`",
            ));
        }
        // A log whose first row comes one interval after zero began at zero.
        if matches!(pace, Pace::Every(_)) && (origin - survey.first_interval).abs() < 0.01 * origin
        {
            origin = 0.0;
        }
        Ok(Self {
            pace,
            current: position(fields, Quantity::Current),
            rates: (0..fields.len())
                .filter(|&it| fields[it].wanted.is_rate)
                .map(|it| (it, 0.0))
                .collect(),
            turns: Vec::new(),
            voltage: position(fields, Quantity::Voltage),
            origin,
            end: survey.end,
            steps: 0.0,
            now: origin,
            before: Row::blank(fields.len()),
            after: Row::blank(fields.len()),
            is_started: false,
        })
    }

    pub fn next(
        &mut self,
        step: &mut Row,
        mut read: impl FnMut(&mut Row) -> Result<bool, Fault>,
    ) -> Result<bool, Fault> {
        if !std::mem::replace(&mut self.is_started, true) {
            read(&mut self.after)?;
            self.before = Row {
                time: self.origin,
                ..self.after.clone()
            };
            if matches!(self.pace, Pace::Between(..)) {
                step.clone_from(&self.after);
                return Ok(true);
            }
        }
        if self.now >= self.end {
            return Ok(false);
        }
        let start = self.now;
        self.steps += 1.0;
        // The voltage's integral, over the time for which there is a reading.
        let (mut flux, mut unread) = (0.0, 0.0);
        let mut is_read = false;
        let length = loop {
            if self.now >= self.after.time {
                std::mem::swap(&mut self.before, &mut self.after);
                if !read(&mut self.after)? {
                    return Err(Fault::new(
                        "the log changed while it was read",
                        "read a copy of it",
                    ));
                }
            }
            let (stop, time) = self.target(start);
            let until = stop.min(self.after.time).max(self.now);
            for (field, integral) in &mut self.rates {
                *integral += self.after.values[*field] * (until - self.now);
            }
            let voltage =
                (self.voltage).map_or(0.0, |it| self.mean_voltage(it, until, time - start));
            match voltage.is_nan() {
                true => unread += until - self.now,
                false => flux += voltage * (until - self.now),
            }
            is_read |= !voltage.is_nan() && until > self.now;
            self.now = until;
            if until >= stop {
                step.time = time;
                break match self.pace {
                    Pace::Every(period) => period,
                    _ => time - start,
                };
            }
        };
        for index in 0..step.values.len() {
            step.values[index] = self.between(index, self.now);
        }
        for (field, integral) in &mut self.rates {
            step.values[*field] = std::mem::take(integral) / length;
        }
        if let Some(voltage) = self.voltage.filter(|_| is_read) {
            step.values[voltage] = flux / (self.now - start - unread);
        }
        step.line = self.after.line;
        Ok(true)
    }

    /// Up to when the step that began at `start` takes rows, and the time that it is given.
    fn target(&self, start: f64) -> (f64, f64) {
        match self.pace {
            Pace::Every(period) => {
                let time = self.origin + self.steps * period;
                // The last step takes whatever is left.
                let is_last = self.end - time < 0.5 * period;
                let is_on_row = (self.after.time - time).abs() < 1e-6 * period;
                (
                    if is_last {
                        self.end
                    } else if is_on_row {
                        self.after.time
                    } else {
                        time
                    },
                    time,
                )
            }
            Pace::Between(least, most) => {
                let length = self.after.time - start;
                if length < least {
                    return (self.end, self.end.max(start + least));
                }
                let time = if length > most {
                    start + length / (length / most).ceil()
                } else {
                    self.after.time
                };
                (time.max(self.now), time.max(self.now))
            }
            Pace::AsLogged => (self.after.time, self.after.time),
        }
    }

    fn between(&self, index: usize, time: f64) -> f64 {
        let (from, to) = (self.before.values[index], self.after.values[index]);
        let mut change = to - from;
        if let Some((_, turn)) = self.turns.iter().find(|it| it.0 == index) {
            change -= turn * (change / turn).round();
        }
        match time >= self.after.time {
            true => to,
            false => {
                from + change * (time - self.before.time) / (self.after.time - self.before.time)
            }
        }
    }

    /// The voltage stays with its row's current, and is drawn as a line only across a long, steady interval.
    fn mean_voltage(&self, index: usize, until: f64, length: f64) -> f64 {
        let jumps = self
            .current
            .is_some_and(|it| is_step(self.before.values[it], self.after.values[it]));
        match jumps || self.after.time - self.before.time < 1.5 * length {
            true => self.after.values[index],
            false => self.between(index, 0.5 * (self.now + until)),
        }
    }
}
