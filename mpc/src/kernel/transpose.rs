//! Turns 128 rows of one bit for each OT into one block for each OT.

use super::simd::{Line, Pair, Simd, WIDE};
use super::squares::swap_quarters;
use super::{Backend, TILE, dispatch};
use crate::Secrets;

/// The distance between strips, in rows. A strip uses 128 rows, and the spare rows keep the strips
/// out of each other's cache sets.
const STRIDE: usize = 130;

/// A 128 × `TILE` bit matrix, stored as `WIDE` strips of 256 columns.
pub(crate) struct Rows(Secrets<Line>);

impl Rows {
    pub(crate) fn new() -> Self {
        Self(Secrets::zeroed(WIDE * STRIDE / 2))
    }

    /// Copies `blocks` to the start of `row`, as far as they fit.
    pub(crate) fn copy_in(&mut self, row: usize, blocks: &[u128]) {
        let cells = self.pairs()[row..].iter_mut().step_by(STRIDE).flatten();
        cells.zip(blocks).for_each(|(cell, block)| *cell = *block);
    }

    /// Copies the strips out, without their spare rows.
    pub(crate) fn save(&mut self, tile: &mut [u128; TILE]) {
        for (strip, out) in self.pairs().chunks(STRIDE).zip(tile.chunks_mut(256)) {
            out.copy_from_slice(strip[..128].as_flattened());
        }
    }

    /// Undoes [`save`](Self::save).
    pub(crate) fn restore(&mut self, tile: &[u128; TILE]) {
        for (strip, saved) in self.pairs().chunks_mut(STRIDE).zip(tile.chunks(256)) {
            strip[..128].as_flattened_mut().copy_from_slice(saved);
        }
    }

    #[inline(always)]
    fn pairs(&mut self) -> &mut [Pair] {
        bytemuck::cast_slice_mut(&mut self.0)
    }

    #[inline(always)]
    pub(super) fn set<S: Simd>(&mut self, simd: S, row: usize, bits: [S::V; WIDE]) {
        let cells = &mut self.pairs()[row..][..(WIDE - 1) * STRIDE + 1];
        for strip in 0..WIDE {
            cells[strip * STRIDE] = simd.store(bits[strip]);
        }
    }
}

impl Backend {
    /// Bit `r` of `out[j]` becomes bit `j` of row `r`. This scrambles `rows`.
    pub(crate) fn transpose(self, rows: &mut Rows, out: &mut [u128; TILE]) {
        dispatch!(self, transpose(rows, out));
    }
}

#[inline(always)]
fn transpose<S: Simd>(simd: S, rows: &mut Rows, out: &mut [u128; TILE]) {
    for (strip, out) in rows
        .pairs()
        .as_chunks_mut::<STRIDE>()
        .0
        .iter_mut()
        .zip(out.as_chunks_mut::<256>().0)
    {
        // Transpose the 8 × 8 bit squares that eight rows form in each byte.
        for eight in strip.as_chunks_mut::<8>().0 {
            let mut v: [S::V; 8] = bytemuck::cast(*eight);
            swap_quarters::<S, 1>(simd, &mut v, 1);
            swap_quarters::<S, 2>(simd, &mut v, 2);
            swap_quarters::<S, 4>(simd, &mut v, 4);
            *eight = bytemuck::cast(v);
        }
        // Then transpose the 16 × 16 byte squares, with four perfect shuffles.
        for bit in 0..8 {
            let mut v = [simd.splat(0); 16];
            for i in 0..16 {
                v[i] = simd.load(strip[8 * i + bit]);
            }
            let v = shuffle(simd, shuffle(simd, shuffle(simd, shuffle(simd, v))));
            for i in 0..16 {
                [out[8 * i + bit], out[128 + 8 * i + bit]] = simd.store(v[i]);
            }
        }
    }
}

#[inline(always)]
fn shuffle<S: Simd>(simd: S, v: [S::V; 16]) -> [S::V; 16] {
    let mut out = v;
    for i in 0..8 {
        [out[2 * i], out[2 * i + 1]] = simd.interleave(v[i], v[i + 8]);
    }
    out
}
