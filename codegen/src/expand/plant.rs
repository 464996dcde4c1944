//! The model without its estimator, as the design runs need it.

use super::Step;
use super::branch::Schedule;
use crate::graph::{Graph, Tape, Value};
use qestim_dsl::model::Family;
use qestim_dsl::{Diagnostic, Model};

/// The modelled system itself. Its outputs are what the sensors read, in SI units, then their
/// variances, and then per measurement whether its `when` would hold in the right step.
pub fn plant(model: &Model) -> Result<Graph, Vec<Diagnostic>> {
    let mut step = Step::new(model);
    let mut end = step.open_loop();
    let mut values: Vec<Value> = (model.sensors.iter())
        .map(|it| step.value(it.predicted, &mut end))
        .collect();
    for sensor in &model.sensors {
        let input = Some(&model.inputs[sensor.input]);
        values.push((sensor.noise).map_or(Value::ZERO, |it| step.noise(it, input, &mut end)));
    }
    for it in &model.measurements {
        values.push((it.condition).map_or(1.0.into(), |it| step.on_time(it, &end)));
    }
    values.into_iter().for_each(|it| step.graph.output(it));
    step.update_memories(model.memories_of_the_system(), &mut end);
    step.finish(end)
}

/// The plant, with the entries of a [`Linearisation`] as its outputs.
pub fn linearised(model: &Model) -> Result<Graph, Vec<Diagnostic>> {
    let mut step = Step::new(model);
    let (states, mut old) = (step.all_states(), step.present_point());
    let next = step.advance(&states, &mut old);
    step.states = step.clamp_states(&states, &next, "predicted");
    let (measurements, mut end) = (
        Vec::from_iter(0..model.measurements.len()),
        step.present_point(),
    );
    let readings = step.all_expected(&measurements, &mut end);
    let mut entries = [
        step.jacobian(&next, &states),
        step.jacobian(&readings, &states),
    ]
    .concat()
    .concat();
    let noise = step.process_noise(&states, &mut old);
    entries.extend([noise.own, noise.shared.concat()].concat());
    entries.extend(step.measurement_noise(&measurements, &mut end));
    for it in &model.measurements {
        let share = |it| step.on_time(it, &end).times(Schedule::of(model, it).share);
        entries.push(it.condition.map_or(1.0.into(), share));
    }
    entries
        .into_iter()
        .for_each(|entry| step.graph.output(entry));
    step.finish(end)
}

/// The model near one point. The noises are 0 unless the estimator states them.
#[derive(Clone)]
pub struct Linearisation {
    pub transition: Vec<Vec<f64>>,
    pub slopes: Vec<Vec<f64>>,
    pub process_noise: Vec<f64>,
    /// Per `noise` and state, how far one standard deviation moves it.
    pub shared_noise: Vec<Vec<f64>>,
    pub measurement_noise: Vec<f64>,
    /// Per measurement, the share of the steps in which its `when` holds.
    pub shares: Vec<f64>,
}

impl Linearisation {
    /// `tape` runs the graph from [`linearised`], and `inputs` are in counts.
    pub fn at(model: &Model, mut tape: Tape, inputs: &[f64]) -> Self {
        tape.step(inputs);
        let mut entries = (0..).map(|at| tape.output(at));
        let mut row = |length: usize| entries.by_ref().take(length).collect::<Vec<f64>>();
        let (n, m) = (model.states.len(), model.measurements.len());
        Self {
            transition: (0..n).map(|_| row(n)).collect(),
            slopes: (0..m).map(|_| row(n)).collect(),
            process_noise: row(n),
            shared_noise: model.noises.iter().map(|_| row(n)).collect(),
            measurement_noise: row(m),
            shares: row(m),
        }
    }

    /// The same, with each adapted `Q` and `R` at these shares of the way between its bounds.
    pub fn with_adapted_noises(&self, model: &Model, [q, r]: [f64; 2]) -> Self {
        let mut local = self.clone();
        for (block, kalman) in model.filters() {
            let Family::Adaptive(adaptation) = &kalman.family else {
                continue;
            };
            for (&at, noise) in block.states.iter().zip(&adaptation.process_noise) {
                noise.inspect(|it| local.process_noise[at] = it.at(q));
            }
            for (&at, noise) in block.measurements.iter().zip(&adaptation.measurement_noise) {
                noise.inspect(|it| local.measurement_noise[at] = it.at(r));
            }
        }
        local
    }
}
