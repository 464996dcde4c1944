//! Numbers, names and operators.

use super::names::Meaning;
use super::value::{Constant, Scalar, Value};
use super::{Checked, Checker, Reported};
use crate::model::{Binary, Expr, Unary};
use crate::syntax::ast::{self, ExprKind, Word};
use crate::units::{self, Dimension, Unit};
use crate::{Diagnostic, Span, limits};

impl Checker<'_> {
    pub(super) fn value(&mut self, formula: &ast::Expr) -> Checked<Value> {
        if self.has_stopped() {
            return Err(Reported);
        }
        let span = formula.span;
        let scalar = match &formula.kind {
            ExprKind::List(entries, unit) => return self.list(entries, unit.as_ref(), span),
            ExprKind::Name(name) => return self.name(name),
            ExprKind::Number(reading, unit) => self.number(*reading, unit.as_ref(), span),
            ExprKind::Call(name, arguments) => match self.own_function(&name.text) {
                Some(function) => return self.call_own(function, name, arguments, span),
                None => self.call(name, arguments, span),
            },
            ExprKind::Index(operands) => self.member(operands, span),
            ExprKind::Unary(op, operand) => self.prefixed(*op, operand, span),
            ExprKind::Binary(op, operands) => self.binary(*op, operands, span),
            ExprKind::Power(operands) => self.power(operands, span),
            ExprKind::If(parts) => self.conditional(parts, span),
        };
        scalar.map(Value::Scalar)
    }

    pub(super) fn scalar(&mut self, formula: &ast::Expr) -> Checked<Scalar> {
        match self.value(formula)? {
            Value::Scalar(scalar) => Ok(Scalar {
                span: formula.span,
                ..scalar
            }),
            _ => Err(self.report(
                Diagnostic::error("expected a single value, found a list")
                    .label(formula.span, "this is a list")
                    .help("lists are for `table`, `curve`, `spline` and `poly`"),
            )),
        }
    }

    pub(super) fn constant(&mut self, formula: &ast::Expr, what: &str) -> Checked<Constant> {
        let scalar = self.scalar(formula)?;
        self.as_constant(scalar, what)
    }

    pub(super) fn as_constant(&mut self, scalar: Scalar, what: &str) -> Checked<Constant> {
        match self.nodes.constant(scalar.id) {
            Some(value) => Ok(Constant {
                value,
                measure: scalar.measure(),
            }),
            None => Err(self.not_constant(what, scalar.span)),
        }
    }

    pub(super) fn not_constant(&mut self, what: &str, span: Span) -> Reported {
        let cause = match self.calibrations.is_empty() {
            true => "this depends on an input or a state",
            false => "this depends on an input, a state or a calibration",
        };
        let at_run_time = match what == super::declarations::START_VALUE {
            true => {
                "; firmware can start from a reading with the generated `set` and `solve` functions"
            }
            false => "",
        };
        self.report(
            Diagnostic::error(format!("{what} must be a constant"))
                .label(span, cause)
                .help(format!(
                    "use only numbers, and `let`s made of numbers{at_run_time}"
                )),
        )
    }

    pub(super) fn unit(&mut self, word: Option<&Word>) -> Checked<Unit> {
        let Some(word) = word else {
            return Ok(Unit::ONE);
        };
        units::read(&word.text).map_err(|bad| {
            let is_variable = self.names.declaration(&word.text).is_some();
            let cure = if is_variable {
                format!("to multiply by `{0}`, write `* {0}`", word.text)
            } else {
                bad.cure
            };
            self.report(
                Diagnostic::error(bad.message)
                    .label(word.span, "")
                    .help(cure),
            )
        })
    }

    fn number(&mut self, reading: f64, unit: Option<&Word>, span: Span) -> Checked<Scalar> {
        let unit = self.unit(unit)?;
        let scalar = self.node(Expr::Const(unit.to_si(reading)), unit.dimension, span)?;
        self.in_context(Scalar {
            celsius: unit.is_celsius().then_some(reading),
            ..scalar
        })
    }

    /// Reads `degC` as a difference where the declaration calls for one.
    fn in_context(&mut self, scalar: Scalar) -> Checked<Scalar> {
        let (Some(reading), Some(met)) = (scalar.celsius, &mut self.celsius_difference) else {
            return Ok(scalar);
        };
        *met = true;
        self.node(Expr::Const(reading), scalar.dimension, scalar.span)
    }

    fn name(&mut self, name: &Word) -> Checked<Value> {
        let meaning = match self.calls.argument(&name.text) {
            Some(argument) => Meaning::Value(argument.value.clone()),
            None => self.resolve(name)?,
        };
        let scalar = match meaning {
            Meaning::Input(index, dimension) => {
                self.leaf(Expr::Input(index), name, dimension, name.span)
            }
            Meaning::State(index, dimension) => {
                self.leaf(Expr::State(index), name, dimension, name.span)
            }
            Meaning::Memory(index, dimension) => {
                self.leaf(Expr::Memory(index), name, dimension, name.span)
            }
            Meaning::Function => Err(self.report(
                Diagnostic::error(format!("`{}` is a function, not a value", name.text))
                    .label(name.span, "")
                    .help(format!("call it, as in `{}(...)`", name.text)),
            )),
            Meaning::Noise(index, dimension) => self.node(Expr::Noise(index), dimension, name.span),
            Meaning::Parameter(index, dimension) => {
                self.node(Expr::Parameter(index), dimension, name.span)
            }
            Meaning::Calibration(index, dimension) => {
                self.leaf(Expr::Calibration(index), name, dimension, name.span)
            }
            Meaning::Regression(_) => Err(self.report(
                Diagnostic::error(format!("`{}` is an `rls` block, not a value", name.text))
                    .label(name.span, "")
                    .help(format!(
                        "name one of its parameters, or write `residual({})`",
                        name.text
                    )),
            )),
            Meaning::Value(Value::Scalar(scalar)) => self.in_context(scalar),
            Meaning::Value(list) => return Ok(list),
        };
        scalar.map(Value::Scalar)
    }

    pub(super) fn condition(&mut self, formula: &ast::Expr) -> Checked<Scalar> {
        let scalar = self.scalar(formula)?;
        if scalar.is_condition {
            return Ok(scalar);
        }
        let zero = super::mismatch::quantity(0.0, scalar.dimension);
        Err(self.report(
            Diagnostic::error("expected a condition, found a number")
                .label(formula.span, "")
                .help(format!(
                    "compare it, as in `{} > {zero}`",
                    self.quote(formula.span)
                )),
        ))
    }

    pub(super) fn condition_node(&mut self, expr: Expr, span: Span) -> Checked<Scalar> {
        Ok(Scalar {
            is_condition: true,
            ..self.node(expr, Dimension::NONE, span)?
        })
    }

    fn prefixed(&mut self, op: Unary, operand: &ast::Expr, span: Span) -> Checked<Scalar> {
        if op == Unary::Not {
            let operand = self.condition(operand)?;
            return self.condition_node(Expr::Unary(op, operand.id), span);
        }
        let operand = self.scalar(operand)?;
        self.warn_if_celsius(operand);
        self.node(Expr::Unary(op, operand.id), operand.dimension, span)
    }

    fn binary(&mut self, op: Binary, operands: &[ast::Expr; 2], span: Span) -> Checked<Scalar> {
        let is_logic = matches!(op, Binary::And | Binary::Or);
        let check = if is_logic {
            Self::condition
        } else {
            Self::scalar
        };
        let (left, right) = (check(self, &operands[0]), check(self, &operands[1]));
        self.combine(op, left?, right?, span)
    }

    pub(super) fn combine(
        &mut self,
        op: Binary,
        left: Scalar,
        right: Scalar,
        span: Span,
    ) -> Checked<Scalar> {
        let expr = Expr::Binary(op, left.id, right.id);
        match op {
            Binary::Mul => self.node(expr, left.dimension * right.dimension, span),
            Binary::Div if self.nodes.constant(right.id) == Some(0.0) => Err(self.report(
                Diagnostic::error("division by zero")
                    .label(right.span, "this is always zero")
                    .help("give it a value other than zero, or remove the term"),
            )),
            Binary::Div => self.node(expr, left.dimension / right.dimension, span),
            Binary::Add | Binary::Sub => {
                let what = if op == Binary::Add {
                    "a sum"
                } else {
                    "a difference"
                };
                self.same_unit(what, left.measure(), right.measure())?;
                if op == Binary::Add
                    && matches!(
                        self.nodes.as_slice()[left.id.0].expr,
                        Expr::Input(_) | Expr::Const(_)
                    )
                {
                    self.warn_if_celsius_is_added(left, right);
                }
                self.node(expr, left.dimension, span)
            }
            Binary::Less | Binary::LessOrEqual | Binary::Greater | Binary::GreaterOrEqual
                if left.is_condition =>
            {
                Err(self.report(
                    Diagnostic::error("comparisons cannot be chained")
                        .label(span, "")
                        .help("write `a < b && b < c`"),
                ))
            }
            _ => {
                self.same_unit("a comparison", left.measure(), right.measure())?;
                self.condition_node(expr, span)
            }
        }
    }

    /// Two readings in `degC` never add up to a temperature.
    fn warn_if_celsius_is_added(&mut self, left: Scalar, right: Scalar) {
        let counts_from_freezing = match self.nodes.as_slice()[left.id.0].expr {
            Expr::Input(index) => self.inputs[index]
                .as_ref()
                .is_some_and(|input| input.counts.zero != 0.0),
            _ => left.celsius.is_some(),
        };
        if counts_from_freezing {
            self.warn_if_celsius(right);
        }
    }

    fn warn_if_celsius(&mut self, operand: Scalar) {
        if let (Some(reading), Some(kelvin)) = (operand.celsius, self.nodes.constant(operand.id)) {
            self.warn(
                Diagnostic::warning("`degC` is an absolute temperature here")
                    .label(operand.span, format!("this is {kelvin} K"))
                    .help(format!(
                        "for a difference in temperature, write `{reading} K`"
                    )),
            );
        }
    }

    fn power(&mut self, [base, exponent]: &[ast::Expr; 2], span: Span) -> Checked<Scalar> {
        let (scalar, power) = (self.scalar(base), self.constant(exponent, "an exponent"));
        let (scalar, power) = (scalar?, power?);
        self.needs_unit("an exponent", power.measure, Dimension::NONE, None)?;
        if self.nodes.constant(scalar.id).is_none()
            && power.value.abs() > f64::from(limits::EXPONENT)
        {
            return Err(self.report(
                Diagnostic::error(format!(
                    "an exponent must lie between -{0} and {0}",
                    limits::EXPONENT
                ))
                .label(exponent.span, "")
                .help("write a steep function with `exp` or `table`"),
            ));
        }
        self.warn_if_celsius(scalar);
        if let ExprKind::Number(reading, Some(unit)) = &base.kind
            && unit.span.end == base.span.end
            && reading.abs() != 1.0
        {
            let [base, power] = [base.span, exponent.span].map(|span| self.quote(span));
            let number = crate::suggest::number(*reading);
            self.warn(
                Diagnostic::warning("this power applies to the number as well as the unit")
                    .label(span, "")
                    .help(format!("write `({base})^{power}` if you mean that; a unit with a power goes in brackets: `{number} [{}^{power}]`", unit.text.trim_matches(['[', ']']))),
            );
        }
        let dimension = self.raised(scalar, power.value, span)?;
        self.node(Expr::Power(scalar.id, power.value), dimension, span)
    }

    pub(super) fn raised(&mut self, base: Scalar, exponent: f64, span: Span) -> Checked<Dimension> {
        base.dimension.power(exponent).ok_or_else(|| {
            self.report(
                Diagnostic::error(format!(
                    "`{}` to the power {exponent} is not a unit",
                    base.dimension
                ))
                .label(span, "")
                .help(
                    "use a simple fraction such as `(1/3)`, or divide by a reference value first",
                ),
            )
        })
    }

    fn conditional(
        &mut self,
        [condition, yes, no]: &[ast::Expr; 3],
        span: Span,
    ) -> Checked<Scalar> {
        let (condition, yes, no) = (self.condition(condition), self.scalar(yes), self.scalar(no));
        let (yes, no) = (yes?, no?);
        self.same_unit("the arms of `if`", yes.measure(), no.measure())?;
        let condition = condition?;
        let result = match self.nodes.constant(condition.id) {
            Some(0.0) => no,
            Some(_) => yes,
            None => self.node(Expr::If(condition.id, yes.id, no.id), yes.dimension, span)?,
        };
        Ok(Scalar {
            is_condition: yes.is_condition && no.is_condition,
            ..result
        })
    }
}
