//! The hash that turns correlated blocks into OT messages.
//!
//! The hash is `E(x) ⊕ x` under a public AES key that keeps changing, after Guo, Katz, Wang, Weng
//! and Yu (ePrint 2019/1168), who model AES as an ideal cipher. One AES call tests a guess at `Δ`
//! against all OTs under one key, so each key is used for only eight OTs. The loss of security is
//! then 3 bits, however long the run.
//!
//! In each group of 16 blocks, the even blocks share one key and the odd blocks another. Block `i`
//! thus has the key `key ⊕ (2⌊i / 16⌋ + i mod 2)`. Every call takes a multiple of 128 blocks.

use super::simd::{Pair, Simd, WIDE};
use super::{Backend, dispatch, usage};

impl Backend {
    /// Writes the hash of each of `blocks`.
    pub(crate) fn hash(self, key: u128, blocks: &[u128], out: &mut [u128]) {
        usage::hash_keys(key, blocks.len() / 128);
        dispatch!(self, hash(key, blocks, out));
    }

    /// Writes the hashes of each block and of that block plus `offset`.
    pub(crate) fn hash_pairs(self, key: u128, blocks: &[u128], offset: u128, out: &mut [Pair]) {
        usage::hash_keys(key, blocks.len() / 128);
        dispatch!(self, hash_pairs(key, blocks, offset, out));
    }

    /// Replaces each block with `E(E(x) ⊕ i) ⊕ E(x)`, where `i` counts from `128 * chunk`.
    pub(crate) fn hash_tweaked(self, key: u128, chunk: u64, blocks: &mut [u128]) {
        dispatch!(self, hash_tweaked(key, chunk, blocks));
    }

    /// Hashes each block XOR `offsets[n]`, and writes a few bits of each hash to `out[n]`. The
    /// `i`th group of 128 blocks keeps `widths[i]` bits of each hash. Each kept bit position yields
    /// one output block, which has one bit from each of the 128 hashes.
    ///
    /// The `t`th bit kept of hash `j` is bit `8⌊j / 8⌋ + t` of that hash, modulo 128. Bytes are
    /// thus taken where they stand, without shifts.
    pub(crate) fn hash_bits<const N: usize>(
        self,
        key: u128,
        blocks: &[u128],
        widths: &[u8],
        offsets: [u128; N],
        out: [&mut [u128]; N],
    ) {
        usage::hash_keys(key, blocks.len() / 128);
        dispatch!(self, hash_bits::<N>(key, blocks, widths, offsets, out));
    }
}

/// The expanded keys for one chunk of 128 blocks. Expanding many keys side by side hides the
/// latency of each.
#[inline(always)]
fn keys<S: Simd>(simd: S, key: u128, chunk: usize) -> S::Keys {
    simd.expand(simd.counters(key, chunk as u64))
}

#[inline(always)]
fn hash_group<S: Simd>(
    simd: S,
    keys: &S::Keys,
    group: usize,
    blocks: &[u128; 2 * WIDE],
    offset: u128,
) -> [S::V; WIDE] {
    let inputs = simd.xor_all(simd.load_all(blocks), &[simd.splat(offset); WIDE]);
    simd.xor_all(simd.encrypt_under(keys, group, inputs), &inputs)
}

#[inline(always)]
fn hash<S: Simd>(simd: S, key: u128, blocks: &[u128], out: &mut [u128]) {
    let blocks = blocks.as_chunks::<128>().0;
    let out = out.as_chunks_mut::<128>().0;
    for (chunk, (blocks, out)) in blocks.iter().zip(out).enumerate() {
        let keys = keys(simd, key, chunk);
        let groups = blocks.as_chunks().0.iter().zip(out.as_chunks_mut().0);
        for (group, (blocks, out)) in groups.enumerate() {
            *out = simd.store_all(hash_group(simd, &keys, group, blocks, 0));
        }
    }
}

#[inline(always)]
fn hash_pairs<S: Simd>(simd: S, key: u128, blocks: &[u128], offset: u128, out: &mut [Pair]) {
    let blocks = blocks.as_chunks::<128>().0;
    let out = out.as_chunks_mut::<128>().0;
    for (chunk, (blocks, out)) in blocks.iter().zip(out).enumerate() {
        let keys = keys(simd, key, chunk);
        let groups = blocks.as_chunks().0.iter();
        for (group, (blocks, out)) in groups.zip(out.as_chunks_mut::<16>().0).enumerate() {
            for (side, offset) in [0, offset].into_iter().enumerate() {
                let hashes = simd.store_all(hash_group(simd, &keys, group, blocks, offset));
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

/// Entry `k` has byte `k mod 16` of both its blocks set.
static BYTES: [Pair; 32] = {
    let mut bytes = [[0; 2]; 32];
    let mut k = 0;
    while k < 32 {
        bytes[k] = [0xff << (8 * (k % 16)); 2];
        k += 1;
    }
    bytes
};

#[inline(always)]
fn hash_bits<S: Simd, const N: usize>(
    simd: S,
    key: u128,
    blocks: &[u128],
    widths: &[u8],
    offsets: [u128; N],
    out: [&mut [u128]; N],
) {
    let mut hashes = [[simd.splat(0); WIDE]; 8];
    let mut done = 0;
    for (chunk, (blocks, &width)) in blocks.as_chunks::<128>().0.iter().zip(widths).enumerate() {
        let keys = keys(simd, key, chunk);
        let width = usize::from(width);
        for n in 0..N {
            for (group, blocks) in blocks.as_chunks().0.iter().enumerate() {
                hashes[group] = hash_group(simd, &keys, group, blocks, offsets[n]);
            }
            for (byte, out) in out[n][done..][..width].chunks_mut(8).enumerate() {
                slice_byte(simd, &hashes, byte % 16, out);
            }
        }
        done += width;
    }
}

/// Takes byte `⌊j / 8⌋ + byte` of each hash `j`. Block `t` of `out` gets bit `t` of each of these
/// bytes.
#[inline(always)]
fn slice_byte<S: Simd>(simd: S, hashes: &[[S::V; WIDE]; 8], byte: usize, out: &mut [u128]) {
    // Block `b` of these four vectors gathers the hashes with `j mod 8 = b`.
    let mut gathered = [simd.splat(0); 4];
    for group in 0..8 {
        for i in 0..WIDE {
            let mask = simd.load(BYTES[byte + 2 * group + i / 4]);
            gathered[i % 4] = simd.xor(gathered[i % 4], simd.and(hashes[group][i], mask));
        }
    }
    let lowest = simd.splat(u128::MAX / 0xff);
    for out in out {
        let mut bits = simd.splat(0);
        for i in (0..4).rev() {
            bits = simd.xor(simd.shift_left::<2>(bits), simd.and(gathered[i], lowest));
            gathered[i] = simd.shift_right::<1>(gathered[i]);
        }
        let [even, odd] = simd.store(bits);
        *out = (even | odd << 1).rotate_right(8 * byte as u32);
    }
}
