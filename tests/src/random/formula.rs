//! Random formulas, which between them use every function of the language.

use super::product::EARLY_MEMORY;
use super::signal::Signal;
use super::{Dice, Kind, short};

/// Writes plain numbers that stay near -1 to 1, with slopes of about 1 at most.
pub(super) struct Formulas<'a> {
    pub dice: &'a mut Dice,
    pub kind: Kind,
    /// Known exactly to both arithmetics, so a formula may jump on them.
    pub inputs: &'a [Signal],
    pub states: &'a [Signal],
    pub is_product: bool,
}

impl Formulas<'_> {
    pub fn term(&mut self, depth: usize) -> String {
        if depth == 0 {
            return self.leaf();
        }
        let x = self.term(depth - 1);
        let c = self.dice.between(0.1, 0.9);
        if self.kind == Kind::Wild && self.dice.chance(0.15) {
            return self.hazard(&x, c);
        }
        if self.is_product && self.dice.chance(0.3) {
            return self.product_term(&x, c);
        }
        match self.dice.below(21) {
            0 => format!("abs({x})"),
            1 => format!("min({x}, {})", self.term(depth - 1)),
            2 => format!("max({x}, -{c})"),
            3 => format!("clamp({x}, -{c}, {})", self.dice.between(0.1, 0.9)),
            4 => format!("(sqrt({x} + {}) - 1)", short(1.3 + c)),
            5 => format!("(exp({c} * {x}) / 3)"),
            6 => format!("(ln({x} + {}) / 2)", short(1.5 + c)),
            7 => format!("tanh({} * {x})", short(2.0 * c)),
            8 => format!("sin({} * {x})", short(2.0 * c)),
            9 => format!("cos({} * {x} + {c})", short(2.0 * c)),
            10 => {
                let degree = 2 + self.dice.below(5);
                format!(
                    "poly({x}, {})",
                    self.numbers(degree + 1, 1.0 / (degree + 1) as f64)
                )
            }
            11 => format!("({x} * {})", self.term(depth - 1)),
            12 => format!("({x} / (2.2 + {}))", self.term(depth - 1)),
            13 => format!("({c} * {x}^{})", 2 + self.dice.below(2)),
            14 => format!(
                "((0.3 * {x} + 0.7)^({}) / 3)",
                self.dice.pick(&["1/3", "3/2", "-1/2", "-1"])
            ),
            15 => format!("frozen({x})"),
            16 => format!("prev({x})"),
            17 => format!(
                "({c} * {x} - {} * {})",
                short(1.0 - c),
                self.term(depth - 1)
            ),
            18 => match self.condition() {
                Some(condition) => format!(
                    "(if {condition} {{ {x} }} else {{ {} }})",
                    self.term(depth - 1)
                ),
                None => x,
            },
            19 if !self.inputs.is_empty() => {
                let input = self.dice.pick(self.inputs);
                format!("(sign({} - {}) * {x})", input.name, input.at(c - 0.5))
            }
            _ => x,
        }
    }

    /// One of the forms for products. `bend` and `tick` are defined in every such spec.
    fn product_term(&mut self, x: &str, c: f64) -> String {
        let input = self.dice.pick(self.inputs);
        let (place, condition) = (input.place(), self.condition().unwrap_or("tick".to_owned()));
        // Places such as a half lie on the edges of these, unless they are moved off.
        let steps = format!("({} * {place} + 0.0137)", 2 + self.dice.below(9));
        match self.dice.below(8) {
            0 => format!("bend({x}, {c})"),
            1 => format!("prev({x}, tick)"),
            2 => format!("prev({x}, {condition})"),
            3 => format!("(if tick {{ {x} }} else {{ {c} * {x} }})"),
            4 => format!("({x} * floor({steps}) / 11)"),
            5 => format!("({x} * round({steps}) / 11)"),
            6 => format!("({x} * mod({steps}, {}))", self.dice.pick(&[c, -c])),
            _ => format!("(if {place} > {c} {{ {c} * {x} / {place} }} else {{ {x} }})"),
        }
    }

    /// What no careful user would write: poles, cliffs and steep slopes.
    fn hazard(&mut self, x: &str, c: f64) -> String {
        match self.dice.below(7) {
            0 => format!("({c} / {x})"),
            1 => format!("ln({x} + {})", self.dice.size(0.5, 1.1)),
            2 => format!("sqrt({x})"),
            3 => format!("exp({} * {x})", self.dice.size(2.0, 200.0)),
            4 => format!("sign({x})"),
            5 => format!("sin({} * {x})", self.dice.size(5.0, 1e4)),
            _ => format!("(if {x} > {c} {{ 1 }} else {{ -1 }})"),
        }
    }

    fn signal(&mut self) -> Option<Signal> {
        let all = [self.inputs, self.states].concat();
        (!all.is_empty()).then(|| self.dice.pick(&all))
    }

    fn leaf(&mut self) -> String {
        let (Some(x), Some(y)) = (self.signal(), self.signal()) else {
            return format!("({})", self.dice.between(-1.0, 1.0));
        };
        match self.dice.below(16) {
            0 | 1 => {
                let (function, knots) = (
                    self.dice.pick(&["table", "curve", "spline"]),
                    self.knots(12),
                );
                format!(
                    "{function}({}, {}, {})",
                    x.name,
                    x.list(&knots),
                    self.slope(&knots)
                )
            }
            2 => {
                let (across, down) = (self.knots(6), self.knots(4));
                let rows: Vec<String> = across
                    .iter()
                    .map(|_| self.numbers(down.len(), 0.15))
                    .collect();
                let (xs, ys) = (x.list(&across), y.list(&down));
                format!(
                    "table({}, {xs}, {}, {ys}, [{}])",
                    x.name,
                    y.name,
                    rows.join(", ")
                )
            }
            3 if !self.states.is_empty() => {
                let state = self.dice.pick(self.states);
                if state.name == EARLY_MEMORY {
                    return state.place();
                }
                format!(
                    "(diff(sin({}), {}) * {})",
                    state.place(),
                    state.name,
                    state.share(1.0)
                )
            }
            _ => x.place(),
        }
    }

    pub fn condition(&mut self) -> Option<String> {
        let mut comparison = || {
            let input = (!self.inputs.is_empty()).then(|| self.dice.pick(self.inputs))?;
            let relation = self.dice.pick(&["<", "<=", ">", ">=", "==", "!="]);
            let place = self.dice.pick(&[-1.0, -0.5, 0.0, 0.137, 1.0]);
            Some(format!("{} {relation} {}", input.name, input.at(place)))
        };
        let (first, second) = (comparison()?, comparison()?);
        Some(match self.dice.below(5) {
            0 => format!("{first} && {second}"),
            1 => format!("{first} || !({second})"),
            _ => first,
        })
    }

    /// Rising places, unevenly spaced, which need not span the range.
    fn knots(&mut self, most: usize) -> Vec<f64> {
        let count = 2 + self.dice.below(most - 1);
        let reach = self.dice.pick(&[1.0, 1.0, 0.9, 1.1]);
        let knot = |at: usize| {
            let is_end = at == 0 || at == count - 1;
            let jitter = if is_end {
                0.0
            } else {
                self.dice.between(-0.3, 0.3)
            };
            reach * (2.0 * (at as f64 + jitter) / (count - 1) as f64 - 1.0)
        };
        (0..count).map(knot).collect()
    }

    /// Values that rise from knot to knot.
    fn slope(&mut self, knots: &[f64]) -> String {
        let mut values = vec![-0.8];
        for pair in knots.windows(2) {
            values.push(values[values.len() - 1] + (pair[1] - pair[0]) * self.dice.size(0.1, 0.85));
        }
        format!("{:?}", values.into_iter().map(short).collect::<Vec<_>>())
    }

    fn numbers(&mut self, count: usize, most: f64) -> String {
        format!(
            "{:?}",
            (0..count)
                .map(|_| self.dice.between(-most, most))
                .collect::<Vec<_>>()
        )
    }
}
