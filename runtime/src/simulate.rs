//! Makes up input for any spec, from the spec alone.
//!
//! A run is a chain of short segments of random input. Each is tried on a copy of the plant, and
//! drawn again if it pushes a state or a sensor out of its range or, mostly, if it leads away from
//! the goal. The goal is each end of each state's range in turn.
//!
//! A life puts long spells of steady input between such stretches of use.

mod excitation;
mod flaws;
mod life;
mod plant;

pub use life::{Horizon, Life};

use crate::{Random, Sample};
use life::{Load, Spell};
use plant::Plant;
use qestim_dsl::model::Period;
use qestim_dsl::{Diagnostic, Model};

/// Segments drawn before settling for the one that strains the ranges least.
const ATTEMPTS: usize = 12;
/// How often a segment may lead away from the goal.
const DETOUR_CHANCE: f64 = 0.25;
/// A goal is reached this near its end, as a fraction of the range.
const NEAR: f64 = 0.02;
/// Steps without coming nearer, after which a goal counts as out of reach.
const PATIENCE: usize = 600;

/// A seeded run of the spec's model, with a wrong start and noisy sensors. The true states give
/// each sample its truth.
#[derive(Clone, Debug)]
pub struct Simulation<'m> {
    model: &'m Model,
    plant: Plant<'m>,
    random: Random,
    goal: Goal,
    horizon: Horizon,
    /// Those that the plant has taken.
    steps: usize,
    /// The present spell, and those to come.
    spells: &'static [Spell],
    history: Vec<Episode>,
    segment: Vec<Sample>,
    position: usize,
}

/// A spell of a life, as people read it.
#[derive(Clone, Debug, PartialEq)]
pub struct Episode {
    /// Its steps end after this time.
    pub from: f64,
    /// Such as `at rest`.
    pub what: String,
}

impl Episode {
    /// What went on in the step that ends at `time`.
    pub fn at(history: &[Self], time: f64) -> Option<&str> {
        let episode = history.iter().rfind(|it| it.from < time)?;
        Some(&episode.what)
    }
}

#[derive(Clone, Copy, Debug)]
struct Goal {
    /// Counts through the low and the high end of each state, or of the first member of an array.
    turn: usize,
    nearest: f64,
    stalled_steps: usize,
}

impl Goal {
    fn new(turn: usize) -> Self {
        Self {
            turn,
            nearest: f64::INFINITY,
            stalled_steps: 0,
        }
    }

    /// As a fraction of the state's range.
    fn distance(self, model: &Model, plant: &Plant) -> f64 {
        let states = model
            .states
            .iter()
            .enumerate()
            .filter(|it| it.1.shape.index() == 0);
        let Some((index, state)) = states.cycle().nth(self.turn / 2) else {
            return 0.0;
        };
        let end = [state.min, state.max][self.turn % 2];
        (plant.states()[index] - end).abs() / (state.max - state.min)
    }

    fn update(&mut self, distance: f64, steps: usize) {
        self.stalled_steps += steps;
        // Creeping up on an equilibrium is not progress.
        if distance < self.nearest - NEAR / 4.0 {
            (self.nearest, self.stalled_steps) = (distance, 0);
        }
        if distance < NEAR || self.stalled_steps > PATIENCE {
            *self = Self::new(self.turn + 1);
        }
    }
}

impl<'m> Simulation<'m> {
    pub const DEFAULT_SEED: u64 = 1;
    pub const DEFAULT_STEPS: usize = 20_000;

    pub fn new(model: &'m Model, seed: u64, steps: usize) -> Result<Self, Diagnostic> {
        Self::over(model, None, seed, Horizon::of_steps(steps))
    }

    /// With no `life` it is a run of plain use. A life's spells take the same shares of any horizon.
    pub fn over(
        model: &'m Model,
        life: Option<Life>,
        seed: u64,
        horizon: Horizon,
    ) -> Result<Self, Diagnostic> {
        // Each life of a seed has a start and flaws of its own.
        let mut random = Random::new(seed ^ life.map_or(0, |life| (life as u64 + 1) << 56));
        Ok(Self {
            model,
            plant: Plant::new(model, life.is_some(), &mut random)?,
            random,
            goal: Goal::new(0),
            horizon,
            steps: 0,
            spells: life.map_or(&[Spell::USE], Life::spells),
            history: Vec::new(),
            segment: Vec::new(),
            position: 0,
        })
    }

    /// Gives the simulated system this value of a calibration. Call it before the first sample.
    pub fn set_calibration(&mut self, calibration: usize, value: f64) {
        self.plant.set_calibration(calibration, value);
    }

    /// The spells that have begun.
    pub fn history(&self) -> &[Episode] {
        &self.history
    }

    fn share(&self) -> f64 {
        self.horizon.share(self.steps, self.plant.sample().time)
    }

    /// Moves on to the spell that the next step lies in, if there is one.
    fn spell(&mut self) -> Option<Spell> {
        let share = self.share();
        let over = self.spells.iter().position(|it| share < it.end)?;
        self.spells = &self.spells[over..];
        let spell = self.spells[0];
        if over > 0 || self.history.is_empty() {
            self.plant.begin_spell(spell, &mut self.random);
            let has_optional = (self.model.measurements.iter()).any(|it| it.missing.is_some());
            self.history.push(Episode {
                from: self.plant.sample().time,
                what: spell.describe(has_optional),
            });
        }
        Some(spell)
    }

    /// How many steps the spell has room for, however long each turns out.
    fn room(&self, spell: Spell) -> usize {
        let longest = match self.model.period {
            Period::Fixed(seconds) => seconds,
            Period::Irregular(dt) => excitation::range(&self.model.inputs[dt]).1,
        };
        let room = (spell.end - self.share()) / self.horizon.share(1, longest);
        (room.round() as usize).clamp(1, self.horizon.steps() - self.steps)
    }

    fn next_segment(&mut self, room: usize) {
        let start = self.plant.clone();
        let farthest = match self.random.chance(DETOUR_CHANCE) {
            true => f64::INFINITY,
            false => self.goal.distance(self.model, &start),
        };
        let mut least_strain = f64::INFINITY;
        for attempt in 0..ATTEMPTS {
            let mut plant = start.clone();
            let (samples, strain) = plant.run_segment(&mut self.random, room);
            let is_good = strain == 0.0 && self.goal.distance(self.model, &plant) <= farthest;
            if is_good || attempt == 0 || strain < least_strain {
                (self.plant, self.segment, least_strain) = (plant, samples, strain);
            }
            if is_good {
                break;
            }
        }
        let distance = self.goal.distance(self.model, &self.plant);
        self.goal.update(distance, self.segment.len());
        self.steps += self.segment.len();
        self.position = 0;
    }

    /// The next sample, until the horizon is reached.
    pub fn step(&mut self) -> Option<&Sample> {
        if self.position == self.segment.len() {
            let spell = self.spell()?;
            if spell.load != Load::Use {
                self.plant.idle(&mut self.random);
                self.steps += 1;
                return Some(self.plant.sample());
            }
            self.next_segment(self.room(spell));
        }
        self.position += 1;
        self.segment.get(self.position - 1)
    }
}
