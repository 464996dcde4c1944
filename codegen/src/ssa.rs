//! Builds a program's step from operations in static single assignment form. Each has a type, and
//! the interval of its result, which for a float is that of its code.
//!
//! Equal operations are shared and constants folded on insertion. No operation can overflow,
//! whichever way the branches around it go, so any of them may be moved.

mod arrange;
mod build;
mod emit;
mod folding;
mod guard;
mod guarded;
mod loops;
mod names;
mod one_member;
mod rank;
mod schedule;
mod tables;

pub use emit::{Emitted, Live, emit, emit_helper};

use crate::graph::{Domain, Graph, Loops, NodeId};
use crate::program::{Binary, Flag, FloatOp, Place, Type, Unary};
use rustc_hash::FxHashMap;
use std::ops::Index;
use std::rc::Rc;

/// The largest magnitude of any value. `i32::MIN` is left out, so that anything can be negated.
pub const MOST: i64 = i32::MAX as i64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Reg(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Bounds {
    pub lo: i64,
    pub hi: i64,
}

impl Bounds {
    pub const ANY: Self = Self::new(-MOST, MOST);
    pub const TRUTH: Self = Self::new(0, 1);

    pub const fn new(lo: i64, hi: i64) -> Self {
        Self { lo, hi }
    }

    pub fn magnitude(self) -> i64 {
        self.hi.max(-self.lo)
    }

    pub fn contains(self, inner: Self) -> bool {
        self.lo <= inner.lo && inner.hi <= self.hi
    }

    fn clamped(self, to: Self) -> Self {
        Self::new(self.lo.clamp(to.lo, to.hi), self.hi.clamp(to.lo, to.hi))
    }

    fn corners(self, other: Self, operation: impl Fn(i64, i64) -> i64) -> Self {
        let (a, b) = (operation(self.lo, other.lo), operation(self.lo, other.hi));
        let (c, d) = (operation(self.hi, other.lo), operation(self.hi, other.hi));
        Self::new(a.min(b).min(c).min(d), a.max(b).max(c).max(d))
    }

    fn absolute(self) -> Self {
        Self::new(self.lo.max(-self.hi).max(0), self.magnitude())
    }
}

/// How many bits `magnitude` takes.
pub fn bits(magnitude: i64) -> u32 {
    64 - magnitude.leading_zeros()
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Instruction {
    Int(i64),
    Bool(bool),
    /// The port of a scalar, or of an array's first member.
    Input(usize),
    /// What the last step left in it.
    Slot(usize),
    /// A slot that changes in a loop, once it holds the operand.
    Reloaded(usize, Reg),
    /// Puts the operand in a slot that only this value is computed from. It has no value.
    Keep(usize, Reg),
    /// The number of the member at hand of a domain.
    Member(usize),
    /// A condition whose choices share one branch. It holds in one of so many steps.
    Guard {
        id: usize,
        one_in: u32,
        holds: Reg,
    },
    /// The end of one of the loops. It has no value.
    Loop(usize),
    Unary(Unary, Reg),
    Binary(Binary, Reg, Reg),
    Select(Reg, Reg, Reg),
    /// Look-ups with the same row and table become columns of one table.
    Lookup {
        table: Rc<str>,
        column: Rc<str>,
        row: Reg,
        values: Rc<[i32]>,
    },
    Wide {
        a: Reg,
        b: Reg,
        shift: u32,
        round: bool,
        limit: Option<i32>,
    },
    Clamp(Reg, Bounds, Option<Flag>),
    /// Sets the flag if the condition holds. It has no value.
    Raise(Reg, Flag),
    Normalise(Reg, Normalising),
    /// How many steps that `Normalise` took, or, counting down, how many it left.
    Steps(Reg),
    /// Over all members or particles of a domain.
    Reduce(Reduction, usize, Vec<Reg>),
    /// An index into the program's helpers, and the arguments.
    Call(usize, Vec<Reg>),
    Float(FloatOp, Vec<Reg>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Reduction {
    Sum,
    Greatest,
    /// The second operand where the first is the greatest, and of those the first.
    Best,
    /// The second operand for the member whose number is the first. It needs no loop. Those for the
    /// choices of one guard are computed together.
    At {
        guard: Option<usize>,
    },
}

/// One run through a domain. Its operations come one after another, up to its `end`.
#[derive(Clone)]
struct Loop {
    domain: usize,
    /// The number of the only member that it takes.
    only: Option<Reg>,
    end: Reg,
    reductions: Vec<Reg>,
}

/// A slot has a value for each turn of its loops, or one that each particle changes in its turn.
#[derive(Clone, Copy, Default)]
pub struct Layout {
    pub loops: Loops,
    pub is_passed_on: bool,
}

/// Made in every step, and in a loop at the end of each turn.
#[derive(Clone)]
pub struct Store {
    /// A whole slot, or the port of an array's first member.
    pub place: Place,
    pub loops: Loops,
    pub value: Reg,
    /// The loop that makes it, once that is decided.
    pass: Option<usize>,
}
/// Shifts a value that is not negative left in steps of `step` bits, until it has
/// `top - step + 1..=top` bits or the steps run out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Normalising {
    pub top: u32,
    pub step: u32,
    pub most_steps: u32,
    pub counts_down: bool,
}

impl Instruction {
    pub fn operands(&self) -> Vec<Reg> {
        match *self {
            Self::Int(_) | Self::Bool(_) | Self::Input(_) | Self::Slot(_) => Vec::new(),
            Self::Member(_) | Self::Loop(_) => Vec::new(),
            Self::Unary(_, a) | Self::Clamp(a, ..) | Self::Normalise(a, _) | Self::Steps(a) => {
                vec![a]
            }
            Self::Call(_, ref all) | Self::Float(_, ref all) | Self::Reduce(.., ref all) => {
                all.clone()
            }
            Self::Lookup { row: a, .. } | Self::Guard { holds: a, .. } | Self::Raise(a, _) => {
                vec![a]
            }
            Self::Reloaded(_, a) | Self::Keep(_, a) => vec![a],
            Self::Binary(_, a, b) | Self::Wide { a, b, .. } => vec![a, b],
            Self::Select(condition, a, b) => vec![condition, a, b],
        }
    }

    fn operands_mut(&mut self) -> Vec<&mut Reg> {
        match self {
            Self::Int(_) | Self::Bool(_) | Self::Input(_) | Self::Slot(_) => Vec::new(),
            Self::Member(_) | Self::Loop(_) => Vec::new(),
            Self::Unary(_, a) | Self::Clamp(a, ..) | Self::Normalise(a, _) | Self::Steps(a) => {
                vec![a]
            }
            Self::Call(_, all) | Self::Float(_, all) | Self::Reduce(.., all) => {
                all.iter_mut().collect()
            }
            Self::Lookup { row: a, .. } | Self::Guard { holds: a, .. } | Self::Raise(a, _) => {
                vec![a]
            }
            Self::Reloaded(_, a) | Self::Keep(_, a) => vec![a],
            Self::Binary(_, a, b) | Self::Wide { a, b, .. } => vec![a, b],
            Self::Select(condition, a, b) => vec![condition, a, b],
        }
    }
}

#[derive(Clone, Debug)]
pub struct Item {
    pub instruction: Instruction,
    pub ty: Type,
    pub bounds: Bounds,
    /// The node that was being lowered.
    pub origin: NodeId,
    pub label: Label,
    /// Whether its size matters more than its speed.
    pub seldom: bool,
    /// Whether it reads or checks an input.
    pub reads_input: bool,
    pub loops: Loops,
    /// An effect takes place only where one of these is computed.
    beside: Vec<Reg>,
    /// The innermost loop that it runs in, once that is decided.
    pass: Option<usize>,
}

#[derive(Clone, Debug)]
pub enum Label {
    /// It is named after what it does.
    None,
    /// One of the spec's or the estimator's own values.
    Named { name: String, note: Option<String> },
    /// What is left of a register without so many low bits.
    HighBits(Reg, i64),
    /// Called after the value that it helps to compute, with this suffix.
    StepTo(&'static str),
}

impl Label {
    pub fn named(name: &str, note: Option<String>) -> Self {
        let name = name.to_owned();
        Self::Named { name, note }
    }
}

/// What the code of a node is for.
pub struct Purpose {
    /// The node of the value that it helps to compute, and the name of that.
    pub owner: NodeId,
    pub name: String,
    /// Of its stage of the step.
    pub title: &'static str,
    /// Those of an owner stand before its first code.
    pub comments: Vec<String>,
}

pub struct Ssa {
    pub items: Vec<Item>,
    pub stores: Vec<Store>,
    /// Computed in every step for the flags that they raise.
    pub kept: Vec<Reg>,
    pub domains: Vec<Domain>,
    /// Per slot.
    pub layouts: Vec<Layout>,
    loops: Vec<Loop>,
    /// Whether the core works a byte at a time.
    pub bytewise: bool,

    pub origin: NodeId,
    pub seldom: bool,
    shared: FxHashMap<Instruction, Reg>,
}

impl Index<Reg> for Ssa {
    type Output = Item;

    fn index(&self, reg: Reg) -> &Item {
        &self.items[reg.0]
    }
}

impl Ssa {
    pub fn new(graph: &Graph, bytewise: bool) -> Self {
        let layouts = graph.slots.iter().map(|it| Layout {
            loops: it.loops,
            is_passed_on: it.is_passed_on,
        });
        Self {
            layouts: layouts.collect(),
            ..Self::empty(graph.domains.clone(), bytewise)
        }
    }

    fn empty(domains: Vec<Domain>, bytewise: bool) -> Self {
        Self {
            bytewise,
            domains,
            layouts: Vec::new(),
            loops: Vec::new(),
            items: Vec::new(),
            stores: Vec::new(),
            kept: Vec::new(),
            origin: NodeId(0),
            seldom: false,
            shared: FxHashMap::default(),
        }
    }

    pub fn push(&mut self, instruction: Instruction, bounds: Bounds) -> Reg {
        use Instruction::*;
        let ty = match instruction {
            Bool(_) | Unary(self::Unary::Not, _) | Raise(..) | Guard { .. } => Type::Bool,
            Binary(operator, ..) => operator.signature().1,
            Float(operator, _) => operator.signature().1,
            Select(_, a, _) | Reloaded(_, a) => self[a].ty,
            Reduce(.., ref operands) => operands.last().map_or(Type::Int, |&it| self[it].ty),
            Int(_) | Input(_) | Unary(..) | Wide { .. } | Clamp(..) | Call(..) | Keep(..) => {
                Type::Int
            }
            Normalise(..) | Steps(_) | Slot(_) | Member(_) | Loop(_) | Lookup { .. } => Type::Int,
        };
        self.push_as(instruction, ty, bounds)
    }

    pub fn input(&mut self, port: usize, loops: Loops, bounds: Bounds) -> Reg {
        let reg = self.push(Instruction::Input(port), bounds);
        self.items[reg.0].loops = loops;
        reg
    }

    /// An operation without a value, that takes place only where one of `beside` is computed.
    pub fn effect(&mut self, instruction: Instruction, beside: &[Reg]) {
        let reg = self.push(instruction, Bounds::TRUTH);
        self.items[reg.0].beside.extend(beside);
    }

    pub fn store(&mut self, place: Place, loops: Loops, value: Reg) {
        self.stores.push(Store {
            place,
            loops,
            value,
            pass: None,
        });
    }

    pub fn turns(&self, loops: Loops) -> usize {
        loops.domains().map(|it| self.domains[it].count).product()
    }

    pub fn find(&self, instruction: &Instruction) -> Option<Reg> {
        self.shared.get(instruction).copied()
    }

    /// For a read from memory, which does not show its own type.
    pub fn push_as(&mut self, instruction: Instruction, ty: Type, bounds: Bounds) -> Reg {
        if let Some(reg) = self.find(&instruction) {
            return reg;
        }
        let reg = Reg(self.items.len());
        self.shared.insert(instruction.clone(), reg);
        let of_operands = (instruction.operands().iter())
            .fold(Loops::NONE, |loops, &it| loops.with(self[it].loops));
        let loops = match instruction {
            Instruction::Slot(slot)
            | Instruction::Reloaded(slot, _)
            | Instruction::Keep(slot, _) => self.layouts[slot].loops,
            Instruction::Member(domain) => Loops {
                members: Some(domain),
                particles: None,
            },
            Instruction::Reduce(_, domain, _) => of_operands.without(domain),
            _ => of_operands,
        };
        self.items.push(Item {
            loops,
            pass: None,
            reads_input: false,
            beside: Vec::new(),
            instruction,
            ty,
            bounds,
            origin: self.origin,
            seldom: self.seldom,
            label: Label::None,
        });
        reg
    }

    /// The first name given stays.
    pub fn label(&mut self, reg: Reg, label: Label) -> Reg {
        if !matches!(self[reg].label, Label::Named { .. }) {
            self.items[reg.0].label = label;
        }
        reg
    }
}
