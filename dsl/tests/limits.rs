//! Oversized and damaged specs get a short refusal, never a panic or a stack overflow.

use std::path::Path;

use qestim_dsl::{Diagnostics, Model, load_text};

const HEAD: &str =
    "estimator e every 1 s;\ninput u in 0 .. 1 lsb 0.1;\noutput y = a0 lsb 1 within 1;\n";

fn load(rest: &str) -> Result<Model, Diagnostics> {
    load_text("spec.est", &format!("{HEAD}{rest}"), Path::new("."))
}

fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(|index| line(index) + "\n").collect()
}

#[test]
fn oversized_specs_are_refused_briefly() {
    let formula = |text: String| format!("let a0 = {text};");
    let row = format!("let a0 = u; let row = [{}];", "1,".repeat(1000));
    for (spec, cause) in [
        (" ".repeat(2 << 20), "larger than 1 MiB"),
        (formula("(".repeat(20_000)), "nested more than 32"),
        (formula("[".repeat(20_000)), "nested more than 32"),
        (formula("if ".repeat(20_000)), "nested more than 32"),
        (
            formula("-".repeat(20_000) + "u"),
            "more than 128 operations",
        ),
        (
            formula("u + ".repeat(20_000) + "u"),
            "more than 128 operations",
        ),
        (
            formula("if u > 0 { 1 } else ".repeat(10_000) + "{ 0 }"),
            "more than 128 operations",
        ),
        (formula("u^".repeat(20_000) + "2"), "found `^`"),
        (formula("u^1e9".into()), "between -64 and 64"),
        (formula("n".repeat(20_000)), "at most 64 characters"),
        (
            formula(format!("1 [{}]", "(".repeat(20) + &"V*".repeat(20_000))),
            "not a unit formula",
        ),
        (
            formula(format!("[{}]", "1,".repeat(20_000))),
            "1 to 1024 entries",
        ),
        (
            formula(format!("poly(u, [{}])", "1,".repeat(33))),
            "at most 32 coefficients",
        ),
        (
            lines(20_000, |i| format!("let a{i} = a{} + u;", i + 1)) + "let a20000 = u;",
            "more than 256 operations",
        ),
        (
            lines(20_000, |i| format!("let a{i} = a{};", (i + 1) % 20_000)),
            "depends on itself",
        ),
        (
            lines(20_000, |i| format!("let a{i} = u + u;")),
            "more than 50000 operations",
        ),
        (
            lines(99, |i| format!("let a{i} = a{0} * a{0};", i + 1)) + "let a99 = 1 V;",
            "exponent beyond 64",
        ),
        (
            lines(20_000, |i| format!("let a{i} = b{i};")),
            "stopped after 25 errors",
        ),
        ("?;\n".repeat(20_000), "stopped after 25 errors"),
        ("ekf {}\n".repeat(20_000), "stopped after 25 errors"),
        (
            lines(33, |i| format!("state a{i} in 0 .. 1 = 0;")),
            "at most 32 states",
        ),
        (
            lines(64, |i| format!("input a{i} in 0 .. 1 lsb 1;")),
            "at most 64 inputs",
        ),
        (
            format!("{row}\nlet rows = [{}];", "row,".repeat(1000)),
            "more than 500000 numbers",
        ),
    ] {
        let message = load(&spec).expect_err(cause).to_string();
        assert!(message.contains(cause), "{cause}: {message:.2000}");
        assert!(message.len() < 10_000, "{cause}: {} bytes", message.len());
    }
}

#[test]
fn specs_at_the_limits_load() {
    let nested = format!("let a0 = {}u{};", "abs(".repeat(32), " + u + u)".repeat(32));
    assert_eq!(load(&nested).unwrap().nodes.len(), 1 + 32 * 5);
    assert_eq!(
        load(&format!("let a0 = {}u;", "u + ".repeat(127)))
            .unwrap()
            .nodes
            .len(),
        255
    );
    let aliases = lines(20_000, |i| format!("let a{i} = a{};", i + 1)) + "let a20000 = u;";
    assert_eq!(load(&aliases).unwrap().nodes.len(), 1);
    let doubling = lines(200, |i| format!("let a{i} = a{0} + a{0};", i + 1)) + "let a200 = u;";
    assert_eq!(load(&doubling).unwrap().nodes.len(), 201);
}

#[test]
#[ignore = "slow"]
fn every_small_slip_loads_or_is_explained() {
    let spec = include_str!("../../examples/adaptive_gain.est");
    let mut refused = 0;
    for (at, character) in spec.char_indices() {
        let (before, after) = (&spec[..at], &spec[at + character.len_utf8()..]);
        let slips = ["", ";", "}", "{", "(", "[", "\"", "é", "\n", " if "]
            .map(|slip| format!("{before}{slip}{after}"));
        for text in slips.iter().map(String::as_str).chain([before]) {
            if let Err(errors) = load_text("spec.est", text, Path::new(".")) {
                let message = errors.to_string();
                assert!(
                    message.contains("error: ") && !message.contains("expected ,"),
                    "{text}\n{message}"
                );
                refused += 1;
            }
        }
    }
    assert!(refused > spec.len());
}
