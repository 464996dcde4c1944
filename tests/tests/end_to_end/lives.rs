//! Specs that once parted from their reference in a long run, or were refused for an unsure start.
//! All input is made up or simulated, unless a test needs the measured logs.

use qestim_codegen::{Mcu, Options, compile};
use qestim_dsl::Model;
use qestim_fit::FitOptions;
use qestim_lab::{Horizon, Life, Log, Random, Report, Samples, Simulation, Verifier};
use qestim_tests::specs;
use std::f64::consts::TAU;
use std::fs;
use std::io::Cursor;
use std::path::{Path, PathBuf};

const DAY: u32 = 86_400;

fn file(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("specs/lives/{name}"))
}

fn load(name: &str) -> Model {
    specs::load(&file(&format!("{name}.est")))
}

fn log(model: &Model, text: String) -> Log {
    Log::from_reader("log.csv", Cursor::new(text), model).unwrap()
}

/// Two rows, between which the reader fills in every step.
fn rest(model: &Model, days: u32, voltage: f64) -> Log {
    let rows = [0, days * DAY].map(|time| format!("{time},0,{voltage},25\n"));
    let titles = "time (s),current (A),voltage (V),temperature (degC)\n";
    log(model, titles.to_owned() + &rows.concat())
}

fn run(model: &Model, samples: &mut dyn Samples) -> Report {
    let verifier = Verifier::new(model, &specs::compile(model, Mcu::default())).unwrap();
    verifier.run(samples).unwrap()
}

fn is_held(report: &Report) -> bool {
    report.repaired_steps == 0 && report.outputs.iter().all(|it| it.gap.max <= it.within)
}

/// `least_steps` guards against a log that is cut short.
#[track_caller]
fn assert_held(model: &Model, samples: &mut dyn Samples, least_steps: u32) {
    let report = run(model, samples);
    assert!(report.steps >= least_steps.into(), "{report:#?}");
    assert!(is_held(&report), "{report:#?}");
}

#[track_caller]
fn assert_held_on_measured(name: &str, logs: &[&str]) {
    let data = PathBuf::from(std::env::var_os("QESTIM_DATA").expect("set QESTIM_DATA"));
    let model = load(name);
    for path in logs {
        let report = run(&model, &mut Log::open(&data.join(path), &model).unwrap());
        assert!(is_held(&report), "{path}: {report:#?}");
    }
}

/// In plain use, and in each life cut down to 100,000 steps.
#[track_caller]
fn assert_held_in_simulation(name: &str) {
    let model = load(name);
    let mut plain = Simulation::new(&model, Simulation::DEFAULT_SEED, 20_000).unwrap();
    assert_held(&model, &mut plain, 20_000);
    for life in Life::ALL {
        let horizon = Horizon::of_steps(100_000);
        let life = Simulation::over(&model, Some(life), Simulation::DEFAULT_SEED, horizon);
        assert_held(&model, &mut life.unwrap(), 100_000);
    }
}

#[test]
fn a_gauge_on_a_flat_curve_holds_through_two_days_of_rest() {
    let model = load("lfp_from_table");
    assert_held(&model, &mut rest(&model, 2, 3.316), 2 * DAY);
}

#[test]
#[ignore = "slow"]
fn four_weeks_of_storage_raise_no_flag() {
    let model = load("lg_optional");
    assert_held(&model, &mut rest(&model, 28, 3.78), 28 * DAY);
}

#[test]
#[ignore = "slow"]
fn a_gauge_fitted_to_a_flat_table_holds_through_four_weeks_of_rest() {
    let mut options = FitOptions::default();
    options.capacity = Some(2.5 * 3600.0);
    let fitted = qestim_fit::fit(&[file("lfp_table.csv")], &options, &|_, _| ()).unwrap();
    let model = qestim_dsl::load_text("cell.est", &fitted.spec, "".as_ref()).unwrap();
    assert_held(&model, &mut rest(&model, 28, 3.316), 28 * DAY);
}

/// Its estimate dwells on a knot. It gets a warning for that, and holds once it takes the cure.
#[test]
fn a_gauge_on_a_spline_holds_under_the_small_currents_of_a_solar_sensor() {
    assert!(warns_of_the_curve(&load("lfp_from_drives")));
    let spec = fs::read_to_string(file("lfp_from_drives.est")).unwrap();
    let spec = spec.replace("let ocv = curve(", "let ocv = spline(");
    let model = qestim_dsl::load_text("cell.est", &spec, "".as_ref()).unwrap();
    let text = fs::read_to_string(file("solar_simulated.csv")).unwrap();
    let (titles, rows) = text.split_once('\n').unwrap();
    let rows: String = ((1..).zip(rows.lines()))
        .map(|(time, row)| format!("{time},{row},25\n"))
        .collect();
    let text = format!("time (s),{titles},temperature (degC)\n{rows}");
    assert_held(&model, &mut log(&model, text), 16_000);
}

fn warns_of_the_curve(model: &Model) -> bool {
    let warnings = compile(model, &Options::default()).unwrap().warnings;
    warnings.iter().any(|warning| {
        let mut lines = warning.labels.iter().map(|it| model.sources.line(it.0));
        let has_cure = warning
            .help
            .as_ref()
            .is_some_and(|it| it.contains("`spline`"));
        has_cure && lines.any(|line| line.contains("let ocv = curve("))
    })
}

#[test]
fn a_start_on_a_knot_gets_a_warning_that_names_the_curve() {
    assert!(warns_of_the_curve(&load("start_on_knot")));
}

#[test]
fn a_position_holds_through_two_hours_without_a_fix() {
    let model = load("drift");
    let row = |time| match time {
        ..=200 => format!("{time},0,0\n"),
        201..=7400 => format!("{time},0,\n"),
        _ => format!("{time},0,8\n"),
    };
    let rows: String = (1..=7600).map(row).collect();
    let text = format!("time (s),speed (m/s),fix (m)\n{rows}");
    assert_held(&model, &mut log(&model, text), 7600);
}

/// Nothing shows the heading while it is parked, and the gyro has a bias.
#[test]
fn a_vehicle_holds_after_ten_minutes_parked() {
    const PERIOD: f64 = 0.02;
    let (model, mut random) = (load("gps"), Random::new(1));
    let mut text = "time (s),speed (m/s),yawrate (rad/s),east (m),north (m)\n".to_owned();
    let (mut east, mut north, mut heading) = (0.0, 0.0, 0.7_f64);
    for step in 0..40_000 {
        let time = f64::from(step + 1) * PERIOD;
        let (speed, yawrate) = match time - 600.0 {
            ..=0.0 => (0.0, 0.0),
            driven => (
                12.0 - 4.0 * (TAU * driven / 120.0).cos(),
                0.12 * (TAU * driven / 90.0).sin(),
            ),
        };
        east += speed * heading.cos() * PERIOD;
        north += speed * heading.sin() * PERIOD;
        heading += yawrate * PERIOD;
        let gyro = yawrate + 0.004 + 0.003 * random.normal();
        let fix = [east, north].map(|place| match step % 50 {
            0 => format!("{:.2}", place + 1.5 * random.normal()),
            _ => String::new(),
        });
        text += &format!("{time:.2},{speed:.3},{gyro:.4},{}\n", fix.join(","));
    }
    assert_held(&model, &mut log(&model, text), 40_000);
}

#[test]
fn parameters_that_a_rest_cannot_tell_apart_hold_through_two_days_of_it() {
    let (model, mut random) = (load("idle_fit"), Random::new(1));
    let mut text = "time (s),load (A),slip,torque\n".to_owned();
    for step in 0..4 * DAY {
        let torque = 0.1 + 0.01 * random.noise();
        text += &format!("{},0,-0.02,{torque:.4}\n", f64::from(step) / 2.0);
    }
    assert_held(&model, &mut log(&model, text), 4 * DAY);
}

#[test]
fn those_parameters_also_hold_where_the_readings_have_no_noise() {
    let model = load("idle_fit");
    let text = format!(
        "time (s),load (A),slip,torque\n0,0,-0.02,0.1\n{},0,-0.02,0.1\n",
        2 * DAY
    );
    assert_held(&model, &mut log(&model, text), 4 * DAY);
}

/// The limit of one parameter can pull another across its whole range, and the next can pull it back.
#[test]
fn parameters_in_a_corner_of_their_ranges_need_no_floats() {
    let compiled = compile(&load("corner"), &Options::default()).unwrap();
    assert!(compiled.search.is_comfortable, "{}", compiled.search.reason);
}

/// A correction that is tiny beside the largest possible one must keep its low bits.
#[test]
#[ignore = "slow"]
fn parameters_do_not_creep_in_a_week_of_steady_charging() {
    let model = specs::load(&specs::example("rls_ekf"));
    let rows = "0,0,4.1\n100,0,4.1\n101,-6.524,4.5\n604800,-6.524,4.5\n";
    let text = format!("time (s),current (A),voltage (V)\n{rows}");
    assert_held(&model, &mut log(&model, text), 7 * DAY);
}

/// Each passed shorter trials, and then left its tolerance in this life.
#[test]
#[ignore = "slow"]
fn examples_hold_through_whole_lives() {
    for (name, life) in [
        ("aekf", Life::Storage),
        ("lg/pi_observer", Life::Service),
        ("weighted_gain", Life::Storage),
    ] {
        let model = specs::load(&specs::example(name));
        let life = Simulation::over(&model, Some(life), Simulation::DEFAULT_SEED, Horizon::LIFE);
        assert_held(&model, &mut life.unwrap(), 28 * DAY);
    }
}

#[test]
fn what_scales_the_spread_of_an_array_holds_when_its_members_are_far_apart() {
    let model = load("spread");
    let text = "time (s),sensor_0 (degC),sensor_1 (degC)\n0,-30,110\n100,-30,110\n";
    assert_held(&model, &mut log(&model, text.to_owned()), 100);
}

#[test]
fn a_tracker_holds_from_an_unknown_start() {
    assert_held_in_simulation("unknown_start");
}

#[test]
fn a_variometer_holds_from_an_unknown_height() {
    assert_held_in_simulation("vario");
}

#[test]
#[ignore = "slow"]
fn a_filter_of_32_states_holds() {
    let model = load("rod32");
    assert_held(&model, &mut Simulation::new(&model, 1, 2000).unwrap(), 2000);
}

#[test]
#[ignore = "needs the measured logs in $QESTIM_DATA"]
fn an_optional_reading_costs_no_accuracy_on_measured_logs() {
    let logs = [
        "exports/digatron/549_C20DisCh.csv",
        "lg-18650hg2/la92_0C.csv",
        "lg-18650hg2/la92_10C.csv",
        "lg-18650hg2/la92_25C.csv",
        "lg-18650hg2/la92_40C.csv",
        "lg-18650hg2/mixed_25C.csv",
    ];
    assert_held_on_measured("lg_optional", &logs);
}

#[test]
#[ignore = "needs the measured logs in $QESTIM_DATA"]
fn an_attitude_with_no_compass_holds_on_measured_logs() {
    let logs = [
        "imu/broad_fast_rotation.csv",
        "imu/broad_slow_translation.csv",
    ];
    assert_held_on_measured("quaternion", &logs);
}
