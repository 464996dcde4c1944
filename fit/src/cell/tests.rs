use super::filter::{Faults, Filter, Tuning};
use super::model::{BRANCHES, Cell, Conditions, Shape, cold, standard_knots};
use super::prior::{Scale, first_guess};
use super::simulate::{gradients, residuals};
use super::solve::Problem;
use super::summary::{Summary, coldest};
use super::tables::Tables;
use super::trace::Trace;
use super::{tuning, write};
use qestim_lab::Runner;
use std::path::Path;

const SCALE: Scale = Scale {
    capacity: 7200.0,
    resistance: 0.03,
    top: 4.2,
};

/// A cell with every effect and no two values alike, and a drive on which it warms up.
fn rich(is_flat: bool) -> (Cell, Trace) {
    let shape = Shape {
        branches: [true; BRANCHES],
        slow_flattens: true,
        hysteresis: true,
        by_level: true,
        by_temperature: true,
        knots: standard_knots(),
    };
    let mut unknowns = first_guess(&shape, &SCALE);
    for (at, unknown) in unknowns.iter_mut().enumerate() {
        *unknown += 0.05 * libm::sin(at as f64);
    }
    if is_flat {
        unknowns[super::model::LN_SLOPES..][10..20].fill(libm::log(0.1));
    }
    // The spec has one value for diffusion.
    let lag = super::model::branch(super::model::LAG).start;
    let first = unknowns[lag];
    unknowns[lag..lag + super::model::COLD].fill(first);
    let cell = Cell {
        shape,
        capacity: SCALE.capacity,
        unknowns,
    };
    let mut trace = tuning::simulated_drive(&cell.circuit());
    trace.has_temperature = true;
    for (at, row) in trace.rows.iter_mut().enumerate() {
        row.temperature = 283.15 + (at / 400) as f64;
        row.cold = cold(row.temperature);
    }
    (cell, trace)
}

#[test]
fn gradients_are_those_of_the_residuals() {
    let (cell, trace) = rich(false);
    let (count, analytic) = (cell.unknowns.len(), gradients(&cell.circuit(), &trace));
    let here = residuals(&cell.circuit(), &trace);
    for unknown in 0..count {
        let mut moved = cell.clone();
        moved.unknowns[unknown] += 1e-7;
        for (row, there) in residuals(&moved.circuit(), &trace).iter().enumerate() {
            let numeric = (there.error - here[row].error) / 1e-7;
            let analytic = analytic[row * count + unknown];
            assert!(
                (numeric - analytic).abs() < 1e-6,
                "unknown {unknown}, row {row}: {numeric} against {analytic}"
            );
        }
    }
}

#[test]
fn an_ocv_keeps_its_slope_at_a_flat_end() {
    let (mut cell, _) = rich(false);
    let last = cell.unknowns.len() - 1;
    for outer in [super::model::LN_SLOPES, last] {
        cell.unknowns[outer] -= 2.0;
    }
    let (level, sloping) = (cell.circuit(), cell.with_sloping_ends().circuit());
    for end in [0.0, 1.0] {
        assert_eq!(level.open_circuit(end).1, 0.0);
        assert!(sloping.open_circuit(end).1 > 0.05);
    }
    for &knot in &level.ocv.xs {
        assert!((sloping.open_circuit(knot).0 - level.open_circuit(knot).0).abs() < 1e-12);
    }
}

#[test]
fn the_native_filter_is_the_one_that_the_spec_describes() {
    follows_the_reference::<false>(rich(false));
    follows_the_reference::<true>(rich(true));
}

fn follows_the_reference<const IS_FLAT: bool>((cell, trace): (Cell, Trace)) {
    let (circuit, tuning) = (cell.circuit(), Tuning::at(&[0.0; Tuning::DIMENSIONS], 1.0));
    // So that the start is colder than the data.
    let mut warm = trace.clone();
    warm.rows.drain(..1200);
    let problem = Problem {
        traces: vec![&warm],
        tables: &Tables::default(),
        scale: SCALE,
    };
    let spec = write::spec(
        "rich",
        1.0,
        &cell,
        &tuning,
        &problem,
        &Summary::of(&cell, &problem, Vec::new()),
    );
    let model = qestim_dsl::load_text("rich.est", &spec, Path::new("")).unwrap();
    let mut reference = Runner::float(&model).unwrap();
    let (mut native, mut conditions) = (
        Filter::<IS_FLAT>::new(&circuit, &tuning, Faults::NONE, coldest(&problem), 0.8),
        Conditions::UNSET,
    );
    for (at, row) in trace.rows.iter().enumerate() {
        conditions.update(&circuit, row.dt, row.cold);
        let gap = native.step(row, &conditions)
            - reference.step(&[row.current, row.voltage, row.temperature])[0];
        // The spec's numbers and inputs are rounded.
        assert!(gap.abs() < 3e-4, "row {at}: {gap}");
    }
}
