//! Tries the strides against steps. Strides cannot follow what never settles, such as a
//! relay that keeps switching, and the user must hear of that.

use super::strides;
use crate::design::Scenario;
use crate::expand::{Motion, Sparse, sleeper};
use crate::graph::{Graph, Op, Role, Tape};
use crate::members::{entries, shapes};
use crate::program::{self, Program};
use crate::soft_float::Real;
use crate::upkeep::Subject;
use crate::{Machine, threads};
use qestim_dsl::model::{Circle, Dynamics, Expr, Node, Period, State, Unary};
use qestim_dsl::{Diagnostic, Model};
use std::collections::BTreeSet;

/// So many design runs each give a start, and the inputs to hold.
const RUNS: usize = 4;
/// In seconds.
const DURATIONS: [f64; 6] = [1.0, 10.0, 100.0, 3600.0, 86_400.0, 30.0 * 86_400.0];
/// The most nodes times steps of a run. A longer sleep is held against the same in two parts.
const EFFORT: f64 = 1e6;
/// The most products in a squaring, times the runs, times the square of the rounds of the longest
/// sleep. Many states that all drive one another get fewer runs, and then shorter sleeps.
const SQUARING_EFFORT: f64 = 4e5;
/// A state that wraps is followed for so many turns. Beyond them a real loses its place on the circle.
const MOST_TURNS: f64 = 256.0;
/// The share of its range by which a state may be off, whatever the outputs make of it.
const STATE_TOLERANCE: f64 = 1.0 / 512.0;

pub(super) fn warning(
    model: &Model,
    program: &Program,
    motion: &Motion,
    scenarios: &[Scenario],
) -> Result<Option<Diagnostic>, Vec<Diagnostic>> {
    if always_settles(model, motion) {
        return Ok(None);
    }
    let graph = sleeper(model)?;
    let products = (paths(&motion.slopes).len() as f64).powi(2) / model.states.len() as f64;
    let effort = SQUARING_EFFORT / products.max(1.0);
    let runs = ((effort / 1000.0) as usize).clamp(1, RUNS);
    let trial = Trial {
        model,
        program,
        machine: machine(model, &graph, program.clone(), motion),
        graph: &graph,
        most_steps: libm::exp2(effort.sqrt()),
    };
    let scenarios = &scenarios[..runs.min(scenarios.len())];
    let miss = threads::map_until(scenarios, |it| trial.first_miss(it), Option::is_some)
        .pop()
        .flatten();
    Ok(miss.and_then(|(state, seconds)| explain(model, state, seconds)))
}

/// Whether every state only decays or drifts, driven by others that it does not drive in turn, and
/// with no switch or wave between them. Then the strides' own check is enough.
fn always_settles(model: &Model, motion: &Motion) -> bool {
    let is_plain = |state: &State| match state.dynamics {
        Dynamics::Hold => true,
        Dynamics::Continuous { linear, .. } => linear,
        Dynamics::Discrete(_) => false,
    };
    let mut drives = motion.slopes.clone();
    drives.retain(|(i, j), _| i != j);
    let is_restless = |node: &Node| {
        use Unary::{Cos, Floor, Sign, Sin};
        matches!(
            node.expr,
            Expr::Prev(..) | Expr::Wrap(..) | Expr::Unary(Floor | Sign | Sin | Cos, _)
        )
    };
    let graph = &motion.graph;
    let is_segment = |&at: &usize| matches!(graph[graph.outputs[at]].op, Op::Segment(_));
    model.states.iter().all(is_plain)
        && paths(&drives).iter().all(|(i, j)| i != j)
        && motion.branches.iter().all(is_segment)
        && !model.nodes.iter().any(is_restless)
}

/// Each pair of states of which the second drives the first, directly or through others.
fn paths(matrix: &Sparse<usize>) -> BTreeSet<(usize, usize)> {
    let mut paths: BTreeSet<_> = matrix.keys().copied().collect();
    let size = paths.last().map_or(0, |it| it.0 + 1);
    for via in 0..size {
        let onward: Vec<_> = paths.range((via, 0)..(via + 1, 0)).copied().collect();
        for i in 0..size {
            if paths.contains(&(i, via)) {
                paths.extend(onward.iter().map(|it| (i, it.1)));
            }
        }
    }
    paths
}

/// A machine whose step is a sleep, with the seconds as a last input. `graph` has no covariance and
/// no particles, which would only take time.
fn machine(model: &Model, graph: &Graph, mut program: Program, motion: &Motion) -> Machine {
    let duration = Real::of_whole(program::Expr::Input(program.inputs.len()));
    program.inputs.push(super::seconds());
    program.outputs.clear();
    let mut subject = Subject {
        model,
        graph,
        program: &mut program,
    };
    let mut writer = subject.writer();
    let held = writer.held_values(&motion.graph);
    strides::write(&mut writer, motion, held, &duration);
    program.step = writer.into_builder().into_body();
    Machine::new(&program)
}

struct Trial<'a> {
    model: &'a Model,
    program: &'a Program,
    machine: Machine,
    /// From [`sleeper`].
    graph: &'a Graph,
    most_steps: f64,
}

impl Trial<'_> {
    /// The state that is furthest off after the shortest sleep that misses, and its seconds.
    fn first_miss(&self, scenario: &Scenario) -> Option<(usize, f64)> {
        let mut inputs = scenario.inputs.last()?.clone();
        let pace = match self.model.period {
            Period::Fixed(seconds) => seconds,
            Period::Irregular(at) => {
                let dt = &self.model.inputs[at];
                inputs[at] = dt.max.into();
                dt.counts.to_si(dt.max)
            }
        };
        let (mut tape, mut machine) = (scenario.tape(self.graph), self.machine.clone());
        for (at, slot) in self.graph.slots.iter().enumerate() {
            if slot.role.is_declared() {
                let own = &self.program.slots[at];
                machine.set_slot(at, own.count_of(tape.slots[at]));
                tape.slots[at] = own.value_of(machine.slot(at)[0]);
            }
        }
        let (start, mut taken) = (tape.slots.clone(), 0);
        let most_steps = self
            .most_steps
            .min(MOST_TURNS / self.turns_per_step(&start, &inputs));
        let after = |parts: &[f64]| {
            let (mut machine, mut slots) = (machine.clone(), start.clone());
            for seconds in parts {
                let members = entries(shapes!(self.model.inputs))
                    .into_iter()
                    .map(|it| &inputs[it]);
                let row: Vec<i32> = members.chain([seconds]).map(|&it| it as i32).collect();
                machine.step(&row, &mut []);
            }
            for (at, slot) in slots.iter_mut().enumerate().take(self.model.states.len()) {
                *slot = self.program.slots[at].value_of(machine.slot(at)[0]);
            }
            slots
        };
        DURATIONS.into_iter().find_map(|about| {
            let seconds = whole_steps(about, pace)?;
            let steps = Some((seconds / pace).round()).filter(|&it| it <= most_steps)?;
            let expected = if steps * self.graph.nodes.len() as f64 <= EFFORT {
                (taken..steps as usize).for_each(|_| tape.step(&inputs));
                taken = steps as usize;
                tape.slots.clone()
            } else {
                let first = whole_steps(0.3 * seconds, pace)?;
                after(&[first, seconds - first])
            };
            let state = self.furthest([after(&[seconds]), expected], &inputs)?;
            Some((state, seconds))
        })
    }

    /// Those of the fastest state that wraps.
    fn turns_per_step(&self, start: &[f64], inputs: &[f64]) -> f64 {
        let mut tape = Tape::new(self.graph);
        tape.slots.copy_from_slice(start);
        tape.step(inputs);
        let turns = |(at, state): (usize, &State)| {
            let circle = state.circle()?;
            Some(Circle::difference(Some(circle), tape.slots[at], start[at]).abs() / circle.width())
        };
        self.model
            .states
            .iter()
            .enumerate()
            .filter_map(turns)
            .fold(0.0, f64::max)
    }

    /// The state that differs most between two ends, if any state or output differs too much.
    fn furthest(&self, [slept, expected]: [Vec<f64>; 2], inputs: &[f64]) -> Option<usize> {
        let outputs_at = |states: &[f64]| {
            let mut tape = Tape::new(self.graph);
            for (at, slot) in self.graph.slots.iter().enumerate() {
                if slot.role.is_declared() {
                    tape.slots[at] = states[at];
                }
            }
            tape.step(inputs);
            (0..self.model.outputs.len()).map(move |at| tape.output(at))
        };
        let mut outputs = (outputs_at(&slept).zip(outputs_at(&expected))).zip(&self.model.outputs);
        let shows = outputs.any(|((a, b), output)| output.difference(a, b).abs() > output.within);
        let share = |(at, slot): (usize, &crate::graph::Slot)| match slot.role {
            Role::State(state) => {
                let circle = self.model.states[state].circle();
                Some((
                    state,
                    Circle::difference(circle, slept[at], expected[at]).abs() / slot.range.width(),
                ))
            }
            _ => None,
        };
        let shares = self.graph.slots.iter().enumerate().filter_map(share);
        let (state, share) = shares.max_by(|a, b| a.1.total_cmp(&b.1))?;
        (shows || share > STATE_TOLERANCE).then_some(state)
    }
}

/// The least time, from `about` on, that is a whole number both of seconds and of steps.
fn whole_steps(about: f64, pace: f64) -> Option<f64> {
    let first = (about / pace).ceil();
    let times = (0..1000).map(|more| (first + f64::from(more)) * pace);
    let mut whole = times.filter(|it| (it - it.round()).abs() < 1e-6 * pace);
    whole
        .next()
        .map(f64::round)
        .filter(|&it| it <= f64::from(i32::MAX))
}

fn explain(model: &Model, state: usize, seconds: f64) -> Option<Diagnostic> {
    let state = &model.states[state];
    let (name, unit) = (&state.name, &state.unit);
    let (span, cure) = match state.dynamics {
        Dynamics::Discrete(next) if !model.integrated.contains(name) => (
            model.node(next).span,
            format!("next({name}) = if asleep() {{ {name} }} else {{ ... }};"),
        ),
        Dynamics::Continuous { rate, .. } | Dynamics::Discrete(rate) => {
            let unit = if unit.is_empty() { "1" } else { unit };
            let cure = format!("der({name}) = if asleep() {{ 0 [{unit}/s] }} else {{ ... }};");
            (model.node(rate).span, cure)
        }
        Dynamics::Hold => return None,
    };
    let time = match seconds {
        ..3600.0 => format!("{seconds} s"),
        _ => format!("{:.0} h", seconds / 3600.0),
    };
    let warning = Diagnostic::warning(format!("`sleep` cannot follow `{name}` as steps would"))
        .label(span, format!("a sleep of {time} can end elsewhere"))
        .help(format!(
            "this keeps swinging, switching or bending for longer than `sleep` can trace it. Take steps instead, or say what happens in a sleep, as in `{cure}`"
        ));
    Some(warning)
}
