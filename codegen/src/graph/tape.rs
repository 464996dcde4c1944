//! Runs a graph in floating point.
//!
//! The macro runs this in an unoptimised build, where iterators cost many times what they loop
//! over. Hence the `while` loops and plain slices.

use super::{Function, Graph, Limit, Op, op};
use crate::program::Flag;
use qestim_dsl::model::Particles;

pub struct Tape<'a> {
    pub graph: &'a Graph,
    /// The operands of all nodes, one after another. Each is an edge.
    pub operands: Vec<usize>,
    /// Per node its first edge, and then the number of edges.
    pub first_edge: Vec<usize>,
    pub values: Vec<f64>,
    pub slots: Vec<f64>,
    /// A node, and the value that it is given in place of its own.
    pub forced: (usize, f64),
}

impl<'a> Tape<'a> {
    pub const NOTHING_FORCED: (usize, f64) = (usize::MAX, 0.0);

    pub fn new(graph: &'a Graph) -> Self {
        let (mut operands, mut first_edge) = (Vec::new(), vec![0]);
        for node in &graph.nodes {
            operands.extend(node.args.iter().map(|arg| arg.0));
            first_edge.push(operands.len());
        }
        Self {
            graph,
            operands,
            first_edge,
            values: vec![0.0; graph.nodes.len()],
            slots: graph.slots.iter().map(|slot| slot.start).collect(),
            forced: Self::NOTHING_FORCED,
        }
    }

    pub fn output(&self, index: usize) -> f64 {
        self.values[self.graph.outputs[index].0]
    }

    /// Computes every node from the inputs, in counts, and then stores the slots.
    pub fn step(&mut self, inputs: &[f64]) {
        let (nodes, operands) = (&self.graph.nodes[..], &self.operands[..]);
        let (values, first_edge) = (&mut self.values[..], &self.first_edge[..]);
        let (slots, count) = (&mut self.slots[..], nodes.len());
        let mut id = 0;
        while id < count {
            let (first, end) = (first_edge[id], first_edge[id + 1]);
            let a = if first < end {
                values[operands[first]]
            } else {
                0.0
            };
            let b = if first + 1 < end {
                values[operands[first + 1]]
            } else {
                0.0
            };
            values[id] = match &nodes[id].op {
                _ if id == self.forced.0 => self.forced.1,
                Op::Sum { weights, constant } => {
                    let (mut sum, mut edge, weights) = (*constant, first, weights.as_slice());
                    while edge < end {
                        sum += weights[edge - first] * values[operands[edge]];
                        edge += 1;
                    }
                    sum
                }
                Op::Mul => a * b,
                Op::Input(index) => inputs[*index],
                Op::Slot(slot) => slots[*slot],
                Op::Clamp(_, Limit::Known) | Op::Marker { .. } | Op::Frozen | Op::Settled => a,
                Op::Clamp(bounds, _) if a < bounds.lo => bounds.lo,
                Op::Clamp(bounds, _) if a > bounds.hi => bounds.hi,
                Op::Clamp(..) => a,
                Op::Clamped => truth(a != b),
                Op::Min => a.min(b),
                Op::Max => a.max(b),
                Op::Abs => a.abs(),
                Op::Sign => truth(a > 0.0) - truth(a < 0.0),
                Op::Compare(relation, threshold) => truth(relation.holds(a, *threshold)),
                Op::And => a * b,
                Op::Or => truth(a + b > 0.0),
                Op::Not => 1.0 - a,
                Op::Select if a != 0.0 => b,
                Op::Select => values[operands[first + 2]],
                Op::Apply(function) => function.at(a),
                Op::Smooth(curve) => curve.at(a),
                Op::Wrap(circle, _) => circle.wrap(a),
                Op::Segment(knots) => knots.partition_point(|&knot| knot <= a) as f64,
                Op::Cell { columns } => a * *columns as f64 + b,
                Op::Pick(entries) => entries[a as usize],
                Op::Ldexp(_) => a * power_of_two(b),
                Op::Octave(octaves) => octaves.of(a),
                Op::Mantissa(octaves) => a.max(octaves.least()) * octaves.gain(a),
                Op::Ratio(_) => a * b * ratio_gain(values, &operands[first..end]),
                Op::Generator => Particles::next(a as i32).into(),
                Op::Draw => [0, 5, 10]
                    .iter()
                    .map(|at| f64::from(a as i32 >> at & 31))
                    .sum(),
                Op::Floor(_) => a.floor(),
                Op::Countdown(_) if a > b => a - b,
                Op::Countdown(period) => (*period).into(),
                // This is the first member or particle, and all others are like it.
                Op::IsMember(_) => truth(a == 0.0),
                Op::Total(domain) => a * self.graph.domains[*domain].count as f64,
                Op::Best(_) => b,
                Op::Reloaded(_) | Op::Greatest(_) | Op::Guard { .. } => a,
            };
            id += 1;
        }
        let (stored, mut slot) = (&self.graph.slots[..], 0);
        while slot < stored.len() {
            if let Some(next) = stored[slot].next {
                slots[slot] = values[next.0];
            }
            slot += 1;
        }
    }

    /// Per node, the slope by it of a weighted sum of nodes, in a step with these `slopes`.
    pub fn adjoint(&self, slopes: &[f64], sum: impl IntoIterator<Item = (usize, f64)>) -> Vec<f64> {
        let mut adjoint = vec![0.0; self.values.len()];
        sum.into_iter().for_each(|(node, by)| adjoint[node] += by);
        let (operands, first_edge) = (&self.operands[..], &self.first_edge[..]);
        let (mut node, of_nodes) = (adjoint.len(), &mut adjoint[..]);
        while node > 0 {
            node -= 1;
            let (slope, mut edge) = (of_nodes[node], first_edge[node + 1]);
            while slope != 0.0 && edge > first_edge[node] {
                edge -= 1;
                of_nodes[operands[edge]] += slope * slopes[edge];
            }
        }
        adjoint
    }

    /// The `slopes` of a step with these `values`, for one that stands for many: a branch that
    /// follows a clock is taken in its share of them.
    pub fn on_average(&self, slopes: &[f64], values: &[f64]) -> Vec<f64> {
        let (graph, mut slopes) = (self.graph, slopes.to_vec());
        for id in graph.ids().filter(|&it| matches!(graph[it].op, Op::Select)) {
            let guard = &graph[graph[id].args[0]];
            if let (Op::Guard { share, .. }, [_, on_time]) = (&guard.op, &guard.args[..]) {
                let (first, taken) = (self.first_edge[id.0], share * values[on_time.0]);
                (slopes[first + 1], slopes[first + 2]) = (taken, 1.0 - taken);
            }
        }
        slopes
    }

    /// Per edge, the slope of the node by that operand in the last step.
    pub fn slopes(&self, slopes: &mut [f64]) {
        let (nodes, operands) = (&self.graph.nodes[..], &self.operands[..]);
        let (values, first_edge) = (&self.values[..], &self.first_edge[..]);
        let (mut id, count) = (0, nodes.len());
        while id < count {
            let (first, end, value) = (first_edge[id], first_edge[id + 1], values[id]);
            let op = &nodes[id].op;
            id += 1;
            if first == end {
                continue;
            }
            let (a, b) = (values[operands[first]], values[operands[end - 1]]);
            match op {
                Op::Sum { weights, .. } => slopes[first..end].copy_from_slice(weights),
                Op::Mul => (slopes[first], slopes[first + 1]) = (b, a),
                // A run that meets a state's limit sheds its error there, but another run need not.
                Op::Clamp(_, Limit::Flagged(Flag::StateLimit)) => slopes[first] = 1.0,
                Op::Clamp(..) => slopes[first] = truth(a == value),
                Op::Min | Op::Max => {
                    (slopes[first], slopes[first + 1]) = (truth(a == value), truth(a != value));
                }
                Op::Abs => slopes[first] = if a < 0.0 { -1.0 } else { 1.0 },
                Op::Select => (slopes[first + 1], slopes[first + 2]) = (a, 1.0 - a),
                Op::Apply(Function::Power(exponent)) if a > 0.0 => {
                    slopes[first] = exponent * value / a;
                }
                Op::Apply(function) => {
                    let nudge = 1e-6 * a.abs() + 1e-9 * nodes[operands[first]].range.width();
                    slopes[first] = (function.at(a + nudge) - value) / nudge;
                }
                Op::Smooth(curve) => {
                    let nudge = 1e-7 * nodes[operands[first]].range.width();
                    slopes[first] = (curve.at(a + nudge) - value) / nudge;
                }
                Op::Ldexp(_) => slopes[first] = power_of_two(b),
                Op::Mantissa(octaves) => slopes[first] = octaves.gain(a),
                Op::Ratio(_) => {
                    let gain = ratio_gain(values, &operands[first..end]);
                    slopes[first] = values[operands[first + 1]] * gain;
                    slopes[first + 1] = a * gain;
                    slopes[first + 2] = -value / values[operands[first + 2]];
                }
                Op::Total(domain) => slopes[first] = self.graph.domains[*domain].count as f64,
                Op::Best(_) => slopes[first + 1] = 1.0,
                Op::Reloaded(_) | Op::Greatest(_) => slopes[first] = 1.0,
                Op::Wrap(..) | Op::Marker { .. } | Op::Frozen | Op::Settled => slopes[first] = 1.0,
                op::leaf!() | op::condition!() | op::whole!() | Op::Pick(_) => {}
            }
        }
    }
}

#[inline(always)]
fn truth(holds: bool) -> f64 {
    if holds { 1.0 } else { 0.0 }
}

/// What the product of a ratio's first two operands is multiplied by.
fn ratio_gain(values: &[f64], operands: &[usize]) -> f64 {
    operands.get(3).map_or(1.0, |&it| power_of_two(values[it])) / values[operands[2]]
}

pub(super) fn power_of_two(exponent: f64) -> f64 {
    f64::from_bits(((1023.0 + exponent) as u64) << 52)
}
