//! Rows that look like subtotals by their amounts alone, as those of SQL's `ROLLUP` and of pivot tables do.
//!
//! By chance, one row often equals the sum of two others. So a warning needs more evidence: a second
//! such row, a longer section, or a row with fewer labels than the rows that it adds up.

/// The most rows that a warning names.
const MOST_NAMED: usize = 5;

/// A row whose amount is not zero.
#[derive(Clone, Copy)]
pub(crate) struct Line {
    pub(crate) row: usize,
    pub(crate) amount: i128,
    /// How many of its other cells have a text.
    pub(crate) labels: usize,
}

/// What one column's amounts have shown so far.
#[derive(Clone, Default)]
pub(crate) struct Subtotals {
    /// The search for subtotals below their rows, and the one for subtotals above them.
    below: Search,
    above: Search,
    /// The row that the `above` search takes for the next subtotal.
    head: Option<Line>,
}

#[derive(Clone, Default)]
struct Search {
    section: Section,
    rows: Vec<usize>,
    is_convinced: bool,
}

/// The rows since the last subtotal.
#[derive(Clone, Default)]
struct Section {
    amount: i128,
    rows: usize,
    fewest_labels: Option<usize>,
}

impl Subtotals {
    /// Takes the next `line`, which cannot be a subtotal if its owner has said that it `is_data`.
    pub(crate) fn add(&mut self, line: Line, is_data: bool) {
        let section = &self.below.section;
        let may_close = section.rows > 1 || section.has_more_labels_than(line);
        if !is_data && may_close && section.amount == line.amount {
            self.below.is_convinced |= section.rows > 2;
            self.below.close(line);
        } else {
            self.below.section.add(line);
        }

        let Some(head) = self.head else {
            self.head = Some(line).filter(|_| !is_data);
            return;
        };
        self.above.section.add(line);
        if self.above.section.amount == head.amount {
            self.above.close(head);
            self.head = None;
        }
    }

    /// Starts afresh after a row that is left out, which may have been a subtotal.
    pub(crate) fn end_section(&mut self) {
        self.below.section = Section::default();
        self.above.section = Section::default();
        self.head = None;
    }

    /// The first few rows that look like subtotals.
    pub(crate) fn rows(&self) -> Option<&[usize]> {
        let mut searches = [&self.below, &self.above].into_iter();
        let search = searches.find(|search| search.is_convinced)?;
        Some(&search.rows)
    }
}

impl Search {
    /// Ends the section, whose sum is the amount of `line`.
    fn close(&mut self, line: Line) {
        let section = std::mem::take(&mut self.section);
        if section.rows < 2 {
            return;
        }
        self.is_convinced |= section.has_more_labels_than(line) || !self.rows.is_empty();
        if self.rows.len() < MOST_NAMED {
            self.rows.push(line.row);
        }
    }
}

impl Section {
    fn add(&mut self, line: Line) {
        self.amount += line.amount;
        self.rows += 1;
        self.fewest_labels = Some(line.labels.min(self.fewest_labels.unwrap_or(usize::MAX)));
    }

    fn has_more_labels_than(&self, line: Line) -> bool {
        self.fewest_labels > Some(line.labels)
    }
}
