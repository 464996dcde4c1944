//! The formulas of a model.

use super::{Circle, Spline};
use crate::Span;

/// An index into `Model::nodes`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ExprId(pub usize);

#[derive(Clone, Debug)]
pub struct Node {
    pub expr: Expr,
    pub span: Span,
    /// Set where a `let` names this formula.
    pub label: Option<Label>,
    /// Set where it is an array of this size, or a member of one.
    pub size: Option<usize>,
}

#[derive(Clone, Debug)]
pub struct Label {
    pub name: String,
    pub doc: Vec<String>,
    pub unit: String,
}

/// A formula over constants alone is folded to `Const`. Conditions are 1 or 0.
#[derive(Clone, Debug, PartialEq)]
#[repr(u8)] // The reference dispatches more quickly on a plain tag than on a niche.
pub enum Expr {
    Const(f64),
    Input(usize),
    State(usize),
    /// As the last `rls` block to run has left it.
    Parameter(usize),
    Calibration(usize),
    /// As its last update has left it.
    Memory(usize),
    /// An index into `Model::noises`.
    Noise(usize),
    /// `P(state)`.
    Variance(usize),
    /// `error(...)` of an index into `Model::measurements`. It is 0 in a step that leaves the
    /// reading out, and has a derivative only in an observer's corrections.
    Error(usize),
    /// `asleep()`, which is 0 in a step. See [`Model::asleep`].
    Asleep,
    /// True in the first step, and then once so many periods, or counts of `dt`, have passed.
    Every(u32),
    /// True in the steps whose number leaves `member` when it is divided by `size`. In a compact
    /// model `member` is 0, and stands for each.
    Turn {
        size: usize,
        member: usize,
    },
    /// Only in a compact model. It has no derivative by a state that is an array, and neither has
    /// what takes its place when the members are listed.
    Reduce(Reduction, ExprId),
    Unary(Unary, ExprId),
    Binary(Binary, ExprId, ExprId),
    Power(ExprId, f64),
    /// `mod`: the first less the second times the third, which is the floor of their quotient.
    Remainder(ExprId, ExprId, ExprId),
    /// Its slope is 1.
    Wrap(ExprId, Circle),
    /// Of two to four values. At the origin its slopes are 0, and so is any quotient by it.
    Hypot(Vec<ExprId>),
    /// The condition, then the two arms.
    If(ExprId, ExprId, ExprId),
    /// The value, then its bounds. The slope is 1 on the bounds themselves.
    Clamp(ExprId, ExprId, ExprId),
    /// Lowest power first.
    Poly(ExprId, Vec<f64>),
    /// `table` in one dimension, or `curve` where `extrapolate` is set.
    Table {
        x: ExprId,
        xs: Vec<f64>,
        ys: Vec<f64>,
        extrapolate: bool,
    },
    Spline(ExprId, Spline),
    /// `table` in two dimensions: `rows[i][j]` is the value at `xs[i]`, `ys[j]`.
    Grid {
        x: ExprId,
        xs: Vec<f64>,
        y: ExprId,
        ys: Vec<f64>,
        rows: Vec<Vec<f64>>,
    },
    Frozen(ExprId),
    /// The derivative by a state.
    Diff(ExprId, usize),
    /// The operand as it stood at the end of the last step, or of the last at whose end the
    /// condition held; until there is one, its present value. It has no derivative.
    Prev(ExprId, Option<ExprId>),
}

/// Lists the operands of an expression, which is borrowed in either way.
macro_rules! operands {
    ($expr:expr) => {
        match $expr {
            Self::Const(_)
            | Self::Input(_)
            | Self::State(_)
            | Self::Parameter(_)
            | Self::Calibration(_)
            | Self::Memory(_)
            | Self::Noise(_)
            | Self::Variance(_)
            | Self::Error(_)
            | Self::Asleep
            | Self::Every(_)
            | Self::Turn { .. } => vec![],
            Self::Unary(_, x)
            | Self::Reduce(_, x)
            | Self::Power(x, _)
            | Self::Wrap(x, _)
            | Self::Poly(x, _)
            | Self::Table { x, .. }
            | Self::Spline(x, _)
            | Self::Frozen(x)
            | Self::Diff(x, _)
            | Self::Prev(x, None) => vec![x],
            Self::Binary(_, x, y) | Self::Grid { x, y, .. } | Self::Prev(x, Some(y)) => vec![x, y],
            Self::If(x, y, z) | Self::Clamp(x, y, z) | Self::Remainder(x, y, z) => vec![x, y, z],
            Self::Hypot(parts) => parts.into_iter().collect(),
        }
    };
}

impl Expr {
    /// The nodes that this one reads directly.
    pub fn operands(&self) -> Vec<ExprId> {
        let operands: Vec<&ExprId> = operands!(self);
        operands.into_iter().copied().collect()
    }

    /// The same operation on other nodes.
    #[must_use]
    pub fn mapped(&self, mut map: impl FnMut(ExprId) -> ExprId) -> Self {
        let mut copy = self.clone();
        let operands: Vec<&mut ExprId> = operands!(&mut copy);
        operands.into_iter().for_each(|it| *it = map(*it));
        copy
    }
}

/// On a tie the slope is the first member's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reduction {
    Sum,
    Mean,
    Min,
    Max,
    /// `x[3]`
    Member(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Neg,
    Not,
    /// Its slope is `sign(x)`.
    Abs,
    /// 0 at 0.
    Sign,
    /// 0, with slope 0, at and below 0.
    Sqrt,
    Exp,
    Ln,
    Tanh,
    Sin,
    Cos,
    Tan,
    Atan,
    /// Beyond -1 and 1 it is level, as `Acos` is.
    Asin,
    Acos,
    Asinh,
    /// A value that differs from a whole number by less than 1e-12 of its size counts as that number.
    Floor,
}

/// In a comparison, values that differ by less than 1e-12 of their size are equal, so that a
/// threshold on a whole count does not depend on how its unit was rounded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    /// Of `y` and then `x`, above `-pi` and up to `pi`. At the origin it is 0, with slope 0.
    Atan2,
    /// On a tie the slope is the first operand's, here and in `Max`.
    Min,
    Max,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Equal,
    NotEqual,
    And,
    Or,
}
