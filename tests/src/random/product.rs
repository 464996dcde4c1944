//! What a random spec has around its first filter: clocks, memories, and a second block.

use super::estimator::Family;
use super::formula::Formulas;
use super::short;
use super::signal::Signal;
use super::spec::Draft;

/// The memory that the model itself reads. Nothing can be differentiated by it.
pub(super) const EARLY_MEMORY: &str = "slow";

impl Draft {
    /// What other lines may use.
    pub fn definitions(&mut self) {
        if !self.is_product {
            return;
        }
        let period = short(self.period * self.dice.pick(&[2.0, 3.0, 4.0, 16.0]));
        self.lines.push(format!("let tick = every({period} s);"));
        self.lines
            .push("let bend(x, by) = x - 0.3 * by * x * abs(x);".to_owned());
        if self.dice.chance(0.4) {
            let target = self.term(0);
            let memory = self.memory(EARLY_MEMORY, &target);
            self.known.push(memory);
        }
    }

    /// What follows a `predict`.
    pub fn when(&mut self) -> String {
        if !self.is_product || self.dice.chance(0.4) {
            return String::new();
        }
        let mut formulas = Formulas {
            dice: &mut self.dice,
            kind: self.kind,
            inputs: &self.inputs,
            states: &[],
            is_product: true,
        };
        let other = formulas.condition().unwrap_or("tick".to_owned());
        let clock = if self.size.is_empty() || self.dice.chance(0.3) {
            "tick"
        } else {
            "turn()"
        };
        match self.dice.below(5) {
            0 => format!(" when {other}"),
            1 => format!(" when {clock} || ({other})"),
            _ => format!(" when {clock}"),
        }
    }

    /// Declares and puts out one that follows `target`, which lies near -1 to 1.
    fn memory(&mut self, name: &str, target: &str) -> Signal {
        let memory = Signal::new(name.to_owned(), self.kind, &mut self.dice);
        let (place, steps) = (memory.place(), self.dice.size(1.5, 300.0));
        let next = match self.dice.below(4) {
            0 => memory.of_place(&format!("max({place} - 1 / {steps}, {target})")),
            1 => format!(
                "if tick {{ {} }} else {{ {name} }}",
                memory.of_place(target)
            ),
            _ => format!(
                "{name} + {} * ({target} - {place}) / {steps}",
                memory.share(1.0)
            ),
        };
        self.lines.push(format!(
            "memory {name}{} in {} = {};",
            self.size,
            memory.range(),
            memory.at(0.1)
        ));
        self.lines.push(format!("next({name}) = {next};"));
        self.output(&memory, "");
        memory
    }

    /// A second block, which mostly owns arrays, and what reads both.
    pub fn product(&mut self) {
        if !self.is_product {
            return;
        }
        self.watch("first");
        // A lone filter would have to own the states of an open loop too.
        if self.dice.chance(0.25) || self.family == Family::OpenLoop {
            return;
        }
        self.known.append(&mut self.states);
        self.sensors.clear();
        let size = self
            .dice
            .pick(&[None, Some(1), Some(2), Some(3), Some(4), Some(5), Some(17)]);
        (self.prefix, self.family) = ("b", self.dice.pick(&Family::ALL));
        self.size = size.map(|it| format!("[{it}]")).unwrap_or_default();
        if self.dice.chance(0.5) {
            let input = self.input("own".to_owned(), "");
            self.inputs.push(input);
        }
        self.states(2);
        self.sensors();
        (0..self.states.len()).for_each(|state| self.dynamics(state));
        self.estimator();
        self.outputs();
        self.watch("second");
        if let Some(size) = size {
            self.reductions(size);
        }
    }

    /// A memory of the block at hand.
    fn watch(&mut self, name: &str) {
        if self.dice.chance(0.5) {
            return;
        }
        let target = match self.sensors.first() {
            Some((sensor, _)) if self.dice.chance(0.4) => {
                format!("tanh(error({}) / {})", sensor.name, sensor.share(0.2))
            }
            _ => self.term(self.states.len()),
        };
        self.memory(name, &target);
    }

    fn reductions(&mut self, size: usize) {
        let state = self.states[0].clone();
        let (place, array) = (state.place(), std::mem::take(&mut self.size));
        let formula = match self.dice.below(6) {
            0 => format!("sum({place}) / {size}"),
            1 => format!("mean({place}^2)"),
            2 => format!("(max({place}) - min({place})) / 2"),
            3 => state.place().replace(
                &state.name,
                &format!("{}[{}]", state.name, self.dice.below(size)),
            ),
            4 => format!("max(abs({place} - mean({place})))"),
            _ => format!("min({place})"),
        };
        let of_all = Signal::new("of_all".to_owned(), self.kind, &mut self.dice);
        self.output(
            &of_all,
            &format!(" = {}", of_all.of_place(&format!("({formula})"))),
        );
        self.size = array;
        if self.dice.chance(0.3) {
            self.memory(
                "apart",
                &format!("({place} - prev({place}) + {formula}) / 3"),
            );
        }
    }
}
