//! `qestim tune` and `qestim compare --score`, as a user calls them, on simulated logs.

use qestim_lab::Random;
use serde_json::Value;
use std::fs;
use std::process::{Command, Output};
use tempfile::TempDir;

const CELL: &str = "input current in -10 A .. 10 A lsb 0.1 mA;
input voltage in 2 V .. 5 V lsb 1 mV;
output soc lsb 0.0001 % within 0.05 %;
state soc in 0 .. 1 = 50 %;
der(soc) = -current / 1 Ah;
let r0 = 0.1 ohm;
predict voltage = 3 V + 1 V * soc - r0 * current;
";
const EKF: &str = "ekf {
    P0(soc) = (0.1 %)^2;   // far too sure
    Q(soc) = 1e-12;
    R(voltage) = (100 mV)^2;
}";
const OBSERVER: &str = "observer { der(soc) += 2e-5 [1/V/s] * error(voltage); }";
const TANK: &str = "estimator tank every 10 s;
input inflow in -0.01 [m/s] .. 0.01 [m/s] lsb 0.001 [mm/s];
input gauge in -1 m .. 5 m lsb 1 mm;
output level lsb 0.1 mm within 2 mm;
state level in 0 m .. 4 m = 2 m;
der(level) = inflow;
predict gauge = level;
ckf { P0(level) = (1 m)^2; Q(level) = (0.3 m)^2; R(gauge) = (10 mm)^2; }
";

struct Bench(TempDir);

impl Bench {
    /// Has the cell's logs `1.csv` and `2.csv`, and a gauge `g.est` with this block.
    fn new(block: &str) -> Self {
        let bench = Self(tempfile::tempdir().unwrap());
        bench.write("cell.est", CELL);
        bench.write(
            "g.est",
            &format!("estimator g every 10 s;\nuse \"cell.est\";\n{block}\n"),
        );
        for seed in [1, 2] {
            let (mut random, mut soc) = (Random::new(seed), 1.0);
            let mut log = "time (s),current (A),voltage (V),soc\n".to_owned();
            for row in 1..=300 {
                let current = random.between(0.0, 2.0);
                soc -= current / 360.0;
                let voltage = 3.0 + soc - 0.105 * current + 0.005 * random.normal();
                log += &format!("{},{current},{voltage},{soc}\n", row * 10);
            }
            bench.write(&format!("{seed}.csv"), &log);
        }
        bench
    }

    fn write(&self, name: &str, text: &str) {
        fs::write(self.0.path().join(name), text).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    fn call(&self, line: &str) -> Output {
        let mut command = Command::new(env!("CARGO_BIN_EXE_qestim"));
        command
            .args(line.split(' '))
            .current_dir(&self.0)
            .output()
            .unwrap()
    }

    #[track_caller]
    fn json(&self, line: &str) -> Value {
        let output = self.call(&format!("{line} --json"));
        assert!(output.status.success(), "{output:?}");
        serde_json::from_slice(&output.stdout).unwrap()
    }

    fn score(&self, spec: &str, log: &str) -> f64 {
        let json = self.json(&format!("compare {spec} --score {log}"));
        json["estimators"][0]["score"].as_f64().unwrap()
    }

    #[track_caller]
    fn assert_refused(&self, line: &str, status: i32, words: &str) {
        let output = self.call(line);
        let message = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(status), "{message}");
        assert!(message.contains(words), "{message}");
        assert!(!self.0.path().join("g.tuned.est").exists());
    }
}

#[test]
fn a_counters_score_is_its_wrong_start_and_its_drift() {
    let bench = Bench::new("");
    let rows = |soc: f64, count: u32| {
        let rows = (1..=count).map(|row| format!("{},0,{},{soc}\n", row * 10, 3.0 + soc));
        "time (s),current (A),voltage (V),soc\n".to_owned() + &rows.collect::<String>()
    };
    bench.write("full.csv", &rows(1.0, 31));
    bench.write("half.csv", &rows(0.5, 31));
    bench.write("short.csv", &rows(0.5, 30));
    let json = bench.json("compare g.est --score full.csv half.csv short.csv");
    let logs = &json["estimators"][0]["logs"];
    let near = |value: &Value, expected: f64| (value.as_f64().unwrap() - expected).abs() < 1e-4;
    assert!(near(&logs[0]["wrong_start"], 0.3), "{logs}");
    assert!(
        near(&logs[0]["current_offset"], 0.3 + 0.02 * 310.0 / 3600.0),
        "{logs}"
    );
    assert!(logs[0]["start_under_load"].is_null());
    assert!(near(&logs[1]["start_under_load"], 0.3), "{logs}");
    assert!(logs[2]["wrong_start"].is_null());
}

#[test]
#[ignore = "slow"]
fn bad_gauges_get_better_on_a_log_that_they_were_not_tuned_on() {
    for block in [EKF, OBSERVER, &EKF.replace("ekf {", "cpf { particles = 2;")] {
        let bench = Bench::new(block);
        let spec = bench.read("g.est");
        let json = bench.json("tune g.est 1.csv");
        assert_eq!(bench.read("g.est"), spec);
        assert_eq!(json["before"]["score"], bench.score("g.est", "1.csv"));
        assert_eq!(json["after"]["score"], bench.score("g.tuned.est", "1.csv"));
        let [before, after] = ["g.est", "g.tuned.est"].map(|spec| bench.score(spec, "2.csv"));
        assert!(
            before > 0.1 && after < 0.015,
            "{block}: {before} to {after}"
        );
    }
}

#[test]
fn a_filter_that_is_no_gauge_gets_better_too() {
    let bench = Bench::new("");
    bench.write("tank.est", TANK);
    for seed in [1, 2] {
        let (mut random, mut level) = (Random::new(seed), 2.0);
        let mut log = "time (s),inflow (m/s),gauge (m),level (m)\n".to_owned();
        for row in 1..=300 {
            let inflow = random.between(-0.002, 0.002);
            level += inflow * 10.0;
            let gauge = level + 0.05 * random.normal();
            log += &format!("{},{inflow},{gauge},{level}\n", row * 10);
        }
        bench.write(&format!("tank{seed}.csv"), &log);
    }
    let json = bench.json("tune tank.est tank1.csv");
    assert!(json["improved"] == true && json["after"].is_null());
    let [before, after] = ["tank.est", "tank.tuned.est"].map(|spec| {
        let json = bench.json(&format!("verify {spec} tank2.csv"));
        json["runs"][0]["outputs"][0]["truth"]["rmse"]
            .as_f64()
            .unwrap()
    });
    assert!(before > 0.04 && after < before / 3.0, "{before} to {after}");
    bench.write(
        "blind.csv",
        &bench.read("tank1.csv").replace("level", "other"),
    );
    bench.assert_refused("tune tank.est blind.csv", 1, "an output: `level`");
}

#[test]
fn only_digits_change_and_every_run_gives_the_same() {
    let bench = Bench::new(EKF);
    let spec = format!("\u{feff}{}", bench.read("g.est").replace('\n', "\r\n"));
    bench.write("g.est", &spec);
    bench.json("tune g.est 1.csv");
    bench.json("tune g.est 1.csv --out g.est");
    let tuned = bench.read("g.est");
    assert_eq!(tuned, bench.read("g.tuned.est"));
    assert_ne!(tuned, spec);
    let shape = |text: &str| {
        text.replace("e-", "")
            .replace(|c: char| c.is_ascii_digit() || c == '.', "")
    };
    assert_eq!(shape(&tuned), shape(&spec));
}

#[test]
fn a_spec_written_to_another_folder_still_finds_its_files() {
    let bench = Bench::new(OBSERVER);
    fs::create_dir(bench.0.path().join("out")).unwrap();
    bench.json("tune g.est 1.csv --out out/g.est");
    assert!(bench.read("out/g.est").contains("use \"../cell.est\";"));
    assert!(bench.call("check out/g.est").status.success());
}

#[test]
fn numbers_that_change_nothing_are_kept() {
    let never = "if current > 9 A { 0.010 [1/V/s] * error(voltage) } else { 0 [1/s] }";
    let bench = Bench::new(&format!("observer {{ der(soc) += {never}; }}"));
    assert_eq!(bench.json("tune g.est 1.csv")["improved"], false);
    assert_eq!(bench.read("g.tuned.est"), bench.read("g.est"));
}

#[test]
fn bounds_exponents_tables_and_shared_names_are_not_tuned() {
    let bench = Bench::new(
        "let drift = 1e-9 [1/s]; let most = 51 mV; let order = 2;
        ukf {
            beta = 1.25;
            let floor = (// 7
                .5e1 mV);
            P0(soc) = 0.04;
            Q(soc) = drift * dt / 3 * (1 + table(soc, [0, 1], [2, 5]));
            R(voltage) = floor^order + min(1.5 * r0 * current, 60 mV)^2
                + clamp(2.5 mV * current / 1 A, -9 mV, most)^2
                + if current > 3 A { (8 mV)^2 } else { 0 [V^2] };
        }",
    );
    let json = bench.json("tune g.est 1.csv");
    let numbers = json["numbers"].as_array().unwrap().iter();
    let numbers: Vec<_> = numbers.map(|it| it["before"].as_f64().unwrap()).collect();
    assert_eq!(numbers, [1e-9, 5.0, 0.04, 1.5, 2.5, 8.0]);
}

#[test]
fn a_log_outside_the_specs_ranges_gets_a_warning() {
    let bench = Bench::new(OBSERVER);
    bench.write("cell.est", &CELL.replace("-10 A .. 10 A", "-1 A .. 1 A"));
    let output = bench.call("tune g.est 1.csv");
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(
        message.contains("1.csv: `current` is outside its range"),
        "{message}"
    );
}

#[test]
fn each_refusal_has_a_cure() {
    let bench = Bench::new(OBSERVER);
    bench.write("blind.csv", &bench.read("1.csv").replace("soc", "other"));
    bench.assert_refused("tune g.est 1.csv blind.csv", 1, "qestim convert");
    bench.assert_refused("tune g.est 1.csv --out 1.csv", 2, "would overwrite 1.csv");
    bench.assert_refused("tune g.est 1.csv --out cell.est", 2, "would overwrite");
    bench.assert_refused("tune g.est 1.csv --out no/g.est", 1, "cannot write");
    bench.write("top.est", "use \"g.est\";");
    bench.assert_refused("tune top.est 1.csv", 1, "move the block there");
    Bench::new("").assert_refused("tune g.est 1.csv", 1, "no estimator block");
}
