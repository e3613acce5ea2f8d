//! One party's side of a run: its inputs, and where its outputs and its progress go.

use chor_core::Error;
use chor_mpc::relation::Cell;

use super::results::Results;
use crate::failure::Failure;

/// Takes a row's number and its cells.
type RowWriter<'a> = Box<dyn FnMut(usize, Vec<Cell>) -> Result<(), Failure> + 'a>;

/// A circuit takes it as its `Io`, and a job as its `Table`.
pub(crate) struct Seat<'a, Inputs> {
    pub(super) inputs: Inputs,
    write: Option<RowWriter<'a>>,
    /// Set at the one party of this process whose progress is shown.
    shown: Option<&'a Results>,
}

impl<'a, Inputs> Seat<'a, Inputs> {
    /// A seat that drops its outputs, and shows no progress.
    pub(crate) fn new(inputs: Inputs) -> Self {
        Self {
            inputs,
            write: None,
            shown: None,
        }
    }

    /// Hands the number and the cells of each row to `write`.
    pub(super) fn writing(
        mut self,
        write: impl FnMut(usize, Vec<Cell>) -> Result<(), Failure> + 'a,
    ) -> Self {
        self.write = Some(Box::new(write));
        self
    }

    /// Shows this party's progress among the `results`.
    pub(super) fn showing(mut self, results: &'a Results) -> Self {
        self.shown = Some(results);
        self
    }

    pub(super) fn write_row(&mut self, number: usize, cells: Vec<Cell>) -> chor_core::Result<()> {
        match &mut self.write {
            Some(write) => write(number, cells).map_err(Error::local),
            None => Ok(()),
        }
    }

    pub(super) fn show_progress(&self, done: usize, steps: usize) {
        if let Some(results) = self.shown {
            results.progress(done, steps);
        }
    }

    pub(super) fn show_accepted(&self) {
        if let Some(results) = self.shown {
            results.note_accepted();
        }
    }
}
