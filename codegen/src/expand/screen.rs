//! Readings that a step leaves out: those that are marked missing, those whose `when` fails, and
//! those outside their gates.

use super::branch::Chance;
use super::{Point, Step};
use crate::graph::{Loops, Name, Range, Relation, Role, Value};
use crate::program::Flag;
use qestim_dsl::model::{Expr, GateWidth, Regression};

/// What a step has so far found out about one measurement.
#[derive(Clone, Copy)]
pub(super) struct Reading {
    pub missing: Value,
    /// Missing, or passed over by its `when`.
    pub absent: Value,
    /// That it is not absent.
    pub chance: Chance,
    /// Outside its gate, which still has patience.
    rejected: Value,
    /// What `error` gives.
    pub error: Value,
    streak: Option<Streak>,
}

/// A gate's count of outliers in a row.
#[derive(Clone, Copy)]
struct Streak {
    slot: usize,
    count: Value,
    /// Whether it has yet to reach the gate's patience.
    is_short: Value,
}

impl Step<'_> {
    pub(super) fn read_streaks(&mut self) {
        for (index, measurement) in self.model.measurements.iter().enumerate() {
            let Some(gate) = measurement.gate else {
                continue;
            };
            let (name, most) = (
                self.verdict_name(index, "outliers"),
                f64::from(gate.patience),
            );
            let (graph, start) = (&mut self.graph, gate.first_outliers().into());
            let role = (Role::Counter, graph.loops_of(measurement.shape.size()));
            let (slot, count) = graph.slot(name, Range::new(0.0, most), start, role);
            let is_short = graph.compare(Relation::Less, count, (most - 0.5).into());
            graph.name(
                is_short,
                Name::new(format!("{}_is_patient", measurement.name), "", gate.span),
            );
            self.readings[index].streak = Some(Streak {
                slot,
                count,
                is_short,
            });
        }
    }

    /// Whether every gate of the block still has patience.
    pub(super) fn is_on_track(&mut self) -> Value {
        let each = (self.block.measurements.iter()).filter_map(|&it| self.readings[it].streak);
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
            self.readings.push(Reading {
                missing,
                absent: missing,
                chance: Chance::always(),
                rejected: Value::ZERO,
                error: Value::ZERO,
                streak: None,
            });

            let is_read =
                |&at: &usize| (self.model.nodes.iter()).any(|it| it.expr == Expr::Input(at));
            let Some(at) = measurement
                .input()
                .filter(|it| !missing.is_zero() && is_read(it))
            else {
                continue;
            };
            let input = &self.model.inputs[at];
            let (lsb, zero) = (input.counts.lsb, input.counts.zero);
            let range = Range::new(input.min.into(), input.max.into());
            let start = input.counts.nearest(input.middle()).into();
            let (name, role) = (
                self.verdict_name(index, "last"),
                (Role::Counter, self.graph.input_loops[at]),
            );
            let (slot, last) = self.graph.slot(name, range, start, role);
            let count = self.graph.input(at, range);
            let count = self.graph.select(missing, last, count);
            self.inputs[at] = self.keep(slot, count).times(lsb).plus(zero);
        }
    }

    /// Finds which of these readings are there to be taken.
    pub(super) fn decide(&mut self, measurements: &[usize], point: &mut Point) {
        for &index in measurements {
            let condition = self.model.measurements[index].condition;
            let own = condition.map_or(Chance::always(), |it| self.chance(it, point));
            let (graph, reading) = (&mut self.graph, &mut self.readings[index]);
            let (present, fails) = (graph.not(reading.missing), graph.not(own.holds));
            reading.absent = graph.or(reading.missing, fails);
            reading.chance = Chance {
                holds: graph.and(present, own.holds),
                on_time: graph.and(present, own.on_time),
                ..own
            };
        }
    }

    fn verdict_name(&self, index: usize, suffix: &str) -> Name {
        let mut name = self.measurement_name(index, suffix);
        name.unit.clear();
        name.span = (self.model.measurements[index].gate).map_or(name.span, |gate| gate.span);
        name
    }

    /// Holds a reading against its gate. `sigmas` is the error in standard deviations, where the
    /// estimator knows them.
    pub(super) fn is_outside(&mut self, index: usize, error: Value, sigmas: Value) -> Value {
        let Some(gate) = self.model.measurements[index].gate else {
            return Value::ZERO;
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
            .name(outside, self.verdict_name(index, "outside_gate"))
    }

    /// Whether a reading that is `outside` its gate is left out for that.
    pub(super) fn is_refused(&mut self, index: usize, outside: Value) -> Value {
        let is_patient = self.readings[index]
            .streak
            .map_or(Value::ZERO, |it| it.is_short);
        self.graph.and(outside, is_patient)
    }

    /// Notes the verdict of the whole step on a reading, and returns whether it is left out.
    pub(super) fn count_outlier(&mut self, index: usize, outside: Value) -> Value {
        let Reading {
            absent,
            chance,
            streak,
            ..
        } = self.readings[index];
        let Some(Streak { slot, count, .. }) = streak else {
            return absent;
        };
        let (refused, graph) = (self.is_refused(index, outside), &mut self.graph);
        self.readings[index].rejected = graph.and(refused, chance.holds);
        graph.raise(Flag::Rejected, self.readings[index].rejected);
        let more = graph.exact(count.plus(1.0));
        let more = graph.at_most(more.into(), graph.range(count).hi);
        let next = graph.select(outside, more, Value::ZERO);
        let next = graph.select(absent, count, next);
        graph.store(slot, next);
        let left_out = graph.or(absent, refused);
        self.graph
            .name(left_out, self.verdict_name(index, "left_out"))
    }

    /// Whether the step takes none of these readings, all of which have been judged.
    pub(super) fn leaves_all_out(&mut self, measurements: &[usize]) -> Value {
        let left_out = |&it: &usize| {
            self.graph
                .or(self.readings[it].absent, self.readings[it].rejected)
        };
        let each: Vec<Value> = measurements.iter().map(left_out).collect();
        self.graph.all(&each)
    }

    /// Whether an `rls` block sits this step out, for lack of a reading or of its `prev`.
    pub(super) fn pauses(&mut self, regression: &Regression) -> Value {
        let (reliance, graph) = (self.model.reliance(regression), &mut self.graph);
        let is_lacking = |&at: &usize| {
            let lacking = graph.or(self.readings[at].missing, self.readings[at].rejected);
            let members = graph
                .loops_of(self.model.measurements[at].shape.size())
                .members;
            members.map_or(lacking, |domain| graph.greatest(domain, lacking))
        };
        let lacking: Vec<Value> = reliance.measurements.iter().map(is_lacking).collect();
        let lacks = graph.any(&lacking);
        if reliance.steps == 0 || lacks.is_zero() {
            return lacks;
        }
        let name = Name::new(format!("{}_wait", regression.name), "", regression.span);
        let most = f64::from(reliance.steps);
        let (slot, wait) = graph.slot(
            name,
            Range::new(0.0, most),
            0.0,
            (Role::Counter, Loops::NONE),
        );
        let less = graph.exact(wait.plus(-1.0));
        let less = graph.at_least(less.into(), 0.0);
        let next = graph.select(lacks, most.into(), less);
        graph.store(slot, next);
        let waits = graph.compare(Relation::Greater, wait, 0.5.into());
        graph.or(lacks, waits)
    }
}
