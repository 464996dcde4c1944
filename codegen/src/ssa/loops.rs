//! Writes a counted loop, with its reductions and its stores.

use super::emit::Writer;
use super::{Instruction, Reg};
use crate::program::build::{float, op, read, repeat, set, when};
use crate::program::{Binary, Expr, FloatOp, LARGEST, Local, LocalId, Place, Statement, Type};

impl Writer<'_, '_> {
    /// `block` is the body of the loop `pass`.
    pub(super) fn repeat(
        &mut self,
        pass: usize,
        block: usize,
        reductions: &[Reg],
    ) -> Vec<Statement> {
        let ssa = self.ssa;
        self.counter = LocalId(self.locals.len());
        self.locals.push(Local {
            name: ssa.loops[pass].counter.to_owned(),
            ty: Type::Int,
        });
        let (mut statements, mut body) = (Vec::new(), self.block(block));
        for &reduction in reductions.iter().rev() {
            if let Instruction::Reduce(operator, value) = ssa[reduction].instruction {
                let [start, turn] = self.reduction(reduction, operator, value);
                statements.push(start);
                body.push(turn);
            }
        }
        let stores = ssa.loop_stores.iter();
        for store in stores.filter(|it| ssa[it.value].pass.unwrap_or(0) == pass) {
            let place = self.element(store.slot, store.indexed);
            body.push(Statement::Assign(place, self.expr(store.value)));
        }
        statements.push(repeat(self.counter, ssa.loops[pass].turns, body));
        statements
    }

    /// What stands before the loop, and what stands in it.
    fn reduction(&mut self, reg: Reg, operator: Binary, value: Reg) -> [Statement; 2] {
        let (ty, is_sum) = (self.ssa[reg].ty, operator == Binary::Add);
        let start = match ty {
            _ if is_sum => 0,
            Type::Float => -LARGEST,
            _ => self.ssa[value].bounds.lo as i32,
        };
        let (local, declaration) = self.define(reg, Expr::constant(ty, start));
        let term = self.expr(value);
        let turn = match ty {
            Type::Float if is_sum => set(local, float(FloatOp::Add, [read(local), term])),
            Type::Float => {
                let is_more = float(FloatOp::Compare(Binary::Less), [read(local), term.clone()]);
                when(is_more, vec![set(local, term)], Vec::new())
            }
            _ => set(local, op(operator, read(local), term)),
        };
        [declaration, turn]
    }

    pub(super) fn element(&self, slot: usize, indexed: bool) -> Place {
        match indexed {
            true => Place::SlotElement(slot, Box::new(read(self.counter))),
            false => Place::Slot(slot),
        }
    }
}
