//! Linear operations on long rows of words.

use std::cell::Cell;

use chor_circuits::Step;

use super::simd::{Line, Pair, Simd};
use super::{Backend, dispatch};

impl Backend {
    /// Runs XOR gates on `rows` of `len` lines each.
    pub(crate) fn add_rows(self, rows: &mut [Line], len: usize, xors: &[Step]) {
        dispatch!(self, add_rows(rows, len, xors));
    }

    /// Adds `terms[i]` to `sums[i]` where the lowest bit of `selectors[i]` is set.
    pub(crate) fn add_where_odd(self, sums: &mut [Pair], selectors: &[Pair], terms: &[Pair]) {
        dispatch!(self, add_where_odd(sums, selectors, terms));
    }
}

#[inline(always)]
fn add_rows<S: Simd>(simd: S, rows: &mut [Line], len: usize, xors: &[Step]) {
    // The rows are `Cell`s, since a gate may overwrite its own operand.
    let cells = Cell::from_mut(rows).as_slice_of_cells();
    let row = |slot: usize| &cells[slot * len..][..len];
    for xor in xors {
        let left = row(xor.left());
        let right = row(xor.right());
        let output = row(xor.output());
        for i in 0..len {
            let [a, b, c, d]: [S::V; 4] = bytemuck::cast([left[i].get(), right[i].get()]);
            output[i].set(bytemuck::cast([simd.xor(a, c), simd.xor(b, d)]));
        }
    }
}

#[inline(always)]
fn add_where_odd<S: Simd>(simd: S, sums: &mut [Pair], selectors: &[Pair], terms: &[Pair]) {
    let low = simd.splat(1);
    let both = simd.splat(1 << 64 | 1);
    for ((sum, selector), term) in sums.iter_mut().zip(selectors).zip(terms) {
        let bit = simd.and(simd.load(*selector), low);
        let mask = simd.equal(simd.xor(bit, simd.swap_halves(bit)), both);
        *sum = simd.store(simd.xor(simd.load(*sum), simd.and(simd.load(*term), mask)));
    }
}
