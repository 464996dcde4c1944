//! A battery's log: its current, voltage, temperature, state of charge and counted charge.

use crate::error::{LogError, excerpt};
use crate::file::{self, Bytes};
use crate::series::counter::Counter;
use crate::series::plan::plans;
use crate::table::units::Unit;
use crate::{Need, Pace, Quantity, ReadOptions, Reader, Request, Sign, Wanted};
use std::path::Path;

/// In SI units. The rows are as logged, and time strictly rises.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Recording {
    /// The file's name, with the part's if it has several.
    pub name: String,
    pub time: Vec<f64>,
    /// Discharge is positive. It is the mean over the interval that ends at the row.
    pub current: Vec<f64>,
    pub voltage: Vec<f64>,
    pub temperature: Option<Vec<f64>>,
    /// From 0 to 1.
    pub soc: Option<Vec<f64>>,
    /// Net coulombs taken out since the first row, by the tester's own counters.
    pub charge: Option<Vec<f64>>,
    pub notes: Vec<String>,
}

/// One recording for the file, or one for each of its sheets or structs, in order.
pub fn read_cell(path: &Path, options: &ReadOptions) -> Result<Vec<Recording>, LogError> {
    let (name, request) = (
        path.display().to_string(),
        request(Pace::AsLogged, Need::Optional),
    );
    let parts = Bytes::of(path).and_then(|it| file::parts(it, options.sheet.as_deref()));
    let parts = parts.map_err(|fault| fault.at(&name))?;
    let folder = name.len()
        - path
            .file_name()
            .map_or(name.len(), |it| it.to_string_lossy().len())
            .min(name.len());
    let read = |plan| {
        let mut log = CellLog::new(Reader::new(plan, &request, options)?)?;
        let name = log.reader.name.get(folder..).unwrap_or(&name).to_owned();
        let mut recording = Recording {
            name,
            ..Recording::default()
        };
        while let Some(row) = log.next_row()? {
            recording.time.push(row.time);
            recording.current.push(row.current);
            recording.voltage.push(row.voltage);
            let columns = [
                &mut recording.temperature,
                &mut recording.soc,
                &mut recording.charge,
            ];
            for (column, value) in columns
                .into_iter()
                .zip([row.temperature, row.soc, row.charge])
            {
                if let Some(value) = value {
                    column.get_or_insert_default().push(value);
                }
            }
        }
        recording.notes = log.notes();
        if !log.is_counter_credible() {
            recording.charge = None;
        }
        Ok(recording)
    };
    plans(&name, parts, &request, options)?
        .into_iter()
        .map(read)
        .collect()
}

fn request(pace: Pace, soc: Need) -> Request {
    let wanted = vec![
        Wanted::new("current", "A", Some(Quantity::Current), Need::Required),
        Wanted::new("voltage", "V", Some(Quantity::Voltage), Need::Required),
        Wanted::new(
            "temperature",
            "K",
            Some(Quantity::Temperature),
            Need::Optional,
        ),
        Wanted::new("soc", "", Some(Quantity::Soc), soc),
    ];
    Request {
        wanted,
        sign: Some(Sign::DischargePositive),
        pace,
        capacity: None,
    }
}

/// One row of a [`Recording`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct CellRow {
    pub time: f64,
    pub current: f64,
    pub voltage: f64,
    pub temperature: Option<f64>,
    /// NaN where the column is empty.
    pub soc: Option<f64>,
    /// Only for rows as logged.
    pub charge: Option<f64>,
}

type Channel = Option<(usize, Unit)>;

/// Streams what [`read_cell`] collects, from a file that holds one recording.
pub struct CellLog {
    reader: Reader,
    /// The current, voltage, temperature and state of charge.
    channels: [Channel; 4],
    /// The counters of both directions, of discharge and of charge.
    counters: [(Channel, Counter); 3],
    last_time: Option<f64>,
    charge: f64,
    /// While current flows, the charge that it moves and that the counters count.
    moved: (f64, f64),
    moving_rows: u64,
    /// The net charge by the current.
    integral: f64,
}

impl CellLog {
    /// With a period in seconds, the rows are resampled to it.
    pub fn open(path: &Path, period: Option<f64>, options: &ReadOptions) -> Result<Self, LogError> {
        let request = request(period.map_or(Pace::AsLogged, Pace::Every), Need::Sparse);
        let mut log = Self::new(Reader::open(path, &request, options)?)?;
        if period.is_some() {
            log.counters.iter_mut().for_each(|it| it.0 = None);
        }
        Ok(log)
    }

    fn new(reader: Reader) -> Result<Self, LogError> {
        if !reader.has_time() {
            let cure = "name its column with `--column time=TITLE`".to_owned();
            return Err(reader.error(None, "there is no column for `time (s)`".to_owned(), cure));
        }
        let channel = |quantity, name: &str, example: &str| {
            let Some(index) = reader.position(quantity) else {
                return Ok(None);
            };
            let written = reader
                .unit(index)
                .filter(|it| !it.is_empty())
                .unwrap_or("1");
            Unit::of(quantity, written)
                .map(|unit| Some((index, unit)))
                .ok_or_else(|| {
                    let cause = format!(
                        "`{name}` is in `{}`, which does not convert to `{example}`",
                        excerpt(written)
                    );
                    reader.error(
                        None,
                        cause,
                        format!("give its unit, as in `--unit {name}={example}`"),
                    )
                })
        };
        let channels = [
            channel(Quantity::Current, "current", "A")?,
            channel(Quantity::Voltage, "voltage", "V")?,
            channel(Quantity::Temperature, "temperature", "degC")?,
            channel(Quantity::Soc, "soc", "%")?,
        ];
        let mut counters = [
            Quantity::Counter,
            Quantity::DischargeCounter,
            Quantity::ChargeCounter,
        ]
        .map(|it| (channel(it, "", "").ok().flatten(), reader.counter));
        match counters[1].0.and(counters[2].0) {
            Some(_) => counters[0].0 = None,
            None => (counters[1].0, counters[2].0) = (None, None),
        }
        Ok(Self {
            reader,
            channels,
            counters,
            last_time: None,
            charge: 0.0,
            moved: (0.0, 0.0),
            moving_rows: 0,
            integral: 0.0,
        })
    }

    pub fn next_row(&mut self) -> Result<Option<CellRow>, LogError> {
        let Some(row) = self.reader.next_row()? else {
            return Ok(None);
        };
        let value = |channel: Channel| channel.map(|(index, unit)| unit.to_si(row.values[index]));
        let [current, voltage, temperature, soc] = self.channels.map(value);
        let (current, voltage) = (current.unwrap_or_default(), voltage.unwrap_or_default());
        let carried = current * (row.time - self.last_time.replace(row.time).unwrap_or(row.time));
        let [both, out, into] = &mut self.counters;
        let counted = match (value(both.0), value(out.0).zip(value(into.0))) {
            (_, Some(counts)) => Some(out.1.step_one_way(counts.0) - into.1.step_one_way(counts.1)),
            (count, None) => count.map(|count| both.1.step(count, carried)),
        };
        if let Some(counted) = counted {
            self.charge += counted;
            self.integral += carried;
            if carried != 0.0 {
                self.moving_rows += 1;
                self.moved = (self.moved.0 + carried.abs(), self.moved.1 + counted.abs());
            }
        }
        let charge = counted.map(|_| self.charge);
        Ok(Some(CellRow {
            time: row.time,
            current,
            voltage,
            temperature,
            soc,
            charge,
        }))
    }

    fn is_counter_credible(&self) -> bool {
        self.moving_rows < 10 || (0.5..2.0).contains(&(self.moved.1 / self.moved.0))
    }

    /// What had to be assumed or repaired. After the last row, also where the counter disagrees.
    pub fn notes(&self) -> Vec<String> {
        let mut notes = self.reader.notes().to_vec();
        if !self.is_counter_credible() {
            notes.push(format!(
                "the tester's counter moves {:.3} times the charge that the current does; check the units of time, current and counter, which `--unit` sets",
                self.moved.1 / self.moved.0
            ));
        } else if (self.charge - self.integral).abs() > 0.05 * self.moved.0 + 3.6 {
            notes.push(format!(
                "the tester counted {:.3} Ah out, and the current adds up to {:.3} Ah: the log omits some of the test",
                self.charge / 3600.0,
                self.integral / 3600.0
            ));
        }
        notes
    }
}
