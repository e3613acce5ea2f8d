//! Where a relation's rows come from and its results go.

use std::{collections::VecDeque, fmt};

use chor_circuits::Value;
use chor_core::Result;
use chor_plan::internal::Packed;
use zeroize::Zeroizing;

use crate::Error;

/// One party's side of a [`Relation`](super::Relation).
pub trait Table {
    /// The number of rows, which is public. In a join, only its sum with [`padding`](Self::padding) is public.
    fn rows(&self) -> usize;

    /// In a join, how many rows that match nothing are added to it. An owner that has merged or dropped
    /// rows hides their number that way. See [`Relation::padded`](super::Relation::padded).
    fn padding(&self) -> usize {
        0
    }

    /// The next row. It is called [`rows`](Self::rows) times, if this party has columns.
    fn read(&mut self) -> Result<Row>;

    /// The values of this party's [single](super::Source::Single) inputs, in the circuit's order.
    fn singles(&mut self) -> Result<Vec<Value>> {
        Ok(Vec::new())
    }

    /// Takes the outputs for the row or the group of this `number`, in rising order. A party is given only
    /// those rows of which it learns something. They are complete only once the run has succeeded.
    fn write(&mut self, number: usize, cells: Vec<Cell>) -> Result<()>;

    /// Hears how many of how many steps are done.
    fn progress(&mut self, _done: usize, _steps: usize) {}

    /// As [`Io::allows_early_outputs`](crate::job::Io::allows_early_outputs), for results by row. A
    /// [single](super::Source::Single) input is such a secret, and so is a value that a column repeats.
    fn allows_early_outputs(&self) -> bool {
        false
    }

    /// Hears, at a client, that every server has accepted all its rows.
    fn accepted(&mut self) {}
}

/// A party's columns of one row. It is wiped when dropped.
#[derive(Clone)]
pub struct Row {
    pub(super) key: Zeroizing<Vec<u8>>,
    pub(super) values: Vec<Value>,
}

/// One output, for one row or one group.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cell {
    /// This party does not learn it.
    Hidden,
    /// An aggregate of too few rows or owners, or the least or the greatest of none.
    Empty,
    /// The output, or its aggregate.
    Value(Value),
}

/// A [`Table`] that holds its rows and its results.
#[derive(Clone, Debug, Default)]
pub struct MemoryTable {
    count: usize,
    rows: VecDeque<Row>,
    singles: Vec<Value>,
    early_outputs: bool,
    results: Vec<Vec<Cell>>,
}

impl Row {
    /// A value for each of this party's columns, in the circuit's order.
    pub fn new(values: Vec<Value>) -> Self {
        Self::keyed(&[], values)
    }

    /// A row for a join, which matches rows whose keys have the same bytes.
    pub fn keyed(key: &[u8], values: Vec<Value>) -> Self {
        Self {
            key: Zeroizing::new(key.to_vec()),
            values,
        }
    }
}

/// Writes `values` end to end to one `row` of `rows`, if they have these `widths`.
pub(super) fn put_values(
    rows: &mut Packed,
    row: usize,
    values: &[Value],
    widths: &[usize],
) -> Result<(), Error> {
    Error::check_len("values in a row", widths.len(), values.len())?;
    let mut offset = 0;
    for (value, &width) in values.iter().zip(widths) {
        Error::check_len("bits in a value", width, value.width())?;
        rows.put(row, offset, value.words());
        offset += width;
    }
    Ok(())
}

impl MemoryTable {
    /// A table of these `rows`.
    pub fn new(rows: impl IntoIterator<Item = Row>) -> Self {
        let rows = VecDeque::from_iter(rows);
        Self {
            count: rows.len(),
            rows,
            ..Self::default()
        }
    }

    /// The same table, with the values of this party's single inputs.
    #[must_use]
    pub fn with_singles(self, singles: Vec<Value>) -> Self {
        Self { singles, ..self }
    }

    /// Has the table [allow early outputs](Table::allows_early_outputs).
    #[must_use]
    pub fn with_early_outputs(self) -> Self {
        Self {
            early_outputs: true,
            ..self
        }
    }

    /// The cells of each row or group that this party has learnt.
    pub fn results(&self) -> &[Vec<Cell>] {
        &self.results
    }
}

impl Table for MemoryTable {
    fn rows(&self) -> usize {
        self.count
    }

    fn read(&mut self) -> Result<Row> {
        Ok(self.rows.pop_front().ok_or(Error::BadRelation {
            rule: "a table is read once",
        })?)
    }

    fn singles(&mut self) -> Result<Vec<Value>> {
        Ok(self.singles.clone())
    }

    fn write(&mut self, _: usize, cells: Vec<Cell>) -> Result<()> {
        self.results.push(cells);
        Ok(())
    }

    fn allows_early_outputs(&self) -> bool {
        self.early_outputs
    }
}

impl fmt::Debug for Row {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Row({} values)", self.values.len())
    }
}
