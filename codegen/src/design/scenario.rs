//! One simulated run: where it starts, and its inputs.

use super::matrix::Matrix;
use crate::expand::exponent_of;
use crate::graph::{Graph, Range, Role, Slot, Tape};
use crate::{Machine, Program};
use qestim_dsl::Model;
use qestim_dsl::model::Period;
use qestim_runtime::Life;

/// The share of its range by which a member of an input may differ from the first.
const MEMBER_SPREAD: f64 = 0.01;
/// The same after a wrong start, so that the members' states part too.
const WIDE_MEMBER_SPREAD: f64 = 0.1;

/// What part of a product's life a run stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Story {
    WrongStart,
    UnderWay,
    /// The inputs jump in every step, and so visit many more values.
    Restless,
    /// Optional readings go missing now and then, in spells, or for good.
    Patchy,
    /// It starts after weeks or a year of rest, and wakes half way.
    Rest,
    /// The same with inputs of a few counts, and it never wakes.
    Trickle,
    /// Steady inputs have long held the states at their limits.
    Pinned,
    /// The optional readings return after a long time.
    Outage,
    /// One of the runs of `verify`: plain use, or a life.
    Simulated(Option<Life>),
}

impl Story {
    pub(super) fn is_of_use(self) -> bool {
        matches!(self, Self::WrongStart | Self::UnderWay | Self::Patchy)
    }

    /// As in "the gap grew ...".
    pub fn when(self) -> &'static str {
        match self {
            Self::WrongStart => "after a wrong start",
            Self::UnderWay | Self::Simulated(None) => "in long use",
            Self::Simulated(Some(Life::Storage)) => "over a life in storage",
            Self::Simulated(Some(Life::Service)) => "over a life in service",
            Self::Restless => "under inputs that jump in every step",
            Self::Patchy => "with readings missing",
            Self::Rest => "after a long rest",
            Self::Trickle => "under tiny, steady inputs",
            Self::Pinned => "with states held at their limits",
            Self::Outage => "after a long spell without readings",
        }
    }
}

pub struct Scenario {
    pub story: Story,
    /// The estimator's first states, in SI units.
    pub start: Vec<f64>,
    /// Its first covariance, if that is not the spec's.
    pub(super) covariance: Option<Matrix>,
    /// Where between their bounds the adapted `Q`s and `R`s start, if not where the spec says.
    pub(super) adapted: Option<[f64; 2]>,
    /// The count of each calibration.
    pub(super) calibrations: Vec<f64>,
    /// Per step, the count of each input.
    pub inputs: Vec<Vec<f64>>,
    /// The same for all members of arrays, where the run has simulated them one by one.
    pub(super) members: Vec<Vec<i32>>,
}

/// A step that stands for a long time in which nothing changed.
pub struct Moment {
    /// Its last step is that one. The first only adapts the formats to the covariance.
    pub(super) scenario: Scenario,
    /// In steps.
    pub(super) age: f64,
    /// Whether the states could have stayed where they are for so long.
    pub(super) is_at_rest: bool,
}

impl Moment {
    /// Per state and parameter. What an outage adds to a variance is new, and owes nothing to rounding.
    pub(super) fn largest_variances(moments: &[Self]) -> Vec<f64> {
        let mut largest = Vec::new();
        let scenarios = moments.iter().map(|it| &it.scenario);
        let with_readings = scenarios.filter(|it| it.story != Story::Outage);
        for Matrix(covariance) in with_readings.filter_map(|it| it.covariance.as_ref()) {
            largest.resize(covariance.len(), 0.0f64);
            (largest.iter_mut().enumerate()).for_each(|(i, it)| *it = it.max(covariance[i][i]));
        }
        largest
    }
}

impl Scenario {
    /// With the spec's own covariance, and no steps yet.
    pub(super) fn new(story: Story, start: Vec<f64>, calibrations: &[f64]) -> Self {
        Self {
            story,
            start,
            covariance: None,
            adapted: None,
            calibrations: calibrations.to_vec(),
            inputs: Vec::new(),
            members: Vec::new(),
        }
    }

    /// The seconds of its first step.
    pub(super) fn period(&self, model: &Model) -> f64 {
        match model.period {
            Period::Fixed(seconds) => seconds,
            Period::Irregular(at) => self.inputs[0][at] * model.inputs[at].counts.lsb,
        }
    }

    /// What the slots of `graph` hold before the first step.
    pub fn slots(&self, graph: &Graph) -> Vec<f64> {
        let with = |role: Role| graph.slots.iter().find(|slot| slot.role == role);
        let exponent = |state: usize, covariance: &Matrix| {
            let slots = with(Role::Exponent(state)).zip(with(Role::Covariance(state, state)));
            slots.map_or(0.0, |(exponent, mantissa)| {
                let own = exponent_of(covariance.0[state][state], mantissa.range.hi);
                exponent.range.nearest(own)
            })
        };
        let (size, factors) = (
            self.covariance.as_ref().map_or(0, |it| it.0.len()),
            self.covariance.as_ref().map(Matrix::factors),
        );
        let start = |slot: &Slot| match (slot.role, self.covariance.as_ref().zip(factors.as_ref()))
        {
            (Role::State(state) | Role::Estimate(state), _) => self.start[state] - slot.origin,
            (Role::Calibration(calibration), _) => self.calibrations[calibration],
            (Role::Exponent(state), Some((it, _))) if state < size => exponent(state, it),
            (Role::Covariance(i, j), Some((it, _))) if j < size => {
                let scale = libm::exp2(-exponent(i, it) - exponent(j, it));
                slot.range.nearest(it.0[i][j] * scale)
            }
            (Role::Factor(i, j), Some((_, factors))) if j < size => factors.0[j][i],
            (Role::ProcessNoise, _) => self.adapted.map_or(slot.start, |[q, _]| slot.range.at(q)),
            (Role::MeasurementNoise, _) => {
                self.adapted.map_or(slot.start, |[_, r]| slot.range.at(r))
            }
            _ => slot.start,
        };
        graph.slots.iter().map(start).collect()
    }

    /// The state whose first deviation is the largest share of its range, if that is most of it.
    pub(super) fn unobserved(&self, model: &Model) -> Option<usize> {
        let Matrix(covariance) = self.covariance.as_ref()?;
        let share =
            |i: usize| covariance[i][i].sqrt() / (model.states[i].max - model.states[i].min);
        let unsure = (0..model.states.len()).filter(|&i| share(i) > 0.5);
        unsure.max_by(|&a, &b| share(a).total_cmp(&share(b)))
    }

    /// Runs `program`, whose first slots are those of `graph`, for as long as `goes_on` says. That
    /// gets the machine, the outputs and the flags after each step.
    pub(super) fn play(
        &self,
        (model, graph): (&Model, &Graph),
        program: &Program,
        machine: &mut Machine,
        mut goes_on: impl FnMut(&Machine, &[i32], u32) -> bool,
    ) {
        machine.reset();
        for (slot, value) in self.slots(graph).into_iter().enumerate() {
            let count = graph.slots[slot].role.count(value, program.slots[slot].lsb);
            machine.set_slot(slot, count);
        }
        let (mut counts, mut outputs) = (Vec::new(), vec![0; program.outputs.len()]);
        for step in 0..self.inputs.len() {
            self.counts(model, step, &mut counts);
            let flags = machine.step(&counts, &mut outputs);
            if !goes_on(machine, &outputs, flags) {
                return;
            }
        }
    }

    /// Those of all members of the inputs. Unless they were simulated, later members of an array are a
    /// little off the first, and miss their readings in other steps.
    pub fn counts(&self, model: &Model, step: usize, counts: &mut Vec<i32>) {
        if let Some(simulated) = self.members.get(step) {
            return counts.clone_from(simulated);
        }
        counts.clear();
        let spread = if self.story == Story::WrongStart {
            WIDE_MEMBER_SPREAD
        } else {
            MEMBER_SPREAD
        };
        for (at, input) in model.inputs.iter().enumerate() {
            counts.push(self.inputs[step][at] as i32);
            let (range, later) = (
                Range::new(input.min.into(), input.max.into()),
                1..input.shape.count(),
            );
            counts.extend(later.map(|member| match model.is_mark(at) {
                true => self.inputs[(step + 3 * member) % self.inputs.len()][at] as i32,
                false => {
                    // Steps of the golden ratio spread any number of members evenly.
                    let offset = (0.618_034 * member as f64).fract() * 2.0 - 1.0;
                    range
                        .nearest(self.inputs[step][at] + spread * offset * range.width())
                        .round() as i32
                }
            }));
        }
    }

    pub fn tape<'a>(&self, graph: &'a Graph) -> Tape<'a> {
        let mut tape = Tape::new(graph);
        tape.slots = self.slots(graph);
        tape
    }
}
