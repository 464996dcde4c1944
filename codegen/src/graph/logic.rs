//! Builds conditions, choices and look-ups.

use super::{Graph, NodeId, Op, Relation, Value};
use crate::program::Flag;

impl Relation {
    /// Values that differ by less than this share of their size are equal.
    const TIE: f64 = 1e-12;

    pub fn holds(self, x: f64, threshold: f64) -> bool {
        let tied = (x - threshold).abs() <= Self::TIE * threshold.abs();
        match self {
            Self::Less => x < threshold && !tied,
            Self::LessOrEqual => x < threshold || tied,
            Self::Greater => x > threshold && !tied,
            Self::GreaterOrEqual => x > threshold || tied,
            Self::Equal => tied,
            Self::NotEqual => !tied,
        }
    }

    /// The threshold that divides the whole numbers as this one does. `None` if none equals it.
    pub fn whole_threshold(self, threshold: f64) -> Option<i64> {
        Some(match self {
            Self::Less | Self::GreaterOrEqual => threshold.ceil(),
            Self::LessOrEqual | Self::Greater => threshold.floor(),
            Self::Equal | Self::NotEqual => Some(threshold).filter(|it| it.fract() == 0.0)?,
        } as i64)
    }

    fn mirrored(self) -> Self {
        match self {
            Self::Less => Self::Greater,
            Self::LessOrEqual => Self::GreaterOrEqual,
            Self::Greater => Self::Less,
            Self::GreaterOrEqual => Self::LessOrEqual,
            same => same,
        }
    }
}

fn truth(holds: bool) -> Value {
    f64::from(u8::from(holds)).into()
}

impl Graph {
    pub fn compare(&mut self, relation: Relation, a: Value, b: Value) -> Value {
        let difference = self.sub(a, b);
        let Some(node) = difference.node else {
            return truth(relation.holds(a.offset, b.offset));
        };
        let threshold = -difference.offset / difference.scale;
        let relation = if difference.scale < 0.0 {
            relation.mirrored()
        } else {
            relation
        };
        let range = self[node].range;
        let at = |x: f64| relation.holds(x, threshold);
        let nearest = threshold.clamp(range.lo, range.hi);
        if at(range.lo) == at(range.hi) && at(range.lo) == at(nearest) {
            return truth(at(nearest));
        }
        self.insert(Op::Compare(relation, threshold), vec![node])
    }

    /// Whether `clamped`, a clamp of `x`, differs from it.
    pub fn has_clamped(&mut self, x: Value, clamped: Value) -> Value {
        if x == clamped {
            return truth(false);
        }
        match clamped.node {
            Some(node) if matches!(self[node].op, Op::Clamp(..)) => {
                self.insert(Op::Clamped, vec![self[node].args[0], node])
            }
            _ => self.compare(Relation::NotEqual, x, clamped),
        }
    }

    /// The node of a condition, or its constant truth.
    fn condition(&mut self, value: Value) -> Result<NodeId, bool> {
        let is_plain = |node| value == Value::from(node) && self[node].op.is_condition();
        if let Some(node) = value.node.filter(|&node| is_plain(node)) {
            return Ok(node);
        }
        let tested = self.compare(Relation::NotEqual, value, Value::ZERO);
        tested.node.ok_or(tested.offset != 0.0)
    }

    pub fn not(&mut self, a: Value) -> Value {
        match self.condition(a) {
            Ok(a) if matches!(self[a].op, Op::Not) => self[a].args[0].into(),
            Ok(a) => self.insert(Op::Not, vec![a]),
            Err(holds) => truth(!holds),
        }
    }

    pub fn and(&mut self, a: Value, b: Value) -> Value {
        self.connect(Op::And, false, a, b)
    }

    pub fn or(&mut self, a: Value, b: Value) -> Value {
        self.connect(Op::Or, true, a, b)
    }

    pub fn any(&mut self, conditions: &[Value]) -> Value {
        let join = |any, &condition| self.or(any, condition);
        conditions.iter().fold(truth(false), join)
    }

    /// It fails for an empty list.
    pub fn all(&mut self, conditions: &[Value]) -> Value {
        let all = conditions
            .iter()
            .copied()
            .reduce(|all, one| self.and(all, one));
        all.unwrap_or(truth(false))
    }

    fn connect(&mut self, op: Op, decisive: bool, a: Value, b: Value) -> Value {
        match (self.condition(a), self.condition(b)) {
            (Ok(a), Ok(b)) if a != b => self.insert(op, vec![a, b]),
            (Err(holds), _) | (_, Err(holds)) if holds == decisive => truth(decisive),
            (Ok(node), _) | (_, Ok(node)) => node.into(),
            _ => truth(!decisive),
        }
    }

    pub fn select(&mut self, condition: Value, then: Value, otherwise: Value) -> Value {
        match self.condition(condition) {
            _ if then == otherwise => then,
            Err(true) => then,
            Err(false) => otherwise,
            Ok(condition) => {
                // An offset that both arms share stays outside, as a state's origin must.
                let shared = then.offset == otherwise.offset;
                let offset = if shared { then.offset } else { 0.0 };
                let arms = [then, otherwise].map(|arm| self.exact(arm.plus(-offset)));
                let chosen = self.insert(Op::Select, vec![condition, arms[0], arms[1]]);
                chosen.plus(offset)
            }
        }
    }

    /// `holds`, as the condition of a branch of its own. See [`Op::Guard`].
    pub fn guard(&mut self, holds: Value, on_time: Value, share: f64, usual: f64) -> Value {
        let id = self.nodes.len();
        let operands = [holds, on_time];
        self.guarded(
            Op::Guard { id, share, usual },
            &operands[..1 + usize::from(share < 1.0)],
        )
    }

    pub(super) fn guarded(&mut self, guard: Op, operands: &[Value]) -> Value {
        let mut args = match self.condition(operands[0]) {
            Ok(holds) => vec![holds],
            Err(holds) => return truth(holds),
        };
        args.extend(operands[1..].iter().map(|&it| self.exact(it)));
        self.insert(guard, args)
    }

    /// What a timer with so many counts `left` holds once `passed` more have gone by.
    pub fn countdown(&mut self, left: Value, passed: Value, period: u32) -> Value {
        let args = vec![self.exact(left), self.exact(passed)];
        self.insert(Op::Countdown(period), args)
    }

    /// `x`, or 0 where `condition` holds.
    pub fn unless(&mut self, condition: Value, x: Value) -> Value {
        if condition.is_zero() || x.is_zero() {
            return x;
        }
        let (node, scale) = self.factored(x);
        self.select(condition, Value::ZERO, node.into())
            .times(scale)
    }

    /// Sets `flag` in each step in which `condition` holds. A constant one is no event.
    pub fn raise(&mut self, flag: Flag, condition: Value) {
        if let Ok(node) = self.condition(condition) {
            self.alarms.push((node, flag));
        }
    }

    /// How many of the rising `knots` lie at or below `x`.
    pub fn segment(&mut self, x: Value, knots: &[f64]) -> Value {
        if x.node.is_none() || knots.is_empty() {
            return (knots.partition_point(|&knot| knot <= x.offset) as f64).into();
        }
        let (node, scale, offset) = match x.node {
            Some(node) if x.scale > 0.0 => (node, x.scale, x.offset),
            _ => (self.exact(x), 1.0, 0.0),
        };
        let knots = knots.iter().map(|knot| (knot - offset) / scale).collect();
        self.insert(Op::Segment(knots), vec![node])
    }

    /// The index of a cell, from the segments of its row and of its column.
    pub fn cell(&mut self, row: Value, column: Value, columns: usize) -> Value {
        match (row.node, column.node) {
            (Some(row), Some(column)) => self.insert(Op::Cell { columns }, vec![row, column]),
            _ => self.add(row.times(columns as f64), column),
        }
    }

    pub fn pick(&mut self, index: Value, entries: &[f64]) -> Value {
        let entry = |at: usize| {
            let position = (index.offset + index.scale * at as f64) as usize;
            entries[position.min(entries.len() - 1)]
        };
        let Some(node) = index.node else {
            return entry(0).into();
        };
        let reachable: Vec<f64> = (0..=self[node].range.hi as usize).map(entry).collect();
        if reachable.iter().all(|&value| value == reachable[0]) {
            return reachable[0].into();
        }
        self.insert(Op::Pick(reachable), vec![node])
    }
}
