#![doc = include_str!("../README.md")]

mod cell;
mod column;
mod date;
mod flaw;
mod grid;
mod keyed;
mod keys;
mod labels;
mod layout;
mod marks;
mod ods_size;
mod options;
mod parquet;
mod parquet_size;
mod refusals;
mod request;
mod row;
mod scan;
mod sheet;
mod store;
mod subtotals;
mod table;
mod totals;
mod totals_search;
mod unpack;
mod widths;
mod words;
mod workbook;

pub use chor_text::number::Mark;
pub use column::{Cell, Choices, Column, Combine, Kind};
pub use options::{DateOrder, Encoding, Options, RowSet};
pub use request::{KeyMatch, Request};
pub use row::Row;
pub use table::{Report, Table};
#[doc(hidden)]
pub use unpack::is_unpacking;
#[doc(hidden)]
pub use words::{csv_cell, folded, nearest, unicode_versions};

/// Why a table or a cell cannot be read. It never quotes a cell.
#[derive(Debug, thiserror::Error)]
#[error("{why}")]
pub struct Error {
    why: String,
    /// Whether another encoding might read the table.
    may_be_encoding: bool,
}

impl Error {
    fn new(why: impl ToString) -> Self {
        Self {
            why: why.to_string(),
            may_be_encoding: false,
        }
    }
}

impl From<String> for Error {
    fn from(why: String) -> Self {
        Self::new(why)
    }
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        Self::new(error)
    }
}
