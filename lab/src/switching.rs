//! Tells the estimators in which a rounding error can flip a decision.

use qestim_dsl::Model;
use qestim_dsl::model::{Binary, Expr, Unary};

/// Whether it resamples, or a `sign` or a comparison reads an estimate. One that reads only inputs
/// decides alike in both arithmetics.
pub(crate) fn switches(model: &Model) -> bool {
    if model.estimators.iter().any(|it| it.particles().is_some()) {
        return true;
    }
    let mut nodes = model.nodes.iter().zip(estimated(model));
    nodes.any(|(node, is_estimated)| is_estimated && decides(&node.expr))
}

/// Per input, whether a `sign` or a comparison of inputs alone reads it.
pub(crate) fn deciding_inputs(model: &Model) -> Vec<bool> {
    let estimated = estimated(model);
    let mut is_read = vec![false; model.nodes.len()];
    let mut inputs = vec![false; model.inputs.len()];
    for (index, node) in model.nodes.iter().enumerate().rev() {
        if is_read[index] || (!estimated[index] && decides(&node.expr)) {
            for operand in node.expr.operands() {
                is_read[operand.0] = true;
            }
            if let Expr::Input(input) = node.expr {
                inputs[input] = true;
            }
        }
    }
    inputs
}

/// Per node, whether it reads an estimate.
fn estimated(model: &Model) -> Vec<bool> {
    let mut estimated: Vec<bool> = Vec::with_capacity(model.nodes.len());
    for node in &model.nodes {
        estimated.push(match &node.expr {
            Expr::Const(_) | Expr::Input(_) | Expr::Calibration(_) | Expr::Asleep => false,
            Expr::Every(_) | Expr::Turn { .. } => false,
            expr => {
                let operands = expr.operands();
                operands.is_empty() || operands.iter().any(|operand| estimated[operand.0])
            }
        });
    }
    estimated
}

fn decides(expr: &Expr) -> bool {
    use Binary::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
    matches!(
        expr,
        Expr::Unary(Unary::Sign | Unary::Floor, _)
            | Expr::Binary(
                Less | LessOrEqual | Greater | GreaterOrEqual | Equal | NotEqual,
                ..
            )
    )
}
