//! Runs firmware on simavr. It has no files, so the rows lie in flash, in as many batches as it
//! takes, and the results come over the UART. `avr_harness.c` describes both.

use crate::Error;
use crate::firmware::{ELF, Firmware, Run};
use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read};
use std::process::Stdio;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

/// After a crash simavr waits for a debugger. The longest step that can be timed takes seconds.
const LONGEST_SILENCE: Duration = Duration::from_secs(120);

/// The empty function's one instruction, which belongs to a step too.
const RETURN_CYCLES: u64 = 4;
const BATCH_HEADER_BYTES: u64 = 4;
const TIMER_BYTES: usize = 8;

pub(crate) fn run(firmware: &Firmware, rows: &[Vec<i32>]) -> Result<Run, Error> {
    let sizes = &firmware.sizes;
    let row_bytes = 4 * rows.first().map_or(0, Vec::len).max(1) as u64;
    // Two bytes are for alignment.
    let overhead = BATCH_HEADER_BYTES + sizes.state + 2;
    let for_code = (sizes.flash + sizes.free_flash).saturating_sub(overhead + row_bytes);
    firmware.core.memory.fits("flash", sizes.flash, for_code)?;
    let rows_per_batch = ((sizes.free_flash - overhead) / row_bytes) as usize;

    let mut run = Run::default();
    let mut state = Vec::new();
    for rows in rows.chunks(rows_per_batch) {
        let header = [rows.len() as u16, u16::from(!state.is_empty())];
        let mut batch: Vec<u8> = header.iter().flat_map(|it| it.to_le_bytes()).collect();
        batch.append(&mut state);
        batch.extend(rows.iter().flatten().flat_map(|count| count.to_le_bytes()));
        firmware.link(&batch)?;
        state = read_batch(firmware, rows.len(), simulate(firmware)?, &mut run)?;
    }
    Ok(run)
}

/// Adds a batch's steps to `run`, and gives the state after them.
fn read_batch(
    firmware: &Firmware,
    rows: usize,
    mut sent: BTreeMap<char, Vec<u8>>,
    run: &mut Run,
) -> Result<Vec<u8>, Error> {
    let mut take = |tag, expected: usize| match sent.remove(&tag).unwrap_or_default() {
        bytes if bytes.len() == expected => Ok(bytes),
        bytes => Err(Error::Trace(format!(
            "the firmware sent {} bytes of `{tag}` in place of {expected}",
            bytes.len()
        ))),
    };
    let overhead = cycles(&take('E', TIMER_BYTES)?)?;
    let step_bytes = TIMER_BYTES + 4 * (firmware.outputs + 1);
    for step in take('S', rows * step_bytes)?.chunks(step_bytes) {
        let (timers, results) = step.split_at(TIMER_BYTES);
        let cycles = (cycles(timers)? + RETURN_CYCLES).saturating_sub(overhead);
        run.tally.steps.push(cycles);
        let words = results.as_chunks().0.iter().copied();
        run.results.push(words.map(i32::from_le_bytes).collect());
    }
    run.stack_bytes = run.stack_bytes.max(halfword(&take('K', 2)?, 0));
    take('Z', firmware.sizes.state as usize)
}

fn halfword(bytes: &[u8], index: usize) -> u64 {
    u16::from_le_bytes([bytes[2 * index], bytes[2 * index + 1]]).into()
}

/// The count that agrees with the fine timer, and is nearest to the coarse one.
fn cycles(timers: &[u8]) -> Result<u64, Error> {
    let [fine, coarse, overflowed] = [0, 1, 2].map(|index| halfword(timers, index));
    if overflowed != 0 {
        let message = "a step took over 67 million cycles, which is more than the timers count";
        return Err(Error::Trace(message.to_owned()));
    }
    let wraps = (coarse * 1024 + 0x8000).saturating_sub(fine) >> 16;
    Ok((wraps << 16) + fine)
}

/// The bytes that the firmware sent, by their tag.
fn simulate(firmware: &Firmware) -> Result<BTreeMap<char, Vec<u8>>, Error> {
    let simavr = firmware.core.emulator;
    let mut command = simavr.command(firmware.dir.path());
    command.args(["-m", "atmega1284p", "-f", "16000000", ELF]);
    let child = command
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn();
    let mut child = child.map_err(|error| simavr.not_started(error))?;

    let (sender, lines) = mpsc::channel();
    // The UART goes to standard error in some versions, and to standard output in others.
    let output = child
        .stdout
        .take()
        .map(|it| Box::new(it) as Box<dyn Read + Send>);
    let errors = child
        .stderr
        .take()
        .map(|it| Box::new(it) as Box<dyn Read + Send>);
    for (log, sender) in output
        .into_iter()
        .chain(errors)
        .zip([sender.clone(), sender])
    {
        let mut log = BufReader::new(log).lines().map_while(Result::ok);
        thread::spawn(move || log.try_for_each(|line| sender.send(line)));
    }
    let mut sent = BTreeMap::<_, Vec<u8>>::new();
    let mut messages = String::new();
    loop {
        match lines.recv_timeout(LONGEST_SILENCE) {
            Ok(line) => match tagged_bytes(&line) {
                Some((tag, bytes)) => sent.entry(tag).or_default().extend(bytes),
                None => messages.extend([&line, "\n"]),
            },
            Err(RecvTimeoutError::Disconnected) => break,
            Err(RecvTimeoutError::Timeout) => {
                messages += "the firmware stopped answering\n";
                child.kill()?;
                break;
            }
        }
    }
    match child.wait()? {
        status if status.success() => Ok(sent),
        status => Err(simavr.failed(&format!("{messages}{status}"))),
    }
}

/// Reads `@S0a1b`, around which simavr puts colours and a full stop.
fn tagged_bytes(line: &str) -> Option<(char, Vec<u8>)> {
    let mut characters = line.split_once('@')?.1.chars();
    let tag = characters.next()?;
    let digits: Vec<u32> = characters.map_while(|it| it.to_digit(16)).collect();
    let bytes = digits.as_chunks().0.iter();
    Some((
        tag,
        bytes.map(|[high, low]| (high * 16 + low) as u8).collect(),
    ))
}
