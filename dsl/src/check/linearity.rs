//! Decides from its form whether a formula is `a * x + b` in a state `x`, or in some parameters.

use std::ops::Range;

use crate::model::{Binary, Expr, ExprId, Node, Reduction, Unary};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Dependence {
    Free,
    Linear,
    Nonlinear,
}

use Dependence::{Free, Linear, Nonlinear};

pub fn is_linear(nodes: &[Node], formula: ExprId, state: usize, is_array: bool) -> bool {
    trace(nodes, formula, |expr, known| match *expr {
        Expr::State(index) if index == state => Some(Linear),
        Expr::Reduce(..) if is_array => Some(Free),
        Expr::Diff(x, by) if by == state && known[x.0] == Linear => Some(Free),
        _ => None,
    })[formula.0]
        != Nonlinear
}

/// How each node up to `formula` depends on these parameters taken together.
pub fn on_parameters(nodes: &[Node], formula: ExprId, parameters: Range<usize>) -> Vec<Dependence> {
    trace(nodes, formula, |expr, _| {
        matches!(expr, Expr::Parameter(index) if parameters.contains(index)).then_some(Linear)
    })
}

fn trace(
    nodes: &[Node],
    formula: ExprId,
    special: impl Fn(&Expr, &[Dependence]) -> Option<Dependence>,
) -> Vec<Dependence> {
    let mut known = Vec::with_capacity(formula.0 + 1);
    for node in &nodes[..=formula.0] {
        known.push(special(&node.expr, &known).unwrap_or_else(|| dependence(&node.expr, &known)));
    }
    known
}

fn dependence(expr: &Expr, known: &[Dependence]) -> Dependence {
    let of = |id: &ExprId| known[id.0];
    match expr {
        Expr::Frozen(_) | Expr::Prev(..) => Free,
        Expr::Reduce(Reduction::Sum | Reduction::Mean | Reduction::Member(_), x) => of(x),
        Expr::Unary(Unary::Neg, x) => of(x),
        Expr::Binary(Binary::Add | Binary::Sub, x, y) => of(x).max(of(y)),
        Expr::Binary(Binary::Mul, x, y) if of(x) == Free => of(y),
        Expr::Binary(Binary::Mul | Binary::Div, x, y) if of(y) == Free => of(x),
        Expr::If(condition, yes, no) if of(condition) == Free => of(yes).max(of(no)),
        Expr::Power(x, exponent) if *exponent == 1.0 => of(x),
        Expr::Poly(x, coefficients) if coefficients.len() <= 2 => of(x),
        Expr::Diff(x, _) => of(x),
        _ if expr.operands().iter().all(|operand| of(operand) == Free) => Free,
        _ => Nonlinear,
    }
}
