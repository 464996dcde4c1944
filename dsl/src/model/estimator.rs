//! The estimator blocks of a model, and their gates.

use super::{ExprId, Shape};
use crate::Span;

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

/// One estimator block, or one member of a block that owns arrays. To it, the states of others are
/// known values. A member takes whatever is no array as it was before the block's first member.
#[derive(Clone, Debug)]
pub struct Estimator {
    /// Rising indices into `Model::states`. The lists of its law follow this one and the next.
    pub states: Vec<usize>,
    /// Rising indices into `Model::measurements`.
    pub measurements: Vec<usize>,
    pub law: Law,
    pub shape: Shape,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum Law {
    /// Per state, the sum of its `der(x) += ...`. The measurements that no block claims belong
    /// to an observer with no states.
    Observer(Vec<ExprId>),
    Kalman(Kalman),
}

impl Estimator {
    pub fn kalman(&self) -> Option<&Kalman> {
        match &self.law {
            Law::Kalman(kalman) => Some(kalman),
            Law::Observer(_) => None,
        }
    }

    pub fn particles(&self) -> Option<Particles> {
        match self.kalman()?.family {
            Family::Particle(particles) => Some(particles),
            _ => None,
        }
    }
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

impl AdaptedNoise {
    /// The value at this share of the way between its bounds.
    pub fn at(&self, share: f64) -> f64 {
        self.min + share * (self.max - self.min)
    }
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
/// `error(z)` is the plain mean of the particles' errors. Until the filter has corrected, other
/// blocks see its last estimate, one step on.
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
