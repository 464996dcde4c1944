//! The operations of a graph.
//!
//! No match on an operation has a catch-all arm, so a new one fails to compile until each pass has
//! decided what to do with it. The patterns below name the kinds that passes treat alike.

use super::{Curve, Function, Octaves, Range};
use crate::program::{Binary, Flag};
use std::sync::Arc;

#[derive(Clone, Debug)]
pub enum Op {
    /// In counts, clamped to its range.
    Input(usize),
    Slot(usize),
    Sum {
        weights: Vec<f64>,
        constant: f64,
    },
    Mul,
    Clamp(Range, Limit),
    /// Whether the second operand, a clamp of the first, has acted.
    Clamped,
    Min,
    Max,
    Abs,
    Sign,
    Compare(Relation, f64),
    And,
    Or,
    Not,
    /// The condition, then the two arms.
    Select,
    Apply(Function),
    /// Several smooth operations on one value, fused to become one table.
    Smooth(Arc<Curve>),
    /// The same point on this circle. A `Known` one only keeps a table short.
    Wrap(Range, Limit),
    /// How many of these knots lie at or below the operand.
    Segment(Vec<f64>),
    /// `first * columns + second`, of two segments.
    Cell {
        columns: usize,
    },
    /// The entry at a segment or cell.
    Pick(Vec<f64>),
    /// `first * 2^second`, the second a whole number. The result may be cut off at this magnitude.
    Ldexp(f64),
    /// By how many steps a positive value lies below the top, as a number that is not positive.
    Octave(Octaves),
    /// The value, scaled up by those steps.
    Mantissa(Octaves),
    /// `first * second / third`, times 2 to the fourth if there is one. The third is positive, and
    /// the result may be cut off at this magnitude.
    Ratio(f64),
    /// The operand, standing for a state. Its derivative by that state is `slope`.
    Marker {
        state: usize,
        slope: f64,
    },
    /// The operand, with no derivative.
    Frozen,
    /// The operand, computed once here rather than folded into each of its users.
    Settled,
    /// The next state of the particle filter's generator.
    Generator,
    /// A bell-shaped whole number from a generator's state.
    Draw,
    /// A slot that changes in a loop, once it has been stored. The operand is what was stored in it.
    Reloaded(usize),
    /// Over all members or particles of a domain.
    Total(usize),
    Greatest(usize),
    /// The second operand, where the first is the greatest or holds.
    Best(usize),
    /// Whether the member at hand of this domain has the operand as its number.
    IsMember(usize),
    /// The whole part. The operand must be right to far less than this.
    Floor(f64),
    /// The first whole number less the second, or this one where that leaves nothing.
    Countdown(u32),
    /// A condition whose choices share one branch, so that a step skips all that only they need.
    /// If it follows a clock, a second operand says whether it would hold in the right step.
    Guard {
        id: usize,
        /// Of the steps, those that the clock picks.
        share: f64,
        /// Those in which it may be expected to hold, for pricing its work.
        usual: f64,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Limit {
    Exact,
    /// Exact, and reported in the status word.
    Flagged(Flag),
    /// A bound that holds for reasons that intervals cannot see. It is enforced only where that
    /// wins bits.
    Known,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Equal,
    NotEqual,
}

/// Has no operands.
macro_rules! leaf {
    () => {
        Op::Input(_) | Op::Slot(_)
    };
}

/// Holds or does not.
macro_rules! condition {
    () => {
        Op::Clamped
            | Op::Compare(..)
            | Op::And
            | Op::Or
            | Op::Not
            | Op::IsMember(_)
            | Op::Guard { .. }
    };
}

/// A whole number that changes in jumps, and so has no slope.
macro_rules! whole {
    () => {
        Op::Sign
            | Op::Segment(_)
            | Op::Cell { .. }
            | Op::Octave(_)
            | Op::Generator
            | Op::Draw
            | Op::Floor(_)
            | Op::Countdown(_)
    };
}

/// A function of one value, which may become a table.
macro_rules! function {
    () => {
        Op::Apply(_) | Op::Smooth(_) | Op::Pick(_)
    };
}

/// Is one of its operands, or that negated.
macro_rules! extreme {
    () => {
        Op::Min | Op::Max | Op::Abs
    };
}

/// Moves a value by a number of octaves that is known only as the step runs.
macro_rules! rescaling {
    () => {
        Op::Ldexp(_) | Op::Mantissa(_) | Op::Ratio(_)
    };
}

/// Carries a value out of a loop, or into the next one.
macro_rules! across_loops {
    () => {
        Op::Reloaded(_) | Op::Total(_) | Op::Greatest(_) | Op::Best(_)
    };
}

/// Only steers derivatives, and is gone from a simplified graph.
macro_rules! mark {
    () => {
        Op::Marker { .. } | Op::Frozen
    };
}

pub(crate) use {across_loops, condition, extreme, function, leaf, mark, rescaling, whole};

impl Op {
    pub fn is_condition(&self) -> bool {
        matches!(self, condition!())
    }

    /// The domain that it makes one number of.
    pub fn reduced(&self) -> Option<usize> {
        let (Op::Total(domain) | Op::Greatest(domain) | Op::Best(domain)) = *self else {
            return None;
        };
        Some(domain)
    }

    /// Whether an operand comes out as it went in, if it is chosen and within the limits.
    pub fn hands_on(&self, operand: usize) -> bool {
        match self {
            Op::Sum { weights, .. } => weights[operand] == 1.0,
            Op::Select => operand > 0,
            Op::Clamp(..) | Op::Wrap(..) | Op::Settled => true,
            Op::Mul | leaf!() | condition!() | whole!() | function!() => false,
            extreme!() | rescaling!() | across_loops!() | mark!() => false,
        }
    }
}

impl From<&Relation> for Binary {
    fn from(relation: &Relation) -> Self {
        match relation {
            Relation::Less => Self::Less,
            Relation::LessOrEqual => Self::LessOrEqual,
            Relation::Greater => Self::Greater,
            Relation::GreaterOrEqual => Self::GreaterOrEqual,
            Relation::Equal => Self::Equal,
            Relation::NotEqual => Self::NotEqual,
        }
    }
}
