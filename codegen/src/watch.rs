//! Finds how much of its proven range each value uses in a run.

use crate::program::build::op;
use crate::program::{Binary, Expr, LocalId, Place, Slot, Statement, Type};
use crate::{Compiled, Machine, Program};

/// Where a program keeps a named value.
#[derive(Clone, Debug)]
pub(crate) struct Holder {
    pub place: Place,
    /// Those that stand for the two ends of the value's range.
    pub counts: [i64; 2],
}

/// A program that also notes the least and the greatest count of each named value.
pub struct Watched {
    /// It gives the same outputs. It is for the interpreter only.
    pub program: Program,
    /// Per value, its holder and the first of its two slots.
    notes: Vec<Option<(Holder, usize)>>,
}

impl Watched {
    pub fn new(compiled: &Compiled) -> Self {
        let mut program = compiled.program.clone();
        let mut notes = Vec::new();
        for value in &compiled.values {
            let is_number = |holder: &Holder| match holder.place {
                Place::Local(local) => program.step.locals[local.0].ty == Type::Int,
                _ => true,
            };
            let note = value
                .holder
                .clone()
                .filter(is_number)
                .zip(Some(program.slots.len()));
            if note.is_some() {
                let extreme = |start| Slot::whole("", [i32::MIN, i32::MAX], start);
                program.slots.extend([i32::MAX, i32::MIN].map(extreme));
            }
            notes.push(note);
        }
        let noted: Vec<_> = notes
            .iter()
            .flatten()
            .map(|it| (&it.0.place, it.1))
            .collect();
        note_locals(&mut program.step.statements, &noted);
        let slots = noted.iter().filter(|it| matches!(it.0, Place::Slot(_)));
        program.step.statements.extend(slots.flat_map(note));
        Self { program, notes }
    }

    /// Per value, the shares of its range between which it lay in a run of the program. `None` if
    /// it was never computed, is an array or a condition, or has no place of its own.
    pub fn used(&self, machine: &Machine) -> Vec<Option<[f64; 2]>> {
        let used = |note: &Option<(Holder, usize)>| {
            let (
                Holder {
                    counts: [low, high],
                    ..
                },
                slot,
            ) = note.as_ref()?;
            let seen = [*slot, slot + 1].map(|it| i64::from(machine.slot(it)[0]));
            let [a, b] = seen.map(|count| (count - low) as f64 / (high - low) as f64);
            (seen[0] <= seen[1] && low != high).then(|| [a.min(b), a.max(b)])
        };
        self.notes.iter().map(used).collect()
    }
}

fn note(&(place, slot): &(&Place, usize)) -> [Statement; 2] {
    [(Binary::Min, slot), (Binary::Max, slot + 1)].map(|(operation, slot)| {
        let [so_far, now] = [Place::Slot(slot), place.clone()].map(Expr::Read);
        Statement::Assign(Place::Slot(slot), op(operation, so_far, now))
    })
}

/// At the end of the block that declares it, a local has its final value.
fn note_locals(block: &mut Vec<Statement>, noted: &[(&Place, usize)]) {
    let mut declared: Vec<LocalId> = Vec::new();
    for statement in block.iter_mut() {
        match statement {
            Statement::Let { local, .. } | Statement::Declare(local) => declared.push(*local),
            Statement::If {
                then, otherwise, ..
            } => [then, otherwise]
                .into_iter()
                .for_each(|it| note_locals(it, noted)),
            Statement::For { body, .. } => note_locals(body, noted),
            _ => {}
        }
    }
    let is_declared =
        |it: &&(&Place, usize)| matches!(it.0, Place::Local(local) if declared.contains(local));
    block.extend(noted.iter().filter(is_declared).flat_map(note));
}
