//! Finds the inputs that a simulation must take from the modelled system.

use crate::Model;
use crate::check::fold;
use crate::model::{Binary, Expr, ExprId, Period, Reading, Reduction, Sensor, Unary};

/// The share of its sensor's range at which a vector is taken to be, such as gravity's.
const USUAL_LENGTH: f64 = 0.125;

/// Fills in the sensors of a compact model.
pub fn find(model: &mut Model) {
    for (at, it) in model.measurements.iter().enumerate() {
        if let Reading::Input(input) = it.reading {
            let (predicted, noise) = (it.predicted, stated_noise(model, at));
            model.sensors.push(Sensor {
                input,
                predicted,
                noise,
            });
        }
    }
    for add in [add_parts_of_a_direction, add_inputs_of] {
        for at in 0..model.measurements.len() {
            if let Reading::Formula(reading) = model.measurements[at].reading {
                add(model, at, reading);
            }
        }
    }
}

/// An `R` that follows what a filter knows says how far that trusts a reading, and not how noisy the sensor is.
fn stated_noise(model: &Model, measurement: usize) -> Option<ExprId> {
    let of_system = model.memories_of_the_system();
    let follows_a_filter =
        model.reading(|it| matches!(it, Expr::Memory(it) if !of_system.contains(it)));
    model
        .measurement_noise(measurement)
        .filter(|it| !follows_a_filter[it.0])
}

/// The inputs that only a reading explains all stand at one share of their ranges: that at which
/// the reading meets the prediction. A reading that turns is taken as a line through its two ends.
fn add_inputs_of(model: &mut Model, measurement: usize, reading: ExprId) {
    let free = free_inputs(model, reading);
    let [low, high] = [0.0, 1.0].map(|share| value_at(model, reading, &free, share));
    let Some((low, high)) = low.zip(high).filter(|(low, high)| (high - low).is_normal()) else {
        return;
    };
    let bent = points_of_a_bend(model, reading, &free);
    for input in free {
        let [bottom, top] = [0.0, 1.0].map(|share| place_in(model, input, share));
        let slope = (top - bottom) / (high - low);
        let predicted = model.measurements[measurement].predicted;
        let inverse = match &bent {
            Some(points) => Expr::Table {
                x: predicted,
                xs: points.iter().map(|it| it.0).collect(),
                ys: points
                    .iter()
                    .map(|it| place_in(model, input, it.1))
                    .collect(),
                extrapolate: true,
            },
            None => Expr::Poly(predicted, vec![bottom - slope * low, slope]),
        };
        let predicted = model.append(inverse);
        let noise = stated_noise(model, measurement);
        let noise = noise.map(|it| model.append(Expr::Poly(it, vec![0.0, slope * slope])));
        model.sensors.push(Sensor {
            input,
            predicted,
            noise,
        });
    }
}

/// Rising values of a reading that bends and never turns, each with the share at which it has that.
fn points_of_a_bend(model: &Model, reading: ExprId, free: &[usize]) -> Option<Vec<(f64, f64)>> {
    let shares = (0..=32).map(|it| f64::from(it) / 32.0);
    let point = |share| Some((value_at(model, reading, free, share)?, share));
    let mut points: Vec<(f64, f64)> = shares.map(point).collect::<Option<_>>()?;
    let (first, last) = (points[0].0, points[32].0);
    let is_bent = (points.iter())
        .any(|(value, share)| ((value - first) / (last - first) - share).abs() > 1e-3);
    if last < first {
        points.reverse();
    }
    (is_bent && points.windows(2).all(|it| it[0].0 < it[1].0)).then_some(points)
}

/// A reading that is an angle, or a part over a length, says nothing of that length.
fn add_parts_of_a_direction(model: &mut Model, measurement: usize, reading: ExprId) {
    let predicted = model.measurements[measurement].predicted;
    let parts = match model.node(reading).expr {
        Expr::Binary(Binary::Atan2, y, x) => vec![(y, Some(Unary::Sin)), (x, Some(Unary::Cos))],
        Expr::Binary(Binary::Div, part, length)
            if matches!(model.node(length).expr, Expr::Hypot(_)) =>
        {
            vec![(part, None)]
        }
        _ => return,
    };
    for (part, wave) in parts {
        let (part, sign) = match model.node(part).expr {
            Expr::Unary(Unary::Neg, part) => (part, -1.0),
            _ => (part, 1.0),
        };
        let Expr::Input(input) = model.node(part).expr else {
            continue;
        };
        if !free_inputs(model, reading).contains(&input) {
            continue;
        }
        let length = sign * USUAL_LENGTH * place_in(model, input, 1.0);
        let share = wave.map_or(predicted, |it| model.append(Expr::Unary(it, predicted)));
        let predicted = model.append(Expr::Poly(share, vec![0.0, length]));
        let noise = stated_noise(model, measurement);
        let noise = noise.map(|it| model.append(Expr::Poly(it, vec![0.0, length * length])));
        model.sensors.push(Sensor {
            input,
            predicted,
            noise,
        });
    }
}

/// The inputs of a reading that nothing else explains.
fn free_inputs(model: &Model, reading: ExprId) -> Vec<usize> {
    let equations = model.states.iter().filter_map(|it| it.dynamics.formula());
    let predictions = model.measurements.iter().map(|it| it.predicted);
    let drives = inputs_in(model, equations.chain(predictions));
    let (mut free, size) = (inputs_in(model, [reading]), model.node(reading).size);
    free.retain(|&it| {
        !(drives.contains(&it) || model.is_sensor(it) || model.is_mark(it))
            && model.period != Period::Irregular(it)
            && (size.is_none() || size == model.inputs[it].shape.size())
    });
    free
}

fn inputs_in(model: &Model, roots: impl IntoIterator<Item = ExprId>) -> Vec<usize> {
    let needed = model.needed_by(roots);
    let is_read = |&input: &usize| {
        (model.nodes.iter().zip(&needed))
            .any(|(node, &needed)| needed && node.expr == Expr::Input(input))
    };
    (0..model.inputs.len()).filter(is_read).collect()
}

fn place_in(model: &Model, input: usize, share: f64) -> f64 {
    let input = &model.inputs[input];
    let [low, high] = [input.min, input.max].map(|it| input.counts.to_si(it));
    low + share * (high - low)
}

/// With the `moved` inputs at this share of their ranges, the others in the middle, and all else as it starts.
fn value_at(model: &Model, formula: ExprId, moved: &[usize], share: f64) -> Option<f64> {
    let mut values: Vec<Option<f64>> = Vec::new();
    for node in &model.nodes[..=formula.0] {
        values.push(match node.expr {
            Expr::Input(at) if moved.contains(&at) => Some(place_in(model, at, share)),
            Expr::Input(at) => Some(model.inputs[at].middle()),
            Expr::Parameter(at) => Some(model.parameters[at].start),
            Expr::Memory(at) => Some(model.memories[at].start),
            Expr::Calibration(at) => {
                let own = &model.calibrations[at];
                Some(own.counts.to_si(own.start))
            }
            Expr::Reduce(Reduction::Sum, x) => {
                values[x.0].map(|it| it * model.node(x).size.unwrap_or(1) as f64)
            }
            Expr::Reduce(_, x) => values[x.0],
            ref expr => fold(expr, |id| values[id.0]),
        });
    }
    values[formula.0]
}
