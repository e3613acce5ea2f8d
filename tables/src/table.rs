//! A table that has passed its checks, and its rows.

use std::fmt;
use std::fs::File;
use std::io::Read;

use chor_circuits::Value;
use chor_text::encoding::CODE_PAGES;
use encoding_rs::{Encoding, ISO_2022_JP, UTF_8};
use zeroize::Zeroizing;

use crate::cell::Style;
use crate::keyed::Keyed;
use crate::keys::KeyReader;
use crate::layout::Layout;
use crate::row::Row;
use crate::scan::{Scanned, scan};
use crate::sheet::Sheet;
use crate::store::Store;
use crate::unpack::{Shown, Unpacked, unpack};
use crate::{Cell, Column, Error, Mark, Options, Request, RowSet};

/// A table that has been checked in full.
pub struct Table {
    rows: usize,
    /// How many rows have yet to be handed out.
    left: usize,
    report: Report,
    source: Source,
}

/// How a table was read, for its owner to compare with the sheet.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Report {
    /// The rows of data, before any are merged.
    pub rows: usize,
    /// The kind of file, its encoding, its separator and the like, in words.
    pub form: String,
    /// The name of each column and key that was read, and the heading that it was found under.
    pub headings: Vec<(String, String)>,
    /// The rows that were skipped, grouped by reason.
    pub skipped: Vec<(&'static str, RowSet)>,
    /// The rows whose key is missing.
    pub keyless: RowSet,
    /// The name of each column of amounts, and its sum unless that is too large to add up. **These are secret.**
    pub sums: Vec<(String, Option<Zeroizing<String>>)>,
    /// What may be a mistake. None quotes a cell.
    pub warnings: Vec<String>,
}

enum Source {
    /// The file is read again, a row at a time.
    Streamed(Box<Cursor>),
    Keyed(std::vec::IntoIter<Row>),
}

/// A place in a table's rows of data.
struct Cursor {
    sheet: Sheet,
    layout: Layout,
    request: Request,
    styles: Vec<Style>,
}

impl Table {
    /// Checks the table in `file`. A plain file of CSV is read again row by row, and must not change
    /// meanwhile. A pipe, or any other format, is held in memory, as up to 1 GiB of text.
    pub fn open(file: File, request: &Request) -> Result<Self, Error> {
        Self::read(Store::open(file)?, request)
    }

    /// As [`open`](Self::open), from a file's content.
    pub fn parse(content: impl Read, request: &Request) -> Result<Self, Error> {
        Self::read(Store::hold(content)?, request)
    }

    /// How many rows it gives in all. With keys, there is one row for each distinct key.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// How it was read.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// The next row, if there is one. It fails only if the file has changed.
    pub fn next_row(&mut self) -> Result<Option<Row>, Error> {
        let Some(left) = self.left.checked_sub(1) else {
            return Ok(None);
        };
        self.left = left;
        Ok(match &mut self.source {
            Source::Keyed(rows) => rows.next(),
            Source::Streamed(cursor) => Some(Row {
                key: None,
                cells: cursor.next_cells()?,
            }),
        })
    }

    fn read(store: Store, request: &Request) -> Result<Self, Error> {
        request.columns.iter().try_for_each(Column::check)?;
        if request.columns.is_empty() && request.keys.is_empty() {
            return Err(Error::new("no column of the table is asked for"));
        }
        let Unpacked { store, shown, grid } = unpack(store, request)?;
        let known = known_encoding(shown, &request.options).filter(|_| grid.is_none());
        let known = known.or(grid.as_ref().map(|_| UTF_8));
        let mut sheet = Sheet::new(store, grid.is_some());
        let (layout, scanned) = find_and_scan(&mut sheet, known, request)?;
        let mut report = report(&layout, &scanned, request);
        report.form = form(&layout, &scanned, grid, known.is_none());
        let given = request.options.encoding.map(|encoding| encoding.0);
        if shown == Shown::Utf8 && given.is_some_and(|given| given != layout.dialect.encoding) {
            let warning = "it is valid UTF-8, and is read as that in spite of --encoding; \
                           if it is not, add --force-encoding";
            report.warnings.push(warning.to_owned());
        }

        sheet.restart(layout.dialect, layout.heading_row)?;
        let cursor = Cursor {
            sheet,
            layout,
            request: request.clone(),
            styles: scanned.styles,
        };
        let mut rows = report.rows;
        let source = if request.keys.is_empty() {
            Source::Streamed(Box::new(cursor))
        } else {
            let keyed = cursor.by_key(request, known.is_none(), &mut report)?;
            rows = keyed.len();
            Source::Keyed(keyed.into_iter())
        };
        Ok(Self {
            rows,
            left: rows,
            report,
            source,
        })
    }
}

impl Cursor {
    fn next_cells(&mut self) -> Result<Vec<Cell>, Error> {
        self.sheet.advance_to_data(&self.request)?;
        let Sheet { row, cells, .. } = &self.sheet;
        let columns = &self.request.columns;
        let mut values = Vec::with_capacity(columns.len());
        for (number, column) in columns.iter().enumerate() {
            let cell = cells.get(self.layout.places[number]);
            let value = column
                .read(cell, self.styles[number])
                .map_err(|flaw| format!("row {row}, column {:?}: the cell {flaw}", column.name))?;
            values.push(value);
        }
        Ok(values)
    }

    /// Reads all rows, and adds to the `report` what their keys show.
    fn by_key(
        mut self,
        request: &Request,
        encoding_is_guessed: bool,
        report: &mut Report,
    ) -> Result<Vec<Row>, Error> {
        let places = self.layout.places[request.columns.len()..].to_vec();
        let mut keys = KeyReader::new(request, &places, encoding_is_guessed);
        let mut keyed = Keyed::new(request);
        for _ in 0..report.rows {
            let cells = self.next_cells()?;
            let row = self.sheet.row;
            match keys.read(row, &self.sheet.cells)? {
                Some(key) => keyed.add(row, &key, cells)?,
                None => report.keyless.push(row),
            }
        }
        report.warnings.extend(keyed.warnings());
        report.warnings.extend(keys.warnings());
        Ok(keyed.into_rows())
    }
}

/// The encoding, unless it has to be guessed. What the bytes have `shown` counts for more than the
/// options, since those may be meant for another table.
fn known_encoding(shown: Shown, options: &Options) -> Option<&'static Encoding> {
    let given = options.encoding.map(|encoding| encoding.0);
    match shown {
        _ if options.force_encoding && given.is_some() => given,
        // This one encoding writes all its letters in the bytes of ASCII.
        Shown::Ascii if given == Some(ISO_2022_JP) => given,
        Shown::Marked(encoding) => Some(encoding),
        Shown::Ascii | Shown::Utf8 => Some(UTF_8),
        Shown::CodePage => given,
    }
}

/// Checks the table in the `known` encoding, or else in the first code page in which its headings and choices match.
fn find_and_scan(
    sheet: &mut Sheet,
    known: Option<&'static Encoding>,
    request: &Request,
) -> Result<(Layout, Scanned), Error> {
    let mut attempt = |encoding| {
        let layout = Layout::find(sheet, encoding, request)?;
        let scanned = scan(sheet, &layout, request)?;
        Ok::<_, Error>((layout, scanned))
    };
    if let Some(encoding) = known {
        return attempt(encoding);
    }
    let mut first_error = None;
    for encoding in CODE_PAGES {
        match attempt(encoding) {
            Err(error) if error.may_be_encoding => _ = first_error.get_or_insert(error.why),
            result => return result,
        }
    }
    let why = first_error.unwrap_or_default();
    Err(format!("{why}; the file is not UTF-8, so --encoding may help").into())
}

fn form(
    layout: &Layout,
    scanned: &Scanned,
    grid: Option<String>,
    encoding_is_guessed: bool,
) -> String {
    let guess = if encoding_is_guessed {
        " (a guess)"
    } else {
        ""
    };
    let text = || {
        format!(
            "{}{guess}, {}",
            layout.dialect.encoding.name(),
            layout.describe()
        )
    };
    let mut form = format!(
        "{}, headings in row {}",
        grid.unwrap_or_else(text),
        layout.heading_row
    );
    if scanned.styles.iter().any(|style| style.mark == Mark::Comma) {
        form += ", decimal comma";
    }
    form
}

fn report(layout: &Layout, scanned: &Scanned, request: &Request) -> Report {
    let mut title = RowSet::default();
    (1..layout.heading_row).for_each(|row| title.push(row));
    let sum = |(column, sum): (&Column, &Option<i128>)| {
        let value = sum.map(|sum| Value::from_u128(sum as u128, 128));
        (column.name.clone(), value.map(|sum| column.kind.show(&sum)))
    };
    let columns = request.columns.iter().zip(&scanned.sums);
    let amounts = columns.filter(|(column, _)| column.kind.is_amount());
    Report {
        rows: scanned.rows,
        headings: layout.headings.clone(),
        skipped: vec![
            ("above the headings", title),
            ("empty", scanned.empty.clone()),
            ("by --skip-row", scanned.skipped.clone()),
        ],
        sums: amounts.map(sum).collect(),
        warnings: scanned.warnings.clone(),
        ..Report::default()
    }
}

impl fmt::Debug for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Table({} rows)", self.rows)
    }
}

impl fmt::Debug for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Report({} rows: {})", self.rows, self.form)
    }
}
