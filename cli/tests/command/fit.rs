//! `qestim fit` on a simulated cell whose parameters are known, and on tables.

use serde_json::Value;
use std::fmt::Write;
use std::process::{Command, Output};
use tempfile::TempDir;

const AMP_HOURS: f64 = 2.0;
const R0: f64 = 0.030;
const PAIRS: [(f64, f64); 2] = [(0.012, 9.0), (0.020, 210.0)];

fn ocv(soc: f64) -> f64 {
    3.45 + 0.45 * soc + 0.3 * soc.powi(3) - 0.4 * (-15.0 * soc).exp()
}

/// A log from `start` down to 3 %, with a millivolt of noise.
pub fn log(start: f64, hysteresis: f64, with_soc: bool) -> String {
    let mut text = format!(
        "time (s),current (A),voltage (V){}\n",
        if with_soc { ",soc" } else { "" }
    );
    let (mut soc, mut pairs, mut h, mut current, mut seed) = (start, [0.0; 2], 1.0, 0.0, 7_u32);
    let mut random = || {
        seed = seed.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        f64::from(seed >> 8) / f64::from(1 << 24)
    };
    for time in 1.. {
        if random() < 0.03 {
            current = if random() < 0.3 {
                0.0
            } else {
                7.0 * random() - if soc < 0.95 { 2.0 } else { 0.0 }
            };
        }
        soc -= current / 3600.0 / AMP_HOURS;
        for (u, (r, tau)) in pairs.iter_mut().zip(PAIRS) {
            *u += (r * current - *u) * (1.0 - (-1.0 / tau).exp());
        }
        h -= (h + f64::signum(current)) * (1.0 - (-current.abs() / 200.0).exp());
        let voltage = ocv(soc) + hysteresis * h - R0 * current - pairs[0] - pairs[1]
            + 0.0035 * (random() - 0.5);
        let soc_cell = if with_soc {
            format!(",{soc:.6}")
        } else {
            String::new()
        };
        writeln!(text, "{time},{current:.4},{voltage:.4}{soc_cell}").unwrap();
        if soc < 0.03 {
            break;
        }
    }
    text
}

fn folder(files: &[(&str, &str)]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    folder
}

fn call(folder: &TempDir, line: &str) -> Output {
    Command::new(env!("CARGO_BIN_EXE_qestim"))
        .args(line.split(' '))
        .current_dir(folder)
        .output()
        .unwrap()
}

fn json(folder: &TempDir, line: &str) -> Value {
    let output = call(folder, &format!("{line} --json"));
    assert!(output.status.success(), "{output:?}");
    serde_json::from_slice(&output.stdout).unwrap()
}

#[track_caller]
fn assert_near(found: &Value, wanted: f64, share: f64) {
    assert!(
        (found.as_f64().unwrap() / wanted - 1.0).abs() < share,
        "{found} for {wanted}"
    );
}

fn assert_is_the_cell(found: &Value) {
    assert_near(&found["capacity"], 3600.0 * AMP_HOURS, 0.001);
    assert_near(&found["r0"], R0, 0.01);
    assert_eq!(found["pairs"].as_array().unwrap().len(), 2, "{found}");
    for (at, (resistance, tau)) in PAIRS.into_iter().enumerate() {
        assert_near(&found["pairs"][at]["resistance"], resistance, 0.05);
        assert_near(&found["pairs"][at]["tau"], tau, 0.05);
    }
    for point in found["ocv"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|it| it[0].as_f64() > Some(0.03))
    {
        assert_near(&point[1], ocv(point[0].as_f64().unwrap()), 0.001);
    }
}

#[test]
#[ignore = "slow"]
fn a_simulated_cell_is_recovered_and_its_spec_verifies() {
    let folder = folder(&[("drive.csv", &log(1.0, 0.0, true))]);
    let found = json(&folder, "fit drive.csv --out 2-cell.est");
    assert_is_the_cell(&found);
    assert!(found["hysteresis"].is_null());
    assert_near(&found["logs"][0]["rms_error"], 0.001, 0.1);
    let verified = json(&folder, "verify 2-cell.est drive.csv");
    assert_eq!(verified["estimator"], "cell_2_cell");
    let scored = call(&folder, "compare 2-cell.est --score drive.csv");
    let text = String::from_utf8(scored.stdout).unwrap();
    let points: f64 = text.split(' ').nth(1).unwrap().parse().unwrap();
    assert!(points < 0.5, "{text}");
}

#[test]
#[ignore = "slow"]
fn hysteresis_is_found_from_a_known_start() {
    let folder = folder(&[("drive.csv", &log(1.0, 0.015, false))]);
    let found = json(
        &folder,
        "fit drive.csv --capacity 2Ah --start-soc 100% --outputs soc --out cell.est",
    );
    assert_is_the_cell(&found);
    assert_near(&found["hysteresis"], 0.015, 0.05);
}

#[test]
#[ignore = "slow"]
fn a_log_that_starts_part_way_is_placed_by_its_voltage() {
    let folder = folder(&[
        ("full.csv", &log(1.0, 0.0, false)),
        ("part.csv", &log(0.62, 0.0, false)),
    ]);
    let found = json(
        &folder,
        "fit full.csv part.csv --capacity 2000mAh --outputs soc --out cell.est",
    );
    assert_near(&found["logs"][1]["soc"][1], 0.62, 0.005);
    assert_is_the_cell(&found);
}

const DATASHEET: &str = "SOC (%);OCV (mV)\n100;4190\n75;3950\n50;3720\n20;3550\n5;3350\n0;3000\n";

#[test]
#[ignore = "slow"]
fn a_datasheet_keeps_its_points_and_says_what_is_guessed() {
    let folder = folder(&[("ocv.csv", DATASHEET)]);
    let found = json(
        &folder,
        "fit ocv.csv --capacity 2.5Ah --resistance 40mohm --out cell.est",
    );
    for (at, voltage) in [3.0, 3.35, 3.55, 3.72, 3.95, 4.19].into_iter().enumerate() {
        assert_near(&found["ocv"][at][1], voltage, 1e-5);
    }
    assert!(found["thin"][0].as_str().unwrap().contains("typical"));
    assert!(
        call(&folder, "verify cell.est --steps 20000")
            .status
            .success()
    );
}

#[test]
#[ignore = "slow"]
fn a_flat_table_is_made_to_rise_by_the_least_change() {
    let table = "SOC,OCV at 25C (V)\n0%,2.5\n10%,3.2\n30%,3.29\n40%,3.27\n50%,3.3\n70%,3.3\n90%,3.33\n100%,3.6\n";
    let folder = folder(&[("lfp.csv", table)]);
    let found = json(
        &folder,
        "fit lfp.csv --capacity 100Ah --outputs soc --out cell.est",
    );
    let wanted = [2.5, 3.2, 3.28, 3.28, 3.3, 3.3, 3.33, 3.6];
    for (at, voltage) in wanted.into_iter().enumerate() {
        assert_near(&found["ocv"][at][1], voltage, 5e-4);
    }
    let note = found["notes"][0].as_str().unwrap();
    assert!(note.contains("departs from the table by up to 1"), "{note}");
}

#[test]
#[ignore = "slow"]
fn pybamm_tables_give_the_circuit() {
    let table = |title: &str, at_room: f64, growth: f64| {
        let mut text = format!("Temperature [degC],Current [A],SoC,{title}\n");
        for celsius in [-10.0, 10.0, 25.0, 45.0] {
            let value = at_room * f64::exp(growth * (298.15 / (celsius + 273.15) - 1.0));
            for (current, soc) in [0.0, 50.0]
                .into_iter()
                .flat_map(|it| [0.0, 0.25, 0.5, 0.75, 1.0].map(|soc| (it, soc)))
            {
                writeln!(
                    text,
                    "{celsius},{current},{soc},{}",
                    value * (1.0 + current)
                )
                .unwrap();
            }
        }
        text
    };
    let folder = folder(&[
        ("ocv.csv", "# SoC,OCV [V]\n0,3.2\n0.5,3.7\n1,4.1\n"),
        ("r0.csv", &table("R0 [Ohm]", 0.002, 8.0)),
        ("r1.csv", &table("R1 [Ohm]", 0.003, 5.0)),
        ("c1.csv", &table("C1 [F]", 10_000.0, -5.0)),
    ]);
    let found = json(
        &folder,
        "fit ocv.csv r0.csv r1.csv c1.csv --capacity 100Ah --outputs soc --out cell.est",
    );
    assert_near(&found["r0"], 0.002, 0.01);
    assert_near(&found["pairs"][0]["resistance"], 0.003, 0.01);
    assert_near(&found["pairs"][0]["tau"], 30.0, 0.01);
    assert!(found["pairs"][1].is_null());
}

#[test]
fn what_cannot_be_fitted_is_refused_and_the_old_spec_stays() {
    let rest = (1..100).fold(
        "time (s),current (A),voltage (V)\n".to_owned(),
        |text, time| format!("{text}{time},0,3.7\n"),
    );
    let folder = folder(&[
        ("cell.est", "old"),
        ("ocv.csv", DATASHEET),
        ("falling.csv", "soc,ocv (V)\n0,4.2\n1,3\n"),
        ("two.csv", "soc,OCV cold (V),OCV hot (V)\n0,3,3\n1,4,4.1\n"),
        ("rest.csv", &rest),
        ("drive.csv", &log(1.0, 0.0, false)),
    ]);
    for (line, status, cause) in [
        ("ocv.csv --out cell.est", 1, "--capacity 2.5Ah"),
        ("falling.csv --out cell.est", 1, "must rise"),
        ("two.csv --out cell.est", 1, "several OCVs"),
        ("rest.csv --out cell.est", 1, "only rests"),
        (
            "drive.csv --capacity 0.5Ah --out cell.est",
            1,
            "check --capacity",
        ),
        ("drive.csv --capacity 0Ah --out cell.est", 2, "with a unit"),
        ("drive.csv --out rest.csv", 2, "ends in .est"),
    ] {
        let output = call(&folder, &format!("fit {line}"));
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(
            output.status.code() == Some(status) && message.contains(cause),
            "{line}: {message}"
        );
    }
    assert_eq!(
        std::fs::read_to_string(folder.path().join("cell.est")).unwrap(),
        "old"
    );
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), 6);
}

#[test]
#[ignore = "slow"]
fn a_second_fit_keeps_an_edited_spec_and_writes_a_formatted_one() {
    let table = "Capacity (%),Open Circuit Voltage (V)\n100,4.19\n50,3.72\n0,3.0\n";
    let folder = folder(&[
        ("ocv.csv", table),
        ("cell.est", "// mine"),
        ("cell.est.~1~", "// older"),
    ]);
    let found = json(&folder, "fit ocv.csv --capacity 2.5Ah --out cell.est");
    assert_near(&found["ocv"][1][1], 3.72, 1e-5);
    let read = |name| std::fs::read_to_string(folder.path().join(name)).unwrap();
    assert_eq!(
        ["cell.est.~1~", "cell.est.~2~"].map(read),
        ["// older", "// mine"]
    );
    assert!(call(&folder, "fmt --check cell.est").status.success());
}

#[test]
fn a_slip_in_a_table_is_refused_and_not_smoothed_into_its_neighbours() {
    let folder = folder(&[("ocv.csv", &DATASHEET.replace("3950", "3590"))]);
    let output = call(&folder, "fit ocv.csv --capacity 2.5Ah --out cell.est");
    let message = String::from_utf8(output.stderr).unwrap();
    assert!(
        message.contains("falls from 3.720 V at 50.0 % to 3.590 V at 75.0 %"),
        "{message}"
    );
    assert_eq!(output.status.code(), Some(1));
}

/// Each field of the rows of a log after its header goes through `change`, with its column.
fn changed(log: &str, change: impl Fn(usize, f64) -> f64) -> String {
    let (header, rows) = log.split_once('\n').unwrap();
    let row = |line: &str| {
        let fields = line
            .split(',')
            .enumerate()
            .map(|(at, it)| change(at, it.parse().unwrap()).to_string());
        fields.collect::<Vec<_>>().join(",") + "\n"
    };
    format!("{header}\n{}", rows.lines().map(row).collect::<String>())
}

/// The same drive of a cell with `factor` times the resistance that acts at once.
fn with_resistance(log: &str, factor: f64) -> String {
    let current = std::cell::Cell::new(0.0);
    changed(log, |column, value| match column {
        1 => {
            current.set(value);
            value
        }
        2 => value - (factor - 1.0) * R0 * current.get(),
        _ => value,
    })
}

#[track_caller]
fn assert_refused(folder: &TempDir, line: &str, cause: &str, cure: &str) {
    let output = call(folder, &format!("fit {line} --out cell.est"));
    let message = String::from_utf8(output.stderr).unwrap();
    assert!(
        !output.status.success() && message.contains(cause) && message.contains(cure),
        "{line}: {message}"
    );
    assert!(!folder.path().join("cell.est").exists());
}

#[test]
#[ignore = "slow"]
fn a_model_that_cannot_be_right_is_refused() {
    let drive = log(1.0, 0.0, true);
    let folder = folder(&[
        ("ocv.csv", DATASHEET),
        ("drive.csv", &drive),
        (
            "reversed.csv",
            &changed(&drive, |at, it| if at == 3 { 1.0 - it } else { it }),
        ),
        (
            "other.csv",
            &changed(&drive, |at, it| if at == 2 { 2.3 + it / 4.0 } else { it }),
        ),
        ("cold.csv", &with_resistance(&drive, 2.0)),
    ]);
    assert_refused(
        &folder,
        "reversed.csv --sign discharge-positive",
        "`soc` rises as its voltage falls",
        "depth of discharge",
    );
    assert_refused(
        &folder,
        "drive.csv other.csv",
        "does not explain this log",
        "one type of cell",
    );
    assert_refused(
        &folder,
        "drive.csv cold.csv",
        "nothing states both temperatures",
        "--temperature FILE=25degC",
    );
    assert_refused(
        &folder,
        "ocv.csv --capacity 100Ah --resistance 1ohm",
        "no cell of 100",
        "--resistance",
    );
    let found = json(
        &folder,
        "fit drive.csv cold.csv --temperature 25degC --temperature cold.csv=0degC --outputs soc --out cell.est",
    );
    assert_near(&found["logs"][1]["temperature"][0], 273.15, 1e-6);
    assert_near(&found["r0"], R0, 0.05);
}

#[test]
fn flags_that_contradict_each_other_or_the_data_are_refused() {
    let folder = folder(&[
        ("ocv.csv", DATASHEET),
        (
            "pack.csv",
            "soc,ocv (V)\n0,12\n0.1,13.8\n0.5,14.9\n1,16.8\n",
        ),
        (
            "lfp.csv",
            "soc,ocv (V)\n0,2.5\n0.1,3.2\n0.4,3.29\n0.7,3.31\n0.95,3.34\n1,3.5\n",
        ),
    ]);
    for (line, cause, cure) in [
        (
            "ocv.csv --empty 4.3V",
            "is not below the full one",
            "--empty where the product shuts down",
        ),
        ("ocv.csv --empty 3.9V", "--empty is 3.900 V", "of one cell"),
        (
            "ocv.csv --cells 4 --full 16.8V",
            "--full is 16.800 V",
            "of one cell",
        ),
        ("pack.csv --cells 4", "as a pack does", "leave out --cells"),
        (
            "ocv.csv --cells 4 --no-current",
            "--cells needs the pack's current",
            "one instance",
        ),
        (
            "ocv.csv --no-current --current-error 1mA",
            "there is none",
            "leave out one",
        ),
        (
            "ocv.csv --no-current --outputs soc,soh",
            "`soh` needs a measured current",
            "--outputs",
        ),
        ("ocv.csv --outputs cell_soc", "is for a pack", "add --cells"),
        ("ocv.csv --outputs levle", "invalid value", "'level'"),
        ("ocv.csv --taper 50A", "--taper is 50 A", "check its unit"),
        (
            "ocv.csv --period 60s..1s",
            "invalid value",
            "shortest period first",
        ),
        (
            "ocv.csv --temperature log.csv=5degC",
            "not one of the files",
            "as it stands",
        ),
        (
            "lfp.csv --no-current",
            "voltage alone will not do",
            "measure the current",
        ),
    ] {
        assert_refused(&folder, &format!("{line} --capacity 2.5Ah"), cause, cure);
    }
}

#[test]
#[ignore = "slow"]
fn slow_sampling_is_warned_of_and_every_assumption_is_in_the_spec() {
    let drive = log(1.0, 0.0, true);
    let slow: Vec<&str> = drive.lines().step_by(20).collect();
    let folder = folder(&[("slow.csv", &slow.join("\n"))]);
    let found = json(
        &folder,
        "fit slow.csv --temperature 25degC --outputs level --out cell.est",
    );
    let spec = std::fs::read_to_string(folder.path().join("cell.est")).unwrap();
    let notes = found["notes"].as_array().unwrap();
    assert!(notes.iter().all(|it| spec.contains(it.as_str().unwrap())));
    for wanted in [
        "samples are 20 s apart",
        "`--empty`",
        "`--full`",
        "`--taper`",
        "`--current-error`",
    ] {
        assert!(spec.contains(wanted), "{wanted}: {spec}");
    }
    assert_eq!(found["lives"].as_array().unwrap().len(), 6);
    assert_eq!(spec.matches("\noutput ").count(), 1);
}

#[test]
#[ignore = "slow"]
fn a_level_is_shown_against_the_charge_that_was_really_left() {
    let folder = folder(&[("drive.csv", &log(1.0, 0.0, true))]);
    json(
        &folder,
        "fit drive.csv --empty 3.3V --period 100ms..60s --outputs soc,level --out cell.est",
    );
    let verified = json(&folder, "verify cell.est drive.csv --report verified.html");
    let compared = json(
        &folder,
        "compare cell.est --log drive.csv --report compared.html",
    );
    for rmse in [
        &verified["runs"][0]["outputs"][1]["truth"]["rmse"],
        &compared["estimators"][0]["level"]["rmse"],
    ] {
        assert!(
            rmse.as_f64().is_some_and(|it| it > 0.0 && it < 0.05),
            "{rmse}"
        );
    }
    let page = std::fs::read_to_string(folder.path().join("compared.html")).unwrap();
    assert!(page.contains("The level against the charge that was really left"));
    let swapped = json(&folder, "compare cell.est --profile swap");
    let error = &swapped["estimators"][0];
    assert!(
        error["max"].as_f64() > Some(0.5) && error["mae"].as_f64() < Some(0.03),
        "{error}"
    );
}

#[test]
fn a_gauge_with_no_current_may_do_without_a_level() {
    let folder = folder(&[("ocv.csv", DATASHEET)]);
    let line =
        "fit ocv.csv --capacity 2.5Ah --no-current --outputs soc --out cell.est --build made";
    assert!(call(&folder, line).status.success());
    assert!(folder.path().join("made/cell.c").is_file());
}
