//! The built-in functions.

use super::value::Scalar;
use super::{Checked, Checker, Reported};
use crate::model::{Binary, Expr, Unary};
use crate::syntax::ast::{self, ExprKind, Word};
use crate::units::Dimension;
use crate::{Diagnostic, Span, suggest};

/// Each function with the ways to call it, for messages.
const FUNCTIONS: [(&str, &str); 22] = [
    ("abs", "`abs(x)`"),
    ("sign", "`sign(x)`"),
    ("min", "`min(a, b)`"),
    ("max", "`max(a, b)`"),
    ("clamp", "`clamp(x, low, high)`"),
    ("sqrt", "`sqrt(x)`"),
    ("exp", "`exp(x)`"),
    ("ln", "`ln(x)`"),
    ("tanh", "`tanh(x)`"),
    ("sin", "`sin(x)`"),
    ("cos", "`cos(x)`"),
    ("poly", "`poly(x, [c0, c1, ...])`"),
    ("table", "`table(x, xs, ys)` or `table(x, xs, y, ys, rows)`"),
    ("curve", "`curve(x, xs, ys)`"),
    ("spline", "`spline(x, xs, ys)`"),
    ("frozen", "`frozen(x)`"),
    ("diff", "`diff(formula, state)`"),
    ("prev", "`prev(x)`"),
    ("error", "`error(measurement)`"),
    ("residual", "`residual(block)`"),
    ("P", "`P(state)`"),
    ("asleep", "`asleep()`"),
];

impl Checker<'_> {
    pub(super) fn call(
        &mut self,
        function: &Word,
        arguments: &[ast::Expr],
        span: Span,
    ) -> Checked<Scalar> {
        let name = function.text.as_str();
        match (name, arguments) {
            ("abs", [x]) => self.unary(Unary::Abs, name, x, span),
            ("sign", [x]) => self.unary(Unary::Sign, name, x, span),
            ("sqrt", [x]) => self.unary(Unary::Sqrt, name, x, span),
            ("exp", [x]) => self.unary(Unary::Exp, name, x, span),
            ("ln", [x]) => self.unary(Unary::Ln, name, x, span),
            ("tanh", [x]) => self.unary(Unary::Tanh, name, x, span),
            ("sin", [x]) => self.unary(Unary::Sin, name, x, span),
            ("cos", [x]) => self.unary(Unary::Cos, name, x, span),
            ("min", [a, b]) => self.extreme(Binary::Min, "`min`", [a, b], span),
            ("max", [a, b]) => self.extreme(Binary::Max, "`max`", [a, b], span),
            ("clamp", [x, low, high]) => self.clamp([x, low, high], span),
            ("poly", [x, coefficients]) => self.poly(x, coefficients, span),
            ("table" | "curve", [x, xs, ys]) => self.table([x, xs, ys], name == "curve", span),
            ("spline", [x, xs, ys]) => self.spline([x, xs, ys], span),
            ("table", [x, xs, y, ys, rows]) => self.grid([x, xs, y, ys, rows], span),
            ("frozen", [x]) => self.wrapped(Expr::Frozen, x, span),
            ("prev", [x]) => self.wrapped(Expr::Prev, x, span),
            ("diff", [x, state]) => self.diff(x, state, span),
            ("error", [measurement]) => self.error(measurement, span),
            ("residual", [block]) => self.residual(block),
            ("P", [state]) => self.state_variance(state, span),
            ("asleep", []) => self.condition_node(Expr::Asleep, span),
            _ => Err(self.bad_call(function, arguments.len(), span)),
        }
    }

    fn bad_call(&mut self, function: &Word, count: usize, span: Span) -> Reported {
        let name = function.text.as_str();
        if let Some((_, usage)) = FUNCTIONS.iter().find(|(known, _)| *known == name) {
            let plural = if count == 1 { "" } else { "s" };
            let error =
                Diagnostic::error(format!("`{name}` does not take {count} argument{plural}"));
            return self.report(error.label(span, "").help(format!("write {usage}")));
        }
        let names = FUNCTIONS.map(|(name, _)| name);
        let cure = match (name, suggest::nearest(name, names)) {
            _ if self.names.declaration(name).is_some() => {
                format!("`{name}` is a value: use it without arguments, or multiply with `*`")
            }
            ("log", _) => "the natural logarithm is `ln`".to_owned(),
            ("pow", _) => "write a power as `x^2`".to_owned(),
            ("der" | "next", _) => format!(
                "`{name}` stands only before `=`; name its formula with `let` to use it twice"
            ),
            (_, Some(near)) => format!("did you mean `{near}`?"),
            _ => format!("the functions are {}", names.join(", ")),
        };
        self.report(
            Diagnostic::error(format!("unknown function `{name}`"))
                .label(function.span, "")
                .help(cure),
        )
    }

    fn unary(&mut self, op: Unary, name: &str, x: &ast::Expr, span: Span) -> Checked<Scalar> {
        let x = self.scalar(x)?;
        let dimension = match op {
            Unary::Abs => x.dimension,
            Unary::Sign => Dimension::NONE,
            Unary::Sqrt => self.raised(x, 0.5, span)?,
            _ => {
                self.needs_unit(
                    &format!("the argument of `{name}`"),
                    x.measure(),
                    Dimension::NONE,
                    None,
                )?;
                Dimension::NONE
            }
        };
        self.node(Expr::Unary(op, x.id), dimension, span)
    }

    fn extreme(
        &mut self,
        op: Binary,
        what: &str,
        operands: [&ast::Expr; 2],
        span: Span,
    ) -> Checked<Scalar> {
        let [a, b] = operands.map(|operand| self.scalar(operand));
        let (a, b) = (a?, b?);
        self.same_unit(what, a.measure(), b.measure())?;
        self.node(Expr::Binary(op, a.id, b.id), a.dimension, span)
    }

    fn clamp(&mut self, operands: [&ast::Expr; 3], span: Span) -> Checked<Scalar> {
        let [x, low, high] = operands.map(|operand| self.scalar(operand));
        let (x, low, high) = (x?, low?, high?);
        let [low_fits, high_fits] =
            [low, high].map(|bound| self.same_unit("`clamp`", x.measure(), bound.measure()));
        low_fits.and(high_fits)?;
        if let (Some(bottom), Some(top)) =
            (self.nodes.constant(low.id), self.nodes.constant(high.id))
            && bottom > top
        {
            return Err(self.report(
                Diagnostic::error("the bounds of `clamp` are the wrong way round")
                    .label(low.span.to(high.span), "")
                    .help("write `clamp(x, low, high)`"),
            ));
        }
        self.node(Expr::Clamp(x.id, low.id, high.id), x.dimension, span)
    }

    /// A function whose result is of the same kind as its argument.
    fn wrapped(
        &mut self,
        wrap: fn(crate::model::ExprId) -> Expr,
        x: &ast::Expr,
        span: Span,
    ) -> Checked<Scalar> {
        let x = self.scalar(x)?;
        Ok(Scalar {
            is_condition: x.is_condition,
            ..self.node(wrap(x.id), x.dimension, span)?
        })
    }

    fn diff(&mut self, x: &ast::Expr, state: &ast::Expr, span: Span) -> Checked<Scalar> {
        let x = self.scalar(x);
        let name = self.bare_name(state, "diff", "a state")?;
        let (state, dimension) = self.resolve_state(name, "diff")?;
        let x = x?;
        self.node(Expr::Diff(x.id, state), x.dimension / dimension, span)
    }

    fn error(&mut self, measurement: &ast::Expr, span: Span) -> Checked<Scalar> {
        if self
            .scope
            .is_none_or(|scope| scope.block.kind.text != "observer")
        {
            return Err(self.report(
                Diagnostic::error("`error(...)` is known only inside `observer`")
                    .label(span, "")
                    .help("move this into `observer { ... }`, or subtract the predicted value from the input yourself"),
            ));
        }
        let name = self.bare_name(measurement, "error", "a measurement")?;
        let (index, dimension) = self.resolve_measurement(name, "error")?;
        self.node(Expr::Error(index), dimension, span)
    }

    fn state_variance(&mut self, state: &ast::Expr, span: Span) -> Checked<Scalar> {
        if !self.has_covariance {
            return Err(self.missing(
                Diagnostic::error("`P(...)` needs a Kalman filter")
                    .label(span, "nothing here keeps a variance")
                    .help("estimate with `ekf { ... }`, or remove this"),
            ));
        }
        let name = self.bare_name(state, "P", "a state")?;
        let (index, dimension) = self.resolve_state(name, "P")?;
        self.node(Expr::Variance(index), dimension * dimension, span)
    }

    pub(super) fn bare_name<'e>(
        &mut self,
        argument: &'e ast::Expr,
        function: &str,
        kind: &str,
    ) -> Checked<&'e Word> {
        match &argument.kind {
            ExprKind::Name(name) => Ok(name),
            _ => Err(self.report(
                Diagnostic::error(format!("`{function}` needs the name of {kind}"))
                    .label(argument.span, "this is a formula")
                    .help("give the name alone"),
            )),
        }
    }
}
