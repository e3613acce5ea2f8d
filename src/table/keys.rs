//! The rows of a table that is to be joined, each key once.

use std::collections::hash_map::{Entry, HashMap};

use chor_circuits::Value;
use chor_mpc::relation::{Aggregate, Row};
use sha2::{Digest, Sha256};

use super::Column;
use super::cell::check_text;
use super::words::{folded, trimmed};

/// The widest column that can be combined.
pub(crate) const MAX_COMBINED_BITS: usize = 126;

/// A digest of a row's key cells.
#[derive(Default)]
pub(super) struct Key(Sha256);

/// Under each key's digest, its first row's number and its values.
#[derive(Default)]
pub(super) struct Keyed(HashMap<[u8; 32], (usize, Vec<Value>)>);

impl Key {
    /// A wrong guess at the encoding would make keys miss in silence, so a `guessed` one allows only ASCII.
    pub(super) fn add(&mut self, cell: &str, guessed: bool) -> Result<(), String> {
        check_text(trimmed(cell)).map_err(|flaw| flaw.to_string())?;
        if guessed && !trimmed(cell).is_ascii() || cell.contains(char::REPLACEMENT_CHARACTER) {
            return Err("has letters outside ASCII, and the file is not UTF-8; name its encoding, as in --encoding windows-1252".to_owned());
        }
        let text = folded(cell);
        self.0.update((text.len() as u64).to_le_bytes());
        self.0.update(text.as_bytes());
        Ok(())
    }
}

impl Keyed {
    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    /// The error is what follows the row's number.
    pub(super) fn add(
        &mut self,
        columns: &[Column],
        key: Key,
        (row, values): (usize, Vec<Value>),
    ) -> Result<(), String> {
        let (first, totals) = match self.0.entry(key.0.finalize().into()) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                entry.insert((row, values));
                return Ok(());
            }
        };
        for ((column, total), value) in columns.iter().zip(totals).zip(&values) {
            let twice = || {
                format!(
                    "has the same key as row {first}; remove one, or give each of this table's inputs a `combine`: sum, min or max"
                )
            };
            let combined = combine(column, column.combine.ok_or_else(twice)?, total, value);
            *total = combined.ok_or_else(|| format!("makes the sum of column {:?} for the key of row {first} too large for its {} bits", column.name, column.bits))?;
        }
        Ok(())
    }

    pub(super) fn into_rows(self) -> impl Iterator<Item = Row> + Send {
        self.0
            .into_iter()
            .map(|(key, (_, values))| Row::keyed(&key, values))
    }
}

fn combine(column: &Column, how: Aggregate, a: &Value, b: &Value) -> Option<Value> {
    let (bits, signed) = (column.bits, column.kind.is_signed());
    let number = |value: &Value| {
        Some(value.to_u128()? as i128 - (i128::from(signed && value.bit(bits - 1)) << bits))
    };
    let (a, b) = (number(a)?, number(b)?);
    let result = match how {
        Aggregate::Min => a.min(b),
        Aggregate::Max => a.max(b),
        _ => a + b,
    };
    let value = Value::from_u128(result as u128, bits);
    (number(&value)? == result).then_some(value)
}
