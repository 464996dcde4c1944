//! The driver: model, graph, search, proof, routines.

use crate::checker::check_upkeep;
use crate::design::{self, Trials};
use crate::expand::{Form, expand_clear_of_poles};
use crate::search::Search;
use crate::{Compiled, Options, accuracy, refusal, upkeep};
use qestim_dsl::{Diagnostic, Model, Severity};

/// The nodes times steps of a long simulated run. It keeps compilation quick.
const RUN_EFFORT: usize = 250_000;

/// Compiles `model` to a program that is proven not to overflow, and that has kept its outputs
/// within their tolerances beside the reference, in runs that stand for a product's life.
pub fn compile(model: &Model, options: &Options) -> Result<Compiled, Vec<Diagnostic>> {
    let plain = expand_clear_of_poles(model, Form::Plain);
    let too_fine = (model.outputs.iter()).filter(|it| it.within < 0.499_999 * it.counts.lsb);
    let mut errors = plain.as_ref().err().cloned().unwrap_or_default();
    errors.extend(too_fine.map(|it| refusal::within_below_lsb(model, it)));
    let (Ok((graph, plan)), true) = (plain, errors.is_empty()) else {
        return Err(errors);
    };
    let steps = (RUN_EFFORT / graph.nodes.len().max(1)).clamp(128, 1500);
    let runs = design::design_runs(model, steps)?;
    // A trial runs every particle, where the design follows one.
    let trial_steps = (steps / graph.particle_count() as usize).max(48);
    let trial_runs = design::trial_runs(model, trial_steps)?;
    let mut trials = Trials::new(model, trial_runs).map_err(|it| vec![it])?;
    let jumps = design::jumps(model, &graph, &runs).into_iter();
    let jumps = jumps.chain(trials.jump_of_particles());
    trials.switches = jumps.filter(|it| accuracy::is_costly(model, it)).collect();

    let search = Search {
        model,
        options,
        runs: &runs,
        moments: &design::moments(model, (steps / 8).min(45))?,
        trials: &trials,
    };
    let found = search.run(graph, &plan)?;
    let findings = accuracy::findings(
        model,
        &found.graph,
        &found.gaps,
        trials.count(),
        &trials.switches,
    );
    let (errors, warnings): (Vec<_>, _) =
        (findings.into_iter()).partition(|it| it.severity == Severity::Error);
    if !errors.is_empty() {
        return Err(errors);
    }
    let mut compiled = found.compiled;
    compiled.warnings = [found.graph.warnings.clone(), warnings].concat();
    let of_sleep = upkeep::append(&mut compiled.program, model, &found.graph, &runs)?;
    compiled.warnings.extend(of_sleep);
    check_upkeep(&compiled.program)
        .map_err(|violation| vec![refusal::unproven(model.span, &violation)])?;
    Ok(compiled)
}
