//! One made-up cell, laid out in many ways.

use super::*;
use qestim_logs::read_table;

const OCV: [f64; 11] = [
    3.05, 3.46, 3.57, 3.63, 3.69, 3.76, 3.85, 3.94, 4.02, 4.1, 4.18,
];

type Outcome = Result<(Tables, FitOptions, Vec<String>), FitError>;

fn read_with(path: &Path, settle: impl FnOnce(&mut FitOptions)) -> Outcome {
    let (mut options, mut notes) = (
        FitOptions {
            capacity: Some(9000.0),
            ..FitOptions::default()
        },
        Vec::new(),
    );
    settle(&mut options);
    let sheet = read_table(path, &options.reading)?.expect("a table");
    Ok((
        Tables::of(&[(path, sheet)], false, &mut options, &mut notes)?,
        options,
        notes,
    ))
}

fn case(name: &str) -> Outcome {
    read_with(
        &Path::new(env!("CARGO_MANIFEST_DIR"))
            .join("tests/tables")
            .join(name),
        |_| (),
    )
}

fn text_with(text: &str, settle: impl FnOnce(&mut FitOptions)) -> Outcome {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("table.csv");
    std::fs::write(&path, text).unwrap();
    read_with(&path, settle)
}

/// A line for each percentage and its voltage, from full.
fn down(header: &str, row: impl Fn(f64, f64) -> String) -> String {
    let rows = (0..11)
        .rev()
        .map(|at| row(10.0 * at as f64, OCV[at]) + "\n");
    format!("{header}\n{}", rows.collect::<String>())
}

fn across(label: &str, cell: impl Fn(f64, f64) -> f64) -> String {
    let cells = (0..11).map(|at| format!(",{:.3}", cell(10.0 * at as f64, OCV[at])));
    format!("{label}{}\n", cells.collect::<String>())
}

#[track_caller]
fn assert_usual(name: &str, outcome: Outcome) -> (Tables, FitOptions, Vec<String>) {
    let found = outcome.unwrap_or_else(|error| panic!("{name}: {error}"));
    let is_on_curve =
        |&(soc, voltage): &(f64, f64)| (voltage - OCV[(10.0 * soc).round() as usize]).abs() < 1e-6;
    let ocv = &found.0.ocv;
    assert!(
        ocv.len() >= 4 && ocv.iter().all(is_on_curve) && ocv[0].0 < 1e-9,
        "{name}: {ocv:?} {:?}",
        found.2
    );
    found
}

#[test]
fn every_case_gives_the_same_ocv() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/tables");
    let names = Vec::from_iter(
        std::fs::read_dir(folder)
            .unwrap()
            .map(|it| it.unwrap().file_name().into_string().unwrap()),
    );
    assert!(names.len() > 10);
    names
        .iter()
        .for_each(|name| drop(assert_usual(name, case(name))));
}

#[test]
fn what_stands_beside_the_ocv_is_used_or_named() {
    assert!((case("charge_discharge.csv").unwrap().0.hysteresis.unwrap() - 0.02).abs() < 1e-9);
    assert!((case("dcir_ignored.csv").unwrap().0.dc_resistances[5].value - 0.15).abs() < 1e-9);
    assert_eq!(case("devicetree.dts").unwrap().1.resistance, Some(0.09));
    for name in ["temperature_column.csv", "three_temperatures.csv"] {
        let notes = case(name).unwrap().2;
        assert!(
            notes
                .iter()
                .any(|it| it.contains("at 0 °C differs by -30 mV")),
            "{notes:?}"
        );
    }
    let text = down("SOC,OCV,Energy (Wh),Remark", |soc, ocv| {
        format!("{soc},{ocv},{soc},fine")
    });
    let notes = assert_usual(&text, text_with(&text, |_| ())).2;
    assert!(
        notes[0].contains("left out `Energy (Wh)`, `Remark`"),
        "{notes:?}"
    );
}

#[test]
fn other_layouts_give_it_too() {
    let soc = across("SOC (%)", |soc, _| soc);
    let halves = (0..6).map(|at| {
        format!(
            "{},{},,{},{}\n",
            10 * at,
            OCV[at],
            50 + 10 * at,
            OCV[5 + at]
        )
    });
    let zephyr = OCV.map(|it| format!("{:.0}", 1e6 * it)).join(" ");
    for text in [
        format!("SOC,OCV,,SOC,OCV\n{}", halves.collect::<String>()),
        format!(
            "Cell 18650\n\n{soc}{}{}",
            across("0°C", |_, it| it - 0.03),
            across("25°C", |_, it| it)
        ),
        format!(
            "{}{}{}",
            across("Temp \\ SOC", |soc, _| soc),
            across("-10", |_, it| it - 0.03),
            across("25", |_, it| it)
        ),
        down("SOC / Temp,0,25,45", |soc, ocv| {
            format!("{soc},{},{ocv},{}", ocv - 0.03, ocv + 0.01)
        }),
        down(",OCV (mV),\nDOD,-10 °C,23 °C", |soc, ocv| {
            format!("{} %,{:.0},{:.0}", 100.0 - soc, 1e3 * ocv - 30.0, 1e3 * ocv)
        }),
        down("0 °C,,,25 °C\nSOC,OCV,,SOC,OCV", |soc, ocv| {
            format!("{soc},{},,{soc},{ocv}", ocv - 0.03)
        }),
        down("0 degC\nSOC,OCV", |soc, ocv| {
            format!("{soc},{}", ocv - 0.03)
        }) + &down("\n25 degC\nSOC,OCV", |soc, ocv| format!("{soc},{ocv}")),
        down("Model;X\nCapacity;2500\n\nSoC;U\n%;V", |soc, ocv| {
            format!("{soc};{ocv}").replace('.', ",")
        }),
        down("| Level | Voltage |\n|---|---|", |soc, ocv| {
            format!("| {soc}% | {ocv}V |")
        }),
        down("Remaining (Ah),OCV", |soc, ocv| {
            format!("{},{ocv}", 0.025 * soc)
        }),
        down("Step,SOC,Voltage", |soc, ocv| {
            format!(
                "charge,{soc},{}\ndischarge,{soc},{}",
                ocv + 0.01,
                ocv - 0.01
            )
        }),
        format!("/ {{ /* a; b */ battery {{\n ocv-capacity-table-0 = <{zephyr}>; // all\n }}; }};"),
    ] {
        assert_usual(&text, text_with(&text, |_| ()));
    }
}

#[test]
fn curves_under_load_give_the_ocv_and_the_resistance() {
    for (header, currents) in [
        ("Capacity (mAh),0.2C,1C,2C", [0.5, 2.5, 5.0]),
        ("Capacity (mAh),V @ 500mA,V @ 1A,V @ 3 A", [0.5, 1.0, 3.0]),
    ] {
        let row = |soc: f64, ocv: f64| {
            format!(
                "{},{}",
                2500.0 - 25.0 * soc,
                currents.map(|it| (ocv - 0.06 * it).to_string()).join(",")
            )
        };
        let (tables, options, _) = assert_usual(
            header,
            text_with(&down(header, row), |it| it.capacity = None),
        );
        assert_eq!(options.capacity, Some(9000.0));
        assert!((prior::LASTING_OVER_DC * tables.dc_resistance().unwrap() - 0.06).abs() < 1e-6);
    }
}

#[test]
fn a_doubt_names_the_flag_that_settles_it() {
    let pair = |name: &str, value: &str| (name.to_owned(), value.to_owned());
    let twins = down("SOC,OCV new,OCV old", |soc, ocv| {
        format!("{soc},{ocv},{}", ocv - 0.02)
    });
    let nameless = down("x,y", |soc, ocv| format!("{soc},{}", 1e3 * ocv));
    for (text, columns) in [
        (twins, vec![pair("ocv", "OCV new")]),
        (nameless, vec![pair("soc", "x"), pair("ocv", "2")]),
    ] {
        let error = text_with(&text, |_| ()).err().unwrap().to_string();
        assert!(error.contains("--column ocv=TITLE"), "{error}");
        assert_usual(&text, text_with(&text, |it| it.reading.columns = columns));
    }
    let slip = down("SOC,OCV", |soc, ocv| format!("{soc},{ocv}")).replace("100,", "1OO,");
    assert!(
        text_with(&slip, |_| ())
            .err()
            .unwrap()
            .to_string()
            .contains(":2:")
    );
    let mislabelled = down("SOC,OCV (V)", |soc, ocv| format!("{soc},{}", 1e3 * ocv));
    assert!(text_with(&mislabelled, |_| ()).is_err());
    assert_usual(
        "mV",
        text_with(&mislabelled, |it| {
            it.reading.units = vec![pair("ocv", "mV")]
        }),
    );
}
