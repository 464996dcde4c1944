//! Fits code into lines: breaks long expressions, aligns remarks and fills tables.

use crate::dialect::Dialect;
use qestim_codegen::program::Table;

pub const WIDTH: usize = 100;
pub const INDENT: usize = 4;

pub fn width(text: &str) -> usize {
    text.chars().count()
}

/// Text with the places at which it may be broken.
pub enum Doc {
    Text(String),
    /// This text if its group fits the line, and otherwise a new line, indented.
    Break(&'static str),
    /// The same, but the new line is not indented.
    Return(&'static str),
    /// Takes all of its own breaks or none.
    Group(Vec<Doc>),
}

impl<T: Into<String>> From<T> for Doc {
    fn from(text: T) -> Self {
        Self::Text(text.into())
    }
}

/// A [`Doc::Group`] of documents and strings.
macro_rules! group {
    ($($part:expr),* $(,)?) => {
        $crate::layout::Doc::Group(vec![$($crate::layout::Doc::from($part)),*])
    };
}
pub(crate) use group;

impl Doc {
    /// `opener`, the items between commas, and `closer`.
    pub fn list(opener: String, items: impl IntoIterator<Item = Doc>, closer: &str) -> Self {
        let mut parts = vec![opener.into()];
        for (index, item) in items.into_iter().enumerate() {
            match index {
                0 => parts.push(Self::Break("")),
                _ => parts.extend([",".into(), Self::Break(" ")]),
            }
            parts.push(item);
        }
        parts.push(closer.into());
        Self::Group(parts)
    }

    fn flat_width(&self) -> usize {
        match self {
            Self::Text(text) => width(text),
            Self::Break(text) | Self::Return(text) => text.len(),
            Self::Group(parts) => parts.iter().map(Self::flat_width).sum(),
        }
    }

    /// Appends to `line`, moving full lines to `done`. `tail` columns must fit after the end.
    fn lay_out(&self, tail: usize, line: &mut String, done: &mut Vec<String>) {
        let parts = match self {
            Self::Text(text) => return line.push_str(text),
            Self::Break(text) | Self::Return(text) => return line.push_str(text),
            Self::Group(parts) => parts,
        };
        let fits = width(line) + self.flat_width() + tail <= WIDTH;
        let margin = line.len() - line.trim_start().len();
        for (index, part) in parts.iter().enumerate() {
            let mut new_line = |margin| done.push(std::mem::replace(line, " ".repeat(margin)));
            match part {
                Self::Break(_) if !fits => new_line(margin + INDENT),
                Self::Return(_) if !fits => new_line(margin),
                _ if fits => part.lay_out(0, line, done),
                _ => part.lay_out(text_ahead(&parts[index + 1..], tail), line, done),
            }
        }
    }
}

/// The columns up to the next chance of a break.
fn text_ahead(parts: &[Doc], tail: usize) -> usize {
    match parts {
        [] => tail,
        [Doc::Text(text), rest @ ..] => width(text) + text_ahead(rest, tail),
        _ => 0,
    }
}

/// Lines of code, some with a remark at the end.
#[derive(Default)]
pub struct Lines {
    pub depth: usize,
    lines: Vec<(String, Option<String>)>,
}

impl Lines {
    pub fn at_depth(depth: usize) -> Self {
        let lines = Vec::new();
        Self { depth, lines }
    }

    pub fn push(&mut self, code: impl Into<Doc>) {
        let (mut line, mut done) = (self.margin(), Vec::new());
        code.into().lay_out(0, &mut line, &mut done);
        done.push(line);
        self.lines.extend(done.into_iter().map(|line| (line, None)));
    }

    pub fn extend(&mut self, lines: impl IntoIterator<Item = String>) {
        lines.into_iter().for_each(|line| self.push(line));
    }

    /// Pushes `code` with `remark` beside it, or gives `code` back if one line is too short.
    pub fn push_beside(&mut self, code: Doc, remark: String) -> Result<(), Doc> {
        if self.depth * INDENT + code.flat_width() + 1 + width(&remark) > WIDTH {
            return Err(code);
        }
        self.push(code);
        if let Some(line) = self.lines.last_mut() {
            line.1 = Some(remark);
        }
        Ok(())
    }

    /// An empty line, unless a block or a paragraph has just begun.
    pub fn part(&mut self) {
        let has_text = |(line, _): &(String, _)| !line.is_empty() && !line.ends_with('{');
        if self.lines.last().is_some_and(has_text) {
            self.lines.push((String::new(), None));
        }
    }

    /// The items with a comma after each, as many to a line as fit.
    pub fn fill(&mut self, items: &[String]) {
        let widest = items.iter().map(|item| width(item)).max().unwrap_or(0);
        let per_line = (WIDTH.saturating_sub(self.depth * INDENT) + 1) / (widest + 2);
        for line in items.chunks(per_line.max(1)) {
            let cells: Vec<_> = line.iter().map(|it| format!("{it:>widest$},")).collect();
            self.push(cells.join(" "));
        }
    }

    /// Without a final newline. Neighbouring remarks share a column where they can.
    pub fn finish(self) -> String {
        let mut text = Vec::new();
        let mut rest = self.lines.as_slice();
        while !rest.is_empty() {
            let (length, column) = aligned_run(rest);
            let (run, after) = rest.split_at(length.max(1));
            text.extend(run.iter().map(|(code, remark)| match remark {
                Some(remark) => format!("{code:column$} {remark}"),
                None => code.clone(),
            }));
            rest = after;
        }
        text.join("\n")
    }

    fn margin(&self) -> String {
        " ".repeat(self.depth * INDENT)
    }
}

/// How many lines from the first can have their remarks in one column, and that column.
fn aligned_run(lines: &[(String, Option<String>)]) -> (usize, usize) {
    let (mut length, mut column, mut longest) = (0, 0, 0);
    for (code, remark) in lines {
        let Some(remark) = remark else { break };
        longest = longest.max(width(remark));
        if column.max(width(code)) + 1 + longest > WIDTH {
            break;
        }
        column = column.max(width(code));
        length += 1;
    }
    (length, column)
}

/// The table's cells row by row, each padded to the width of its column.
pub fn aligned_rows(table: &Table, dialect: &dyn Dialect) -> Vec<Vec<String>> {
    let mut rows = Vec::new();
    for column in &table.columns {
        let cell = |&count: &i32| dialect.number(column.storage.ty(), count);
        let cells: Vec<_> = column.values.iter().map(cell).collect();
        let widest = cells.iter().map(String::len).max().unwrap_or(0);
        rows.resize(cells.len(), Vec::new());
        for (row, cell) in rows.iter_mut().zip(cells) {
            row.push(format!("{cell:>widest$}"));
        }
    }
    rows
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn breaks_the_outer_group_first() {
        let long = "x".repeat(45);
        let inner = || Doc::list("g(".into(), [long.as_str().into(), "1".into()], ")");
        let mut lines = Lines::default();
        lines.push(Doc::list("f(".into(), [inner(), inner()], ");"));
        let expected = format!("f(\n    g({long}, 1),\n    g({long}, 1));");
        assert_eq!(lines.finish(), expected);
    }

    #[test]
    fn aligns_neighbouring_remarks() {
        let mut lines = Lines::default();
        assert!(lines.push_beside("a;".into(), "// 1".into()).is_ok());
        assert!(lines.push_beside("abc;".into(), "// 2".into()).is_ok());
        assert!(lines.push_beside("a;".into(), "/".repeat(WIDTH)).is_err());
        assert_eq!(lines.finish(), "a;   // 1\nabc; // 2");
    }
}
