//! What rounding does while a state is held at its limit.
//!
//! A correction that takes a state beyond its limit is undone for the states that follow it too. So
//! the readings then say nothing of a speed whose position is held, and its rounding adds up for good.

use super::Scenario;
use super::trial::{started, step};
use crate::graph::Graph;
use crate::members::{entries, first, shapes};
use crate::{Machine, Program};
use qestim_dsl::Model;
use qestim_runtime::{Horizon, Reference};

#[derive(Clone, Copy)]
pub struct Drift {
    /// The state that is held.
    pub held: usize,
    pub output: usize,
    /// How far that would be off at the end of a life.
    pub counts: f64,
}

/// The run is taken in thirds. The first lets the two arithmetics settle, and the others show how
/// fast they part. The reference alone then tells how long such a gap lasts.
pub fn drift(
    (listed, reference): (&Model, &Reference),
    (graph, program): (&Graph, &Program),
    &(held, ref run): &(usize, Scenario),
) -> Vec<Drift> {
    let (model, stretch) = (listed.compact(), run.inputs.len() / 3);
    let places = Vec::from_iter((0..model.states.len()).map(|it| first(shapes!(model.states), it)));
    let mut counts = Vec::new();
    run.counts(model, 0, &mut counts);
    let advance = |reference: &mut Reference| {
        let mut outputs = Vec::new();
        for _ in 0..stretch {
            outputs.clear();
            step(
                listed,
                reference,
                counts.iter().map(|&it| it.into()),
                &mut outputs,
            );
        }
        outputs
    };

    let (mut exact, mut steps, mut gaps) = (started(listed, reference, run), 0, Vec::new());
    let (mut machine, mut so_far) = (Machine::new(program), Vec::new());
    run.play((model, graph), program, &mut machine, |machine, own, _| {
        steps += 1;
        if steps % stretch == 0 {
            let outputs = listed.outputs.iter().zip(own).zip(advance(&mut exact));
            so_far = Vec::from_iter(
                outputs.map(|((it, &a), b)| it.difference_in_counts(a.into(), b).abs()),
            );
            let gap = |(state, &place): (usize, &usize)| {
                let slot = &program.slots[state];
                let own = slot.origin + slot.value_of(machine.slot(state)[0]);
                own - exact.states()[place]
            };
            gaps.push(Vec::from_iter(places.iter().enumerate().map(gap)));
        }
        true
    });

    let (own, value) = (&model.states[held], exact.states()[places[held]]);
    if own.min < value && value < own.max {
        return Vec::new();
    }
    let mut moved = exact.clone();
    for (state, &place) in places.iter().enumerate() {
        let [a, b] = [1, 2].map(|it| gaps[it][state] - gaps[it - 1][state]);
        let steady = b.clamp(a.min(0.0), a.max(0.0));
        moved.set_state(place, exact.states()[place] + steady);
    }
    let [(earlier, _), (later, outputs)] = [(); 2].map(|()| {
        let (a, b) = (advance(&mut moved), advance(&mut exact));
        let states = moved
            .states()
            .iter()
            .zip(exact.states())
            .zip(&listed.states);
        let shares = states.map(|((a, b), it)| (a - b).abs() / (it.max - it.min));
        let outputs = listed.outputs.iter().zip(a).zip(b);
        let apart = outputs.map(|((it, a), b)| it.difference_in_counts(a, b).abs());
        (shares.sum::<f64>(), Vec::from_iter(apart))
    });
    let share_of_life = Horizon::LIFE.share(stretch, stretch as f64 * run.period(model));
    let stretches = 1.0 / share_of_life.max(1.0 - later / earlier);
    let of_member = |((output, apart), so_far): ((usize, f64), f64)| Drift {
        held,
        output,
        counts: so_far + apart * stretches,
    };
    let members = entries(shapes!(model.outputs)).into_iter().zip(outputs);
    members.zip(so_far).map(of_member).collect()
}
