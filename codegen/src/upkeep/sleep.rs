//! Predicts the states and their covariance over any time, at constant inputs.
//!
//! States that are linear and on their own have a closed form. Any others go in strides.

mod closed_form;
mod groups;
mod leap;
mod strides;
mod trial;

use super::Subject;
use super::covariance::Entries;
use super::formula::{Leaf, leaves};
use super::set::parameter;
use super::writer::Writer;
use crate::design::Scenario;
use crate::expand::{Sparse, motion};
use crate::graph::{Graph, Range, Role};
use crate::program::build::read;
use crate::program::{Binary, Expr, LocalId, Port, Routine};
use crate::soft_float::Real;
use crate::soft_float::real;
use qestim_dsl::Diagnostic;
use qestim_dsl::model::{Counts, Dynamics};
use std::collections::BTreeMap;

fn seconds() -> Port {
    let counts = Counts {
        lsb: 1.0,
        zero: 0.0,
        written: "1 s".to_owned(),
    };
    parameter("seconds", "s", counts, Range::new(0.0, i32::MAX.into()))
}

impl Subject<'_> {
    /// The routine, and a warning if it was seen to end elsewhere than steps would.
    pub(super) fn sleep(
        &mut self,
        scenarios: &[Scenario],
    ) -> Result<(Routine, Option<Diagnostic>), Vec<Diagnostic>> {
        let (model, groups) = (self.model, groups::groups(&self.writer())?);
        let mut writer = self.writer();
        let seconds = writer.take(vec![seconds()])[0];
        let mut takes_strides = false;
        if !groups.is_empty() {
            let duration = writer.keep("duration", Real::of_whole(read(seconds)));
            takes_strides = groups::write(&mut writer, &groups, &duration);
        }
        let mut warning = groups::warning(model);
        if takes_strides && warning.is_none() {
            warning = trial::warning(model, writer.program, &motion(model)?, scenarios)?;
        }
        // What `prev`, `every` and the gates remember is out of date.
        for (index, slot) in writer.graph.slots.iter().enumerate() {
            if slot.role == Role::Counter && !slot.is_passed_on {
                let start = Expr::Int(writer.program.slots[index].initial);
                writer.per_element(index, |writer| writer.store_count(index, start));
            }
        }
        let doc = "Accounts for a time without steps, in which the inputs stayed as given. It only predicts: \
                   states drift and settle, and variances grow. Inputs that the model does not read are ignored.";
        let mut doc = vec![doc.to_owned()];
        if model.states.iter().any(|it| it.wraps) {
            doc.push(
                "A state that wraps ends within about a millionth of the way that it has turned."
                    .to_owned(),
            );
        }
        let routine = writer.into_routine("sleep".to_owned(), doc, true);
        Ok((routine, warning))
    }
}

impl Writer<'_> {
    /// The states that have a `der` or a `next`.
    fn movers(&self) -> Vec<usize> {
        let states = &self.model.states;
        let moves = |&state: &usize| states[state].dynamics != Dynamics::Hold;
        (0..states.len()).filter(moves).collect()
    }

    /// The inputs, parameters, calibrations and memories that `graph` reads.
    fn held_values(&mut self, graph: &Graph) -> BTreeMap<Leaf, Real> {
        let (inputs, states) = (self.model.inputs.len(), self.model.states.len());
        let value = |leaf| match leaf {
            Leaf::Input(input) if input < inputs => Some((leaf, self.input(input))),
            Leaf::Slot(slot) if slot >= states => Some((leaf, self.load(slot))),
            _ => None,
        };
        let read = leaves(graph, &graph.outputs);
        read.into_iter().filter_map(value).collect()
    }

    /// Adds the states that move, and the others that `graph` reads.
    fn load_states(&mut self, graph: &Graph, values: &mut BTreeMap<Leaf, Real>) {
        let (read, movers) = (leaves(graph, &graph.outputs), self.movers());
        for state in 0..self.model.states.len() {
            if movers.contains(&state) || read.contains(&Leaf::Slot(state)) {
                values
                    .entry(Leaf::Slot(state))
                    .or_insert_with(|| self.load(state));
            }
        }
    }

    /// Whether the part of the sleep at hand stores this state.
    fn is_in_group(&self, state: usize) -> bool {
        self.group
            .is_none_or(|it| self.graph.slots[state].loops == it)
    }
}

/// The states' covariance, on and above the diagonal, part of the way through a sleep.
struct Covariance(Sparse<LocalId>);

impl Covariance {
    fn load(writer: &mut Writer) -> Self {
        let mut entries = writer.kept_entries();
        entries.retain(|&(_, j)| j < writer.model.states.len() && writer.is_in_group(j));
        let variable = |(i, j)| {
            let (name, entry) = (writer.entry_name(i, j), writer.entry(i, j));
            ((i, j), writer.variable(&name, entry))
        };
        Self(entries.into_iter().map(variable).collect())
    }

    /// The states that have a variance.
    fn states(&self) -> Vec<usize> {
        let diagonal = self.0.keys().filter(|(i, j)| i == j);
        diagonal.map(|it| it.0).collect()
    }

    /// Where a variance has passed its ceiling, scales its row and column so that it lands on it.
    fn limit(&self, writer: &mut Writer) {
        for state in self.states() {
            let Some((kalman, place)) = writer.model.filter_of(state) else {
                continue;
            };
            let (variance, ceiling) = (self.0[&(state, state)], kalman.ceilings[place]);
            writer.only_if(real(variance).test(Binary::Greater, ceiling), |writer| {
                let mut row = self.0.clone();
                row.retain(|&(i, j), _| (i == state) != (j == state));
                if !row.is_empty() {
                    let factor = real(variance).inverse_root() * ceiling.sqrt();
                    let factor = writer.keep("shrinking", factor);
                    for entry in row.into_values() {
                        writer.assign(entry, real(entry) * &factor);
                    }
                }
                writer.assign(variance, ceiling.into());
            });
        }
    }

    fn store(&self, writer: &mut Writer) {
        let entries: Entries = self.0.iter().map(|(&at, &it)| (at, real(it))).collect();
        writer.store_covariance(&entries);
    }
}
