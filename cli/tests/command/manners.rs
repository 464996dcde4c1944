//! Help, completions, pipes, terminals, JSON and `fmt`.

use crate::build::succeed;
use crate::{Folder, TANK, assert_holds};
use serde_json::Value;
use std::fs::File;
use std::process::Command;

impl Folder {
    pub fn subcommands(&self) -> Vec<String> {
        let help = self.expect(0, "--help").stdout;
        let list = help
            .split("Commands:\n")
            .nth(1)
            .unwrap()
            .lines()
            .take_while(|it| !it.is_empty());
        let names = list
            .filter_map(|it| it.split_whitespace().next())
            .filter(|it| *it != "help");
        names.map(str::to_owned).collect()
    }
}

#[test]
fn completions_know_every_subcommand_and_the_cores() {
    let folder = Folder::new();
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        let script = folder.expect(0, &format!("completions {shell}")).stdout;
        folder
            .subcommands()
            .iter()
            .for_each(|name| assert_holds(&script, name));
    }
    assert_holds(
        &folder.expect(0, "completions bash").stdout,
        "cortex-m0 cortex-m3",
    );
}

#[test]
fn a_closed_pipe_is_no_failure() {
    let folder = Folder::new();
    folder.write(
        "cell.csv",
        "time (s),current (A),voltage (V)\n1,0,4\n2,1,3.9\n3,0,4\n",
    );
    for line in [
        "--help",
        "new",
        "build tank.est",
        "check tank.est --json",
        "run tank.est log.csv",
        "verify tank.est log.csv",
        "verify tank.est log.csv --json",
        "explain tank.est",
        "convert cell.csv",
        "completions bash",
        "fmt -",
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = folder
            .command(line)
            .stdout(writer.try_clone().unwrap())
            .output()
            .unwrap();
        assert_eq!(
            (output.status.code(), output.stderr),
            (Some(0), vec![]),
            "{line}"
        );
        let failed = folder
            .command("check absent.est")
            .stderr(writer)
            .status()
            .unwrap();
        assert_eq!(failed.code(), Some(1));
    }
}

#[test]
#[ignore = "needs script, of util-linux"]
fn only_a_terminal_gets_colour_and_progress() {
    let folder = Folder::new();
    let call = format!(
        "'{}' verify tank.est --steps 500000",
        env!("CARGO_BIN_EXE_qestim")
    );
    let on_terminal = |no_color: &str| {
        let mut script = Command::new("script");
        script
            .args([
                "-qec",
                &format!("stty cols 80 rows 24; {call}"),
                "/dev/null",
            ])
            .current_dir(&folder.0);
        succeed(script.env("TERM", "xterm").env("NO_COLOR", no_color))
    };
    let shown = on_terminal("");
    assert_holds(&shown, "\x1b[1;32mok");
    assert_holds(&shown, "% verifying");
    assert!(!on_terminal("1").contains("\x1b[1;32m"));
    assert_eq!(folder.expect(0, "verify tank.est --steps 20000").stderr, "");
}

#[test]
fn check_gives_its_findings_as_json() {
    let folder = Folder::new();
    assert_eq!(
        folder.json("check tank.est --json"),
        serde_json::json!({"passed": true, "findings": []})
    );
    for (good, bad, line, text) in [
        ("= flow", "= flwo", 5, "flwo"),
        ("2 mm", "0.2 mm", 3, "0.2 mm"),
    ] {
        folder.write("bad.est", &TANK.replace(good, bad));
        let found: Value =
            serde_json::from_str(&folder.expect(1, "check bad.est --json").stdout).unwrap();
        let (finding, place) = (&found["findings"][0], &found["findings"][0]["places"][0]);
        assert_eq!(
            (&found["passed"], &finding["severity"]),
            (&false.into(), &"error".into())
        );
        assert_eq!(
            (&place["line"], &place["text"]),
            (&line.into(), &text.into())
        );
    }
}

#[test]
fn fmt_rewrites_what_it_can_and_keeps_line_ends() {
    let folder = Folder::new();
    let untidy = TANK.replace(" = ", "=").replace(";\n", ";// why\r\n");
    folder.write("a.est", &untidy);
    folder.write("broken.est", "let a = ;");
    assert_holds(
        &folder.expect(1, "fmt --check tank.est a.est").stderr,
        "a.est is not formatted",
    );
    assert_eq!(folder.read("a.est"), untidy);
    let piped = succeed(
        folder
            .command("fmt -")
            .stdin(File::open(folder.0.path().join("a.est")).unwrap()),
    );
    assert_eq!(piped, TANK.replace(";\n", "; // why\n"));

    let outcome = folder.expect(1, "fmt broken.est tank.est a.est");
    assert_holds(&outcome.stderr, "broken.est:1");
    assert_eq!(outcome.stdout, "wrote a.est\n");
    assert_eq!(folder.read("a.est"), piped.replace('\n', "\r\n"));
    assert_eq!(folder.read("broken.est"), "let a = ;");
    folder.expect(0, "fmt --check tank.est a.est");
}

#[test]
fn the_textmate_grammar_knows_every_keyword_and_function() {
    let grammar: Value =
        serde_json::from_str(include_str!("../../../dsl/editor/est.tmLanguage.json")).unwrap();
    let patterns = grammar["patterns"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| it["match"].as_str().unwrap());
    let known: Vec<_> = patterns.flat_map(|it| it.split(['(', '|', ')'])).collect();
    let rules = include_str!("../../../dsl/src/syntax/grammar.pest").lines();
    let keywords = rules.filter_map(|it| it.strip_prefix("kw_")?.split(' ').next());
    let usages = include_str!("../../../dsl/src/check/functions.rs").lines();
    let functions =
        usages.filter_map(|it| Some(it.trim().strip_prefix("(\"")?.split_once("\", \"`")?.0));
    let words: Vec<_> = keywords.chain(functions).collect();
    assert!(words.len() > 30);
    words
        .iter()
        .for_each(|word| assert!(known.contains(word), "{word}"));
}

#[test]
fn help_lines_about_temperatures_can_be_followed() {
    let folder = Folder::new();
    let spec = |rate: &str, noise: &str| {
        let text = format!(
            "estimator oven every 1 s; input probe in 0 degC .. 90 degC lsb 0.1 degC;
            output heat lsb 0.1 degC within 0.5 K; state heat in 0 degC .. 90 degC = 20 degC;
            der(heat) = 0.01 [K/s] * (1 + {rate} * (heat - 25 degC)); predict probe = heat;
            ekf {{ P0(heat) = (5 K)^2; Q(heat) = (0.1 K)^2; R(probe) = {noise}; }}"
        );
        folder.write("oven.est", &text);
    };
    spec("0.004", "0.5 degC");
    let errors = folder.expect(1, "check oven.est").stderr;
    assert_holds(&errors, "`0.004 [1/K]`");
    assert_holds(&errors, "`(0.5 K)^2`");
    spec("0.004 [1/K]", "(0.5 K)^2");
    folder.write("oven.csv", "time (s),probe (C)\n1,20\n2,21\n");
    assert_holds(
        &folder.expect(1, "run oven.est oven.csv").stderr,
        "`--unit probe=degC`",
    );
    folder.expect(0, "run oven.est oven.csv --unit probe=degC");
    let built = folder.expect(0, "build oven.est --mcu cortex-m0+").stdout;
    assert_holds(&built, "inputs: probe in steps of 0.1 degC");
    assert_holds(&folder.read("oven.h"), "from 0 to 900 (0 degC to 90 degC)");
    assert_holds(&folder.read("oven.h"), "within 5 counts");
}

#[test]
fn compare_says_where_a_log_goes() {
    assert_holds(
        &Folder::new().expect(2, "compare EKF log.csv").stderr,
        "after `--log`",
    );
}
