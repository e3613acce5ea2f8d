//! A column's sum, and the rows that may hold totals, which would count twice.
//!
//! A row counts as a total only if it shows two signs. It has a word such as `Total`. And its amount is
//! the sum of all other rows, or of the rows up to the next such word above or below it.

use std::sync::LazyLock;

use crate::subtotals::{Line, Subtotals};
use crate::words::folded;

const LABELS: &str = "total,totals,grand total,subtotal,total result,sum,summe,gesamt,gesamtsumme,gesamtergebnis,ergebnis,totaal,\
                      eindtotaal,totale,totale complessivo,somme,total général,total general,total geral,suma,suma końcowa,razem,\
                      summa,totalt,totalsumma,i alt,yhteensä,celkem,toplam,genel toplam,összesen,итого,всего,общий итог,\
                      zwischensumme,sous-total,sub-total,合計,総計,合计,总计,小計,小计,합계,총합계";
const LONGEST_LABEL: usize = 31;
/// The most rows with a word such as `Total` that are compared with the sum of the whole table.
const MOST_LABELLED: usize = 1000;

/// What a row's text says of it.
#[derive(Clone, Copy, PartialEq, PartialOrd, Eq, Ord)]
pub(crate) enum Label {
    Other,
    /// As `Total 2024` and `North Total`, which may also be someone's name.
    Partial,
    /// Nothing but a word for a total, with perhaps a colon or a unit in brackets.
    Total,
}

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
#[derive(Default)]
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

impl Label {
    pub(crate) fn of(cell: &str) -> Self {
        if is_total(cell) {
            return Self::Total;
        }
        let cell = cell.trim();
        let first = cell.split_once(' ').map(|(first, _)| first);
        let last = || cell.rsplit(' ').next();
        match first.is_some_and(|first| is_total(first) || last().is_some_and(is_total)) {
            true => Self::Partial,
            false => Self::Other,
        }
    }
}

fn is_total(cell: &str) -> bool {
    static KNOWN: LazyLock<Vec<&str>> = LazyLock::new(|| LABELS.split(',').collect());
    let end = cell.bytes().position(|byte| byte == b'(');
    let before_unit = &cell[..end.unwrap_or(cell.len())];
    // Most cells are ruled out here, before the work of folding them.
    if before_unit
        .bytes()
        .any(|byte| byte.is_ascii_digit() || byte == b'@')
    {
        return false;
    }
    let label = before_unit.trim().trim_end_matches(':');
    match label.is_ascii() {
        true => KNOWN.iter().any(|known| known.eq_ignore_ascii_case(label)),
        false => label.len() <= LONGEST_LABEL && KNOWN.contains(&folded(label).as_str()),
    }
}

impl Sums {
    pub(crate) fn new(is_rounded: bool) -> Self {
        Self {
            is_rounded,
            ..Self::default()
        }
    }

    /// Adds the `amount` of `row`. `label` is `None` if the owner has said that the row is data.
    /// `texts` is the number of its other cells that have text.
    pub(crate) fn add(
        &mut self,
        row: usize,
        amount: Option<i128>,
        label: Option<Label>,
        texts: usize,
    ) {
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
