//! Where a table's headings are, and whether the rows above them are only a title.

use std::io;

use encoding_rs::Encoding;
use zeroize::Zeroizing;

use crate::cell::Style;
use crate::sheet::{Cells, Dialect, Sheet};
use crate::words::{folded, is_word};
use crate::{Column, DateOrder, Error, Kind, Mark, Request};

const SEPARATORS: [Option<u8>; 5] = [None, Some(b','), Some(b';'), Some(b'\t'), Some(b'|')];
/// The headings come within this many rows.
const TITLE: usize = 100;
/// A title may have a few lines such as `Year,2026`. More than this many are a table.
const MOST_FIGURES_IN_TITLE: usize = 2;

/// Where the wanted columns are.
pub(crate) struct Layout {
    pub(crate) dialect: Dialect,
    pub(crate) heading_row: usize,
    /// The number of cells in the heading row.
    pub(crate) width: usize,
    /// The place of each of the request's columns, and then of each of its keys.
    pub(crate) places: Vec<usize>,
    /// The name of each column and key, and the heading that it was found under.
    pub(crate) headings: Vec<(String, String)>,
    /// The places of amount columns whose next column has no heading. An unquoted comma in such an
    /// amount would push its last digits into that column unnoticed.
    pub(crate) before_no_heading: Vec<usize>,
}

/// A row that may be the heading row.
struct Candidate {
    dialect: Dialect,
    row: usize,
    cells: Vec<Zeroizing<String>>,
    /// The number of wanted names in the row, then of non-empty cells. The second ranks real headings
    /// above a title that happens to be a wanted name.
    score: (usize, usize),
}

impl Layout {
    /// Finds the row that has a heading for each column of the `request`.
    pub(crate) fn find(
        sheet: &mut Sheet,
        encoding: &'static Encoding,
        request: &Request,
    ) -> Result<Self, Error> {
        let names = request.names();
        let best = best_candidate(sheet, encoding, request)?;
        let mut layout = Self {
            dialect: best.dialect,
            heading_row: best.row,
            width: best.cells.len(),
            places: Vec::new(),
            headings: Vec::new(),
            before_no_heading: Vec::new(),
        };
        for spellings in &names {
            let (place, heading) = best.place_of(spellings).map_err(|why| Error {
                why,
                may_be_encoding: names.iter().flatten().any(|name| !name.is_ascii()),
            })?;
            layout.places.push(place);
            let name = &spellings[spellings.len() - 1];
            layout.headings.push((name.clone(), heading.to_owned()));
        }
        for (column, &place) in request.columns.iter().zip(&layout.places) {
            let next_is_blank = best
                .cells
                .get(place + 1)
                .is_some_and(|next| next.trim().is_empty());
            if column.kind.is_amount() && next_is_blank && best.dialect.separator == Some(b',') {
                layout.before_no_heading.push(place);
            }
        }
        Ok(layout)
    }

    /// Checks the rows above the headings. Refuses them if they form a table, and warns if a few look like data.
    pub(crate) fn check_title(
        &self,
        sheet: &mut Sheet,
        request: &Request,
    ) -> Result<Option<String>, Error> {
        let heading_row = self.heading_row;
        if heading_row == 1 || request.options.heading_row.is_some() {
            return Ok(None);
        }
        for dialect in dialects(sheet, self.dialect.encoding, request) {
            if let Some(earlier) = earlier_headings(sheet, dialect, heading_row, request)? {
                return Err(two_headings(earlier, heading_row).into());
            }
        }
        sheet.restart(self.dialect, 0)?;
        let mut figures = Vec::new();
        while sheet.row + 1 < heading_row && sheet.advance()? {
            if self.may_be_row(&sheet.cells, request) {
                figures.push(sheet.row);
            }
        }
        // Above a single column of text, any title has one line that could be a row.
        if request.has_only_text() && self.width == 1 && !figures.is_empty() {
            figures.remove(0);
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

    /// Whether `cells` would pass for a row of data.
    fn may_be_row(&self, cells: &Cells, request: &Request) -> bool {
        match request.has_only_text() {
            true => cells.iter().filter(|cell| !cell.trim().is_empty()).count() == self.width,
            false => has_values(cells, &self.places, request),
        }
    }

    pub(crate) fn describe(&self) -> &'static str {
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
pub(crate) fn heading_places(cells: &Cells, request: &Request) -> Option<Vec<usize>> {
    let place = |spellings: &Vec<String>| {
        let is_heading = |cell| spellings.iter().any(|name| is_word(cell, name));
        cells.iter().position(is_heading)
    };
    request.names().iter().map(place).collect()
}

/// Whether `cells` have a value for each of the request's columns, at these `places`.
pub(crate) fn has_values(cells: &Cells, places: &[usize], request: &Request) -> bool {
    let cell = |place: usize| cells.get(place).trim_matches('"');
    let mut columns = request.columns.iter().zip(places);
    // A text column accepts anything, so only the other columns can show that this is a row of data.
    let is_telling =
        |(column, &place): (&Column, &usize)| column.kind != Kind::Text && !cell(place).is_empty();
    columns.clone().any(is_telling) && columns.all(|(column, &place)| is_value(cell(place), column))
}

/// Whether `cell` is a value of `column` in any style.
pub(crate) fn is_value(cell: &str, column: &Column) -> bool {
    let fits = |mark, order| {
        let style = Style {
            mark,
            order: Some(order),
            round: false,
        };
        column.read(cell, style).is_ok()
    };
    fits(Mark::Point, DateOrder::DayFirst) || fits(Mark::Comma, DateOrder::MonthFirst)
}

pub(crate) fn two_headings(first: usize, second: usize) -> String {
    format!(
        "row {first} and row {second} both have the headings, as if one table followed another; \
         join them under one row of headings, or see --heading-row and --skip-row"
    )
}

fn dialects(sheet: &Sheet, encoding: &'static Encoding, request: &Request) -> Vec<Dialect> {
    if sheet.is_grid {
        return vec![Dialect::GRID];
    }
    let options = &request.options;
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
    request: &Request,
) -> Result<Candidate, Error> {
    let names = request.names();
    let given_row = request.options.heading_row;
    let mut best: Option<Candidate> = None;
    let mut has_quoted_comma = false;
    let mut breakage = None;
    for dialect in dialects(sheet, encoding, request) {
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
    request: &Request,
) -> io::Result<Option<usize>> {
    sheet.restart(dialect, 0)?;
    let mut found: Option<(usize, Vec<usize>)> = None;
    while sheet.row + 1 < heading_row && sheet.advance().unwrap_or(false) {
        if let Some(places) = heading_places(&sheet.cells, request) {
            found = Some((sheet.row, places));
        } else if let Some((row, places)) = &found
            && !sheet.cells.is_blank()
            && (request.has_only_text() || has_values(&sheet.cells, places, request))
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
        let near = crate::nearest(&folded(&spellings[0]), texts.clone())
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
