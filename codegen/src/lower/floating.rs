//! Lowers the nodes that float, to calls of the helpers that the routines compute with. They
//! have 24 bits at any magnitude, and leave nothing to choose.

use super::fixed::{Fixed, Known, Number, finest_lsb, nearest_count};
use super::{Lowered, Lowering};
use crate::graph::{Function, Limit, NodeId, Op, Range, op};
use crate::program::Binary;
use crate::program::{LARGEST, encode};
use crate::soft_float::Operation;
use crate::ssa::{Bounds, Instruction, Reg};
use std::f64::consts::TAU;

/// A small value that returns to a fixed format keeps so many more bits in a second piece.
const LOW_BITS: i32 = 12;

impl Lowering<'_> {
    /// `None` for a node that neither floats nor needs a floating operand as it is.
    pub(super) fn lower_floating(&mut self, id: NodeId) -> Option<Lowered> {
        let (graph, args) = (self.graph, &self.graph[id].args);
        if !graph[id].floats && !args.iter().any(|&arg| graph[arg].floats) {
            return None;
        }
        let reg = match &graph[id].op {
            Op::Slot(slot) => self.load(*slot).reg,
            Op::Reloaded(slot) if graph[id].floats => self.reload(*slot).reg,
            Op::Sum { weights, constant } => {
                // Products are mostly small changes, so they are added up before they meet the rest.
                let mut terms: Vec<(&NodeId, &f64)> = args.iter().zip(weights).collect();
                terms.sort_by_key(|it| !matches!(graph[*it.0].op, Op::Mul));
                let mut sum = self.real_constant(0.0);
                for (&arg, &weight) in terms {
                    let term = self.real(arg);
                    let term = self.real_times(term, weight);
                    sum = self.real_add(sum, term);
                }
                let constant = self.real_constant(*constant);
                self.real_add(sum, constant)
            }
            Op::Mul => {
                let factors = [self.real(args[0]), self.real(args[1])];
                self.call(Operation::Mul, &factors)
            }
            Op::Apply(function) => self.real_function(function, args[0])?,
            Op::Clamp(range, Limit::Known) => {
                let x = self.real(args[0]);
                return Some(Lowered::Number(self.counted(x, *range, id)));
            }
            Op::Clamp(range, limit) => {
                let flag = match limit {
                    Limit::Flagged(flag) => Some(*flag),
                    Limit::Exact | Limit::Known => None,
                };
                let x = self.real(args[0]);
                self.ssa.clamp(x, real_bounds(*range), flag)
            }
            Op::Min | Op::Max => {
                let is_least = matches!(graph[id].op, Op::Min);
                let (a, b) = (self.real(args[0]), self.real(args[1]));
                let operator = if is_least { Binary::Min } else { Binary::Max };
                self.ssa.binary(operator, a, b)
            }
            Op::Abs => {
                let x = self.real(args[0]);
                self.ssa.abs(x)
            }
            Op::Select => {
                let (a, b) = (self.real(args[1]), self.real(args[2]));
                self.ssa.select(self.reg(args[0]), a, b)
            }
            Op::Marker { .. } | Op::Frozen | Op::Settled => self.real(args[0]),
            Op::Compare(relation, threshold) => {
                let (x, threshold) = (self.real(args[0]), self.real_constant(*threshold));
                let holds = self.ssa.compare(relation.into(), x, threshold);
                return Some(Lowered::Condition(holds));
            }
            Op::Clamped => {
                let (free, held) = (self.real(args[0]), self.real(args[1]));
                let differs = self.ssa.compare(Binary::NotEqual, free, held);
                return Some(Lowered::Condition(differs));
            }
            Op::Sign => {
                let x = self.real(args[0]);
                let reg = self.ssa.clamp(x, Bounds::new(-1, 1), None);
                return Some(Lowered::Number(Fixed { reg, lsb: 1.0 }.into()));
            }
            // These take their operands in a fixed format.
            Op::Input(_) | Op::And | Op::Or | Op::Not | Op::Smooth(_) | Op::Wrap(..) => {
                return None;
            }
            Op::Segment(_) | Op::Cell { .. } | Op::Pick(_) => return None,
            Op::Ldexp(_) | Op::Octave(_) | Op::Mantissa(_) | Op::Ratio(_) => return None,
            Op::Generator | Op::Draw | op::across_loops!() => return None,
            Op::Floor(_) | Op::Countdown(_) | Op::IsMember(_) | Op::Guard { .. } => return None,
        };
        Some(Lowered::Floating(reg))
    }

    /// `None` for a function that only a table computes.
    fn real_function(&mut self, function: &Function, of: NodeId) -> Option<Reg> {
        let x = self.real(of);
        Some(match function {
            Function::Exp => self.call(Operation::Exp, &[x]),
            Function::Ln => self.call(Operation::Ln, &[x]),
            Function::Relax(0) => self.call(Operation::Relax, &[x]),
            Function::Relax(_) | Function::Tanh | Function::Piecewise(_) => return None,
            Function::Sine(quarters) => {
                let turns = self.real_times(x, 1.0 / TAU);
                let ahead = self.real_constant(f64::from(*quarters) / 4.0);
                let turns = self.real_add(turns, ahead);
                self.call(Operation::Sine, &[turns])
            }
            Function::Poly(coefficients) => {
                let (highest, lower) = coefficients.split_last()?;
                let mut sum = self.real_constant(*highest);
                for &coefficient in lower.iter().rev() {
                    let raised = self.call(Operation::Mul, &[sum, x]);
                    let coefficient = self.real_constant(coefficient);
                    sum = self.real_add(raised, coefficient);
                }
                sum
            }
            Function::Power(exponent) => {
                let power = self.real_power(x, *exponent);
                let (defined, zero) = (
                    self.ssa.compare_with(Binary::Greater, x, 0),
                    self.ssa.int(0),
                );
                self.ssa.select(defined, power, zero)
            }
        })
    }

    fn real_power(&mut self, x: Reg, exponent: f64) -> Reg {
        match exponent {
            -1.0 => self.call(Operation::Reciprocal, &[x]),
            -0.5 => self.call(Operation::InverseRoot, &[x]),
            0.5 => {
                let inverse = self.call(Operation::InverseRoot, &[x]);
                self.call(Operation::Mul, &[x, inverse])
            }
            _ => {
                let logarithm = self.call(Operation::Ln, &[x]);
                let logarithm = self.real_times(logarithm, exponent);
                self.call(Operation::Exp, &[logarithm])
            }
        }
    }

    /// Any node, as a floating value.
    pub(super) fn real(&mut self, id: NodeId) -> Reg {
        if let Lowered::Floating(reg) = self.lowered[id.0] {
            return reg;
        }
        if let Number::Known(known) = self.number(id) {
            let bits: Known = known.mapped(|value| encode(value).into());
            return self.quantised(&bits, 1.0).reg;
        }
        let x = self.fixed(id);
        let (fraction, octaves) = libm::frexp(x.lsb);
        let shift = self.ssa.int((octaves - 1).into());
        let count = self.call(Operation::Make, &[x.reg, shift]);
        self.real_times(count, 2.0 * fraction)
    }

    /// A floating value in the fixed format of node `id`, cut off at `range`.
    pub(super) fn counted(&mut self, x: Reg, range: Range, id: NodeId) -> Number {
        let lsb = finest_lsb(self.classes[id.0], range.magnitude(), 1);
        let (fraction, octaves) = libm::frexp(lsb);
        let x = self.real_times(x, 0.5 / fraction);
        let mut count = |more_bits: i32, bounds: Bounds| {
            let shift = self.ssa.int((1 - octaves + more_bits).into());
            let call = Instruction::Call(Operation::Whole as usize, vec![x, shift]);
            let whole = self.ssa.push(call, Bounds::ANY);
            self.ssa.clamp(whole, bounds, None)
        };
        let bounds = Bounds::new(nearest_count(range.lo, lsb), nearest_count(range.hi, lsb));
        let high = count(0, bounds);
        if !self.usage.in_pieces[id.0] || range.least_magnitude() > 0.0 {
            return Fixed { reg: high, lsb }.into();
        }
        let low = count(LOW_BITS, Bounds::new(-(1 << 24), 1 << 24));
        let (size, zero) = (self.ssa.abs(high), self.ssa.int(0));
        let small = self
            .ssa
            .compare_with(Binary::Less, size, 1 << (24 - LOW_BITS));
        Number::Parts(vec![
            Fixed {
                reg: self.ssa.select(small, zero, high),
                lsb,
            },
            Fixed {
                reg: self.ssa.select(small, low, zero),
                lsb: libm::ldexp(lsb, -LOW_BITS),
            },
        ])
    }

    fn real_constant(&mut self, value: f64) -> Reg {
        self.ssa.int(encode(value).into())
    }

    fn real_add(&mut self, a: Reg, b: Reg) -> Reg {
        match (self.ssa.constant(a), self.ssa.constant(b)) {
            (Some(0), _) => b,
            (_, Some(0)) => a,
            _ => self.call(Operation::Add, &[a, b]),
        }
    }

    fn real_times(&mut self, x: Reg, factor: f64) -> Reg {
        match factor as f32 {
            1.0 => x,
            -1.0 => self.ssa.neg(x),
            _ => {
                let factor = self.real_constant(factor);
                self.call(Operation::Mul, &[x, factor])
            }
        }
    }

    fn call(&mut self, operation: Operation, operands: &[Reg]) -> Reg {
        let call = Instruction::Call(operation as usize, operands.to_vec());
        let most = i64::from(LARGEST);
        self.ssa.push(call, Bounds::new(-most, most))
    }
}

/// Floating values are ordered as their integers are.
pub(super) fn real_bounds(range: Range) -> Bounds {
    Bounds::new(encode(range.lo).into(), encode(range.hi).into())
}
