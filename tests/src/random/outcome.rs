//! What became of a random spec, and the files that show it again.

use super::{Kind, Spec};
use qestim_codegen::Optimize;
use qestim_dsl::Diagnostic;
use std::path::Path;
use std::{fmt, fs, io};

/// In all but the last two, the languages agree. A text is a message, less its names and figures.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Outcome {
    /// Every output stays `within`, and nothing warned that it might not.
    Held,
    /// `check` warns that an output may leave its tolerance.
    Warned { warning: String, is_held: bool },
    /// An output leaves its tolerance, and a nudge moves the reference about as far.
    Unstable,
    /// An output leaves its tolerance, with no warning and no such excuse.
    Missed,
    /// Every output stays `within`, but `COVARIANCE_REPAIRED` is raised with no warning.
    Repaired,
    /// With the place and a cure.
    Refused(String),
    /// A panic, a failed proof, or bits that differ.
    Fault,
}

impl Outcome {
    pub const CLASSES: [&str; 7] = [
        "held", "warned", "unstable", "missed", "repaired", "refused", "fault",
    ];

    /// One of [`Self::CLASSES`].
    pub fn class(&self) -> &'static str {
        match self {
            Self::Held => "held",
            Self::Warned { .. } => "warned",
            Self::Unstable => "unstable",
            Self::Missed => "missed",
            Self::Repaired => "repaired",
            Self::Refused(_) => "refused",
            Self::Fault => "fault",
        }
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Held => write!(f, "held `within`"),
            Self::Warned { warning, is_held } => {
                let result = if *is_held { "held" } else { "missed" };
                write!(f, "warned, and {result}: {warning}")
            }
            Self::Unstable => write!(f, "missed `within`, and a nudge shows it to be unstable"),
            Self::Missed => write!(f, "missed `within` silently"),
            Self::Repaired => write!(f, "held `within`, but raised `COVARIANCE_REPAIRED`"),
            Self::Refused(message) => write!(f, "refused: {message}"),
            Self::Fault => write!(f, "a fault"),
        }
    }
}

pub(super) struct Verdict {
    pub outcome: Outcome,
    pub detail: String,
    /// The input that shows the outcome, as CSV.
    pub log: Option<String>,
}

impl Verdict {
    pub fn new(outcome: Outcome, detail: String) -> Self {
        Self {
            outcome,
            detail,
            log: None,
        }
    }
}

pub struct Trial {
    pub spec: Spec,
    pub(super) verdict: Verdict,
}

impl Trial {
    pub fn outcome(&self) -> &Outcome {
        &self.verdict.outcome
    }

    pub fn breaks_a_promise(&self) -> bool {
        match self.outcome() {
            Outcome::Fault | Outcome::Missed => true,
            Outcome::Repaired => self.spec.kind != Kind::Wild,
            Outcome::Refused(_) => self.spec.kind == Kind::Ordinary,
            Outcome::Held | Outcome::Warned { .. } | Outcome::Unstable => false,
        }
    }

    /// The spec, and below it as comments what happened and the command that shows it.
    pub fn report(&self) -> String {
        let (spec, name) = (&self.spec, self.file_stem());
        let call = match self.verdict.log {
            Some(_) => format!("verify {name}.est {name}.csv"),
            None => format!("check {name}.est"),
        };
        let goal = match spec.options().optimize {
            Optimize::Size => " --optimize size",
            _ => "",
        };
        let notes = format!(
            "{:?}: {}\nqestim {call} --mcu {}{goal}\n{}",
            spec.kind,
            self.outcome(),
            spec.mcu.name(),
            self.verdict.detail
        );
        (notes.lines()).fold(format!("{}\n", spec.text), |so_far, line| {
            so_far + "// " + line + "\n"
        })
    }

    /// Writes the report as a spec, and beside it the log if there is one.
    pub fn write(&self, folder: &Path) -> io::Result<()> {
        let path = folder.join(self.file_stem());
        if let Some(log) = &self.verdict.log {
            fs::write(path.with_extension("csv"), log)?;
        }
        fs::write(path.with_extension("est"), self.report())
    }

    fn file_stem(&self) -> String {
        format!("{}_{}", self.outcome().class(), self.spec.seed)
    }
}

/// The message without what is particular to one spec.
pub(super) fn gist(finding: &Diagnostic) -> String {
    let message = &finding.message;
    let general = message.split(" at an lsb").next().unwrap_or(message);
    let is_name = |word: &str| {
        let word = word.trim_matches(['`', ',', ':']);
        let word = word.strip_prefix('b').unwrap_or(word);
        [
            "derived",
            "deviation",
            "target",
            "slow",
            "first",
            "second",
            "apart",
            "of_all",
        ]
        .contains(&word)
            || word.len() == 2
                && word.starts_with(char::is_alphabetic)
                && word.ends_with(|it: char| it.is_ascii_digit())
    };
    let words = general.split(' ').map(|word| match word {
        _ if is_name(word) => "NAME",
        _ if word.parse::<f64>().is_ok() => "N",
        _ => word,
    });
    words.collect::<Vec<_>>().join(" ")
}
