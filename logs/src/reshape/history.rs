//! Turns a row for each change of a sensor, as Home Assistant exports, into a column for each sensor.

use super::cell;
use crate::error::{Fault, excerpt};
use crate::file::Bytes;
use crate::file::spool::Spooler;
use crate::file::text::{Cells, Dialect, Lines};
use crate::table::clock::{self, Order};
use std::collections::BTreeMap;

const MOST_SENSORS: usize = 100;
/// How many of a sensor's first intervals tell how often it is polled.
const INTERVALS: usize = 200;
const TITLES: [&[&str]; 3] = [
    &["entity_id", "_field"],
    &["state", "_value"],
    &["last_changed", "last_updated", "_time"],
];

pub struct Layout {
    dialect: Dialect,
    /// Those of the sensor, the value and the time.
    columns: [usize; 3],
}

impl Layout {
    pub fn of(sample: &[String]) -> Option<Self> {
        let of_line = |line: &String, separator| {
            let dialect = Dialect {
                separator,
                is_wrapped: true,
            };
            let cells = Cells::of(line, dialect);
            let [sensor, value, time] = TITLES.map(|titles| {
                cells
                    .iter()
                    .position(|it| titles.contains(&it.to_lowercase().replace(' ', "_").as_str()))
            });
            Some(Self {
                dialect,
                columns: [sensor?, value?, time?],
            })
        };
        (sample.iter().take(10)).find_map(|line| b",;\t".iter().find_map(|&it| of_line(line, it)))
    }
}

struct Sensor {
    changes: Spooler,
    last_time: f64,
    intervals: Vec<f64>,
}

/// One sensor's changes, as they are read back.
struct Changes {
    lines: Lines,
    /// Infinite after the last.
    next_time: f64,
    next_value: String,
}

impl Changes {
    fn advance(&mut self) -> Result<(), Fault> {
        let is_more = self.lines.advance()?;
        let (time, value) = self.lines.text.split_once('\t').unwrap_or_default();
        self.next_time = time
            .parse()
            .ok()
            .filter(|_| is_more)
            .unwrap_or(f64::INFINITY);
        value.clone_into(&mut self.next_value);
        Ok(())
    }
}

pub fn pivoted(bytes: &Bytes, layout: &Layout) -> Result<Bytes, Fault> {
    let sensors = by_sensor(bytes, layout)?;
    let usual = |it: &Sensor| {
        let mut intervals = it.intervals.clone();
        intervals.sort_by(f64::total_cmp);
        intervals.get(intervals.len() / 4).copied()
    };
    let poll = sensors
        .values()
        .filter_map(usual)
        .reduce(f64::min)
        .unwrap_or(1.0);
    let header = Vec::from_iter(sensors.keys().map(|it| cell(it))).join("\t");
    let mut all = Vec::new();
    for sensor in sensors.into_values() {
        let lines = Lines::new(&sensor.changes.finish(None)?)?;
        let mut changes = Changes {
            lines,
            next_time: 0.0,
            next_value: String::new(),
        };
        changes.advance()?;
        all.push(changes);
    }
    let (mut spooler, mut values) = (Spooler::new(), vec![String::new(); all.len()]);
    let earliest = |all: &[Changes]| {
        all.iter()
            .map(|it| it.next_time)
            .reduce(f64::min)
            .filter(|it| it.is_finite())
    };
    let start = earliest(&all).unwrap_or_default();
    let (mut before, mut line) = (start, 0);
    while let Some(time) = earliest(&all) {
        let mut write = |time: f64, line, values: &[String]| {
            spooler.add(line, &format!("{:.3}\t{}", time - start, values.join("\t")))
        };
        // A value holds until it changes, but a row speaks for the interval before it.
        if time - before > 2.0 * poll {
            write(time - poll, line, &values)?;
        }
        for (changes, value) in all.iter_mut().zip(&mut values) {
            // Those of one poll come a moment apart.
            if changes.next_time <= time + 0.25 * poll {
                (*value, line) = (changes.next_value.clone(), changes.lines.origin);
                changes.advance()?;
            }
        }
        write(time, line, &values)?;
        before = time;
    }
    spooler.finish(Some(&format!("time (s)\t{header}")))
}

fn by_sensor(bytes: &Bytes, layout: &Layout) -> Result<BTreeMap<String, Sensor>, Fault> {
    let (mut lines, mut cells) = (Lines::new(bytes)?, Cells::default());
    let mut sensors = BTreeMap::<String, Sensor>::new();
    while lines.advance()? {
        cells.split(&lines.text, layout.dialect);
        let [name, value, written] = layout.columns.map(|it| cells.get(it));
        // Titles and remarks have no time.
        if name.is_empty()
            || !written.contains(|it: char| it.is_ascii_digit())
            || cells.get(0).starts_with('#')
        {
            continue;
        }
        let fault = |cause: String, cure| Err(Fault::new(cause, cure).on(lines.number));
        let Some(time) =
            clock::date(written, Order::DayFirst).filter(|_| written.find('-') == Some(4))
        else {
            if lines.is_unfinished {
                break;
            }
            return fault(
                format!("`{}` is no date", excerpt(written)),
                "write it as in 2025-03-14T23:59:55Z",
            );
        };
        if sensors.len() == MOST_SENSORS && !sensors.contains_key(name) {
            return fault(
                format!("the history has over {MOST_SENSORS} sensors"),
                "export only the battery's",
            );
        }
        let sensor = sensors.entry(name.to_owned()).or_insert_with(|| Sensor {
            changes: Spooler::new(),
            last_time: time,
            intervals: Vec::new(),
        });
        let interval = time - std::mem::replace(&mut sensor.last_time, time);
        if interval < 0.0 {
            return fault(
                format!("the time of `{}` goes back", excerpt(name)),
                "sort the rows by time, oldest first",
            );
        }
        if interval > 0.0 && sensor.intervals.len() < INTERVALS {
            sensor.intervals.push(interval);
        }
        sensor
            .changes
            .add(lines.number, &format!("{time}\t{}", cell(value)))?;
    }
    Ok(sensors)
}
