//! One step of prediction as a sleep needs it: as changes, since a single float cannot hold a
//! state and so small a change in one number.

use super::{Point, Step};
use crate::graph::{Function, Graph, Op, Range, Relation, Value};
use qestim_dsl::model::{Binary, Dynamics, Expr, ExprId};
use qestim_dsl::{Diagnostic, Model};
use std::collections::{BTreeMap, BTreeSet};

/// The entries of a matrix that are not always zero, by row and column.
pub type Sparse<T> = BTreeMap<(usize, usize), T>;

/// The fields after `share` are positions among the graph's outputs.
pub struct Motion {
    pub graph: Graph,
    /// The seconds of a step: the longest.
    pub pace: f64,
    /// The graph's own input: the share of a step that is taken.
    pub share: usize,
    /// Per state, how far the step moves it within its range.
    pub changes: Vec<usize>,
    /// The slopes of those by the states, also through `frozen` and `prev`.
    pub slopes: Sparse<usize>,
    /// The Jacobian that a filter uses, less the identity.
    pub jacobian: Sparse<usize>,
    /// Per state, what a step adds to its variance.
    pub noises: Vec<usize>,
    /// The same for the covariances.
    pub shared_noises: Sparse<usize>,
    /// Whether a range holds a state back.
    pub is_held: usize,
    /// The outcome of each comparison and the segment of each table that the changes read.
    pub branches: Vec<usize>,
}

pub fn motion(model: &Model) -> Result<Motion, Vec<Diagnostic>> {
    let model = &model.asleep();
    let mut step = Step::new(model);
    let pace = step.fix_period();
    let share = step.graph.input(model.inputs.len(), Range::new(0.0, 1.0));
    let (mut old, mut thawed) = (step.present_point(), step.present_point().thawed());
    let (mut free, mut changes, mut sloped, mut held) = (vec![], vec![], vec![], vec![]);
    for state in 0..model.states.len() {
        let [change, same] = step.state_change(state, share, [&mut old, &mut thawed]);
        let (kept, is_held) = step.in_range(state, change, &mut old);
        free.push(change);
        changes.push(kept);
        held.push(is_held);
        sloped.push(step.in_range(state, same, &mut thawed).0);
    }
    let states = step.all_states();
    let noise = step.process_noise(&states, &mut old);
    let mut added = |i: usize, j: usize| {
        let whole = noise.covariance(&mut step.graph, i, j);
        step.graph.mul(whole, share)
    };
    let noises: Vec<Value> = states.iter().map(|&i| added(i, i)).collect();
    let mut shared = Sparse::new();
    for link in noise.links() {
        let pairs = link.iter().flat_map(|&i| link.iter().map(move |&j| (i, j)));
        shared.extend(
            pairs
                .filter(|(i, j)| i < j)
                .map(|(i, j)| ((i, j), added(i, j))),
        );
    }
    let (slopes, jacobian) = (
        step.jacobian(&sloped, &states),
        step.jacobian(&free, &states),
    );
    let graph = &mut step.graph;
    let (is_held, branches) = (graph.any(&held), branches(graph, &free));

    let mut output = |value: Value| {
        graph.output(value);
        graph.outputs.len() - 1
    };
    let [changes, noises, branches] =
        [changes, noises, branches].map(|it| it.into_iter().map(&mut output).collect());
    let is_held = output(is_held);
    let shared_noises = shared
        .into_iter()
        .map(|(at, it)| (at, output(it)))
        .collect();
    let [mut slopes, mut jacobian] = [slopes, jacobian].map(|rows| {
        let size = rows.len();
        let entries = rows.concat().into_iter().enumerate();
        let entries = entries.map(|(at, entry)| ((at / size, at % size), output(entry)));
        entries.collect::<Sparse<usize>>()
    });
    let graph = step.formulas()?;
    for matrix in [&mut slopes, &mut jacobian] {
        matrix.retain(|_, at| graph[graph.outputs[*at]].range.magnitude() > 0.0);
    }
    // To a filter, the states of others are known values.
    let owner = |state: usize| model.owner_of(state).map(|it| it.0.span);
    jacobian.retain(|&(i, j), _| owner(i) == owner(j));
    Ok(Motion {
        graph,
        pace,
        share: model.inputs.len(),
        changes,
        slopes,
        jacobian,
        noises,
        shared_noises,
        is_held,
        branches,
    })
}

/// The steps that a sleep stands for. Its outputs are the spec's, in SI units, at the states that
/// a step starts from.
pub fn sleeper(model: &Model) -> Result<Graph, Vec<Diagnostic>> {
    let model = &model.asleep();
    let mut step = Step::new(model);
    let mut old = step.present_point();
    // No variance is kept here, but an output may divide by one.
    old.variances.fill(1.0.into());
    for output in &model.outputs {
        let value = step.value(output.value, &mut old);
        step.graph.output(value);
    }
    let end = step.open_loop();
    step.finish(end)
}

/// The comparisons and segments that `values` need, and that follow a state.
fn branches(graph: &mut Graph, values: &[Value]) -> Vec<Value> {
    let mut following = BTreeSet::new();
    for node in graph.needed_by(values.iter().filter_map(|it| it.node), |_| true) {
        let follows = graph[node].args.iter().any(|it| following.contains(it));
        if follows || matches!(graph[node].op, Op::Marker { .. }) {
            following.insert(node);
        }
    }
    let branch = |node: crate::graph::NodeId| match graph[node].op.clone() {
        Op::Apply(Function::Piecewise(it)) => {
            Some(graph.segment(graph[node].args[0].into(), it.inner_knots()))
        }
        op => matches!(op, Op::Compare(..) | Op::Segment(_)).then_some(node.into()),
    };
    let mut branches = Vec::from_iter(following.into_iter().filter_map(branch));
    // The slope of a table has the segment of its value.
    branches.sort_by_key(|it| it.node);
    branches.dedup();
    branches
}

/// How much of a state a formula hands on, by its form.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Carried {
    Nothing,
    Scaled,
    Whole,
}

/// A `next` formula on its way to becoming a change.
struct Subtraction<'p> {
    state: Value,
    point: &'p mut Point,
    /// Per node of the model.
    carried: Vec<Carried>,
    done: BTreeMap<ExprId, Value>,
}

fn carried(model: &Model, state: usize) -> Vec<Carried> {
    let mut known: Vec<Carried> = Vec::new();
    for node in &model.nodes {
        let of = |id: ExprId| known[id.0];
        known.push(match node.expr {
            Expr::State(own) if own == state => Carried::Whole,
            Expr::Binary(Binary::Sub, a, _) => of(a),
            Expr::Binary(Binary::Mul, a, b) => of(a).max(of(b)).min(Carried::Scaled),
            Expr::Binary(Binary::Add | Binary::Min | Binary::Max, a, b) | Expr::If(_, a, b) => {
                of(a).max(of(b))
            }
            Expr::Clamp(a, b, c) => of(a).max(of(b)).max(of(c)),
            _ => Carried::Nothing,
        });
    }
    known
}

impl Step<'_> {
    /// The change over the `share` of a step, at each of two points that differ only in slopes.
    fn state_change(&mut self, state: usize, share: Value, points: [&mut Point; 2]) -> [Value; 2] {
        match self.model.states[state].dynamics {
            Dynamics::Hold => [Value::ZERO; 2],
            Dynamics::Discrete(next) => points.map(|point| {
                let mut subtraction = Subtraction {
                    state: point.states[state],
                    point,
                    carried: carried(self.model, state),
                    done: BTreeMap::new(),
                };
                let mut change = self.less_state(next, &mut subtraction);
                if self.model.may_leap()[next.0] {
                    change = self
                        .graph
                        .difference(self.circle(state), change, Value::ZERO);
                }
                self.graph.mul(change, share)
            }),
            Dynamics::Continuous { rate, linear } => {
                let rates = points.map(|point| self.value(rate, point));
                let mut span = self.graph.mul(self.dt, share);
                if linear {
                    let slope = self.graph.derivative(rates[0], state);
                    let exponent = self.graph.mul(slope, span);
                    let relaxed = self.graph.apply(Function::Relax(0), exponent);
                    let relaxed = self.graph.frozen(relaxed);
                    span = self.graph.mul(span, relaxed);
                }
                rates.map(|rate| self.graph.mul(rate, span))
            }
        }
    }

    /// The formula less the state, which is taken off where it stands, so that it cancels exactly.
    fn less_state(&mut self, id: ExprId, of: &mut Subtraction) -> Value {
        if let Some(&known) = of.done.get(&id) {
            return known;
        }
        let carrier_first = |a: ExprId, b: ExprId| match of.carried[a.0] < of.carried[b.0] {
            true => (b, a),
            false => (a, b),
        };
        let carries = of.carried[id.0] != Carried::Nothing;
        let change = match self.model.node(id).expr {
            Expr::Binary(Binary::Add, a, b) if carries => {
                let (a, b) = carrier_first(a, b);
                let (a, b) = (self.less_state(a, of), self.value(b, of.point));
                self.graph.add(a, b)
            }
            Expr::Binary(Binary::Sub, a, b) if carries => {
                let (a, b) = (self.less_state(a, of), self.value(b, of.point));
                self.graph.sub(a, b)
            }
            Expr::Binary(Binary::Mul, a, b) if carries => {
                let (a, b) = carrier_first(a, b);
                let (a, b) = (self.less_state(a, of), self.value(b, of.point));
                self.graph.dot(&[a, of.state], &[b, b.plus(-1.0)])
            }
            Expr::Binary(Binary::Min, a, b) if carries => {
                let [a, b] = [a, b].map(|it| self.less_state(it, of));
                self.graph.min(a, b)
            }
            Expr::Binary(Binary::Max, a, b) if carries => {
                let [a, b] = [a, b].map(|it| self.less_state(it, of));
                self.graph.max(a, b)
            }
            Expr::Clamp(x, low, high) if carries => {
                let [x, low, high] = [x, low, high].map(|it| self.less_state(it, of));
                let raised = self.graph.max(x, low);
                self.graph.min(raised, high)
            }
            Expr::If(condition, a, b) if carries => {
                let condition = self.value(condition, of.point);
                let [a, b] = [a, b].map(|it| self.less_state(it, of));
                self.graph.select(condition, a, b)
            }
            _ => {
                let value = self.value(id, of.point);
                self.graph.sub(value, of.state)
            }
        };
        of.done.insert(id, change);
        change
    }

    /// As much of `change` as the state's range has room for, and whether that is less.
    fn in_range(&mut self, state: usize, change: Value, point: &mut Point) -> (Value, Value) {
        let own = &self.model.states[state];
        let stays = match own.dynamics {
            Dynamics::Hold => true,
            Dynamics::Continuous { .. } => false,
            Dynamics::Discrete(next) => {
                let next = self.value(next, point);
                Range::new(own.min, own.max).contains(self.graph.range(next))
            }
        };
        if stays || own.wraps {
            return (change, Value::ZERO);
        }
        let [down, up] = [own.min, own.max].map(|end| point.states[state].times(-1.0).plus(end));
        let graph = &mut self.graph;
        let raised = graph.max(change, down);
        let kept = graph.min(raised, up);
        (kept, graph.compare(Relation::NotEqual, kept, change))
    }
}
