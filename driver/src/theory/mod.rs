//! Warnings from a model's linearisation over its ranges.

mod linearise;
mod slopes;
mod stability;
mod stepping;

use linearise::{Lineariser, Probes};
use qestim_dsl::{Diagnostic, Model};

/// Finds unstable steps, corrections with the wrong sign, and measurements that cannot tell a
/// state. It samples the ranges, so silence is no proof of convergence.
pub fn theory_warnings(model: &Model) -> Vec<Diagnostic> {
    let model = &model.with_one_member();
    let probes = Probes::new(model);
    // Derivatives too deep for the reference leave nothing to judge by.
    let Some(mut lineariser) = Lineariser::new(model, &probes) else {
        return Vec::new();
    };
    let mut warnings = slopes::warnings(model, &mut lineariser);
    warnings.extend(stability::warnings(model, &mut lineariser));
    warnings
}
