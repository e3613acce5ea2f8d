//! Inner products in GF(2¹²⁸), modulo `X¹²⁸ + X⁷ + X² + X + 1`. Bit `i` of a block stands for `Xⁱ`.

use zeroize::Zeroizing;

use super::simd::{Pair, Simd, WIDE};
use super::{Backend, TILE, TILE_BITS, dispatch};

/// Two unreduced sums of products, stored as their low, middle and high terms.
pub(crate) type Wide = [Pair; 3];

impl Backend {
    /// `Σ a[i]·b[i]`, for slices of one length.
    pub(crate) fn dot(self, a: &[u128], b: &[u128]) -> u128 {
        reduce(&Zeroizing::new(dispatch!(self, dot(a, b))))
    }

    /// Adds each row's inner product with `coefficients` to that row's entry of `sums`. `tile` has
    /// the layout that [`Rows::save`](super::Rows::save) writes.
    pub(crate) fn dot_rows(
        self,
        tile: &[u128; TILE],
        coefficients: &[u128; TILE_BITS],
        sums: &mut [Wide],
    ) {
        dispatch!(self, dot_rows(tile, coefficients, sums));
    }
}

pub(crate) fn reduce(wide: &Wide) -> u128 {
    let [low, middle, high] = wide.map(|[even, odd]| even ^ odd);
    let low = low ^ middle << 64;
    let high = high ^ middle >> 64;
    let high = high ^ high >> 127 ^ high >> 126 ^ high >> 121;
    low ^ high ^ high << 1 ^ high << 2 ^ high << 7
}

#[inline(always)]
fn multiply_add<S: Simd>(simd: S, sum: [S::V; 3], a: S::V, b: S::V) -> [S::V; 3] {
    let middle = simd.xor(simd.clmul::<0x01>(a, b), simd.clmul::<0x10>(a, b));
    [
        simd.xor(sum[0], simd.clmul::<0x00>(a, b)),
        simd.xor(sum[1], middle),
        simd.xor(sum[2], simd.clmul::<0x11>(a, b)),
    ]
}

#[inline(always)]
fn dot<S: Simd>(simd: S, a: &[u128], b: &[u128]) -> Wide {
    let (a, a_rest) = a.as_chunks();
    let (b, b_rest) = b.as_chunks();
    let mut sum = [simd.splat(0); 3];
    for (a, b) in a.iter().zip(b) {
        sum = multiply_add(simd, sum, simd.load(*a), simd.load(*b));
    }
    if let ([a], [b]) = (a_rest, b_rest) {
        sum = multiply_add(simd, sum, simd.load([*a, 0]), simd.load([*b, 0]));
    }
    bytemuck::cast(sum)
}

#[inline(always)]
fn dot_rows<S: Simd>(
    simd: S,
    tile: &[u128; TILE],
    coefficients: &[u128; TILE_BITS],
    sums: &mut [Wide],
) {
    let pairs = tile.as_chunks().0;
    let coefficients = simd.load_all(coefficients);
    for (row, wide) in sums[..128].iter_mut().enumerate() {
        let mut sum: [S::V; 3] = bytemuck::cast(*wide);
        for strip in 0..WIDE {
            let pair = simd.load(pairs[128 * strip + row]);
            sum = multiply_add(simd, sum, pair, coefficients[strip]);
        }
        *wide = bytemuck::cast(sum);
    }
}
