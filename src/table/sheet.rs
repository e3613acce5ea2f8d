//! A table's rows of cells.
//!
//! The `csv` crate does not say where a quoted cell's lines were, or that text followed its closing
//! quote. Those are the signs of a stray quote that has swallowed rows, so cells are split here.

use std::io;

use encoding_rs::Encoding;
use zeroize::Zeroizing;

use super::text::{Lines, Store};

/// The bytes that buffers start with. One that grows leaves a copy that is not wiped.
const USUAL_ROW: usize = 16 << 10;

/// How a table's cells are told apart.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Dialect {
    pub(super) encoding: &'static Encoding,
    /// Without one, each line is one cell.
    pub(super) separator: Option<u8>,
    /// Whether a cell that starts with a quote goes on to the next one.
    pub(super) quotes: bool,
}

/// The cells of one row.
pub(super) struct Cells {
    text: Zeroizing<String>,
    /// Where each cell ends in `text`.
    ends: Vec<usize>,
    in_quotes: bool,
    /// Whether a cell goes on after its closing quote.
    pub(super) has_text_after_quote: bool,
}

/// A cursor over the rows.
pub(super) struct Sheet {
    lines: Lines,
    dialect: Dialect,
    /// The current row as it is in the file, with `\n` between its lines.
    pub(super) raw: Zeroizing<String>,
    pub(super) cells: Cells,
    /// The current row's number, from 1, as a spreadsheet shows it.
    pub(super) row: usize,
}

impl Sheet {
    /// A cursor before the first row.
    pub(super) fn new(store: Store, dialect: Dialect) -> io::Result<Self> {
        let mut sheet = Self {
            lines: Lines::new(store),
            dialect,
            raw: Zeroizing::new(String::with_capacity(USUAL_ROW)),
            cells: Cells::with_capacity(USUAL_ROW),
            row: 0,
        };
        sheet.restart(dialect, 0)?;
        Ok(sheet)
    }

    /// Reads the table again in this `dialect`, up to and with `row`.
    pub(super) fn restart(&mut self, dialect: Dialect, row: usize) -> io::Result<()> {
        self.lines.restart(dialect.encoding)?;
        self.dialect = dialect;
        self.row = 0;
        while self.row < row && self.advance()? {}
        Ok(())
    }

    /// Moves to the next row, if there is one.
    pub(super) fn advance(&mut self) -> io::Result<bool> {
        self.raw.clear();
        self.cells.clear();
        if !self.lines.append_to(&mut self.raw)? {
            return Ok(false);
        }
        self.row += 1;
        self.cells.add_line(&self.raw, self.dialect);
        while self.cells.in_quotes {
            self.raw.push('\n');
            let start = self.raw.len();
            if !self.lines.append_to(&mut self.raw)? {
                return Err(io::Error::other(format!(
                    "row {} opens a quote that is never closed; if quotes are plain text here, give --no-quotes",
                    self.row
                )));
            }
            self.cells.add_line(&self.raw[start..], self.dialect);
        }
        Ok(true)
    }
}

impl Cells {
    /// The cells of `line`, with any quotes taken as plain text.
    pub(super) fn ignoring_quotes(line: &str, dialect: Dialect) -> Self {
        let plain = Dialect {
            quotes: false,
            ..dialect
        };
        let mut cells = Self::with_capacity(line.len());
        cells.add_line(line, plain);
        cells
    }

    pub(super) fn len(&self) -> usize {
        self.ends.len()
    }

    /// The cell at `place`, which is empty past the row's end.
    pub(super) fn get(&self, place: usize) -> &str {
        let Some(&end) = self.ends.get(place) else {
            return "";
        };
        let start = place.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.text[start..end]
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &str> + Clone {
        (0..self.len()).map(|place| self.get(place))
    }

    pub(super) fn is_blank(&self) -> bool {
        self.text.chars().all(char::is_whitespace)
    }

    /// The cells outside the `used` places that are not blank.
    pub(super) fn others(&self, used: &[usize]) -> impl Iterator<Item = &str> {
        let places = (0..self.len()).filter(|place| !used.contains(place));
        let cells = places.map(|place| self.get(place));
        cells.filter(|cell| !cell.trim().is_empty())
    }

    fn with_capacity(bytes: usize) -> Self {
        Self {
            text: Zeroizing::new(String::with_capacity(bytes)),
            ends: Vec::new(),
            in_quotes: false,
            has_text_after_quote: false,
        }
    }

    fn clear(&mut self) {
        self.text.clear();
        self.ends.clear();
        self.in_quotes = false;
        self.has_text_after_quote = false;
    }

    /// Takes the row's next line. If that ends inside quotes, another must follow.
    fn add_line(&mut self, mut line: &str, dialect: Dialect) {
        loop {
            if !self.in_quotes && dialect.quotes && line.starts_with('"') {
                self.in_quotes = true;
                line = &line[1..];
            }
            let was_quoted = self.in_quotes;
            if was_quoted {
                let Some(rest) = self.add_quoted(line) else {
                    return;
                };
                line = rest;
            }
            let is_separator = |byte: u8| Some(byte) == dialect.separator;
            let end = line.bytes().position(is_separator);
            let plain = &line[..end.unwrap_or(line.len())];
            self.has_text_after_quote |= was_quoted && !plain.trim().is_empty();
            self.text.push_str(plain);
            self.ends.push(self.text.len());
            let Some(end) = end else {
                return;
            };
            line = &line[end + 1..];
        }
    }

    /// Takes `line` up to its closing quote, and returns what follows that, if it has one.
    fn add_quoted<'a>(&mut self, mut line: &'a str) -> Option<&'a str> {
        while let Some((text, rest)) = line.split_once('"') {
            self.text.push_str(text);
            let Some(after_pair) = rest.strip_prefix('"') else {
                self.in_quotes = false;
                return Some(rest);
            };
            self.text.push('"');
            line = after_pair;
        }
        self.text.push_str(line);
        self.text.push('\n');
        None
    }
}
