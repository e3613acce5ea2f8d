//! Writes the cells of a workbook or of Parquet as CSV in memory, so that one reader checks every table.

use std::io::{self, Write};

use zeroize::Zeroizing;

use crate::Mark;
use crate::store::{Held, Store};

pub(crate) struct Grid {
    text: Held,
    mark: Mark,
    /// The row and the column that the next text would be in, from 0.
    row: usize,
    column: usize,
}

impl Grid {
    /// Numbers are written with the owner's decimal `mark`, so that they match numbers stored as text.
    pub(crate) fn new(mark: Option<Mark>) -> Self {
        Self {
            text: Held::default(),
            mark: mark.unwrap_or_default(),
            row: 0,
            column: 0,
        }
    }

    /// Moves on to a later cell. Those in between stay empty.
    pub(crate) fn move_to(&mut self, row: usize, column: usize) -> io::Result<()> {
        if (row, column) < (self.row, self.column) {
            return Err(io::Error::other("its cells are out of order"));
        }
        if self.row < row {
            self.text.fill(b'\n', row - self.row)?;
            self.row = row;
            self.column = 0;
        }
        self.text.fill(b',', column - self.column)?;
        self.column = column;
        Ok(())
    }

    pub(crate) fn text(&mut self, text: &str) -> io::Result<()> {
        self.text.write_all(b"\"")?;
        for part in text.split_inclusive('"') {
            self.text.write_all(part.as_bytes())?;
            if part.ends_with('"') {
                self.text.write_all(b"\"")?;
            }
        }
        self.text.write_all(b"\"")
    }

    /// Writes `number`, replacing its decimal point with the grid's mark.
    pub(crate) fn number(&mut self, number: String) -> io::Result<()> {
        let number = Zeroizing::new(number);
        let Some((whole, fraction)) = number.split_once('.') else {
            return self.text(&number);
        };
        // Three digits after a mark could be taken for thousands.
        let padding = if fraction.len() == 3 { "0" } else { "" };
        let mark = self.mark.sign().to_string();
        self.text(&Zeroizing::new([whole, &mark, fraction, padding].concat()))
    }

    pub(crate) fn finish(self) -> Store {
        Store::Held(self.text)
    }
}
