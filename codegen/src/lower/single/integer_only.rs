//! Finds what the graph holds only for the sake of integer formats.

use crate::graph::{Graph, Limit, NodeId, Op, Role};
use crate::program::Flag;

/// Per node, whether it is a clamp that floats can do without: a known bound, the cap of a
/// covariance, or the floor below which a variance would be mostly rounding.
pub fn needless_clamps(graph: &Graph) -> Vec<bool> {
    let is_known = |id: NodeId| matches!(graph[id].op, Op::Clamp(_, Limit::Known));
    let mut needless: Vec<bool> = graph.ids().map(is_known).collect();
    let covariances = (graph.slots.iter()).filter(|it| matches!(it.role, Role::Covariance(..)));
    let caps = covariances.filter_map(|slot| slot.next);
    let floors = graph
        .nodes
        .iter()
        .filter_map(|node| match node.is_pivot_root {
            true => Some(node.args[0]),
            false => matches!(node.op, Op::Ratio(_)).then(|| node.args[2]),
        });
    for mut id in caps.chain(floors) {
        while let (Op::Sum { .. }, &[only]) = (&graph[id].op, &graph[id].args[..]) {
            id = only;
        }
        let is_the_specs = graph[id].name.as_ref().is_some_and(|name| name.quoted);
        let is_cap = matches!(
            graph[id].op,
            Op::Clamp(_, Limit::Exact | Limit::Flagged(Flag::CovarianceRepaired))
        );
        needless[id.0] |= is_cap && !is_the_specs;
    }
    needless
}
