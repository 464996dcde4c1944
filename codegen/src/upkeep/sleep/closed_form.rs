//! A sleep in one go, for states that are linear in themselves and read no other that moves.

use super::Covariance;
use crate::expand::Rates;
use crate::graph::NodeId;
use crate::program::{Binary, Flag};
use crate::soft_float::Real;
use crate::soft_float::real;
use crate::upkeep::formula::{Leaf, leaves};
use crate::upkeep::writer::Writer;
use qestim_dsl::model::Dynamics;
use std::collections::BTreeMap;

pub(super) fn applies(writer: &Writer, rates: &Rates) -> bool {
    let (movers, kept) = (writer.movers(), writer.kept_entries());
    let reads_a_mover = |roots: &[NodeId], except: Option<usize>| {
        let moves = |leaf: &Leaf| matches!(*leaf, Leaf::Slot(it) if movers.contains(&it) && Some(it) != except);
        leaves(&rates.graph, roots).iter().any(moves)
    };
    let states = &writer.model.states;
    (0..states.len()).all(|i| {
        let slopes: Vec<NodeId> = rates.slopes(i).collect();
        let is_driven = (0..states.len()).any(|j| {
            j != i && kept.contains(&(j, j)) && writer.is_in_group(j) && rates.drives(j, i)
        });
        !is_driven
            && !rates.shares_noise
            && matches!(
                states[i].dynamics,
                Dynamics::Hold | Dynamics::Continuous { linear: true, .. }
            )
            && !reads_a_mover(&[rates.rate(i)], Some(i))
            && !reads_a_mover(&[&slopes[..], &[rates.noise(i)]].concat(), None)
            && !rates.hides_own_state(i)
    })
}

pub(super) fn write(
    writer: &mut Writer,
    rates: &Rates,
    mut known: BTreeMap<Leaf, Real>,
    duration: &Real,
) {
    let (states, graph) = (&writer.model.states, &rates.graph);
    writer.load_states(graph, &mut known);
    let covariance = Covariance::load(writer);
    let (movers, uncertain) = (writer.movers(), covariance.states());
    // By state, the share of it that is kept.
    let mut kept = BTreeMap::new();
    let mut roots = Vec::new();
    for i in 0..states.len() {
        roots.extend([rates.rate(i), rates.noise(i)]);
        roots.extend(rates.slopes(i).nth(i));
    }
    let values = writer.evaluate(graph, &roots, &known);
    for (i, [rate, noise, slope]) in values.as_chunks().0.iter().enumerate() {
        if !writer.is_in_group(i) {
            continue;
        }
        let name = &states[i].name;
        let decay = writer.keep(&format!("{name}_decay"), slope.clone() * duration);
        if movers.contains(&i) {
            let wanted = decay.clone().relax() * duration * rate;
            let wanted = writer.keep(&format!("{name}_wanted"), wanted);
            let change = writer.in_range(i, &known[&Leaf::Slot(i)], &wanted);
            if !writer.wraps(i) {
                writer.raise_if(wanted.test(Binary::NotEqual, &change), Flag::StateLimit);
            }
            writer.advance(i, change);
        }
        if uncertain.contains(&i) {
            let share = writer.keep(&format!("{name}_kept"), decay.clone().exp());
            let [whole, each] = [decay, slope.clone() * rates.pace].map(|it| (it * 2.0).relax());
            let inflow =
                noise.clone() * (each.reciprocal() * (1.0 / rates.pace)) * whole * duration;
            let variance = covariance.0[&(i, i)];
            writer.assign(variance, real(variance) * &share * &share + inflow);
            kept.insert(i, share);
        }
    }
    for (&(i, j), &entry) in covariance.0.iter().filter(|((i, j), _)| i != j) {
        if movers.contains(&i) || movers.contains(&j) {
            writer.assign(entry, real(entry) * &kept[&i] * &kept[&j]);
        }
    }
    covariance.limit(writer);
    covariance.store(writer);
}

impl Writer<'_> {
    /// As much of a `change` from `start` as the state's range has room for.
    pub(super) fn in_range(&mut self, state: usize, start: &Real, change: &Real) -> Real {
        if self.wraps(state) {
            return change.clone();
        }
        let range = self.graph.slots[state].range;
        let [down, up] = [range.lo, range.hi].map(|end| Real::from(end) - start);
        let name = format!("{}_held", self.slot_name(state));
        self.keep(&name, change.clone().max(down).min(up))
    }
}
