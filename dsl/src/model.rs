//! A checked spec. Every number is in SI units, and every name is resolved to an index.
//!
//! A model lists each member of an array on its own, so that most of its users need not know of
//! arrays. The compiler, which writes loops, works on [`Model::compact`].

mod circle;
mod estimator;
mod expr;
mod queries;

pub use crate::left_out::Reliance;
pub use crate::spline::Spline;
use crate::{Diagnostic, Sources, Span};
pub use circle::Circle;
pub use estimator::{
    Adaptation, AdaptedNoise, Estimator, Family, Gate, GateWidth, Kalman, Law, Particles,
    SigmaPoints,
};
pub use expr::{Binary, Expr, ExprId, Label, Node, Reduction, Unary};
pub(crate) use queries::needed;
use std::collections::BTreeMap;
use std::sync::Arc;

#[derive(Clone, Debug)]
pub struct Model {
    pub name: String,
    /// The `///` lines above `estimator`.
    pub doc: Vec<String>,
    /// The `estimator` declaration.
    pub span: Span,
    pub period: Period,
    /// The states whose `der` has become a step through `integrate`.
    pub integrated: Vec<String>,
    /// In declared order. Then come `dt`, if the period is irregular, and the marks of the
    /// optional measurements.
    pub inputs: Vec<Input>,
    pub outputs: Vec<Output>,
    pub states: Vec<State>,
    /// In declared order, which is the order of their updates.
    pub memories: Vec<Memory>,
    /// In declared order.
    pub noises: Vec<Noise>,
    pub measurements: Vec<Measurement>,
    /// The inputs that a simulation takes from the modelled system.
    pub sensors: Vec<Sensor>,
    /// In the order in which they correct. Each measurement belongs to one, and each state to one at most.
    pub estimators: Vec<Estimator>,
    /// Of all `rls` blocks, in declared order.
    pub parameters: Vec<Parameter>,
    /// In declared order.
    pub calibrations: Vec<Calibration>,
    /// The `rls` blocks. They run in this order, after the states have been limited and before
    /// the memories.
    pub regressions: Vec<Regression>,
    /// All formulas. Operands come before their users, a `let` is one shared node, and
    /// every node is needed by an output, an equation or the estimator.
    pub nodes: Vec<Node>,
    /// The `let`s that are single numbers, by name.
    pub constants: BTreeMap<String, f64>,
    pub sources: Sources,
    pub warnings: Vec<Diagnostic>,
    /// Set where the spec has arrays.
    pub(crate) compact: Option<Arc<Model>>,
}

impl Model {
    /// Adds a node that no line of the spec wrote.
    pub fn append(&mut self, expr: Expr) -> ExprId {
        let size = expr.operands().iter().find_map(|it| self.node(*it).size);
        let (span, label) = (self.span, None);
        self.nodes.push(Node {
            expr,
            span,
            label,
            size,
        });
        ExprId(self.nodes.len() - 1)
    }

    pub fn node(&self, id: ExprId) -> &Node {
        &self.nodes[id.0]
    }

    /// The same model, in which each array is one entry.
    pub fn compact(&self) -> &Self {
        self.compact.as_deref().unwrap_or(self)
    }

    /// Changes the compact model, and lists the members of the result.
    pub fn rewrite(&mut self, change: impl FnOnce(&mut Self)) {
        let Some(compact) = self.compact.take() else {
            return change(self);
        };
        let mut compact = Arc::unwrap_or_clone(compact);
        change(&mut compact);
        *self = crate::unroll::with_all_members(compact);
    }

    /// The model with one member of each array, as if the others were like it.
    pub fn with_one_member(&self) -> Self {
        crate::unroll::with_one_member(self.compact())
    }

    /// The model as `sleep` sees it.
    pub fn asleep(&self) -> Self {
        let mut model = self.clone();
        for node in model.nodes.iter_mut().filter(|it| it.expr == Expr::Asleep) {
            node.expr = Expr::Const(1.0);
        }
        model
    }
}

/// Whether a declaration is an array.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Shape {
    #[default]
    Scalar,
    /// A whole array of this size, in a compact model.
    Array(usize),
    /// The members of an array stand in a row, and `_INDEX` ends the name of each.
    Member { index: usize, size: usize },
}

impl Shape {
    /// That of the array, if there is one.
    pub fn size(self) -> Option<usize> {
        match self {
            Self::Scalar => None,
            Self::Array(size) | Self::Member { size, .. } => Some(size),
        }
    }

    /// It is 0 for all but a later member.
    pub fn index(self) -> usize {
        match self {
            Self::Member { index, .. } => index,
            Self::Scalar | Self::Array(_) => 0,
        }
    }

    /// How many values the entry stands for.
    pub fn count(self) -> usize {
        match self {
            Self::Array(size) => size,
            Self::Scalar | Self::Member { .. } => 1,
        }
    }

    /// The name and the shape of each of those values.
    pub fn members(self, name: &str) -> Vec<(String, Self)> {
        let Self::Array(size) = self else {
            return vec![(name.to_owned(), self)];
        };
        let member = |index| (format!("{name}_{index}"), Self::Member { index, size });
        (0..size).map(member).collect()
    }

    /// The name that the spec declares, given that of the entry.
    pub fn declared_name(self, name: &str) -> &str {
        match self {
            Self::Member { .. } => name
                .strip_suffix(&format!("_{}", self.index()))
                .unwrap_or(name),
            Self::Scalar | Self::Array(_) => name,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Period {
    /// Seconds.
    Fixed(f64),
    /// The index of the input `dt`.
    Irregular(usize),
}

/// How the integer that firmware sees maps to SI units: `zero + count * lsb`.
#[derive(Clone, Debug, PartialEq)]
pub struct Counts {
    pub lsb: f64,
    /// 273.15 for an `lsb` in `degC`, otherwise 0.
    pub zero: f64,
    /// The `lsb` as the spec writes it, such as `0.1 degC`.
    pub written: String,
}

impl Counts {
    pub fn to_si(&self, count: i32) -> f64 {
        self.zero + f64::from(count) * self.lsb
    }

    /// The nearest count, saturating at the ends of `i32`.
    pub fn nearest(&self, si: f64) -> i32 {
        ((si - self.zero) / self.lsb).round() as i32
    }
}

#[derive(Clone, Debug)]
pub struct Input {
    pub name: String,
    pub shape: Shape,
    pub doc: Vec<String>,
    pub span: Span,
    /// The SI unit, such as `A` or `m/s^2`; empty for a plain number.
    pub unit: String,
    pub counts: Counts,
    /// The declared range in counts, both ends included.
    pub min: i32,
    pub max: i32,
    /// Set if it `wraps`.
    pub circle: Option<Circle>,
}

impl Input {
    /// The count in the middle of the range, in SI units.
    pub fn middle(&self) -> f64 {
        self.counts.to_si(self.min.midpoint(self.max))
    }
}

/// A value that firmware may set at run time, and that no step changes. It has no derivative.
#[derive(Clone, Debug)]
pub struct Calibration {
    pub name: String,
    pub shape: Shape,
    pub doc: Vec<String>,
    pub span: Span,
    pub unit: String,
    pub counts: Counts,
    /// The declared range in counts, both ends included.
    pub min: i32,
    pub max: i32,
    /// The count until firmware sets another.
    pub start: i32,
}

#[derive(Clone, Debug)]
pub struct Output {
    pub name: String,
    pub shape: Shape,
    pub doc: Vec<String>,
    pub span: Span,
    pub unit: String,
    pub counts: Counts,
    pub value: ExprId,
    pub within: f64,
    /// The quantity after `within`.
    pub within_span: Span,
    /// Set if its value goes round.
    pub circle: Option<Circle>,
}

#[derive(Clone, Debug)]
pub struct State {
    pub name: String,
    pub shape: Shape,
    pub doc: Vec<String>,
    pub span: Span,
    pub unit: String,
    pub min: f64,
    pub max: f64,
    pub start: f64,
    /// Whether it goes round, and is never clamped.
    pub wraps: bool,
    pub dynamics: Dynamics,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Dynamics {
    Hold,
    /// `der(x) = rate`. It is `linear` when, by its form, `rate` is `a * x + b` with `a` and `b`
    /// free of `x` (`frozen` and `prev` count as free); the step is then exact.
    Continuous {
        rate: ExprId,
        linear: bool,
    },
    /// `next(x) = ...`, or the step that `integrate` has made of a `der`.
    Discrete(ExprId),
}

/// Zero-mean noise that holds for one step. Formulas read it as zero, and a Kalman filter adds
/// `G * variance * G'` to its covariance, where `G` is the slope of the new states by it.
#[derive(Clone, Debug)]
pub struct Noise {
    pub name: String,
    pub span: Span,
    /// It sees the old states, and is no array.
    pub variance: ExprId,
}

/// A value that lasts, and is no part of any filter. It has no derivative.
#[derive(Clone, Debug)]
pub struct Memory {
    pub name: String,
    pub shape: Shape,
    pub doc: Vec<String>,
    pub span: Span,
    pub unit: String,
    pub min: f64,
    pub max: f64,
    pub start: f64,
    /// It reads the new values of the memories before this one's declaration, and is clamped.
    pub next: ExprId,
}

#[derive(Clone, Debug)]
pub struct Measurement {
    pub name: String,
    pub shape: Shape,
    pub unit: String,
    pub reading: Reading,
    pub predicted: ExprId,
    /// What follows `when`. A step in which it fails leaves the reading out.
    pub condition: Option<ExprId>,
    /// For an `optional` one, the index of the input that is 1 when there is no reading. Formulas
    /// then read the last one, or before any the middle of its range.
    pub missing: Option<usize>,
    pub gate: Option<Gate>,
    /// Set if its reading goes round.
    pub circle: Option<Circle>,
    pub span: Span,
}

/// What a prediction is compared with.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reading {
    /// An index into `Model::inputs`.
    Input(usize),
    /// A `let` that reads no state.
    Formula(ExprId),
}

/// An input that has a `predict`, or that the reading of one is made of.
#[derive(Clone, Debug)]
pub struct Sensor {
    /// An index into `Model::inputs`.
    pub input: usize,
    /// What it reads if it is faultless.
    pub predicted: ExprId,
    /// Its variance, where a filter states one.
    pub noise: Option<ExprId>,
}

/// A value that an `rls` block identifies. It has no derivative by any state.
#[derive(Clone, Debug)]
pub struct Parameter {
    pub name: String,
    pub doc: Vec<String>,
    pub span: Span,
    pub unit: String,
    pub min: f64,
    pub max: f64,
    pub start: f64,
    /// `P0`, above zero.
    pub initial_variance: f64,
}

/// Recursive least squares, in the form of a Kalman filter on the parameters:
///
/// 1. Forget: `P[i][j]` is multiplied by `s[i] * s[j]`, where
///    `s[i] = 1 + (1 / sqrt(forgetting) - 1) * (1 - P[i][i] / P0[i])`. So no variance passes `P0`.
/// 2. Correct by the residual, with the regressors as the Jacobian and `noise` as `R`.
/// 3. Limit the parameters as a Kalman filter's states are.
#[derive(Clone, Debug)]
pub struct Regression {
    pub name: String,
    /// Indices into `Model::parameters`.
    pub parameters: std::ops::Range<usize>,
    /// In `0.5..=1`.
    pub forgetting: f64,
    /// The left side of the equation minus the right. It is linear in the block's parameters, and
    /// the regressors are minus its derivatives by them, which do not pass `frozen` or `prev`.
    pub residual: ExprId,
    pub noise: ExprId,
    pub span: Span,
}
