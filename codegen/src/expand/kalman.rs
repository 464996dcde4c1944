//! What all Kalman filters share: the noises, and the readings that a correction takes or skips.

use super::adaptive::Adapted;
use super::branch::Chance;
use super::covariance::{Covariance, Matrix};
use super::curved::Curved;
use super::factored::{Correction, FIXED_REACH};
use super::{Point, Step};
use crate::graph::{Limit, Name, Range, Value};
use crate::refusal;
use qestim_dsl::model::{ExprId, Input};

/// What the measurements have to say.
#[derive(Clone)]
pub(super) struct Evidence {
    pub clues: Vec<Clue>,
    /// What earlier readings have left of their errors.
    pub errors: Vec<Value>,
    /// Per measurement and state.
    pub slopes: Matrix,
    pub noise: Vec<Value>,
    pub curved: Option<Curved>,
}

/// One reading.
#[derive(Clone)]
pub(super) struct Clue {
    pub name: Name,
    /// An index into the model's measurements. The equation of an `rls` block has none.
    pub measurement: Option<usize>,
    /// Measured minus expected.
    pub error: Value,
    /// That it is there to be taken.
    pub chance: Chance,
}

impl Evidence {
    pub fn new(
        clues: Vec<Clue>,
        slopes: Matrix,
        noise: Vec<Value>,
        curved: Option<Curved>,
    ) -> Self {
        let errors = clues.iter().map(|it| it.error).collect();
        Self {
            clues,
            errors,
            slopes,
            noise,
            curved,
        }
    }

    pub fn name(&self, measurement: usize, suffix: &str) -> Name {
        let own = &self.clues[measurement].name;
        Name::new(format!("{}_{suffix}", own.text), "", own.span)
    }

    /// The same in the steps for which `outer` holds.
    fn within(mut self, outer: Chance) -> Self {
        (self.clues.iter_mut()).for_each(|it| it.chance = it.chance.within(outer));
        self
    }

    /// Runs of readings that can be taken apart from the others. What sigma points find beyond the
    /// slopes ties readings together, so those up to the last that has any stay in one.
    fn runs(&self) -> Vec<std::ops::Range<usize>> {
        let is_bent = |at: usize| self.curved.as_ref().is_some_and(|it| it.is_bent(at));
        let (count, chance) = (self.clues.len(), |at: usize| self.clues[at].chance.holds);
        let is_start =
            |&at: &usize| at == 0 || (chance(at) != chance(at - 1) && !(at..count).any(is_bent));
        let ends: Vec<usize> = (0..count).filter(is_start).chain([count]).collect();
        ends.windows(2).map(|it| it[0]..it[1]).collect()
    }

    fn part(&self, run: std::ops::Range<usize>) -> Self {
        Self {
            clues: self.clues[run.clone()].to_vec(),
            errors: self.errors[run.clone()].to_vec(),
            slopes: self.slopes[run.clone()].to_vec(),
            noise: self.noise[run.clone()].to_vec(),
            curved: (self.curved.clone())
                .filter(|_| run.start == 0)
                .map(|it| it.of_first(run.end)),
        }
    }
}

pub(super) struct Update {
    /// What each state has gained.
    pub changes: Vec<Value>,
    /// Per measurement.
    pub surprises: Vec<Surprise>,
}

impl Update {
    pub fn new(states: usize) -> Self {
        Self {
            changes: vec![Value::ZERO; states],
            surprises: Vec::new(),
        }
    }
}

/// What a correction has found out about a reading. It means nothing for one that is absent.
#[derive(Clone, Copy)]
pub(super) struct Surprise {
    /// Measured minus expected.
    pub error: Value,
    /// The variance that the states' own uncertainty gives it.
    pub explained: Value,
    /// `1 / sqrt(S)`
    pub per_sigma: Value,
    /// The error in standard deviations.
    pub sigmas: Value,
    /// Whether it lies outside its gate.
    pub outside: Value,
}

impl Surprise {
    const VALUES: usize = 5;

    fn values(&self) -> [Value; Self::VALUES] {
        [
            self.error,
            self.explained,
            self.per_sigma,
            self.sigmas,
            self.outside,
        ]
    }

    fn of(&[error, explained, per_sigma, sigmas, outside]: &[Value; Self::VALUES]) -> Self {
        Self {
            error,
            explained,
            per_sigma,
            sigmas,
            outside,
        }
    }
}

impl Step<'_> {
    /// One for each measurement of the block, which `decide` has seen.
    pub(super) fn clues(&mut self, expected: &[Value], point: &mut Point) -> Vec<Clue> {
        let measurements = self.block.measurements;
        let clue = |(&at, &expected): (&usize, &Value)| {
            let own = &self.model.measurements[at];
            Clue {
                name: Name::new(&own.name, "", own.span),
                measurement: Some(at),
                error: self.error(at, expected, point),
                chance: self.readings[at].chance,
            }
        };
        measurements.iter().zip(expected).map(clue).collect()
    }

    /// It is 0 for a measurement that has none.
    pub(super) fn measurement_noise(
        &mut self,
        measurements: &[usize],
        at: &mut Point,
    ) -> Vec<Value> {
        let model = self.model;
        let noise = |&index: &usize| {
            let input = model.measurements[index]
                .input()
                .map(|it| &model.inputs[it]);
            (model.measurement_noise(index)).map_or(Value::ZERO, |it| self.noise(it, input, at))
        };
        measurements.iter().map(noise).collect()
    }

    /// A sum of squares spans twice the octaves of what is squared, so it floats where it can.
    pub(super) fn variance(&mut self, formula: ExprId, at: &mut Point) -> Value {
        let floats = std::mem::replace(&mut self.graph.floats, self.plan.form.is_factored());
        let variance = self.value(formula, at);
        self.graph.floats = floats;
        variance
    }

    pub(super) fn noise(
        &mut self,
        formula: ExprId,
        reading: Option<&Input>,
        at: &mut Point,
    ) -> Value {
        let variance = self.variance(formula, at);
        let range = self.graph.range(variance);
        if range.lo > 0.0 {
            return variance;
        }
        self.report(refusal::noise_with_zero(
            self.model, formula, range, reading,
        ));
        1.0.into()
    }

    /// Holds a reading against its gate. It also gives whether the reading is left out.
    pub(super) fn judge(
        &mut self,
        clue: &Clue,
        explained: Value,
        [per_sigma, sigmas]: [Value; 2],
    ) -> (Surprise, Value) {
        let outside =
            (clue.measurement).map_or(Value::ZERO, |it| self.is_outside(it, clue.error, sigmas));
        let surprise = Surprise {
            error: clue.error,
            explained,
            per_sigma,
            sigmas,
            outside,
        };
        (surprise, self.is_left_out(clue, outside))
    }

    pub(super) fn is_left_out(&mut self, clue: &Clue, outside: Value) -> Value {
        let refused = (clue.measurement).map_or(Value::ZERO, |it| self.is_refused(it, outside));
        let absent = self.graph.not(clue.chance.holds);
        self.graph.or(absent, refused)
    }

    /// Corrects the states and their covariance, one measurement at a time.
    pub(super) fn correct(
        &mut self,
        states: &mut [Value],
        covariance: &mut Covariance,
        evidence: &Evidence,
    ) -> Update {
        let mut update = match covariance.sources {
            Some(_) => self.update_factors(covariance, evidence),
            None => self.update_in_runs(covariance, evidence),
        };
        for ((state, change), &slot) in
            (states.iter_mut().zip(&mut update.changes)).zip(&covariance.slots)
        {
            let (before, whole) = (*state, *change);
            if covariance.sources.is_some() {
                let reach = Range::around_zero(FIXED_REACH * self.graph.slots[slot].range.width());
                let held = self.graph.clamp(whole, reach, Limit::Exact);
                *change = self.graph.fixed(held);
            }
            let corrected = self.graph.add(before, *change);
            *state = self.name_state(slot, corrected, self.state_name(slot, "corrected"));
            covariance.corrections.push(Correction {
                before,
                change: whole,
                after: *state,
            });
        }
        update
    }

    /// Each run of readings starts from the covariance that those before it have left, so that a
    /// step can skip it whole.
    fn update_in_runs(&mut self, covariance: &mut Covariance, evidence: &Evidence) -> Update {
        let (predicted, entries, size) =
            (covariance.clone(), covariance.entries(), covariance.size());
        let mut update = Update::new(size);
        for run in evidence.runs() {
            let (is_first, mut part) = (run.start == 0, evidence.part(run));
            for (error, slopes) in part.errors.iter_mut().zip(&part.slopes) {
                let explained = self.graph.dot(slopes, &update.changes);
                *error = self.graph.sub(*error, explained);
            }
            let chance = self.any_chance(&Vec::from_iter(part.clues.iter().map(|it| it.chance)));
            let part = part.within(chance);
            let values = self.branch(chance, |step, takes| {
                let (mut covariance, mut own) = (covariance.clone(), Update::new(size));
                if takes {
                    own = step.update_entries(&mut covariance, &part);
                } else {
                    own.surprises = step.no_surprises(&part);
                }
                if takes && !is_first {
                    let innovation = step.innovation(&predicted, &part);
                    for (at, it) in own.surprises.iter_mut().enumerate() {
                        it.explained = innovation.explained(&mut step.graph, at);
                    }
                }
                let entries = entries.iter().map(|&(i, j)| covariance.mantissas[i][j]);
                (own.changes.into_iter().chain(entries))
                    .chain(own.surprises.iter().flat_map(Surprise::values))
                    .collect()
            });
            let (changes, rest) = values.split_at(size);
            let (corrected, surprises) = rest.split_at(entries.len());
            for (total, &change) in update.changes.iter_mut().zip(changes) {
                *total = self.graph.add(*total, change);
            }
            (entries.iter().zip(corrected)).for_each(|(&(i, j), &it)| covariance.set(i, j, it));
            (update.surprises).extend(surprises.as_chunks().0.iter().map(Surprise::of));
        }
        update
    }

    /// Values that stand in for those of absent readings, inside the ranges that the real ones have.
    fn no_surprises(&self, evidence: &Evidence) -> Vec<Surprise> {
        let none = |&noise: &Value| Surprise {
            per_sigma: (1.0 / self.graph.range(noise).lo.sqrt()).into(),
            ..Surprise::of(&[Value::ZERO; Surprise::VALUES])
        };
        evidence.noise.iter().map(none).collect()
    }

    /// The name of one of the filter's own values that goes with a state.
    pub(super) fn inner_name(&self, slot: usize, prefix: &str) -> Name {
        let own = &self.graph.slots[slot].name;
        Name::new(format!("{prefix}_{}", own.text), "", own.span)
    }

    /// Corrects, adapts, keeps the covariance and limits the states, which it gives. A step that
    /// takes no reading only keeps the covariance.
    pub(super) fn conclude(
        &mut self,
        predicted: &[Value],
        covariance: &Covariance,
        evidence: Evidence,
        adapted: &Adapted,
    ) -> Vec<Value> {
        self.graph.begin("Correct");
        let chance = self.any_chance(&Vec::from_iter(evidence.clues.iter().map(|it| it.chance)));
        let (evidence, block) = (evidence.within(chance), self.block);
        let mut values = self.branch(chance, |step, takes| {
            let (mut states, mut covariance) = (predicted.to_vec(), covariance.clone());
            if !takes {
                step.store_covariance(&mut covariance);
                return [states, vec![Value::ZERO; 2 * evidence.clues.len()]].concat();
            }
            let update = step.correct(&mut states, &mut covariance, &evidence);
            let (mut left_out, mut verdicts) = (Vec::new(), Vec::new());
            for (clue, it) in evidence.clues.iter().zip(&update.surprises) {
                left_out.push(step.is_left_out(clue, it.outside));
                verdicts.extend([it.outside, it.error]);
            }
            step.adapt_noises(adapted, &update, &left_out);
            step.keep_covariance(&mut covariance);
            [step.limit(&states, &covariance), verdicts].concat()
        });
        self.graph.begin("Correct");
        let verdicts = values.split_off(predicted.len());
        for (&state, &value) in block
            .states
            .iter()
            .zip(&values)
            .filter(|_| chance.holds.node.is_some())
        {
            self.name_state(state, value, self.state_name(state, "new"));
        }
        for (&at, &[outside, error]) in block.measurements.iter().zip(verdicts.as_chunks().0) {
            self.note_verdict(at, outside, error);
        }
        self.graph.begin("Outputs");
        let kept = self.as_stored(covariance);
        for (&state, variance) in block.states.iter().zip(self.variances(&kept)) {
            self.variances[state] = variance;
        }
        values
    }

    /// Counts an outlier, and keeps what `error` gives.
    pub(super) fn note_verdict(&mut self, measurement: usize, outside: Value, error: Value) {
        let left_out = self.count_outlier(measurement, outside);
        let error = self.graph.frozen(error);
        self.readings[measurement].error = self.graph.unless(left_out, error);
    }
}

/// Per state, the first of the states that these links join it to.
pub(super) fn groups(size: usize, links: impl Iterator<Item = Vec<usize>>) -> Vec<usize> {
    let mut groups: Vec<usize> = (0..size).collect();
    for link in links {
        let joined: Vec<usize> = link.iter().map(|&state| groups[state]).collect();
        let first = joined.iter().copied().min().unwrap_or(0);
        let members = groups.iter_mut().filter(|group| joined.contains(group));
        members.for_each(|group| *group = first);
    }
    groups
}
