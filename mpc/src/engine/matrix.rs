//! The random linear map with which servers check a client's inputs.

use std::iter;

use crate::{
    Error,
    primitives::{Bits, Prg},
};

/// A public, pseudorandom binary matrix `M` of 64 rows, with a column for each bit of some sources.
#[derive(Clone, Copy, Debug)]
pub struct Matrix {
    seed: [u128; 2],
}

impl Matrix {
    /// The number of rows, and of bits in a pad.
    pub const ROWS: usize = 64;

    /// The matrix for `seed`. Parties with the same seed get the same matrix.
    pub fn new(seed: [u128; 2]) -> Self {
        Self { seed }
    }

    /// Refuses a pad that is not one value of 64 bits.
    pub(crate) fn check_pad(width: usize, batch: usize) -> Result<(), Error> {
        Error::check_len("bits in a pad", Self::ROWS, width)?;
        Error::check_len("values in a pad", 1, batch)
    }

    /// The columns for the bits of source number `source`, in the order of [`Bits::words`].
    pub fn columns(&self, source: usize) -> impl Iterator<Item = [u64; 64]> + use<> {
        let mut stream = Prg::repeatable([self.seed[0], self.seed[1] ^ (source as u128) << 64]);
        iter::repeat_with(move || {
            let mut blocks = [0; 32];
            stream.fill(&mut blocks);
            bytemuck::cast(blocks)
        })
    }

    /// `M·x + pad`, where `x` is all of `sources`. Given XOR shares of `x` and of `pad`, it returns
    /// an XOR share of the tag.
    pub fn tag(&self, sources: &[&Bits], pad: &Bits) -> Bits {
        let mut sum = 0;
        for (number, source) in sources.iter().enumerate() {
            let mut left = source.width() * source.batch();
            for (word, columns) in source.words().iter().zip(self.columns(number)) {
                let word = word & u64::MAX >> 64_usize.saturating_sub(left);
                for (bit, column) in columns.iter().enumerate() {
                    sum ^= column & (word >> bit & 1).wrapping_neg();
                }
                left = left.saturating_sub(64);
            }
        }
        let mut tag = pad.clone();
        tag.words_mut()[0] ^= sum;
        tag
    }
}
