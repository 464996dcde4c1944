//! Finds the value of a state at which the model best explains a sample.

use super::Subject;
use super::formula::{Leaf, leaves};
use super::writer::Writer;
use crate::expand::misfit;
use crate::graph::{Graph, Loops, NodeId, Role};
use crate::program::Binary::{Add, Equal, Greater, Less, Mask, Mul, Or, Shr, Sub};
use crate::program::build::{between, choice, of, op, read, set, when, with};
use crate::program::{Expr, Flag, Routine, Storage};
use crate::soft_float::Real;
use crate::soft_float::real;
use qestim_dsl::Diagnostic;
use std::collections::BTreeMap;

/// The range is scanned in this many strides, so a curve may turn. Then the stride is halved.
const STRIDES: i64 = 32;
const HALVINGS: i64 = 16;

/// What a solver makes small: the sum of some outputs of a graph.
struct Misfit<'a> {
    graph: &'a Graph,
    roots: Vec<NodeId>,
    /// It takes the leaves, and gives that sum.
    helper: Option<usize>,
}

impl Subject<'_> {
    /// One for each state that a measurement reads.
    pub(super) fn solvers(&mut self) -> Result<Vec<Routine>, Vec<Diagnostic>> {
        let graph = &misfit(self.model)?;
        let (own, totals) = graph.outputs.split_at(self.model.measurements.len());
        let loops = graph.loops();
        // A helper can read no array.
        let has_arrays = graph.ids().any(|it| loops[it.0] != Loops::NONE);
        let helper = (!has_arrays).then(|| self.misfit_helper(graph, totals));
        let solver = |state: usize| {
            let roots = match graph.slots[state].loops {
                Loops::NONE => totals.to_vec(),
                members => own
                    .iter()
                    .copied()
                    .filter(|it| loops[it.0] == members)
                    .collect(),
            };
            let is_read = leaves(graph, &roots).contains(&Leaf::Slot(state));
            is_read.then(|| {
                self.solver(
                    state,
                    &Misfit {
                        graph,
                        roots,
                        helper,
                    },
                )
            })
        };
        Ok((0..graph
            .slots
            .iter()
            .filter(|it| matches!(it.role, Role::State(_)))
            .count())
            .filter_map(solver)
            .collect())
    }

    fn misfit_helper(&mut self, graph: &Graph, roots: &[NodeId]) -> usize {
        let (mut writer, leaves) = (self.writer(), leaves(graph, roots));
        let declare = |&leaf: &Leaf| {
            let name = match leaf {
                Leaf::Slot(slot) => writer.slot_name(slot),
                Leaf::Input(input) => writer.model.inputs[input].name.clone(),
            };
            (leaf, real(writer.local(&name)))
        };
        let parameters = leaves.iter().map(declare).collect();
        let result = Real::sum(writer.evaluate(graph, roots, &parameters));
        let doc = "The weighted sum of the measurements' squared errors, in reals.";
        let helper = writer
            .into_builder()
            .finish("misfit", doc, leaves.len(), result.expr());
        self.program.helpers.push(helper);
        self.program.helpers.len() - 1
    }

    fn solver(&mut self, slot: usize, misfit: &Misfit) -> Routine {
        let mut writer = self.writer();
        let (name, members) = (writer.slot_name(slot), writer.program.slots[slot].members);
        writer.per_member(members, |writer| writer.solve(slot, misfit));
        let doc = format!(
            "Sets {name} to where the model best explains this sample, also under load. The other \
             states, and all variances, stay as they are."
        );
        writer.into_routine(format!("solve_{name}"), vec![doc], true)
    }
}

impl Writer<'_> {
    fn solve(&mut self, slot: usize, misfit: &Misfit) {
        let mut own = self.program.slots[slot].clone();
        let is_float = own.storage == Storage::F32;
        if is_float {
            // The search counts, so a float is given a grid.
            let range = self.graph.slots[slot].range;
            own.lsb = libm::ldexp(range.magnitude(), -30);
            [own.min, own.max] = [range.lo, range.hi].map(|end| (end / own.lsb).round() as i32);
        }
        // The search counts in twos, so that a stride past either end fits.
        let (min, max) = (
            i64::from(own.min >> 1),
            i64::from(own.max.saturating_add(1) >> 1),
        );
        let writer = self;
        let mut others = leaves(misfit.graph, &misfit.roots);
        others.retain(|&it| it != Leaf::Slot(slot));
        let known: BTreeMap<Leaf, Real> =
            others.into_iter().map(|it| (it, writer.leaf(it))).collect();
        let value_of = |count: Expr| Real::of_count(count, 2.0 * own.lsb, Expr::Int(0));
        let misfit_at = |writer: &mut Writer, name: &str, count: Expr| {
            let mut known = known.clone();
            let value = if misfit.helper.is_some() {
                value_of(count)
            } else {
                writer.keep("value", value_of(count))
            };
            known.insert(Leaf::Slot(slot), value);
            let sum = match misfit.helper {
                Some(helper) => Expr::Call(helper, known.into_values().map(Real::expr).collect()),
                None => Real::sum(writer.evaluate(misfit.graph, &misfit.roots, &known)).expr(),
            };
            writer.bind(name, sum)
        };
        let present = match is_float {
            true => between(writer.load(slot).count(own.lsb, Expr::Int(-1)), min, max),
            false => with(Shr, writer.count(slot), 1),
        };
        let best = writer.bind("best", present);
        let least = misfit_at(writer, "least", read(best));
        let stride = (max - min + STRIDES - 1) / STRIDES;
        let attempt = |writer: &mut Writer, candidate: Expr| {
            let candidate = writer.bind("candidate", between(candidate, min, max));
            let misfit = misfit_at(writer, "misfit", read(candidate));
            let better = vec![set(best, read(candidate)), set(least, read(misfit))];
            writer.push(when(
                op(Less, read(misfit), read(least)),
                better,
                Vec::new(),
            ));
        };
        writer.each("turn", STRIDES as usize + 1, |writer, turn| {
            let offset = with(Mul, of(Sub, turn, STRIDES / 2), stride);
            attempt(writer, with(Add, offset, (min + max) / 2));
        });
        writer.each("turn", 2 * HALVINGS as usize, |writer, turn| {
            let reach = op(
                Shr,
                Expr::Int(stride as i32),
                with(Add, of(Shr, turn, 1), 1),
            );
            let reach = writer.bind("reach", reach);
            let downwards = with(Equal, of(Mask, turn, 1), 0);
            let [down, up] = [Sub, Add].map(|way| op(way, read(best), read(reach)));
            attempt(writer, choice(downwards, down, up));
        });
        let at_limit = op(Or, of(Less, best, min + 1), of(Greater, best, max - 1));
        if !writer.wraps(slot) {
            writer.raise_if(at_limit, Flag::StateLimit);
        }
        writer.per_particle(slot, |writer| match is_float {
            true => writer.store(slot, value_of(read(best))),
            false => writer.store_count(slot, of(Mul, best, 2)),
        });
        writer.refresh_estimate(slot);
    }
}
