//! Values that stay shared between circuits.

use std::fmt;

use chor_circuits::Value;
use chor_core::Faceted;

use super::layout::{self, words};
use crate::Secrets;

/// A batch of values of one width, XOR-shared among the census `C`. No party knows them.
///
/// It holds at most 2²⁸ bits. In memory, the batch is rounded up to a multiple of 64.
pub struct Shared<C> {
    pub(super) width: usize,
    pub(super) batch: usize,
    pub(super) rows: Faceted<C, Secrets<u64>>,
}

impl<C> Shared<C> {
    /// The bits in each value.
    pub fn width(&self) -> usize {
        self.width
    }

    /// The number of values.
    pub fn batch(&self) -> usize {
        self.batch
    }

    /// The words of a packed share.
    pub(super) fn packed_len(&self) -> usize {
        words(self.width * self.batch)
    }

    /// The values whose packed shares are `shares`.
    pub(super) fn combine<'a>(&self, shares: impl IntoIterator<Item = &'a [u8]>) -> Vec<Value> {
        let mut packed = Secrets::zeroed(self.packed_len());
        shares
            .into_iter()
            .for_each(|share| layout::xor_message(&mut packed, share));
        let mut rows = Secrets::zeroed(self.width * words(self.batch));
        for (index, row) in rows.chunks_mut(words(self.batch)).enumerate() {
            layout::unpack(&packed, index, self.batch, row);
        }
        layout::to_values(&rows, self.batch)
    }
}

impl<C> Clone for Shared<C> {
    fn clone(&self) -> Self {
        Self {
            rows: self.rows.clone(),
            ..*self
        }
    }
}

impl<C> fmt::Debug for Shared<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Shared({} values of {} bits)", self.batch, self.width)
    }
}
