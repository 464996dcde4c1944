//! Measures the smallest inputs that a program counts, on a copy whose corrections are all zero.

use super::fixed::{Fixed, Number};
use super::{Design, Lowering};
use crate::graph::NodeId;
use crate::members::{entries, first, shapes};
use crate::program::Port;
use crate::ssa::Instruction;
use crate::{Machine, SmallestInput};

impl Lowering<'_> {
    /// Operand `at` of the sum `id`. In the copy a correction is an input instead, with the same
    /// bounds and scale, so that every choice falls as it does in the program.
    pub(super) fn term(&mut self, id: NodeId, at: usize) -> Number {
        let mut number = self.number(self.graph[id].args[at]);
        let muted = self.is_uncorrected && self.integrals.graph.is_muted(id, at);
        if let (Number::Parts(parts), true) = (&mut number, muted) {
            let ports = first(shapes!(self.model.inputs), self.model.inputs.len());
            for part in parts {
                let input = Instruction::Input(ports + self.inputs.len() - self.model.inputs.len());
                part.reg = self.ssa.push(input, self.bounds(*part));
                self.inputs.push(*part);
            }
        }
        number
    }
}

impl Design<'_> {
    pub(super) fn smallest_inputs(&self, strictness: f64, lsbs: &[f64]) -> Vec<SmallestInput> {
        let integrals = &self.integrals;
        if integrals.all.is_empty() {
            return Vec::new();
        }
        let mut copy = self.lowering(strictness, true);
        copy.is_uncorrected = true;
        copy.run(lsbs);
        let nearest_zero = |&x: &Fixed| 0.clamp(copy.bounds(x).lo, copy.bounds(x).hi) as i32;
        let corrections = copy.inputs[self.model.inputs.len()..].iter();
        let corrections: Vec<i32> = corrections.map(nearest_zero).collect();
        let remainders = copy.remainders.clone();
        let (outputs, emitted) = copy.emit();
        let mut program = copy.program(outputs, emitted, self.options);
        let ports: Vec<Port> =
            vec![Port::whole("correction", [i32::MIN, i32::MAX]); corrections.len()];
        program.inputs.extend(ports);

        let mut machine = Machine::new(&program);
        let (slots, mut outputs) = (integrals.slots(), vec![0; program.outputs.len()]);
        let (mut smallest, fields) = (Vec::new(), entries(shapes!(self.model.inputs)));
        for &integral in &integrals.all {
            let owned = |it: &&(NodeId, usize)| self.usage.states[it.0.0] == Some(integral.state);
            let fractions = remainders.iter().filter(owned).map(|it| it.1);
            let pieces: Vec<usize> = fractions.chain([integral.state]).collect();
            let counted = |inputs: &[i32]| {
                machine.reset();
                for (slot, value) in slots.iter().enumerate().take(self.model.states.len()) {
                    machine.set_slot(slot, (value / lsbs[slot]).round() as i32);
                }
                let before: Vec<i32> = pieces.iter().map(|&it| machine.slot(it)[0]).collect();
                let row = fields
                    .iter()
                    .map(|&it| inputs[it])
                    .chain(corrections.iter().copied());
                machine.step(&row.collect::<Vec<i32>>(), &mut outputs);
                let change = |(&slot, before): (&usize, i32)| {
                    (f64::from(machine.slot(slot)[0]) - f64::from(before)) * program.slots[slot].lsb
                };
                pieces.iter().zip(before).map(change).sum()
            };
            smallest.push(integrals.smallest(integral, counted));
        }
        smallest
    }
}
