//! `--report`: what each command puts on its page.

mod contest;
mod fit;
mod program;
mod verify;

pub use contest::Contest;
pub use fit::{circuit, fit, life_errors, voltage_errors};
pub use verify::verification;

use crate::failure::Failure;
use crate::{console, destination};
use clap::builder::{PathBufValueParser, TypedValueParser};
use qestim_report::Page;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct ReportFlag {
    /// Also write a page with plots, which needs no other file
    #[arg(long, value_name = "FILE.html", value_parser = PathBufValueParser::new().try_map(page_name))]
    report: Option<PathBuf>,
}

/// After a forgotten name, the next word would be one of the logs.
fn page_name(path: PathBuf) -> Result<PathBuf, &'static str> {
    let ending = path.extension().unwrap_or_default().to_ascii_lowercase();
    (ending == "html" || ending == "htm")
        .then_some(path)
        .ok_or("the name of a report ends in .html")
}

impl ReportFlag {
    pub fn is_wanted(&self) -> bool {
        self.report.is_some()
    }

    /// Before the work, so that a slip costs no time.
    pub fn check(&self) -> Result<(), Failure> {
        self.report
            .iter()
            .try_for_each(|path| destination::check(path, []))
    }

    pub fn write(&self, page: impl FnOnce() -> Page) -> Result<(), Failure> {
        if let Some(path) = &self.report {
            destination::write_whole(path, page().into_html().as_bytes())?;
            // Standard output may hold JSON.
            console::say(&format!("wrote {}", path.display()));
        }
        Ok(())
    }
}
