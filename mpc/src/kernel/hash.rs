//! The hash that turns correlated blocks into OT messages.
//!
//! It is `E(x) ⊕ x` under a public AES key that keeps changing, after Guo, Katz, Wang, Weng and Yu
//! (ePrint 2019/1168), who model AES as an ideal cipher. One AES call tests a guess at `Δ` against
//! all OTs under one key, so a key serves only eight: that costs 3 bits, however long the run.
//!
//! Of each 16 blocks, the even ones share a key and the odd ones another. Block `i` thus has the
//! key `key ⊕ (2⌊i / 16⌋ + i mod 2)`. The numbers of blocks are multiples of 128.

use super::{Backend, Pair, Simd, WIDE, dispatch};

impl Backend {
    /// Writes the hash of each of `blocks`.
    pub(crate) fn hash(self, key: u128, blocks: &[u128], out: &mut [u128]) {
        dispatch!(self, hash(key, blocks, out));
    }

    /// Writes the hashes of each block and of that block plus `offset`.
    pub(crate) fn hash_pairs(self, key: u128, blocks: &[u128], offset: u128, out: &mut [Pair]) {
        dispatch!(self, hash_pairs(key, blocks, offset, out));
    }

    /// Replaces each block with `E(E(x) ⊕ i) ⊕ E(x)`, where `i` counts from `128 * chunk`.
    pub(crate) fn hash_tweaked(self, key: u128, chunk: u64, blocks: &mut [u128]) {
        dispatch!(self, hash_tweaked(key, chunk, blocks));
    }

    /// Keeps one bit of each hash: bit `j` of `out[n][i]` is bit `j` of the hash of
    /// `blocks[128 * i + j] ^ offsets[n]`. Taking each bit where it stands needs no shifts.
    pub(crate) fn hash_bits<const N: usize>(
        self,
        key: u128,
        blocks: &[u128],
        offsets: [u128; N],
        out: [&mut [u128]; N],
    ) {
        dispatch!(self, hash_bits::<N>(key, blocks, offsets, out));
    }
}

/// The keys of 128 blocks. Expanding many side by side hides the latency of each.
#[inline(always)]
fn keys<S: Simd>(simd: S, key: u128, chunk: usize) -> S::Keys {
    simd.expand(simd.counters(key, chunk as u64))
}

#[inline(always)]
fn hash_group<S: Simd>(
    simd: S,
    (keys, group): (&S::Keys, usize),
    blocks: &[u128; 2 * WIDE],
    offset: u128,
) -> [S::V; WIDE] {
    let inputs = simd.xor_all(simd.load_all(blocks), &[simd.splat(offset); WIDE]);
    simd.xor_all(simd.encrypt_under(keys, group, inputs), &inputs)
}

#[inline(always)]
fn hash<S: Simd>(simd: S, key: u128, blocks: &[u128], out: &mut [u128]) {
    let (blocks, out) = (blocks.as_chunks::<128>().0, out.as_chunks_mut::<128>().0);
    for (chunk, (blocks, out)) in blocks.iter().zip(out).enumerate() {
        let keys = keys(simd, key, chunk);
        let groups = blocks.as_chunks().0.iter().zip(out.as_chunks_mut().0);
        for (group, (blocks, out)) in groups.enumerate() {
            *out = simd.store_all(hash_group(simd, (&keys, group), blocks, 0));
        }
    }
}

#[inline(always)]
fn hash_pairs<S: Simd>(simd: S, key: u128, blocks: &[u128], offset: u128, out: &mut [Pair]) {
    let (blocks, out) = (blocks.as_chunks::<128>().0, out.as_chunks_mut::<128>().0);
    for (chunk, (blocks, out)) in blocks.iter().zip(out).enumerate() {
        let keys = keys(simd, key, chunk);
        let groups = blocks.as_chunks().0.iter();
        for (group, (blocks, out)) in groups.zip(out.as_chunks_mut::<16>().0).enumerate() {
            for (side, offset) in [0, offset].into_iter().enumerate() {
                let hashes = simd.store_all(hash_group(simd, (&keys, group), blocks, offset));
                for i in 0..16 {
                    out[i][side] = hashes[i];
                }
            }
        }
    }
}

#[inline(always)]
fn hash_tweaked<S: Simd>(simd: S, key: u128, first: u64, blocks: &mut [u128]) {
    for (chunk, blocks) in (first..).zip(blocks.as_chunks_mut::<128>().0) {
        let keys = simd.expand(simd.counters(key, chunk));
        for (group, blocks) in blocks.as_chunks_mut().0.iter_mut().enumerate() {
            let inner = simd.encrypt_under(&keys, group, simd.load_all(blocks));
            let tweaked = simd.xor_all(simd.counters(0, 8 * chunk + group as u64), &inner);
            *blocks =
                simd.store_all(simd.xor_all(simd.encrypt_under(&keys, group, tweaked), &inner));
        }
    }
}

/// Block `j` has bit `j` set.
static DIAGONAL: [Pair; 64] = {
    let mut diagonal = [[0; 2]; 64];
    let mut j = 0;
    while j < 128 {
        diagonal[j / 2][j % 2] = 1 << j;
        j += 1;
    }
    diagonal
};

#[inline(always)]
fn hash_bits<S: Simd, const N: usize>(
    simd: S,
    key: u128,
    blocks: &[u128],
    offsets: [u128; N],
    out: [&mut [u128]; N],
) {
    for (chunk, blocks) in blocks.as_chunks::<128>().0.iter().enumerate() {
        let keys = keys(simd, key, chunk);
        for n in 0..N {
            let mut bits = simd.splat(0);
            let masks = DIAGONAL.as_chunks::<WIDE>().0;
            for (group, (blocks, masks)) in blocks.as_chunks().0.iter().zip(masks).enumerate() {
                let hashes = hash_group(simd, (&keys, group), blocks, offsets[n]);
                for i in 0..WIDE {
                    bits = simd.xor(bits, simd.and(hashes[i], simd.load(masks[i])));
                }
            }
            let [even, odd] = simd.store(bits);
            out[n][chunk] = even | odd;
        }
    }
}
