//! What must stay accurate, and how accurate.

use crate::graph::{Graph, NodeId, Op, Role};

/// Every state is kept within this share of its range, however little the outputs depend on it.
/// Slopes hold only for small errors, and a state also shows in the flags and in the saved state.
const STATE_TOLERANCE: f64 = 1.0 / 512.0;
/// A noise that adapts is kept within this share of itself in a design run. A `Q` yields corrections
/// of its own size, so nothing pulls it back, and its error adds up over a life that is far longer.
const NOISE_TOLERANCE: f64 = 1.0 / 1024.0;

/// What a run is played backwards from.
pub(super) struct Target {
    /// Nodes, each with one over its tolerance.
    seeds: Vec<(usize, f64)>,
    /// Further nodes, whose tolerance is [`NOISE_TOLERANCE`].
    noises: Vec<usize>,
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
            noises: Vec::new(),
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
        let adapts = |it: Role| matches!(it, Role::ProcessNoise | Role::MeasurementNoise);
        let noises = graph.slots.iter().filter(|it| adapts(it.role));
        Self {
            noises: noises.filter_map(|it| Some(it.next?.0)).collect(),
            span: seeds.len().max(1) as f64 / STATE_TOLERANCE,
            seeds,
            is_output: false,
        }
    }

    /// Adds one over its tolerance to each node's `slopes`, where the nodes have these `values`.
    pub fn seed(&self, slopes: &mut [f64], values: &[f64]) {
        for &(node, slope) in &self.seeds {
            slopes[node] += slope;
        }
        for &node in self.noises.iter().filter(|&&it| values[it] > 0.0) {
            slopes[node] += 1.0 / (NOISE_TOLERANCE * values[node]);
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
