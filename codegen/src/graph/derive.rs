//! Symbolic derivatives by a state.

use super::{Function, Graph, Limit, NodeId, Op, Relation, Value, op};
use std::collections::{BTreeMap, BTreeSet};

/// A node that equals `factor * base^exponent`, however it is computed.
#[derive(Clone, Copy, Debug)]
pub(super) struct Power {
    base: NodeId,
    exponent: f64,
    factor: f64,
}

/// How a value follows a state, by its form.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Dependence {
    None,
    /// With a slope that no state changes.
    Linear,
    Curved,
}

impl Graph {
    /// Per state in `states`, all of which are arrays or none.
    pub fn dependence(&self, value: Value, states: &[usize]) -> Vec<Dependence> {
        let entered: fn(&Op) -> bool = match states.iter().any(|&it| self.is_array(it)) {
            true => |op| !matches!(op, Op::Marker { .. } | op::across_loops!()),
            false => |op| !matches!(op, Op::Marker { .. }),
        };
        let needed = self.needed_by(value.node, entered);
        let free = vec![Dependence::None; states.len()];
        let mut known: BTreeMap<NodeId, Vec<Dependence>> = BTreeMap::new();
        for &node in &needed {
            let mut own = free.clone();
            if let Op::Marker { state, .. } = self[node].op {
                states
                    .iter()
                    .position(|&it| it == state)
                    .inspect(|&at| own[at] = Dependence::Linear);
            } else if entered(&self[node].op) {
                let args = self[node].args.iter().map(|arg| &known[arg]);
                let varying: Vec<_> = args.filter(|&it| *it != free).collect();
                let linear = matches!(
                    (&self[node].op, varying.len()),
                    (Op::Sum { .. } | Op::Total(_), _) | (Op::Mul, 1)
                );
                for (state, own) in own.iter_mut().enumerate() {
                    let most = varying.iter().map(|it| it[state]).max().unwrap_or(*own);
                    *own = if linear || most == Dependence::None {
                        most
                    } else {
                        Dependence::Curved
                    };
                }
            }
            known.insert(node, own);
        }
        value
            .node
            .and_then(|top| known.remove(&top))
            .unwrap_or(free)
    }

    fn is_array(&self, slot: usize) -> bool {
        (self.slots.get(slot)).is_some_and(|it| it.loops.members.is_some())
    }

    /// Has `value` differentiated as a whole. The root or logarithm in it has a slope with a pole
    /// at 0, which the power itself has not.
    pub(super) fn derive_as_power(&mut self, value: Value, base: NodeId, exponent: f64) {
        if let Some(node) = value
            .node
            .filter(|&node| node > base && value.offset == 0.0)
        {
            let factor = 1.0 / value.scale;
            self.powers.insert(
                node,
                Power {
                    base,
                    exponent,
                    factor,
                },
            );
        }
    }

    pub fn derivative(&mut self, value: Value, state: usize) -> Value {
        let Some(top) = value.node else {
            return Value::ZERO;
        };
        // In order, not by recursion: a long chain of formulas must not exhaust the stack.
        let (mut needed, mut pending) = (BTreeSet::new(), vec![top]);
        while let Some(node) = pending.pop() {
            if !self.derivatives.contains_key(&(node, state)) && needed.insert(node) {
                pending.extend(self.smooth_operands(node));
            }
        }
        let formula = self.formula;
        for node in needed {
            self.formula = self[node].formula;
            let slope = self.derive(node, state);
            self.derivatives.insert((node, state), slope);
        }
        self.formula = formula;
        self.derivatives[&(top, state)].times(value.scale)
    }

    /// The operands that a derivative passes through.
    fn smooth_operands(&self, node: NodeId) -> &[NodeId] {
        if let Some(power) = self.powers.get(&node) {
            return std::slice::from_ref(&power.base);
        }
        if let Some(polar) = self.polars.get(&node) {
            return &polar.operands;
        }
        let args = &self[node].args;
        match self[node].op {
            Op::Select | Op::Best(_) => &args[1..],
            Op::Ldexp(_) => &args[..1],
            Op::Sum { .. } | Op::Mul | Op::Clamp(..) | op::extreme!() => args,
            Op::Apply(_) | Op::Wrap(..) | Op::Total(_) | Op::Greatest(_) => args,
            op::leaf!() | op::condition!() | op::whole!() | Op::Pick(_) | op::mark!() => &[],
            // A filter's own algebra and the simplifier make these, after all slopes are taken.
            Op::Smooth(_) | Op::Mantissa(_) | Op::Ratio(_) | Op::Settled => &[],
            Op::Reloaded(_) => &[],
        }
    }

    fn derive(&mut self, node: NodeId, state: usize) -> Value {
        let slope_of = |operand: &NodeId| self.derivatives[&(*operand, state)];
        let slopes: Vec<Value> = self.smooth_operands(node).iter().map(slope_of).collect();
        if let Some(&Power {
            base,
            exponent,
            factor,
        }) = self.powers.get(&node)
        {
            let outer = self.power(base.into(), exponent - 1.0);
            return self.mul(outer.times(factor * exponent), slopes[0]);
        }
        if let Some(polar) = self.polars.get(&node).cloned() {
            return self.slope_of_polar(&polar, &slopes);
        }
        let args: Vec<Value> = self[node].args.iter().map(|&arg| arg.into()).collect();
        match self[node].op.clone() {
            Op::Marker { state: own, slope } if own == state => slope.into(),
            _ if slopes.iter().all(|slope| slope.is_zero()) => Value::ZERO,
            Op::Sum { weights, .. } => self.sum(
                slopes
                    .iter()
                    .zip(weights)
                    .map(|(slope, by)| slope.times(by)),
            ),
            Op::Mul => self.dot(&slopes, &[args[1], args[0]]),
            Op::Clamp(_, Limit::Known) | Op::Wrap(..) => slopes[0],
            Op::Clamp(..) => {
                let held = self.has_clamped(args[0], node.into());
                self.select(held, Value::ZERO, slopes[0])
            }
            Op::Min => self.slope_of_extreme(Relation::LessOrEqual, &args, &slopes),
            Op::Max => self.slope_of_extreme(Relation::GreaterOrEqual, &args, &slopes),
            Op::Select => self.select(args[0], slopes[0], slopes[1]),
            Op::Ldexp(_) => self.ldexp(slopes[0], args[1]),
            Op::Abs => {
                let sign = self.sign(args[0]);
                self.mul(sign, slopes[0])
            }
            Op::Apply(function) => {
                let outer = self.slope_of_function(function, args[0], node.into());
                self.mul(outer, slopes[0])
            }
            // These have no smooth operands.
            op::leaf!() | op::condition!() | op::whole!() | Op::Pick(_) | op::mark!() => {
                Value::ZERO
            }
            Op::Smooth(_) | Op::Mantissa(_) | Op::Ratio(_) | Op::Settled => Value::ZERO,
            // To a member, all that is no array is a known value.
            op::across_loops!() if self.is_array(state) => Value::ZERO,
            Op::Total(domain) => self.total(domain, slopes[0]),
            Op::Greatest(domain) | Op::Best(domain) => self.of_best(domain, args[0], slopes[0]),
            Op::Reloaded(_) => Value::ZERO,
        }
    }

    fn slope_of_extreme(
        &mut self,
        first_wins: Relation,
        args: &[Value],
        slopes: &[Value],
    ) -> Value {
        let first = self.compare(first_wins, args[0], args[1]);
        self.select(first, slopes[0], slopes[1])
    }

    fn slope_of_function(&mut self, function: Function, x: Value, result: Value) -> Value {
        match function {
            Function::Exp => result,
            Function::Ln => self.power(x, -1.0),
            Function::Tanh => self.mul(result, result).times(-1.0).plus(1.0),
            Function::Sine(quarters) => self.apply(Function::Sine((quarters + 1) % 4), x),
            Function::Relax(order) => self.apply(Function::Relax(order + 1), x),
            // A slope that jumps is a decision, which the search for switches must see.
            Function::Piecewise(function) if function.degree() == 1 => {
                let segment = self.segment(x, function.inner_knots());
                self.pick(segment, &function.column(1))
            }
            Function::Piecewise(function) => {
                self.apply(Function::Piecewise(function.slope().into()), x)
            }
            Function::Poly(coefficients) => {
                let powers = coefficients.iter().enumerate().skip(1);
                let derived: Vec<f64> = powers.map(|(n, c)| n as f64 * c).collect();
                self.poly(x, &derived)
            }
            Function::Power(exponent) => {
                let range = self.range(x);
                if range.lo > 0.0 {
                    return self.power(x, exponent - 1.0).times(exponent);
                }
                // The slope has a pole at 0, which no format can follow below the last bit.
                let positive = self.at_least(x, range.magnitude() * libm::exp2(-30.0));
                let slope = self.power(positive, exponent - 1.0).times(exponent);
                let defined = self.compare(Relation::Greater, x, Value::ZERO);
                self.select(defined, slope, Value::ZERO)
            }
        }
    }
}
