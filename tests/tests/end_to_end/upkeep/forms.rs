//! The routines on each form of the covariance.

use super::{Subject, assert_near, steps};
use qestim_codegen::Mcu;
use qestim_tests::driver::Call;
use qestim_tests::stimulus;
use std::sync::LazyLock;

const VARIOMETER: &str = include_str!("../../../specs/lives/vario.est");

/// One filter, which is factored for an unsure start, and has exponents where start and readings are sure.
static BOTH: LazyLock<[Subject; 2]> = LazyLock::new(|| {
    let sure = VARIOMETER.replace("(2000 m)^2", "(1 m)^2; P(height) <= (10 m)^2");
    let sure = sure.replace(" optional", "");
    let both = [VARIOMETER, &sure].map(|it| Subject::of_text(it, Mcu::default()));
    for (subject, slot) in both.iter().zip(["l_climb_height", "height_sigma_exponent"]) {
        assert!(subject.program.slots.iter().any(|it| it.name == slot));
    }
    both
});

/// The saved values are `bias`, `climb` and `height`, and then these entries of their covariance.
const ENTRIES: [[usize; 2]; 6] = [[0, 0], [0, 1], [0, 2], [1, 1], [1, 2], [2, 2]];

fn history() -> Vec<Call> {
    steps(&vec![vec![20, 10_132_000, 0]; 300])
}

fn assert_same_covariance(actual: &[f64], expected: &[f64]) {
    let deviations = [3, 6, 8].map(|at| expected[at].sqrt());
    for (at, [i, j]) in (3..).zip(ENTRIES) {
        let allowed = 1e-3 * deviations[i] * deviations[j];
        assert_near("a covariance", actual[at], expected[at], allowed);
    }
}

#[test]
fn each_form_goes_on_after_a_reset_as_if_there_had_been_none() {
    for subject in &*BOTH {
        let run = steps(&stimulus::simulated(&subject.model, 120, 2));
        let (before, after) = run.split_at(80);
        let unbroken = subject.driver.run(&[before, &[Call::Save], after].concat());
        let restore = [Call::Restore(unbroken[80].clone())];
        assert_eq!(
            subject.driver.run(&[&restore, after].concat())[1..],
            unbroken[81..]
        );
    }
}

#[test]
fn what_one_form_saved_the_other_restores() {
    for [from, to] in [[0, 1], [1, 0]].map(|it| it.map(|at| &BOTH[at])) {
        let record = from.driver.last(&[history(), vec![Call::Save]].concat());
        let (old, new) = (
            from.values_after(&history()),
            to.values_after(&[Call::Restore(record)]),
        );
        (0..3).for_each(|state| assert_near("a state", new[state], old[state], 1e-4));
        assert_same_covariance(&new, &old);
    }
}

#[test]
#[ignore = "slow"]
fn a_setter_leaves_the_covariance_of_the_other_states() {
    for subject in &*BOTH {
        let routines = &subject.program.upkeep.as_ref().unwrap().routines;
        let setter = routines.iter().find(|it| it.name == "set_climb").unwrap();
        let [value, deviation] = [2.0, 0.5].map(|it| setter.parameters[0].counts.nearest(it));
        let set = vec![Call::routine("set_climb", &[value, deviation])];
        let mut expected = subject.values_after(&history());
        (expected[4], expected[6], expected[7]) = (0.0, 0.25, 0.0);
        let actual = subject.values_after(&[history(), set].concat());
        assert_near("climb", actual[1], 2.0, 1e-4);
        assert_same_covariance(&actual, &expected);
    }
}
