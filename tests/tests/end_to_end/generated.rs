//! The C and Rust of an observer and three filters, so that a review shows what a change does to them.

use qestim_codegen::Mcu;
use qestim_printer::{Language, render};
use qestim_tests::specs;

#[test]
fn examples_are_as_reviewed() {
    for name in ["adaptive_gain", "ekf", "hg2_ekf", "tracker"] {
        let program = specs::compile(&specs::load(&specs::example(name)), Mcu::default());
        for file in [Language::C, Language::Rust]
            .map(|it| render(&program, it))
            .concat()
        {
            insta::with_settings!({ omit_expression => true }, {
                insta::assert_snapshot!(file.name, file.text);
            });
        }
    }
}
