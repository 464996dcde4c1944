//! The model's formulas as the routines around the step need them. Here `prev(x)` is `x`.

use super::{Point, Step};
use crate::graph::{Graph, NodeId, Op, Value};
use qestim_dsl::model::{Dynamics, Estimator, Period};
use qestim_dsl::{Diagnostic, Model};

/// A graph whose outputs are, per state: its change per second, its `Q` per step, and the slopes
/// of that change by each state.
pub struct Rates {
    pub graph: Graph,
    /// The seconds of the step that `next` and `Q` are taken over: the longest.
    pub pace: f64,
    size: usize,
    hidden: Vec<bool>,
}

impl Rates {
    pub fn rate(&self, state: usize) -> NodeId {
        self.graph.outputs[state * (self.size + 2)]
    }

    pub fn noise(&self, state: usize) -> NodeId {
        self.graph.outputs[state * (self.size + 2) + 1]
    }

    pub fn slopes(&self, state: usize) -> impl Iterator<Item = NodeId> {
        let row = self.graph.outputs.iter().skip(state * (self.size + 2) + 2);
        row.take(self.size).copied()
    }

    /// Whether the rate of `driven` has a slope by `state`.
    pub fn drives(&self, state: usize, driven: usize) -> bool {
        self.slopes(driven)
            .nth(state)
            .is_some_and(|it| !self.is_zero(it))
    }

    pub fn has_noise(&self) -> bool {
        (0..self.size).any(|state| !self.is_zero(self.noise(state)))
    }

    /// Whether the rate reads its own state in a way that its slope does not show.
    pub fn hides_own_state(&self, state: usize) -> bool {
        self.hidden[state]
    }

    fn is_zero(&self, node: NodeId) -> bool {
        self.graph[node].range.magnitude() == 0.0
    }
}

pub fn rates(model: &Model) -> Result<Rates, Vec<Diagnostic>> {
    let model = &model.asleep();
    let mut step = Step::new(model);
    let pace = step.fix_period();
    let mut old = step.old_point();
    let size = model.states.len();
    let noises = step.noises(&mut old);
    let mut hidden = Vec::new();
    for (state, noise) in noises.into_iter().enumerate() {
        let rate = match model.states[state].dynamics {
            Dynamics::Hold => Value::ZERO,
            Dynamics::Continuous { rate, .. } => step.value(rate, &mut old),
            Dynamics::Discrete(next) => {
                let next = step.value(next, &mut old);
                step.graph.sub(next, old.states[state]).times(1.0 / pace)
            }
        };
        hidden.push(step.freezes(rate, state));
        let slopes = step.jacobian(&[rate]).concat();
        [rate, noise]
            .into_iter()
            .chain(slopes)
            .for_each(|it| step.graph.output(it));
    }
    Ok(Rates {
        graph: step.formulas()?,
        pace,
        size,
        hidden,
    })
}

/// A graph whose outputs are the measurements' squared errors, each over its variance, or else
/// over the square of its range. A missing reading has none.
pub fn misfit(model: &Model) -> Result<Graph, Vec<Diagnostic>> {
    let mut step = Step::new(model);
    let mut point = step.old_point();
    let expected = step.readings(&mut point);
    let variances = match &model.estimator {
        Estimator::Kalman(kalman) if expected.len() > 1 => {
            step.measurement_noise(kalman, &mut point)
        }
        _ => {
            let width = |input: usize| step.graph.range(step.inputs[input]).width();
            model
                .measurements
                .iter()
                .map(|it| width(it.input).powi(2).into())
                .collect()
        }
    };
    let errors = step.errors(&expected);
    for ((error, variance), &missing) in errors.into_iter().zip(variances).zip(&step.left_out) {
        let graph = &mut step.graph;
        // Settled, or its square would be multiplied out and lose its low bits.
        let error = graph.settled(error);
        let (square, weight) = (graph.mul(error, error), graph.power(variance, -1.0));
        let misfit = graph.mul(square, weight);
        let misfit = graph.unless(missing, misfit);
        graph.output(misfit);
    }
    step.formulas()
}

impl Step<'_> {
    /// Makes `dt` the longest period, and returns that.
    pub(super) fn fix_period(&mut self) -> f64 {
        if let Period::Irregular(input) = self.model.period {
            self.dt = self.graph.range(self.dt).hi.into();
            self.inputs[input] = self.dt;
        }
        self.dt.offset
    }

    /// Per state, its `Q`.
    pub(super) fn noises(&mut self, old: &mut Point) -> Vec<Value> {
        match &self.model.estimator {
            Estimator::Kalman(kalman) => self.process_noise(kalman, old),
            _ => vec![Value::ZERO; self.model.states.len()],
        }
    }

    /// Whether `value` reads `state` through `frozen` or `prev`.
    fn freezes(&self, value: Value, state: usize) -> bool {
        let graph = &self.graph;
        let (mut reads, mut freezes) = (Vec::new(), Vec::new());
        for node in &graph.nodes {
            let any = |marks: &[bool]| node.args.iter().any(|arg| marks[arg.0]);
            freezes.push(any(&freezes) || (matches!(node.op, Op::Frozen) && any(&reads)));
            reads.push(any(&reads) || matches!(node.op, Op::Slot(slot) if slot == state));
        }
        value.node.is_some_and(|node| freezes[node.0])
    }

    /// The graph, with nothing stored.
    pub(super) fn formulas(mut self) -> Result<Graph, Vec<Diagnostic>> {
        self.graph
            .slots
            .iter_mut()
            .for_each(|slot| slot.next = None);
        match self.errors.is_empty() {
            true => Ok(self.graph.simplified()),
            false => Err(self.errors),
        }
    }
}
