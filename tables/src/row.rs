//! One row of a table.

use crate::Cell;

/// The cells of the wanted columns in one row.
#[derive(Debug)]
pub struct Row {
    pub(crate) key: Option<[u8; 32]>,
    pub(crate) cells: Vec<Cell>,
}

impl Row {
    /// If the request has keys, a digest that is the same for all keys that match.
    pub fn key(&self) -> Option<&[u8; 32]> {
        self.key.as_ref()
    }

    /// A cell for each column, in the request's order.
    pub fn into_cells(self) -> Vec<Cell> {
        self.cells
    }
}
