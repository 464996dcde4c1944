//! Works out how a column writes the time, and reads it in seconds.

use super::clean::Tally;
use super::plan::Plan;
use super::time_unit;
use crate::error::Fault;
use crate::table::bind::Binding;
use crate::table::clock::{self, DAY, Order};
use crate::table::number::is_missing;
use crate::table::units::Unit;
use crate::table::{Rows, Table};

const HOUR: f64 = 3600.0;

#[derive(Clone, Copy)]
enum Form {
    Number(Unit),
    /// Days since some distant date.
    DayNumber,
    Duration,
    Date(Order),
    /// A time of day, with its date in this column.
    Split(usize, Order),
}

#[derive(Clone)]
pub struct TimeColumn {
    pub binding: Binding,
    form: Form,
    /// The first date, from which the others count.
    origin: Option<f64>,
    last: f64,
    /// The interval before `last`, for dates.
    interval: f64,
    /// The seconds that midnights, or changes of summer time, have added.
    added: f64,
    pub clock_changes: Tally,
}

impl TimeColumn {
    pub fn new(
        plan: &Plan,
        rank: usize,
        binding: Binding,
        notes: &mut Vec<String>,
    ) -> Result<Self, Fault> {
        let (table, dates) = (&plan.table, &plan.dates);
        let mostly = |column, test: &dyn Fn(&str) -> bool| {
            let cells = || table.sample(column).take(20);
            2 * cells().filter(|it| test(it)).count() > cells().count()
        };
        let is_day = |&it: &usize| mostly(it, &|cell| clock::is_date(cell) && !cell.contains(':'));
        let mut time = Self {
            binding,
            form: Form::Duration,
            origin: None,
            last: 0.0,
            interval: 0.0,
            added: 0.0,
            clock_changes: Tally::default(),
        };
        let column = time.binding.column;
        if mostly(column, &clock::is_date) {
            time.form = time.order(table, Form::Date)?;
        } else if !mostly(column, &|cell| clock::duration(cell).is_some()) {
            let unit = time_unit::of(plan, &time.binding, notes)?;
            let is_late = table
                .first_numbers(column)
                .first()
                .is_some_and(|&it| it > 1e4);
            time.form = if unit.symbol == "d" && is_late {
                Form::DayNumber
            } else {
                Form::Number(unit)
            };
        } else if let Some(day) = dates.iter().copied().find(is_day).filter(|_| rank > 0) {
            time.form = time.order(table, |order| Form::Split(day, order))?;
        }
        Ok(time)
    }

    /// NaN for an empty cell, and `None` for one that is no time.
    pub fn read(&mut self, rows: &Rows) -> Option<f64> {
        let column = self.binding.column;
        let date = match (self.form, rows.text(column)) {
            (Form::Number(unit), _) => {
                return rows
                    .number(column)
                    .map(|it| unit.to_si(it))
                    .filter(|it| !it.is_infinite());
            }
            (Form::DayNumber, _) => {
                let days = rows.number(column)?;
                let since = days
                    - if days.is_nan() {
                        0.0
                    } else {
                        *self.origin.get_or_insert(days)
                    };
                // Such a number resolves a few microseconds.
                return Some((since * DAY * 1e3).round() / 1e3).filter(|it| !it.is_infinite());
            }
            (_, cell) if is_missing(cell) => return Some(f64::NAN),
            (Form::Duration, cell) => {
                let time = clock::duration(cell)?;
                if (DAY - HOUR..DAY).contains(&self.last) && time < self.last - DAY + HOUR {
                    self.added += DAY;
                } else if self.added > 0.0 && time > self.last + DAY - HOUR {
                    self.added -= DAY;
                }
                self.last = time;
                return Some(time + self.added);
            }
            (Form::Date(order), cell) => clock::date(cell, order)?,
            (Form::Split(day, order), cell) => {
                clock::date(rows.text(day), order)? + clock::duration(cell)?
            }
        };
        self.follow_summer_time(date, rows);
        Some(((date + self.added - *self.origin.get_or_insert(date)) * 1e6).round() / 1e6)
    }

    /// A local clock leaps by an hour in the small hours of a Sunday, while the rows keep their pace.
    fn follow_summer_time(&mut self, date: f64, rows: &Rows) {
        let interval = date - std::mem::replace(&mut self.last, date);
        let is_pace = |leap: &f64| {
            self.interval < HOUR / 4.0
                && (0.0..=2.0 * self.interval + 1.0).contains(&(interval - leap))
        };
        // The first of January 1970 was a Thursday.
        let is_sunday_night = (date - 3.0 * DAY).rem_euclid(7.0 * DAY) < 4.5 * HOUR;
        match [HOUR, -HOUR].into_iter().find(is_pace) {
            Some(leap) if is_sunday_night && !clock::has_zone(rows.text(self.binding.column)) => {
                self.added -= leap;
                self.clock_changes.add(rows.line());
            }
            _ if interval != 0.0 => self.interval = interval.abs(),
            _ => {}
        }
    }

    /// Whether the newest row comes first.
    pub fn runs_backward(mut self, table: &Table) -> Result<bool, Fault> {
        let (mut rows, mut times) = (table.rows()?, Vec::new());
        while times.len() < 300 && rows.advance()? {
            times.extend(self.read(&rows).filter(|it| !it.is_nan()));
        }
        let count = |test: fn(&&[f64]) -> bool| times.windows(2).filter(test).count();
        Ok(count(|it| it[1] < it[0]) > 3 * count(|it| it[1] > it[0]) + 1)
    }

    /// The wrong order of day and month fails on some date, or jumps by a month at midnight.
    fn order(&self, table: &Table, form: impl Fn(Order) -> Form) -> Result<Form, Fault> {
        match self.binding.unit.as_deref() {
            Some("mdy") => return Ok(form(Order::MonthFirst)),
            Some("dmy") => return Ok(form(Order::DayFirst)),
            _ => {}
        }
        let mut trials = Order::BOTH.map(|it| {
            (
                Self {
                    form: form(it),
                    ..self.clone()
                },
                0_u64,
                0.0,
                0.0_f64,
            )
        });
        let (mut rows, mut differ) = (table.rows()?, None);
        while rows.advance()? {
            for (time, failures, last, longest) in &mut trials {
                match time.read(&rows) {
                    Some(now) if now.is_nan() => {}
                    Some(now) => (*longest, *last) = (longest.max((now - *last).abs()), now),
                    None => *failures += 1,
                }
            }
            if (trials[0].2 - trials[1].2).abs() > 1.0 {
                differ.get_or_insert(rows.line());
            }
        }
        trials.sort_by(|a, b| a.1.cmp(&b.1).then(a.3.total_cmp(&b.3)));
        let [best, other] = trials;
        match differ {
            Some(line) if best.1 == other.1 && (best.3 > 7.0 * DAY || other.3 < 20.0 * DAY) => {
                Err(Fault::new(
                    "the dates may have the day or the month first",
                    "give `--unit time=dmy` or `--unit time=mdy`",
                )
                .on(line))
            }
            _ => Ok(best.0.form),
        }
    }
}
