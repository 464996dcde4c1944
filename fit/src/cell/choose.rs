//! Chooses the simplest model that explains the data: an effect must earn its cycles.

use super::model::{BRANCHES, Cell, FAST, LAG, OHMIC, SLOW, Shape, standard_knots};
use super::prior::first_guess;
use super::solve::Problem;

/// An effect stays if the voltage's error is this much larger without it.
const WORTH: f64 = 1.015;
/// Per cell in series, an error too small to need explaining.
const NEGLIGIBLE: f64 = 1e-4;
const ITERATIONS: usize = 25;
const CLOSEST_KNOTS: f64 = 0.004;

/// An OCV, a resistance and two RC pairs.
pub fn plain_cell(problem: &Problem) -> Cell {
    let (tables, has_logs) = (problem.tables, !problem.traces.is_empty());
    let mut branches = [true, false, true, true, false];
    if !has_logs && tables.has(OHMIC) {
        branches[SLOW] = tables.has(SLOW);
    }
    let mut cell = solved(problem, bare_shape(problem, branches), 4 * ITERATIONS);
    if cell.circuit().is_flat() {
        cell.shape.is_flat = true;
        cell = problem.solve(cell, 2 * ITERATIONS);
    } else if tables.hysteresis.is_some() {
        cell.shape.hysteresis = true;
        cell = problem.solve(cell, 2 * ITERATIONS);
    }
    cell
}

/// With every effect. From the plain fit, whose slow pair has stood in for all that it lacks,
/// this would go astray, so it starts afresh.
pub fn full_cell(problem: &Problem, is_flat: bool) -> Cell {
    let shape = Shape {
        hysteresis: true,
        by_level: true,
        is_flat,
        ..bare_shape(problem, [true; BRANCHES])
    };
    solved(problem, shape, 2 * ITERATIONS)
}

fn bare_shape(problem: &Problem, branches: [bool; BRANCHES]) -> Shape {
    let tables = problem.tables;
    Shape {
        branches,
        slow_flattens: false,
        hysteresis: false,
        is_flat: false,
        by_level: !tables.resistances.is_empty(),
        by_temperature: problem.traces.iter().any(|it| it.has_temperature)
            || tables.resistances.iter().any(|it| it.temperature.is_some()),
        knots: knots(problem),
    }
}

fn solved(problem: &Problem, shape: Shape, iterations: usize) -> Cell {
    let (unknowns, capacity) = (first_guess(&shape, &problem.scale), problem.scale.capacity);
    problem.solve(
        Cell {
            shape,
            capacity,
            unknowns,
        },
        iterations,
    )
}

pub fn best_cell(problem: &Problem, report: impl Fn(f64)) -> Cell {
    let plain = plain_cell(problem);
    if !problem.scale.has_steps {
        return plain;
    }
    let misfit = |cell: &Cell| problem.misfit(cell) + NEGLIGIBLE * problem.scale.cells();
    let will_do = |simpler: &Cell, richer: &Cell| misfit(simpler) < WORTH * misfit(richer);
    let full = full_cell(problem, plain.shape.is_flat);
    let bent = full.shape.is_flat.then(|| {
        let mut bent = full.clone();
        bent.shape.slow_flattens = true;
        problem.solve(bent, ITERATIONS)
    });
    let full = bent.filter(|bent| !will_do(&full, bent)).unwrap_or(full);
    let mut cell = if will_do(&plain, &full) { plain } else { full };
    let removals: [fn(&mut Shape) -> &mut bool; 5] = [
        |shape| &mut shape.hysteresis,
        |shape| &mut shape.branches[LAG],
        |shape| &mut shape.branches[FAST],
        |shape| &mut shape.by_level,
        |shape| &mut shape.branches[SLOW],
    ];
    for (done, effect) in removals.iter().enumerate() {
        report((done + 2) as f64 / (removals.len() + 2) as f64);
        let mut simpler = cell.clone();
        if std::mem::take(effect(&mut simpler.shape)) {
            simpler = problem.solve(simpler, ITERATIONS);
            if will_do(&simpler, &cell) {
                cell = simpler;
            }
        }
    }
    cell
}

/// A table alone keeps its own, and gains the usual ones where it stops short.
fn knots(problem: &Problem) -> Vec<f64> {
    let mut knots = standard_knots();
    if let ([], [first, .., last]) = (&problem.traces[..], &problem.tables.ocv[..]) {
        knots.retain(|soc| !(first.0 - CLOSEST_KNOTS..=last.0 + CLOSEST_KNOTS).contains(soc));
        knots.extend(problem.tables.ocv.iter().map(|point| point.0));
        knots.sort_by(f64::total_cmp);
    }
    knots
}
