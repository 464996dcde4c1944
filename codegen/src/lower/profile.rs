//! What operations cost on each core, in cycles.

use crate::Mcu;
use crate::program::{Binary, Unary};
use crate::ssa::Instruction;

#[derive(Clone, Copy, Debug)]
pub struct Profile {
    pub add: f64,
    pub shift: f64,
    /// The low 32 bits of a product.
    pub multiply: f64,
    /// The high 32 bits of a 64-bit product.
    pub wide_multiply: f64,
    /// Moving bits between the halves of a 64-bit product.
    pub wide_shift: f64,
    pub load: f64,
    /// Making a constant of more than 8 bits.
    pub constant: f64,
    /// A comparison and its branch.
    pub branch: f64,
    /// Of an `i32`, in bytes. A table's rows are padded to it.
    pub alignment: usize,
    /// Whether the core works a byte at a time: a narrow product is then cheaper than a wide one,
    /// and a wide constant is cheaper than a shift.
    pub bytewise: bool,
}

impl Profile {
    pub fn of(mcu: Mcu) -> Self {
        let thumb1 = Self {
            add: 1.0,
            shift: 1.0,
            multiply: 1.5,
            wide_multiply: 64.0,
            wide_shift: 6.0,
            load: 2.0,
            constant: 2.0,
            branch: 3.0,
            alignment: 4,
            bytewise: false,
        };
        let with_wide = |wide_multiply| Self {
            multiply: 1.0,
            wide_multiply,
            wide_shift: 2.5,
            ..thumb1
        };
        match mcu {
            Mcu::CortexM0 => thumb1,
            Mcu::CortexM3 => Self {
                shift: 0.5,
                ..with_wide(4.0)
            },
            Mcu::CortexM4 => Self {
                shift: 0.5,
                ..with_wide(1.0)
            },
            Mcu::Rv32imac => Self {
                load: 1.0,
                branch: 2.0,
                ..with_wide(1.0)
            },
            Mcu::Rv32ec => Self {
                multiply: 80.0,
                wide_multiply: 500.0,
                ..thumb1
            },
            Mcu::Avr => Self {
                add: 4.0,
                shift: 20.0,
                // Most factors have 16 bits.
                multiply: 28.0,
                wide_multiply: 350.0,
                wide_shift: 120.0,
                load: 10.0,
                constant: 4.0,
                branch: 7.0,
                alignment: 1,
                bytewise: true,
            },
        }
    }

    pub fn cycles(&self, instruction: &Instruction) -> f64 {
        match instruction {
            Instruction::Bool(_) | Instruction::Steps(_) | Instruction::Int(0..256) => 0.0,
            Instruction::Unary(Unary::Narrow(_), _) => 0.0,
            Instruction::Int(_) => self.constant,
            Instruction::Member(_) | Instruction::Guard { .. } | Instruction::Loop(_) => 0.0,
            Instruction::Input(_)
            | Instruction::Slot(_)
            | Instruction::Reloaded(..)
            | Instruction::Keep(..) => self.load,
            Instruction::Reduce(..) => self.add,
            Instruction::Call(crate::soft_float::quotient::SHIFTED, _) => {
                10.0 * self.add + 7.0 * self.branch
            }
            Instruction::Call(..) | Instruction::Float(..) => {
                50.0 * self.add + 25.0 * self.shift + 5.0 * self.multiply + 10.0 * self.branch
            }
            Instruction::Lookup { .. } => self.load + self.add,
            Instruction::Binary(Binary::Mul, ..) => self.multiply,
            Instruction::Binary(Binary::Shl | Binary::Shr, ..) => self.shift,
            Instruction::Binary(Binary::Add | Binary::Sub | Binary::Mask, ..) => self.add,
            Instruction::Unary(..) | Instruction::Select(..) => self.add,
            Instruction::Binary(..) | Instruction::Raise(..) => self.branch,
            Instruction::Wide { shift: 32, .. } => self.wide_multiply,
            Instruction::Wide { .. } => self.wide_multiply + self.wide_shift,
            Instruction::Clamp(..) => self.shift + self.add + self.branch,
            Instruction::Normalise(_, normalising) => {
                let tests = crate::ssa::bits(normalising.most_steps.into());
                f64::from(tests) * (2.0 * self.shift + self.branch)
            }
        }
    }
}
