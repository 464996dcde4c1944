//! Saved state outlives a firmware update that changes the spec.

use super::{Subject, assert_near};
use qestim_codegen::Mcu;
use qestim_tests::driver::Call;

const OLD_SPEC: &str = include_str!("../../../fixtures/saved_state.est");

/// The fixture is never made anew: it stands for what devices in the field hold.
fn version_1() -> Vec<i32> {
    let bytes = include_str!("../../../fixtures/saved_state_v1.hex").split_whitespace();
    bytes
        .map(|it| i32::from_str_radix(it, 16).unwrap())
        .collect()
}

fn of(text: &str) -> Subject {
    Subject::of_text(text, Mcu::default())
}

#[track_caller]
fn assert_restores(subject: &Subject, record: Vec<i32>, expected: &[f64]) {
    let restore = [Call::Restore(record)];
    assert_eq!(subject.driver.last(&restore), [1]);
    let values = subject.values_after(&restore);
    assert_eq!(values.len(), expected.len());
    for (at, (actual, expected)) in values.into_iter().zip(expected).enumerate() {
        assert_near(
            &format!("value {at}"),
            actual,
            *expected,
            1e-3 * expected.abs() + 1e-12,
        );
    }
}

#[test]
fn version_1_loads_even_once_the_spec_has_gained_a_memory() {
    // 1.87 Ah, the relaxation and soc, and then the covariances of those two.
    let expected = [6732.0, 0.030_458, 0.606_03, 1.7854e-7, 2.1627e-7, 2.1958e-6];
    assert_restores(&of(OLD_SPEC), version_1(), &expected);
    let grown = of(&format!(
        "{OLD_SPEC} memory age in 0 .. 9 = 4; next(age) = age + 1; output age lsb 1 within 1;"
    ));
    assert_restores(&grown, version_1(), &[&[4.0], &expected[..]].concat());
}

#[test]
fn corrupt_bytes_of_version_1_and_those_of_another_estimator_are_refused() {
    let record = version_1();
    // The header, six values and their checksum.
    let corrupt = |at: usize| {
        let mut bytes = record.clone();
        bytes[at] ^= 4;
        Call::Restore(bytes)
    };
    let calls: Vec<Call> = (0..40)
        .map(corrupt)
        .chain((0..40).map(|it| Call::Restore(record[..it].to_vec())))
        .collect();
    assert!(of(OLD_SPEC).driver.run(&calls).iter().all(|it| it == &[0]));
    let renamed = of(&OLD_SPEC.replacen("estimator ", "estimator other_", 1));
    assert_eq!(renamed.driver.last(&[Call::Restore(record)]), [0]);
}

const BEFORE: &str = "estimator device every 1 s;
    input y in -9 .. 9 lsb 0.001;
    state a in -9 .. 9 = 0; state gone in -9 .. 9 = 0; state size in 0 m .. 9 m = 1 m;
    state row[3] in 0 .. 9 = 1;
    memory peak[3] in 0 .. 9 = 0; next(peak) = max(peak, row);
    output a lsb 0.001 within 0.01; output row[3] lsb 0.001 within 0.01; output peak[3] lsb 0.001 within 0.01;
    predict y = a + gone;
    ekf { P0(a) = 1; P0(gone) = 1; R(y) = 1; }";

#[test]
fn values_are_found_by_name_and_unit() {
    let before = of(BEFORE);
    let set = |member: i32, value: i32| Call::routine("set_row", &[member, value]);
    let record = before.driver.last(&[
        set(0, 5000),
        set(1, 6000),
        set(2, 7000),
        Call::Step(vec![4000]),
        Call::Save,
    ]);
    // `gone` gives way to `new`, `size` has another unit, `row` grows, and `peak` shrinks.
    let after = of("estimator device every 2 s;
        input y in -9 .. 9 lsb 0.01;
        state new in -9 .. 9 = 2; state a in -20 .. 20 = 0; state size in 0 kg .. 9 kg = 3 kg;
        state row[4] in 0 .. 9 = 8;
        memory peak[2] in 0 .. 9 = 0; next(peak) = peak;
        output a lsb 0.001 within 0.01; output row[4] lsb 0.001 within 0.01; output peak[2] lsb 0.001 within 0.01;
        predict y = a + new;
        ekf { P0(a) = 4; P0(new) = 0.25; R(y) = 1; }");
    let values = [4.0 / 3.0, 2.0, 5.0, 6.0, 5.0, 6.0, 7.0, 8.0, 3.0];
    assert_restores(
        &after,
        record,
        &[&values[..], &[2.0 / 3.0, 0.0, 0.25]].concat(),
    );
}

#[test]
fn a_timer_starts_afresh_only_in_another_build() {
    let spec = |range: &str| {
        of(&format!(
            "estimator clock every 1 s; input u in 0 .. 1 lsb 1;
        memory ticks in {range} = 0; next(ticks) = ticks + (if every(3 s) {{ 1 + u }} else {{ 0 }});
        output ticks lsb 1 within 1;"
        ))
    };
    let (same, other, step) = (spec("0 .. 100"), spec("0 .. 200"), Call::Step(vec![0]));
    let record = same.driver.last(&[step.clone(), Call::Save]);
    let calls = [Call::Restore(record), step.clone()];
    assert_eq!(
        (same.driver.last(&calls), other.driver.last(&calls)),
        (vec![1, 0], vec![2, 0])
    );
    assert_eq!(
        same.driver.last(&[step.clone(), same.sleep(&[0], 1), step]),
        [2, 0]
    );
}
