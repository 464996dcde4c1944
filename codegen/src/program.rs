//! A program: a small, typed, imperative language, to which fixed point and single floats are both
//! lowered. Every rounding, shift and clamp is explicit, so in integers its interpreter, the C and
//! the Rust agree bit for bit.
//!
//! Arithmetic on `i32` never wraps: the checker refuses a program in which it could.
//! Names are the spec's, or made from them. They may be keywords of a target language, and the
//! names of locals may repeat: making them legal and distinct is the printer's job.

pub mod build;
mod float;
mod text;
mod types;
mod upkeep;

pub use float::{FloatOp, LARGEST, Math, code_of, decode, encode};
pub use upkeep::{OldHeader, Record, Routine, SelfTest, Upkeep};

use crate::Mcu;
use qestim_dsl::model::{Counts, Shape};
use std::cmp::Ordering;

#[derive(Clone, Debug)]
pub struct Program {
    pub name: String,
    pub doc: Vec<String>,
    pub mcu: Mcu,
    /// Seconds, where the period is fixed.
    pub period: Option<f64>,
    pub inputs: Vec<Port>,
    pub outputs: Vec<Port>,
    /// What is kept between steps.
    pub slots: Vec<Slot>,
    pub tables: Vec<Table>,
    /// A helper calls only helpers that come before it.
    pub helpers: Vec<Helper>,
    pub step: Body,
    /// The other entry points.
    pub upkeep: Option<Upkeep>,
}

impl Program {
    /// One that keeps nothing, and has only its step.
    pub fn new(name: &str, inputs: Vec<Port>, outputs: Vec<Port>, step: Body) -> Self {
        Self {
            name: name.to_owned(),
            doc: Vec::new(),
            mcu: Mcu::default(),
            period: Some(1.0),
            inputs,
            outputs,
            slots: Vec::new(),
            tables: Vec::new(),
            helpers: Vec::new(),
            step,
            upkeep: None,
        }
    }

    /// The step and the other entry points, by name.
    pub fn entry_points(&self) -> Vec<(&str, &Body)> {
        let mut all = vec![("step", &self.step)];
        if let Some(Upkeep {
            routines, record, ..
        }) = &self.upkeep
        {
            all.extend(routines.iter().map(|it| (&it.name[..], &it.body)));
            all.push(("save", &record.save));
            all.extend([&record.load_portable, &record.load_exact].map(|it| ("restore", it)));
        }
        all
    }
}

/// A field of the input or output struct, or one member of a field that is an array.
#[derive(Clone, Debug)]
pub struct Port {
    pub name: String,
    pub shape: Shape,
    pub doc: Vec<String>,
    pub unit: String,
    pub counts: Counts,
    /// In counts. An input may hold any `i32`, and the step clamps it to this range; an output
    /// is proven to lie in it.
    pub min: i32,
    pub max: i32,
    /// For an output, the tolerance in SI units.
    pub within: Option<f64>,
}

impl Port {
    /// A number that has no unit, and stands for itself.
    pub fn whole(name: &str, range: [i32; 2]) -> Self {
        let (lsb, zero, written) = (1.0, 0.0, "1".to_owned());
        Self::new(name, "", &Counts { lsb, zero, written }, range)
    }

    /// With no doc and no tolerance.
    pub fn new(name: &str, unit: &str, counts: &Counts, [min, max]: [i32; 2]) -> Self {
        Self {
            name: name.to_owned(),
            shape: Shape::Scalar,
            doc: Vec::new(),
            unit: unit.to_owned(),
            counts: counts.clone(),
            min,
            max,
            within: None,
        }
    }

    /// The name of its field.
    pub fn field(&self) -> &str {
        self.shape.declared_name(&self.name)
    }
}

#[derive(Clone, Debug)]
pub struct Slot {
    pub name: String,
    pub doc: Vec<String>,
    pub storage: Storage,
    /// Set for an array, all of whose elements share the range and start value.
    pub length: Option<usize>,
    /// Set where each member of an array of the spec has its own element, or run of elements.
    pub members: Option<usize>,
    /// The checker assumes this range before a step, and proves it after.
    pub min: i32,
    pub max: i32,
    pub initial: i32,
    /// The slot stands for `origin + count * lsb`, in `unit`.
    pub origin: f64,
    pub lsb: f64,
    pub unit: String,
    /// The index of the spec's state that the slot holds, or of the first of its members.
    pub state: Option<usize>,
    /// The same for a calibration.
    pub calibration: Option<usize>,
    /// The slot of the state whose fraction this slot carries from step to step. Its
    /// `max + 1` counts, a power of two, make one count of that state, and it starts at half of them.
    pub carries: Option<usize>,
}

impl Slot {
    /// An `i32` that stands for itself.
    pub fn whole(name: &str, [min, max]: [i32; 2], initial: i32) -> Self {
        Self {
            name: name.to_owned(),
            doc: Vec::new(),
            storage: Storage::I32,
            length: None,
            members: None,
            calibration: None,
            min,
            max,
            initial,
            origin: 0.0,
            lsb: 1.0,
            unit: String::new(),
            state: None,
            carries: None,
        }
    }

    /// The nearest count, or code, to `origin + value`.
    pub fn count_of(&self, value: f64) -> i32 {
        match self.storage {
            Storage::F32 => encode(value),
            _ => (value / self.lsb).round() as i32,
        }
    }

    /// What a count or code stands for, less the origin.
    pub fn value_of(&self, count: i32) -> f64 {
        match self.storage {
            Storage::F32 => decode(count),
            _ => f64::from(count) * self.lsb,
        }
    }
}

/// How a number is kept in memory. Reading an integer widens it to `i32`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Storage {
    U8,
    I8,
    U16,
    I16,
    I32,
    F32,
}

impl Storage {
    pub fn range(self) -> (i32, i32) {
        match self {
            Self::U8 => (0, 255),
            Self::I8 => (-128, 127),
            Self::U16 => (0, 65_535),
            Self::I16 => (-32_768, 32_767),
            Self::I32 => (i32::MIN, i32::MAX),
            Self::F32 => (-LARGEST, LARGEST),
        }
    }

    pub fn ty(self) -> Type {
        match self {
            Self::F32 => Type::Float,
            _ => Type::Int,
        }
    }

    pub fn bytes(self) -> usize {
        match self {
            Self::U8 | Self::I8 => 1,
            Self::U16 | Self::I16 => 2,
            Self::I32 | Self::F32 => 4,
        }
    }

    /// The smallest storage that holds `min..=max`.
    pub fn holding(min: i32, max: i32) -> Self {
        let holds = |storage: &Self| storage.range().0 <= min && max <= storage.range().1;
        [Self::U8, Self::I8, Self::U16, Self::I16]
            .into_iter()
            .find(holds)
            .unwrap_or(Self::I32)
    }
}

/// A constant array of rows. A row's columns lie together, so one address serves them all.
#[derive(Clone, Debug)]
pub struct Table {
    pub name: String,
    pub doc: String,
    /// All of the same length.
    pub columns: Vec<Column>,
}

#[derive(Clone, Debug)]
pub struct Column {
    pub name: String,
    pub storage: Storage,
    pub values: Vec<i32>,
}

impl Column {
    /// In the smallest storage that holds them.
    pub fn of_integers(name: &str, values: Vec<i32>) -> Self {
        let (min, max) = (values.iter().min(), values.iter().max());
        Self {
            name: name.to_owned(),
            storage: Storage::holding(*min.unwrap_or(&0), *max.unwrap_or(&0)),
            values,
        }
    }
}

/// A pure function that several places share. It touches no slot, port or flag.
#[derive(Clone, Debug)]
pub struct Helper {
    pub name: String,
    pub doc: String,
    /// The first this many locals are the parameters.
    pub parameters: usize,
    pub body: Body,
    pub result: Expr,
}

#[derive(Clone, Debug, Default)]
pub struct Body {
    pub locals: Vec<Local>,
    pub statements: Vec<Statement>,
}

#[derive(Clone, Debug)]
pub struct Local {
    pub name: String,
    pub ty: Type,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    Int,
    Bool,
    Float,
    /// So many `i32` on the stack.
    Array(usize),
}

/// An index into `Body::locals`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct LocalId(pub usize);

/// A bit of the status word that a step returns.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Flag {
    /// An input lay outside its range, and was clamped.
    InputRange = 1,
    /// A state would have left its range, and was held at its limit.
    StateLimit = 2,
    /// A measurement lay outside its gate, and was left out.
    Rejected = 4,
    /// Rounding or garbage left the covariance invalid, and it was mended.
    CovarianceRepaired = 8,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Statement {
    /// A line of comment on what follows, such as the spec's line. It may hold any text.
    Comment(String),
    /// Declares a local for the rest of its block. `note` is a remark for the end of the line.
    Let {
        local: LocalId,
        value: Expr,
        note: Option<String>,
    },
    /// Declares a local that every path assigns before it is read. An array starts as zeros.
    Declare(LocalId),
    Assign(Place, Expr),
    Raise(Flag),
    If {
        condition: Expr,
        then: Vec<Statement>,
        otherwise: Vec<Statement>,
    },
    /// Declares `counter`, and runs `body` with it from 0 to `count - 1`.
    For {
        counter: LocalId,
        count: usize,
        body: Vec<Statement>,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub enum Place {
    Local(LocalId),
    LocalElement(LocalId, Box<Expr>),
    Slot(usize),
    SlotElement(usize, Box<Expr>),
    /// Written on every path through a step, and never read.
    Output(usize),
    /// The port of the first member, and the index.
    OutputElement(usize, Box<Expr>),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Expr {
    Int(i32),
    Bool(bool),
    Input(usize),
    /// The port of the first member, and the index.
    InputElement(usize, Box<Expr>),
    /// The word that the record in local 0 holds for a member of the value with this key, or else -1.
    /// A record of version 1 has no keys, and has the value in `old_word` unless that is 0.
    Saved {
        key: i32,
        old_word: usize,
        member: Box<Expr>,
    },
    Read(Place),
    Lookup {
        table: usize,
        row: Box<Expr>,
        column: usize,
    },
    Unary(Unary, Box<Expr>),
    Binary(Binary, Box<Expr>, Box<Expr>),
    /// The condition, then the two arms, of which only the chosen one is evaluated.
    Select(Box<Expr>, Box<Expr>, Box<Expr>),
    /// `(a * b) >> shift` through 64 bits, `shift` in 0..=62, with half of the last bit added
    /// first where `round` is set. It is clamped to `-limit..=limit` where there is one, and must
    /// otherwise fit `i32`.
    WideProduct {
        a: Box<Expr>,
        b: Box<Expr>,
        shift: u32,
        round: bool,
        limit: Option<i32>,
    },
    /// An index into `Program::helpers`, and the arguments.
    Call(usize, Vec<Expr>),
    Float(FloatOp, Vec<Expr>),
}

impl Place {
    pub fn index(&self) -> Option<&Expr> {
        match self {
            Self::LocalElement(_, index)
            | Self::SlotElement(_, index)
            | Self::OutputElement(_, index) => Some(index),
            Self::Local(_) | Self::Slot(_) | Self::Output(_) => None,
        }
    }
}

impl Expr {
    /// The constant with this count, or this code.
    pub fn constant(ty: Type, count: i32) -> Self {
        match ty {
            Type::Float => Self::Float(FloatOp::Constant(count), Vec::new()),
            _ => Self::Int(count),
        }
    }

    pub fn operands(&self) -> Vec<&Expr> {
        match self {
            Self::Int(_) | Self::Bool(_) | Self::Input(_) => Vec::new(),
            Self::Read(place) => Vec::from_iter(place.index()),
            Self::Lookup { row: a, .. } | Self::Unary(_, a) => vec![a],
            Self::InputElement(_, a) | Self::Saved { member: a, .. } => vec![a],
            Self::Binary(_, a, b) | Self::WideProduct { a, b, .. } => vec![a, b],
            Self::Select(condition, a, b) => vec![condition, a, b],
            Self::Call(_, operands) | Self::Float(_, operands) => operands.iter().collect(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Neg,
    Abs,
    Not,
    /// The same value, proven to fit this storage: it lets a small core use a narrow multiply.
    Narrow(Storage),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Sub,
    Mul,
    /// `a * 2^b`, `b` in 0..=30. `a` may be negative.
    Shl,
    /// `floor(a / 2^b)`, `b` in 0..=31.
    Shr,
    /// Bitwise, in two's complement. `b` is never negative.
    Mask,
    Min,
    Max,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Equal,
    NotEqual,
    /// On conditions. `b` is evaluated only where `a` does not decide, here and in `Or`.
    And,
    Or,
}

impl Binary {
    /// As C and Rust both write it, where they have an operator.
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Add => "+",
            Self::Sub => "-",
            Self::Mul => "*",
            Self::Shl => "<<",
            Self::Shr => ">>",
            Self::Mask => "&",
            Self::Min => "min",
            Self::Max => "max",
            Self::Less => "<",
            Self::LessOrEqual => "<=",
            Self::Greater => ">",
            Self::GreaterOrEqual => ">=",
            Self::Equal => "==",
            Self::NotEqual => "!=",
            Self::And => "&&",
            Self::Or => "||",
        }
    }

    /// The type of both operands, and of the result.
    pub fn signature(self) -> (Type, Type) {
        use Binary::*;
        match self {
            Add | Sub | Mul | Shl | Shr | Mask | Min | Max => (Type::Int, Type::Int),
            Less | LessOrEqual | Greater | GreaterOrEqual | Equal | NotEqual => {
                (Type::Int, Type::Bool)
            }
            And | Or => (Type::Bool, Type::Bool),
        }
    }

    /// Whether it is a comparison that holds for operands in this order, or in none.
    fn holds(self, order: Option<Ordering>) -> bool {
        match order {
            Some(Ordering::Less) => matches!(self, Self::Less | Self::LessOrEqual | Self::NotEqual),
            Some(Ordering::Equal) => {
                matches!(self, Self::LessOrEqual | Self::Equal | Self::GreaterOrEqual)
            }
            Some(Ordering::Greater) => {
                matches!(self, Self::Greater | Self::GreaterOrEqual | Self::NotEqual)
            }
            None => self == Self::NotEqual,
        }
    }
}
