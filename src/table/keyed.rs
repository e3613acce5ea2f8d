//! The rows of a table that is to be joined, each key once.

use std::collections::hash_map::{Entry, HashMap};

use chor_circuits::Value;
use chor_mpc::relation::{Aggregate, MAX_JOINED_ROWS, Row};

use super::keys::{KEY_MATCH_ADVICE, Key};
use super::{Column, Request};

/// The widest column that can be combined.
pub(crate) const MAX_COMBINED_BITS: usize = 126;

pub(super) struct Keyed<'a> {
    request: &'a Request<'a>,
    /// Under each key's digest.
    rows: HashMap<[u8; 32], Merged>,
    /// The first two rows that were merged though their keys are spelt differently.
    respelt: Option<[usize; 2]>,
    /// The first two that were merged though they are in different groups.
    regrouped: Option<[usize; 2]>,
}

/// All the rows that have one key.
struct Merged {
    first_row: usize,
    spelling: u64,
    values: Vec<Value>,
}

impl<'a> Keyed<'a> {
    pub(super) fn new(request: &'a Request<'a>) -> Self {
        Self {
            request,
            rows: HashMap::new(),
            respelt: None,
            regrouped: None,
        }
    }

    pub(super) fn len(&self) -> usize {
        self.rows.len()
    }

    pub(super) fn add(&mut self, row: usize, key: &Key, values: Vec<Value>) -> Result<(), String> {
        let is_full = self.rows.len() == MAX_JOINED_ROWS;
        let merged = match self.rows.entry(key.digest) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(_) if is_full => {
                return Err(format!("a join takes at most {MAX_JOINED_ROWS} rows"));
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

    pub(super) fn warnings(&self) -> Vec<String> {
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

    pub(super) fn into_rows(self) -> impl Iterator<Item = Row> + Send + use<> {
        let rows = self.rows.into_iter();
        rows.map(|(key, merged)| Row::keyed(&key, merged.values))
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

/// `None` if the result does not fit the column.
fn combine(column: &Column, how: Aggregate, a: &Value, b: &Value) -> Option<Value> {
    let bits = column.bits;
    let number = |value: &Value| {
        let is_negative = column.kind.is_signed() && value.bit(bits - 1);
        Some(value.to_u128()? as i128 - (i128::from(is_negative) << bits))
    };
    let result = match how {
        Aggregate::Min => number(a)?.min(number(b)?),
        Aggregate::Max => number(a)?.max(number(b)?),
        _ => number(a)? + number(b)?,
    };
    let value = Value::from_u128(result as u128, bits);
    (number(&value)? == result).then_some(value)
}
