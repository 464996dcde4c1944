//! Keeps a filter from magnifying tiny differences.
//!
//! A bold tuning can make the corrections leap about on a level stretch of the OCV, after a start or
//! a long rest. Where they end is then chance, and no fixed-point program can follow its reference.

use super::filter::{Faults, Filter, START_SOC, Tuning};
use super::model::{Circuit, Conditions};
use super::solve::Problem;
use super::summary::coldest;
use super::trace::{Row, Trace};
use qestim_codegen::{Options, compile};

const SECONDS: usize = 150;
/// Of each trace, so many evenly spaced rows are starts, its first among them.
const STARTS_PER_TRACE: usize = 3;
const MOST_TRACES: usize = 12;
/// Per cell in series. Each start is tried with the voltage off by each of these.
const VOLTAGE_ERRORS: [f64; 3] = [-0.003, 0.0, 0.003];
/// Per cell in series. Rounding is worth about this much voltage.
const NUDGE: f64 = 1e-5;
/// The share of the charge by which that may move the estimate: a quarter of the spec's tolerance.
const HARMLESS: f64 = 2.5e-4;

/// Each trusts the voltage less than the one before.
const NOISE_FACTORS: [f64; 4] = [1.0, 2.0, 4.0, 8.0];

/// The spec with the least noise, from the tuned one up, that the compiler keeps within its
/// tolerance in fixed formats, and a note if that is not the tuned one. If none is, the tuned one.
pub fn spec_that_holds(
    tuned: Tuning,
    write: impl Fn(&Tuning) -> String,
) -> (String, Option<String>) {
    let holds = |spec: &str| {
        let model = qestim_dsl::load_text("gauge.est", spec, "".as_ref()).ok()?;
        let compiled = compile(&model, &Options::default()).ok()?;
        Some(compiled.search.is_comfortable)
    };
    let mut noises = NOISE_FACTORS.into_iter().map(|it| it * tuned.noise);
    let noise = noises.find(|&noise| holds(&write(&Tuning { noise, ..tuned })) == Some(true));
    let noise = noise.unwrap_or(tuned.noise);
    let note = (noise != tuned.noise).then(|| {
        format!(
            "the filter allows for {:.1} mV of noise, not the tuned {:.1} mV, since fixed point could not follow so bold a filter",
            1e3 * noise,
            1e3 * tuned.noise
        )
    });
    (write(&Tuning { noise, ..tuned }), note)
}

/// The first seconds after some starts, a row for each.
pub struct Starts<'a> {
    circuit: &'a Circuit,
    coldest: f64,
    cells: f64,
    runs: Vec<Vec<(Row, Conditions)>>,
}

impl<'a> Starts<'a> {
    pub fn new(circuit: &'a Circuit, problem: &Problem, traces: &[&Trace]) -> Self {
        let mut conditions = Conditions::UNSET;
        let mut runs = Vec::new();
        for trace in traces.iter().take(MOST_TRACES) {
            for start in 0..STARTS_PER_TRACE {
                let rows = &trace.rows[start * trace.rows.len() / STARTS_PER_TRACE..];
                let seconds = |it: &Row| {
                    std::iter::repeat_n(Row { dt: 1.0, ..*it }, it.dt.round().max(1.0) as usize)
                };
                let prepare = |row: Row| {
                    conditions.update(circuit, row.dt, row.cold);
                    (row, conditions)
                };
                runs.push(
                    rows.iter()
                        .flat_map(seconds)
                        .take(SECONDS)
                        .map(prepare)
                        .collect(),
                );
            }
        }
        Self {
            circuit,
            coldest: coldest(problem),
            cells: problem.scale.cells(),
            runs,
        }
    }

    /// The sum over the starts of the logarithm of how far a nudge goes past what is harmless.
    pub fn unsteadiness<const IS_FLAT: bool>(&self, tuning: &Tuning) -> f64 {
        let filter = |error: f64| {
            let faults = Faults {
                voltage: error * self.cells,
                ..Faults::NONE
            };
            Filter::<IS_FLAT>::new(self.circuit, tuning, faults, self.coldest, START_SOC)
        };
        let excess = |run: &[(Row, Conditions)], error: f64| {
            let (mut plain, mut nudged) = (filter(error), filter(error + NUDGE));
            let gaps =
                (run.iter()).map(|(row, it)| (plain.step(row, it) - nudged.step(row, it)).abs());
            libm::log(gaps.fold(HARMLESS, f64::max) / HARMLESS)
        };
        let each = self
            .runs
            .iter()
            .flat_map(|run| VOLTAGE_ERRORS.map(|it| excess(run, it)));
        each.sum()
    }
}
