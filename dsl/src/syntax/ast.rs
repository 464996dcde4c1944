//! Declarations as written, before names and units mean anything.

use crate::Span;
use crate::model::{Binary, Unary};

/// A name, a unit or a path, with its place.
#[derive(Clone, Debug)]
pub struct Word {
    pub text: String,
    pub span: Span,
}

#[derive(Debug)]
pub struct Item {
    pub kind: ItemKind,
    pub doc: Vec<String>,
    /// The whole declaration; of a block, only its heading.
    pub span: Span,
}

#[derive(Debug)]
pub enum ItemKind {
    Estimator {
        name: Word,
        period: Period,
    },
    Use(Word),
    Input {
        name: Word,
        size: Option<Expr>,
        range: Range,
        lsb: Expr,
        optional: bool,
        wraps: bool,
    },
    Output(Output),
    Let {
        name: Word,
        value: Expr,
    },
    Function {
        name: Word,
        parameters: Vec<Word>,
        value: Expr,
    },
    State(Lasting),
    Memory(Lasting),
    Noise {
        name: Word,
        variance: Expr,
    },
    /// The name of the rule.
    Integrate(Word),
    Predict {
        reading: Word,
        value: Expr,
        condition: Option<Expr>,
    },
    Parameter {
        name: Word,
        range: Range,
        start: Expr,
    },
    Calibration {
        name: Word,
        size: Option<Expr>,
        range: Range,
        lsb: Expr,
        start: Expr,
    },
    Fit {
        left: Expr,
        right: Expr,
    },
    Assignment(Assignment),
    Block(Block),
    /// A declaration with a syntax error, and the name that it seems to declare.
    Broken(Option<Word>),
}

#[derive(Debug)]
pub enum Period {
    Fixed(Expr),
    Irregular { range: Box<Range>, lsb: Expr },
}

#[derive(Debug)]
pub struct Range {
    pub low: Expr,
    pub high: Expr,
}

impl Range {
    pub fn span(&self) -> Span {
        self.low.span.to(self.high.span)
    }
}

/// A state or a memory.
#[derive(Debug)]
pub struct Lasting {
    pub name: Word,
    pub size: Option<Expr>,
    pub range: Range,
    pub wraps: bool,
    pub start: Expr,
}

#[derive(Debug)]
pub struct Output {
    pub name: Word,
    pub size: Option<Expr>,
    /// Where the spec gives no formula, the name itself.
    pub value: Expr,
    pub lsb: Expr,
    pub within: Expr,
}

/// `key(target) = value`, where the target is optional and `+=` or `<=` may stand for `=`.
#[derive(Debug)]
pub struct Assignment {
    pub key: Word,
    pub target: Option<Word>,
    /// `key(target)`.
    pub head: Span,
    /// `in LOW .. HIGH` after the target.
    pub bounds: Option<Range>,
    /// `=`, `+=` or `<=`.
    pub operator: &'static str,
    pub value: Expr,
}

/// `kind name { items }`, where the name is optional.
#[derive(Debug)]
pub struct Block {
    pub kind: Word,
    pub name: Option<Word>,
    pub items: Vec<Item>,
}

#[derive(Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
    /// The height of this tree, which the parser keeps within `limits::FORMULA_DEPTH`.
    pub depth: usize,
}

#[derive(Debug)]
pub enum ExprKind {
    Number(f64, Option<Word>),
    List(Vec<Expr>, Option<Word>),
    Name(Word),
    Call(Word, Vec<Expr>),
    Unary(Unary, Box<Expr>),
    Binary(Binary, Box<[Expr; 2]>),
    Power(Box<[Expr; 2]>),
    /// An array, and the number of a member.
    Index(Box<[Expr; 2]>),
    If(Box<[Expr; 3]>),
}

impl ExprKind {
    pub fn operands(&self) -> &[Expr] {
        match self {
            Self::Number(..) | Self::Name(_) => &[],
            Self::List(items, _) | Self::Call(_, items) => items,
            Self::Unary(_, operand) => std::slice::from_ref(operand),
            Self::Binary(_, pair) | Self::Power(pair) | Self::Index(pair) => &pair[..],
            Self::If(parts) => &parts[..],
        }
    }
}

impl Expr {
    /// Adds every variable that this formula mentions.
    pub fn collect_names<'a>(&'a self, names: &mut Vec<&'a Word>) {
        self.visit(&mut |kind| {
            if let ExprKind::Name(name) = kind {
                names.push(name);
            }
        });
    }

    /// Adds every function that it calls.
    pub fn collect_calls<'a>(&'a self, names: &mut Vec<&'a Word>) {
        self.visit(&mut |kind| {
            if let ExprKind::Call(name, _) = kind {
                names.push(name);
            }
        });
    }

    fn visit<'a>(&'a self, visitor: &mut impl FnMut(&'a ExprKind)) {
        visitor(&self.kind);
        for operand in self.kind.operands() {
            operand.visit(visitor);
        }
    }
}

impl ItemKind {
    /// The formulas of a declaration that is no block.
    pub fn formulas(&self) -> Vec<&Expr> {
        let (size, rest): (&Option<Expr>, Vec<&Expr>) = match self {
            Self::Estimator { period, .. } => match period {
                Period::Fixed(period) => (&None, vec![period]),
                Period::Irregular { range, lsb } => (&None, vec![&range.low, &range.high, lsb]),
            },
            Self::Input {
                size, range, lsb, ..
            } => (size, vec![&range.low, &range.high, lsb]),
            Self::Output(it) => (&it.size, vec![&it.value, &it.lsb, &it.within]),
            Self::Let { value, .. } | Self::Function { value, .. } => (&None, vec![value]),
            Self::Noise { variance, .. } => (&None, vec![variance]),
            Self::State(it) | Self::Memory(it) => {
                (&it.size, vec![&it.range.low, &it.range.high, &it.start])
            }
            Self::Predict {
                value, condition, ..
            } => (&None, [value].into_iter().chain(condition).collect()),
            Self::Parameter { range, start, .. } => (&None, vec![&range.low, &range.high, start]),
            Self::Calibration {
                size,
                range,
                lsb,
                start,
                ..
            } => (size, vec![&range.low, &range.high, lsb, start]),
            Self::Fit { left, right } => (&None, vec![left, right]),
            Self::Assignment(it) => {
                let bounds = it.bounds.iter().flat_map(|it| [&it.low, &it.high]);
                (&None, bounds.chain([&it.value]).collect())
            }
            Self::Use(_) | Self::Integrate(_) | Self::Block(_) | Self::Broken(_) => {
                (&None, Vec::new())
            }
        };
        size.iter().chain(rest).collect()
    }
}
