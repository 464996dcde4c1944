//! `format` changes white space and nothing else.

use std::fs;
use std::path::Path;

fn format(text: &str) -> String {
    let formatted = qestim_dsl::format("spec.est", text.as_bytes()).unwrap();
    let again = qestim_dsl::format("spec.est", formatted.as_bytes()).unwrap();
    assert_eq!(again, formatted, "formatting twice");
    formatted
}

#[test]
fn spacing_and_indents_are_made_regular() {
    let untidy = "\n\n  /// A tank.\nestimator  tank every 1s;use \"a  b.est\" ;\n\n\n\
        input u in-1V..1V lsb 1[ mV ];// volts  \n\
        let y=if!(u>0 V){- u ^ 2}else{max (u,1e-3V)*-2 ;\n"
        .replace("-2 ;", "-2} ;")
        + "ekf{\n\n// noise\nQ ( x )=1+\n2;R(u)=(1\n*3);\n\n// last\n\n}// end";
    let tidy = "/// A tank.
estimator tank every 1 s;
use \"a  b.est\";

input u in -1 V .. 1 V lsb 1 [ mV ]; // volts
let y = if !(u > 0 V) { -u^2 } else { max(u, 1e-3 V) * -2 };
ekf {
    // noise
    Q(x) = 1 +
        2;
    R(u) = (1
        * 3);

    // last
} // end
";
    assert_eq!(format(&untidy), tidy);
}

#[test]
fn a_ceiling_and_a_call_without_arguments_are_spaced_like_the_rest() {
    assert_eq!(
        format("ekf{P( x )<=(1m)^2;Q(x)=! asleep ( );}"),
        "ekf {\n    P(x) <= (1 m)^2;\n    Q(x) = !asleep();\n}\n"
    );
}

#[test]
fn tables_keep_their_rows_and_columns() {
    let tidy = "let r = table(
    x, // the charge
    [0, 10,
     20] %,
    y, [1, 2], [
        [ 1,   2],
        // A remark.
        [10, 200],
        [ 3,  -4],
    ] mohm,
);
";
    let flat: String = tidy.lines().map(|it| it.trim().to_owned() + "\n").collect();
    assert_eq!(format(&flat), tidy);
}

#[test]
fn a_file_with_no_declarations_keeps_its_comments() {
    assert_eq!(format(" \n"), "");
    assert_eq!(format("// a\n\n\n  // b"), "// a\n\n// b\n");
}

#[test]
fn a_syntax_error_is_reported_and_an_unknown_name_is_not() {
    let errors = qestim_dsl::format("spec.est", b"let a = 1;\nlet b = ;").unwrap_err();
    assert!(errors.to_string().contains("spec.est:2:"), "{errors}");
    assert_eq!(format("let a=b;"), "let a = b;\n");
}

#[test]
fn the_library_and_the_examples_are_formatted() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let (mut folders, mut count) = (vec![root.join("library"), root.join("../examples")], 0);
    while let Some(folder) = folders.pop() {
        for path in fs::read_dir(folder).unwrap().map(|it| it.unwrap().path()) {
            if path.extension() == Some("est".as_ref()) {
                let text = fs::read_to_string(&path).unwrap();
                assert_eq!(format(&text), text, "{path:?}");
                count += 1;
            } else if path.is_dir() {
                folders.push(path);
            }
        }
    }
    assert!(count > 50);
}
