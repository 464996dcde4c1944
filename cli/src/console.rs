//! Results go to standard output and messages to standard error. Neither panics when its reader
//! has gone, as `println!` would.

use crate::failure::Failure;
use qestim_dsl::Diagnostics;
use qestim_lab::Clamped;
use std::io::{self, IsTerminal, Write};

#[derive(Clone, Copy)]
enum Colour {
    Red = 31,
    Green = 32,
    Yellow = 33,
}

fn takes_colour(stream: &impl IsTerminal) -> bool {
    stream.is_terminal()
        && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
        && std::env::var_os("TERM").is_none_or(|value| value != "dumb")
}

pub fn paint_verdict(text: &str, passed: bool) -> String {
    paint(
        text,
        if passed { Colour::Green } else { Colour::Red },
        &io::stdout(),
    )
}

/// A name from a file must not steer the terminal.
fn printable(text: &str) -> String {
    text.replace(|it: char| it.is_control() && it != '\n', " ")
}

fn paint(text: &str, colour: Colour, stream: &impl IsTerminal) -> String {
    match takes_colour(stream) {
        true => format!("\x1b[1;{}m{text}\x1b[0m", colour as u8),
        false => text.to_owned(),
    }
}

/// A closed pipe is no failure, and the command goes on so that its exit status stays true.
pub fn print(text: &str) -> Result<(), Failure> {
    let mut stdout = io::stdout().lock();
    match writeln!(stdout, "{text}").and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::writing("to standard output", &error))
        }
        _ => Ok(()),
    }
}

pub fn print_json(value: &impl serde::Serialize) -> Result<(), Failure> {
    let text = serde_json::to_string_pretty(value);
    print(&text.map_err(|error| Failure::writing("JSON", &error.into()))?)
}

pub fn say(text: &str) {
    // There is nowhere left to report a failure to.
    let _ = writeln!(io::stderr(), "{text}");
}

pub fn error(message: &str) {
    say(&format!(
        "{}: {}",
        paint("error", Colour::Red, &io::stderr()),
        printable(message)
    ));
}

pub fn warning(message: &str) {
    say(&format!(
        "{}: {}",
        paint("warning", Colour::Yellow, &io::stderr()),
        printable(message)
    ));
}

pub fn diagnostics(diagnostics: &Diagnostics) {
    say(diagnostics.render(takes_colour(&io::stderr())).trim_end());
}

pub fn warn_of_notes(log: &str, notes: &[String]) {
    for note in notes {
        warning(&format!("{log}: {note}"));
    }
}

pub fn warn_of_repairs(log: &str, steps: u64, all_steps: u64) {
    if steps > 0 {
        warning(&format!(
            "{log}: the covariance became invalid in {steps} of {all_steps} rows, which raises \
             `COVARIANCE_REPAIRED` and parts fixed point from the reference\n  \
             help: give every state a `Q`, and an unsure one a ceiling with `P(x) <= ...`"
        ));
    }
}

pub fn warn_of_clamping(log: &str, clamped: &[Clamped], all_steps: u64) {
    for it in clamped {
        warning(&format!("{log}: {}", it.warning(all_steps)));
    }
}
