//! Storage for the live wires of a schedule, whether a wire is a share, a MAC or a label.

use std::fmt;

use chor_circuits::{Schedule, Step};

use crate::{
    Secrets,
    kernel::{Backend, Line},
};

const LINE: usize = size_of::<Line>() / size_of::<u64>();

/// A row of words for each slot of a schedule. A row holds shares, MACs or labels, for which an XOR
/// gate is the XOR of two rows. Rows start as zeros, and are wiped when dropped.
pub struct Slots {
    len: usize,
    /// The words from one row to the next. A row of a cache line or more starts on a cache line.
    stride: usize,
    lines: Secrets<Line>,
}

impl Slots {
    /// Rows of `len` words. If `len` is even, each row is aligned for `u128`.
    pub fn new(schedule: &Schedule, len: usize) -> Self {
        let stride = if len < LINE {
            len
        } else {
            len.next_multiple_of(LINE)
        };
        let lines = Secrets::zeroed((schedule.slots() * stride).div_ceil(LINE));
        Self { len, stride, lines }
    }

    /// The row of `slot`.
    #[inline]
    pub fn row(&self, slot: usize) -> &[u64] {
        &bytemuck::cast_slice(&self.lines)[slot * self.stride..][..self.len]
    }

    /// The row of `slot`, mutably.
    #[inline]
    pub fn row_mut(&mut self, slot: usize) -> &mut [u64] {
        &mut bytemuck::cast_slice_mut(&mut self.lines)[slot * self.stride..][..self.len]
    }

    /// Runs XOR gates.
    pub fn add(&mut self, xors: &[Step]) {
        if self.len >= LINE {
            return Backend::get().add_rows(&mut self.lines, self.stride / LINE, xors);
        }
        let words: &mut [u64] = bytemuck::cast_slice_mut(&mut self.lines);
        let len = self.len;
        for xor in xors {
            for i in 0..len {
                words[xor.output() * len + i] =
                    words[xor.left() * len + i] ^ words[xor.right() * len + i];
            }
        }
    }
}

impl fmt::Debug for Slots {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Slots(rows of {} words)", self.len)
    }
}
