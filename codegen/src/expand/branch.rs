//! Work that only some steps do, and that costs the others nothing.

use super::{Point, Step};
use crate::graph::{Name, NodeId, Value};
use crate::program::Flag;
use qestim_dsl::Model;
use qestim_dsl::model::{Binary, Expr, ExprId, Period};

/// Whether a step does some work.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Chance {
    pub holds: Value,
    /// Whether it would hold if every `every` and `turn` did.
    pub on_time: Value,
    /// The share of the steps that those pick.
    pub share: f64,
    /// See [`Schedule::usual`].
    pub usual: f64,
}

impl Chance {
    pub fn of(holds: Value) -> Self {
        Self {
            holds,
            on_time: holds,
            share: 1.0,
            usual: 1.0,
        }
    }

    pub fn always() -> Self {
        Self::of(1.0.into())
    }

    /// The same in the steps for which `outer` holds.
    pub fn within(self, outer: Self) -> Self {
        match self.holds == outer.holds {
            true => Self::always(),
            false => Self {
                share: self.share / outer.share,
                usual: self.usual / outer.usual,
                ..self
            },
        }
    }
}

/// What the clocks in a condition make of it.
#[derive(Clone, Copy)]
pub(super) struct Schedule {
    /// Of the steps, those in which they let it hold, at most.
    pub share: f64,
    /// Those in which it holds if each of its comparisons does in half of them. One that is
    /// an exception to a clock, as in `every(..) || ..`, is taken to be rare.
    pub usual: f64,
    /// The most steps from one in which it holds to the next. It is infinite if that is not up to them.
    pub wait: f64,
}

impl Schedule {
    pub fn of(model: &Model, condition: ExprId) -> Self {
        let (fewest, most) = match model.period {
            Period::Fixed(_) => (1.0, 1.0),
            Period::Irregular(dt) => (model.inputs[dt].min.into(), model.inputs[dt].max.into()),
        };
        let mut known: Vec<Self> = Vec::new();
        for node in &model.nodes[..=condition.0] {
            let (share, wait) = match node.expr {
                Expr::Every(period) => {
                    let steps = |counts: f64| (f64::from(period) / counts).ceil();
                    (1.0 / steps(f64::sqrt(fewest * most)), steps(fewest))
                }
                Expr::Turn { size, .. } => (1.0 / size as f64, size as f64),
                Expr::Binary(Binary::And, a, b) => {
                    (known[a.0].share.min(known[b.0].share), f64::INFINITY)
                }
                Expr::Binary(Binary::Or, a, b) => (
                    (known[a.0].share + known[b.0].share).min(1.0),
                    known[a.0].wait.min(known[b.0].wait),
                ),
                _ => (1.0, f64::INFINITY),
            };
            let usual = match node.expr {
                Expr::Every(_) | Expr::Turn { .. } | Expr::Const(_) => share,
                Expr::Binary(Binary::And, a, b) => known[a.0].usual * known[b.0].usual,
                Expr::Binary(Binary::Or, a, b) => match [known[a.0], known[b.0]] {
                    [clock, other] | [other, clock] if clock.share < 1.0 && other.share == 1.0 => {
                        clock.usual
                    }
                    [a, b] => (a.usual + b.usual).min(1.0),
                },
                _ => 0.5,
            };
            known.push(Self { share, usual, wait });
        }
        known[condition.0]
    }
}

/// What one way through a branch has left.
struct Way {
    values: Vec<Value>,
    /// Per slot.
    stored: Vec<Option<NodeId>>,
    alarms: Vec<(NodeId, Flag)>,
}

impl Step<'_> {
    pub(super) fn chance(&mut self, condition: ExprId, point: &mut Point) -> Chance {
        let holds = self.value(condition, point);
        let Schedule { share, usual, .. } = Schedule::of(self.model, condition);
        let on_time = match share < 1.0 {
            true => self.on_time(condition, point),
            false => holds,
        };
        Chance {
            holds,
            on_time,
            share,
            usual,
        }
    }

    /// Whether a condition would hold if every `every` and `turn` did.
    pub(super) fn on_time(&mut self, condition: ExprId, point: &Point) -> Value {
        let mut point = self.revisited(point);
        point.is_on_time = true;
        self.value(condition, &mut point)
    }

    /// That of any of them.
    pub(super) fn any_chance(&mut self, chances: &[Chance]) -> Chance {
        let either = |a: Chance, b: Chance| match a.holds == b.holds {
            true => a,
            false => Chance {
                holds: self.graph.or(a.holds, b.holds),
                on_time: self.graph.or(a.on_time, b.on_time),
                share: (a.share + b.share).min(1.0),
                usual: (a.usual + b.usual).min(1.0),
            },
        };
        chances
            .iter()
            .copied()
            .reduce(either)
            .unwrap_or(Chance::always())
    }

    /// `way` is written once for the steps that do the work and once for the others, and gives as
    /// many values for both. Those, the slots that it stores and its flags then depend on `chance`.
    /// It must add no slot.
    pub(super) fn branch(
        &mut self,
        chance: Chance,
        way: impl Fn(&mut Self, bool) -> Vec<Value>,
    ) -> Vec<Value> {
        if let Some(holds) = chance.holds.constant() {
            return way(self, holds != 0.0);
        }
        let guard = self
            .graph
            .guard(chance.holds, chance.on_time, chance.share, chance.usual);
        let (part, alarms) = (self.graph.part, std::mem::take(&mut self.graph.alarms));
        let before: Vec<Option<NodeId>> = self.graph.slots.iter().map(|it| it.next).collect();
        let [then, otherwise] = [true, false].map(|works| {
            let (values, graph) = (way(self, works), &mut self.graph);
            graph.part = part;
            let slots = graph.slots.iter_mut().zip(&before);
            let stored = slots
                .map(|(slot, &next)| std::mem::replace(&mut slot.next, next))
                .collect();
            Way {
                values,
                stored,
                alarms: std::mem::take(&mut graph.alarms),
            }
        });

        let graph = &mut self.graph;
        graph.alarms = alarms;
        let pairs = then.values.into_iter().zip(otherwise.values);
        let values = pairs.map(|(a, b)| graph.select(guard, a, b)).collect();
        for (slot, (a, b)) in then.stored.into_iter().zip(otherwise.stored).enumerate() {
            if a.or(b).is_some() {
                let [a, b] = [a, b].map(|next| next.map_or_else(|| graph.read(slot), Value::from));
                let chosen = graph.select(guard, a, b);
                let own = &graph.slots[slot].name;
                let name = Name::new(format!("{}_kept", own.text), &own.unit, own.span);
                graph.name(chosen, name);
                graph.slots[slot].next = Some(graph.exact(chosen));
            }
        }
        for (at, way) in [then.alarms, otherwise.alarms].into_iter().enumerate() {
            for (condition, flag) in way {
                let mut arms = [Value::ZERO; 2];
                arms[at] = condition.into();
                let raised = graph.select(guard, arms[0], arms[1]);
                let raised = graph.name(raised, Name::new("is_flagged", "", self.model.span));
                graph.raise(flag, raised);
            }
        }
        values
    }
}
