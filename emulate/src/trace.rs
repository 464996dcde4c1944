//! Turns QEMU's log into cycles.
//!
//! QEMU lists the instructions of a straight block when it first meets it, and then logs one line
//! each time the block runs. That is several times quicker than stepping singly.

use crate::Error;
use crate::cores::Timing;
use crate::firmware::Image;
use std::collections::BTreeMap;

/// How the lines around a block's listing start.
const HEADINGS: [&str; 3] = ["---", "IN:", "Priv:"];

#[derive(Debug, Default)]
pub(crate) struct Tally {
    /// The cycles of each step.
    pub steps: Vec<u64>,
    /// By address, over all steps.
    pub instructions: BTreeMap<u64, Usage>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Usage {
    pub runs: u64,
    pub cycles: u64,
}

pub(crate) struct Tracer<'a> {
    image: &'a Image,
    timing: fn(&[u8]) -> Option<Timing>,
    /// The addresses listed since the last block ran.
    listed: Vec<u64>,
    /// The length of that block, from a QEMU that has no disassembler and lists only its start.
    dumped_bytes: u64,
    /// The estimator's blocks, by their first address.
    blocks: BTreeMap<u64, Vec<(u64, Timing)>>,
    /// The block that a step is in. Its cycles are known once the next block shows where it led.
    running: Option<u64>,
    step_cycles: u64,
    steps: Vec<u64>,
    /// By offset into the image.
    usage: Vec<Usage>,
    /// The lines that are no part of the trace.
    pub messages: String,
}

impl<'a> Tracer<'a> {
    pub fn new(image: &'a Image, timing: fn(&[u8]) -> Option<Timing>) -> Self {
        Self {
            image,
            timing,
            listed: Vec::new(),
            dumped_bytes: 0,
            blocks: BTreeMap::new(),
            running: None,
            step_cycles: 0,
            steps: Vec::new(),
            usage: vec![Usage::default(); image.bytes.len()],
            messages: String::new(),
        }
    }

    pub fn read(&mut self, line: &str) -> Result<(), Error> {
        let address = |digits: Option<&str>| {
            let address = digits.and_then(|digits| u64::from_str_radix(digits, 16).ok());
            address.ok_or_else(|| Error::Trace(format!("no address in `{line}`")))
        };
        if line.starts_with("Trace ") {
            // Trace 0: 0x7f3a58000100 [00800400/00000124/00000510/ff000200] gauge_step
            self.enter(address(line.split('/').nth(1))?)?;
        } else if let Some(listed) = line.strip_prefix("0x") {
            // 0x00000124:  b5f0       push     {r4, r5, r6, r7, lr}
            self.listed.push(address(listed.split(':').next())?);
        } else if let Some(digits) = line.strip_prefix("OBJD-T:") {
            // OBJD-T: 02200138fdd1
            self.dumped_bytes += digits.trim().len() as u64 / 2;
        } else if line.starts_with("Stopped execution") {
            // The block just logged was interrupted before it began, and will be logged again.
            self.running = None;
        } else if !(line.is_empty() || HEADINGS.iter().any(|it| line.starts_with(it))) {
            self.messages.extend([line, "\n"]);
        }
        Ok(())
    }

    pub fn finish(self) -> Tally {
        let instructions = (self.image.start..).zip(self.usage);
        Tally {
            steps: self.steps,
            instructions: instructions.filter(|(_, usage)| usage.runs > 0).collect(),
        }
    }

    fn enter(&mut self, address: u64) -> Result<(), Error> {
        let listed = std::mem::take(&mut self.listed);
        let end = address + std::mem::take(&mut self.dumped_bytes);
        let in_estimator = self.image.at(address).is_some();
        if in_estimator && !listed.is_empty() {
            let block = listed.into_iter().map(|address| self.decode(address));
            let mut block: Vec<_> = block.collect::<Result<_, _>>()?;
            while let Some(next) = block
                .last()
                .map(|it| it.0 + it.1.bytes)
                .filter(|&it| it < end)
            {
                block.push(self.decode(next)?);
            }
            self.blocks.insert(address, block);
        }
        if let Some(block) = self.running.take() {
            self.charge(block, address)?;
        }
        if self.step_cycles > 0 || address == self.image.step {
            if in_estimator {
                self.running = Some(address);
            } else {
                self.steps.push(std::mem::take(&mut self.step_cycles));
            }
        }
        Ok(())
    }

    fn decode(&self, address: u64) -> Result<(u64, Timing), Error> {
        match self.image.at(address).and_then(self.timing) {
            Some(timing) => Ok((address, timing)),
            None => Err(Error::Trace(format!(
                "the timing table lacks the instruction at {address:#x}"
            ))),
        }
    }

    /// Counts a run of the block at `start`, after which the core went to `destination`.
    fn charge(&mut self, start: u64, destination: u64) -> Result<(), Error> {
        let gap = |address| Error::Trace(format!("the log has a gap at {address:#x}"));
        let block = self.blocks.get(&start).ok_or_else(|| gap(start))?;
        for (index, &(address, timing)) in block.iter().enumerate() {
            let next = block.get(index + 1).map_or(destination, |next| next.0);
            let cycles = if next == address + timing.bytes {
                timing.cycles
            } else {
                timing.cycles_if_taken.ok_or_else(|| gap(address))?
            };
            let usage = &mut self.usage[(address - self.image.start) as usize];
            usage.runs += 1;
            usage.cycles += cycles;
            self.step_cycles += cycles;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cores::cortex_m0;

    /// `0x100: movs r0, #2; 0x102: subs r0, #1; 0x104: bne 0x102; 0x106: bx lr`
    fn tally(log: &[String]) -> Result<Tally, Error> {
        let image = Image {
            start: 0x100,
            bytes: vec![0x02, 0x20, 0x01, 0x38, 0xFD, 0xD1, 0x70, 0x47],
            step: 0x100,
        };
        let mut tracer = Tracer::new(&image, cortex_m0::timing);
        let mut lines = log.iter().flat_map(|entry| entry.lines());
        lines.try_for_each(|line| tracer.read(line))?;
        Ok(tracer.finish())
    }

    fn again(address: u64) -> String {
        format!("Trace 0: 0x7f00 [00800400/{address:08x}/00000510/ff000200] step")
    }

    fn first(block: &[u64]) -> String {
        let lines: Vec<_> = block.iter().map(|it| format!("{it:#010x}:  ...")).collect();
        format!(
            "----\nIN: step\n{}\n\n{}",
            lines.join("\n"),
            again(block[0])
        )
    }

    fn one_step() -> Vec<String> {
        let blocks: [&[u64]; 4] = [&[0x100, 0x102, 0x104], &[0x102, 0x104], &[0x106], &[0x40]];
        blocks.map(first).to_vec()
    }

    #[test]
    fn a_branch_costs_more_when_taken() {
        let mut log = one_step();
        log.extend([0x100, 0x102, 0x102, 0x106, 0x40].map(again));
        let tally = tally(&log).unwrap();
        assert_eq!(tally.steps, [1 + 3 + 2 + 2, 1 + 3 + 3 + 2 + 2]);
        assert_eq!(tally.instructions[&0x104], Usage { runs: 5, cycles: 8 });
    }

    #[test]
    fn a_qemu_with_no_disassembler_gives_the_same_cycles() {
        let blocks = [
            (0x100, "02200138fdd1"),
            (0x102, "0138fdd1"),
            (0x106, "7047"),
            (0x40, "00bf"),
        ];
        let log = blocks.map(|(start, digits)| {
            format!(
                "----\nIN: step\n{start:#010x}:  \nOBJD-T: {digits}\n\n{}",
                again(start)
            )
        });
        let [dumped, listed] = [&log[..], &one_step()].map(|it| tally(it).unwrap());
        assert_eq!(
            (dumped.steps, dumped.instructions),
            (listed.steps, listed.instructions)
        );
    }

    #[test]
    fn code_outside_a_step_is_free() {
        let mut log = one_step();
        log.extend([0x106, 0x40].map(again));
        assert_eq!(tally(&log).unwrap().steps, [8]);
    }

    #[test]
    fn an_interrupted_block_counts_once() {
        let mut log = one_step();
        let stopped = "Stopped execution of TB chain before 0x7f00 [00000102] step";
        log.splice(2..2, [stopped.to_owned(), again(0x102)]);
        assert_eq!(tally(&log).unwrap().steps, [8]);
    }

    #[test]
    fn a_log_that_skips_instructions_is_refused() {
        let error = tally(&[first(&[0x100]), first(&[0x106])]).unwrap_err();
        let message = "cannot follow the emulator: the log has a gap at 0x100";
        assert_eq!(error.to_string(), message);
    }
}
