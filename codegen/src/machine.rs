//! The interpreter of a [`Program`]: the bits that its C and its Rust must reproduce.

mod code;
mod shortcut;
mod term;
mod translate;

use crate::program::{Program, Slot};
use code::Code;

/// An estimator that runs on the host. Its program must have passed [`check`](crate::check).
#[derive(Clone, Debug)]
pub struct Machine {
    code: Code,
    registers: Vec<i32>,
    slots: Vec<Slot>,
}

impl Machine {
    pub fn new(program: &Program) -> Self {
        let (code, registers) = translate::translate(program);
        let mut machine = Self {
            code,
            registers,
            slots: program.slots.clone(),
        };
        machine.reset();
        machine
    }

    /// Runs one step and returns its status flags. Both slices hold a count per port.
    pub fn step(&mut self, inputs: &[i32], outputs: &mut [i32]) -> u32 {
        self.registers[self.code.inputs.clone()].copy_from_slice(inputs);
        let status = code::run(&self.code, &mut self.registers);
        outputs.copy_from_slice(&self.registers[self.code.outputs.clone()]);
        status
    }

    /// Gives every slot its start value.
    pub fn reset(&mut self) {
        for index in 0..self.slots.len() {
            self.set_slot(index, self.slots[index].initial);
        }
    }

    /// Sets a state of the spec, given in SI units, to the nearest count in its range.
    pub fn set_state(&mut self, state_index: usize, si_value: f64) {
        for index in 0..self.slots.len() {
            let slot = &self.slots[index];
            if slot.state == Some(state_index) {
                let count = ((si_value - slot.origin) / slot.lsb).round() as i32;
                self.set_slot(index, count);
            }
        }
    }

    /// The count in a slot, or those of all its elements.
    pub fn slot(&self, index: usize) -> &[i32] {
        &self.registers[self.code.slots[index].clone()]
    }

    /// Sets a slot, or all its elements. The count is clamped to the range that the proof assumes.
    pub fn set_slot(&mut self, index: usize, count: i32) {
        let slot = &self.slots[index];
        self.registers[self.code.slots[index].clone()].fill(count.clamp(slot.min, slot.max));
    }
}
