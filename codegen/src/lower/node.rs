//! Lowers one node of the graph.

use super::fixed::{Fixed, Known, Number, Source, finest_lsb};
use super::product::Factor;
use super::sum::{Goal, Term};
use super::{Lowered, Lowering, frame};
use crate::graph::{Function, Limit, NodeId, Op};
use crate::program::Binary;
use crate::ssa::Reduction;

impl Lowering<'_> {
    pub(super) fn lower_node(&mut self, id: NodeId) -> Lowered {
        let (node, goal) = (&self.graph[id], self.goal(id));
        let args = &node.args;
        if let Some(lowered) = self.lower_floating(id) {
            return lowered;
        }
        let number = match &node.op {
            Op::Input(input) => self.inputs[*input].into(),
            Op::Slot(slot) => return Lowered::Slot(*slot),
            Op::Sum { weights, constant } => self.lower_sum(id, weights, *constant),
            Op::Mul => {
                let factors = [0, 1].map(|at| self.factor(args[at], self.weights.edges[id.0][at]));
                // The range may know more than the factors' intervals do.
                let range = node.range.widened(0.01 * node.range.magnitude());
                let limit = self.usage.limits[id.0]
                    .map_or(range.magnitude(), |it| it.min(range.magnitude()));
                let parts = self.product(factors, goal.weight.steady, Some(limit));
                Number::Parts(self.saturate(parts, range, goal))
            }
            Op::Clamp(to, limit) => self.lower_clamp(args[0], *to, *limit, goal),
            Op::Clamped => {
                let clamped = self.fixed(args[1]);
                let free = self.ssa[clamped.reg]
                    .instruction
                    .operands()
                    .first()
                    .copied();
                let free = free.filter(|_| self.acting_clamps.contains(&args[1]));
                return Lowered::Condition(self.ssa.compare(
                    Binary::NotEqual,
                    free.unwrap_or(clamped.reg),
                    clamped.reg,
                ));
            }
            Op::Min | Op::Max => {
                let pair = [args[0], args[1]].map(|arg| self.number(arg));
                let [a, b] = self.aligned(pair, goal);
                let operator = if matches!(node.op, Op::Min) {
                    Binary::Min
                } else {
                    Binary::Max
                };
                Fixed {
                    reg: self.ssa.binary(operator, a.reg, b.reg),
                    ..a
                }
                .into()
            }
            Op::Abs => {
                let x = self.fixed(args[0]);
                Fixed {
                    reg: self.ssa.abs(x.reg),
                    ..x
                }
                .into()
            }
            Op::Sign => self.sign(args[0]).into(),
            Op::Compare(relation, threshold) => {
                let x = self.fixed(args[0]);
                return Lowered::Condition(self.compare(x, *relation, *threshold));
            }
            Op::And | Op::Or => {
                let operator = if matches!(node.op, Op::And) {
                    Binary::And
                } else {
                    Binary::Or
                };
                return Lowered::Condition(self.ssa.connect(
                    operator,
                    self.reg(args[0]),
                    self.reg(args[1]),
                ));
            }
            Op::Not => return Lowered::Condition(self.ssa.not(self.reg(args[0]))),
            Op::Select => {
                let pair = [args[1], args[2]].map(|arg| self.number(arg));
                let [a, b] = self
                    .aligned(pair, goal)
                    .map(|it| self.held_for_its_slot(it));
                Fixed {
                    reg: self.ssa.select(self.reg(args[0]), a.reg, b.reg),
                    ..a
                }
                .into()
            }
            Op::Apply(Function::Piecewise(function)) => self.piecewise(id, function, goal),
            Op::Apply(function) => {
                let x = self.fixed(args[0]);
                let domain = self.domain(args[0], x);
                if function.needs_normalising(domain) {
                    self.root(function, x, domain, goal, self.weights.relative[id.0])
                } else {
                    self.table(&|x| function.at(x), x, domain, goal)
                }
            }
            Op::Smooth(curve) => {
                let x = self.fixed(args[0]);
                self.table(&|x| curve.at(x), x, self.domain(args[0], x), goal)
            }
            Op::Wrap(circle, _) => {
                let x = self.number(args[0]);
                self.wrap(x, *circle, goal).into()
            }
            Op::Segment(knots) => {
                let x = self.fixed(args[0]);
                return Lowered::Index(self.segment(x, knots));
            }
            Op::Cell { columns } => {
                let row = self
                    .ssa
                    .with(Binary::Mul, self.reg(args[0]), *columns as i64);
                let cell = self.ssa.binary(Binary::Add, row, self.reg(args[1]));
                return Lowered::Index(self.ssa.label(cell, crate::ssa::Label::StepTo("cell")));
            }
            Op::Pick(entries) => self.pick(args[0], entries),
            Op::Generator | Op::Draw => {
                let state = self.fixed(args[0]);
                let reg = match matches!(node.op, Op::Draw) {
                    true => frame::draw(&mut self.ssa, state.reg),
                    false => frame::next_random(&mut self.ssa, state.reg),
                };
                Fixed { reg, ..state }.into()
            }
            Op::Reloaded(slot) => self.reload(*slot).into(),
            &Op::Total(domain) => {
                let (x, count) = (self.fixed(args[0]), self.graph.domains[domain].count);
                let lsb = finest_lsb(
                    x.lsb,
                    self.range(x).magnitude() * count as f64,
                    count as i64,
                );
                let x = self.shifted(x, lsb.max(x.lsb), true);
                let reg = self.ssa.reduce(Reduction::Sum, domain, &[x.reg]);
                Fixed { reg, ..x }.into()
            }
            &Op::Greatest(domain) => {
                let x = self.fixed(args[0]);
                let reg = self.ssa.reduce(Reduction::Greatest, domain, &[x.reg]);
                Fixed { reg, ..x }.into()
            }
            &Op::Best(domain) => {
                let key = match self.lowered[args[0].0] {
                    Lowered::Condition(holds) => holds,
                    _ => self.fixed(args[0]).reg,
                };
                let x = self.fixed(args[1]);
                let reg = self.ssa.reduce(Reduction::Best, domain, &[key, x.reg]);
                Fixed { reg, ..x }.into()
            }
            &Op::IsMember(domain) => {
                let number = self.whole(args[0]);
                return Lowered::Condition(frame::is_member(&mut self.ssa, domain, number));
            }
            &Op::Guard { id, usual, .. } => {
                return Lowered::Condition(self.ssa.guard(id, usual, self.reg(args[0])));
            }
            &Op::Countdown(period) => {
                let counts = [args[0], args[1]].map(|it| self.whole(it));
                return Lowered::Index(frame::countdown(&mut self.ssa, counts, period));
            }
            Op::Floor(_) => {
                let x = self.number(args[0]);
                let x = self.single(x, Goal::new(1.0, self.weights.nodes[args[0].0]));
                self.shifted(x, x.lsb.max(1.0), false).into()
            }
            Op::Ratio(reach) => self.ratio(args, *reach).into(),
            Op::Ldexp(reach) => self.ldexp(id, *reach),
            Op::Octave(octaves) => self.normalised(args[0], octaves).1.into(),
            Op::Mantissa(octaves) => self.normalised(args[0], octaves).0.into(),
            Op::Marker { .. } | Op::Frozen | Op::Settled => self.number(args[0]),
        };
        Lowered::Number(number)
    }

    /// What a function of node `id` must cover. A mantissa's octave is known only once it is `x`.
    fn domain(&self, id: NodeId, x: Fixed) -> crate::graph::Range {
        match matches!(self.graph[id].op, Op::Mantissa(_)) {
            true => self.range(x),
            false => self.graph[id].range,
        }
    }

    fn lower_sum(&mut self, id: NodeId, coefficients: &[f64], constant: f64) -> Number {
        let term = |(at, &coefficient): (usize, &f64)| Term {
            number: self.term(id, at),
            coefficient,
            weight: self.weights.edges[id.0][at],
        };
        let terms: Vec<Term> = coefficients.iter().enumerate().map(term).collect();
        match &terms[..] {
            [] => Number::Known(Known::constant(constant)),
            [
                Term {
                    number: Number::Known(known),
                    coefficient,
                    ..
                },
            ] => Number::Known(known.mapped(|value| value * coefficient + constant)),
            _ => {
                let may_carry = self.usage.accumulates[id.0];
                self.sum(
                    terms,
                    constant,
                    Goal {
                        may_carry,
                        ..self.goal(id)
                    },
                )
                .into()
            }
        }
    }

    fn lower_clamp(
        &mut self,
        arg: NodeId,
        to: crate::graph::Range,
        limit: Limit,
        goal: Goal,
    ) -> Number {
        let flag = match (limit, self.number(arg)) {
            (Limit::Known, Number::Parts(parts)) => {
                return Number::Parts(self.saturate(parts, to, goal));
            }
            (Limit::Known, known) => return known,
            (Limit::Flagged(flag), _) => Some(flag),
            (Limit::Exact, _) => None,
        };
        let x = match self.number(arg) {
            Number::Parts(parts) if parts.len() > 1 => {
                let parts = self.saturate(parts, to.scaled(1.01).hull(to), goal);
                self.single(Number::Parts(parts), Goal::new(goal.class, goal.weight))
            }
            _ => self.fixed(arg),
        };
        let before = self.range(x);
        let clamped = self.clamp(x, to, flag, goal);
        if self.range(clamped).width() < before.width() {
            self.acting_clamps.push(self.ssa.origin);
        }
        clamped.into()
    }

    fn factor(&mut self, id: NodeId, weight: f64) -> Factor {
        match self.number(id) {
            Number::Known(known) => Factor::known(known, self.classes[id.0], weight),
            Number::Parts(_) => Factor::fixed(self.fixed(id), weight),
        }
    }

    fn sign(&mut self, arg: NodeId) -> Fixed {
        let x = self.fixed(arg).reg;
        let [down, zero, up] = [-1, 0, 1].map(|value| self.ssa.int(value));
        let negative = self.ssa.compare(Binary::Less, x, zero);
        let rest = self.ssa.select(negative, down, zero);
        let positive = self.ssa.compare(Binary::Greater, x, zero);
        Fixed {
            reg: self.ssa.select(positive, up, rest),
            lsb: 1.0,
        }
    }

    fn pick(&mut self, index: NodeId, entries: &[f64]) -> Number {
        let table = format!(
            "{}: the spec's tables, per segment",
            self.usage.purposes[index.0].name
        );
        Number::Known(Known {
            values: entries.to_vec(),
            source: Some(Source {
                table: table.into(),
                column: self.owner().into(),
                row: self.reg(index),
            }),
        })
    }
}
