//! What a gauge reports, and which parts of the library that takes.

use super::{FitError, FitOptions};

/// In the order of the generated struct.
pub const OUTPUTS: [&str; 11] = [
    "soc",
    "level",
    "remaining",
    "soh",
    "time_to_empty",
    "time_to_full",
    "discharge_limit",
    "charge_limit",
    "cycles",
    "soc_sigma",
    "cell_soc",
];
/// Only a measured current shows these.
const NEED_CURRENT: [&str; 5] = [
    "soh",
    "soc_sigma",
    "time_to_full",
    "discharge_limit",
    "charge_limit",
];

#[derive(Clone, Debug)]
pub struct Outputs {
    pub names: Vec<&'static str>,
    pub has_current: bool,
    /// In series, each with a voltage of its own.
    pub cells: Option<usize>,
}

impl Outputs {
    /// Refuses flags that contradict each other.
    pub fn of(options: &FitOptions) -> Result<Self, FitError> {
        let (has_current, cells) = (options.has_current, options.cells);
        if !has_current && cells.is_some() {
            return Err(FitError::new(
                "--cells needs the pack's current, and --no-current says that there is none",
                "leave out --cells, and run one instance of the gauge for each cell",
            ));
        }
        if !has_current && options.current_error.is_some() {
            return Err(FitError::new(
                "--current-error describes a sensor, and --no-current says that there is none",
                "leave out one of them",
            ));
        }
        let obstacle = |name: &str| match name {
            "cell_soc" if cells.is_none() => Some(("is for a pack", "add --cells")),
            _ if !has_current && NEED_CURRENT.contains(&name) => {
                Some(("needs a measured current", "leave out --no-current"))
            }
            _ => None,
        };
        for name in &options.outputs {
            if !OUTPUTS.contains(&name.as_str()) {
                let cure = format!("choose from {}", OUTPUTS.join(", "));
                return Err(FitError::new(
                    format!("a gauge has no output `{name}`"),
                    &cure,
                ));
            }
            if let Some((why, cure)) = obstacle(name) {
                let cure = format!("remove it from --outputs, or {cure}");
                return Err(FitError::new(format!("`{name}` {why}"), &cure));
            }
        }
        let is_kept = |name: &&str| match &options.outputs[..] {
            [] => obstacle(name).is_none(),
            chosen => chosen.iter().any(|it| it == name),
        };
        Ok(Self {
            names: OUTPUTS.into_iter().filter(is_kept).collect(),
            has_current,
            cells,
        })
    }

    pub fn has(&self, name: &str) -> bool {
        self.names.contains(&name)
    }

    pub fn needs_level(&self) -> bool {
        self.has("level") || self.has("remaining") || self.has("time_to_empty")
    }

    pub fn needs_limits(&self) -> bool {
        self.has("discharge_limit") || self.has("charge_limit")
    }

    /// In the order in which their memories must be updated.
    pub fn parts(&self) -> Vec<&'static str> {
        let follows_charges = self.needs_level() || self.has("time_to_full");
        let parts = [
            ("circuit", true),
            ("unknowns", self.has_current),
            ("filter", self.has_current),
            ("voltage_only", !self.has_current),
            ("one_cell", self.cells.is_none()),
            ("pack", self.cells.is_some()),
            ("trend", follows_charges),
            ("charge_end", follows_charges),
            ("usable", self.needs_level()),
            ("level", self.needs_level()),
            ("time_to_full", self.has("time_to_full")),
            ("limits", self.needs_limits()),
            ("cycles", self.has("cycles")),
        ];
        parts.into_iter().filter(|it| it.1).map(|it| it.0).collect()
    }
}
