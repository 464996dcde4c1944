//! The gallery on simulated logs. Each plant is written here, with flaws that its spec does not model.

use qestim_codegen::{Mcu, Options};
use qestim_dsl::Model;
use qestim_lab::{Log, Random, Report, Verifier};
use qestim_tests::specs;
use std::f64::consts::{PI, TAU};
use std::io::Cursor;
use std::path::PathBuf;

const GRAVITY: f64 = 9.80665;

fn load(name: &str) -> Model {
    specs::load(&specs::example(&format!("gallery/{name}")))
}

fn verified(model: &Model, log: &mut Log) -> Report {
    let verifier = Verifier::new(model, &specs::compile(model, Mcu::default())).unwrap();
    let report = verifier.run(log).unwrap();
    assert!(report.passed && report.clamped.is_empty(), "{report:#?}");
    report
}

/// `row` gives the cells after the time, with NaN for an empty one. Each output of `most_errors`
/// must also stay that near its truth, as a root mean square in SI units.
fn assert_follows(
    name: &str,
    (titles, period, seconds): (&str, f64, f64),
    most_errors: &[(&str, f64)],
    mut row: impl FnMut(f64, &mut Random) -> Vec<f64>,
) {
    let (model, mut random) = (load(name), Random::new(7));
    let mut text = format!("time (s),{titles}\n");
    for step in 1..=(seconds / period) as u32 {
        let time = f64::from(step) * period;
        let cells = row(time, &mut random).into_iter();
        let cells = Vec::from_iter(cells.map(|it| it.to_string().replace("NaN", "")));
        text += &format!("{time},{}\n", cells.join(","));
    }
    let mut log = Log::from_reader("log.csv", Cursor::new(text), &model).unwrap();
    let report = verified(&model, &mut log);
    for &(name, most) in most_errors {
        let output = report.outputs.iter().find(|it| it.name == name).unwrap();
        assert!(output.truth.unwrap().rmse < most, "{output:#?}");
    }
}

fn wave(time: f64, period: f64) -> f64 {
    (TAU * time / period).sin()
}

#[test]
#[ignore = "slow"]
fn no_spec_warns_and_new_writes_each_as_it_is() {
    let paths = specs::in_folder("../examples/gallery");
    assert_eq!(paths.len(), qestim_dsl::library::EXAMPLES.len());
    for entry in qestim_dsl::library::EXAMPLES {
        let path = specs::example(&format!("gallery/{}", entry.name));
        assert_eq!(std::fs::read_to_string(&path).unwrap(), entry.text());
        let model = specs::load(&path);
        assert_eq!(model.warnings, [], "{}", entry.name);
        assert_eq!(qestim_driver::theory_warnings(&model), [], "{}", entry.name);
        let compiled = specs::compile_once(&model, &Options::default()).unwrap();
        assert_eq!(compiled.warnings, [], "{}", entry.name);
    }
}

#[test]
fn tilt_follows_whole_turns_through_shaking() {
    let (titles, mut roll) = ("gx (dps),ay (g),az (g),roll (rad)", 0.3);
    assert_follows(
        "tilt",
        (titles, 0.01, 300.0),
        &[("roll", 0.02)],
        |time, random| {
            let rate = 0.4 + 2.0 * wave(time, 7.0);
            roll += rate * 0.01;
            let gyro = 1.005 * rate.to_degrees() + 1.2 + 0.3 * random.normal();
            let shake = 0.1 * wave(time, 0.23) + 0.02 * random.normal();
            vec![
                gyro,
                roll.sin() + shake,
                roll.cos() + 0.02 * random.normal(),
                roll,
            ]
        },
    );
}

/// A sensor that tumbles, with a gyroscope that is off, in a field that differs from the spec's.
fn tumbling() -> impl FnMut(f64, &mut Random) -> Vec<f64> {
    // East, north and up, as the sensor sees them.
    let mut axes = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
    move |time, random| {
        let rates = [3.1, 4.7, 11.0].map(|period| 1.5 * wave(time, period));
        for _ in 0..100 {
            axes = axes.map(|it| {
                let turn = |a: usize, b: usize| (it[a] * rates[b] - it[b] * rates[a]) * 0.000105;
                [it[0] + turn(1, 2), it[1] + turn(2, 0), it[2] + turn(0, 1)]
            });
        }
        let [_, north, up] = axes;
        let gyro = rates.map(|it| it + 0.005 + 0.003 * random.normal());
        let pull = up.map(|it| GRAVITY * it + 0.5 * wave(time, 0.7) + 0.1 * random.normal());
        let field = [0, 1, 2].map(|at| 16.0 * north[at] - 40.0 * up[at] + 0.5 * random.normal());
        [gyro, pull, field, up].concat()
    }
}

const NINE_AXES: &str = "gx (rad/s),gy (rad/s),gz (rad/s),ax (m/s^2),ay (m/s^2),az (m/s^2),\
    mx (uT),my (uT),mz (uT),up_x,up_y,up_z";

#[test]
fn mahony_follows_a_tumble() {
    let errors = ["up_x", "up_y", "up_z"].map(|it| (it, 0.03));
    assert_follows("mahony", (NINE_AXES, 0.0105, 200.0), &errors, tumbling());
}

#[test]
#[ignore = "slow"]
fn the_quaternion_filter_holds_through_a_tumble() {
    assert_follows(
        "quaternion_ekf",
        (NINE_AXES, 0.0105, 200.0),
        &[],
        tumbling(),
    );
}

#[test]
#[ignore = "needs the measured logs in $QESTIM_DATA"]
fn both_attitude_filters_hold_on_measured_trials() {
    let data = PathBuf::from(std::env::var_os("QESTIM_DATA").expect("set QESTIM_DATA"));
    for model in ["mahony", "quaternion_ekf"].map(load) {
        for trial in ["fast_rotation", "slow_translation"] {
            let path = data.join(format!("imu/broad_{trial}.csv"));
            assert!(verified(&model, &mut Log::open(&path, &model).unwrap()).steps > 5000);
        }
    }
}

#[test]
fn the_variometer_follows_thermals() {
    let titles = "acceleration (m/s^2),pressure (Pa),height (m),climb (m/s)";
    let (mut height, mut climb) = (1400.0, 0.0);
    let errors = [("height", 0.3), ("climb", 0.15)];
    assert_follows(
        "variometer",
        (titles, 0.02, 900.0),
        &errors,
        |time, random| {
            let acceleration = 0.3 * (TAU * time / 60.0).cos() + 0.8 * (TAU * time / 5.0).cos();
            climb += acceleration * 0.02;
            height += climb * 0.02;
            let pressure = 101_325.0 * (1.0 - height / 44_330.0_f64).powf(1.0 / 0.1903);
            let felt = 1.02 * acceleration + 0.15 + 0.2 * random.normal();
            vec![felt, pressure + 2.0 * random.normal(), height, climb]
        },
    );
}

#[test]
fn the_encoder_follows_reversals() {
    let (titles, mut angle) = ("count (rev),angle (rev),speed (rev/s)", 0.0_f64);
    let errors = [("angle", 0.01), ("speed", 5.0)];
    assert_follows("encoder", (titles, 1e-4, 4.0), &errors, |time, _| {
        let speed = 40.0 * wave(time, 2.0);
        angle += speed * 1e-4;
        let eccentric = angle + 3e-4 * (TAU * angle).sin();
        vec![
            (eccentric.rem_euclid(1.0) * 4096.0).round() / 4096.0,
            angle,
            speed,
        ]
    });
}

#[test]
fn the_flux_observer_follows_a_warm_motor_as_it_speeds_up() {
    const PERIOD: f64 = 50e-6;
    let titles = "v_alpha (V),v_beta (V),i_alpha (A),i_beta (A),angle (rad),speed (rad/s)";
    let (mut angle, mut flux) = (0.0_f64, [0.0049, 0.0]);
    let errors = [("angle", 0.15), ("speed", 25.0)];
    assert_follows(
        "flux_observer",
        (titles, PERIOD, 2.0),
        &errors,
        |time, random| {
            let speed = 2000.0 * (2.0 * time).min(1.0);
            angle += speed * PERIOD;
            let torque = (8.0 + 5.0 * wave(time, 0.4)) * (50.0 * time).min(1.0);
            let (sin, cos) = angle.sin_cos();
            let current = [-torque * sin, torque * cos];
            let before = flux;
            flux = [
                0.0049 * cos + 62e-6 * current[0],
                0.0049 * sin + 62e-6 * current[1],
            ];
            let voltage = [0, 1].map(|at| (flux[at] - before[at]) / PERIOD + 0.13 * current[at]);
            [
                voltage,
                current.map(|it| it + 0.02 + 0.05 * random.normal()),
                [angle, speed],
            ]
            .concat()
        },
    );
}

#[test]
fn the_mains_loop_follows_a_distorted_wave_through_a_dip() {
    let (titles, mut phase) = ("line (V),phase (rad),frequency (Hz)", 0.5_f64);
    let errors = [("phase", 0.03), ("frequency", 0.1)];
    assert_follows(
        "mains_pll",
        (titles, 2e-4, 10.0),
        &errors,
        |time, random| {
            let frequency = 50.0 + 0.2 * wave(time, 6.0);
            phase += TAU * frequency * 2e-4;
            let peak = if (4.0..4.5).contains(&time) {
                250.0
            } else {
                330.0
            };
            let wave = phase.sin() + 0.03 * (3.0 * phase).sin() + 0.02 * (5.0 * phase).sin();
            vec![peak * wave + random.normal(), phase, frequency]
        },
    );
}

#[test]
fn the_rover_parks_drives_and_passes_under_a_roof() {
    let titles = "speed (m/s),turning (rad/s),gps_east (m),gps_north (m),east (m),north (m)";
    let (mut east, mut north, mut heading) = (3.0, -4.0, 0.4_f64);
    let errors = [("east", 1.5), ("north", 1.5)];
    assert_follows(
        "gps_odometry",
        (titles, 0.1, 3000.0),
        &errors,
        |time, random| {
            let (speed, turning) = match time < 600.0 {
                true => (0.0, 0.0),
                false => (1.2 + 0.5 * wave(time, 90.0), 0.03 + 0.15 * wave(time, 47.0)),
            };
            heading += turning * 0.1;
            east += speed * heading.cos() * 0.1;
            north += speed * heading.sin() * 0.1;
            let has_fix = (time + 0.05).fract() < 0.1 && !(1500.0..1560.0).contains(&time);
            let fix = [east, north].map(|it| {
                if has_fix {
                    it + 2.0 * random.normal()
                } else {
                    f64::NAN
                }
            });
            let gyro = turning + 0.001 + 0.005 * random.normal();
            [[1.02 * speed, gyro], fix, [east, north]].concat()
        },
    );
}

#[test]
fn the_radar_follows_a_target_that_circles() {
    let titles = "range (m),bearing (rad),x (m),y (m)";
    let errors = [("x", 1.5), ("y", 1.5)];
    assert_follows(
        "range_bearing",
        (titles, 0.1, 1200.0),
        &errors,
        |time, random| {
            let x = 220.0 + 150.0 * wave(time, 80.0);
            let y = 200.0 * (PI * time / 65.0).sin();
            let bearing = y.atan2(x) + 0.009 * random.normal();
            vec![x.hypot(y) + 0.3 + random.normal(), bearing, x, y]
        },
    );
}

#[test]
fn the_thermal_observer_follows_a_motor_that_cools_worse_than_its_model() {
    let titles = "current (A),air (degC),sensor (degC),winding (degC)";
    let (mut winding, mut housing) = (25.0, 25.0);
    assert_follows(
        "motor_thermal",
        (titles, 1.0, 86_400.0),
        &[("winding", 2.0)],
        |time, random| {
            let current: f64 = if time % 900.0 < 400.0 { 24.0 } else { 3.0 };
            let air = 25.0 + 10.0 * wave(time, 86_400.0);
            for _ in 0..20 {
                let loss = current.powi(2) * 0.08 * (1.0 + 0.0039 * (winding - 25.0));
                let inner = (winding - housing) / 0.42;
                winding += 0.05 * (loss - inner) / 16.0;
                housing += 0.05 * (inner - (housing - air) / 0.7) / 250.0;
            }
            vec![current, air, housing + 0.2 * random.normal(), winding]
        },
    );
}
