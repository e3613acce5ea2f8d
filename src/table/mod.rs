//! CSV and TSV files as people save them. A table is checked in full before any of it is used, and no
//! message quotes a cell.

mod cell;
mod currency;
mod exponent;
mod keyed;
mod keys;
mod layout;
mod marks;
mod options;
mod scan;
mod sheet;
mod text;
mod totals;
mod widths;
mod words;

use std::fs::File;
use std::io;
use std::path::Path;

use chor_circuits::Value;
use chor_mpc::relation::{Aggregate, Row};
use encoding_rs::{
    Encoding, GBK, ISO_2022_JP, MACINTOSH, SHIFT_JIS, UTF_8, WINDOWS_1250, WINDOWS_1251,
    WINDOWS_1252, WINDOWS_1253, WINDOWS_1254,
};
use zeroize::Zeroizing;

pub(crate) use self::cell::{Kind, Mark};
use self::keyed::Keyed;
pub(crate) use self::keyed::MAX_COMBINED_BITS;
use self::keys::KeyReader;
use self::layout::Layout;
pub(crate) use self::options::{Options, RowSet};
use self::scan::{Scanned, scan};
use self::sheet::{Dialect, Sheet};
use self::text::{Shown, Store};
pub(crate) use self::words::{folded, nearest, unicode_versions};
use crate::failure::{Failure, warn};

/// What a file that is not UTF-8 is tried as, until its headings and choices match.
const CODE_PAGES: [&Encoding; 8] = [
    WINDOWS_1252,
    WINDOWS_1250,
    WINDOWS_1251,
    MACINTOSH,
    WINDOWS_1253,
    WINDOWS_1254,
    SHIFT_JIS,
    GBK,
];

#[derive(Clone)]
pub(crate) struct Column {
    pub(crate) name: String,
    pub(crate) kind: Kind,
    pub(crate) bits: usize,
    pub(crate) combine: Option<Aggregate>,
    /// Whether the results are grouped by it.
    pub(crate) makes_groups: bool,
}

/// Which keys count as the same.
#[derive(Clone, Copy, PartialEq, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum KeyMatch {
    /// Those that differ only in case or in Unicode form.
    Folded,
    /// Those that have the same letters.
    Exact,
}

/// What to read of a table.
pub(crate) struct Request<'a> {
    pub(crate) columns: Vec<Column>,
    /// The key's columns, for a join.
    pub(crate) keys: &'a [String],
    /// Keys are folded if the job does not say, with a warning where that may be a mistake.
    pub(crate) key_match: Option<KeyMatch>,
    /// Whether rows meet those of other tables by their places, so that none may be missing.
    pub(crate) aligned: bool,
    pub(crate) options: &'a Options,
}

/// A table that has been checked.
pub(crate) struct TableFile {
    /// How many rows `read` gives. In a join that is one for each key.
    pub(crate) rows: usize,
    pub(crate) report: Report,
    /// The name of each column that was read, and the heading that it was found under.
    pub(crate) headings: Vec<[String; 2]>,
    /// It fails only if the file changes.
    pub(crate) read: Box<dyn FnMut() -> Result<Row, Failure> + Send>,
}

/// How a table was read, for its owner to hold against the sheet.
pub(crate) struct Report {
    /// The rows of data, before any are merged.
    pub(crate) rows: usize,
    /// The encoding, the separator and the like.
    pub(crate) form: String,
    /// Each reason why a row is not one of those, with such rows.
    pub(crate) skipped: Vec<(&'static str, RowSet)>,
    /// The rows whose key is missing.
    pub(crate) keyless: RowSet,
    /// The name of each column of amounts, and its sum unless that is too large to add up.
    pub(crate) sums: Vec<(String, Option<Zeroizing<String>>)>,
}

/// Why a table cannot be read.
struct Refusal {
    why: String,
    /// Whether another encoding might read it.
    foreign: bool,
}

/// A table that has passed its checks.
struct Checked {
    sheet: Sheet,
    layout: Layout,
    scanned: Scanned,
    encoding_is_guessed: bool,
}

impl TableFile {
    pub(crate) fn open(path: &Path, request: &Request<'_>) -> Result<Self, Failure> {
        let name = path.display().to_string();
        let in_file = move |why: String| Failure::Usage(format!("{name}: {why}"));
        let mut table = Checked::open(path, request).map_err(|refusal| in_file(refusal.why))?;
        let mut report = table.report(request);
        let headings = table.layout.headings.clone();
        let mut warnings = std::mem::take(&mut table.scanned.warnings);
        let mut rows = report.rows;
        let read: Box<dyn FnMut() -> Result<Row, Failure> + Send> = if request.keys.is_empty() {
            let columns = request.columns.clone();
            let skipped = request.options.skipped.clone();
            let in_file = in_file.clone();
            Box::new(move || {
                let values = table.next_values(&columns, &skipped);
                values.map(Row::new).map_err(&in_file)
            })
        } else {
            let keyed = table.by_key(request, &mut report.keyless, &mut warnings);
            let keyed = keyed.map_err(&in_file)?;
            rows = keyed.len();
            let mut keyed = keyed.into_rows();
            Box::new(move || Ok(keyed.next().expect("the rows have been counted")))
        };
        warnings.into_iter().map(in_file).for_each(warn);
        Ok(Self {
            rows,
            report,
            headings,
            read,
        })
    }
}

impl Checked {
    fn open(path: &Path, request: &Request<'_>) -> Result<Self, Refusal> {
        let file = match path.as_os_str() == "-" {
            true => crate::values::unbuffered_stdin()?,
            false => File::open(path)?,
        };
        let (store, shown) = Store::open(file)?;
        let known = known_encoding(shown, request.options);
        let any = Dialect {
            encoding: UTF_8,
            separator: None,
            quotes: false,
        };
        let mut sheet = Sheet::new(store, any)?;
        let mut first_refusal = None;
        for encoding in known.map_or(CODE_PAGES.to_vec(), |known| vec![known]) {
            let found = Layout::find(&mut sheet, encoding, request)
                .and_then(|layout| Ok((scan(&mut sheet, &layout, request)?, layout)));
            let (mut scanned, layout) = match found {
                Ok(found) => found,
                Err(refusal) if known.is_some() || !refusal.foreign => return Err(refusal),
                Err(refusal) => {
                    first_refusal.get_or_insert(refusal.why);
                    continue;
                }
            };
            if shown == Shown::Utf8 && request.options.encoding.is_some_and(|e| e != encoding) {
                let warning = "it is valid UTF-8, and is read as that in spite of --encoding; \
                               if it is not, add --force-encoding";
                scanned.warnings.push(warning.to_owned());
            }
            sheet.restart(layout.dialect, layout.heading_row)?;
            return Ok(Self {
                sheet,
                layout,
                scanned,
                encoding_is_guessed: known.is_none(),
            });
        }
        let why = first_refusal.unwrap_or_default();
        Err(format!("{why}; the file is not UTF-8, so --encoding may help").into())
    }

    fn report(&self, request: &Request<'_>) -> Report {
        let Self {
            layout, scanned, ..
        } = self;
        let mut form = layout.dialect.encoding.name().to_owned();
        if self.encoding_is_guessed {
            form += " (a guess)";
        }
        form += &format!(
            ", {}, headings in row {}",
            layout.describe(),
            layout.heading_row
        );
        if scanned.marks.contains(&Mark::Comma) {
            form += ", decimal comma";
        }
        let mut title = RowSet::default();
        (1..layout.heading_row).for_each(|row| title.push(row));
        let sum = |(column, sum): (&Column, &Option<i128>)| {
            let value = sum.map(|sum| Value::from_u128(sum as u128, 128));
            (column.name.clone(), value.map(|sum| column.kind.show(&sum)))
        };
        let columns = request.columns.iter().zip(&scanned.sums);
        let amounts = columns.filter(|(column, _)| column.kind.is_number());
        Report {
            rows: scanned.rows,
            form,
            skipped: vec![
                ("above the headings", title),
                ("empty", scanned.empty.clone()),
                ("by --skip-row", scanned.skipped.clone()),
            ],
            keyless: RowSet::default(),
            sums: amounts.map(sum).collect(),
        }
    }

    /// The values of the next row of data.
    fn next_values(&mut self, columns: &[Column], skipped: &RowSet) -> Result<Vec<Value>, String> {
        next_row(&mut self.sheet, skipped).map_err(|error| error.to_string())?;
        let Sheet { row, cells, .. } = &self.sheet;
        let read = |(number, column): (usize, &Column)| {
            let cell = cells.get(self.layout.places[number]);
            let value = column
                .kind
                .read(cell, column.bits, self.scanned.marks[number]);
            value.map_err(|flaw| format!("row {row}, column {:?}: the cell {flaw}", column.name))
        };
        columns.iter().enumerate().map(read).collect()
    }

    /// Reads all rows. Those without a key go into `keyless`.
    fn by_key<'a>(
        &mut self,
        request: &'a Request<'a>,
        keyless: &mut RowSet,
        warnings: &mut Vec<String>,
    ) -> Result<Keyed<'a>, String> {
        let places = self.layout.places[request.columns.len()..].to_vec();
        let mut keys = KeyReader::new(request, &places, self.encoding_is_guessed);
        let mut keyed = Keyed::new(request);
        for _ in 0..self.scanned.rows {
            let values = self.next_values(&request.columns, &request.options.skipped)?;
            let row = self.sheet.row;
            match keys.read(row, &self.sheet.cells)? {
                Some(key) => keyed.add(row, &key, values)?,
                None => keyless.push(row),
            }
        }
        warnings.extend(keyed.warnings());
        warnings.extend(keys.warnings());
        Ok(keyed)
    }
}

impl Request<'_> {
    /// For each column and then each key, the headings that it may have. Its own name is the last.
    fn names(&self) -> Vec<Vec<String>> {
        let spellings = |name: &String| {
            let aliases = self.options.aliases.iter();
            let own = aliases.filter(|(own, _)| folded(own) == folded(name));
            let headings = own.map(|(_, heading)| heading.clone());
            headings.chain([name.clone()]).collect()
        };
        let columns = self.columns.iter().map(|column| &column.name);
        columns.chain(self.keys).map(spellings).collect()
    }

    /// Moves `sheet` to its next row of data, if it has one.
    fn next_row(&self, sheet: &mut Sheet) -> io::Result<bool> {
        next_row(sheet, &self.options.skipped)
    }
}

fn next_row(sheet: &mut Sheet, skipped: &RowSet) -> io::Result<bool> {
    while sheet.advance()? {
        if !sheet.cells.is_blank() && !skipped.contains(sheet.row) {
            return Ok(true);
        }
    }
    Ok(false)
}

/// The encoding, unless it has to be guessed. What the bytes have `shown` counts for more than the
/// options, since those may be meant for another table.
fn known_encoding(shown: Shown, options: &Options) -> Option<&'static Encoding> {
    match shown {
        _ if options.force_encoding => options.encoding,
        // This one encoding writes all its letters in the bytes of ASCII.
        Shown::Ascii if options.encoding == Some(ISO_2022_JP) => options.encoding,
        Shown::Marked(encoding) => Some(encoding),
        Shown::Ascii | Shown::Utf8 => Some(UTF_8),
        Shown::CodePage => options.encoding,
    }
}

impl From<String> for Refusal {
    fn from(why: String) -> Self {
        Self {
            why,
            foreign: false,
        }
    }
}

impl From<io::Error> for Refusal {
    fn from(error: io::Error) -> Self {
        error.to_string().into()
    }
}
