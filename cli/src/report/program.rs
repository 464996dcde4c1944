//! What a page says of a compiled spec: its formats, its cost and its text.

use crate::estimate;
use crate::figures::{lsb_of, number, scale_of_value};
use qestim_codegen::Compiled;
use qestim_driver::verify::Trial;
use qestim_dsl::{Model, Span};
use qestim_printer::Origin;
use qestim_report::{Block, Mark, Section, Table};

pub const ESTIMATES: &str = "These are the compiler's estimates. `qestim cost` measures cycles, flash and stack on an emulated core.";

pub fn title(what: &str, compiled: &Compiled) -> String {
    format!(
        "{what} of {} for {}",
        compiled.program.name,
        compiled.program.mcu.name()
    )
}

/// The same as heads the generated files, so that a reviewer can match them.
pub fn origin(model: &Model) -> String {
    format!("{}: {}.", model.name, Origin::of(&model.sources))
}

pub fn formats(model: &Model, compiled: &Compiled, trials: &[Trial]) -> Section {
    let mut table = Table::new([
        "value",
        "line",
        "proven range",
        "lsb",
        "bits",
        "seen",
        "share of the range",
    ]);
    for (at, value) in compiled.values.iter().enumerate() {
        let runs = trials
            .iter()
            .filter_map(|it| *it.curves.as_ref()?.used.get(at)?);
        let used = runs.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]);
        let scale = scale_of_value(model, value);
        let (seen, share, mark) = match used {
            Some([from, to]) => {
                // Whole counts, which leaves a zero no rounding error.
                let count = |share: f64| {
                    ((value.min + share * (value.max - value.min)) / value.lsb).round()
                };
                let [low, high] = [from, to].map(|share| count(share) * value.lsb);
                (
                    scale.show_range(low, high, 3),
                    format!("{} %", number(100.0 * (to - from), 2)),
                    Mark::Part(from, to),
                )
            }
            None => ("-".to_owned(), String::new(), Mark::Plain),
        };
        let (file, line) = model.sources.locate(value.span);
        table.push_marked(
            [
                value.name.clone(),
                format!("{file}:{line}"),
                scale.show_range(value.min, value.max, 3),
                lsb_of(value, scale),
                value.bits.to_string(),
                seen,
                share,
            ],
            mark,
        );
    }
    let key = "Each value is an integer count of its lsb. Its range holds for any input (a constant offset may be taken off), and the runs above \
        used the part that is shown. A dash marks a condition, an array, or a value that those runs never computed.";
    Section::new(
        "Number formats",
        [Block::Text(key.to_owned()), Block::Table(table)],
    )
}

pub fn cost(model: &Model, compiled: &Compiled) -> Section {
    let text = format!("{}. {ESTIMATES}", estimate::summary(compiled));
    Section::new(
        "Cost",
        [
            Block::Text(text),
            Block::Table(estimate::lines(model, compiled)),
        ],
    )
}

pub fn spec(model: &Model) -> Section {
    let listing = |(file, text): (usize, &str)| {
        let (name, _) = model.sources.locate(Span {
            file,
            start: 0,
            end: 0,
        });
        Block::Listing(name.to_owned(), text.to_owned())
    };
    Section::new(
        format!("The spec of {}", model.name),
        model.sources.texts().enumerate().map(listing),
    )
}
