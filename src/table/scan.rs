//! The pass over a table that checks each row before any is used.

use super::layout::{Layout, has_values, heading_places, two_headings};
use super::marks::{self, Evidence};
use super::sheet::{Cells, Sheet};
use super::totals::{Label, Sums};
use super::widths::Widths;
use super::{Column, Mark, Refusal, Request, RowSet};

/// In this many rows, the columns that are not read may cast doubt on a decimal mark.
const SAMPLE: usize = 1000;

/// What a table that has passed holds.
#[derive(Default)]
pub(super) struct Scanned {
    pub(super) rows: usize,
    /// Each column's decimal mark, and its sum if it has amounts.
    pub(super) marks: Vec<Mark>,
    pub(super) sums: Vec<Option<i128>>,
    /// The empty rows, and those that the owner has left out.
    pub(super) empty: RowSet,
    pub(super) skipped: RowSet,
    pub(super) warnings: Vec<String>,
}

struct Scanner<'a> {
    layout: &'a Layout,
    request: &'a Request<'a>,
    found: Scanned,
    evidence: Vec<Evidence>,
    /// For each column, under a decimal point and under a decimal comma.
    sums: Vec<[Sums; 2]>,
    widths: Widths,
    /// Whether a column that is not read has a number that needs a point, and one that needs a comma.
    hints: [bool; 2],
    first_empty_row: Option<usize>,
    /// The first row that says `Total` and no more.
    first_total: Option<usize>,
    /// Whether the first row has text in the columns that are not read.
    has_labels: bool,
    /// The latest row, if it has part of such a word or has lost its labels.
    doubtful_end: Option<usize>,
}

/// Checks every row.
pub(super) fn scan(
    sheet: &mut Sheet,
    layout: &Layout,
    request: &Request<'_>,
) -> Result<Scanned, Refusal> {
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
    scanner.finish()
}

impl<'a> Scanner<'a> {
    fn new(layout: &'a Layout, request: &'a Request<'a>) -> Self {
        let columns = request.columns.iter();
        let sums = |column: &Column| [(); 2].map(|()| Sums::new(column.kind.scale() > 0));
        Self {
            layout,
            request,
            found: Scanned::default(),
            evidence: columns.clone().map(|_| Evidence::default()).collect(),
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
    fn add(&mut self, sheet: &Sheet) -> Result<(), Refusal> {
        let Sheet { row, cells, .. } = sheet;
        if self.request.options.skipped.contains(*row) {
            self.found.skipped.push(*row);
            self.sums.iter_mut().flatten().for_each(Sums::end_section);
            return Ok(());
        }
        if cells.is_blank() {
            self.found.empty.push(*row);
            self.first_empty_row.get_or_insert(*row);
            return Ok(());
        }
        if let Some(empty) = self.first_empty_row.filter(|_| self.request.aligned) {
            return Err(format!(
                "row {empty}, column {:?}: the row is empty, and more follow; fill it in or delete it, \
                 since aligned rows meet their partners by their places",
                self.layout.headings[0][0]
            )
            .into());
        }
        self.found.rows += 1;
        self.widths.add(cells.len());
        let mut label = None;
        if !self.request.options.kept.contains(*row) {
            self.check_quotes(sheet)?;
            self.check_shape(*row, cells)?;
            label = Some(self.label(cells));
        }
        self.add_values(*row, cells, label)?;
        self.note_labels(*row, cells, label);
        Ok(())
    }

    /// Refuses a row of several lines that are rows themselves, joined by two stray quotes.
    fn check_quotes(&self, sheet: &Sheet) -> Result<(), Refusal> {
        let row = sheet.row;
        if !sheet.raw.contains('\n') || self.request.options.kept.contains(row) {
            return Ok(());
        }
        let is_row = |line: &&str| {
            let cells = Cells::ignoring_quotes(line, self.layout.dialect);
            match self.request.columns.is_empty() {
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

    fn check_shape(&self, row: usize, cells: &Cells) -> Result<(), Refusal> {
        let mut extra = cells.iter().skip(self.layout.width);
        if extra.any(|cell| !cell.trim().is_empty()) {
            return Err(format!(
                "row {row} has more cells than there are headings; a cell with {} in it needs quotes. \
                 If the row is right, give --keep-row {row}",
                self.layout.describe()
            )
            .into());
        }
        // Any text is a key, so in a table of keys alone nothing else would show repeated headings.
        if self.request.columns.is_empty()
            && super::words::is_word(
                cells.get(self.layout.places[0]),
                &self.layout.headings[0][1],
            )
            && heading_places(cells, self.request).is_some()
        {
            return Err(two_headings(self.layout.heading_row, row).into());
        }
        Ok(())
    }

    fn label(&self, cells: &Cells) -> Label {
        let values = &self.layout.places[..self.request.columns.len()];
        let labels = cells.others(values).map(Label::of);
        labels.max().unwrap_or(Label::Other)
    }

    fn add_values(
        &mut self,
        row: usize,
        cells: &Cells,
        label: Option<Label>,
    ) -> Result<(), Refusal> {
        for (number, column) in self.request.columns.iter().enumerate() {
            let cell = cells.get(self.layout.places[number]);
            let amounts = self.evidence[number].add(column, row, cell, self.request.options.mark);
            let amounts = amounts.map_err(|fault| match (cell, label) {
                ("", Some(Label::Total)) => format!(
                    "row {row} looks like a row of totals, and has no {:?}; delete it, or give --skip-row {row}",
                    column.name
                )
                .into(),
                _ => Refusal {
                    why: in_cell(column, fault),
                    foreign: !cell.is_ascii(),
                },
            })?;
            for (sums, amount) in self.sums[number].iter_mut().zip(amounts) {
                sums.add(row, amount, label);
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

    fn finish(mut self) -> Result<Scanned, Refusal> {
        self.found.marks = self.settle_marks()?;
        let mut sums = Vec::new();
        for ([point, comma], mark) in self.sums.into_iter().zip(&self.found.marks) {
            sums.push(if *mark == Mark::Point { point } else { comma });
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
        Ok(self.found)
    }

    fn settle_marks(&self) -> Result<Vec<Mark>, String> {
        let shown = Vec::from_iter(self.evidence.iter().filter_map(Evidence::shown));
        let unanimous = shown.first().copied();
        let unanimous = unanimous.filter(|first| shown.iter().all(|mark| mark == first));
        let usual = self.request.options.mark.or(unanimous);
        let settle = |(column, evidence): (&Column, &Evidence)| {
            let mark = evidence.settle(column, usual, self.layout.dialect.separator, self.hints);
            mark.map_err(|fault| in_cell(column, fault))
        };
        let columns = self.request.columns.iter().zip(&self.evidence);
        columns.map(settle).collect()
    }
}

fn in_cell(column: &Column, (row, why): marks::Fault) -> String {
    format!("row {row}, column {:?}: the cell {why}", column.name)
}
