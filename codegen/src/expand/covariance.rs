//! How a covariance is kept between steps.
//!
//! It is `P = S M S`, with `S` a diagonal of powers of two, none above 1. For a state with no
//! exponent that is 1, and folds away. In the factored form, `M` follows from the factors.

use super::Step;
use super::factored::{Correction, Sources};
use super::form::Form;
use super::room::Room;
use crate::graph::{Graph, Limit, Name, Range, Relation, Role, Value};
use crate::program::Flag;

/// How far a standard deviation is followed below its largest, in octaves.
pub(super) const OCTAVES: f64 = 30.0;
/// A variance below this share of its format's range is mostly rounding.
pub(super) const LEAST_VARIANCE: f64 = 1.0 / (1u32 << 28) as f64;
/// Rounding takes a variance that is all but zero no further below zero than this share.
const ROUNDING: f64 = 1.0 / (1u32 << 18) as f64;

pub(super) type Matrix = Vec<Vec<Value>>;

#[derive(Clone)]
pub(super) struct Covariance {
    /// The slots of the states or parameters that it is of, rising.
    pub slots: Vec<usize>,
    /// Symmetric.
    pub mantissas: Matrix,
    pub exponents: Vec<Value>,
    pub rooms: Vec<Room>,
    /// Set in the factored form.
    pub sources: Option<Sources>,
    /// The last correction of each state, which only that form needs.
    pub corrections: Vec<Correction>,
    pub entry_slots: Vec<(usize, usize, usize)>,
    pub exponent_slots: Vec<(usize, usize)>,
}

/// The exponent of a state with this variance, in a format that holds up to `largest`.
pub fn exponent_of(variance: f64, largest: f64) -> f64 {
    (libm::log2(variance / largest) / 2.0)
        .ceil()
        .clamp(-OCTAVES, 0.0)
}

impl Covariance {
    pub fn size(&self) -> usize {
        self.exponents.len()
    }

    /// The entries on and above the diagonal that are not always zero.
    pub fn entries(&self) -> Vec<(usize, usize)> {
        self.entry_slots.iter().map(|&(i, j, _)| (i, j)).collect()
    }

    pub fn has_exponent(&self, i: usize) -> bool {
        self.exponent_slots.iter().any(|it| it.0 == i)
    }

    /// The largest deviation of a state's mantissa.
    pub fn unit(&self, i: usize) -> f64 {
        self.rooms[i].largest.sqrt()
    }

    /// Narrows the slot of an exponent that no step leaves below `lowest`, which spares it tests.
    pub fn raise_lowest_exponent(&self, graph: &mut Graph, i: usize, lowest: f64) {
        let exponent = self.exponent_slots.iter().find(|it| it.0 == i);
        let variance = self.entry_slots.iter().find(|it| (it.0, it.1) == (i, i));
        if let (Some(&(_, exponent)), Some(&(.., variance))) = (exponent, variance) {
            let rise = (lowest - graph.slots[exponent].start).max(0.0);
            graph.slots[exponent].range.lo = lowest;
            graph.slots[exponent].start += rise;
            graph.slots[variance].start *= libm::exp2(-2.0 * rise);
        }
    }

    pub fn set(&mut self, i: usize, j: usize, value: Value) {
        (self.mantissas[i][j], self.mantissas[j][i]) = (value, value);
    }
}

impl Step<'_> {
    pub(super) fn entry_name(
        &self,
        covariance: &Covariance,
        i: usize,
        j: usize,
        suffix: &str,
    ) -> Name {
        let [row, column] = [i, j].map(|at| &self.graph.slots[covariance.slots[at]].name);
        let text = match covariance.sources {
            None => format!("p_{}_{}{suffix}", row.text, column.text),
            Some(_) if i == j => format!("d_{}{suffix}", row.text),
            Some(_) => format!("l_{}_{}{suffix}", column.text, row.text),
        };
        let mut name = Name::new(text, "", row.span);
        if suffix.is_empty() {
            name.doc = vec![meaning(row, column, covariance)];
        }
        name
    }

    /// The covariance as the last step left it. States of different `groups` are never correlated.
    pub(super) fn covariance(
        &mut self,
        slots: Vec<usize>,
        rooms: Vec<Room>,
        initial: &[f64],
        groups: &[usize],
    ) -> Covariance {
        let (size, form) = (initial.len(), &self.plan.form);
        let uncertain: Vec<usize> = (0..size).filter(|&i| rooms[i].largest > 0.0).collect();
        let has_exponent = |&&i: &&usize| match form {
            Form::Exponents(marked) => marked.get(slots[i]).is_none_or(|&it| it),
            Form::Plain => slots[i] >= self.model.states.len(),
            Form::Factored | Form::Floating | Form::Single => false,
        };
        let scaled: Vec<usize> = uncertain.iter().filter(has_exponent).copied().collect();
        let mut covariance = Covariance {
            slots: slots.clone(),
            mantissas: vec![vec![Value::ZERO; size]; size],
            exponents: vec![Value::ZERO; size],
            rooms,
            sources: form.is_factored().then(Sources::default),
            corrections: Vec::new(),
            entry_slots: Vec::new(),
            exponent_slots: Vec::new(),
        };
        let mut start = initial.to_vec();
        for i in scaled {
            let exponent = exponent_of(initial[i], covariance.rooms[i].largest);
            start[i] *= libm::exp2(-2.0 * exponent);
            let name = Name {
                unit: String::new(),
                ..self.state_name(slots[i], "sigma_exponent")
            };
            let (range, role) = (Range::new(-OCTAVES, 0.0), Role::Exponent(slots[i]));
            let (slot, exponent) = self.slot(name, range, exponent, role);
            covariance.exponents[i] = exponent;
            covariance.exponent_slots.push((i, slot));
        }
        for &i in &uncertain {
            for &j in (uncertain.iter()).filter(|&&j| j >= i && groups[j] == groups[i]) {
                let (range, start) = match (i == j, &covariance.sources) {
                    (true, _) => (Range::new(0.0, covariance.rooms[i].largest), start[i]),
                    (false, Some(_)) => (Range::FLOATING, 0.0),
                    (false, None) => {
                        let most = covariance.unit(i) * covariance.unit(j);
                        (Range::around_zero(most), 0.0)
                    }
                };
                let role = match covariance.sources {
                    Some(_) => Role::Factor(slots[i], slots[j]),
                    None => Role::Covariance(slots[i], slots[j]),
                };
                let name = self.entry_name(&covariance, i, j, "");
                let (slot, value) = self.slot(name, range, start, role);
                covariance.set(i, j, value);
                covariance.entry_slots.push((i, j, slot));
            }
        }
        self.read_factors(&mut covariance);
        covariance
    }

    /// Once a gate has run out of patience, the states are uncorrelated again, and no better known
    /// than at the start.
    pub(super) fn reset_if_lost(&mut self, covariance: &mut Covariance, initial: &[f64]) {
        let (on_track, part) = (self.is_on_track(), self.graph.part);
        if on_track.node.is_none() {
            return;
        }
        self.graph
            .begin_rare("A gate has run out of patience: reset the covariance");
        let (variances, mut reset) = (self.variances(covariance), covariance.clone());
        let graph = &mut self.graph;
        for (i, j) in covariance.entries() {
            if i != j {
                reset.set(i, j, Value::ZERO);
                continue;
            }
            if !covariance.has_exponent(i) {
                reset.set(i, i, graph.at_least(variances[i], initial[i]));
                continue;
            }
            let (mantissa, exponent) = (covariance.mantissas[i][i], covariance.exponents[i]);
            let least = exponent_of(initial[i], covariance.rooms[i].largest);
            let start = initial[i] * libm::exp2(-2.0 * least);
            // It is compared at the start's own scale, where a small `P0` still has its bits.
            let relative = graph.ldexp_within(
                mantissa,
                exponent.plus(-least).times(2.0),
                2.0 * start.max(f64::MIN_POSITIVE),
            );
            let too_sure = graph.compare(Relation::Less, relative, start.into());
            reset.set(i, i, graph.select(too_sure, start.into(), mantissa));
            reset.exponents[i] = graph.select(too_sure, least.into(), exponent);
        }
        graph.part = part;
        if let Some(sources) = &covariance.sources {
            covariance.mantissas = sources.stored();
        }
        for (i, j) in covariance.entries() {
            let entry = graph.select(on_track, covariance.mantissas[i][j], reset.mantissas[i][j]);
            covariance.set(i, j, entry);
        }
        for (exponent, reset) in covariance.exponents.iter_mut().zip(reset.exponents) {
            *exponent = graph.select(on_track, *exponent, reset);
        }
        self.read_factors(covariance);
    }

    /// Multiplies each state's row and column by 1 plus its `growth`, which keeps a covariance one.
    pub(super) fn scale_rows(&mut self, covariance: &mut Covariance, growths: &[Value]) {
        if let Some(sources) = &mut covariance.sources {
            return sources.scale_rows(&mut self.graph, growths);
        }
        for (i, j) in covariance.entries() {
            let both = self.graph.mul(growths[i], growths[j]);
            let growth = self.graph.sum([growths[i], growths[j], both]);
            let change = self.graph.mul(covariance.mantissas[i][j], growth);
            covariance.set(i, j, self.graph.add(covariance.mantissas[i][j], change));
        }
    }

    /// Brings the covariance back into its slots' ranges, and stores it.
    pub(super) fn keep_covariance(&mut self, covariance: &mut Covariance) {
        if covariance.sources.is_none() && self.plan.form != Form::Single {
            self.repair(covariance);
        }
        self.store_covariance(covariance);
    }

    /// The same for one that has only been predicted, and so needs no repair.
    pub(super) fn store_covariance(&mut self, covariance: &mut Covariance) {
        if let Some(sources) = covariance.sources.take() {
            let factors = sources.triangular(&mut self.graph);
            covariance.mantissas = factors.stored();
            covariance.sources = Some(factors);
        }
        for (i, j, slot) in covariance.entry_slots.clone() {
            let mut range = self.graph.slots[slot].range;
            // Forgetting only multiplies, and so does a move of the exponent: neither leaves zero.
            if i == j && covariance.has_exponent(i) {
                range.lo = LEAST_VARIANCE * range.hi;
            }
            let held = (self.graph).clamp(covariance.mantissas[i][j], range, Limit::Exact);
            self.graph
                .name(held, self.entry_name(covariance, i, j, "_new"));
            covariance.set(i, j, held);
            self.graph.store(slot, held);
        }
        for &(i, slot) in &covariance.exponent_slots {
            self.graph.store(slot, covariance.exponents[i]);
        }
        self.read_factors(covariance);
    }

    /// The covariance as its slots now hold it.
    pub(super) fn as_stored(&mut self, covariance: &Covariance) -> Covariance {
        let (mut kept, size) = (covariance.clone(), covariance.size());
        kept.mantissas = vec![vec![Value::ZERO; size]; size];
        for &(i, j, slot) in &covariance.entry_slots {
            kept.set(i, j, self.graph.reloaded(slot));
        }
        for &(i, slot) in &covariance.exponent_slots {
            kept.exponents[i] = self.graph.reloaded(slot);
        }
        self.read_factors(&mut kept);
        kept
    }

    /// A correction that cancels more bits than there are can leave a negative variance. Without
    /// the correlations, the sizes of the variances are a covariance again.
    fn repair(&mut self, covariance: &mut Covariance) {
        let (graph, entries) = (&mut self.graph, covariance.entries());
        let any_below = |graph: &mut Graph, share: f64| {
            let below = |&(i, _): &(usize, usize)| {
                let least = share * covariance.rooms[i].largest;
                graph.compare(Relation::Less, covariance.mantissas[i][i], least.into())
            };
            let below: Vec<Value> = entries.iter().filter(|(i, j)| i == j).map(below).collect();
            graph.any(&below)
        };
        // A sign is the cheapest test, and spares most steps the other.
        let (negative, part) = (any_below(graph, 0.0), graph.part);
        graph.begin_rare("A variance is negative: drop the correlations");
        let broken = any_below(graph, -ROUNDING);
        let mut repaired = covariance.clone();
        for &(i, j) in &entries {
            let entry = match (i == j, covariance.mantissas[i][j]) {
                (true, variance) => graph.abs(variance),
                (false, entry) => graph.unless(broken, entry),
            };
            repaired.set(i, j, entry);
        }
        let broken = graph.and(negative, broken);
        graph.raise(Flag::CovarianceRepaired, broken);
        graph.part = part;
        for (i, j) in entries {
            let entry = graph.select(
                negative,
                repaired.mantissas[i][j],
                covariance.mantissas[i][j],
            );
            covariance.set(i, j, entry);
        }
    }

    /// In the states' own units.
    pub(super) fn variances(&mut self, covariance: &Covariance) -> Vec<Value> {
        let variance = |i: usize| {
            let (mantissa, exponent) = (covariance.mantissas[i][i], covariance.exponents[i]);
            let variance = self.graph.ldexp(mantissa, exponent.times(2.0));
            match self.graph.is_floating(variance) {
                true => {
                    let range = Range::new(0.0, covariance.rooms[i].largest);
                    self.graph.clamp(variance, range, Limit::Exact)
                }
                false => variance,
            }
        };
        (0..covariance.size()).map(variance).collect()
    }
}

/// What a slot of the covariance holds, and in which unit.
fn meaning(row: &Name, column: &Name, covariance: &Covariance) -> String {
    let (a, b, is_own) = (&row.text, &column.text, row.text == column.text);
    let units = [&row.unit, &column.unit].map(|it| if it.is_empty() { "1" } else { it });
    let [left, right] = units.map(|it| {
        if it.contains(['/', '*']) {
            format!("({it})")
        } else {
            it.to_owned()
        }
    });
    let (what, unit) = match (covariance.sources.is_some(), is_own) {
        (false, true) => (format!("The variance of {a}"), format!("{left}^2")),
        (false, false) => (
            format!("The covariance of {a} and {b}"),
            format!("{left} * {right}"),
        ),
        (true, true) => (format!("D of {a} in P = L D L'"), format!("{left}^2")),
        (true, false) => (
            format!("L of {b} by {a} in P = L D L'"),
            format!("{right} / {left}"),
        ),
    };
    let unit = if units == ["1"; 2] {
        String::new()
    } else {
        format!(", in {unit}")
    };
    let form = match (&covariance.sources, covariance.exponent_slots.is_empty()) {
        (Some(_), _) => " Its count is the bits of a single float's magnitude, with its sign.",
        (None, false) => " Multiply it by 2 to the sigma_exponent of each of the two that has one.",
        (None, true) => "",
    };
    format!("{what}{unit}.{form}")
}
