//! `qestim compare --score`

use crate::args::Source;
use crate::console;
use crate::failure::Failure;

use crate::progress::Bar;
use crate::report::{Contest, ReportFlag};
use crate::spec;
use qestim_lab::{Log, ReadOptions};
use qestim_report::Table;
use serde::Serialize;
use std::path::PathBuf;

const RUNS: [&str; 3] = ["wrong start", "start under load", "current offset"];

/// A gauge's RMSE in each run on each log.
#[derive(Serialize)]
pub struct Scores {
    /// Over all runs that the logs could give.
    pub score: Option<f64>,
    logs: Vec<LogScore>,
}

#[derive(Serialize)]
struct LogScore {
    log: String,
    wrong_start: Option<f64>,
    start_under_load: Option<f64>,
    current_offset: Option<f64>,
}

impl LogScore {
    fn runs(&self) -> [Option<f64>; 3] {
        [self.wrong_start, self.start_under_load, self.current_offset]
    }
}

impl Scores {
    pub fn new(paths: &[PathBuf], runs: impl Iterator<Item = [Option<f64>; 3]>) -> Self {
        let of_log = |(path, runs): (&PathBuf, [_; 3])| LogScore {
            log: path.display().to_string(),
            wrong_start: runs[0],
            start_under_load: runs[1],
            current_offset: runs[2],
        };
        let logs: Vec<_> = paths.iter().zip(runs).map(of_log).collect();
        let all: Vec<f64> = logs.iter().flat_map(LogScore::runs).flatten().collect();
        let score = (!all.is_empty()).then(|| all.iter().sum::<f64>() / all.len() as f64);
        Self { score, logs }
    }
}

pub fn points(rmse: Option<f64>) -> String {
    rmse.map_or("-".to_owned(), |it| format!("{:.2}", it * 100.0))
}

#[derive(Serialize)]
struct Row {
    spec: String,
    estimator: String,
    #[serde(flatten)]
    scores: Scores,
}

pub fn score(
    sources: &[Source],
    logs: &[PathBuf],
    options: &ReadOptions,
    json: bool,
    report: &ReportFlag,
) -> Result<(), Failure> {
    let (mut rows, mut contest) = (Vec::new(), Contest::default());
    for source in sources {
        let spec = spec::load(source)?;
        let compiled = spec::compile(&spec)?;
        contest.enter(&source.spec.display().to_string(), &spec.model, &compiled);
        let mut runs = Vec::new();
        for path in logs {
            let (name, mut log) = (
                path.display().to_string(),
                Log::open_with(path, &spec.model, options)?,
            );
            let bar = Bar::new();
            bar.show("scoring", runs.len() as f64 / logs.len() as f64);
            let first = RUNS.len() * runs.len();
            let mut watcher =
                |run, time, estimate, truth| contest.add(first + run, time, estimate, truth);
            let scored =
                qestim_fit::watch_score(&spec.model, &compiled.program, &mut log, &mut watcher);
            drop(bar);
            console::warn_of_notes(&name, log.notes());
            runs.push(
                scored.map_err(|why| Failure::Work(format!("cannot score on {name}: {why}")))?,
            );
        }
        rows.push(Row {
            spec: source.spec.display().to_string(),
            scores: Scores::new(logs, runs.into_iter()),
            estimator: spec.model.name,
        });
    }
    let describe = |row: &Row| {
        let table = table("RMSE after 300 s", &row.scores).render();
        format!(
            "{}: {} points of soc{table}",
            row.spec,
            points(row.scores.score)
        )
    };
    match json {
        true => console::print_json(&serde_json::json!({ "estimators": rows }))?,
        false => console::print(&rows.iter().map(describe).collect::<Vec<_>>().join("\n"))?,
    }
    let scores: Vec<_> = rows.iter().map(|it| it.scores.score).collect();
    let method = [
        "the score is the mean RMSE after 300 s, in points, of three runs on each log".to_owned(),
    ];
    let tables = rows.iter().map(|it| {
        table(
            &format!("{}: {}", it.spec, points(it.scores.score)),
            &it.scores,
        )
    });
    let titles = logs
        .iter()
        .flat_map(|log| RUNS.map(|run| format!("{}: {run}", log.display())));
    report.write(|| {
        contest.page(
            "score",
            &scores,
            &method,
            tables.collect(),
            &Vec::from_iter(titles),
            None,
        )
    })
}

fn table(title: &str, scores: &Scores) -> Table {
    let mut table = Table::new([title, RUNS[0], RUNS[1], RUNS[2]]);
    for log in &scores.logs {
        let [first, second, third] = log.runs().map(points);
        table.push([log.log.clone(), first, second, third]);
    }
    table
}
