//! The model without its estimator, as the design runs need it.

use super::{Point, Step};
use crate::graph::{Graph, Tape, Value};
use qestim_dsl::model::Estimator;
use qestim_dsl::{Diagnostic, Model};

/// The modelled system itself. Its outputs are what the sensors read, in SI units, and then
/// their variances.
pub fn plant(model: &Model) -> Result<Graph, Vec<Diagnostic>> {
    let mut step = Step::new(model);
    let mut end = step.open_loop();
    for value in [step.readings(&mut end), step.sensor_variances(&mut end)].concat() {
        step.graph.output(value);
    }
    step.finish(end)
}

impl Step<'_> {
    /// They are 0 unless the estimator states them.
    fn sensor_variances(&mut self, at: &mut Point) -> Vec<Value> {
        match &self.model.estimator {
            Estimator::Kalman(kalman) => self.measurement_noise(kalman, at),
            _ => vec![Value::ZERO; self.model.measurements.len()],
        }
    }
}

/// The plant, with the entries of a [`Linearisation`] as its outputs.
pub fn linearised(model: &Model) -> Result<Graph, Vec<Diagnostic>> {
    let mut step = Step::new(model);
    let mut old = step.old_point();
    let next = step.advance(&mut old);
    let states = step.clamp_states(&next, "predicted");
    let mut end = step.point(&states);
    let readings = step.readings(&mut end);
    let mut entries = [step.jacobian(&next), step.jacobian(&readings)]
        .concat()
        .concat();
    entries.extend(match &model.estimator {
        Estimator::Kalman(kalman) => step.process_noise(kalman, &mut old),
        _ => vec![Value::ZERO; states.len()],
    });
    entries.extend(step.sensor_variances(&mut end));
    entries
        .into_iter()
        .for_each(|entry| step.graph.output(entry));
    step.finish(end)
}

/// The model near one point. The noises are 0 unless the estimator states them.
pub struct Linearisation {
    pub transition: Vec<Vec<f64>>,
    pub slopes: Vec<Vec<f64>>,
    pub process_noise: Vec<f64>,
    pub measurement_noise: Vec<f64>,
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
            measurement_noise: row(m),
        }
    }
}
