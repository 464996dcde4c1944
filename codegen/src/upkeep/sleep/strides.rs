//! A sleep in strides of whole steps, each of which takes the model as linear.
//!
//! A stride stands if the model at its end still is what that line says. Otherwise it is cut, down
//! to a single step, which is exact. So strides are long while nothing happens, and close in on a
//! clamp or a switch.

use super::Covariance;
use super::leap::Leap;
use crate::expand::{Motion, Sparse};
use crate::graph::NodeId;
use crate::program::Binary::{self, Greater, GreaterOrEqual, Less, LessOrEqual, Or};
use crate::program::build::{of, op, with};
use crate::program::{Flag, LocalId};
use crate::soft_float::Real;
use crate::soft_float::real;
use crate::upkeep::formula::{Leaf, leaves};
use crate::upkeep::writer::Writer;
use qestim_dsl::model::Expr;
use std::collections::BTreeMap;

/// The most strides that are tried, which bounds the time that a sleep takes.
const TURNS: usize = 512;
/// These last ones stand whatever their error. They are enough for every bit of a real's count.
const LAST_TURNS: usize = 40;
/// After so many turns, each allows so much more error than the last. That is better than to run out.
const EASING: (i64, f64) = (160, 1.02);
/// The error that a stride may add to a state, as a share of its range.
const TOLERANCE: f64 = 1.0 / 131_072.0;
/// The same as a share of `within`, where the state is an output. No less is asked than reals hold.
const OF_WITHIN: f64 = 1.0 / 64.0;
const LEAST_TOLERANCE: f64 = TOLERANCE / 32.0;
/// The same for a variance, as a share of itself.
const VARIANCE_TOLERANCE: f64 = 0.05;
/// As a share of the sleep.
const LONGEST: f64 = 0.25;
/// A stride longer than this share of the sleep passes one branch at most. A second could undo
/// the first, and hide what lies between them.
const UNWATCHED: f64 = 1.0 / 4096.0;

/// The largest power of two that is at most `x`, and at least 1.
fn whole_octaves(x: Real) -> Real {
    let exponent = with(Binary::Shr, x.max(1.0).expr(), 23);
    Real::Computed(with(Binary::Shl, exponent, 23))
}

fn tolerance(writer: &Writer, state: usize) -> f64 {
    let (model, width) = (writer.model, writer.graph.slots[state].range.width());
    let outputs = model.outputs.iter();
    let own = outputs.filter(|it| model.node(it.value).expr == Expr::State(state));
    let asked = own.fold(TOLERANCE * width, |least, it| {
        least.min(OF_WITHIN * it.within)
    });
    asked.max(LEAST_TOLERANCE * width)
}

/// The outputs of a [`Motion`], at one place.
struct Place(Vec<Real>);

struct Walk<'a> {
    motion: &'a Motion,
    /// What the graph reads, as it was before the sleep.
    known: BTreeMap<Leaf, Real>,
    /// By state, how far it has moved. That is kept apart from where it began, so that a change
    /// far below its last bit counts.
    moved: BTreeMap<usize, LocalId>,
    covariance: Covariance,
    /// The outputs that are needed, by position.
    needed: Vec<usize>,
}

pub(super) fn write(
    writer: &mut Writer,
    motion: &Motion,
    known: BTreeMap<Leaf, Real>,
    duration: &Real,
) {
    let walk = Walk::begin(writer, motion, known);
    let total = writer.keep("steps", duration.clone() * (1.0 / motion.pace));
    let longest = writer.keep("longest", total.clone() * LONGEST);
    let unwatched = writer.keep("unwatched", total.clone() * UNWATCHED);
    let most_rounds = libm::log2(f64::from(i32::MAX) / motion.pace).max(1.0) as usize;
    let whole = Real::of_whole((total.clone() - 0.5).whole());
    let odd = writer.keep("odd", (total.clone() - whole).max(0.0).min(1.0));
    let left = writer.variable("left", total);
    let (here, variables) = walk.nowhere(writer);
    let wish = writer.variable("wish", 1.0.into());
    let care = writer.variable("care", 1.0.into());
    writer.each("turn", TURNS, |writer, turn| {
        writer.only_if(real(left).test(Greater, 0.0), |writer| {
            // The first turn goes nowhere, and finds the model at the start. The second takes the
            // odd share of a step, which leaves whole ones.
            let [has_looked, has_begun] = [0, 1].map(|it| of(Greater, turn, it));
            let is_late = of(GreaterOrEqual, turn, (TURNS - LAST_TURNS) as i64);
            let steps = Real::select(is_late.clone(), real(left), real(wish).min(&longest));
            let steps = Real::select(has_begun.clone(), steps.min(real(left)), 1.0);
            let steps = writer.keep("stride", whole_octaves(steps));
            let taken = Real::select(has_begun, &steps, &odd);
            let rest = real(left) - Real::select(has_looked.clone(), taken, 0.0);
            let leap = Leap { steps, most_rounds };

            let (wanted, reached) = walk.leap(writer, &leap, &here);
            let share = Real::select(has_looked, 1.0, &odd);
            let there = walk.look(writer, &reached, share);
            let places = [&here, &there];
            let error = walk.error(writer, &leap.steps, places, [&wanted, &reached]);
            let is_long = leap.steps.clone().test(Greater, &unwatched);
            let passed = Real::select(is_long, walk.branches_passed(places), 0.0);
            let error = writer.keep("error", (error * real(care)).max(passed - 1.0));
            let is_single = leap.steps.clone().test(LessOrEqual, 1.0);
            let stands = op(
                Or,
                error.clone().test(Less, 1.0),
                op(Or, is_single, is_late),
            );
            writer.only_if(stands, |writer| {
                walk.commit(writer, &leap, places, &reached);
                for (&variable, &at) in variables.iter().zip(&walk.needed) {
                    writer.assign(variable, there.0[at].clone());
                }
                writer.assign(left, rest);
            });
            writer.assign(wish, leap.steps * growth(&error));
            writer.only_if(of(Greater, turn, EASING.0), |writer| {
                writer.assign(care, real(care) * EASING.1.recip());
            });
        });
    });
    for (&state, &moved) in &walk.moved {
        if writer.is_in_group(state) {
            writer.advance(state, real(moved));
        }
    }
    walk.covariance.store(writer);
}

/// By how much the next stride is longer than one with this share of the error that is allowed.
fn growth(error: &Real) -> Real {
    let steps = [(16.0, 0.5), (1.0, 1.0), (0.125, 2.0), (1.0 / 64.0, 4.0)];
    steps
        .into_iter()
        .fold(0.25.into(), |slower, (below, factor)| {
            Real::select(error.clone().test(Less, below), factor, slower)
        })
}

impl<'a> Walk<'a> {
    fn begin(writer: &mut Writer, motion: &'a Motion, mut known: BTreeMap<Leaf, Real>) -> Self {
        writer.load_states(&motion.graph, &mut known);
        let movers = writer.movers();
        let variable = |&state: &usize| {
            let name = format!("{}_change", writer.slot_name(state));
            (state, writer.variable(&name, Real::ZERO))
        };
        let moved = movers.iter().map(variable).collect();
        let mut walk = Self {
            motion,
            known,
            moved,
            covariance: Covariance::load(writer),
            needed: Vec::new(),
        };
        let uncertain = walk.covariance.states();
        let mut needed = vec![motion.is_held];
        needed.extend(movers.iter().map(|&it| motion.changes[it]));
        needed.extend(among(&motion.slopes, &movers).map(|it| it.1));
        needed.extend(uncertain.iter().map(|&it| motion.noises[it]));
        needed.extend(among(&motion.shared_noises, &uncertain).map(|it| it.1));
        needed.extend(among(&motion.jacobian, &uncertain).map(|it| it.1));
        needed.extend(&motion.branches);
        needed.retain(|&at| motion.graph[motion.graph.outputs[at]].range.magnitude() > 0.0);
        walk.needed = needed;
        walk
    }

    fn movers(&self) -> Vec<usize> {
        self.moved.keys().copied().collect()
    }

    fn place(&self, values: impl IntoIterator<Item = Real>) -> Place {
        let mut outputs = vec![Real::ZERO; self.motion.graph.outputs.len()];
        (self.needed.iter().zip(values)).for_each(|(&at, value)| outputs[at] = value);
        Place(outputs)
    }

    /// A place at which nothing moves, and the variables that hold it.
    fn nowhere(&self, writer: &mut Writer) -> (Place, Vec<LocalId>) {
        let variable = |_| writer.variable("here", Real::ZERO);
        let variables: Vec<LocalId> = self.needed.iter().map(variable).collect();
        (self.place(variables.iter().copied().map(real)), variables)
    }

    /// Per state that moves, how far from its start the line takes it, and its range lets it go.
    fn leap(&self, writer: &mut Writer, leap: &Leap, here: &Place) -> (Vec<Real>, Vec<Real>) {
        let movers = self.movers();
        let changes = here.of(&self.motion.changes, &movers);
        let slopes = here.matrix(&self.motion.slopes, &movers);
        let moves = leap.states(writer, &changes, &slopes);
        let ends = moves.into_iter().map(|(state, by)| {
            let name = format!("{}_wanted", writer.slot_name(state));
            let wanted = writer.keep(&name, real(self.moved[&state]) + by);
            let reached = writer.in_range(state, &self.known[&Leaf::Slot(state)], &wanted);
            (wanted, reached)
        });
        ends.unzip()
    }

    /// The model where the states have moved so far, over this `share` of a step.
    fn look(&self, writer: &mut Writer, moved: &[Real], share: Real) -> Place {
        let (graph, mut known) = (&self.motion.graph, self.known.clone());
        let roots: Vec<NodeId> = self.needed.iter().map(|&at| graph.outputs[at]).collect();
        let read = leaves(graph, &roots);
        for (&state, moved) in self.moved.keys().zip(moved) {
            let (leaf, name) = (Leaf::Slot(state), writer.slot_name(state) + "_now");
            if read.contains(&leaf) {
                let now = writer.on_circle(state, known[&leaf].clone() + moved);
                known.insert(leaf, writer.keep(&name, now));
            }
        }
        known.insert(Leaf::Input(self.motion.share), writer.keep("share", share));
        self.place(writer.evaluate(graph, &roots, &known))
    }

    /// The largest share of its tolerance by which a stride may have missed a state or a variance.
    fn error(
        &self,
        writer: &mut Writer,
        steps: &Real,
        [here, there]: [&Place; 2],
        [wanted, reached]: [&[Real]; 2],
    ) -> Real {
        let (motion, movers) = (self.motion, self.movers());
        let by = |(&state, reached): (&usize, &Real)| {
            let by = reached.clone() - real(self.moved[&state]);
            (state, by)
        };
        let moves: BTreeMap<usize, Real> = movers.iter().zip(reached).map(by).collect();
        let mut worst = Real::ZERO;
        for ((&i, wanted), reached) in movers.iter().zip(wanted).zip(reached) {
            let row = among(&motion.slopes, &movers).filter(|it| it.0.0 == i);
            let driven = Real::sum(row.map(|((_, j), at)| here.0[at].clone() * &moves[&j]));
            let [first, last] = [here, there].map(|it| it.0[motion.changes[i]].clone());
            // What the line gets wrong in a step adds up for as long as the state remembers it.
            let memory = match motion.slopes.get(&(i, i)) {
                Some(&at) => (-there.0[at].clone())
                    .max(f64::from(f32::MIN_POSITIVE))
                    .reciprocal()
                    .min(steps),
                None => steps.clone(),
            };
            let missed = (last - first - driven).abs() * memory;
            let missed = missed.max((wanted.clone() - reached).abs());
            let allowed = tolerance(writer, i);
            worst = writer.keep("worst", worst.max(missed * (1.0 / allowed)));
        }
        for i in self.covariance.states() {
            let noise = motion.graph.outputs[motion.noises[i]];
            let moves = |it: &Leaf| matches!(it, Leaf::Slot(state) if movers.contains(state));
            if leaves(&motion.graph, &[noise]).iter().any(moves) {
                let [first, last] = [here, there].map(|it| it.0[motion.noises[i]].clone() * steps);
                let [first, last] = [first, last].map(|it| writer.keep("inflow", it));
                let variance = real(self.covariance.0[&(i, i)]) + first.clone().max(&last);
                let allowed = (variance * VARIANCE_TOLERANCE).max(f64::from(f32::MIN_POSITIVE));
                let missed = (last - first).abs() * allowed.reciprocal();
                worst = writer.keep("worst", worst.max(missed));
            }
        }
        worst
    }

    fn branches_passed(&self, [here, there]: [&Place; 2]) -> Real {
        let passed = |&at: &usize| (there.0[at].clone() - &here.0[at]).abs();
        Real::sum(self.motion.branches.iter().map(passed))
    }

    fn commit(&self, writer: &mut Writer, leap: &Leap, [here, there]: [&Place; 2], to: &[Real]) {
        for (&moved, reached) in self.moved.values().zip(to) {
            writer.assign(moved, reached.clone());
        }
        let is_held = &here.0[self.motion.is_held];
        if !is_held.is_zero() {
            writer.raise_if(is_held.clone().test(Greater, 0.0), Flag::StateLimit);
        }
        let uncertain = self.covariance.states();
        if uncertain.is_empty() {
            return;
        }
        // The mean over the stride's steps, of which the last starts one short of its end.
        let weight = writer.keep("weight", (leap.steps.clone().reciprocal() - 1.0) * -0.5);
        let between = |first: &Real, last: &Real| (last.clone() - first) * &weight + first;
        let mean = Place(
            here.0
                .iter()
                .zip(&there.0)
                .map(|(a, b)| between(a, b))
                .collect(),
        );
        let jacobian = mean.matrix(&self.motion.jacobian, &uncertain);
        let mut noises = mean.matrix(&self.motion.shared_noises, &uncertain);
        let variances = mean.of(&self.motion.noises, &uncertain).into_iter();
        noises.extend(variances.map(|(i, it)| ((i, i), it)));
        leap.covariance(writer, &self.covariance, &jacobian, &noises);
        self.covariance.limit(writer);
    }
}

/// The entries whose row and column are both among `states`.
fn among(
    matrix: &Sparse<usize>,
    states: &[usize],
) -> impl Iterator<Item = ((usize, usize), usize)> {
    let entries = matrix.iter().map(|(&at, &position)| (at, position));
    entries.filter(|((i, j), _)| states.contains(i) && states.contains(j))
}

impl Place {
    fn of(&self, positions: &[usize], states: &[usize]) -> BTreeMap<usize, Real> {
        let value = |&state: &usize| (state, self.0[positions[state]].clone());
        states.iter().map(value).collect()
    }

    fn matrix(&self, positions: &Sparse<usize>, states: &[usize]) -> Sparse<Real> {
        let entries = among(positions, states);
        entries.map(|(at, it)| (at, self.0[it].clone())).collect()
    }
}
