//! What must stay accurate, and how accurate.

use crate::graph::{Graph, NodeId, Op};

/// Every state is kept within this share of its range, however little the outputs depend on it.
/// Slopes hold only for small errors, and a state also shows in the flags and in the saved state.
const STATE_TOLERANCE: f64 = 1.0 / 512.0;

/// What a run is played backwards from.
pub(super) struct Target {
    /// Nodes, each with one over its tolerance.
    pub seeds: Vec<(usize, f64)>,
    /// How many tolerances their ranges span.
    pub span: f64,
    pub is_output: bool,
}

impl Target {
    /// With a tolerance of one count.
    pub fn output(graph: &Graph, output: usize) -> Self {
        let top = graph.outputs[output];
        Self {
            seeds: vec![(top.0, 1.0)],
            span: graph[top].range.width().max(1.0),
            is_output: true,
        }
    }

    /// All at once. The signs differ from run to run, so that errors cannot cancel in all of them.
    pub fn states(graph: &Graph, run: usize) -> Self {
        let states = carried_slots(graph).into_iter().filter(|it| it.2 > 0.0);
        let seed = |(at, (_, next, width)): (usize, (usize, usize, f64))| {
            let sign = if (at & run).count_ones().is_multiple_of(2) {
                1.0
            } else {
                -1.0
            };
            (next, sign / (STATE_TOLERANCE * width))
        };
        let seeds: Vec<(usize, f64)> = states.enumerate().map(seed).collect();
        Self {
            span: seeds.len().max(1) as f64 / STATE_TOLERANCE,
            seeds,
            is_output: false,
        }
    }
}

/// Per slot that is read: the node that reads it, the node that is stored in it, and, for a
/// state, the width of its range.
pub(super) fn carried_slots(graph: &Graph) -> Vec<(usize, usize, f64)> {
    let carried = |id: NodeId| {
        let Op::Slot(slot) = graph[id].op else {
            return None;
        };
        let slot = &graph.slots[slot];
        let width = if slot.role.lasts() {
            slot.range.width()
        } else {
            0.0
        };
        Some((id.0, slot.next.unwrap_or(id).0, width))
    };
    graph.ids().filter_map(carried).collect()
}
