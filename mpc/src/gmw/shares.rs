//! Values that stay shared between circuits.

use std::fmt;

use chor_core::Faceted;

use crate::primitives::Bits;

/// A batch of values of one width, XOR-shared among the census `C`. No party knows the values.
///
/// A batch holds at most 2²⁸ bits. `Shared` is another name for this type.
pub struct BitShares<C> {
    pub(super) width: usize,
    pub(super) batch: usize,
    pub(super) bits: Faceted<C, Bits>,
}

impl<C> BitShares<C> {
    /// The bits in each value.
    pub fn width(&self) -> usize {
        self.width
    }

    /// The number of values.
    pub fn batch(&self) -> usize {
        self.batch
    }
}

impl<C> Clone for BitShares<C> {
    fn clone(&self) -> Self {
        Self {
            bits: self.bits.clone(),
            ..*self
        }
    }
}

impl<C> fmt::Debug for BitShares<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Shared({} values of {} bits)", self.batch, self.width)
    }
}
