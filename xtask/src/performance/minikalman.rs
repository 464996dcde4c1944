//! The `ekf` example beside the same filter on the `minikalman` crate, on Cortex-M0.

use super::{STEPS, bytes, ratio, whole};
use crate::table;
use qestim_codegen::Mcu;
use qestim_emulate::{Code, Cost, measure_unchecked};
use qestim_lab::Runner;
use qestim_printer::render_rust_without_accessors;
use qestim_printer::{File, Interface, Language};
use qestim_tests::costs::{Build, Result, options};
use qestim_tests::specs;
use qestim_tests::stimulus::Run;

/// Each with its module in `numbers.rs`.
const ARITHMETICS: [(&str, &str); 3] = [
    ("f32", "float"),
    ("I32F32", "fixed_64"),
    ("I16F16", "fixed_32"),
];

/// A fifth of a point. Code that computes another filter must not pass for a rival.
const PLAUSIBLE_GAP: f64 = 0.002;

struct Contender {
    name: String,
    cost: Cost,
    /// The largest to the `f64` reference, as a fraction of a full charge.
    gap: f64,
}

pub fn comparison() -> Result<String> {
    let contenders = contenders()?;
    let row = |it: &Contender| {
        vec![
            it.name.clone(),
            whole(it.cost.mean_cycles),
            ratio(it.cost.mean_cycles / contenders[0].cost.mean_cycles),
            bytes(it.cost.flash_bytes),
            bytes(it.cost.state_bytes),
            format!("{:.5}", 100.0 * it.gap),
        ]
    };
    let titles = [
        "code",
        "cycles",
        "times the first",
        "flash, B",
        "state, B",
        "largest gap, points",
    ];
    Ok(table(
        &titles,
        &contenders.iter().map(row).collect::<Vec<_>>(),
    ))
}

fn contenders() -> Result<Vec<Contender>> {
    let build = Build::of(&specs::example("ekf"), options(Mcu::CortexM0))?;
    let float = specs::compile_f32(&build.model, Mcu::CortexM0);
    let generated = [
        (
            "qestim, fixed point",
            render_rust_without_accessors(&build.program),
        ),
        ("qestim, `f32`", render_rust_without_accessors(&float)),
    ];
    let generated = generated.map(|(name, file)| (name.to_owned(), vec![file]));
    let library =
        ARITHMETICS.map(|(name, module)| (format!("minikalman, `{name}`"), firmware(module)));

    let rows = build.simulated(STEPS);
    let expected = reference(&build, &rows)?;
    let measure = |(name, files)| {
        let code = Code {
            mcu: Mcu::CortexM0,
            language: Language::Rust,
            files,
            interface: Interface::of(&build.program, Language::Rust),
        };
        let (cost, results) = measure_unchecked(&code, &rows)?;
        let soc = |row: &Vec<i32>| build.model.outputs[0].counts.to_si(row[0]);
        let gaps = results
            .iter()
            .zip(&expected)
            .map(|(row, expected)| (soc(row) - expected).abs());
        let gap = gaps.fold(0.0, f64::max);
        if gap > PLAUSIBLE_GAP {
            return Err(format!("{name} is {gap} off: it is not the filter of ekf.est").into());
        }
        Ok(Contender { name, cost, gap })
    };
    generated.into_iter().chain(library).map(measure).collect()
}

/// The state of charge after each step.
fn reference(build: &Build, rows: &Run) -> Result<Vec<f64>> {
    let mut runner = Runner::float(&build.model).map_err(|_| "ekf has no reference")?;
    let step = |row: &Vec<i32>| {
        let counts = build.model.inputs.iter().zip(row);
        let inputs: Vec<_> = counts.map(|(it, &count)| it.counts.to_si(count)).collect();
        runner.step(&inputs)[0]
    };
    Ok(rows.iter().map(step).collect())
}

fn firmware(module: &str) -> Vec<File> {
    let numbers = include_str!("../../minikalman/numbers.rs");
    let filter = include_str!("../../minikalman/ekf.rs");
    let files = [
        (
            "ekf.rs",
            &format!("{numbers}\nuse {module}::*;\n{filter}")[..],
        ),
        ("Cargo.toml", include_str!("../../minikalman/manifest.toml")),
        ("Cargo.lock", include_str!("../../minikalman/manifest.lock")),
    ]
    .map(|(name, text)| File {
        name: name.to_owned(),
        text: text.to_owned(),
    });
    files.into()
}
