//! What a log means, and what is said of one that cannot be read.

use qestim_dsl::Model;
use qestim_lab::{Log, LogError, Sample, Samples};
use std::io::Cursor;
use std::path::Path;

const FIXED: &str = "1 s";
const IRREGULAR: &str = "10 ms .. 60 s lsb 1 ms";

fn model(period: &str) -> Model {
    let text = format!(
        "estimator t every {period};
         input current in -9 A .. 9 A lsb 1 mA;
         input temperature in 0 degC .. 60 degC lsb 0.1 degC;
         state soc in 0 .. 1 = 1; der(soc) = -current / 1 Ah * temperature / 300 K;
         output soc lsb 0.01 % within 0.1 %;"
    );
    qestim_dsl::load_text("t.est", &text, Path::new("."))
        .unwrap_or_else(|errors| panic!("{}", errors.render(false)))
}

fn read(period: &str, bytes: impl Into<Vec<u8>>) -> Result<(Vec<Sample>, Vec<String>), LogError> {
    let mut log = Log::from_reader("log.csv", Cursor::new(bytes.into()), &model(period))?;
    let mut samples = Vec::new();
    while let Some(sample) = log.next_sample()? {
        samples.push(sample.clone());
    }
    Ok((samples, log.notes().to_vec()))
}

fn at_times(times: impl IntoIterator<Item = f64>) -> String {
    let rows: String = times
        .into_iter()
        .map(|time| format!("{time},1,300\n"))
        .collect();
    format!("time (s),current (A),temperature (K)\n{rows}")
}

#[test]
fn columns_bind_by_name_and_convert_to_si() {
    let text = "SOC (%),note,temperature [°C],Current (mA),time (ms)\n50,\"a, b\",25,1500,1000\n,,25,0,2000\n";
    let (samples, notes) = read(FIXED, text).unwrap();
    let expected = Sample {
        time: 1.0,
        interval: 1.0,
        inputs: vec![1.5, 298.15],
        truth: vec![Some(0.5)],
    };
    assert_eq!((&samples[0], notes.len()), (&expected, 0));
    assert_eq!(samples[1].truth, [None]);
}

#[test]
fn marks_line_ends_padding_and_empty_rows_change_nothing() {
    let plain = at_times([1.0, 2.0]);
    for variant in [
        format!("\u{feff}{plain}"),
        plain.replace('\n', "\r\n"),
        plain.replace('\n', "\r"),
        plain.replace('\n', ",\n\n,,\n"),
        plain.replace(',', " , "),
        plain.trim_end().to_owned(),
    ] {
        assert_eq!(
            read(FIXED, variant).unwrap(),
            read(FIXED, plain.clone()).unwrap()
        );
    }
}

#[test]
fn the_first_interval_is_that_to_the_second_row() {
    let (samples, _) = read(IRREGULAR, at_times([10.0, 12.0, 12.5])).unwrap();
    let rows: Vec<_> = samples.iter().map(|it| (it.time, it.inputs[2])).collect();
    assert_eq!(rows, [(10.0, 2.0), (12.0, 2.0), (12.5, 0.5)]);
}

#[test]
fn a_column_can_give_dt() {
    let text = "dt (ms),current (A),temperature (K)\n500,1,300\n2000,1,300\n";
    let (samples, _) = read(IRREGULAR, text).unwrap();
    let rows: Vec<_> = samples.iter().map(|it| (it.time, it.inputs[2])).collect();
    assert_eq!(rows, [(0.5, 0.5), (2.5, 2.0)]);
}

#[test]
fn assumptions_are_noted() {
    let (samples, notes) = read(FIXED, "current,temperature (K)\n1,300\n1,300\n").unwrap();
    assert_eq!(samples[1].time, 2.0);
    let expected = [
        "`current` has no unit, so it was read in A; `current (A)` would say so",
        "there is no `time` column, so the rows were taken to be 1 s apart",
    ];
    assert_eq!(notes, expected);
}

#[test]
fn jitter_is_kept_and_drift_is_resampled() {
    let jittery = (0..999).map(|row| f64::from(row) + 0.1 * f64::from(row % 2));
    assert_eq!(read(FIXED, at_times(jittery)).unwrap().0.len(), 999);
    let slow = (0..999).map(|row| f64::from(row) * 1.01);
    let (samples, notes) = read(FIXED, at_times(slow)).unwrap();
    assert_eq!(samples.len(), 1008);
    assert_eq!(
        notes,
        ["the rows are 1.01 s apart on average, and were resampled to 1 s"]
    );
}

#[test]
fn an_error_counts_lines_as_an_editor_does() {
    let text = at_times([1.0]) + "\n\n2,x,300";
    for ending in ["\n", "\r\n", "\r"] {
        for text in [text.clone(), text.clone() + "\n\n3,1,300\n"] {
            assert_eq!(
                read(FIXED, text.replace('\n', ending)).unwrap_err().line,
                Some(5)
            );
        }
    }
}

#[test]
fn each_fault_has_a_cause_and_a_cure() {
    let one_row = at_times([1.0]);
    let faults = [
        (FIXED, String::new()),
        (FIXED, at_times([])),
        (IRREGULAR, one_row.clone()),
        (IRREGULAR, "load,temperature (K)\n1,300\n".to_owned()),
        (FIXED, one_row.replace("(A)", "(V)")),
        (FIXED, one_row.replace("(A)", "(ampz)")),
        (FIXED, one_row.replace("time (s)", "current (mA)")),
        (FIXED, one_row.clone() + "2,inf,300\n"),
        (FIXED, one_row.clone() + "2,1,5,300\n"),
        (FIXED, one_row.clone() + "2,1,\"300\n3,1,300\n"),
        (
            FIXED,
            one_row.replace("(K)", "(K),soc").replace("300", "300,970"),
        ),
        (IRREGULAR, at_times([1.0, 2.0, 3.0, 1.0, 2.0])),
    ];
    let messages = faults.map(|(period, text)| read(period, text).unwrap_err().to_string());
    insta::assert_snapshot!(messages.join("\n"));
}

fn load(text: &str) -> Model {
    qestim_dsl::load_text("t.est", text, Path::new("."))
        .unwrap_or_else(|errors| panic!("{}", errors.render(false)))
}

/// Each step's time and inputs.
fn steps(model: &Model, text: &'static str) -> (Vec<Vec<f64>>, Vec<String>) {
    let mut log = Log::from_reader("log.csv", text.as_bytes(), model).unwrap();
    let mut rows = Vec::new();
    while let Some(sample) = log.next_sample().unwrap() {
        rows.push([&[sample.time], &sample.inputs[..]].concat());
    }
    (rows, log.notes().to_vec())
}

#[test]
fn the_current_takes_the_sign_of_the_spec() {
    let gauge = |sign| {
        load(&format!(
        "estimator t every 1 s; input i_bat in -9 A .. 9 A lsb 1 mA;
         state soc in 0 .. 1 = 1; der(soc) = {sign} i_bat / 1 Ah; output soc lsb 0.01 % within 0.1 %;"
    ))
    };
    let export = "Test Time (s);I/mA;Ecell/V\n1;0;4,0\n2;-1500;3,9\n";
    assert_eq!(steps(&gauge("-"), export).0, [[1.0, 0.0], [2.0, 1.5]]);
    assert_eq!(steps(&gauge(""), export).0, [[1.0, 0.0], [2.0, -1.5]]);
    let clean = "time (s),i_bat (A),voltage (V)\n1,0,4.0\n2,1.5,3.9\n";
    assert_eq!(
        steps(&gauge("-"), clean),
        (vec![vec![1.0, 0.0], vec![2.0, 1.5]], vec![])
    );
    assert!(steps(&gauge(""), clean).1[0].contains("sign was reversed"));
}

#[test]
fn a_motor_keeps_its_sign() {
    let motor = load(
        "estimator t every 1 s; input current in -9 A .. 9 A lsb 1 mA; input voltage in 0 V .. 9 V lsb 1 mV;
         output power = current * voltage lsb 1 mW within 10 mW;",
    );
    let text = "time (s),current (A),voltage (V)\n1,0,1\n2,2,6\n";
    assert_eq!(
        steps(&motor, text),
        (vec![vec![1.0, 0.0, 1.0], vec![2.0, 2.0, 6.0]], vec![])
    );
}

#[test]
fn labels_beside_the_steps_change_nothing() {
    let model =
        load("estimator t every 1 s; input a in -9 .. 9 lsb 1; output y = a lsb 1 within 1;");
    let text = "note,a,date\n# 1,5,2024-01-01\n~2,6,2024-01-01\n,7,2024-01-01\n";
    assert_eq!(steps(&model, text).0, [[1.0, 5.0], [2.0, 6.0], [3.0, 7.0]]);
}

#[test]
fn resampling_conserves_charge() {
    let text = "time (s),current (A),temperature (K)\n0,9,300\n0.5,1,300\n0.75,4,300\n3,2,300\n3.25,4,300\n";
    let currents: Vec<_> = steps(&model(FIXED), text)
        .0
        .iter()
        .map(|it| (it[0], it[1]))
        .collect();
    assert_eq!(currents, [(1.0, 2.0), (2.0, 2.0), (3.0, 3.0)]);
}

#[test]
fn an_irregular_period_joins_short_intervals_and_splits_long_ones() {
    let text = "time (s),current (A),temperature (K)\n0,0,300\n0.5,8,300\n4,0,300\n16,2,300\n";
    let rows = steps(&model("1 s .. 5 s lsb 1 ms"), text).0;
    let rows: Vec<_> = rows[1..].iter().map(|it| (it[0], it[1], it[3])).collect();
    assert_eq!(
        rows,
        [
            (4.0, 1.0, 4.0),
            (8.0, 2.0, 4.0),
            (12.0, 2.0, 4.0),
            (16.0, 2.0, 4.0)
        ]
    );
}

#[test]
fn an_angle_is_resampled_the_short_way_round_and_g_is_gravity() {
    let model = load(
        "estimator t every 1 s;
         input needle in 0 deg .. 360 deg lsb 0.1 deg wraps;
         input pull in -2 gn .. 2 gn lsb 1 mgn;
         input rate in -9 [1/s] .. 9 [1/s] lsb 0.001 [1/s];
         output o = needle + pull / 1 gn + rate * 1 s lsb 0.01 within 0.1;",
    );
    let text = "time (s),needle (deg),pull (g),rate (dps)\n0,340,1,180\n4,20,1,180\n8,20,1,180\n";
    let (steps, _) = steps(&model, text);
    let is_near_north = |step: &Vec<f64>| step[1].cos() > 20.1_f64.to_radians().cos();
    assert!(
        steps.len() >= 8 && steps.iter().all(is_near_north),
        "{steps:?}"
    );
    assert!(
        (steps[2][2] - 9.80665).abs() < 1e-9 && (steps[2][3] - std::f64::consts::PI).abs() < 1e-9
    );
}

#[test]
fn a_packs_cells_are_found_by_the_titles_of_its_monitor() {
    let model = load(
        "estimator t every 1 s;
         input voltage[3] in 2 V .. 5 V lsb 1 mV;
         output o = min(voltage) lsb 1 mV within 2 mV;",
    );
    for text in [
        "time (s),Pack (V),Cell1 (mV),Cell2 (mV),Cell3 (mV),Cell4 (mV)\n1,9.6,3100,3200,3300,0\n",
        "time (s),cell_voltage_03,cell_voltage_02,cell_voltage_01\n1,3.3,3.2,3.1\n",
        "time (s),voltage_cell_v[0],voltage_cell_v[1],voltage_cell_v[2]\n1,3.1,3.2,3.3\n",
    ] {
        assert_eq!(steps(&model, text).0[0][1..], [3.1, 3.2, 3.3], "{text}");
    }
}
