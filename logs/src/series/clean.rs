//! Reads the bound columns of each row, and leaves out rows until time strictly rises.

use super::Row;
use super::plan::Plan;
use super::selection::Selection;
use super::time::TimeColumn;
use crate::error::{Fault, excerpt};
use crate::table::bind::Binding;
use crate::table::{Rows, aliases};
use crate::{Need, Quantity, Wanted};

#[derive(Clone)]
pub struct Field {
    pub wanted: Wanted,
    pub binding: Option<Binding>,
}

impl Field {
    pub fn is_held(&self) -> bool {
        self.binding.is_some() && matches!(self.wanted.need, Need::Required | Need::Optional)
    }
}

/// How often something happened, and on which line first.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub count: u64,
    pub line: u64,
}

impl Tally {
    pub fn add(&mut self, line: u64) {
        if self.count == 0 {
            self.line = line;
        }
        self.count += 1;
    }

    pub fn note(self, what: &str) -> Option<String> {
        match self.count {
            0 => None,
            1 => Some(format!("{what}: line {}", self.line)),
            count => Some(format!("{what}: {count} rows, from line {}", self.line)),
        }
    }
}

#[derive(Clone, Default)]
pub struct Repairs {
    pub rows: u64,
    pub wordy: Tally,
    pub blank: Tally,
    pub repeated: Tally,
    pub backward: Tally,
    pub clock_changes: Tally,
    /// The longest run of rows that lay in the past, and the run in hand.
    pub longest_run: Tally,
    pub run: Tally,
    pub empty: Vec<Tally>,
    pub is_cut_off: bool,
}

pub struct Cleaner {
    rows: Rows,
    time: Option<TimeColumn>,
    selection: Option<Selection>,
    fields: Vec<Field>,
    /// Whether rows of one time are averaged. Otherwise the first stands, which ends the interval.
    averages: bool,
    /// The latest value of each field.
    held: Vec<f64>,
    incoming: Row,
    /// Waits for the next row, which may repeat its time or show it to be wrong.
    pending: Row,
    merged: f64,
    last: f64,
    pub repairs: Repairs,
}

impl Cleaner {
    /// `first` stands in for the empty cells at the top of each column.
    pub fn new(
        plan: &Plan,
        time: Option<TimeColumn>,
        first: &[f64],
        averages: bool,
    ) -> Result<Self, Fault> {
        let fields = &plan.fields;
        Ok(Self {
            rows: plan.table.rows()?,
            selection: plan.selection.clone(),
            time,
            fields: fields.to_vec(),
            averages,
            held: first.to_vec(),
            incoming: Row::blank(fields.len()),
            pending: Row::blank(fields.len()),
            merged: 0.0,
            last: f64::NAN,
            repairs: Repairs {
                empty: vec![Tally::default(); fields.len()],
                ..Repairs::default()
            },
        })
    }

    pub fn next(&mut self, row: &mut Row) -> Result<bool, Fault> {
        while self.read().map_err(|fault| fault.on(self.rows.line()))? {
            let (time, pending, line) = (self.incoming.time, self.pending.time, self.incoming.line);
            let is_spike = time > self.last && pending - self.last > 10.0 * (time - self.last);
            if self.merged == 0.0 || is_spike {
                if self.merged > 0.0 {
                    self.repairs.backward.add(self.pending.line);
                }
                std::mem::swap(&mut self.pending, &mut self.incoming);
                self.merged = 1.0;
            } else if time < pending {
                self.repairs.backward.add(line);
                self.repairs.run.add(line);
                if self.repairs.run.count > self.repairs.longest_run.count {
                    self.repairs.longest_run = self.repairs.run;
                }
            } else if time == pending {
                self.repairs.repeated.add(line);
                self.merge();
            } else {
                self.repairs.run = Tally::default();
                std::mem::swap(row, &mut self.pending);
                std::mem::swap(&mut self.pending, &mut self.incoming);
                (self.merged, self.last) = (1.0, pending);
                return Ok(true);
            }
        }
        self.repairs.is_cut_off |= self.rows.is_cut_off;
        self.repairs.clock_changes = self
            .time
            .as_ref()
            .map(|it| it.clock_changes)
            .unwrap_or_default();
        std::mem::swap(row, &mut self.pending);
        Ok(std::mem::take(&mut self.merged) > 0.0)
    }

    fn merge(&mut self) {
        if self.averages {
            self.merged += 1.0;
            let pairs = self.pending.values.iter_mut().zip(&self.incoming.values);
            for ((mean, value), _) in pairs.zip(&self.fields).filter(|it| it.1.is_held()) {
                *mean += (value - *mean) / self.merged;
            }
        }
    }

    /// Reads the next row of measurements into `incoming`.
    fn read(&mut self) -> Result<bool, Fault> {
        while self.rows.advance()? {
            let line = self.rows.line();
            let time = match &mut self.time {
                Some(time) => time.read(&self.rows),
                None => Some(self.repairs.rows as f64),
            };
            let (mut numbers, mut measured, mut wrong) = (0, 0, None);
            for (value, field) in self.incoming.values.iter_mut().zip(&self.fields) {
                let Some(binding) = &field.binding else {
                    continue;
                };
                let number = match field.wanted.quantity {
                    Some(Quantity::Mode) => Ok(aliases::direction(self.rows.text(binding.column))),
                    _ => binding.blend.read(&self.rows, binding.column),
                };
                *value = number.unwrap_or(f64::NAN);
                if field.wanted.need != Need::Hint {
                    numbers += usize::from(!value.is_nan());
                    measured += usize::from(!value.is_nan() && field.wanted.need == Need::Required);
                    wrong = wrong.or(number.err());
                }
            }
            let has_time = self.time.is_some() && time.is_some_and(|it| !it.is_nan());
            let is_wordy = time.is_none() || wrong.is_some();
            // With no time, a row that is left out would shift all later ones.
            let is_title = |it: usize| self.rows.text(it) == self.rows.titles[it].text;
            let is_remark = numbers == 0
                && !has_time
                && is_wordy
                && (self.time.is_some() || wrong.is_some_and(is_title));
            if is_remark || (self.rows.is_comment() && (is_wordy || numbers == 0)) {
                self.repairs.wordy.add(line);
                continue;
            }
            self.rows.check_shape()?;
            if let Some(selection) = &mut self.selection
                && !selection.keeps(&self.rows)?
            {
                continue;
            }
            if let Some(column) = self
                .time
                .as_ref()
                .map(|it| it.binding.column)
                .filter(|_| time.is_none())
            {
                return Err(self.unreadable(
                    column,
                    "a time in this column's form",
                    "write seconds, h:mm:ss or a date, the same way in every row",
                ));
            }
            if let Some(column) = wrong {
                let cure = "write a plain number such as `-1.25` or `3e-4`; `--decimal comma` reads `1,25`";
                return Err(self.unreadable(column, "a finite number", cure));
            }
            let needs_any = self
                .fields
                .iter()
                .any(|it| it.is_held() && it.wanted.need == Need::Required);
            if self.time.is_some() && (!has_time || (measured == 0 && needs_any)) {
                self.repairs.blank.add(line);
                continue;
            }
            self.fill(line);
            (self.incoming.time, self.incoming.line) = (time.unwrap_or_default(), line);
            self.repairs.rows += 1;
            return Ok(true);
        }
        Ok(false)
    }

    fn fill(&mut self, line: u64) {
        for (index, value) in self.incoming.values.iter_mut().enumerate() {
            if !value.is_nan() {
                self.held[index] = *value;
            } else if self.fields[index].is_held() {
                *value = self.held[index];
                self.repairs.empty[index].add(line);
            }
        }
    }

    fn unreadable(&self, column: usize, expected: &str, cure: &str) -> Fault {
        let [title, cell] = [&self.rows.titles[column].text, self.rows.text(column)].map(excerpt);
        Fault::new(
            format!("`{title}` is `{cell}`, which is not {expected}"),
            cure,
        )
    }
}

impl Repairs {
    /// Refuses a time that starts again, since leaving those rows out would lose real data.
    pub fn check_order(&self, title: &str) -> Result<(), Fault> {
        let (run, all) = (self.longest_run, self.backward.count);
        let are_strays = run.count <= 10 && all <= (self.rows / 5).max(1) && self.run.count <= 1;
        if are_strays || (all <= self.rows / 50 && self.run.count <= 10) {
            return Ok(());
        }
        Err(Fault::new(
            format!("`{title}` goes back here, and {all} of {} rows lie before an earlier one", self.rows),
            "name a column of total time with `--column time=TITLE`, sort the rows, or split the file into its tests",
        ).on(if run.count > 1 { run.line } else { self.backward.line }))
    }

    pub fn averages(&self) -> bool {
        self.repeated.count > 2 && self.repeated.count > self.rows / 3
    }

    pub fn notes(&self, fields: &[Field]) -> Vec<String> {
        let repeated = if self.averages() {
            "averaged"
        } else {
            "left out"
        };
        let mut notes = vec![
            self.wordy.note("left out text between the rows"),
            self.blank
                .note("left out for lack of a time or of any reading"),
            self.repeated
                .note(&format!("{repeated} for repeating a time")),
            self.backward.note("left out for a time out of order"),
            self.clock_changes
                .note("took a leap of an hour on a Sunday night for a change of summer time"),
            self.is_cut_off
                .then(|| "left out the last line, which is cut off".to_owned()),
        ];
        for (field, empty) in fields.iter().zip(&self.empty).filter(|it| it.0.is_held()) {
            notes.push(empty.note(&format!(
                "`{}` kept its last value where it is empty",
                field.wanted.name
            )));
        }
        notes.into_iter().flatten().collect()
    }
}
