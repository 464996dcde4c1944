//! Expands a model into the scalar graph of one step. Each estimator family has its own file.

mod adaptive;
mod block;
mod branch;
mod covariance;
mod curved;
mod dynamics;
mod ekf;
mod factored;
mod form;
mod formula;
mod innovation;
mod interpolate;
mod kalman;
mod limit;
mod memory;
mod motion;
mod narrow;
mod noise;
mod observer;
mod particle;
mod plant;
mod propagate;
mod rates;
mod regression;
mod rescale;
mod room;
mod screen;
mod shared_table;
mod sigma;
mod update;

pub use covariance::exponent_of;
pub use form::{CovariancePlan, Form};
pub use motion::{Motion, Sparse, motion, sleeper};
pub use narrow::narrowed;
pub use plant::{Linearisation, linearised, plant};
pub use rates::{Rates, misfit, rates};
pub use room::roaming_state;

use crate::graph::{Graph, Limit, Name, Range, Role, Value};
use crate::program::Flag;
use crate::refusal;
use formula::Point;
use qestim_dsl::model::{Circle, Expr, Family, Output, Period, Shape};
use qestim_dsl::{Diagnostic, Model};
use std::collections::BTreeMap;

/// Past this, a step outgrows a small core's flash, and compiling takes minutes and gigabytes.
const MOST_OPERATIONS: usize = 20_000;
/// The same before dead code is dropped. No formula is written out beyond it.
const MOST_DRAFTED: usize = 8 * MOST_OPERATIONS;

/// Sigma points that must stay closer than this to the estimate are of no use.
const MOST_OCTAVES_CLOSER: i32 = 24;

/// The step of `model`, and the plan that it follows. At their ceilings, sigma points may reach
/// where a formula has no value. The variances are then kept as much smaller as that takes.
pub fn expand_clear_of_poles(
    model: &Model,
    form: Form,
) -> Result<(Graph, CovariancePlan), Vec<Diagnostic>> {
    let at = |octaves_closer: i32| {
        let form = form.clone();
        let plan = CovariancePlan {
            form,
            octaves_closer,
        };
        expand(model, &plan).map(|graph| (graph, plan))
    };
    let has_points = (model.filters())
        .any(|it| matches!(it.1.family, Family::SigmaPoint(_) | Family::Particle(_)));
    let errors = match at(0) {
        Err(errors) if has_points && !refusal::is_too_long(&errors) => errors,
        result => return result,
    };
    let (mut failing, mut clear) = (0, at(MOST_OCTAVES_CLOSER)?);
    while clear.1.octaves_closer > failing + 1 {
        let between = failing.midpoint(clear.1.octaves_closer);
        match at(between) {
            Ok(wider) => clear = wider,
            Err(_) => failing = between,
        }
    }
    let warning = refusal::points_reach_a_pole(model, &errors);
    clear.0.warnings.push(warning);
    Ok(clear)
}

/// The step of `model`. Its outputs are in counts.
pub fn expand(model: &Model, plan: &CovariancePlan) -> Result<Graph, Vec<Diagnostic>> {
    let mut step = Step::new(model);
    step.plan = plan.clone();
    step.graph.floats = plan.form == Form::Floating;
    step.graph.has_formats = plan.form != Form::Single;
    step.read_streaks();
    let mut end = step.estimate();
    for regression in &model.regressions {
        step.regression(regression, &end);
        end = step.revisited(&end);
    }
    step.update_memories(0..model.memories.len(), &mut end);
    step.graph.begin("Outputs");
    for output in &model.outputs {
        step.output(output, &mut end);
    }
    step.finish(end)
}

/// A step under construction, of a compact model.
struct Step<'a> {
    model: &'a Model,
    plan: CovariancePlan,
    graph: Graph,
    /// In SI units.
    inputs: Vec<Value>,
    dt: Value,
    /// As the last step left them. State `i` is kept in slot `i`.
    old_states: Vec<Value>,
    /// As they now stand for all but the block that owns them.
    states: Vec<Value>,
    /// Per state that a filter has corrected.
    variances: Vec<Value>,
    /// As they now stand. Their slots follow the states'.
    parameters: Vec<Value>,
    /// In SI units. Their slots follow the parameters'.
    calibrations: Vec<Value>,
    /// The slot of each, and the value as it now stands.
    memories: Vec<(usize, Value)>,
    /// The estimator block that is being written.
    block: block::Block<'a>,
    /// Per measurement.
    readings: Vec<screen::Reading>,
    previous: Vec<memory::Previous>,
    /// Whether a step has been taken, once something needs to know.
    started: Option<Value>,
    /// By period, and by whether it counts turns, what each timer holds in this step.
    timers: BTreeMap<(u32, bool), Value>,
    /// Per node of the model, whether it needs a loop of its own.
    has_reduction: Vec<bool>,
    errors: Vec<Diagnostic>,
}

impl<'a> Step<'a> {
    fn new(model: &'a Model) -> Self {
        let mut graph = Graph::default();
        let mut inputs = Vec::new();
        for (index, input) in model.inputs.iter().enumerate() {
            let loops = graph.loops_of(input.shape.size());
            graph.input_loops.push(loops);
            let count = graph.input(index, Range::new(input.min.into(), input.max.into()));
            inputs.push(count.times(input.counts.lsb).plus(input.counts.zero));
        }
        let mut declare =
            |name: Name, doc: &[String], [min, max, start]: [f64; 3], role, shape: Shape| {
                let (doc, loops) = (doc.to_vec(), graph.loops_of(shape.size()));
                graph.slot(
                    Name { doc, ..name },
                    Range::new(min, max),
                    start,
                    (role, loops),
                )
            };
        let mut old_states = Vec::new();
        for (index, it) in model.states.iter().enumerate() {
            let (name, values) = (
                Name::new(&it.name, &it.unit, it.span),
                [it.min, it.max, it.start],
            );
            old_states.push(declare(name, &it.doc, values, Role::State(index), it.shape).1);
        }
        let mut parameters = Vec::new();
        for it in &model.parameters {
            let (name, values) = (
                Name::new(&it.name, &it.unit, it.span),
                [it.min, it.max, it.start],
            );
            parameters.push(declare(name, &it.doc, values, Role::Parameter, Shape::Scalar).1);
        }
        let mut calibrations = Vec::new();
        for (index, it) in model.calibrations.iter().enumerate() {
            let (name, counts) = (
                Name::new(&it.name, "", it.span),
                [it.min, it.max, it.start].map(f64::from),
            );
            let (_, count) = declare(name, &it.doc, counts, Role::Calibration(index), it.shape);
            calibrations.push(count.times(it.counts.lsb).plus(it.counts.zero));
        }
        let mut memories = Vec::new();
        for (index, it) in model.memories.iter().enumerate() {
            let (name, values) = (
                Name::new(&it.name, &it.unit, it.span),
                [it.min, it.max, it.start],
            );
            memories.push(declare(
                name,
                &it.doc,
                values,
                Role::Memory(index),
                it.shape,
            ));
        }
        let dt = match model.period {
            Period::Fixed(seconds) => seconds.into(),
            Period::Irregular(input) => inputs[input],
        };
        let mut step = Self {
            model,
            plan: CovariancePlan::default(),
            graph,
            inputs,
            dt,
            states: old_states.clone(),
            variances: vec![Value::ZERO; old_states.len()],
            old_states,
            parameters,
            calibrations,
            memories,
            block: block::Block::default(),
            readings: Vec::new(),
            previous: Vec::new(),
            started: None,
            timers: BTreeMap::new(),
            has_reduction: model.reading(|it| matches!(it, Expr::Reduce(..))),
            errors: Vec::new(),
        };
        step.read_marks();
        step
    }

    /// A slot that the spec does not declare, for the block at hand.
    fn slot(&mut self, name: Name, range: Range, start: f64, role: Role) -> (usize, Value) {
        self.graph
            .slot(name, range, start, (role, self.block.loops))
    }

    /// The point to which the model alone takes all states.
    fn open_loop(&mut self) -> Point {
        self.states = self.predict(&self.all_states());
        self.present_point()
    }

    fn state_name(&self, slot: usize, suffix: &str) -> Name {
        let own = &self.graph.slots[slot].name;
        Name::new(format!("{}_{suffix}", own.text), &own.unit, own.span)
    }

    fn clamp_state(&mut self, state: usize, value: Value, limit: Limit) -> Value {
        let slot = &self.graph.slots[state];
        let (origin, range) = (slot.origin, slot.range);
        let own = value.plus(-origin);
        let held = match self.circle(state) {
            Some(_) if range.contains(self.graph.range(own)) => own,
            Some(_) => self.graph.wrap(own, range, Limit::Exact),
            None => self.graph.clamp(own, range, limit),
        };
        held.plus(origin)
    }

    /// That of the state in this slot, if it wraps.
    fn circle(&self, slot: usize) -> Option<Circle> {
        self.model.states.get(slot)?.circle()
    }

    /// Holds each state in its range, with a flag where that was needed.
    fn clamp_states(&mut self, states: &[usize], values: &[Value], suffix: &str) -> Vec<Value> {
        let clamp = |(&state, &value)| self.hold(state, value, suffix);
        states.iter().zip(values).map(clamp).collect()
    }

    fn hold(&mut self, slot: usize, value: Value, suffix: &str) -> Value {
        let limit = match self.graph.slots[slot].role {
            Role::State(_) => Limit::Flagged(Flag::StateLimit),
            _ => Limit::Exact,
        };
        let held = self.clamp_state(slot, value, limit);
        self.name_state(slot, held, self.state_name(slot, suffix))
    }

    fn name_state(&mut self, state: usize, value: Value, name: Name) -> Value {
        let origin = self.graph.slots[state].origin;
        self.graph.name(value.plus(-origin), name);
        value
    }

    fn output(&mut self, output: &Output, end: &mut Point) {
        self.graph.loops_of(output.shape.size());
        let value = self.value(output.value, end);
        let mut counts = value
            .plus(-output.counts.zero)
            .times(1.0 / output.counts.lsb);
        let (range, most) = (self.graph.range(value), f64::from(i32::MAX));
        if self.graph.range(counts).magnitude() > most {
            // A variance may take years to outgrow the output, which serves until then.
            if self.model.reading(|it| matches!(it, Expr::Variance(_)))[output.value.0] {
                let warning = refusal::variance_too_wide(self.model, output, range);
                self.graph.warnings.push(warning);
                counts = (self.graph).clamp(counts, Range::around_zero(most - 256.0), Limit::Exact);
            } else {
                self.report(refusal::output_too_wide(self.model, output, range));
            }
        }
        self.graph.output(counts);
    }

    fn finish(mut self, mut end: Point) -> Result<Graph, Vec<Diagnostic>> {
        for (slot, &value) in end.states.iter().enumerate() {
            // Arrays and particles have stored their own.
            if self.graph.slots[slot].next.is_none() {
                self.graph.store(slot, value);
            }
        }
        self.remember(&mut end);
        if !self.errors.is_empty() && self.graph.nodes.len() <= MOST_DRAFTED {
            return Err(self.errors);
        }
        let graph = (self.graph.nodes.len() <= MOST_DRAFTED).then(|| self.graph.simplified());
        let graph = graph.filter(|it| it.nodes.len() <= MOST_OPERATIONS);
        graph.ok_or_else(|| vec![refusal::too_long(self.model.span, MOST_OPERATIONS)])
    }

    /// A formula is expanded at several points, but its fault is reported once.
    fn report(&mut self, error: Diagnostic) {
        let place = |error: &Diagnostic| error.labels.first().map(|label| label.0);
        if self
            .errors
            .iter()
            .all(|known| place(known) != place(&error))
        {
            self.errors.push(error);
        }
    }
}
