//! Bounds that keep time, memory and stack small on any input. `docs/language.md` lists them.

/// All the files of a spec together.
pub const SPEC_BYTES: usize = 1 << 20;
pub const FILES: usize = 256;
pub const USE_DEPTH: usize = 16;
/// Open brackets and `if` conditions; the parser recurses on each.
pub const NESTING: usize = 32;
/// Operations on top of one another in one formula; the checker recurses on each.
pub const FORMULA_DEPTH: usize = 128;
/// The same with every `let` written out, so that users of the model may recurse too.
pub const MODEL_DEPTH: usize = 256;
pub const NODES: usize = 50_000;
pub const LIST_LENGTH: usize = 1024;
/// Numbers in lists, counted at each use, since a short spec can use a long list many times.
pub const LIST_NUMBERS: usize = 500_000;
pub const POLY_COEFFICIENTS: usize = 32;
pub const STATES: usize = 32;
pub const MEMORIES: usize = 64;
pub const ESTIMATORS: usize = 32;
/// Of one array.
pub const MEMBERS: usize = 256;
/// Operations and the numbers of tables, counted for each member of an array.
pub const UNROLLED_NODES: usize = 500_000;
pub const UNROLLED_NUMBERS: usize = 8_000_000;
/// In `every`: periods, or counts of `dt`.
pub const TIMER_COUNTS: u32 = 1 << 30;
/// In one `rls` block.
pub const PARAMETERS: usize = 16;
pub const REGRESSIONS: usize = 8;
pub const PARTICLES: usize = 256;
pub const CALIBRATIONS: usize = 64;
pub const PATIENCE: usize = 1_000_000;
pub const INPUTS: usize = 64;
pub const OUTPUTS: usize = 64;
pub const NAME_LENGTH: usize = 64;
pub const UNIT_LENGTH: usize = 64;
/// The size of an exponent, on a value or in a unit.
pub const EXPONENT: i32 = 64;
pub const ERRORS: usize = 25;
pub const NOISES: usize = 32;
