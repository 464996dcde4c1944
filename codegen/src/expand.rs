//! Expands a model into the scalar graph of one step. Each estimator family has its own file.

mod adaptive;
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
mod motion;
mod observer;
mod particle;
mod plant;
mod propagate;
mod rates;
mod regression;
mod rescale;
mod room;
mod screen;
mod sigma;

pub use covariance::exponent_of;
pub use form::{CovariancePlan, Form};
pub use motion::{Motion, Sparse, motion, sleeper};
pub use plant::{Linearisation, linearised, plant};
pub use rates::{Rates, misfit, rates};

use crate::graph::{Graph, Limit, Name, Range, Role, Value};
use crate::program::Flag;
use crate::refusal;
use formula::{Memory, Point};
use qestim_dsl::model::{Estimator, Expr, ExprId, Family, Output, Period};
use qestim_dsl::{Diagnostic, Model};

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
    let has_points = matches!(&model.estimator, Estimator::Kalman(it) if matches!(it.family, Family::SigmaPoint(_) | Family::Particle(_)));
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
    step.read_streaks();
    let mut end = match &model.estimator {
        Estimator::OpenLoop => step.open_loop(),
        Estimator::Observer(observer) => step.observer(observer),
        Estimator::Kalman(kalman) => match &kalman.family {
            Family::Extended => step.ekf(kalman),
            Family::Adaptive(adaptation) => step.adaptive_ekf(kalman, adaptation),
            Family::SigmaPoint(points) => step.sigma_point_filter(kalman, *points),
            Family::Particle(particles) => step.particle_filter(kalman, *particles),
        },
    };
    for regression in &model.regressions {
        step.regression(regression, &end);
        end = step.revisited(&end);
    }
    step.graph.begin("Outputs");
    for output in &model.outputs {
        step.output(output, &mut end);
    }
    step.finish(end)
}

/// Operands come before their users.
fn reads_variance(model: &Model, formula: ExprId) -> bool {
    let mut reads = Vec::new();
    for node in &model.nodes[..=formula.0] {
        let through_operand = node.expr.operands().iter().any(|it| reads[it.0]);
        reads.push(through_operand || matches!(node.expr, Expr::Variance(_)));
    }
    reads[formula.0]
}

/// A step under construction.
struct Step<'a> {
    model: &'a Model,
    plan: CovariancePlan,
    graph: Graph,
    /// In SI units.
    inputs: Vec<Value>,
    dt: Value,
    /// As the last step left them. State `i` is kept in slot `i`.
    old_states: Vec<Value>,
    /// As they now stand. Their slots follow the states'.
    parameters: Vec<Value>,
    /// In SI units. Their slots follow the parameters'.
    calibrations: Vec<Value>,
    /// Per measurement, whether it is missing or, once it has been judged, rejected.
    left_out: Vec<Value>,
    /// Per measurement that the estimator gates.
    streaks: Vec<Option<screen::Streak>>,
    /// A gated measurement, and 1 if any particle has let it pass.
    passed_by_any: Vec<(usize, Value)>,
    memories: Vec<Memory>,
    /// Whether a step has been taken, once something needs to know.
    started: Option<Value>,
    errors: Vec<Diagnostic>,
}

impl<'a> Step<'a> {
    fn new(model: &'a Model) -> Self {
        let mut graph = Graph::default();
        let mut inputs = Vec::new();
        for (index, input) in model.inputs.iter().enumerate() {
            let count = graph.input(index, Range::new(input.min.into(), input.max.into()));
            inputs.push(count.times(input.counts.lsb).plus(input.counts.zero));
        }
        let mut old_states = Vec::new();
        for (index, state) in model.states.iter().enumerate() {
            let mut name = Name::new(&state.name, &state.unit, state.span);
            name.doc.clone_from(&state.doc);
            let range = Range::new(state.min, state.max);
            old_states.push(graph.slot(name, range, state.start, Role::State(index)).1);
        }
        let mut parameters = Vec::new();
        for parameter in &model.parameters {
            let mut name = Name::new(&parameter.name, &parameter.unit, parameter.span);
            name.doc.clone_from(&parameter.doc);
            let range = Range::new(parameter.min, parameter.max);
            parameters.push(graph.slot(name, range, parameter.start, Role::Parameter).1);
        }
        let mut calibrations = Vec::new();
        for (index, calibration) in model.calibrations.iter().enumerate() {
            let mut name = Name::new(&calibration.name, "", calibration.span);
            name.doc.clone_from(&calibration.doc);
            let range = Range::new(calibration.min.into(), calibration.max.into());
            let (_, count) = graph.slot(
                name,
                range,
                calibration.start.into(),
                Role::Calibration(index),
            );
            calibrations.push(
                count
                    .times(calibration.counts.lsb)
                    .plus(calibration.counts.zero),
            );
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
            old_states,
            parameters,
            calibrations,
            left_out: Vec::new(),
            streaks: Vec::new(),
            passed_by_any: Vec::new(),
            memories: Vec::new(),
            started: None,
            errors: Vec::new(),
        };
        step.read_marks();
        step
    }

    fn open_loop(&mut self) -> Point {
        let predicted = self.predict();
        self.point(&predicted)
    }

    /// The name of a value that belongs to the state or parameter in a slot, such as `soc_new`.
    fn state_name(&self, slot: usize, suffix: &str) -> Name {
        let own = &self.graph.slots[slot].name;
        Name::new(format!("{}_{suffix}", own.text), &own.unit, own.span)
    }

    fn clamp_state(&mut self, state: usize, value: Value, limit: Limit) -> Value {
        let slot = &self.graph.slots[state];
        let (origin, range) = (slot.origin, slot.range);
        self.graph
            .clamp(value.plus(-origin), range, limit)
            .plus(origin)
    }

    /// Holds each state in its range, with a flag where that was needed.
    fn clamp_states(&mut self, values: &[Value], suffix: &str) -> Vec<Value> {
        let clamp = |(state, &value)| self.hold(state, value, suffix);
        values.iter().enumerate().map(clamp).collect()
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
        let value = self.value(output.value, end);
        let mut counts = value
            .plus(-output.counts.zero)
            .times(1.0 / output.counts.lsb);
        let (range, most) = (self.graph.range(value), f64::from(i32::MAX));
        if self.graph.range(counts).magnitude() > most {
            // A variance may take years to outgrow the output, which serves until then.
            if reads_variance(self.model, output.value) {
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
            // Particles have stored their own.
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
