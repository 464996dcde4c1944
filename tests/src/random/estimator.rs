//! The estimator block of a random spec, and its `rls` block.

use super::signal::Signal;
use super::spec::{Draft, SENSOR_SLOPE};
use super::{Kind, short};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Family {
    OpenLoop,
    Observer,
    Kalman(&'static str),
}

impl Family {
    /// The common ones stand more than once.
    pub const ALL: [Self; 12] = [
        Self::OpenLoop,
        Self::OpenLoop,
        Self::Observer,
        Self::Observer,
        Self::Observer,
        Self::Kalman("ekf"),
        Self::Kalman("ekf"),
        Self::Kalman("ekf"),
        Self::Kalman("aekf"),
        Self::Kalman("ckf"),
        Self::Kalman("ukf"),
        Self::Kalman("cpf"),
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::OpenLoop => "open loop",
            Self::Observer => "observer",
            Self::Kalman(name) => name,
        }
    }

    pub fn has_variances(self) -> bool {
        matches!(self, Self::Kalman(_))
    }
}

impl Draft {
    pub fn estimator(&mut self) {
        let mut lines = match self.family {
            Family::OpenLoop => return,
            Family::Observer => self.corrections(),
            Family::Kalman(name) => self.noises(name),
        };
        if self.kind == Kind::Wild && self.dice.chance(0.3) {
            let sensor = &self.sensors[0].0;
            lines.push(format!("gate({}) = {};", sensor.name, sensor.share(0.2)));
        }
        self.block(self.family.name(), &lines);
    }

    fn block(&mut self, heading: &str, lines: &[String]) {
        self.lines
            .push(format!("{heading} {{\n    {}\n}}", lines.join("\n    ")));
    }

    fn corrections(&mut self) -> Vec<String> {
        let correction = |(sensor, state): &(Signal, usize)| {
            let state = &self.states[*state];
            let error = format!("(error({}) / {})", sensor.name, sensor.share(1.0));
            let law = match self.dice.below(5) {
                0 => format!("tanh(3 * {error})"),
                1 => format!("{error} * (0.5 + abs({error}))"),
                2 => format!("clamp({error}, -0.1, 0.1)"),
                3 if self.kind == Kind::Wild => format!("sign({error}) * sqrt(abs({error}))"),
                _ => error,
            };
            let time = short(self.dice.size(5.0, 1e3) * self.period);
            format!(
                "der({}) += {} * {law} / {time} s;",
                state.name,
                state.share(1.0)
            )
        };
        self.sensors.iter().map(correction).collect()
    }

    fn noises(&mut self, family: &str) -> Vec<String> {
        let least = if self.kind == Kind::Ordinary {
            1.0
        } else {
            0.01
        };
        let (mut lines, mut doubts) = (Vec::new(), Vec::new());
        let is_unsure = self.dice.chance(0.25);
        for state in self.states.clone() {
            let doubt = match (is_unsure, family) {
                (false, _) => self.dice.size(0.01 * least, 0.5),
                (true, "ekf" | "aekf") => self.dice.size(0.3, 4.0),
                // Sigma points far outside the range would leave the domains of the formulas.
                (true, _) => self.dice.size(0.2, 0.5),
            };
            doubts.push(doubt);
            lines.push(format!("P0({}) = {};", state.name, state.variance(doubt)));
            if self.dice.chance(0.15) {
                let ceiling = state.variance(doubt * self.dice.size(1.05, 10.0));
                lines.push(format!("P({}) <= {ceiling};", state.name));
            }
            if self.kind == Kind::Ordinary || self.dice.chance(0.8) {
                let deviation = self.dice.size(1e-5 * least, 1e-2);
                lines.push(self.noise("Q", &state, deviation, family));
            }
        }
        for (sensor, state) in self.sensors.clone() {
            let deviation = match is_unsure {
                true => SENSOR_SLOPE * doubts[state] / self.dice.size(30.0, 1e4),
                false => self.dice.size(2e-3 * least, 0.1),
            };
            lines.push(self.noise("R", &sensor, deviation, family));
        }
        match family {
            "aekf" => lines.push(format!("forgetting = {};", self.dice.between(0.9, 0.999))),
            "ukf" => lines.push(format!("alpha = {};", self.dice.size(0.1 * least, 1.0))),
            "cpf" => lines.push(format!("particles = {};", 2 + self.dice.below(7))),
            _ => {}
        }
        lines
    }

    fn noise(&mut self, which: &str, of: &Signal, deviation: f64, family: &str) -> String {
        let (name, variance) = (&of.name, of.variance(deviation));
        if family == "aekf" && self.dice.chance(0.7) {
            let [low, high] = [0.3, 4.0].map(|factor| of.variance(factor * deviation));
            return format!("{which}({name}) in {low} .. {high} = {variance};");
        }
        match self.dice.below(5) {
            0 if which == "Q" => format!("Q({name}) = {variance} * dt / {} s;", self.period),
            1 => format!(
                "{which}({name}) = {variance} * (1 + 3 * ({})^2);",
                self.term(0)
            ),
            _ => format!("{which}({name}) = {variance};"),
        }
    }

    /// Fits one input to formulas of the others, so that the parameters never come to rest.
    pub fn identification(&mut self) {
        if !self.dice.chance(0.12) {
            return;
        }
        let target = self.input("target".to_owned(), "");
        let (mut lines, mut terms) = (Vec::new(), Vec::new());
        for index in 0..=self.dice.below(self.inputs.len().min(3)) {
            let parameter = Signal::new(format!("p{index}"), self.kind, &mut self.dice);
            lines.push(format!(
                "parameter p{index} in {} = {};",
                parameter.range(),
                parameter.at(0.2)
            ));
            terms.push(format!(
                "{} * {}",
                parameter.place(),
                self.inputs[index].place()
            ));
            self.output(&parameter, "");
        }
        lines.push(format!(
            "fit 0.3 * {} = {};",
            target.place(),
            terms.join(" + ")
        ));
        lines.push(format!("R = {}^2;", self.dice.size(0.02, 0.5)));
        lines.push(format!(
            "forgetting = {};",
            self.dice.pick(&[1.0, 0.999, 0.98])
        ));
        self.block("rls identified", &lines);
    }
}
