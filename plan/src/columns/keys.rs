//! Columns as keys to sort by.

use super::column::Column;
use crate::integers::Integers;

/// A column to sort by, and in which direction. NULL counts as greater than every value.
#[derive(Clone, Debug)]
#[must_use]
pub struct SortKey {
    pub(super) column: Column,
    descending: bool,
}

impl Column {
    /// The key that puts the least value first.
    pub fn ascending(&self) -> SortKey {
        SortKey {
            column: self.clone(),
            descending: false,
        }
    }

    /// The key that puts the greatest value first.
    pub fn descending(&self) -> SortKey {
        SortKey {
            descending: true,
            ..self.ascending()
        }
    }
}

impl SortKey {
    /// Two fields that are not negative, and that rise in this key's order. The second decides first. All
    /// NULLs have the same fields.
    pub(super) fn encode(&self) -> [Integers; 2] {
        let Column {
            values, present, ..
        } = &self.column;
        let is_last = if self.descending {
            present.clone()
        } else {
            present.not()
        };
        [values.to_key(self.descending).where_set(present), is_last]
    }

    /// The values and their flags, from `fields` that [`encode`](Self::encode) made.
    pub(super) fn decode(&self, fields: &[Integers]) -> [Integers; 2] {
        let present = if self.descending {
            fields[1].clone()
        } else {
            fields[1].not()
        };
        [
            fields[0].read_key(self.column.values.bounds(), self.descending),
            present,
        ]
    }

    /// Whether this key is made of `column`.
    pub(super) fn is_of(&self, column: &Column) -> bool {
        self.column.values.is(&column.values) && self.column.present.is(&column.present)
    }
}

/// The fields of all the `keys`, in `rows` rows. The last field decides first, as the first key does.
pub(super) fn encode_all(keys: &[SortKey], rows: usize) -> Vec<Integers> {
    let fields = keys.iter().rev().flat_map(SortKey::encode);
    fields.map(|field| field.repeated(rows)).collect()
}

/// The values and the flags of key number `key`, from `fields` that [`encode_all`] made.
pub(super) fn decode_one(keys: &[SortKey], key: usize, fields: &[Integers]) -> [Integers; 2] {
    keys[key].decode(&fields[2 * (keys.len() - 1 - key)..])
}
