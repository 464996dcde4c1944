//! Writes a counted loop, with its reductions and its stores.

use super::emit::Writer;
use super::{Instruction, Reduction, Reg};
use crate::program::build::{define, float, of, op, read, repeat, set, when};
use crate::program::{Binary, Expr, FloatOp, LARGEST, Local, LocalId, Place, Statement, Type};

impl Writer<'_, '_> {
    /// `block` is the body of the loop with this `end`.
    pub(super) fn repeat(&mut self, end: Reg, block: usize) -> Vec<Statement> {
        let ssa = self.ssa;
        let pass = ssa.loops.iter().position(|it| it.end == end);
        let own = &ssa.loops[pass.unwrap_or_default()];
        let domain = ssa.domains[own.domain];
        let counter = self.local(
            if domain.particles.is_some() {
                "particle"
            } else {
                "member"
            }
            .to_owned(),
            Type::Int,
        );
        self.counters[own.domain] = counter;
        let (mut statements, mut body) = (Vec::new(), self.block(block));
        if let Some(number) = own.only {
            body.insert(0, define(counter, self.expr(number)));
            for &reduction in &own.reductions {
                let value = self.expr(ssa[reduction].instruction.operands()[1]);
                body.push(self.define(reduction, value).1);
            }
            return body;
        }
        for &reduction in &own.reductions {
            if let Instruction::Reduce(how, _, operands) = &ssa[reduction].instruction {
                body.extend(self.reduction(reduction, (*how, counter), operands, &mut statements));
            }
        }
        for store in ssa.stores.iter().filter(|it| it.pass == pass) {
            let place = match store.place {
                Place::Slot(slot) => self.slot(slot),
                Place::Output(port) => Place::OutputElement(port, Box::new(read(counter))),
                ref other => other.clone(),
            };
            body.push(Statement::Assign(place, self.expr(store.value)));
        }
        statements.push(repeat(counter, domain.count, body));
        statements
    }

    fn local(&mut self, name: String, ty: Type) -> LocalId {
        self.locals.push(Local { name, ty });
        LocalId(self.locals.len() - 1)
    }

    /// What stands in the loop. What stands `before` it is added to that.
    fn reduction(
        &mut self,
        reg: Reg,
        (how, counter): (Reduction, LocalId),
        operands: &[Reg],
        before: &mut Vec<Statement>,
    ) -> Vec<Statement> {
        let (ssa, key, value) = (self.ssa, operands[0], operands[operands.len() - 1]);
        let least = |reg: Reg| {
            Expr::constant(
                ssa[reg].ty,
                match ssa[reg].ty {
                    Type::Float => -LARGEST,
                    _ => ssa[reg].bounds.lo as i32,
                },
            )
        };
        let is_less = |a: Expr, b: Expr| match ssa[key].ty {
            Type::Float => float(FloatOp::Compare(Binary::Less), [a, b]),
            _ => op(Binary::Less, a, b),
        };
        let start = if how == Reduction::Sum {
            Expr::constant(ssa[value].ty, 0)
        } else {
            least(value)
        };
        let (local, declaration) = self.define(reg, start);
        before.push(declaration);
        let term = self.expr(value);
        vec![match (how, ssa[key].ty) {
            (Reduction::Sum, Type::Float) => set(local, float(FloatOp::Add, [read(local), term])),
            (Reduction::Sum, _) => set(local, op(Binary::Add, read(local), term)),
            (Reduction::Greatest, Type::Float) => when(
                is_less(read(local), term.clone()),
                vec![set(local, term)],
                Vec::new(),
            ),
            (Reduction::Greatest, _) => set(local, op(Binary::Max, read(local), term)),
            (Reduction::At { .. }, _) | (Reduction::Best, Type::Bool) => {
                when(self.expr(key), vec![set(local, term)], Vec::new())
            }
            (Reduction::Best, ty) => {
                let best = self.local(format!("{}_key", self.name(reg)), ty);
                before.push(define(best, least(key)));
                let wins = op(
                    Binary::Or,
                    of(Binary::Equal, counter, 0),
                    is_less(read(best), self.expr(key)),
                );
                when(
                    wins,
                    vec![set(best, self.expr(key)), set(local, term)],
                    Vec::new(),
                )
            }
        }]
    }

    /// The slot as the loops at hand see it. The particles of a member lie together.
    pub(super) fn slot(&self, slot: usize) -> Place {
        let layout = self.ssa.layouts[slot];
        let particle = layout.loops.particles.filter(|_| !layout.is_passed_on);
        let index = match (layout.loops.members, particle) {
            (None, None) => return Place::Slot(slot),
            (Some(only), None) | (None, Some(only)) => read(self.counters[only]),
            (Some(member), Some(particle)) => {
                let first = of(
                    Binary::Mul,
                    self.counters[member],
                    self.ssa.domains[particle].count as i64,
                );
                op(Binary::Add, first, read(self.counters[particle]))
            }
        };
        Place::SlotElement(slot, Box::new(index))
    }
}
