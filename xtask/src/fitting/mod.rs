//! Fits the three published cells, ships their gauges, and measures gauges on data that they were
//! not fitted to.

mod drives;
mod lives;
mod pulses;

use crate::{Result, root, table};
use qestim_tests::gauge::Gauge;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::Instant;

struct Cell {
    name: &'static str,
    title: &'static str,
    folder: &'static str,
    credit: &'static str,
    is_flat: bool,
}

const CELLS: [Cell; 3] = [
    Cell {
        name: "panasonic_18650pf",
        title: "Panasonic 18650PF, NCA",
        folder: "panasonic-18650pf",
        credit: "P. Kollmeyer (2018), doi:10.17632/wykht8y7tg.1",
        is_flat: false,
    },
    Cell {
        name: "lg_18650hg2",
        title: "LG 18650HG2, NMC",
        folder: "lg-18650hg2",
        credit: "P. Kollmeyer, C. Vidal, M. Naguib, M. Skells (2020), doi:10.17632/cp3473x7xv.3",
        is_flat: false,
    },
    Cell {
        name: "a123_26650",
        title: "A123 26650, LFP",
        folder: "a123-26650-lfp",
        credit: "A. Kawakita de Souza (2021), doi:10.17632/p8kf893yv3.1, CC BY 4.0",
        is_flat: true,
    },
];

type Row = Vec<String>;

/// A share, in points.
fn points(share: f64) -> String {
    format!("{:.1}", 100.0 * share)
}

/// The files of a folder whose names hold `part`, in order.
fn files(folder: &Path, part: &str) -> Result<Vec<PathBuf>> {
    let paths = fs::read_dir(folder)?.map(|entry| Ok(entry?.path()));
    let mut paths = paths.collect::<Result<Vec<PathBuf>>>()?;
    paths.retain(|it| {
        it.file_name()
            .is_some_and(|it| it.to_string_lossy().contains(part))
    });
    paths.sort();
    Ok(paths)
}

impl Cell {
    /// The irregular log repeats another, which could then not be left out.
    fn drives(&self, data: &Path) -> Result<Vec<PathBuf>> {
        files(&data.join(self.folder), "C.csv")
    }

    /// Writes the library's gauge. Returns it, and its row of times.
    fn ship(&self, data: &Path) -> Result<(Gauge, Row)> {
        let (logs, start) = (self.drives(data)?, Instant::now());
        let gauge = Gauge::fitted(&logs, |it| self.name.clone_into(&mut it.name));
        let (seconds, start) = (start.elapsed(), Instant::now());
        qestim_codegen::compile(&gauge.model, &Default::default())
            .map_err(|it| format!("{it:?}"))?;
        let compiling = start.elapsed();
        let text = format!(
            "// {}, from the measurements of\n// {}.\n{}",
            self.title, self.credit, gauge.spec
        );
        fs::write(
            root().join(format!("dsl/library/whole_gauges/{}.est", self.name)),
            text,
        )?;
        let row = vec![
            self.title.to_owned(),
            format!("{:.0}", (seconds - compiling).as_secs_f64()),
            format!("{:.1}", compiling.as_secs_f64()),
        ];
        Ok((gauge, row))
    }
}

/// The most memory that this process has held, as Linux counts it.
fn peak_megabytes() -> Option<u64> {
    let status = fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find(|it| it.starts_with("VmHWM"))?;
    Some(line.split_whitespace().nth(1)?.parse::<u64>().ok()? / 1000)
}

pub fn write_page() -> Result<()> {
    let data = &PathBuf::from(std::env::var_os("QESTIM_DATA").ok_or("set QESTIM_DATA")?);
    let shipped: Result<Vec<(Gauge, Row)>> = CELLS.iter().map(|it| it.ship(data)).collect();
    let (gauges, costs): (Vec<Gauge>, Vec<Row>) = shipped?.into_iter().unzip();
    let titles = ["gauge", "`fit`, s", "`build`, s"];
    let credits: Vec<String> = CELLS
        .iter()
        .map(|it| format!("- {}: {}", it.title, it.credit))
        .collect();
    let parts = [
        (
            "{memory}",
            peak_megabytes().ok_or("this needs Linux")?.to_string(),
        ),
        ("{costs}", table(&titles, &costs)),
        ("{credits}", credits.join("\n")),
        ("{limits}", pulses::limits(data, &gauges)?),
        ("{lives}", lives::charge_and_health(data)?),
        ("{levels}", lives::levels_and_times(data, &gauges)?),
        ("{drives}", drives::left_out(data)?),
    ];
    let fill = |page: String, (name, text): &(&str, String)| page.replace(name, text);
    let page = parts.iter().fold(include_str!("page.md").to_owned(), fill);
    Ok(fs::write(root().join("docs/fitting.md"), page)?)
}
