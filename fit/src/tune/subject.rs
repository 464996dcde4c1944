//! What the logs say about a spec: which outputs have a truth, and how large a disturbance is.

use super::Recording;
use crate::score::Battery;
use crate::trial::Trial;
use qestim_dsl::Model;
use qestim_dsl::model::{Expr, Input, Period};
use qestim_runtime::Reference;
use rayon::prelude::*;
use std::ops::Range;

pub(super) struct Subject {
    pub battery: Option<Battery>,
    /// Those that are judged.
    pub outputs: Vec<usize>,
    pub known_states: Vec<KnownState>,
    /// Per input, what a trial's offset is a share of.
    pub offsets: Vec<f64>,
    /// A gauge's voltage input, and per log and row the part of it that is due to the load.
    pub drops: Option<(usize, Vec<Vec<f32>>)>,
}

/// A state whose truth is in the logs, so that it can be started off by a known amount.
pub(super) struct KnownState {
    pub state: usize,
    pub output: usize,
    /// Nothing could mend a wrong start of a state that is not.
    pub is_corrected: bool,
}

impl Subject {
    pub fn new(model: &Model, logs: &[Recording]) -> Result<Self, String> {
        let battery = Battery::of(model).ok();
        let wanted: Vec<usize> = match battery {
            Some(battery) => vec![battery.output],
            None => (0..model.outputs.len()).collect(),
        };
        if let Some(log) = logs
            .iter()
            .find(|log| !wanted.iter().any(|&it| log.has_truth(it)))
        {
            return Err(no_truth(model, log, battery.is_some()));
        }
        let has_truth = |output: &usize| logs.iter().any(|log| log.has_truth(*output));
        let outputs: Vec<usize> = wanted.into_iter().filter(has_truth).collect();
        let known = |&output: &usize| {
            let state = match (battery, &model.node(model.outputs[output].value).expr) {
                (Some(battery), _) => battery.state,
                (None, Expr::State(state)) => *state,
                _ => return None,
            };
            let is_corrected = match model.filter_of(state) {
                Some((kalman, at)) => {
                    kalman.initial_variance[at] > 0.0 || kalman.process_noise[at].is_some()
                }
                None => model.owner_of(state).is_some(),
            };
            Some(KnownState {
                state,
                output,
                is_corrected,
            })
        };
        let offset = |input: usize| match battery {
            Some(battery) => battery.one_c * f64::from(input == battery.current),
            None if model.period == Period::Irregular(input) || model.is_mark(input) => 0.0,
            None if model.is_sensor(input) => 0.0,
            None => deviation(logs, input),
        };
        Ok(Self {
            battery,
            known_states: outputs.iter().filter_map(known).collect(),
            outputs,
            offsets: (0..model.inputs.len()).map(offset).collect(),
            drops: battery.and_then(|battery| drops(model, battery, logs)),
        })
    }

    /// Where a trial starts in a stretch of a log. With no state of charge to fall below the
    /// trial's mark, it starts as far in as a steady discharge would have it.
    pub fn first_row(&self, log: &Recording, rows: Range<usize>, trial: Trial) -> Option<usize> {
        let below = self.battery.and_then(|battery| {
            let soc = |row| log.truth(row, battery.output);
            (rows.clone()).find(|&row| soc(row).is_some_and(|soc| soc < trial.below))
        });
        let skipped = ((1.0 - trial.below).max(0.0) * rows.len() as f64) as usize;
        let has_truth = |&row: &usize| self.outputs.iter().any(|&it| log.truth(row, it).is_some());
        below.or_else(|| (rows.start + skipped..rows.end).find(has_truth))
    }
}

fn no_truth(model: &Model, log: &Recording, is_battery: bool) -> String {
    let log = &log.name;
    if is_battery {
        return format!(
            "{log}: there is no column `soc` with the true state of charge to tune against\n  \
             help: `qestim convert LOG --start-soc 100% --capacity CHARGE --out FILE` counts it from a known start"
        );
    }
    let names: Vec<_> = model
        .outputs
        .iter()
        .map(|it| format!("`{}`", it.name))
        .collect();
    format!(
        "{log}: there is no truth to tune against\n  \
         help: add a column with the true value of an output: {}",
        names.join(", ")
    )
}

fn deviation(logs: &[Recording], input: usize) -> f64 {
    let values =
        || (logs.iter()).flat_map(|log| (0..log.rows()).map(move |row| log.inputs(row)[input]));
    let count = values().count() as f64;
    let mean = values().sum::<f64>() / count;
    (values().map(|it| (it - mean) * (it - mean)).sum::<f64>() / count).sqrt()
}

/// The model's voltage at the true state of charge, less that of a twin with no current. Adding a
/// share of it to the reading acts as other resistances, however the spec writes them.
fn drops(model: &Model, battery: Battery, logs: &[Recording]) -> Option<(usize, Vec<Vec<f32>>)> {
    let is_voltage = |input: &Input| input.unit == "V" && input.shape.size().is_none();
    let voltage = (model.sensors.iter()).find(|it| is_voltage(&model.inputs[it.input]))?;
    let cell = Reference::open_loop(model, &[voltage.predicted]).ok()?;
    let of_log = |log: &Recording| {
        let (mut loaded, mut idle, mut inputs) = (cell.clone(), cell.clone(), Vec::new());
        let drop = |row: usize| {
            let (mut with, mut without) = ([0.0], [0.0]);
            if let Some(soc) = log.truth(row, battery.output) {
                loaded.set_state(battery.state, soc);
            }
            loaded.step(log.inputs(row), &mut with);
            log.inputs(row).clone_into(&mut inputs);
            inputs[battery.current] = 0.0;
            idle.set_state(battery.state, loaded.states()[battery.state]);
            idle.step(&inputs, &mut without);
            Some((with[0] - without[0]) as f32)
                .filter(|it| it.is_finite())
                .unwrap_or(0.0)
        };
        (0..log.rows()).map(drop).collect()
    };
    Some((voltage.input, logs.par_iter().map(of_log).collect()))
}
