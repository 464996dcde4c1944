//! Finds where the default step parts from the true solution of the `der`s.
//!
//! That step takes each state on its own, with the others held. Many short steps of the same kind
//! stand for the true solution.

use super::linearise::{Lineariser, Point, range, stand_still};
use super::stability::{SLACK, growth};
use nalgebra::{DMatrix, Schur};
use qestim_dsl::model::{Dynamics, Expr, ExprId, Period};
use qestim_dsl::{Diagnostic, Model, Scale, Span, number};
use qestim_runtime::{Random, Reference};

const SHORT_STEPS: usize = 64;
const RUNS: usize = 6;
/// The nodes times short steps of a run.
const EFFORT: usize = 400_000;
/// The share of their ranges that inputs and states use, around where they rest.
const REACH: f64 = 0.25;

/// A state that the default step does not solve exactly.
struct Inexact {
    state: usize,
    rate: Span,
}

pub(super) fn warning(model: &Model, lineariser: &mut Lineariser) -> Option<Diagnostic> {
    let inexact = inexact_states(model);
    let first = inexact.first()?;
    let points = points(model);
    let cure = match has_constant_slopes(model, lineariser, &points) {
        true => "add `integrate exact;`, which solves all `der`s together",
        false => "add `integrate rk2;` or `integrate rk4;`, or shorten the period",
    };
    let held = "a step holds the states in this as they were at its start";
    if let Some(growth) = points
        .iter()
        .find_map(|it| false_growth(model, lineariser, it))
    {
        let label = format!(
            "{held}, and so enlarges a swing by {} % that should not grow",
            number(100.0 * (growth - 1.0), 2)
        );
        return Some(
            Diagnostic::warning("the default step makes this stable system unstable")
                .label(first.rate, label)
                .help(cure),
        );
    }
    let (output, gap, steps) = parting(model, &inexact, &points)?;
    let output = &model.outputs[output];
    let time = match steps {
        1 => "one step".to_owned(),
        _ => format!("{steps} steps"),
    };
    let label = format!(
        "they were {} apart after {time}",
        Scale::of(model, output).show(gap)
    );
    let message = format!(
        "the default step takes `{}` further from the true solution than its `within`",
        output.name
    );
    Some(
        Diagnostic::warning(message)
            .label(first.rate, held)
            .label(output.span, label)
            .help(cure),
    )
}

/// A state under `frozen` is held on purpose.
fn inexact_states(model: &Model) -> Vec<Inexact> {
    let moves = |state: usize| matches!(model.states[state].dynamics, Dynamics::Continuous { .. });
    let inexact = |state: usize| {
        let Dynamics::Continuous { rate, linear } = model.states[state].dynamics else {
            return None;
        };
        let mut read = model.nodes.iter().zip(model.differentiated_by([rate]));
        let is_coupled = read.any(|(node, is_read)| {
            is_read && matches!(node.expr, Expr::State(other) if other != state && moves(other))
        });
        let rate = model.node(rate).span;
        (is_coupled || !linear).then_some(Inexact { state, rate })
    };
    (0..model.states.len()).filter_map(inexact).collect()
}

/// The start, and others near it. A period that varies is at its longest.
fn points(model: &Model) -> Vec<Point> {
    let (mut random, mut rest) = (Random::new(1), Point::rest(model, 0.5));
    if let Period::Irregular(dt) = model.period {
        rest.inputs[dt] = range(&model.inputs[dt]).1;
    }
    let mut near = |at: f64, (min, max): (f64, f64)| at + REACH * (random.between(min, max) - at);
    let mut points = vec![rest.clone()];
    points.resize_with(RUNS, || {
        let mut point = rest.clone();
        for (value, state) in point.states.iter_mut().zip(&model.states) {
            *value = near(*value, (state.min, state.max));
        }
        for (at, input) in model.inputs.iter().enumerate() {
            if model.period != Period::Irregular(at) {
                point.inputs[at] = near(point.inputs[at], range(input));
            }
        }
        point
    });
    points
}

fn has_constant_slopes(model: &Model, lineariser: &mut Lineariser, points: &[Point]) -> bool {
    let first = lineariser.at(&points[0]).flow;
    matches!(model.period, Period::Fixed(_))
        && (points.iter()).all(|it| (lineariser.at(it).flow - &first).amax() <= 1e-9 * first.amax())
}

/// By how much a step enlarges what the equations themselves do not.
fn false_growth(model: &Model, lineariser: &mut Lineariser, point: &Point) -> Option<f64> {
    let linear = lineariser.at(point);
    let is_continuous =
        |it: usize| matches!(model.states[it].dynamics, Dynamics::Continuous { .. });
    let size = model.states.len();
    let step = DMatrix::from_fn(size, size, |i, j| {
        if is_continuous(i) {
            linear.transition[(i, j)]
        } else {
            0.0
        }
    });
    let growth = growth(&step).filter(|&it| it > 1.0 + SLACK)?;
    let rates = Schur::try_new(linear.flow, f64::EPSILON, 1000)?.complex_eigenvalues();
    rates
        .iter()
        .all(|it| it.re < 1e-3 * SLACK)
        .then_some(growth)
}

/// The first output to leave its `within`, its gap, and the steps that this took. An estimator
/// takes back what earlier steps got wrong, so the states that one corrects are followed for one.
fn parting(model: &Model, inexact: &[Inexact], points: &[Point]) -> Option<(usize, f64, usize)> {
    let needs_filter = model.reading(|it| matches!(it, Expr::Variance(_) | Expr::Error(_)));
    let outputs = Vec::from_iter(
        (0..model.outputs.len()).filter(|&it| !needs_filter[model.outputs[it].value.0]),
    );
    let probes: Vec<ExprId> = outputs.iter().map(|&it| model.outputs[it].value).collect();
    let [whole, short] = [1, SHORT_STEPS].map(|parts| flowing(model, &points[0], parts));
    let most_steps = match inexact.iter().any(|it| model.owner_of(it.state).is_some()) {
        true => 1,
        false => (EFFORT / (SHORT_STEPS * model.nodes.len())).max(1),
    };
    points.iter().find_map(|point| {
        let mut sides = [
            Reference::open_loop(&whole, &probes).ok()?,
            Reference::open_loop(&short, &probes).ok()?,
        ];
        for (state, &value) in point.states.iter().enumerate() {
            sides.iter_mut().for_each(|it| it.set_state(state, value));
        }
        let (mut stepped, mut solved) = (vec![0.0; probes.len()], vec![0.0; probes.len()]);
        (1..=most_steps).find_map(|step| {
            sides[0].step(&point.inputs, &mut stepped);
            (0..SHORT_STEPS).for_each(|_| sides[1].step(&point.inputs, &mut solved));
            outputs.iter().enumerate().find_map(|(at, &output)| {
                let own = &model.outputs[output];
                let gap = own.difference(stepped[at], solved[at]).abs();
                (gap > own.within).then_some((output, gap, step))
            })
        })
    })
}

/// The model in which only the `der`s move anything, with its period cut into so many parts.
fn flowing(model: &Model, point: &Point, parts: usize) -> Model {
    let mut model = model.clone();
    let period = match model.period {
        Period::Fixed(seconds) => seconds,
        Period::Irregular(dt) => point.inputs[dt],
    };
    model.period = Period::Fixed(period / parts as f64);
    stand_still(&mut model, |it| matches!(it, Dynamics::Discrete(_)));
    model
}
