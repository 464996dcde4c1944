//! Scores battery estimators on the same run, under the same disturbances.

mod cell;
mod profile;
mod story;

pub use cell::{Cell, Drive};
pub use profile::Profile;
pub use story::{Course, Story};

use crate::metrics::{Tally, TruthTally};
use crate::rewrite::scale_rate;
use crate::{Clamped, Runner, Sample, Samples, TruthError};
use qestim_codegen::Program;
use qestim_dsl::Model;
use qestim_runtime::Random;
use serde::Serialize;

const NO_TRUTH: &str = "the log needs the true state of charge in a column `soc`, from its first row\n  \
     help: `qestim convert LOG --start-soc 100% --capacity CHARGE --out FILE` counts it from a known start";

/// What is done to an estimator, in SI units. The default is nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Disturbances {
    /// The estimator's start minus the first true state of charge.
    pub start_error: f64,
    /// A standard deviation, as is `voltage_noise`.
    pub current_noise: f64,
    pub voltage_noise: f64,
    pub current_offset: f64,
    pub seed: u64,
}

/// How the fixed-point state of charge did against the truth.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Score {
    pub steps: u64,
    #[serde(flatten)]
    pub error: TruthError,
    /// The RMS change of the error from step to step, once it has converged.
    pub chatter: Option<f64>,
    pub clamped: Vec<Clamped>,
    /// The output `level` against the charge that was really left, where the run shows that.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub level: Option<TruthError>,
}

/// An estimate, and the truth where that is known.
#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    pub value: f64,
    pub truth: Option<f64>,
}

/// A model with an input `current` or `voltage`, and a state and an output `soc`.
#[derive(Clone, Debug)]
pub struct Gauge {
    model: Model,
    current: Option<usize>,
    voltage: Option<usize>,
    state: usize,
    output: usize,
    level: Option<usize>,
}

impl Gauge {
    pub fn new(model: Model) -> Result<Self, String> {
        let input = |name, unit| {
            model
                .inputs
                .iter()
                .position(|it| it.name == name && it.unit == unit)
        };
        let lacks = |what| {
            format!(
                "`{}` has no {what}, and only battery estimators can be compared",
                model.name
            )
        };
        let state = (model.states.iter()).position(|it| it.name == "soc" && it.unit.is_empty());
        let output = (model.outputs.iter()).position(|it| it.name == "soc" && it.unit.is_empty());
        let (current, voltage) = (input("current", "A"), input("voltage", "V"));
        current
            .or(voltage)
            .ok_or_else(|| lacks("input `current` in A"))?;
        Ok(Self {
            current,
            voltage,
            level: (model.outputs.iter()).position(|it| it.name == "level" && it.unit.is_empty()),
            state: state.ok_or_else(|| lacks("state `soc` in %"))?,
            output: output.ok_or_else(|| lacks("output `soc` in %"))?,
            model,
        })
    }

    pub fn model(&self) -> &Model {
        &self.model
    }

    /// The same estimator, believing in a capacity that is larger by this fraction.
    #[must_use]
    pub fn with_capacity_error(mut self, fraction: f64) -> Self {
        if fraction != 0.0 {
            scale_rate(&mut self.model, self.state, 1.0 / (1.0 + fraction));
        }
        self
    }

    /// Runs `program`, which must have been compiled from [`Self::model`]. An error up to `band`
    /// counts as converged.
    pub fn score(
        &self,
        program: &Program,
        samples: &mut dyn Samples,
        disturbances: &Disturbances,
        band: f64,
    ) -> Result<Score, String> {
        self.watch(program, samples, disturbances, band, &mut |_, _, _| ())
    }

    /// As [`Self::score`], and shows `watcher` the time, the state of charge and any level of each step.
    pub fn watch(
        &self,
        program: &Program,
        samples: &mut dyn Samples,
        disturbances: &Disturbances,
        band: f64,
        watcher: &mut dyn FnMut(f64, Estimate, Option<Estimate>),
    ) -> Result<Score, String> {
        let mut runner = Runner::fixed(&self.model, program);
        let mut random = Random::new(disturbances.seed);
        let (mut errors, mut changes) = (TruthTally::new(band), Tally::default());
        let (mut steps, mut elapsed, mut last_error) = (0, 0.0, None);
        let (mut inputs, mut of_level) = (Vec::new(), TruthTally::new(band));
        while let Some(sample) = samples.next_sample().map_err(|error| error.to_string())? {
            let truth = sample.truth[self.output];
            if steps == 0 {
                self.start_at(&mut runner, sample, disturbances.start_error)?;
            }
            steps += 1;
            elapsed += sample.interval;
            inputs.clone_from(&sample.inputs);
            // Drawn even if unused, so that every estimator meets the same noise.
            let of_current =
                disturbances.current_offset + disturbances.current_noise * random.normal();
            let of_voltage = disturbances.voltage_noise * random.normal();
            for (input, disturbance) in [(self.current, of_current), (self.voltage, of_voltage)] {
                input.inspect(|&it| inputs[it] += disturbance);
            }
            let outputs = runner.step(&inputs);
            let of_output = |it: usize| Estimate {
                value: outputs[it],
                truth: sample.truth[it],
            };
            let (estimate, level) = (outputs[self.output], self.level.map(of_output));
            watcher(elapsed, of_output(self.output), level);
            if let Some(Estimate {
                value,
                truth: Some(truth),
            }) = level
            {
                of_level.add(elapsed, value - truth);
            }
            let error = truth.map(|truth| estimate - truth);
            if let Some(error) = error {
                let was_inside = errors.is_converged();
                errors.add(elapsed, error);
                match last_error {
                    _ if !errors.is_converged() => changes = Tally::default(),
                    Some(last) if was_inside => changes.add(elapsed, error - last),
                    _ => {}
                }
            }
            last_error = error;
        }
        Ok(Score {
            steps,
            error: errors.error().ok_or(NO_TRUTH)?,
            chatter: (!changes.is_empty()).then(|| changes.gap().rms),
            clamped: runner.clamped(),
            level: of_level.error(),
        })
    }

    /// Starts `runner` this far from the sample's truth. A start that would have to be clamped is
    /// refused, since it would converge sooner than the one that was asked for.
    pub fn start_at(&self, runner: &mut Runner, sample: &Sample, error: f64) -> Result<(), String> {
        let truth = sample.truth[self.output].ok_or(NO_TRUTH)?;
        let state = &self.model.states[self.state];
        let start = truth.clamp(state.min, state.max) + error;
        match (state.min - 1e-3..=state.max + 1e-3).contains(&start) {
            true => {
                runner.set_state(self.state, start);
                Ok(())
            }
            false => Err(format!(
                "the truth starts at {:.1} %, so a start error of {:+.1} points is outside the range of `soc`",
                truth * 100.0,
                error * 100.0
            )),
        }
    }
}
