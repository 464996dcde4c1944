//! The long runs that stand for a product's life, as lists of spells.

/// A long run of a system that differs from its model, from a start that may be far off.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Life {
    /// At rest from the first step, and used only at the very end.
    Storage,
    /// Spells of use, between long ones of everything that a short run lacks.
    Service,
}

/// Where a run ends: after so many steps or so many seconds, whichever comes first.
#[derive(Clone, Copy, Debug)]
pub struct Horizon {
    steps: usize,
    seconds: f64,
}

impl Horizon {
    /// 28 days or 2.5 million steps.
    pub const LIFE: Self = Self {
        steps: 2_500_000,
        seconds: 28.0 * 86_400.0,
    };

    pub fn of_steps(steps: usize) -> Self {
        Self {
            steps,
            seconds: f64::INFINITY,
        }
    }

    /// How much of the run has passed, from 0 to 1.
    pub fn share(self, steps: usize, seconds: f64) -> f64 {
        match steps < self.steps {
            true => (steps as f64 / self.steps as f64).max(seconds / self.seconds),
            false => 1.0,
        }
    }

    pub(super) fn steps(self) -> usize {
        self.steps
    }
}

/// What the inputs that are no measurements do.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Load {
    /// Random segments that lead the states over their ranges.
    Use,
    Rest,
    /// The system rests, but its inputs read a few counts off.
    Offset,
    /// Tiny and steady, up or down as the sign says.
    Trickle(f64),
    /// Large and steady, which takes each state that sums it to a limit and holds it there.
    Push(f64),
}

/// What the sensors do.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Readings {
    Noisy,
    /// With no noise, the same rounding errors come back in every step.
    Quiet,
    /// The optional ones come once in many steps.
    Sparse,
    /// The optional ones do not come.
    Missing,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Spell {
    pub load: Load,
    pub readings: Readings,
    /// The share of the run at which it ends.
    pub end: f64,
}

impl Spell {
    /// The whole of a run that is no life.
    pub const USE: Self = Self::until(100, Load::Use, Readings::Noisy);

    const fn until(percent: u8, load: Load, readings: Readings) -> Self {
        Self {
            load,
            readings,
            end: percent as f64 / 100.0,
        }
    }

    pub fn describe(self, has_optional_readings: bool) -> String {
        let load = match self.load {
            Load::Use => "in use",
            Load::Rest => "at rest",
            Load::Offset => "at rest with offset inputs",
            Load::Trickle(_) => "under tiny steady inputs",
            Load::Push(_) => "under large steady inputs",
        };
        let readings = match self.readings {
            Readings::Sparse if has_optional_readings => " and with few readings",
            Readings::Missing if has_optional_readings => " and without readings",
            _ => "",
        };
        format!("{load}{readings}")
    }
}

/// Use follows each long spell, since a covariance that has gone bad shows when it is next needed.
const SERVICE: [Spell; 15] = [
    Spell::until(2, Load::Use, Readings::Noisy),
    Spell::until(16, Load::Trickle(1.0), Readings::Quiet),
    Spell::until(17, Load::Use, Readings::Noisy),
    Spell::until(37, Load::Rest, Readings::Missing),
    Spell::until(38, Load::Use, Readings::Noisy),
    Spell::until(48, Load::Push(1.0), Readings::Noisy),
    Spell::until(49, Load::Use, Readings::Noisy),
    Spell::until(69, Load::Offset, Readings::Sparse),
    Spell::until(70, Load::Use, Readings::Noisy),
    Spell::until(71, Load::Use, Readings::Missing),
    Spell::until(72, Load::Use, Readings::Noisy),
    Spell::until(88, Load::Trickle(-1.0), Readings::Noisy),
    Spell::until(89, Load::Use, Readings::Noisy),
    Spell::until(99, Load::Push(-1.0), Readings::Quiet),
    Spell::USE,
];

const STORAGE: [Spell; 3] = [
    Spell::until(75, Load::Rest, Readings::Quiet),
    Spell::until(99, Load::Rest, Readings::Noisy),
    Spell::USE,
];

impl Life {
    pub const ALL: [Self; 2] = [Self::Storage, Self::Service];

    pub fn name(self) -> &'static str {
        match self {
            Self::Storage => "storage",
            Self::Service => "service",
        }
    }

    pub(super) fn spells(self) -> &'static [Spell] {
        match self {
            Self::Storage => &STORAGE,
            Self::Service => &SERVICE,
        }
    }
}
