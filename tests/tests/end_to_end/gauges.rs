//! Gauges from a datasheet's table, on simulated cells that are not their own model.

use qestim_codegen::Machine;
use qestim_fit::FitOptions;
use qestim_tests::cell_bench::{Bench, Cell, DAY, LFP, MONTH_HEALTH, NMC, datasheet, solar_month};
use qestim_tests::gauge::{Gauge, largest, rms};
use std::sync::LazyLock;

const HOUR: f64 = 3600.0;

fn small(options: &mut FitOptions) {
    (options.capacity, options.resistance) = (Some(2.0 * HOUR), Some(0.05));
    (options.empty_voltage, options.full_voltage) = (Some(3.1), Some(4.19));
    options.taper_current = Some(0.06);
}

fn large(options: &mut FitOptions) {
    (options.capacity, options.resistance) = (Some(280.0 * HOUR), Some(0.45e-3));
    (options.current_error, options.period) = (Some(0.3), 60.0);
}

static STEEP: LazyLock<Gauge> = LazyLock::new(|| Gauge::fitted_to_text(&datasheet(NMC), small));
static FLAT: LazyLock<Gauge> = LazyLock::new(|| Gauge::fitted_to_text(&datasheet(LFP), large));

fn new_cell(soc: f64) -> Bench {
    Bench::new(vec![Cell::new(NMC, 2.0, 0.05, soc)], 1.0)
}

#[test]
fn an_old_cell_is_learnt_and_its_level_and_times_come_true() {
    let mut bench = Bench::new(vec![Cell::new(NMC, 1.76, 0.075, 1.0)], 1.0);
    bench.hold(0.0, 300.0);
    for _ in 0..5 {
        bench.discharge(1.2, 3.1);
        bench.hold(0.0, 1200.0);
        bench.charge(1.0, 4.19, 0.06);
        bench.hold(0.0, 1200.0);
    }
    let run = STEEP.run_text(&bench.log, None);
    let (discharges, charges) = (run.discharges(), run.charges());
    assert_eq!((discharges.len(), charges.len()), (5, 5));
    assert!(
        discharges.iter().all(|it| it.level_at_empty <= 0.01),
        "{discharges:?}"
    );
    assert!(
        discharges[3..]
            .iter()
            .all(|it| it.largest_error < 0.03 && it.time_error.abs() < 0.05),
        "{discharges:?}"
    );
    assert!(charges.iter().all(|it| it.level == 1.0), "{charges:?}");
    // The first charge comes before the capacity is learnt, and its time is 17 minutes off.
    assert!(
        charges[1..].iter().all(|it| it.largest_error < 600.0),
        "{charges:?}"
    );
    let (against_the_current, largest_step) = run.manners(60.0);
    assert!(
        against_the_current == 0.0 && largest_step < 0.005,
        "{against_the_current}, {largest_step}"
    );
    assert!((run.last("soh") - 0.88).abs() < 0.03, "{}", run.last("soh"));
    let drawn: f64 = run["current"].iter().map(|it| it.max(0.0)).sum();
    assert!((run.last("cycles") - drawn / (2.0 * HOUR)).abs() < 0.05);
    assert_eq!(
        [run.last("time_to_empty"), run.last("time_to_full")],
        [0.0; 2]
    );
    assert!(run.share_inside_three_sigma() > 0.95);
}

#[test]
fn a_pulse_at_a_limit_comes_near_its_voltage_and_does_not_pass_it() {
    for soc in [0.3, 0.55, 0.8] {
        let mut bench = new_cell(soc);
        bench.hold(0.0, 600.0);
        let run = STEEP.run_text(&bench.log, None);
        for (name, sign, limit) in [("discharge_limit", 1.0, 3.1), ("charge_limit", -1.0, 4.19)] {
            let [rest, end] =
                [0.0, sign * run.last(name)].map(|it| bench.cells[0].clone().step(it, 10.0));
            let used = (rest - end) / (rest - limit);
            assert!((0.8..1.0).contains(&used), "{name} at {soc}: {used}");
        }
    }
}

#[test]
#[ignore = "slow"]
fn a_first_boot_finds_the_charge_at_rest_under_load_and_on_a_charger() {
    for (soc, current) in [(0.15, 0.0), (0.95, 0.0), (0.7, 1.0), (0.3, -1.0)] {
        let mut before = new_cell(soc);
        before.hold(current, 900.0);
        let mut bench = Bench::new(before.cells, 1.0);
        bench.hold(current, 600.0);
        let run = STEEP.run_text(&bench.log, None);
        let error = largest(run.errors("soc", 60.0));
        assert!(
            error < 0.04 && run.share_inside_three_sigma() > 0.95,
            "{soc}, {current}: {error}"
        );
    }
}

#[test]
fn a_swapped_cell_is_found_within_ten_minutes() {
    let flat = |soc| Cell::new(LFP, 280.0, 0.45e-3, soc);
    for (gauge, mut bench, other, current) in [
        (&STEEP, new_cell(0.25), Cell::new(NMC, 2.0, 0.05, 0.95), 0.1),
        (&STEEP, new_cell(0.9), Cell::new(NMC, 2.0, 0.05, 0.4), 0.0),
        (&FLAT, Bench::new(vec![flat(0.3)], 60.0), flat(0.998), 0.0),
        (&FLAT, Bench::new(vec![flat(0.8)], 60.0), flat(0.03), 0.0),
    ] {
        bench.hold(current, 2.0 * HOUR);
        bench.cells = vec![other];
        bench.hold(current, 1200.0);
        let run = gauge.run_text(&bench.log, None);
        let (error, level) = (
            largest(run.errors("soc", 2.0 * HOUR + 600.0)),
            run.last("level"),
        );
        assert!(
            error < 0.03 && (level - bench.soc()).abs() < 0.06,
            "{}: {error}, {level}",
            bench.soc()
        );
    }
}

#[test]
#[ignore = "slow"]
fn a_charge_that_firmware_sets_stays_on_a_plateau() {
    let routines = &FLAT.program.upkeep.as_ref().unwrap().routines;
    let set = routines.iter().position(|it| it.name == "set_soc").unwrap();
    let (mut machine, mut outputs) = (Machine::with_routines(&FLAT.program), [0; 10]);
    machine.call(set, &[], &[65_000, 500]);
    // This is the voltage of that charge after a discharge, and of 30 % in the table.
    let voltage = FLAT.model.inputs[1].counts.nearest(3.29);
    for _ in 0..600 {
        machine.step(&[0, voltage], &mut outputs);
    }
    assert!((outputs[0] - 65_000).abs() < 2000, "{outputs:?}");
}

#[test]
#[ignore = "slow"]
fn a_flat_cell_is_followed_through_a_solar_month_with_a_poor_shunt() {
    for sign in [1.0, -1.0] {
        let run = FLAT.run_text(&solar_month(1, sign, 1).log, None);
        let (error, soh) = (largest(run.errors("soc", 20.0 * DAY)), run.last("soh"));
        assert!(
            error < 0.05 && (soh - MONTH_HEALTH).abs() < 0.04,
            "{sign}: {error}, {soh}"
        );
        assert!(run.share_inside_three_sigma() > 0.95);
    }
}

#[test]
#[ignore = "slow"]
fn each_cell_of_a_pack_is_followed_with_one_offset() {
    let pack = Gauge::fitted_to_text(&datasheet(LFP), |options| {
        large(options);
        options.cells = Some(16);
    });
    let run = pack.run_text(&solar_month(16, 1.0, 1).log, None);
    let (of_cells, of_spread) = run.pack_errors(16, 20.0 * DAY);
    assert!(
        of_cells < 0.06 && of_spread < 0.03,
        "{of_cells}, {of_spread}"
    );
    assert_eq!(
        largest(run["level"][run.step_at(29.0 * DAY)..].iter().copied()),
        1.0
    );
    assert_eq!(
        pack.model
            .states
            .iter()
            .filter(|it| it.name.starts_with("offset"))
            .count(),
        1
    );
}

#[test]
#[ignore = "slow"]
fn the_voltage_alone_gives_the_charge_and_a_level() {
    let gauge = Gauge::fitted_to_text(&datasheet(NMC), |options| {
        small(options);
        options.has_current = false;
    });
    assert!(gauge.model.inputs.iter().all(|it| it.name != "current"));
    let mut bench = new_cell(1.0);
    for _ in 0..8 {
        bench.hold(0.0, 600.0);
        bench.hold(0.8, 900.0);
    }
    bench.discharge(0.3, 3.1);
    let run = gauge.run_text(&bench.log, None);
    let error = rms(&run.errors("soc", 0.0));
    assert!(error < 0.015, "{error}");
    assert!(
        run.discharges()[0].level_at_empty <= 0.01,
        "{:?}",
        run.discharges()
    );
}

#[test]
#[ignore = "slow"]
fn a_layer_of_the_users_own_goes_on_a_whole_gauge() {
    let layer = "memory lowest in 0 .. 1 = 1; next(lowest) = min(lowest + dt / 1 h, level);
        output lowest lsb 0.1 % within 3 %;";
    let mut bench = new_cell(0.9);
    bench.hold(2.0, 900.0);
    let run = Gauge::of_text(format!("{}\n{layer}", STEEP.spec)).run_text(&bench.log, None);
    assert!((run.last("lowest") - run.last("level")).abs() < 0.002);
}
