//! The built-in functions.

use super::value::Scalar;
use super::{Checked, Checker, Reported};
use crate::model::{Binary, Expr, ExprId, Reduction, Unary};
use crate::syntax::ast::{self, ItemKind, Word};
use crate::units::Dimension;
use crate::{Diagnostic, Span, suggest};

/// Each function with the ways to call it, for messages.
const FUNCTIONS: [(&str, &str); 38] = [
    ("abs", "`abs(x)`"),
    ("sign", "`sign(x)`"),
    ("min", "`min(a, b)` or `min(array)`"),
    ("max", "`max(a, b)` or `max(array)`"),
    ("sum", "`sum(array)`"),
    ("mean", "`mean(array)`"),
    ("floor", "`floor(x)`"),
    ("round", "`round(x)`"),
    ("mod", "`mod(x, m)`"),
    ("clamp", "`clamp(x, low, high)`"),
    ("sqrt", "`sqrt(x)`"),
    ("exp", "`exp(x)`"),
    ("ln", "`ln(x)`"),
    ("tanh", "`tanh(x)`"),
    ("sin", "`sin(x)`"),
    ("cos", "`cos(x)`"),
    ("tan", "`tan(x)`"),
    ("atan", "`atan(x)`"),
    ("atan2", "`atan2(y, x)`"),
    ("asin", "`asin(x)`"),
    ("acos", "`acos(x)`"),
    ("asinh", "`asinh(x)`"),
    ("hypot", "`hypot(x, y)`, with two to four values"),
    ("wrap", "`wrap(x, low, high)`"),
    ("poly", "`poly(x, [c0, c1, ...])`"),
    ("table", "`table(x, xs, ys)` or `table(x, xs, y, ys, rows)`"),
    ("curve", "`curve(x, xs, ys)`"),
    ("spline", "`spline(x, xs, ys)`"),
    ("frozen", "`frozen(x)`"),
    ("diff", "`diff(formula, state)`"),
    ("prev", "`prev(x)` or `prev(x, condition)`"),
    ("every", "`every(period)`"),
    ("turn", "`turn()`"),
    ("missing", "`missing(measurement)`"),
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
            ("tan", [x]) => self.unary(Unary::Tan, name, x, span),
            ("atan", [x]) => self.unary(Unary::Atan, name, x, span),
            ("asin", [x]) => self.unary(Unary::Asin, name, x, span),
            ("acos", [x]) => self.unary(Unary::Acos, name, x, span),
            ("asinh", [x]) => self.unary(Unary::Asinh, name, x, span),
            ("atan2", [y, x]) => self.atan2([y, x], span),
            ("hypot", parts) if (2..=4).contains(&parts.len()) => self.hypot(parts, span),
            ("wrap", [x, low, high]) => self.wrap([x, low, high], span),
            ("min", [a, b]) => self.extreme(Binary::Min, "`min`", [a, b], span),
            ("max", [a, b]) => self.extreme(Binary::Max, "`max`", [a, b], span),
            ("clamp", [x, low, high]) => self.clamp([x, low, high], span),
            ("poly", [x, coefficients]) => self.poly(x, coefficients, span),
            ("table" | "curve", [x, xs, ys]) => self.table([x, xs, ys], name == "curve", span),
            ("spline", [x, xs, ys]) => self.spline([x, xs, ys], span),
            ("table", [x, xs, y, ys, rows]) => self.grid([x, xs, y, ys, rows], span),
            ("frozen", [x]) => self.wrapped(Expr::Frozen, x, span),
            ("prev", [x]) => self.wrapped(|x| Expr::Prev(x, None), x, span),
            ("prev", [x, condition]) => {
                let condition = self.condition(condition)?;
                self.wrapped(|x| Expr::Prev(x, Some(condition.id)), x, span)
            }
            ("every", [period]) => self.every(period, span),
            ("turn", []) => self.turn(span),
            ("missing", [measurement]) => self.is_missing(measurement, span),
            ("sum", [array]) => self.reduction(Reduction::Sum, name, array, span),
            ("mean", [array]) => self.reduction(Reduction::Mean, name, array, span),
            ("min", [array]) => self.reduction(Reduction::Min, name, array, span),
            ("max", [array]) => self.reduction(Reduction::Max, name, array, span),
            ("floor", [x]) => self.unary(Unary::Floor, name, x, span),
            ("round", [x]) => self.round(x, span),
            ("mod", [x, modulus]) => self.modulo([x, modulus], span),
            ("diff", [x, state]) => self.diff(x, state, span),
            ("error", [measurement]) => self.error(measurement, span),
            ("residual", [block]) => self.residual(block),
            ("P", [state]) => self.state_variance(state, span),
            ("asleep", []) => self.condition_node(Expr::Asleep, span),
            _ => Err(self.bad_call(function, arguments.len(), span)),
        }
    }

    pub(super) fn wrong_count(
        &mut self,
        function: &Word,
        count: usize,
        usage: &str,
        span: Span,
    ) -> Reported {
        let (name, plural) = (&function.text, if count == 1 { "" } else { "s" });
        let error = Diagnostic::error(format!("`{name}` does not take {count} argument{plural}"));
        self.report(error.label(span, "").help(format!("write {usage}")))
    }

    fn bad_call(&mut self, function: &Word, count: usize, span: Span) -> Reported {
        let name = function.text.as_str();
        if let Some((_, usage)) = FUNCTIONS.iter().find(|(known, _)| *known == name) {
            return self.wrong_count(function, count, usage, span);
        }
        if self
            .names
            .declaration(name)
            .is_some_and(|it| matches!(it.item.kind, ItemKind::Broken(_)))
        {
            return Reported;
        }
        let own = (self.names.by_name.keys().copied()).filter(|it| self.own_function(it).is_some());
        let names = FUNCTIONS.map(|(name, _)| name);
        let cure = match (name, suggest::nearest(name, own.chain(names))) {
            _ if self.names.declaration(name).is_some() || self.calls.argument(name).is_some() => {
                format!("`{name}` is a value: use it without arguments, or multiply with `*`")
            }
            ("log", _) => "the natural logarithm is `ln`".to_owned(),
            ("norm", _) => "the length of a vector is `hypot(x, y, z)`".to_owned(),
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
        if matches!(op, Unary::Sin | Unary::Cos) {
            self.warn_of_hertz_in_a_wave(x);
        }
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

    /// Halves go away from zero, as in C.
    fn round(&mut self, x: &ast::Expr, span: Span) -> Checked<Scalar> {
        let x = self.scalar(x)?;
        self.needs_unit(
            "the argument of `round`",
            x.measure(),
            Dimension::NONE,
            None,
        )?;
        let mut add = |expr| self.node(expr, Dimension::NONE, span);
        let (size, half) = (add(Expr::Unary(Unary::Abs, x.id))?, add(Expr::Const(0.5))?);
        let raised = add(Expr::Binary(Binary::Add, size.id, half.id))?;
        let (whole, sign) = (
            add(Expr::Unary(Unary::Floor, raised.id))?,
            add(Expr::Unary(Unary::Sign, x.id))?,
        );
        add(Expr::Binary(Binary::Mul, sign.id, whole.id))
    }

    /// `x - m * floor(x / m)`
    fn modulo(&mut self, operands: [&ast::Expr; 2], span: Span) -> Checked<Scalar> {
        let [x, modulus] = operands.map(|operand| self.scalar(operand));
        let (x, modulus) = (x?, modulus?);
        self.same_unit("`mod`", x.measure(), modulus.measure())?;
        let quotient = self.combine(Binary::Div, x, modulus, span)?;
        let whole = self.node(
            Expr::Unary(Unary::Floor, quotient.id),
            Dimension::NONE,
            span,
        )?;
        self.node(
            Expr::Remainder(x.id, modulus.id, whole.id),
            x.dimension,
            span,
        )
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
        wrap: impl FnOnce(ExprId) -> Expr,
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
        let (state, dimension) = self.resolve_state(&name, "diff")?;
        let x = x?;
        self.leaf(
            Expr::Diff(x.id, state),
            &name,
            x.dimension / dimension,
            span,
        )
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
        let (index, dimension) = self.resolve_state(&name, "P")?;
        self.leaf(Expr::Variance(index), &name, dimension * dimension, span)
    }

    pub(super) fn bare_name(
        &mut self,
        argument: &ast::Expr,
        function: &str,
        kind: &str,
    ) -> Checked<Word> {
        self.name_given(argument).ok_or_else(|| {
            self.report(
                Diagnostic::error(format!("`{function}` needs the name of {kind}"))
                    .label(argument.span, "this is a formula")
                    .help("give the name alone"),
            )
        })
    }
}
