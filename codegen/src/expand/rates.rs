//! The model's formulas as the routines around the step need them. Here `prev(x)` is `x`.

use super::Step;
use crate::graph::{Graph, NodeId, Op, Value};
use qestim_dsl::model::{Dynamics, Period};
use qestim_dsl::{Diagnostic, Model};

/// A graph whose outputs are, per state: its change per second, its `Q` per step, and the slopes
/// of that change by each state.
pub struct Rates {
    pub graph: Graph,
    /// The seconds of the step that `next` and `Q` are taken over: the longest.
    pub pace: f64,
    /// Whether one `noise` moves several states.
    pub shares_noise: bool,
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
    let (states, mut old) = (step.all_states(), step.present_point());
    let size = states.len();
    let noise = step.process_noise(&states, &mut old);
    let (noises, shares_noise) = (
        noise.variances(&mut step.graph),
        noise.links().any(|it| it.len() > 1),
    );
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
        let slopes = step.jacobian(&[rate], &states).concat();
        [rate, noise]
            .into_iter()
            .chain(slopes)
            .for_each(|it| step.graph.output(it));
    }
    Ok(Rates {
        graph: step.formulas()?,
        pace,
        shares_noise,
        size,
        hidden,
    })
}

/// A graph whose outputs are the measurements' squared errors, each over its variance, or else
/// over the square of its range. An absent reading has none. The same follow, added up over the
/// members of each array.
pub fn misfit(model: &Model) -> Result<Graph, Vec<Diagnostic>> {
    let mut step = Step::new(model);
    let (all, mut point) = (
        Vec::from_iter(0..model.measurements.len()),
        step.present_point(),
    );
    let expected = step.all_expected(&all, &mut point);
    let noises = match all.len() {
        1 => vec![Value::ZERO],
        _ => step.measurement_noise(&all, &mut point),
    };
    let errors: Vec<Value> = (all.iter())
        .map(|&at| step.error(at, expected[at], &mut point))
        .collect();
    let mut totals = Vec::new();
    for (at, own) in model.measurements.iter().enumerate() {
        let holds = (own.condition).map_or(1.0.into(), |it| step.on_time(it, &point));
        let graph = &mut step.graph;
        let width = graph
            .range(own.input().map_or(errors[at], |it| step.inputs[it]))
            .width();
        let variance = match noises[at].is_zero() {
            true => width.powi(2).max(f64::MIN_POSITIVE).into(),
            false => noises[at],
        };
        // Settled, or its square would be multiplied out and lose its low bits.
        let error = graph.settled(errors[at]);
        let (square, weight) = (graph.mul(error, error), graph.power(variance, -1.0));
        let (misfit, fails) = (graph.mul(square, weight), graph.not(holds));
        let absent = graph.or(step.readings[at].missing, fails);
        let misfit = graph.unless(absent, misfit);
        graph.output(misfit);
        let members = graph.loops_of(own.shape.size()).members;
        totals.push(members.map_or(misfit, |domain| graph.total(domain, misfit)));
    }
    totals.into_iter().for_each(|it| step.graph.output(it));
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
