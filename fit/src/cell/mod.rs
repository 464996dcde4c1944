//! From a cell's logs and tables to a tuned spec.

mod choose;
mod filter;
mod levels;
mod model;
mod ocv_table;
mod prior;
mod remarks;
mod simulate;
mod solve;
mod steadiness;
mod summary;
mod tables;
#[cfg(test)]
mod tests;
mod trace;
mod tuning;
mod write;

pub use summary::{LogFit, Pair, Summary};

use crate::Progress;
use model::Cell;
use prior::Scale;
use qestim_logs::{ReadOptions, read_cell, read_table};
use remarks::Remarks;
use solve::Problem;
use std::fmt;
use std::path::PathBuf;
use tables::Tables;
use trace::{Trace, span};

/// Of all logs together, once thinned. More would cost time and tell nothing new.
const MOST_ROWS: usize = 500_000;
const LEAST_ROWS: usize = 20;
/// A lithium-ion cell's resistance times its capacity, in ohm ampere-hours.
const TYPICAL_RESISTANCE: f64 = 0.08;
/// The share of the work that is done when tuning starts.
const FITTED: f64 = 0.35;

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FitOptions {
    /// Of the estimator.
    pub name: String,
    /// In seconds.
    pub period: f64,
    /// In coulombs.
    pub capacity: Option<f64>,
    /// In ohms; for data that does not show it.
    pub resistance: Option<f64>,
    /// Of every log that has no `soc` column.
    pub start_soc: Option<f64>,
    pub reading: ReadOptions,
}

impl Default for FitOptions {
    fn default() -> Self {
        Self {
            name: "cell".to_owned(),
            period: 1.0,
            capacity: None,
            resistance: None,
            start_soc: None,
            reading: ReadOptions::default(),
        }
    }
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fitted {
    /// The text of a whole spec.
    pub spec: String,
    pub summary: Summary,
}

#[derive(Clone, Debug)]
pub struct FitError(String);

impl FitError {
    fn new(cause: impl fmt::Display, cure: &str) -> Self {
        Self(format!("{cause}\n  help: {cure}"))
    }
}

impl fmt::Display for FitError {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl std::error::Error for FitError {}

impl From<qestim_logs::LogError> for FitError {
    fn from(error: qestim_logs::LogError) -> Self {
        Self(error.to_string())
    }
}

/// Fits one cell to `files`, which are logs or tables, and tunes a filter for it.
pub fn fit(
    files: &[PathBuf],
    options: &FitOptions,
    progress: Progress,
) -> Result<Fitted, FitError> {
    let (mut traces, mut tables, mut notes) = (Vec::new(), Tables::default(), Vec::new());
    let mut remarks = Remarks::default();
    for file in files {
        progress("reading", 0.0);
        if let Some(columns) = read_table(file, &options.reading)? {
            tables.add(&file.display().to_string(), &columns, &mut notes)?;
            continue;
        }
        for (part, recording) in read_cell(file, &options.reading)?.iter().enumerate() {
            for note in &recording.notes {
                remarks.add(&recording.name, note);
            }
            traces.push(Trace::of(recording, part > 0));
        }
    }
    notes.extend(remarks.lines());
    tables.settle_ocv(&mut notes);
    fit_traces(traces, &tables, options, notes, progress)
}

fn fit_traces(
    mut traces: Vec<Trace>,
    tables: &Tables,
    options: &FitOptions,
    mut notes: Vec<String>,
    progress: Progress,
) -> Result<Fitted, FitError> {
    keep_the_useful(&mut traces, &mut notes)?;
    if traces.is_empty() && tables.ocv.is_empty() {
        let cause = [
            &notes[..],
            &["nothing here shows how the voltage follows the charge".to_owned()],
        ]
        .concat()
        .join("\n  ");
        return Err(FitError::new(
            cause,
            "add a log in which current flows, or a table with the columns `soc` and `ocv`",
        ));
    }
    let mut levels = levels::assign(&mut traces, options, &mut notes)?;
    let scale = scale(&traces, tables, levels.capacity, options);
    if !tables.ocv.is_empty() && options.start_soc.is_none() {
        // The table knows better what a voltage means than a guess at the fullest log does.
        levels.placed = traces.iter().map(|it| it.has_soc).collect();
        notes.retain(|note| !note.contains(levels::TAKEN_AS_FULL));
    }
    if levels.placed.contains(&false) {
        progress("placing the logs", 0.0);
        let placed = traces
            .iter()
            .zip(&levels.placed)
            .filter(|it| *it.1)
            .map(|it| it.0);
        let circuit = choose::plain_cell(&Problem {
            traces: placed.collect(),
            tables,
            scale,
        })
        .circuit();
        for (trace, _) in traces.iter_mut().zip(&levels.placed).filter(|it| !*it.1) {
            let start = 100.0 * levels::place(trace, &circuit);
            notes.push(format!(
                "{}: by its voltage it starts at {start:.1} %; `--start-soc` says otherwise",
                trace.name
            ));
        }
    }
    check_levels(&traces)?;

    let problem = Problem {
        traces: traces.iter().collect(),
        tables,
        scale,
    };
    let cell = choose::best_cell(&problem, |done| {
        progress("fitting the model", FITTED * done)
    })
    .with_sloping_ends();
    let mut summary = Summary::of(&cell, &problem, notes);
    let write = |tuning: &filter::Tuning| {
        write::spec(
            &options.name,
            options.period,
            &cell,
            tuning,
            &problem,
            &summary,
        )
    };
    let tuning = tuned(&cell, &problem, progress);
    progress("trying it in fixed point", 1.0);
    let (spec, note) = steadiness::spec_that_holds(tuning, write);
    summary.notes.extend(note);
    Ok(Fitted { spec, summary })
}

fn tuned(cell: &Cell, problem: &Problem, progress: Progress) -> filter::Tuning {
    let report = |done: f64| progress("tuning the filter", FITTED + (1.0 - FITTED) * done);
    match &tuning::drives(problem)[..] {
        [] => tuning::tune(
            cell,
            problem,
            &[&tuning::simulated_drive(&cell.circuit())],
            report,
        ),
        drives => tuning::tune(cell, problem, drives, report),
    }
}

fn keep_the_useful(traces: &mut Vec<Trace>, notes: &mut Vec<String>) -> Result<(), FitError> {
    traces.retain(|trace| {
        let useful = trace.rows.iter().filter(|row| !row.blind).count() >= LEAST_ROWS
            && trace.rms_current() > 0.0;
        notes.extend(
            (!useful)
                .then(|| format!("{}: left out, as it is too short or only rests", trace.name)),
        );
        useful
    });
    let (all, most) = (
        traces.iter().map(|it| it.rows.len()).sum::<usize>(),
        MOST_ROWS / traces.len().max(1),
    );
    let any_temperature = traces.iter().any(|it| it.has_temperature);
    for trace in traces {
        if all > MOST_ROWS && trace.rows.len() > most.max(LEAST_ROWS) {
            trace.rows.truncate(most.max(LEAST_ROWS));
            notes.push(format!(
                "{}: only its first {:.0} s are used",
                trace.name,
                trace.seconds()
            ));
        }
        if any_temperature && !trace.has_temperature {
            notes.push(format!(
                "{}: it has no temperature, so 25 °C is assumed",
                trace.name
            ));
        }
        let ((lowest, highest), (coldest, hottest)) = (
            trace.span(|row| row.voltage),
            trace.span(|row| row.temperature),
        );
        if !(highest > 0.0 && lowest > -highest && highest < 2000.0)
            || coldest < 200.0
            || hottest > 400.0
        {
            let cause = format!(
                "{}: no cell has {lowest:.3} to {highest:.3} V at {coldest:.0} to {hottest:.0} K",
                trace.name
            );
            return Err(FitError::new(
                cause,
                "check the units of the voltage and the temperature",
            ));
        }
    }
    Ok(())
}

fn check_levels(traces: &[Trace]) -> Result<(), FitError> {
    for trace in traces {
        let (lo, hi) = trace.span(|row| row.soc);
        if lo < -0.25 || hi > 1.25 {
            let cause = format!(
                "{}: its state of charge would run from {:.0} to {:.0} %",
                trace.name,
                100.0 * lo,
                100.0 * hi
            );
            return Err(FitError::new(
                cause,
                "check --capacity and --start-soc, and that all files are of one cell",
            ));
        }
    }
    Ok(())
}

fn scale(traces: &[Trace], tables: &Tables, capacity: f64, options: &FitOptions) -> Scale {
    let voltages = traces.iter().flat_map(|it| &it.rows).map(|row| row.voltage);
    let top = span(voltages.chain(tables.ocv.iter().map(|point| point.1))).1;
    let mut scale = Scale {
        capacity,
        resistance: 0.0,
        top,
    };
    let typical = TYPICAL_RESISTANCE * scale.cells() * 3600.0 / capacity;
    let dynamic = traces
        .iter()
        .filter(|it| it.rms_current() > 0.1 * capacity / 3600.0);
    let mut seen: Vec<f64> = dynamic.filter_map(Trace::step_resistance).collect();
    seen.sort_by(f64::total_cmp);
    scale.resistance = options
        .resistance
        .or(seen.get(seen.len() / 3).copied())
        .unwrap_or(typical);
    scale
}
