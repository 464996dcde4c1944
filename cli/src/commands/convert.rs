//! `qestim convert`

use crate::console;
use crate::destination::{self, Destination};
use crate::failure::Failure;
use crate::log_flags::LogFlags;
use crate::progress::{Bar, during};
use crate::values::{capacity, start_soc};
use qestim_dsl::{parse_quantity, parse_unit};
use qestim_logs::{CellLog, CellRow};
use std::fmt::Write;
use std::io;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Convert {
    /// A battery tester's export: text, an Excel workbook or a MAT file
    log: PathBuf,
    /// Write to this file instead of standard output
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Resample to this period, such as 1s; by default the rows stay as logged
    #[arg(long, value_name = "PERIOD", value_parser = period)]
    every: Option<f64>,
    /// Write a true `soc`, counted from this at the start, such as 100%
    #[arg(long, value_name = "PERCENT", value_parser = start_soc, requires = "capacity")]
    start_soc: Option<f64>,
    /// The capacity to count it with, such as 2.5Ah, which also tells A from mA; `fit` reports one
    #[arg(long, value_name = "CHARGE", value_parser = capacity)]
    capacity: Option<f64>,
    #[command(flatten)]
    flags: LogFlags,
}

pub fn convert(args: &Convert) -> Result<(), Failure> {
    let name = args.log.display().to_string();
    let out = args.out.as_deref();
    out.map_or(Ok(()), |out| destination::check(out, [&args.log]))?;
    let mut options = args.flags.options();
    options.capacity = args.capacity;
    let mut log = during("reading", || CellLog::open(&args.log, args.every, &options))?;
    let spinner = out.map(|_| Bar::spinner("converting"));
    let written = write(args, &mut log)?;
    drop(spinner);
    written.or_else(|error| destination::excuse(out, &error))?;
    console::warn_of_notes(&name, &log.notes());
    Ok(())
}

/// The outer error is the log's, and the inner one the destination's.
fn write(args: &Convert, log: &mut CellLog) -> Result<io::Result<()>, Failure> {
    let mut destination = match Destination::open(args.out.as_deref()) {
        Ok(destination) => destination,
        Err(error) => return Ok(Err(error)),
    };
    let (mut line, mut is_first) = (String::new(), true);
    let (mut drawn, mut last_time) = (0.0, None);
    while let Some(mut row) = log.next_row()? {
        if let Some((start, capacity)) = args.start_soc.zip(args.capacity) {
            let before = last_time
                .replace(row.time)
                .unwrap_or(row.time - args.every.unwrap_or(0.0));
            drawn += row.current * (row.time - before);
            row.soc = Some(start - drawn / capacity);
        }
        line.clear();
        if std::mem::take(&mut is_first) {
            line = cells(&row).map(|it| it.0).collect::<Vec<_>>().join(",") + "\n";
        }
        for (_, value) in cells(&row) {
            if !value.is_nan() {
                // Writing to a string cannot fail.
                let _ = write!(line, "{}", tidy(value));
            }
            line.push(',');
        }
        line.pop();
        if let Err(error) = destination.write_line(&line) {
            return Ok(Err(error));
        }
    }
    Ok(destination.finish())
}

fn cells(row: &CellRow) -> impl Iterator<Item = (&'static str, f64)> {
    let cells = [
        ("time (s)", Some(row.time)),
        ("current (A)", Some(row.current)),
        ("voltage (V)", Some(row.voltage)),
        ("temperature (degC)", row.temperature.map(|it| it - 273.15)),
        ("soc", row.soc),
        ("net discharge (Ah)", row.charge.map(|it| it / 3600.0)),
    ];
    cells
        .into_iter()
        .filter_map(|(title, value)| Some((title, value?)))
}

/// Hides the rounding error of a change of unit, far below what any tester resolves.
fn tidy(value: f64) -> f64 {
    let scale = match value.abs() {
        ..1e-3 => 1e15,
        ..1e3 => 1e12,
        ..1e6 => 1e9,
        _ => return value,
    };
    (value * scale).round() / scale + 0.0
}

fn period(text: &str) -> Result<f64, String> {
    match parse_quantity(text)? {
        (seconds, unit) if unit.same_dimension(&parse_unit("s")?) && seconds > 0.0 => Ok(seconds),
        _ => Err("give a time above zero with its unit, such as 1s or 100ms".to_owned()),
    }
}
