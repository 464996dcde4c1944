//! What surrounds the step: starting, sleeping, saving and testing.

use super::{Body, Port};

#[derive(Clone, Debug)]
pub struct Upkeep {
    pub routines: Vec<Routine>,
    pub record: Record,
    /// Only a step in integers promises the same bits everywhere.
    pub self_test: Option<SelfTest>,
    /// The step needs none of the program's tables from this one on.
    pub first_table: usize,
}

/// A function that changes slots, writes no output, and returns status flags.
#[derive(Clone, Debug)]
pub struct Routine {
    pub name: String,
    pub doc: Vec<String>,
    /// Whether it takes the step's input struct, before its parameters.
    pub takes_inputs: bool,
    /// The first locals. Like inputs, they may hold any `i32`.
    pub parameters: Vec<Port>,
    pub body: Body,
}

/// The saved state, as little-endian words: the header, the portable values with their keys, a
/// CRC-32 of all that, the slots as they are, and a CRC-32 of those.
///
/// In each body, local 0 is an array that stands for the record.
#[derive(Clone, Debug)]
pub struct Record {
    /// The format, a hash of the estimator's name, a hash of the keys and of the slots' formats, and
    /// the place of the first checksum.
    pub header: [u32; 4],
    /// That of the same spec in version 1, which had no arrays.
    pub old_header: Option<OldHeader>,
    pub exact_words: usize,
    /// Writes every word but the header and the checksums.
    pub save: Body,
    /// Runs on the start state, and reads only through [`Expr::Saved`](super::Expr::Saved).
    pub load_portable: Body,
    /// Its array starts at the first exact word.
    pub load_exact: Body,
}

#[derive(Clone, Debug)]
pub struct OldHeader {
    /// The format, a hash of what the portable values mean, and a hash of the slots' formats.
    pub words: [u32; 3],
    /// Where the first checksum is.
    pub portable_end: usize,
}

impl Record {
    /// Where the first checksum is.
    pub fn portable_end(&self) -> usize {
        self.header[3] as usize
    }

    /// Where the second checksum is.
    pub fn exact_end(&self) -> usize {
        self.portable_end() + 1 + self.exact_words
    }
}

/// Steps from the start state, and what they must give.
#[derive(Clone, Debug)]
pub struct SelfTest {
    pub steps: usize,
    /// Has a row per step and a column per field of the inputs, if there are any. Member `m` of an
    /// array reads row `step ^ (m & 15)`.
    pub table: Option<usize>,
    /// The CRC-32 of each step's status and outputs, and then of every slot.
    pub checksum: u32,
}
