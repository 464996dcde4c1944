//! Tunes the filter on models that are wrong in the ways that they will be in the field: fitted
//! without the log at hand, or with their resistances off.

use super::filter::{Faults, Filter, Tuning};
use super::model::{Cell, Circuit, Conditions, ROOM};
use super::simulate::Run;
use super::solve::Problem;
use super::steadiness::Starts;
use super::summary::coldest;
use super::trace::{Row, Trace};
use crate::search::Search;
use crate::trial::{SETTLING, Trial};
use qestim_lab::Random;

/// The rows of all logs that are tuned on, and the length of a run.
const MOST_ROWS: usize = 120_000;
const MOST_SECONDS: f64 = 12.0 * 3600.0;
/// A log is a drive if its RMS current is this many capacities per hour.
const DRIVE: f64 = 0.15;
const RESISTANCE_ERROR: f64 = 0.15;
/// Per cell in series.
const VOLTAGE_ERROR: f64 = 0.002;
/// Per cell in series. At rest, hysteresis leaves a flat OCV at least this far from any model.
const LEAST_FLAT_NOISE: f64 = 0.01;
/// What a factor of e away from the typical tuning costs, as a share of the typical score.
const PULL: f64 = 0.002;
/// The same for a start that magnifies rounding e times more than is harmless.
const STEADINESS: f64 = 0.02;

/// A circuit, and a trace made ready for it.
struct Track<'a> {
    circuit: Circuit,
    coldest: f64,
    rows: &'a [Row],
    conditions: Vec<Conditions>,
    runs: Vec<(Trial, Faults)>,
}

impl<'a> Track<'a> {
    fn new(
        cell: &Cell,
        problem: &Problem,
        trace: &'a Trace,
        faults: impl Fn(usize) -> Faults,
    ) -> Self {
        let (circuit, mut last) = (cell.circuit(), Conditions::UNSET);
        let rows = &trace.rows[..trace.rows.len().min(MOST_ROWS / 2)];
        let prepare = |row: &Row| {
            last.update(&circuit, row.dt, row.cold);
            last
        };
        let run = |(at, trial): (usize, Trial)| {
            let current = trial.offset * cell.capacity / 3600.0;
            (
                trial,
                Faults {
                    current,
                    ..faults(at)
                },
            )
        };
        let runs = Trial::SCORED
            .into_iter()
            .chain(Trial::OTHERS)
            .enumerate()
            .map(run)
            .collect();
        Self {
            conditions: rows.iter().map(prepare).collect(),
            circuit,
            coldest: coldest(problem),
            rows,
            runs,
        }
    }

    /// None where the trace is too short for the trial.
    fn rmse<const IS_FLAT: bool>(
        &self,
        tuning: &Tuning,
        trial: &Trial,
        faults: Faults,
    ) -> Option<f64> {
        let start = self.rows.iter().position(|row| row.soc < trial.below)?;
        let mut filter = Filter::<IS_FLAT>::new(
            &self.circuit,
            tuning,
            faults,
            self.coldest,
            trial.told(self.rows[start].soc.clamp(0.0, 1.0)),
        );
        let (mut elapsed, mut scored, mut squares) = (0.0, 0.0, 0.0);
        for (row, conditions) in self.rows.iter().zip(&self.conditions).skip(start) {
            let error = filter.step(row, conditions) - row.soc;
            elapsed += row.dt;
            if elapsed > MOST_SECONDS {
                break;
            } else if elapsed > SETTLING {
                scored += row.dt;
                squares += row.dt * error * error;
            }
        }
        (scored > 0.0).then(|| (squares / scored).sqrt())
    }
}

fn mean_rmse<const IS_FLAT: bool>(tracks: &[Track], tuning: &Tuning) -> f64 {
    let (mut sum, mut weights) = (0.0, 0.0);
    for track in tracks {
        for (at, (trial, faults)) in track.runs.iter().enumerate() {
            if let Some(rmse) = track.rmse::<IS_FLAT>(tuning, trial, *faults) {
                let weight = if at < Trial::SCORED.len() { 1.0 } else { 0.5 };
                sum += weight * rmse;
                weights += weight;
            }
        }
    }
    sum / weights
}

/// The logs to tune on: the drives, as far as they fit, and none with a gap in its current.
pub fn drives<'a>(problem: &Problem<'a>) -> Vec<&'a Trace> {
    let hourly = problem.scale.capacity / 3600.0;
    let mut rows = 0;
    let is_drive = |trace: &&Trace| {
        let lively = trace.rows.len() as f64 > trace.seconds().min(MOST_SECONDS) / 20.0;
        lively
            && trace.rms_current() > DRIVE * hourly
            && trace.seconds() > 4.0 * SETTLING
            && !trace.rows.iter().any(|row| row.blind)
    };
    let mut drives: Vec<&Trace> = problem.traces.iter().copied().filter(is_drive).collect();
    drives.sort_by(|a, b| b.rms_current().total_cmp(&a.rms_current()));
    drives.retain(|trace| {
        rows += trace.rows.len().min(MOST_ROWS / 2);
        rows <= MOST_ROWS
    });
    drives
}

pub fn tune(cell: &Cell, problem: &Problem, drives: &[&Trace], report: impl Fn(f64)) -> Tuning {
    let cells = problem.scale.cells();
    let mut tracks = Vec::new();
    for (turn, &trace) in drives.iter().enumerate() {
        let others: Vec<&Trace> = (problem.traces.iter().copied())
            .filter(|it| !std::ptr::eq(*it, trace))
            .collect();
        if others.len() >= 2 && others.len() < problem.traces.len() {
            let others = Problem {
                traces: others,
                ..*problem
            };
            let blind = others.solve(cell.clone(), 8);
            tracks.push(Track::new(&blind, &others, trace, |_| Faults::NONE));
        }
        for side in 0..if drives.len() < 3 { 2 } else { 1 } {
            let sign = |bit: usize| if bit.is_multiple_of(2) { 1.0 } else { -1.0 };
            tracks.push(Track::new(cell, problem, trace, |at| Faults {
                current: 0.0,
                voltage: VOLTAGE_ERROR * cells * sign((turn + at) / 3 + side),
                resistance: 1.0 + RESISTANCE_ERROR * sign(turn + at + side),
                slow: 1.0 + RESISTANCE_ERROR * sign((turn + at) / 2 + side),
            }));
        }
    }
    let circuit = cell.circuit();
    let traces = if problem.traces.is_empty() {
        drives
    } else {
        &problem.traces
    };
    let starts = Starts::new(&circuit, problem, traces);
    let mean_rmse = match circuit.is_flat() {
        true => mean_rmse::<true>,
        false => mean_rmse::<false>,
    };
    let unsteadiness = match circuit.is_flat() {
        true => Starts::unsteadiness::<true>,
        false => Starts::unsteadiness::<false>,
    };
    let least_noise = f64::from(circuit.is_flat()) * LEAST_FLAT_NOISE * cells;
    let tuning_at = |x: &[f64]| {
        let tuning = Tuning::at(x, cells);
        let noise = tuning.noise.max(least_noise);
        Tuning { noise, ..tuning }
    };
    let typical = mean_rmse(&tracks, &tuning_at(&[0.0; Tuning::DIMENSIONS]));
    let cost = |x: &[f64]| {
        let tuning = tuning_at(x);
        mean_rmse(&tracks, &tuning) / typical
            + STEADINESS * unsteadiness(&starts, &tuning)
            + PULL * x.iter().map(|it| it * it).sum::<f64>()
    };
    let search = Search {
        dimensions: Tuning::DIMENSIONS,
        generations: 24,
        pairs: 7,
    };
    let is_wary = circuit.is_flat() && cost(&Tuning::WARY) < cost(&[0.0; Tuning::DIMENSIONS]);
    let from_start = |x: &[f64]| -> Vec<f64> {
        let moved = |(x, wary)| x + f64::from(is_wary) * wary;
        x.iter().zip(Tuning::WARY).map(moved).collect()
    };
    let found = search.minimise(|x| cost(&from_start(x)), report);
    tuning_at(&from_start(&found))
}

/// A drive from full to nearly empty on the model itself, for when no log is one.
pub fn simulated_drive(circuit: &Circuit) -> Trace {
    let (mut random, mut run) = (Random::new(1), Run::new(circuit, 1.0));
    let (mut rows, mut soc, mut rate) = (Vec::new(), 1.0, 0.0);
    while soc > 0.1 {
        if random.chance(0.08) {
            rate = if random.chance(0.3) {
                0.0
            } else {
                random.between(-0.5, 1.7)
            };
        }
        soc = f64::min(soc - rate / 3600.0, 1.0);
        let current = rate * circuit.capacity / 3600.0;
        let mut row = Row {
            dt: 1.0,
            current,
            soc,
            temperature: ROOM,
            ..Row::default()
        };
        run.step(&row);
        // A slow wave stands for the error of a real cell's OCV.
        row.voltage =
            run.residual(&row).error + 0.001 * random.normal() + 0.003 * libm::sin(25.0 * soc);
        rows.push(row);
    }
    Trace {
        name: "a simulated drive".to_owned(),
        rows,
        has_soc: true,
        has_temperature: false,
        continues: false,
    }
}
