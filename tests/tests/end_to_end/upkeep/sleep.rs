//! One call stands for any number of steps that only predict.

use super::{GAUGE, STATE_LIMIT, Subject, assert_near, steps};
use qestim_codegen::Mcu;
use qestim_runtime::Reference;
use qestim_tests::driver::Call;

const HOUR: i32 = 3600;
const WEEK: i32 = 7 * 24 * HOUR;

/// The states of the float reference after so many steps without a correction.
pub(super) fn predicted(subject: &Subject, inputs: &[i32], count: i32) -> Vec<f64> {
    let model = subject.model.asleep();
    let mut reference = Reference::open_loop(&model, &[]).unwrap();
    let ports = subject.program.inputs.iter().zip(inputs);
    let inputs: Vec<f64> = ports
        .map(|(port, &count)| port.counts.to_si(count))
        .collect();
    (0..count).for_each(|_| reference.step(&inputs, &mut []));
    reference.states().to_vec()
}

#[test]
fn weeks_of_idle_current_are_counted_and_the_variances_grow() {
    let idle = GAUGE.inputs(&[("current", 0.002), ("temperature", 290.0), ("dt", 60.0)]);
    let start = Call::routine("set_soc", &[800_000, 10_000]);
    for seconds in [60, HOUR, 3 * WEEK] {
        let values = GAUGE.values_after(&[start.clone(), GAUGE.sleep(&idle, seconds)]);
        let expected = predicted(&GAUGE, &idle, seconds / 60);
        assert_near("soc", values[0], expected[0], 1e-6);
        assert_near("u1", values[1], expected[1], 1e-6);
        assert_near("u2", values[2], expected[2], 1e-6);
        let variance = 1e-4 + 1e-9 * f64::from(seconds);
        assert_near("P(soc)", values[3], variance, variance * 0.01);
    }
}

#[test]
fn a_gauge_that_slept_believes_the_first_samples_again() {
    let rest =
        |voltage: f64| GAUGE.inputs(&[("voltage", voltage), ("temperature", 298.15), ("dt", 1.0)]);
    let sure = Call::routine("set_soc", &[800_000, 1000]);
    let soc_after = |seconds: i32| {
        let sleep = GAUGE.sleep(&rest(3.0), seconds);
        GAUGE.values_after(&[vec![sure.clone(), sleep], steps(&vec![rest(3.9); 10])].concat())[0]
    };
    let solved = GAUGE.values_after(&[Call::routine("solve_soc", &rest(3.9))])[0];
    assert!(
        (solved - 0.8).abs() > 0.05,
        "the cell has lost charge on the shelf"
    );
    assert_near("soc without a sleep", soc_after(0), 0.8, 0.002);
    assert_near("soc after a year", soc_after(52 * WEEK), solved, 0.005);
}

#[test]
fn a_sleep_that_empties_the_cell_stops_at_the_limit() {
    let load = GAUGE.inputs(&[("current", 25.0), ("temperature", 298.15)]);
    let sleep = [GAUGE.sleep(&load, i32::MAX)];
    assert_eq!(GAUGE.driver.last(&sleep)[0] & STATE_LIMIT, STATE_LIMIT);
    assert_near("soc", GAUGE.values_after(&sleep)[0], 0.0, 1e-7);
}

#[test]
fn states_that_drive_one_another_follow_the_steps() {
    let cart = Subject::example("tracker");
    let push = cart.inputs(&[("acceleration", 0.2)]);
    let values = cart.values_after(&[cart.sleep(&push, 20)]);
    let expected = predicted(&cart, &push, 2000);
    assert_near("position", values[0], expected[0], 0.05);
    assert_near("speed", values[1], expected[1], 1e-4);
    let speed_variance = 1.0 + 2000.0 * 25e-6;
    assert_near("P(speed)", values[4], speed_variance, 0.01);
}

#[test]
fn a_rate_that_is_not_linear_is_followed_to_where_it_settles() {
    let tank = Subject::of_text(
        "estimator tank every 1 s;
        input inflow in 0 [m/s] .. 0.01 [m/s] lsb 1e-6 [m/s];
        output level lsb 0.1 mm within 2 mm;
        state level in 0.01 m .. 4 m = 3 m;
        der(level) = inflow - 0.001 [m/s] * sqrt(level / 1 m);",
        Mcu::default(),
    );
    let inflow = tank.inputs(&[("inflow", 0.0005)]);
    for (seconds, allowed) in [(100, 1e-4), (HOUR, 0.01), (24 * HOUR, 1e-4)] {
        let level = tank.values_after(&[tank.sleep(&inflow, seconds)])[0];
        assert_near(
            "level",
            level,
            predicted(&tank, &inflow, seconds)[0],
            allowed,
        );
    }
}

#[test]
fn a_discrete_state_runs_on() {
    let counter = Subject::example("coulomb");
    let idle = counter.inputs(&[("current", 0.01)]);
    for seconds in [200, HOUR] {
        let values = counter.values_after(&[counter.sleep(&idle, seconds)]);
        let expected = predicted(&counter, &idle, seconds);
        assert_near("rest", values[0], expected[1], 0.01);
        assert_near("soc", values[1], expected[0], 1e-6);
    }
}

#[test]
fn many_short_sleeps_lose_no_charge() {
    let rack = Subject::of_text(
        "estimator rack every 10 ms;
        input current in -300 A .. 300 A lsb 1 mA;
        output soc lsb 0.000001 % within 0.001 %;
        state soc in 0 .. 1 = 1 %;
        der(soc) = -current / 280 Ah;",
        Mcu::default(),
    );
    let values = rack.values_after(&vec![rack.sleep(&[1], 1); 20_000]);
    let lost = 20_000.0 * 1e-3 / (280.0 * 3600.0);
    assert_near("the charge lost", 0.01 - values[0], lost, lost * 0.002);
}

#[test]
fn asleep_holds_in_a_sleep_and_costs_a_step_nothing() {
    let meter = |rate: &str| {
        let text = format!(
            "estimator meter every 1 s;
            input current in -1 A .. 1 A lsb 1 mA;
            output soc lsb 0.001 % within 0.01 %;
            state soc in 0 .. 1 = 50 %;
            der(soc) = -({rate}) / 1 Ah;"
        );
        Subject::of_text(&text, Mcu::default())
    };
    let (plain, idling) = (
        meter("current"),
        meter("if asleep() { 10 mA } else { current }"),
    );
    let soc = idling.values_after(&[idling.sleep(&[500], HOUR)])[0];
    assert_near("soc", soc, 0.49, 1e-6);
    let run = steps(&vec![vec![500]; 72]);
    assert_near("soc", idling.values_after(&run)[0], 0.49, 1e-6);
    let size = |it: &Subject| it.program.step.statements.len();
    assert_eq!(size(&idling), size(&plain));
}

#[test]
fn a_learnt_offset_does_not_count_in_a_sleep() {
    let gauge = Subject::of_text("use \"qestim/gauges/a123_26650.est\";", Mcu::default());
    let rest = gauge.inputs(&[("voltage", 3.29), ("temperature", 298.15)]);
    let mut routines = gauge.program.upkeep.iter().flat_map(|it| &it.routines);
    let set_offset = routines.find(|it| it.name == "set_offset").unwrap();
    let offset = set_offset.parameters[0].counts.nearest(-0.004);
    let mut calls = vec![Call::routine("set_offset", &[offset, 1])];
    // The saved values are in the order of their names.
    let [offset, soc] = [2, 3];
    let before = gauge.values_after(&calls);
    assert_near("offset", before[offset], -0.004, 1e-4);
    calls.push(gauge.sleep(&rest, WEEK));
    assert_near("soc", gauge.values_after(&calls)[soc], before[soc], 1e-7);
}

#[test]
fn a_variance_stops_at_its_ceiling_and_takes_its_row_along() {
    // The first has a closed form, and the second takes strides.
    for dynamics in ["", "next(a) = a;"] {
        let pair = Subject::of_text(
            &format!(
                "estimator pair every 1 s;
                input sum in -2 .. 2 lsb 0.001;
                output a lsb 0.001 within 0.05;
                state a in -1 .. 1 = 0;
                state b in -1 .. 1 = 0;
                {dynamics}
                predict sum = a + b;
                ekf {{
                    P0(a) = 0.01;
                    P0(b) = 0.01;
                    P(a) <= 0.012;
                    Q(a) = 1e-6;
                    R(sum) = 0.01;
                }}"
            ),
            Mcu::default(),
        );
        let calls = [Call::Step(vec![0]), pair.sleep(&[0], 3 * HOUR)];
        assert_eq!(pair.driver.last(&calls), [0], "no flag");
        let (before, after) = (pair.values_after(&calls[..1]), pair.values_after(&calls));
        assert_near("P(a)", after[2], 0.012, 1e-5);
        assert_near("P(b)", after[4], before[4], 1e-6);
        // Between one scaling at the end, and one in every step.
        let free = before[2] + 1e-6 * f64::from(3 * HOUR);
        let (once, often) = ((0.012 / free).sqrt(), (0.5 - 0.5 * free / 0.012).exp());
        let factor = after[3] / before[3];
        assert!((often - 1e-3..once + 1e-3).contains(&factor), "{factor}");
    }
}

#[test]
fn an_angle_goes_round_in_a_sleep_and_is_saved_on_its_circle() {
    let compass = Subject::of_text(
        include_str!("../../../specs/language/compass.est"),
        Mcu::default(),
    );
    let turning = compass.inputs(&[("turning", 50_f64.to_radians())]);
    let values = compass.values_after(&[compass.sleep(&turning, 100)]);
    let expected = (355.0 + 50.0 * 100.0) % 360.0;
    assert_near("heading", values[1].to_degrees(), expected, 0.1);
}
