//! Tunes the filter on the logs, and on simulated lives. For a log, the model is wrong in the ways
//! that it will be in the field: fitted without that log, or with its resistances off.

use super::filter::{Filter, Gauge, START_DEVIATION};
use super::model::{Cell, Circuit};
use super::plant::{self, Life};
use super::product::Product;
use super::runs::{self, Errors};
use super::settings::Settings;
use super::solve::Problem;
use super::trace::{Row, Trace};
use crate::search::Search;
use crate::trial::{SETTLING, Trial};
use qestim_lab::Story;

/// The rows of all logs that are tuned on, and of one run.
const MOST_ROWS: usize = 120_000;
const MOST_RUN_ROWS: usize = 20_000;
/// A log is tuned on if its RMS current is this many capacities per hour.
const DRIVE: f64 = 0.15;
const RESISTANCE_ERROR: f64 = 0.15;
/// What the lives count, beside 1 for the logs.
const LIVES_WEIGHT: f64 = 0.5;
/// What a factor of e away from a typical setting costs, as a share of the typical cost. The logs
/// and lives are few, and the typical settings were chosen on more.
const PULL: f64 = 0.04;
/// Errors may lie beyond three `soc_sigma` for this share of the time. Each point more costs as
/// much as so many points of error.
const MAY_BE_OUTSIDE: f64 = 0.02;
const OUTSIDE_PRICE: f64 = 0.03;
/// What a point of `soc_sigma` costs, so that honesty is not bought with doubt.
const DOUBT_PRICE: f64 = 0.03;

fn cost(error: f64, errors: &Errors) -> f64 {
    error
        + OUTSIDE_PRICE * (errors.outside - MAY_BE_OUTSIDE).max(0.0)
        + DOUBT_PRICE * errors.mean_sigma
}

fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), it| (sum + it, count + 1.0));
    sum / f64::max(count, 1.0)
}

/// A log, and a model that is not quite its own.
struct Track<'a> {
    circuit: Circuit,
    rows: &'a [Row],
}

impl Track<'_> {
    fn costs<'a>(
        &'a self,
        product: &'a Product,
        settings: &'a Settings,
    ) -> impl Iterator<Item = f64> + 'a {
        let gauge = Gauge {
            circuit: &self.circuit,
            product,
            settings,
        };
        Trial::SCORED
            .into_iter()
            .chain(Trial::OTHERS)
            .filter_map(move |trial| {
                let rows = &self.rows[self.rows.iter().position(|row| row.soc < trial.below)?..];
                let filter = Filter::new(
                    gauge,
                    trial.told(rows[0].soc.clamp(0.0, 1.0)),
                    START_DEVIATION,
                );
                let offset = trial.offset * self.circuit.capacity / 3600.0;
                let read = |row: &Row| Row {
                    current: row.current + offset,
                    ..*row
                };
                let errors = runs::run(
                    filter,
                    gauge,
                    &rows[..rows.len().min(MOST_RUN_ROWS)],
                    SETTLING,
                    read,
                )?;
                Some(cost(errors.rms, &errors))
            })
    }
}

/// The logs to tune on: those with a load, as far as they fit, and none with a gap in its current.
fn drives<'a>(problem: &Problem<'a>) -> Vec<&'a Trace> {
    let hourly = problem.scale.capacity / 3600.0;
    let mut rows = 0;
    let is_drive = |trace: &&Trace| {
        trace.rms_current() > DRIVE * hourly
            && trace.seconds() > 4.0 * SETTLING
            && !trace.rows.iter().any(|row| row.blind)
    };
    let mut drives: Vec<&Trace> = problem.traces.iter().copied().filter(is_drive).collect();
    drives.sort_by(|a, b| b.rms_current().total_cmp(&a.rms_current()));
    drives.retain(|trace| {
        rows += trace.rows.len().min(MOST_RUN_ROWS);
        rows <= MOST_ROWS
    });
    drives
}

fn tracks<'a>(cell: &Cell, problem: &Problem<'a>) -> Vec<Track<'a>> {
    let mut tracks = Vec::new();
    for trace in drives(problem) {
        let others: Vec<&Trace> = (problem.traces.iter().copied())
            .filter(|it| !std::ptr::eq(*it, trace))
            .collect();
        let circuits = match others.len() >= 2 {
            true => vec![
                Problem {
                    traces: others,
                    ..*problem
                }
                .solve(cell.clone(), 8)
                .circuit(),
            ],
            false => [-RESISTANCE_ERROR, RESISTANCE_ERROR]
                .map(|it| cell.circuit().with_resistances_times(1.0 + it))
                .into(),
        };
        tracks.extend(circuits.into_iter().map(|circuit| Track {
            circuit,
            rows: &trace.rows,
        }));
    }
    tracks
}

/// Every story, each with another simulated cell.
pub fn lives(circuit: &Circuit, cells: f64, product: &Product, first_seed: u64) -> Vec<Life> {
    let live = |(story, seed)| plant::live(circuit, cells, story, product.current_error, seed);
    Story::ALL.into_iter().zip(first_seed..).map(live).collect()
}

pub fn tune(
    cell: &Cell,
    problem: &Problem,
    product: &Product,
    typical: Settings,
    report: impl Fn(f64),
) -> Settings {
    let (circuit, tracks) = (&cell.circuit(), tracks(cell, problem));
    let lives: Vec<Life> = [0, 7]
        .into_iter()
        .flat_map(|seed| lives(circuit, problem.scale.cells(), product, seed))
        .collect();
    let costs = |settings: &Settings| {
        let of_life = |life: &Life| {
            let errors = life.gauged(Gauge {
                circuit,
                product,
                settings,
            });
            let of_health = (errors.soh - life.last_health()).abs();
            cost((errors.rms + errors.largest + of_health) / 3.0, &errors)
        };
        [
            mean(tracks.iter().flat_map(|it| it.costs(product, settings))),
            mean(lives.iter().map(of_life)),
        ]
    };
    let usual = costs(&typical).map(|it| it.max(f64::MIN_POSITIVE));
    let cost = |x: &[f64]| {
        let [of_logs, of_lives] = costs(&typical.moved(x));
        of_logs / usual[0]
            + LIVES_WEIGHT * of_lives / usual[1]
            + PULL * x.iter().map(|it| it * it).sum::<f64>()
    };
    let search = Search {
        dimensions: Settings::TUNED,
        generations: 14,
        pairs: 5,
    };
    let found = search.minimise(cost, report);
    match cost(&found) < cost(&[0.0; Settings::TUNED]) {
        true => typical.moved(&found),
        false => typical,
    }
}
