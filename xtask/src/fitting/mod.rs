//! Fits the three published cells, ships them, and scores fits on the logs that they left out.

use crate::{Result, root, table};
use qestim_codegen::{Options, Program};
use qestim_dsl::Model;
use qestim_fit::FitOptions;
use qestim_lab::{Log, Samples};
use std::fs;
use std::path::{Path, PathBuf};

struct Cell {
    name: &'static str,
    title: &'static str,
    folder: &'static str,
    credit: &'static str,
}

const CELLS: [Cell; 3] = [
    Cell {
        name: "panasonic_18650pf",
        title: "Panasonic 18650PF, NCA",
        folder: "panasonic-18650pf",
        credit: "P. Kollmeyer (2018), doi:10.17632/wykht8y7tg.1",
    },
    Cell {
        name: "lg_18650hg2",
        title: "LG 18650HG2, NMC",
        folder: "lg-18650hg2",
        credit: "P. Kollmeyer, C. Vidal, M. Naguib, M. Skells (2020), doi:10.17632/cp3473x7xv.3",
    },
    Cell {
        name: "a123_26650",
        title: "A123 26650, LFP",
        folder: "a123-26650-lfp",
        credit: "A. Kawakita de Souza (2021), doi:10.17632/p8kf893yv3.1, CC BY 4.0",
    },
];

struct Gauge {
    spec: String,
    model: Model,
    program: Program,
}

impl Gauge {
    fn fitted(name: &str, logs: &[PathBuf]) -> Result<Self> {
        let mut options = FitOptions::default();
        name.clone_into(&mut options.name);
        let spec = qestim_fit::fit(logs, &options, &|_, _| ())?.spec;
        let model =
            qestim_dsl::load_text(name, &spec, Path::new("")).map_err(|it| it.to_string())?;
        let compiled = qestim_codegen::compile(&model, &Options::default());
        let program = compiled
            .map_err(|errors| format!("{name}: {errors:?}"))?
            .program;
        Ok(Self {
            spec,
            model,
            program,
        })
    }

    /// In points.
    fn score(&self, log: &Path) -> Result<Vec<f64>> {
        let runs = qestim_fit::score(
            &self.model,
            &self.program,
            &mut Log::open(log, &self.model)?,
        )?;
        let points: Option<Vec<f64>> = runs.iter().map(|run| Some(100.0 * (*run)?)).collect();
        Ok(points.ok_or("a log is too short to be scored")?)
    }
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

type Row = Vec<String>;

/// Writes the cell's gauge. Returns its row of the totals, and a row for each log.
fn ship_and_score(cell: &Cell, data: &Path) -> Result<(Row, Vec<Row>)> {
    let mut details = Vec::new();
    let entries = fs::read_dir(data.join(cell.folder))?;
    let mut logs = entries
        .map(|entry| Ok(entry?.path()))
        .collect::<Result<Vec<PathBuf>>>()?;
    // The irregular log repeats another, which could then not be left out.
    logs.retain(|path| path.to_string_lossy().ends_with("C.csv"));
    logs.sort();
    let whole = Gauge::fitted(cell.name, &logs)?;
    let shipped = format!(
        "// {}, from the measurements of\n// {}.\n{}",
        cell.title, cell.credit, whole.spec
    );
    fs::write(
        root().join(format!("dsl/library/gauges/{}.est", cell.name)),
        shipped,
    )?;
    let (mut seen, mut unseen) = (Vec::new(), Vec::new());
    for log in &logs {
        let others: Vec<PathBuf> = logs.iter().filter(|&it| it != log).cloned().collect();
        let runs = Gauge::fitted(cell.name, &others)?.score(log)?;
        let names = [
            cell.title.to_owned(),
            format!("`{}`", log.file_stem().unwrap_or_default().display()),
        ];
        details.push(
            names
                .into_iter()
                .chain(runs.iter().map(|it| format!("{it:.2}")))
                .collect::<Vec<_>>(),
        );
        eprintln!("{:?}", details.last());
        unseen.extend(runs);
        seen.extend(whole.score(log)?);
    }
    let rows = Log::open(&logs[0], &whole.model)?.counts(&whole.model, 1000)?;
    let cost = qestim_emulate::measure(&whole.program, &rows)?;
    let total = vec![
        cell.title.to_owned(),
        format!("**{:.2}**", mean(&unseen)),
        format!("{:.2}", mean(&seen)),
        format!("{:.0} / {}", cost.mean_cycles, cost.worst_cycles),
        cost.flash_bytes.to_string(),
    ];
    Ok((total, details))
}

pub fn write_page() -> Result<()> {
    let data = &PathBuf::from(std::env::var_os("QESTIM_DATA").ok_or("set QESTIM_DATA")?);
    // Compiling a gauge takes one core, which leaves the others to another cell's fit.
    let outcomes = std::thread::scope(|scope| {
        let start =
            |cell| scope.spawn(move || ship_and_score(cell, data).map_err(|it| it.to_string()));
        CELLS.each_ref().map(start).map(|thread| thread.join())
    });
    let (mut totals, mut details) = (Vec::new(), Vec::new());
    for outcome in outcomes {
        let (total, rows) = outcome.map_err(|_| "a fit panicked")??;
        totals.push(total);
        details.extend(rows);
    }
    let credits: Vec<String> = CELLS
        .iter()
        .map(|it| format!("- {}: {}", it.title, it.credit))
        .collect();
    let page = include_str!("page.md")
        .replace("{credits}", &credits.join("\n"))
        .replace(
            "{totals}",
            &table(
                &[
                    "cell",
                    "left out",
                    "fitted logs",
                    "cycles, mean / worst",
                    "flash, B",
                ],
                &totals,
            ),
        )
        .replace(
            "{details}",
            &table(
                &[
                    "cell",
                    "log left out",
                    "wrong start",
                    "under load",
                    "offset",
                ],
                &details,
            ),
        );
    Ok(fs::write(root().join("docs/fitting.md"), page)?)
}
