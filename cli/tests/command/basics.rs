//! `check`, `build`, `run`, `verify`, `explain` and `new`.

use crate::{Folder, LOG, TANK, assert_holds};
use serde_json::Value;

#[test]
fn check_is_silent_on_a_good_spec_and_points_at_a_mistake() {
    let folder = Folder::new();
    let good = folder.expect(0, "check tank.est");
    assert_eq!(good.stdout + &good.stderr, "");
    folder.write("bad.est", &TANK.replace("= flow", "= flwo"));
    assert_holds(&folder.expect(1, "check bad.est").stderr, "bad.est:5");
    assert_holds(&folder.expect(1, "check absent.est").stderr, "absent.est");
}

#[test]
fn check_reports_what_only_the_compiler_sees() {
    let folder = Folder::new();
    folder.write("bad.est", &TANK.replace("= flow", "= flow * 1 m / level"));
    folder.expect(0, "run bad.est log.csv --arith f64");
    let stderr = folder.expect(1, "check bad.est").stderr;
    assert_holds(&stderr, "bad.est:5");
    assert_holds(&stderr, "zero");
}

#[test]
fn build_writes_either_language() {
    let folder = Folder::new();
    folder.expect(0, "build tank.est");
    assert_holds(&folder.read("tank.h"), "tank_step");
    assert_holds(&folder.read("tank.c"), "tank_step");
    folder.expect(0, "build tank.est --lang rust --mcu avr --out new/src");
    assert_holds(&folder.read("new/src/tank.rs"), "pub struct Estimator");
}

#[test]
fn build_can_verify_first_and_writes_nothing_if_that_fails() {
    let folder = Folder::new();
    folder.expect(1, "build tank.est --verify absent.csv");
    assert_eq!(folder.file_count(), 2);
    let stdout = folder.expect(0, "build tank.est --verify").stdout;
    assert_holds(&stdout, "tank on simulated input");
    assert_holds(&stdout, "tank.c");
}

#[test]
fn run_prints_si_units_in_both_arithmetics() {
    let folder = Folder::new();
    for arith in ["fixed", "f64"] {
        let outcome = folder.expect(0, &format!("run tank.est log.csv --arith {arith}"));
        assert_eq!(outcome.stdout, "time,level\n1,1.5\n2,1.75\n3,0.75\n");
    }
}

#[test]
fn only_fixed_point_rounds_its_outputs() {
    let folder = Folder::new();
    let run = |arith| {
        folder.expect(
            0,
            &format!("run tank.est log.csv --set level=2000.25mm --arith {arith}"),
        )
    };
    assert_holds(&run("fixed").stdout, "\n1,2.5\n");
    assert_holds(&run("f64").stdout, "\n1,2.50025\n");
}

#[test]
fn calibrations_are_set_explained_and_verified_at_their_ends() {
    let folder = Folder::new();
    let scaled = TANK.replace("= flow;", "= flow / area;");
    folder.write(
        "tank.est",
        &(scaled + "calibration area in 0.5 .. 4 lsb 0.01 = 1;"),
    );
    for arith in ["fixed", "f64"] {
        let line = format!("run tank.est log.csv --set level=2 --set area=2 --arith {arith}");
        assert_holds(&folder.expect(0, &line).stdout, "\n1,2.25\n");
    }
    let refused = folder.expect(2, "run tank.est log.csv --set area=5");
    assert_holds(&refused.stderr, "`area` lies in 0.5 .. 4");
    assert_holds(
        &folder.expect(0, "explain tank.est").stdout,
        "area         0.5 .. 4  0.01  1",
    );
    let verified = folder.expect(0, "verify tank.est --steps 500").stdout;
    for value in ["1", "0.5", "4"] {
        assert_holds(&verified, &format!("area = {value}: 500 steps"));
    }
    let verified = folder
        .expect(0, "verify tank.est --steps 500 --set area=3")
        .stdout;
    assert_eq!(
        verified.matches("area = 3:").count(),
        verified.matches("area = ").count()
    );
}

#[test]
fn inputs_are_rounded_and_clamped_with_a_warning() {
    let folder = Folder::new();
    folder.write("log.csv", "time (s),flow (m/s)\n1,0.0014\n2,1e30\n");
    for arith in ["fixed", "f64"] {
        let outcome = folder.expect(0, &format!("run tank.est log.csv --arith {arith}"));
        assert_eq!(outcome.stdout, "time,level\n1,1.001\n2,2.001\n");
        assert_holds(
            &outcome.stderr,
            "`flow` was clamped to its range in 1 of 2 rows",
        );
    }
}

#[test]
fn run_writes_its_file_whole_or_not_at_all() {
    let folder = Folder::new();
    assert_eq!(
        folder
            .expect(0, "run tank.est log.csv --out out.csv")
            .stdout,
        ""
    );
    let whole = folder.read("out.csv");
    assert_eq!(whole.lines().count(), 4);
    folder.write("log.csv", &LOG.replace("-1000", "oops"));
    let stderr = folder
        .expect(1, "run tank.est log.csv --out out.csv")
        .stderr;
    assert_holds(&stderr, "log.csv:4: `flow (mm/s)` is `oops`");
    assert_eq!((folder.read("out.csv"), folder.file_count()), (whole, 3));
}

#[test]
fn a_wrong_call_exits_with_2() {
    let folder = Folder::new();
    for (line, cause) in [
        ("build", "<SPEC>"),
        ("build tank.est --mcu z80", "cortex-m0"),
        ("verify tank.est log.csv --seed 2", "cannot be used with"),
        ("verify tank.est --steps 0", "above 0"),
        ("run tank.est log.csv --set level", "STATE=VALUE"),
        ("run tank.est log.csv --set depth=1", "the spec has: level"),
        ("run tank.est log.csv --set level=1V", "wrong unit"),
        ("run tank.est log.csv --set level=70", "lies in 0 m .. 10 m"),
        (
            "run tank.est log.csv --set level=NaN",
            "lies in 0 m .. 10 m",
        ),
        ("run tank.est log.csv --out ./log.csv", "would overwrite"),
    ] {
        assert_holds(&folder.expect(2, line).stderr, cause);
    }
}

#[test]
fn verify_reports_the_gap_and_the_error_against_the_truth() {
    insta::assert_snapshot!(Folder::new().expect(0, "verify tank.est log.csv").stdout, @r"
    tank on log.csv: 3 steps, 3 s
      against float  largest gap  RMS gap  within
      level          0 mm         0 mm     2 mm    ok
      against the truth  RMSE    MAE     largest  converges         largest since
      level              231 mm  133 mm  400 mm   to 200 mm in 2 s  0 mm
    ");
}

#[test]
fn verify_gives_json_for_each_log() {
    let json = Folder::new().json("verify tank.est log.csv log.csv --band 5 --json");
    assert_eq!(json["passed"], true);
    assert_eq!(json["runs"][0]["log"], "log.csv");
    assert_eq!(json["runs"][0], json["runs"][1]);
    let truth = &json["runs"][0]["outputs"][0]["truth"];
    assert!((truth["max"].as_f64().unwrap() - 0.4).abs() < 1e-9);
    assert_eq!(truth["converged"]["after"], 1.0);
}

#[test]
fn verify_with_no_log_simulates_by_seed() {
    let folder = Folder::new();
    let run = |seed| {
        folder.json(&format!("verify EKF --json --steps 500 --seed {seed}"))["runs"][0].take()
    };
    let first = run(1);
    assert_eq!(
        (&first["input"], &first["steps"]),
        (&"simulated".into(), &500.into())
    );
    assert_eq!(first, run(1));
    assert_ne!(first["outputs"], run(2)["outputs"]);
}

#[test]
fn verify_with_no_log_runs_two_lives_unless_steps_are_given() {
    let folder = Folder::new();
    let lengths = |line: &str| {
        let json = folder.json(line);
        let runs = json["runs"].as_array().unwrap().iter();
        let length = |run: &Value| format!("{} {} {}", run["input"], run["life"], run["steps"]);
        runs.map(length)
            .collect::<Vec<_>>()
            .join(", ")
            .replace('"', "")
    };
    assert_eq!(
        lengths("verify tank.est --json --steps 700"),
        "simulated null 700"
    );
    folder.write("hourly.est", &TANK.replace("every 1 s", "every 1 h"));
    assert_eq!(
        lengths("verify hourly.est --json"),
        "simulated null 20000, simulated storage 672, simulated service 672"
    );
    folder.write("quick.est", &TANK.replace("every 1 s", "every 10 ms"));
    assert_eq!(
        lengths("verify quick.est --json"),
        "simulated null 20000, simulated storage 2500000, simulated service 2500000"
    );
}

#[test]
fn messages_give_figures_in_the_unit_of_the_spec() {
    let folder = Folder::new();
    folder.write(
        "oven.est",
        "estimator oven every 20 ms;
        input power in 0 kW .. 2 kW lsb 1 W;
        calibration duty in 10 % .. 100 % lsb 1 % = 50 %;
        state t in -20 degC .. 250 degC = 25 degC;
        der(t) = duty * power / 500 [J/K];
        output t lsb 0.01 degC within 0.1 K;",
    );
    let explained = folder.expect(0, "explain oven.est").stdout;
    for figure in ["0 .. 2 kW", "10 .. 100 %", "-20 .. 250 degC", "20 ms"] {
        assert_holds(&explained, figure);
    }
    assert!(!explained.contains("523.15"), "{explained}");
    let verified = folder.expect(0, "verify oven.est --steps 50").stdout;
    assert_holds(&verified, "duty = 50 %:");
    let refused = folder.expect(2, "verify oven.est --set t=300degC").stderr;
    assert_holds(&refused, "`t` lies in -20 degC .. 250 degC");
    folder.write("log.csv", "time (s),power (W),t (degC)\n0.02,0,900\n");
    assert_holds(
        &folder.expect(1, "verify oven.est log.csv").stderr,
        "reads as 900 degC, far outside its range -20 .. 250 degC",
    );
    for (old, new, figure) in [
        ("= 25 degC", "= 300 degC", "from -20 degC to 250 degC"),
        ("0 kW .. 2 kW", "3 kW .. 2 kW", "from 3 kW to 2 kW"),
        ("lsb 1 W", "lsb 1e-9 mW", "an `lsb` of `0.001 mW` or more"),
    ] {
        folder.write("bad.est", &folder.read("oven.est").replace(old, new));
        assert_holds(&folder.expect(1, "check bad.est").stderr, figure);
    }
}

#[test]
fn verify_fails_where_rounding_is_amplified() {
    // The map is chaotic at one input alone, which the compiler's design runs do not meet.
    let folder = Folder::new();
    folder.write(
        "chaos.est",
        "estimator chaos every 1 s; input u in 0 .. 1 lsb 0.00001; state x in 0 .. 1 = 0;
         next(x) = if u == 0.12345 { 3.9 * x * (1 - x) } else { 0 };
         output x lsb 0.0001 within 0.05;",
    );
    folder.write("log.csv", &format!("u\n{}", "0.12345\n".repeat(500)));
    let outcome = folder.expect(1, "verify chaos.est log.csv --set x=0.3");
    assert_holds(&outcome.stdout, "FAILED, worst at");
    assert_holds(&outcome.stderr, "than `within` allows for `x`");
    folder.expect(1, "verify chaos.est log.csv --set x=0.3 --report page.html");
    assert_holds(
        &folder.read("page.html"),
        "<header class=\"failed\">\n<strong>Failed",
    );
}

#[test]
fn explain_shows_the_same_values_as_text_and_as_json() {
    let folder = Folder::new();
    let (text, json) = (
        folder.expect(0, "explain EKF").stdout,
        folder.json("explain EKF --json"),
    );
    assert_holds(&text, "-20 .. 20 A");
    assert_eq!(json["inputs"][0]["lsb"], 0.001);
    let values = json["values"].as_array().unwrap();
    assert!(!values.is_empty());
    for value in values {
        assert_holds(&text, &format!("\n  {} ", value["name"].as_str().unwrap()));
    }
}

#[test]
fn explain_states_the_smallest_input_that_counts() {
    let folder = Folder::new();
    let text = folder.expect(0, "explain EKF").stdout;
    let mut table = text.lines().skip_while(|it| !it.contains("smallest input"));
    let row: Vec<&str> = table.nth(1).unwrap().split_whitespace().collect();
    assert_eq!(
        row,
        ["soc", "current", "1", "mA", "1", "s", "0.0000136", "%"]
    );
    let json = &folder.json("explain EKF --json")["smallest_inputs"][0];
    assert_eq!(
        (&json["state"], &json["input"]),
        (&"soc".into(), &"current".into())
    );
    assert_eq!(
        (&json["smallest"], &json["period"]),
        (&0.001.into(), &1.0.into())
    );
    let due = 0.001 / (2.05 * 3600.0);
    assert!((json["change"].as_f64().unwrap() / due - 1.0).abs() < 1e-6);
}

#[test]
fn optimize_size_shrinks_the_tables_and_still_verifies() {
    let folder = Folder::new();
    let [speed, size] = ["speed", "size"].map(|goal| {
        let json = folder.json(&format!("explain EKF --json --optimize {goal}"));
        json["table_bytes"].as_u64().unwrap()
    });
    assert!(size < speed, "{size} bytes, against {speed}");
    folder.expect(0, "verify EKF --optimize size --steps 2000");
    assert_holds(
        &folder.expect(2, "build EKF --optimize small").stderr,
        "size",
    );
}

#[test]
fn build_in_single_floats_writes_the_same_files_and_cannot_verify() {
    let folder = Folder::new();
    let refusal = folder
        .expect(2, "build tank.est --arith f32 --verify")
        .stderr;
    assert_holds(&refusal, "fixed point only");
    assert_eq!(folder.file_count(), 2);
    folder.expect(0, "build tank.est --arith f32");
    assert_holds(&folder.read("tank.h"), "float level;");
    assert_holds(&folder.read("tank.c"), "uint32_t tank_step(");
    folder.expect(0, "build tank.est --arith f32 --lang rust");
    assert_holds(&folder.read("tank.rs"), "level: f32,");
}

#[test]
fn explain_charges_a_dear_formula_to_its_line() {
    let folder = Folder::new();
    let leak = "let leak = 0.1 [m/s] * exp(-level / 2 m) * tanh(flow / 0.3 [m/s]);";
    let leaking = TANK.replace(
        "der(level) = flow;",
        &format!("{leak}\nder(level) = flow - leak;"),
    );
    folder.write("leaking.est", &leaking);
    let json = folder.json("explain leaking.est --json");
    let lines = json["lines"].as_array().unwrap();
    assert_eq!(
        (&lines[0]["line"], &lines[0]["text"]),
        (&5.into(), &leak.into())
    );
    let mut numbers: Vec<_> = lines
        .iter()
        .map(|it| it["line"].as_u64().unwrap())
        .collect();
    numbers.sort_unstable();
    assert_eq!(numbers, [1, 2, 3, 4, 5, 6]);
    let cycles = |it: &Value| it["cycles"].as_f64().unwrap();
    assert!((lines.iter().map(cycles).sum::<f64>() - cycles(&json)).abs() < 1e-6);
    assert!(cycles(&json) > cycles(&folder.json("explain tank.est --json")));
    assert_holds(
        &folder.expect(0, "explain leaking.est").stdout,
        "\n  leaking.est:5 ",
    );
}

#[test]
#[ignore = "slow"]
fn explain_shows_the_search_even_for_a_particle_filter() {
    let folder = Folder::new();
    folder.expect(0, "new --cell lg_hg2 --estimator cpf");
    let json = folder.json("explain cpf.est --json");
    assert!(json["outputs"][0]["design_gap"].as_f64().unwrap() > 0.0);
    let search = &json["search"];
    let taken = &search["rounds"][search["taken"].as_u64().unwrap() as usize];
    assert_eq!(taken["form"], search["form"]);
    assert_eq!(taken["cycles"], json["cycles"]);
}

#[test]
#[ignore = "slow"]
fn new_lists_estimators_that_all_compile() {
    let folder = Folder::new();
    let list = folder.expect(0, "new").stdout;
    for name in qestim_dsl::library::ESTIMATORS.iter().map(|it| it.name) {
        assert!(list.contains(name), "{list}");
        folder.expect(0, &format!("new --cell icr18650_22p --estimator {name}"));
        folder.expect(0, &format!("check {name}.est"));
    }
}

#[test]
fn new_replaces_nothing_and_refuses_a_wrong_call() {
    let folder = Folder::new();
    let outcome = folder.expect(1, "new --cell lg_hg2 --estimator ekf --out tank.est");
    assert!(outcome.stderr.contains("tank.est already exists"));
    assert_eq!(folder.read("tank.est"), TANK);
    folder.expect(2, "new --cell lg_hg2");
    folder.expect(2, "new --cell lg_hg3 --estimator ekf");
    assert_eq!(folder.file_count(), 2);
}

#[test]
fn verify_says_when_the_covariance_needed_repair() {
    let folder = Folder::new();
    // The sigma points must stay clear of the pole of `ln`, so the variance stops below its ceiling.
    let spec = "estimator scale every 1 s;
        input load in 0 .. 1 lsb 0.001;
        input reading in 0 .. 3 lsb 0.001;
        output gain lsb 0.0001 within 0.01;
        state gain in 2 .. 4 = 3;
        predict reading = ln(gain) * load;
        ckf { P0(gain) = 0.01; Q(gain) = 1e-3; R(reading) = 0.01; }";
    folder.write("scale.est", spec);
    for (load, is_unseen) in [(0, true), (1, false)] {
        let rows: String = (1..=3000)
            .map(|time| format!("{time},{load},{load}\n"))
            .collect();
        folder.write("scale.csv", &format!("time (s),load,reading\n{rows}"));
        let printed = folder.expect(0, "verify scale.est scale.csv --report scale.html");
        assert_eq!(printed.stderr.contains("became invalid"), is_unseen);
        assert_eq!(
            folder.read("scale.html").contains("became invalid"),
            is_unseen
        );
        let json = folder.json("verify scale.est scale.csv --json");
        assert_eq!(
            json["runs"][0]["repaired_steps"].as_u64().unwrap() > 0,
            is_unseen
        );
    }
}
