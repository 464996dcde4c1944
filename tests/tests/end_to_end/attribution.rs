//! The cycles that `explain` charges to a spec's lines, against those emulated on Cortex-M0.

use qestim_codegen::Options;
use qestim_emulate::{measure, usual_steps};
use qestim_tests::{specs, stimulus};

/// The estimate knows neither the C compiler's choices nor how often each branch is taken.
const LARGEST_ERROR: f64 = 0.3;

#[test]
#[ignore = "needs arm-none-eabi-gcc and qemu-system-arm"]
fn the_lines_add_up_to_about_the_emulated_mean() {
    let mut errors = Vec::new();
    for path in specs::examples() {
        let model = specs::load(&path);
        let compiled = specs::compile_once(&model, &Options::default()).unwrap();
        let rows = stimulus::simulated(&model, usual_steps(&compiled.program).min(100), 1);
        let emulated = measure(&compiled.program, &rows).unwrap().mean_cycles;
        let estimated: f64 = compiled.lines.iter().map(|line| line.cycles).sum();
        println!(
            "{}: {estimated:.0} estimated, {emulated:.0} emulated",
            model.name
        );
        errors.push((model.name, estimated / emulated - 1.0));
    }
    assert!(
        errors.iter().all(|it| it.1.abs() <= LARGEST_ERROR),
        "{errors:.2?}"
    );
}
