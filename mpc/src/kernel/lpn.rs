//! Multiplication by Ferret's public matrix, which has ones in 10 different rows of each column.

use super::simd::{Cipher, Simd, WIDE};
use super::{Backend, dispatch};

/// The length of the LPN secret: the number of rows.
pub(crate) const LPN_SECRET: usize = 1 << 18;
/// The number of ones in each column.
pub(crate) const LPN_WEIGHT: usize = 10;
/// How many columns have their rows drawn together.
const RUN: usize = 64;

/// Entry `[i][c]` is the `i`th row of column `c`.
type Run = [[u32; RUN]; LPN_WEIGHT];

impl Backend {
    /// Adds 10 entries of `secret` to each of `columns`. The number of columns must be a multiple
    /// of 64.
    ///
    /// The rows are public. `matrix`'s generator gives them as little-endian words, for a run of 64
    /// columns at a time: every column's first row, then every column's second row, and so on. If
    /// any column has the same row twice, the two would cancel, so the whole run is drawn again.
    pub(crate) fn encode(self, matrix: &Cipher, secret: &[u128; LPN_SECRET], columns: &mut [u128]) {
        dispatch!(self, encode(matrix, secret, columns));
    }
}

#[inline(always)]
fn encode<S: Simd>(simd: S, matrix: &Cipher, secret: &[u128; LPN_SECRET], columns: &mut [u128]) {
    let mut group = 0;
    let mut runs = [draw(simd, matrix, &mut group); 2];
    for (number, columns) in columns.as_chunks_mut::<RUN>().0.iter_mut().enumerate() {
        // The secret is larger than a core's own cache, so the next run's entries are prefetched.
        runs[(number + 1) % 2] = draw(simd, matrix, &mut group);
        let run = &runs[number % 2];
        let next = &runs[(number + 1) % 2];
        for (pair, columns) in columns.as_chunks_mut().0.iter_mut().enumerate() {
            let mut sum = simd.load(*columns);
            for (rows, next) in run.iter().zip(next) {
                let entry =
                    |rows: &[u32; RUN], i: usize| &secret[rows[2 * pair + i] as usize % LPN_SECRET];
                simd.prefetch(entry(next, 0));
                simd.prefetch(entry(next, 1));
                sum = simd.xor(sum, simd.load([*entry(rows, 0), *entry(rows, 1)]));
            }
            *columns = simd.store(sum);
        }
    }
}

#[inline(always)]
fn draw<S: Simd>(simd: S, matrix: &Cipher, group: &mut u64) -> Run {
    let row_bits: S::V = bytemuck::cast([LPN_SECRET as u32 - 1; 8]);
    let mut draws = [[row_bits; WIDE]; LPN_WEIGHT];
    loop {
        for draws in &mut draws {
            *draws = simd.encrypt(matrix, simd.counters(0, *group));
            for draw in draws {
                *draw = simd.and(*draw, row_bits);
            }
            *group += 1;
        }
        if !has_repeats(simd, &draws) {
            return bytemuck::cast(draws);
        }
    }
}

#[inline(always)]
fn has_repeats<S: Simd>(simd: S, draws: &[[S::V; WIDE]; LPN_WEIGHT]) -> bool {
    let mut marks = [simd.splat(0); WIDE];
    for i in 1..LPN_WEIGHT {
        for j in 0..i {
            for v in 0..WIDE {
                marks[v] = simd.mark_equal(marks[v], draws[i][v], draws[j][v]);
            }
        }
    }
    simd.store_all(marks) != [0; 2 * WIDE]
}
