//! The least weights. Slopes do not see a switch, nor code that the runs seldom or never reached.

use super::Weights;
use crate::graph::{Graph, NodeId, Op, Role, op};

/// The weight of a whole number, which must be exact.
const EXACT: f64 = 1e12;

/// The runs have one particle, whose weight cannot matter.
const LOG_WEIGHT: f64 = 1000.0;

/// What is rounded down is right to one part in so many of the margin that it was given.
const WITHIN_MARGIN: f64 = 8.0;
// Each is a weight times its value's range: one over the share of that range that must be resolved.
const SWITCH_OPERAND: f64 = (1 << 17) as f64;
const UNSEEN_VALUE: f64 = (1 << 17) as f64;
const UNSEEN_RELATIVE: f64 = (1 << 9) as f64;
/// A share of a tolerance or of a range that is as good as nothing.
const UNSEEN: f64 = 1e-5;
/// A factor that the runs never showed at work is taken to be this share of its range.
const UNSEEN_FACTOR: f64 = 1.0 / 256.0;
/// A factor is resolved to this many parts of its usual size, down to the share below of its range,
/// however small the other factor was. A coarser one can turn a decay of that other into growth.
const FACTOR: f64 = 1.0;
const FINEST_FACTOR: f64 = 1.0 / 4096.0;

/// The runs may barely touch a rare case, and so give it a tiny weight that is not zero. Each of the
/// spec's formulas is resolved to so many parts of its range, and the logic of memories to more.
const ANY_FORMULA: f64 = (1 << 10) as f64;
const BEHIND_A_MEMORY: f64 = (1 << 13) as f64;

/// A memory that builds on itself may add up its errors for longer than any design run shows.
const SUMMING_MEMORY: f64 = (1 << 22) as f64;

/// Mean magnitudes over the runs. Those of a shift's slope are geometric, so that two cancel.
pub(super) struct Typical {
    pub values: Vec<f64>,
    /// Per node and operand.
    pub slopes: Vec<Vec<f64>>,
}

impl Weights {
    pub(super) fn raise_rare_cases(&mut self, graph: &Graph) {
        let mut is_behind = vec![false; graph.nodes.len()];
        for slot in graph
            .slots
            .iter()
            .filter(|it| matches!(it.role, Role::Memory(_)))
        {
            slot.next.inspect(|next| is_behind[next.0] = true);
        }
        for id in graph.ids().rev() {
            let node = &graph[id];
            let parts = match (is_behind[id.0], node.formula) {
                (true, _) => BEHIND_A_MEMORY,
                (false, Some(_)) => ANY_FORMULA,
                (false, None) => continue,
            };
            let resolving = |id: NodeId| (parts / graph[id].range.magnitude()).min(EXACT);
            let own = &mut self.nodes[id.0];
            (own.steady, own.peak) = (own.steady.max(resolving(id)), own.peak.max(resolving(id)));
            for (edge, &arg) in self.edges[id.0].iter_mut().zip(&node.args) {
                is_behind[arg.0] |= is_behind[id.0];
                match node.op {
                    Op::Mul => *edge = edge.max(resolving(arg)),
                    Op::Sum { .. } => {
                        *edge = edge.max(resolving(id) * graph[arg].range.magnitude())
                    }
                    _ => {}
                }
            }
        }
    }

    pub(super) fn raise_to_floors(&mut self, graph: &Graph, typical: &Typical) {
        let unseen = |id: NodeId| {
            graph[id].part.rare || self.nodes[id.0].steady * graph[id].range.magnitude() < UNSEEN
        };
        let unseen: Vec<bool> = graph.ids().map(unseen).collect();
        let has_particles = |domain: usize| graph.domains[domain].particles.is_some();
        let resolving = |share: f64, id: NodeId| (share / graph[id].range.magnitude()).min(EXACT);
        // What an unseen node asks for is a guess, which must not spread to measured nodes.
        let (mut floors, mut guesses) = (vec![0.0f64; unseen.len()], vec![0.0f64; unseen.len()]);
        for slot in graph.slots.iter().filter(|slot| slot.role.is_whole()) {
            slot.next.inspect(|next| floors[next.0] = EXACT);
        }
        for (at, slot) in graph.slots.iter().enumerate() {
            if let (Role::Memory(_), Some(next)) = (slot.role, slot.next)
                && builds_on_slot(graph, next, at)
            {
                floors[next.0] =
                    floors[next.0].max((SUMMING_MEMORY / slot.range.width()).min(EXACT));
            }
        }
        let is_filtered = results_of_filters(graph);
        let is_spread = spreads(graph, typical);
        for id in graph.ids().rev() {
            let (node, floor) = (&graph[id], floors[id.0]);
            let guess = if unseen[id.0] {
                guesses[id.0].max(resolving(UNSEEN_VALUE, id))
            } else {
                0.0
            };
            let least = floor.max(guess);
            let own = &mut self.nodes[id.0];
            (own.steady, own.peak) = (own.steady.max(least), own.peak.max(least));
            let relative = if unseen[id.0] { UNSEEN_RELATIVE } else { 0.0 };
            self.relative[id.0] = self.relative[id.0]
                .max(floor * typical.values[id.0])
                .max(relative);

            // A filter's error builds up over many steps, so finer work within one would not show.
            let floor = if is_filtered[id.0] { 0.0 } else { floor };
            for (at, &arg) in node.args.iter().enumerate() {
                let slope = typical.slopes[id.0][at];
                let (needed, guessed) = match (&node.op, at) {
                    (Op::Ldexp(_), 1) | (Op::Ratio(_), 3) => (EXACT, 0.0),
                    (Op::Countdown(_) | Op::IsMember(_), _) => (EXACT, 0.0),
                    (Op::Floor(margin), _) => (WITHIN_MARGIN / margin, 0.0),
                    (&Op::Greatest(it), _) if has_particles(it) => (LOG_WEIGHT, 0.0),
                    (&Op::Total(it), _) if has_particles(it) => {
                        (resolving(SWITCH_OPERAND, arg), 0.0)
                    }
                    (Op::Best(_), 0) => (resolving(SWITCH_OPERAND, arg), 0.0),
                    // The runs have one member, so the slopes of `x - mean(x)` cancel in them.
                    (Op::Greatest(_) | Op::Total(_), _) => {
                        (self.nodes[id.0].steady * slope, guess * slope)
                    }
                    (Op::Best(_) | Op::Reloaded(_) | Op::Abs, _) => (floor, guess),
                    (Op::Select, 0)
                    | (
                        Op::Pick(_)
                        | Op::Cell { .. }
                        | Op::Clamped
                        | Op::Octave(_)
                        | Op::Guard { .. },
                        _,
                    ) => (0.0, 0.0),
                    // The estimator's own tests choose between ways to the same result.
                    (Op::Compare(..), _) if node.formula.is_none() => (0.0, 0.0),
                    (Op::Compare(..) | Op::Sign | Op::Segment(_), _) => {
                        ((SWITCH_OPERAND / graph[arg].range.width()).min(EXACT), 0.0)
                    }
                    (Op::Select | Op::Clamp(..) | Op::Min | Op::Max, _) => (floor, guess),
                    (Op::Mul, _) if is_spread[node.args[1 - at].0] => {
                        let other = graph[node.args[1 - at]].range.magnitude();
                        (self.nodes[id.0].steady * other, 0.0)
                    }
                    (Op::Mul, _) => {
                        let other = graph[node.args[1 - at]].range.magnitude();
                        let idle = slope < UNSEEN * UNSEEN * other;
                        let weight = if idle { self.nodes[id.0].steady } else { guess };
                        (floor * slope, weight * slope.max(UNSEEN_FACTOR * other))
                    }
                    (Op::Sum { .. }, _) => (floor * slope, guess * slope),
                    (Op::Apply(_) | Op::Smooth(_) | Op::Wrap(..) | Op::Settled, _)
                    | (Op::And | Op::Or | Op::Not | Op::Generator | Op::Draw, _)
                    | (op::rescaling!() | op::leaf!() | op::mark!(), _) => (floor * slope, 0.0),
                };
                floors[arg.0] = floors[arg.0].max(needed);
                guesses[arg.0] = guesses[arg.0].max(guessed);
                let (size, typical) = (graph[arg].range.magnitude(), typical.values[arg.0]);
                let mut of_edge = needed.max(guessed);
                if let Op::Sum { .. } = node.op {
                    let unmeasured = match is_spread[arg.0] {
                        true => self.nodes[id.0].steady,
                        false => guess,
                    };
                    of_edge = (floor * typical).max(unmeasured * size);
                } else if let Op::Mul = node.op {
                    of_edge = of_edge.max(FACTOR / typical.max(FINEST_FACTOR * size));
                }
                self.edges[id.0][at] = self.edges[id.0][at].max(of_edge);
            }
        }
    }
}

/// Per node, whether it may be zero only because the runs have one member, as `max(x) - min(x)` is.
/// What multiplies it must then be right over its whole range.
fn spreads(graph: &Graph, typical: &Typical) -> Vec<bool> {
    let mut is_reduced = vec![false; graph.nodes.len()];
    for id in graph.ids() {
        let domain = graph[id].op.reduced().map(|it| graph.domains[it]);
        is_reduced[id.0] = domain.is_some_and(|it| it.particles.is_none())
            || graph[id].args.iter().any(|it| is_reduced[it.0]);
    }
    let is_zero = |id: NodeId| typical.values[id.0] < UNSEEN * UNSEEN * graph[id].range.magnitude();
    (graph.ids().map(|id| is_reduced[id.0] && is_zero(id))).collect()
}

/// Per node, whether a Kalman filter keeps it as an estimate or in its covariance.
fn results_of_filters(graph: &Graph) -> Vec<bool> {
    let mut is_result = vec![false; graph.nodes.len()];
    for slot in &graph.slots {
        if let Role::Covariance(of, _) | Role::Factor(of, _) = slot.role {
            let results = [slot.next, graph.slots[of].next].into_iter().flatten();
            results.for_each(|it| is_result[it.0] = true);
        }
    }
    is_result
}

/// A value that is only held until it is replaced adds up no errors.
fn builds_on_slot(graph: &Graph, value: NodeId, slot: usize) -> bool {
    let (mut holds, mut builds) = (
        vec![false; graph.nodes.len()],
        vec![false; graph.nodes.len()],
    );
    for id in graph.ids() {
        let (op, args) = (&graph[id].op, &graph[id].args);
        let is_held = args.iter().any(|it| holds[it.0]);
        holds[id.0] = is_held || matches!(op, Op::Slot(it) if *it == slot);
        builds[id.0] = args.iter().any(|it| builds[it.0])
            || (is_held && !matches!(op, Op::Select | Op::Clamp(..)));
    }
    builds[value.0]
}
