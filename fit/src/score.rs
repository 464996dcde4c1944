//! The score of a battery gauge: the error of its fixed-point program in three runs on a log.

use crate::trial::{SETTLING, Trial};
use qestim_codegen::Program;
use qestim_dsl::Model;
use qestim_dsl::model::Period;
use qestim_lab::{Runner, Samples};
use qestim_runtime::Reference;

/// Where a gauge keeps its current and its state of charge.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Battery {
    pub current: usize,
    pub state: usize,
    pub output: usize,
    /// The current that empties the cell in an hour, with the spec's sign.
    pub one_c: f64,
}

fn lacks(model: &Model, what: &str) -> String {
    format!("`{}` is no battery gauge: it has no {what}", model.name)
}

/// The state and the output `soc`.
fn soc_of(model: &Model) -> Result<(usize, usize), String> {
    let state = (model.states.iter()).position(|it| it.name == "soc" && it.unit.is_empty());
    let output = (model.outputs.iter()).position(|it| it.name == "soc" && it.unit.is_empty());
    Ok((
        state.ok_or_else(|| lacks(model, "state `soc` in %"))?,
        output.ok_or_else(|| lacks(model, "output `soc` in %"))?,
    ))
}

impl Battery {
    pub fn of(model: &Model) -> Result<Self, String> {
        let current = (model.inputs.iter()).position(|it| it.name == "current" && it.unit == "A");
        let current = current.ok_or_else(|| lacks(model, "input `current` in A"))?;
        let (state, output) = soc_of(model)?;
        let one_c = one_c(model, current, state)
            .ok_or_else(|| lacks(model, "current that lowers `soc`"))?;
        Ok(Self {
            current,
            state,
            output,
            one_c,
        })
    }
}

/// From one uncorrected step at half charge, less what the step loses with no current.
fn one_c(model: &Model, current: usize, state: usize) -> Option<f64> {
    let middle = |it: &qestim_dsl::model::Input| it.counts.to_si(it.min.midpoint(it.max));
    let middles: Vec<f64> = model.inputs.iter().map(middle).collect();
    let dt = match model.period {
        Period::Fixed(seconds) => seconds,
        Period::Irregular(input) => middles[input],
    };
    let after = |amperes: f64| {
        let mut reference = Reference::open_loop(model, &[]).ok()?;
        let mut inputs = middles.clone();
        inputs[current] = amperes;
        reference.set_state(state, 0.5);
        reference.step(&inputs, &mut []);
        Some(reference.states()[state])
    };
    let input = &model.inputs[current];
    [input.max, input.min].into_iter().find_map(|count| {
        let amperes = input.counts.to_si(count) / 100.0;
        let fall = after(0.0)? - after(amperes)?;
        (fall > 0.0).then(|| amperes * dt / fall / 3600.0)
    })
}

struct Run<'m> {
    trial: Trial,
    runner: Runner<'m>,
    /// Seconds since the run started, if it has.
    elapsed: Option<f64>,
    squares: f64,
    rows: u64,
}

/// The RMSE of `soc`, as a fraction and after the first 300 s, of a gauge that starts 30 points
/// low; 30 points high, when the truth is first below 60 %; and 30 points low, with a current that
/// reads C/50 more discharge. A run that the log cannot give is `None`.
///
/// `program` must have been compiled from `model`, and `samples` opened for it.
pub fn score(
    model: &Model,
    program: &Program,
    samples: &mut dyn Samples,
) -> Result<[Option<f64>; 3], String> {
    watch_score(model, program, samples, &mut |_, _, _, _| ())
}

/// As [`score`], and shows `watcher` the run's index, the time, the estimate and the truth of each step.
pub fn watch_score(
    model: &Model,
    program: &Program,
    samples: &mut dyn Samples,
    watcher: &mut dyn FnMut(usize, f64, f64, Option<f64>),
) -> Result<[Option<f64>; 3], String> {
    let (state, output) = soc_of(model)?;
    // A gauge with no current sensor has no offset either.
    let is_by_voltage = model.inputs.iter().all(|it| it.unit != "A")
        && model.inputs.iter().any(|it| it.name == "voltage");
    let battery = (!is_by_voltage).then(|| Battery::of(model)).transpose()?;
    let mut runs = Trial::SCORED.map(|trial| Run {
        trial,
        runner: Runner::fixed(model, program),
        elapsed: None,
        squares: 0.0,
        rows: 0,
    });
    let (mut inputs, mut time) = (Vec::new(), 0.0);
    while let Some(sample) = samples.next_sample().map_err(|error| error.to_string())? {
        let truth = sample.truth[output];
        time += sample.interval;
        for (index, run) in runs.iter_mut().enumerate() {
            if let (None, Some(soc)) = (run.elapsed, truth)
                && soc < run.trial.below
            {
                run.runner.set_state(state, run.trial.told(soc));
                run.elapsed = Some(0.0);
            }
            let Some(elapsed) = &mut run.elapsed else {
                continue;
            };
            *elapsed += sample.interval;
            inputs.clone_from(&sample.inputs);
            if let Some(battery) = battery {
                inputs[battery.current] += run.trial.offset * battery.one_c;
            }
            let estimate = run.runner.step(&inputs)[output];
            watcher(index, time, estimate, truth);
            if let Some(soc) = truth.filter(|_| *elapsed > SETTLING) {
                run.squares += (estimate - soc) * (estimate - soc);
                run.rows += 1;
            }
        }
    }
    if runs.iter().all(|run| run.elapsed.is_none()) {
        return Err("the log has no column `soc` with the true state of charge".to_owned());
    }
    Ok(runs.map(|run| (run.rows > 0).then(|| (run.squares / run.rows as f64).sqrt())))
}
