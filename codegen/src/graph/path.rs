//! The way that a state's value takes through a step.

use super::{Graph, Limit, NodeId, Op};
use qestim_dsl::model::{Dynamics, State};

impl Graph {
    /// Per node, whether it is the value of `slot` on its way to the next step, give or take what
    /// is added to it and its limits. It may decay on its way into the first sum.
    pub fn path_of(&self, slot: usize) -> Vec<bool> {
        let is_read = |id: NodeId| matches!(self[id].op, Op::Slot(read) if read == slot);
        let handed_on = |id: NodeId| {
            let node = &self[id];
            let is_sum = matches!(node.op, Op::Sum { .. });
            let hands_on = move |&(at, &arg): &(usize, &NodeId)| {
                node.op.hands_on(at) || (is_sum && is_read(arg))
            };
            let operands = node.args.iter().enumerate();
            operands.filter(hands_on).map(|(_, arg)| arg.0)
        };
        let mut reached = vec![false; self.nodes.len()];
        for id in self.ids() {
            reached[id.0] = is_read(id) || handed_on(id).any(|arg| reached[arg]);
        }
        let mut path = vec![false; self.nodes.len()];
        for id in self.ids().rev() {
            path[id.0] = reached[id.0] && (path[id.0] || self.slots[slot].next == Some(id));
            if path[id.0] {
                handed_on(id).for_each(|arg| path[arg] = true);
            }
        }
        path
    }

    /// The same nodes, with a weight of 0 for all that is added to `states` once they are
    /// predicted.
    pub fn uncorrected(&self, states: &[State]) -> Self {
        let mut graph = self.clone();
        for (slot, state) in states.iter().enumerate() {
            let path = self.path_of(slot);
            let mut predicted = vec![false; path.len()];
            let holds = matches!(state.dynamics, Dynamics::Hold);
            for id in self.ids().filter(|id| path[id.0]) {
                let args = &self[id].args;
                predicted[id.0] = holds
                    || matches!(self[id].op, Op::Clamp(_, Limit::Flagged(_)) | Op::Wrap(..))
                    || args.iter().any(|arg| predicted[arg.0]);
                if let (Op::Sum { weights, .. }, true) =
                    (&mut graph.nodes[id.0].op, predicted[id.0])
                {
                    let added = weights.iter_mut().zip(args).filter(|it| !path[it.1.0]);
                    added.for_each(|(weight, _)| *weight = 0.0);
                }
            }
        }
        graph
    }

    /// Whether operand `at` of `id` is a term that adds nothing.
    pub fn is_muted(&self, id: NodeId, at: usize) -> bool {
        matches!(&self[id].op, Op::Sum { weights, .. } if weights[at] == 0.0)
    }
}
