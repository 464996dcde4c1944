//! Gives each node of the graph its form in single floats.

use super::arithmetic::{Divisor, Lazy};
use super::dag::{Dag, Id, Kind, Label, single};
use super::integer_only::{is_pivot, needless_clamps};
use super::program::{self, FloatProgram, Infix, Math, Table, Type};
use super::{schedule, storage};
use crate::Options;
use crate::graph::{Graph, Limit, NodeId, Op, Range, Relation, Role};
use crate::lower::quote;
use crate::refusal::quantity;
use qestim_dsl::Model;
use qestim_dsl::model::Particles;
use std::collections::HashMap;

pub struct Lowering<'a> {
    pub model: &'a Model,
    pub graph: &'a Graph,
    pub dag: Dag,
    /// Per node so far.
    pub values: Vec<Lazy>,
    pub inputs: Vec<Id>,
    tables: Vec<Table>,
    uses: Vec<usize>,
    needless: Vec<bool>,
    /// Per clamp that can act, whether it has.
    outside: HashMap<NodeId, Id>,
}

pub fn lower(model: &Model, options: &Options, graph: &Graph) -> FloatProgram {
    let mut slots = storage::slots(graph);
    let mut lowering = Lowering {
        model,
        graph,
        dag: Dag::default(),
        values: Vec::new(),
        inputs: Vec::new(),
        tables: Vec::new(),
        uses: graph.use_counts(),
        needless: needless_clamps(graph),
        outside: HashMap::new(),
    };
    lowering.read_inputs();
    for id in graph.ids() {
        lowering.dag.part = graph[id].part;
        let mut value = lowering.node(id);
        if lowering.uses[id.0] > 1 {
            value = lowering.dag.shared(value);
        }
        lowering.values.push(value);
        lowering.label(id);
    }
    for &(id, flag) in &graph.alarms {
        let condition = lowering.typed(id);
        (lowering.dag).push(Kind::Raise(flag), &[condition], Type::Bool);
    }
    let (interface, stores) = (lowering.interface(options), lowering.stores());
    let particles = graph.particle_count() as usize;
    let (locals, step) = schedule::write(&lowering.dag, &stores, particles);
    FloatProgram {
        interface,
        resampling: lowering.resampling(&mut slots),
        slots,
        tables: lowering.tables,
        locals,
        step,
    }
}

impl Lowering<'_> {
    fn float(&mut self, id: NodeId) -> Id {
        self.dag.value(self.values[id.0])
    }

    /// The node in its own type: it may be a condition or a whole number.
    pub fn typed(&mut self, id: NodeId) -> Id {
        let x = self.values[id.0];
        match x == x.id.into() {
            true => x.id,
            false => self.dag.value(x),
        }
    }

    fn whole(&mut self, id: NodeId) -> Id {
        let (x, range) = (self.typed(id), self.graph[id].range);
        self.dag.as_int(x, range.lo as i32, range.hi as i32)
    }

    fn node(&mut self, id: NodeId) -> Lazy {
        let node = &self.graph[id];
        let lazy = |at: usize| self.values[node.args[at].0];
        match &node.op {
            Op::Sum { weights, constant } => self.sum(id, weights, *constant),
            Op::Mul => self.product(node.args[0], node.args[1]),
            // A pivot's column is clamped to keep the tables of the integer code short.
            Op::Clamp(..)
                if self.needless[id.0] || lazy(0).root().is_some_and(|it| it.is_pivot) =>
            {
                lazy(0)
            }
            // There are no exponents, and the library's sine takes any angle.
            Op::Ldexp(_)
            | Op::Octave(_)
            | Op::Mantissa(_)
            | Op::Wrap
            | Op::Marker { .. }
            | Op::Frozen => lazy(0),
            Op::Settled => self.float(node.args[0]).into(),
            Op::Apply(function) => {
                let range = self.graph[node.args[0]].range;
                let mut result = self.dag.apply(function, lazy(0), range);
                if let Some(Divisor::Root(root)) = &mut result.divisor {
                    root.is_pivot = is_pivot(self.graph, id);
                    root.guarded |= root.is_pivot;
                }
                result
            }
            Op::Smooth(curve) => (self.dag).curve(curve, lazy(0), self.graph[node.args[0]].range),
            _ => self.operation(id).into(),
        }
    }

    fn operation(&mut self, id: NodeId) -> Id {
        let (op, args) = (&self.graph[id].op, &self.graph[id].args[..]);
        match *op {
            Op::Input(input) => self.inputs[input],
            Op::Slot(slot) => self.read(slot, 0),
            Op::Reloaded { slot, pass } => self.read(slot, pass),
            Op::Clamp(bounds, limit) => self.clamp(id, bounds, limit),
            Op::Clamped => self.outside.get(&args[1]).copied().unwrap_or_else(|| {
                let zero = self.dag.int(0);
                self.dag.infix(Infix::NotEqual, zero, zero)
            }),
            Op::Min | Op::Max => {
                let (a, b) = (self.float(args[0]), self.float(args[1]));
                let wins = match op {
                    Op::Min => self.dag.infix(Infix::Less, a, b),
                    _ => self.dag.infix(Infix::Greater, a, b),
                };
                self.dag.select(wins, a, b)
            }
            Op::Abs => {
                let x = self.float(args[0]);
                self.dag.call(Math::Abs, &[x])
            }
            Op::Sign => {
                let (x, [zero, one]) =
                    (self.float(args[0]), [0.0, 1.0].map(|it| self.dag.float(it)));
                let is_zero = self.dag.infix(Infix::Equal, x, zero);
                let sign = self.dag.call(Math::CopySign, &[one, x]);
                self.dag.select(is_zero, zero, sign)
            }
            Op::Compare(relation, threshold) => self.compare(args[0], relation, threshold),
            Op::And | Op::Or => {
                let (a, b) = (self.typed(args[0]), self.typed(args[1]));
                let is_and = matches!(op, Op::And);
                (self.dag).infix(if is_and { Infix::And } else { Infix::Or }, a, b)
            }
            Op::Not => {
                let condition = self.typed(args[0]);
                self.dag.not(condition)
            }
            Op::Select => {
                let (then, otherwise) = (self.float(args[1]), self.float(args[2]));
                let condition = self.typed(args[0]);
                self.dag.select(condition, then, otherwise)
            }
            Op::Segment(ref knots) => {
                let (x, table) = (self.float(args[0]), self.table(id, "knots", knots));
                self.dag.op(program::Op::Segment(table), &[x], Type::Int)
            }
            Op::Cell { columns } => {
                let (row, column) = (self.whole(args[0]), self.whole(args[1]));
                let start = self.dag.with(Infix::Mul, row, columns as f64);
                self.dag.infix(Infix::Add, start, column)
            }
            Op::Pick(ref entries) => {
                let (row, table) = (self.whole(args[0]), self.table(id, "table", entries));
                self.dag.op(program::Op::Lookup(table), &[row], Type::Float)
            }
            Op::Ratio(_) => {
                // The pulls on all other states share this quotient.
                let [a, b, c] = [0, 1, 2].map(|at| self.float(args[at]));
                let quotient = self.dag.quotient_or_zero(b, c);
                self.dag.infix(Infix::Mul, a, quotient)
            }
            Op::Generator => {
                let state = self.whole(args[0]);
                let low = self.dag.with(Infix::Mask, state, 32_767.0);
                let product = self.dag.with(Infix::Mul, low, Particles::MULTIPLIER.into());
                let carry = self.dag.with(Infix::Shr, state, 15.0);
                self.dag.infix(Infix::Add, product, carry)
            }
            Op::Draw => {
                let (state, zero) = (self.whole(args[0]), self.dag.int(0));
                [0.0, 5.0, 10.0].into_iter().fold(zero, |sum, at| {
                    let shifted = self.dag.with(Infix::Shr, state, at);
                    let field = self.dag.with(Infix::Mask, shifted, 31.0);
                    self.dag.infix(Infix::Add, sum, field)
                })
            }
            Op::Total | Op::Greatest => {
                let (x, is_total) = (self.float(args[0]), matches!(op, Op::Total));
                let kind = if is_total {
                    Kind::Total
                } else {
                    Kind::Greatest
                };
                self.dag.push(kind, &[x], Type::Float)
            }
            Op::Sum { .. }
            | Op::Mul
            | Op::Apply(_)
            | Op::Smooth(_)
            | Op::Ldexp(_)
            | Op::Octave(_)
            | Op::Mantissa(_)
            | Op::Wrap
            | Op::Marker { .. }
            | Op::Frozen
            | Op::Settled => {
                let value = self.node(id);
                self.dag.value(value)
            }
        }
    }

    /// The graph writes a decay as `x + x * change`, to keep the bits of a small change. Where
    /// several values share the change, `x * (1 + change)` saves each an add.
    fn sum(&mut self, id: NodeId, weights: &[f64], constant: f64) -> Lazy {
        let graph = self.graph;
        let args = graph[id].args.iter().zip(weights);
        let mut terms: Vec<Lazy> = args
            .map(|(arg, &by)| self.values[arg.0].times(by))
            .collect();
        let mut merged = vec![false; terms.len()];
        for (at, &product) in graph[id].args.iter().enumerate() {
            let (Op::Mul, &[a, b], 1) = (
                &graph[product].op,
                &graph[product].args[..],
                self.uses[product.0],
            ) else {
                continue;
            };
            let decay = [(a, b), (b, a)].into_iter().find_map(|(x, change)| {
                let own = graph[id].args.iter().position(|&arg| arg == x)?;
                let is_variance = self.follows_covariance(x);
                (is_variance && self.uses[change.0] > 1 && !merged[own]).then_some((own, x, change))
            });
            if let Some((own, x, change)) = decay {
                let change = self.values[change.0].times(weights[at] / weights[own]);
                let factor = self.dag.sum(&[change], 1.0);
                terms[at] = self
                    .dag
                    .product(self.values[x.0], factor)
                    .times(weights[own]);
                (merged[own], merged[at]) = (true, false);
            }
        }
        let mut merged = merged.into_iter();
        terms.retain(|_| merged.next() == Some(false));
        self.dag.sum(&terms, constant)
    }

    /// Whether the node is an entry of a covariance as it was stored.
    fn follows_covariance(&self, id: NodeId) -> bool {
        let role = |slot: usize| self.graph.slots[slot].role;
        matches!(self.graph[id].op, Op::Slot(slot) if matches!(role(slot), Role::Covariance(..)))
    }

    fn product(&mut self, a: NodeId, b: NodeId) -> Lazy {
        // The square of a clamped quotient by a root is a capped square, which needs no root.
        if let (Op::Clamp(bounds, Limit::Exact), true) = (&self.graph[a].op, a == b)
            && bounds.lo == -bounds.hi
            && let x = self.values[self.graph[a].args[0].0]
            && x.root().is_some_and(|root| !root.is_pivot)
        {
            let square = self.dag.product(x, x);
            let square = self.dag.value(square);
            let cap = Range::new(f64::NEG_INFINITY, bounds.hi * bounds.hi);
            return self.dag.clamp(square, cap).0.into();
        }
        self.dag.product(self.values[a.0], self.values[b.0])
    }

    fn clamp(&mut self, id: NodeId, mut bounds: Range, limit: Limit) -> Id {
        let operand = self.graph[id].args[0];
        let (x, range) = (self.float(operand), self.graph[operand].range);
        if range.lo >= bounds.lo {
            bounds.lo = f64::NEG_INFINITY;
        }
        if range.hi <= bounds.hi {
            bounds.hi = f64::INFINITY;
        }
        let (held, outside) = self.dag.clamp(x, bounds);
        self.outside.extend(outside.map(|outside| (id, outside)));
        if let (Limit::Flagged(flag), Some(outside)) = (limit, outside) {
            self.dag.push(Kind::Raise(flag), &[outside], Type::Bool);
        }
        held
    }

    /// A whole number is compared as one, which is exact and needs no float.
    fn compare(&mut self, operand: NodeId, relation: Relation, mut threshold: f64) -> Id {
        let mut x = self.typed(operand);
        let nearest = threshold.round();
        let tied = Relation::Equal.holds(nearest, threshold);
        let is_order = !matches!(relation, Relation::Equal | Relation::NotEqual);
        if self.dag.nodes[x].ty == Type::Int && (tied || is_order) {
            threshold = match relation {
                _ if tied => nearest,
                Relation::Less | Relation::GreaterOrEqual => threshold.ceil(),
                _ => threshold.floor(),
            };
        } else {
            x = self.dag.as_float(x);
        }
        let infix = match relation {
            Relation::Less => Infix::Less,
            Relation::LessOrEqual => Infix::LessOrEqual,
            Relation::Greater => Infix::Greater,
            Relation::GreaterOrEqual => Infix::GreaterOrEqual,
            Relation::Equal => Infix::Equal,
            Relation::NotEqual => Infix::NotEqual,
        };
        self.dag.with(infix, x, threshold)
    }

    /// A table, named after the first named value that it serves.
    fn table(&mut self, id: NodeId, suffix: &str, values: &[f64]) -> usize {
        let values: Vec<f32> = values.iter().copied().map(single).collect();
        if let Some(known) = self.tables.iter().position(|it| it.values == values) {
            return known;
        }
        let mut served = vec![id];
        let owner = self.graph.ids().skip(id.0).find_map(|user| {
            let serves = self.graph[user].args.iter().any(|it| served.contains(it));
            served.extend(serves.then_some(user));
            self.graph[user]
                .name
                .as_ref()
                .filter(|_| serves || user == id)
        });
        let name = owner.map_or(suffix.to_owned(), |it| format!("{}_{suffix}", it.text));
        self.tables.push(Table { name, values });
        self.tables.len() - 1
    }

    fn label(&mut self, id: NodeId) {
        let (x, Some(name)) = (self.values[id.0], &self.graph[id].name) else {
            return;
        };
        if x.divisor.is_some() {
            return;
        }
        let scale = x.scale * name.scale;
        let label = Label {
            name: format!("{}{}", if scale < 0.0 { "minus_" } else { "" }, name.text),
            note: match single(scale.abs()) {
                1.0 => (!name.unit.is_empty()).then(|| name.unit.clone()),
                _ => Some(format!("in units of {}", quantity(scale.abs(), &name.unit))),
            },
            comments: (name.doc.iter().cloned())
                .chain(name.quoted.then(|| quote(self.model, name)))
                .collect(),
        };
        self.dag.label(x.id, label);
    }
}
