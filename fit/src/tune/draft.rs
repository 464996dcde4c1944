//! The spec's text with other numbers in it.

use qestim_dsl::{Model, Tunable, Tunables};
use serde::Serialize;
use std::ops::Range;
use std::path::{Component, Path, PathBuf};

/// A gain or a deviation moves by at most `exp` of this.
const FARTHEST: f64 = 10.0;

/// A number of the spec, in the unit in which it is written.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Change {
    /// What its line sets, such as `Q(soc)`.
    pub name: String,
    pub line: usize,
    pub unit: String,
    pub before: f64,
    pub after: f64,
}

/// A *point* has a coordinate per number: the logarithm of the factor on the gain, or on the
/// deviation, that the number sets. So zero is the spec as it stands.
pub(super) struct Draft<'a> {
    tunables: Tunables,
    folder: &'a Path,
    sets_variances: bool,
}

impl<'a> Draft<'a> {
    pub fn new(model: &Model, folder: &'a Path) -> Result<Self, String> {
        let Some(block) = model
            .estimators
            .iter()
            .find(|it| !it.states.is_empty())
            .map(|it| it.span)
        else {
            return Err(format!(
                "`{}` has no estimator block, so there is nothing to tune\n  \
                 help: add one, such as `ekf` or `observer`",
                model.name
            ));
        };
        let tunables = Tunables::of(model);
        if tunables.numbers.is_empty() {
            let (file, line, _) = model.sources.position(block);
            let cure = match block.file {
                0 => {
                    "write its noises or gains as numbers above zero, in the block or in `let`s that only it uses"
                }
                _ => "only the spec's own file is rewritten, so move the block there",
            };
            return Err(format!(
                "{file}:{line}: this block has no number to tune\n  help: {cure}"
            ));
        }
        Ok(Self {
            tunables,
            folder,
            sets_variances: model.filters().next().is_some(),
        })
    }

    pub fn dimensions(&self) -> usize {
        self.tunables.numbers.len()
    }

    /// There is none where the language refuses a number, as one outside its bounds.
    pub fn model(&self, point: &[f64]) -> Option<Model> {
        qestim_dsl::load_text("tuned", &self.text(point, None), self.folder).ok()
    }

    /// With `moved_to`, each `use` finds the same file from that folder.
    pub fn text(&self, point: &[f64], moved_to: Option<&Path>) -> String {
        let mut text = self.tunables.text.clone();
        let mut edits: Vec<(Range<usize>, String)> = (self.values(point))
            .filter(|(number, value)| number.value != *value)
            .map(|(number, value)| (number.digits.clone(), written(value)))
            .collect();
        edits.extend(self.tunables.uses.iter().filter_map(|place| {
            let path = repoint(&text[place.clone()], self.folder, moved_to?)?;
            Some((place.clone(), path))
        }));
        edits.sort_by_key(|(place, _)| place.start);
        for (place, new) in edits.into_iter().rev() {
            text.replace_range(place, &new);
        }
        text
    }

    pub fn changes(&self, point: &[f64]) -> Vec<Change> {
        let change = |(number, after): (&Tunable, f64)| Change {
            name: number.name.clone(),
            line: self.tunables.text[..number.digits.start]
                .split('\n')
                .count(),
            unit: number.unit.clone(),
            before: number.value,
            after,
        };
        self.values(point).map(change).collect()
    }

    fn values(&self, point: &[f64]) -> impl Iterator<Item = (&Tunable, f64)> {
        let degree = if self.sets_variances { 2.0 } else { 1.0 };
        (self.tunables.numbers.iter().zip(point)).map(move |(number, &x)| {
            let factor = libm::exp(x.clamp(-FARTHEST, FARTHEST) * degree / number.power.max(1.0));
            let rounded = format!("{:.2e}", number.value * factor).parse().ok();
            (number, rounded.filter(|_| x != 0.0).unwrap_or(number.value))
        })
    }
}

fn written(value: f64) -> String {
    match (1e-3..1e6).contains(&value) {
        true => format!("{value}"),
        false => format!("{value:e}"),
    }
}

/// What a `use` in the folder `to` must say to find what `path` finds from `from`, if that differs.
fn repoint(path: &str, from: &Path, to: &Path) -> Option<String> {
    let real = |folder: &Path| Path::new(".").join(folder).canonicalize().ok();
    let (from, to) = (real(from)?, real(to)?);
    if from == to || path.starts_with("qestim/") || Path::new(path).is_absolute() {
        return None;
    }
    let file = from.join(path);
    let file = real(file.parent()?)?.join(file.file_name()?);
    let pairs = file.components().zip(to.components());
    let common = pairs.take_while(|(a, b)| a == b).count();
    // On another drive there is no way up.
    let ups = to.components().skip(common).filter(|_| common > 0);
    let way: PathBuf = (ups.map(|_| Component::ParentDir))
        .chain(file.components().skip(common))
        .collect();
    let way = way.to_str()?.replace(std::path::MAIN_SEPARATOR, "/");
    Some(match way.starts_with("qestim/") {
        true => format!("./{way}"),
        false => way,
    })
}
