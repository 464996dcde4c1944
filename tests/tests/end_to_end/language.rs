//! Small specs that between them use the whole language must verify, and warn only of their knots.

use qestim_codegen::{Mcu, Options, compile};
use qestim_dsl::Diagnostics;
use qestim_lab::{Simulation, Verifier};
use qestim_tests::specs;
use std::path::Path;

fn compiles_and_verifies(name: &str) {
    let path = format!("specs/language/{name}.est");
    let model = specs::load(&Path::new(env!("CARGO_MANIFEST_DIR")).join(path));
    let shown = |findings| Diagnostics::new(findings, model.sources.clone()).render(false);
    for mcu in [Mcu::CortexM0, Mcu::CortexM4] {
        let mut options = Options::default();
        options.mcu = mcu;
        let core = mcu.name();
        let compiled = compile(&model, &options);
        let compiled = compiled.unwrap_or_else(|errors| panic!("{core}: {}", shown(errors)));
        let mut warnings = [model.warnings.clone(), compiled.warnings].concat();
        warnings.retain(|it| !(name == "fan" && it.labels[0].1.contains("on a knot")));
        assert!(warnings.is_empty(), "{core}: {}", shown(warnings));

        let verifier = Verifier::new(&model, &compiled.program).unwrap();
        for seed in 1..=3 {
            let mut simulation = Simulation::new(&model, seed, Simulation::DEFAULT_STEPS).unwrap();
            let report = verifier.run(&mut simulation).unwrap();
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

/// Its RC pairs get all their variance from the points, and get it in one step.
#[test]
fn a_fitted_gauge_verifies_with_sigma_points() {
    let gauge = qestim_dsl::library::SOC_GAUGES
        .iter()
        .find(|it| it.name == "lg_18650hg2");
    let text = gauge.unwrap().text().replace("\nekf {", "\nckf {");
    assert!(text.contains("ckf {"));
    let model = qestim_dsl::load_text("gauge.est", &text, Path::new("")).unwrap();
    let program = specs::compile(&model, Mcu::CortexM0);
    let mut simulation = Simulation::new(&model, 1, 3000).unwrap();
    let report = Verifier::new(&model, &program)
        .unwrap()
        .run(&mut simulation)
        .unwrap();
    assert!(report.passed, "{report:#?}");
}
