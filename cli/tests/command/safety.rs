//! What a safety review asks of the generated files.

use crate::build::succeed;
use crate::firmware::{ROOT, THUMB};
use crate::{Folder, assert_holds};
use std::collections::BTreeSet;
use std::fmt::Write;

const STRICT: &str = "-pedantic -Wall -Wextra -Wconversion -Wshadow -Werror";

impl Folder {
    /// Builds a spec of the repository, and gives the name of the files.
    fn build(&self, spec: &str, flags: &str) -> String {
        let mut command = self.command(format!("build {flags}").trim());
        let printed = succeed(command.arg(format!("{ROOT}/{spec}.est")));
        let path = printed.lines().next().unwrap();
        path.rsplit(['/', '.']).nth(1).unwrap().to_owned()
    }
}

/// The rules in the table of docs/safety.md.
fn deviations() -> BTreeSet<String> {
    let page = include_str!("../../../docs/safety.md");
    let rules = page.lines().filter_map(|line| line.strip_prefix("| rule "));
    rules
        .map(|it| format!("misra-c2012-{}", it.split([',', ' ']).next().unwrap()))
        .collect()
}

#[test]
#[ignore = "needs cppcheck"]
fn the_c_breaks_only_the_misra_rules_that_are_documented() {
    let mut findings = String::new();
    for (spec, flags, platform) in [
        ("examples/hg2_ekf", "", "arm32-wchar_t4"),
        ("examples/ekf", "--mcu cortex-m4", "arm32-wchar_t4"),
        ("examples/adaptive_gain", "--mcu avr", "avr8"),
    ] {
        let folder = Folder::new();
        let name = folder.build(spec, flags);
        // Without a caller in another file, the step should be static.
        let call = format!(
            "uint32_t call({name}_t *self, const {name}_input_t *in, {name}_output_t *out)"
        );
        let body = format!("{{\n    return {name}_step(self, in, out);\n}}\n");
        folder.write(
            "caller.c",
            &format!("#include \"{name}.h\"\n{call};\n{call}\n{body}"),
        );
        folder.tool(&format!(
            "cppcheck --addon=misra --enable=style --std=c99 --platform={platform} \
             --max-configs=1 --template={{id}}:{{file}}:{{line}} --output-file=found {name}.c caller.c"
        ));
        findings += &folder.read("found");
    }
    let rule = |line: &str| line.split(':').next().unwrap().to_owned();
    let rules: BTreeSet<_> = findings
        .lines()
        .map(rule)
        .filter(|it| it.starts_with("misra"))
        .collect();
    let allowed = deviations();
    let new: Vec<_> = findings
        .lines()
        .filter(|it| !allowed.contains(&rule(it)))
        .collect();
    assert!(!allowed.is_empty());
    assert_eq!(rules, allowed, "{new:#?}");
}

#[test]
fn the_c_refuses_a_compiler_that_breaks_its_assumptions() {
    for (flags, oddity, named) in [
        ("", "int64_t uint64_t", "arithmetic_wide_shift"),
        (" --arith f32", "float double", "single_float"),
    ] {
        let folder = Folder::new();
        folder.expect(0, &format!("build tank.est{flags}"));
        folder.write(
            "odd.c",
            &format!("#include <stdint.h>\n#define {oddity}\n#include \"tank.c\"\n"),
        );
        let mut cc = std::process::Command::new("cc");
        let output = cc
            .args(["-fsyntax-only", "odd.c"])
            .current_dir(&folder.0)
            .output()
            .unwrap();
        assert!(!output.status.success());
        assert_holds(&String::from_utf8_lossy(&output.stderr), named);
    }
}

/// Steps three instances of `NAME` in turn with all else, and holds the first to a fourth that ran alone.
const INSTANCES: &str = "
static NAME_t NAME_all[4];
static int32_t NAME_alone[STEPS];
static int32_t NAME_feed(int instance, int32_t milliamps, int32_t millivolts) {
    static NAME_input_t in;
    NAME_output_t out;
    in.current = milliamps;
    in.voltage = millivolts;
    NAME_step(&NAME_all[instance], &in, &out);
    return out.soc;
}
static void NAME_prepare(void) {
    for (int i = 0; i < 4; i++) NAME_init(&NAME_all[i]);
    for (int step = 0; step < STEPS; step++) NAME_alone[step] = NAME_feed(3, 1500, 3800 - step);
}
static int NAME_differs(int step) {
    const int32_t before = NAME_feed(1, INT32_MIN, INT32_MAX);
    const int32_t own = NAME_feed(0, 1500, 3800 - step);
    const int32_t after = NAME_feed(2, -900, 3500 + step);
    return own != NAME_alone[step] || (step == STEPS - 1 && (own == before || own == after));
}
";

/// A program of several estimators, with the headers in one file. Gives the names of its C files.
fn several_estimators(folder: &Folder) -> String {
    let names =
        ["ekf", "adaptive_gain", "cpf"].map(|it| folder.build(&format!("examples/{it}"), ""));
    let each = |text: &str| {
        names
            .iter()
            .map(|name| text.replace("NAME", name))
            .collect::<String>()
    };
    let main = format!(
        "{}#define STEPS 200\n{}int main(void) {{\nint faults = 0;\n{}\
         for (int step = 0; step < STEPS; step++) {{ {} }}\nreturn faults != 0;\n}}\n",
        each("#include \"NAME.h\"\n"),
        each(INSTANCES),
        each("NAME_prepare();\nfaults += !NAME_self_test();\n"),
        each("faults += NAME_differs(step);"),
    );
    folder.write("main.c", &main);
    each("NAME.c ")
}

#[test]
#[ignore = "slow"]
fn estimators_link_together_and_their_instances_are_independent() {
    let folder = Folder::new();
    let sources = several_estimators(&folder);
    folder.tool(&format!("cc -std=c99 {STRICT} main.c {sources} -o pack"));
    succeed(&mut std::process::Command::new(
        folder.0.path().join("pack"),
    ));
    // Private names are prefixed too, so a firmware may be built as one file.
    let whole: String = sources
        .split_whitespace()
        .map(|it| format!("#include \"{it}\"\n"))
        .collect();
    folder.write("whole.c", &whole);
    folder.tool(&format!("cc -std=c99 {STRICT} -fsyntax-only whole.c"));
}

/// Links every public function of the modules, with a panic handler that no linker can satisfy.
fn firmware_without_panics(modules: &[(String, String)]) -> String {
    let (mut items, mut uses) = (String::new(), String::new());
    for (name, text) in modules {
        writeln!(items, "mod {name};").unwrap();
        let mut owner = "";
        for line in text.lines() {
            owner = line
                .strip_prefix("impl ")
                .map_or(owner, |it| it.trim_end_matches(" {"));
            if let Some((function, _)) = line
                .strip_prefix("    pub fn ")
                .and_then(|it| it.split_once('('))
            {
                writeln!(
                    uses,
                    "core::hint::black_box({name}::{owner}::{function} as *const ());"
                )
                .unwrap();
            }
        }
    }
    for function in ["step", "sleep", "restore", "self_test", "soc"] {
        assert_holds(&uses, &format!("::{function} "));
    }
    format!(
        "#![no_std]\n#![no_main]\n{items}\
         #[unsafe(no_mangle)] extern \"C\" fn _start() {{ {uses} }}\n\
         unsafe extern \"C\" {{ safe fn a_panic_is_linked() -> !; }}\n\
         #[panic_handler] fn panic(_: &core::panic::PanicInfo) -> ! {{ a_panic_is_linked() }}\n"
    )
}

#[test]
#[ignore = "needs rustc for a Cortex-M0, arm-none-eabi-ld, and crates.io"]
fn the_rust_links_no_panic() {
    let folder = Folder::new();
    let module = |(spec, mcu)| {
        let name = folder.build(
            &format!("examples/{spec}"),
            &format!("--lang rust --mcu {mcu}"),
        );
        let text = folder.read(&format!("{name}.rs"));
        (name, text)
    };
    let modules = [
        ("hg2_ekf", "cortex-m0"),
        ("cpf", "cortex-m4"),
        ("adaptive_gain", "cortex-m0"),
    ]
    .map(module);
    folder.write("main.rs", &firmware_without_panics(&modules));
    folder.write("Cargo.lock", include_str!("../../../Cargo.lock"));
    folder.write(
        "Cargo.toml",
        "[package]\nname = \"calm\"\nedition = \"2024\"\n[[bin]]\nname = \"calm\"\npath = \"main.rs\"\n\
         [dependencies]\nfixed = \"1\"\n[workspace]\n",
    );
    let link = |flags: &str| {
        let mut cargo = qestim_emulate::cross_cargo(THUMB, folder.0.path()).unwrap();
        cargo.env(
            "CARGO_TARGET_DIR",
            concat!(env!("CARGO_TARGET_TMPDIR"), "/cross"),
        );
        cargo
            .args(["rustc", "--release", "--target", THUMB, "--"])
            .args(flags.split(' '));
        cargo
    };
    for level in ["3", "s", "z"] {
        succeed(&mut link(&format!("-Copt-level={level}")));
    }
    // rustc cannot see the proof, so its own checks bring the handler in.
    let checked = link("-Copt-level=1 -Coverflow-checks=on").output().unwrap();
    assert_holds(
        &String::from_utf8_lossy(&checked.stderr),
        "a_panic_is_linked",
    );
}
