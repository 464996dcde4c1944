//! A checked spec. Every number is in SI units, and every name is resolved to an index.

pub use crate::left_out::Reliance;
pub use crate::spline::Spline;
use crate::{Diagnostic, Sources, Span};

#[derive(Clone, Debug)]
pub struct Model {
    pub name: String,
    /// The `///` lines above `estimator`.
    pub doc: Vec<String>,
    /// The `estimator` declaration.
    pub span: Span,
    pub period: Period,
    /// In declared order. Then come `dt`, if the period is irregular, and the marks of the
    /// optional measurements.
    pub inputs: Vec<Input>,
    pub outputs: Vec<Output>,
    pub states: Vec<State>,
    pub measurements: Vec<Measurement>,
    pub estimator: Estimator,
    /// Of all `rls` blocks, in declared order.
    pub parameters: Vec<Parameter>,
    /// In declared order.
    pub calibrations: Vec<Calibration>,
    /// The `rls` blocks. They run in this order, after the states have been limited and before
    /// the outputs.
    pub regressions: Vec<Regression>,
    /// All formulas. Operands come before their users, a `let` is one shared node, and
    /// every node is needed by an output, an equation or the estimator.
    pub nodes: Vec<Node>,
    pub sources: Sources,
    pub warnings: Vec<Diagnostic>,
}

impl Model {
    /// Adds a node that no line of the spec wrote.
    pub fn append(&mut self, expr: Expr) -> ExprId {
        let (span, label) = (self.span, None);
        self.nodes.push(Node { expr, span, label });
        ExprId(self.nodes.len() - 1)
    }

    pub fn node(&self, id: ExprId) -> &Node {
        &self.nodes[id.0]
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
    pub doc: Vec<String>,
    pub span: Span,
    /// The SI unit, such as `A` or `m/s^2`; empty for a plain number.
    pub unit: String,
    pub counts: Counts,
    /// The declared range in counts, both ends included.
    pub min: i32,
    pub max: i32,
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
    pub doc: Vec<String>,
    pub span: Span,
    pub unit: String,
    pub counts: Counts,
    pub value: ExprId,
    pub within: f64,
    /// The quantity after `within`.
    pub within_span: Span,
}

#[derive(Clone, Debug)]
pub struct State {
    pub name: String,
    pub doc: Vec<String>,
    pub span: Span,
    pub unit: String,
    pub min: f64,
    pub max: f64,
    pub start: f64,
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
    /// `next(x) = ...`
    Discrete(ExprId),
}

#[derive(Clone, Debug)]
pub struct Measurement {
    /// An index into `Model::inputs`.
    pub input: usize,
    pub predicted: ExprId,
    /// For an `optional` one, the index of the input that is 1 when there is no reading. Formulas
    /// then read the last one, or before any the middle of its range.
    pub missing: Option<usize>,
    pub gate: Option<Gate>,
    pub span: Span,
}

/// Leaves out a reading that is too far from its prediction, unless the `patience` readings before
/// it were too. Missing readings do not count. A Kalman filter that starts a step with its
/// patience used up drops all correlations, and raises each variance to at least `P0`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gate {
    pub width: GateWidth,
    pub patience: u32,
    pub span: Span,
}

/// The largest error that passes a gate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum GateWidth {
    /// In the measurement's unit.
    Distance(f64),
    /// In standard deviations of the error, once the measurements before it have been taken.
    Deviations(f64),
}

impl Gate {
    /// The outliers counted before the first step. A distance makes no allowance for a wrong start,
    /// so that gate starts open.
    pub fn first_outliers(&self) -> u32 {
        match self.width {
            GateWidth::Distance(_) => self.patience,
            GateWidth::Deviations(_) => 0,
        }
    }
}

#[derive(Clone, Debug)]
pub enum Estimator {
    OpenLoop,
    Observer(Observer),
    Kalman(Kalman),
}

#[derive(Clone, Debug)]
pub struct Observer {
    /// Per state, the sum of its `der(x) += ...`.
    pub corrections: Vec<Option<ExprId>>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Kalman {
    pub family: Family,
    /// `P0` per state.
    pub initial_variance: Vec<f64>,
    /// Per state, the most that its variance may be: `P(x) <= ...`, or else
    /// [`Kalman::default_ceiling`]. It is above zero, and no less than `P0`.
    pub ceilings: Vec<f64>,
    /// `Q` per state.
    pub process_noise: Vec<Option<ExprId>>,
    /// `R` per measurement.
    pub measurement_noise: Vec<ExprId>,
    pub span: Span,
}

impl Kalman {
    /// The ceiling of a state with a range this wide and this `P0`, where the spec gives none.
    pub fn default_ceiling(width: f64, initial_variance: f64) -> f64 {
        4.0 * (width * width).max(initial_variance)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Family {
    Extended,
    /// `aekf`: the extended filter, some of whose noises follow its innovations.
    Adaptive(Adaptation),
    /// `ckf` and `ukf`.
    SigmaPoint(SigmaPoints),
    /// `cpf`
    Particle(Particles),
}

/// After the correction, and for the next step, each noise that has bounds moves by the share
/// `1 - forgetting` towards what this step suggests, and is clamped. For `R` that is
/// `e^2 - H P H'`, with the error and the covariance from before any correction. For `Q` it is
/// the square of the state's correction, before the limit.
#[derive(Clone, Debug, PartialEq)]
pub struct Adaptation {
    pub forgetting: f64,
    /// Per state. Where it is set, the `Kalman`'s own formula is its start value.
    pub process_noise: Vec<Option<AdaptedNoise>>,
    /// Per measurement, likewise.
    pub measurement_noise: Vec<Option<AdaptedNoise>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct AdaptedNoise {
    pub min: f64,
    pub max: f64,
    pub start: f64,
}

/// With `n` states and `c^2 = alpha^2 * (n + kappa)`, the points lie at the mean and `c` columns
/// of the lower Cholesky factor to either side. Each outer point weighs `1 / (2 c^2)`. The centre
/// weighs `1 - n / c^2` in a mean, and `1 - alpha^2 + beta` more in a covariance. A pivot that is
/// not positive gives a zero column. `frozen(x)` is `x` at the point.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SigmaPoints {
    pub alpha: f64,
    pub beta: f64,
    pub kappa: f64,
}

impl SigmaPoints {
    /// The centre has no weight.
    pub const CUBATURE: Self = Self {
        alpha: 1.0,
        beta: 0.0,
        kappa: 0.0,
    };
}

/// Every particle has states, a covariance and a log weight, which start as the spec's and 0.
/// A step takes the particles in order:
///
/// 1. A cubature filter predicts and corrects. With the measurements taken one at a time, each
///    adds `-min(e^2 / S, 1024) / 2 - ln(S) / 2` to the log weight.
/// 2. The states move by `sqrt(spread) * L * draws`, with `L` the corrected covariance's lower
///    Cholesky factor and a draw per state. The covariance is multiplied by `1 - spread`.
/// 3. The states are limited as in any Kalman filter.
///
/// Then the largest log weight is subtracted from all, and each is raised to at least -16. The
/// estimate is the weighted mean, and `P(x)` the weighted mean of each particle's variance plus
/// its squared distance from the estimate. Last, if `sum(w)^2 / sum(w^2) < resample_below`,
/// particle `k` becomes a copy of the first whose running sum of weights passes
/// `(k + offset) * sum(w) / count`, and all log weights become 0.
///
/// Two generators, both advanced by [`Particles::next`] before each use, give the draws and the
/// offset. The second advances once in every step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Particles {
    pub count: usize,
    /// In `0..=1`.
    pub spread: f64,
    /// An effective count.
    pub resample_below: f64,
    pub seed: u16,
}

impl Particles {
    pub const MULTIPLIER: i32 = 65_475;
    pub const MOST_SURPRISE: f64 = 1024.0;
    pub const LEAST_LOG_WEIGHT: f64 = -16.0;
    /// A draw is `(sum of the low three 5-bit fields - DRAW_MEAN) / sqrt(DRAW_VARIANCE)`.
    pub const DRAW_MEAN: f64 = 46.5;
    pub const DRAW_VARIANCE: f64 = 255.75;

    /// The first states of the generators of the draws and of the offset.
    pub fn generators(&self) -> [i32; 2] {
        [12_345, 23_456].map(|low| (i32::from(self.seed % 60_000) + 1) * 32_768 + low)
    }

    /// Multiply with carry. An offset is the low 15 bits over 32,768.
    pub fn next(generator: i32) -> i32 {
        Self::MULTIPLIER * (generator & 0x7fff) + (generator >> 15)
    }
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

/// An index into `Model::nodes`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ExprId(pub usize);

#[derive(Clone, Debug)]
pub struct Node {
    pub expr: Expr,
    pub span: Span,
    /// Set where a `let` names this formula.
    pub label: Option<Label>,
}

#[derive(Clone, Debug)]
pub struct Label {
    pub name: String,
    pub doc: Vec<String>,
    pub unit: String,
}

/// A formula over constants alone is folded to `Const`. Conditions are 1 or 0.
#[derive(Clone, Debug, PartialEq)]
pub enum Expr {
    Const(f64),
    Input(usize),
    State(usize),
    /// As the last `rls` block to run has left it.
    Parameter(usize),
    Calibration(usize),
    /// `P(state)`.
    Variance(usize),
    /// `error(...)` of an index into `Model::measurements`.
    Error(usize),
    /// `asleep()`, which is 0 in a step. See [`Model::asleep`].
    Asleep,
    Unary(Unary, ExprId),
    Binary(Binary, ExprId, ExprId),
    Power(ExprId, f64),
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
    /// The operand as it stood at the end of the last step; in the first step, its present value.
    /// It has no derivative.
    Prev(ExprId),
}

impl Expr {
    /// The nodes that this one reads directly.
    pub fn operands(&self) -> Vec<ExprId> {
        match *self {
            Self::Const(_)
            | Self::Input(_)
            | Self::State(_)
            | Self::Parameter(_)
            | Self::Calibration(_)
            | Self::Variance(_)
            | Self::Error(_)
            | Self::Asleep => vec![],
            Self::Unary(_, x)
            | Self::Power(x, _)
            | Self::Poly(x, _)
            | Self::Table { x, .. }
            | Self::Spline(x, _)
            | Self::Frozen(x)
            | Self::Diff(x, _)
            | Self::Prev(x) => vec![x],
            Self::Binary(_, x, y) | Self::Grid { x, y, .. } => vec![x, y],
            Self::If(x, y, z) | Self::Clamp(x, y, z) => vec![x, y, z],
        }
    }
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
}

/// In a comparison, values that differ by less than 1e-12 of their size are equal, so that a
/// threshold on a whole count does not depend on how its unit was rounded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Sub,
    Mul,
    Div,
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
