//! Carries a state through declarations, stores, branches and loops.

use super::state::{Cell, State, Variable};
use super::{Fault, Interval, Loops, Scope, Violation};
use crate::program::{Expr, LocalId, Place, Statement, Type};

/// A loop whose state still grows after so many rounds is an accumulation, and is unrolled.
const FIXPOINT_ROUNDS: usize = 4;

impl Scope<'_> {
    pub(super) fn block(&self, block: &[Statement], state: &mut State) -> Result<(), Violation> {
        for statement in block {
            self.statement(statement, state)?;
        }
        for statement in block {
            if let Statement::Let { local, .. } | Statement::Declare(local) = statement {
                *state.cell_mut(Variable::Local(*local))? = Cell::Undeclared;
            }
        }
        Ok(())
    }

    pub(super) fn statement(
        &self,
        statement: &Statement,
        state: &mut State,
    ) -> Result<(), Violation> {
        match statement {
            Statement::Raise(_) if self.helper.is_some() => {
                Err(Fault::Malformed("a helper raises a flag").into())
            }
            Statement::Comment(_) | Statement::Raise(_) => Ok(()),
            Statement::Let { local, value, .. } => self
                .value(value, state)
                .and_then(|value| Ok(self.declare(*local, Cell::Holds(value), state)?))
                .map_err(|violation| self.locate(violation, &Place::Local(*local))),
            Statement::Declare(local) => self
                .declare(*local, Cell::Unassigned, state)
                .map_err(|fault| self.locate(fault.into(), &Place::Local(*local))),
            Statement::Assign(place, value) => self
                .assign(place, value, state)
                .map_err(|violation| self.locate(violation, place)),
            Statement::If {
                condition,
                then,
                otherwise,
            } => self.branch(condition, then, otherwise, state),
            Statement::For {
                counter,
                count,
                body,
            } => self.repeat(*counter, *count, body, state),
        }
    }

    pub(super) fn declare(
        &self,
        local: LocalId,
        cell: Cell,
        state: &mut State,
    ) -> Result<(), Fault> {
        let declared = state.cell_mut(Variable::Local(local))?;
        if *declared != Cell::Undeclared {
            return Err(Fault::Malformed("declared twice"));
        }
        *declared = match (self.local(local)?.ty, cell) {
            (Type::Array(_), Cell::Unassigned) => Cell::Holds(Interval::exactly(0)),
            (Type::Array(_), _) => return Err(Fault::Malformed("an array is given one value")),
            (Type::Int | Type::Bool | Type::Float, _) => cell,
        };
        Ok(())
    }

    fn assign(&self, place: &Place, value: &Expr, state: &mut State) -> Result<(), Violation> {
        let mut value = self.value(value, state)?;
        if let Place::OutputElement(first, index) = place {
            return self.assign_member(*first, index, value, state);
        }
        let variable = self.resolve(place, state)?;
        match (variable, state.cell(variable)?) {
            (Variable::Slot(index), _) => {
                // Its range is checked when the step ends.
                value.stored_as(self.program.slots[index].storage)?;
            }
            (Variable::Output(index), _) => {
                let port = &self.program.outputs[index];
                value.inside(Interval::between(port.min, port.max))?;
            }
            (Variable::Local(local), Cell::Undeclared) => {
                return Err(Fault::Undeclared(self.local(local)?.name.clone()).into());
            }
            (_, Cell::Counts(_)) => return Err(Fault::Malformed("a counter is assigned").into()),
            _ => {}
        }
        if let Place::LocalElement(..) | Place::SlotElement(..) = place {
            // The other elements keep their values.
            value = value.hull(self.read(variable, state)?);
        }
        *state.cell_mut(variable)? = Cell::Holds(value);
        Ok(())
    }

    /// A counter takes each of its values in turn, so all those members are written.
    fn assign_member(
        &self,
        first: usize,
        index: &Expr,
        value: Interval,
        state: &mut State,
    ) -> Result<(), Violation> {
        let members = self.member(&self.program.outputs, first, index, state)?;
        let is_counter = matches!(index, &Expr::Read(Place::Local(it)) if matches!(state.cell(Variable::Local(it))?, Cell::Counts(_)));
        if !is_counter {
            return Err(Fault::Malformed("only a counter indexes an output").into());
        }
        for port in (members.min..=members.max).map(|it| first + it as usize) {
            *state.cell_mut(Variable::Output(port))? = Cell::Holds(value);
            value.inside(Interval::between(
                self.program.outputs[port].min,
                self.program.outputs[port].max,
            ))?;
        }
        Ok(())
    }

    fn branch(
        &self,
        condition: &Expr,
        then: &[Statement],
        otherwise: &[Statement],
        state: &mut State,
    ) -> Result<(), Violation> {
        let (mut holds, mut fails) = self
            .arms(condition, state.clone())
            .map_err(|violation| violation.within("condition of an", "if"))?;
        for (arm, block) in [(&mut holds, then), (&mut fails, otherwise)] {
            if let Some(arm) = arm {
                self.block(block, arm)?;
            }
        }
        if let Some(merged) = State::either(holds, fails) {
            *state = merged;
        }
        Ok(())
    }

    fn repeat(
        &self,
        counter: LocalId,
        count: usize,
        body: &[Statement],
        state: &mut State,
    ) -> Result<(), Violation> {
        let turns = i32::try_from(count).map_err(|_| Fault::Malformed("a loop is too long"))?;
        if self.loops == Loops::FixpointFirst
            && count > FIXPOINT_ROUNDS
            && let Some(after) = self.fixpoint(counter, turns, body, state.clone())
        {
            *state = after;
            return Ok(());
        }
        (0..turns).try_for_each(|turn| self.turn(counter, Interval::exactly(turn), body, state))
    }

    /// The state after a loop, if a state is found that covers the start of every turn.
    fn fixpoint(
        &self,
        counter: LocalId,
        turns: i32,
        body: &[Statement],
        mut before: State,
    ) -> Option<State> {
        for _ in 0..FIXPOINT_ROUNDS {
            let mut after = before.clone();
            let any_turn = Interval::between(0, turns - 1);
            self.turn(counter, any_turn, body, &mut after).ok()?;
            let mut widened = before.clone();
            widened.merge(&after);
            if widened == before {
                return Some(after);
            }
            before = widened;
        }
        None
    }

    fn turn(
        &self,
        counter: LocalId,
        value: Interval,
        body: &[Statement],
        state: &mut State,
    ) -> Result<(), Violation> {
        self.declare(counter, Cell::Counts(value), state)
            .map_err(|fault| self.locate(fault.into(), &Place::Local(counter)))?;
        self.block(body, state)?;
        *state.cell_mut(Variable::Local(counter))? = Cell::Undeclared;
        Ok(())
    }

    /// Names the place that was being written.
    fn locate(&self, violation: Violation, place: &Place) -> Violation {
        let (kind, name) = match place {
            Place::Local(local) | Place::LocalElement(local, _) => {
                ("local", self.body.locals.get(local.0).map(|it| &it.name))
            }
            Place::Slot(slot) | Place::SlotElement(slot, _) => {
                ("slot", self.program.slots.get(*slot).map(|it| &it.name))
            }
            Place::Output(port) | Place::OutputElement(port, _) => {
                ("output", self.program.outputs.get(*port).map(|it| &it.name))
            }
        };
        violation.within(kind, name.map_or("?", String::as_str))
    }
}
