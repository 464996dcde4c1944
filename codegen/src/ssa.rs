//! Builds a program's step from operations in static single assignment form. Each has a type, and
//! the interval of its result, which for a float is that of its code.
//!
//! Equal operations are shared and constants folded on insertion. No operation can overflow,
//! whichever way the branches around it go, so any of them may be moved.

mod build;
mod emit;
mod folding;
mod guard;
mod loops;
mod names;
mod schedule;
mod tables;

pub use emit::{Emitted, emit};

use crate::graph::NodeId;
use crate::program::{Binary, Flag, FloatOp, Place, Type, Unary};
use std::collections::HashMap;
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
    Input(usize),
    Slot(usize),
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
    /// A slot as one turn of a loop sees it: that turn's element, or else the whole.
    Element {
        slot: usize,
        pass: usize,
        indexed: bool,
    },
    /// `Add` or `Max` over all turns of the operand's loop.
    Reduce(Binary, Reg),
    /// An index into the program's helpers, and the arguments.
    Call(usize, Vec<Reg>),
    Float(FloatOp, Vec<Reg>),
}

/// Operations that read an `Element` with a loop's index as their `pass` run in that loop.
#[derive(Clone, Copy)]
pub struct Loop {
    pub counter: &'static str,
    pub turns: usize,
}

/// Made at the end of each turn of its value's loop.
pub struct LoopStore {
    pub slot: usize,
    pub indexed: bool,
    pub value: Reg,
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
            Self::Unary(_, a) | Self::Clamp(a, ..) | Self::Normalise(a, _) | Self::Steps(a) => {
                vec![a]
            }
            Self::Element { .. } => Vec::new(),
            Self::Call(_, ref arguments) | Self::Float(_, ref arguments) => arguments.clone(),
            Self::Lookup { row: a, .. } | Self::Reduce(_, a) | Self::Raise(a, _) => vec![a],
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
    /// The loop that it must run in, if any.
    pub pass: Option<usize>,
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
    pub stores: Vec<(Place, Reg)>,
    /// Computed in every step for the flags that they raise.
    pub kept: Vec<Reg>,
    pub loop_stores: Vec<LoopStore>,
    pub loops: Vec<Loop>,
    /// Whether the core works a byte at a time.
    pub bytewise: bool,
    /// The registers before this one read the inputs.
    pub end_of_inputs: Reg,
    pub origin: NodeId,
    pub seldom: bool,
    shared: HashMap<Instruction, Reg>,
}

impl Index<Reg> for Ssa {
    type Output = Item;

    fn index(&self, reg: Reg) -> &Item {
        &self.items[reg.0]
    }
}

impl Ssa {
    pub fn new(loops: Vec<Loop>, bytewise: bool) -> Self {
        Self {
            bytewise,
            loop_stores: Vec::new(),
            loops,
            items: Vec::new(),
            stores: Vec::new(),
            kept: Vec::new(),
            end_of_inputs: Reg(0),
            origin: NodeId(0),
            seldom: false,
            shared: HashMap::new(),
        }
    }

    pub fn push(&mut self, instruction: Instruction, bounds: Bounds) -> Reg {
        use Instruction::*;
        let ty = match instruction {
            Bool(_) | Unary(self::Unary::Not, _) | Raise(..) => Type::Bool,
            Binary(operator, ..) => operator.signature().1,
            Float(operator, _) => operator.signature().1,
            Select(_, a, _) | Reduce(_, a) => self[a].ty,
            Int(_) | Input(_) | Unary(..) | Wide { .. } | Clamp(..) | Call(..) => Type::Int,
            Normalise(..) | Steps(_) | Slot(_) | Element { .. } | Lookup { .. } => Type::Int,
        };
        self.push_as(instruction, ty, bounds)
    }

    /// Of the loop that stores or reduces `value`.
    pub fn turns_of(&self, value: Reg) -> usize {
        self.loops[self[value].pass.unwrap_or(0)].turns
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
        let pass = match instruction {
            Instruction::Element { pass, .. } => Some(pass),
            Instruction::Reduce(..) => None,
            _ => instruction
                .operands()
                .iter()
                .filter_map(|&it| self[it].pass)
                .max(),
        };
        self.items.push(Item {
            pass,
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
