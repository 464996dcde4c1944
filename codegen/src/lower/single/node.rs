//! Gives each node of the graph its form in single floats.

use super::Lowering;
use super::arithmetic::{Divisor, Lazy};
use crate::graph::{Limit, NodeId, Op, Range, Relation, Role, op};
use crate::lower::frame;
use crate::program::{Binary, FloatOp, Math, Type};
use crate::ssa::{Instruction, Reduction, Reg};

impl Lowering<'_> {
    fn lazy(&mut self, id: NodeId) -> Lazy {
        self.values[id.0].unwrap_or_else(|| self.node(id))
    }

    fn float(&mut self, id: NodeId) -> Reg {
        let x = self.lazy(id);
        self.build.value(x)
    }

    /// The node in its own type: it may be a condition or a whole number.
    pub(super) fn typed(&mut self, id: NodeId) -> Reg {
        let x = self.lazy(id);
        match x == x.reg.into() {
            true => x.reg,
            false => self.build.value(x),
        }
    }

    fn whole(&mut self, id: NodeId) -> Reg {
        let x = self.typed(id);
        self.build.as_int(x, self.graph[id].range)
    }

    pub(super) fn node(&mut self, id: NodeId) -> Lazy {
        let graph = self.graph;
        let (node, args) = (&graph[id], &graph[id].args[..]);
        let reg = match &node.op {
            Op::Input(input) => self.inputs[*input],
            Op::Slot(slot) => frame::load(&mut self.build.ssa, &self.slots, *slot),
            Op::Reloaded(slot) => frame::reload(&mut self.build.ssa, &self.slots, *slot),
            Op::Sum { weights, constant } => return self.sum(id, weights, *constant),
            Op::Mul => return self.product(args[0], args[1]),
            Op::Clamp(bounds, limit) => return self.clamp(id, *bounds, *limit),
            // There are no exponents, and the library's sine takes any angle.
            Op::Ldexp(_)
            | Op::Octave(_)
            | Op::Mantissa(_)
            | Op::Wrap(_, Limit::Known)
            | op::mark!() => {
                return self.lazy(args[0]);
            }
            Op::Wrap(circle, _) => {
                let x = self.float(args[0]);
                self.build.wrap(x, graph[args[0]].range, *circle)
            }
            Op::Settled => self.float(args[0]),
            Op::Apply(function) => {
                let x = self.lazy(args[0]);
                let mut result = self.build.apply(function, x, graph[args[0]].range);
                if let Some(Divisor::Root(root)) = &mut result.divisor {
                    root.is_pivot = node.is_pivot_root;
                    root.guarded |= root.is_pivot;
                }
                return result;
            }
            Op::Smooth(curve) => {
                let x = self.lazy(args[0]);
                return self.build.curve(curve, x, graph[args[0]].range);
            }
            Op::Clamped => {
                (self.outside.get(&args[1]).copied()).unwrap_or_else(|| self.build.ssa.bool(false))
            }
            Op::Min => self.extreme(Binary::Less, args),
            Op::Max => self.extreme(Binary::Greater, args),
            Op::Abs => {
                let x = self.float(args[0]);
                self.build.call(Math::Abs, &[x])
            }
            Op::Sign => {
                let x = self.float(args[0]);
                let [zero, one] = [0.0, 1.0].map(|it| self.build.float(it));
                let is_zero = self.build.test(Binary::Equal, x, 0.0);
                let sign = self.build.call(Math::CopySign, &[one, x]);
                self.build.ssa.select(is_zero, zero, sign)
            }
            Op::Compare(relation, threshold) => self.compare(args[0], relation, *threshold),
            Op::And => self.connect(Binary::And, args),
            Op::Or => self.connect(Binary::Or, args),
            Op::Not => {
                let condition = self.typed(args[0]);
                self.build.ssa.not(condition)
            }
            Op::Select => {
                let (then, otherwise) = (self.float(args[1]), self.float(args[2]));
                let condition = self.typed(args[0]);
                self.build.ssa.select(condition, then, otherwise)
            }
            Op::Segment(knots) => {
                let x = self.float(args[0]);
                self.build.segment(
                    [args[0], id].map(|it| self.usage.purposes[it.0].name.as_str()),
                    x,
                    knots,
                )
            }
            Op::Cell { columns } => {
                let (row, column) = (self.whole(args[0]), self.whole(args[1]));
                let start = self.build.ssa.with(Binary::Mul, row, *columns as i64);
                self.build.ssa.binary(Binary::Add, start, column)
            }
            Op::Pick(entries) => {
                let row = self.whole(args[0]);
                let [table, column] =
                    [args[0], id].map(|it| self.usage.purposes[it.0].name.as_str());
                self.build
                    .look_up(&format!("{table}_table"), column, entries, row)
            }
            Op::Ratio(_) => {
                // The pulls on all other states share this quotient.
                let [a, b, c] = [0, 1, 2].map(|at| self.float(args[at]));
                let quotient = self.build.quotient_or_zero(b, c);
                self.build.infix(FloatOp::Mul, a, quotient)
            }
            Op::Generator => {
                let state = self.whole(args[0]);
                frame::next_random(&mut self.build.ssa, state)
            }
            Op::Draw => {
                let state = self.whole(args[0]);
                frame::draw(&mut self.build.ssa, state)
            }
            &Op::Total(domain) => self.reduce(Reduction::Sum, domain, args),
            &Op::Greatest(domain) => self.reduce(Reduction::Greatest, domain, args),
            &Op::Best(domain) => self.reduce(Reduction::Best, domain, args),
            &Op::IsMember(domain) => {
                let number = self.whole(args[0]);
                frame::is_member(&mut self.build.ssa, domain, number)
            }
            &Op::Guard { id, usual, .. } => {
                let holds = self.typed(args[0]);
                self.build.ssa.guard(id, usual, holds)
            }
            &Op::Countdown(period) => {
                let counts = [args[0], args[1]].map(|it| self.whole(it));
                frame::countdown(&mut self.build.ssa, counts, period)
            }
            Op::Floor(_) => {
                let x = self.float(args[0]);
                self.build.floor(x, graph[args[0]].range)
            }
        };
        reg.into()
    }

    fn extreme(&mut self, first_wins: Binary, args: &[NodeId]) -> Reg {
        let (a, b) = (self.float(args[0]), self.float(args[1]));
        let wins = self.build.infix(FloatOp::Compare(first_wins), a, b);
        self.build.ssa.select(wins, a, b)
    }

    fn connect(&mut self, operator: Binary, args: &[NodeId]) -> Reg {
        let (a, b) = (self.typed(args[0]), self.typed(args[1]));
        self.build.ssa.connect(operator, a, b)
    }

    fn reduce(&mut self, how: Reduction, domain: usize, args: &[NodeId]) -> Reg {
        let mut operands: Vec<Reg> = args[..args.len() - 1]
            .iter()
            .map(|&it| self.typed(it))
            .collect();
        operands.push(self.float(args[args.len() - 1]));
        self.build.ssa.reduce(how, domain, &operands)
    }

    /// The graph writes a decay as `x + x * change`, to keep the bits of a small change. Where
    /// several values share the change, `x * (1 + change)` saves each an add.
    fn sum(&mut self, id: NodeId, weights: &[f64], constant: f64) -> Lazy {
        let graph = self.graph;
        let args = graph[id].args.iter().zip(weights);
        let mut terms: Vec<Lazy> = args.map(|(arg, &by)| self.lazy(*arg).times(by)).collect();
        let mut merged = vec![false; terms.len()];
        for (at, &product) in graph[id].args.iter().enumerate() {
            let (Op::Mul, &[a, b], 1) = (
                &graph[product].op,
                &graph[product].args[..],
                self.uses[product.0],
            ) else {
                continue;
            };
            let decay = [(a, b), (b, a)].into_iter().find_map(|(x, change)| {
                let own = graph[id].args.iter().position(|&arg| arg == x)?;
                let is_variance = self.follows_covariance(x);
                (is_variance && self.uses[change.0] > 1 && !merged[own]).then_some((own, x, change))
            });
            if let Some((own, x, change)) = decay {
                let change = self.lazy(change).times(weights[at] / weights[own]);
                let factor = self.build.sum(&[change], 1.0);
                let x = self.lazy(x);
                terms[at] = self.build.product(x, factor).times(weights[own]);
                (merged[own], merged[at]) = (true, false);
            }
        }
        let mut merged = merged.into_iter();
        terms.retain(|_| merged.next() == Some(false));
        self.build.sum(&terms, constant)
    }

    /// Whether the node is an entry of a covariance as it was stored.
    fn follows_covariance(&self, id: NodeId) -> bool {
        let role = |slot: usize| self.graph.slots[slot].role;
        matches!(self.graph[id].op, Op::Slot(slot) if matches!(role(slot), Role::Covariance(..)))
    }

    fn product(&mut self, a: NodeId, b: NodeId) -> Lazy {
        // The square of a clamped quotient by a root is a capped square, which needs no root.
        if let (Op::Clamp(bounds, Limit::Exact), true) = (&self.graph[a].op, a == b)
            && bounds.lo == -bounds.hi
            && let x = self.lazy(self.graph[a].args[0])
            && x.root().is_some_and(|root| !root.is_pivot)
        {
            let square = self.build.product(x, x);
            let square = self.build.value(square);
            let cap = Range::new(f64::NEG_INFINITY, bounds.hi * bounds.hi);
            return self.build.clamp(square, cap).0.into();
        }
        let (a, b) = (self.lazy(a), self.lazy(b));
        self.build.product(a, b)
    }

    fn clamp(&mut self, id: NodeId, mut bounds: Range, limit: Limit) -> Lazy {
        let operand = self.graph[id].args[0];
        let (x, range) = (self.lazy(operand), self.graph[operand].range);
        // A pivot's column is clamped to keep the tables of the integer code short.
        if self.needless[id.0] || x.root().is_some_and(|it| it.is_pivot) {
            return x;
        }
        if range.lo >= bounds.lo {
            bounds.lo = f64::NEG_INFINITY;
        }
        if range.hi <= bounds.hi {
            bounds.hi = f64::INFINITY;
        }
        let x = self.build.value(x);
        let (held, outside) = self.build.clamp(x, bounds);
        self.outside.insert(id, outside);
        if let Limit::Flagged(flag) = limit
            && self.build.ssa.constant(outside) != Some(0)
        {
            self.build
                .ssa
                .effect(Instruction::Raise(outside, flag), &[held, outside]);
        }
        held.into()
    }

    /// A whole number is compared as one, which is exact and needs no float.
    fn compare(&mut self, operand: NodeId, relation: &Relation, threshold: f64) -> Reg {
        let (x, nearest) = (self.typed(operand), threshold.round());
        let tied = Relation::Equal.holds(nearest, threshold);
        let whole = relation.whole_threshold(if tied { nearest } else { threshold });
        if let (Type::Int, Some(whole)) = (self.build.ssa[x].ty, whole) {
            return self.build.ssa.compare_with(relation.into(), x, whole);
        }
        let x = self.build.as_float(x);
        self.build.test(relation.into(), x, threshold)
    }
}
