//! Sums and products, with as few multiplies, divisions and roots as are easy to see.

use super::builder::{Builder, single};
use crate::program::{Binary, FloatOp, Math};
use crate::ssa::{Label, Reg};

/// `scale * reg`, divided by `divisor` if there is one. Neither costs anything until the value
/// itself is needed.
#[derive(Clone, Copy, PartialEq)]
pub struct Lazy {
    pub reg: Reg,
    pub scale: f64,
    pub divisor: Option<Divisor>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Divisor {
    Plain(Reg),
    Root(Root),
}

#[derive(Clone, Copy, PartialEq)]
pub struct Root {
    pub of: Reg,
    /// Whether `of` may fail to be positive. The quotient is then 0.
    pub guarded: bool,
    /// Of a Cholesky factor, whose entries are needed as they are.
    pub is_pivot: bool,
}

impl From<Reg> for Lazy {
    fn from(reg: Reg) -> Self {
        let (scale, divisor) = (1.0, None);
        Self {
            reg,
            scale,
            divisor,
        }
    }
}

impl Lazy {
    pub fn times(self, factor: f64) -> Self {
        let scale = self.scale * factor;
        Self { scale, ..self }
    }

    pub fn root(self) -> Option<Root> {
        match self.divisor {
            Some(Divisor::Root(root)) => Some(root),
            _ => None,
        }
    }
}

impl Builder {
    pub fn value(&mut self, x: Lazy) -> Reg {
        let x = self.divided(x);
        self.scaled(x.reg, x.scale)
    }

    /// The same as a float with no divisor.
    fn divided(&mut self, x: Lazy) -> Lazy {
        let reg = self.as_float(x.reg);
        let reg = match x.divisor {
            None => reg,
            Some(Divisor::Plain(divisor)) => self.infix(FloatOp::Div, reg, divisor),
            Some(Divisor::Root(root)) => {
                let sqrt = self.call(Math::Sqrt, &[root.of]);
                if reg == root.of {
                    self.if_positive(root, sqrt)
                } else {
                    let inverse = self.reciprocal(sqrt);
                    let inverse = self.if_positive(root, inverse);
                    self.infix(FloatOp::Mul, reg, inverse)
                }
            }
        };
        Lazy::from(reg).times(x.scale)
    }

    fn if_positive(&mut self, root: Root, value: Reg) -> Reg {
        match root.guarded {
            true => self.zero_unless_positive(root.of, value),
            false => value,
        }
    }

    /// `a / b`, or 0 unless `b` is positive.
    pub fn quotient_or_zero(&mut self, a: Reg, b: Reg) -> Reg {
        let quotient = self.infix(FloatOp::Div, a, b);
        self.zero_unless_positive(b, quotient)
    }

    fn zero_unless_positive(&mut self, tested: Reg, value: Reg) -> Reg {
        let positive = self.test(Binary::GreaterOrEqual, tested, f32::MIN_POSITIVE.into());
        let zero = self.float(0.0);
        self.ssa.select(positive, value, zero)
    }

    /// Terms of equal weight share one multiply. The first term, which is the oldest and so the
    /// state if there is one, is added last: the small ones then round only once against it.
    pub fn sum(&mut self, terms: &[Lazy], mut constant: f64) -> Lazy {
        if let ([only], 0.0) = (terms, constant) {
            return *only;
        }
        let mut groups: Vec<(f64, Vec<(bool, Reg)>)> = Vec::new();
        for &term in terms {
            let Lazy { reg, scale, .. } = self.divided(term);
            if let Some(value) = self.constant(reg) {
                constant += value * scale;
                continue;
            }
            let shares =
                |weight: f64| single(weight) == single(scale.abs()) && single(weight) != 1.0;
            match groups.iter_mut().find(|group| shares(group.0)) {
                Some(group) => group.1.push((scale < 0.0, reg)),
                None => groups.push((scale.abs(), vec![(scale < 0.0, reg)])),
            }
        }
        let mut parts = Vec::new();
        for (weight, members) in groups {
            let (negative, total) = self.signed_sum(&members);
            parts.push((negative, self.scaled(total, weight)));
        }
        if constant != 0.0 || parts.is_empty() {
            parts.push((constant < 0.0, self.float(constant.abs())));
        }
        if parts.len() > 2 {
            parts = vec![parts[0], self.signed_sum(&parts[1..])];
        }
        let (negative, total) = self.signed_sum(&parts);
        Lazy::from(total).times(if negative { -1.0 } else { 1.0 })
    }

    /// Each term, and the result, comes with whether it is negated.
    fn signed_sum(&mut self, terms: &[(bool, Reg)]) -> (bool, Reg) {
        let add = |(a_negative, a), &(b_negative, b): &(bool, Reg)| match (a_negative, b_negative) {
            (false, true) => (false, self.infix(FloatOp::Sub, a, b)),
            (true, false) => (false, self.infix(FloatOp::Sub, b, a)),
            _ => (a_negative, self.infix(FloatOp::Add, a, b)),
        };
        terms[1..].iter().fold(terms[0], add)
    }

    pub fn product(&mut self, a: Lazy, b: Lazy) -> Lazy {
        if let Some(root) = (a.root()).filter(|it| a.divisor == b.divisor && !it.is_pivot) {
            return Lazy::from(self.over_square(a.reg, b.reg, root)).times(a.scale * b.scale);
        }
        let (a, b) = match (a.divisor, b.divisor) {
            (Some(_), None) => (b, a),
            _ => (a, b),
        };
        let numerator = Lazy { divisor: None, ..b };
        let (a, numerator) = (self.value(a), self.value(numerator));
        Lazy {
            divisor: b.divisor,
            ..self.infix(FloatOp::Mul, a, numerator).into()
        }
    }

    /// `a / sqrt(s)` times `b / sqrt(s)`, with no root. In a Kalman filter `b / s` is the gain, and
    /// serves both the state and its row of the covariance.
    fn over_square(&mut self, a: Reg, b: Reg, root: Root) -> Reg {
        let inverse = self.reciprocal(root.of);
        let inverse = self.if_positive(root, inverse);
        if let Some(variance) = self.name_of(root.of) {
            (self.ssa).label(inverse, Label::named(&format!("per_{variance}"), None));
        }
        let (a, b) = (self.as_float(a), self.as_float(b));
        let (scaled, other) = match self.has_product(a, inverse) {
            true => (a, b),
            false => (b, a),
        };
        let gain = self.infix(FloatOp::Mul, scaled, inverse);
        if let Some(name) = self.name_of(scaled) {
            (self.ssa).label(gain, Label::named(&format!("{name}_gain"), None));
        }
        self.infix(FloatOp::Mul, gain, other)
    }
}
