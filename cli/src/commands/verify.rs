//! `qestim verify`

use crate::args::Verify;
use crate::failure::Failure;
use crate::spec;
use crate::trials;
use crate::{console, report};
use qestim_driver::verify::{Request, Trial};
use qestim_lab::Simulation;
use serde::Serialize;

#[derive(Serialize)]
struct Summary<'a> {
    estimator: &'a str,
    mcu: &'a str,
    passed: bool,
    runs: &'a [Trial<'a>],
}

pub fn verify(args: &Verify) -> Result<(), Failure> {
    args.report.check()?;
    let spec = spec::load(&args.source)?;
    let request = Request {
        start: spec.start_values(&args.set).map_err(Failure::Usage)?,
        seed: args.seed,
        steps: args.steps.unwrap_or(Simulation::DEFAULT_STEPS),
        with_lives: args.steps.is_none(),
        band: args.band / 100.0,
        nudge: args.nudge,
        with_curves: args.report.is_wanted(),
        ..Request::new(&args.logs, args.flags.options(), &trials::Console)
    };
    let compiled = spec::compile(&spec)?;
    let trials = request.run(&spec, &compiled)?;
    if args.json {
        console::print_json(&Summary {
            estimator: &compiled.program.name,
            mcu: compiled.program.mcu.name(),
            passed: trials.iter().all(|trial| trial.report.passed),
            runs: &trials,
        })?;
    } else {
        trials::print(&spec.model, &trials)?;
    }
    args.report
        .write(|| report::verification(&spec.model, &compiled, &trials))?;
    trials::verdict(&spec.model, &trials)
}
