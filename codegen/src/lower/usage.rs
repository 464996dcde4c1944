//! What each node is used for, which its lowering looks ahead to.

use crate::graph::{Graph, Limit, Loops, NodeId, Op, Relation, op};
use crate::ssa::Purpose;
use qestim_dsl::Model;

#[derive(Clone, Copy, PartialEq)]
pub enum Destination {
    Slot(usize),
    Output,
}

pub struct Usage {
    pub purposes: Vec<Purpose>,
    /// Where the node is stored, past clamps and choices at most.
    pub destinations: Vec<Option<Destination>>,
    /// Whether its users, two at most, can take it in pieces.
    pub in_pieces: Vec<bool>,
    /// The magnitude at which its only user cuts it off.
    pub limits: Vec<Option<f64>>,
    /// Whether it is a sum that hands a slot's value on from step to step.
    pub accumulates: Vec<bool>,
    /// The slot of the state, parameter or memory whose value it is, on its way to the next step.
    pub states: Vec<Option<usize>>,
    pub loops: Vec<Loops>,
    /// The share of the steps in which it may be expected to run, for any member.
    pub shares: Vec<f64>,
    /// How many times the usual price a byte of its tables has. Members make a step longer and its
    /// code no larger, so beside them a byte is worth more cycles of what runs only once.
    pub table_prices: Vec<f64>,
}

impl Usage {
    pub fn of(graph: &Graph, model: &Model) -> Self {
        let (count, uses, runs) = (graph.nodes.len(), graph.use_counts(), runs_per_step(graph));
        let shares: Vec<f64> = runs.iter().map(|it| it.min(1.0)).collect();
        let longer = runs.iter().sum::<f64>() / shares.iter().sum::<f64>();
        let mut usage = Self {
            purposes: super::commentary::purposes(graph, model),
            destinations: vec![None; count],
            in_pieces: vec![false; count],
            limits: vec![None; count],
            accumulates: vec![false; count],
            states: vec![None; count],
            loops: graph.loops(),
            shares,
            table_prices: runs
                .iter()
                .map(|it| (longer / it.max(1.0)).max(1.0))
                .collect(),
        };
        for state in (0..graph.slots.len()).filter(|&it| graph.slots[it].role.lasts()) {
            let path = usage.states.iter_mut().zip(graph.path_of(state));
            path.filter(|it| it.1).for_each(|it| *it.0 = Some(state));
        }
        for node in &graph.outputs {
            usage.destinations[node.0] = (uses[node.0] == 1).then_some(Destination::Output);
        }
        for (index, slot) in graph.slots.iter().enumerate() {
            let Some(next) = slot.next else { continue };
            usage.destinations[next.0] = Some(Destination::Slot(index));
        }
        let mut taking_pieces = vec![0; count];
        for id in graph.ids().rev() {
            let node = &graph[id];
            usage.in_pieces[id.0] = uses[id.0] <= 2 && taking_pieces[id.0] == uses[id.0];
            for (at, arg) in node.args.iter().enumerate() {
                let only_user = uses[arg.0] == 1;
                let passes_on = match node.op {
                    Op::Clamp(bounds, limit) => {
                        let bounded = only_user && bounds.magnitude().is_finite();
                        usage.limits[arg.0] = bounded.then_some(1.01 * bounds.magnitude());
                        taking_pieces[arg.0] += 1;
                        limit != Limit::Known
                    }
                    Op::Sum { .. } => {
                        taking_pieces[arg.0] += 1;
                        false
                    }
                    Op::Ldexp(_) if at == 0 => {
                        taking_pieces[arg.0] +=
                            usize::from(only_user && matches!(graph[*arg].op, Op::Mul));
                        false
                    }
                    Op::Select => at > 0,
                    Op::Mul | Op::Wrap(..) | Op::Settled | op::leaf!() | op::condition!() => false,
                    op::whole!() | op::function!() | op::extreme!() | op::rescaling!() => false,
                    op::across_loops!() | op::mark!() => false,
                };
                if passes_on && !graph[*arg].part.rare {
                    usage.destinations[arg.0] =
                        usage.destinations[arg.0].or(usage.destinations[id.0]);
                }
            }
        }
        let mut holds_slot = vec![false; count];
        for id in graph.ids() {
            let node = &graph[id];
            let is_sum = matches!(node.op, Op::Sum { .. });
            let held =
                |(at, arg): (usize, &NodeId)| holds_slot[arg.0] && (is_sum || node.op.hands_on(at));
            let holds = matches!(node.op, Op::Slot(_)) || node.args.iter().enumerate().any(held);
            holds_slot[id.0] = holds;
            // One remainder cannot serve many particles.
            usage.accumulates[id.0] =
                holds && !node.part.rare && usage.loops[id.0].particles.is_none();
        }
        usage
    }
}

/// The share of the steps in which a condition may be expected to hold, if a guard or a clock says so.
fn usual_share(graph: &Graph, condition: NodeId) -> Option<f64> {
    let node = &graph[condition];
    if let Op::Guard { usual, .. } = node.op {
        return Some(usual);
    }
    if matches!(node.op, Op::Or) {
        let clocks = node.args.iter().filter_map(|&it| usual_share(graph, it));
        return clocks.reduce(|a, b| (a + b).min(1.0));
    }
    let timer = &graph[*node.args.first()?];
    let (Op::Compare(Relation::GreaterOrEqual, _), Op::Countdown(period)) = (&node.op, &timer.op)
    else {
        return None;
    };
    let passed = graph[timer.args[1]].range;
    Some(((passed.lo * passed.hi).sqrt() / f64::from(*period)).min(1.0))
}

/// Per node, how often it may be expected to run in a step, with all members counted.
fn runs_per_step(graph: &Graph) -> Vec<f64> {
    let mut shares = vec![0.0f64; graph.nodes.len()];
    graph.roots().for_each(|it| shares[it.0] = 1.0);
    let members: Vec<f64> = (graph.loops().iter())
        .map(|it| graph.count(it.members).unwrap_or(1) as f64)
        .collect();
    for id in graph.ids().rev() {
        let args = &graph[id].args;
        for (at, arg) in args.iter().enumerate() {
            let most = match (&graph[id].op, at) {
                (Op::Select, 1) => usual_share(graph, args[0]).unwrap_or(1.0),
                _ => 1.0,
            };
            // What the members share runs whenever any of them needs it.
            let share = shares[id.0].min(most) * (members[id.0] / members[arg.0]).max(1.0);
            shares[arg.0] = shares[arg.0].max(share.min(1.0));
        }
    }
    shares
        .iter()
        .zip(members)
        .map(|(share, count)| share * count)
        .collect()
}
