//! Turning some hundred values of a word each into 64 wires, and back.

/// How many squares of 64 × 64 bits are transposed side by side. A line of them all fills a cache line.
pub(crate) const LANES: usize = 8;
/// So many lanes fit in a vector.
const VECTOR: usize = 4;

/// Line `i` of each square.
pub(crate) type Squares = [[u64; LANES]; 64];

/// Transposes each of the `squares`, by swapping the off-diagonal quarters of ever smaller squares. Call it
/// [`vectorised`](super::vectorised).
#[inline(always)]
pub(crate) fn transpose_squares(squares: &mut Squares) {
    for lane in [0, VECTOR] {
        for first in 0..8 {
            swap_in_eight::<8>(squares, first, lane);
        }
        for first in 0..8 {
            swap_in_eight::<1>(squares, 8 * first, lane);
        }
    }
}

/// Three steps among the eight lines from `first` on that are `APART` lines apart. They stay in registers meanwhile.
#[inline(always)]
fn swap_in_eight<const APART: usize>(squares: &mut Squares, first: usize, lane: usize) {
    let mut lines = [[0; VECTOR]; 8];
    for i in 0..8 {
        lines[i].copy_from_slice(&squares[first + APART * i][lane..lane + VECTOR]);
    }
    swap_quarters::<APART, 4>(&mut lines);
    swap_quarters::<APART, 2>(&mut lines);
    swap_quarters::<APART, 1>(&mut lines);
    for i in 0..8 {
        squares[first + APART * i][lane..lane + VECTOR].copy_from_slice(&lines[i]);
    }
}

#[inline(always)]
fn swap_quarters<const APART: usize, const DISTANCE: usize>(lines: &mut [[u64; VECTOR]; 8]) {
    let shift = DISTANCE * APART;
    let low = u64::MAX / ((1 << shift) + 1);
    for pair in 0..4 {
        let upper = pair / DISTANCE * 2 * DISTANCE + pair % DISTANCE;
        for lane in 0..VECTOR {
            let difference = (lines[upper][lane] >> shift ^ lines[upper + DISTANCE][lane]) & low;
            lines[upper][lane] ^= difference << shift;
            lines[upper + DISTANCE][lane] ^= difference;
        }
    }
}
