//! Rows that are wider or narrower than their neighbours.
//!
//! Some programs leave out a row's last empty cells, which does no harm. But a lost separator, or one
//! without quotes inside a cell, moves the cells after it into other columns. So such a row is refused
//! if it can be read in that way too, and otherwise gets a warning.

use std::collections::BTreeMap;

use chor_text::number::Amount;
use zeroize::Zeroizing;

use crate::layout::{Layout, is_value};
use crate::sheet::{Cells, Sheet};
use crate::words::trimmed;
use crate::{Error, Request};

/// How many rows have each number of cells.
#[derive(Default)]
pub(crate) struct Widths(BTreeMap<usize, usize>);

/// The kinds of cell that a column has had.
#[derive(Clone, Copy, Default)]
struct Contents {
    numbers: bool,
    words: bool,
}

/// Judges the rows whose width is not the usual one.
struct Judge<'a> {
    layout: &'a Layout,
    request: &'a Request,
    /// An entry for each column of a usual row.
    contents: Vec<Contents>,
}

impl Widths {
    pub(crate) fn add(&mut self, width: usize) {
        *self.0.entry(width).or_default() += 1;
    }

    /// Refuses the first row whose cells may have moved. Otherwise warns of the first row with an unusual width.
    pub(crate) fn check(
        &self,
        sheet: &mut Sheet,
        layout: &Layout,
        request: &Request,
    ) -> Result<Option<String>, Error> {
        if sheet.is_grid {
            return Ok(None);
        }
        let usual = self.usual(layout.width);
        if self.0.len() <= 1 {
            return match usual > layout.width {
                true => check_thousands(sheet, layout, request).map(|()| None),
                false => Ok(None),
            };
        }
        let mut judge = Judge {
            layout,
            request,
            contents: vec![Contents::default(); usual],
        };
        sheet.restart(layout.dialect, layout.heading_row)?;
        while sheet.advance_to_data(request)? {
            if sheet.cells.len() == usual {
                judge.note_usual(&sheet.cells);
            }
        }

        let mut warning = None;
        sheet.restart(layout.dialect, layout.heading_row)?;
        while sheet.advance_to_data(request)? {
            let row = sheet.row;
            let width = sheet.cells.len();
            if width == usual || request.options.kept.contains(row) {
                continue;
            }
            let (how, has_moved) = match width > usual {
                true => ("wider", judge.may_be_split(&sheet.cells)),
                false => ("narrower", judge.may_lack_a_cell(&sheet.cells)),
            };
            let fact = format!("row {row} is {how} than the others, with {width} cells to {usual}");
            if has_moved {
                return Err(format!(
                    "{fact}, so its cells may be in the wrong columns; a cell with {} in it needs quotes. \
                     If the row is right, give --keep-row {row}",
                    layout.describe()
                )
                .into());
            }
            warning.get_or_insert(fact + "; it is read from the left");
        }
        Ok(warning)
    }

    /// The most common row width. If any row is as wide as the `headings`, that width wins a tie and
    /// beats a greater one.
    fn usual(&self, headings: usize) -> usize {
        let most_common = (self.0.iter())
            .max_by_key(|(width, rows)| (**rows, **width == headings))
            .map_or(headings, |(width, _)| *width);
        match self.0.contains_key(&headings) {
            true => most_common.min(headings),
            false => most_common,
        }
    }
}

impl Judge<'_> {
    fn note_usual(&mut self, cells: &Cells) {
        for (contents, cell) in self.contents.iter_mut().zip(cells.iter().map(trimmed)) {
            contents.numbers |= is_number(cell);
            contents.words |= !is_number(cell) && !cell.is_empty();
        }
    }

    /// Whether joining neighbouring cells of a wide row gives other good values in the columns that are read.
    fn may_be_split(&self, cells: &Cells) -> bool {
        let extra = cells.len() - self.contents.len();
        let separator = String::from_iter(self.layout.dialect.separator.map(char::from));
        let joined_at = |split: usize| {
            let cell = |place: usize| match place.cmp(&split) {
                std::cmp::Ordering::Less => cells.get(place).to_owned(),
                std::cmp::Ordering::Equal => {
                    Vec::from_iter(cells.iter().skip(place).take(extra + 1)).join(&separator)
                }
                std::cmp::Ordering::Greater => cells.get(place + extra).to_owned(),
            };
            let mut columns = self.request.columns.iter().zip(&self.layout.places);
            let keys = &self.layout.places[self.request.columns.len()..];
            let is_key = |key: &str| !key.trim().is_empty() && !key.ends_with(&separator);
            columns.all(|(column, &place)| is_value(&Zeroizing::new(cell(place)), column))
                && keys.iter().all(|&key| is_key(&Zeroizing::new(cell(key))))
        };
        (0..=self.last_place()).any(joined_at)
    }

    /// Whether the last cells of a narrow row would also suit the columns further right.
    fn may_lack_a_cell(&self, cells: &Cells) -> bool {
        let suits = |place: usize, missing: usize| {
            let cell = trimmed(cells.get(place));
            let contents = self.contents[place + missing];
            match is_number(cell) {
                true => contents.numbers,
                false => contents.words || cell.is_empty(),
            }
        };
        // If an earlier cell were missing, every cell from the last wanted column on would have moved left.
        let moved = self.last_place()..cells.len();
        (1..=self.contents.len() - cells.len())
            .any(|missing| moved.clone().all(|place| suits(place, missing)))
    }

    fn last_place(&self) -> usize {
        self.layout.places.iter().copied().max().unwrap_or(0)
    }
}

/// Checks a table whose rows are all wider than the headings. A trailing separator is harmless. It is
/// an error if every row has an amount that seems split at its thousands separator.
fn check_thousands(sheet: &mut Sheet, layout: &Layout, request: &Request) -> Result<(), Error> {
    let has_digits = |text: &str, counts: &[usize]| {
        counts.contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_digit())
    };
    let is_split = |cells: &Cells, place: usize| {
        let thousands = Amount::of(trimmed(cells.get(place)));
        let rest = cells.get(place + 1).split('.').next().unwrap_or_default();
        thousands.is_some_and(|amount| has_digits(amount.body, &[1, 2, 3]))
            && has_digits(rest, &[3])
    };
    let mut first = None;
    sheet.restart(layout.dialect, layout.heading_row)?;
    while sheet.advance_to_data(request)? {
        let mut places = layout.places[..request.columns.len()].iter();
        if request.options.kept.contains(sheet.row)
            || !places.any(|&place| is_split(&sheet.cells, place))
        {
            return Ok(());
        }
        first.get_or_insert(sheet.row);
    }
    first.map_or(Ok(()), |row| {
        Err(format!(
            "row {row} is wider than the headings, as if a number's thousands had no quotes; \
             if the rows are right, give --keep-row all"
        )
        .into())
    })
}

fn is_number(cell: &str) -> bool {
    Amount::of(cell).is_some()
}
