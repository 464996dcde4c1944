//! Reads the numbers in a MATLAB level 5 file. The vectors of each struct make one table.

use super::{Content, MOST_BYTES, Part, too_large};
use crate::error::Fault;
use flate2::read::ZlibDecoder;
use std::io::Read;

const HEADER: usize = 128;
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
const DEEPEST: usize = 16;

type Vectors = Vec<(String, Vec<f64>)>;

pub fn is_mat(start: &[u8]) -> bool {
    matches!(
        start.get(124..HEADER),
        Some([0, 1 | 2, b'I', b'M'] | [1 | 2, 0, b'M', b'I'])
    )
}

pub fn parts(bytes: &[u8]) -> Result<Vec<Part>, Fault> {
    let (header, mut rest) = bytes.split_at_checked(HEADER).ok_or_else(damaged)?;
    if header[124..126].contains(&2) {
        let cure = "save it again with `save(name, '-v7')`, or as CSV";
        return Err(Fault::new("this is a MAT file of version 7.3", cure));
    }
    let mut file = File {
        is_big_endian: header[126] == b'M',
        bytes: 0,
        parts: Vec::new(),
    };
    let mut variables = Vec::new();
    while !rest.is_empty() {
        let (kind, data) = file.element(&mut rest)?;
        // Each packed variable declares its size first, so all are judged before any is unpacked.
        let mut tag = [0; 8];
        if kind == COMPRESSED {
            (ZlibDecoder::new(data).read_exact(&mut tag)).map_err(|_| damaged())?;
        }
        let size = file.word(&tag, 1)?.into();
        file.spend(size)?;
        variables.push((kind, data, size));
    }
    file.bytes = 0;
    let mut vectors = Vectors::new();
    for (kind, data, size) in variables {
        if kind == COMPRESSED {
            let mut unpacked = Vec::new();
            let read = ZlibDecoder::new(data)
                .take(size + 16)
                .read_to_end(&mut unpacked);
            read.map_err(|_| damaged())?;
            let data = file.element(&mut &unpacked[..])?.1;
            file.array(data, "", None, &mut vectors, 0)?;
        } else if kind == MATRIX {
            file.array(data, "", None, &mut vectors, 0)?;
        }
    }
    file.table("variables", vectors);
    Ok(file.parts)
}

fn damaged() -> Fault {
    Fault::new(
        "this MAT file is damaged or cut short",
        "copy or save it again",
    )
}

struct File {
    is_big_endian: bool,
    bytes: u64,
    parts: Vec<Part>,
}

impl File {
    fn spend(&mut self, bytes: u64) -> Result<(), Fault> {
        self.bytes += bytes;
        match self.bytes > MOST_BYTES {
            true => Err(too_large()),
            false => Ok(()),
        }
    }

    fn bits(&self, bytes: &[u8]) -> u64 {
        let push = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
        match self.is_big_endian {
            true => bytes.iter().fold(0, push),
            false => bytes.iter().rev().fold(0, push),
        }
    }

    fn word(&self, bytes: &[u8], index: usize) -> Result<u32, Fault> {
        Ok(self.bits(bytes.get(4 * index..4 * index + 4).ok_or_else(damaged)?) as u32)
    }

    /// Takes the next element's type and data off `rest`.
    fn element<'a>(&self, rest: &mut &'a [u8]) -> Result<(u32, &'a [u8]), Fault> {
        let first = self.word(rest, 0)?;
        let (kind, start, size) = match first >> 16 {
            0 => (first, 8, self.word(rest, 1)? as usize),
            small => (first & 0xffff, 4, small as usize),
        };
        let data = rest
            .get(start..)
            .and_then(|it| it.get(..size))
            .ok_or_else(damaged)?;
        let padding = if kind == COMPRESSED { 1 } else { 8 };
        *rest = rest
            .get((start + size).next_multiple_of(padding)..)
            .unwrap_or_default();
        Ok((kind, data))
    }

    /// Adds a vector to `vectors`, and makes tables of anything larger.
    fn array(
        &mut self,
        mut rest: &[u8],
        parent: &str,
        field: Option<&str>,
        vectors: &mut Vectors,
        depth: usize,
    ) -> Result<(), Fault> {
        if rest.is_empty() || depth > DEEPEST {
            return Ok(());
        }
        let flags = self.word(self.element(&mut rest)?.1, 0)?;
        let (class, is_complex) = (flags & 0xff, flags & 0x800 != 0);
        if is_complex || !matches!(class, 1 | 2 | 6..=15) {
            return Ok(());
        }
        let rows = self.word(self.element(&mut rest)?.1, 0)? as usize;
        let own_name = text(self.element(&mut rest)?.1);
        let name = field.unwrap_or(&own_name);
        let path = format!("{parent}.{name}").trim_matches('.').to_owned();
        match class {
            1 => {
                for index in 1.. {
                    if rest.is_empty() {
                        break;
                    }
                    let (data, name) = (self.element(&mut rest)?.1, format!("{name}{{{index}}}"));
                    self.array(data, parent, Some(&name), &mut Vectors::new(), depth + 1)?;
                }
            }
            2 => self.structs(rest, &path, rows, depth)?,
            _ => {
                let values = self.numbers(rest)?;
                if rows <= 1 || rows == values.len() {
                    vectors.push((name.to_owned(), values));
                } else {
                    // The signals lie along the longer side.
                    let signals: Vec<Vec<f64>> = match values.len() / rows <= rows {
                        true => values.chunks_exact(rows).map(<[f64]>::to_vec).collect(),
                        false => (0..rows)
                            .map(|row| values[row..].iter().copied().step_by(rows).collect())
                            .collect(),
                    };
                    self.table(
                        &path,
                        (1..)
                            .map(|number: u32| number.to_string())
                            .zip(signals)
                            .collect(),
                    );
                }
            }
        }
        Ok(())
    }

    fn structs(
        &mut self,
        mut rest: &[u8],
        path: &str,
        rows: usize,
        depth: usize,
    ) -> Result<(), Fault> {
        let length = self.word(self.element(&mut rest)?.1, 0)? as usize;
        let names = self.element(&mut rest)?.1.chunks(length.max(1));
        let mut index = 0;
        while !rest.is_empty() && names.len() > 0 {
            index += 1;
            let fields = names
                .clone()
                .map(|name| Ok((name, self.element(&mut rest)?.1)));
            let fields = fields.collect::<Result<Vec<_>, Fault>>()?;
            let path = match index == 1 && rows == 1 && rest.is_empty() {
                true => path.to_owned(),
                false => format!("{path}({index})"),
            };
            let mut vectors = Vectors::new();
            for (name, data) in fields {
                self.array(data, &path, Some(&text(name)), &mut vectors, depth + 1)?;
            }
            self.table(&path, vectors);
        }
        Ok(())
    }

    fn numbers(&mut self, mut rest: &[u8]) -> Result<Vec<f64>, Fault> {
        let (kind, data) = self.element(&mut rest)?;
        let (size, value): (usize, fn(u64) -> f64) = match kind {
            1 => (1, |bits| f64::from(bits as i8)),
            2 => (1, |bits| bits as f64),
            3 => (2, |bits| f64::from(bits as i16)),
            4 => (2, |bits| bits as f64),
            5 => (4, |bits| f64::from(bits as i32)),
            6 => (4, |bits| bits as f64),
            7 => (4, |bits| f64::from(f32::from_bits(bits as u32))),
            9 => (8, f64::from_bits),
            12 => (8, |bits| bits as i64 as f64),
            13 => (8, |bits| bits as f64),
            _ => return Err(damaged()),
        };
        self.spend((data.len() / size) as u64 * 8)?;
        Ok(data
            .chunks_exact(size)
            .map(|it| value(self.bits(it)))
            .collect())
    }

    /// Keeps the vectors of the commonest length.
    fn table(&mut self, name: &str, mut vectors: Vectors) {
        let mut lengths: Vec<_> = vectors
            .iter()
            .map(|it| it.1.len())
            .filter(|&it| it > 1)
            .collect();
        lengths.sort_unstable();
        if let Some(commonest) = lengths.chunk_by(|a, b| a == b).max_by_key(|run| run.len()) {
            vectors.retain(|it| it.1.len() == commonest[0]);
            let (name, content) = (name.to_owned(), Content::Vectors(vectors.into()));
            self.parts.push(Part { name, content });
        }
    }
}

/// MATLAB's names have at most 63 letters.
fn text(bytes: &[u8]) -> String {
    let letters = bytes.iter().take(63).take_while(|&&byte| byte != 0);
    letters.map(|&byte| char::from(byte)).collect()
}
