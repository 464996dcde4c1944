//! Finds the inputs that a simulation must take from the modelled system.

use crate::Model;
use crate::check::fold;
use crate::model::{Expr, ExprId, Period, Reading, Reduction, Sensor};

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
    for at in 0..model.measurements.len() {
        if let Reading::Formula(reading) = model.measurements[at].reading {
            add_inputs_of(model, at, reading);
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

/// The inputs that only a reading explains all stand at one share of their ranges: that at which a
/// line through the reading's two ends meets the prediction.
fn add_inputs_of(model: &mut Model, measurement: usize, reading: ExprId) {
    let equations = model.states.iter().filter_map(|it| it.dynamics.formula());
    let predictions = model.measurements.iter().map(|it| it.predicted);
    let drives = inputs_in(model, equations.chain(predictions));
    let mut free = inputs_in(model, [reading]);
    let size = model.node(reading).size;
    free.retain(|&it| {
        !(drives.contains(&it) || model.is_sensor(it) || model.is_mark(it))
            && model.period != Period::Irregular(it)
            && (size.is_none() || size == model.inputs[it].shape.size())
    });
    let [low, high] = [0.0, 1.0].map(|share| value_at(model, reading, &free, share));
    let Some((low, high)) = low.zip(high).filter(|(low, high)| (high - low).is_normal()) else {
        return;
    };
    for input in free {
        let [bottom, top] = [0.0, 1.0].map(|share| place_in(model, input, share));
        let slope = (top - bottom) / (high - low);
        let predicted = model.measurements[measurement].predicted;
        let predicted = model.append(Expr::Poly(predicted, vec![bottom - slope * low, slope]));
        let noise = stated_noise(model, measurement);
        let noise = noise.map(|it| model.append(Expr::Poly(it, vec![0.0, slope * slope])));
        model.sensors.push(Sensor {
            input,
            predicted,
            noise,
        });
    }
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
