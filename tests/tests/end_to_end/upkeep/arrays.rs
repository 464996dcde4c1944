//! The routines of a spec with arrays and several blocks.

use super::{INPUT_RANGE, Subject, assert_near, steps};
use qestim_codegen::Mcu;
use qestim_tests::driver::Call;
use qestim_tests::stimulus;
use std::sync::LazyLock;

static PACK: LazyLock<Subject> = LazyLock::new(|| Subject::example("pack"));

#[test]
fn a_pack_goes_on_after_a_reset_and_passes_its_self_test() {
    let run = steps(&stimulus::simulated(&PACK.model, 120, 2));
    let (before, after) = run.split_at(81);
    let unbroken = PACK.driver.run(&[before, &[Call::Save], after].concat());
    let restored = PACK
        .driver
        .run(&[&[Call::Restore(unbroken[81].clone())], after].concat());
    assert_eq!(restored[1..], unbroken[82..]);
    assert_eq!(PACK.driver.last(&[Call::SelfTest]), [1]);
}

#[test]
fn a_setter_changes_one_member_and_none_that_is_not_there() {
    let set = |member: i32| [Call::routine("set_lead", &[member, 100_000, 10_000])];
    // Four leads, the level, soc and u1, and then the variances of the leads.
    let (start, values) = (PACK.values_after(&[]), PACK.values_after(&set(2)));
    for (at, (&value, &start)) in values.iter().zip(&start).enumerate() {
        let expected = match at {
            2 => 0.1,
            9 => 1e-4,
            _ => start,
        };
        assert_near(&format!("value {at}"), value, expected, 1e-3 * expected);
    }
    for member in [-1, 4] {
        assert_eq!(PACK.driver.last(&set(member)), [INPUT_RANGE]);
        assert_eq!(PACK.values_after(&set(member)), start);
    }
}

#[test]
fn solving_finds_the_mean_and_then_each_member() {
    // The voltages at rest of 50 %, 20 %, 50 % and 80 %.
    let sample = [0, 3720, 3550, 3720, 3980];
    let calls = [
        Call::routine("set_soc", &[50_000, 1000]),
        Call::routine("solve_lead", &sample),
    ];
    for (value, expected) in PACK
        .values_after(&calls)
        .into_iter()
        .zip([0.0, -0.3, 0.0, 0.3])
    {
        assert_near("a lead", value, expected, 1e-3);
    }
    let level = PACK.values_after(&[Call::routine("solve_soc", &[0, 3980, 3980, 3980, 3980])]);
    assert_near("soc", level[5], 0.8, 1e-3);
}

#[test]
#[ignore = "slow"]
fn a_sleep_moves_each_member_as_steps_would_and_leaves_memories_alone() {
    for family in ["ekf", "ukf", "cpf"] {
        let subject = Subject::of_text(
            &format!(
                "estimator rooms every 1 s;
            input heat[3] in 0 .. 1 lsb 0.001; input seen[3] in -1 .. 3 lsb 0.001 optional;
            state outside in 0 .. 2 = 1; der(outside) = -outside / 300 s;
            state room[3] in -1 .. 3 = 0; der(room) = (outside + heat - room) / 100 s;
            memory steps in 0 .. 1000 = 7; next(steps) = steps + 1;
            output room[3] lsb 0.0001 within 0.3; output steps lsb 1 within 1;
            predict seen = room;
            {family} {{ P0(room) = 0.01; Q(room) = 1e-6; R(seen) = 0.01; }}"
            ),
            Mcu::default(),
        );
        let inputs = [0, 500, 1000, 0, 0, 0, 1, 1, 1];
        let values = subject.values_after(&[subject.sleep(&inputs, 200)]);
        let (mut outside, mut rooms, mut variance) = (1.0, [0.0; 3], 0.01);
        let kept = f64::exp(-0.01);
        for _ in 0..200 {
            (0..3)
                .for_each(|it| rooms[it] += (1.0 - kept) * (outside + 0.5 * it as f64 - rooms[it]));
            (outside, variance) = (
                outside * f64::exp(-1.0 / 300.0),
                variance * kept * kept + 1e-6,
            );
        }
        let expected = [&[outside], &rooms[..], &[7.0], &[variance; 3]].concat();
        for (at, (value, expected)) in values.into_iter().zip(expected).enumerate() {
            assert_near(
                &format!("{family}, value {at}"),
                value,
                expected,
                2e-3 * expected,
            );
        }
    }
}
