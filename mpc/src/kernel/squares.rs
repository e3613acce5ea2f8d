//! Turning some hundred values of a word each into 64 wires, and back.

use super::simd::Simd;
use super::{Backend, dispatch};

/// How many squares of 64 × 64 bits are transposed side by side. A line of them all fills a cache line.
pub(crate) const LANES: usize = 8;

/// Line `i` of each square.
pub(crate) type Squares = [[u64; LANES]; 64];

/// The same, as two vectors for each line.
type Halves = [[[u64; LANES / 2]; 2]; 64];

impl Backend {
    /// Transposes each square of the `strips`, by swapping the off-diagonal quarters of ever smaller squares.
    pub(crate) fn transpose_squares(self, strips: &mut [Squares]) {
        dispatch!(self, transpose_squares(bytemuck::cast_slice_mut(strips)));
    }
}

#[inline(always)]
fn transpose_squares<S: Simd>(simd: S, strips: &mut [Halves]) {
    for strip in strips {
        for half in 0..2 {
            for first in 0..8 {
                swap_in_eight::<S, 32, 16, 8>(simd, strip, first, half);
            }
            for first in 0..8 {
                swap_in_eight::<S, 4, 2, 1>(simd, strip, 8 * first, half);
            }
        }
    }
}

/// The steps for quarters of three sizes, among the eight lines from `first` on that are `SMALL` lines apart. Those
/// stay in registers meanwhile.
#[inline(always)]
fn swap_in_eight<S: Simd, const LARGE: i32, const MIDDLE: i32, const SMALL: i32>(
    simd: S,
    strip: &mut Halves,
    first: usize,
    half: usize,
) {
    let mut lines = [simd.splat(0); 8];
    for i in 0..8 {
        lines[i] = bytemuck::cast(strip[first + SMALL as usize * i][half]);
    }
    swap_quarters::<S, LARGE>(simd, &mut lines, 4);
    swap_quarters::<S, MIDDLE>(simd, &mut lines, 2);
    swap_quarters::<S, SMALL>(simd, &mut lines, 1);
    for i in 0..8 {
        strip[first + SMALL as usize * i][half] = bytemuck::cast(lines[i]);
    }
}

/// Swaps groups of `N` bits between the `lines` that are `distance` apart.
#[inline(always)]
pub(super) fn swap_quarters<S: Simd, const N: i32>(
    simd: S,
    lines: &mut [S::V; 8],
    distance: usize,
) {
    let low = simd.splat(u128::MAX / ((1 << N) + 1));
    for i in 0..8 {
        let j = i | distance;
        if i != j {
            let difference = simd.and(simd.xor(simd.shift_right::<N>(lines[i]), lines[j]), low);
            lines[j] = simd.xor(lines[j], difference);
            lines[i] = simd.xor(lines[i], simd.shift_left::<N>(difference));
        }
    }
}
