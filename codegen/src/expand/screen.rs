//! Readings that a step leaves out: those that are marked missing, and those outside their gates.

use super::Step;
use crate::graph::{Name, Range, Relation, Role, Value};
use crate::program::Flag;
use qestim_dsl::model::{Expr, GateWidth, Regression};

/// What a step has found out about one reading. Both are conditions.
#[derive(Clone, Copy)]
pub(super) struct Verdict {
    pub missing: Value,
    /// Missing or rejected. In a particle filter, by the particle at hand.
    pub left_out: Value,
}

/// A gate's count of outliers in a row.
#[derive(Clone, Copy)]
pub(super) struct Streak {
    slot: usize,
    count: Value,
    /// Whether it has yet to reach the gate's patience.
    is_short: Value,
}

impl Step<'_> {
    pub(super) fn read_streaks(&mut self) {
        for (index, measurement) in self.model.measurements.iter().enumerate() {
            let streak = measurement.gate.map(|gate| {
                let (name, most) = (
                    self.verdict_name(index, "outliers"),
                    f64::from(gate.patience),
                );
                let (graph, start) = (&mut self.graph, gate.first_outliers().into());
                let (slot, count) = graph.slot(name, Range::new(0.0, most), start, Role::Counter);
                let is_short = graph.compare(Relation::Less, count, (most - 0.5).into());
                graph.name(
                    is_short,
                    Name::new(
                        format!("{}_is_patient", self.model.inputs[measurement.input].name),
                        "",
                        gate.span,
                    ),
                );
                Streak {
                    slot,
                    count,
                    is_short,
                }
            });
            self.streaks.push(streak);
        }
    }

    /// Whether every gate still has patience.
    pub(super) fn is_on_track(&mut self) -> Value {
        let each = self.streaks.iter().flatten();
        each.fold(1.0.into(), |all, it| self.graph.and(all, it.is_short))
    }

    /// Reads the marks. A formula that reads a missing input gets its last reading.
    pub(super) fn read_marks(&mut self) {
        for (index, measurement) in self.model.measurements.iter().enumerate() {
            let missing = measurement.missing.map_or(Value::ZERO, |mark| {
                (self.graph).compare(Relation::Greater, self.inputs[mark], 0.5.into())
            });
            self.graph
                .name(missing, self.verdict_name(index, "is_missing"));
            self.left_out.push(missing);
            let at = measurement.input;
            let is_read = |node: &qestim_dsl::model::Node| node.expr == Expr::Input(at);
            if missing.is_zero() || !self.model.nodes.iter().any(is_read) {
                continue;
            }
            let input = &self.model.inputs[at];
            let (lsb, zero) = (input.counts.lsb, input.counts.zero);
            let range = Range::new(input.min.into(), input.max.into());
            let start = input.counts.nearest(input.middle()).into();
            let name = self.verdict_name(index, "last");
            let (slot, last) = self.graph.slot(name, range, start, Role::Counter);
            let count = self.graph.input(at, range);
            let count = self.graph.select(missing, last, count);
            self.graph.store(slot, count);
            self.inputs[at] = count.times(lsb).plus(zero);
        }
    }

    fn verdict_name(&self, index: usize, suffix: &str) -> Name {
        let mut name = self.measurement_name(index, suffix);
        name.unit.clear();
        name.span = (self.model.measurements[index].gate).map_or(name.span, |gate| gate.span);
        name
    }

    /// Holds a reading against its gate, once in a step. `sigmas` is the error in standard
    /// deviations, where the estimator knows them.
    pub(super) fn judge(&mut self, index: usize, error: Value, sigmas: Value) -> Verdict {
        let missing = self.left_out[index];
        let (Some(gate), Some(streak)) = (self.model.measurements[index].gate, self.streaks[index])
        else {
            let left_out = missing;
            return Verdict { missing, left_out };
        };
        let (judged, width) = match gate.width {
            GateWidth::Distance(width) => (error, width),
            GateWidth::Deviations(width) => (sigmas, width),
        };
        let distance = self.graph.abs(judged);
        self.graph.formula = Some(gate.span);
        let outside = (self.graph).compare(Relation::Greater, distance, width.into());
        self.graph.formula = None;
        self.graph
            .name(outside, self.verdict_name(index, "outside_gate"));
        let refused = self.graph.and(outside, streak.is_short);
        let left_out = self.graph.or(missing, refused);
        self.graph
            .name(left_out, self.verdict_name(index, "left_out"));
        if self.graph.particles.is_some() {
            let inside = self.graph.not(outside);
            self.passed_by_any
                .push((index, self.graph.greatest(inside)));
        } else {
            self.count_outlier(index, streak, outside);
        }
        Verdict { missing, left_out }
    }

    /// An outlier is one for every particle. Call it once the first pass over them is complete.
    pub(super) fn count_outliers_of_particles(&mut self) {
        for (index, passed) in std::mem::take(&mut self.passed_by_any) {
            let outside = self.graph.compare(Relation::Less, passed, 0.5.into());
            if let Some(streak) = self.streaks[index] {
                self.count_outlier(index, streak, outside);
            }
        }
    }

    fn count_outlier(&mut self, index: usize, streak: Streak, outside: Value) {
        let Streak {
            slot,
            count,
            is_short,
        } = streak;
        let (graph, missing) = (&mut self.graph, self.left_out[index]);
        let (refused, present) = (graph.and(outside, is_short), graph.not(missing));
        let rejected = graph.and(refused, present);
        graph.raise(Flag::Rejected, rejected);
        self.left_out[index] = graph.or(missing, refused);
        let more = graph.exact(count.plus(1.0));
        let more = graph.at_most(more.into(), graph.range(count).hi);
        let next = graph.select(outside, more, Value::ZERO);
        let next = graph.select(missing, count, next);
        graph.store(slot, next);
    }

    /// Whether the step only predicts.
    pub(super) fn leaves_all_out(&mut self) -> Value {
        let each = self.left_out.iter().copied();
        let all = each.reduce(|all, one| self.graph.and(all, one));
        all.unwrap_or(Value::ZERO)
    }

    /// Whether an `rls` block sits this step out, for lack of a reading or of its `prev`.
    pub(super) fn pauses(&mut self, regression: &Regression) -> Value {
        let reliance = self.model.reliance(regression);
        let lacking: Vec<Value> = (reliance.measurements.iter())
            .map(|&it| self.left_out[it])
            .collect();
        let graph = &mut self.graph;
        let lacks = graph.any(&lacking);
        if reliance.steps == 0 || lacks.is_zero() {
            return lacks;
        }
        let name = Name::new(format!("{}_wait", regression.name), "", regression.span);
        let most = f64::from(reliance.steps);
        let (slot, wait) = graph.slot(name, Range::new(0.0, most), 0.0, Role::Counter);
        let less = graph.exact(wait.plus(-1.0));
        let less = graph.at_least(less.into(), 0.0);
        let next = graph.select(lacks, most.into(), less);
        graph.store(slot, next);
        let waits = graph.compare(Relation::Greater, wait, 0.5.into());
        graph.or(lacks, waits)
    }
}
