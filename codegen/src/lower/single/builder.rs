//! Builds operations on single floats, and conversions to and from them.

use crate::graph::Range;
use crate::program::{Binary, FloatOp, LARGEST, Math, Type, code_of, decode};
use crate::ssa::{Bounds, Instruction, Label, Reg, Ssa};

/// The largest float below 2^31.
const LARGEST_COUNT: f64 = 2_147_483_520.0;

pub struct Builder {
    pub ssa: Ssa,
}

/// The nearest finite float.
pub fn single(value: f64) -> f32 {
    (value as f32).clamp(f32::MIN, f32::MAX)
}

fn codes(lo: f32, hi: f32) -> Bounds {
    Bounds::new(code_of(lo).into(), code_of(hi).into())
}

impl Builder {
    pub fn op(&mut self, op: FloatOp, operands: &[Reg]) -> Reg {
        let bounds = self.bounds_of(op, operands).unwrap_or(Bounds::ANY);
        (self.ssa).push(Instruction::Float(op, operands.to_vec()), bounds)
    }

    /// Where `x` is a number in some range whatever the slots hold, rounding included.
    fn ends(&self, x: Reg) -> Option<[f32; 2]> {
        let bounds = self.ssa[x].bounds;
        let ends = [bounds.lo, bounds.hi].map(|code| decode(code as i32) as f32);
        (bounds.magnitude() <= LARGEST.into()).then_some(ends)
    }

    /// Rounding is monotonic, so the same operation on the ends gives the ends.
    fn bounds_of(&self, op: FloatOp, operands: &[Reg]) -> Option<Bounds> {
        let apply: fn(f32, f32) -> f32 = match op {
            FloatOp::Constant(code) => return Some(Bounds::new(code.into(), code.into())),
            FloatOp::Compare(_) => return Some(Bounds::TRUTH),
            FloatOp::Add => |a, b| a + b,
            FloatOp::Sub => |a, b| a - b,
            FloatOp::Mul => |a, b| a * b,
            FloatOp::Neg | FloatOp::Div | FloatOp::FromInt | FloatOp::Truncate => return None,
            FloatOp::Code | FloatOp::FromCode | FloatOp::Math(_) => return None,
        };
        let (a, b) = (self.ends(operands[0])?, self.ends(operands[1])?);
        let corners = [0, 1, 2, 3].map(|at| apply(a[at / 2], b[at % 2]));
        let extreme = |pick: fn(f32, f32) -> f32| corners.into_iter().fold(corners[0], pick);
        Some(codes(extreme(f32::min), extreme(f32::max)))
    }

    pub fn float(&mut self, value: f64) -> Reg {
        self.op(FloatOp::Constant(code_of(single(value))), &[])
    }

    pub fn constant(&self, x: Reg) -> Option<f64> {
        let count = self.ssa.constant(x)? as i32;
        let is_float = self.ssa[x].ty == Type::Float;
        Some(if is_float {
            decode(count)
        } else {
            count.into()
        })
    }

    pub fn name_of(&self, x: Reg) -> Option<String> {
        match &self.ssa[x].label {
            Label::Named { name, .. } => Some(name.clone()),
            _ => None,
        }
    }

    pub fn infix(&mut self, op: FloatOp, a: Reg, b: Reg) -> Reg {
        use FloatOp::{Add, Div, Mul, Sub};
        match (op, self.constant(a), self.constant(b)) {
            (Mul, Some(1.0), _) | (Add, Some(0.0), _) => b,
            (Mul | Div, _, Some(1.0)) | (Add | Sub, _, Some(0.0)) => a,
            (Add, _, Some(value)) if value < 0.0 => self.with(Sub, a, -value),
            _ => {
                let swapped = self.ssa.find(&Instruction::Float(op, vec![b, a]));
                let known = swapped.filter(|_| matches!(op, Add | Mul));
                known.unwrap_or_else(|| self.op(op, &[a, b]))
            }
        }
    }

    pub fn with(&mut self, op: FloatOp, a: Reg, constant: f64) -> Reg {
        let b = self.float(constant);
        self.infix(op, a, b)
    }

    pub fn test(&mut self, relation: Binary, a: Reg, constant: f64) -> Reg {
        self.with(FloatOp::Compare(relation), a, constant)
    }

    pub fn scaled(&mut self, x: Reg, factor: f64) -> Reg {
        if let Some(x) = self.constant(x) {
            return self.float(x * factor);
        }
        if single(factor) == -1.0 {
            return self.op(FloatOp::Neg, &[x]);
        }
        let factor = self.float(factor);
        self.infix(FloatOp::Mul, factor, x)
    }

    pub fn reciprocal(&mut self, x: Reg) -> Reg {
        let one = self.float(1.0);
        self.infix(FloatOp::Div, one, x)
    }

    pub fn has_product(&self, a: Reg, b: Reg) -> bool {
        let find = |factors| self.ssa.find(&Instruction::Float(FloatOp::Mul, factors));
        find(vec![a, b]).or_else(|| find(vec![b, a])).is_some()
    }

    pub fn call(&mut self, function: Math, operands: &[Reg]) -> Reg {
        self.op(FloatOp::Math(function), operands)
    }

    pub fn as_float(&mut self, x: Reg) -> Reg {
        match (self.ssa[x].ty, self.constant(x)) {
            (Type::Float, _) => x,
            (_, Some(value)) => self.float(value),
            (Type::Bool, _) => {
                let (one, zero) = (self.float(1.0), self.float(0.0));
                self.ssa.select(x, one, zero)
            }
            _ => self.op(FloatOp::FromInt, &[x]),
        }
    }

    /// `x` held between the finite ends of `bounds`, and whether it lay outside them. What is not
    /// a number counts as too low.
    pub fn clamp(&mut self, x: Reg, bounds: Range) -> (Reg, Reg) {
        let [mut below, mut above] = [self.ssa.bool(false); 2];
        let mut held = x;
        if bounds.lo.is_finite() {
            let reaches = self.test(Binary::GreaterOrEqual, x, bounds.lo);
            below = self.ssa.not(reaches);
        }
        if bounds.hi.is_finite() {
            above = self.test(Binary::Greater, x, bounds.hi);
        }
        for (beyond, end) in [(above, bounds.hi), (below, bounds.lo)] {
            let end = self.float(end);
            held = self.ssa.select(beyond, end, held);
        }
        if bounds.width().is_finite() {
            self.ssa.items[held.0].bounds = codes(single(bounds.lo), single(bounds.hi));
        }
        (held, self.ssa.connect(Binary::Or, below, above))
    }

    /// The nearest integer in `range`. A float is converted only once it is known to fit.
    pub fn as_int(&mut self, x: Reg, range: Range) -> Reg {
        let wanted = Bounds::new(range.lo.round() as i64, range.hi.round() as i64);
        let count = match (self.ssa[x].ty, self.constant(x)) {
            (_, Some(value)) => self.ssa.int(range.nearest(value).round() as i64),
            (Type::Float, _) => self.rounded(x, Range::new(wanted.lo as f64, wanted.hi as f64)),
            (Type::Bool, _) => {
                let (one, zero) = (self.ssa.int(1), self.ssa.int(0));
                self.ssa.select(x, one, zero)
            }
            _ => x,
        };
        self.ssa.clamp(count, wanted, None)
    }

    /// The whole part of an `x` in this range.
    pub fn floor(&mut self, x: Reg, range: Range) -> Reg {
        /// Every larger float is whole.
        const FRACTIONAL: f64 = (1 << 23) as f64;
        let small = range.widened(1.0).clamped(Range::around_zero(FRACTIONAL));
        let nearest = self.as_int(x, small);
        let nearest = self.as_float(nearest);
        let (is_above, below) = (
            self.infix(FloatOp::Compare(Binary::Less), x, nearest),
            self.with(FloatOp::Sub, nearest, 1.0),
        );
        let floor = self.ssa.select(is_above, below, nearest);
        if range.magnitude() < FRACTIONAL {
            return floor;
        }
        let size = self.call(Math::Abs, &[x]);
        let is_small = self.test(Binary::Less, size, FRACTIONAL);
        self.ssa.select(is_small, floor, x)
    }

    /// `range` is that of `x`. Most steps find it on the circle already.
    pub fn wrap(&mut self, x: Reg, range: Range, circle: Range) -> Reg {
        let along = self.with(FloatOp::Sub, x, circle.lo);
        let turns = self.with(FloatOp::Mul, along, 1.0 / circle.width());
        let turns = self.floor(
            turns,
            range.shifted(-circle.lo).scaled(1.0 / circle.width()),
        );
        let whole = self.with(FloatOp::Mul, turns, circle.width());
        let wrapped = self.infix(FloatOp::Sub, x, whole);
        let wrapped = self.clamp(wrapped, circle).0;
        let (below, above) = (
            self.test(Binary::Less, x, circle.lo),
            self.test(Binary::GreaterOrEqual, x, circle.hi),
        );
        let is_outside = self.ssa.connect(Binary::Or, below, above);
        self.ssa.select(is_outside, wrapped, x)
    }

    fn rounded(&mut self, x: Reg, wanted: Range) -> Reg {
        let fitting = Range::around_zero(LARGEST_COUNT);
        let known = self
            .ends(x)
            .map(|[lo, hi]| Range::new(lo.into(), hi.into()));
        // With room for a compiler that fuses a product and a sum, and so rounds otherwise.
        let known = known.filter(|known| fitting.contains(known.scaled(2.0)));
        let range = known.unwrap_or(wanted.clamped(fitting));
        let x = known.map_or_else(|| self.clamp(x, range).0, |_| x);
        let mut half = self.float(0.5);
        if range.lo < 0.0 {
            half = self.call(Math::CopySign, &[half, x]);
        }
        let moved = self.infix(FloatOp::Add, x, half);
        let reached = |end: f64| (single(end) + 0.5_f32.copysign(single(end))) as i64;
        let bounds = Bounds::new(reached(range.lo), reached(range.hi));
        (self.ssa).push(Instruction::Float(FloatOp::Truncate, vec![moved]), bounds)
    }
}
