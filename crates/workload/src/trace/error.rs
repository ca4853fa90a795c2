//! Why a trace could not be read: the place, the cause and the mend.

use std::fmt::Write;

/// A trace that could not be read. Its text names the file, the cause and the mend.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct TraceError(String);

/// An error that does not yet know the name of its file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Problem {
    line: Option<u64>,
    cause: String,
    mend: String,
}

impl Problem {
    pub(super) fn new(cause: impl Into<String>, mend: impl Into<String>) -> Self {
        Self { line: None, cause: cause.into(), mend: mend.into() }
    }

    pub(super) fn at(self, line: u64) -> Self {
        Self { line: Some(line), ..self }
    }

    /// The same problem, said of one cell: the cause becomes the end of a sentence about it.
    pub(super) fn of_cell(self, column: &str, cell: &str) -> Self {
        let cause = format!("{} in column {} {}", quoted(cell), quoted(column), self.cause);
        Self { cause, ..self }
    }

    /// Offers one more way out.
    pub(super) fn or(mut self, mend: &str) -> Self {
        if !self.mend.is_empty() {
            self.mend.push_str(", or ");
        }
        self.mend.push_str(mend);
        self
    }

    pub(super) fn in_file(self, name: &str) -> TraceError {
        let mut text = name.to_owned();
        if let Some(line) = self.line {
            let _ = write!(text, ", line {line}");
        }
        let _ = write!(text, ": {}", self.cause);
        if !self.mend.is_empty() {
            let _ = write!(text, "\n  {}", self.mend);
        }
        TraceError(text)
    }
}

/// A file's text, made short and harmless to a terminal.
pub(super) fn tame(text: &str) -> String {
    const LONGEST: usize = 60;
    let mut tamed = String::new();
    for (index, letter) in text.chars().enumerate() {
        match letter {
            _ if index == LONGEST => return tamed + "...",
            _ if letter.is_control() => tamed.extend(letter.escape_default()),
            _ => tamed.push(letter),
        }
    }
    tamed
}

pub(super) fn quoted(text: &str) -> String {
    format!("\"{}\"", tame(text))
}
