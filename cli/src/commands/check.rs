//! `qestim check`

use crate::args::{Inspect, Source};
use crate::console;
use crate::failure::Failure;
use crate::spec;
use qestim_driver::Spec;
use qestim_dsl::{Diagnostic, Diagnostics, Severity, Sources, Span};
use qestim_printer::Language;
use serde_json::{Value, json};

/// It compiles too, since only the compiler sees a zero divisor or a tolerance out of reach.
pub fn check(args: &Inspect) -> Result<(), Failure> {
    if !args.json {
        return spec::check(
            &Spec::load(&args.source.spec, args.source.options())?,
            Language::C,
        )
        .map(drop);
    }
    let findings = findings(&args.source);
    let passed = findings
        .items
        .iter()
        .all(|it| it.severity != Severity::Error);
    let items = findings
        .items
        .iter()
        .map(|it| as_json(it, &findings.sources));
    console::print_json(&json!({ "passed": passed, "findings": items.collect::<Value>() }))?;
    if passed {
        Ok(())
    } else {
        Err(Failure::Spec(findings))
    }
}

fn findings(source: &Source) -> Diagnostics {
    let checked =
        Spec::load(&source.spec, source.options()).and_then(|it| it.check_for(Language::C));
    checked.map_or_else(|findings| findings, |it| it.warnings)
}

fn as_json(finding: &Diagnostic, sources: &Sources) -> Value {
    let place = |(span, note): &(Span, String)| {
        let (file, line, column) = sources.position(*span);
        json!({ "file": file, "line": line, "column": column, "text": sources.text(*span), "note": note })
    };
    json!({
        "severity": if finding.severity == Severity::Error { "error" } else { "warning" },
        "message": finding.message,
        "places": finding.labels.iter().map(place).collect::<Value>(),
        "help": finding.help,
    })
}
