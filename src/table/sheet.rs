//! A table's rows of cells, and where its headings are.

use std::io;

use csv::{ReaderBuilder, StringRecord};
use encoding_rs::Encoding;

use super::text::{Decoded, END, Store};
use super::words::{folded, nearest};

const SEPARATORS: [u8; 4] = *b",;\t|";
/// It occurs in no table, so each line is one cell.
pub(super) const NO_SEPARATOR: u8 = 0x1f;
/// The headings come within this many rows.
const TITLE: usize = 100;

pub(super) struct Sheet {
    reader: csv::Reader<Decoded>,
    pub(super) cells: StringRecord,
    /// The number of the row in `cells`, from 1, as a spreadsheet shows it.
    pub(super) row: usize,
}

/// Where the wanted columns are.
#[derive(Clone)]
pub(super) struct Layout {
    pub(super) separator: u8,
    pub(super) heading_row: usize,
    /// The cells in that row.
    pub(super) width: usize,
    pub(super) places: Vec<usize>,
    /// The name of each, and the heading that it has here.
    pub(super) headings: Vec<[String; 2]>,
}

impl Sheet {
    pub(super) fn new(
        store: Store,
        encoding: &'static Encoding,
        separator: u8,
    ) -> io::Result<Self> {
        let mut builder = ReaderBuilder::new();
        builder
            .has_headers(false)
            .flexible(true)
            .delimiter(separator);
        Ok(Self {
            reader: builder.from_reader(store.decode(encoding)?),
            cells: StringRecord::new(),
            row: 0,
        })
    }

    pub(super) fn into_store(self) -> Store {
        self.reader.into_inner().into_store()
    }

    /// Moves to the next row, if there is one.
    pub(super) fn advance(&mut self) -> io::Result<bool> {
        let found = self
            .reader
            .read_record(&mut self.cells)
            .map_err(|error| io::Error::other(error.to_string()))?;
        self.reader.get_mut().in_row = 0;
        self.row += 1;
        let last = self.cells.as_slice().ends_with(END);
        match (found && !last, self.cells.as_slice() == END) {
            (false, false) => Err(io::Error::other(format!(
                "row {} opens a quote that is never closed",
                self.row
            ))),
            (more, _) => Ok(more),
        }
    }

    pub(super) fn is_blank(&self) -> bool {
        self.cells.as_slice().chars().all(char::is_whitespace)
    }

    /// The cells outside the `used` ones that are not blank.
    pub(super) fn others(&self, used: &[usize]) -> impl Iterator<Item = &str> {
        let is_other =
            |(place, cell): &(usize, &str)| !used.contains(place) && !cell.trim().is_empty();
        self.cells
            .iter()
            .enumerate()
            .filter(is_other)
            .map(|(_, cell)| cell)
    }
}

/// Looks for a row that has one of each list of `names`. The error says why there is none.
pub(super) fn find_layout(
    mut store: Store,
    encoding: &'static Encoding,
    names: &[Vec<String>],
) -> io::Result<(Store, Result<Layout, String>)> {
    // The best row has the most of the names, and then the most cells: a title may be one of the names.
    let (mut best, mut quoted) = (((0, 0), NO_SEPARATOR, 0, Vec::new()), false);
    let mut broken = None;
    let wanted = Vec::from_iter(
        names
            .iter()
            .map(|names| Vec::from_iter(names.iter().map(|name| folded(name)))),
    );
    for separator in [NO_SEPARATOR].into_iter().chain(SEPARATORS) {
        let mut sheet = Sheet::new(store, encoding, separator)?;
        while sheet.row < TITLE
            && sheet
                .advance()
                .map_err(|error| broken = Some(error.to_string()))
                .unwrap_or(false)
        {
            let cells = Vec::from_iter(sheet.cells.iter().map(folded));
            let found = wanted
                .iter()
                .filter(|names| names.iter().any(|name| cells.contains(name)))
                .count();
            let score = (found, cells.iter().filter(|cell| !cell.is_empty()).count());
            quoted |= separator == b',' && sheet.cells.iter().any(|cell| cell.contains(','));
            if score > best.0
                || score == best.0 && sheet.row == best.2 && cells.len() > best.3.len()
            {
                best = (score, separator, sheet.row, cells);
            }
        }
        store = sheet.into_store();
    }
    let (_, separator, heading_row, cells) = best;
    let place = |(names, wanted): (&Vec<String>, &Vec<_>)| {
        let Some((name, heading)) = names
            .iter()
            .zip(wanted)
            .find(|(_, heading)| cells.contains(heading))
        else {
            let name = &names[names.len() - 1];
            let near = nearest(&wanted[0], cells.iter().map(|cell| cell.as_str()));
            let near = near
                .map(|near| format!(" (there is {near:?})"))
                .unwrap_or_default();
            return Err(format!(
                "there is no column {:?}{near}; if it has another heading, give --column {name}=HEADING",
                names[0]
            ));
        };
        match Vec::from_iter((0..cells.len()).filter(|&place| cells[place] == *heading))[..] {
            [place] => Ok((place, [&names[names.len() - 1], name].map(String::clone))),
            _ => Err(format!("row {heading_row} has the heading {name:?} twice")),
        }
    };
    // A single column whose commas are in quotes was saved with commas as separators.
    let separator = if separator == NO_SEPARATOR && quoted {
        b','
    } else {
        separator
    };
    let places = names
        .iter()
        .zip(&wanted)
        .map(place)
        .collect::<Result<(_, _), _>>();
    let layout = places.map(|(places, headings)| Layout {
        headings,
        separator,
        heading_row,
        width: cells.len(),
        places,
    });
    Ok((
        store,
        if cells.is_empty() {
            Err(broken.unwrap_or("it is empty; a table starts with a row of headings".to_owned()))
        } else {
            layout
        },
    ))
}

impl Layout {
    pub(super) fn describe(&self) -> &'static str {
        match self.separator {
            b',' => "commas",
            b';' => "semicolons",
            b'\t' => "tabs",
            b'|' => "bars",
            _ => "a single column",
        }
    }
}
