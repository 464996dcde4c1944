//! Builds of a spec on emulated cores, for the snapshots of cycles and for the performance page.

use crate::specs;
use crate::stimulus::{self, Run};
use qestim_codegen::{Mcu, Options, Program};
use qestim_dsl::{Diagnostic, Diagnostics, Model};
use qestim_emulate::{Baseline, Cost, measure_f32, measure_in, usual_steps};
use qestim_lab::Simulation;
use qestim_printer::Language;
use std::path::Path;

pub type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

pub struct Build {
    pub name: String,
    pub model: Model,
    pub program: Program,
}

/// `None` where the estimator is too large for the core.
fn if_it_fits<T>(outcome: std::result::Result<T, qestim_emulate::Error>) -> Result<Option<T>> {
    match outcome {
        Err(qestim_emulate::Error::DoesNotFit { .. }) => Ok(None),
        outcome => Ok(Some(outcome?)),
    }
}

pub fn options(mcu: Mcu) -> Options {
    let mut options = Options::default();
    options.mcu = mcu;
    options
}

fn rendered(errors: Vec<Diagnostic>, model: &Model) -> String {
    Diagnostics::new(errors, model.sources.clone()).render(false)
}

impl Build {
    pub fn new(name: &str, model: Model, options: Options) -> Result<Self> {
        let compiled = specs::compile_once(&model, &options);
        Ok(Self {
            name: name.to_owned(),
            program: compiled.map_err(|errors| rendered(errors, &model))?.program,
            model,
        })
    }

    /// Named after its file.
    pub fn of(spec: &Path, options: Options) -> Result<Self> {
        let model = qestim_dsl::load(spec).map_err(|errors| errors.render(false))?;
        let name = spec.file_stem().unwrap_or_default().to_string_lossy();
        Self::new(&name, model, options)
    }

    /// So many steps, or fewer for a particle filter, as in `qestim cost`.
    fn scaled(&self, steps: usize) -> usize {
        (steps * usual_steps(&self.program) / 1000).max(2)
    }

    pub fn simulated(&self, steps: usize) -> Run {
        stimulus::simulated(&self.model, self.scaled(steps), Simulation::DEFAULT_SEED)
    }

    pub fn hostile(&self) -> Run {
        stimulus::hostile(&self.program, self.scaled(1000))
    }

    /// It is an error if any bit differs from the interpreter's.
    pub fn cost(&self, language: Language, rows: &Run) -> Result<Cost> {
        self.named(measure_in(language, &self.program, rows).map_err(Into::into))
    }

    /// The C in fixed point and in f32, each if it fits.
    pub fn against_f32(&self, rows: &Run) -> Result<(Option<Cost>, Option<Baseline>)> {
        let float = crate::specs::compile_f32(&self.model, self.program.mcu);
        let fixed = if_it_fits(measure_in(Language::C, &self.program, rows));
        let float = if_it_fits(measure_f32(Language::C, &float, &self.program, rows));
        Ok((self.named(fixed)?, self.named(float)?))
    }

    fn named<T>(&self, outcome: Result<T>) -> Result<T> {
        let mcu = self.program.mcu.name();
        outcome.map_err(|error| format!("{} on {mcu}: {error}", self.name).into())
    }
}
