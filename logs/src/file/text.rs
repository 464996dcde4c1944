//! Decodes text into lines, and splits a line into cells.
//!
//! Lines come first, because a preamble obeys no CSV rules: a stray quote there must not swallow
//! the header.

use super::Bytes;
use crate::error::Fault;
use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use std::io::{BufRead, BufReader, Read};
use std::ops::Range;

const LONGEST_LINE: usize = 1 << 22;

pub struct Lines {
    source: BufReader<Box<dyn Read>>,
    bytes: Vec<u8>,
    after_return: bool,
    /// Empty lines that were passed over since the current one.
    skipped: u64,
    pub text: String,
    /// From 1.
    pub number: u64,
    /// The same in the user's file, if this is a rewritten one.
    pub origin: u64,
    is_rewritten: bool,
    /// Whether the file ended before the line did.
    pub is_unfinished: bool,
}

impl Lines {
    pub fn new(bytes: &Bytes) -> Result<Self, Fault> {
        let start = bytes.start()?;
        let zeros = |from| (start.iter().skip(from).step_by(2).filter(|&&it| it == 0)).count();
        let encoding = match (zeros(0) > start.len() / 4, zeros(1) > start.len() / 4) {
            (false, true) => Some(UTF_16LE),
            (true, false) => Some(UTF_16BE),
            _ => None,
        };
        let decoded = DecodeReaderBytesBuilder::new()
            .encoding(encoding)
            .bom_override(true)
            .utf8_passthru(true)
            .strip_bom(true)
            .build(bytes.open()?);
        Ok(Self {
            source: BufReader::with_capacity(1 << 16, Box::new(decoded)),
            bytes: Vec::new(),
            after_return: false,
            skipped: 0,
            text: String::new(),
            number: 0,
            origin: 0,
            is_rewritten: matches!(bytes, Bytes::Spool(_)),
            is_unfinished: false,
        })
    }

    /// Whether only empty lines are left.
    pub fn is_last(&mut self) -> Result<bool, Fault> {
        loop {
            match self
                .source
                .fill_buf()
                .map_err(Fault::unreadable)?
                .first()
                .copied()
            {
                None => return Ok(true),
                Some(byte @ (b'\n' | b'\r')) => {
                    self.skipped += u64::from(!(byte == b'\n' && self.after_return));
                    self.after_return = byte == b'\r';
                    self.source.consume(1);
                }
                Some(_) => return Ok(false),
            }
        }
    }

    /// Returns whether there was another line. Lines end in LF, CRLF or CR.
    pub fn advance(&mut self) -> Result<bool, Fault> {
        self.bytes.clear();
        loop {
            let buffer = self.source.fill_buf().map_err(Fault::unreadable)?;
            if std::mem::take(&mut self.after_return) && buffer.first() == Some(&b'\n') {
                self.source.consume(1);
                continue;
            }
            if buffer.is_empty() {
                self.is_unfinished = true;
                if self.bytes.is_empty() {
                    return Ok(false);
                }
                break;
            }
            let end = buffer.iter().position(|byte| matches!(byte, b'\n' | b'\r'));
            let length = end.unwrap_or(buffer.len());
            self.bytes.extend_from_slice(&buffer[..length]);
            self.after_return = buffer.get(length) == Some(&b'\r');
            self.source.consume(length + usize::from(end.is_some()));
            if end.is_some() {
                break;
            }
            if self.bytes.len() > LONGEST_LINE {
                return Err(binary());
            }
        }
        self.number += 1 + std::mem::take(&mut self.skipped);
        self.text.clear();
        match str::from_utf8(&self.bytes) {
            Ok(text) => self.text.push_str(text),
            Err(_) => self.text += &WINDOWS_1252.decode_without_bom_handling(&self.bytes).0,
        }
        self.origin = self.number;
        if self.is_rewritten
            && let Some(end) = self.text.find(' ')
        {
            self.origin = self.text[..end].parse().unwrap_or(self.number);
            self.text.drain(..=end);
        }
        Ok(true)
    }
}

pub fn binary() -> Fault {
    Fault::new(
        "this is not a text, Excel or MAT file",
        "unpack it, or export it from the tester's software as CSV",
    )
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Dialect {
    /// A space stands for any run of blanks.
    pub separator: u8,
    /// Whether each whole line is in quotes, as when a spreadsheet saves rows that it did not split.
    pub is_wrapped: bool,
}

/// The cells of one line.
#[derive(Clone, Default)]
pub struct Cells {
    text: String,
    spans: Vec<Range<usize>>,
    pub has_open_quote: bool,
}

impl Cells {
    pub fn of(line: &str, dialect: Dialect) -> Self {
        let mut cells = Self::default();
        cells.split(line, dialect);
        cells
    }

    pub fn split(&mut self, line: &str, dialect: Dialect) {
        self.text.clear();
        match unwrapped(line).filter(|_| dialect.is_wrapped) {
            Some(inner) => self.text += &inner.replace("\"\"", "\""),
            None => self.text.push_str(line),
        }
        self.spans.clear();
        self.has_open_quote = false;
        let (bytes, separator) = (self.text.as_bytes(), dialect.separator);
        let ends_cell = |byte: u8| byte == separator || (separator == b' ' && byte == b'\t');
        let pads =
            |byte: u8| matches!(byte, b' ' | b'\t') && (separator == b' ' || byte != separator);
        let mut at = 0;
        while at <= bytes.len() {
            at += bytes[at..].iter().take_while(|&&byte| pads(byte)).count();
            // `="1.5"` is how some exports keep a spreadsheet from reformatting a cell.
            at += usize::from(bytes[at..].starts_with(b"=\""));
            let mut quoted = None;
            if bytes.get(at) == Some(&b'"') {
                let end = closing_quote(bytes, at + 1);
                self.has_open_quote |= end == bytes.len();
                quoted = Some(at + 1..end);
                at = end;
            }
            let end = at
                + bytes[at..]
                    .iter()
                    .take_while(|&&byte| !ends_cell(byte))
                    .count();
            let is_unit = separator == b' ' && matches!(bytes.get(at), Some(b'(' | b'['));
            match (quoted, self.spans.last_mut()) {
                (Some(inner), _) if bytes[at..end].trim_ascii().len() <= 1 => {
                    self.spans.push(inner)
                }
                (Some(inner), _) => self.spans.push(inner.start - 1..end),
                (None, Some(last))
                    if is_unit && !matches!(bytes.get(last.start), Some(b'(' | b'[')) =>
                {
                    last.end = end
                }
                (None, _) => self.spans.push(at..end),
            }
            at = end + 1;
        }
    }

    /// A row that stops short has empty cells.
    pub fn get(&self, index: usize) -> &str {
        let cell = self
            .spans
            .get(index)
            .and_then(|span| self.text.get(span.clone()));
        (cell.unwrap_or_default()).trim_matches(|c: char| {
            c.is_whitespace() || matches!(c, '\0' | '\x1a' | '\u{feff}' | '\u{200b}')
        })
    }

    /// Without the quotes around a whole line.
    pub fn line(&self) -> &str {
        &self.text
    }

    /// Empty ones included.
    pub fn count(&self) -> usize {
        self.spans.len()
    }

    /// The number of cells, up to the last that is not empty.
    pub fn width(&self) -> usize {
        let last = (0..self.count()).rfind(|&index| !self.get(index).is_empty());
        last.map_or(0, |last| last + 1)
    }

    /// The number of empty cells at the start.
    pub fn indent(&self) -> usize {
        self.iter().take_while(|cell| cell.is_empty()).count()
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.width()).map(|index| self.get(index))
    }
}

/// The inside of a line that is one quoted cell.
pub fn unwrapped(line: &str) -> Option<&str> {
    let rest = line.trim().strip_prefix('"')?;
    let (inner, after) = rest.split_at(closing_quote(rest.as_bytes(), 0));
    (after.trim_end_matches([',', ';']) == "\"").then_some(inner)
}

fn closing_quote(bytes: &[u8], mut at: usize) -> usize {
    while at < bytes.len() {
        match bytes[at..] {
            [b'"', b'"', ..] => at += 2,
            [b'"', ..] => break,
            _ => at += 1,
        }
    }
    at
}
