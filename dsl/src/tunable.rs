//! Finds the numbers of a spec's own file that set its noises or gains, and nothing else.

use crate::model::Binary;
use crate::syntax::ast::{Expr, ExprKind, Item, ItemKind};
use crate::{Model, Span, parse_unit, syntax};
use std::collections::BTreeSet;
use std::ops::Range;

/// The text of a spec's own file, and the places in it that a tuner may rewrite.
#[derive(Clone, Debug)]
pub struct Tunables {
    pub text: String,
    /// In the order of the text.
    pub numbers: Vec<Tunable>,
    /// The path of each `use`, without its quotes.
    pub uses: Vec<Range<usize>>,
}

#[derive(Clone, Debug)]
pub struct Tunable {
    /// What its line sets, such as `Q(soc)` or a `let`'s name.
    pub name: String,
    /// Without sign and unit.
    pub digits: Range<usize>,
    pub value: f64,
    /// As written, without brackets.
    pub unit: String,
    /// The power that it is raised to: 2 in `(10 mV)^2`.
    pub power: f64,
}

impl Tunables {
    pub fn of(model: &Model) -> Self {
        let files = &model.sources.files;
        let items: Vec<Item> = (files.iter().enumerate())
            .flat_map(|(index, file)| syntax::parse(index, &file.text).items)
            .collect();
        let mut survey = Survey::default();
        items.iter().for_each(|item| survey.sort(item, false));
        let text = files.first().map(|it| it.text.clone()).unwrap_or_default();
        let mut numbers: Vec<_> = (survey.free_numbers().into_iter())
            .filter(|found| found.number.span.file == 0)
            .filter_map(|found| found.locate(model))
            .collect();
        numbers.sort_by_key(|it| it.digits.start);
        numbers.dedup_by_key(|it| it.digits.start);
        let uses = items.iter().filter_map(|item| match &item.kind {
            ItemKind::Use(path) if path.span.file == 0 => {
                let start = path.span.start + model.sources.text(path.span).find(&path.text)?;
                Some(start..start + path.text.len())
            }
            _ => None,
        });
        let uses = uses.collect();
        Self {
            text,
            numbers,
            uses,
        }
    }
}

/// A formula, or a part of one, with the name that its line sets.
#[derive(Clone, Copy)]
struct Part<'a> {
    owner: Span,
    number: &'a Expr,
    power: f64,
    /// Whether it is a factor of a product with `pi` in it.
    is_beside_pi: bool,
}

impl Part<'_> {
    fn locate(self, model: &Model) -> Option<Tunable> {
        let ExprKind::Number(value, unit) = &self.number.kind else {
            return None;
        };
        let unit = unit
            .as_ref()
            .map_or("", |it| it.text.trim_matches(['[', ']']));
        // Zero has no scale, and neither has a point on the Celsius scale.
        if *value == 0.0 || parse_unit(unit).is_ok_and(|it| it.to_si(0.0) != 0.0) {
            return None;
        }
        // The span takes in any signs and parentheses around the number, and comments among them.
        let Span { start, end, .. } = self.number.span;
        let digits = syntax::first_number(&model.sources.files.first()?.text[..end], start)?;
        Some(Tunable {
            name: model.sources.text(self.owner).to_owned(),
            digits,
            value: value.abs(),
            unit: unit.to_owned(),
            power: self.power,
        })
    }
}

#[derive(Default)]
struct Survey<'a> {
    /// The right sides of the estimator's noises and gains.
    roots: Vec<Part<'a>>,
    lets: Vec<(&'a str, Part<'a>)>,
    /// Formulas whose values must not change.
    fixed: Vec<&'a Expr>,
}

impl<'a> Survey<'a> {
    fn sort(&mut self, item: &'a Item, in_estimator: bool) {
        let part = |owner, number| Part {
            owner,
            number,
            power: 1.0,
            is_beside_pi: false,
        };
        match &item.kind {
            ItemKind::Block(block) => {
                let is_estimator = block.kind.text != "rls";
                block
                    .items
                    .iter()
                    .for_each(|it| self.sort(it, is_estimator));
            }
            ItemKind::Let { name, value } | ItemKind::Function { name, value, .. } => {
                self.lets.push((&name.text, part(name.span, value)))
            }
            ItemKind::Assignment(it) => {
                let bounds = it.bounds.iter().flat_map(|it| [&it.low, &it.high]);
                self.fixed.extend(bounds);
                let is_limit = matches!(it.key.text.as_str(), "gate" | "patience" | "P");
                match in_estimator && it.target.is_some() && !is_limit {
                    true => self.roots.push(part(it.head, &it.value)),
                    false => self.fixed.push(&it.value),
                }
            }
            other => self.fixed.extend(other.formulas()),
        }
    }

    fn free_numbers(mut self) -> Vec<Part<'a>> {
        // The first walk finds the bounds, exponents and tables, whose `let`s the second avoids.
        self.walk(&BTreeSet::new());
        let mut shared = BTreeSet::new();
        while let Some(formula) = self.fixed.pop() {
            let mut names = Vec::new();
            formula.collect_names(&mut names);
            formula.collect_calls(&mut names);
            for name in names {
                if shared.insert(name.text.as_str()) {
                    let values = self.lets.iter().filter(|it| it.0 == name.text);
                    self.fixed.extend(values.map(|it| it.1.number));
                }
            }
        }
        self.walk(&shared)
    }

    fn walk(&mut self, shared: &BTreeSet<&'a str>) -> Vec<Part<'a>> {
        let (mut pending, mut seen, mut found) = (self.roots.clone(), shared.clone(), Vec::new());
        while let Some(part) = pending.pop() {
            let mut power = part.power;
            match &part.number.kind {
                ExprKind::Number(2.0 | 4.0 | 0.5 | 180.0, None) if part.is_beside_pi => {}
                ExprKind::Name(name) if name.text == "pi" => {}
                ExprKind::Number(..) => found.push(part),
                ExprKind::Name(name) | ExprKind::Call(name, _) if seen.insert(&name.text) => {
                    let values = self.lets.iter().filter(|it| it.0 == name.text);
                    pending.extend(values.map(|it| Part { power, ..it.1 }));
                }
                ExprKind::Power(pair) => {
                    if let ExprKind::Number(exponent, _) = pair[1].kind {
                        power *= exponent.abs();
                    }
                }
                _ => {}
            }
            let is_beside_pi =
                is_product(part.number) && (part.is_beside_pi || has_pi(part.number));
            for (index, number) in part.number.kind.operands().iter().enumerate() {
                match is_free(&part.number.kind, index, number) {
                    true => pending.push(Part {
                        number,
                        power,
                        is_beside_pi,
                        ..part
                    }),
                    false => self.fixed.push(number),
                }
            }
        }
        found
    }
}

/// Whether an operand is a size to choose, rather than part of the formula's shape.
fn is_free(of: &ExprKind, index: usize, operand: &Expr) -> bool {
    let literal = match &operand.kind {
        ExprKind::Number(value, unit) => Some((value.abs(), unit.is_some())),
        _ => None,
    };
    match of {
        ExprKind::Unary(..) | ExprKind::Binary(Binary::Mul, _) => true,
        ExprKind::Binary(Binary::Add | Binary::Sub, _) => literal != Some((1.0, false)),
        // `/ 1 V` only removes a unit, and `dt^3 / 3` comes from an integral.
        ExprKind::Binary(Binary::Div, _) => {
            index == 0
                || !literal.is_some_and(|(it, unit)| {
                    it == 1.0 || !unit && [2.0, 3.0, 4.0, 6.0].contains(&it)
                })
        }
        ExprKind::Power(_) | ExprKind::Index(_) => index == 0,
        ExprKind::If(_) => index > 0,
        ExprKind::Call(name, _) => match name.text.as_str() {
            "table" | "curve" | "spline" | "poly" | "every" | "floor" | "round" | "mod" => false,
            "clamp" | "prev" | "wrap" => index == 0,
            "min" | "max" => !is_constant(operand),
            _ => true,
        },
        _ => false,
    }
}

fn is_product(formula: &Expr) -> bool {
    matches!(
        formula.kind,
        ExprKind::Binary(Binary::Mul | Binary::Div, _) | ExprKind::Unary(..)
    )
}

/// Whether it is `pi`, or a product with that in it.
fn has_pi(formula: &Expr) -> bool {
    match &formula.kind {
        ExprKind::Name(name) => name.text == "pi",
        other => is_product(formula) && other.operands().iter().any(has_pi),
    }
}

fn is_constant(formula: &Expr) -> bool {
    let mut names = Vec::new();
    formula.collect_names(&mut names);
    names.is_empty()
}
