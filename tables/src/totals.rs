//! A column's sum, and the rows that may hold totals, which would count twice.
//!
//! A row counts as a total only if it shows two signs. It has a word such as `Total`. And its amount is
//! the sum of all other rows, or of the rows up to the next such word above or below it.

use crate::labels::{Label, RowLabels};
use crate::subtotals::{Line, Subtotals};

/// The most rows with a word such as `Total` that are compared with the sum of the whole table.
const MOST_LABELLED: usize = 1000;

/// An amount, and the row that has it.
#[derive(Clone, Copy)]
struct Entry {
    row: usize,
    amount: i128,
    /// The fewest rows that this amount must add up to count as a total. A `lump sum` may well equal
    /// the row before it.
    fewest_rows: usize,
}

/// The sum of some rows.
#[derive(Clone, Copy, Default)]
struct Sum {
    amount: i128,
    rows: usize,
}

/// What one column's amounts have shown so far.
#[derive(Clone, Default)]
pub(crate) struct Sums {
    /// Whether a total may differ from the sum by the rounding of each row.
    is_rounded: bool,
    /// Whether a cell was no amount, or the sum outgrew 127 bits.
    is_unknown: bool,
    all: Sum,
    nonzero_rows: usize,
    /// The sum of the rows since the last one labelled as a total. That row is `section_head`.
    section: Sum,
    section_head: Option<Entry>,
    labelled: Vec<Entry>,
    /// The first row whose label and amount agree with a section.
    subtotal: Option<usize>,
    /// The first, last, least and greatest amounts, which is where a total without a label would be.
    extremes: Option<[Entry; 4]>,
    pub(crate) subtotals: Subtotals,
}

impl Sums {
    pub(crate) fn new(is_rounded: bool) -> Self {
        Self {
            is_rounded,
            ..Self::default()
        }
    }

    /// Adds the `amount` of `row`.
    pub(crate) fn add(&mut self, row: usize, amount: Option<i128>, labels: RowLabels) {
        let RowLabels { label, texts, .. } = labels;
        // With this margin, no sum of some of the rows overflows either.
        let Some(amount) = amount.filter(|amount| amount.unsigned_abs() < 1 << 94) else {
            self.is_unknown = true;
            return;
        };
        let fewest_rows = if label == Some(Label::Partial) { 2 } else { 1 };
        let entry = Entry {
            row,
            amount,
            fewest_rows,
        };
        if amount != 0 {
            let line = Line {
                row,
                amount,
                labels: texts,
            };
            self.subtotals.add(line, label.is_none());
        }
        self.all.add(amount);
        self.nonzero_rows += usize::from(amount != 0);
        if label.is_some() {
            let [_, last, least, greatest] = self.extremes.get_or_insert([entry; 4]);
            *last = entry;
            *least = std::cmp::min_by_key(*least, entry, |entry| entry.amount);
            *greatest = std::cmp::max_by_key(*greatest, entry, |entry| entry.amount);
        }
        if label.is_none_or(|label| label == Label::Other) {
            return self.section.add(amount);
        }
        if self.agrees(entry, self.section) {
            self.subtotal.get_or_insert(row);
        }
        self.end_section();
        self.section_head = Some(entry);
        if self.labelled.len() == MOST_LABELLED {
            self.labelled.pop();
        }
        self.labelled.push(entry);
    }

    /// Call it at the table's end, and at a row that is left out, which may have been a subtotal.
    pub(crate) fn end_section(&mut self) {
        if let Some(head) = self.section_head.take()
            && self.agrees(head, self.section)
        {
            self.subtotal.get_or_insert(head.row);
        }
        self.section = Sum::default();
    }

    pub(crate) fn total(&self) -> Option<i128> {
        (!self.is_unknown).then_some(self.all.amount)
    }

    /// The first row whose label and amount both say that it is a total.
    pub(crate) fn row_of_totals(&self) -> Option<usize> {
        let unlabelled = self.all.without(&self.labelled);
        let is_total = |entry: &&Entry| {
            self.agrees(**entry, self.all.without(&[**entry])) || self.agrees(**entry, unlabelled)
        };
        let total = self.labelled.iter().find(is_total).map(|entry| entry.row);
        let first = total.into_iter().chain(self.subtotal).min();
        first.filter(|_| !self.is_unknown)
    }

    /// A row whose amount is the sum of all the others, at least two of which are not zero.
    pub(crate) fn row_of_sum(&self) -> Option<usize> {
        let extremes = self.extremes?;
        let is_sum = |entry: &&Entry| entry.amount != 0 && 2 * entry.amount == self.all.amount;
        let found = extremes.iter().find(is_sum).map(|entry| entry.row);
        found.filter(|_| self.nonzero_rows >= 3 && !self.is_unknown)
    }

    fn agrees(&self, entry: Entry, sum: Sum) -> bool {
        let rounding = if self.is_rounded { sum.rows / 2 } else { 0 };
        sum.rows >= entry.fewest_rows
            && entry.amount != 0
            && entry.amount.abs_diff(sum.amount) <= rounding as u128
    }
}

impl Sum {
    fn add(&mut self, amount: i128) {
        self.amount += amount;
        self.rows += 1;
    }

    fn without(self, entries: &[Entry]) -> Self {
        Self {
            amount: self.amount - entries.iter().map(|entry| entry.amount).sum::<i128>(),
            rows: self.rows - entries.len(),
        }
    }
}
