//! Brings a predicted covariance back to its formats: moves exponents, and applies ceilings.

use super::Step;
use super::covariance::{Covariance, OCTAVES};
use super::form::Form;
use super::room::Beyond;
use crate::graph::{Limit, Range, Relation, Value};
use crate::program::Flag;

/// An exponent moves once its variance's mantissa falls below this share of the largest. A move
/// leaves more than an eighth.
const LOWEST_MANTISSA: f64 = 1.0 / 12.0;

impl Step<'_> {
    /// No exponent falls below its `floor`, to which the next prediction would raise it again.
    pub(super) fn rescale(&mut self, covariance: &mut Covariance, floors: &[Value]) {
        let (graph, mut causes) = (&mut self.graph, Vec::new());
        let mut may_outgrow = vec![false; covariance.size()];
        for (i, room) in covariance.rooms.iter().enumerate() {
            let mantissa = covariance.mantissas[i][i];
            may_outgrow[i] = covariance.has_exponent(i) || room.beyond != Beyond::Impossible;
            if may_outgrow[i] {
                causes.push(graph.compare(Relation::Greater, mantissa, room.largest.into()));
            }
            if covariance.has_exponent(i) {
                let lowest = LOWEST_MANTISSA * room.largest;
                let small = graph.compare(Relation::Less, mantissa, lowest.into());
                let may_fall = graph.compare(Relation::Greater, covariance.exponents[i], floors[i]);
                causes.push(graph.and(small, may_fall));
            }
        }
        let (due, part) = (graph.any(&causes), graph.part);
        if due.is_zero() {
            return;
        }

        let mut moved = covariance.clone();
        graph.begin_rare("Move the exponents of a covariance that has drifted");
        self.move_exponents(&mut moved, floors);
        self.graph
            .begin_rare("Hold the variances under their ceilings");
        // A variance that starts at its ceiling is held there in every step that teaches it nothing.
        let is_usual =
            (covariance.rooms.iter()).any(|it| it.beyond == Beyond::Ceiling { is_start: true });
        self.graph.part.rare = part.rare || !is_usual;
        let faulty = self.apply_ceilings(&mut moved);

        let graph = &mut self.graph;
        let faulty = graph.select(due, faulty, Value::ZERO);
        graph.part = part;
        for (i, j) in covariance.entries() {
            let entry = graph.select(due, moved.mantissas[i][j], covariance.mantissas[i][j]);
            covariance.set(i, j, entry);
        }
        for (exponent, moved) in covariance.exponents.iter_mut().zip(moved.exponents) {
            *exponent = graph.select(due, moved, *exponent);
        }
        if self.plan.form != Form::Single {
            graph.raise(Flag::CovarianceRepaired, faulty);
        }
        for (i, j) in covariance.entries() {
            if may_outgrow[i] || may_outgrow[j] {
                let most = covariance.unit(i) * covariance.unit(j);
                covariance.set(i, j, graph.bounded(covariance.mantissas[i][j], most));
            }
        }
    }

    fn move_exponents(&mut self, covariance: &mut Covariance, floors: &[Value]) {
        let graph = &mut self.graph;
        let mut gains = vec![Value::ZERO; covariance.size()];
        for &(i, _) in &covariance.exponent_slots {
            let (mantissa, largest) = (covariance.mantissas[i][i], covariance.rooms[i].largest);
            let above = (libm::log2(graph.range(mantissa).hi / largest) / 2.0).ceil();
            let top = largest * libm::exp2(2.0 * above);
            let step = graph
                .normalised_below(mantissa, top, 26, false)
                .octave
                .plus(above);
            let wanted = graph.add(covariance.exponents[i], step);
            let wanted = graph.max(wanted, floors[i]);
            let exponent = graph.clamp(wanted, Range::new(-OCTAVES, 0.0), Limit::Exact);
            gains[i] = graph.sub(covariance.exponents[i], exponent);
            covariance.exponents[i] = exponent;
        }
        for (i, j) in covariance.entries() {
            let (entry, gain) = (covariance.mantissas[i][j], graph.add(gains[i], gains[j]));
            let reach = graph.range(entry).magnitude();
            covariance.set(i, j, graph.ldexp_within(entry, gain, reach));
        }
    }

    /// Returns whether a variance has passed a bound that is not its ceiling.
    fn apply_ceilings(&mut self, covariance: &mut Covariance) -> Value {
        let (mut growths, mut faults) = (vec![Value::ZERO; covariance.size()], Vec::new());
        let mut held = Vec::new();
        for (i, room) in covariance.rooms.iter().enumerate() {
            if room.beyond == Beyond::Impossible {
                continue;
            }
            let variance = covariance.mantissas[i][i];
            let over = (self.graph).compare(Relation::Greater, variance, room.largest.into());
            faults.extend((room.beyond == Beyond::Fault).then_some(over));
            let loss = self.share_to_lose(variance.times(1.0 / room.largest));
            let loss = self.graph.select(over, loss, Value::ZERO);
            let name = self.inner_name(covariance.slots[i], "ceiling_loss");
            growths[i] = self.graph.name(loss, name).times(-1.0);
            held.push((i, self.graph.at_most(variance, room.largest)));
        }
        self.scale_rows(covariance, &growths);
        for (i, variance) in held {
            covariance.set(i, i, variance);
        }
        self.graph.any(&faults)
    }

    /// `1 - 1 / sqrt(ratio)`. At a ceiling it is tiny, so it is taken as a multiple of `ratio - 1`.
    pub(super) fn share_to_lose(&mut self, ratio: Value) -> Value {
        let graph = &mut self.graph;
        let ratio = graph.at_least(ratio, 1.0);
        let kept = graph.power(ratio, -0.5);
        let square = graph.mul(kept, kept);
        let loss = graph.ratio([square, ratio.plus(-1.0), kept.plus(1.0)], Value::ZERO, 1.0);
        graph.clamp(loss, Range::new(0.0, 1.0), Limit::Exact)
    }
}
