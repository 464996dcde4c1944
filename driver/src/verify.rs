//! Runs fixed point beside the float reference, on logs or on simulated input.

mod bench;
mod curves;
mod tables;

pub use curves::Curves;

use crate::{Spec, StartValues};
use bench::Bench;
use qestim_codegen::{Compiled, Watched};
use qestim_dsl::model::Calibration;
use qestim_dsl::{Diagnostic, Diagnostics, Model};
use qestim_lab::{
    Episode, Horizon, Life, Log, LogError, ReadOptions, Report, Simulation, Verifier,
};
use serde::{Serialize, Serializer};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

pub enum Error {
    Spec(Diagnostics),
    Log(LogError),
}

impl From<LogError> for Error {
    fn from(error: LogError) -> Self {
        Self::Log(error)
    }
}

impl Spec {
    fn failure(&self, error: Diagnostic) -> Error {
        Error::Spec(self.locate(vec![error]))
    }
}

/// Is told what share of some work is done, and is dropped when that ends.
pub type Progress = Box<dyn Fn(f64) + Sync>;

/// Hears of a verification while it runs.
pub trait Listener {
    /// Work begins. Only work `of_known_length` reports its progress.
    fn begin(&self, doing: &'static str, of_known_length: bool) -> Progress;
    /// What was assumed about a log.
    fn notes(&self, log: &str, notes: &[String]);
    /// A run on a log, or a long life, has ended.
    fn ended(&self, name: &str, trial: &Trial);
}

pub struct Request<'a> {
    /// With none, the input is simulated.
    pub logs: &'a [PathBuf],
    pub reading: ReadOptions,
    pub start: StartValues,
    pub seed: u64,
    pub steps: usize,
    /// Whether the long lives follow the simulated run.
    pub with_lives: bool,
    pub band: f64,
    pub nudge: bool,
    pub with_curves: bool,
    /// Whether to say what was assumed about each log.
    pub with_notes: bool,
    pub listener: &'a dyn Listener,
}

#[derive(Serialize)]
pub struct Trial<'m> {
    #[serde(flatten)]
    input: Input,
    /// In SI units.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    calibrations: BTreeMap<String, f64>,
    #[serde(flatten)]
    pub report: Report,
    /// What was assumed about the log.
    #[serde(skip)]
    pub notes: Vec<String>,
    #[serde(skip)]
    pub curves: Option<Curves<'m>>,
}

#[derive(Serialize)]
#[serde(tag = "input", rename_all = "lowercase")]
enum Input {
    Log {
        log: String,
    },
    Simulated {
        seed: u64,
        #[serde(
            skip_serializing_if = "Option::is_none",
            serialize_with = "life_by_name"
        )]
        life: Option<Life>,
        /// Those of a life.
        #[serde(skip_serializing_if = "Vec::is_empty", serialize_with = "each_spell")]
        spells: Vec<Episode>,
    },
}

fn life_by_name<S: Serializer>(life: &Option<Life>, to: S) -> Result<S::Ok, S::Error> {
    life.map(Life::name).serialize(to)
}

fn each_spell<S: Serializer>(spells: &[Episode], to: S) -> Result<S::Ok, S::Error> {
    #[derive(Serialize)]
    struct Spell<'a> {
        from: f64,
        what: &'a str,
    }
    to.collect_seq(spells.iter().map(|it| Spell {
        from: it.from,
        what: &it.what,
    }))
}

impl Trial<'_> {
    pub fn is_simulated(&self) -> bool {
        matches!(self.input, Input::Simulated { .. })
    }
}

impl<'a> Request<'a> {
    /// What `verify` does with no options.
    pub fn new(logs: &'a [PathBuf], reading: ReadOptions, listener: &'a dyn Listener) -> Self {
        Self {
            logs,
            reading,
            start: StartValues::default(),
            seed: Simulation::DEFAULT_SEED,
            steps: Simulation::DEFAULT_STEPS,
            with_lives: true,
            band: Verifier::DEFAULT_BAND,
            nudge: false,
            with_curves: false,
            with_notes: true,
            listener,
        }
    }

    pub fn run<'m>(&self, spec: &'m Spec, compiled: &Compiled) -> Result<Vec<Trial<'m>>, Error> {
        let (model, mut trials) = (&spec.model, Vec::new());
        let watched = self.with_curves.then(|| Watched::new(compiled));
        let program = watched.as_ref().map_or(&compiled.program, |it| &it.program);
        let mut verifier = Verifier::new(model, program).map_err(|error| spec.failure(error))?;
        if self.with_curves {
            verifier
                .add_predictions()
                .map_err(|error| spec.failure(error))?;
        }
        verifier.set_band(self.band);
        if self.nudge {
            verifier.set_nudge(self.seed);
        }
        for &(state, value) in &self.start.states {
            verifier.set_state(state, value);
        }
        let mut benches = Vec::new();
        for set in calibration_sets(model, &self.start.calibrations, self.logs.is_empty()) {
            let mut verifier = verifier.clone();
            for (index, &value) in set.iter().enumerate() {
                verifier.set_calibration(index, value);
            }
            benches.push(Bench {
                spec,
                verifier,
                watched: watched.as_ref(),
                calibrations: set,
            });
        }
        for bench in &benches {
            if self.logs.is_empty() {
                let horizon = Horizon::of_steps(self.steps);
                let progress = self.listener.begin("verifying", true);
                trials.push(bench.simulate(None, self.seed, horizon, &progress)?);
            }
            for path in self.logs {
                trials.push(self.replay(bench, path)?);
            }
        }
        if self.with_lives && self.logs.is_empty() {
            trials.extend(benches[0].lives(self.seed, self.listener)?);
        }
        Ok(trials)
    }

    fn replay<'m>(&self, bench: &Bench<'m, '_>, path: &Path) -> Result<Trial<'m>, Error> {
        let (name, model) = (path.display().to_string(), &bench.spec.model);
        let reading = self.listener.begin("reading", false);
        let mut log = Log::open_to_judge(path, model, &self.reading)?;
        drop(reading);
        let notes = Vec::from(if self.with_notes { log.notes() } else { &[] });
        self.listener.notes(&name, &notes);
        let verifying = self.listener.begin("verifying", false);
        let trial = bench.replay(name.clone(), &mut log, notes)?;
        drop(verifying);
        self.listener.ended(&name, &trial);
        Ok(trial)
    }
}

/// The values of the calibrations to try: as they start and then, `with_ends`, all at the bottom
/// and all at the top of their ranges. Those that are `given` stay as given.
fn calibration_sets(model: &Model, given: &[(usize, f64)], with_ends: bool) -> Vec<Vec<f64>> {
    let picks: [fn(&Calibration) -> i32; 3] = [|it| it.start, |it| it.min, |it| it.max];
    let mut sets: Vec<Vec<f64>> = Vec::new();
    for pick in &picks[..if with_ends { 3 } else { 1 }] {
        let value = |(index, it): (usize, &Calibration)| {
            let given = given.iter().rfind(|given| given.0 == index);
            it.counts
                .to_si(given.map_or(pick(it), |given| it.counts.nearest(given.1)))
        };
        let set = model.calibrations.iter().enumerate().map(value).collect();
        if !sets.contains(&set) {
            sets.push(set);
        }
    }
    sets
}

/// The error says which outputs failed, and what to do.
pub fn verdict(model: &Model, trials: &[Trial]) -> Result<(), String> {
    let failed: Vec<_> = (model.outputs.iter().enumerate())
        .filter(|&(index, _)| {
            trials
                .iter()
                .any(|trial| !trial.report.outputs[index].passed)
        })
        .map(|(_, output)| format!("`{}`", output.name))
        .collect();
    if failed.is_empty() {
        return Ok(());
    }
    let mut results = trials.iter().flat_map(|trial| &trial.report.outputs);
    if results.all(|result| result.gap.max <= result.within) {
        return Err(format!(
            "fixed point and the float reference differ in their RMSE against the truth for {}\n  \
             help: a tighter `within` buys more bits; if `--nudge` moves the reference as far, \
             soften the law or use a longer log",
            failed.join(", ")
        ));
    }
    let is_life = |trial: &Trial| matches!(trial.input, Input::Simulated { life: Some(_), .. });
    let look = match trials.iter().all(|it| it.report.passed || is_life(it)) {
        true => "only a long life shows it, and `qestim verify --report` plots where",
        false => "compare `qestim run` with `qestim run --arith f64`",
    };
    Err(format!(
        "fixed point is further from the float reference than `within` allows for {}\n  \
         help: {look}; an estimator that switches or \
         diverges amplifies any rounding, and needs a wider `within`, which `--nudge` helps to choose",
        failed.join(", ")
    ))
}
