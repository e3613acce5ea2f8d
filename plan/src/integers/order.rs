//! Shuffling, sorting and merging rows.

use super::base::Integers;
use super::bounds::Bounds;
use super::records::Layout;
use crate::graph::{Op, Reorder};

/// The rows of the `fields` in a uniform, secret order. There is at least one field.
pub(crate) fn shuffle(fields: &[Integers]) -> Vec<Integers> {
    let layout = Layout::of(fields);
    layout.unpack(&reorder(&[layout.pack(fields)], Reorder::Shuffle))
}

/// The rows of the `fields` in rising order of their last `keys` fields, which are not negative. The
/// last field decides first. The order of rows with equal keys depends on all the keys.
pub(crate) fn sort(fields: &[Integers], keys: usize) -> Vec<Integers> {
    let key_bits = Layout::of(&fields[fields.len() - keys..]).width();
    if key_bits == 0 {
        return fields.to_vec();
    }
    let layout = Layout::of(fields);
    layout.unpack(&reorder(&[layout.pack(fields)], Reorder::Sort { key_bits }))
}

impl Integers {
    /// The words of two lists, in rising order of their top `key_bits`. The words have one width.
    pub fn merge(falling: Self, rising: Self, key_bits: usize) -> Self {
        reorder(&[falling, rising], Reorder::Merge { key_bits })
    }

    /// Integers that are not negative and have the same order as these, or if `descending` the opposite.
    pub(crate) fn to_key(&self, descending: bool) -> Self {
        let bits = self.bits(0, self.width());
        bits.xor(&self.filled(key_mask(self.bounds(), descending)))
    }

    /// Undoes [`to_key`](Self::to_key) for integers with these `bounds`.
    pub(crate) fn read_key(&self, bounds: &Bounds, descending: bool) -> Self {
        self.xor(&self.filled(key_mask(bounds, descending)))
            .widened(bounds)
    }
}

fn reorder(words: &[Integers], how: Reorder) -> Integers {
    let rows = words.iter().map(Integers::rows).sum();
    if let [only] = words
        && (rows < 2 || only.bounds().constant().is_some())
    {
        return only.clone();
    }
    let op = Op::Reorder(how, Integers::whole_nodes(words));
    Integers::step(
        words[0].plan(),
        op,
        rows,
        Bounds::of_width(words[0].width(), false),
    )
}

/// The bits to flip: the sign, so that negative numbers come first, and all bits for a falling order.
fn key_mask(bounds: &Bounds, descending: bool) -> num_bigint::BigInt {
    let width = bounds.width();
    let sign = -Bounds::of_width(width, bounds.is_signed()).low;
    match descending {
        true => sign ^ Bounds::of_width(width, false).high,
        false => sign,
    }
}
