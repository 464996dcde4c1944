//! A log as a stream of rows, with rising times and a known sign.

mod clean;
pub mod counter;
mod guess;
pub mod plan;
mod resample;
mod selection;
mod settle;
mod sign;
mod survey;
pub mod temperature;
mod time;
mod time_unit;

use crate::error::{Fault, LogError};
use crate::file::{self, Bytes, Content, Part};
use crate::{Quantity, ReadOptions, Request};
use clean::{Cleaner, Field};
use resample::Resampler;
use std::io::Read;
use std::path::Path;
use survey::Marks;

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Row {
    /// In seconds. A log with no time has the row's number here, from 0.
    pub time: f64,
    pub line: u64,
    /// In the order of the request, each in the unit that [`Reader::unit`] gives. NaN where empty.
    pub values: Vec<f64>,
}

impl Row {
    fn blank(fields: usize) -> Self {
        Self {
            time: 0.0,
            line: 0,
            values: vec![f64::NAN; fields],
        }
    }
}

/// Memory does not grow with the length of a text file, which is read twice.
pub struct Reader {
    pub(crate) name: String,
    fields: Vec<Field>,
    cleaner: Cleaner,
    resampler: Option<Resampler>,
    /// The current's field, and the factor that gives it the wanted sign.
    current: Option<(usize, f64)>,
    /// Set where the current has no sign of its own.
    marks: Option<Marks>,
    /// A field with no column, and its value.
    constant: Option<(usize, f64)>,
    rescales: Vec<guess::Rescale>,
    pub(crate) counter: counter::Counter,
    has_time: bool,
    header_line: u64,
    notes: Vec<String>,
    row: Row,
}

impl Reader {
    pub fn open(path: &Path, request: &Request, options: &ReadOptions) -> Result<Self, LogError> {
        let name = path.display().to_string();
        Self::only(
            &name,
            Bytes::of(path).and_then(|it| file::parts(it, options.sheet.as_deref())),
            request,
            options,
        )
    }

    /// Keeps the bytes in memory. `name` stands for the log in messages.
    pub fn from_reader(
        name: &str,
        bytes: impl Read,
        request: &Request,
        options: &ReadOptions,
    ) -> Result<Self, LogError> {
        Self::only(
            name,
            Bytes::keep(bytes).and_then(|it| file::parts(it, options.sheet.as_deref())),
            request,
            options,
        )
    }

    /// Each column has its title. `name` stands for them in messages.
    pub fn from_columns(
        name: &str,
        columns: Vec<(String, Vec<f64>)>,
        request: &Request,
        options: &ReadOptions,
    ) -> Result<Self, LogError> {
        let parts = match columns.iter().find(|it| it.1.len() != columns[0].1.len()) {
            Some((title, values)) => Err(Fault::new(
                format!(
                    "`{title}` has {} rows, and `{}` has {}",
                    values.len(),
                    columns[0].0,
                    columns[0].1.len()
                ),
                "give columns of one length",
            )),
            None => Ok(vec![Part {
                name: String::new(),
                content: Content::Vectors(columns.into()),
            }]),
        };
        Self::only(name, parts, request, options)
    }

    fn only(
        name: &str,
        parts: Result<Vec<Part>, Fault>,
        request: &Request,
        options: &ReadOptions,
    ) -> Result<Self, LogError> {
        let mut plans = plan::plans(
            name,
            parts.map_err(|fault| fault.at(name))?,
            request,
            options,
        )?;
        if plans.len() != 1 {
            let all = file::names(plans.iter().map(|it| it.part.as_str()));
            let cause = format!("the file holds {} recordings: {all}", plans.len());
            return Err(Fault::new(cause, "choose one with `--sheet NAME`").at(name));
        }
        Self::new(plans.remove(0), request, options)
    }

    pub(crate) fn new(
        plan: plan::Plan,
        request: &Request,
        options: &ReadOptions,
    ) -> Result<Self, LogError> {
        let name = plan.name.clone();
        settle::reader(plan, request, options).map_err(|fault| fault.at(&name))
    }

    /// What had to be assumed or repaired. The user should see these.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// Has resampling take the short way round in these fields. Each comes with its whole turn.
    pub fn set_turns(&mut self, turns: Vec<(usize, f64)>) {
        if let Some(resampler) = &mut self.resampler {
            resampler.turns = turns;
        }
    }

    pub fn has_time(&self) -> bool {
        self.has_time
    }

    /// The unit of a wanted quantity, or `None` if the log lacks it. The units of a [`Quantity`]
    /// are spelled as in a spec, and others as in the file.
    pub fn unit(&self, index: usize) -> Option<&str> {
        match self.constant {
            Some((field, _)) if field == index => Some("K"),
            _ => self.fields.get(index)?.binding.as_ref()?.unit.as_deref(),
        }
    }

    /// An error of the caller's, on a row's line or else on the header's.
    pub fn error(&self, line: Option<u64>, cause: String, cure: String) -> LogError {
        Fault::new(cause, cure)
            .on(line.unwrap_or(self.header_line))
            .at(&self.name)
    }

    pub(crate) fn position(&self, quantity: Quantity) -> Option<usize> {
        let has = |&it: &usize| {
            self.fields[it].wanted.quantity == Some(quantity) && self.unit(it).is_some()
        };
        (0..self.fields.len()).find(has)
    }

    pub fn next_row(&mut self) -> Result<Option<&Row>, LogError> {
        let mut read = |row: &mut Row| {
            if !self.cleaner.next(row)? {
                return Ok(false);
            }
            if let Some((current, factor)) = self.current {
                if let Some(marks) = &mut self.marks {
                    marks.sign(row, current);
                }
                // Adding zero turns -0 into 0.
                row.values[current] = factor * row.values[current] + 0.0;
            }
            Ok(true)
        };
        let found = match &mut self.resampler {
            Some(resampler) => resampler.next(&mut self.row, read),
            None => read(&mut self.row),
        };
        if !found.map_err(|fault| fault.at(&self.name))? {
            return Ok(None);
        }
        if let Some((field, value)) = self.constant {
            self.row.values[field] = value;
        }
        for it in &self.rescales {
            self.row.values[it.field] = (self.row.values[it.field] - it.zero) / it.divisor;
        }
        Ok(Some(&self.row))
    }
}
