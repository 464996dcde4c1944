//! Computes the outputs of a graph of the spec's formulas in reals.

use super::writer::Writer;
use crate::graph::{CurveStep, Function, Graph, Limit, NodeId, Op, op};
use crate::program::build::{of, op, read, set, when, with};
use crate::program::encode;
use crate::program::{Binary, Column, Expr, Storage, Table, Type, Unary};
use crate::soft_float::{Real, real};
use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::TAU;

/// What a graph reads.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Leaf {
    Slot(usize),
    Input(usize),
}

impl Leaf {
    fn of(op: &Op) -> Option<Self> {
        if let Op::Input(input) = *op {
            return Some(Self::Input(input));
        }
        let Op::Slot(slot) = *op else { return None };
        Some(Self::Slot(slot))
    }

    pub fn is_array(self, graph: &Graph) -> bool {
        let loops = match self {
            Self::Slot(slot) => Some(graph.slots[slot].loops),
            Self::Input(input) => graph.input_loops.get(input).copied(),
        };
        loops.is_some_and(|it| it.members.is_some())
    }
}

/// The inputs that `roots` read, and the slots that the step shares with `graph`. The others are
/// those of `prev`, which keep their start values. A reduction reads its arrays by itself.
pub(super) fn leaves(graph: &Graph, roots: &[NodeId]) -> Vec<Leaf> {
    let is_shared = |leaf: &Leaf| match *leaf {
        Leaf::Slot(slot) => graph.slots[slot].role.is_declared(),
        Leaf::Input(_) => true,
    };
    let (read, outside) = (
        graph.needed_by(roots.iter().copied(), |_| true),
        outside_loops(graph, roots),
    );
    let mut leaves: Vec<Leaf> = read
        .into_iter()
        .filter_map(|id| {
            Leaf::of(&graph[id].op).filter(|it| outside.contains(&id) || !it.is_array(graph))
        })
        .filter(is_shared)
        .collect();
    leaves.sort();
    leaves
}

/// What `roots` need, but for the operands of reductions.
fn outside_loops(graph: &Graph, roots: &[NodeId]) -> BTreeSet<NodeId> {
    graph.needed_by(roots.iter().copied(), |op| op.reduced().is_none())
}

#[derive(Clone)]
enum Value {
    Number(Real),
    Condition(Expr),
    Index(Expr),
}

impl Value {
    fn real(&self) -> Real {
        match self.clone() {
            Self::Number(real) => real,
            Self::Condition(condition) => Real::select(condition, 1.0, 0.0),
            Self::Index(index) => Real::of_whole(index),
        }
    }

    fn expr(&self) -> Expr {
        match self.clone() {
            Self::Number(real) => real.expr(),
            Self::Condition(expr) | Self::Index(expr) => expr,
        }
    }
}

impl Writer<'_> {
    pub fn evaluate(
        &mut self,
        graph: &Graph,
        roots: &[NodeId],
        leaves: &BTreeMap<Leaf, Real>,
    ) -> Vec<Real> {
        let mut values = vec![Value::Number(Real::ZERO); graph.nodes.len()];
        for id in outside_loops(graph, roots) {
            let node = &graph[id];
            let name = node.name.as_ref().map_or("term", |name| &name.text);
            let args: Vec<Value> = node.args.iter().map(|arg| values[arg.0].clone()).collect();
            values[id.0] = match Leaf::of(&node.op).and_then(|leaf| leaves.get(&leaf)) {
                Some(given) => Value::Number(given.clone()),
                None if node.op.reduced().is_some() => {
                    Value::Number(self.reduce(graph, id, leaves))
                }
                None => self.operate(name, graph, id, &args),
            };
        }
        roots.iter().map(|root| values[root.0].real()).collect()
    }

    /// As the slot or the input holds it for the member at hand.
    pub fn leaf(&mut self, leaf: Leaf) -> Real {
        match leaf {
            Leaf::Slot(slot) => self.mean(slot),
            Leaf::Input(input) => self.input(input),
        }
    }

    fn reduce(&mut self, graph: &Graph, id: NodeId, known: &BTreeMap<Leaf, Real>) -> Real {
        let (node, mut known) = (&graph[id], known.clone());
        let result = self.variable("of_all", Real::ZERO);
        let best = (node.args.len() > 1).then(|| self.variable("best", Real::ZERO));
        self.per_member(graph.count(node.op.reduced()), |writer| {
            for leaf in leaves(graph, &node.args)
                .into_iter()
                .filter(|it| it.is_array(graph))
            {
                known.insert(leaf, writer.leaf(leaf));
            }
            let values = writer.evaluate(graph, &node.args, &known);
            let (key, value) = (values[0].clone(), values[values.len() - 1].clone());
            if matches!(node.op, Op::Total(_)) {
                return writer.assign(result, real(result) + value);
            }
            let is_first = with(Binary::Equal, writer.member.clone(), 0);
            let is_greater = key
                .clone()
                .test(Binary::Greater, real(best.unwrap_or(result)));
            writer.only_if(op(Binary::Or, is_first, is_greater), |writer| {
                best.inspect(|&it| writer.assign(it, key));
                writer.assign(result, value);
            });
        });
        real(result)
    }

    fn operate(&mut self, name: &str, graph: &Graph, id: NodeId, args: &[Value]) -> Value {
        let real = |at: usize| args[at].real();
        let expr = |at: usize| args[at].expr();
        let number = match &graph[id].op {
            Op::Clamped => return self.condition(real(0).test(Binary::NotEqual, real(1))),
            Op::Compare(relation, threshold) => {
                return self.condition(real(0).test(relation.into(), *threshold));
            }
            Op::And => return self.condition(op(Binary::And, expr(0), expr(1))),
            Op::Or => return self.condition(op(Binary::Or, expr(0), expr(1))),
            Op::Not => return self.condition(Expr::Unary(Unary::Not, Box::new(expr(0)))),
            Op::Guard { .. } => return args[0].clone(),
            Op::IsMember(_) => {
                return self
                    .condition(Real::of_whole(self.member.clone()).test(Binary::Equal, real(0)));
            }
            Op::Countdown(period) => Real::select(
                real(0).test(Binary::Greater, real(1)),
                real(0) - real(1),
                f64::from(*period),
            ),
            Op::Floor(_) => {
                let nearest = self.keep("nearest", Real::of_whole(real(0).whole()));
                let floor = Real::select(
                    real(0).test(Binary::Less, &nearest),
                    nearest.clone() - 1.0,
                    &nearest,
                );
                // Every larger real is whole.
                Real::select(
                    real(0).abs().test(Binary::Less, f64::from(1 << 23)),
                    floor,
                    real(0),
                )
            }
            Op::Segment(knots) => return Value::Index(self.segment(real(0), knots)),
            Op::Cell { columns } => {
                let row = with(Binary::Mul, expr(0), *columns as i64);
                return Value::Index(read(self.bind("cell", op(Binary::Add, row, expr(1)))));
            }
            Op::Slot(slot) => graph.slots[*slot].start.into(),
            // The caller gives every input that matters.
            Op::Input(_) => Real::ZERO,
            Op::Sum { weights, constant } => {
                Real::sum(weights.iter().enumerate().map(|(at, &by)| real(at) * by)) + *constant
            }
            Op::Mul => real(0) * real(1),
            Op::Clamp(_, Limit::Known) | Op::Settled | op::mark!() => real(0),
            Op::Clamp(range, _) => real(0).max(range.lo).min(range.hi),
            Op::Min => real(0).min(real(1)),
            Op::Max => real(0).max(real(1)),
            Op::Abs => real(0).abs(),
            Op::Sign => {
                let below = Real::select(real(0).test(Binary::Less, 0.0), -1.0, 0.0);
                Real::select(real(0).test(Binary::Greater, 0.0), 1.0, below)
            }
            Op::Select => Real::select(expr(0), real(1), real(2)),
            Op::Apply(function) => self.function(function, real(0)),
            Op::Smooth(curve) => self.curve(&curve.steps, real(0)),
            Op::Wrap(circle, _) => real(0).wrapped(*circle),
            Op::Pick(entries) => self.look_up("entries", entries, expr(0)),
            Op::Ldexp(_) => real(0) * Real::of_count(Expr::Int(1), 1.0, real(1).whole()),
            Op::Ratio(_) => {
                let shift = args.get(3).map_or(Expr::Int(0), |it| it.real().whole());
                real(0) * real(1) * real(2).reciprocal() * Real::of_count(Expr::Int(1), 1.0, shift)
            }
            // A real needs no normalising.
            Op::Mantissa(_) => real(0),
            Op::Octave(_) => Real::ZERO,
            // A spec's formula is about one particle, and draws nothing.
            Op::Generator | Op::Draw | op::across_loops!() => real(0),
        };
        Value::Number(self.keep(name, number))
    }

    fn condition(&mut self, condition: Expr) -> Value {
        Value::Condition(read(self.bind_as("holds", Type::Bool, condition)))
    }

    fn curve(&mut self, steps: &[CurveStep], x: Real) -> Real {
        let mut values = vec![x];
        for step in steps {
            let of = |at: usize| values[at].clone();
            let value = match step {
                CurveStep::Sum(terms, constant) => {
                    Real::sum(terms.iter().map(|&(at, by)| of(at) * by)) + *constant
                }
                CurveStep::Mul(a, b) => of(*a) * of(*b),
                CurveStep::Apply(function, at) => self.function(function, of(*at)),
            };
            values.push(self.keep("term", value));
        }
        values.pop().unwrap_or(Real::ZERO)
    }

    fn function(&mut self, function: &Function, x: Real) -> Real {
        match function {
            Function::Exp => x.exp(),
            Function::Ln => x.ln(),
            Function::Tanh => {
                let twice = self.keep("twice", x.max(-10.0).min(10.0) * 2.0);
                let excess = self.keep("excess", twice.clone().relax() * twice);
                (excess.clone() + 2.0).reciprocal() * excess
            }
            Function::Sine(quarters) => (x * (1.0 / TAU) + f64::from(quarters % 4) / 4.0).sine(),
            Function::Power(-1.0) => x.reciprocal(),
            Function::Power(exponent) => {
                let power = (x.clone().ln() * *exponent).exp();
                Real::select(x.test(Binary::Greater, 0.0), power, 0.0)
            }
            Function::Poly(coefficients) => self.polynomial(&x, coefficients),
            Function::Piecewise(function) => {
                let helper = self.helper(
                    "real_table",
                    "Interpolates in one of the spec's tables, in reals.",
                    |writer, x| {
                        let row = writer.segment(x.clone(), function.inner_knots());
                        let start = writer.look_up("starts", &function.knots, row.clone());
                        let distance = writer.keep("distance", x - start);
                        (0..=function.degree()).rfold(Real::ZERO, |sum, power| {
                            sum * &distance
                                + writer.look_up("entries", &function.column(power), row.clone())
                        })
                    },
                );
                Real::Computed(Expr::Call(helper, vec![x.expr()]))
            }
            // Only a step's discretisation takes its derivatives.
            Function::Relax(_) => x.relax(),
        }
    }

    fn segment(&mut self, x: Real, knots: &[f64]) -> Expr {
        let segment = self.bind("segment", Expr::Int(0));
        self.each("knot", knots.len(), |writer, knot| {
            let passed = writer
                .look_up("knots", knots, read(knot))
                .test(Binary::LessOrEqual, x);
            writer.push(when(
                passed,
                vec![set(segment, of(Binary::Add, knot, 1))],
                Vec::new(),
            ));
        });
        read(segment)
    }

    pub fn look_up(&mut self, name: &str, entries: &[f64], row: Expr) -> Real {
        let values: Vec<i32> = entries.iter().copied().map(encode).collect();
        let (name, tables) = (format!("real_{name}"), &mut self.program.tables);
        let same = |table: &Table| table.name == name && table.columns[0].values == values;
        let table = tables.iter().position(same).unwrap_or(tables.len());
        if table == tables.len() {
            let column = Column {
                name: name.clone(),
                storage: Storage::I32,
                values,
            };
            tables.push(Table {
                name,
                doc: String::new(),
                columns: vec![column],
            });
        }
        let row = Box::new(row);
        Real::Computed(Expr::Lookup {
            table,
            row,
            column: 0,
        })
    }
}
