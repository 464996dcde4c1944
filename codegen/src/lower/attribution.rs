//! Charges the estimated cycles of a step to the lines of the spec that cause them.

use super::Lowering;
use crate::graph::{NodeId, Op, Role};
use crate::members::{entries, shapes};
use crate::program::Place;
use crate::ssa::{Instruction, Live, Reduction, Reg, Store};
use crate::{LineReport, Mcu};
use qestim_dsl::Span;
use std::collections::BTreeMap;

/// The call and return, and saving registers, in loads.
const FRAME_LOADS: f64 = 8.0;
/// A reload and its share of the store before it, in loads. Fitted to the examples on Cortex-M0.
const RELOAD_LOADS: f64 = 1.25;
/// Per particle, walking the weights and choosing a parent, in branches.
const RESAMPLING_BRANCHES: f64 = 8.0;

/// Some cycles, and what they are spent on.
struct Charge {
    span: Span,
    stage: &'static str,
    cycles: f64,
    seldom: bool,
}

/// The values that were used last, which a C compiler is taken to keep in registers.
struct Registers {
    count: usize,
    recent: Vec<Reg>,
}

impl Registers {
    fn of(mcu: Mcu) -> Self {
        let count = match mcu {
            Mcu::Avr => 5,
            Mcu::CortexM0 => 8,
            Mcu::CortexM3 | Mcu::CortexM4 | Mcu::Rv32ec => 13,
            Mcu::Rv32imac => 28,
        };
        let recent = Vec::new();
        Self { count, recent }
    }

    /// Whether `value` was in a register. It is afterwards.
    fn touch(&mut self, value: Reg) -> bool {
        let was_held = self.recent.contains(&value);
        self.recent.retain(|&it| it != value);
        self.recent.insert(0, value);
        self.recent.truncate(self.count);
        was_held
    }
}

impl Lowering<'_> {
    /// The dearest line comes first.
    pub(super) fn line_reports(&self, live: &[Live], mcu: Mcu) -> Vec<LineReport> {
        let spans = self.spans();
        let mut registers = Registers::of(mcu);
        let operations = live.iter().map(|&Live { reg, turns, share }| {
            let item = &self.ssa[reg];
            if item.seldom {
                return self.operation_charge(reg, &spans, 0, turns as f64);
            }
            let operands = item.instruction.operands().into_iter();
            let held =
                operands.filter(|&it| !matches!(self.ssa[it].instruction, Instruction::Int(_)));
            let reloads = held.filter(|&it| !registers.touch(it)).count();
            if !matches!(item.instruction, Instruction::Int(_)) {
                registers.touch(reg);
            }
            self.operation_charge(reg, &spans, reloads, turns as f64 * share)
        });
        let charges = operations.chain(self.store_charges(&spans));
        let (mut lines, mut located) = (BTreeMap::new(), BTreeMap::new());
        for charge in charges.chain(self.step_charges()) {
            // Finding a line reads the file up to it.
            let place = located.entry((charge.span.file, charge.span.start));
            let line = *place.or_insert_with(|| self.model.sources.locate(charge.span).1);
            let report = (lines.entry((charge.span.file, line))).or_insert(LineReport {
                span: charge.span,
                cycles: 0.0,
                seldom_cycles: 0.0,
                stages: Vec::new(),
            });
            if charge.seldom {
                report.seldom_cycles += charge.cycles;
            } else {
                report.cycles += charge.cycles;
                if charge.cycles > 0.0 && !report.stages.contains(&charge.stage) {
                    report.stages.push(charge.stage);
                }
            }
        }
        let mut lines: Vec<LineReport> = lines.into_values().collect();
        lines.retain(|line| line.cycles + line.seldom_cycles > 0.0);
        lines.sort_by(|a, b| b.cycles.total_cmp(&a.cycles));
        lines
    }

    /// Roughly what the members of arrays after the first cost.
    pub(super) fn member_cycles(&self, live: &[Live]) -> f64 {
        let of = |it: &Live| {
            let members = self
                .graph
                .count(self.ssa[it.reg].loops.members)
                .unwrap_or(1)
                .min(it.turns) as f64;
            let times = it.turns as f64 * it.share * (1.0 - 1.0 / members);
            f64::from(!self.ssa[it.reg].seldom) * times * self.cycles(&self.ssa[it.reg].instruction)
        };
        live.iter().map(of).sum()
    }

    /// Per node, the place of its name, or else that of the first value that it helps to compute.
    fn spans(&self) -> Vec<Span> {
        let (graph, model) = (self.graph, self.model);
        let mut spans = vec![model.span; graph.nodes.len()];
        for (node, output) in graph.outputs.iter().zip(&model.outputs) {
            spans[node.0] = output.span;
        }
        for slot in &graph.slots {
            if let Some(next) = slot.next {
                spans[next.0] = slot.name.span;
            }
        }
        for id in graph.ids().rev() {
            let mut own = graph[id].name.as_ref().map(|name| name.span);
            if let Op::Input(input) = graph[id].op {
                own = Some(model.inputs[input].span);
            }
            spans[id.0] = own.unwrap_or(spans[id.0]);
            for arg in &graph[id].args {
                spans[arg.0] = spans[id.0];
            }
        }
        spans
    }

    /// It runs so many `times` in a step, on average.
    fn operation_charge(&self, reg: Reg, spans: &[Span], reloads: usize, times: f64) -> Charge {
        let item = &self.ssa[reg];
        let read = match item.instruction {
            Instruction::Clamp(raw, ..) => &self.ssa[raw].instruction,
            ref other => other,
        };
        let (span, stage) = match *read {
            Instruction::Input(port) => (
                self.model.inputs[entries(shapes!(self.model.inputs))[port]].span,
                "Inputs",
            ),
            _ => (spans[item.origin.0], self.stage(item.origin)),
        };
        let turns = match *read {
            Instruction::Reduce(Reduction::At { .. }, ..) => 1,
            Instruction::Reduce(_, domain, _) => self.graph.domains[domain].count,
            _ => 1,
        };
        let traffic = RELOAD_LOADS * self.profile.load * reloads as f64;
        Charge {
            span,
            stage,
            cycles: (self.cycles(&item.instruction) + traffic) * times * turns as f64,
            seldom: item.seldom,
        }
    }

    fn stage(&self, id: NodeId) -> &'static str {
        match self.graph[id].part.title {
            "" => "Inputs",
            title => title,
        }
    }

    fn store_charges(&self, spans: &[Span]) -> impl Iterator<Item = Charge> {
        let outputs = entries(shapes!(self.model.outputs));
        self.ssa.stores.iter().map(
            move |Store {
                      place,
                      loops,
                      value,
                      ..
                  }| {
                let (span, stage) = match *place {
                    Place::Output(port) => (self.model.outputs[outputs[port]].span, "Outputs"),
                    _ => (spans[self.ssa[*value].origin.0], "Keep"),
                };
                Charge {
                    span,
                    stage,
                    cycles: self.profile.load * self.ssa.turns(*loops) as f64,
                    seldom: false,
                }
            },
        )
    }

    /// What belongs to no formula.
    fn step_charges(&self) -> impl Iterator<Item = Charge> {
        let of_step = |stage, cycles, seldom| Charge {
            span: self.model.span,
            stage,
            cycles,
            seldom,
        };
        let resampling = self
            .graph
            .slots
            .iter()
            .filter(|it| it.loops.particles.is_some() && !it.is_passed_on)
            .map(move |it| {
                let walk = f64::from(matches!(it.role, Role::Weight(_)))
                    * RESAMPLING_BRANCHES
                    * self.profile.branch;
                of_step(
                    "Resample",
                    (2.0 * self.profile.load + walk) * self.ssa.turns(it.loops) as f64,
                    true,
                )
            });
        let frame = of_step("Call", FRAME_LOADS * self.profile.load, false);
        resampling.chain([frame])
    }
}
