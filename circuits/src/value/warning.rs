//! Forms in a value file that are accepted, but often a mistake.

use std::fmt;

/// How many lines one warning names.
const NAMED: usize = 5;

/// Lines of a value file that may not mean what their author thinks. It never holds a value.
#[derive(Clone, Debug)]
pub struct ValueWarning {
    file: String,
    pub(super) doubt: Doubt,
    lines: Vec<u64>,
    count: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Doubt {
    BlankLine,
    SuspectComment,
    LeadingZeros,
}

impl ValueWarning {
    /// The first of the lines, from 1.
    pub fn line(&self) -> u64 {
        self.lines[0]
    }

    pub(super) fn new(file: &str, doubt: Doubt, line: u64) -> Self {
        Self {
            file: file.to_owned(),
            doubt,
            lines: vec![line],
            count: 1,
        }
    }

    pub(super) fn absorb(&mut self, other: Self) {
        self.count += other.count;
        self.lines.extend(other.lines);
        self.lines.sort_unstable();
        self.lines.truncate(NAMED);
    }
}

impl fmt::Display for ValueWarning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const SHIFT: &str = "if it stands for a row, each later value meets the wrong partner";
        write!(f, "{}: line {}", self.file, self.line())?;
        if self.count > 1 {
            let others = Vec::from_iter(self.lines[1..].iter().map(|line| format!("line {line}")));
            write!(f, " (and {}", others.join(", "))?;
            match self.count - self.lines.len() as u64 {
                0 => f.write_str(")")?,
                more => write!(f, " and {more} more)")?,
            }
        }
        match self.doubt {
            Doubt::BlankLine => write!(f, ": a blank line is skipped; {SHIFT}"),
            Doubt::SuspectComment => write!(
                f,
                ": a comment that looks like a spreadsheet error is skipped; {SHIFT}"
            ),
            Doubt::LeadingZeros => f.write_str(
                ": digits with leading zeros are read as decimal; hexadecimal needs 0x before it",
            ),
        }
    }
}
