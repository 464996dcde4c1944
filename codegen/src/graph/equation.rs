//! Spells how a value is computed from the named values before it, for a reader of generated code.

use super::{CurveStep, Function, Graph, NodeId, Op, op};
use crate::program::Binary;
use qestim_dsl::{Model, number};

/// An operand with more characters than this is left out.
const LONGEST: usize = 240;
const DIGITS: usize = 6;

/// `factor * text`. Factors stay apart for as long as they can, so that they merge.
#[derive(Clone)]
struct Term {
    factor: f64,
    text: String,
}

impl Term {
    fn of(text: String) -> Self {
        Self { factor: 1.0, text }
    }

    fn times(&self, by: f64) -> Self {
        let (factor, text) = (self.factor * by, self.text.clone());
        Self { factor, text }
    }

    /// `name`, where that is `scale` times the term, plus `offset`.
    fn named(name: &str, scale: f64, offset: f64) -> Self {
        Self::sum([Self::of(name.to_owned())], -offset).times(1.0 / scale)
    }

    fn product(&self, other: &Self) -> Self {
        Self::of(format!("{} * {}", self.text, other.text)).times(self.factor * other.factor)
    }

    fn sum(terms: impl IntoIterator<Item = Self>, constant: f64) -> Self {
        let terms: Vec<Self> = terms.into_iter().collect();
        if let ([only], 0.0) = (&terms[..], constant) {
            return only.clone();
        }
        let constant = (constant != 0.0 || terms.is_empty()).then(|| number(constant, DIGITS));
        let parts: Vec<String> = terms.iter().map(Self::whole).chain(constant).collect();
        Self::of(format!("({})", parts.join(" + ").replace("+ -", "- ")))
    }

    fn call(function: &str, operands: impl IntoIterator<Item = String>) -> Self {
        Self::of(format!(
            "{function}({})",
            Vec::from_iter(operands).join(", ")
        ))
    }

    fn apply(&self, function: &Function) -> Self {
        let x = [self.bare()];
        match function {
            Function::Exp => Self::call("exp", x),
            Function::Ln => Self::call("ln", x),
            Function::Piecewise(_) => Self::call("interpolated", x),
            Function::Tanh => Self::call("tanh", x),
            Function::Sine(quarters) => Self::call(["sin", "cos"][usize::from(quarters % 2)], x)
                .times(if quarters % 4 < 2 { 1.0 } else { -1.0 }),
            Function::Power(exponent) => Self::call("pow", [self.bare(), exponent.to_string()]),
            Function::Poly(coefficients) => {
                let coefficients = coefficients.iter().map(|&it| number(it, DIGITS));
                Self::call("poly", x.into_iter().chain(coefficients))
            }
            Function::Relax(order) => {
                Self::call(&format!("exprel{}", "'".repeat(*order as usize)), x)
            }
        }
    }

    fn short(self) -> Self {
        match self.text.len() > LONGEST {
            true => Self::of("(...)".to_owned()),
            false => self,
        }
    }

    /// As it stands where nothing binds to it.
    fn bare(&self) -> String {
        let text = self.whole();
        let inner = text.strip_prefix('(').and_then(|it| it.strip_suffix(')'));
        let depth = |depth: usize, sign| {
            (depth + usize::from(sign == '(')).checked_sub(usize::from(sign == ')'))
        };
        let inner = inner.filter(|it| it.chars().try_fold(0, depth).is_some());
        inner.unwrap_or(&text).to_owned()
    }

    fn whole(&self) -> String {
        match &number(self.factor, DIGITS)[..] {
            "1" => self.text.clone(),
            "-1" => format!("-{}", self.text),
            factor => format!("{factor} * {}", self.text),
        }
    }
}

impl Graph {
    /// Per node that has one of `names`, its equation in SI units. Each name comes with the factor and
    /// the offset that make its value of the node's.
    pub fn equations(&self, model: &Model, names: &[Option<(String, f64, f64)>]) -> Vec<String> {
        let (mut terms, mut equations) = (Vec::new(), Vec::new());
        for (id, name) in self.ids().zip(names) {
            let mut term = self.term(model, id, &terms);
            equations.push(String::new());
            if let Some((name, scale, offset)) = name {
                let operands = self[id].args.iter().map(|arg| &terms[arg.0]);
                let mut value = Term::sum([term.times(*scale)], *offset);
                if let Op::Sum { weights, constant } = &self[id].op {
                    let scaled = operands.zip(weights).map(|(it, by)| it.times(by * scale));
                    value = Term::sum(scaled, constant * scale + offset);
                }
                equations[id.0] = format!("{name} = {}", value.bare());
                term = Term::named(name, *scale, *offset);
            }
            terms.push(term.short());
        }
        equations
    }

    fn term(&self, model: &Model, id: NodeId, terms: &[Term]) -> Term {
        let args: Vec<&Term> = self[id].args.iter().map(|arg| &terms[arg.0]).collect();
        let call = |function| Term::call(function, args.iter().map(|it| it.bare()));
        let infix =
            |a: String, op: Binary, b: String| Term::of(format!("({a} {} {b})", op.symbol()));
        match &self[id].op {
            Op::Input(at) => {
                let input = &model.inputs[*at];
                Term::named(&input.name, input.counts.lsb, input.counts.zero)
            }
            Op::Slot(slot) | Op::Reloaded(slot) => {
                Term::named(&self.slots[*slot].name.text, 1.0, self.slots[*slot].origin)
            }
            Op::Sum { weights, constant } => Term::sum(
                args.iter().zip(weights).map(|(it, &by)| it.times(by)),
                *constant,
            ),
            Op::Mul => args[0].product(args[1]),
            Op::Clamp(range, _) => {
                let (x, range) = (args[0], range.scaled(1.0 / args[0].factor));
                let ends = [range.lo, range.hi].map(|end| number(end, DIGITS));
                Term::call("clamp", [x.text.clone()].into_iter().chain(ends)).times(x.factor)
            }
            Op::Compare(relation, threshold) => {
                infix(args[0].whole(), relation.into(), number(*threshold, DIGITS))
            }
            Op::Clamped => infix(args[0].whole(), Binary::NotEqual, args[1].whole()),
            Op::And => infix(args[0].whole(), Binary::And, args[1].whole()),
            Op::Or => infix(args[0].whole(), Binary::Or, args[1].whole()),
            Op::Apply(function) => args[0].apply(function),
            Op::Smooth(curve) => {
                let mut values = vec![args[0].clone()];
                for step in &curve.steps {
                    let value = match step {
                        CurveStep::Sum(terms, constant) => {
                            Term::sum(terms.iter().map(|it| values[it.0].times(it.1)), *constant)
                        }
                        CurveStep::Mul(a, b) => values[*a].product(&values[*b]),
                        CurveStep::Apply(function, at) => values[*at].apply(function),
                    };
                    values.push(value.short());
                }
                values.swap_remove(curve.steps.len())
            }
            Op::Ratio(_) => {
                let quotient = format!("{} * {} / ({})", args[0].text, args[1].text, args[2].text);
                let power = args.get(3).map(|it| format!(" * 2^({})", it.whole()));
                Term::of(quotient + &power.unwrap_or_default())
                    .times(args[0].factor * args[1].factor / args[2].factor)
            }
            Op::Ldexp(_) => args[0].product(&Term::of(format!("2^({})", args[1].whole()))),
            Op::Settled | Op::Guard { .. } | op::mark!() => args[0].clone(),
            Op::Min => call("min"),
            Op::Max => call("max"),
            Op::Abs => call("abs"),
            Op::Sign => call("sign"),
            Op::Not => call("not"),
            Op::Select => call("choose"),
            Op::Wrap(circle, _) => {
                let ends = [circle.lo, circle.hi].map(|end| number(end, DIGITS));
                Term::call("wrap", [args[0].bare()].into_iter().chain(ends))
            }
            Op::Segment(_) => call("segment"),
            Op::Cell { .. } => call("cell"),
            Op::Pick(_) => call("entry"),
            Op::Octave(_) => call("octave"),
            Op::Mantissa(_) => call("mantissa"),
            Op::Generator => call("next_random"),
            Op::Draw => call("draw"),
            Op::Total(_) => call("total"),
            Op::Greatest(_) => call("greatest"),
            Op::Best(_) => call("of_greatest"),
            Op::IsMember(_) => call("is_member"),
            Op::Floor(_) => call("floor"),
            Op::Countdown(_) => call("count_down"),
        }
    }
}
