//! How far below the top of its format each variance goes.

use super::Scenario;
use crate::graph::{Graph, Role};

/// Per state, in bits. `graph` keeps one format per entry. A variance that has only just left 0
/// is passed over, for no step has yet depended on it.
pub fn depths(graph: &Graph, states: usize, scenarios: &[Scenario]) -> Vec<f64> {
    let slot_of = |i| (graph.slots.iter()).position(|slot| slot.role == Role::Covariance(i, i));
    let slots: Vec<Option<usize>> = (0..states).map(slot_of).collect();
    let mut shares = vec![1.0f64; states];
    for scenario in scenarios
        .iter()
        .filter(|_| slots.iter().any(Option::is_some))
    {
        let mut tape = scenario.tape(graph);
        for (step, inputs) in scenario.inputs.iter().enumerate() {
            tape.step(inputs);
            for (share, slot) in shares.iter_mut().zip(&slots) {
                if let Some(slot) = slot.filter(|_| step >= states) {
                    *share = share.min(tape.slots[slot] / graph.slots[slot].range.hi);
                }
            }
        }
    }
    shares.into_iter().map(|it| -libm::log2(it)).collect()
}
