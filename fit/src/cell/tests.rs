use super::filter::{Filter, Gauge, START_DEVIATION};
use super::model::{BRANCHES, Cell, Conditions, Shape, cold, standard_knots};
use super::outputs::Outputs;
use super::prior::{LAG_SECONDS, Scale, first_guess};
use super::product::Product;
use super::settings::Settings;
use super::simulate::{Run, gradients, residuals};
use super::solve::Problem;
use super::summary::Summary;
use super::tables::Tables;
use super::trace::{Row, Trace};
use super::{FitOptions, doubts, write};
use qestim_lab::Runner;
use std::path::Path;

const SCALE: Scale = Scale {
    hysteresis: None,
    capacity: 7200.0,
    resistance: 0.03,
    top: 4.2,
    lag_per_ampere: 0.0075,
    lag_seconds: LAG_SECONDS,
    covered: (0.0, 1.0),
    has_steps: true,
};

/// A cell with every effect and no two values alike, and a drive on which it warms up.
fn rich(is_flat: bool) -> (Cell, Trace) {
    let shape = Shape {
        branches: [true; BRANCHES],
        slow_flattens: true,
        hysteresis: true,
        is_flat,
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
    let trace = drive(&cell, 0.9, 4000);
    (cell, trace)
}

/// Pulses of both signs, with the model's own voltage.
fn drive(cell: &Cell, mut soc: f64, seconds: u32) -> Trace {
    let circuit = cell.circuit();
    let mut run = Run::new(&circuit, soc);
    let row = |time: u32| {
        let current = (1e3 * (1.0 + 3.0 * libm::sin(f64::from(time / 17)))).round() / 1e3;
        let temperature = 283.15 + f64::from(time / 400);
        soc -= current / circuit.capacity;
        let row = Row {
            dt: 1.0,
            current,
            temperature,
            cold: cold(temperature),
            soc,
            ..Row::default()
        };
        run.step(&row);
        Row {
            voltage: run.residual(&row).error,
            ..row
        }
    };
    Trace {
        name: "drive".to_owned(),
        rows: (0..seconds).map(row).collect(),
        has_soc: true,
        has_temperature: true,
        continues: false,
    }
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
fn a_clipped_current_is_warned_of() {
    let (cell, mut trace) = rich(false);
    assert_eq!(doubts::of_sampling(&trace, cell.capacity), [""; 0]);
    for row in &mut trace.rows {
        row.current = row.current.min(2.5);
    }
    let notes = doubts::of_sampling(&trace, cell.capacity);
    assert!(notes[0].contains("seems clipped at 2.500 A"), "{notes:?}");
}

#[test]
fn the_native_filter_is_the_one_that_the_spec_describes() {
    for is_flat in [false, true] {
        let (cell, mut trace) = rich(is_flat);
        let (circuit, settings) = (&cell.circuit(), &Settings::typical(is_flat, 1.0));
        let options = &FitOptions {
            outputs: ["soc", "soh", "soc_sigma"].map(str::to_owned).into(),
            ..FitOptions::default()
        };
        let problem = &Problem {
            traces: vec![&trace],
            tables: &Tables::default(),
            scale: SCALE,
        };
        let product = &Product::of(circuit, problem, settings, options, &mut Vec::new()).unwrap();
        let (outputs, summary) = (
            &Outputs::of(options).unwrap(),
            &Summary::of(&cell, problem, Vec::new()),
        );
        let spec = write::spec(
            &write::Draft {
                options,
                cell: &cell,
                product,
                outputs,
                problem,
                summary,
            },
            settings,
            1.0,
            None,
        );
        let model = qestim_dsl::load_text("rich.est", &spec, Path::new("")).unwrap();

        // A swap, and then the end of a charge.
        trace.rows.extend(drive(&cell, 0.99, 400).rows);
        let tapering = Row {
            current: -0.1,
            voltage: product.full_voltage,
            ..trace.rows[0]
        };
        trace.rows.extend([tapering; 600]);
        let mut reference = Runner::float(&model).unwrap();
        let mut native = Filter::new(
            Gauge {
                circuit,
                product,
                settings,
            },
            0.8,
            START_DEVIATION,
        );
        let mut conditions = Conditions::UNSET;
        for (at, row) in trace.rows.iter().enumerate() {
            conditions.update(circuit, row.dt, row.cold);
            native.step(row, &conditions);
            let wanted = reference.step(&[row.current, row.voltage, row.temperature]);
            let found = [native.soc(), native.soh(), native.soc_sigma()];
            // The spec's numbers and inputs are rounded.
            assert!(
                found.iter().zip(wanted).all(|(a, b)| (a - b).abs() < 1e-3),
                "{is_flat}, row {at}: {found:?} for {wanted:?}"
            );
        }
    }
}
