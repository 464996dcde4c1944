//! A random spec: its signals, its model and its outputs.

use super::estimator::Family;
use super::formula::Formulas;
use super::signal::Signal;
use super::{Dice, short};
use qestim_codegen::{Mcu, Optimize, Options};
use qestim_lab::Random;

/// The share of its range over which a sensor moves, as its state crosses its own.
pub(super) const SENSOR_SLOPE: f64 = 0.7;

/// From this seed on, a spec also uses the forms for products: memories, clocks, arrays and more.
pub const FIRST_PRODUCT_SEED: u64 = 100_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    /// A stable model with everyday ranges and tolerances. It must compile.
    Ordinary,
    /// A stable model with ranges from 1e-12 to 1e12, far from zero, and tight tolerances.
    Awkward,
    /// Awkward, and also with poles, cliffs and growth.
    Wild,
}

pub struct Spec {
    /// It also decides the runs on which the spec is tried.
    pub seed: u64,
    pub kind: Kind,
    pub mcu: Mcu,
    pub text: String,
}

/// A spec as it is being written.
pub(super) struct Draft {
    pub dice: Dice,
    pub kind: Kind,
    pub family: Family,
    /// The longest, in seconds.
    pub period: f64,
    /// Inputs that drive the model, and calibrations.
    pub inputs: Vec<Signal>,
    pub states: Vec<Signal>,
    /// Each sensor, and the state that it mostly reads.
    pub sensors: Vec<(Signal, usize)>,
    pub lines: Vec<String>,
    /// Whether it uses the forms for products.
    pub is_product: bool,
    /// Of the block at hand: what its names start with, and `[N]` if it owns arrays.
    pub prefix: &'static str,
    pub size: String,
    /// The states of an earlier block, and memories.
    pub known: Vec<Signal>,
}

impl Spec {
    pub fn new(seed: u64) -> Self {
        let mut dice = Dice(Random::new(seed));
        let kind = dice.pick(&[Kind::Ordinary, Kind::Ordinary, Kind::Awkward, Kind::Wild]);
        let (family, mcu) = (dice.pick(&Family::ALL), dice.pick(Mcu::ALL));
        let mut draft = Draft {
            period: dice.size(1e-3, 3600.0),
            dice,
            kind,
            family,
            inputs: Vec::new(),
            states: Vec::new(),
            sensors: Vec::new(),
            lines: Vec::new(),
            is_product: seed >= FIRST_PRODUCT_SEED,
            prefix: "",
            size: String::new(),
            known: Vec::new(),
        };
        draft.heading(seed);
        draft.signals();
        draft.states(6);
        draft.definitions();
        draft.sensors();
        (0..draft.states.len()).for_each(|state| draft.dynamics(state));
        draft.estimator();
        draft.identification();
        draft.outputs();
        draft.product();
        Self {
            seed,
            kind,
            mcu,
            text: draft.lines.join("\n") + "\n",
        }
    }

    pub fn options(&self) -> Options {
        let mut options = Options::default();
        options.mcu = self.mcu;
        if self.seed.is_multiple_of(7) {
            options.optimize = Optimize::Size;
        }
        options
    }
}

impl Draft {
    /// A formula of the inputs and of the first `states` states.
    pub fn term(&mut self, states: usize) -> String {
        let depth = self.dice.below(3);
        let mut formulas = Formulas {
            dice: &mut self.dice,
            kind: self.kind,
            inputs: &self.inputs,
            states: &[&self.states[..states], &self.known].concat(),
            is_product: self.is_product,
        };
        formulas.term(depth)
    }

    fn heading(&mut self, seed: u64) {
        let longest = self.period;
        let period = match self.dice.chance(0.25) {
            true => format!(
                "{} s .. {longest} s lsb {} s",
                short(longest / 10.0),
                short(longest / 1e3)
            ),
            false => format!("{longest} s"),
        };
        self.lines
            .push(format!("estimator random_{seed} every {period};"));
    }

    pub fn input(&mut self, name: String, suffix: &str) -> Signal {
        let input = Signal::new(name, self.kind, &mut self.dice);
        let counts = match self.kind {
            Kind::Ordinary => self.dice.size(500.0, 5e4),
            _ => self.dice.size(2.0, 4e5),
        };
        let (name, range, lsb) = (&input.name, input.range(), input.share(1.0 / counts));
        self.lines.push(format!(
            "input {name}{} in {range} lsb {lsb}{suffix};",
            self.size
        ));
        input
    }

    fn signals(&mut self) {
        for index in 0..=self.dice.below(3) {
            let input = self.input(format!("u{index}"), "");
            self.inputs.push(input);
        }
        if self.dice.chance(0.15) {
            let value = Signal::new("c".to_owned(), self.kind, &mut self.dice);
            let (range, lsb, start) = (value.range(), value.share(1e-3), value.at(0.0));
            self.lines
                .push(format!("calibration c in {range} lsb {lsb} = {start};"));
            self.inputs.push(value);
        }
    }

    pub fn states(&mut self, most: usize) {
        for index in 0..self.dice.pick(&[1, 1, 2, 2, 2, 3, 3, 3, 4, 5, 6]).min(most) {
            let state = Signal::new(
                format!("{}x{index}", self.prefix),
                self.kind,
                &mut self.dice,
            );
            let start = state.at(self.dice.between(-0.9, 0.9));
            self.lines.push(format!(
                "state {}{} in {} = {start};",
                state.name,
                self.size,
                state.range()
            ));
            self.states.push(state);
        }
    }

    pub fn sensors(&mut self) {
        if self.family == Family::OpenLoop {
            return;
        }
        let count = self.states.len();
        let first = self.dice.below(count);
        for index in 0..=self.dice.below(count.min(3)) {
            let state = (first + index) % count;
            let suffix = if self.dice.chance(0.3) {
                " optional"
            } else {
                ""
            };
            let sensor = self.input(format!("{}y{index}", self.prefix), suffix);
            let reading = format!(
                "{SENSOR_SLOPE} * {} + 0.15 * {}",
                self.states[state].place(),
                self.term(count)
            );
            let condition = self.when();
            self.lines.push(format!(
                "predict {} = {}{condition};",
                sensor.name,
                sensor.of_place(&reading)
            ));
            self.sensors.push((sensor, state));
        }
    }

    /// A state decays towards a formula of the states before it, which is stable, or sums an input.
    pub fn dynamics(&mut self, index: usize) {
        let state = self.states[index].clone();
        let (name, place, half) = (&state.name, state.place(), state.share(1.0));
        let is_wild = self.kind == Kind::Wild;
        let longest = if self.kind == Kind::Ordinary {
            3e3
        } else {
            1e6
        };
        let steps = self.dice.size(if is_wild { 0.1 } else { 3.0 }, longest);
        let time = format!("{} s", short(steps * self.period));
        let drive = self.term(if is_wild { self.states.len() } else { index });
        let is_measured = self.sensors.iter().any(|it| it.1 == index);
        let line = match self.dice.below(8) {
            0 if is_measured => return,
            1 | 2 if is_measured || self.family == Family::OpenLoop => {
                format!(
                    "der({name}) = {half} * {} / {time};",
                    self.dice.pick(&self.inputs).place()
                )
            }
            3 => format!("next({name}) = {name} + {half} * ({drive} - {place}) / {steps};"),
            4 => format!("der({name}) = {half} * ({drive} - {place} - 0.3 * {place}^3) / {time};"),
            5 => format!(
                "der({name}) = {half} * ({drive} - {place}) * (1.2 + {}) / 2 / {time};",
                self.term(0)
            ),
            6 if is_wild => format!("der({name}) = {half} * ({drive} + {place}) / {time};"),
            _ => format!("der({name}) = {half} * ({drive} - {place}) / {time};"),
        };
        self.lines.push(line);
    }

    /// Declares an output with the range of `like`.
    pub fn output(&mut self, like: &Signal, formula: &str) {
        let within = match self.kind {
            Kind::Ordinary => self.dice.size(1e-3, 2e-2),
            _ => self.dice.size(1e-5, 1e-2),
        };
        let lsb = like.share(within / self.dice.size(2.0, 100.0));
        let line = format!(
            "output {}{}{formula} lsb {lsb} within {};",
            like.name,
            self.size,
            like.share(within)
        );
        self.lines.push(line);
    }

    pub fn outputs(&mut self) {
        let last = self.states.len() - 1;
        for (index, state) in self.states.clone().iter().enumerate() {
            if index == last || self.dice.chance(0.5) {
                self.output(state, "");
            }
        }
        if self.dice.chance(0.4) {
            let derived = Signal::new(format!("{}derived", self.prefix), self.kind, &mut self.dice);
            let formula = derived.of_place(&self.term(last + 1));
            self.output(&derived, &format!(" = {formula}"));
        }
        if self.family.has_variances() && self.dice.chance(0.2) {
            let mut deviation = self.states[last].clone();
            let formula = format!(" = sqrt(P({}))", deviation.name);
            deviation.name = format!("{}deviation", self.prefix);
            self.output(&deviation, &formula);
        }
    }
}
