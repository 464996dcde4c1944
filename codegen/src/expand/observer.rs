//! An observer: a correction law written in the spec.

use super::Step;
use crate::graph::Value;
use qestim_dsl::model::{Expr, ExprId};

impl Step<'_> {
    /// The corrected states.
    pub(super) fn observer(&mut self, predicted: Vec<Value>, rates: &[ExprId]) -> Vec<Value> {
        let (model, own) = (self.model, self.block.states);
        let is_used = |&at: &usize| {
            !own.is_empty() || model.nodes.iter().any(|it| it.expr == Expr::Error(at))
        };
        let measurements: Vec<usize> = self
            .block
            .measurements
            .iter()
            .copied()
            .filter(is_used)
            .collect();
        self.graph.begin("Compare");
        let mut point = self.point(&predicted);
        self.decide(&measurements, &mut point);
        let expected = self.all_expected(&measurements, &mut point);
        let errors =
            (measurements.iter().zip(expected)).map(|(&at, it)| self.error(at, it, &mut point));
        for (at, error) in measurements
            .iter()
            .copied()
            .zip(errors.collect::<Vec<Value>>())
        {
            let absent = self.readings[at].absent;
            let error = self.graph.unless(absent, error);
            let outside = self.is_outside(at, error, Value::ZERO);
            let left_out = self.count_outlier(at, outside);
            let refused = if left_out == absent {
                Value::ZERO
            } else {
                left_out
            };
            point.errors[at] = self.graph.unless(refused, error);
            self.readings[at].error = self.graph.frozen(point.errors[at]);
        }
        let only_predicts = self.leaves_all_out(&measurements);
        let chances: Vec<_> = measurements
            .iter()
            .map(|&it| self.readings[it].chance)
            .collect();
        let mut corrects = self.any_chance(&chances);
        corrects.holds = self.graph.not(only_predicts);

        self.graph.begin("Correct");
        let correct = |((&state, &rate), &value): ((&usize, &ExprId), &Value)| {
            let span = model.node(rate).span;
            let rate = self.value(rate, &mut point);
            let change = self.graph.mul(rate, self.dt);
            let corrected = self.graph.add(value, change);
            let mut name = self.state_name(state, "corrected").quoted();
            name.span = span;
            self.name_state(state, corrected, name)
        };
        let corrected: Vec<Value> = own.iter().zip(rates).zip(&predicted).map(correct).collect();
        self.branch(corrects, |step, corrects| match corrects {
            true => step.clamp_states(own, &corrected, "new"),
            false => predicted.clone(),
        })
    }
}
