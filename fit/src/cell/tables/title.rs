//! Reads from a column's title what it holds, in which unit, and under what conditions.

use crate::cell::model::{MIDDLE, OHMIC, SLOW, ZERO_CELSIUS};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    Soc,
    Depth,
    /// A percentage that may count either way.
    Share,
    /// The same in ampere-hours.
    Charge,
    Voltage,
    /// Of one branch of the model, or else of the whole cell after some seconds.
    Resistance(Option<usize>),
    Capacitance(usize),
    Temperature,
    Current,
    Direction,
    /// How the OCV follows the temperature.
    Entropy,
    Unknown,
}

/// What `--column` and `--unit` call them.
pub const NAMES: [(&str, Role); 13] = [
    ("soc", Role::Soc),
    ("dod", Role::Depth),
    ("capacity", Role::Charge),
    ("ocv", Role::Voltage),
    ("voltage", Role::Voltage),
    ("resistance", Role::Resistance(None)),
    ("r0", Role::Resistance(Some(OHMIC))),
    ("r1", Role::Resistance(Some(MIDDLE))),
    ("r2", Role::Resistance(Some(SLOW))),
    ("c1", Role::Capacitance(MIDDLE)),
    ("c2", Role::Capacitance(SLOW)),
    ("temperature", Role::Temperature),
    ("current", Role::Current),
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Load {
    Amperes(f64),
    /// Capacities per hour.
    Rate(f64),
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Conditions {
    /// In kelvin.
    pub temperature: Option<f64>,
    pub load: Option<Load>,
    /// The number in `25C` or `1C`, which only its neighbours show to be a temperature or a rate.
    pub bare_c: Option<f64>,
    /// 1 for discharge and -1 for charge.
    pub direction: Option<f64>,
}

impl Conditions {
    pub fn or(self, other: Self) -> Self {
        Self {
            temperature: self.temperature.or(other.temperature),
            load: self.load.or(other.load),
            bare_c: self.bare_c.or(other.bare_c),
            direction: self.direction.or(other.direction),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
enum Token {
    Word(String),
    Number(f64),
    Bracket,
}

pub struct Title {
    tokens: Vec<Token>,
    /// Its letters and digits alone.
    key: String,
}

/// A unit's spellings, and what turns it into SI: a factor, and then a summand.
type Unit = (&'static str, f64, f64);

/// Stands for a current's unit where that is capacities per hour.
pub const RATE: f64 = -1.0;

fn units(role: Role) -> &'static [Unit] {
    match role {
        Role::Soc | Role::Depth | Role::Share => {
            &[("% percent pct", 0.01, 0.0), ("fraction pu", 1.0, 0.0)]
        }
        Role::Charge => &[("ah", 3600.0, 0.0), ("mah", 3.6, 0.0), ("uah", 3.6e-3, 0.0)],
        Role::Voltage => &[
            ("v volt volts", 1.0, 0.0),
            ("mv millivolts", 1e-3, 0.0),
            ("uv microvolts", 1e-6, 0.0),
        ],
        Role::Resistance(_) => &[
            ("ohm ohms", 1.0, 0.0),
            ("mohm mohms milliohm milliohms", 1e-3, 0.0),
            ("uohm microohm", 1e-6, 0.0),
        ],
        Role::Capacitance(_) => &[("f farad", 1.0, 0.0), ("kf", 1e3, 0.0), ("mf", 1e-3, 0.0)],
        Role::Temperature => &[
            ("°c c", 1.0, ZERO_CELSIUS),
            ("k", 1.0, 0.0),
            ("°f f", 5.0 / 9.0, 459.67 * 5.0 / 9.0),
        ],
        Role::Current => &[
            ("a", 1.0, 0.0),
            ("ma", 1e-3, 0.0),
            ("ua", 1e-6, 0.0),
            ("c rate crate", RATE, 0.0),
        ],
        Role::Direction | Role::Entropy | Role::Unknown => &[],
    }
}

fn unit_of(role: Role, word: &str) -> Option<(f64, f64)> {
    let found = units(role)
        .iter()
        .find(|it| it.0.split(' ').any(|it| it == word));
    found.map(|it| (it.1, it.2))
}

impl Title {
    pub fn new(text: &str) -> Self {
        let spellings = [
            ("â", ""),
            ("º", "°"),
            ("\u{fffd}c", "°c"),
            ("℃", "°c"),
            ("deg c", "°c"),
            ("degc", "°c"),
            ("degf", "°f"),
            ("° c", "°c"),
            ("celsius", "°c"),
            ("°", " °"),
            ("%", " % "),
            ("ω", "ohm"),
            ("µ", "u"),
            ("μ", "u"),
            ("−", "-"),
        ];
        let text = (spellings.iter()).fold(text.to_lowercase(), |text, (from, to)| {
            text.replace(from, to)
        });
        let (mut tokens, mut rest, mut before) = (Vec::new(), text.as_str(), ' ');
        while let Some(first) = rest.chars().next() {
            let length =
                |is_part: fn(char) -> bool| rest.find(|it| !is_part(it)).unwrap_or(rest.len());
            let is_letter = |it: char| it.is_alphabetic() || "°%".contains(it);
            let end = if first.is_ascii_digit() {
                let digits = rest[..length(|it| it.is_ascii_digit() || ".,".contains(it))]
                    .trim_end_matches(['.', ',']);
                let is_minus = |it: &Token| matches!(it, Token::Word(it) if ["m", "n", "neg", "minus"].contains(&it.as_str()));
                let sign = if before == '-' || tokens.last().is_some_and(is_minus) {
                    -1.0
                } else {
                    1.0
                };
                let number = digits.replace(',', ".").parse::<f64>().ok();
                tokens.extend(
                    number
                        .filter(|it| it.is_finite())
                        .map(|it| Token::Number(sign * it)),
                );
                digits.len()
            } else if is_letter(first) {
                let end = length(is_letter);
                tokens.push(Token::Word(rest[..end].to_owned()));
                end
            } else {
                match first {
                    '(' | '[' => tokens.push(Token::Bracket),
                    '/' => tokens.push(Token::Word("/".to_owned())),
                    _ => {}
                }
                first.len_utf8()
            };
            // A hyphen after a letter joins words, and is no sign.
            before = if first == '-' && before.is_alphanumeric() {
                ' '
            } else {
                first
            };
            rest = &rest[end..];
        }
        Self {
            tokens,
            key: text.replace(|it: char| !it.is_alphanumeric(), ""),
        }
    }

    /// The words that are no number's unit.
    fn words(&self) -> impl Iterator<Item = &str> {
        self.tokens.iter().enumerate().filter_map(|(at, token)| {
            match (token, &self.tokens[at.saturating_sub(1)]) {
                (Token::Word(word), Token::Number(_))
                    if word.chars().count() <= 3 && word != "%" && self.is_counted(at - 1) =>
                {
                    None
                }
                (Token::Word(word), _) => Some(word.as_str()),
                _ => None,
            }
        })
    }

    /// The digit of a name such as `R0` counts nothing.
    fn is_counted(&self, at: usize) -> bool {
        !(at == 1 && matches!(&self.tokens[0], Token::Word(it) if it == "r" || it == "c"))
    }

    pub fn unit(&self, role: Role) -> Option<(f64, f64)> {
        self.words().filter_map(|it| unit_of(role, it)).last()
    }

    pub fn says_ocv(&self) -> bool {
        ["ocv", "opencircuit", "uoc", "voc", "emf"]
            .iter()
            .any(|it| self.key.contains(it))
    }

    /// The number that is all of it, as in a header of temperatures.
    pub fn bare_number(&self) -> Option<f64> {
        let mut numbers = self.tokens.iter().filter_map(|it| {
            if let &Token::Number(it) = it {
                Some(it)
            } else {
                None
            }
        });
        let names_more = self.words().any(|it| {
            unit_of(Role::Voltage, it).is_none()
                && !"ocv voltage temp temperature °c"
                    .split(' ')
                    .any(|known| known == it)
        });
        numbers
            .next()
            .filter(|_| !names_more && self.conditions() == Conditions::default())
    }

    pub fn speaks_of_temperature(&self) -> bool {
        self.key.contains("temp") || self.words().any(|it| it == "°c" || it == "t")
    }

    pub fn role(&self) -> Role {
        let has = |parts: &str| parts.split(' ').any(|it| self.key.contains(it));
        let has_word = |known: &str| {
            self.words()
                .any(|word| known.split(' ').any(|it| it == word))
        };
        let has_unit = |role| self.unit(role).is_some();
        let is_branch = |it: &&(&str, Role)| {
            it.0.len() == 2
                && self.key.starts_with(it.0)
                && !self.is_counted(1)
                && !self.key[2..].starts_with(|it: char| it.is_ascii_digit())
        };
        let is_conditioned = self.conditions() != Conditions::default();
        match NAMES.iter().find(is_branch) {
            _ if has("dudt docvdt entrop") => Role::Entropy,
            Some(named)
                if self
                    .tokens
                    .get(1)
                    .is_some_and(|it| matches!(it, Token::Number(_))) =>
            {
                named.1
            }
            _ if has("acir khz") => Role::Resistance(Some(OHMIC)),
            _ if has("dcir dcr resist imped")
                || has_word("ir esr r ri rint")
                || has_unit(Role::Resistance(None)) =>
            {
                Role::Resistance(None)
            }
            _ if has("dod depth") && !self.says_ocv() => Role::Depth,
            _ if has_unit(Role::Charge) => Role::Charge,
            _ if has("soc stateofcharge") && !has_unit(Role::Voltage) => Role::Soc,
            _ if self.says_ocv()
                || has("volt potential spannung")
                || has_word("u vbat vcell")
                || has_unit(Role::Voltage) =>
            {
                Role::Voltage
            }
            _ if has("percent level") || has_unit(Role::Share) => Role::Share,
            _ if has("capacit discharged") || has_word("q") => Role::Charge,
            _ if self.bare_number().is_some() => Role::Voltage,
            _ if self.speaks_of_temperature() && self.conditions().temperature.is_none() => {
                Role::Temperature
            }
            _ if has("current rate load") && !is_conditioned || has_word("i") => Role::Current,
            _ if is_conditioned => Role::Voltage,
            _ => Role::Unknown,
        }
    }

    pub fn conditions(&self) -> Conditions {
        let mut found = Conditions::default();
        for at in 0..self.tokens.len() {
            match &self.tokens[at..] {
                [Token::Number(number), Token::Word(word), ..] if self.is_counted(at) => {
                    match word.as_str() {
                        "c" => found.bare_c = Some(*number),
                        "ca" | "it" => found.load = Some(Load::Rate(number.abs())),
                        "a" | "ma" => {
                            found.load = unit_of(Role::Current, word)
                                .map(|it| Load::Amperes(it.0 * number.abs()))
                        }
                        "°c" | "°f" | "k" => {
                            found.temperature =
                                unit_of(Role::Temperature, word).map(|it| it.0 * number + it.1)
                        }
                        _ => {}
                    }
                }
                [Token::Word(c), Token::Word(over), Token::Number(hours), ..]
                    if c == "c" && over == "/" && *hours > 0.0 =>
                {
                    found.load = Some(Load::Rate(hours.recip()));
                }
                [Token::Word(word), ..] if !self.key.contains("stateofcharge") => {
                    let has = |parts: &str| parts.split(' ').any(|it| word.contains(it));
                    if has("disch dchg dsg entlad") || word.ends_with("dis") || word == "dch" {
                        found.direction = Some(1.0);
                    } else if has("charg chg laden") || word == "ch" || word == "cha" {
                        found.direction = Some(-1.0);
                    }
                }
                _ => {}
            }
        }
        found
    }
}
