//! `build` in a project: checked-in code, Make rules and packages.

use crate::{Folder, TANK, assert_holds};
use std::fs;
use std::process::Command;

const CALLER: &str = "#include <tank.h>
static tank_t tank;
static int32_t level(int32_t flow) {
    const tank_input_t in = {flow};
    tank_output_t out;
    tank_init(&tank);
    tank_step(&tank, &in, &out);
    return out.level;
}
";

impl Folder {
    /// The standard output of a tool that must succeed.
    #[track_caller]
    pub fn tool(&self, line: &str) -> String {
        let mut words = line.split_whitespace();
        succeed(
            Command::new(words.next().unwrap())
                .args(words)
                .current_dir(&self.0),
        )
    }

    fn has(&self, name: &str) -> bool {
        self.0.path().join(name).is_file()
    }

    /// Moves the tank's rate to a file that the spec uses.
    fn split_spec(&self) {
        self.write(
            "tank.est",
            &TANK.replace("der(level) = flow;", "use \"the rate.est\";"),
        );
        self.write("the rate.est", "der(level) = flow;\n");
    }
}

#[track_caller]
pub fn succeed(command: &mut Command) -> String {
    let output = command.output();
    let output = output.unwrap_or_else(|error| panic!("cannot start {command:?}: {error}"));
    let [stdout, stderr] = [&output.stdout, &output.stderr].map(|it| String::from_utf8_lossy(it));
    assert!(
        output.status.success(),
        "{command:?}: {}\n{stdout}{stderr}",
        output.status
    );
    stdout.into_owned()
}

#[test]
fn check_names_what_is_missing_or_stale_and_writes_nothing() {
    let folder = Folder::new();
    folder.split_spec();
    let stderr = folder
        .expect(1, "build tank.est --out gen --mcu avr --check")
        .stderr;
    assert_holds(&stderr, "tank.c is missing");
    assert_holds(&stderr, "`qestim build tank.est --mcu avr --out gen`");
    assert!(!folder.0.path().join("gen").exists());

    folder.expect(0, "build tank.est --out gen");
    let source = folder.read("gen/tank.c");
    let current = folder.expect(0, "build ./tank.est --check --out gen --mcu cortex-m0");
    assert_eq!(current.stdout + &current.stderr, "");
    folder.expect(1, "build tank.est --out gen --mcu avr --check");

    folder.write("gen/tank.c", &source.replace('\n', "\r\n"));
    folder.expect(0, "build tank.est --out gen --check");
    folder.write("gen/tank.c", &format!("{source}/* An edit. */\n"));
    let stderr = folder.expect(1, "build tank.est --out gen --check").stderr;
    assert!(
        stderr.contains("tank.c is stale") && !stderr.contains("tank.h"),
        "{stderr}"
    );

    folder.write("gen/tank.c", &source);
    folder.write("the rate.est", "der(level) = flow / 2;\n");
    assert_holds(
        &folder.expect(1, "build tank.est --out gen --check").stderr,
        "tank.h is stale",
    );
    assert_eq!(folder.read("gen/tank.c"), source);
}

#[test]
fn the_command_in_a_file_gives_that_file_again() {
    let folder = Folder::new();
    for (flags, file) in [
        ("--optimize size --mcu rv32ec", "tank.h"),
        ("--lang rust --arith f32 --defmt", "tank.rs"),
        ("--package zephyr", "zephyr/Kconfig"),
    ] {
        folder.expect(0, &format!("build tank.est {flags}"));
        let text = folder.read(file);
        assert_holds(
            &text,
            concat!("qestim ", env!("CARGO_PKG_VERSION"), ", spec hash "),
        );
        let (_, call) = text.split_once("To regenerate: qestim ").unwrap();
        folder.expect(0, &format!("{} --check", call.lines().next().unwrap()));
    }
}

#[test]
fn rust_derives_defmt_only_on_request() {
    let folder = Folder::new();
    for (flags, derives) in [("", 0), (" --defmt", 3), (" --defmt --arith f32", 3)] {
        folder.expect(0, &format!("build tank.est --lang rust{flags}"));
        assert_eq!(
            folder.read("tank.rs").matches("::defmt::Format)]").count(),
            derives
        );
    }
    assert_holds(
        &folder.expect(2, "build tank.est --defmt").stderr,
        "--lang rust",
    );
}

#[test]
fn a_package_has_the_files_that_its_system_looks_for() {
    let folder = Folder::new();
    for (system, files) in [
        ("cmake", "CMakeLists.txt include/tank.h"),
        (
            "zephyr",
            "zephyr/module.yml zephyr/Kconfig zephyr/CMakeLists.txt include/tank.h",
        ),
        ("esp-idf", "CMakeLists.txt idf_component.yml include/tank.h"),
        ("arduino", "library.properties library.json src/tank.h"),
    ] {
        let call = format!("build tank.est --package {system} --out {system}");
        folder.expect(0, &call);
        for file in files.split(' ').chain(["src/tank.c"]) {
            assert!(folder.has(&format!("{system}/{file}")), "{system}/{file}");
        }
        folder.expect(0, &call);
        folder.expect(0, &format!("{call} --check"));
    }
    let manifest: serde_json::Value =
        serde_json::from_str(&folder.read("arduino/library.json")).unwrap();
    assert_eq!(manifest["headers"], "tank.h");
    folder.expect(2, "build tank.est --package cmake --lang rust");
    assert_holds(
        &folder.expect(2, "build tank.est --package make").stderr,
        "esp-idf",
    );
}

#[test]
fn neither_a_package_nor_a_rule_replaces_the_users_files() {
    let folder = Folder::new();
    folder.write("CMakeLists.txt", "project(mine)\n");
    assert_holds(
        &folder.expect(1, "build tank.est --package cmake").stderr,
        "--out",
    );
    assert_eq!(folder.read("CMakeLists.txt"), "project(mine)\n");
    assert_eq!(folder.file_count(), 3);
    folder.expect(1, "build tank.est --depfile tank.est");
    assert_eq!(folder.read("tank.est"), TANK);
}

#[test]
#[ignore = "needs make"]
fn make_regenerates_once_for_each_change_of_a_used_file() {
    let folder = Folder::new();
    folder.split_spec();
    let qestim = env!("CARGO_BIN_EXE_qestim");
    folder.write(
        "Makefile",
        &format!("tank.c: tank.est\n\t'{qestim}' build $< --depfile tank.d\n-include tank.d\n"),
    );
    let regenerates = || folder.tool("make").contains("wrote");
    assert!(regenerates() && !regenerates());
    // Also where the text stays the same.
    let used = fs::File::options()
        .append(true)
        .open(folder.0.path().join("the rate.est"));
    used.unwrap()
        .set_modified(std::time::SystemTime::now())
        .unwrap();
    assert!(regenerates() && !regenerates());
    folder.write("tank.est", TANK);
    fs::remove_file(folder.0.path().join("the rate.est")).unwrap();
    assert!(regenerates() && !regenerates());
}

#[test]
#[ignore = "needs cmake, make and g++"]
fn cmake_links_two_packages_into_a_cpp_program() {
    let folder = Folder::new();
    folder.expect(0, "build tank.est --package cmake --out tank");
    // This one needs the maths library.
    let leak = TANK
        .replace("tank", "leak")
        .replace("= flow", "= flow * exp(-level / 5 m)");
    folder.write("leak.est", &leak);
    folder.expect(0, "build leak.est --package cmake --out leak --arith f32");
    let main = "int main() { return level(500) != 1500; }\n";
    folder.write("main.cpp", &format!("#include <leak.h>\n{CALLER}{main}"));
    folder.write(
        "leaks.c",
        &format!(
            "{}int main(void) {{ return level(0) != 1000; }}\n",
            CALLER.replace("tank", "leak")
        ),
    );
    folder.write(
        "CMakeLists.txt",
        "cmake_minimum_required(VERSION 3.13)\nproject(user C CXX)\n\
         add_subdirectory(tank)\nadd_subdirectory(leak)\n\
         add_executable(both main.cpp)\ntarget_link_libraries(both PRIVATE qestim::tank qestim::leak)\n\
         add_executable(leaks leaks.c)\ntarget_link_libraries(leaks PRIVATE qestim::leak)\n",
    );
    folder.tool("cmake -B build");
    folder.tool("cmake --build build");
    for program in ["build/both", "build/leaks"] {
        succeed(&mut Command::new(folder.0.path().join(program)));
    }
}

#[test]
#[ignore = "needs arduino-builder and arduino-core-avr"]
fn a_sketch_for_an_uno_finds_and_links_the_library() {
    let folder = Folder::new();
    folder.expect(
        0,
        "build tank.est --package arduino --mcu avr --out libraries/tank",
    );
    let sketch = "void setup() {}\nvoid loop() { analogWrite(3, level(analogRead(0))); }\n";
    fs::create_dir(folder.0.path().join("sketch")).unwrap();
    folder.write("sketch/sketch.ino", &format!("{CALLER}{sketch}"));
    // Debian's Arduino core needs DECIMAL_DIG, which its avr-gcc defines for C only.
    let printed = folder.tool(
        "arduino-builder -compile -verbose -fqbn arduino:avr:uno -libraries libraries \
         -prefs compiler.cpp.extra_flags=-DDECIMAL_DIG=__DECIMAL_DIG__ \
         -hardware /usr/share/arduino/hardware -hardware /usr/share/arduino-builder -tools /usr/bin sketch/sketch.ino",
    );
    assert_holds(&printed, "Using library tank");
    assert_holds(&printed, "Sketch uses");
}

#[test]
fn build_and_new_report_as_json() {
    let folder = Folder::new();
    let built = folder.json("build tank.est --out made --json");
    assert_eq!(
        built["files"],
        serde_json::json!(["made/tank.h", "made/tank.c"])
    );
    assert_eq!(built["outputs"][0]["lsb"], 0.001);
    assert_eq!(
        folder.json("new --example tilt --json")["files"][0],
        "tilt.est"
    );
    assert_holds(&folder.read("tilt.est"), "atan2");
    assert_eq!(folder.json("new --json")["examples"][0]["name"], "tilt");
}

#[test]
fn a_chip_is_named_as_its_profile_or_all_are_listed() {
    let folder = Folder::new();
    assert_eq!(
        folder.json("build tank.est --mcu cortex-m23 --json")["mcu"],
        "cortex-m0"
    );
    assert_holds(
        &folder.expect(2, "build tank.est --mcu z80").stderr,
        "avr: atmega",
    );
}

#[test]
fn names_that_c_headers_take_get_a_warning_and_stay() {
    let folder = Folder::new();
    folder.write(
        "time.est",
        &TANK.replace("tank", "time").replace("flow", "I"),
    );
    let warnings = folder.expect(0, "build time.est").stderr;
    assert_holds(&warnings, "`time.h` hides");
    assert_holds(&warnings, "`I` is a macro in `<complex.h>`");
    assert_holds(&folder.read("time.h"), "int32_t I;");
    assert_eq!(folder.expect(0, "build time.est --lang rust").stderr, "");
}

#[test]
#[cfg(unix)]
#[ignore = "needs make and ninja"]
fn make_and_ninja_follow_a_copied_tree_with_a_link_and_a_colon_in_it() {
    let qestim = env!("CARGO_BIN_EXE_qestim");
    let rule = format!("'{qestim}' build tank.est --depfile tank.d");
    let make = format!("tank.c: tank.est\n\t{rule}\n-include tank.d\n");
    let ninja = format!(
        "rule q\n  command = {rule}\n  depfile = tank.d\nbuild tank.c tank.h: q tank.est\n"
    );
    for (tool, name, rules) in [("make", "Makefile", make), ("ninja", "build.ninja", ninja)] {
        let (first, copy) = (Folder::new(), Folder::new());
        first.write(name, &rules);
        first.write(
            "tank.est",
            &TANK.replace("der(level) = flow;", "use \"a:b.est\";"),
        );
        first.write("real.est", "der(level) = flow;\n");
        first.tool("ln -s real.est a:b.est");
        assert!(
            first.tool(tool).contains("wrote") && !first.tool(tool).contains("wrote"),
            "{tool}"
        );
        first.tool(&format!("cp -a . {}", copy.0.path().display()));
        copy.write("other.est", "der(level) = flow / 2;\n");
        copy.tool("ln -sf other.est a:b.est");
        assert!(
            copy.tool(tool).contains("wrote") && !copy.tool(tool).contains("wrote"),
            "{tool}"
        );
    }
}

#[test]
#[ignore = "needs cmake, make and arm-none-eabi-gcc"]
fn cmake_builds_the_library_for_the_core_of_the_firmware() {
    let folder = Folder::new();
    folder.expect(0, "build tank.est --package cmake --out tank");
    folder.write(
        "main.c",
        &format!("{CALLER}int main(void) {{ return level(1); }}\n"),
    );
    folder.write(
        "CMakeLists.txt",
        "cmake_minimum_required(VERSION 3.13)\nproject(user C)\nadd_subdirectory(tank)\n\
         add_executable(image main.c)\ntarget_link_libraries(image PRIVATE qestim::tank)\n\
         target_compile_options(image PRIVATE -mcpu=cortex-m0 -mthumb)\n\
         target_link_options(image PRIVATE -mcpu=cortex-m0 -mthumb --specs=nosys.specs)\n",
    );
    folder.tool(
        "cmake -B build -DCMAKE_SYSTEM_NAME=Generic -DCMAKE_C_COMPILER=arm-none-eabi-gcc \
         -DCMAKE_TRY_COMPILE_TARGET_TYPE=STATIC_LIBRARY",
    );
    folder.tool("cmake --build build");
    let attributes = folder.tool("arm-none-eabi-readelf -A build/image");
    assert!(
        attributes.contains("v6S-M") && !attributes.contains("Tag_ARM_ISA_use: Yes"),
        "{attributes}"
    );
}

#[test]
#[ignore = "needs arm-none-eabi-gcc"]
fn a_unity_build_keeps_its_own_options() {
    let folder = Folder::new();
    folder.expect(0, "build tank.est");
    let own = "int own(int x) { return x * 10; }\n";
    folder.write("alone.c", own);
    folder.write("unity.c", &format!("#include \"tank.c\"\n{own}"));
    let [alone, unity] = ["alone", "unity"].map(|name| {
        let assembly = folder.tool(&format!(
            "arm-none-eabi-gcc -mcpu=cortex-m0plus -O2 -S -o - {name}.c"
        ));
        let body = assembly
            .split("\nown:")
            .nth(1)
            .unwrap()
            .split(".size")
            .next();
        body.unwrap().to_owned()
    });
    assert_eq!(alone, unity);
}

#[test]
#[ignore = "needs clang, sdcc and sdcc-ucsim"]
fn clang_for_avr_and_sdcc_take_the_code_of_a_filter() {
    let folder = Folder::new();
    folder.expect(0, "new --cell icr18650_22p --estimator ekf");
    folder.expect(0, "build ekf.est --mcu avr");
    folder.tool("clang --target=avr -mmcu=atmega328p -ffreestanding -O2 -DEKF_STEP_ONLY -c ekf.c");
    folder.expect(0, "build ekf.est");
    let main = "#define EKF_STEP_ONLY\n#include \"ekf.c\"\nstatic ekf_t ekf;\n\
        static int32_t last(void) { const ekf_input_t in = {15000, 3600}; ekf_output_t out; ekf_init(&ekf);\n\
        for (int i = 0; i < 20; i++) ekf_step(&ekf, &in, &out); return out.soc; }\n";
    let print = "#include <stdio.h>\nint main(void) { printf(\"%d\", last()); }\n";
    folder.write("host.c", &format!("{main}{print}"));
    folder.tool("gcc host.c -o host");
    let expected = succeed(&mut Command::new(folder.0.path().join("host")));
    let verdict = format!(
        "volatile uint8_t __at(0xC000) passed;\n\
         int main(void) {{ passed = last() == {expected}L ? 0xA5 : 1; __asm__(\"halt\"); return 0; }}\n"
    );
    folder.write("main.c", &format!("{main}{verdict}"));
    folder.tool("sdcc -mz80 --max-allocs-per-node 10 --data-loc 0xC100 main.c");
    folder.write(
        "script",
        "file \"main.ihx\"\nreset\nrun\ndump /h rom 0xC000 0xC000\nquit\n",
    );
    assert_holds(&folder.tool("sz80 -C script"), " a5 ");
}

#[test]
#[ignore = "slow"]
fn a_dear_form_is_noted_and_a_wider_tolerance_avoids_it() {
    let folder = Folder::new();
    let wide = include_str!("../../../tests/specs/lives/corner.est");
    folder.write("corner.est", &wide.replace("within 0.5", "within 0.01"));
    let said = || folder.expect(0, "build corner.est").stdout;
    assert_holds(&said(), "far cheaper formats");
    folder.write("corner.est", wide);
    assert!(!said().contains("note:"));
}
