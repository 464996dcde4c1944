//! The order in which to check declarations, which may mention one another in any order.

use super::names::{Declaration, Names, Progress};
use super::regression::fits;
use super::{Checker, Reported};
use crate::syntax::ast::{ItemKind, Word};
use crate::{Diagnostic, Span};

impl Checker<'_> {
    /// Checks each declaration after those that it mentions. The walk keeps its own stack, since
    /// a chain of `let`s can be longer than the call stack is deep.
    pub(super) fn define_all(&mut self) {
        for root in 0..self.names.entries.len() {
            let mut path = Vec::new();
            self.enter(root, &mut path);
            while let Some((entry, pending)) = path.last_mut() {
                let entry = *entry;
                match pending.pop() {
                    Some((next, mention))
                        if matches!(self.names.entries[next].progress, Progress::Entered) =>
                    {
                        self.report_cycle(&path, next, mention);
                        self.names.entries[next].progress = Progress::Done(Err(Reported));
                    }
                    Some((next, _)) => self.enter(next, &mut path),
                    None => {
                        path.pop();
                        let meaning = self.define(self.names.entries[entry].declaration);
                        self.names.entries[entry].progress = Progress::Done(meaning);
                    }
                }
            }
        }
    }

    fn enter(&mut self, entry: usize, path: &mut Vec<(usize, Vec<(usize, Span)>)>) {
        if matches!(self.names.entries[entry].progress, Progress::Waiting) {
            self.names.entries[entry].progress = Progress::Entered;
            path.push((entry, dependencies(&self.names, entry)));
        }
    }

    fn report_cycle(&mut self, path: &[(usize, Vec<(usize, Span)>)], first: usize, mention: Span) {
        const MOST_SHOWN: usize = 8;
        if self.has_stopped() {
            return;
        }
        let Declaration {
            name, span, item, ..
        } = self.names.entries[first].declaration;
        let (verb, cure) = match item.kind {
            ItemKind::Function { .. } => (
                "calls",
                "a function cannot call itself, even through others: write the repeats out, or take one in each step with a `memory`",
            ),
            _ => (
                "depends on",
                "a value that depends on its own past is a `state` or a `memory`, with `next(...)`",
            ),
        };
        let members = path.iter().skip_while(|(entry, _)| *entry != first);
        let mut chain: Vec<_> = members
            .map(|(entry, _)| self.names.entries[*entry].declaration.name)
            .collect();
        if chain.len() > MOST_SHOWN {
            chain.splice(MOST_SHOWN - 1..chain.len() - 1, ["..."]);
        }
        self.report(
            Diagnostic::error(format!(
                "`{name}` {verb} itself: {} -> {name}",
                chain.join(" -> ")
            ))
            .label(mention, "this closes the cycle")
            .label(span, "it starts here")
            .help(cure),
        );
    }
}

/// The entries that the declaration of `entry` mentions, last first.
fn dependencies(names: &Names, entry: usize) -> Vec<(usize, Span)> {
    let kind = &names.entries[entry].declaration.item.kind;
    let formulas = match kind {
        ItemKind::Block(block) => fits(block).flat_map(|(_, sides)| sides).collect(),
        other => other.formulas(),
    };
    let (mut words, mut calls) = (Vec::new(), Vec::new());
    for formula in formulas {
        formula.collect_names(&mut words);
        formula.collect_calls(&mut calls);
    }
    if let ItemKind::Function { parameters, .. } = kind {
        words.retain(|word| parameters.iter().all(|it| it.text != word.text));
    }
    let find = |name: &str, word: &Word| Some((*names.by_name.get(name)?, word.span));
    let called = calls.into_iter().filter_map(|it| {
        match names.declaration(&it.text).map(|it| &it.item.kind) {
            Some(ItemKind::Function { .. }) => find(&it.text, it),
            _ => find("dt", it).filter(|_| it.text == "every"),
        }
    });
    let mentioned = words.into_iter().filter_map(|it| find(&it.text, it));
    mentioned.chain(called).rev().collect()
}
