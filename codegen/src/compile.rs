//! The stages of a compilation: graph, search, proof, routines.

use crate::checker::check_upkeep;
use crate::design::{self, Effort, Scenario, System, Trials};
use crate::expand::{Form, expand_clear_of_poles, narrowed};
use crate::graph::{Graph, Slot};
use crate::members::{entries, first, shapes};
use crate::search::{FurtherTrials, Search};
use crate::{Arithmetic, Compiled, Options, accuracy, lower, refusal, threads, upkeep};
use qestim_dsl::{Diagnostic, Model, Severity};
use std::cell::LazyCell;

/// The nodes times steps of a long simulated run. It keeps compilation quick.
const RUN_EFFORT: usize = 250_000;

/// In fixed point, the program is proven not to overflow, and has kept its outputs within their
/// tolerances beside the reference, in runs that stand for a product's life.
pub fn compile(model: &Model, options: &Options) -> Result<Compiled, Vec<Diagnostic>> {
    let compact = narrowed(model.compact());
    let mut compiled = match options.arithmetic {
        Arithmetic::Fixed => in_fixed_point(&compact, model, options)?,
        Arithmetic::F32 => in_floats(&compact, options)?,
    };
    list_members(&mut compiled, &compact);
    (compiled.program.check_types())
        .and_then(|()| check_upkeep(&compiled.program).map_err(|it| it.to_string()))
        .map_err(|fault| vec![refusal::unproven(model.span, &fault)])?;
    Ok(compiled)
}

/// Makes the reports refer to the model that lists all members.
fn list_members(compiled: &mut Compiled, compact: &Model) {
    let outputs = entries(shapes!(compact.outputs)).into_iter();
    compiled.design_gaps = outputs
        .filter_map(|it| compiled.design_gaps.get(it).copied())
        .collect();
    for it in &mut compiled.smallest_inputs {
        it.input = first(shapes!(compact.inputs), it.input);
        it.state = first(shapes!(compact.states), it.state);
    }
}

fn run_steps(graph: &Graph) -> usize {
    (RUN_EFFORT / graph.nodes.len().max(1)).clamp(128, 1500)
}

fn in_floats(model: &Model, options: &Options) -> Result<Compiled, Vec<Diagnostic>> {
    let (graph, _) = expand_clear_of_poles(model, Form::Single)?;
    if let Some(error) = refusal::too_large_for_a_single(model, &graph) {
        return Err(vec![error]);
    }
    let mut compiled = Compiled::from(lower::single::lower(model, options, &graph));
    // Floats take specs that cannot be simulated, or whose routines cannot be written.
    let runs: Vec<Scenario> =
        System::of(model).map_or(Vec::new(), |it| design::design_runs(&it, run_steps(&graph)));
    match upkeep::append(
        &mut compiled.program,
        model,
        &graph,
        &runs,
        options.arithmetic,
    ) {
        Ok(of_sleep) => compiled.warnings.extend(of_sleep),
        Err(errors) => (compiled.warnings).extend(errors.into_iter().map(refusal::no_routines)),
    }
    Ok(compiled)
}

/// `listed` is the same model with all its members.
fn in_fixed_point(
    model: &Model,
    listed: &Model,
    options: &Options,
) -> Result<Compiled, Vec<Diagnostic>> {
    let plain = expand_clear_of_poles(model, Form::Plain);
    let too_fine = (model.outputs.iter()).filter(|it| it.within < 0.499_999 * it.counts.lsb);
    let mut errors = plain.as_ref().err().cloned().unwrap_or_default();
    errors.extend(too_fine.map(|it| refusal::within_below_lsb(model, it)));
    let (Ok((graph, plan)), true) = (plain, errors.is_empty()) else {
        return Err(errors);
    };
    let steps = run_steps(&graph);
    let system = System::of(model)?;
    // A trial runs every particle and member, where the design follows one. A member does only part
    // of what the design does.
    let work = |it: &Slot| {
        graph.count(it.loops.particles).unwrap_or(1)
            * graph.count(it.loops.members).unwrap_or(1).div_ceil(8)
    };
    let effort = Effort::new(steps, graph.slots.iter().map(work).max().unwrap_or(1));
    let design = || {
        let runs = design::design_runs(&system, steps);
        (
            design::jumps(model, &graph, &runs),
            design::moments(&system, (steps / 8).min(45)),
            runs,
        )
    };
    let ((jumps, moments, runs), trials) = threads::both(design, || {
        let lives = design::lives(listed, effort, 0)?;
        Trials::new(
            listed,
            design::trial_runs(&system, effort.steps)
                .into_iter()
                .chain(lives)
                .collect(),
        )
    });
    let mut trials = trials.map_err(|it| vec![it])?;
    let jumps = jumps.into_iter().chain(trials.jumps_of_particles());
    trials.switches = jumps.filter(|it| accuracy::is_costly(model, it)).collect();

    // What could fail here has already failed above.
    let more = |runs: Result<_, _>| trials.with_runs(runs.unwrap_or_default());
    let lives = |round| LazyCell::new(move || more(design::lives(listed, effort, round)));
    let further = FurtherTrials {
        lives: [&lives(1), &lives(2)],
        starts: &LazyCell::new(|| more(design::starts(listed, effort))),
    };
    let search = Search {
        model,
        options,
        runs: &runs,
        moments: &moments,
        trials: &trials,
        held: &design::held_runs(&system, 3 * effort.steps.clamp(64, 256)),
    };
    let found = search.run(graph, &plan, further)?;
    let mut findings = accuracy::findings(model, &found.graph, &found.gaps, &trials.switches);
    findings.extend(found.drift.map(|it| accuracy::drifting(model, it)));
    let (errors, warnings): (Vec<_>, _) =
        (findings.into_iter()).partition(|it| it.severity == Severity::Error);
    if !errors.is_empty() {
        return Err(errors);
    }
    let mut compiled = found.compiled;
    compiled.warnings = [found.graph.warnings.clone(), warnings].concat();
    let program = &mut compiled.program;
    let of_sleep = upkeep::append(program, model, &found.graph, &runs, options.arithmetic)?;
    compiled.warnings.extend(of_sleep);
    Ok(compiled)
}
