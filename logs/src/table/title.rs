//! Splits a column's title into a name and a unit.

use super::units::Unit;

#[derive(Clone, Debug, Default)]
pub struct Title {
    /// As written, without a comment sign.
    pub text: String,
    /// Without a unit in brackets.
    pub stem: String,
    /// Without any unit.
    pub name: String,
    pub unit: Option<String>,
    /// The name's letters and digits, in lower case.
    pub key: String,
}

impl Title {
    /// Reads `I (mA)`, `I [mA]`, `I/mA`, `I, mA`, `I in mA` and `I_mA`.
    pub fn new(text: &str) -> Self {
        let text = text
            .trim_start_matches(['#', '~', '%', '\''])
            .trim_end_matches('\'')
            .trim();
        let plain = text.replace('（', "(").replace('）', ")");
        let (stem, (name, unit)) = match bracketed(&plain) {
            Some(parts) => (parts.0, parts),
            None => (text, suffixed(text).unwrap_or((text, ""))),
        };
        let letters = name.chars().filter(|c| c.is_alphanumeric());
        Self {
            text: text.to_owned(),
            stem: stem.to_owned(),
            name: name.to_owned(),
            unit: (!matches!(unit, "" | "-")).then(|| unit.to_owned()),
            key: letters.flat_map(char::to_lowercase).collect(),
        }
    }

    /// The name in lower case, split at signs, digits and capitals.
    pub fn words(&self) -> Vec<String> {
        let (mut words, mut before) = (Vec::<String>::new(), ' ');
        for it in self.name.chars() {
            let runs_on = before.is_alphabetic() && !(before.is_lowercase() && it.is_uppercase());
            match words.last_mut().filter(|_| runs_on) {
                _ if !it.is_alphabetic() => {}
                Some(word) => word.extend(it.to_lowercase()),
                None => words.push(it.to_lowercase().collect()),
            }
            before = it;
        }
        words
    }

    /// Takes the unit from a row of units, unless the title has one in brackets.
    pub fn add_unit(&mut self, cell: &str) {
        let unit = cell.trim_matches(['[', ']', '(', ')', ' ', '#']);
        if !matches!(unit, "" | "-") && self.stem == self.text {
            self.unit = Some(unit.to_owned());
        }
    }
}

fn bracketed(text: &str) -> Option<(&str, &str)> {
    let inner = text.strip_suffix([')', ']', '}'])?;
    let last = inner
        .rsplit_once(['(', '[', '{'])
        .filter(|it| Unit::is_known(it.1));
    let (name, unit) = last.or_else(|| inner.split_once(['(', '[', '{']))?;
    Some((name.trim_end_matches([' ', '_', '/']), unit.trim()))
}

fn suffixed(text: &str) -> Option<(&str, &str)> {
    if let Some((name, unit)) = text.split_once(" / ") {
        return Some((name.trim(), unit.trim()));
    }
    let mut marks = text
        .match_indices(['/', '_', ' ', ','])
        .map(|it| it.0)
        .rev()
        .take(2);
    let (last, before) = (marks.next(), marks.next());
    let at = [before, last]
        .into_iter()
        .flatten()
        .find(|&at| Unit::is_known(&text[at + 1..]))?;
    let name = text[..at].trim_end_matches([' ', ',', '_']);
    Some((
        name.strip_suffix(" in").unwrap_or(name),
        text[at + 1..].trim(),
    ))
}
