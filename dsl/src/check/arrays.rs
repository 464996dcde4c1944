//! Arrays: their sizes, formulas that read them, reductions and `turn()`.

use super::value::Scalar;
use super::{Checked, Checker, Reported};
use crate::model::{Expr, ExprId, Reduction, Shape, needed};
use crate::syntax::ast::{self, Item, ItemKind, Word};
use crate::units::{self, Dimension};
use crate::{Diagnostic, Span, limits, suggest};
use std::collections::BTreeMap;

/// How many values a formula has. Each span is that of the name or call that makes it so.
#[derive(Clone, Copy)]
pub enum Extent {
    One,
    Array(usize, Span),
    /// It reads `turn()` and no array, and so takes the size of whatever it meets.
    Open(Span),
}

impl Extent {
    pub fn of(shape: Shape, span: Span) -> Self {
        shape
            .size()
            .map_or(Self::One, |size| Self::Array(size, span))
    }

    pub fn shape(self) -> Shape {
        match self {
            Self::Array(size, _) => Shape::Array(size),
            Self::One | Self::Open(_) => Shape::Scalar,
        }
    }
}

pub fn describe(shape: Shape) -> String {
    match shape.size() {
        None => "a single value".to_owned(),
        Some(1) => "an array of 1 member".to_owned(),
        Some(size) => format!("an array of {size} members"),
    }
}

impl Checker<'_> {
    /// That of a declaration with this between its brackets.
    pub(super) fn shape(&mut self, size: Option<&ast::Expr>) -> Checked<Shape> {
        let Some(formula) = size else {
            return Ok(Shape::Scalar);
        };
        let size = self.constant(formula, "the size of an array")?;
        self.needs_unit("the size of an array", size.measure, Dimension::NONE, None)?;
        if size.value.fract() == 0.0 && (1.0..=limits::MEMBERS as f64).contains(&size.value) {
            return Ok(Shape::Array(size.value as usize));
        }
        let cure = match size.value > limits::MEMBERS as f64 {
            true => "split it into several arrays",
            false => "give the number of its members, as in `[16]`",
        };
        Err(self.report(
            Diagnostic::error(format!(
                "the size of an array must be a whole number from 1 to {}",
                limits::MEMBERS
            ))
            .label(
                formula.span,
                format!("this is {}", suggest::number(size.value)),
            )
            .help(cure),
        ))
    }

    /// The same, noted for the uses of `name`.
    pub(super) fn declared_shape(
        &mut self,
        name: &str,
        size: Option<&ast::Expr>,
    ) -> Checked<Shape> {
        let shape = self.shape(size)?;
        self.shapes.insert(name.to_owned(), shape);
        Ok(shape)
    }

    pub(super) fn shape_of(&self, name: &str) -> Shape {
        self.shapes.get(name).copied().unwrap_or_default()
    }

    /// A node that reads what `name` declares.
    pub(super) fn leaf(
        &mut self,
        expr: Expr,
        name: &Word,
        dimension: Dimension,
        span: Span,
    ) -> Checked<Scalar> {
        self.node_over(
            Extent::of(self.shape_of(&name.text), name.span),
            expr,
            dimension,
            span,
        )
    }

    /// The extent of an operation, which takes arrays member by member.
    pub(super) fn spread(
        &mut self,
        own: Extent,
        expr: Expr,
        span: Span,
    ) -> Checked<(Expr, Extent)> {
        if matches!(expr, Expr::Reduce(..)) {
            return Ok((expr, Extent::One));
        }
        let (operands, mut extent) = (expr.operands(), own);
        for &operand in &operands {
            extent = match (extent, self.nodes.facts(operand).extent) {
                (Extent::Array(a, first), Extent::Array(b, second)) if a != b => {
                    return Err(self.two_sizes(span, [(a, first), (b, second)]));
                }
                (Extent::Array(..), _) | (_, Extent::One) => extent,
                (_, other) => other,
            };
        }
        let Extent::Array(size, _) = extent else {
            return Ok((expr, extent));
        };
        let mut sized = BTreeMap::new();
        for operand in operands {
            sized.insert(operand, self.with_size(operand, size)?);
        }
        Ok((expr.mapped(|it| sized[&it]), extent))
    }

    fn two_sizes(&mut self, place: Span, arrays: [(usize, Span); 2]) -> Reported {
        let [(a, first), (b, second)] = arrays;
        let error = Diagnostic::error(format!("arrays of {a} and of {b} members meet here"))
            .label(place, "")
            .label(first, format!("this has {a}"))
            .label(second, format!("this has {b}"));
        let cure = "give them the same size, \
                    or make one a single value with `sum`, `mean`, `min`, `max` or `x[0]`";
        self.report(error.help(cure))
    }

    /// A copy of an open formula, whose `turn()`s count up to `size`. Any other stays as it is.
    fn with_size(&mut self, top: ExprId, size: usize) -> Checked<ExprId> {
        let Extent::Open(turn) = self.nodes.facts(top).extent else {
            return Ok(top);
        };
        let (below, mut copies) = (
            needed(&self.nodes.as_slice()[..=top.0], [top]),
            BTreeMap::new(),
        );
        for id in (0..=top.0).filter(|&it| below[it]).map(ExprId) {
            if let Extent::Open(_) = self.nodes.facts(id).extent {
                let node = &self.nodes.as_slice()[id.0];
                let expr = match &node.expr {
                    Expr::Turn { .. } => Expr::Turn { size, member: 0 },
                    expr => expr.mapped(|it| copies.get(&it).copied().unwrap_or(it)),
                };
                let copy =
                    self.node_over(Extent::Array(size, turn), expr, Dimension::NONE, node.span)?;
                copies.insert(id, copy.id);
            }
        }
        Ok(copies[&top])
    }

    /// `value` as the formula `what` of a declaration of this shape, which is named at `owner`.
    pub(super) fn in_shape(
        &mut self,
        value: Scalar,
        what: &str,
        (shape, owner): (Shape, Span),
    ) -> Checked<ExprId> {
        let error = match (self.nodes.facts(value.id).extent, shape.size()) {
            (Extent::Array(a, array), Some(b)) if a != b => {
                return Err(self.two_sizes(value.span, [(a, array), (b, owner)]));
            }
            (Extent::One, _) | (Extent::Array(..), Some(_)) => return Ok(value.id),
            (Extent::Open(_), Some(size)) => return self.with_size(value.id, size),
            (Extent::Open(turn), None) => {
                let problem =
                    format!("{what} is a single value, so it has no members to take turns");
                let cure = "use `turn()` in the declaration of an array; \
                            for a single value there is `every(PERIOD)`";
                Diagnostic::error(problem)
                    .label(turn, "")
                    .label(owner, "this is no array")
                    .help(cure)
            }
            (Extent::Array(size, array), None) => {
                let actual = describe(Shape::Array(size));
                let cure = format!(
                    "take its `sum`, `mean`, `min` or `max`, or one member, as in `x[0]`; \
                     or declare an array, with `[{size}]` after the name"
                );
                Diagnostic::error(format!("{what} must be a single value, but is {actual}"))
                    .label(value.span, "")
                    .label(array, "this is an array")
                    .help(cure)
            }
        };
        Err(self.report(error))
    }

    pub(super) fn turn(&mut self, span: Span) -> Checked<Scalar> {
        let turn = Expr::Turn { size: 0, member: 0 };
        Ok(Scalar {
            is_condition: true,
            ..self.node_over(Extent::Open(span), turn, Dimension::NONE, span)?
        })
    }

    pub(super) fn reduction(
        &mut self,
        how: Reduction,
        name: &str,
        array: &ast::Expr,
        span: Span,
    ) -> Checked<Scalar> {
        let array = self.scalar(array)?;
        let is_extreme = matches!(how, Reduction::Min | Reduction::Max);
        if !matches!(self.nodes.facts(array.id).extent, Extent::Array(..)) {
            let cure = match is_extreme {
true => format!("give it an array, or two values: `{name}(a, b)`"),
false => "give it a formula that reads an array, such as one declared as `input x[4] ...`".to_owned(),
};
            return Err(self.report(
                Diagnostic::error(format!("`{name}` of one argument needs an array"))
                    .label(array.span, "this is a single value")
                    .help(cure),
            ));
        }
        Ok(Scalar {
            is_condition: array.is_condition && is_extreme,
            ..self.node(Expr::Reduce(how, array.id), array.dimension, span)?
        })
    }

    /// `array[index]`
    pub(super) fn member(
        &mut self,
        [array, index]: &[ast::Expr; 2],
        span: Span,
    ) -> Checked<Scalar> {
        let array = self.scalar(array)?;
        let Extent::Array(size, _) = self.nodes.facts(array.id).extent else {
            let cure = match units::read(self.sources.text(index.span)) {
                Ok(unit) if unit.dimension != Dimension::NONE => {
                    "a unit follows only a number or a list; multiply instead, as in `x * 1 V`"
                }
                _ => "remove the brackets, or declare an array, as in `input x[4] ...`",
            };
            return Err(self.report(
                Diagnostic::error("only an array has members")
                    .label(array.span, "this is a single value")
                    .help(cure),
            ));
        };
        let at = self.constant(index, "an index")?;
        self.needs_unit("an index", at.measure, Dimension::NONE, None)?;
        if at.value.fract() != 0.0 || !(0.0..size as f64).contains(&at.value) {
            return Err(self.report(
                Diagnostic::error(format!("there is no member {}", suggest::number(at.value)))
                    .label(index.span, "")
                    .label(
                        array.span,
                        format!("this is {}", describe(Shape::Array(size))),
                    )
                    .help(format!(
                        "members count from 0, so give a whole number from 0 to {}",
                        size - 1
                    )),
            ));
        }
        let member = Expr::Reduce(Reduction::Member(at.value as usize), array.id);
        Ok(Scalar {
            is_condition: array.is_condition,
            ..self.node(member, array.dimension, span)?
        })
    }

    /// In a log a member is `NAME_3`, so no other input or output may be called that.
    pub(super) fn check_names_of_members(&mut self, items: &[Item]) {
        let port = |item: &'_ Item| match &item.kind {
            ItemKind::Input { name, size, .. } => Some((name.clone(), size.is_some())),
            ItemKind::Output(it) => Some((it.name.clone(), it.size.is_some())),
            _ => None,
        };
        let ports: Vec<(Word, bool)> = items.iter().filter_map(port).collect();
        for (name, _) in ports.iter().filter(|it| !it.1) {
            let Some((stem, number)) = name.text.rsplit_once('_') else {
                continue;
            };
            let array = ports.iter().find(|it| it.1 && it.0.text == stem);
            if let (Some((array, _)), Ok(..=limits::MEMBERS)) = (array, number.parse::<usize>()) {
                self.report(
                    Diagnostic::error(format!(
                        "in a log, `{}` would be a member of `{stem}`",
                        name.text
                    ))
                    .label(name.span, "")
                    .label(array.span, "the array")
                    .help("choose another name"),
                );
            }
        }
    }
}
