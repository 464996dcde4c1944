//! Which states add up which inputs, and how small an input a program still counts.

use crate::SmallestInput;
use crate::graph::{Graph, Range, Tape};
use qestim_dsl::Model;
use qestim_dsl::model::Period;

/// An input counts if it moves its state by what it should, give or take this share.
const MISCOUNT: f64 = 0.01;
/// A state that takes longer than this many seconds to forget adds up its inputs.
const LEAST_MEMORY: f64 = 86_400.0;

/// A state that adds up an input.
#[derive(Clone, Copy)]
pub struct Integral {
    pub input: usize,
    pub state: usize,
}

/// The shortest step that takes any time, in seconds.
pub fn shortest_period(model: &Model) -> f64 {
    match model.period {
        Period::Fixed(seconds) => seconds,
        Period::Irregular(dt) => model.inputs[dt].counts.to_si(model.inputs[dt].min.max(1)),
    }
}

/// Takes single steps of the shortest period, with no correction and away from all limits.
pub struct Integrals<'a> {
    model: &'a Model,
    /// Without its corrections.
    pub graph: Graph,
    pub all: Vec<Integral>,
    /// The states that must keep their tolerances with no correction.
    unaided: &'a [usize],
}

impl<'a> Integrals<'a> {
    pub fn new(model: &'a Model, graph: &Graph, unaided: &'a [usize]) -> Self {
        let mut this = Self {
            model,
            graph: graph.uncorrected(&model.states),
            all: Vec::new(),
            unaided,
        };
        let drives = |&index: &usize| {
            let input = &model.inputs[index];
            model.period != Period::Irregular(index)
                && !model.is_sensor(index)
                && input.counts.zero == 0.0
                && (input.min..=input.max).contains(&0)
        };
        let pairs = (0..model.inputs.len())
            .filter(drives)
            .flat_map(|input| (0..model.states.len()).map(move |state| Integral { input, state }));
        this.all = pairs
            .filter(|&it| graph.slots[it.state].loops.particles.is_none() && this.adds_up(it))
            .collect();
        this
    }

    fn adds_up(&self, integral: Integral) -> bool {
        let (input, slots) = (&self.model.inputs[integral.input], self.slots());
        let nudge = self.graph.slots[integral.state].range.width() / 64.0;
        let mut nudged = slots.clone();
        nudged[integral.state] += nudge;
        [input.min / 2, input.max / 2].into_iter().any(|count| {
            let change = self.change(integral, &slots, count);
            let forgotten = (self.change(integral, &nudged, count) - change) / nudge;
            let first = change - self.change(integral, &slots, 0);
            // A position does not add up an acceleration: its steps grow.
            let again = |count| self.change(integral, &self.step(integral, &slots, count), count);
            (again(count) - again(0) - first).abs() < 0.5 * first.abs()
                && forgotten.abs() * LEAST_MEMORY < shortest_period(self.model)
        })
    }

    /// What the graph's slots hold before a step.
    pub fn slots(&self) -> Vec<f64> {
        let start = |(index, slot): (usize, &crate::graph::Slot)| {
            let inside = Range::new(slot.range.at(0.1), slot.range.at(0.9));
            match index < self.model.states.len() {
                true => inside.nearest(slot.start),
                false => slot.start,
            }
        };
        self.graph.slots.iter().enumerate().map(start).collect()
    }

    /// The counts of a step in which the integral's input is `count`.
    pub fn inputs(&self, integral: Integral, count: i32) -> Vec<i32> {
        let counts = |(index, input): (usize, &qestim_dsl::model::Input)| {
            if index == integral.input {
                count
            } else if self.model.period == Period::Irregular(index) {
                input.min.max(1)
            } else if input.min < 0 && input.max > 0 && input.counts.zero == 0.0 {
                // Not 0, which would hide the input if it is a factor.
                input.max / 8
            } else {
                input.min.midpoint(input.max)
            }
        };
        self.model.inputs.iter().enumerate().map(counts).collect()
    }

    fn step(&self, integral: Integral, slots: &[f64], count: i32) -> Vec<f64> {
        let inputs = self.inputs(integral, count).into_iter().map(f64::from);
        let mut tape = Tape::new(&self.graph);
        tape.slots.copy_from_slice(slots);
        tape.step(&inputs.collect::<Vec<f64>>());
        tape.slots
    }

    fn change(&self, integral: Integral, slots: &[f64], count: i32) -> f64 {
        self.step(integral, slots, count)[integral.state] - slots[integral.state]
    }

    /// `counted` says how far a program moves the state in a step with these inputs.
    pub fn smallest(
        &self,
        integral: Integral,
        mut counted: impl FnMut(&[i32]) -> f64,
    ) -> SmallestInput {
        let (input, slots) = (&self.model.inputs[integral.input], self.slots());
        let idle = self.change(integral, &slots, 0);
        let counted_idle = counted(&self.inputs(integral, 0));
        let mut lost = false;
        // What this many counts add in a step, if they count in each direction that has an effect.
        let mut effect = |magnitude: i32| {
            let (mut most, mut right) = (0.0f64, true);
            for count in [magnitude, -magnitude] {
                if (input.min..=input.max).contains(&count) {
                    let due = self.change(integral, &slots, count) - idle;
                    let miss = counted(&self.inputs(integral, count)) - counted_idle - due;
                    right &= due == 0.0 || miss.abs() <= MISCOUNT * due.abs();
                    lost |= due != 0.0 && miss.abs() > 0.5 * due.abs();
                    most = most.max(due.abs());
                }
            }
            (right && most > 0.0).then_some(most)
        };
        // Down from the largest input while it counts, and then by halves to the edge.
        let (mut least, mut failing) = (None, 0);
        let mut magnitude = input.max.max(input.min.saturating_neg());
        while magnitude > failing {
            match effect(magnitude) {
                Some(change) => least = Some((magnitude, change)),
                None => failing = magnitude,
            }
            let above = least.map_or(0, |it| it.0);
            magnitude = match failing {
                0 => above - (above / 4).max(1),
                _ => failing.midpoint(above),
            };
        }
        // The search may have stopped above the inputs that are lost.
        effect(1);
        SmallestInput {
            input: integral.input,
            state: integral.state,
            period: shortest_period(self.model),
            least: least.map(|it| it.0),
            change: least.map(|it| it.1),
            lost,
        }
    }

    /// Whether no feedback is trusted to make up for what the state or memory in this slot loses.
    pub fn is_unaided(&self, state: usize) -> bool {
        self.model.measurements.is_empty()
            || self.unaided.contains(&state)
            || self.model.owner_of(state).is_none()
    }

    /// The nodes that the unaided states are predicted from and handed on through.
    pub fn unaided_nodes(&self) -> Vec<bool> {
        let graph = &self.graph;
        let mut needed = vec![false; graph.nodes.len()];
        for &state in self.unaided {
            let path = graph.path_of(state);
            needed.iter_mut().zip(path).for_each(|(it, on)| *it |= on);
        }
        for id in graph.ids().rev() {
            needed[id.0] &= !graph[id].part.rare;
            for (at, arg) in graph[id].args.iter().enumerate() {
                let only_chooses = graph[*arg].op.is_condition();
                needed[arg.0] |= needed[id.0] && !graph.is_muted(id, at) && !only_chooses;
            }
        }
        needed
    }
}
