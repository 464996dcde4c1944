//! Saving and restoring.

use super::{GAUGE, Subject, assert_near, steps};
use qestim_codegen::Mcu;
use qestim_tests::driver::Call;
use qestim_tests::{specs, stimulus};
use std::fs;

fn history() -> Vec<Call> {
    steps(&stimulus::simulated(&GAUGE.model, 300, 1))
}

fn saved_by(subject: &Subject, calls: &[Call]) -> Vec<i32> {
    subject.driver.last(&[calls, &[Call::Save]].concat())
}

/// The gauge, with each text replaced.
fn edited_gauge(edits: &[(&str, &str)], mcu: Mcu) -> Subject {
    let mut text = fs::read_to_string(specs::example("hg2_ekf")).unwrap();
    for (old, new) in edits {
        assert!(text.contains(old), "{old}");
        text = text.replace(old, new);
    }
    Subject::of_text(&text, mcu)
}

/// Each is refused, and the state stays as it was.
fn assert_refused(records: impl IntoIterator<Item = Vec<i32>>) {
    let mut calls = history()[..7].to_vec();
    calls.push(Call::Save);
    calls.extend(
        records
            .into_iter()
            .flat_map(|it| [Call::Restore(it), Call::Save]),
    );
    let results = GAUGE.driver.run(&calls);
    for (at, pair) in results[8..].chunks(2).enumerate() {
        assert_eq!(pair[0], [0], "record {at} is taken");
        assert_eq!(pair[1], results[7], "record {at} has changed the state");
    }
}

#[test]
#[ignore = "slow"]
fn every_family_goes_on_after_a_reset_as_if_there_had_been_none() {
    for name in ["aekf", "cpf", "rls_ekf", "super_twisting", "ukf"] {
        let subject = Subject::example(name);
        let run = steps(&stimulus::simulated(&subject.model, 120, 2));
        let (before, after) = run.split_at(80);
        let unbroken = subject.driver.run(&[before, &[Call::Save], after].concat());
        let restored = subject
            .driver
            .run(&[&[Call::Restore(unbroken[80].clone())], after].concat());
        assert_eq!(restored[0], [1], "{name}");
        assert_eq!(restored[1..], unbroken[81..], "{name}");
        assert_ne!(
            subject.driver.run(after),
            unbroken[81..],
            "{name}: the state matters"
        );
        assert_eq!(subject.driver.last(&[Call::SelfTest]), [1], "{name}");
    }
}

#[test]
fn any_flipped_bit_is_refused() {
    let record = saved_by(&GAUGE, &history());
    assert_refused((0..8 * record.len()).map(|bit| {
        let mut corrupt = record.clone();
        corrupt[bit / 8] ^= 1 << (bit % 8);
        corrupt
    }));
}

#[test]
fn erased_and_half_written_bytes_are_refused() {
    let record = saved_by(&GAUGE, &history());
    let size = record.len();
    let cut_short = (0..size).map(|length| record[..length].to_vec());
    let half_written =
        (0..size - 1).map(|length| [&record[..length], &vec![0xFF; size - length]].concat());
    assert_refused(cut_short.chain(half_written).chain([vec![0; size]]));
}

#[test]
fn a_whole_page_of_flash_may_be_given() {
    let record = saved_by(&GAUGE, &history());
    let page = [record.clone(), vec![0xFF; 512]].concat();
    assert_eq!(
        GAUGE.driver.run(&[Call::Restore(page), Call::Save]),
        [vec![1], record]
    );
}

#[test]
fn the_bytes_of_another_estimator_are_refused() {
    let renamed = edited_gauge(
        &[("estimator hg2_ekf", "estimator other_cell")],
        Mcu::default(),
    );
    assert_refused([saved_by(&renamed, &[])]);
}

#[test]
fn bytes_load_after_a_retuning_and_in_other_formats() {
    let edits = [
        ("within 0.01 %", "within 0.2 %"),
        ("1e-9 [1/s]", "3e-8 [1/s]"),
        ("(30 %)^2", "(45 %)^2"),
    ];
    let update = edited_gauge(&edits, Mcu::CortexM4);
    let record = saved_by(&GAUGE, &history());
    assert_ne!(
        saved_by(&update, &[])[8..12],
        record[8..12],
        "the formats are others"
    );
    let restore = [Call::Restore(record)];
    assert_eq!(update.driver.last(&restore), [1]);
    let (old, new) = (
        GAUGE.values_after(&history()),
        update.values_after(&restore),
    );
    for state in 0..3 {
        assert_near("a state", new[state], old[state], 1e-6);
    }
    for (at, [i, j]) in (3..).zip([[3, 3], [3, 6], [3, 8], [6, 6], [6, 8], [8, 8]]) {
        assert_near(
            "a covariance",
            new[at],
            old[at],
            1e-3 * (old[i] * old[j]).sqrt(),
        );
    }
}
