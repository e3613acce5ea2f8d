//! A party's table under the name of its file, as the rows that a relation takes.

use std::fs::File;
use std::panic;
use std::sync::Once;

use chor_circuits::Value;
use chor_mpc::relation::Row;
use chor_tables::{Cell, Column, Report, Request, Table};

use crate::failure::{Failure, warn};
use crate::values::unbuffered_stdin;

pub(super) struct TableFile {
    pub(super) name: String,
    table: Table,
}

impl TableFile {
    /// Checks the table, and prints its warnings. The name `-` is standard input.
    pub(super) fn open(name: &str, request: &Request) -> Result<Self, Failure> {
        let file = match name {
            "-" => unbuffered_stdin(),
            path => File::open(path),
        };
        hide_panics_of_unpackers();
        let file = file.map_err(|error| in_file(name, error))?;
        let table = Table::open(file, request).map_err(|error| in_file(name, error))?;
        for warning in &table.report().warnings {
            warn(in_file(name, warning));
        }
        Ok(Self {
            name: name.to_owned(),
            table,
        })
    }

    /// How many rows it gives. In a join that is one for each key.
    pub(super) fn rows(&self) -> usize {
        self.table.rows()
    }

    pub(super) fn report(&self) -> &Report {
        self.table.report()
    }

    pub(super) fn next_row(&mut self) -> Result<Row, Failure> {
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
pub(super) fn parse_value(column: &Column, text: &str) -> Result<Value, chor_tables::Error> {
    column.parse(text).map(number)
}

/// The crates that unpack tables panic on some damaged files. The library turns that into an error, but
/// the panic's own message would still be printed, and might quote a cell.
fn hide_panics_of_unpackers() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !chor_tables::is_unpacking() {
                usual(panic);
            }
        }));
    });
}

fn number(cell: Cell) -> Value {
    match cell {
        Cell::Number(value) => value,
        _ => unreachable!("a job's columns have no text and no missing values"),
    }
}

fn in_file(name: &str, why: impl std::fmt::Display) -> Failure {
    Failure::Usage(format!("{name}: {why}"))
}
