//! The search of a whole table for rows of totals. It weighs the rows' labels and each column's sums.

use crate::labels::{Label, RowLabels};
use crate::totals::Sums;
use crate::{Column, Error};

pub(crate) struct TotalsSearch {
    columns: Vec<ColumnSums>,
    rows: usize,
    /// The first row that says `Total` and no more.
    first_total: Option<usize>,
    /// Whether the first row has text in the columns that are not read.
    has_labels: bool,
    /// The latest row, if it may be a total: its label includes a word such as `Total`, or it lacks the
    /// labels that the first row has.
    doubtful_end: Option<usize>,
}

/// What the search has found in a table that has no sure row of totals.
pub(crate) struct Findings {
    /// Each column's sum, if it has amounts.
    pub(crate) sums: Vec<Option<i128>>,
    pub(crate) warnings: Vec<String>,
}

/// A column's sums in each of its two styles.
struct ColumnSums {
    first: Sums,
    /// It is `None` for as long as both styles give the same amounts.
    second: Option<Sums>,
}

impl TotalsSearch {
    pub(crate) fn new(columns: &[Column]) -> Self {
        let sums = |column: &Column| ColumnSums {
            first: Sums::new(column.kind.scale() > 0),
            second: None,
        };
        Self {
            columns: columns.iter().map(sums).collect(),
            rows: 0,
            first_total: None,
            has_labels: false,
            doubtful_end: None,
        }
    }

    /// Takes the `labels` of the next row of data.
    pub(crate) fn add_row(&mut self, row: usize, labels: RowLabels) {
        self.rows += 1;
        if self.rows == 1 {
            self.has_labels = labels.has_unread_text;
        }
        if labels.label == Some(Label::Total) {
            self.first_total.get_or_insert(row);
        }
        let has_lost_labels = labels.label.is_some() && self.has_labels && !labels.has_unread_text;
        let is_doubtful = labels.label == Some(Label::Partial) || has_lost_labels;
        self.doubtful_end = is_doubtful.then_some(row);
    }

    /// Takes the amount that `row` has in the request's `column`, in each of that column's styles.
    pub(crate) fn add_amounts(
        &mut self,
        row: usize,
        labels: RowLabels,
        column: usize,
        amounts: [Option<i128>; 2],
    ) {
        let ColumnSums { first, second } = &mut self.columns[column];
        if amounts[0] != amounts[1] && second.is_none() {
            *second = Some(first.clone());
        }
        first.add(row, amounts[0], labels);
        if let Some(second) = second {
            second.add(row, amounts[1], labels);
        }
    }

    /// Notes a row that is left out, which may have been a subtotal.
    pub(crate) fn skip_row(&mut self) {
        for ColumnSums { first, second } in &mut self.columns {
            for sums in std::iter::once(first).chain(second) {
                sums.end_section();
                sums.subtotals.end_section();
            }
        }
    }

    /// Refuses a row that surely holds totals. `sides` says which of its two styles each column has.
    pub(crate) fn finish(mut self, sides: &[usize]) -> Result<Findings, Error> {
        let settle = |(sums, side): (ColumnSums, &usize)| match side {
            0 => sums.first,
            _ => sums.second.unwrap_or(sums.first),
        };
        let mut sums = Vec::from_iter(self.columns.drain(..).zip(sides).map(settle));
        sums.iter_mut().for_each(Sums::end_section);
        if let Some(row) = sums.iter().filter_map(Sums::row_of_totals).min() {
            return Err(format!(
                "row {row} looks like a row of totals, by its word and its sum, and would count twice; {}",
                advice(row)
            )
            .into());
        }
        Ok(Findings {
            sums: sums.iter().map(Sums::total).collect(),
            warnings: self.warnings(&sums),
        })
    }

    /// Names the rows that show only one sign of a total.
    fn warnings(&self, sums: &[Sums]) -> Vec<String> {
        let mut warnings = Vec::new();
        let by_sum = sums.iter().find_map(Sums::row_of_sum);
        let by_word = self.first_total.or(self.doubtful_end);
        let doubts = [
            by_sum.map(|row| (row, "equals the sum of the others")),
            by_word
                .filter(|row| Some(*row) != by_sum)
                .map(|row| (row, "is labelled like a total")),
        ];
        for (row, why) in doubts.into_iter().flatten().filter(|_| self.rows > 1) {
            warnings.push(format!(
                "row {row} counts like any other, but {why}; {}",
                advice(row)
            ));
        }
        let subtotals = sums.iter().find_map(|sums| sums.subtotals.rows());
        if let Some(rows) = subtotals.filter(|rows| *rows != by_sum.as_slice()) {
            let rows = Vec::from_iter(rows.iter().map(usize::to_string)).join(",");
            warnings.push(format!(
                "it may have subtotals, which would count twice, as in row {rows}; \
                 delete any such rows or give --skip-row, and if they are data, give --keep-row all"
            ));
        }
        warnings
    }
}

fn advice(row: usize) -> String {
    format!(
        "if it holds totals, delete it or give --skip-row {row}; if it is data, give --keep-row {row}"
    )
}
