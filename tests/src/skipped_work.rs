//! What members of arrays, missing readings and a layer of memories cost on an emulated Cortex-M0+.

use crate::costs::{Build, Result, options};
use crate::specs;
use qestim_codegen::Mcu;
use qestim_dsl::Model;
use qestim_emulate::Cost;
use qestim_printer::Language;
use std::fs;

const STEPS: usize = 200;

/// A displayed value and a time to empty, for a gauge's `soc`.
const LAYER: &str = "memory shown in 0 .. 1 = 100 %;
    next(shown) = if current > 0 A { min(shown, soc) } else { max(shown, soc) };
    memory load in 0 A .. 40 A = 0 A;
    next(load) = load + (max(current, 0 A) - load) * dt / 60 s;
    output shown lsb 0.1 % within 0.5 %;
    output time_to_empty = if load > 100 mA { shown * capacity / load } else { 0 s }
        lsb 1 min within 10 min;";

fn build(model: Model) -> Result<Build> {
    Build::new("spec", model, options(Mcu::CortexM0))
}

fn cost(build: &Build) -> Result<Cost> {
    build.cost(Language::C, &build.simulated(STEPS))
}

/// `examples/pack.est` with so many cells, and the seconds that it takes to compile.
pub fn pack(cells: usize) -> Result<(Cost, f64)> {
    let start = std::time::Instant::now();
    let build = build(specs::pack(cells))?;
    let seconds = start.elapsed().as_secs_f64();
    Ok((cost(&build)?, seconds))
}

/// The mean cycles of `examples/ekf.est` with an optional voltage, and a `when` that nearly always holds.
#[derive(Debug)]
pub struct Outage {
    pub read: f64,
    pub missing: f64,
    /// In a step that has the reading and does not meet the `when`.
    pub passed_over: f64,
    /// Of another build, with a voltage that is not optional and a `when` that no step meets.
    pub prediction_alone: f64,
}

pub fn outage() -> Result<Outage> {
    let model = fs::read_to_string(specs::example("models/two_rc"))?;
    let text = fs::read_to_string(specs::example("ekf"))?
        .replace("use \"cells/", "use \"qestim/cells/")
        .replace("use \"models/two_rc.est\";", &model);
    let taken = |text: &str, condition: &str| {
        let text = text.replace("R0 * current;", &format!("R0 * current when {condition};"));
        build(specs::from_text(&text))
    };
    let optional = text.replace("lsb 1 mV;", "lsb 1 mV optional;");
    let usual = taken(&optional, "abs(current - 1 A) > 0.5 mA")?;
    let mean = |build: &Build, milliamps: i32, is_missing: Option<bool>| -> Result<f64> {
        let mut rows = build.simulated(STEPS);
        for row in &mut rows {
            row[0] = milliamps;
            row.splice(2.., is_missing.map(i32::from));
        }
        Ok(build.cost(Language::C, &rows)?.mean_cycles)
    };
    Ok(Outage {
        read: mean(&usual, 1001, Some(false))?,
        missing: mean(&usual, 1001, Some(true))?,
        passed_over: mean(&usual, 1000, Some(false))?,
        prediction_alone: mean(&taken(&text, "current > 19.99 A")?, 1000, None)?,
    })
}

/// The library's LG gauge without that layer, and with it.
pub fn layered() -> Result<[Cost; 2]> {
    Ok([
        cost(&build(specs::gauge_with(""))?)?,
        cost(&build(specs::gauge_with(LAYER))?)?,
    ])
}
