//! Compiles a qestim model to a [`Program`]: in integers, proven not to overflow, or in floats.
//!
//! This is an inner part of qestim, and no public interface: any release may change it.
#![doc(hidden)]

mod accessor;
mod accuracy;
mod checker;
mod chips;
mod compile;
mod design;
mod expand;
mod graph;
mod lower;
mod machine;
mod members;
mod options;
pub mod program;
mod refusal;
mod search;
mod soft_float;
mod ssa;
mod threads;
mod upkeep;
mod watch;

pub use accessor::Accessor;
pub use checker::{Fault, Interval, Violation, check};
pub use compile::compile;
pub use machine::Machine;
pub use options::{Arithmetic, Mcu, Optimize, Options};
pub use program::Program;
pub use search::{Outcome, Record, Round};
pub use watch::Watched;

use qestim_dsl::{Diagnostic, Span};

/// A program, and what is known about it. Of one in floats, that is only its warnings.
#[derive(Clone, Debug)]
pub struct Compiled {
    pub program: Program,
    pub warnings: Vec<Diagnostic>,
    /// The named values of a step, in the order in which they are computed.
    pub values: Vec<ValueReport>,
    /// The lines of the spec that cost cycles, the dearest first.
    pub lines: Vec<LineReport>,
    /// Per output, the largest gap to the reference in the trials, in SI units.
    pub design_gaps: Vec<f64>,
    pub search: Record,
    /// The estimated cycles that the members of arrays after the first add to a step.
    member_cycles: f64,
    /// For each state that adds up an input, but for those of a particle filter. The first member of
    /// an array stands for all.
    pub smallest_inputs: Vec<SmallestInput>,
}

impl From<Program> for Compiled {
    fn from(program: Program) -> Self {
        Self {
            program,
            warnings: Vec::new(),
            values: Vec::new(),
            lines: Vec::new(),
            design_gaps: Vec::new(),
            search: Record::default(),
            member_cycles: 0.0,
            smallest_inputs: Vec::new(),
        }
    }
}

/// How small an input still counts towards a state that adds it up. It counts if, in a step with
/// no correction, it moves the state and its remainder by what it should, to within 1 %.
#[derive(Clone, Debug)]
pub struct SmallestInput {
    /// An index into the model's inputs.
    pub input: usize,
    /// An index into the model's states.
    pub state: usize,
    /// The step that was tried, which is the shortest, in seconds.
    pub period: f64,
    /// The magnitude, in counts, from which the input counts. `None` if not even the largest does.
    pub least: Option<i32>,
    /// How far that input moves the state in that step, in SI units.
    pub change: Option<f64>,
    /// Whether rounding changes what some input adds by more than half.
    lost: bool,
}

/// What `explain` says of one value.
#[derive(Clone, Debug)]
pub struct ValueReport {
    pub name: String,
    pub span: Span,
    /// The SI unit; empty for a plain number and for the estimator's inner values.
    pub unit: String,
    /// The proven range, in SI units.
    pub min: f64,
    pub max: f64,
    /// What one count is worth, in SI units. It is 0 for a value that has an exponent of its own.
    pub lsb: f64,
    /// Bits that the range takes, the sign included.
    pub bits: u32,
    /// How it is computed, such as `2 multiplies` or `table of 32 segments, degree 2`.
    pub method: String,
    /// Estimated from the core's profile, for a step that computes it.
    pub cycles: f64,
    holder: Option<watch::Holder>,
}

/// What `explain` says of one line of the spec. Its cycles are estimates.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LineReport {
    /// Starts on that line.
    pub span: Span,
    /// In a usual step.
    pub cycles: f64,
    /// More, in a step that takes every rare path, such as that for a state outside its range.
    pub seldom_cycles: f64,
    /// The stages of a usual step in which they are spent, such as `Predict`.
    pub stages: Vec<&'static str>,
}
