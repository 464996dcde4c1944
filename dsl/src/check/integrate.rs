//! `integrate`, which turns all `der`s together into the formulas of one step.

mod exact;

use super::names::Meaning;
use super::value::Value;
use super::{Checked, Checker, Reported, all};
use crate::model::{Binary, Dynamics, Expr, ExprId};
use crate::syntax::ast::{Item, ItemKind, Word};
use crate::units::Dimension;
use crate::{Diagnostic, Span, suggest};
use std::collections::{BTreeMap, BTreeSet};

/// A rule of Runge and Kutta. Per stage: the share of the period at which it takes the rates, going
/// along those of the stage before, and their weight in the step.
type Stages = &'static [(f64, f64)];

const MIDPOINT: Stages = &[(0.0, 0.0), (0.5, 1.0)];
const CLASSIC: Stages = &[
    (0.0, 1.0 / 6.0),
    (0.5, 1.0 / 3.0),
    (0.5, 1.0 / 3.0),
    (1.0, 1.0 / 6.0),
];

/// A state that has a `der`.
#[derive(Clone, Copy)]
struct Mover {
    state: usize,
    value: ExprId,
    rate: ExprId,
    /// That of the rate.
    span: Span,
}

impl Checker<'_> {
    /// Gives the names of the states whose equations it has replaced.
    pub(super) fn integrate(&mut self, items: &[Item]) -> Checked<Vec<String>> {
        let mut lines = items.iter().filter_map(|item| match &item.kind {
            ItemKind::Integrate(rule) => Some((rule, item.span)),
            _ => None,
        });
        let Some((rule, line)) = lines.next() else {
            return Ok(Vec::new());
        };
        if let Some((_, again)) = lines.next() {
            return Err(self.duplicate(
                "`integrate`",
                again,
                line,
                "one rule takes all `der`s together; remove the other",
            ));
        }
        let stages = self.stages(rule)?;
        if self.errors > 0 {
            return Err(Reported);
        }
        let (movers, names) = self.movers()?;
        if movers.is_empty() {
            let warning = Diagnostic::warning("there is no `der` to integrate").label(line, "");
            self.warn(warning.help("remove this line; it does not change a `next`"));
        }
        let changes = match stages {
            Some(stages) => self.by_stages(&movers, stages, line)?,
            None => self.by_exponential(&movers, line)?,
        };
        for (mover, change) in movers.iter().zip(changes) {
            let next = self.join(Binary::Add, [mover.value, change], mover.span)?;
            self.states[mover.state].as_mut().ok_or(Reported)?.dynamics = Dynamics::Discrete(next);
        }
        Ok(names)
    }

    /// There are none for `exact`.
    fn stages(&mut self, rule: &Word) -> Checked<Option<Stages>> {
        match rule.text.as_str() {
            "exact" => Ok(None),
            "rk2" => Ok(Some(MIDPOINT)),
            "rk4" => Ok(Some(CLASSIC)),
            other => Err(self.report(
                Diagnostic::error(format!("unknown rule `{}`", suggest::excerpt(other)))
                    .label(rule.span, "")
                    .help("write `exact` for linear equations, and `rk2` or `rk4` for any others"),
            )),
        }
    }

    fn movers(&mut self) -> Checked<(Vec<Mover>, Vec<String>)> {
        let (mut movers, mut names) = (Vec::new(), Vec::new());
        for (state, own) in self.states.clone().into_iter().enumerate() {
            let own = own.ok_or(Reported)?;
            if let Dynamics::Continuous { rate, .. } = own.dynamics {
                let (text, span) = (own.name.clone(), self.nodes.as_slice()[rate.0].span);
                let value = self
                    .leaf(
                        Expr::State(state),
                        &Word { text, span },
                        Dimension::NONE,
                        span,
                    )?
                    .id;
                movers.push(Mover {
                    state,
                    value,
                    rate,
                    span,
                });
                names.push(own.name);
            }
        }
        Ok((movers, names))
    }

    /// Units have been checked, so the nodes that are made here carry none.
    fn join(&mut self, operator: Binary, [a, b]: [ExprId; 2], span: Span) -> Checked<ExprId> {
        Ok(self
            .node(Expr::Binary(operator, a, b), Dimension::NONE, span)?
            .id)
    }

    fn weighted_sum(&mut self, terms: &[(f64, ExprId)], span: Span) -> Checked<ExprId> {
        let mut sum = self.node(Expr::Const(0.0), Dimension::NONE, span)?.id;
        for &(weight, term) in terms.iter().filter(|it| it.0 != 0.0) {
            let weight = self.node(Expr::Const(weight), Dimension::NONE, span)?.id;
            let term = self.join(Binary::Mul, [weight, term], span)?;
            sum = self.join(Binary::Add, [sum, term], span)?;
        }
        Ok(sum)
    }

    /// What a step adds to each state.
    fn by_stages(&mut self, movers: &[Mover], stages: Stages, line: Span) -> Checked<Vec<ExprId>> {
        let text = "dt".to_owned();
        let dt = match self.resolve(&Word { text, span: line })? {
            Meaning::Value(Value::Scalar(dt)) => dt.id,
            Meaning::Input(index, _) => self.node(Expr::Input(index), Dimension::NONE, line)?.id,
            _ => return Err(Reported),
        };
        let over_the_period = |this: &mut Self, rates: &[(f64, ExprId)], span| {
            let rate = this.weighted_sum(rates, span)?;
            this.join(Binary::Mul, [rate, dt], span)
        };
        let mut rates: Vec<ExprId> = movers.iter().map(|it| it.rate).collect();
        let mut terms = vec![Vec::new(); movers.len()];
        for &(share, weight) in stages {
            if share > 0.0 {
                let mut ahead = BTreeMap::new();
                for (mover, &rate) in movers.iter().zip(&rates) {
                    let change = over_the_period(self, &[(share, rate)], mover.span)?;
                    ahead.insert(
                        mover.state,
                        self.join(Binary::Add, [mover.value, change], mover.span)?,
                    );
                }
                rates = self.rates_at(movers, &ahead)?;
            }
            (terms.iter_mut().zip(&rates)).for_each(|(terms, &rate)| terms.push((weight, rate)));
        }
        all((movers.iter().zip(terms)).map(|(it, terms)| over_the_period(self, &terms, it.span)))
    }

    /// What the rates are made of, in order. A `prev` is of another step, and stands as it is.
    fn parts_of_rates(&self, movers: &[Mover]) -> BTreeSet<ExprId> {
        let (mut parts, mut pending) = (
            BTreeSet::new(),
            Vec::from_iter(movers.iter().map(|it| it.rate)),
        );
        while let Some(id) = pending.pop() {
            let expr = &self.nodes.as_slice()[id.0].expr;
            if parts.insert(id) && !matches!(expr, Expr::Prev(..)) {
                pending.extend(expr.operands());
            }
        }
        parts
    }

    /// Copies of the rates, in which these formulas take the place of the states.
    fn rates_at(
        &mut self,
        movers: &[Mover],
        states: &BTreeMap<usize, ExprId>,
    ) -> Checked<Vec<ExprId>> {
        let mut copies = BTreeMap::new();
        for id in self.parts_of_rates(movers) {
            let node = self.nodes.as_slice()[id.0].clone();
            match node.expr {
                Expr::State(state) => copies.extend(states.get(&state).map(|&it| (id, it))),
                Expr::Prev(..) => {}
                _ if node
                    .expr
                    .operands()
                    .iter()
                    .all(|it| !copies.contains_key(it)) => {}
                Expr::Diff(..) => {
                    return Err(self.report(
                        Diagnostic::error("`integrate` cannot follow a `diff` through the step")
                            .label(node.span, "a `der` reads this")
                            .help("write the derivative out"),
                    ));
                }
                _ => {
                    let expr = node
                        .expr
                        .mapped(|it| copies.get(&it).copied().unwrap_or(it));
                    let copy = self.node(expr, Dimension::NONE, node.span)?.id;
                    node.label
                        .into_iter()
                        .for_each(|it| self.nodes.label(copy, it));
                    copies.insert(id, copy);
                }
            }
        }
        Ok((movers
            .iter()
            .map(|it| copies.get(&it.rate).copied().unwrap_or(it.rate)))
        .collect())
    }
}
