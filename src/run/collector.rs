//! Joins what the parties of one process learn into whole rows.

use std::collections::VecDeque;

use chor_mpc::relation::Cell;

use super::random::ClearOutputs;
use crate::failure::Failure;

/// How the parties' views of a row make the row.
pub(super) struct OutputRules<'a> {
    /// For each output, whether the parties get XOR shares of it, and not copies.
    pub(super) is_shared: Vec<bool>,
    /// Whether a party reports every row. Otherwise it reports only those of which it learns something.
    pub(super) reports_every_row: bool,
    /// What the rows must be, if the inputs are random.
    pub(super) expected: Option<ClearOutputs<'a>>,
}

pub(super) struct Collector<'a> {
    rules: OutputRules<'a>,
    /// How many parties report to it.
    viewers: usize,
    /// The number of the first of `rows`.
    first: usize,
    rows: VecDeque<PartialRow>,
}

/// A row that is not yet whole, or that waits for an earlier one.
struct PartialRow {
    cells: Vec<Cell>,
    /// How many parties have reported it.
    views: usize,
}

impl<'a> Collector<'a> {
    pub(super) fn new(rules: OutputRules<'a>, viewers: usize) -> Self {
        Self {
            rules,
            viewers,
            first: 0,
            rows: VecDeque::new(),
        }
    }

    /// Takes one party's view of the row of this `number`, and hands `write` each row that is then whole, in order.
    /// Any cells after those of the outputs are dropped.
    pub(super) fn take(
        &mut self,
        number: usize,
        view: Vec<Cell>,
        mut write: impl FnMut(usize, Vec<Cell>) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        self.merge(number, view)?;
        while let Some(mut cells) = self.pop_whole_row() {
            self.check(&cells)?;
            self.hide_shared(&mut cells);
            write(self.first, cells)?;
            self.first += 1;
        }
        Ok(())
    }

    fn merge(&mut self, number: usize, view: Vec<Cell>) -> Result<(), Failure> {
        // Other parties' views may have made the row whole already.
        let Some(place) = number.checked_sub(self.first) else {
            return Ok(());
        };
        while self.rows.len() <= place {
            self.rows.push_back(PartialRow {
                cells: vec![Cell::Hidden; self.rules.is_shared.len()],
                views: 0,
            });
        }
        let row = &mut self.rows[place];
        row.views += 1;
        for (output, (kept, cell)) in row.cells.iter_mut().zip(view).enumerate() {
            match (kept, cell) {
                (_, Cell::Hidden) => {}
                (kept @ Cell::Hidden, cell) => *kept = cell,
                (Cell::Value(sum), Cell::Value(share)) if self.rules.is_shared[output] => {
                    *sum ^= &share
                }
                (kept, cell) if *kept == cell => {}
                _ => return Err(differs(output)),
            }
        }
        Ok(())
    }

    fn pop_whole_row(&mut self) -> Option<Vec<Cell>> {
        let is_whole = |row: &mut PartialRow| match self.rules.reports_every_row {
            true => row.views == self.viewers,
            false => !row.cells.contains(&Cell::Hidden),
        };
        Some(self.rows.pop_front_if(is_whole)?.cells)
    }

    /// Checks that somebody has learnt each of the next row's `cells`, and that they are as expected.
    fn check(&mut self, cells: &[Cell]) -> Result<(), Failure> {
        if let Some(output) = cells.iter().position(|cell| *cell == Cell::Hidden) {
            return Err(differs(output));
        }
        let Some(expected) = &mut self.rules.expected else {
            return Ok(());
        };
        let expected = expected.next_instance()?.into_iter().map(Cell::Value);
        match expected.zip(cells).position(|(clear, cell)| clear != *cell) {
            Some(output) => Err(differs(output)),
            None => Ok(()),
        }
    }

    /// No party learns a shared output, so the user does not see it either.
    fn hide_shared(&self, cells: &mut [Cell]) {
        for (cell, &is_shared) in cells.iter_mut().zip(&self.rules.is_shared) {
            if is_shared {
                *cell = Cell::Hidden;
            }
        }
    }
}

fn differs(output: usize) -> Failure {
    Failure::Other(format!(
        "output {output} differs between parties or from clear evaluation: this is a bug"
    ))
}

#[cfg(test)]
mod tests {
    use chor_circuits::Value;

    use super::*;

    fn collector(is_shared: &[bool], reports_every_row: bool) -> Collector<'static> {
        let rules = OutputRules {
            is_shared: is_shared.to_vec(),
            reports_every_row,
            expected: None,
        };
        Collector::new(rules, 2)
    }

    fn bit(is_set: bool) -> Cell {
        Cell::Value(Value::from_bits([is_set]))
    }

    /// The rows that one more view makes whole.
    fn rows_after(
        collector: &mut Collector<'_>,
        number: usize,
        view: &[Cell],
    ) -> Result<Vec<Vec<Cell>>, Failure> {
        let mut rows = Vec::new();
        collector.take(number, view.to_vec(), |_, cells| {
            rows.push(cells);
            Ok(())
        })?;
        Ok(rows)
    }

    #[test]
    fn a_row_waits_for_every_viewer_and_hides_what_is_shared() {
        let mut collector = collector(&[false, true], true);
        let first = rows_after(&mut collector, 0, &[bit(true), bit(true)]);
        assert!(first.unwrap().is_empty());
        let second = rows_after(&mut collector, 0, &[bit(true), bit(false)]);
        assert_eq!(second.unwrap(), [[bit(true), Cell::Hidden]]);
    }

    #[test]
    fn copies_that_differ_are_an_error() {
        let mut collector = collector(&[false], true);
        rows_after(&mut collector, 0, &[bit(true)]).unwrap();
        assert!(rows_after(&mut collector, 0, &[bit(false)]).is_err());
    }

    #[test]
    fn rows_that_only_their_owners_report_come_out_in_order() {
        let mut collector = collector(&[false], false);
        let later = rows_after(&mut collector, 1, &[bit(true)]);
        assert!(later.unwrap().is_empty());
        let earlier = rows_after(&mut collector, 0, &[bit(false)]);
        assert_eq!(earlier.unwrap(), [[bit(false)], [bit(true)]]);
    }
}
