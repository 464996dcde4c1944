//! A table that several places read becomes a helper, as precise as the most exacting of them needs.

use super::Lowering;
use super::fixed::{Fixed, Known, Number, Source, finest_lsb, nearest_count};
use super::sum::Goal;
use crate::design::Weight;
use crate::graph::{Function, Loops, NodeId, Op, Piecewise, Range};
use crate::program::{Binary, Helper};
use crate::soft_float;
use crate::ssa::{self, Bounds, Instruction, Label, Ssa, bits};
use std::rc::Rc;
use std::sync::Arc;

/// The distance from a knot keeps at least so many bits in the widest piece.
const DISTANCE_BITS: u32 = 24;
/// A call and its return, in branches.
const CALL_BRANCHES: f64 = 4.0;

pub struct Shared {
    function: Arc<Piecewise>,
    pub helper: Helper,
    /// The lsb and the bounds of its parameter, and of its result.
    formats: [(f64, Bounds); 2],
    cycles: f64,
}

impl Lowering<'_> {
    pub(super) fn piecewise(
        &mut self,
        id: NodeId,
        function: &Arc<Piecewise>,
        goal: Goal,
    ) -> Number {
        let known = self.shared.iter().position(|it| it.function == *function);
        let at = known.unwrap_or_else(|| {
            let shared = self.write_helper(id, function);
            self.shared.push(shared);
            self.shared.len() - 1
        });
        let (operand, [(lsb, bounds), result]) = (self.graph[id].args[0], self.shared[at].formats);
        let x = self.number(operand);
        let x = self.at_lsb(x, lsb, self.goal(operand));
        let x = self.ssa.clamp(x.reg, bounds, None);
        let call = Instruction::Call(soft_float::HELPERS + at, vec![x]);
        let (reg, lsb) = (self.ssa.push(call, result.1), result.0);
        self.single(Fixed { reg, lsb }.into(), goal).into()
    }

    /// Those of a call include the helper's.
    pub(super) fn cycles(&self, instruction: &Instruction) -> f64 {
        match *instruction {
            Instruction::Call(at @ soft_float::HELPERS.., _) => {
                self.shared[at - soft_float::HELPERS].cycles
            }
            _ => self.profile.cycles(instruction),
        }
    }

    /// In the formats of the `first` place that reads it.
    fn write_helper(&mut self, first: NodeId, function: &Arc<Piecewise>) -> Shared {
        let reads = |&id: &NodeId| matches!(&self.graph[id].op, Op::Apply(Function::Piecewise(it)) if it == function);
        let places: Vec<NodeId> = self.graph.ids().filter(reads).collect();
        let weights = places.iter().map(|it| self.weights.nodes[it.0].steady);
        let goal = Goal::new(
            self.classes[first.0],
            Weight::uniform(weights.fold(0.0, f64::max)),
        );
        let shares = places.iter().map(|it| self.usage.shares[it.0]).sum();
        let domain = Range::covering(&function.knots);
        let lsb = finest_lsb(
            self.classes[self.graph[first].args[0].0],
            2.0 * domain.magnitude(),
            0,
        );
        let bounds = Bounds::new(nearest_count(domain.lo, lsb), nearest_count(domain.hi, lsb));

        let mut step = Ssa::new(self.graph, self.profile.bytewise);
        step.origin = first;
        std::mem::swap(&mut self.ssa, &mut step);
        let share_of_steps = std::mem::replace(&mut self.share_of_steps, shares);
        let reg = self.ssa.input(0, Loops::NONE, bounds);
        let result = self.interpolate(function, Fixed { reg, lsb }, goal);
        let formats = [(lsb, bounds), (result.lsb, self.bounds(result))];
        self.share_of_steps = share_of_steps;
        let own = std::mem::replace(&mut self.ssa, step);

        let work = own
            .items
            .iter()
            .map(|it| self.profile.cycles(&it.instruction));
        let cycles = work.sum::<f64>() + CALL_BRANCHES * self.profile.branch;
        let (body, result) =
            ssa::emit_helper(own, &self.usage.purposes, "x", result.reg, &mut self.tables);
        let [from, to] = formats.map(|it| qestim_dsl::number(it.0, 3));
        let helper = Helper {
            name: self.owner().to_owned(),
            doc: format!(
                "Interpolates in one of the spec's tables. In SI units, x has an lsb of {from}, and the result of {to}."
            ),
            parameters: 1,
            body,
            result,
        };
        Shared {
            function: Arc::clone(function),
            helper,
            formats,
            cycles,
        }
    }

    fn interpolate(&mut self, function: &Piecewise, x: Fixed, goal: Goal) -> Fixed {
        let row = self.segment(x, function.inner_knots());
        let table: Rc<str> = format!(
            "{}_pieces: per segment, a polynomial in the distance from its start",
            self.owner()
        )
        .into();
        let knots = Vec::from_iter(function.knots.iter().map(|&it| nearest_count(it, x.lsb)));
        // Each piece drops so many low bits of the distance that narrow and wide ones fill the same range.
        let widths = Vec::from_iter(knots.windows(2).map(|it| bits(it[1] - it[0])));
        let [narrowest, widest] =
            [widths.iter().min(), widths.iter().max()].map(|it| it.copied().unwrap_or(0));
        let kept = narrowest.max(widest.min(DISTANCE_BITS));
        let shifts = Vec::from_iter(widths.iter().map(|it| it.saturating_sub(kept) as i32));
        let starts = knots[..shifts.len()].iter().map(|&it| it as i32).collect();
        let start = self.ssa.lookup(&table, &"start".into(), row, starts);
        let shift = self
            .ssa
            .lookup(&table, &"shift".into(), row, shifts.clone());
        let distance = self.ssa.binary(Binary::Sub, x.reg, start);
        let distance = self.ssa.binary(Binary::Shr, distance, shift);
        let reg = self
            .ssa
            .clamp(distance, Bounds::new(0, (1 << kept) - 1), None);
        self.ssa.label(reg, Label::StepTo("distance"));

        let column = |power: usize| {
            let scaled = |(it, &shift): (f64, &i32)| {
                it * libm::ldexp(x.lsb, kept as i32 + shift).powi(power as i32)
            };
            Known {
                values: function
                    .column(power)
                    .into_iter()
                    .zip(&shifts)
                    .map(scaled)
                    .collect(),
                source: Some(Source {
                    table: table.clone(),
                    column: format!("c{power}").into(),
                    row,
                }),
            }
        };
        let offset = Fixed {
            reg,
            lsb: libm::ldexp(1.0, -(kept as i32)),
        };
        let value = self.horner((0..=function.degree()).map(column).collect(), offset, goal);
        self.single(value, goal)
    }
}
