//! Oversized input, hostile text, and commands that are cut short.
#![cfg(unix)]

use crate::{Folder, LOG, TANK, assert_holds};
use flate2::write::DeflateEncoder;
use std::fs;
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::process::{Command, Output};

const CELL: &str = "time (s),current (A),voltage (V)\n1,0,4\n2,1,3.9\n3,0,4\n";

impl Folder {
    /// Under the limits that a shell's `ulimit` calls set.
    fn limited(&self, limits: &str, line: &str) -> Output {
        let mut shell = Command::new("sh");
        shell.args([
            "-c",
            &format!("{limits}; exec \"$@\""),
            "sh",
            env!("CARGO_BIN_EXE_qestim"),
        ]);
        shell
            .args(line.split(' '))
            .current_dir(&self.0)
            .output()
            .unwrap()
    }

    /// In 200 MB of address space and 5 s of processor time.
    #[track_caller]
    fn assert_refuses_briefly(&self, line: &str, cause: &str) {
        let output = self.limited("ulimit -v 200000; ulimit -t 5", line);
        let message = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(1), "{cause}: {message:.2000}");
        assert!(message.len() < 2000, "{cause}: {message:.2000}");
        assert_holds(&message, cause);
        assert_holds(&message, "help");
    }
}

/// A short spec whose step would have billions of operations.
fn derivatives() -> String {
    let differentiate = |inner, at: usize| format!("diff({inner}, {})", ["x", "y"][at % 2]);
    let formula = (0..28).fold("tanh(sin(x * y) * exp(x + y))".to_owned(), differentiate);
    format!(
        "{TANK}state x in 0 .. 1 = 0; state y in 0 .. 1 = 0; output z = {formula} lsb 1e50 within 1e51;"
    )
}

#[test]
fn a_spec_past_a_limit_is_refused_at_once() {
    let folder = Folder::new();
    let rate = |formula: &str| TANK.replace("= flow", &format!("= {formula}"));
    for (text, cause) in [
        (
            rate(&("(".repeat(200_000) + "flow" + &")".repeat(200_000))),
            "nested more than 32",
        ),
        (
            rate(&("-".repeat(200_000) + "flow")),
            "more than 128 operations",
        ),
        (
            rate(&("!".repeat(200_000) + "flow")),
            "more than 128 operations",
        ),
        (
            rate(&("flow + ".repeat(100_000) + "flow")),
            "more than 128 operations",
        ),
        (rate("1e999 * flow"), "not a finite number"),
        (
            rate("flow * 1 Ah / capacity") + "let capacity = 0 Ah;",
            "zero",
        ),
        (format!("{TANK}use \"bad.est\";"), "in a cycle"),
        (format!("{TANK}use \"/dev/zero\";"), "is not a file"),
        (derivatives(), "more than 20000 operations"),
        (TANK.repeat(10_000), "larger than 1 MiB"),
    ] {
        folder.write("bad.est", &text);
        folder.assert_refuses_briefly("build bad.est", cause);
    }
    folder.assert_refuses_briefly("check /dev/zero", "larger than 1 MiB");
    folder.assert_refuses_briefly("fmt /dev/zero", "larger than 1 MiB");
}

/// An archive whose one file unpacks to 3 GiB, and which says that it has `declared` bytes.
fn bomb(declared: u32) -> Vec<u8> {
    let mut encoder = DeflateEncoder::new(Vec::new(), flate2::Compression::best());
    encoder
        .write_all(&[b' '; 1 << 20])
        .and_then(|()| encoder.flush())
        .unwrap();
    let packed = [encoder.get_ref().repeat(3 << 10), vec![3, 0]].concat();
    let name = b"xl/workbook.xml";
    let words = |words: &[u32]| {
        words
            .iter()
            .flat_map(|it| it.to_le_bytes())
            .collect::<Vec<_>>()
    };
    let facts = [
        &[20, 0, 0, 0, 8, 0][..],
        &words(&[0, 0, packed.len() as u32, declared, name.len() as u32]),
    ]
    .concat();
    let file = [b"PK\x03\x04", &facts[..], name, &packed].concat();
    let entry = [b"PK\x01\x02\x14\0", &facts[..], &[0; 14], name].concat();
    let end = words(&[
        0x0605_4b50,
        0,
        0x1_0001,
        entry.len() as u32,
        file.len() as u32,
    ]);
    [file, entry, end, vec![0; 2]].concat()
}

#[test]
fn a_log_past_a_limit_is_refused_at_once() {
    let folder = Folder::new();
    for (declared, cause) in [
        (3 << 30, "more than 1 GiB"),
        (1000, "cannot read this as an Excel workbook"),
    ] {
        fs::write(folder.0.path().join("bomb.xlsx"), bomb(declared)).unwrap();
        folder.assert_refuses_briefly("convert bomb.xlsx", cause);
    }
    for (text, cause) in [
        ("7".repeat(20_000_000), "not a text"),
        (CELL.replace("3.9", "1e999"), "1e999"),
        (CELL.replace("3,0", "1e15,0"), "years"),
        (CELL.replace("3,0", "3e7,0"), "a billion steps"),
    ] {
        folder.write("bad.csv", &text);
        folder.assert_refuses_briefly("convert bad.csv --every 10ms --out clean.csv", cause);
    }
}

#[test]
fn comments_and_file_names_leave_the_code_as_it_is() {
    let folder = Folder::new();
    let code_of = |spec: &str| {
        let mut build = folder.command("build --out c --");
        assert!(build.arg(spec).output().unwrap().status.success());
        assert!(
            folder
                .command("build --lang rust --out c --")
                .arg(spec)
                .output()
                .unwrap()
                .status
                .success()
        );
        let rust = folder.read("c/tank.rs");
        let rust = rust
            .lines()
            .filter_map(|it| it.split("//").next())
            .flat_map(str::split_whitespace);
        let c = folder.tool("cc -std=c99 -trigraphs -Wall -Werror -E -P c/tank.c");
        Vec::from_iter(c.split_whitespace().chain(rust).map(str::to_owned))
    };
    let plain = code_of("tank.est");
    for text in [
        "*/ int evil; /*",
        "??/",
        "\\",
        "*\\",
        "a\u{2028}b\u{85}c\x0bd\x0c#error",
        "@ assert 0;",
    ] {
        let documented: String = TANK
            .lines()
            .map(|line| format!("/// {text}\n{line}\n"))
            .collect();
        let name = format!("-{}\n$(evil);'.est", text.replace('/', ""));
        folder.write(
            &name,
            &documented.replace("= flow;", &format!("= flow // {text}\n;")),
        );
        assert_eq!(code_of(&name), plain, "{text}");
        assert!(!folder.read("c/tank.c").contains("/*@ assert"));
    }
}

#[test]
fn names_in_a_log_reach_no_csv_and_no_terminal() {
    let folder = Folder::new();
    folder.write(
        "odd.csv",
        &CELL.replace("voltage (V)", "\"=evil(),\x1b[2J (V)\""),
    );
    let outcome = folder.expect(0, "convert odd.csv");
    assert_holds(&outcome.stderr, "=evil()");
    assert_eq!(outcome.stdout, CELL);
    folder.write("\x1b[2J.csv", "flow\n1\n");
    assert_holds(
        &folder.expect(0, "verify tank.est \x1b[2J.csv").stderr,
        "[2J.csv",
    );
}

#[test]
fn a_command_that_dies_while_writing_leaves_the_old_files_whole() {
    let folder = Folder::new();
    let rows = |row: fn(usize) -> String| (1..2000).map(row).collect::<String>();
    folder.write(
        "long.csv",
        &format!("time (s),flow (mm/s)\n{}", rows(|at| format!("{at},1\n"))),
    );
    folder.write(
        "cell.csv",
        &(CELL.to_owned() + &rows(|at| format!("{},0,4\n", at + 3))),
    );
    folder.write("untidy.est", &rows(|at| format!("let a{at}=1;")));
    for (line, name) in [
        ("build tank.est", "tank.h"),
        ("run tank.est long.csv --out old.csv", "old.csv"),
        ("convert cell.csv --out old.csv", "old.csv"),
        ("verify tank.est log.csv --report old.html", "old.html"),
        ("fmt untidy.est", "untidy.est"),
    ] {
        if name != "untidy.est" {
            folder.write(name, LOG);
        }
        let old = folder.read(name);
        // A file past the limit kills the command, or with the signal ignored is like a full disk.
        for (limits, status) in [
            ("trap '' XFSZ; ulimit -f 1", Some(1)),
            ("ulimit -c 0; ulimit -f 1", None),
        ] {
            let files = folder.file_count();
            assert_eq!(folder.limited(limits, line).status.code(), status, "{line}");
            assert_eq!(folder.read(name), old, "{line}");
            assert!(
                status.is_none() || folder.file_count() == files,
                "{line} leaves litter"
            );
        }
    }
}

#[test]
fn a_replaced_file_keeps_its_permissions() {
    let folder = Folder::new();
    let path = folder.0.path().join("private.est");
    folder.write("private.est", "let a=1;");
    fs::set_permissions(&path, fs::Permissions::from_mode(0o600)).unwrap();
    folder.expect(0, "fmt private.est");
    assert_eq!(
        fs::metadata(path).unwrap().permissions().mode() & 0o777,
        0o600
    );
}
