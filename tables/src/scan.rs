//! The pass over a table that checks each row before any is used.

use chor_text::number::Amount;

use crate::cell::{Style, is_null_word};
use crate::layout::{Layout, has_values, heading_places, two_headings};
use crate::marks::{self, Evidence};
use crate::sheet::{Cells, Sheet};
use crate::totals::{Label, Sums};
use crate::widths::Widths;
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
    /// The places of the columns that are read, other than as text.
    value_places: Vec<usize>,
    found: Scanned,
    evidence: Vec<Evidence<'a>>,
    /// Each column's sums, in each of its two styles.
    sums: Vec<[Sums; 2]>,
    widths: Widths,
    /// Whether unread columns have a number that needs a decimal point, and whether they have one that
    /// needs a comma.
    hints: [bool; 2],
    first_empty_row: Option<usize>,
    /// The first row that says `Total` and no more.
    first_total: Option<usize>,
    /// Whether the first row has text in the columns that are not read.
    has_labels: bool,
    /// The latest row, if it may be a total: its label includes a word such as `Total`, or it lacks the
    /// labels that the first row has.
    doubtful_end: Option<usize>,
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
        let columns = request.columns.iter();
        let sums = |column: &Column| [(); 2].map(|()| Sums::new(column.kind.scale() > 0));
        let values = columns
            .clone()
            .zip(&layout.places)
            .filter(|(column, _)| column.kind != Kind::Text);
        Self {
            value_places: values.map(|(_, place)| *place).collect(),
            layout,
            request,
            found: Scanned::default(),
            evidence: columns
                .clone()
                .map(|column| Evidence::new(column, &request.options))
                .collect(),
            sums: columns.map(sums).collect(),
            widths: Widths::default(),
            hints: [false; 2],
            first_empty_row: None,
            first_total: None,
            has_labels: false,
            doubtful_end: None,
        }
    }

    /// Takes the current row of `sheet`.
    fn add(&mut self, sheet: &Sheet) -> Result<(), Error> {
        let Sheet { row, cells, .. } = sheet;
        if self.request.options.skipped.contains(*row) {
            self.found.skipped.push(*row);
            for sums in self.sums.iter_mut().flatten() {
                sums.end_section();
                sums.subtotals.end_section();
            }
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
        let mut label = None;
        if !self.request.options.kept.contains(*row) {
            self.check_quotes(sheet)?;
            self.check_shape(sheet)?;
            label = Some(self.label(cells));
        }
        self.add_values(*row, cells, label)?;
        self.note_labels(*row, cells, label);
        Ok(())
    }

    /// Refuses a row of several lines that are rows themselves, joined by two stray quotes.
    fn check_quotes(&self, sheet: &Sheet) -> Result<(), Error> {
        let row = sheet.row;
        if sheet.is_grid || !sheet.raw.contains('\n') || self.request.options.kept.contains(row) {
            return Ok(());
        }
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
        let mut extra = cells.iter().skip(self.layout.width);
        if !sheet.is_grid && extra.any(|cell| !cell.trim().is_empty()) {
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
            && crate::words::is_word(cells.get(self.layout.places[0]), &self.layout.headings[0].1)
            && heading_places(cells, self.request).is_some()
        {
            return Err(two_headings(self.layout.heading_row, *row).into());
        }
        Ok(())
    }

    fn label(&self, cells: &Cells) -> Label {
        let labels = cells.others(&self.value_places).map(Label::of);
        labels.max().unwrap_or(Label::Other)
    }

    fn add_values(&mut self, row: usize, cells: &Cells, label: Option<Label>) -> Result<(), Error> {
        let others = cells.others(&self.value_places);
        let texts = others.filter(|cell| !is_null_word(cell)).count();
        for (number, column) in self.request.columns.iter().enumerate() {
            let cell = cells.get(self.layout.places[number]);
            let amounts = self.evidence[number].add(row, cell);
            let amounts = amounts.map_err(|fault| match (cell, label) {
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
            for (sums, amount) in self.sums[number].iter_mut().zip(amounts) {
                sums.add(row, amount, label, texts);
            }
        }
        Ok(())
    }

    /// Notes what the cells that are not read say of totals and of the decimal mark.
    fn note_labels(&mut self, row: usize, cells: &Cells, label: Option<Label>) {
        let mut others = cells.others(&self.layout.places).peekable();
        let has_labels = others.peek().is_some();
        if self.found.rows == 1 {
            self.has_labels = has_labels;
        }
        if label == Some(Label::Total) {
            self.first_total.get_or_insert(row);
        }
        let has_lost_labels = label.is_some() && self.has_labels && !has_labels;
        self.doubtful_end = (label == Some(Label::Partial) || has_lost_labels).then_some(row);
        if self.found.rows <= SAMPLE {
            for [point, comma] in others.map(marks::hints) {
                self.hints[0] |= point;
                self.hints[1] |= comma;
            }
        }
    }

    fn finish(mut self, separator: Option<u8>) -> Result<Scanned, Error> {
        let sides = self.settle_styles(separator)?;
        let mut sums = Vec::new();
        for (([first, second], evidence), side) in
            self.sums.into_iter().zip(&self.evidence).zip(sides)
        {
            self.found.styles.push(evidence.styles[side]);
            sums.push(if side == 0 { first } else { second });
        }
        sums.iter_mut().for_each(Sums::end_section);
        self.found.sums = sums.iter().map(Sums::total).collect();

        let advice = |row: usize| {
            format!(
                "if it holds totals, delete it or give --skip-row {row}; if it is data, give --keep-row {row}"
            )
        };
        if let Some(row) = sums.iter().filter_map(Sums::row_of_totals).min() {
            return Err(format!(
                "row {row} looks like a row of totals, by its word and its sum, and would count twice; {}",
                advice(row)
            )
            .into());
        }
        let by_sum = sums.iter().find_map(Sums::row_of_sum);
        let by_word = self.first_total.or(self.doubtful_end);
        let doubts = [
            by_sum.map(|row| (row, "equals the sum of the others")),
            by_word
                .filter(|row| Some(*row) != by_sum)
                .map(|row| (row, "is labelled like a total")),
        ];
        for (row, why) in doubts.into_iter().flatten().filter(|_| self.found.rows > 1) {
            let warning = format!(
                "row {row} counts like any other, but {why}; {}",
                advice(row)
            );
            self.found.warnings.push(warning);
        }
        let subtotals = sums.iter().find_map(|sums| sums.subtotals.rows());
        if let Some(rows) = subtotals.filter(|rows| *rows != by_sum.as_slice()) {
            let rows = Vec::from_iter(rows.iter().map(usize::to_string)).join(",");
            self.found.warnings.push(format!(
                "it may have subtotals, which would count twice, as in row {rows}; \
                 delete any such rows or give --skip-row, and if they are data, give --keep-row all"
            ));
        }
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

fn in_cell(column: &Column, (row, why): marks::Fault) -> String {
    format!("row {row}, column {:?}: the cell {why}", column.name)
}
