//! Emulated cycles and flash. Every run in fixed point also compares each output bit with the
//! interpreter's, and every run in f32 must come near them.
//!
//! The snapshots are of the code that Debian 12's compilers make: gcc 12.2 for Arm and RISC-V,
//! and avr-gcc 5.4. Rust has none, as Debian's rustc changes within a release.

use qestim_codegen::Mcu;
use qestim_emulate::{Cost, measure, measure_in};
use qestim_lab::{Log, Samples};
use qestim_printer::Language;
use qestim_tests::costs::{Build, options};
use qestim_tests::{every_form, specs, stimulus};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

/// The most cycles that any step of a log or a simulation may take on Cortex-M0: for the two
/// benchmarks, and for their variants. Each is within 3 % of what is measured.
const OBSERVER_BUDGET: u64 = 214;
const EKF_BUDGET: u64 = 1410;
const OTHER_OBSERVERS_BUDGET: u64 = 235;
const OTHER_EKFS_BUDGET: u64 = 1020;

/// What has been reached, with room for other versions of rustc.
const RUST_OVER_C: f64 = 1.65;

const BUDGET_STEPS: usize = 3000;
const EXAMPLE_STEPS: usize = 300;
const GAUGE_STEPS: usize = 100;
/// Soft float is slow to trace.
const COMPARED_STEPS: usize = 10;

static EXAMPLES_ON_M0: LazyLock<Vec<Build>> =
    LazyLock::new(|| builds(&specs::examples(), Mcu::CortexM0));

fn builds(specs: &[PathBuf], mcu: Mcu) -> Vec<Build> {
    let build = |spec: &PathBuf| Build::of(spec, options(mcu)).unwrap();
    specs.iter().map(build).collect()
}

/// A table of each spec's cost on simulated input, and the worst step among them all.
fn survey(builds: &[Build], steps: usize) -> (String, u64) {
    let mut table =
        String::from("spec                    mean   worst  hostile   flash   state   stack\n");
    let mut worst = 0;
    for build in builds {
        let cost = |rows| build.cost(Language::C, &rows).unwrap();
        let usual = cost(build.simulated(steps));
        table += &format!(
            "{:<20}{:>8.1}{:>8}{:>9}{:>8}{:>8}{:>8}\n",
            build.name,
            usual.mean_cycles,
            usual.worst_cycles,
            cost(build.hostile()).worst_cycles,
            usual.flash_bytes,
            usual.state_bytes,
            usual.stack_bytes,
        );
        worst = worst.max(usual.worst_cycles);
    }
    (table, worst)
}

/// The heading of a table of [`compared`] lines.
fn heading(first: &str, second: &str) -> String {
    format!(
        "{:<16}{first:>10}{second:>10}{:>8}{:>13}{:>13}\n",
        "spec",
        "ratio",
        format!("{first} flash"),
        format!("{second} flash")
    )
}

/// The mean cycles of two builds, the second over the first, and their flash.
fn compared(name: &str, first: Option<&Cost>, second: Option<&Cost>) -> String {
    let Some((first, second)) = first.zip(second) else {
        return format!(
            "{name:<16}fits: {}, {}\n",
            first.is_some(),
            second.is_some()
        );
    };
    format!(
        "{name:<16}{:>10.1}{:>10.1}{:>8.2}{:>13}{:>13}\n",
        first.mean_cycles,
        second.mean_cycles,
        second.mean_cycles / first.mean_cycles,
        first.flash_bytes,
        second.flash_bytes,
    )
}

/// f32 must take over `least_gain` times as long, wherever both fit.
fn fixed_against_f32(builds: &[Build], least_gain: impl Fn(&Build) -> f64) -> String {
    let mut table = heading("fixed", "f32");
    for build in builds {
        let (fixed, float) = build.against_f32(&build.simulated(COMPARED_STEPS)).unwrap();
        let globals = fixed.as_ref().map_or(0, |it| it.global_bytes);
        assert_eq!(globals, 0, "{} has variables or tables in RAM", build.name);
        let float = float.map(|it| it.cost);
        let line = compared(&build.name, fixed.as_ref(), float.as_ref());
        if let Some((fixed, float)) = fixed.zip(float) {
            let gain = float.mean_cycles / fixed.mean_cycles;
            assert!(gain > least_gain(build), "too small a gain:\n{table}{line}");
        }
        table += &line;
    }
    table
}

fn examples_on(mcu: Mcu, least_gain: impl Fn(&Build) -> f64) -> String {
    fixed_against_f32(&builds(&specs::examples(), mcu), least_gain)
}

#[test]
#[ignore = "needs arm-none-eabi-gcc and qemu-system-arm"]
fn cortex_m0() {
    let least_gain = |it: &Build| if it.name == "hg2_ekf" { 8.0 } else { 5.0 };
    insta::assert_snapshot!(fixed_against_f32(&EXAMPLES_ON_M0, least_gain));
}

#[test]
#[ignore = "needs arm-none-eabi-gcc and qemu-system-arm"]
fn cortex_m3() {
    insta::assert_snapshot!(examples_on(Mcu::CortexM3, |_| 1.0));
}

#[test]
#[ignore = "needs arm-none-eabi-gcc and qemu-system-arm"]
fn cortex_m4() {
    // No gain is promised against an FPU.
    insta::assert_snapshot!(examples_on(Mcu::CortexM4, |_| 0.0));
}

#[test]
#[ignore = "needs riscv64-unknown-elf-gcc, picolibc and qemu-system-riscv32"]
fn rv32imac() {
    insta::assert_snapshot!(examples_on(Mcu::Rv32imac, |_| 1.0));
}

#[test]
#[ignore = "needs riscv64-unknown-elf-gcc, picolibc and qemu-system-riscv32"]
fn rv32ec() {
    insta::assert_snapshot!(examples_on(Mcu::Rv32ec, |_| 1.0));
}

#[test]
#[ignore = "needs avr-gcc and simavr"]
fn avr() {
    insta::assert_snapshot!(examples_on(Mcu::Avr, |_| 1.0));
}

#[test]
#[ignore = "needs Rust for thumbv6m-none-eabi, arm-none-eabi-gcc and qemu-system-arm"]
fn rust_gives_the_same_bits_and_stays_near_c() {
    for build in &*EXAMPLES_ON_M0 {
        let rows = build.simulated(COMPARED_STEPS);
        let [c, rust] = [Language::C, Language::Rust].map(|it| build.cost(it, &rows).unwrap());
        let line = compared(&build.name, Some(&c), Some(&rust));
        let is_near = rust.mean_cycles <= RUST_OVER_C * c.mean_cycles;
        assert!(is_near, "\n{}{line}", heading("C", "Rust"));
    }
}

#[test]
#[ignore = "needs the cross compilers and emulators"]
fn every_form_of_program_gives_the_hosts_bits() {
    let mut program = every_form::program();
    let drifting = stimulus::drifting(&program, 300, 3);
    let rows = [drifting, stimulus::hostile(&program, 300)].concat();
    measure_in(Language::Rust, &program, &rows).unwrap();
    for &mcu in Mcu::ALL {
        program.mcu = mcu;
        measure(&program, &rows).unwrap_or_else(|error| panic!("{}: {error}", mcu.name()));
    }
}

#[test]
#[ignore = "needs arm-none-eabi-gcc and qemu-system-arm"]
fn examples() {
    let (table, _) = survey(&EXAMPLES_ON_M0, EXAMPLE_STEPS);
    insta::assert_snapshot!(table);
}

#[test]
#[ignore = "needs arm-none-eabi-gcc and qemu-system-arm"]
fn gallery() {
    let mut paths = specs::in_folder("../examples/gallery");
    paths.push(Path::new(env!("CARGO_MANIFEST_DIR")).join("specs/atan2.est"));
    insta::assert_snapshot!(fixed_against_f32(&builds(&paths, Mcu::CortexM0), |_| 8.0));
}

#[test]
#[ignore = "needs arm-none-eabi-gcc and qemu-system-arm"]
fn whole_gauges() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../dsl/library/whole_gauges");
    let specs = ["lg_18650hg2.est", "panasonic_18650pf.est"].map(|it| folder.join(it));
    let mut table = String::from("spec                    mean   worst   flash   state\n");
    for build in builds(&specs, Mcu::CortexM0) {
        let cost = build
            .cost(Language::C, &build.simulated(GAUGE_STEPS))
            .unwrap();
        table += &format!(
            "{:<20}{:>8.1}{:>8}{:>8}{:>8}\n",
            build.name, cost.mean_cycles, cost.worst_cycles, cost.flash_bytes, cost.state_bytes,
        );
    }
    insta::assert_snapshot!(table);
}

#[test]
#[ignore = "needs arm-none-eabi-gcc and qemu-system-arm"]
fn the_benchmarks_keep_their_budgets() {
    let log = Path::new(env!("CARGO_MANIFEST_DIR")).join("data/icr_simulated.log.csv");
    for (spec, budget) in [("adaptive_gain", OBSERVER_BUDGET), ("ekf", EKF_BUDGET)] {
        let build = Build::of(&specs::example(spec), options(Mcu::CortexM0)).unwrap();
        let mut log = Log::open(&log, &build.model).unwrap();
        let logged = log.counts(&build.model, usize::MAX).unwrap();
        for rows in [logged, build.simulated(BUDGET_STEPS)] {
            let cost = build.cost(Language::C, &rows).unwrap();
            assert!(cost.worst_cycles <= budget, "{spec}: {cost:#?}");
        }
    }
}

#[test]
#[ignore = "needs arm-none-eabi-gcc and qemu-system-arm"]
fn other_observers_keep_the_budget() {
    let builds = builds(&specs::variants("observer"), Mcu::CortexM0);
    let (table, worst) = survey(&builds, BUDGET_STEPS);
    assert!(worst <= OTHER_OBSERVERS_BUDGET, "\n{table}");
    insta::assert_snapshot!(table);
}

#[test]
#[ignore = "needs arm-none-eabi-gcc and qemu-system-arm"]
fn other_kalman_filters_keep_the_budget() {
    // Two of them magnify every error, and get the finest formats. The snapshot holds their cost.
    let (finest, others): (Vec<_>, Vec<_>) = (builds(&specs::variants("ekf"), Mcu::CortexM0)
        .into_iter())
    .partition(|it| ["eager", "lfp"].contains(&it.name.as_str()));
    let (table, worst) = survey(&others, BUDGET_STEPS);
    assert!(worst <= OTHER_EKFS_BUDGET, "\n{table}");
    insta::assert_snapshot!(table + &survey(&finest, GAUGE_STEPS).0);
}
