//! Finds what the graph holds only for the sake of integer formats.

use crate::graph::{Function, Graph, Limit, Name, NodeId, Op, Role};
use crate::program::Flag;

/// Whether the node is `1 / sqrt(x)` of a pivot of a Cholesky factor.
pub fn is_pivot(graph: &Graph, id: NodeId) -> bool {
    let node = &graph[id];
    // The spec's own names are quoted.
    let is_named = |name: &Name| !name.quoted && name.text.starts_with("per_pivot_");
    matches!(node.op, Op::Apply(Function::Power(-0.5))) && node.name.as_ref().is_some_and(is_named)
}

/// Per node, whether it is a clamp that floats can do without: a known bound, the cap of a
/// covariance, or the floor below which a variance would be mostly rounding.
pub fn needless_clamps(graph: &Graph) -> Vec<bool> {
    let is_known = |id: NodeId| matches!(graph[id].op, Op::Clamp(_, Limit::Known));
    let mut needless: Vec<bool> = graph.ids().map(is_known).collect();
    let covariances = (graph.slots.iter()).filter(|it| matches!(it.role, Role::Covariance(..)));
    let caps = covariances.filter_map(|slot| slot.next);
    let floors = graph.ids().filter_map(|id| match graph[id].op {
        Op::Ratio(_) => Some(graph[id].args[2]),
        _ => is_pivot(graph, id).then(|| graph[id].args[0]),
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
