//! What a caller may choose about a compilation.

#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    pub mcu: Mcu,
    pub optimize: Optimize,
    pub arithmetic: Arithmetic,
}

/// What a step computes with.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Arithmetic {
    /// Integers, proven not to overflow and held to the spec's tolerances.
    #[default]
    Fixed,
    /// Single floats, for a core with an FPU. Nothing is promised of their accuracy.
    F32,
}

/// What the tolerances are spent on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Optimize {
    #[default]
    Speed,
    /// Less flash, for more cycles.
    Size,
}

/// The core whose costs steer the choice of multiplies and tables.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Mcu {
    #[default]
    CortexM0,
    CortexM3,
    CortexM4,
    Rv32imac,
    Rv32ec,
    Avr,
}

impl Mcu {
    pub const ALL: &[Mcu] = &[
        Self::CortexM0,
        Self::CortexM3,
        Self::CortexM4,
        Self::Rv32imac,
        Self::Rv32ec,
        Self::Avr,
    ];

    /// The name that `--mcu` takes.
    pub fn name(self) -> &'static str {
        match self {
            Self::CortexM0 => "cortex-m0",
            Self::CortexM3 => "cortex-m3",
            Self::CortexM4 => "cortex-m4",
            Self::Rv32imac => "rv32imac",
            Self::Rv32ec => "rv32ec",
            Self::Avr => "avr",
        }
    }
}
