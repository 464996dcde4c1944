//! Fills the page's template with what the examples measure.

mod bench;
mod claims;
mod residuals;
mod survey;

use crate::{Result, root, table};
use bench::Bench;
use claims::{Finding, PAPERS, Paper};

pub fn write_page() -> Result<()> {
    Ok(std::fs::write(root().join("docs/estimators.md"), page()?)?)
}

fn page() -> Result<String> {
    let measured = Bench::measured("la92_25C")?;
    let papers: Result<Vec<_>> = PAPERS
        .iter()
        .map(|paper| section(paper, &measured))
        .collect();
    let [accuracy, disturbed] = survey::tables()?;
    Ok(include_str!("page.md")
        .replace("{papers}", &papers?.join("\n\n"))
        .replace("{accuracy}", &accuracy)
        .replace("{disturbed}", &disturbed))
}

fn section(paper: &Paper, measured: &Bench) -> Result<String> {
    let cell =
        |Finding { figures, holds }| format!("{}: {figures}", if holds { "yes" } else { "**no**" });
    let mut rows = Vec::new();
    for claim in paper.claims {
        let (simulated, measured) = ((claim.test)(&paper.bench)?, (claim.test)(measured)?);
        rows.push(vec![
            claim.text.to_owned(),
            claim.published.to_owned(),
            cell(simulated),
            cell(measured),
        ]);
    }
    let titles = [
        "claim",
        "the paper",
        "its cell, simulated",
        "LG cell, measured",
    ];
    Ok(format!(
        "### {}\n\n{}\n\n{}",
        paper.title,
        paper.note,
        table(&titles, &rows)
    ))
}

/// A fraction as points, to two significant digits or to the hundredth.
fn points(fraction: f64) -> String {
    let value = fraction * 100.0;
    let decimals = (1.0 - value.abs().log10().floor()).clamp(2.0, 5.0) as usize;
    format!("{value:.decimals$}")
}

fn seconds(score: &qestim_lab::Score) -> String {
    (score.error.converged).map_or("never".to_owned(), |it| format!("{:.0} s", it.after))
}
