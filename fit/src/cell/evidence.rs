//! Reads a cell's files, and gives every row of its logs a state of charge.

use super::prior::{self, Scale};
use super::remarks::Remarks;
use super::solve::Problem;
use super::tables::Tables;
use super::trace::{MOST_ROWS, Trace, span};
use super::{FitError, FitOptions, choose, doubts, levels, reserve};
use crate::Progress;
use qestim_logs::{Recording, read_cell, read_table};
use std::collections::HashSet;
use std::ops::RangeInclusive;
use std::path::PathBuf;

const LEAST_ROWS: usize = 20;
/// What the highest voltage in a log of one cell can be.
const ONE_CELL: RangeInclusive<f64> = 2.0..=4.7;
/// A cell's surface runs ahead of its whole by so many seconds of a lasting current.
const TYPICAL_LAG: f64 = 54.0;

/// All that a model is fitted to.
pub struct Evidence {
    traces: Vec<Trace>,
    tables: Tables,
    scale: Scale,
    /// What had to be assumed.
    pub notes: Vec<String>,
}

impl Evidence {
    /// What tables say of the cell fills in `options`, where those are silent.
    pub fn read(
        files: &[PathBuf],
        options: &mut FitOptions,
        progress: Progress,
    ) -> Result<Self, FitError> {
        let (mut sheets, mut logs) = (Vec::new(), Vec::new());
        for file in files {
            progress("reading", 0.0);
            match read_table(file, &options.reading)? {
                Some(sheet) => sheets.push((file.as_path(), sheet)),
                None => logs.push(file),
            }
        }
        let (mut traces, mut notes, mut remarks) = (Vec::new(), Vec::new(), Remarks::default());
        let mut tables = Tables::of(&sheets, !logs.is_empty(), options, &mut notes)?;
        options.reading.capacity = options.capacity;
        for file in logs {
            progress("reading", 0.0);
            let mut reading = options.reading.clone();
            let own = options.temperatures.iter().rfind(|it| it.0 == *file);
            reading.temperature = own.map(|it| it.1).or(reading.temperature);
            for (part, recording) in read_cell(file, &reading)?.iter_mut().enumerate() {
                share_out(recording, options.cells.unwrap_or(1));
                for note in &recording.notes {
                    remarks.add(&recording.name, note);
                }
                traces.push(Trace::of(recording, part > 0));
            }
        }
        notes.extend(remarks.lines());
        let (traces, scale) = placed(traces, &tables, options, &mut notes, progress)?;
        tables.settle_dc_resistances(scale.has_steps, &mut notes);
        let mut seen = HashSet::new();
        notes.retain(|it| seen.insert(it.clone()));
        Ok(Self {
            traces,
            tables,
            scale,
            notes,
        })
    }

    pub fn problem(&self) -> Problem<'_> {
        Problem {
            traces: self.traces.iter().collect(),
            tables: &self.tables,
            scale: self.scale,
        }
    }
}

/// A gauge for a pack is fitted to one cell, so a log of the whole pack gives their mean.
fn share_out(recording: &mut Recording, cells: usize) {
    let top = span(recording.voltage.iter().copied()).1;
    if cells > 1 && top > *ONE_CELL.end() && ONE_CELL.contains(&(top / cells as f64)) {
        recording
            .voltage
            .iter_mut()
            .for_each(|it| *it /= cells as f64);
        recording.notes.push(format!(
            "its voltage is taken as that of all {cells} cells, and shared out among them"
        ));
    }
}

fn placed(
    mut traces: Vec<Trace>,
    tables: &Tables,
    options: &FitOptions,
    notes: &mut Vec<String>,
    progress: Progress,
) -> Result<(Vec<Trace>, Scale), FitError> {
    keep_the_useful(&mut traces, notes)?;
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
    traces.iter().try_for_each(doubts::check_direction)?;
    let mut levels = levels::assign(&mut traces, options, notes)?;
    notes.extend(
        traces
            .iter()
            .flat_map(|it| doubts::of_sampling(it, levels.capacity)),
    );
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
    let mut scale = self::scale(&traces, tables, levels.capacity, options);
    if levels.is_capacity_assumed && tables.ocv.is_empty() {
        let problem = Problem {
            traces: traces.iter().collect(),
            tables,
            scale,
        };
        if let Some((share, larger)) = reserve::best(&problem) {
            (traces, scale) = (reserve::with_reserve(&problem.traces, share), larger);
            notes.push(format!("by its voltage, the cell still held {:.0} % when that fast discharge ended, so the capacity is raised to {:.4} Ah", 100.0 * share, scale.capacity / 3600.0));
        }
    }
    Ok((traces, scale))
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
    let socs = traces.iter().flat_map(|it| &it.rows).map(|row| row.soc);
    let mut scale = Scale {
        capacity,
        resistance: 0.0,
        top,
        lag_per_ampere: TYPICAL_LAG / capacity,
        lag_seconds: prior::LAG_SECONDS,
        hysteresis: tables.hysteresis,
        covered: span(socs.chain(tables.ocv.iter().map(|point| point.0))),
        has_steps: traces
            .iter()
            .any(|it| it.steps(doubts::STEP * capacity / 3600.0).next().is_some()),
    };
    let typical = prior::typical_resistance(capacity, top);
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
