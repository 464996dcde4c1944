//! Small specs that between them use the whole language must verify, and warn only of their knots and limits.

use qestim_codegen::{Mcu, Options, compile};
use qestim_dsl::Diagnostics;
use qestim_lab::Simulation;
use qestim_tests::specs;
use std::path::{Path, PathBuf};

fn path(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("specs/language/{name}.est"))
}

fn compiles_and_verifies(name: &str) {
    let model = specs::load(&path(name));
    let shown = |findings| Diagnostics::new(findings, model.sources.clone()).render(false);
    for mcu in [Mcu::CortexM0, Mcu::CortexM4] {
        let mut options = Options::default();
        options.mcu = mcu;
        let core = mcu.name();
        let compiled = compile(&model, &options);
        let compiled = compiled.unwrap_or_else(|errors| panic!("{core}: {}", shown(errors)));
        let mut warnings = [model.warnings.clone(), compiled.warnings].concat();
        warnings.retain(|it| !(name == "fan" && it.labels[0].1.contains("on a knot")));
        warnings.retain(|it| !(name == "tilt" && it.message.ends_with("held at a limit")));
        assert!(warnings.is_empty(), "{core}: {}", shown(warnings));

        for seed in 1..=3 {
            let report =
                specs::verified(&model, &compiled.program, seed, Simulation::DEFAULT_STEPS);
            assert!(report.passed, "{core}, seed {seed}: {report:#?}");
        }
    }
}

/// A test per spec, so that one failure hides no other.
macro_rules! specs {
    ($($name:ident),*) => {$(
        #[test]
        fn $name() {
            compiles_and_verifies(stringify!($name));
        }
    )*};
}

// Open loop.
specs!(air_data, filters, odometry, supply, thermal, timer);
// Memories, clocks, several blocks and arrays.
specs!(odometer, rack, shaft);
// Observers.
specs!(engine, heater, tank);
// Kalman filters.
specs!(beacon, cascade, fan, motor, pendulum, reactor);
specs!(drag, scale, spring, thermistor, tilt, vehicle);
// Angles.
specs!(compass, inverses, wheels);

/// The readings have a noise of 2 degrees, and a mean taken the long way round is off by far more.
#[test]
#[ignore = "slow"]
fn points_and_particles_go_round_a_circle() {
    let text = std::fs::read_to_string(path("compass")).unwrap();
    for filter in ["ckf", "ukf", "cpf"] {
        let model = specs::from_text(&text.replace("ekf {", &format!("{filter} {{")));
        let report = specs::verified(&model, &specs::compile(&model, Mcu::CortexM0), 1, 5000);
        let error = report.outputs[0].truth.unwrap().max.to_degrees();
        assert!(report.passed && error < 3.0, "{filter}: {report:#?}");
    }
}

/// Its RC pairs get all their variance from the points, and get it in one step.
#[test]
#[ignore = "slow"]
fn a_fitted_gauge_verifies_with_sigma_points() {
    let gauge = qestim_dsl::library::SOC_GAUGES
        .iter()
        .find(|it| it.name == "lg_18650hg2");
    let text = gauge.unwrap().text().replace("\nekf {", "\nckf {");
    assert!(text.contains("ckf {"));
    let model = qestim_dsl::load_text("gauge.est", &text, Path::new("")).unwrap();
    let program = specs::compile(&model, Mcu::CortexM0);
    let report = specs::verified(&model, &program, 1, 3000);
    assert!(report.passed, "{report:#?}");
}
