//! `integrate exact`: where the rates are `f = A x + b`, a step adds the integral of `exp(A t) f`.

use super::Mover;
use crate::check::{Checked, Checker, all};
use crate::model::{Binary, Expr, ExprId, Period, Unary};
use crate::{Diagnostic, Span};
use std::collections::BTreeMap;

type Matrix = Vec<Vec<f64>>;

const USE_STAGES: &str = "use `integrate rk4;`, which takes any equations and any period";

impl Checker<'_> {
    /// What a step adds to each state.
    pub(super) fn by_exponential(&mut self, movers: &[Mover], line: Span) -> Checked<Vec<ExprId>> {
        let Some(Period::Fixed(dt)) = self.period else {
            let error = Diagnostic::error("`integrate exact` needs a fixed period");
            return Err(self.report(error.label(line, "").help(USE_STAGES)));
        };
        let slopes = self.constant_slopes(movers).map_err(|place| {
            self.report(
                Diagnostic::error("`integrate exact` needs constant slopes")
                    .label(place, "this is no constant times a state")
                    .label(line, "")
                    .help(format!(
                        "{USE_STAGES}; or hold this term for the step with `frozen(...)`"
                    )),
            )
        })?;
        let integral = integral_of_exponential(&slopes, dt);
        if !integral.iter().flatten().all(|it| it.is_finite()) {
            return Err(self.report(
                Diagnostic::error("the states grow beyond any number within one period")
                    .label(line, "")
                    .help("check the signs and the units of the `der`s"),
            ));
        }
        all(movers.iter().zip(integral).map(|(own, row)| {
            let terms: Vec<_> = row
                .into_iter()
                .zip(movers.iter().map(|it| it.rate))
                .collect();
            self.weighted_sum(&terms, own.span)
        }))
    }

    /// Of each rate by each state, or else the first place that has none.
    fn constant_slopes(&self, movers: &[Mover]) -> Result<Matrix, Span> {
        let (mut slopes, level) = (BTreeMap::<ExprId, Vec<f64>>::new(), vec![0.0; movers.len()]);
        for id in self.parts_of_rates(movers) {
            let (node, constant) = (&self.nodes.as_slice()[id.0], |it| self.nodes.constant(it));
            let mix = |terms: &[(f64, ExprId)]| {
                let entry = |at: usize| terms.iter().map(|(by, it)| by * slopes[it][at]).sum();
                (0..movers.len()).map(entry).collect::<Vec<f64>>()
            };
            let own = match node.expr {
                Expr::State(state) => Some(
                    movers
                        .iter()
                        .map(|it| f64::from(it.state == state))
                        .collect(),
                ),
                Expr::Frozen(_) | Expr::Prev(..) => Some(level.clone()),
                _ if node.expr.operands().iter().all(|it| slopes[it] == level) => {
                    Some(level.clone())
                }
                Expr::Unary(Unary::Neg, x) => Some(mix(&[(-1.0, x)])),
                Expr::Binary(Binary::Add, a, b) => Some(mix(&[(1.0, a), (1.0, b)])),
                Expr::Binary(Binary::Sub, a, b) => Some(mix(&[(1.0, a), (-1.0, b)])),
                Expr::Binary(Binary::Mul, a, b) => {
                    let term = constant(a)
                        .map(|by| (by, b))
                        .or(constant(b).map(|by| (by, a)));
                    term.map(|it| mix(&[it]))
                }
                Expr::Binary(Binary::Div, a, b) => constant(b).map(|by| mix(&[(1.0 / by, a)])),
                Expr::Power(x, 1.0) => Some(mix(&[(1.0, x)])),
                Expr::Poly(x, ref terms) if terms.len() == 2 => Some(mix(&[(terms[1], x)])),
                Expr::If(condition, a, b)
                    if slopes[&condition] == level && slopes[&a] == slopes[&b] =>
                {
                    Some(mix(&[(1.0, a)]))
                }
                _ => None,
            };
            slopes.insert(id, own.ok_or(node.span)?);
        }
        Ok(movers.iter().map(|it| slopes[&it.rate].clone()).collect())
    }
}

/// `diagonal * I + by * a * b`
fn product_plus(diagonal: f64, by: f64, [a, b]: [&Matrix; 2]) -> Matrix {
    let entry = |i: usize, j: usize| {
        let product: f64 = (0..a.len()).map(|k| a[i][k] * b[k][j]).sum();
        by * product + if i == j { diagonal } else { 0.0 }
    };
    (0..a.len())
        .map(|i| (0..a.len()).map(|j| entry(i, j)).collect())
        .collect()
}

/// From 0 to `time`. Taylor's series gives it for a short stretch, which is then doubled.
fn integral_of_exponential(slopes: &Matrix, time: f64) -> Matrix {
    let size = slopes
        .iter()
        .flatten()
        .map(|it| it.abs() * time)
        .sum::<f64>();
    let doublings = libm::frexp(size).1.max(0);
    let short = libm::ldexp(time, -doublings);
    let mut integral = vec![vec![0.0; slopes.len()]; slopes.len()];
    for order in (2..=20).rev() {
        integral = product_plus(short, short / f64::from(order), [slopes, &integral]);
    }
    for _ in 0..doublings {
        let factor = product_plus(2.0, 1.0, [slopes, &integral]);
        integral = product_plus(0.0, 1.0, [&factor, &integral]);
    }
    integral
}

#[cfg(test)]
mod tests {
    use super::integral_of_exponential;

    #[test]
    fn a_rotation_and_a_stiff_decay_have_their_closed_forms() {
        let turning = integral_of_exponential(&vec![vec![0.0, -7.0], vec![7.0, 0.0]], 3.0);
        assert!((turning[0][0] - libm::sin(21.0) / 7.0).abs() < 1e-13);
        assert!((turning[1][0] - (1.0 - libm::cos(21.0)) / 7.0).abs() < 1e-13);
        let stiff = integral_of_exponential(&vec![vec![-1e9, 0.0], vec![0.0, 0.0]], 2.0);
        assert!((stiff[0][0] * 1e9 - 1.0).abs() < 1e-13);
        assert_eq!(stiff[1], [0.0, 2.0]);
    }
}
