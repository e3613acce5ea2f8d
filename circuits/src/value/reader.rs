//! Files of values, one a line.
//!
//! Parties' files are paired by position, so a row that is lost shifts all later ones, and nobody
//! can look at the data to notice. Whatever may be such a row is refused, or gets a warning.

use std::fmt;
use std::io::Read;
use std::iter::FusedIterator;

use chor_text::error_cells::{self, Verdict};
use chor_text::mistakes;

use super::cell;
use super::warning::{Doubt, ValueWarning};
use crate::file::text::{Lines, without_comment};
use crate::{ReadError, ReadErrorKind, Value, ValueError};

const MEND_ROW: &str = "mend the cell, or take its row out of every party's file";

/// Reads [`Value`]s of one width from text, one a line, in constant memory.
///
/// The text may be UTF-8 or UTF-16, with a byte-order mark, any line ending, blank lines and `#` or
/// `//` comments, or one column of CSV. A spreadsheet's error, such as `#N/A`, is no comment. The
/// reader buffers the text, and wipes its buffers, so give it an unbuffered source. It stops after
/// the first error, which names the line and never the value.
///
/// ```
/// use chor_circuits::ValueReader;
///
/// let text = "# bids\r\n0x10\r\n\r\n300\r\n";
/// let mut values = ValueReader::new(text.as_bytes(), "bids.txt", 8);
/// assert_eq!(values.next().unwrap()?.to_u64(), Some(16));
/// let error = values.next().unwrap().unwrap_err();
/// assert_eq!(error.to_string(), "bids.txt: line 4: the value does not fit in 8 bits");
/// assert_eq!(values.warnings()[0].line(), 3);
/// # Ok::<(), chor_circuits::ReadError>(())
/// ```
pub struct ValueReader<R> {
    /// `None` once the text has ended or failed.
    lines: Option<Lines<R>>,
    rows: Rows,
}

/// What the lines so far have shown.
#[derive(Default)]
struct Rows {
    name: String,
    width: usize,
    signed: bool,
    any_value: bool,
    any_comment: bool,
    warnings: Vec<ValueWarning>,
    /// Warnings that count only if another value follows.
    pending: Vec<ValueWarning>,
    empty_cell: Option<u64>,
}

impl<R: Read> ValueReader<R> {
    /// Reads values of `width` bits from `source`, which errors will call `name`.
    pub fn new(source: R, name: &str, width: usize) -> Self {
        Self {
            lines: Some(Lines::new(source)),
            rows: Rows {
                name: name.to_owned(),
                width,
                ..Rows::default()
            },
        }
    }

    /// Takes negative numbers too, as [`Value::parse_signed`] does.
    #[must_use]
    pub fn signed(mut self) -> Self {
        self.rows.signed = true;
        self
    }

    /// What the user should hear about the lines read so far: one warning for each kind of doubt.
    pub fn warnings(&self) -> &[ValueWarning] {
        &self.rows.warnings
    }

    fn next_value(&mut self) -> Result<Option<Value>, ReadError> {
        while let Some(lines) = &mut self.lines
            && let Some((number, line)) = lines.next_raw_line()?
        {
            if let Some(value) = self.rows.read(number, line)? {
                return Ok(Some(value));
            }
        }
        Ok(None)
    }
}

impl<R: Read> Iterator for ValueReader<R> {
    type Item = Result<Value, ReadError>;

    fn next(&mut self) -> Option<Self::Item> {
        let item = self.next_value().transpose();
        if !matches!(item, Some(Ok(_))) {
            self.lines = None;
        }
        Some(item?.map_err(|error| error.in_file(&self.rows.name)))
    }
}

impl Rows {
    /// The value on a line, if it has one.
    fn read(&mut self, number: u64, line: &[u8]) -> Result<Option<Value>, ReadError> {
        let refuse = |error, line| ReadErrorKind::Value(error).at(line);
        let verdict = error_cells::judge(line);
        let content = without_comment(line);
        if verdict == Verdict::Error {
            let error = ValueError::mistaken("the line holds a spreadsheet error", MEND_ROW);
            return Err(refuse(error, number));
        }
        // Excel starts a file with `sep=;` to name its separator.
        if content.is_empty() || number == 1 && content.starts_with(b"sep=") {
            self.skip(number, line.is_empty(), verdict);
            return Ok(None);
        }
        let text = str::from_utf8(content).map(only_cell);
        if text.is_ok_and(str::is_empty) {
            self.empty_cell.get_or_insert(number);
            return Ok(None);
        }
        if let Some(line) = self.empty_cell {
            return Err(refuse(
                ValueError::mistaken("the cell is empty", MEND_ROW),
                line,
            ));
        }
        for warning in std::mem::take(&mut self.pending) {
            add(&mut self.warnings, warning);
        }
        let value = self.parse(content).map_err(|error| refuse(error, number))?;
        let digits = text.unwrap_or_default().trim_start_matches(['-', '+']);
        if let [b'0', b'0'..=b'9' | b'_', ..] = digits.as_bytes() {
            let warning = ValueWarning::new(&self.name, Doubt::LeadingZeros, number);
            add(&mut self.warnings, warning);
        }
        self.any_value = true;
        Ok(Some(value))
    }

    /// Notes a line without a value. Blank lines and rows of `#` around the opening comments get no warning.
    fn skip(&mut self, number: u64, blank: bool, verdict: Verdict) {
        let warning = |doubt| ValueWarning::new(&self.name, doubt, number);
        match verdict {
            Verdict::Suspect => add(&mut self.warnings, warning(Doubt::SuspectComment)),
            Verdict::Hashes if self.any_value && !self.any_comment => {
                add(&mut self.warnings, warning(Doubt::SuspectComment));
            }
            Verdict::Hashes if self.any_value || !self.any_comment => {
                add(&mut self.pending, warning(Doubt::SuspectComment));
            }
            _ if !blank => self.any_comment = true,
            _ => add(&mut self.pending, warning(Doubt::BlankLine)),
        }
        if self.any_comment && !self.any_value {
            self.pending.clear();
        }
    }

    fn parse(&self, content: &[u8]) -> Result<Value, ValueError> {
        let parse = if self.signed {
            Value::parse_signed
        } else {
            cell::parse
        };
        let text = str::from_utf8(content).map(only_cell);
        let result = text.map_or(Err(ValueError::NotANumber), |text| parse(text, self.width));
        if result.is_err() && !self.any_value && text.map_or(true, mistakes::is_heading) {
            let advice = "delete it, unless it is a row whose value needs mending";
            return Err(ValueError::mistaken(
                "the line looks like a heading",
                advice,
            ));
        }
        result
    }
}

fn add(warnings: &mut Vec<ValueWarning>, new: ValueWarning) {
    match warnings.iter_mut().find(|known| known.doubt == new.doubt) {
        Some(known) => known.absorb(new),
        None => warnings.push(new),
    }
}

/// A spreadsheet that saves one column may quote each cell, and add empty ones after it.
fn only_cell(mut line: &str) -> &str {
    let is_padding = |c: char| c == ',' || c == ';' || c.is_whitespace();
    loop {
        line = line.trim_end_matches(is_padding);
        match line.strip_suffix("\"\"") {
            Some(rest) => line = rest,
            None => break,
        }
    }
    let inside = line
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'));
    inside.unwrap_or(line).trim()
}

impl<R: Read> FusedIterator for ValueReader<R> {}

impl<R> fmt::Debug for ValueReader<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ValueReader")
            .field("name", &self.rows.name)
            .field("width", &self.rows.width)
            .finish_non_exhaustive()
    }
}
