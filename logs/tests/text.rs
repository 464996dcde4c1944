//! One small discharge, written in many ways.

use qestim_logs::{Decimal, LogError, ReadOptions, Recording, Sign, read_cell, read_table};

const PLAIN: &str =
    "time (s),current (A),voltage (V)\n0,0,4.1\n30,1.5,4.0\n60,1.5,3.9\n90,0,3.95\n";

fn read_as(
    name: &str,
    bytes: impl AsRef<[u8]>,
    options: &ReadOptions,
) -> Result<Recording, LogError> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    std::fs::write(&path, bytes).unwrap();
    Ok(read_cell(&path, options)?.remove(0))
}

fn read(bytes: impl AsRef<[u8]>) -> Result<Recording, LogError> {
    read_as("log.csv", bytes, &ReadOptions::default())
}

#[track_caller]
fn assert_plain(log: Result<Recording, LogError>) -> Recording {
    let log = log.unwrap_or_else(|error| panic!("{error}"));
    let times: Vec<_> = log.time.iter().map(|it| it - log.time[0]).collect();
    assert_eq!(times, [0.0, 30.0, 60.0, 90.0]);
    assert_eq!(log.current, [0.0, 1.5, 1.5, 0.0]);
    assert_eq!(log.voltage, [4.1, 4.0, 3.9, 3.95]);
    log
}

/// The plain log with other cells in its first column.
fn timed(title: &str, times: [&str; 4]) -> String {
    let firsts = [title].into_iter().chain(times);
    let rows = firsts
        .zip(PLAIN.lines())
        .map(|(time, row)| format!("{time},{}\n", row.split_once(',').unwrap().1));
    rows.collect()
}

/// The plain log with more columns.
fn beside(cells: [&str; 5]) -> String {
    PLAIN
        .lines()
        .zip(cells)
        .map(|(row, more)| format!("{row},{more}\n"))
        .collect()
}

#[test]
fn encodings_and_separators_change_nothing() {
    let marked = format!("\u{feff}{PLAIN}");
    for bytes in [
        marked.clone().into_bytes(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        PLAIN.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        [b"25 \xb0C, 5\" cell\0\n", PLAIN.as_bytes()].concat(),
        PLAIN.replace(',', ";").replace('.', ",").into_bytes(),
        PLAIN.replace(',', "\t").replace('\n', "\r").into_bytes(),
        PLAIN.replace(',', "   ").into_bytes(),
        PLAIN
            .replace(',', ";")
            .replace('.', ",")
            .replace("3,95", "3.95")
            .into_bytes(),
        beside(["remark", "\"two\nlines\"", "", "", ""]).into_bytes(),
        PLAIN
            .lines()
            .map(|it| format!("\"{it}\"\n"))
            .collect::<String>()
            .into_bytes(),
        PLAIN
            .lines()
            .map(|it| format!("\"{}\"\n", it.replace(',', "\",\"").replace('.', ",")))
            .collect::<String>()
            .into_bytes(),
    ] {
        assert_eq!(assert_plain(read(bytes)).notes, [""; 0]);
    }
}

#[test]
fn testers_layouts_give_the_same_log() {
    for text in [
        "Cell;7\nNominal Voltage;3,7\n\nZeit;Strom;Spannung\n[min];[mA];[mV]\n0;0;4.100\n0,5;−1.500,0;4.000\n1;−1.500,0;3.900\n1,5;0;3.950\n",
        "~a test\n~t/s\t<I>/mA\tEwe/V\n0\t0\t4.1\n30\t-1500\t4\n60\t-1500\t3.9\n90\t0\t3.95\n120\t0",
        "Time,Total Time,Amps,Volts\n0:00:00,25:00:00,0,4.1\n0:00:30,25:00:30,-1.5,4\n0:01:00,25:01:00,-1.5,3.9\n0:00:30,25:01:30,0,3.95\n",
        "Cycle,Cap\n,Step,Type,Step Time\n,,Time(s),Current(A),Voltage(V)\n1,2.5\n,1,Rest,0\n,,0,0,4.1\n,2,CC DChg,60\n,,30,-1.5,4\n,,60,-1.5,3.9\n,,90,0,3.95\n",
        "TestTime,Current,Voltage,DPT Time\n0,0,4.1,5/11/2021 3:40:24 PM\n0.5,-1.5,4,5/11/2021 3:40:54 PM\n1,-1.5,3.9,5/11/2021 3:41:24 PM\n1.5,0,3.95,5/11/2021 3:41:54 PM\n",
    ] {
        assert_plain(read(text));
    }
}

#[test]
fn times_may_be_clocks_or_dates() {
    for (title, times) in [
        ("Time", ["23:59:00", "23:59:30", "00:00:00", "00:00:30"]),
        (
            "Time",
            ["0d 23:59:00", "0d 23:59:30", "1d 00:00:00", "1d 00:00:30"],
        ),
        (
            "Date,Time",
            [
                "28.02.2024,23:59:00",
                "28.02.2024,23:59:30",
                "29.02.2024,00:00:00",
                "29.02.2024,00:00:30",
            ],
        ),
        (
            "Timestamp",
            [
                "03/04/2024 23:59:00",
                "03/04/2024 23:59:30",
                "04/04/2024 00:00:00",
                "04/04/2024 00:00:30",
            ],
        ),
        (
            "Timestamp",
            [
                "03/04/24 11:59:00 PM",
                "03/04/24 11:59:30 PM",
                "03/05/24 12:00:00 AM",
                "03/05/24 12:00:30 AM",
            ],
        ),
        (
            "Timestamp",
            [
                "2024-03-31T01:59:00+01:00",
                "2024-03-31T01:59:30+01:00",
                "2024-03-31T03:00:00+02:00",
                "2024-03-31T01:00:30Z",
            ],
        ),
    ] {
        assert_plain(read(timed(title, times)));
    }
}

#[test]
fn each_repair_is_noted() {
    let damaged = [
        ("30,9,9\n", "left out for repeating a time: line 4"),
        ("0,9,9\n", "left out for a time out of order: line 4"),
        ("9000,9,9\n", "left out for a time out of order: line 4"),
        (
            "45,NaN,\n",
            "left out for lack of a time or of any reading: line 4",
        ),
        (
            "time (s),current (A),voltage (V)\n",
            "left out text between the rows: line 4",
        ),
    ];
    for (row, note) in damaged {
        let log = assert_plain(read(PLAIN.replace("60,", &format!("{row}60,"))));
        assert_eq!(log.notes, [note]);
    }
    let log = assert_plain(read(PLAIN.replace("60,1.5", "60,")));
    assert_eq!(
        log.notes,
        ["`current` kept its last value where it is empty: line 4"]
    );
}

#[test]
fn a_mode_signs_the_current_and_the_counter() {
    let text = "Time (h),Md,I (A),U (V),Cap. [Ah]\n0,R,0,3.7,0\n1,C,1,4.0,1\n2,C,1,4.2,2\n3,D,0.5,3.9,0.5\n4,D,0.5,3.8,1\n5,R,0,3.85,0\n";
    let log = read(text).unwrap();
    assert_eq!(log.current, [0.0, -1.0, -1.0, 0.5, 0.5, 0.0]);
    assert_eq!(
        log.charge.unwrap(),
        [0.0, -1.0, -2.0, -1.5, -1.0, -1.0].map(|it| it * 3600.0)
    );
}

#[test]
fn the_temperature_is_the_cells_or_the_flags_or_the_names() {
    let mut options = ReadOptions::default();
    let kelvin = |name, text: &str, options: &ReadOptions| {
        read_as(name, text, options)
            .unwrap()
            .temperature
            .map(|it| it[0].round())
    };
    assert_eq!(kelvin("a_n10degC.csv", PLAIN, &options), Some(263.0));
    assert_eq!(kelvin("a_P05.csv", PLAIN, &options), Some(278.0));
    assert_eq!(kelvin("a_25C.csv", PLAIN, &options), None);
    assert_eq!(kelvin("0degC_to_40degC.csv", PLAIN, &options), None);
    options.temperature = Some(300.0);
    assert_eq!(kelvin("a_P05.csv", PLAIN, &options), Some(300.0));
    let probes = beside([
        "Chamber Temp (°C),Surface Temp (°F)",
        "5,50",
        "5,50",
        "5,50",
        "5,50",
    ]);
    assert_eq!(kelvin("a.csv", &probes, &options), Some(283.0));
}

#[test]
fn each_doubt_names_the_flag_that_settles_it() {
    fn pair(name: &str, value: &str) -> Vec<(String, String)> {
        vec![(name.to_owned(), value.to_owned())]
    }
    type Settle = fn(&mut ReadOptions);
    let doubts: [(String, &str, Settle); 7] = [
        (
            beside(["Current 2 (A)", "1", "1", "1", "1"]).replace("current", "Current 1"),
            "--column",
            |it| it.columns = pair("current", "2"),
        ),
        (
            "time,current,voltage\n0,0,4100\n1,1,4000\n".into(),
            "--unit voltage",
            |it| it.units = pair("voltage", "mV"),
        ),
        ("t (s),I (A),U (V)\n0,1,4\n1,1,4\n".into(), "--sign", |it| {
            it.sign = Some(Sign::ChargePositive)
        }),
        (
            "t (s),I (A),U (V)\n0,0,4\n1,1,4.1\n2,0,4\n3,1,3.9\n4,0,4\n".into(),
            "--column mode",
            |it| it.sign = Some(Sign::ChargePositive),
        ),
        (
            "t (s)\tI (A)\tU (V)\n0\t0\t4,100\n".into(),
            "--decimal",
            |it| it.decimal = Some(Decimal::Comma),
        ),
        (
            timed(
                "Date",
                ["01/02/2024", "01/04/2024", "02/05/2024", "03/06/2024"],
            ),
            "--unit time",
            |it| it.units = pair("time", "mdy"),
        ),
        (
            timed("time (s),Clock (s)", ["0,0", "1,1", "0,2", "0.5,3"]),
            "--column time",
            |it| it.columns = pair("time", "Clock"),
        ),
    ];
    for (text, flag, settle) in doubts {
        let error = read(&text).expect_err(flag);
        assert!(error.cure.contains(flag), "{error}");
        let mut options = ReadOptions::default();
        settle(&mut options);
        read_as("log.csv", &text, &options).expect(flag);
    }
}

#[test]
fn a_header_alone_has_no_rows_whatever_its_times_are_called() {
    for times in ["time (s)", "Date Time", "Date Time,Test Time (s)"] {
        let error = read(format!("{times},current (A),voltage (V)\n")).unwrap_err();
        assert!(error.to_string().contains("has no rows"), "{error}");
    }
}

#[test]
fn a_mode_may_be_a_letter_before_the_kind_of_step() {
    let log = read("t/s,I/A,U/V,State\n0,0,3.7,R\n1,1,3.6,D_CC\n2,1,3.8,C_CC\n");
    assert_eq!(log.unwrap().current, [0.0, 1.0, -1.0]);
}

#[test]
fn a_patchy_soc_is_no_truth() {
    assert_eq!(
        assert_plain(read(beside(["soc", "1", "", "", "0.9"]))).soc,
        None
    );
}

#[test]
fn a_table_is_read_as_written() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let table = |text: &str| {
        std::fs::write(&file, text).unwrap();
        read_table(file.path(), &ReadOptions::default())
    };
    let columns = |text: &str| {
        let columns = table(text).unwrap().unwrap().tables.remove(0);
        Vec::from_iter(
            columns
                .into_iter()
                .map(|it| format!("{} {:?}", it.title, it.values)),
        )
    };
    assert_eq!(
        columns("From a datasheet\n# SoC [%];OCV [mV]\n0;3000\n50,5;3700\n"),
        ["SoC [%] [0.0, 50.5]", "OCV [mV] [3000.0, 3700.0]"]
    );
    assert_eq!(
        columns("SOC,OCV\n100%,4.2 V\n0%,3000 mV\n"),
        ["SOC (%) [100.0, 0.0]", "OCV (V) [4.2, 3.0]"]
    );
    assert_eq!(
        table("soc,ocv\n0,3\n0.5,3.x\n1,4\n").unwrap_err().line,
        Some(3)
    );
    assert_eq!(table(PLAIN), Ok(None));
}
