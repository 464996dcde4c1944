//! Lays a file out afresh. Only white space changes: comments stay, and so do the line breaks
//! inside a declaration and the columns of a list.

use super::{Grammar, Rule, scan};
use pest::Parser;
use std::ops::Range;

const INDENT: usize = 4;

/// `text` must have no syntax error.
pub fn lay_out(text: &str) -> String {
    let mut page = Page::default();
    let mut end = 0;
    for (rule, range) in tokens(text) {
        page.write(&text[end..range.start], rule, &text[range.clone()]);
        end = range.end;
    }
    page.comments(&text[end..], 0, false);
    if !page.text.is_empty() {
        page.text.push('\n');
    }
    page.text
}

/// The braces of a block, unlike those of an `if`, are `block_start` and `EOI`.
fn tokens(text: &str) -> Vec<(Rule, Range<usize>)> {
    let (mut tokens, mut position) = (Vec::new(), 0);
    while let Some((first, word)) = scan::tokens(text, position).next() {
        match Grammar::parse(Rule::item, &text[first.start..]) {
            Ok(pairs) => {
                let is_block = pairs
                    .peek()
                    .is_some_and(|it| it.as_rule() == Rule::block_start);
                for leaf in pairs
                    .flatten()
                    .filter(|it| it.clone().into_inner().is_empty())
                {
                    let rule = match leaf.as_rule() {
                        Rule::open_brace if is_block => Rule::block_start,
                        rule => rule,
                    };
                    let span = leaf.as_span();
                    tokens.push((rule, first.start + span.start()..first.start + span.end()));
                }
            }
            Err(_) if word == "}" => tokens.push((Rule::EOI, first)),
            Err(_) => tokens.push((Rule::semicolon, first)),
        }
        position = tokens.last().map_or(text.len(), |it| it.1.end);
    }
    tokens
}

/// A bracket that is open.
struct Bracket {
    rule: Rule,
    /// The indent of its own line.
    outside: usize,
    inside: usize,
}

#[derive(Default)]
struct Page {
    text: String,
    last: Option<Rule>,
    /// That of the line being written.
    indent: usize,
    open: Vec<Bracket>,
}

impl Page {
    /// `gap` is what stood before the token.
    fn write(&mut self, gap: &str, rule: Rule, token: &str) {
        use Rule::*;
        let is_between_items = matches!(self.last, None | Some(semicolon | block_start | EOI));
        if let Some(bracket) = self.open.last_mut()
            && self.last == Some(open_bracket)
            && gap.contains('\n')
        {
            bracket.inside = bracket.outside + INDENT;
        }
        let inside = match self.open.last() {
            Some(bracket) if is_between_items || bracket.rule != block_start => bracket.inside,
            Some(block) => block.inside + INDENT,
            None => INDENT * usize::from(!is_between_items),
        };
        let is_closer = matches!(rule, close_paren | close_bracket | close_brace | EOI);
        let closed = is_closer.then(|| self.open.pop()).flatten();
        let starts_line = gap.contains('\n') || (is_between_items && rule != semicolon);
        if starts_line {
            let is_apart = self.comments(gap, inside, is_between_items);
            self.new_line(
                closed.map_or(inside, |it| it.outside),
                is_apart && !is_closer,
            );
        } else {
            let spaces = self.spaces_before(rule, gap);
            self.text.extend(std::iter::repeat_n(' ', spaces));
        }
        self.text += token;
        self.last = Some(rule);
        if matches!(rule, open_paren | open_bracket | open_brace | block_start) {
            // A list that starts its line goes on under its first entry.
            let step = if rule == open_bracket && starts_line {
                1
            } else {
                INDENT
            };
            self.open.push(Bracket {
                rule,
                outside: self.indent,
                inside: self.indent + step,
            });
        }
    }

    fn spaces_before(&self, rule: Rule, gap: &str) -> usize {
        use Rule::*;
        let is_in_list = self.open.last().is_some_and(|it| it.rule == open_bracket);
        let as_written = if is_in_list { gap.chars().count() } else { 0 };
        match (self.last, rule) {
            (_, semicolon | comma | close_paren | close_bracket | caret) => 0,
            (None | Some(open_paren | prefix | caret), _) | (Some(name), open_paren) => 0,
            (Some(name | close_paren), open_bracket) => 0,
            (Some(open_bracket), _) if as_written > 0 && self.is_in_grid() => as_written,
            (Some(open_bracket), _) => 0,
            (Some(comma), _) => as_written.max(1),
            _ => 1,
        }
    }

    /// Whether the list at hand is a row of another.
    fn is_in_grid(&self) -> bool {
        self.open
            .iter()
            .filter(|it| it.rule == Rule::open_bracket)
            .count()
            > 1
    }

    /// Writes the comments in `gap`. Returns whether an empty line should follow them.
    fn comments(&mut self, gap: &str, indent: usize, keeps_last_empty_line: bool) -> bool {
        let mut lines: Vec<&str> = gap.split('\n').map(str::trim).collect();
        if self.last.is_some() {
            let trailing = lines.remove(0);
            if !trailing.is_empty() {
                self.text.extend([" ", trailing]);
            }
        }
        // The last line is that of the next token, if there is one.
        lines.pop_if(|it| it.is_empty());
        let (mut is_apart, mut is_first) = (false, self.last == Some(Rule::block_start));
        for line in lines {
            if !line.is_empty() {
                self.new_line(indent, is_apart);
                self.text += line;
                is_first = false;
            }
            is_apart = line.is_empty() && !is_first;
        }
        is_apart && keeps_last_empty_line
    }

    fn new_line(&mut self, indent: usize, is_apart: bool) {
        if !self.text.is_empty() {
            self.text += if is_apart { "\n\n" } else { "\n" };
        }
        self.text.extend(std::iter::repeat_n(' ', indent));
        self.indent = indent;
    }
}
