//! A table's rows of cells.
//!
//! The `csv` crate does not say where a quoted cell's lines were, or that text followed its closing
//! quote. Those are the signs of a stray quote that has swallowed rows, so cells are split here.

use std::io;

use chor_text::{LineError, Lines};
use encoding_rs::{Encoding, UTF_8};
use zeroize::Zeroizing;

use crate::Request;
use crate::store::Store;
use crate::words::is_blank;

/// The most text in one row.
const MAX_ROW: usize = 16 << 20;
/// Old programs end a file with this character.
const END_OF_FILE: char = '\u{1a}';
/// The bytes `\r\n` when read as UTF-16. Unicode has no such character.
const MISREAD_LINE_END: char = '\u{a0d}';
/// The initial capacity of the row buffers. A buffer that grows leaves a copy that is not wiped.
const USUAL_ROW: usize = 16 << 10;

/// How a table's cells are told apart.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Dialect {
    pub(crate) encoding: &'static Encoding,
    /// Without one, each line is one cell.
    pub(crate) separator: Option<u8>,
    /// Whether a cell that starts with a quote goes on to the next one.
    pub(crate) quotes: bool,
}

/// The cells of one row.
pub(crate) struct Cells {
    text: Zeroizing<String>,
    /// Where each cell ends in `text`.
    ends: Vec<usize>,
    in_quotes: bool,
    /// Whether a cell goes on after its closing quote.
    pub(crate) has_text_after_quote: bool,
}

/// A cursor over the rows.
pub(crate) struct Sheet {
    lines: Lines<Store>,
    /// Whether it was written from the cells of a workbook or of Parquet, so that each is surely in its column.
    pub(crate) is_grid: bool,
    dialect: Dialect,
    /// The current row as it is in the file, with `\n` between its lines.
    pub(crate) raw: Zeroizing<String>,
    pub(crate) has_several_lines: bool,
    pub(crate) cells: Cells,
    /// The current row's number, from 1, as a spreadsheet shows it.
    pub(crate) row: usize,
}

impl Dialect {
    /// The dialect of the CSV that `Grid` writes from a workbook or from Parquet.
    pub(crate) const GRID: Self = Self {
        encoding: UTF_8,
        separator: Some(b','),
        quotes: true,
    };
}

impl Sheet {
    /// Call [`restart`](Self::restart) before reading.
    pub(crate) fn new(store: Store, is_grid: bool) -> Self {
        Self {
            lines: Lines::new(store, MAX_ROW),
            is_grid,
            dialect: Dialect::GRID,
            raw: Zeroizing::new(String::with_capacity(USUAL_ROW)),
            has_several_lines: false,
            cells: Cells::with_capacity(USUAL_ROW),
            row: 0,
        }
    }

    /// Rewinds the table, and reads it in `dialect` up to and including `row`.
    pub(crate) fn restart(&mut self, dialect: Dialect, row: usize) -> io::Result<()> {
        self.lines.source_mut().rewind()?;
        self.lines.restart(dialect.encoding);
        self.dialect = dialect;
        self.row = 0;
        while self.row < row && self.advance()? {}
        Ok(())
    }

    /// Moves to the next row, if there is one.
    pub(crate) fn advance(&mut self) -> io::Result<bool> {
        self.raw.clear();
        self.cells.clear();
        if !self.append_line()? {
            return Ok(false);
        }
        self.row += 1;
        self.cells.add_line(&self.raw, self.dialect);
        self.has_several_lines = self.cells.in_quotes;
        while self.cells.in_quotes {
            self.raw.push('\n');
            let start = self.raw.len();
            if !self.append_line()? {
                return Err(io::Error::other(format!(
                    "row {} opens a quote that is never closed; if quotes are plain text here, give --no-quotes",
                    self.row
                )));
            }
            self.cells.add_line(&self.raw[start..], self.dialect);
        }
        Ok(true)
    }

    /// Moves to the next row that is neither empty nor left out, if there is one.
    pub(crate) fn advance_to_data(&mut self, request: &Request) -> io::Result<bool> {
        while self.advance()? {
            if !self.is_empty_row(request) && !request.options.skipped.contains(self.row) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether the current row is empty. A lone `""` is not, if a column is nullable: programs write a
    /// missing value that way in a table with one column.
    pub(crate) fn is_empty_row(&self, request: &Request) -> bool {
        let is_null =
            || *self.raw == "\"\"" && request.columns.iter().any(|column| column.nullable);
        self.cells.is_blank() && !is_null()
    }

    /// Adds the next line to `raw`, if there is one.
    fn append_line(&mut self) -> io::Result<bool> {
        let too_long = || io::Error::other("a row has over 16 MiB; is a quote left open?");
        let line = self.lines.next_line().map_err(|error| match error {
            LineError::Io(error) => error,
            LineError::NotText => io::Error::other("this is not text; save it as CSV"),
            LineError::TooLong(_) => too_long(),
        })?;
        let Some(line) = line else {
            return Ok(false);
        };
        if self.raw.len() + line.len() > MAX_ROW {
            return Err(too_long());
        }
        let line = str::from_utf8(line).expect("the lines are decoded");
        if !line.is_ascii() && line.contains(MISREAD_LINE_END) {
            return Err(io::Error::other(
                "it starts in UTF-16 and goes on in another encoding; save all of it in one",
            ));
        }
        self.raw.push_str(line.trim_end_matches(END_OF_FILE));
        Ok(true)
    }
}

impl Cells {
    /// The cells of `line`, with any quotes taken as plain text.
    pub(crate) fn ignoring_quotes(line: &str, dialect: Dialect) -> Self {
        let plain = Dialect {
            quotes: false,
            ..dialect
        };
        let mut cells = Self::with_capacity(line.len());
        cells.add_line(line, plain);
        cells
    }

    pub(crate) fn len(&self) -> usize {
        self.ends.len()
    }

    /// The cell at `place`, which is empty past the row's end.
    pub(crate) fn get(&self, place: usize) -> &str {
        let Some(&end) = self.ends.get(place) else {
            return "";
        };
        let start = place.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.text[start..end]
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &str> + Clone {
        (0..self.len()).map(|place| self.get(place))
    }

    pub(crate) fn is_blank(&self) -> bool {
        is_blank(&self.text)
    }

    /// The cells outside the `used` places that are not blank.
    pub(crate) fn others(&self, used: &[usize]) -> impl Iterator<Item = &str> {
        let places = (0..self.len()).filter(|place| !used.contains(place));
        let cells = places.map(|place| self.get(place));
        cells.filter(|cell| !is_blank(cell))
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
        let separator = dialect.separator.filter(u8::is_ascii);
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
            let end = separator.and_then(|separator| memchr::memchr(separator, line.as_bytes()));
            let plain = &line[..end.unwrap_or(line.len())];
            self.has_text_after_quote |= was_quoted && !is_blank(plain);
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
