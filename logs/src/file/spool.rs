//! A text that was rewritten as a plain table. A long one lies in a temporary file.
//!
//! Each line starts with the number of the line that it came from, and a space.

use super::Bytes;
use crate::error::Fault;
use std::cell::RefCell;
use std::io::{self, Cursor, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::rc::Rc;
use tempfile::SpooledTempFile;

const BLOCK_BYTES: usize = 1 << 16;

pub struct Spool {
    header: String,
    file: RefCell<SpooledTempFile>,
    /// In the order of reading.
    blocks: Vec<Range<u64>>,
}

impl Spool {
    pub fn open(self: Rc<Self>) -> impl Read {
        let (spool, block, left) = (self.clone(), 0, 0..0);
        Cursor::new(self.header.clone()).chain(Blocks { spool, block, left })
    }
}

struct Blocks {
    spool: Rc<Spool>,
    block: usize,
    left: Range<u64>,
}

impl Read for Blocks {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.left.is_empty() {
            let Some(next) = self.spool.blocks.get(self.block) else {
                return Ok(0);
            };
            (self.left, self.block) = (next.clone(), self.block + 1);
        }
        let mut file = self.spool.file.borrow_mut();
        file.seek(SeekFrom::Start(self.left.start))?;
        let count = (&mut *file)
            .take(self.left.end - self.left.start)
            .read(buffer)?;
        self.left.start += count as u64;
        Ok(count)
    }
}

pub struct Spooler {
    file: SpooledTempFile,
    blocks: Vec<Range<u64>>,
    lines: Vec<String>,
    bytes: usize,
    is_reversed: bool,
}

impl Spooler {
    pub fn new() -> Self {
        Self {
            file: SpooledTempFile::new(4 * BLOCK_BYTES),
            blocks: Vec::new(),
            lines: Vec::new(),
            bytes: 0,
            is_reversed: false,
        }
    }

    /// Its last line is read first.
    pub fn reversed() -> Self {
        Self {
            is_reversed: true,
            ..Self::new()
        }
    }

    pub fn add(&mut self, origin: u64, text: &str) -> Result<(), Fault> {
        self.lines.push(format!("{origin} {text}\n"));
        self.bytes += text.len() + 8;
        match self.bytes > BLOCK_BYTES {
            true => self.flush(),
            false => Ok(()),
        }
    }

    fn flush(&mut self) -> Result<(), Fault> {
        if self.is_reversed {
            self.lines.reverse();
        }
        let (text, start) = (
            self.lines.concat(),
            self.blocks.last().map_or(0, |it| it.end),
        );
        self.file.write_all(text.as_bytes()).map_err(|error| {
            let cause = format!("cannot keep the rearranged rows in a temporary file: {error}");
            Fault::new(cause, "free some space, or set TMPDIR to another folder")
        })?;
        self.blocks.push(start..start + text.len() as u64);
        (self.lines, self.bytes) = (Vec::new(), 0);
        Ok(())
    }

    pub fn finish(mut self, header: Option<&str>) -> Result<Bytes, Fault> {
        self.flush()?;
        if self.is_reversed {
            self.blocks.reverse();
        }
        Ok(Bytes::Spool(Rc::new(Spool {
            header: header.map(|it| format!("1 {it}\n")).unwrap_or_default(),
            file: RefCell::new(self.file),
            blocks: self.blocks,
        })))
    }
}
