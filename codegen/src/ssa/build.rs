//! Builds operations, folding constants and working out each result's interval.

use super::{Bounds, Instruction, Label, MOST, Normalising, Reduction, Reg, Ssa};
use crate::program::{Binary, Flag, Storage, Type, Unary};
use std::rc::Rc;

impl Ssa {
    pub fn int(&mut self, value: i64) -> Reg {
        self.push(Instruction::Int(value), Bounds::new(value, value))
    }

    pub fn bool(&mut self, value: bool) -> Reg {
        self.push(
            Instruction::Bool(value),
            Bounds::new(value.into(), value.into()),
        )
    }

    pub fn constant(&self, reg: Reg) -> Option<i64> {
        let bounds = self[reg].bounds;
        (bounds.lo == bounds.hi).then_some(bounds.lo)
    }

    fn computed(&mut self, instruction: Instruction, bounds: Bounds) -> Reg {
        if bounds.lo == bounds.hi {
            self.int(bounds.lo)
        } else {
            self.push(instruction, bounds)
        }
    }

    pub fn neg(&mut self, a: Reg) -> Reg {
        let Bounds { lo, hi } = self[a].bounds;
        self.computed(Instruction::Unary(Unary::Neg, a), Bounds::new(-hi, -lo))
    }

    pub fn abs(&mut self, a: Reg) -> Reg {
        self.computed(Instruction::Unary(Unary::Abs, a), self[a].bounds.absolute())
    }

    /// `a * b`. A bytewise core is told which factors have only 16 bits.
    pub fn product(&mut self, a: Reg, b: Reg) -> Reg {
        let [a, b] = [a, b].map(|factor| {
            let bounds = self[factor].bounds;
            let holds = |storage: &Storage| {
                let (lo, hi) = storage.range();
                Bounds::new(lo.into(), hi.into()).contains(bounds)
            };
            match [Storage::U16, Storage::I16].into_iter().find(holds) {
                Some(storage) if self.bytewise => {
                    self.computed(Instruction::Unary(Unary::Narrow(storage), factor), bounds)
                }
                _ => factor,
            }
        });
        self.binary(Binary::Mul, a, b)
    }

    /// An operation on integers.
    pub fn binary(&mut self, operator: Binary, a: Reg, b: Reg) -> Reg {
        let (x, y) = (self[a].bounds, self[b].bounds);
        match (operator, self.constant(a), self.constant(b)) {
            (Binary::Add | Binary::Sub | Binary::Shl | Binary::Shr, _, Some(0)) => return a,
            (Binary::Add, Some(0), _) | (Binary::Mul, Some(1), _) => return b,
            (Binary::Mul, _, Some(1)) => return a,
            (Binary::Sub, Some(0), _) => return self.neg(b),
            (Binary::Mask, Some(value), Some(mask)) => return self.int(value & mask),
            (Binary::Min, ..) if x.hi <= y.lo => return a,
            (Binary::Max, ..) if x.lo >= y.hi => return a,
            (Binary::Add, _, Some(negative @ ..0)) => return self.with(Binary::Sub, a, -negative),
            (Binary::Sub, _, Some(negative @ ..0)) => return self.with(Binary::Add, a, -negative),
            _ => {}
        }
        let bounds = match operator {
            Binary::Add => x.corners(y, |a, b| a + b),
            Binary::Sub => x.corners(y, |a, b| a - b),
            Binary::Mul if a == b => x.absolute().corners(x.absolute(), i64::saturating_mul),
            Binary::Mul => x.corners(y, i64::saturating_mul),
            Binary::Shl => x.corners(y, |a, b| a << b),
            Binary::Shr => x.corners(y, |a, b| a >> b),
            Binary::Min => x.corners(y, i64::min),
            Binary::Max => x.corners(y, i64::max),
            _ => Bounds::new(0, if x.lo < 0 { y.hi } else { x.hi.min(y.hi) }),
        };
        self.computed(Instruction::Binary(operator, a, b), bounds)
    }

    /// An operation on an integer and a constant.
    pub fn with(&mut self, operator: Binary, a: Reg, constant: i64) -> Reg {
        let b = self.int(constant);
        self.binary(operator, a, b)
    }

    pub fn shift_left(&mut self, a: Reg, amount: u32) -> Reg {
        // Only a zero can be shifted further than this.
        self.with(Binary::Shl, a, amount.min(30).into())
    }

    pub fn shift_right(&mut self, a: Reg, amount: u32, round: bool) -> Reg {
        if round && amount > 0 {
            // Unlike adding half first, this needs neither a wide constant nor room at the top.
            let doubled = self.shift_right(a, amount - 1, false);
            let doubled = self.with(Binary::Min, doubled, MOST - 1);
            let raised = self.with(Binary::Add, doubled, 1);
            return self.with(Binary::Shr, raised, 1);
        }
        self.with(Binary::Shr, a, amount.min(31).into())
    }

    pub fn low_bits(&mut self, a: Reg, count: u32) -> Reg {
        let mask = (1 << count) - 1;
        if Bounds::new(0, mask).contains(self[a].bounds) {
            return a;
        }
        self.with(Binary::Mask, a, mask)
    }

    pub fn wide(&mut self, a: Reg, b: Reg, shift: u32, round: bool, limit: Option<i32>) -> Reg {
        let (mut x, mut y) = (self[a].bounds, self[b].bounds);
        if a == b {
            (x, y) = (x.absolute(), x.absolute());
        }
        let half = (i64::from(round) << shift) >> 1;
        let mut bounds = x.corners(y, |a, b| (a * b + half) >> shift);
        if let Some(limit) = limit.map(i64::from) {
            bounds = bounds.clamped(Bounds::new(-limit, limit));
        }
        let product = Instruction::Wide {
            a,
            b,
            shift,
            round,
            limit,
        };
        self.computed(product, bounds)
    }

    pub fn clamp(&mut self, a: Reg, to: Bounds, flag: Option<Flag>) -> Reg {
        let (from, to) = (self[a].bounds, to.clamped(Bounds::ANY));
        match (from.lo < to.lo, from.hi > to.hi, flag) {
            (false, false, _) => a,
            (true, false, None) => self.with(Binary::Max, a, to.lo),
            (false, true, None) => self.with(Binary::Min, a, to.hi),
            _ => {
                let clamped = self.push(Instruction::Clamp(a, to, flag), from.clamped(to));
                self.label(clamped, Label::StepTo("bounded"))
            }
        }
    }

    pub fn compare(&mut self, operator: Binary, a: Reg, b: Reg) -> Reg {
        let (x, y) = (self[a].bounds, self[b].bounds);
        let apart = x.hi < y.lo || y.hi < x.lo;
        let same = a == b || (x == y && x.lo == x.hi);
        let (always, never) = match operator {
            Binary::Less => (x.hi < y.lo, x.lo >= y.hi),
            Binary::LessOrEqual => (x.hi <= y.lo, x.lo > y.hi),
            Binary::Greater => (x.lo > y.hi, x.hi <= y.lo),
            Binary::GreaterOrEqual => (x.lo >= y.hi, x.hi < y.lo),
            Binary::Equal => (same, apart),
            _ => (apart, same),
        };
        if always || never {
            return self.bool(always);
        }
        self.condition(Instruction::Binary(operator, a, b))
    }

    pub fn compare_with(&mut self, operator: Binary, a: Reg, constant: i64) -> Reg {
        let b = self.int(constant);
        self.compare(operator, a, b)
    }

    /// `And` or `Or`.
    pub fn connect(&mut self, operator: Binary, a: Reg, b: Reg) -> Reg {
        let decisive = i64::from(operator == Binary::Or);
        match (self.constant(a), self.constant(b)) {
            (Some(truth), _) => {
                if truth == decisive {
                    a
                } else {
                    b
                }
            }
            (_, Some(truth)) => {
                if truth == decisive {
                    b
                } else {
                    a
                }
            }
            _ => self.condition(Instruction::Binary(operator, a, b)),
        }
    }

    pub fn not(&mut self, a: Reg) -> Reg {
        match self.constant(a) {
            Some(truth) => self.bool(truth == 0),
            None => self.condition(Instruction::Unary(Unary::Not, a)),
        }
    }

    pub fn raise(&mut self, condition: Reg, flag: Flag) {
        let condition = self.for_any_member(condition);
        if self.constant(condition) != Some(0) {
            let raised = self.push(Instruction::Raise(condition, flag), Bounds::TRUTH);
            self.kept.push(raised);
        }
    }

    fn condition(&mut self, instruction: Instruction) -> Reg {
        let condition = self.push(instruction, Bounds::TRUTH);
        self.label(condition, Label::StepTo("case"))
    }

    pub fn select(&mut self, condition: Reg, a: Reg, b: Reg) -> Reg {
        let (condition, a) = self
            .outside_its_loop(condition, a, b)
            .unwrap_or((condition, a));
        self.choose(condition, a, b)
    }

    pub(super) fn choose(&mut self, condition: Reg, a: Reg, b: Reg) -> Reg {
        match self.constant(condition) {
            Some(0) => b,
            None if a != b => {
                let (x, y) = (self[a].bounds, self[b].bounds);
                let bounds = Bounds::new(x.lo.min(y.lo), x.hi.max(y.hi));
                self.push(Instruction::Select(condition, a, b), bounds)
            }
            _ => a,
        }
    }

    pub fn lookup(&mut self, table: &Rc<str>, column: &Rc<str>, row: Reg, values: Vec<i32>) -> Reg {
        let rows = self[row].bounds;
        let reachable = || {
            values[rows.lo as usize..=rows.hi as usize]
                .iter()
                .map(|&it| i64::from(it))
        };
        let bounds = Bounds::new(
            reachable().min().unwrap_or(0),
            reachable().max().unwrap_or(0),
        );
        let lookup = Instruction::Lookup {
            table: table.clone(),
            column: column.clone(),
            row,
            values: values.into(),
        };
        self.computed(lookup, bounds)
    }

    /// The normalised value, and the count of steps.
    pub fn normalise(&mut self, a: Reg, normalising: Normalising) -> (Reg, Reg) {
        let mirrored = Normalising {
            counts_down: !normalising.counts_down,
            ..normalising
        };
        if let Some(&mantissa) = self.shared.get(&Instruction::Normalise(a, mirrored)) {
            let (most, others) = (
                self.int(normalising.most_steps.into()),
                self.shared[&Instruction::Steps(mantissa)],
            );
            return (mantissa, self.binary(Binary::Sub, most, others));
        }
        // A value that is already longer stays as it is.
        let most = self[a].bounds.hi.max((1 << normalising.top) - 1);
        let raised = self[a].bounds.lo << (normalising.step * normalising.most_steps);
        let bounds = Bounds::new(raised.min(1 << (normalising.top - normalising.step)), most);
        let mantissa = self.push(Instruction::Normalise(a, normalising), bounds);
        let steps = self.push(
            Instruction::Steps(mantissa),
            Bounds::new(0, normalising.most_steps.into()),
        );
        self.label(mantissa, Label::StepTo("mantissa"));
        (mantissa, self.label(steps, Label::StepTo("exponent")))
    }

    pub fn reduce(&mut self, how: Reduction, domain: usize, operands: &[Reg]) -> Reg {
        if let (Reduction::Best, Some((_, _, number))) = (how, self.one_member(operands[0])) {
            return self.reduce(
                Reduction::At { guard: None },
                domain,
                &[number, operands[1]],
            );
        }
        let value = &self[operands[operands.len() - 1]];
        let (Bounds { lo, hi }, turns) = (value.bounds, self.domains[domain].count as i64);
        let bounds = match how {
            _ if value.ty == Type::Float => Bounds::ANY,
            Reduction::Sum => Bounds::new(lo * turns, hi * turns),
            Reduction::Greatest | Reduction::Best | Reduction::At { .. } => Bounds::new(lo, hi),
        };
        self.push(Instruction::Reduce(how, domain, operands.to_vec()), bounds)
    }

    /// `holds` as the condition of a branch of its own, that this share of the steps takes.
    pub fn guard(&mut self, id: usize, share: f64, holds: Reg) -> Reg {
        let one_in = share.recip().round() as u32;
        match self.constant(holds) {
            Some(_) => holds,
            None => self.condition(Instruction::Guard { id, one_in, holds }),
        }
    }
}
