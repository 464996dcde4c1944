//! `qestim tune`

use super::score::{Scores, points};
use crate::args::Source;
use crate::console;
use crate::destination;
use crate::encoding::encode_like;
use crate::failure::Failure;
use crate::figures::{Scale, with_unit};
use crate::log_flags::LogFlags;
use crate::progress::Bar;
use crate::spec;
use clap::Args;
use qestim_dsl::Model;
use qestim_fit::{Recording, Tuned, Tuning};
use qestim_lab::Log;
use qestim_report::Table;
use serde::Serialize;
use std::path::{Path, PathBuf};

#[derive(Args)]
pub struct Tune {
    #[command(flatten)]
    source: Source,
    /// Logs with a column for each input, and the truth of an output
    #[arg(value_name = "LOG", required = true)]
    logs: Vec<PathBuf>,
    /// The file to write, which may be SPEC itself [default: SPEC with `.tuned.est`]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    flags: LogFlags,
}

#[derive(Serialize)]
struct Summary<'a> {
    estimator: &'a str,
    out: String,
    #[serde(flatten)]
    tuned: Tuned,
    before: Option<Scores>,
    after: Option<Scores>,
}

pub fn tune(args: &Tune) -> Result<(), Failure> {
    let path = &args.source.spec;
    let out = (args.out.clone()).unwrap_or_else(|| path.with_extension("tuned.est"));
    let spec = spec::load(&args.source)?;
    let model = &spec.model;
    destination::check(
        &out,
        args.logs.iter().chain(model.sources.paths().iter().skip(1)),
    )?;
    let compiled = spec::compile(&spec)?;
    let mut logs = Vec::new();
    for path in &args.logs {
        let (name, mut log) = (
            path.display().to_string(),
            Log::open_with(path, model, &args.flags.options())?,
        );
        logs.push(Recording::read(&name, &mut log, model, args.logs.len())?);
        console::warn_of_notes(&name, log.notes());
    }
    let tuning = Tuning {
        model,
        compiled: &compiled,
        options: &spec.options,
        folder: folder_of(path),
        out_folder: folder_of(&out),
    };
    let bar = Bar::new();
    let tuned = tuning.run(&logs, &|doing, share| bar.show(doing, share));
    drop(bar);
    let tuned = tuned.map_err(Failure::Work)?;
    tuned.notes.iter().for_each(|note| console::warning(note));

    // A pipe cannot be read again.
    let old = path
        .is_file()
        .then(|| qestim_dsl::read(path).ok())
        .flatten();
    destination::write_whole(&out, &encode_like(&tuned.text, &old.unwrap_or_default()))?;
    let [before, after] = [0, 1].map(|when| {
        let runs = tuned.scores.iter().map(|it| it[when]);
        (!tuned.scores.is_empty()).then(|| Scores::new(&args.logs, runs))
    });
    let summary = Summary {
        estimator: &model.name,
        out: out.display().to_string(),
        tuned,
        before,
        after,
    };
    match args.json {
        true => console::print_json(&summary),
        false => console::print(&describe(&summary, model)),
    }
}

fn folder_of(file: &Path) -> &Path {
    file.parent().unwrap_or(Path::new(""))
}

fn describe(summary: &Summary, model: &Model) -> String {
    let Summary { tuned, out, .. } = summary;
    let mut numbers = Table::new(["line", "number in", "before", "after"]);
    for it in &tuned.numbers {
        let after = match it.after == it.before {
            true => "the same".to_owned(),
            false => with_unit(it.after, &it.unit),
        };
        let before = with_unit(it.before, &it.unit);
        numbers.push([it.line.to_string(), it.name.clone(), before, after]);
    }
    let mut errors = Table::new(["RMSE", "before", "after"]);
    for output in &model.outputs {
        if let Some(it) = tuned.outputs.iter().find(|it| it.output == output.name) {
            let scale = Scale::of(model, output);
            let title = format!("{}, disturbed and with a wrong model", it.output);
            errors.push([title, scale.show(it.before), scale.show(it.after)]);
        }
    }
    if let (Some(before), Some(after)) = (&summary.before, &summary.after) {
        let title = "score on these logs, in points".to_owned();
        errors.push([title, points(before.score), points(after.score)]);
    }
    let verdict = match tuned.improved {
        true => format!("wrote {out}"),
        false => format!("found nothing better, so {out} has the same numbers"),
    };
    format!("{verdict}{}\n{}", numbers.render(), errors.render())
}
