//! Inputs for the self-test, and the checksum that the interpreter gets from them.

use crate::Machine;
use crate::design::Scenario;
use crate::program::{Column, Port, Program, SelfTest, Table};

/// Steps from the start of each of the first design runs.
const RUNS: usize = 3;
const STEPS_PER_RUN: usize = 12;
/// Steps with the inputs at and past their limits, which take the step's rare paths.
const HOSTILE_STEPS: usize = 12;
// The members of an array take the rows of each sixteen in another order.
const _: () = assert!((RUNS * STEPS_PER_RUN + HOSTILE_STEPS).is_multiple_of(16));

fn hostile(port: &Port, input: usize, step: usize) -> i32 {
    let beyond = i32::from(step % 3 == 2);
    match step >> (input % 3) & 1 {
        0 => port.min.saturating_sub(beyond).max(-i32::MAX),
        _ => port.max.saturating_add(beyond),
    }
}

pub(super) fn write(program: &mut Program, scenarios: &[Scenario]) -> SelfTest {
    let usual = scenarios
        .iter()
        .take(RUNS)
        .flat_map(|run| run.inputs.iter().take(STEPS_PER_RUN));
    let mut rows: Vec<Vec<i32>> = usual
        .map(|row| row.iter().map(|&it| it as i32).collect())
        .collect();
    let ports = || (program.inputs.iter().filter(|it| it.shape.index() == 0)).enumerate();
    rows.extend(
        (0..HOSTILE_STEPS).map(|step| ports().map(|(at, port)| hostile(port, at, step)).collect()),
    );

    let (mut machine, mut outputs) = (Machine::new(program), vec![0; program.outputs.len()]);
    let mut words = Vec::new();
    for step in 0..rows.len() {
        let members = ports()
            .flat_map(|(at, port)| (0..port.shape.size().unwrap_or(1)).map(move |it| (at, it)));
        let row: Vec<i32> = members
            .map(|(at, member)| rows[step ^ (member & 15)][at])
            .collect();
        words.push(machine.step(&row, &mut outputs).cast_signed());
        words.extend(&outputs);
    }
    (0..program.slots.len()).for_each(|slot| words.extend(machine.slot(slot)));
    let bytes: Vec<u8> = words.into_iter().flat_map(i32::to_le_bytes).collect();

    let column = |(at, port): (usize, &Port)| {
        Column::of_integers(port.field(), rows.iter().map(|row| row[at]).collect())
    };
    let columns: Vec<Column> = ports().map(column).collect();
    let table = (!columns.is_empty()).then(|| {
        program.tables.push(Table {
            name: "test_inputs".to_owned(),
            doc: "the inputs of each step of the self-test".to_owned(),
            columns,
        });
        program.tables.len() - 1
    });
    SelfTest {
        steps: rows.len(),
        table,
        checksum: crc32fast::hash(&bytes),
    }
}
