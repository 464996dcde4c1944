//! Turns any text into comments that cannot alter the code around them.

use crate::layout::{INDENT, WIDTH, width};

/// Room for a comment's markers.
const MARKERS: usize = 7;

/// `text` on one line, without the characters that make code look other than it is.
pub fn one_line(text: &str) -> String {
    let visible = text.chars().map(|c| match c {
        '\u{061c}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' => ' ',
        '\u{2060}'..='\u{2069}' | '\u{feff}' => ' ',
        _ if c.is_control() => ' ',
        _ => c,
    });
    let visible: String = visible.collect();
    visible.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// Each paragraph as lines that fit a comment `depth` levels in.
pub fn wrap(paragraphs: &[impl AsRef<str>], depth: usize) -> Vec<String> {
    let room = WIDTH
        .saturating_sub(depth * INDENT + MARKERS)
        .max(WIDTH / 2);
    let mut lines = Vec::new();
    for paragraph in paragraphs {
        let mut line = String::new();
        for word in one_line(paragraph.as_ref()).split(' ') {
            if width(&line) + 1 + width(word) > room && !line.is_empty() {
                lines.push(std::mem::take(&mut line));
            } else if !line.is_empty() {
                line.push(' ');
            }
            line += word;
        }
        lines.push(line);
    }
    lines
}

/// A C comment that starts with `opener` and holds `lines`, each of them from [`one_line`].
pub fn c_block(opener: &str, lines: &[String]) -> Vec<String> {
    match lines {
        [] => Vec::new(),
        [line] => vec![format!("{opener} {} */", c_text(line))],
        _ => {
            let inner = lines.iter().map(|line| format!(" * {}", c_text(line)));
            let inner = inner.map(|line| line.trim_end().to_owned());
            let ends = [opener, " */"].map(str::to_owned);
            let [first, last] = ends.map(std::iter::once);
            first.chain(inner).chain(last).collect()
        }
    }
}

/// Parts the pairs that open or close a comment or start a trigraph.
fn c_text(line: &str) -> String {
    let mut text = String::new();
    let mut previous = ' ';
    for c in line.chars() {
        if matches!((previous, c), ('*', '/') | ('/', '*') | ('?', '?')) {
            text.push(' ');
        }
        text.push(c);
        previous = c;
    }
    // A backslash at the end would splice the next line on.
    if previous == '\\' {
        text.push('.');
    }
    text
}

/// Rust comments that start with `marker` and hold `lines`, each of them from [`one_line`].
pub fn rust_lines(marker: &str, lines: &[String]) -> Vec<String> {
    let comment = |line| format!("{marker} {line}").trim_end().to_owned();
    lines.iter().map(comment).collect()
}

/// Escapes what rustdoc would take for a doctest, a link, HTML, a list or a heading.
pub fn plain_markdown(line: &str) -> String {
    let has_code_spans = line.matches('`').count().is_multiple_of(2) && !line.contains("``");
    let after_digits = line.trim_start_matches(|c: char| c.is_ascii_digit());
    let list_mark = [". ", ") "].iter().any(|it| after_digits.starts_with(it));
    let list_mark = list_mark.then_some(line.len() - after_digits.len());
    let mut text = String::new();
    let mut in_code = false;
    for (at, c) in line.char_indices() {
        let is_markup = match c {
            '`' if has_code_spans => {
                in_code = !in_code;
                false
            }
            _ if in_code => false,
            '`' | '\\' | '[' | ']' | '<' => true,
            '-' | '+' | '*' | '>' | '#' | '~' | '=' => at == 0,
            _ => list_mark == Some(at),
        };
        if is_markup {
            text.push('\\');
        }
        text.push(c);
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_cannot_leave_a_c_comment() {
        let lines = wrap(&["a */ b /*/ c ??/", "d\n#error\u{202e} \\ "], 0);
        let expected = ["/*", " * a * / b / * / c ? ?/", " * d #error \\.", " */"];
        assert_eq!(c_block("/*", &lines), expected);
    }

    #[test]
    fn text_cannot_become_a_doctest_or_a_link() {
        let lines = wrap(&["```", "~~~", "    x", "> 1", "2. y", "[V] `a[0]`"], 0);
        let lines: Vec<_> = lines.iter().map(|line| plain_markdown(line)).collect();
        let expected = [r"\`\`\`", r"\~~~", "x", r"\> 1", r"2\. y", r"\[V\] `a[0]`"];
        assert_eq!(lines, expected);
    }
}
