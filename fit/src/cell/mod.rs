//! From a cell's logs and tables to a tuned spec.

mod choose;
mod cycles;
mod doubts;
mod evidence;
mod filter;
mod fixed_point;
mod levels;
mod model;
mod ocv_table;
mod outputs;
mod plant;
mod prior;
mod product;
mod remarks;
mod reserve;
mod runs;
mod settings;
mod simulate;
mod solve;
mod summary;
mod tables;
#[cfg(test)]
mod tests;
mod trace;
mod tuning;
mod write;

pub use outputs::OUTPUTS;
pub use summary::{LifeErrors, LogFit, Pair, Summary};

use crate::Progress;
use evidence::Evidence;
use filter::Gauge;
use fixed_point::Holding;
use outputs::Outputs;
use product::Product;
use qestim_logs::ReadOptions;
use settings::Settings;
use std::fmt;
use std::path::PathBuf;

/// The share of the work that is done when tuning starts.
const FITTED: f64 = 0.3;
const TUNED: f64 = 0.85;
/// Of the simulated cells that judge the gauge. Tuning has met none of them.
const JUDGING_SEED: u64 = 100;

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FitOptions {
    /// Of the estimator.
    pub name: String,
    /// In seconds. It is the shortest, if the period varies.
    pub period: f64,
    pub longest_period: Option<f64>,
    /// In coulombs.
    pub capacity: Option<f64>,
    /// In ohms; for data that does not show it.
    pub resistance: Option<f64>,
    /// Of every log that has no `soc` column.
    pub start_soc: Option<f64>,
    /// Where the product shuts down, in volts.
    pub empty_voltage: Option<f64>,
    /// Where the charger ends, in volts and amperes.
    pub full_voltage: Option<f64>,
    pub taper_current: Option<f64>,
    /// The offset that the current sensor may have, in amperes.
    pub current_error: Option<f64>,
    /// Whether the product measures the current.
    pub has_current: bool,
    /// So many cells in series, each with a voltage of its own.
    pub cells: Option<usize>,
    /// Those of [`OUTPUTS`] to keep. With none, all that apply are kept.
    pub outputs: Vec<String>,
    pub reading: ReadOptions,
    /// In kelvin, of files that have no column for it.
    pub temperatures: Vec<(PathBuf, f64)>,
    /// What the spec must hold its tolerances for.
    pub compiling: qestim_codegen::Options,
}

impl Default for FitOptions {
    fn default() -> Self {
        Self {
            name: "cell".to_owned(),
            period: 1.0,
            longest_period: None,
            empty_voltage: None,
            has_current: true,
            cells: None,
            outputs: Vec::new(),
            full_voltage: None,
            taper_current: None,
            current_error: None,
            temperatures: Vec::new(),
            compiling: qestim_codegen::Options::default(),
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

/// Reads `files` as [`fit`] does, and gives what had to be assumed. It is there for the fuzzer.
pub fn read_files(files: &[PathBuf], options: &FitOptions) -> Result<Vec<String>, FitError> {
    Evidence::read(files, &mut options.clone(), &|_, _| ()).map(|it| it.notes)
}

/// Fits one cell to `files`, which are logs or tables, and tunes a filter for it.
pub fn fit(
    files: &[PathBuf],
    options: &FitOptions,
    progress: Progress,
) -> Result<Fitted, FitError> {
    let outputs = &Outputs::of(options)?;
    let mut options = options.clone();
    let evidence = Evidence::read(files, &mut options, progress)?;
    let options = &options;
    let problem = &evidence.problem();
    let report = |done: f64| progress("fitting the model", FITTED * done);
    let cell = &choose::best_cell(problem, report).with_sloping_ends();
    let (circuit, cells) = (&cell.circuit(), problem.scale.cells());
    let mut summary = Summary::of(cell, problem, evidence.notes.clone());
    doubts::check_physical(circuit)?;
    doubts::check_explained(&problem.traces, &summary.logs)?;
    doubts::check_alike(circuit, &problem.traces)?;

    let typical = Settings::typical(cell.shape.is_flat, cells);
    let product = &Product::of(circuit, problem, &typical, options, &mut summary.notes)?;
    let report = |done: f64| progress("tuning the filter", FITTED + (TUNED - FITTED) * done);
    let tuned = match outputs.has_current {
        true => tuning::tune(cell, problem, product, typical, report),
        false => {
            summary
                .notes
                .extend(doubts::of_voltage_alone(circuit, problem)?);
            typical
        }
    };

    progress("trying it in fixed point", TUNED);
    let draft = write::Draft {
        options,
        cell,
        product,
        outputs,
        problem,
        summary: &summary,
    };
    let Holding {
        spec,
        settings,
        note,
    } = fixed_point::spec_that_holds(&draft, tuned)?;
    summary.notes.extend(note);
    if outputs.has_current {
        let gauge = Gauge {
            circuit,
            product,
            settings: &settings,
        };
        let lives = tuning::lives(circuit, cells, product, JUDGING_SEED);
        summary.lives = lives.iter().map(|it| LifeErrors::of(it, gauge)).collect();
    }
    Ok(Fitted { spec, summary })
}
