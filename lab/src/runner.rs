//! Steps an estimator in either arithmetic, on inputs as firmware would pass them.

use crate::nudge::Nudges;
use qestim_codegen::program::Flag;
use qestim_codegen::{Machine, Program};
use qestim_dsl::{Diagnostic, Model};
use qestim_runtime::Reference;
use serde::Serialize;

/// All that an `f64` is sure to hold, so that 809 counts of 0.001 read as 0.809.
pub const PRINTED_DIGITS: usize = 15;

/// A running estimator that takes and gives SI units. In both arithmetics the inputs are rounded
/// to their `lsb` and clamped to their ranges.
#[derive(Clone, Debug)]
pub struct Runner<'m> {
    model: &'m Model,
    engine: Engine<'m>,
    counts: Vec<i32>,
    outputs: Vec<f64>,
    clamped_steps: Vec<u64>,
    repaired_steps: u64,
}

#[derive(Clone, Debug)]
enum Engine<'m> {
    Fixed {
        machine: Box<Machine>,
        outputs: Vec<i32>,
    },
    Float {
        reference: Box<Reference<'m>>,
        inputs: Vec<f64>,
        nudges: Option<Nudges>,
    },
}

/// An input that left its range.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Clamped {
    pub input: String,
    pub steps: u64,
}

impl Clamped {
    pub fn warning(&self, all_steps: u64) -> String {
        let Self { input, steps } = self;
        format!(
            "`{input}` was clamped to its range in {steps} of {all_steps} rows\n  \
             help: check the column's unit, or widen the range in the spec"
        )
    }
}

impl<'m> Runner<'m> {
    /// The integer program, which must have been compiled from `model`.
    pub fn fixed(model: &'m Model, program: &Program) -> Self {
        let machine = Box::new(Machine::new(program));
        let outputs = vec![0; model.outputs.len()];

        Self::new(model, Engine::Fixed { machine, outputs })
    }

    /// The float reference. Its outputs are not rounded.
    pub fn float(model: &'m Model) -> Result<Self, Diagnostic> {
        Ok(Self::of_reference(model, Reference::new(model)?))
    }

    /// The same, but its outputs are what each measurement should read at the estimate.
    pub(crate) fn predicting(model: &'m Model) -> Result<Self, Diagnostic> {
        Ok(Self {
            outputs: vec![0.0; model.measurements.len()],
            ..Self::of_reference(model, Reference::predicting(model)?)
        })
    }

    fn of_reference(model: &'m Model, reference: Reference<'m>) -> Self {
        let (reference, inputs) = (Box::new(reference), vec![0.0; model.inputs.len()]);
        Self::new(
            model,
            Engine::Float {
                reference,
                inputs,
                nudges: None,
            },
        )
    }

    pub(crate) fn machine(&self) -> Option<&Machine> {
        match &self.engine {
            Engine::Fixed { machine, .. } => Some(machine),
            Engine::Float { .. } => None,
        }
    }

    /// From now on the float reference sees each input a little up or down.
    pub(crate) fn nudge(&mut self, by: Nudges) {
        if let Engine::Float { nudges, .. } = &mut self.engine {
            *nudges = Some(by);
        }
    }

    fn new(model: &'m Model, engine: Engine<'m>) -> Self {
        Self {
            model,
            engine,
            counts: vec![0; model.inputs.len()],
            outputs: vec![0.0; model.outputs.len()],
            clamped_steps: vec![0; model.inputs.len()],
            repaired_steps: 0,
        }
    }

    /// Sets a state, clamped to its range.
    pub fn set_state(&mut self, state: usize, value: f64) {
        match &mut self.engine {
            Engine::Fixed { machine, .. } => machine.set_state(state, value),
            Engine::Float { reference, .. } => reference.set_state(state, value),
        }
    }

    /// Sets a calibration to the nearest count in its range.
    pub fn set_calibration(&mut self, calibration: usize, value: f64) {
        let count = self.model.calibrations[calibration].counts.nearest(value);
        match &mut self.engine {
            Engine::Fixed { machine, .. } => machine.set_calibration(calibration, count),
            Engine::Float { reference, .. } => reference.set_calibration(calibration, value),
        }
    }

    /// Takes a value per input of the model, and returns one per output.
    pub fn step(&mut self, values: &[f64]) -> &[f64] {
        let model = self.model;
        for (index, input) in model.inputs.iter().enumerate() {
            let value = input
                .circle
                .map_or(values[index], |it| it.wrap(values[index]));
            let count = input.counts.nearest(value);
            self.counts[index] = count;
            let is_missing = || model.mark_of(index).is_some_and(|mark| values[mark] >= 0.5);
            let is_clamped = input.held(count).1 && !is_missing();
            self.clamped_steps[index] += u64::from(is_clamped);
        }
        match &mut self.engine {
            // The program gets the unclamped counts, so that its own clamps are tested.
            Engine::Fixed { machine, outputs } => {
                let status = machine.step(&self.counts, outputs);
                self.repaired_steps += u64::from(status & Flag::CovarianceRepaired as u32 != 0);
                for (index, output) in model.outputs.iter().enumerate() {
                    self.outputs[index] = output.counts.to_si(outputs[index]);
                }
            }
            Engine::Float {
                reference,
                inputs,
                nudges,
            } => {
                for (index, input) in model.inputs.iter().enumerate() {
                    let count = input.held(self.counts[index]).0;
                    inputs[index] = input.counts.to_si(count);
                    if let Some(nudges) = nudges {
                        let nudge = nudges.next(index);
                        let nudged =
                            (f64::from(count) + nudge).clamp(input.min.into(), input.max.into());
                        inputs[index] = input.counts.zero + nudged * input.counts.lsb;
                    }
                }
                reference.step(inputs, &mut self.outputs);
            }
        }
        &self.outputs
    }

    /// A step of one that is [`Self::predicting`]. Per measurement, it gives the reading minus what that
    /// should be at the estimate, or no number if the step did not take it.
    pub(crate) fn residuals(&mut self, values: &[f64]) -> &[f64] {
        self.step(values);
        if let Engine::Float { reference, .. } = &self.engine {
            for (at, output) in self.outputs.iter_mut().enumerate() {
                let reading = reference.reading(at).unwrap_or(f64::NAN);
                *output = self.model.measurements[at].error(reading, *output);
            }
        }
        &self.outputs
    }

    pub(crate) fn repaired_steps(&self) -> u64 {
        self.repaired_steps
    }

    /// The inputs that have left their ranges so far.
    pub fn clamped(&self) -> Vec<Clamped> {
        (self.model.inputs.iter().zip(&self.clamped_steps))
            .filter(|&(_, &steps)| steps > 0)
            .map(|(input, &steps)| Clamped {
                input: input.name.clone(),
                steps,
            })
            .collect()
    }
}
