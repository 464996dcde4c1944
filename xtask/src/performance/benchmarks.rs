//! The usual and the worst steps of the benchmarks, and of other specs of their shapes.

use super::cores::Survey;
use super::{STEPS, bytes, in_parallel, whole};
use crate::table;
use qestim_codegen::Mcu;
use qestim_emulate::Cost;
use qestim_printer::Language;
use qestim_tests::costs::{Build, Result, options};
use qestim_tests::specs;

const EXAMPLES: [&str; 3] = ["adaptive_gain", "ekf", "hg2_ekf"];
/// The folders of `tests/variants`.
const FAMILIES: [&str; 2] = ["observer", "ekf"];

fn row(name: &str, build: &Build, cost: &Cost) -> Result<Vec<String>> {
    let hostile = build.cost(Language::C, &build.hostile())?;
    Ok(vec![
        format!("`{name}`"),
        whole(cost.mean_cycles),
        whole(cost.worst_cycles as f64),
        whole(hostile.worst_cycles as f64),
        bytes(cost.flash_bytes),
        bytes(cost.state_bytes),
    ])
}

pub fn worst_steps(survey: &Survey) -> Result<String> {
    let mut rows = in_parallel(&EXAMPLES, |example| {
        let entry = survey.on_m0(example)?;
        row(example, &entry.build, entry.fitting()?)
    })?;
    for family in FAMILIES {
        rows.extend(in_parallel(&specs::variants(family), |spec| {
            let build = Build::of(spec, options(Mcu::CortexM0))?;
            let cost = build.cost(Language::C, &build.simulated(STEPS))?;
            row(&format!("{family}/{}", build.name), &build, &cost)
        })?);
    }
    let titles = [
        "spec",
        "mean cycles",
        "worst",
        "worst, hostile",
        "flash, B",
        "state, B",
    ];
    Ok(table(&titles, &rows))
}
