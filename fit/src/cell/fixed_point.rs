//! Makes sure that the spec which is written holds its own tolerances.

use super::FitError;
use super::settings::Settings;
use super::write::{self, Draft};
use qestim_driver::Spec;

/// The factors on the usual tolerances, in the order of trying.
const LOOSER: [f64; 4] = [1.0, 2.5, 5.0, 10.0];
/// On a flat OCV the estimate can leap by many points, and the two arithmetics do so a moment apart.
const LOOSER_IF_FLAT: f64 = 5.0;

/// The first spec that compiles with no warning and with room in its tolerances, and a note if
/// those are not the usual ones.
pub fn spec_that_holds(
    draft: &Draft,
    settings: &Settings,
) -> Result<(String, Option<String>), FitError> {
    let usual = if draft.cell.shape.is_flat {
        LOOSER_IF_FLAT
    } else {
        1.0
    };
    let mut objection = String::new();
    for looser in LOOSER.into_iter().filter(|&it| it >= usual) {
        let note = (looser > usual).then(|| {
            "fixed point could not follow this gauge as closely as usual, so each `within` is wider".to_owned()
        });
        let text = write::spec(draft, settings, looser, note.as_deref());
        let spec = Spec::of_text(
            "gauge.est",
            &text,
            "".as_ref(),
            draft.options.compiling.clone(),
        );
        match spec.and_then(|it| it.check()) {
            Ok(it) if it.compiled.warnings.is_empty() && it.compiled.search.is_comfortable => {
                return Ok((text, note));
            }
            Ok(it) => objection = it.warnings.render(false),
            Err(errors) => objection = errors.render(false),
        }
    }
    Err(FitError::new(
        format!("no gauge for this cell stays near floating point in fixed point\n{objection}"),
        "check the capacity, the resistance and the period, or keep fewer --outputs; a table with more points near its ends may also help",
    ))
}
