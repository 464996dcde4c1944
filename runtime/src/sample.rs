//! The input of one step, from a log or a simulation.

use qestim_dsl::Model;

/// One step's worth of input, in SI units and in the model's order.
#[derive(Clone, Debug, PartialEq)]
pub struct Sample {
    /// When the step's interval ends.
    pub time: f64,
    /// The length of that interval.
    pub interval: f64,
    /// Neither rounded nor clamped.
    pub inputs: Vec<f64>,
    /// Per output, its true value where that is known.
    pub truth: Vec<Option<f64>>,
}

impl Sample {
    pub fn blank(model: &Model) -> Self {
        Self {
            time: 0.0,
            interval: 0.0,
            inputs: vec![0.0; model.inputs.len()],
            truth: vec![None; model.outputs.len()],
        }
    }
}
