//! Names a local after the value that it is a piece of, or that it helps to compute.

use super::emit::Writer;
use super::{Instruction, Label, Reg, bits};
use crate::program::{Binary, FloatOp};

impl Writer<'_, '_> {
    pub(super) fn name(&self, reg: Reg) -> String {
        let item = &self.ssa[reg];
        let owner = self.purposes.get(item.origin.0).map_or("", |it| &it.name);
        let whole = |whole: Reg| match self.inlined[whole.0] {
            true => format!("{owner}_factor"),
            false => self.name(whole),
        };
        let suffix = match (&item.label, &item.instruction) {
            (Label::Named { name, .. }, _) => return name.clone(),
            (Label::HighBits(of, dropped), _) => return format!("{}_hi{dropped}", whole(*of)),
            (Label::StepTo(suffix), _) => suffix,
            (Label::None, &Instruction::Binary(operator, a, b)) => {
                match (operator, self.ssa.constant(b), self.inlined[a.0]) {
                    (Binary::Shr, Some(by), false) => return format!("{}_hi{by}", whole(a)),
                    (Binary::Mask, Some(mask), _) => {
                        return format!("{}_lo{}", whole(a), bits(mask));
                    }
                    (Binary::Add | Binary::Sub, ..) => "sum",
                    (Binary::Mul, ..) => "product",
                    (Binary::Min | Binary::Max, ..) => "bounded",
                    _ => "scaled",
                }
            }
            (Label::None, Instruction::Float(FloatOp::Add | FloatOp::Sub, _)) => "sum",
            (Label::None, Instruction::Float(FloatOp::Mul, _) | Instruction::Wide { .. }) => {
                "product"
            }
            (Label::None, Instruction::Float(FloatOp::Div, _)) => "quotient",
            (Label::None, Instruction::Float(FloatOp::Compare(_), _)) => "case",
            (Label::None, Instruction::Float(FloatOp::FromInt, counts)) => {
                return format!("{}_float", whole(counts[0]));
            }
            (Label::None, Instruction::Select(..)) => "choice",
            (Label::None, Instruction::Lookup { .. }) => "entry",
            (Label::None, Instruction::Reduce(..)) => "of_all",
            (Label::None, _) => "operand",
        };
        format!("{owner}_{suffix}")
    }
}
