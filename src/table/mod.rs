//! CSV and TSV files as people save them. A table is checked in full before any of it is used, and no
//! message quotes a cell.

mod cell;
mod currency;
mod keys;
mod marks;
mod scan;
mod sheet;
mod text;
mod totals;
mod words;

use std::fs::File;
use std::io;
use std::path::Path;

use chor_circuits::Value;
use chor_mpc::relation::{Aggregate, MAX_JOINED_ROWS, Row};
use encoding_rs::{
    Encoding, GBK, MACINTOSH, SHIFT_JIS, WINDOWS_1250, WINDOWS_1251, WINDOWS_1252, WINDOWS_1253,
    WINDOWS_1254,
};

pub(crate) use self::cell::{Kind, Mark};
pub(crate) use self::keys::MAX_COMBINED_BITS;
use self::keys::{Key, Keyed};
use self::scan::{Refusal, Scanned, scan};
use self::sheet::{Layout, Sheet};
use self::text::Store;
pub(crate) use self::words::{folded, nearest};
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
}

/// What to read of a table, and what its owner has said of it.
pub(crate) struct Request<'a> {
    pub(crate) columns: Vec<Column>,
    /// The key's columns, for a join.
    pub(crate) keys: &'a [String],
    /// A column's name, and another heading that it may have.
    pub(crate) aliases: &'a [(String, String)],
    pub(crate) mark: Option<Mark>,
    pub(crate) encoding: Option<&'static Encoding>,
}

/// A table that has been checked.
pub(crate) struct TableFile {
    pub(crate) rows: usize,
    /// How it was read, for its owner.
    pub(crate) form: String,
    /// The name of each column that was read, and the heading that it was found under.
    pub(crate) headings: Vec<[String; 2]>,
    /// It fails only if the file changes.
    pub(crate) read: Box<dyn FnMut() -> Result<Row, Failure> + Send>,
}

/// A table with what its rows showed, its encoding, and whether that is a guess.
type Checked = (Cursor, Scanned, &'static Encoding, bool);

/// A checked table, at the row of its headings.
struct Cursor {
    sheet: Sheet,
    layout: Layout,
    columns: Vec<(Column, Mark)>,
}

impl TableFile {
    pub(crate) fn open(path: &Path, request: &Request<'_>) -> Result<Self, Failure> {
        let name = path.display().to_string();
        let refuse = move |why: String| Failure::Usage(format!("{name}: {why}"));
        let file = if path.as_os_str() == "-" {
            crate::values::unbuffered_stdin()
        } else {
            File::open(path)
        };
        let checked = file
            .and_then(|file| check(file, request))
            .map_err(|error| refuse(error.to_string()))?;
        let (mut cursor, Scanned { rows, doubt, .. }, encoding, guessed) =
            checked.map_err(&refuse)?;
        if doubt {
            let row = cursor.layout.heading_row + rows;
            warn(refuse(format!(
                "row {row} counts like any other; if it holds totals, delete it"
            )));
        }
        let headings = cursor.layout.headings.clone();
        let commas = cursor.columns.iter().any(|(_, mark)| *mark == Mark::Comma);
        let form = format!(
            "{}{}, {}, headings in row {}{}",
            encoding.name(),
            if guessed { " (a guess)" } else { "" },
            cursor.layout.describe(),
            cursor.layout.heading_row,
            if commas { ", decimal comma" } else { "" }
        );
        if request.keys.is_empty() {
            let read = Box::new(move || cursor.next().map(Row::new).map_err(&refuse));
            return Ok(Self {
                rows,
                form,
                headings,
                read,
            });
        }
        let keyed = cursor.by_key(request, rows, guessed).map_err(refuse)?;
        let (rows, mut keyed) = (keyed.len(), keyed.into_rows());
        Ok(Self {
            rows,
            form,
            headings,
            read: Box::new(move || Ok(keyed.next().expect("the rows have been counted"))),
        })
    }
}

/// The table, or why it is refused.
fn check(file: File, request: &Request<'_>) -> io::Result<Result<Checked, String>> {
    let (mut store, shown) = Store::open(file)?;
    let known = request.encoding.or(shown);
    let names = request
        .columns
        .iter()
        .map(|column| &column.name)
        .chain(request.keys)
        .map(|name| {
            let aliases = request
                .aliases
                .iter()
                .filter(|(own, _)| folded(own) == folded(name));
            Vec::from_iter(
                aliases
                    .map(|(_, heading)| heading.clone())
                    .chain([name.clone()]),
            )
        });
    let (names, mut first) = (Vec::from_iter(names), None);
    for encoding in known.map_or(CODE_PAGES.to_vec(), |known| vec![known]) {
        let layout;
        (store, layout) = sheet::find_layout(store, encoding, &names)?;
        let refusal = match layout {
            Err(why) => Refusal {
                why,
                foreign: names.iter().flatten().any(|name| !name.is_ascii()),
            },
            Ok(layout) => {
                let mut sheet = at_headings(store, encoding, &layout)?;
                let scanned = scan(&mut sheet, &layout, request)?;
                store = sheet.into_store();
                match scanned {
                    Err(refusal) => refusal,
                    Ok(scanned) => {
                        let columns = request
                            .columns
                            .iter()
                            .cloned()
                            .zip(scanned.marks.clone())
                            .collect();
                        let cursor = Cursor {
                            sheet: at_headings(store, encoding, &layout)?,
                            layout,
                            columns,
                        };
                        return Ok(Ok((cursor, scanned, encoding, known.is_none())));
                    }
                }
            }
        };
        if known.is_some() || !refusal.foreign {
            return Ok(Err(refusal.why));
        }
        first.get_or_insert(refusal.why);
    }
    Ok(Err(
        first.unwrap_or_default() + "; the file is not UTF-8, so --encoding may help"
    ))
}

fn at_headings(store: Store, encoding: &'static Encoding, layout: &Layout) -> io::Result<Sheet> {
    let mut sheet = Sheet::new(store, encoding, layout.separator)?;
    while sheet.row < layout.heading_row && sheet.advance()? {}
    Ok(sheet)
}

impl Cursor {
    fn next(&mut self) -> Result<Vec<Value>, String> {
        self.sheet.advance().map_err(|error| error.to_string())?;
        let read = |((column, mark), &place): (&(Column, Mark), &usize)| {
            let value = column.kind.read(
                self.sheet.cells.get(place).unwrap_or_default(),
                column.bits,
                *mark,
            );
            value.map_err(|flaw| {
                format!(
                    "row {}, column {:?}: the cell {flaw}",
                    self.sheet.row, column.name
                )
            })
        };
        self.columns
            .iter()
            .zip(&self.layout.places)
            .map(read)
            .collect()
    }

    fn by_key(
        &mut self,
        request: &Request<'_>,
        rows: usize,
        guessed: bool,
    ) -> Result<Keyed, String> {
        let mut keyed = Keyed::default();
        for _ in 0..rows {
            let (values, mut key, row) = (self.next()?, Key::default(), self.sheet.row);
            for (name, &place) in request
                .keys
                .iter()
                .zip(&self.layout.places[self.columns.len()..])
            {
                let cell = self.sheet.cells.get(place).unwrap_or_default();
                key.add(cell, guessed)
                    .map_err(|why| format!("row {row}, column {name:?}: the cell {why}"))?;
            }
            keyed
                .add(&request.columns, key, (row, values))
                .map_err(|why| format!("row {row} {why}"))?;
            if keyed.len() > MAX_JOINED_ROWS {
                return Err(format!("a join takes at most {MAX_JOINED_ROWS} rows"));
            }
        }
        Ok(keyed)
    }
}
