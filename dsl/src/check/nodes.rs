//! The model's formulas as they are built.

use super::value::Scalar;
use super::{Checked, Checker, fold};
use crate::model::{Dynamics, Estimator, Expr, ExprId, Label, Node};
use crate::units::Dimension;
use crate::{Diagnostic, Model, Span, limits};

#[derive(Default)]
pub struct Nodes {
    nodes: Vec<Node>,
    facts: Vec<Facts>,
    is_full: bool,
}

/// What is known of a node and everything below it.
#[derive(Clone, Copy)]
struct Facts {
    depth: usize,
    /// A `P(state)` in it.
    variance: Option<Span>,
}

impl Nodes {
    pub fn as_slice(&self) -> &[Node] {
        &self.nodes
    }

    pub fn into_vec(self) -> Vec<Node> {
        self.nodes
    }

    pub fn constant(&self, id: ExprId) -> Option<f64> {
        match self.nodes[id.0].expr {
            Expr::Const(value) => Some(value),
            _ => None,
        }
    }

    pub fn variance_in(&self, id: ExprId) -> Option<Span> {
        self.facts[id.0].variance
    }

    /// A formula with two names keeps the first.
    pub fn label(&mut self, id: ExprId, label: Label) {
        self.nodes[id.0].label.get_or_insert(label);
    }
}

impl Checker<'_> {
    /// Adds a node, or its value where the operands are constants.
    pub(super) fn node(&mut self, expr: Expr, dimension: Dimension, span: Span) -> Checked<Scalar> {
        let expr = match fold::fold(&expr, |id| self.nodes.constant(id)) {
            Some(value) if value.is_finite() => Expr::Const(value),
            Some(value) => return Err(self.not_finite(value, span)),
            None => expr,
        };
        let below: Vec<Facts> = expr
            .operands()
            .iter()
            .map(|id| self.nodes.facts[id.0])
            .collect();
        let own_variance = matches!(expr, Expr::Variance(_)).then_some(span);
        let facts = Facts {
            depth: 1 + below.iter().map(|facts| facts.depth).max().unwrap_or(0),
            variance: own_variance.or(below.iter().find_map(|facts| facts.variance)),
        };
        self.check_size(facts.depth, dimension, span)?;
        let id = ExprId(self.nodes.nodes.len());
        self.nodes.nodes.push(Node {
            expr,
            span,
            label: None,
        });
        self.nodes.facts.push(facts);
        Ok(Scalar {
            id,
            dimension,
            span,
            is_condition: false,
            celsius: None,
        })
    }

    pub(super) fn not_finite(&mut self, value: f64, span: Span) -> super::Reported {
        let (label, cure) = if value.is_nan() {
            (
                "this has no real value",
                "`ln` and fractional powers need a value above zero",
            )
        } else {
            (
                "this is infinite",
                "check its exponents and units; numbers end at about 1e308",
            )
        };
        self.report(
            Diagnostic::error("a constant is not a finite number")
                .label(span, label)
                .help(cure),
        )
    }

    fn check_size(&mut self, depth: usize, dimension: Dimension, span: Span) -> Checked<()> {
        let (message, cure) = if self.nodes.is_full {
            return Err(super::Reported);
        } else if self.nodes.nodes.len() >= limits::NODES {
            self.nodes.is_full = true;
            (
                format!("the spec has more than {} operations", limits::NODES),
                "name repeated parts with `let`",
            )
        } else if depth > limits::MODEL_DEPTH {
            let most = limits::MODEL_DEPTH;
            (
                format!("with every `let` written out, this chains more than {most} operations"),
                "group long sums in pairs, or use `table` or `poly`",
            )
        } else if !dimension.is_within_limits() {
            (
                format!(
                    "this has a unit with an exponent beyond {}",
                    limits::EXPONENT
                ),
                "divide by a reference value first",
            )
        } else {
            return Ok(());
        };
        Err(self.report(Diagnostic::error(message).label(span, "").help(cure)))
    }
}

/// Drops the nodes that nothing needs: unused `let`s and the operands of folded constants.
pub fn prune(mut model: Model) -> Model {
    let mut needed = vec![false; model.nodes.len()];
    for root in roots(&mut model) {
        needed[root.0] = true;
    }
    for index in (0..needed.len()).rev() {
        if needed[index] {
            for operand in model.nodes[index].expr.operands() {
                needed[operand.0] = true;
            }
        }
    }
    let mut new_ids = Vec::with_capacity(needed.len());
    for (mut node, needed) in std::mem::take(&mut model.nodes).into_iter().zip(needed) {
        new_ids.push(ExprId(model.nodes.len()));
        if needed {
            for operand in operands_mut(&mut node.expr) {
                *operand = new_ids[operand.0];
            }
            model.nodes.push(node);
        }
    }
    for root in roots(&mut model) {
        *root = new_ids[root.0];
    }
    model
}

fn roots(model: &mut Model) -> Vec<&mut ExprId> {
    let mut roots: Vec<_> = model
        .outputs
        .iter_mut()
        .map(|output| &mut output.value)
        .collect();
    roots.extend(
        model
            .measurements
            .iter_mut()
            .map(|measurement| &mut measurement.predicted),
    );
    roots.extend(
        model
            .states
            .iter_mut()
            .filter_map(|state| match &mut state.dynamics {
                Dynamics::Hold => None,
                Dynamics::Continuous { rate: id, .. } | Dynamics::Discrete(id) => Some(id),
            }),
    );
    for regression in &mut model.regressions {
        roots.extend([&mut regression.residual, &mut regression.noise]);
    }
    match &mut model.estimator {
        Estimator::OpenLoop => {}
        Estimator::Observer(observer) => roots.extend(observer.corrections.iter_mut().flatten()),
        Estimator::Kalman(kalman) => {
            roots.extend(kalman.process_noise.iter_mut().flatten());
            roots.extend(&mut kalman.measurement_noise);
        }
    }
    roots
}

fn operands_mut(expr: &mut Expr) -> Vec<&mut ExprId> {
    match expr {
        Expr::Const(_)
        | Expr::Input(_)
        | Expr::State(_)
        | Expr::Parameter(_)
        | Expr::Calibration(_)
        | Expr::Variance(_)
        | Expr::Error(_)
        | Expr::Asleep => {
            vec![]
        }
        Expr::Unary(_, x)
        | Expr::Power(x, _)
        | Expr::Poly(x, _)
        | Expr::Table { x, .. }
        | Expr::Spline(x, _)
        | Expr::Frozen(x)
        | Expr::Diff(x, _)
        | Expr::Prev(x) => vec![x],
        Expr::Binary(_, x, y) | Expr::Grid { x, y, .. } => vec![x, y],
        Expr::If(x, y, z) | Expr::Clamp(x, y, z) => vec![x, y, z],
    }
}
