//! What the language, `--optimize` and `within` change on Cortex-M0.

use super::cores::Survey;
use super::{STEPS, in_parallel, spread, whole};
use crate::table;
use qestim_codegen::{Mcu, Optimize};
use qestim_emulate::Cost;
use qestim_printer::Language;
use qestim_tests::costs::{Build, Result, options};
use qestim_tests::specs;

/// In percent of the state of charge.
const TOLERANCES: [f64; 7] = [0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0];

/// What other builds of the examples take, over the usual ones.
fn relative(pairs: &[(Cost, Cost)]) -> String {
    format!(
        "{} times the cycles, and {} times the flash",
        spread(
            pairs
                .iter()
                .map(|(other, usual)| other.mean_cycles / usual.mean_cycles)
        ),
        spread(
            pairs
                .iter()
                .map(|(other, usual)| other.flash_bytes as f64 / usual.flash_bytes as f64)
        ),
    )
}

pub fn rust(survey: &Survey) -> Result<String> {
    let pairs = in_parallel(&survey.on(Mcu::CortexM0), |entry| {
        let rust = entry
            .build
            .cost(Language::Rust, &entry.build.simulated(STEPS))?;
        Ok((rust, entry.fitting()?.clone()))
    })?;
    Ok(format!(
        "Their Rust, built by `{}`, takes {}. LLVM uses fewer registers than gcc on this core.",
        pairs.first().ok_or("there are no examples")?.0.compiler,
        relative(&pairs)
    ))
}

pub fn size(survey: &Survey) -> Result<String> {
    let pairs = in_parallel(&survey.on(Mcu::CortexM0), |entry| {
        let mut options = options(Mcu::CortexM0);
        options.optimize = Optimize::Size;
        let small = Build::new(&entry.build.name, entry.build.model.clone(), options)?;
        Ok((
            small.cost(Language::C, &small.simulated(STEPS))?,
            entry.fitting()?.clone(),
        ))
    })?;
    Ok(format!(
        "With `--optimize size`, the battery examples take {}.",
        relative(&pairs)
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
