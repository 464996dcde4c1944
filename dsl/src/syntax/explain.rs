//! Turns a failed parse into a message with a cure, and finds where to go on.

use std::ops::Range;

use pest::error::{Error, ErrorVariant, InputLocation};

use super::{DECLARATION_KEYWORDS, Rule, scan};
use crate::{Diagnostic, Span, suggest};

pub struct Failure<'a> {
    file: usize,
    text: &'a str,
    /// Where the declaration starts.
    start: usize,
    /// The declaration's tokens that were accepted.
    accepted: Vec<(Range<usize>, &'a str)>,
    /// The token that was not; empty at the end of the file.
    found: (Range<usize>, &'a str),
    expected: Vec<Rule>,
}

impl<'a> Failure<'a> {
    pub fn new(file: usize, text: &'a str, start: usize, error: &Error<Rule>) -> Self {
        let (InputLocation::Pos(offset) | InputLocation::Span((offset, _))) = error.location;
        let at = start + offset;
        let expected = match &error.variant {
            ErrorVariant::ParsingError { positives, .. } => positives.clone(),
            ErrorVariant::CustomError { .. } => Vec::new(),
        };
        let mut accepted: Vec<_> = scan::tokens(text, start)
            .take_while(|(range, _)| range.end <= at)
            .collect();
        let found = scan::tokens(text, start).find(|(range, _)| range.end > at);
        let mut found = found.unwrap_or((text.len()..text.len(), ""));
        // After a missing `;`, the first word of a block or a setting passes for a unit.
        if let [.., (before, _), (word, _)] = &accepted[..]
            && matches!(found.1, "{" | "=")
            && expected.contains(&Rule::semicolon)
            && text[before.end..word.start].contains('\n')
        {
            found = accepted.pop().unwrap_or(found);
        }
        Self {
            file,
            text,
            start,
            accepted,
            found,
            expected,
        }
    }

    /// Where the next declaration probably starts; always past the start of this one.
    pub fn resume_at(&self, in_block: bool) -> usize {
        if self.lacks_semicolon() {
            return self.accepted_end();
        }
        let mut braces = 0_usize;
        let mut previous_end = self.start;
        for (range, token) in scan::tokens(self.text, self.start) {
            let past_error = range.start >= self.found.0.start;
            let starts_line = self.text[previous_end..range.start].contains('\n');
            match token {
                ";" if past_error && (braces == 0 || self.ends_line_outside_braces(&range)) => {
                    return range.end;
                }
                "{" => braces += 1,
                "}" if braces == 0 && in_block => return range.start,
                "}" => braces = braces.saturating_sub(1),
                _ if past_error && starts_line && DECLARATION_KEYWORDS.contains(&token) => {
                    return previous_end;
                }
                _ => {}
            }
            previous_end = range.end;
        }
        self.text.len()
    }

    /// Tells a `;` that ends a declaration with a `}` missing from one inside an arm of an `if`.
    fn ends_line_outside_braces(&self, semicolon: &Range<usize>) -> bool {
        scan::tokens(self.text, semicolon.end)
            .next()
            .is_none_or(|(_, next)| next != "}")
    }

    pub fn diagnostic(&self) -> Diagnostic {
        if self.lacks_semicolon() {
            let end = self.accepted_end();
            return Diagnostic::error("missing `;`")
                .label(self.span(end..end), "add `;` here")
                .help("every declaration ends with `;`");
        }
        if let Some(error) = self.unknown_declaration() {
            return error;
        }
        let found = match self.found.1 {
            "" => "the end of the file".to_owned(),
            token => format!(
                "`{}`",
                suggest::excerpt(token)
                    .escape_debug()
                    .to_string()
                    .replace("\\\"", "\"")
            ),
        };
        let end = self.accepted_end();
        let place = if self.found.1.is_empty() {
            end..end
        } else {
            self.found.0.clone()
        };
        let mut error =
            Diagnostic::error(format!("expected {}, found {found}", self.expectation()))
                .label(self.span(place), "");
        if let Some(open) = self.unclosed_bracket() {
            error = error.label(self.span(open), "this bracket is still open");
        }
        error.help(self.cure())
    }

    fn span(&self, range: Range<usize>) -> Span {
        Span {
            file: self.file,
            start: range.start,
            end: range.end,
        }
    }

    fn expects(&self, rule: Rule) -> bool {
        self.expected.contains(&rule)
    }

    fn accepted_end(&self) -> usize {
        self.accepted
            .last()
            .map_or(self.start, |(range, _)| range.end)
    }

    fn first(&self) -> &'a str {
        self.accepted.first().unwrap_or(&self.found).1
    }

    fn lacks_semicolon(&self) -> bool {
        let on_new_line = self.text[self.accepted_end()..self.found.0.start].contains('\n');
        let next_begins =
            on_new_line && self.found.1.starts_with(|c: char| c.is_ascii_alphabetic());
        let next_begins = next_begins || DECLARATION_KEYWORDS.contains(&self.found.1);
        !self.accepted.is_empty()
            && self.expects(Rule::semicolon)
            && (next_begins || matches!(self.found.1, "" | "}"))
    }

    fn unknown_declaration(&self) -> Option<Diagnostic> {
        let (range, word) = self.accepted.first()?;
        let is_call = self
            .accepted
            .get(1)
            .is_some_and(|(_, token)| matches!(*token, "(" | "=" | "+"));
        if DECLARATION_KEYWORDS.contains(word) || is_call {
            return None;
        }
        let cure = match (suggest::nearest(word, DECLARATION_KEYWORDS), *word) {
            (Some(keyword), _) => format!("did you mean `{keyword}`?"),
            (_, "const" | "param" | "var") => "`let` names constants and formulas alike".to_owned(),
            (_, "include" | "import") => form("use").to_owned(),
            _ => form("").to_owned(),
        };
        let error = Diagnostic::error(format!(
            "`{}` does not start a declaration",
            suggest::excerpt(word)
        ));
        Some(error.label(self.span(range.clone()), "").help(cure))
    }

    fn unclosed_bracket(&self) -> Option<Range<usize>> {
        let closers = [Rule::close_paren, Rule::close_bracket, Rule::close_brace];
        let mut open = Vec::new();
        for (range, token) in &self.accepted {
            match *token {
                "(" | "[" | "{" => open.push(range.clone()),
                ")" | "]" | "}" => drop(open.pop()),
                _ => {}
            }
        }
        open.pop()
            .filter(|_| closers.iter().any(|&rule| self.expects(rule)))
    }

    fn expectation(&self) -> String {
        if self.accepted.is_empty() {
            return "a declaration".to_owned();
        }
        let mut choices: Vec<_> = self
            .expected
            .iter()
            .filter_map(|&rule| describe(rule))
            .collect();
        choices.sort_unstable();
        choices.dedup();
        suggest::one_of(&choices)
    }

    fn cure(&self) -> String {
        let rest = &self.text[self.found.0.start..];
        let previous = self.accepted.last().map_or("", |(_, token)| token);
        let after_value = self.expects(Rule::times);
        let keywords = ["every", "in", "lsb", "within", "else"];
        let expectation = self.expectation();
        let expected_keywords = keywords
            .into_iter()
            .filter(|word| expectation.contains(&format!("`{word}`")));
        if let Some(keyword) = suggest::nearest(self.found.1, expected_keywords) {
            return format!("did you mean `{keyword}`?");
        }
        match self.found.1 {
            "#" => "comments start with `//`",
            "/" | "*" if rest.starts_with("/*") || previous == "/" => "comments start with `//`",
            "*" if previous == "*" => "write a power as `x^2`",
            "wraps" => "`wraps` follows an input's `lsb` or a state's range; any other value goes round with `wrap(x, LOW, HIGH)`",
            "^" => "say which power comes first, as in `(x^2)^3`",
            "²" | "³" => "write a power as `x^2`, and a unit with a power in brackets: `1 [m/s^2]`",
            "—" => "write a minus as the ASCII `-`",
            "×" | "·" => "write a product with `*`",
            "“" | "”" | "'" => "write a path between plain double quotes",
            "&" | "|" | "and" | "or" if after_value => "join conditions with `&&` or `||`",
            "if" if self.expects(Rule::name) => "`if` is the one word that cannot be a name",
            "=" if self.expects(Rule::open_brace) && after_value => "compare with `==`",
            "," if self.expects(Rule::unit) => "write decimals with a point, as in `2.5`",
            "%" | "[" if after_value => "a unit follows only a number or a list; multiply instead, as in `x * 1 V`",
            _ if self.expects(Rule::kw_else) => "an `if` needs both values: `if C { A } else { B }`",
            token if !token.is_ascii() => "names hold only ASCII letters, digits and `_`",
            token if after_value && !keywords.contains(&token) && token.starts_with(|c| scan::is_name_char(c) || c == '(') => {
                "put an operator between two values, as in `2 * x`; a unit follows only a number or a list"
            }
            _ if self.unclosed_bracket().is_some() => "close the bracket",
            ")" | "]" if after_value => "remove this bracket, or add the one that opens it",
            _ if self.accepted.is_empty() => form(""),
            _ if self.expects(Rule::operand) => "a value is a number, a name, a function call, a list or an `if`",
            _ => form(self.first()),
        }
        .to_owned()
    }
}

/// Leaves out what may always follow a value, since that is rarely the cure.
fn describe(rule: Rule) -> Option<&'static str> {
    Some(match rule {
        Rule::operand | Rule::exponent | Rule::expr | Rule::number | Rule::quantity => "a value",
        Rule::name => "a name",
        Rule::path => "a path in double quotes",
        Rule::kw_every => "`every`",
        Rule::kw_in => "`in`",
        Rule::kw_lsb => "`lsb`",
        Rule::kw_within => "`within`",
        Rule::kw_else => "`else`",
        Rule::semicolon => "`;`",
        Rule::comma => "`,`",
        Rule::dots => "`..`",
        Rule::equals => "`=`",
        Rule::plus_equals => "`+=`",
        Rule::close_paren => "`)`",
        Rule::close_bracket => "`]`",
        Rule::open_brace => "`{`",
        Rule::close_brace => "`}`",
        _ => return None,
    })
}

fn form(keyword: &str) -> &'static str {
    match keyword {
        "estimator" => {
            "the form is `estimator NAME every 1 s;` or `estimator NAME every 1 ms .. 2 s lsb 1 ms;`"
        }
        "use" => "the form is `use \"file.est\";`",
        "input" => "the form is `input NAME in LOW .. HIGH lsb STEP;`",
        "output" => {
            "the form is `output NAME lsb STEP within TOLERANCE;`, with an optional `= FORMULA` after the name"
        }
        "let" => "the form is `let NAME = FORMULA;`",
        "state" => "the form is `state NAME in LOW .. HIGH = START;`",
        "memory" => "the form is `memory NAME in LOW .. HIGH = START;`",
        "predict" => {
            "the form is `predict INPUT = FORMULA;`, with an optional `when CONDITION` before the `;`"
        }
        "parameter" => "the form is `parameter NAME in LOW .. HIGH = START;`",
        "calibration" => "the form is `calibration NAME in LOW .. HIGH lsb STEP = START;`",
        "noise" => "the form is `noise NAME = VARIANCE;`",
        "integrate" => "the form is `integrate exact;`, `integrate rk2;` or `integrate rk4;`",
        "fit" => "the form is `fit FORMULA = FORMULA;`",
        "" => {
            "a declaration starts with `estimator`, `use`, `input`, `output`, `let`, `state`, `memory`, `der`, `next`, `predict` or a block's name"
        }
        _ => "the form is `der(STATE) = FORMULA;`, and the same for `next`, `P0`, `Q` and `R`",
    }
}
