//! A party's table under the name of its file, as the rows that a relation takes.

use std::fs::File;
use std::io;

use chor_circuits::Value;
use chor_mpc::relation::Row;
use chor_tables::{Cell, Column, Report, Request, Table, folded};

use crate::error::Error;

pub(crate) struct TableFile {
    pub(crate) name: String,
    table: Table,
}

impl TableFile {
    /// Checks the whole table in `file`, which is the outcome of opening `name`.
    pub(crate) fn read(
        name: &str,
        file: io::Result<File>,
        request: &Request,
    ) -> Result<Self, Error> {
        let file = file.map_err(|error| in_file(name, error.into()))?;
        let table = Table::open(file, request).map_err(|error| in_file(name, error))?;
        Ok(Self {
            name: name.to_owned(),
            table,
        })
    }

    /// How many rows it gives. In a join that is one for each key.
    pub(crate) fn rows(&self) -> usize {
        self.table.rows()
    }

    pub(crate) fn report(&self) -> &Report {
        self.table.report()
    }

    /// The table's warnings, each with the name of the file.
    pub(crate) fn warnings(&self) -> impl Iterator<Item = String> {
        let warnings = self.report().warnings.iter();
        warnings.map(|warning| format!("{}: {warning}", self.name))
    }

    /// The headings under which the job's `column` was found.
    pub(crate) fn headings_of(&self, column: &str) -> impl Iterator<Item = &str> {
        let headings = self.report().headings.iter();
        let own = headings.filter(move |(name, _)| folded(name) == folded(column));
        own.map(|(_, heading)| heading.as_str())
    }

    pub(crate) fn next_row(&mut self) -> Result<Row, Error> {
        let row = self.table.next_row();
        let row = row.map_err(|error| in_file(&self.name, error))?;
        let row = row.expect("the rows have been counted");
        let key = row.key().copied();
        let values = row.into_cells().into_iter().map(number).collect();
        Ok(match key {
            Some(key) => Row::keyed(&key, values),
            None => Row::new(values),
        })
    }
}

/// One value of a job's `column`, from a flag or from the job file.
pub(crate) fn parse_value(column: &Column, text: &str) -> Result<Value, chor_tables::Error> {
    column.parse(text).map(number)
}

fn number(cell: Cell) -> Value {
    match cell {
        Cell::Number(value) => value,
        _ => unreachable!("a job's columns have no text and no missing values"),
    }
}

fn in_file(name: &str, cause: chor_tables::Error) -> Error {
    Error::Table {
        name: name.to_owned(),
        cause,
    }
}
