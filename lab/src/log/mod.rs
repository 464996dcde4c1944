//! Reads a log as the steps of one model.

mod charge_left;
mod clock;
mod columns;
mod request;

pub use qestim_logs::{LogError, ReadOptions};

use crate::{Sample, Samples};
use charge_left::ChargeLeft;
use clock::Clock;
use columns::Columns;
use qestim_dsl::Model;
use qestim_logs::Reader;
use request::request;
use std::io::Read;
use std::path::Path;

/// A log whose columns are bound to one model.
pub struct Log {
    reader: Reader,
    columns: Columns,
    clock: Clock,
    notes: Vec<String>,
    current: Sample,
    /// Rows read early, the next one last.
    ahead: Vec<Sample>,
    charge_left: Option<ChargeLeft>,
}

impl Log {
    pub fn open(path: &Path, model: &Model) -> Result<Self, LogError> {
        Self::open_with(path, model, &ReadOptions::default())
    }

    pub fn open_with(path: &Path, model: &Model, options: &ReadOptions) -> Result<Self, LogError> {
        let (request, truths) = request(model, options);
        Self::new(Reader::open(path, &request, options)?, model, &truths)
    }

    /// The same, and a gauge's `level` and `remaining` get their truth wherever the log reaches empty.
    pub fn open_to_judge(
        path: &Path,
        model: &Model,
        options: &ReadOptions,
    ) -> Result<Self, LogError> {
        let mut log = Self::open_with(path, model, options)?;
        // The gauge's own inputs can be read, so the log is of use without that truth.
        match ChargeLeft::of(path, model, options) {
            Ok(charge_left) => log.charge_left = charge_left,
            Err(error) => log.notes.push(format!(
                "`level` is not set against the charge that was left, which takes the log's current: {}",
                error.to_string().lines().next().unwrap_or_default()
            )),
        }
        Ok(log)
    }

    /// `name` stands for the log in messages.
    pub fn from_reader(
        name: &str,
        bytes: impl Read + 'static,
        model: &Model,
    ) -> Result<Self, LogError> {
        let options = ReadOptions::default();
        let (request, truths) = request(model, &options);
        Self::new(
            Reader::from_reader(name, bytes, &request, &options)?,
            model,
            &truths,
        )
    }

    /// Each column has a title, as in a file.
    pub fn from_columns(
        name: &str,
        columns: Vec<(String, Vec<f64>)>,
        model: &Model,
        options: &ReadOptions,
    ) -> Result<Self, LogError> {
        let (request, truths) = request(model, options);
        Self::new(
            Reader::from_columns(name, columns, &request, options)?,
            model,
            &truths,
        )
    }

    /// What had to be assumed about the log. The user should see these.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    fn new(mut reader: Reader, model: &Model, truths: &[usize]) -> Result<Self, LogError> {
        let mut notes = reader.notes().to_vec();
        let columns = Columns::bind(model, truths, &reader)?;
        reader.set_turns(columns.turns(model));
        let mut log = Self {
            clock: Clock::new(model, &columns, reader.has_time(), &mut notes),
            reader,
            columns,
            notes,
            current: Sample::blank(model),
            ahead: Vec::new(),
            charge_left: None,
        };
        if log.read_row()? {
            log.read_ahead()?;
        }
        Ok(log)
    }

    fn read_ahead(&mut self) -> Result<(), LogError> {
        let mut first = self.current.clone();
        if self.clock.needs_second_row() {
            if !self.read_row()? {
                let cause = "the log has one row, so its `dt` is unknown";
                let cure = "add a second row, or a column `dt (s)`";
                return Err(self.reader.error(None, cause.to_owned(), cure.to_owned()));
            }
            self.clock.set_interval(&mut first, self.current.interval);
            self.ahead.push(self.current.clone());
        }
        self.ahead.push(first);
        Ok(())
    }

    /// Reads into `current`. Returns whether there was a row.
    fn read_row(&mut self) -> Result<bool, LogError> {
        let Some(row) = self.reader.next_row()? else {
            return Ok(false);
        };
        let line = row.line;
        (self.columns.read(row, &mut self.current))
            .map_err(|(cause, cure)| self.reader.error(Some(line), cause, cure))?;
        self.clock.stamp(&mut self.current);
        Ok(true)
    }
}

impl Samples for Log {
    fn next_sample(&mut self) -> Result<Option<&Sample>, LogError> {
        match self.ahead.pop() {
            Some(sample) => self.current = sample,
            None if self.read_row()? => {}
            None => return Ok(None),
        }
        if let Some(charge_left) = &self.charge_left {
            charge_left.fill(&mut self.current);
        }
        Ok(Some(&self.current))
    }
}
