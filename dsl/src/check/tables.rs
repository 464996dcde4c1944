//! Lists, and the functions that take them.

use std::rc::Rc;

use super::value::{Constant, List, Measure, Scalar, Value};
use super::{Checked, Checker, Reported, all};
use crate::model::{Expr, Spline};
use crate::syntax::ast::{self, Word};
use crate::units::{Dimension, Unit};
use crate::{Diagnostic, Span, limits};

impl Checker<'_> {
    pub(super) fn list(
        &mut self,
        entries: &[ast::Expr],
        unit: Option<&Word>,
        span: Span,
    ) -> Checked<Value> {
        if entries.is_empty() || entries.len() > limits::LIST_LENGTH {
            return Err(self.report(
                Diagnostic::error(format!(
                    "a list has 1 to {} entries, and this has {}",
                    limits::LIST_LENGTH,
                    entries.len()
                ))
                .label(
                    Span {
                        end: span.start + 1,
                        ..span
                    },
                    "",
                )
                .help(if entries.is_empty() {
                    "fill it in"
                } else {
                    "thin it out"
                }),
            ));
        }
        let unit = unit
            .map(|word| Ok((self.unit(Some(word))?, word.span)))
            .transpose()?;
        let (mut numbers, mut rows) = (Vec::new(), Vec::new());
        for entry in entries {
            match self.list_entry(entry)? {
                Entry::Number(number) if rows.is_empty() => {
                    numbers.push(self.with_unit(number, unit)?)
                }
                Entry::Row(row) if numbers.is_empty() => {
                    self.spend(row.entries.len(), span)?;
                    let scaled: Checked<_> = row
                        .entries
                        .iter()
                        .map(|number| self.with_unit(*number, unit))
                        .collect();
                    rows.push(List {
                        entries: scaled?,
                        span: entry.span,
                    });
                }
                _ => return Err(self.bad_shape(entry.span)),
            }
        }
        Ok(if rows.is_empty() {
            Value::List(List {
                entries: numbers.into(),
                span,
            })
        } else {
            Value::Rows(rows.into())
        })
    }

    fn list_entry(&mut self, entry: &ast::Expr) -> Checked<Entry> {
        // Plain numbers need no node, which keeps large tables within the limit on operations.
        if let ast::ExprKind::Number(value, None) = entry.kind {
            return Ok(Entry::Number(Constant {
                value,
                measure: Measure {
                    dimension: Dimension::NONE,
                    span: entry.span,
                },
            }));
        }
        match self.value(entry)? {
            Value::Scalar(scalar) => self
                .as_constant(
                    Scalar {
                        span: entry.span,
                        ..scalar
                    },
                    "an entry of a list",
                )
                .map(Entry::Number),
            Value::List(row) => Ok(Entry::Row(row)),
            Value::Rows(_) => Err(self.bad_shape(entry.span)),
        }
    }

    fn bad_shape(&mut self, span: Span) -> Reported {
        self.report(
            Diagnostic::error("a list holds either numbers or rows of numbers")
                .label(span, "this does not fit")
                .help("write `[1, 2, 3]` or `[[1, 2], [3, 4]]`"),
        )
    }

    /// Applies the unit that follows a list to one of its entries.
    fn with_unit(&mut self, mut number: Constant, unit: Option<(Unit, Span)>) -> Checked<Constant> {
        if let Some((unit, unit_span)) = unit {
            if number.measure.dimension != Dimension::NONE {
                return Err(self.report(
                    Diagnostic::error("this entry has two units")
                        .label(number.measure.span, "its own")
                        .label(unit_span, "and the list's")
                        .help("give the unit once: after each entry, or after the list"),
                ));
            }
            number.value = unit.to_si(number.value);
            number.measure.dimension = unit.dimension;
        }
        if number.value.is_finite() {
            Ok(number)
        } else {
            Err(self.not_finite(number.value, number.measure.span))
        }
    }

    /// Counts numbers that are copied out of a list against the limit, which is reported once.
    fn spend(&mut self, count: usize, span: Span) -> Checked<()> {
        if self.list_numbers > limits::LIST_NUMBERS {
            return Err(Reported);
        }
        self.list_numbers += count;
        if self.list_numbers <= limits::LIST_NUMBERS {
            return Ok(());
        }
        Err(self.report(
            Diagnostic::error(format!(
                "the spec's tables hold more than {} numbers",
                limits::LIST_NUMBERS
            ))
            .label(
                Span {
                    end: span.start + 1,
                    ..span
                },
                "",
            )
            .help("thin them out, and name a repeated look-up with `let`"),
        ))
    }

    fn numbers(&mut self, argument: &ast::Expr) -> Checked<List> {
        let Value::List(list) = self.value(argument)? else {
            return Err(self.report(
                Diagnostic::error("expected a list of numbers")
                    .label(argument.span, "")
                    .help("write a list such as `[0, 50, 100] %`"),
            ));
        };
        self.spend(list.entries.len(), argument.span)?;
        Ok(List {
            span: argument.span,
            ..list
        })
    }

    fn rows(&mut self, argument: &ast::Expr) -> Checked<Rc<[List]>> {
        let Value::Rows(rows) = self.value(argument)? else {
            return Err(self.report(
                Diagnostic::error("expected a list of rows")
                    .label(argument.span, "")
                    .help("write one row for each knot of the first axis, as in `[[1, 2], [3, 4]] mohm`"),
            ));
        };
        self.spend(
            rows.iter().map(|row| row.entries.len()).sum(),
            argument.span,
        )?;
        Ok(rows)
    }

    /// The one unit that all entries of `list` have.
    fn common_unit(&mut self, list: &List) -> Checked<Measure> {
        let first = list.entries[0].measure;
        list.entries
            .iter()
            .try_for_each(|entry| self.same_unit("a list", first, entry.measure))?;
        Ok(Measure {
            span: list.span,
            ..first
        })
    }

    pub(super) fn poly(
        &mut self,
        x: &ast::Expr,
        coefficients: &ast::Expr,
        span: Span,
    ) -> Checked<Scalar> {
        let (x, list) = (self.scalar(x), self.numbers(coefficients));
        let (x, list) = (x?, list?);
        if list.entries.len() > limits::POLY_COEFFICIENTS {
            return Err(self.report(
                Diagnostic::error(format!(
                    "`poly` takes at most {} coefficients",
                    limits::POLY_COEFFICIENTS
                ))
                .label(list.span, format!("this has {}", list.entries.len()))
                .help("use `spline` or `table` for a detailed shape"),
            ));
        }
        let result = list.entries[0].measure.dimension;
        if list.entries.len() > 1
            && list
                .entries
                .iter()
                .all(|entry| entry.measure.dimension == result)
        {
            self.needs_unit(
                "the argument of a `poly` whose coefficients share a unit",
                x.measure(),
                Dimension::NONE,
                None,
            )?;
        }
        let mut needed = result;
        for (power, entry) in list.entries.iter().enumerate() {
            self.needs_unit(
                &format!("the coefficient of power {power}"),
                entry.measure,
                needed,
                Some(x.measure()),
            )?;
            needed = needed / x.dimension;
        }
        self.node(Expr::Poly(x.id, list.values()), result, span)
    }

    pub(super) fn table(
        &mut self,
        arguments: [&ast::Expr; 3],
        extrapolate: bool,
        span: Span,
    ) -> Checked<Scalar> {
        let (x, [knots, values], dimension) = self.points(arguments)?;
        self.node(
            Expr::Table {
                x: x.id,
                xs: knots.values(),
                ys: values.values(),
                extrapolate,
            },
            dimension,
            span,
        )
    }

    pub(super) fn spline(&mut self, arguments: [&ast::Expr; 3], span: Span) -> Checked<Scalar> {
        let (x, [knots, values], dimension) = self.points(arguments)?;
        let spline = Spline::new(knots.values(), values.values());
        let mut coefficients = (1..spline.xs.len()).flat_map(|end| spline.piece(end - 1));
        if !coefficients.all(f64::is_finite) {
            return Err(self.not_finite(f64::INFINITY, span));
        }
        self.node(Expr::Spline(x.id, spline), dimension, span)
    }

    /// The argument of a look-up in one dimension, its knots and values, and the values' unit.
    fn points(&mut self, [x, xs, ys]: [&ast::Expr; 3]) -> Checked<(Scalar, [List; 2], Dimension)> {
        let (axis, values) = (self.axis(x, xs), self.numbers(ys));
        let ((x, knots), values) = (axis?, values?);
        self.one_per_knot("value", values.entries.len(), values.span, &knots)?;
        let dimension = self.common_unit(&values)?.dimension;
        Ok((x, [knots, values], dimension))
    }

    pub(super) fn grid(
        &mut self,
        [x, xs, y, ys, table]: [&ast::Expr; 5],
        span: Span,
    ) -> Checked<Scalar> {
        let (first, second, rows) = (self.axis(x, xs), self.axis(y, ys), self.rows(table));
        let ((x, xs), (y, ys), rows) = (first?, second?, rows?);
        self.one_per_knot("row", rows.len(), table.span, &xs)?;
        rows.iter()
            .try_for_each(|row| self.one_per_knot("value", row.entries.len(), row.span, &ys))?;
        let units = all(rows.iter().map(|row| self.common_unit(row)))?;
        units
            .iter()
            .try_for_each(|unit| self.same_unit("a table", units[0], *unit))?;
        let rows = rows.iter().map(List::values).collect();
        self.node(
            Expr::Grid {
                x: x.id,
                xs: xs.values(),
                y: y.id,
                ys: ys.values(),
                rows,
            },
            units[0].dimension,
            span,
        )
    }

    /// What a table is looked up by, and its knots.
    fn axis(&mut self, x: &ast::Expr, knots: &ast::Expr) -> Checked<(Scalar, List)> {
        let (x, knots) = (self.scalar(x), self.numbers(knots));
        let knots = knots?;
        let unit = self.common_unit(&knots)?;
        if knots.entries.len() < 2 {
            return Err(self.report(
                Diagnostic::error("a table needs at least two knots")
                    .label(knots.span, "this has one")
                    .help("add a knot, or write the value as a constant"),
            ));
        }
        if let Some(pair) = knots
            .entries
            .windows(2)
            .find(|pair| pair[0].value >= pair[1].value)
        {
            return Err(self.report(
                Diagnostic::error("the knots of a table must rise")
                    .label(pair[1].measure.span, "this is not above")
                    .label(pair[0].measure.span, "the knot before it")
                    .help(
                        "sort the knots, with their values, from low to high, and give each once",
                    ),
            ));
        }
        let x = x?;
        self.same_unit("a table's argument and knots", x.measure(), unit)?;
        Ok((x, knots))
    }

    fn one_per_knot(&mut self, noun: &str, count: usize, span: Span, knots: &List) -> Checked<()> {
        let needed = knots.entries.len();
        if count == needed {
            return Ok(());
        }
        let found = format!("{count} {noun}{}", if count == 1 { "" } else { "s" });
        Err(self.report(
            Diagnostic::error(format!("this table has {found} for {needed} knots"))
                .label(span, found)
                .label(knots.span, format!("{needed} knots"))
                .help(format!("give one {noun} for each of these knots")),
        ))
    }
}

enum Entry {
    Number(Constant),
    Row(List),
}
