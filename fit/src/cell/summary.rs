//! What a fit found, how well it explains each log, and where the data is too thin.

use super::filter::Gauge;
use super::model::{Cell, Circuit, FAST, LEVELS, MIDDLE, OHMIC, SLOW, ZERO_CELSIUS, cold, locate};
use super::plant::Life;
use super::simulate::Run;
use super::solve::Problem;
use super::trace::{Trace, span};
use serde::Serialize;

/// The most points of a log's residuals that are kept for a plot.
const PLOTTED: usize = 3000;

/// Figures are in SI units. Resistances are those at 25 °C and half charge.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// In coulombs.
    pub capacity: f64,
    pub r0: f64,
    /// The RC pairs, fastest first.
    pub pairs: Vec<Pair>,
    /// Half the gap between the OCV after charge and after discharge.
    pub hysteresis: Option<f64>,
    /// Pairs of a state of charge and its voltage.
    pub ocv: Vec<(f64, f64)>,
    /// For `R0` and then each of `pairs`, pairs of a state of charge and the resistance at 25 °C.
    pub resistances: Vec<Vec<(f64, f64)>>,
    pub logs: Vec<LogFit>,
    /// What had to be assumed.
    pub notes: Vec<String>,
    /// Where the model rests on assumptions, for lack of data.
    pub thin: Vec<String>,
    /// How the gauge did in simulated lives that it was not tuned on.
    pub lives: Vec<LifeErrors>,
}

/// Shares of the capacity, but for `inside_three_sigma`.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct LifeErrors {
    pub life: String,
    pub rms_error: f64,
    pub largest_error: f64,
    /// That of plain counting, from the true start.
    pub largest_counting_error: f64,
    /// At the end.
    pub soh_error: f64,
    /// The share of the time in which the error is within three `soc_sigma`.
    pub inside_three_sigma: f64,
}

impl LifeErrors {
    pub(super) fn of(life: &Life, gauge: Gauge) -> Self {
        let errors = life.gauged(gauge);
        Self {
            life: life.story.name(),
            rms_error: errors.rms,
            largest_error: errors.largest,
            largest_counting_error: life.counted(gauge.circuit.capacity),
            soh_error: errors.soh - life.last_health(),
            inside_three_sigma: 1.0 - errors.outside,
        }
    }
}

#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Pair {
    pub resistance: f64,
    pub tau: f64,
}

#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct LogFit {
    pub name: String,
    pub duration: f64,
    pub soc: (f64, f64),
    pub temperature: Option<(f64, f64)>,
    pub rms_error: f64,
    pub largest_error: f64,
    /// Times, and the model's voltage minus the measured one: the extremes of each stretch.
    #[serde(skip)]
    pub residuals: Vec<(f64, f64)>,
}

impl Summary {
    pub(super) fn of(cell: &Cell, problem: &Problem, notes: Vec<String>) -> Self {
        let circuit = cell.circuit();
        let resistance = |branch| circuit.resistance(branch, locate(&LEVELS, 0.5));
        let pairs = [FAST, MIDDLE, SLOW]
            .into_iter()
            .filter(|&it| cell.shape.branches[it]);
        let curve = |branch: usize| {
            LEVELS
                .into_iter()
                .zip(circuit.resistances[branch])
                .collect()
        };
        Self {
            capacity: cell.capacity,
            resistances: [OHMIC]
                .into_iter()
                .chain(pairs.clone())
                .map(curve)
                .collect(),
            r0: resistance(OHMIC),
            pairs: pairs
                .map(|it| Pair {
                    resistance: resistance(it),
                    tau: circuit.taus[it],
                })
                .collect(),
            hysteresis: Some(circuit.hysteresis + circuit.slow_hysteresis).filter(|&it| it > 0.0),
            ocv: (circuit.ocv.xs.iter().copied())
                .zip(circuit.ocv.ys.iter().copied())
                .collect(),
            logs: problem
                .traces
                .iter()
                .map(|trace| LogFit::of(&circuit, trace))
                .collect(),
            notes,
            thin: thin(cell, problem),
            lives: Vec::new(),
        }
    }
}

impl LogFit {
    fn of(circuit: &Circuit, trace: &Trace) -> Self {
        let (mut run, mut time) = (Run::new(circuit, trace.rows[0].soc), 0.0);
        let (mut errors, mut squares, mut seconds) = (Vec::new(), 0.0, 0.0);
        for row in &trace.rows {
            run.step(row);
            time += row.dt;
            if !row.blind {
                let error = run.residual(row).error;
                errors.push((time, error));
                squares += row.dt * error * error;
                seconds += row.dt;
            }
        }
        let extremes = |stretch: &[(f64, f64)]| {
            let (lo, hi) = span(stretch.iter().map(|it| it.1));
            [(stretch[0].0, lo), (stretch[stretch.len() - 1].0, hi)]
        };
        Self {
            name: trace.name.clone(),
            duration: time,
            soc: trace.span(|row| row.soc),
            temperature: trace
                .has_temperature
                .then(|| trace.span(|row| row.temperature)),
            rms_error: (squares / seconds).sqrt(),
            largest_error: errors
                .iter()
                .fold(0.0, |largest, it| it.1.abs().max(largest)),
            residuals: errors
                .chunks(errors.len().div_ceil(PLOTTED / 2).max(1))
                .flat_map(extremes)
                .collect(),
        }
    }
}

/// The temperatures at which the resistances were seen, where any were given.
pub(super) fn temperatures(problem: &Problem) -> Option<(f64, f64)> {
    let rows = problem
        .traces
        .iter()
        .filter(|it| it.has_temperature)
        .flat_map(|it| &it.rows);
    let of_logs = rows
        .filter(|row| row.current != 0.0)
        .map(|row| row.temperature);
    let of_tables = problem
        .tables
        .resistances
        .iter()
        .filter_map(|it| it.temperature);
    Some(span(of_logs.chain(of_tables))).filter(|(lo, hi)| lo <= hi)
}

fn thin(cell: &Cell, problem: &Problem) -> Vec<String> {
    let mut thin = Vec::new();
    let rows = || problem.traces.iter().flat_map(|it| &it.rows);
    let table = &problem.tables.ocv;
    let in_table = span(table.iter().map(|point| point.0));
    let mut seen = [false; 20];
    for row in rows() {
        seen[((row.soc * 20.0) as usize).min(19)] = true;
    }
    let missing = |&bin: &usize| {
        !seen[bin] && !(in_table.0..=in_table.1).contains(&((bin as f64 + 0.5) / 20.0))
    };
    let missing: Vec<usize> = (0..seen.len()).filter(missing).collect();
    for run in missing.chunk_by(|a, b| a + 1 == *b) {
        let (from, to) = (5 * run[0], 5 * run[run.len() - 1] + 5);
        thin.push(format!("no data from {from} to {to} % of charge: the OCV there has a typical cell's shape, and the resistances are those of their neighbours"));
    }
    if !problem.scale.has_steps && problem.tables.resistances.is_empty() {
        thin.push(format!(
"no log shows steps of current, so a DC resistance of {:.1} mohm after 10 s (`--resistance`) is assumed, and split over `R0` and the RC pairs with typical time constants: add a pulse test or a drive cycle",
1e3 * problem.scale.resistance
));
    } else if !problem.traces.is_empty() {
        let (charging, discharging) = span(rows().map(|row| row.current));
        thin.push(format!(
            "no current beyond {:.1} A of discharge or {:.1} A of charge",
            discharging.max(0.0),
            0.0 - charging.min(0.0)
        ));
    }
    if cell.shape.is_flat && problem.scale.hysteresis.is_none() {
        thin.push(format!(
            "the OCV is flat, so a slow hysteresis of {:.0} mV either way is assumed, as in LFP",
            1e3 * cell.circuit().slow_hysteresis
        ));
    }
    thin.push(match temperatures(problem) {
        None => "no temperatures, so the model holds at that of the data alone".to_owned(),
        Some((lo, hi)) if cold(lo) - cold(hi) < 0.3 => format!("one temperature, near {:.0} °C: at others the resistances follow a typical cell's law", (lo + hi) / 2.0 - ZERO_CELSIUS),
        Some((lo, hi)) => format!("no load below {:.0} °C or above {:.0} °C: the resistances there follow Arrhenius's law", lo - ZERO_CELSIUS, hi - ZERO_CELSIUS),
    });
    thin
}
