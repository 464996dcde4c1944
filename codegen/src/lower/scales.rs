//! Chooses each node's scale, up to a power of two.
//!
//! A term of a sum is a plain shift if its coefficient times its scale is a power of two times the
//! sum's scale. In logarithms that is a linear equation, modulo 1. The equations are taken most
//! precise term first, and each that is still open is met; the other terms need a multiply.

use crate::design::Weights;
use crate::graph::{Function, Graph, NodeId, Op, Role, Slot, op};
use std::collections::BTreeMap;

/// An input or an output has few bits, so one multiply converts it, unless its factor must be
/// more precise than this. Inner values cost more to convert, and come first.
const ONE_MULTIPLY: f64 = (1 << 24) as f64;
/// A constant this far below the range of its sum has few bits, and had better be exact.
const SMALL_CONSTANT: f64 = 1.0 / 65_536.0;
const LAST_BIT: f64 = 1.0 / (1u32 << 31) as f64;
/// A share of a tolerance.
const NOTICEABLE: f64 = 0.05;

/// `constant + sum(coefficient * log2(scale of node))`
#[derive(Clone, Default)]
struct Linear {
    terms: BTreeMap<usize, f64>,
    constant: f64,
}

impl Linear {
    fn of(terms: &[(NodeId, f64)], constant: f64) -> Self {
        let mut linear = Self {
            constant,
            ..Self::default()
        };
        for (node, coefficient) in terms {
            *linear.terms.entry(node.0).or_default() += coefficient;
        }
        linear
    }

    /// That the scale of `node` is `factor` times that of `operand`.
    fn follows(node: NodeId, operand: NodeId, factor: f64) -> Self {
        Self::of(&[(node, 1.0), (operand, -1.0)], -libm::log2(factor.abs()))
    }

    fn is(node: NodeId, scale: f64) -> Self {
        Self::of(&[(node, 1.0)], -libm::log2(scale.abs()))
    }
}

/// Per node, its logarithm in terms of nodes that were open when it was solved for.
struct Solver(Vec<Option<Linear>>);

impl Solver {
    fn reduced(&mut self, linear: &Linear) -> Linear {
        let mut result = Linear::of(&[], linear.constant);
        for (&node, &coefficient) in &linear.terms {
            let Some(solved) = self.0[node].take() else {
                *result.terms.entry(node).or_default() += coefficient;
                continue;
            };
            let solved = self.reduced(&solved);
            result.constant += coefficient * solved.constant;
            for (&open, by) in &solved.terms {
                *result.terms.entry(open).or_default() += coefficient * by;
            }
            self.0[node] = Some(solved);
        }
        result
            .terms
            .retain(|_, coefficient| coefficient.abs() > 1e-9);
        result
    }

    /// Makes `equation` a whole number, if it still can be.
    fn meet(&mut self, equation: &Linear) {
        let mut equation = self.reduced(equation);
        let simplest = equation
            .terms
            .iter()
            .max_by_key(|(node, by)| (by.abs() == 1.0, **node));
        if let Some((&node, &pivot)) = simplest {
            equation.terms.remove(&node);
            equation.terms.values_mut().for_each(|by| *by /= -pivot);
            equation.constant = (equation.constant - equation.constant.round()) / -pivot;
            self.0[node] = Some(equation);
        }
    }
}

/// Per node, a scale in `1..2` that its lsb should be a power of two times.
pub fn classes(graph: &Graph, weights: &Weights) -> Vec<f64> {
    let mut solver = Solver(vec![None; graph.nodes.len()]);
    let mut wishes = Vec::new();
    // A floating value takes on a scale only where it returns to a fixed format.
    for id in graph.ids().filter(|&id| !graph[id].floats) {
        if let Some(equation) = given(graph, id) {
            solver.meet(&equation);
        }
        // A multiply costs little in code that seldom runs, so its terms yield to the other inner ones.
        let yields = graph[id].part.rare && matches!(graph[id].op, Op::Sum { .. });
        let most = if yields { ONE_MULTIPLY } else { f64::INFINITY };
        let own = wished(graph, weights, id).into_iter();
        wishes.extend(own.map(|(urgency, equation)| (urgency.min(most), equation)));
    }
    wishes.extend(handing_on_covariances(graph));
    wishes.extend(sharing_tables(graph));
    wishes.extend(
        graph
            .outputs
            .iter()
            .map(|&id| (f64::MAX, Linear::is(id, 1.0))),
    );
    wishes.sort_by(|a, b| b.0.total_cmp(&a.0));
    wishes
        .iter()
        .for_each(|(_, equation)| solver.meet(equation));
    let class = |id| {
        let logarithm = solver.reduced(&Linear::is(id, 1.0)).constant;
        libm::exp2(logarithm - (logarithm + 1e-12).floor())
    };
    graph.ids().map(class).collect()
}

/// An entry of a covariance keeps its scale on its way to the next step. A conversion there and back
/// would leave a factor that is not quite 1, and with no reading to correct it, that compounds.
fn handing_on_covariances(graph: &Graph) -> Vec<(f64, Linear)> {
    let handed_on = |id: NodeId| {
        let hands_on = move |&(at, _): &(usize, &NodeId)| {
            graph[id].op.hands_on(at) || matches!((&graph[id].op, at), (Op::Ldexp(_), 0))
        };
        let operands = graph[id].args.iter().enumerate();
        operands.filter(hands_on).map(|it| *it.1)
    };
    let is_entry = |slot: &Slot| matches!(slot.role, Role::Covariance(..));
    let mut holds_entry = vec![false; graph.nodes.len()];
    for id in graph.ids() {
        let is_read = matches!(graph[id].op, Op::Slot(slot) if is_entry(&graph.slots[slot]));
        holds_entry[id.0] = is_read || handed_on(id).any(|it| holds_entry[it.0]);
    }
    let (mut is_kept, mut wishes) = (vec![false; graph.nodes.len()], Vec::new());
    let entries = graph.slots.iter().filter(|it| is_entry(it));
    (entries.filter_map(|it| it.next)).for_each(|it| is_kept[it.0] = true);
    for id in graph.ids().rev() {
        for arg in handed_on(id).filter(|it| holds_entry[it.0]) {
            if is_kept[id.0] {
                is_kept[arg.0] = true;
                wishes.push((f64::INFINITY, Linear::follows(id, arg, 1.0)));
            }
        }
    }
    wishes
}

/// The places that read one table had best agree with the first, whose formats its helper has.
fn sharing_tables(graph: &Graph) -> Vec<(f64, Linear)> {
    let (mut firsts, mut wishes) = (Vec::new(), Vec::new());
    for id in graph.ids() {
        if let Op::Apply(function @ Function::Piecewise(_)) = &graph[id].op {
            firsts.push((function, id));
            let first = firsts
                .iter()
                .find(|it| it.0 == function)
                .map_or(id, |it| it.1);
            let pairs = [(id, first), (graph[id].args[0], graph[first].args[0])];
            wishes
                .extend(pairs.map(|(own, other)| (ONE_MULTIPLY, Linear::follows(own, other, 1.0))));
        }
    }
    wishes
}

/// What the operation itself fixes.
fn given(graph: &Graph, id: NodeId) -> Option<Linear> {
    let args = &graph[id].args;
    let follows_operand = || Some(Linear::follows(id, args[0], 1.0));
    match graph[id].op {
        Op::Mul => Some(Linear::of(
            &[(id, 1.0), (args[0], -1.0), (args[1], -1.0)],
            0.0,
        )),
        Op::Ratio(_) => Some(Linear::of(
            &[(id, 1.0), (args[0], -1.0), (args[1], -1.0), (args[2], 1.0)],
            0.0,
        )),
        Op::Clamp(..) | Op::Abs | Op::Ldexp(_) | Op::Mantissa(_) => follows_operand(),
        Op::Settled | op::across_loops!() | op::mark!() => {
            Some(Linear::follows(id, args[args.len() - 1], 1.0))
        }
        Op::Slot(slot) if !graph.slots[slot].role.is_whole() => None,
        Op::Sum { .. } | Op::Min | Op::Max | Op::Select | op::function!() => None,
        Op::Wrap(circle, _) => Some(Linear::is(id, circle.width())),
        op::leaf!() | op::condition!() | op::whole!() => Some(Linear::is(id, 1.0)),
    }
}

/// What would save work, each with its urgency.
fn wished(graph: &Graph, weights: &Weights, id: NodeId) -> Vec<(f64, Linear)> {
    let node = &graph[id];
    let same = |other: &NodeId| (f64::INFINITY, Linear::follows(id, *other, 1.0));
    match &node.op {
        Op::Slot(slot) => graph.slots[*slot].next.iter().map(same).collect(),
        Op::Min | Op::Max | Op::Wrap(..) => node.args.iter().map(same).collect(),
        _ if matches!(node.op, Op::Floor(_) | Op::Countdown(_) | Op::IsMember(_)) => {
            node.args.iter().map(same).collect()
        }
        Op::Select => node.args[1..].iter().map(same).collect(),
        Op::Ratio(_) => node.args[3..]
            .iter()
            .map(|&it| (f64::INFINITY, Linear::is(it, 1.0)))
            .collect(),
        Op::Ldexp(_) => vec![(f64::INFINITY, Linear::is(node.args[1], 1.0))],
        Op::Sum {
            weights: coefficients,
            constant,
        } => {
            let is_output = graph.outputs.contains(&id);
            let mut wishes = Vec::new();
            for (at, (&arg, &coefficient)) in node.args.iter().zip(coefficients).enumerate() {
                let precision = weights.edges[id.0][at] * coefficient.abs();
                let at_a_port = is_output || matches!(graph[arg].op, Op::Input(_));
                let urgency = precision + if at_a_port { 0.0 } else { ONE_MULTIPLY };
                let decays =
                    matches!(graph[arg].op, Op::Slot(_)) && (coefficient - 1.0).abs() < 0.2;
                if !matches!(graph[arg].op, Op::Pick(_)) {
                    let factor = if decays { 1.0 } else { coefficient };
                    wishes.push((urgency, Linear::follows(id, arg, factor)));
                }
            }
            let rounding = weights.nodes[id.0].steady * node.range.magnitude() * LAST_BIT;
            if *constant != 0.0 {
                let urgency = if rounding > NOTICEABLE
                    && constant.abs() < SMALL_CONSTANT * node.range.magnitude()
                {
                    f64::MAX
                } else {
                    0.0
                };
                wishes.push((urgency, Linear::is(id, *constant)));
            }
            wishes
        }
        Op::Input(_) | Op::Mul | Op::Clamp(..) | Op::Abs | Op::Mantissa(_) => Vec::new(),
        Op::Settled | op::condition!() | op::whole!() | op::function!() => Vec::new(),
        op::across_loops!() | op::mark!() => Vec::new(),
    }
}
