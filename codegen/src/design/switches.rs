//! What it costs if the two arithmetics take a decision differently.
//!
//! Where a value that depends on the estimate passes a threshold or a knot, any rounding decides
//! now and then on which side it falls. So the step is found in which it lies on the very edge,
//! and the run goes on from both sides.

use super::Scenario;
use crate::graph::{Graph, NodeId, Op, Tape, op};
use crate::{Machine, Program};
use qestim_dsl::model::Period;
use qestim_dsl::{Model, Span};

/// The most edges that are tried per decision, and per run.
const MOST_EDGES: usize = 24;
const EDGES_PER_RUN: usize = 2;
/// The nodes times steps that all the tries may take.
const EFFORT: usize = 30_000_000;
/// How long the two sides are followed.
const STEPS: usize = 200;
const HALVINGS: usize = 36;

/// How far the outputs part where one decision goes either way.
pub struct Jump {
    pub formula: Span,
    /// Per output, in counts.
    pub counts: Vec<f64>,
}

/// What a step starts from.
#[derive(Clone)]
struct Moment {
    slots: Vec<f64>,
    inputs: Vec<f64>,
}

pub fn jumps(model: &Model, graph: &Graph, scenarios: &[Scenario]) -> Vec<Jump> {
    let decisions = decisions(model, graph);
    let each = EFFORT / (2 * STEPS * graph.nodes.len() * decisions.len()).max(1);
    let mut left = vec![each.clamp(2, MOST_EDGES); decisions.len()];
    let jump = |&(_, formula): &(NodeId, Span)| Jump {
        formula,
        counts: vec![0.0; graph.outputs.len()],
    };
    let mut jumps: Vec<Jump> = decisions.iter().map(jump).collect();
    for scenario in scenarios.iter().filter(|_| !decisions.is_empty()) {
        let (mut tape, mut tried) = (scenario.tape(graph), vec![0; decisions.len()]);
        let mut last: Option<(Moment, Vec<f64>)> = None;
        for (step, inputs) in scenario.inputs.iter().enumerate() {
            let now = Moment {
                slots: tape.slots.clone(),
                inputs: inputs.clone(),
            };
            tape.step(inputs);
            let taken: Vec<f64> = decisions.iter().map(|it| tape.values[it.0.0]).collect();
            for (at, &(id, _)) in decisions.iter().enumerate() {
                let Some((before, _)) = last.as_ref().filter(|it| it.1[at] != taken[at]) else {
                    continue;
                };
                if left[at] > 0 && tried[at] < EDGES_PER_RUN {
                    (left[at], tried[at]) = (left[at] - 1, tried[at] + 1);
                    if let Some(sides) = edge(graph, id, before, &now) {
                        part(
                            model,
                            sides,
                            &scenario.inputs[step + 1..],
                            &mut jumps[at].counts,
                        );
                    }
                }
            }
            last = Some((now, taken));
        }
    }
    jumps
}

/// Whether, within so many `steps`, a decision in one of the `formulas` goes another way from
/// where the program has got to than from where floating point has.
pub(super) fn decide_differently(
    (model, formulas): (&Model, &[Span]),
    graph: &Graph,
    (program, machine): (&Program, &mut Machine),
    scenario: &Scenario,
    steps: usize,
) -> bool {
    if formulas.is_empty() {
        return false;
    }
    let mut decisions = decisions(model, graph);
    decisions.retain(|it| formulas.contains(&it.1));
    let (mut exact, mut follower) = (scenario.tape(graph), scenario.tape(graph));
    let (mut inputs, mut differ) = (scenario.inputs.iter().take(steps), false);
    scenario.play((model, graph), program, machine, |machine, _, _| {
        let Some(inputs) = inputs.next() else {
            return false;
        };
        exact.step(inputs);
        follower.step(inputs);
        differ = (decisions.iter()).any(|it| exact.values[it.0.0] != follower.values[it.0.0]);
        for (at, value) in follower.slots.iter_mut().enumerate() {
            *value = graph.slots[at]
                .role
                .value(machine.slot(at)[0], program.slots[at].lsb);
        }
        !differ
    });
    differ
}

/// What a node's value is made of. Conditions only choose, and are no part of it.
#[derive(Clone, Copy, Default)]
struct Makeup {
    slots: bool,
    /// Other than the period.
    inputs: bool,
    /// Whether rounding leaves it anywhere near its true value. A timer, which only adds up
    /// periods, stays on a grid, and so never lies on an edge between two of its points.
    is_rounded: bool,
}

/// The spec's own decisions on values that rounding reaches.
fn decisions(model: &Model, graph: &Graph) -> Vec<(NodeId, Span)> {
    let mut nodes = vec![Makeup::default(); graph.nodes.len()];
    for _ in 0..=graph.slots.len() {
        for id in graph.ids() {
            let node = &graph[id];
            let parts = &node.args[usize::from(matches!(node.op, Op::Select))..];
            let any = |has: fn(Makeup) -> bool| {
                !node.op.is_condition() && parts.iter().any(|it| has(nodes[it.0]))
            };
            let mut own = Makeup {
                slots: any(|it| it.slots),
                inputs: any(|it| it.inputs),
                is_rounded: any(|it| it.is_rounded),
            };
            match &node.op {
                Op::Input(input) => own.inputs = model.period != Period::Irregular(*input),
                Op::Slot(slot) => {
                    let next = graph.slots[*slot].next.map_or(own, |it| nodes[it.0]);
                    own.slots = !graph.slots[*slot].role.is_whole();
                    own.is_rounded = own.slots && (next.is_rounded || (next.slots && next.inputs));
                }
                Op::Sum { weights, .. } => {
                    let mut terms = weights.iter().zip(parts);
                    own.is_rounded |= terms.any(|(by, it)| by.abs() != 1.0 && nodes[it.0].slots);
                }
                Op::Mul | Op::Apply(_) | Op::Smooth(_) | Op::Ratio(_) => {
                    own.is_rounded |= own.slots
                }
                Op::Pick(_) | Op::Clamp(..) | Op::Select | Op::Wrap(..) | Op::Settled => {}
                Op::Ldexp(_) | Op::Mantissa(_) | op::condition!() | op::whole!() => {}
                op::extreme!() | op::across_loops!() | op::mark!() => {}
            }
            nodes[id.0] = own;
        }
    }
    let decision = |id: NodeId| {
        let node = &graph[id];
        let decides = matches!(
            node.op,
            Op::Compare(..) | Op::Sign | Op::Segment(_) | Op::Clamped | Op::Floor(_)
        );
        let formula = node
            .formula
            .filter(|_| decides && nodes[node.args[0].0].is_rounded);
        formula.map(|it| (id, it))
    };
    graph.ids().filter_map(decision).collect()
}

/// A step taken from each side of the edge between two moments. `None` if there is no edge,
/// because what is decided on leaps across.
fn edge<'g>(graph: &'g Graph, id: NodeId, from: &Moment, to: &Moment) -> Option<[Tape<'g>; 2]> {
    let mut sides = [Tape::new(graph), Tape::new(graph)];
    let step = |tape: &mut Tape, share: f64| {
        let blend = |a: f64, b: f64| a + share * (b - a);
        for (at, slot) in graph.slots.iter().enumerate() {
            tape.slots[at] = match slot.role.is_whole() {
                true => to.slots[at],
                false => blend(from.slots[at], to.slots[at]),
            };
        }
        let inputs = from.inputs.iter().zip(&to.inputs);
        tape.step(&inputs.map(|(&a, &b)| blend(a, b)).collect::<Vec<f64>>());
        tape.values[id.0]
    };
    let (mut shares, first) = ([0.0f64, 1.0], step(&mut sides[0], 0.0));
    for _ in 0..HALVINGS {
        let middle = shares[0].midpoint(shares[1]);
        shares[usize::from(step(&mut sides[0], middle) != first)] = middle;
    }
    let taken = [0, 1].map(|at| step(&mut sides[at], shares[at]));
    let operand = graph[id].args[0];
    let [a, b] = [0, 1].map(|at| sides[at].values[operand.0]);
    let is_edge = taken[0] != taken[1] && (a - b).abs() < 1e-9 * graph[operand].range.width();
    // Another decision may have the same edge, so both sides start from one point.
    sides[1].forced = (id.0, taken[1]);
    step(&mut sides[1], shares[0]);
    sides[1].forced = Tape::NOTHING_FORCED;
    is_edge.then_some(sides)
}

/// Runs both sides on, and raises `most` to how far each output parts.
fn part(model: &Model, mut sides: [Tape; 2], inputs: &[Vec<f64>], most: &mut [f64]) {
    let mut inputs = inputs.iter().take(STEPS);
    loop {
        for (at, (most, output)) in most.iter_mut().zip(&model.outputs).enumerate() {
            let apart = output.difference_in_counts(sides[0].output(at), sides[1].output(at));
            *most = most.max(apart.abs());
        }
        let Some(inputs) = inputs.next() else { return };
        sides.iter_mut().for_each(|side| side.step(inputs));
    }
}
