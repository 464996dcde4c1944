//! Finds the value of a state at which the model best explains a sample.

use super::Subject;
use super::formula::{Leaf, leaves};
use crate::expand::misfit;
use crate::graph::{Graph, Role};
use crate::program::Binary::{Add, Equal, Greater, Less, Mask, Mul, Or, Shr, Sub};
use crate::program::build::{between, choice, of, op, read, set, when, with};
use crate::program::{Expr, Flag, Routine, Statement, Storage};
use crate::soft_float::Real;
use crate::soft_float::real;
use qestim_dsl::Diagnostic;

/// The range is scanned in this many strides, so a curve may turn. Then the stride is halved.
const STRIDES: i64 = 32;
const HALVINGS: i64 = 16;

impl Subject<'_> {
    /// One for each state that a measurement reads.
    pub(super) fn solvers(&mut self) -> Result<Vec<Routine>, Vec<Diagnostic>> {
        let graph = misfit(self.model)?;
        let leaves = leaves(&graph, &graph.outputs);
        let helper = self.misfit_helper(&graph, &leaves);
        let solver = |&leaf: &Leaf| match leaf {
            Leaf::Slot(slot) if matches!(graph.slots[slot].role, Role::State(_)) => {
                Some(self.solver(slot, helper, &leaves))
            }
            _ => None,
        };
        Ok(leaves.iter().filter_map(solver).collect())
    }

    fn misfit_helper(&mut self, graph: &Graph, leaves: &[Leaf]) -> usize {
        let mut writer = self.writer();
        let declare = |&leaf: &Leaf| {
            let name = match leaf {
                Leaf::Slot(slot) => writer.slot_name(slot),
                Leaf::Input(input) => writer.program.inputs[input].name.clone(),
            };
            (leaf, real(writer.local(&name)))
        };
        let parameters = leaves.iter().map(declare).collect();
        let result = Real::sum(writer.evaluate(graph, &graph.outputs, &parameters));
        let doc = "The weighted sum of the measurements' squared errors, in reals.";
        let helper = writer
            .into_builder()
            .finish("misfit", doc, leaves.len(), result.expr());
        self.program.helpers.push(helper);
        self.program.helpers.len() - 1
    }

    fn solver(&mut self, slot: usize, helper: usize, leaves: &[Leaf]) -> Routine {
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
        let mut writer = self.writer();
        let fixed = |&leaf: &Leaf| match leaf {
            Leaf::Slot(other) if other == slot => None,
            Leaf::Slot(other) => Some(writer.mean(other).expr()),
            Leaf::Input(input) => Some(writer.input(input).expr()),
        };
        let fixed: Vec<Option<Expr>> = leaves.iter().map(fixed).collect();
        let value_of = |count: Expr| Real::of_count(count, 2.0 * own.lsb, Expr::Int(0));
        let misfit_at = |count: Expr| {
            let value = value_of(count).expr();
            let arguments = fixed
                .iter()
                .map(|it| it.clone().unwrap_or_else(|| value.clone()));
            Expr::Call(helper, arguments.collect())
        };
        let present = match is_float {
            true => between(writer.load(slot).count(own.lsb, Expr::Int(-1)), min, max),
            false => with(Shr, writer.count(slot), 1),
        };
        let best = writer.bind("best", present);
        let least = writer.bind("least", misfit_at(read(best)));
        let stride = (max - min + STRIDES - 1) / STRIDES;
        let attempt = |writer: &mut super::writer::Writer, candidate: Expr| {
            let candidate = writer.bind("candidate", between(candidate, min, max));
            let misfit = writer.bind("misfit", misfit_at(read(candidate)));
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
        writer.push(when(
            at_limit,
            vec![Statement::Raise(Flag::StateLimit)],
            Vec::new(),
        ));
        writer.per_particle(|writer| match is_float {
            true => writer.store(slot, value_of(read(best))),
            false => writer.store_count(slot, of(Mul, best, 2)),
        });
        let doc = format!(
            "Sets {} to where the model best explains this sample, also under load. The other \
             states, and all variances, stay as they are.",
            own.name
        );
        writer.into_routine(format!("solve_{}", own.name), vec![doc], true)
    }
}
