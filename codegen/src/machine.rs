//! The interpreter of a [`Program`]: the bits that its C and its Rust must reproduce.

mod code;
mod shortcut;
mod term;
mod translate;
mod window;

use crate::program::{Program, Routine, Slot};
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
        Self::with(program, &[])
    }

    /// One that can also [`call`](Self::call). It takes far longer to make.
    pub fn with_routines(program: &Program) -> Self {
        Self::with(
            program,
            program.upkeep.as_ref().map_or(&[], |it| &it.routines),
        )
    }

    fn with(program: &Program, routines: &[Routine]) -> Self {
        let (code, registers) = translate::translate(program, routines);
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
        let status = code::run(&self.code, 0, &mut self.registers);
        outputs.copy_from_slice(&self.registers[self.code.outputs.clone()]);
        status
    }

    /// Runs one of the routines, and returns its status flags. `inputs` is empty if it takes none.
    pub fn call(&mut self, routine: usize, inputs: &[i32], parameters: &[i32]) -> u32 {
        let (start, first) = self.code.routines[routine];
        self.registers[self.code.inputs.start..][..inputs.len()].copy_from_slice(inputs);
        self.registers[first..][..parameters.len()].copy_from_slice(parameters);
        code::run(&self.code, start, &mut self.registers)
    }

    /// Gives every slot its start value.
    pub fn reset(&mut self) {
        for index in 0..self.slots.len() {
            self.set_slot(index, self.slots[index].initial);
        }
    }

    /// Sets a state of the spec, given in SI units, to the nearest count in its range.
    pub fn set_state(&mut self, state_index: usize, si_value: f64) {
        self.set_member(
            |it| it.state,
            state_index,
            |it| it.count_of(si_value - it.origin),
        );
    }

    /// Sets a calibration of the spec to the nearest count in its range.
    pub fn set_calibration(&mut self, calibration: usize, count: i32) {
        self.set_member(|it| it.calibration, calibration, |_| count);
    }

    /// Sets what the spec lists at `index`, in each slot that holds it. `first` says what those start with.
    fn set_member(
        &mut self,
        first: fn(&Slot) -> Option<usize>,
        index: usize,
        count: impl Fn(&Slot) -> i32,
    ) {
        for (slot, registers) in self.slots.iter().zip(&self.code.slots) {
            let mut members = self.registers[registers.clone()]
                .chunks_mut(registers.len() / slot.members.unwrap_or(1));
            if let Some(own) = first(slot).and_then(|first| members.nth(index.checked_sub(first)?))
            {
                own.fill(count(slot).clamp(slot.min, slot.max));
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
