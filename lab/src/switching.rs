//! Tells the estimators in which a rounding error can flip a decision.

use qestim_dsl::Model;
use qestim_dsl::model::{Binary, Estimator, Expr, Family, Unary};

/// Whether it resamples, or a `sign` or a comparison reads an estimate. One that reads only inputs
/// decides alike in both arithmetics.
pub(crate) fn switches(model: &Model) -> bool {
    if matches!(&model.estimator, Estimator::Kalman(it) if matches!(it.family, Family::Particle(_)))
    {
        return true;
    }
    let mut estimated: Vec<bool> = Vec::with_capacity(model.nodes.len());
    for node in &model.nodes {
        let is_estimated = match &node.expr {
            Expr::Const(_) | Expr::Input(_) | Expr::Calibration(_) | Expr::Asleep => false,
            expr => {
                let operands = expr.operands();
                operands.is_empty() || operands.iter().any(|operand| estimated[operand.0])
            }
        };
        if is_estimated && decides(&node.expr) {
            return true;
        }
        estimated.push(is_estimated);
    }
    false
}

fn decides(expr: &Expr) -> bool {
    use Binary::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
    matches!(
        expr,
        Expr::Unary(Unary::Sign, _)
            | Expr::Binary(
                Less | LessOrEqual | Greater | GreaterOrEqual | Equal | NotEqual,
                ..
            )
    )
}
