//! The cells and models that `use "qestim/..."` reaches, and the specs that `qestim new` writes.

use crate::{Diagnostic, suggest};

/// A cell or an estimator that a new spec can start from.
#[derive(Clone, Copy, Debug)]
pub struct Entry {
    pub name: &'static str,
    pub summary: &'static str,
    text: &'static str,
}

impl Entry {
    pub fn text(&self) -> &'static str {
        self.text
    }
}

macro_rules! entries {
    ($folder:literal: $($name:literal $summary:literal,)*) => {
        &[$(Entry {
            name: $name,
            summary: $summary,
            text: include_str!(concat!("../library/", $folder, "/", $name, ".est")),
        }),*]
    };
}

pub const CELLS: &[Entry] = entries! { "cells":
    "a123_26650" "A123 26650, LFP, 2.58 Ah, at 25 °C",
    "hppf60100131" "Huanyu HPPF60100131, LFP, 5 Ah",
    "icr18650_22f" "Samsung ICR18650-22F, 2.2 Ah, with a borrowed OCV",
    "icr18650_22p" "Samsung ICR18650-22P, 2.05 Ah, at 25 °C",
    "icr18650_22p_thermal" "Samsung ICR18650-22P, 2.05 Ah, from 5 to 45 °C",
    "lg_hg2" "LG 18650HG2, NMC, 2.78 Ah, from 0 to 40 °C",
    "nca_18650" "NCA 18650, 2.5 Ah, with a borrowed OCV",
    "pgf6354b3" "Samsung PGF6354B3, 5 Ah, from 10 to 40 °C",
};

/// Whole specs, as `qestim fit` writes them from published logs.
pub const GAUGES: &[Entry] = entries! { "whole_gauges":
    "a123_26650" "A123 26650, LFP, 2.57 Ah, fitted from 5 to 45 °C",
    "lg_18650hg2" "LG 18650HG2, NMC, 2.78 Ah, fitted from 0 to 40 °C",
    "panasonic_18650pf" "Panasonic 18650PF, NCA, 3.0 Ah, fitted from -10 to 25 °C",
};

/// Smaller gauges of the same cells. Specs use them, so their names and states must stay.
pub const SOC_GAUGES: &[Entry] = entries! { "gauges":
    "a123_26650" "A123 26650: the state of charge alone, tuned for drives",
    "lg_18650hg2" "LG 18650HG2: the same",
    "panasonic_18650pf" "Panasonic 18650PF: the same",
};

const MODELS: &[Entry] = entries! { "models":
    "hysteresis" "Two RC branches and hysteresis",
    "one_rc" "One RC branch",
    "two_rc" "Two RC branches",
};

/// What the specs of `qestim fit` use.
const PARTS: &[Entry] = entries! { "parts":
    "charge_end" "The end of a charge",
    "circuit" "A cell's equivalent circuit",
    "cycles" "The charge drawn so far",
    "filter" "The filter that corrects the circuit",
    "level" "The level to show, the remaining charge and the time to empty",
    "limits" "The largest currents",
    "one_cell" "A single cell",
    "pack" "Cells in series",
    "time_to_full" "The time that a charge will take",
    "trend" "Whether the cell is being discharged or charged",
    "unknowns" "A cell's age, and the errors of its model",
    "usable" "The charge that can be drawn until the empty voltage",
    "voltage_only" "A gauge with no current sensor",
};

pub const ESTIMATORS: &[Entry] = entries! { "estimators":
    "coulomb" "Coulomb counter, corrected from the OCV after a rest",
    "luenberger" "Observer with one constant gain",
    "pi_observer" "Proportional-integral observer",
    "adaptive_gain" "Observer whose gain rises with the error",
    "weighted_gain" "Observer whose gains are weighted by the error",
    "sliding_mode" "Sliding-mode observer",
    "super_twisting" "Super-twisting sliding-mode observer",
    "ekf" "Extended Kalman filter",
    "aekf" "Extended Kalman filter that adapts Q and R",
    "ckf" "Cubature Kalman filter",
    "ukf" "Unscented Kalman filter",
    "cpf" "Cubature particle filter",
    "rls_ekf" "Extended Kalman filter fed by two-stage least squares",
};

/// Copies of `examples/gallery`, which a packaged crate cannot reach. A test holds them equal.
pub const EXAMPLES: &[Entry] = entries! { "gallery":
    "tilt" "The tilt about one axis, from a gyroscope and an accelerometer",
    "mahony" "Mahony's attitude filter",
    "quaternion_ekf" "The attitude and the heading from nine axes",
    "variometer" "The height and the rate of climb, from a barometer and an accelerometer",
    "encoder" "A smooth angle and speed from an encoder",
    "flux_observer" "A motor's angle and speed without a sensor",
    "mains_pll" "The phase, the frequency and the peak of the mains",
    "gps_odometry" "A robot's place from its wheels, a gyroscope and GPS",
    "range_bearing" "A target's track from a radar",
    "motor_thermal" "The temperature of a motor's winding",
};

/// A `use` whose path starts with this never looks at the disk.
pub(crate) const PREFIX: &str = "qestim/";

/// The text of the file that `use` calls `path`.
pub(crate) fn file(path: &str) -> Result<&'static str, Diagnostic> {
    let files = || {
        let folders = [
            ("cells", CELLS),
            ("models", MODELS),
            ("gauges", SOC_GAUGES),
            ("whole_gauges", GAUGES),
            ("parts", PARTS),
        ]
        .into_iter();
        folders.flat_map(|(folder, entries)| {
            let path = move |entry: &Entry| format!("{PREFIX}{folder}/{}.est", entry.name);
            entries.iter().map(move |entry| (path(entry), entry))
        })
    };
    if let Some((_, entry)) = files().find(|(known, _)| known == path) {
        return Ok(entry.text);
    }
    let stem = path.rsplit('/').next().unwrap_or(path);
    let stem = stem.trim_end_matches(".est");
    let near = suggest::nearest(stem, files().map(|(_, entry)| entry.name));
    let named = |name| files().find(|(_, entry)| entry.name == name);
    let help = match named(stem).or_else(|| named(near?)) {
        Some((known, _)) => format!("did you mean `{known}`?"),
        None => format!(
            "`{PREFIX}cells/` has {}; `{PREFIX}models/` has {}; `{PREFIX}gauges/` and \
             `{PREFIX}whole_gauges/` have {}; \
             for a folder of your own, write `./{PREFIX}`",
            names(CELLS),
            names(MODELS),
            names(GAUGES)
        ),
    };
    let path = suggest::excerpt(path);
    Err(Diagnostic::error(format!("the built-in library has no `{path}`")).help(help))
}

fn names(entries: &[Entry]) -> String {
    let names: Vec<_> = entries.iter().map(|entry| entry.name).collect();
    names.join(", ")
}

/// A complete spec that runs `estimator`, one of [`ESTIMATORS`], on `cell`, one of [`CELLS`].
pub fn starter(cell: &Entry, estimator: &Entry) -> String {
    let temperature = match cell.text.contains("table(temperature") {
        true => "input temperature in -20 degC .. 60 degC lsb 0.1 degC;\n",
        false => "",
    };
    let (reason, within) = tolerance(estimator);
    let body = estimator.text.replace("\r\n", "\n");
    format!(
        "/// {summary}.
/// Cell: {cell_summary}.
estimator {name} every 1 s;
// For a cell of your own, replace this line with `let`s: capacity, ocv, R0, R1, R2, tau1, tau2.
use \"{PREFIX}cells/{cell}.est\";

// Firmware passes counts of each `lsb`. Narrower ranges buy precision.
/// Positive while discharging.
input current in -20 A .. 20 A lsb 1 mA;
input voltage in 2 V .. 4.5 V lsb 1 mV;
{temperature}// `within` is the allowed gap to floating point, which `qestim verify` measures.
{reason}output soc lsb 0.0001 % within {within} %;

{body}",
        name = estimator.name,
        summary = estimator.summary,
        cell = cell.name,
        cell_summary = cell.summary,
    )
}

/// A comment on why `within` is wide, if it is, and its value in points.
fn tolerance(estimator: &Entry) -> (&'static str, f64) {
    const SWITCHES: &str = "// A switch amplifies any difference: set this from `--nudge`.\n";
    const RESAMPLES: &str = "// Resampling amplifies any difference, in floating point too.\n";
    match estimator.name {
        "sliding_mode" => (SWITCHES, 3.0),
        "super_twisting" => (SWITCHES, 0.3),
        "cpf" => (RESAMPLES, 0.5),
        "rls_ekf" => ("", 0.05),
        _ => ("", 0.01),
    }
}
