//! What the language, `--optimize` and `within` change on Cortex-M0.

use super::cores::Survey;
use super::{STEPS, bytes, in_parallel, ratio, whole};
use crate::table;
use qestim_codegen::{Mcu, Optimize};
use qestim_emulate::Cost;
use qestim_printer::Language;
use qestim_tests::costs::{Build, Result, options};
use qestim_tests::specs;

/// In percent of the state of charge.
const TOLERANCES: [f64; 7] = [0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0];

/// The cycles and the flash of `other`, each followed by its ratio to `usual`.
fn relative(name: &str, other: &Cost, usual: &Cost) -> Vec<String> {
    vec![
        format!("`{name}`"),
        whole(other.mean_cycles),
        ratio(other.mean_cycles / usual.mean_cycles),
        bytes(other.flash_bytes),
        ratio(other.flash_bytes as f64 / usual.flash_bytes as f64),
    ]
}

pub fn rust(survey: &Survey) -> Result<String> {
    let measured = in_parallel(&survey.on(Mcu::CortexM0), |entry| {
        let (build, c) = (&entry.build, entry.fitting()?);
        let rust = build.cost(Language::Rust, &build.simulated(STEPS))?;
        Ok((relative(&build.name, &rust, c), rust.compiler))
    })?;
    let (rows, mut compilers): (Vec<_>, Vec<_>) = measured.into_iter().unzip();
    let titles = ["example", "cycles", "Rust / C", "flash, B", "Rust / C"];
    let compiler = compilers.pop().unwrap_or_default();
    Ok(format!(
        "Built by `{compiler}`.\n\n{}",
        table(&titles, &rows)
    ))
}

pub fn size(survey: &Survey) -> Result<String> {
    let rows = in_parallel(&survey.on(Mcu::CortexM0), |entry| {
        let mut options = options(Mcu::CortexM0);
        options.optimize = Optimize::Size;
        let small = Build::new(&entry.build.name, entry.build.model.clone(), options)?;
        let cost = small.cost(Language::C, &small.simulated(STEPS))?;
        Ok(relative(&small.name, &cost, entry.fitting()?))
    })?;
    Ok(table(
        &[
            "example",
            "cycles",
            "size / speed",
            "flash, B",
            "size / speed",
        ],
        &rows,
    ))
}

pub fn within() -> Result<String> {
    let mut rows = Vec::from(TOLERANCES.map(|percent| vec![format!("{percent} %")]));
    for example in ["adaptive_gain", "ekf"] {
        let curve = in_parallel(&TOLERANCES, |&percent| cost_within(example, percent))?;
        let figures: [fn(&Cost) -> f64; 2] = [|it| it.mean_cycles, |it| it.flash_bytes as f64];
        for figure in figures {
            for (row, cost) in rows.iter_mut().zip(&curve) {
                row.push((cost.as_ref()).map_or("refused".to_owned(), |it| whole(figure(it))));
            }
        }
    }
    let titles = [
        "`within`",
        "`adaptive_gain` cycles",
        "flash, B",
        "`ekf` cycles",
        "flash, B",
    ];
    Ok(table(&titles, &rows))
}

/// `None` if the tolerance is refused: the examples compile as they stand.
fn cost_within(example: &str, percent: f64) -> Result<Option<Cost>> {
    let mut model = specs::load(&specs::example(example));
    for output in &mut model.outputs {
        output.within = percent / 100.0;
    }
    let build = Build::new(example, model, options(Mcu::CortexM0)).ok();
    (build.map(|it| it.cost(Language::C, &it.simulated(STEPS)))).transpose()
}
