//! The pass over a table that checks each row before any is used.

use chor_text::number::Amount;

use crate::cell::Style;
use crate::labels::{Label, Role, RowLabels};
use crate::layout::{Layout, has_values, heading_places, two_headings};
use crate::marks::{self, Evidence};
use crate::sheet::{Cells, Sheet};
use crate::totals_search::TotalsSearch;
use crate::widths::Widths;
use crate::words::{is_blank, is_word};
use crate::{Column, Error, Kind, Request, RowSet};

/// In this many rows, the columns that are not read may cast doubt on a decimal mark.
const SAMPLE: usize = 1000;

/// What the scan has found in a table that passed its checks.
#[derive(Default)]
pub(crate) struct Scanned {
    pub(crate) rows: usize,
    /// How each column is written, and its sum if it has amounts.
    pub(crate) styles: Vec<Style>,
    pub(crate) sums: Vec<Option<i128>>,
    /// The empty rows, and those that the owner has left out.
    pub(crate) empty: RowSet,
    pub(crate) skipped: RowSet,
    pub(crate) warnings: Vec<String>,
}

struct Scanner<'a> {
    layout: &'a Layout,
    request: &'a Request,
    /// The role of the column at each place.
    roles: Vec<Role>,
    found: Scanned,
    evidence: Vec<Evidence<'a>>,
    totals: TotalsSearch,
    widths: Widths,
    /// Whether unread columns have a number that needs a decimal point, and whether they have one that
    /// needs a comma.
    hints: [bool; 2],
    first_empty_row: Option<usize>,
}

/// Checks every row.
pub(crate) fn scan(
    sheet: &mut Sheet,
    layout: &Layout,
    request: &Request,
) -> Result<Scanned, Error> {
    let mut scanner = Scanner::new(layout, request);
    let title_warning = layout.check_title(sheet, request)?;
    scanner.found.warnings.extend(title_warning);
    sheet.restart(layout.dialect, layout.heading_row)?;
    scanner.check_quotes(sheet)?;
    while sheet.advance()? {
        if let Err(refusal) = scanner.add(sheet) {
            let is_headings = heading_places(&sheet.cells, request).is_some();
            return Err(match is_headings {
                true => two_headings(layout.heading_row, sheet.row).into(),
                false => refusal,
            });
        }
    }
    let width_warning = scanner.widths.check(sheet, layout, request)?;
    scanner.found.warnings.extend(width_warning);
    // A grid's separator is our own, so it says nothing about the decimal mark.
    scanner.finish(layout.dialect.separator.filter(|_| !sheet.is_grid))
}

impl<'a> Scanner<'a> {
    fn new(layout: &'a Layout, request: &'a Request) -> Self {
        let evidence = |column| Evidence::new(column, &request.options);
        Self {
            layout,
            request,
            roles: roles(layout, request),
            found: Scanned::default(),
            evidence: request.columns.iter().map(evidence).collect(),
            totals: TotalsSearch::new(&request.columns),
            widths: Widths::default(),
            hints: [false; 2],
            first_empty_row: None,
        }
    }

    /// Takes the current row of `sheet`.
    fn add(&mut self, sheet: &Sheet) -> Result<(), Error> {
        let Sheet { row, cells, .. } = sheet;
        if self.request.options.skipped.contains(*row) {
            self.found.skipped.push(*row);
            self.totals.skip_row();
            return Ok(());
        }
        if sheet.is_empty_row(self.request) {
            self.found.empty.push(*row);
            self.first_empty_row.get_or_insert(*row);
            return Ok(());
        }
        if let Some(empty) = self.first_empty_row.filter(|_| self.request.aligned) {
            return Err(format!(
                "row {empty}, column {:?}: the row is empty, and more follow; fill it in or delete it, \
                 since aligned rows meet their partners by their places",
                self.layout.headings[0].0
            )
            .into());
        }
        self.found.rows += 1;
        self.widths.add(cells.len());
        let is_kept = self.request.options.kept.contains(*row);
        if !is_kept {
            self.check_quotes(sheet)?;
            self.check_shape(sheet)?;
        }
        let labels = RowLabels::of(cells, &self.roles, is_kept);
        self.totals.add_row(*row, labels);
        self.add_values(*row, cells, labels)?;
        if self.found.rows <= SAMPLE {
            self.note_hints(cells);
        }
        Ok(())
    }

    /// Refuses a row of several lines that are rows themselves, joined by two stray quotes.
    fn check_quotes(&self, sheet: &Sheet) -> Result<(), Error> {
        let row = sheet.row;
        if sheet.is_grid || !sheet.has_several_lines || self.request.options.kept.contains(row) {
            return Ok(());
        }
        // Unlike a line of a title, which is padded with empty cells, such a line may have some and be a row.
        let is_row = |line: &&str| {
            let cells = Cells::ignoring_quotes(line, self.layout.dialect);
            match self.request.has_only_text() {
                true => cells.len() == self.layout.width,
                false => has_values(&cells, &self.layout.places, self.request),
            }
        };
        let own_rows = usize::from(row != self.layout.heading_row);
        if sheet.cells.has_text_after_quote || sheet.raw.lines().filter(is_row).count() > own_rows {
            return Err(format!(
                "row {row} opens a quote that runs over {} lines, which look like rows of their own; \
                 if quotes are plain text here give --no-quotes, and if this is one row give --keep-row {row}",
                sheet.raw.lines().count()
            )
            .into());
        }
        Ok(())
    }

    fn check_shape(&self, sheet: &Sheet) -> Result<(), Error> {
        let Sheet { row, cells, .. } = sheet;
        let mut extra = self.layout.width..cells.len();
        if !sheet.is_grid && extra.any(|place| !is_blank(cells.get(place))) {
            return Err(format!(
                "row {row} has more cells than there are headings; a cell with {} in it needs quotes. \
                 If the row is right, give --keep-row {row}",
                self.layout.describe()
            )
            .into());
        }
        let is_split = |&place: &usize| Amount::of(cells.get(place + 1)).is_some();
        if !sheet.is_grid && self.layout.before_no_heading.iter().any(is_split) {
            return Err(format!(
                "row {row} has digits under no heading, just after an amount; an amount with a comma in it needs quotes. \
                 If the rows are right, give --keep-row all"
            )
            .into());
        }
        // In a table of keys or texts alone, nothing else would show repeated headings.
        if self.request.has_only_text()
            && is_word(cells.get(self.layout.places[0]), &self.layout.headings[0].1)
            && heading_places(cells, self.request).is_some()
        {
            return Err(two_headings(self.layout.heading_row, *row).into());
        }
        Ok(())
    }

    fn add_values(&mut self, row: usize, cells: &Cells, labels: RowLabels) -> Result<(), Error> {
        for (number, column) in self.request.columns.iter().enumerate() {
            let cell = cells.get(self.layout.places[number]);
            let amounts = self.evidence[number].add(row, cell);
            let amounts = amounts.map_err(|fault| match (cell, labels.label) {
                ("", Some(Label::Total)) => format!(
                    "row {row} looks like a row of totals, and has no {:?}; delete it, or give --skip-row {row}",
                    column.name
                )
                .into(),
                _ => Error {
                    why: in_cell(column, fault),
                    may_be_encoding: !cell.is_ascii(),
                },
            })?;
            self.totals.add_amounts(row, labels, number, amounts);
        }
        Ok(())
    }

    /// Notes what the cells that are not read say of the decimal mark.
    fn note_hints(&mut self, cells: &Cells) {
        for [point, comma] in cells.others(&self.layout.places).map(marks::hints) {
            self.hints[0] |= point;
            self.hints[1] |= comma;
        }
    }

    fn finish(mut self, separator: Option<u8>) -> Result<Scanned, Error> {
        let sides = self.settle_styles(separator)?;
        for (evidence, &side) in self.evidence.iter().zip(&sides) {
            self.found.styles.push(evidence.styles[side]);
        }
        let findings = self.totals.finish(&sides)?;
        self.found.sums = findings.sums;
        self.found.warnings.extend(findings.warnings);
        Ok(self.found)
    }

    /// Which of its two styles each column has.
    fn settle_styles(&self, separator: Option<u8>) -> Result<Vec<usize>, String> {
        let shown = Vec::from_iter(self.evidence.iter().filter_map(Evidence::shown_mark));
        let usual = shown.first().copied();
        let usual = usual.filter(|first| shown.iter().all(|mark| mark == first));
        let settle = |(column, evidence): (&Column, &Evidence<'_>)| {
            let side = evidence.settle(usual, separator, self.hints);
            side.map_err(|fault| in_cell(column, fault))
        };
        let columns = self.request.columns.iter().zip(&self.evidence);
        columns.map(settle).collect()
    }
}

fn roles(layout: &Layout, request: &Request) -> Vec<Role> {
    let mut roles = vec![Role::Unread; layout.width];
    for &place in &layout.places {
        roles[place] = Role::Text;
    }
    for (column, &place) in request.columns.iter().zip(&layout.places) {
        if column.kind != Kind::Text {
            roles[place] = Role::Values;
        }
    }
    roles
}

fn in_cell(column: &Column, (row, why): marks::Fault) -> String {
    format!("row {row}, column {:?}: the cell {why}", column.name)
}
