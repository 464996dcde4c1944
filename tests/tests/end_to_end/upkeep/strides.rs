//! A sleep ends where steps would, for states that have no closed form, or the compiler warns.

use super::sleep::predicted;
use super::{STATE_LIMIT, Subject, assert_near};
use qestim_codegen::{Mcu, Options, compile};
use qestim_dsl::model::Period;
use qestim_dsl::{Diagnostics, Model};
use std::path::Path;

const DAY: i32 = 86_400;

fn load(text: &str) -> Model {
    qestim_dsl::load_text("test.est", text, Path::new("")).unwrap_or_else(|it| panic!("{it}"))
}

fn warnings(model: &Model) -> String {
    let compiled = compile(model, &Options::default()).unwrap();
    Diagnostics::new(compiled.warnings, model.sources.clone()).render(false)
}

/// There is no warning, and each state ends within this share of its range of where steps take it.
#[track_caller]
fn assert_follows(text: &str, inputs: &[&[i32]], durations: &[i32], share: f64) -> Subject {
    let subject = Subject::new(load(text), Mcu::default());
    assert_eq!(warnings(&subject.model), "");
    let Period::Fixed(period) = subject.model.period else {
        panic!("the period varies");
    };
    let mut states: Vec<_> = subject.model.states.iter().enumerate().collect();
    states.sort_by_key(|it| &it.1.name);
    for (row, &seconds) in inputs
        .iter()
        .flat_map(|row| durations.iter().map(move |it| (row, it)))
    {
        let slept = subject.values_after(&[subject.sleep(row, seconds)]);
        let stepped = predicted(&subject, row, (f64::from(seconds) / period).round() as i32);
        for (&(at, state), slept) in states.iter().zip(slept) {
            let what = format!("{} after {seconds} s at {row:?}", state.name);
            assert_near(&what, slept, stepped[at], share * (state.max - state.min));
        }
    }
    subject
}

#[test]
fn a_shown_charge_follows_the_true_one_at_a_limited_rate() {
    let gauge = assert_follows(
        include_str!("../../../specs/sleep_next.est"),
        &[
            &[1, 0],
            &[100, 0],
            &[1700, 0],
            &[-300, 0],
            &[50_000, 0],
            &[100, 1],
        ],
        &[1, 7, 1000, DAY, 7 * DAY, 30 * DAY],
        2e-5,
    );
    let flags = |seconds| gauge.driver.last(&[gauge.sleep(&[1700, 0], seconds)]);
    assert_eq!([flags(1000), flags(DAY)], [[0], [STATE_LIMIT]]);
}

#[test]
fn linear_states_swing_alternate_and_lag_as_in_steps() {
    assert_follows(
        "estimator linear every 100 ms;
        input u in -1 .. 1 lsb 0.001;
        output a lsb 0.001 within 0.01;
        state a in -9 .. 9 = 1;
        state b in -9 .. 9 = 0;
        state late in -9 .. 9 = 0;
        state odd in -9 .. 9 = 1;
        state slow in -9 .. 9 = 2;
        next(a) = 0.99 * a - 0.14 * b + 0.01 * u;
        next(b) = 0.14 * a + 0.99 * b;
        next(late) = a;
        next(odd) = u - 0.999 * odd;
        next(slow) = slow + 1e-6 * (late - slow);",
        &[&[0], &[700]],
        &[1, 33, 500, DAY],
        1e-4,
    );
}

#[test]
fn a_state_at_its_limit_drives_others_from_there() {
    assert_follows(
        "estimator store every 1 s;
        input flow in -1 .. 1 lsb 0.001;
        output wear lsb 0.001 within 0.01;
        state level in 0 .. 1 = 0.5;
        state wear in 0 .. 10 = 0;
        der(level) = flow / 1 h;
        der(wear) = level^2 / 10 h;",
        &[&[100], &[-30]],
        &[600, 20_000, DAY, 3 * DAY],
        1e-4,
    );
}

#[test]
fn what_happens_only_for_a_while_is_not_passed_over() {
    assert_follows(
        "estimator timer every 1 s;
        input power in 0 .. 1 lsb 0.001;
        output dose lsb 0.001 within 0.01;
        state clock in 0 s .. 100 h = 0 s;
        state dose in 0 .. 2 = 0;
        next(clock) = min(clock + dt, 100 h);
        der(dose) = if clock > 36000.5 s && clock < 37800.5 s { power / 1 h } else { 0 [1/s] };",
        &[&[1000]],
        &[37_000, DAY, 7 * DAY],
        1e-4,
    );
}

#[test]
fn part_of_a_period_counts() {
    let lag = Subject::of_text(
        "estimator lag every 60 s;
        input u in 0 .. 1 lsb 0.001;
        output fast lsb 0.0001 within 0.001;
        state fast in 0 .. 1 = 0;
        state time in 0 s .. 1 h = 0 s;
        der(fast) = (u - fast) / 40 s;
        next(time) = time + dt;",
        Mcu::default(),
    );
    for seconds in [0, 1, 59, 60, 90, 1000] {
        let values = lag.values_after(&[lag.sleep(&[1000], seconds)]);
        assert_near(
            "fast",
            values[0],
            1.0 - (-f64::from(seconds) / 40.0).exp(),
            1e-5,
        );
        assert_near("time", values[1], seconds.into(), 1e-3);
    }
}

#[test]
fn the_covariance_of_coupled_states_grows_as_in_steps() {
    let cart = Subject::example("tracker");
    let start = cart.values_after(&[]);
    let (mut position, mut cross, mut speed) = (start[2], start[3], start[4]);
    let after = cart.values_after(&[cart.sleep(&cart.inputs(&[]), 3)]);
    for _ in 0..300 {
        position += 0.01 * (2.0 * cross + 0.01 * speed);
        cross += 0.01 * speed;
        speed += 25e-6;
    }
    for (slept, stepped) in after[2..].iter().zip([position, cross, speed]) {
        assert_near("an entry", *slept, stepped, 1e-3 * stepped);
    }
}

#[test]
fn a_relay_that_never_settles_gets_a_warning_whose_cure_works() {
    let oven = |heating: &str| {
        format!(
            "estimator oven every 1 s;
input power in 0.5 .. 1 lsb 0.01;
output heat lsb 0.001 within 0.05;
state heat in 0 .. 1 = 0.3;
state is_on in 0 .. 1 = 0;
der(heat) = (power * is_on - heat) / 100 s;
next(is_on) = {heating};"
        )
    };
    let relay = "if heat < 0.2 { 1 } else if heat > 0.4 { 0 } else { is_on }";
    insta::assert_snapshot!(warnings(&load(&oven(relay))));
    let cured = oven(&format!("if asleep() {{ is_on }} else {{ {relay} }}"));
    assert_follows(&cured, &[&[80]], &[100, DAY], 1e-5);
}
