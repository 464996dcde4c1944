//! Makes sure that the spec which is written holds its own tolerances.

use super::FitError;
use super::settings::Settings;
use super::write::{self, Draft};
use qestim_driver::Spec;

/// In the order of trying: factors on the readings' noise, and on the tolerances. A filter that
/// trusts the voltage less also magnifies rounding less.
const ATTEMPTS: [(f64, f64); 3] = [(1.0, 1.0), (1.5, 2.0), (4.0, 4.0)];
/// On a flat OCV the estimate can leap by many points, and the two arithmetics do so a moment apart.
const LOOSER_IF_FLAT: f64 = 3.0;

pub struct Holding {
    pub spec: String,
    pub settings: Settings,
    /// Unless the settings and the tolerances are the tuned and the usual ones.
    pub note: Option<String>,
}

/// The first spec that compiles to fixed formats, with no warning and with room in its tolerances.
pub fn spec_that_holds(draft: &Draft, tuned: Settings) -> Result<Holding, FitError> {
    let usual = if draft.cell.shape.is_flat {
        LOOSER_IF_FLAT
    } else {
        1.0
    };
    let mut objection = String::new();
    for (noisier, looser) in ATTEMPTS {
        let settings = Settings {
            voltage_noise: noisier * tuned.voltage_noise,
            noise_by_drop: noisier * tuned.noise_by_drop,
            strain_by_flow: tuned.strain_by_flow / noisier,
            ..tuned
        };
        let note = (looser > 1.0).then(|| {
            format!("fixed point could not follow the tuned filter closely, so it has {noisier} times the tuned noise, and {looser} times the usual `within`")
        });
        let spec = write::spec(draft, &settings, usual * looser, note.as_deref());
        let loaded = Spec::of_text(
            "gauge.est",
            &spec,
            "".as_ref(),
            draft.options.compiling.clone(),
        );
        objection = match loaded.and_then(|it| it.check()) {
            Ok(it) if !it.compiled.warnings.is_empty() => it.warnings.render(false),
            Ok(it) if !it.compiled.search.is_comfortable => it.compiled.search.reason,
            Ok(_) => {
                return Ok(Holding {
                    spec,
                    settings,
                    note,
                });
            }
            Err(errors) => errors.render(false),
        };
    }
    Err(FitError::new(
        format!("no gauge for this cell stays near floating point in fixed point\n{objection}"),
        "check the capacity, the resistance and the period, or keep fewer --outputs; a table with more points near its ends may also help",
    ))
}
