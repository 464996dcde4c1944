//! The model's formulas as they are built.

use super::arrays::Extent;
use super::value::Scalar;
use super::{Checked, Checker, fold};
use crate::model::{Expr, ExprId, Label, Node};
use crate::units::Dimension;
use crate::{Diagnostic, Span, limits};

#[derive(Default)]
pub struct Nodes {
    nodes: Vec<Node>,
    facts: Vec<Facts>,
    is_full: bool,
}

/// What is known of a node and everything below it.
#[derive(Clone, Copy)]
pub struct Facts {
    depth: usize,
    /// A `P(state)` in it, an `error(...)`, and a state.
    pub variance: Option<Span>,
    pub error: Option<Span>,
    pub state: Option<Span>,
    pub extent: Extent,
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

    pub fn facts(&self, id: ExprId) -> Facts {
        self.facts[id.0]
    }

    /// A formula with two names keeps the first.
    pub fn label(&mut self, id: ExprId, label: Label) {
        self.nodes[id.0].label.get_or_insert(label);
    }
}

impl Checker<'_> {
    /// Adds a node, or its value where the operands are constants.
    pub(super) fn node(&mut self, expr: Expr, dimension: Dimension, span: Span) -> Checked<Scalar> {
        self.node_over(Extent::One, expr, dimension, span)
    }

    /// The same for a node that has this extent whatever its operands have.
    pub(super) fn node_over(
        &mut self,
        own: Extent,
        expr: Expr,
        dimension: Dimension,
        span: Span,
    ) -> Checked<Scalar> {
        let (expr, extent) = self.spread(own, expr, span)?;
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
        let first = |is_own: bool, of: fn(&Facts) -> Option<Span>| {
            is_own.then_some(span).or(below.iter().find_map(of))
        };
        let facts = Facts {
            depth: 1 + below.iter().map(|facts| facts.depth).max().unwrap_or(0),
            variance: first(matches!(expr, Expr::Variance(_)), |it| it.variance),
            error: first(matches!(expr, Expr::Error(_)), |it| it.error),
            state: first(matches!(expr, Expr::State(_)), |it| it.state),
            extent: if matches!(expr, Expr::Const(_)) {
                Extent::One
            } else {
                extent
            },
        };
        self.check_size(facts.depth, dimension, span)?;
        let id = ExprId(self.nodes.nodes.len());
        self.nodes.nodes.push(Node {
            expr,
            span,
            label: None,
            size: facts.extent.shape().size(),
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
