//! The rows of a table that is to be joined, each key once.

use indexmap::map::{Entry, IndexMap};

use crate::keys::{KEY_MATCH_ADVICE, Key};
use crate::{Cell, Column, Combine, Request, Row};

pub(crate) struct Keyed<'a> {
    request: &'a Request,
    /// The merged rows, by key digest. They stay in the order in which their cells were allocated,
    /// which makes them much quicker to read and to free.
    rows: IndexMap<[u8; 32], Merged>,
    /// The first two rows that were merged though their keys are spelt differently.
    respelt: Option<[usize; 2]>,
    /// The first two rows that were merged though they are in different groups.
    regrouped: Option<[usize; 2]>,
}

/// All the rows that have one key.
struct Merged {
    first_row: usize,
    spelling: u64,
    values: Vec<Cell>,
}

impl<'a> Keyed<'a> {
    pub(crate) fn new(request: &'a Request) -> Self {
        Self {
            request,
            rows: IndexMap::new(),
            respelt: None,
            regrouped: None,
        }
    }

    pub(crate) fn add(&mut self, row: usize, key: &Key, values: Vec<Cell>) -> Result<(), String> {
        let most = self.request.most_keys;
        let is_full = self.rows.len() == most;
        let merged = match self.rows.entry(key.digest) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(_) if is_full => {
                return Err(format!("a join takes at most {most} rows"));
            }
            Entry::Vacant(entry) => {
                entry.insert(Merged {
                    first_row: row,
                    spelling: key.spelling,
                    values,
                });
                return Ok(());
            }
        };
        let pair = [merged.first_row, row];
        let is_respelt = merged.spelling != key.spelling && self.request.key_match.is_none();
        if is_respelt {
            self.respelt.get_or_insert(pair);
        }
        let columns = &self.request.columns;
        for ((column, total), value) in columns.iter().zip(&mut merged.values).zip(&values) {
            let Some(how) = column.combine else {
                return Err(repeated_key(columns, pair, is_respelt));
            };
            if column.makes_groups && columns.len() > 1 && total != value {
                self.regrouped.get_or_insert(pair);
            }
            *total = combine(column, how, total, value).ok_or_else(|| {
                format!(
                    "row {row} makes the sum of column {:?} for the key of row {} too large for its {} bits",
                    column.name, pair[0], column.bits
                )
            })?;
        }
        Ok(())
    }

    pub(crate) fn warnings(&self) -> Vec<String> {
        let respelt = self.respelt.map(|[first, second]| {
            format!(
                "the keys of rows {first} and {second} differ in case or form alone, and count as one; {KEY_MATCH_ADVICE}"
            )
        });
        let regrouped = self.regrouped.map(|[first, second]| {
            format!(
                "rows {first} and {second} have one key and two groups, so `combine` moves an amount from one group to the other"
            )
        });
        respelt.into_iter().chain(regrouped).collect()
    }

    pub(crate) fn into_rows(self) -> Vec<Row> {
        let row = |(key, merged): (_, Merged)| Row {
            key: Some(key),
            cells: merged.values,
        };
        self.rows.into_iter().map(row).collect()
    }
}

fn repeated_key(columns: &[Column], [first, second]: [usize; 2], is_respelt: bool) -> String {
    let groups = columns.iter().find(|column| column.makes_groups);
    let advice = match groups {
        _ if is_respelt => {
            " but for its case or form; if they are two keys, the job needs `key-match = \"exact\"`"
                .to_owned()
        }
        Some(column) => format!(
            "; remove one, since a key counts in only one group of {:?}",
            column.name
        ),
        None => "; remove one, or give each of this table's inputs a `combine`: sum, min or max"
            .to_owned(),
    };
    format!("row {second} has the same key as row {first}{advice}")
}

/// `None` if the result does not fit the column. A missing value is left out.
fn combine(column: &Column, how: Combine, a: &Cell, b: &Cell) -> Option<Cell> {
    let (Cell::Number(left), Cell::Number(right)) = (a, b) else {
        return Some(if *a == Cell::Null { b } else { a }.clone());
    };
    let left = column.kind.to_i128(left)?;
    let right = column.kind.to_i128(right)?;
    let result = match how {
        Combine::Sum => left + right,
        Combine::Min => left.min(right),
        Combine::Max => left.max(right),
    };
    column.fitted(result).ok().map(Cell::Number)
}
