//! Rewrites a finished graph: drops what only derivatives needed, fuses each smooth function of
//! one value, and merges sums.

use super::function::CurveStep;
use super::{Curve, Function, Graph, Limit, NodeId, Op, Value, op};
use std::collections::BTreeSet;
use std::sync::Arc;

/// A polynomial with fewer products than this is cheaper as it stands than as a table.
const PRODUCTS_WORTH_A_TABLE: usize = 3;

impl Graph {
    pub fn simplified(&self) -> Self {
        self.copied().fused().flattened().flattened().copied()
    }

    /// The same without markers and dead nodes.
    pub fn copied(&self) -> Self {
        self.rebuilt(|_, _, _| None)
    }

    fn fused(&self) -> Self {
        let sources = self.smooth_sources();
        self.rebuilt(|new, id, mapped| {
            let (source, curve) = (sources[id.0], self.curve(id, sources[id.0])?);
            let source = new.exact(mapped[source.0]);
            let op = Op::Smooth(Arc::new(curve));
            Some(new.insert_within(op, vec![source], Some(self[id].range)))
        })
        .copied()
    }

    /// Per node, the one node that it is a gentle function of, or else itself.
    fn smooth_sources(&self) -> Vec<NodeId> {
        let mut sources: Vec<NodeId> = Vec::new();
        for id in self.ids() {
            let args = &self[id].args;
            let gentle = match &self[id].op {
                Op::Apply(Function::Piecewise(_)) => false,
                Op::Apply(function) => !function.needs_normalising(self[args[0]].range),
                other => matches!(other, Op::Sum { .. } | Op::Mul),
            };
            let gentle = gentle && !self[id].floats;
            let shared =
                |source: &NodeId| gentle && args.iter().all(|arg| sources[arg.0] == *source);
            sources.push(
                args.first()
                    .map(|arg| sources[arg.0])
                    .filter(shared)
                    .unwrap_or(id),
            );
        }
        sources
    }

    /// The formula that makes `top` from `source`, if it is worth a table.
    fn curve(&self, top: NodeId, source: NodeId) -> Option<Curve> {
        // In `x + f(x)` the exact `x` must not pass through a table.
        if matches!(self[top].op, Op::Sum { .. }) && self[top].args.contains(&source) {
            return None;
        }
        let (mut members, mut pending) = (BTreeSet::from([source]), vec![top]);
        while let Some(node) = pending.pop() {
            if members.insert(node) {
                pending.extend(&self[node].args);
            }
            if members.len() > Curve::MAX_STEPS {
                return None;
            }
        }
        let position = |node: NodeId| members.range(..node).count();
        let step = |&node: &NodeId| {
            let operand = |index: usize| position(self[node].args[index]);
            match &self[node].op {
                Op::Sum { weights, constant } => {
                    let terms = weights
                        .iter()
                        .enumerate()
                        .map(|(at, &by)| (operand(at), by));
                    Some(CurveStep::Sum(terms.collect(), *constant))
                }
                Op::Mul => Some(CurveStep::Mul(operand(0), operand(1))),
                Op::Apply(function) => Some(CurveStep::Apply(function.clone(), operand(0))),
                Op::Smooth(_) | Op::Pick(_) | Op::Clamp(..) | Op::Select | Op::Wrap(..) => None,
                Op::Settled | op::leaf!() | op::condition!() | op::whole!() => None,
                op::extreme!() | op::rescaling!() | op::across_loops!() | op::mark!() => None,
            }
        };
        let steps: Vec<_> = members.iter().skip(1).map(step).collect::<Option<_>>()?;
        let worth = |step: &CurveStep| match step {
            CurveStep::Sum(..) => 0,
            CurveStep::Mul(..) => 1,
            CurveStep::Apply(..) => PRODUCTS_WORTH_A_TABLE,
        };
        let worthwhile = steps.iter().map(worth).sum::<usize>() >= PRODUCTS_WORTH_A_TABLE;
        worthwhile.then_some(Curve { steps })
    }

    fn flattened(&self) -> Self {
        let uses = self.use_counts();
        let merges = |id: NodeId| matches!(self[id].op, Op::Sum { .. }) && uses[id.0] == 1;
        self.rebuilt(|new, top, mapped| {
            matches!(self[top].op, Op::Sum { .. }).then(|| {
                let (mut terms, mut pending) = (Vec::new(), vec![(top, 1.0)]);
                while let Some((id, factor)) = pending.pop() {
                    if let Op::Sum { weights, constant } = &self[id].op
                        && (id == top || merges(id))
                    {
                        terms.push(Value::from(constant * factor));
                        let scaled = weights.iter().map(|weight| weight * factor);
                        pending.extend(self[id].args.iter().copied().zip(scaled));
                    } else {
                        terms.push(mapped[id.0].times(factor));
                    }
                }
                new.sum(terms)
            })
        })
    }

    /// Builds the live nodes anew, in order. `replace` may give a node another value.
    fn rebuilt(&self, replace: impl Fn(&mut Self, NodeId, &[Value]) -> Option<Value>) -> Self {
        let uses = self.use_counts();
        let mut new = Self {
            slots: self.slots.clone(),
            domains: self.domains.clone(),
            input_loops: self.input_loops.clone(),
            warnings: self.warnings.clone(),
            ..Self::default()
        };
        let mut mapped = vec![Value::ZERO; self.nodes.len()];
        for id in self.ids().filter(|id| uses[id.0] > 0) {
            let node = &self[id];
            (new.part, new.formula, new.floats) = (node.part, node.formula, node.floats);
            let value = replace(&mut new, id, &mapped).unwrap_or_else(|| {
                let args: Vec<Value> = node.args.iter().map(|arg| mapped[arg.0]).collect();
                new.build(node, &args)
            });
            if node.is_pivot_root {
                new.mark_pivot_root(value);
            }
            mapped[id.0] = match &node.name {
                Some(name) => new.name(value, name.clone()),
                None => value,
            };
        }
        for slot in 0..new.slots.len() {
            new.slots[slot].next = new.slots[slot].next.map(|next| new.exact(mapped[next.0]));
        }
        self.outputs.iter().for_each(|id| new.output(mapped[id.0]));
        for &(id, flag) in &self.alarms {
            new.raise(flag, mapped[id.0]);
        }
        new
    }

    /// The operation of `node` on other operands.
    fn build(&mut self, node: &super::Node, args: &[Value]) -> Value {
        match &node.op {
            Op::Input(index) => self.input(*index, node.range),
            Op::Slot(slot) => self.read(*slot),
            Op::Sum { weights, constant } => {
                let terms = args.iter().zip(weights).map(|(arg, &by)| arg.times(by));
                self.sum(terms.chain([Value::from(*constant)]))
            }
            Op::Mul => {
                // Once its factors are fused, they no longer show that they move together.
                let product = self.mul(args[0], args[1]);
                self.narrowed(product, node.range)
            }
            Op::Clamp(bounds, Limit::Known) => {
                let known = self.clamp(args[0], *bounds, Limit::Known);
                self.fixed(known)
            }
            Op::Clamp(bounds, limit) => self.clamp(args[0], *bounds, *limit),
            Op::Clamped => self.has_clamped(args[0], args[1]),
            Op::Min => self.min(args[0], args[1]),
            Op::Max => self.max(args[0], args[1]),
            Op::Abs => self.abs(args[0]),
            Op::Sign => self.sign(args[0]),
            Op::Compare(relation, threshold) => {
                self.compare(*relation, args[0], Value::from(*threshold))
            }
            Op::And => self.and(args[0], args[1]),
            Op::Or => self.or(args[0], args[1]),
            Op::Not => self.not(args[0]),
            Op::Select => self.select(args[0], args[1], args[2]),
            Op::Apply(function) => self.apply(function.clone(), args[0]),
            Op::Smooth(curve) if args[0].node.is_none() => curve.at(args[0].offset).into(),
            Op::Wrap(circle, limit) => self.wrap(args[0], *circle, *limit),
            Op::Smooth(_) | Op::Generator | Op::Draw | Op::Reloaded(_) => {
                self.applied(node.op.clone(), args[0], node.range)
            }
            Op::Total(domain) => self.total(*domain, args[0]),
            Op::Greatest(domain) => self.greatest(*domain, args[0]),
            Op::Best(domain) => self.of_best(*domain, args[0], args[1]),
            Op::IsMember(domain) => self.is_member(*domain, args[0]),
            Op::Floor(margin) => self.floored(args[0], *margin),
            Op::Countdown(period) => self.countdown(args[0], args[1], *period),
            Op::Guard { .. } => self.guarded(node.op.clone(), args),
            Op::Segment(knots) => self.segment(args[0], knots),
            Op::Cell { columns } => self.cell(args[0], args[1], *columns),
            Op::Pick(entries) => self.pick(args[0], entries),
            Op::Ratio(reach) => self.ratio(
                [args[0], args[1], args[2]],
                args.get(3).copied().unwrap_or(Value::ZERO),
                *reach,
            ),
            Op::Ldexp(reach) => self.ldexp_within(args[0], args[1], *reach),
            Op::Octave(_) | Op::Mantissa(_) => self.applied(node.op.clone(), args[0], node.range),
            Op::Marker { .. } | Op::Frozen => args[0],
            Op::Settled => self.settled(args[0]),
        }
    }
}
