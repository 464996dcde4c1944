//! A routine under construction, and its access to ports and slots.

use super::Subject;
use crate::graph::{Graph, Loops, Role};
use crate::members::{first, shapes};
use crate::program::build::{BodyBuilder, between, choice, float, of, op, read, set, when, with};
use crate::program::{
    Binary, Expr, Flag, FloatOp, Helper, LocalId, Place, Port, Program, Routine, Slot, Statement,
    Storage,
};
use crate::soft_float::{Real, real};

use qestim_dsl::Model;
use qestim_dsl::model::Input;
use std::ops::{Deref, DerefMut};

pub(super) struct Writer<'a> {
    body: BodyBuilder,
    pub model: &'a Model,
    pub graph: &'a Graph,
    pub program: &'a mut Program,
    /// The indices into what is an array.
    pub member: Expr,
    pub particle: Expr,
    /// Where a sleep stores only the states with these loops.
    pub group: Option<Loops>,
    parameters: Vec<Port>,
}

impl Deref for Writer<'_> {
    type Target = BodyBuilder;

    fn deref(&self) -> &BodyBuilder {
        &self.body
    }
}

impl DerefMut for Writer<'_> {
    fn deref_mut(&mut self) -> &mut BodyBuilder {
        &mut self.body
    }
}

impl Subject<'_> {
    pub(super) fn writer(&mut self) -> Writer<'_> {
        Writer {
            body: BodyBuilder::default(),
            model: self.model,
            graph: self.graph,
            program: self.program,
            member: Expr::Int(0),
            particle: Expr::Int(0),
            group: None,
            parameters: Vec::new(),
        }
    }
}

impl Writer<'_> {
    /// Declares the parameters, before any other local, and gives them clamped.
    pub fn take(&mut self, parameters: Vec<Port>) -> Vec<LocalId> {
        let given: Vec<LocalId> = parameters.iter().map(|it| self.local(&it.name)).collect();
        let hold = |(port, given): (&Port, LocalId)| {
            let name = format!("{}_held", port.name);
            self.held(&name, read(given), [port.min, port.max], Flag::InputRange)
        };
        let held = parameters.iter().zip(given).map(hold).collect();
        self.parameters = parameters;
        held
    }

    /// The count of an input, clamped.
    pub fn input(&mut self, index: usize) -> Real {
        let Input {
            ref name,
            shape,
            min,
            max,
            ..
        } = self.model.inputs[index];
        let port = first(shapes!(self.model.inputs), index);
        let field = match shape.size() {
            Some(_) => Expr::InputElement(port, Box::new(self.member.clone())),
            None => Expr::Input(port),
        };
        let turn = self.model.inputs[index].turn().unwrap_or(0) as i32;
        let mut count = read(self.held(name, field, [min - turn, max + turn], Flag::InputRange));
        if turn != 0 {
            let moved = |by: i32| with(Binary::Add, count.clone(), by);
            let not_below = choice(
                with(Binary::Greater, count.clone(), max),
                moved(-turn),
                count.clone(),
            );
            count = choice(
                with(Binary::Less, count.clone(), min),
                moved(turn),
                not_below,
            );
        }
        self.keep(&format!("{name}_real"), Real::of_whole(count))
    }

    pub fn held(&mut self, name: &str, value: Expr, [min, max]: [i32; 2], flag: Flag) -> LocalId {
        let local = self.bind(name, value);
        for (beyond, limit, end) in [
            (Binary::Less, min, i32::MIN),
            (Binary::Greater, max, i32::MAX),
        ] {
            if limit != end {
                let hold = vec![set(local, Expr::Int(limit)), Statement::Raise(flag)];
                self.push(when(of(beyond, local, limit.into()), hold, Vec::new()));
            }
        }
        local
    }

    pub fn raise_if(&mut self, condition: Expr, flag: Flag) {
        self.push(when(condition, vec![Statement::Raise(flag)], Vec::new()));
    }

    /// A local that is assigned again.
    pub fn variable(&mut self, name: &str, value: Real) -> LocalId {
        self.bind(name, value.expr())
    }

    pub fn assign(&mut self, variable: LocalId, value: Real) {
        self.push(set(variable, value.expr()));
    }

    pub fn each(&mut self, name: &str, count: usize, body: impl FnOnce(&mut Self, LocalId)) {
        let open = self.open_loop(name);
        body(self, open.counter);
        self.close_loop(open, count);
    }

    pub fn only_if(&mut self, condition: Expr, body: impl FnOnce(&mut Self)) {
        let before = self.replace_statements(Vec::new());
        body(self);
        let then = self.replace_statements(before);
        self.push(when(condition, then, Vec::new()));
    }

    /// The index of a helper with one parameter. One that is there already is not added again.
    pub fn helper(
        &mut self,
        name: &str,
        doc: &str,
        result: impl FnOnce(&mut Self, Real) -> Real,
    ) -> usize {
        let routine = std::mem::take(&mut self.body);
        let x = real(self.local("x"));
        let result = result(self, x).expr();
        let own = std::mem::replace(&mut self.body, routine).finish(name, doc, 1, result);
        let helpers = &mut self.program.helpers;
        let is_same =
            |it: &Helper| it.body.statements == own.body.statements && it.result == own.result;
        helpers.iter().position(is_same).unwrap_or_else(|| {
            helpers.push(own);
            helpers.len() - 1
        })
    }

    pub fn slot_with(&self, role: Role) -> Option<usize> {
        self.graph.slots.iter().position(|slot| slot.role == role)
    }

    pub fn slot_name(&self, slot: usize) -> String {
        self.program.slots[slot].name.clone()
    }

    pub fn place(&self, slot: usize) -> Place {
        self.index(slot).map_or(Place::Slot(slot), |it| {
            Place::SlotElement(slot, Box::new(it))
        })
    }

    pub fn holds_float(&self, slot: usize) -> bool {
        self.program.slots[slot].storage == Storage::F32
    }

    /// Of a float, its code.
    pub fn count(&self, slot: usize) -> Expr {
        let stored = Expr::Read(self.place(slot));
        match self.holds_float(slot) {
            true => float(FloatOp::Code, [stored]),
            false => stored,
        }
    }

    /// Stores `count`, clamped to the slot's range.
    pub fn store_count(&mut self, slot: usize, count: Expr) {
        let Slot {
            min, max, storage, ..
        } = self.program.slots[slot];
        let held = match count {
            Expr::Int(count) => Expr::constant(storage.ty(), count.clamp(min, max)),
            count if self.holds_float(slot) => float(FloatOp::FromCode, [count]),
            count => between(count, min.into(), max.into()),
        };
        let store = Statement::Assign(self.place(slot), held);
        self.push(store);
    }

    /// As the graph sees the slot, which is without its origin, and times `2^shift`.
    pub fn value(&self, slot: usize, shift: Expr) -> Real {
        match self.holds_float(slot) {
            true => Real::Computed(self.count(slot)),
            false => Real::of_count(self.count(slot), self.program.slots[slot].lsb, shift),
        }
    }

    pub fn load(&mut self, slot: usize) -> Real {
        let (name, value) = (self.slot_name(slot), self.value(slot, Expr::Int(0)));
        self.keep(&name, value)
    }

    pub fn store(&mut self, slot: usize, value: Real) {
        self.store_shifted(slot, value, Expr::Int(0));
    }

    /// Stores `value * 2^shift`. Only a slot in fixed point has a shift.
    pub fn store_shifted(&mut self, slot: usize, value: Real, shift: Expr) {
        let range = self.graph.slots[slot].range;
        let count = match self.holds_float(slot) {
            true => value.max(range.lo).min(range.hi).expr(),
            false => value.count(self.program.slots[slot].lsb, shift),
        };
        self.store_count(slot, count);
    }

    /// Whether the slot holds a state that wraps.
    pub fn wraps(&self, slot: usize) -> bool {
        self.model.states.get(slot).is_some_and(|it| it.wraps)
    }

    /// A value of a slot, brought onto its circle if it has one.
    pub fn on_circle(&mut self, slot: usize, value: Real) -> Real {
        match self.wraps(slot) {
            true => self
                .keep("unwrapped", value)
                .wrapped(self.graph.slots[slot].range),
            false => value,
        }
    }

    /// Adds `change` to a state, and keeps the state's own low bits, which a real has no room for.
    pub fn advance(&mut self, slot: usize, change: Real) {
        /// A change can span all of an `i32`, so the sum is taken in fours.
        const MOST_FOURS: i64 = (1 << 29) - 4;
        if self.holds_float(slot) || self.wraps(slot) {
            let moved = self.on_circle(slot, self.value(slot, Expr::Int(0)) + change);
            return self.store(slot, moved);
        }
        let own = self.program.slots[slot].clone();
        let name = |part: &str| format!("{}_{part}", own.name);
        let counts = self.keep(&name("counts"), change * (1.0 / own.lsb));
        let fours = counts.clone().count(4.0, Expr::Int(0));
        let fours = self.bind(&name("fours"), between(fours, -(1 << 30), 1 << 30));
        let rest = counts - Real::of_count(read(fours), 4.0, Expr::Int(0));
        let rest = self.keep(&name("rest"), rest);
        let ones = self.bind(&name("ones"), between(rest.clone().whole(), -2, 2));
        let ones = match self
            .program
            .slots
            .iter()
            .position(|it| it.carries == Some(slot))
        {
            Some(carry) => op(
                Binary::Add,
                read(ones),
                self.carry(carry, rest - Real::of_whole(read(ones))),
            ),
            None => read(ones),
        };
        let high = op(
            Binary::Add,
            with(Binary::Shr, self.count(slot), 2),
            read(fours),
        );
        let high = with(Binary::Mul, between(high, -MOST_FOURS, MOST_FOURS), 4);
        let low = op(Binary::Add, with(Binary::Mask, self.count(slot), 3), ones);
        self.store_count(slot, op(Binary::Add, high, low));
    }

    /// Adds a fraction of a count to those that the step carries, and gives the count that they make.
    fn carry(&mut self, slot: usize, fraction: Real) -> Expr {
        let most = i64::from(self.program.slots[slot].max);
        let (bits, half) = (crate::ssa::bits(most), (most + 1) / 2);
        let more = between(fraction.count(1.0, Expr::Int(bits as i32)), -half, half);
        let total = op(Binary::Add, self.count(slot), more);
        let total = self.bind("carried", total);
        self.store_count(slot, of(Binary::Mask, total, most));
        of(Binary::Shr, total, bits.into())
    }

    pub fn into_builder(self) -> BodyBuilder {
        self.body
    }

    pub fn into_routine(self, name: String, doc: Vec<String>, takes_inputs: bool) -> Routine {
        Routine {
            name,
            doc,
            takes_inputs,
            parameters: self.parameters,
            body: self.body.into_body(),
        }
    }
}
