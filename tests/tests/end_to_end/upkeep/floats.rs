//! The routines around a step in single floats, against those around one in fixed point.

use super::{Subject, assert_near, steps};
use qestim_codegen::Mcu;
use qestim_tests::driver::Call;
use qestim_tests::{specs, stimulus};

/// Each value that a record holds must agree to this share of its size, or of a state's range.
const SHARE: f64 = 2e-3;

fn assert_routines_agree(name: &str) {
    let fixed = Subject::example(name);
    let model = &fixed.model;
    let float = Subject::of_program(specs::compile_f32(model, Mcu::default()), model.clone());
    let rows = stimulus::simulated(model, 30, 1);
    let saved = |it: &Subject| it.driver.last(&[steps(&rows), vec![Call::Save]].concat());
    let widest = (model.states.iter()).fold(0.0, |most, it| (it.max - it.min).max(most));
    let assert_agree = |calls: &[Call]| {
        let values = float.values_after(calls).into_iter();
        for (at, (actual, expected)) in values.zip(fixed.values_after(calls)).enumerate() {
            let allowed = SHARE * expected.abs() + 1e-5 * widest;
            assert_near(
                &format!("value {at} after {:?}", calls.last()),
                actual,
                expected,
                allowed,
            );
        }
    };

    for (from, to) in [(&fixed, &float), (&float, &fixed)] {
        let restore = [Call::Restore(saved(from))];
        assert_eq!(to.driver.last(&restore), [1]);
        assert_agree(&restore);
    }
    let restore = Call::Restore(saved(&float));
    assert_eq!(float.driver.last(&[restore, Call::Save]), saved(&float));

    let (start, inputs) = (Call::Restore(saved(&fixed)), &rows[29]);
    let before = float.values_after(std::slice::from_ref(&start));
    let routines = |it: &Subject| it.program.upkeep.clone().unwrap().routines;
    assert_eq!(routines(&fixed).len(), routines(&float).len());
    for routine in routines(&fixed) {
        let inside =
            |it: &qestim_codegen::program::Port| it.min + (it.max - it.min).min(50_000) / 3;
        let given = inputs.iter().copied().filter(|_| routine.takes_inputs);
        let numbers = Vec::from_iter(given.chain(routine.parameters.iter().map(inside)));
        let calls = [start.clone(), Call::routine(&routine.name, &numbers)];
        assert_ne!(float.values_after(&calls), before, "{}", routine.name);
        assert_agree(&calls);
    }
}

#[test]
fn for_a_kalman_filter_with_tables() {
    assert_routines_agree("hg2_ekf");
}

#[test]
fn for_an_observer() {
    assert_routines_agree("luenberger");
}

#[test]
#[ignore = "slow"]
fn for_particles() {
    assert_routines_agree("cpf");
}

#[test]
fn for_identified_parameters() {
    assert_routines_agree("rls_ekf");
}
