//! How an EKF's cost grows with its states, for a sparse model and a dense one.

use super::{STEPS, bytes, whole};
use crate::{root, table};
use qestim_codegen::Mcu;
use qestim_printer::Language;
use qestim_tests::costs::{Build, Result, options};
use std::time::Instant;

const STATE_COUNTS: [usize; 7] = [2, 3, 4, 6, 8, 10, 12];

/// One at a time, so that the compile times are undisturbed.
pub fn states() -> Result<String> {
    let mut rows = Vec::new();
    for states in STATE_COUNTS {
        let mut row = vec![states.to_string()];
        for is_dense in [false, true] {
            let start = Instant::now();
            let model = qestim_dsl::load_text("bodies.est", &spec(states, is_dense), &root());
            let model = model.map_err(|errors| errors.render(false))?;
            let build = Build::new("bodies", model, options(Mcu::CortexM0))?;
            let seconds = start.elapsed().as_secs_f64();
            let cost = build.cost(Language::C, &build.simulated(STEPS))?;
            row.extend([
                whole(cost.mean_cycles),
                bytes(cost.flash_bytes),
                format!("{seconds:.1}"),
            ]);
        }
        rows.push(row);
    }
    let titles = [
        "states",
        "sparse: cycles",
        "flash, B",
        "compile, s",
        "dense: cycles",
        "flash, B",
        "compile, s",
    ];
    Ok(table(&titles, &rows))
}

/// Heated bodies whose summed temperature rise is measured. In the dense model, each also takes
/// heat from every other, at a rate of its own.
fn spec(states: usize, is_dense: bool) -> String {
    let mut text = "estimator bodies every 1 s;\n\
                    input power in -10 W .. 10 W lsb 1 mW;\n\
                    input total in -600 K .. 600 K lsb 0.01 K;\n\
                    output t0 lsb 0.001 K within 0.02 K;\n"
        .to_owned();
    let mut filter = "R(total) = (0.1 K)^2;\n".to_owned();
    for body in 0..states {
        let kept = 0.9 + 0.005 * body as f64;
        let others = (0..states).filter(|&other| is_dense && other != body);
        let taken = others.map(|other| {
            let share = 0.01 * (1.0 + ((3 * body + 7 * other) % 11) as f64 / 10.0) / states as f64;
            format!(" + {share:.6} * t{other}")
        });
        text += &format!(
            "state t{body} in -50 K .. 50 K = 0 K;\n\
             next(t{body}) = {kept:.3} * t{body}{} + 0.1 [K/W] * power;\n",
            taken.collect::<String>()
        );
        filter += &format!("P0(t{body}) = (2 K)^2;\nQ(t{body}) = (0.02 K)^2;\n");
    }
    let names: Vec<_> = (0..states).map(|body| format!("t{body}")).collect();
    format!(
        "{text}predict total = {};\nekf {{\n{filter}}}\n",
        names.join(" + ")
    )
}
