//! One step of an estimator as a graph of scalar operations on real numbers.
//!
//! Equal nodes are shared on insertion, operands come before their users, and every node knows
//! the range that it can take.

mod algebra;
mod derive;
mod equation;
mod function;
mod inverse;
mod logic;
mod loops;
pub mod op;
mod particles;
mod path;
mod piecewise;
mod polar;
mod range;
mod scaling;
mod simplify;
mod tape;

pub use derive::Dependence;
pub use function::{Curve, CurveStep, Function};
pub use loops::{Domain, Loops};
pub use op::{Limit, Op, Relation};
pub use particles::GENERATOR_RANGE;
pub use piecewise::Piecewise;
pub use range::Range;
pub use scaling::{Normalised, Octaves};
pub use tape::Tape;

use crate::program::Flag;

use qestim_dsl::{Diagnostic, Span};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;
use std::ops::Index;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct NodeId(pub usize);

/// `scale * node + offset`. Constant factors ride along like this, and cost nothing until a sum
/// needs them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Value {
    pub node: Option<NodeId>,
    pub scale: f64,
    pub offset: f64,
}

#[derive(Clone, Debug)]
pub struct Node {
    pub op: Op,
    pub args: Vec<NodeId>,
    pub range: Range,
    pub name: Option<Name>,
    pub part: Part,
    /// The formula of the spec that it is part of, or the slope of. The estimator's own have none.
    pub formula: Option<Span>,
    /// Whether it is held with an exponent of its own, so that its range costs no precision.
    pub floats: bool,
    /// Whether it is `1 / sqrt(x)` of a pivot of a Cholesky factor.
    pub is_pivot_root: bool,
    /// Set where the node is a smooth function of one other node.
    trace: Option<range::Trace>,
}

/// What a reader calls `scale * node`.
#[derive(Clone, Debug, Default)]
pub struct Name {
    pub text: String,
    pub unit: String,
    pub doc: Vec<String>,
    pub span: Span,
    /// Whether `span` is a formula worth quoting in the generated code.
    pub quoted: bool,
    pub scale: f64,
}

impl Name {
    pub fn new(text: impl Into<String>, unit: &str, span: Span) -> Self {
        Self {
            text: text.into(),
            unit: unit.to_owned(),
            span,
            scale: 1.0,
            ..Self::default()
        }
    }

    pub fn quoted(self) -> Self {
        Self {
            quoted: true,
            ..self
        }
    }
}

/// The stretch of a step that a node belongs to.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Part {
    pub title: &'static str,
    /// Seldom run, so that its size matters more than its speed.
    pub rare: bool,
}

/// A value kept between steps. It stands for `origin` plus its node.
#[derive(Clone, Debug)]
pub struct Slot {
    pub name: Name,
    pub origin: f64,
    pub range: Range,
    pub start: f64,
    pub role: Role,
    /// It has a value for each turn of these,
    pub loops: Loops,
    /// or one that each particle reads and changes in its turn.
    pub is_passed_on: bool,
    /// What is stored at the end of a step, if anything.
    pub next: Option<NodeId>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    State(usize),
    Parameter,
    /// The count of one of the model's calibrations. No step stores it.
    Calibration(usize),
    /// One of the model's memories.
    Memory(usize),
    /// The weighted mean of a state's particles, for other blocks to read in the next step.
    Estimate(usize),
    /// A particle's log weight, or the greatest of them. Here and below the number is a domain.
    LogWeight(usize),
    Weight(usize),
    /// 1 when the particles are due to be resampled.
    Depleted(usize),
    /// The covariance of the values in two slots, divided by 2 to the sum of their exponents if they have any.
    Covariance(usize, usize),
    /// An entry of the covariance `L D L'` of the values in two slots: of `D` where they are the
    /// same, and otherwise of `L`, in the column of the first. It floats.
    Factor(usize, usize),
    /// The exponent of a state's standard deviation.
    Exponent(usize),
    /// The steps until the first member of an array has had its turn again. A sleep leaves it alone.
    Turn,
    /// Any other whole number. A sleep starts it afresh.
    Counter,
    /// An adapted `Q`.
    ProcessNoise,
    /// An adapted `R`.
    MeasurementNoise,
    /// What a `prev` remembers.
    Past,
}

impl Role {
    /// Whether the spec declares the slot by name. Every graph of a model has these first.
    pub fn is_declared(self) -> bool {
        matches!(
            self,
            Self::State(_) | Self::Parameter | Self::Calibration(_) | Self::Memory(_)
        )
    }

    /// Whether it is a value of the spec that steps change, and whose errors therefore add up.
    pub fn lasts(self) -> bool {
        matches!(self, Self::State(_) | Self::Parameter | Self::Memory(_))
    }

    pub fn floats(self) -> bool {
        matches!(self, Self::Factor(..))
    }

    /// What a program's slot with this lsb holds for `value`.
    pub fn count(self, value: f64, lsb: f64) -> i32 {
        match self.floats() {
            true => crate::program::encode(value),
            false => (value / lsb).round() as i32,
        }
    }

    /// What such a slot stands for.
    pub fn value(self, count: i32, lsb: f64) -> f64 {
        match self.floats() {
            true => crate::program::decode(count),
            false => f64::from(count) * lsb,
        }
    }

    pub fn is_whole(self) -> bool {
        matches!(
            self,
            Self::Calibration(_)
                | Self::Exponent(_)
                | Self::Counter
                | Self::Turn
                | Self::Depleted(_)
        )
    }
}

#[derive(Clone, Debug, Default)]
pub struct Graph {
    pub nodes: Vec<Node>,
    pub slots: Vec<Slot>,
    pub outputs: Vec<NodeId>,
    /// Conditions, each with the flag that it raises.
    pub alarms: Vec<(NodeId, Flag)>,
    /// Limits of the step that its user should know of.
    pub warnings: Vec<Diagnostic>,
    /// Given to the nodes made from now on.
    pub part: Part,
    pub formula: Option<Span>,
    /// Whether the products and functions made from now on float. Others do if an operand does.
    pub floats: bool,
    /// Whether values get fixed formats, so that a small vector must be scaled up to keep its bits.
    pub has_formats: bool,
    pub domains: Vec<Domain>,
    /// Per input of the model.
    pub input_loops: Vec<Loops>,
    shared: FxHashMap<String, NodeId>,
    derivatives: FxHashMap<(NodeId, usize), Value>,
    powers: FxHashMap<NodeId, derive::Power>,
    polars: FxHashMap<NodeId, polar::Polar>,
}

impl Index<NodeId> for Graph {
    type Output = Node;

    fn index(&self, id: NodeId) -> &Node {
        &self.nodes[id.0]
    }
}

impl Graph {
    pub fn ids(&self) -> impl DoubleEndedIterator<Item = NodeId> + use<> {
        (0..self.nodes.len()).map(NodeId)
    }

    pub fn begin(&mut self, title: &'static str) {
        self.part = Part { title, rare: false };
    }

    pub fn begin_rare(&mut self, title: &'static str) {
        self.part = Part { title, rare: true };
    }

    /// The count of an input.
    pub fn input(&mut self, index: usize, range: Range) -> Value {
        self.insert_within(Op::Input(index), Vec::new(), Some(range))
    }

    /// Adds a slot, and returns its index and its value at the start of a step.
    pub fn slot(
        &mut self,
        name: Name,
        range: Range,
        start: f64,
        (role, loops): (Role, Loops),
    ) -> (usize, Value) {
        // A range far from zero would waste its top bits.
        let lopsided = range.least_magnitude() > range.width() && !role.is_whole();
        let origin = if lopsided { range.middle() } else { 0.0 };
        self.slots.push(Slot {
            name,
            origin,
            range: range.shifted(-origin),
            start: start - origin,
            role,
            loops,
            is_passed_on: false,
            next: None,
        });
        let index = self.slots.len() - 1;
        (index, self.read(index).plus(origin))
    }

    /// What a slot holds at the start of a step, less its origin.
    pub fn read(&mut self, slot: usize) -> Value {
        let range = self.slots[slot].range;
        self.insert_within(Op::Slot(slot), Vec::new(), Some(range))
    }

    /// The node that reads a slot.
    pub fn reader(&self, slot: usize) -> Option<NodeId> {
        let reads = |&id: &NodeId| matches!(self[id].op, Op::Slot(read) if read == slot);
        self.ids().find(reads)
    }

    pub fn store(&mut self, slot: usize, value: Value) {
        let next = self.exact(value.plus(-self.slots[slot].origin));
        self.slots[slot].next = Some(next);
    }

    pub fn output(&mut self, value: Value) {
        let node = self.exact(value);
        self.outputs.push(node);
    }

    /// Names the node behind `value`, unless it has a name.
    pub fn name(&mut self, value: Value, name: Name) -> Value {
        if value.node.is_some() {
            let (node, scale) = self.factored(value);
            let scale = scale * name.scale;
            let leaf = self[node].args.is_empty();
            if !leaf && self[node].name.is_none() {
                self.nodes[node.0].name = Some(Name { scale, ..name });
            }
        }
        value
    }

    /// Notes that `value` is `1 / sqrt(x)` of a pivot, if a node of its own computes that.
    pub fn mark_pivot_root(&mut self, value: Value) {
        if let Some(node) = value.node.map(|it| &mut self.nodes[it.0]) {
            node.is_pivot_root = matches!(node.op, Op::Apply(Function::Power(-0.5)));
        }
    }

    /// The nodes that a step must compute.
    pub fn roots(&self) -> impl Iterator<Item = NodeId> {
        let stored = self.slots.iter().filter_map(|slot| slot.next);
        let alarms = self.alarms.iter().map(|alarm| alarm.0);
        stored.chain(self.outputs.iter().copied()).chain(alarms)
    }

    /// `roots` and all that they are computed from, as far as operations are `entered`.
    pub fn needed_by(
        &self,
        roots: impl IntoIterator<Item = NodeId>,
        entered: fn(&Op) -> bool,
    ) -> BTreeSet<NodeId> {
        let (mut needed, mut pending) = (BTreeSet::new(), Vec::from_iter(roots));
        while let Some(node) = pending.pop() {
            if needed.insert(node) && entered(&self[node].op) {
                pending.extend(&self[node].args);
            }
        }
        needed
    }

    /// Per node, how often the roots and what they need refer to it.
    pub fn use_counts(&self) -> Vec<usize> {
        let mut counts = vec![0; self.nodes.len()];
        self.roots().for_each(|root| counts[root.0] += 1);
        for id in self.ids().rev() {
            if counts[id.0] > 0 {
                self[id].args.iter().for_each(|arg| counts[arg.0] += 1);
            }
        }
        counts
    }

    fn insert(&mut self, op: Op, args: Vec<NodeId>) -> Value {
        self.insert_within(op, args, None)
    }

    fn insert_within(&mut self, op: Op, args: Vec<NodeId>, range: Option<Range>) -> Value {
        let key = format!("{op:?}{args:?}");
        if let Some(&id) = self.shared.get(&key) {
            self.nodes[id.0].part.rare &= self.part.rare;
            return id.into();
        }
        let (trace, floats) = (self.trace(&op, &args), self.would_float(&op, &args));
        let mut range = range.unwrap_or_else(|| self.range_of(&op, &args, trace.as_ref()));
        // Bounds of infinite size can cancel, and then say nothing.
        if range.lo.is_nan() || range.hi.is_nan() {
            range = Range::around_zero(f64::INFINITY);
        }
        if floats {
            range = range.clamped(Range::FLOATING);
        }
        let id = NodeId(self.nodes.len());
        self.nodes.push(Node {
            op,
            args,
            range,
            name: None,
            part: self.part,
            formula: self.formula,
            floats,
            is_pivot_root: false,
            trace,
        });
        self.shared.insert(key, id);
        id.into()
    }
}
