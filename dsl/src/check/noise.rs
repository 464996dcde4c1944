//! `noise`

use super::equations::Moment;
use super::names::{Declaration, Meaning};
use super::{Checked, Checker};
use crate::model::{Expr, Noise, Shape};
use crate::syntax::ast;
use crate::{Diagnostic, Model};

impl Checker<'_> {
    pub(super) fn noise(
        &mut self,
        declaration: Declaration,
        formula: &ast::Expr,
    ) -> Checked<Meaning> {
        let what = format!("the variance of `{}`", declaration.name);
        let value = self.formula_at(formula, &what, Moment::Compare)?;
        if self.nodes.constant(value.id).is_some_and(|it| it < 0.0) {
            return Err(self.report(
                Diagnostic::error(format!("{what} is negative"))
                    .label(formula.span, "")
                    .help("a variance is the square of a standard deviation, as in `(10 mV)^2`"),
            ));
        }
        self.noises[declaration.index] = Some(Noise {
            name: declaration.name.to_owned(),
            span: declaration.item.span,
            variance: self.in_shape(value, &what, (Shape::Scalar, declaration.span))?,
        });
        let dimension = self.raised(value, 0.5, formula.span)?;
        Ok(Meaning::Noise(declaration.index, dimension))
    }

    pub(super) fn warn_of_idle_noises(&mut self, model: &Model) {
        let felt =
            model.differentiated_by(model.states.iter().filter_map(|it| it.dynamics.formula()));
        for (at, noise) in model.noises.iter().enumerate() {
            if !(model.nodes.iter().zip(&felt))
                .any(|(node, &felt)| felt && node.expr == Expr::Noise(at))
            {
                self.warn(
                    Diagnostic::warning(format!("the noise `{}` moves no state", noise.name))
                        .label(noise.span, "it reads as zero, and so has no effect")
                        .help("use it in a state's `der` or `next`; the noise of a reading is its `R`"),
                );
            }
        }
    }
}
