//! 1 mA out of 280 Ah in steps of 10 ms: each step is about a sixtieth of the last bit of a 32-bit state.

use qestim_codegen::{Compiled, Machine, Mcu, Options, Program, compile};
use qestim_dsl::Model;
use qestim_runtime::Reference;
use qestim_tests::{host::Generated, specs};
use std::path::Path;

const FIXED: &str = "10 ms";
const IRREGULAR: &str = "1 ms .. 60 s lsb 1 ms";
const STEPS_PER_DAY: u32 = 8_640_000;
/// What 1 mA takes in 10 ms, and the tolerance, both in counts of the output.
const PER_STEP: f64 = 1e6 * 1e-3 * 0.01 / (280.0 * 3600.0);
const WITHIN: f64 = 100.0;

const COUNTER: &str = "der(soc) = -current / 280 Ah;";
const LOSSY: &str = "der(soc) = -(if current < 0 A { 0.995 * current } else { current }) / 280 Ah;";
const CALIBRATED: &str = "calibration capacity in 200 Ah .. 300 Ah lsb 1 mAh = 280 Ah;
    der(soc) = -current / capacity;";
/// On its plateau the voltage says nothing, so feedback cannot make up for a lost current.
const PLATEAU: &str = "der(soc) = -current / 280 Ah;
    input voltage in 2 V .. 4 V lsb 1 mV;
    predict voltage = curve(soc, [0, 78, 82, 100] %, [2.8, 3.3, 3.3, 3.6] V);";
const OBSERVER: &str = "observer { der(soc) += 0.01 [1/V/s] * error(voltage); }";
const NOISES: &str = "{ P0(soc) = (0.1 %)^2; Q(soc) = 1e-12 [1/s] * dt; R(voltage) = (10 mV)^2; }";

fn load(text: &str) -> Model {
    qestim_dsl::load_text("small.est", text, Path::new("."))
        .unwrap_or_else(|errors| panic!("{}", errors.render(false)))
}

fn gauge(period: &str, body: &str) -> Model {
    load(&format!(
        "estimator gauge every {period};
        input current in -1000 A .. 1000 A lsb 1 mA;
        output soc lsb 0.0001 % within 0.01 %;
        state soc in 0 .. 1 = 80 %;
        {body}"
    ))
}

fn compiled(model: &Model, mcu: Mcu) -> Compiled {
    let mut options = Options::default();
    options.mcu = mcu;
    compile(model, &options).unwrap()
}

fn smallest(model: &Model, mcu: Mcu) -> Vec<Option<i32>> {
    let smallest = compiled(model, mcu).smallest_inputs;
    smallest.iter().map(|it| it.least).collect()
}

fn inputs(program: &Program, milliamps: i32) -> Vec<i32> {
    let count = |port: &qestim_codegen::program::Port| match &port.name[..] {
        "current" => milliamps,
        "voltage" => 3300,
        "dt" => 10,
        _ => 0,
    };
    program.inputs.iter().map(count).collect()
}

/// `share` of the current reaches the state.
fn assert_counts(model: &Model, milliamps: i32, share: f64, days: u32) {
    let (program, steps) = (specs::compile(model, Mcu::CortexM0), days * STEPS_PER_DAY);
    let due = f64::from(milliamps) * share * PER_STEP * f64::from(steps);
    assert!(due.abs() > 2.0 * WITHIN, "a lost input would pass");
    let soc = Generated::new(&program).hold_c(&inputs(&program, milliamps), steps)[0];
    let counted = f64::from(800_000 - soc);
    assert!((counted - due).abs() <= WITHIN, "{counted} of {due}");
}

#[test]
fn a_counter_keeps_its_tolerance_for_two_months() {
    assert_counts(&gauge(IRREGULAR, COUNTER), 1, 1.0, 60);
}

#[test]
fn counters_with_losses_or_a_settable_capacity_keep_it() {
    for period in [FIXED, IRREGULAR] {
        assert_counts(&gauge(period, LOSSY), -1, 0.995, 5);
        assert_counts(&gauge(period, CALIBRATED), 1, 1.0, 5);
    }
}

#[test]
#[ignore = "slow"]
fn estimators_count_where_their_measurement_says_nothing() {
    let [filter, observer] =
        [&format!("ekf {NOISES}"), OBSERVER].map(|it| format!("{PLATEAU} {it}"));
    for period in [FIXED, IRREGULAR] {
        assert_counts(&gauge(period, &filter), 1, 1.0, 3);
        assert_counts(&gauge(period, &observer), -1, 1.0, 3);
    }
}

#[test]
fn without_its_remainder_the_state_would_stand_still() {
    let program = specs::compile(&gauge(FIXED, COUNTER), Mcu::CortexM0);
    let carrier = program.slots.iter().position(|it| it.carries == Some(0));
    let (carrier, state) = (carrier.unwrap(), &program.slots[0]);
    let fraction = &program.slots[carrier];
    assert!((fraction.lsb * f64::from(fraction.max + 1) / state.lsb - 1.0).abs() < 1e-12);
    assert_eq!(2 * fraction.initial, fraction.max + 1);
    let moved = |forget: bool| {
        let mut machine = Machine::new(&program);
        for _ in 0..10_000 {
            machine.step(&inputs(&program, 1), &mut [0]);
            if forget {
                machine.set_slot(carrier, fraction.initial);
            }
        }
        f64::from(state.initial - machine.slot(0)[0]) * state.lsb
    };
    assert_eq!(moved(true), 0.0);
    assert!((moved(false) - 1e4 * PER_STEP * 1e-6).abs() <= state.lsb);
}

#[test]
#[ignore = "slow"]
fn one_count_is_the_smallest_input_of_every_family_on_every_kind_of_core() {
    let estimators = [
        OBSERVER.into(),
        format!("ekf {NOISES}"),
        format!("ckf {NOISES}"),
    ];
    let estimators = estimators.map(|it: String| format!("{PLATEAU} {it}"));
    let counters = [COUNTER, LOSSY, CALIBRATED].map(String::from);
    for body in counters.iter().chain(&estimators) {
        for period in [FIXED, IRREGULAR] {
            for mcu in [Mcu::CortexM0, Mcu::CortexM4, Mcu::Avr] {
                let found = smallest(&gauge(period, body), mcu);
                assert_eq!(found, [Some(1)], "{mcu:?}, every {period}: {body}");
            }
        }
    }
}

#[test]
fn a_dead_band_is_the_smallest_input() {
    let body = "der(soc) = -(if abs(current) < 49.5 mA { 0 A } else { current }) / 280 Ah;";
    assert_eq!(smallest(&gauge(FIXED, body), Mcu::CortexM0), [Some(50)]);
}

#[test]
fn a_state_that_forgets_adds_nothing_up() {
    let model = gauge(FIXED, "der(soc) = (current / 1000 A - soc) / 1 min;");
    assert_eq!(smallest(&model, Mcu::CortexM0), []);
}

#[test]
fn a_tank_follows_the_reference_through_a_drip_and_a_leak_that_takes_years() {
    let model = load(
        "estimator tank every 1 ms;
        input flow in -10 [m/s] .. 10 [m/s] lsb 1e-8 [m/s];
        output level lsb 1e-6 [m] within 1e-5 [m];
        state level in 0 m .. 100 m = 90 m;
        der(level) = flow - level / 40000 h;",
    );
    let program = specs::compile(&model, Mcu::CortexM0);
    let (mut machine, mut reference) = (Machine::new(&program), Reference::new(&model).unwrap());
    let (mut counts, mut level) = ([0], [0.0]);
    for _ in 0..300_000 {
        machine.step(&[-20], &mut counts);
        reference.step(&[-2e-7], &mut level);
    }
    assert!(90.0 - level[0] > 2e-4);
    let gap = f64::from(counts[0]) * 1e-6 - level[0];
    assert!(gap.abs() <= 1e-5, "{gap}");
}
