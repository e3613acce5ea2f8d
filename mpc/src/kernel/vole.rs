//! One tile of SoftSpoken's small-field VOLE (ePrint 2022/192, section 3).
//!
//! The 128 rows fall into groups of `k`, and a group has `2^k` generators. Let `r[x]` be the output
//! of generator `x`. The group's sum is `u = Σ r[x]`, and its row `j` is the sum of the `r[x]`
//! whose `x` has bit `j` set. The sender lacks one generator of each group, so each group has a
//! stream of its own.

use std::hint::black_box;

use super::simd::{Cipher, Simd, WIDE};
use super::{Backend, Rows, TILE, TILE_BITS, dispatch, usage};

/// The nonce of the generators' streams, and the number of a tile within those streams.
type Place = (u128, u64);

impl Backend {
    /// Computes the receiver's rows, and returns its choices. Writes the XOR of each group's sum
    /// and the choices to `corrections`. If `chosen` is `None`, the choices are the first group's
    /// sum, and that group needs no correction.
    pub(crate) fn vole_receive(
        self,
        leaves: &[Cipher],
        k: usize,
        chosen: Option<&[u128; TILE_BITS]>,
        place: Place,
        rows: &mut Rows,
        corrections: &mut [u8],
    ) -> [u128; TILE_BITS] {
        log(leaves, place);
        match k {
            2 => dispatch!(self, receive::<2>(leaves, chosen, place, rows, corrections)),
            4 => dispatch!(self, receive::<4>(leaves, chosen, place, rows, corrections)),
            _ => dispatch!(self, receive::<8>(leaves, chosen, place, rows, corrections)),
        }
    }

    /// Computes the sender's rows: the receiver's rows, plus the choices in each row where `delta`
    /// has a one. The sender's generator `y` is the receiver's generator `y ⊕ Δ`. The missing
    /// generator is thus number 0, which no row needs.
    pub(crate) fn vole_send(
        self,
        leaves: &[Cipher],
        k: usize,
        delta: u128,
        place: Place,
        rows: &mut Rows,
        corrections: &[u8],
    ) {
        log(leaves, place);
        match k {
            2 => dispatch!(self, send::<2>(leaves, delta, place, rows, corrections)),
            4 => dispatch!(self, send::<4>(leaves, delta, place, rows, corrections)),
            _ => dispatch!(self, send::<8>(leaves, delta, place, rows, corrections)),
        }
    }
}

/// Logs the use of the generators. All are drawn at the same place, so logging the last one
/// suffices.
fn log(leaves: &[Cipher], place: Place) {
    if let Some(last) = leaves.last() {
        usage::stream(last, place.0, place.1, 1);
    }
}

#[inline(always)]
fn receive<S: Simd, const K: usize>(
    simd: S,
    leaves: &[Cipher],
    chosen: Option<&[u128; TILE_BITS]>,
    place: Place,
    rows: &mut Rows,
    corrections: &mut [u8],
) -> [u128; TILE_BITS] {
    let mut sums = Sums::<S, K>::new(simd);
    let corrections = corrections.as_chunks_mut::<{ TILE / 8 }>().0;
    let mut choices = simd.load_all(chosen.unwrap_or(&[0; TILE_BITS]));
    for (group, leaves) in leaves.chunks_exact(1 << K).enumerate() {
        let sum = sums.expand(simd, leaves, &counters(simd, place, group), 0);
        for j in 0..K {
            rows.set(simd, group * K + j, sums.rows[j]);
        }
        match group.checked_sub(chosen.is_none().into()) {
            None => choices = sum,
            Some(i) => corrections[i] = bytemuck::cast(simd.xor_all(sum, &choices)),
        }
    }
    simd.store_all(choices)
}

#[inline(always)]
fn send<S: Simd, const K: usize>(
    simd: S,
    leaves: &[Cipher],
    delta: u128,
    place: Place,
    rows: &mut Rows,
    corrections: &[u8],
) {
    let mut sums = Sums::<S, K>::new(simd);
    let corrections = corrections.as_chunks::<{ TILE / 8 }>().0;
    for (group, leaves) in leaves.chunks_exact(1 << K).enumerate() {
        sums.expand(simd, leaves, &counters(simd, place, group), 1);
        let correction = match group.checked_sub(128 / K - corrections.len()) {
            None => &[0; TILE / 8],
            Some(i) => &corrections[i],
        };
        for j in 0..K {
            // `black_box` hides from the compiler that the mask is all zeros or all ones, so the
            // mask cannot become a branch.
            let mask = black_box((delta >> (group * K + j)) as u64 & 1).wrapping_neg();
            let mask: S::V = bytemuck::cast([mask; 4]);
            let mut row: [S::V; WIDE] = bytemuck::cast(*correction);
            for i in 0..WIDE {
                row[i] = simd.xor(sums.rows[j][i], simd.and(row[i], mask));
            }
            rows.set(simd, group * K + j, row);
        }
    }
}

#[inline(always)]
fn counters<S: Simd>(simd: S, (nonce, tile): Place, group: usize) -> [S::V; WIDE] {
    simd.counters(nonce ^ (group as u128) << 96, tile)
}

/// The sums of one group.
struct Sums<S: Simd, const K: usize> {
    rows: [[S::V; WIDE]; K],
    /// `pending[j]` is the sum of `2^j` generators, kept until the sum of the next `2^j` is ready.
    pending: [[S::V; WIDE]; K],
}

impl<S: Simd, const K: usize> Sums<S, K> {
    #[inline(always)]
    fn new(simd: S) -> Self {
        let zeros = [[simd.splat(0); WIDE]; K];
        Self {
            rows: zeros,
            pending: zeros,
        }
    }

    /// Sets the rows and returns the sum, leaving out the generators before `first`. Partial sums
    /// merge like the carries of a counter, which costs two XORs for each generator whatever `K` is.
    #[inline(always)]
    fn expand(
        &mut self,
        simd: S,
        leaves: &[Cipher],
        counters: &[S::V; WIDE],
        first: usize,
    ) -> [S::V; WIDE] {
        let mut sum = [simd.splat(0); WIDE];
        for (pair, [even, odd]) in leaves.as_chunks().0.iter().enumerate() {
            self.pending[0] = if 2 * pair < first {
                sum
            } else {
                simd.encrypt(even, *counters)
            };
            sum = simd.encrypt(odd, *counters);
            let carries = (pair.trailing_ones() as usize + 1).min(K);
            for j in 0..carries {
                self.rows[j] = if pair < 1 << j {
                    sum
                } else {
                    simd.xor_all(sum, &self.rows[j])
                };
                sum = simd.xor_all(sum, &self.pending[j]);
            }
            if carries < K {
                self.pending[carries] = sum;
            }
        }
        sum
    }
}
