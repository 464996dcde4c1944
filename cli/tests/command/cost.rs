//! `qestim cost`, as a user calls it.

use serde_json::Value;
use std::process::{Command, Output};

const LOG: &str = "tests/data/icr_simulated.log.csv";

fn command(arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_qestim"));
    command.args(["cost", "examples/adaptive_gain.est"]);
    command.args(arguments.split_whitespace());
    command.current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/.."));
    command
}

fn call(arguments: &str) -> Output {
    command(arguments).output().unwrap()
}

fn json(arguments: &str) -> Value {
    let output = call(&format!("{arguments} --json"));
    assert!(
        output.status.success() && output.stderr.is_empty(),
        "{output:?}"
    );
    serde_json::from_slice(&output.stdout).unwrap()
}

#[track_caller]
fn assert_says(output: &Output, status: i32, message: &str) {
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(said.contains(message), "{said}");
    assert_eq!(output.status.code(), Some(status), "{said}");
}

#[test]
fn a_missing_compiler_is_named_with_the_command_that_installs_it() {
    let nowhere = tempfile::tempdir().unwrap();
    for (mcu, packages) in [
        ("cortex-m4", "gcc-arm-none-eabi libnewlib-arm-none-eabi"),
        (
            "rv32ec",
            "gcc-riscv64-unknown-elf picolibc-riscv64-unknown-elf",
        ),
        ("avr", "gcc-avr avr-libc"),
    ] {
        let mut command = command(&format!("--mcu {mcu}"));
        let output = command.env("PATH", nowhere.path()).output().unwrap();
        assert_says(
            &output,
            1,
            &format!("run `sudo apt-get install {packages}`"),
        );
    }
}

#[test]
fn wrong_calls_are_explained() {
    assert_says(&call("--steps 0"), 2, "give a whole number above 0");
    assert_says(&call("--steps 1000001"), 2, "give at most 1000000");
    assert_says(&call("--log absent.csv"), 1, "absent.csv");
    assert_says(
        &call("--mcu avr --lang rust"),
        1,
        "Rust cannot be measured on avr",
    );
}

#[test]
#[ignore = "needs the cross compilers and emulators"]
fn both_arithmetics_are_reported_with_how_they_were_counted() {
    for (mcu, counting) in [
        ("cortex-m0", "timing_table"),
        ("rv32imac", "instructions"),
        ("avr", "exact"),
    ] {
        let report = json(&format!("--mcu {mcu} --log {LOG} --steps 30"));
        assert_eq!((&report["mcu"], &report["log"]), (&mcu.into(), &LOG.into()));
        for arithmetic in ["fixed", "f32"] {
            let cost = &report[arithmetic];
            assert_eq!(
                (&cost["counting"], &cost["steps"]),
                (&counting.into(), &30.into())
            );
        }
        let mean = |arithmetic: &str| report[arithmetic]["mean_cycles"].as_f64().unwrap();
        assert!(
            mean("f32") > mean("fixed") && mean("fixed") > 50.0,
            "{report}"
        );
        let gap = report["f32"]["largest_gaps"][0].as_f64().unwrap();
        assert!(gap < 1e-4, "{report}");
    }
}

#[test]
#[ignore = "needs the cross compilers and emulators"]
fn the_table_calls_instructions_instructions_and_says_that_a_log_was_cut() {
    let output = call(&format!("--mcu rv32imac --log {LOG}"));
    assert_says(&output, 0, "only the first 1000 rows are run");
    let text = String::from_utf8_lossy(&output.stdout);
    for part in [
        "mean instructions",
        "f32 / fixed",
        "bit for bit",
        "fixed point: soc 0.0",
    ] {
        assert!(text.contains(part), "{text}");
    }
}

#[test]
#[ignore = "needs Rust for thumbv6m-none-eabi, arm-none-eabi-gcc and qemu-system-arm"]
fn rust_is_measured_in_both_arithmetics() {
    let report = json("--lang rust --steps 10");
    for arithmetic in ["fixed", "f32"] {
        let compiler = report[arithmetic]["compiler"].as_str().unwrap();
        assert!(compiler.starts_with("rustc "), "{report}");
    }
}

#[test]
#[ignore = "needs arm-none-eabi-gcc and qemu-system-arm"]
fn routines_add_flash_and_share_some_of_it() {
    let routines = &json("--steps 5")["routines"];
    let each = routines["each"].as_array().unwrap();
    let names: Vec<&str> = each.iter().map(|it| it["name"].as_str().unwrap()).collect();
    for name in ["save", "restore", "sleep", "set_soc", "solve_soc"] {
        assert!(names.contains(&name), "{names:?}");
    }
    let bytes = || each.iter().map(|it| it["flash_bytes"].as_u64().unwrap());
    let together = routines["together_bytes"].as_u64().unwrap();
    assert!(bytes().all(|it| 0 < it && it < together), "{routines}");
    assert!(together < bytes().sum(), "{routines}");
}
