//! From pest's pairs to the syntax tree.

use std::sync::LazyLock;

use pest::iterators::{Pair, Pairs};
use pest::pratt_parser::{Assoc, Op, PrattParser};

use super::Rule;
use super::ast::{
    Assignment, Block, Expr, ExprKind, ItemKind, Lasting, Output, Period, Range, Word,
};
use crate::model::{Binary, Unary};
use crate::{Diagnostic, Span, limits};

type Built<T> = Result<T, Diagnostic>;

/// Loosest first. Signs and `^` bind tighter than these, and the grammar sees to that.
static PRECEDENCE: LazyLock<PrattParser<Rule>> = LazyLock::new(|| {
    let left = |rule| Op::infix(rule, Assoc::Left);
    PrattParser::new()
        .op(left(Rule::or))
        .op(left(Rule::and))
        .op(left(Rule::equal) | left(Rule::not_equal))
        .op(left(Rule::less)
            | left(Rule::less_or_equal)
            | left(Rule::greater)
            | left(Rule::greater_or_equal))
        .op(left(Rule::plus) | left(Rule::minus))
        .op(left(Rule::times) | left(Rule::divide))
});

pub struct Builder {
    pub file: usize,
    /// Where in the file the parsed text starts.
    pub offset: usize,
}

/// The children of a pair that has passed the grammar, taken in order by kind.
struct Parts<'a> {
    builder: &'a Builder,
    pair: Pair<'a, Rule>,
    rest: Pairs<'a, Rule>,
}

impl<'a> Parts<'a> {
    fn has(&self, rule: Rule) -> bool {
        self.pair
            .clone()
            .into_inner()
            .any(|part| part.as_rule() == rule)
    }

    fn optional(&mut self, rule: Rule) -> Option<Pair<'a, Rule>> {
        let mut rest = self.rest.clone();
        let found = rest.find(|part| part.as_rule() == rule)?;
        self.rest = rest;
        Some(found)
    }

    fn required(&mut self, rule: Rule) -> Pair<'a, Rule> {
        self.optional(rule).expect("the grammar requires this part")
    }

    fn optional_word(&mut self, rule: Rule) -> Built<Option<Word>> {
        self.optional(rule)
            .map(|pair| self.builder.word(&pair))
            .transpose()
    }

    fn name(&mut self) -> Built<Word> {
        self.builder.word(&self.required(Rule::name))
    }

    fn expr(&mut self) -> Built<Expr> {
        self.builder.expr(self.required(Rule::expr))
    }

    fn exprs(&mut self) -> Built<Vec<Expr>> {
        let builder = self.builder;
        std::iter::from_fn(|| self.optional(Rule::expr))
            .map(|pair| builder.expr(pair))
            .collect()
    }

    fn size(&mut self) -> Built<Option<Expr>> {
        let size = self.optional(Rule::size);
        size.map(|pair| self.builder.parts(pair).expr()).transpose()
    }

    fn lasting(&mut self) -> Built<Lasting> {
        Ok(Lasting {
            name: self.name()?,
            size: self.size()?,
            range: self.range()?,
            wraps: self.has(Rule::kw_wraps),
            start: self.expr()?,
        })
    }

    fn parameters(&mut self) -> Built<Vec<Word>> {
        let listed = self.required(Rule::parameters).into_inner();
        let names = listed.filter(|it| it.as_rule() == Rule::name);
        names.map(|it| self.builder.word(&it)).collect()
    }

    fn range(&mut self) -> Built<Range> {
        Ok(Range {
            low: self.expr()?,
            high: self.expr()?,
        })
    }
}

impl Builder {
    pub fn item(&self, mut pairs: Pairs<Rule>) -> Built<ItemKind> {
        let pair = pairs.next().expect("an item is one pair");
        let rule = pair.as_rule();
        let mut parts = self.parts(pair);
        Ok(match rule {
            Rule::estimator => ItemKind::Estimator {
                name: parts.name()?,
                period: if parts.has(Rule::dots) {
                    Period::Irregular {
                        range: Box::new(parts.range()?),
                        lsb: parts.expr()?,
                    }
                } else {
                    Period::Fixed(parts.expr()?)
                },
            },
            Rule::use_file => {
                let path = parts.required(Rule::path);
                ItemKind::Use(Word {
                    text: path.as_str().trim_matches('"').to_owned(),
                    span: self.span(&path),
                })
            }
            Rule::input => ItemKind::Input {
                name: parts.name()?,
                size: parts.size()?,
                range: parts.range()?,
                lsb: parts.expr()?,
                optional: parts.has(Rule::kw_optional),
                wraps: parts.has(Rule::kw_wraps),
            },
            Rule::output => ItemKind::Output(output(parts)?),
            Rule::binding if parts.has(Rule::parameters) => ItemKind::Function {
                name: parts.name()?,
                parameters: parts.parameters()?,
                value: parts.expr()?,
            },
            Rule::binding => ItemKind::Let {
                name: parts.name()?,
                value: parts.expr()?,
            },
            Rule::state => ItemKind::State(parts.lasting()?),
            Rule::memory => ItemKind::Memory(parts.lasting()?),
            Rule::noise => ItemKind::Noise {
                name: parts.name()?,
                variance: parts.expr()?,
            },
            Rule::integrate => ItemKind::Integrate(parts.name()?),
            Rule::predict => ItemKind::Predict {
                reading: parts.name()?,
                value: parts.expr()?,
                condition: parts.exprs()?.pop(),
            },
            Rule::parameter => ItemKind::Parameter {
                name: parts.name()?,
                range: parts.range()?,
                start: parts.expr()?,
            },
            Rule::calibration => ItemKind::Calibration {
                name: parts.name()?,
                size: parts.size()?,
                range: parts.range()?,
                lsb: parts.expr()?,
                start: parts.expr()?,
            },
            Rule::fit => ItemKind::Fit {
                left: parts.expr()?,
                right: parts.expr()?,
            },
            Rule::block_start => ItemKind::Block(Block {
                kind: parts.name()?,
                name: parts.optional_word(Rule::name)?,
                items: Vec::new(),
            }),
            _ => ItemKind::Assignment(self.assignment(parts)?),
        })
    }

    fn assignment(&self, mut parts: Parts) -> Built<Assignment> {
        let key = parts.name()?;
        let target = parts.optional_word(Rule::name)?;
        let head_end = parts
            .optional(Rule::close_paren)
            .map_or(key.span, |paren| self.span(&paren));
        let head = key.span.to(head_end);
        Ok(Assignment {
            key,
            target,
            head,
            bounds: parts.has(Rule::dots).then(|| parts.range()).transpose()?,
            operator: if parts.has(Rule::plus_equals) {
                "+="
            } else if parts.has(Rule::less_or_equal) {
                "<="
            } else {
                "="
            },
            value: parts.expr()?,
        })
    }

    fn parts<'a>(&'a self, pair: Pair<'a, Rule>) -> Parts<'a> {
        Parts {
            builder: self,
            rest: pair.clone().into_inner(),
            pair,
        }
    }

    fn span(&self, pair: &Pair<Rule>) -> Span {
        let span = pair.as_span();
        Span {
            file: self.file,
            start: self.offset + span.start(),
            end: self.offset + span.end(),
        }
    }

    fn word(&self, pair: &Pair<Rule>) -> Built<Word> {
        let span = self.span(pair);
        if pair.as_rule() == Rule::name && pair.as_str().len() > limits::NAME_LENGTH {
            return Err(Diagnostic::error(format!(
                "a name has at most {} characters",
                limits::NAME_LENGTH
            ))
            .label(
                Span {
                    end: span.start + limits::NAME_LENGTH,
                    ..span
                },
                "",
            )
            .help("shorten it"));
        }
        Ok(Word {
            text: pair.as_str().to_owned(),
            span,
        })
    }

    fn expr(&self, pair: Pair<Rule>) -> Built<Expr> {
        PRECEDENCE
            .map_primary(|operand| self.operand(operand))
            .map_infix(|left: Built<Expr>, operator, right| {
                let (left, right) = (left?, right?);
                let span = left.span.to(right.span);
                node(
                    ExprKind::Binary(binary(operator.as_rule()), Box::new([left, right])),
                    span,
                )
            })
            .parse(pair.into_inner())
    }

    fn operand(&self, pair: Pair<Rule>) -> Built<Expr> {
        let (mut prefixes, rest): (Vec<_>, Vec<_>) = pair
            .into_inner()
            .partition(|part| part.as_rule() == Rule::prefix);
        let mut value = self.primary(rest[0].clone())?;
        if let Some(index) = rest.get(1).filter(|it| it.as_rule() == Rule::index) {
            let span = value.span.to(self.span(index));
            let index = self.parts(index.clone()).expr()?;
            value = node(ExprKind::Index(Box::new([value, index])), span)?;
        }
        if let [_, .., _caret, exponent] = &rest[..] {
            let exponent = self.operand(exponent.clone())?;
            let span = value.span.to(exponent.span);
            value = node(ExprKind::Power(Box::new([value, exponent])), span)?;
        } else if let ExprKind::Number(number, _) = &mut value.kind
            && rest[0].as_rule() == Rule::quantity
            && let Some(minus) = prefixes.pop_if(|prefix| prefix.as_str() == "-")
        {
            // The sign belongs to the reading: `-20 degC` is not `-(293.15 K)`.
            *number = -*number;
            value.span = self.span(&minus).to(value.span);
        }
        prefixes.iter().rev().try_fold(value, |value, prefix| {
            let span = self.span(prefix).to(value.span);
            match prefix.as_str() {
                "-" => node(ExprKind::Unary(Unary::Neg, Box::new(value)), span),
                "!" => node(ExprKind::Unary(Unary::Not, Box::new(value)), span),
                _ => Ok(Expr { span, ..value }),
            }
        })
    }

    fn primary(&self, pair: Pair<Rule>) -> Built<Expr> {
        // A pair that ends in an absent optional part includes the blanks before it.
        let last = pair
            .clone()
            .into_inner()
            .next_back()
            .unwrap_or_else(|| pair.clone());
        let span = self.span(&pair).to(self.span(&last));
        let mut parts = self.parts(pair.clone());
        let kind = match pair.as_rule() {
            Rule::quantity => {
                let number = super::number(parts.required(Rule::number).as_str());
                ExprKind::Number(number, parts.optional_word(Rule::unit)?)
            }
            Rule::list => ExprKind::List(parts.exprs()?, parts.optional_word(Rule::unit)?),
            Rule::call => ExprKind::Call(parts.name()?, parts.exprs()?),
            Rule::group => {
                return Ok(Expr {
                    span,
                    ..parts.expr()?
                });
            }
            Rule::conditional => return conditional(parts.exprs()?, span),
            _ => ExprKind::Name(self.word(&pair)?),
        };
        node(kind, span)
    }
}

fn output(mut parts: Parts) -> Built<Output> {
    let (name, size) = (parts.name()?, parts.size()?);
    let value = if parts.has(Rule::equals) {
        parts.expr()?
    } else {
        node(ExprKind::Name(name.clone()), name.span)?
    };
    Ok(Output {
        name,
        size,
        value,
        lsb: parts.expr()?,
        within: parts.expr()?,
    })
}

/// Nests `condition, arm, condition, arm, ..., last arm` from the right.
fn conditional(mut parts: Vec<Expr>, span: Span) -> Built<Expr> {
    let mut result = parts.pop().expect("the grammar requires an `else`");
    while let (Some(arm), Some(condition)) = (parts.pop(), parts.pop()) {
        let span = if parts.is_empty() {
            span
        } else {
            condition.span.to(span)
        };
        result = node(ExprKind::If(Box::new([condition, arm, result])), span)?;
    }
    Ok(result)
}

fn node(kind: ExprKind, span: Span) -> Built<Expr> {
    let depth = 1 + kind
        .operands()
        .iter()
        .map(|operand| operand.depth)
        .max()
        .unwrap_or(0);
    if depth > limits::FORMULA_DEPTH {
        let most = limits::FORMULA_DEPTH;
        return Err(
            Diagnostic::error(format!("this formula chains more than {most} operations"))
                .label(
                    Span {
                        end: span.start + 1,
                        ..span
                    },
                    "it starts here",
                )
                .help("split it into parts named with `let`, or use `table` or `poly`"),
        );
    }
    Ok(Expr { kind, span, depth })
}

fn binary(rule: Rule) -> Binary {
    match rule {
        Rule::or => Binary::Or,
        Rule::and => Binary::And,
        Rule::equal => Binary::Equal,
        Rule::not_equal => Binary::NotEqual,
        Rule::less => Binary::Less,
        Rule::less_or_equal => Binary::LessOrEqual,
        Rule::greater => Binary::Greater,
        Rule::greater_or_equal => Binary::GreaterOrEqual,
        Rule::plus => Binary::Add,
        Rule::minus => Binary::Sub,
        Rule::times => Binary::Mul,
        _ => Binary::Div,
    }
}
