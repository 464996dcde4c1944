//! A simulated cell for long stories. It differs from the fitted model as a real one would, in
//! its form as well as its numbers, so that a gauge cannot be right by knowing it.

use super::model::{Circuit, FAST, LEVELS, MIDDLE, OHMIC, ROOM, SLOW, locate};
use super::trace::Row;
use qestim_lab::{Course, Random, Story};
use std::f64::consts::{PI, TAU};

/// Of its RC pairs. The model has none as slow as the last.
const TAUS: [f64; 3] = [20.0, 200.0, 2500.0];
/// The share of the charge by which the features of its OCV lie elsewhere.
const WARP: f64 = 0.015;
/// Per cell in series, each of: a shift of the OCV, a wave along it, and a wave in time.
const OCV_ERROR: f64 = 0.0025;
const VOLTAGE_NOISE: f64 = 0.0005;
const GAIN_ERROR: f64 = 0.01;

/// A story, as the gauge's sensors tell it.
pub struct Life {
    pub story: Story,
    /// Each has the true state of charge.
    pub rows: Vec<Row>,
}

/// `cells` are in series. Each `seed` gives another cell, and neighbours give opposite sensor errors.
pub fn live(circuit: &Circuit, cells: f64, story: Story, current_error: f64, seed: u64) -> Life {
    let (mut random, mut course) = (Random::new(seed), Course::new(story));
    let phases = [(); 3].map(|()| random.between(0.0, TAU));
    let ocv = |soc: f64| {
        let warped = soc + WARP * libm::sin(PI * soc) * libm::sin(4.0 * soc + phases[0]);
        let waves = libm::sin(9.0 * soc + phases[1]) + libm::sin(phases[2]);
        circuit.open_circuit(warped).0 + OCV_ERROR * cells * waves
    };
    let hysteresis = (circuit.hysteresis + circuit.slow_hysteresis) * random.between(0.7, 1.2);
    let turning_charge = random.between(0.03, 0.12) * circuit.capacity;
    let sign = if seed.is_multiple_of(2) { 1.0 } else { -1.0 };
    let dt = match story {
        Story::Swap => 2.0,
        Story::Daily | Story::Ageing => 60.0,
        Story::Solar => 120.0,
        Story::Storage | Story::Slow => 300.0,
    };
    let (mut soc, mut pairs, mut side, mut rows) = (story.start(), [0.0; 3], 0.0, Vec::new());
    for step in 0..(story.seconds() / dt) as u32 {
        let time = f64::from(step) * dt;
        if let Some(other) = story.swapped(time, time + dt) {
            (soc, pairs, side) = (other, [0.0; 3], 1.0);
        }
        let health = story.health(time);
        let current = course.rate(time, dt, soc) * circuit.capacity / 3600.0;
        soc -= current * dt / (health * circuit.capacity);
        side = (side - current * dt / turning_charge).clamp(-1.0, 1.0);
        let [at_once, lasting @ ..] = resistances(circuit, health);
        for ((voltage, resistance), tau) in pairs.iter_mut().zip(lasting).zip(TAUS) {
            *voltage += (resistance * current - *voltage) * (1.0 - libm::exp(-dt / tau));
        }
        let wander = OCV_ERROR * libm::sin(TAU * time / 86_400.0) + VOLTAGE_NOISE * random.normal();
        let drop = at_once * current + pairs.iter().sum::<f64>();
        rows.push(Row {
            dt,
            current: current * (1.0 + sign * GAIN_ERROR) + sign * current_error,
            voltage: ocv(soc) + hysteresis * side - drop + cells * wander,
            temperature: ROOM,
            soc,
            ..Row::default()
        });
    }
    Life { story, rows }
}

/// What acts at once, and then those of the pairs. They grow as the capacity fades.
fn resistances(circuit: &Circuit, health: f64) -> [f64; 4] {
    let of = |branch| circuit.resistance(branch, locate(&LEVELS, 0.5));
    let quick = of(OHMIC) + of(MIDDLE);
    let new = [
        of(OHMIC) + of(FAST),
        of(MIDDLE),
        0.7 * of(SLOW).min(quick),
        0.4 * quick,
    ];
    new.map(|it| it * (1.1 + 2.5 * (1.0 - health)))
}
