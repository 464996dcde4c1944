//! Arrays, skipped work and layers of memories: their accuracy, and their emulated cost.

use qestim_codegen::Mcu;
use qestim_tests::host::{Generated, interpret};
use qestim_tests::{skipped_work, specs, stimulus};

/// Rust's own traits for arrays stop at 32 members.
#[test]
#[ignore = "slow"]
fn a_large_pack_holds_its_tolerance_and_its_languages_agree() {
    let model = specs::pack(40);
    let program = specs::compile(&model, Mcu::CortexM0);
    let report = specs::verified(&model, &program, 1, 2000);
    assert!(report.passed, "{report:#?}");

    let runs = [
        stimulus::simulated(&model, 200, 2),
        stimulus::hostile(&program, 100),
    ];
    let (code, expected) = (Generated::new(&program), interpret(&program, &runs));
    assert!(code.run_c("cc", &["-O2"], &runs) == expected);
    assert!(code.run_rust(&runs) == expected);
}

#[test]
#[ignore = "needs arm-none-eabi-gcc and qemu-system-arm"]
fn further_cells_cost_few_cycles_and_little_flash() {
    let [few, many] = [4, 96].map(|cells| skipped_work::pack(cells).unwrap().0);
    let figures = format!("{few:#?}\n{many:#?}");
    assert!(
        many.mean_cycles - few.mean_cycles <= 80.0 * 92.0,
        "{figures}"
    );
    assert!(10 * many.flash_bytes <= 11 * few.flash_bytes, "{figures}");
}

#[test]
#[ignore = "needs arm-none-eabi-gcc and qemu-system-arm"]
fn a_missing_reading_skips_the_correction() {
    let outage = skipped_work::outage().unwrap();
    insta::assert_snapshot!(format!("{outage:.0?}"));
    assert!(outage.read > 2.0 * outage.missing, "{outage:?}");
    assert!(outage.missing <= 1.05 * outage.passed_over, "{outage:?}");
}

#[test]
#[ignore = "needs arm-none-eabi-gcc and qemu-system-arm"]
fn a_layer_of_memories_costs_only_its_own_work() {
    let [bare, layered] = skipped_work::layered().unwrap();
    insta::assert_snapshot!(format!(
        "bare: {:.0} cycles, {} B\nlayered: {:.0} cycles, {} B",
        bare.mean_cycles, bare.flash_bytes, layered.mean_cycles, layered.flash_bytes
    ));
}
