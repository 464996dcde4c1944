//! Logs as products and hobbyists' loggers write them. All are made up.

use qestim_logs::{LogError, ReadOptions, Recording, read_cell};
use std::path::Path;

const CURRENTS: [f64; 12] = [0.0, 0.0, 2.0, 2.0, 2.0, 0.0, 0.0, 1.0, 1.0, -1.0, -1.0, 0.0];

type Outcome = Result<Recording, LogError>;

fn case_with(name: &str, settle: impl FnOnce(&mut ReadOptions)) -> Outcome {
    let mut options = ReadOptions::default();
    settle(&mut options);
    let path = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/field")
        .join(name);
    Ok(read_cell(&path, &options)?.remove(0))
}

fn case(name: &str) -> Outcome {
    case_with(name, |_| ())
}

fn text_with(text: &str, settle: impl FnOnce(&mut ReadOptions)) -> Outcome {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    case_with(file.path().to_str().unwrap(), settle)
}

/// The usual twelve rows, each written by `row` from its second, its voltage and its current.
fn written(header: &str, row: impl Fn(u32, f64, f64) -> String) -> Outcome {
    let voltage = |at: u32, current: f64| (3900.0 - f64::from(at) - 50.0 * current) / 1e3;
    let rows = (0..)
        .zip(CURRENTS)
        .map(|(at, it)| row(at, voltage(at, it), it) + "\n");
    text_with(&format!("{header}\n{}", rows.collect::<String>()), |_| ())
}

fn pair(name: &str, value: &str) -> (String, String) {
    (name.to_owned(), value.to_owned())
}

fn span(log: &Recording) -> f64 {
    log.time[log.time.len() - 1] - log.time[0]
}

#[track_caller]
fn assert_usual(name: &str, log: Outcome, [seconds, volts, amperes]: [f64; 3]) -> Recording {
    let log = log.unwrap_or_else(|error| panic!("{name}: {error}"));
    assert_eq!(
        log.current,
        CURRENTS.map(|it| it * amperes + 0.0),
        "{name}: {log:?}"
    );
    assert!(
        (span(&log) - seconds).abs() < 1e-3 && (log.voltage[0] - volts).abs() < 1e-9,
        "{name}: {log:?}"
    );
    log
}

const USUAL: [f64; 3] = [11.0, 3.9, 1.0];

#[track_caller]
fn assert_names(log: Outcome, flag: &str) -> LogError {
    let error = log.expect_err(flag);
    assert!(error.cure.contains(flag), "{error}");
    error
}

#[test]
fn each_form_gives_the_same_rows() {
    for name in [
        "px4_microseconds.csv",
        "serial_arduino_prefix.txt",
        "serial_key_value.txt",
        "home_assistant.csv",
        "two_current_columns.csv",
        "json_lines.jsonl",
    ] {
        assert_usual(name, case(name), USUAL);
    }
    assert_usual("newest", case("newest_first.csv"), [660.0, 3.9, 1.0]);
    assert_usual("units", case("units_in_cells.csv"), [11.0, 15.6, 10.0]);
    assert_usual("radio", case("radio_tx_battery.csv"), [11.0, 15.6, 5.0]);
    let by_number = |it: &mut ReadOptions| {
        it.columns = vec![
            pair("time", "2"),
            pair("current", "3"),
            pair("voltage", "4"),
        ]
    };
    assert_usual(
        "flags",
        case_with("blank_flag_column.csv", by_number),
        USUAL,
    );
}

#[test]
fn other_captures_and_headers_give_them_too() {
    type Row = fn(u32, f64, f64) -> String;
    let forms: [(&str, Row); 16] = [
        ("boot: v1.2", |t, v, i| {
            format!(
                "\x1b[0;32mI ({}) bms: vbat={v}V ibat={}mA\x1b[0m",
                1000 * t + 7,
                1e3 * i
            )
        }),
        ("", |t, v, i| {
            format!(
                "[{:9.6}] gauge: voltage={v} current={i} state=ok",
                f64::from(t) + 59.5
            )
        }),
        ("", |t, v, i| {
            format!(
                "12:00:{t:02}.001 -> Bus Voltage: {v} V\n12:00:{t:02}.002 -> Current: {} mA\n12:00:{t:02}.003 -> ",
                1e3 * i
            )
        }),
        ("", |t, v, i| format!("2025-03-14 12:00:{t:02} V={v},I={i}")),
        ("", |t, v, i| {
            format!("time_ms:{},voltage:{v},current:{i}", 1000 * t)
        }),
        ("", |t, v, i| {
            format!(
                r#"{{"timestamp": "2025-03-14T12:00:{t:02}+01:00", "battery": {{"voltage": {v}, "current": {i}}}}}"#
            )
        }),
        ("[12:00:00.000] voltage;current", |t, v, i| {
            format!("[12:00:{t:02}.500] {v};{i}")
        }),
        (
            "time,Battery,,Motor,\ntime,Voltage,Current,Voltage,Current\ns,V,A,V,A",
            |t, v, i| format!("{t},{v},{i},12,3"),
        ),
        (
            "TIMESTAMP,BattV,Current\nTS,Volts,Amps\n,Smp,Avg",
            |t, v, i| format!("2025-03-14 12:00:{t:02},{v},{i}"),
        ),
        ("time/s,|I|/A,<I>/mA,|Ewe|/V,Ewe/V", |t, v, i| {
            format!("{t},0,{},0,{v}", -1e3 * i)
        }),
        ("timestamp,voltage (V),current (A)", |t, v, i| {
            format!(
                "{},{v},{i}",
                1_741_996_795_000_000 + 1_000_000 * u64::from(t)
            )
        }),
        ("time,voltage (V),current (A)", |t, v, i| {
            format!("{:.9},{v},{i}", 45_730.5 + f64::from(t) / 86_400.0)
        }),
        ("time,voltage (V),current (A)", |t, v, i| {
            format!("Fri Mar 14 2025 12:00:{t:02} GMT+0100 (CET),{v},{i}")
        }),
        ("time (s),voltage (10mV),current (0.1A)", |t, v, i| {
            format!("{t},{},{}", 100.0 * v, 10.0 * i)
        }),
        ("time (s),voltage,current", |t, v, i| {
            format!(
                "{t},{v} V,{}",
                if i == 1.0 {
                    "1000 mA".into()
                } else {
                    format!("{i} A")
                }
            )
        }),
        ("time (s),cell 1 (mV),cell 2 (mV),current (A)", |t, v, i| {
            format!("{t},{0},{0},{i}", 500.0 * v)
        }),
    ];
    for (header, row) in forms {
        assert_usual(
            &format!("{header} {}", row(0, 3.9, 0.0)),
            written(header, row),
            USUAL,
        );
    }
}

#[test]
fn a_long_log_is_read_from_its_last_row_and_keeps_its_line_numbers() {
    let rows = (0..30_000)
        .rev()
        .map(|at| format!("{at},{},4\n", if at == 7 { "" } else { "0" }));
    let log = text_with(
        &format!(
            "time (s),current (A),voltage (V)\n{}",
            rows.collect::<String>()
        ),
        |_| (),
    )
    .unwrap();
    assert!(log.time.iter().copied().eq((0..30_000).map(f64::from)));
    assert!(
        log.notes.iter().any(|it| it.ends_with("line 29994")),
        "{:?}",
        log.notes
    );
}

#[test]
fn a_history_holds_each_value_until_it_changes() {
    let changes = [
        ("current", "0", 0),
        ("current", "2", 10),
        ("current", "0", 50),
        ("voltage", "4", 0),
        ("voltage", "unavailable", 1),
        ("voltage", "3.9", 10),
        ("voltage", "4", 50),
    ];
    let rows = changes
        .map(|(name, value, at)| format!("sensor.bank_{name},{value},2025-03-14T12:00:{at:02}Z\n"));
    let log = text_with(
        &format!("entity_id,state,last_changed\n{}", rows.concat()),
        |_| (),
    )
    .unwrap();
    let charge: f64 = (1..log.time.len())
        .map(|at| log.current[at] * (log.time[at] - log.time[at - 1]))
        .sum();
    assert_eq!(charge, 80.0, "{log:?}");
}

#[test]
fn the_temperature_is_the_batterys_in_its_own_scale() {
    for (name, celsius) in [
        ("tenths_of_degree.csv", 28.5),
        ("bms_mosfet_temperature.csv", 22.0),
    ] {
        let kelvin = case(name).unwrap().temperature.unwrap()[0];
        assert!((kelvin - 273.15 - celsius).abs() < 1e-9, "{name}: {kelvin}");
    }
    assert_names(
        written("time (s),voltage (V),current (A),temp", |t, v, i| {
            format!("{t},{v},{i},2981")
        }),
        "--unit temperature=0.1K",
    );
}

#[test]
fn time_is_what_has_elapsed() {
    assert_eq!(span(&case("maccor_clock_change.001").unwrap()), 3540.0);
    assert_eq!(span(&case("datenum.mat").unwrap()), 599.0);
    for (day, before, after) in [("03-30", "01:59", "03:00"), ("10-26", "02:59", "02:00")] {
        let row = |t, v, i| match t {
            ..6 => format!("2025-{day} {before}:{},{v},{i}", 54 + t),
            _ => format!("2025-{day} {after}:0{},{v},{i}", t - 6),
        };
        assert_usual(day, written("time,voltage (V),current (A)", row), USUAL);
    }
    assert_eq!(
        assert_names(case("clock_jump.csv"), "clock was set").line,
        Some(3)
    );
    assert_names(
        written("time,voltage (V),current (A)", |t, v, i| {
            format!("{},{v},{i}", 1000 * t)
        }),
        "--unit time",
    );
}

#[test]
fn one_of_several_batteries_must_be_chosen() {
    let name = "ardupilot_two_batteries.csv";
    assert_names(case(name), "--rows 'Inst=0'");
    assert_usual(
        name,
        case_with(name, |it| it.rows = Some(pair("Inst", "0"))),
        USUAL,
    );
    assert_names(
        case_with(name, |it| it.rows = Some(pair("Inst", "7"))),
        "`0`, `1`",
    );
}

#[test]
fn a_current_with_no_unit_must_fit_the_physics() {
    let name = "milliamps_no_unit.csv";
    assert_names(case(name), "--unit current=mA");
    assert_usual(
        name,
        case_with(name, |it| it.units = vec![pair("current", "mA")]),
        [11.0, 3.9, 0.25],
    );
    for (ampere_hours, amperes) in [(0.5, 0.25), (280.0, 250.0)] {
        assert_usual(
            name,
            case_with(name, |it| it.capacity = Some(3600.0 * ampere_hours)),
            [11.0, 3.9, amperes],
        );
    }
}

#[test]
fn a_bpx_file_is_named() {
    let error = text_with("{\n \"Header\": {\n  \"BPX\": 0.4\n }\n}\n", |_| ()).unwrap_err();
    assert!(error.cause.contains("BPX"), "{error}");
}
