//! Where a table's headings are, and whether the rows above them are only a title.

use std::io;

use encoding_rs::Encoding;
use zeroize::Zeroizing;

use super::sheet::{Cells, Dialect, Sheet};
use super::words::{folded, is_word};
use super::{Mark, Refusal, Request};

const SEPARATORS: [Option<u8>; 5] = [None, Some(b','), Some(b';'), Some(b'\t'), Some(b'|')];
/// The headings come within this many rows.
const TITLE: usize = 100;
/// A title may have a few lines such as `Year,2026`. More than this many are a table.
const MOST_FIGURES_IN_TITLE: usize = 2;

/// Where the wanted columns are.
pub(super) struct Layout {
    pub(super) dialect: Dialect,
    pub(super) heading_row: usize,
    /// The cells in that row.
    pub(super) width: usize,
    /// The place of each of the request's columns, and then of each of its keys.
    pub(super) places: Vec<usize>,
    /// The name of each, and the heading that it has here.
    pub(super) headings: Vec<[String; 2]>,
}

/// A row that may be that of the headings.
struct Candidate {
    dialect: Dialect,
    row: usize,
    cells: Vec<Zeroizing<String>>,
    /// How many of the wanted names it has, and how many cells with text. A title may be one of the names.
    score: (usize, usize),
}

impl Layout {
    /// Finds the row that has a heading for each column of the `request`.
    pub(super) fn find(
        sheet: &mut Sheet,
        encoding: &'static Encoding,
        request: &Request<'_>,
    ) -> Result<Self, Refusal> {
        let names = request.names();
        let best = best_candidate(sheet, encoding, request)?;
        let mut layout = Self {
            dialect: best.dialect,
            heading_row: best.row,
            width: best.cells.len(),
            places: Vec::new(),
            headings: Vec::new(),
        };
        for spellings in &names {
            let (place, heading) = best.place_of(spellings).map_err(|why| Refusal {
                why,
                foreign: names.iter().flatten().any(|name| !name.is_ascii()),
            })?;
            layout.places.push(place);
            let name = &spellings[spellings.len() - 1];
            layout.headings.push([name.clone(), heading.to_owned()]);
        }
        Ok(layout)
    }

    /// Refuses a title that is a table itself, and returns a warning if it may have rows of one.
    pub(super) fn check_title(
        &self,
        sheet: &mut Sheet,
        request: &Request<'_>,
    ) -> Result<Option<String>, Refusal> {
        let heading_row = self.heading_row;
        if heading_row == 1 || request.options.heading_row.is_some() {
            return Ok(None);
        }
        for dialect in dialects(self.dialect.encoding, request) {
            if let Some(earlier) = earlier_headings(sheet, dialect, heading_row, request)? {
                return Err(two_headings(earlier, heading_row).into());
            }
        }
        sheet.restart(self.dialect, 0)?;
        let mut figures = Vec::new();
        while sheet.row + 1 < heading_row && sheet.advance()? {
            if !request.columns.is_empty() && has_values(&sheet.cells, &self.places, request) {
                figures.push(sheet.row);
            }
        }
        let Some(first) = figures.first() else {
            return Ok(None);
        };
        let doubt = format!(
            "row {first} looks like data, but stands above the headings in row {heading_row}; \
             if all above them is a title, give --heading-row {heading_row}"
        );
        match figures.len() > MOST_FIGURES_IN_TITLE {
            true => Err(doubt.into()),
            false => Ok(Some(doubt)),
        }
    }

    pub(super) fn describe(&self) -> &'static str {
        match self.dialect.separator {
            Some(b',') => "commas",
            Some(b';') => "semicolons",
            Some(b'\t') => "tabs",
            Some(b'|') => "bars",
            Some(_) => "the given separator",
            None => "a single column",
        }
    }
}

/// The place of each wanted column, if `cells` are headings.
pub(super) fn heading_places(cells: &Cells, request: &Request<'_>) -> Option<Vec<usize>> {
    let place = |spellings: &Vec<String>| {
        let is_heading = |cell| spellings.iter().any(|name| is_word(cell, name));
        cells.iter().position(is_heading)
    };
    request.names().iter().map(place).collect()
}

/// Whether `cells` have a value for each of the request's columns, at these `places`.
pub(super) fn has_values(cells: &Cells, places: &[usize], request: &Request<'_>) -> bool {
    let mut columns = request.columns.iter().zip(places);
    columns.all(|(column, &place)| is_value(cells.get(place).trim_matches('"'), column))
}

/// Whether `cell` is a value of `column` under either decimal mark.
pub(super) fn is_value(cell: &str, column: &super::Column) -> bool {
    let fits = |mark| column.kind.read(cell, column.bits, mark).is_ok();
    fits(Mark::Point) || fits(Mark::Comma)
}

pub(super) fn two_headings(first: usize, second: usize) -> String {
    format!(
        "row {first} and row {second} both have the headings, as if one table followed another; \
         join them under one row of headings, or see --heading-row and --skip-row"
    )
}

fn dialects(encoding: &'static Encoding, request: &Request<'_>) -> Vec<Dialect> {
    let options = request.options;
    let separators = match options.separator {
        Some(separator) => vec![Some(separator)],
        None => SEPARATORS.to_vec(),
    };
    let dialect = |separator| Dialect {
        encoding,
        separator,
        quotes: !options.no_quotes,
    };
    separators.into_iter().map(dialect).collect()
}

fn best_candidate(
    sheet: &mut Sheet,
    encoding: &'static Encoding,
    request: &Request<'_>,
) -> Result<Candidate, Refusal> {
    let names = request.names();
    let given_row = request.options.heading_row;
    let mut best: Option<Candidate> = None;
    let mut has_quoted_comma = false;
    let mut breakage = None;
    for dialect in dialects(encoding, request) {
        sheet.restart(dialect, 0)?;
        while sheet.row < given_row.unwrap_or(0) + TITLE {
            // Under a wrong separator, quotes may seem never to close.
            match sheet.advance() {
                Ok(true) => {}
                Ok(false) => break,
                Err(error) => {
                    breakage = Some(error);
                    break;
                }
            }
            has_quoted_comma |= dialect.separator == Some(b',')
                && sheet.cells.iter().any(|cell| cell.contains(','));
            if given_row.is_none_or(|row| row == sheet.row) && !sheet.cells.is_blank() {
                let candidate = Candidate::new(sheet, dialect, &names);
                if best.as_ref().is_none_or(|best| candidate.beats(best)) {
                    best = Some(candidate);
                }
            }
        }
    }
    let mut best = best.ok_or_else(|| match (breakage, given_row) {
        (Some(error), _) => error.to_string(),
        (None, Some(row)) => format!("it has no headings in row {row}"),
        (None, None) => "it is empty; a table starts with a row of headings".to_owned(),
    })?;
    // A single column whose commas are in quotes was saved with commas as separators.
    if has_quoted_comma {
        best.dialect.separator.get_or_insert(b',');
    }
    Ok(best)
}

/// A row above `heading_row` that has the headings too, with values below it.
fn earlier_headings(
    sheet: &mut Sheet,
    dialect: Dialect,
    heading_row: usize,
    request: &Request<'_>,
) -> io::Result<Option<usize>> {
    sheet.restart(dialect, 0)?;
    let mut found: Option<(usize, Vec<usize>)> = None;
    while sheet.row + 1 < heading_row && sheet.advance().unwrap_or(false) {
        if let Some(places) = heading_places(&sheet.cells, request) {
            found = Some((sheet.row, places));
        } else if let Some((row, places)) = &found
            && !sheet.cells.is_blank()
            && has_values(&sheet.cells, places, request)
        {
            return Ok(Some(*row));
        }
    }
    Ok(None)
}

impl Candidate {
    fn new(sheet: &Sheet, dialect: Dialect, names: &[Vec<String>]) -> Self {
        let cells = &sheet.cells;
        let is_there = |name: &String| cells.iter().any(|cell| is_word(cell, name));
        let found = names.iter().filter(|names| names.iter().any(is_there));
        let filled = cells.iter().filter(|cell| !folded(cell).is_empty());
        Self {
            dialect,
            row: sheet.row,
            cells: cells.iter().map(|cell| cell.to_owned().into()).collect(),
            score: (found.count(), filled.count()),
        }
    }

    fn beats(&self, other: &Self) -> bool {
        let is_finer = self.row == other.row && self.cells.len() > other.cells.len();
        self.score > other.score || self.score == other.score && is_finer
    }

    /// The place of the first of a column's `spellings` that is here, and that spelling.
    fn place_of<'a>(&self, spellings: &'a [String]) -> Result<(usize, &'a str), String> {
        for name in spellings {
            let places = (0..self.cells.len()).filter(|&place| is_word(&self.cells[place], name));
            match Vec::from_iter(places)[..] {
                [] => {}
                [place] => return Ok((place, name)),
                _ => return Err(format!("row {} has the heading {name:?} twice", self.row)),
            }
        }
        // The row may be one of data, so its text stays out of the message.
        let cells = Vec::from_iter(self.cells.iter().map(|cell| folded(cell)));
        let texts = cells.iter().map(|cell| cell.as_str());
        let near = super::nearest(&folded(&spellings[0]), texts.clone())
            .and_then(|near| texts.clone().position(|text| text == near))
            .map(|place| format!(" (cell {} of row {} is like it)", place + 1, self.row));
        Err(format!(
            "there is no column {:?}{}; if it has another heading, give --column {}=HEADING",
            spellings[0],
            near.unwrap_or_default(),
            spellings[spellings.len() - 1]
        ))
    }
}
