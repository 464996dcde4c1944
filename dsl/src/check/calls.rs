//! The spec's own functions. Each call checks the formula anew, with the units of its arguments.

use super::names::{Declaration, Meaning};
use super::value::Value;
use super::{Checked, Checker, Reported, all};
use crate::model::Label;
use crate::syntax::ast::{self, ExprKind, ItemKind, Word};
use crate::{Diagnostic, Span, limits};

/// What a parameter stands for in one call.
#[derive(Clone)]
pub struct Argument {
    parameter: String,
    pub value: Value,
    /// Set where it is a declared name, which `P`, `error` and `diff` need.
    name: Option<Word>,
}

/// The calls that are being checked.
#[derive(Default)]
pub struct Calls {
    /// Those of the innermost.
    arguments: Vec<Argument>,
    /// The depths of their formulas, added up.
    depth: usize,
    /// The operations that all calls have stood for, which need not each make a node.
    work: usize,
}

impl Calls {
    pub fn argument(&self, name: &str) -> Option<&Argument> {
        self.arguments.iter().find(|it| it.parameter == name)
    }
}

fn operations(formula: &ast::Expr) -> usize {
    1 + formula
        .kind
        .operands()
        .iter()
        .map(operations)
        .sum::<usize>()
}

impl<'a> Checker<'a> {
    /// Units wait for a call, but names can be checked now.
    pub(super) fn function(
        &mut self,
        parameters: &[Word],
        formula: &ast::Expr,
    ) -> Checked<Meaning> {
        for (at, again) in parameters.iter().enumerate() {
            if let Some(first) = parameters[..at].iter().find(|it| it.text == again.text) {
                return Err(self.duplicate(
                    &format!("`{}`", again.text),
                    again.span,
                    first.span,
                    "rename one of them",
                ));
            }
        }
        let mut names = Vec::new();
        formula.collect_names(&mut names);
        names.retain(|name| parameters.iter().all(|it| it.text != name.text));
        all(names.into_iter().map(|it| self.resolve(it)))?;
        Ok(Meaning::Function)
    }

    /// A function of the spec takes the place of a built-in one, so that new ones break no spec.
    pub(super) fn own_function(&self, name: &str) -> Option<Declaration<'a>> {
        let declaration = self.names.declaration(name)?;
        matches!(declaration.item.kind, ItemKind::Function { .. }).then_some(declaration)
    }

    pub(super) fn call_own(
        &mut self,
        function: Declaration<'a>,
        name: &Word,
        arguments: &[ast::Expr],
        span: Span,
    ) -> Checked<Value> {
        let ItemKind::Function {
            parameters,
            value: formula,
            ..
        } = &function.item.kind
        else {
            return Err(Reported);
        };
        self.resolve(name)?;
        if arguments.len() != parameters.len() {
            let names: Vec<&str> = parameters.iter().map(|it| it.text.as_str()).collect();
            let usage = format!("`{}({})`", name.text, names.join(", "));
            return Err(self.wrong_count(name, arguments.len(), &usage, span));
        }
        let arguments =
            all((parameters.iter().zip(arguments)).map(|(it, given)| self.argument(it, given)))?;
        self.make_room_for(formula, span)?;

        let (first_finding, first_node) = (self.diagnostics.len(), self.nodes.as_slice().len());
        let outer = std::mem::replace(&mut self.calls.arguments, arguments);
        let scope = std::mem::replace(&mut self.scope, function.scope);
        self.calls.depth += formula.depth;
        let result = self.value(formula);
        self.calls.depth -= formula.depth;
        (self.calls.arguments, self.scope) = (outer, scope);

        if self.calls.depth == 0 {
            for finding in &mut self.diagnostics[first_finding..] {
                finding.labels.push((span, "in this call".to_owned()));
            }
        }
        if let Ok(Value::Scalar(scalar)) = &result
            && scalar.id.0 >= first_node
        {
            let (name, doc) = (name.text.clone(), function.item.doc.clone());
            let unit = scalar.dimension.to_string();
            self.nodes.label(scalar.id, Label { name, doc, unit });
        }
        result
    }

    fn argument(&mut self, parameter: &Word, given: &ast::Expr) -> Checked<Argument> {
        Ok(Argument {
            parameter: parameter.text.clone(),
            value: self.value(given)?,
            name: self.name_given(given),
        })
    }

    /// The declared name that a formula is, perhaps as the argument behind a parameter.
    pub(super) fn name_given(&self, formula: &ast::Expr) -> Option<Word> {
        let ExprKind::Name(name) = &formula.kind else {
            return None;
        };
        let argument = self.calls.argument(&name.text);
        argument.map_or(Some(name.clone()), |it| it.name.clone())
    }

    fn make_room_for(&mut self, formula: &ast::Expr, call: Span) -> Checked<()> {
        const MOST_WORK: usize = 4 * limits::NODES;
        if self.calls.work > MOST_WORK {
            return Err(Reported);
        }
        self.calls.work += operations(formula);
        let message = if self.calls.work > MOST_WORK {
            format!("with every call written out, the spec has more than {MOST_WORK} terms")
        } else if self.calls.depth + formula.depth > limits::FORMULA_DEPTH {
            format!(
                "the functions that lead to this call chain more than {} operations",
                limits::FORMULA_DEPTH
            )
        } else {
            return Ok(());
        };
        Err(self.report(Diagnostic::error(message).label(call, "").help(
            "name the results of calls with `let`, and call functions from fewer other functions",
        )))
    }
}
