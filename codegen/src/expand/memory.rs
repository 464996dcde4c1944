//! What a step remembers outside its filters: memories, `prev`, and the timers of `every` and `turn`.

use super::branch::Chance;
use super::{Point, Step};
use crate::graph::{Limit, Loops, Name, Range, Relation, Role, Value};
use qestim_dsl::model::{Expr, ExprId, Period};

/// The slots behind a `prev`.
#[derive(Clone, Copy)]
pub(super) struct Previous {
    operand: ExprId,
    /// With the slot that is 1 once it has held.
    condition: Option<(ExprId, usize)>,
    slot: usize,
    value: Value,
}

impl Step<'_> {
    /// One by one, so that each reads the new values of those before it.
    pub(super) fn update_memories(
        &mut self,
        memories: impl IntoIterator<Item = usize>,
        end: &mut Point,
    ) {
        for memory in memories {
            self.graph.begin("Remember");
            let (slot, formula) = (self.memories[memory].0, self.model.memories[memory].next);
            let next = self.value(formula, end);
            let held = self.clamp_state(slot, next, Limit::Exact);
            let mut name = self.state_name(slot, "new").quoted();
            name.span = self.model.node(formula).span;
            self.name_state(slot, held, name);
            let kept = self.keep(slot, held);
            self.memories[memory].1 = self.graph.frozen(kept);
            *end = self.revisited(end);
        }
    }

    /// The node `id`, which is `prev` of this operand and condition.
    pub(super) fn previous(
        &mut self,
        id: ExprId,
        (operand, condition): (ExprId, Option<ExprId>),
        point: &mut Point,
    ) -> Value {
        let model = self.model;
        let same = |it: &&Previous| {
            model.node(it.operand).expr == model.node(operand).expr
                && it.condition.map(|it| it.0) == condition
        };
        let previous = match self.previous.iter().find(same) {
            Some(&known) => known,
            None => {
                let present = self.value(operand, &mut point.clone());
                if present.node.is_none() {
                    return present;
                }
                self.declare_previous(id, (operand, condition), self.graph.range(present))
            }
        };
        let has_value = match previous.condition {
            Some((_, slot)) => self.graph.read(slot),
            None => self.started(),
        };
        let is_first = match condition.and_then(|it| model.node(it).size) {
            None if self.has_reduction[operand.0] => self.graph.not(has_value),
            _ => 1.0.into(),
        };
        let present = self.value_if(is_first, operand, point);
        let present = self.graph.frozen(present);
        self.graph.select(has_value, previous.value, present)
    }

    fn declare_previous(
        &mut self,
        id: ExprId,
        (operand, condition): (ExprId, Option<ExprId>),
        range: Range,
    ) -> Previous {
        let (model, node) = (self.model, self.model.node(operand));
        let (text, unit) = match (&node.expr, node.label.as_ref()) {
            (_, Some(label)) => (&label.name[..], &label.unit[..]),
            (Expr::Input(at), _) => (&model.inputs[*at].name[..], &model.inputs[*at].unit[..]),
            (Expr::State(at), _) => (&model.states[*at].name[..], &model.states[*at].unit[..]),
            (Expr::Memory(at), _) => (&model.memories[*at].name[..], &model.memories[*at].unit[..]),
            _ => ("value", ""),
        };
        let graph = &mut self.graph;
        let (name, loops) = (
            Name::new(format!("previous_{text}"), unit, node.span),
            graph.loops_of(model.node(id).size),
        );
        let (slot, value) = graph.slot(name, range, range.nearest(0.0), (Role::Past, loops));
        let condition = condition.map(|condition| {
            let name = Name::new(format!("has_previous_{text}"), "", node.span);
            let loops = graph.loops_of(model.node(condition).size);
            (
                condition,
                graph
                    .slot(name, Range::new(0.0, 1.0), 0.0, (Role::Counter, loops))
                    .0,
            )
        });
        self.previous.push(Previous {
            operand,
            condition,
            slot,
            value,
        });
        self.previous[self.previous.len() - 1]
    }

    fn started(&mut self) -> Value {
        *self.started.get_or_insert_with(|| {
            let name = Name::new("started", "", self.model.span);
            let (slot, started) = (self.graph).slot(
                name,
                Range::new(0.0, 1.0),
                0.0,
                (Role::Counter, Loops::NONE),
            );
            self.graph.store(slot, 1.0.into());
            started
        })
    }

    /// Stores the operand of every `prev` as it stands at the end of the step.
    pub(super) fn remember(&mut self, end: &mut Point) {
        let mut done = 0;
        while let Some(&Previous {
            operand,
            condition,
            slot,
            ..
        }) = self.previous.get(done)
        {
            let chance = condition.map_or(Chance::always(), |it| self.chance(it.0, end));
            let value = match condition.and_then(|it| self.model.node(it.0).size) {
                None => self.value_if(chance.holds, operand, end),
                Some(_) => self.value(operand, end),
            };
            self.branch(chance, |step, holds| {
                if holds {
                    step.graph.store(slot, value);
                    condition.inspect(|it| step.graph.store(it.1, 1.0.into()));
                }
                Vec::new()
            });
            done += 1;
        }
    }

    /// `every`, with its period in counts.
    pub(super) fn every(&mut self, period: u32) -> Value {
        let left = self.timer(period, Role::Counter);
        (self.graph).compare(Relation::GreaterOrEqual, left, f64::from(period).into())
    }

    /// `turn`, in an array of this size.
    pub(super) fn turn(&mut self, size: usize) -> Value {
        let (Some(domain), 2..) = (self.graph.loops_of(Some(size)).members, size) else {
            return 1.0.into();
        };
        let left = self.timer(size as u32, Role::Turn);
        self.graph
            .is_member(domain, left.times(-1.0).plus(size as f64))
    }

    /// What a timer holds in this step. It starts at `period`, in the first step and whenever it runs out.
    fn timer(&mut self, period: u32, role: Role) -> Value {
        let (model, graph, counts_turns) = (self.model, &mut self.graph, role == Role::Turn);
        *self
            .timers
            .entry((period, counts_turns))
            .or_insert_with(|| {
                let (text, passed) = match model.period {
                    _ if counts_turns => ("turns_left", 1.0.into()),
                    Period::Fixed(_) => ("steps_left", 1.0.into()),
                    Period::Irregular(dt) => {
                        let own = &model.inputs[dt];
                        (
                            "time_left",
                            graph.input(dt, Range::new(own.min.into(), own.max.into())),
                        )
                    }
                };
                let name = Name::new(
                    format!("{text}_of_{period}"),
                    "",
                    graph.formula.unwrap_or(model.span),
                );
                let (slot, left) = graph.slot(
                    name,
                    Range::new(0.0, period.into()),
                    0.0,
                    (role, Loops::NONE),
                );
                let left = graph.countdown(left, passed, period);
                graph.store(slot, left);
                let name = Name {
                    text: format!("{text}_now"),
                    ..graph.slots[slot].name.clone()
                };
                graph.name(left, name);
                left
            })
    }
}
