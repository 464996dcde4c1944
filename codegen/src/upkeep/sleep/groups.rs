//! Splits a sleep by the loops that the states have. Each group also follows the states of others
//! that drive its own, from where they were before the sleep, and stores only its own.

use super::{closed_form, strides};
use crate::expand::{Motion, Rates, motion, rates};
use crate::graph::{Graph, Loops};
use crate::soft_float::Real;
use crate::upkeep::formula::{Leaf, leaves};
use crate::upkeep::writer::Writer;
use qestim_dsl::model::{Dynamics, Expr, ExprId, Law};
use qestim_dsl::{Diagnostic, Model};
use std::collections::{BTreeMap, BTreeSet};

pub(super) struct Group {
    loops: Loops,
    states: Vec<usize>,
    /// In it, the states that do not matter to the group stand still.
    model: Model,
    rates: Rates,
    motion: Motion,
}

/// Those in which anything moves or grows less sure.
pub(super) fn groups(writer: &Writer) -> Result<Vec<Group>, Vec<Diagnostic>> {
    let mut groups = Vec::new();
    for (loops, states) in writer.by_loops(0..writer.model.states.len()) {
        let model = following(writer.model, &states);
        let rates = rates(&model)?;
        if rates.has_noise()
            || states
                .iter()
                .any(|&it| model.states[it].dynamics != Dynamics::Hold)
        {
            groups.push(Group {
                loops,
                states,
                motion: motion(&model)?,
                rates,
                model,
            });
        }
    }
    Ok(groups)
}

fn formulas(model: &Model, states: impl IntoIterator<Item = usize>) -> Vec<ExprId> {
    let of = |state: usize| {
        [
            model.states[state].dynamics.formula(),
            model.process_noise(state),
        ]
    };
    states.into_iter().flat_map(of).flatten().collect()
}

/// The model in which only `own` has noise, and only that and what drives it moves.
fn following(model: &Model, own: &[usize]) -> Model {
    let (mut followed, size) = (
        BTreeSet::from_iter(own.iter().copied()),
        model.states[own[0]].shape.size(),
    );
    let mut model = model.clone();
    for block in model
        .estimators
        .iter_mut()
        .filter(|it| !it.states.iter().any(|it| own.contains(it)))
    {
        if let Law::Kalman(kalman) = &mut block.law {
            kalman.process_noise.fill(None);
        }
    }
    for _ in 0..model.states.len() {
        let needed = model.needed_by(formulas(&model, followed.clone()));
        for (node, _) in model.nodes.iter().zip(needed).filter(|it| it.1) {
            if let Expr::State(state) = node.expr
                && [None, size].contains(&model.states[state].shape.size())
            {
                followed.insert(state);
            }
        }
    }
    for (_, state) in model
        .states
        .iter_mut()
        .enumerate()
        .filter(|it| !followed.contains(&it.0))
    {
        state.dynamics = Dynamics::Hold;
    }
    model
}

/// Whether any group takes strides.
pub(super) fn write<'a>(writer: &mut Writer<'a>, groups: &'a [Group], duration: &Real) -> bool {
    let (whole, mut takes_strides) = (writer.model, false);
    let scalars = others(writer, groups, None, BTreeMap::new());
    for alike in groups.chunk_by(|a, b| a.loops.members == b.loops.members) {
        let members = alike[0].loops.members;
        writer.per_member(writer.graph.count(members), |writer| {
            let before = others(writer, alike, members, scalars.clone());
            for group in alike {
                (writer.model, writer.group) = (&group.model, Some(group.loops));
                let is_closed = closed_form::applies(writer, &group.rates);
                let mut held = writer.held_values(if is_closed {
                    &group.rates.graph
                } else {
                    &group.motion.graph
                });
                held.extend(
                    before
                        .clone()
                        .into_iter()
                        .filter(|it| !group.states.iter().any(|&own| it.0 == Leaf::Slot(own))),
                );
                writer.per_particle(group.states[0], |writer| match is_closed {
                    true => closed_form::write(writer, &group.rates, held, duration),
                    false => strides::write(writer, &group.motion, held, duration),
                });
                group
                    .states
                    .iter()
                    .for_each(|&it| writer.refresh_estimate(it));
                takes_strides |= !is_closed;
            }
        });
    }
    (writer.model, writer.group) = (whole, None);
    takes_strides
}

/// Adds the states with these `members` that a group reads of another, before any has moved.
fn others(
    writer: &mut Writer,
    groups: &[Group],
    members: Option<usize>,
    mut known: BTreeMap<Leaf, Real>,
) -> BTreeMap<Leaf, Real> {
    for group in groups {
        let read = |graph: &Graph| leaves(graph, &graph.outputs);
        let read = [read(&group.rates.graph), read(&group.motion.graph)].concat();
        for (state, own) in group.model.states.iter().enumerate() {
            let is_read = read.contains(&Leaf::Slot(state)) || own.dynamics != Dynamics::Hold;
            if is_read
                && !group.states.contains(&state)
                && writer.graph.slots[state].loops.members == members
            {
                known
                    .entry(Leaf::Slot(state))
                    .or_insert_with(|| writer.mean(state));
            }
        }
    }
    known
}

/// A sleep has no steps to count, and takes the members of an array one by one.
pub(super) fn warning(model: &Model) -> Option<Diagnostic> {
    let model = &model.asleep();
    let mut needed = vec![false; model.nodes.len()];
    formulas(model, 0..model.states.len())
        .into_iter()
        .for_each(|it| needed[it.0] = true);
    let is_moving_array = |it: &Expr| matches!(*it, Expr::State(at) if model.states[at].shape.size().is_some() && model.states[at].dynamics != Dynamics::Hold);
    let moves = model.reading(is_moving_array);
    for (at, node) in model.nodes.iter().enumerate().rev() {
        let what = match node.expr {
            _ if !needed[at] => continue,
            Expr::Every(_) | Expr::Turn { .. } => {
                "a sleep counts no steps, and takes this as it is in the first"
            }
            Expr::Reduce(_, of) if moves[of.0] => {
                "a sleep does not follow this while the members move"
            }
            Expr::If(condition, then, _) if model.node(condition).expr == Expr::Const(1.0) => {
                needed[then.0] = true;
                continue;
            }
            ref other => {
                other
                    .operands()
                    .into_iter()
                    .for_each(|it| needed[it.0] = true);
                continue;
            }
        };
        let warning = Diagnostic::warning("`sleep` cannot follow the states as steps would")
            .label(node.span, what);
        return Some(warning.help("take steps instead, or say what happens in a sleep, as in `if asleep() { ... } else { ... }`"));
    }
    None
}
