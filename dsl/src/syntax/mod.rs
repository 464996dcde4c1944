//! Turns the text of one file into declarations, going on after each syntax error.

pub mod ast;
mod build;
mod explain;
mod layout;
mod scan;

use std::ops::Range;

use pest::Parser;

use crate::{Diagnostic, Span, limits};
use ast::{Item, ItemKind, Word};
pub use layout::lay_out;

#[derive(pest_derive::Parser)]
#[grammar = "syntax/grammar.pest"]
pub struct Grammar;

const DECLARATION_KEYWORDS: [&str; 13] = [
    "estimator",
    "use",
    "input",
    "output",
    "let",
    "state",
    "memory",
    "predict",
    "parameter",
    "calibration",
    "fit",
    "noise",
    "integrate",
];

#[derive(Default)]
pub struct Parsed {
    pub items: Vec<Item>,
    pub errors: Vec<Diagnostic>,
    /// Some of the text, or a file that it means to use, was not read.
    pub unread: bool,
}

pub fn parse(file: usize, text: &str) -> Parsed {
    let mut reader = Reader {
        file,
        text,
        position: 0,
        block: None,
        parsed: Parsed::default(),
    };
    match scan::too_deep(text) {
        Some(range) => reader.give_up(
            Diagnostic::error(format!(
                "brackets are nested more than {} deep",
                limits::NESTING
            ))
            .label(reader.span(range), "one too many")
            .help("name the inner parts with `let`"),
        ),
        None => reader.read_all(),
    }
    reader.parsed
}

struct Reader<'a> {
    file: usize,
    text: &'a str,
    position: usize,
    /// The block whose `}` has not come yet.
    block: Option<Item>,
    parsed: Parsed,
}

impl Reader<'_> {
    fn span(&self, range: Range<usize>) -> Span {
        Span {
            file: self.file,
            start: range.start,
            end: range.end,
        }
    }

    fn give_up(&mut self, error: Diagnostic) {
        self.parsed.errors.push(error);
        self.parsed.unread = true;
    }

    fn read_all(&mut self) {
        while let Some((range, token)) = scan::tokens(self.text, self.position).next() {
            if self.parsed.errors.len() > limits::ERRORS {
                self.parsed.unread = true;
                return;
            }
            let doc = scan::doc_lines(&self.text[self.position..range.start]);
            self.position = range.end;
            match token {
                ";" => {}
                "}" if self.block.is_some() => self.parsed.items.extend(self.block.take()),
                "}" => self.parsed.errors.push(
                    Diagnostic::error("this `}` closes no block")
                        .label(self.span(range), "")
                        .help("remove it"),
                ),
                _ => {
                    let kind = self.read_item(range.start);
                    let span = self.span(range.start..self.position);
                    self.add(Item { kind, doc, span });
                }
            }
        }
        self.end_unclosed_block();
    }

    fn read_item(&mut self, start: usize) -> ItemKind {
        let error = match Grammar::parse(Rule::item, &self.text[start..]) {
            Ok(pairs) => {
                self.position = start + pairs.as_str().len();
                match (build::Builder {
                    file: self.file,
                    offset: start,
                })
                .item(pairs)
                {
                    Ok(kind) => return kind,
                    Err(error) => error,
                }
            }
            Err(error) => {
                let failure = explain::Failure::new(self.file, self.text, start, &error);
                self.position = failure.resume_at(self.block.is_some());
                failure.diagnostic()
            }
        };
        self.parsed.errors.push(error);
        self.broken_item(start)
    }

    /// Keeps the name of a bad declaration, so that its uses cause no further errors.
    fn broken_item(&mut self, start: usize) -> ItemKind {
        let mut tokens = scan::tokens(self.text, start);
        let (Some(first), Some(second)) = (tokens.next(), tokens.next()) else {
            return ItemKind::Broken(None);
        };
        self.parsed.unread |= first.1 == "use" || second.1.starts_with('"');
        let declared = match (first.1, second.1) {
            ("estimator" | "output" | "predict" | "fit" | "integrate", _) | (_, "(") => None,
            (_, "=" | "in") => Some(first),
            _ => Some(second),
        };
        ItemKind::Broken(declared.map(|(range, text)| Word {
            text: text.to_owned(),
            span: self.span(range),
        }))
    }

    fn add(&mut self, item: Item) {
        match (&item.kind, &mut self.block) {
            (ItemKind::Block(_), _) => {
                self.end_unclosed_block();
                self.block = Some(item);
            }
            (
                _,
                Some(Item {
                    kind: ItemKind::Block(block),
                    ..
                }),
            ) => block.items.push(item),
            _ => self.parsed.items.push(item),
        }
    }

    fn end_unclosed_block(&mut self) {
        if let Some(block) = self.block.take() {
            self.give_up(
                Diagnostic::error("this block is never closed")
                    .label(block.span, "opened here")
                    .help("add `}` after its last line"),
            );
        }
    }
}

/// The value of text that the grammar has accepted as a number.
pub fn number(text: &str) -> f64 {
    text.replace('_', "").parse().unwrap_or(f64::NAN)
}

/// Where the first number from `start` on is written, outside comments.
pub fn first_number(text: &str, start: usize) -> Option<Range<usize>> {
    scan::tokens(text, start).find_map(|(token, _)| {
        let mut parsed = Grammar::parse(Rule::number, &text[token.start..]).ok()?;
        Some(token.start..token.start + parsed.next()?.as_str().len())
    })
}
