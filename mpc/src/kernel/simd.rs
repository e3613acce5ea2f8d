//! The vector operations that every kernel is written against.

use bytemuck::{Pod, Zeroable};

/// Two 128-bit blocks, as one vector holds them.
pub(super) type Pair = [u128; 2];

/// How many vectors are encrypted together, to hide the latency of a round.
pub(super) const WIDE: usize = 8;

/// A cache line. In scratch space made of `Line`s, no vector straddles two cache lines.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C, align(64))]
pub(crate) struct Line([u128; 4]);

/// An expanded AES-128 key, which only the back end that made it can use. It is wiped when dropped.
pub(crate) enum Cipher {
    Portable(Box<::aes::Aes128Enc>),
    #[cfg(target_arch = "x86_64")]
    X86(zeroize::Zeroizing<[u128; 11]>),
}

/// Operations on a vector of two blocks. Kernels and these methods are always inlined, so that
/// they are compiled with the instructions that [`dispatch`] enables.
pub(super) trait Simd: Copy {
    type V: Pod;
    /// `WIDE` pairs of expanded keys. They are not wiped, so use them only for public keys.
    type Keys;

    fn cipher(self, key: u128) -> Cipher;
    fn encrypt(self, cipher: &Cipher, blocks: [Self::V; WIDE]) -> [Self::V; WIDE];
    fn expand(self, keys: [Self::V; WIDE]) -> Self::Keys;
    /// Encrypts each vector's two blocks under the two keys of `keys[pair]`.
    fn encrypt_under(
        self,
        keys: &Self::Keys,
        pair: usize,
        blocks: [Self::V; WIDE],
    ) -> [Self::V; WIDE];
    fn xor(self, a: Self::V, b: Self::V) -> Self::V;
    fn and(self, a: Self::V, b: Self::V) -> Self::V;
    /// Shifts each 64-bit word.
    fn shift_left<const N: i32>(self, a: Self::V) -> Self::V;
    fn shift_right<const N: i32>(self, a: Self::V) -> Self::V;
    /// All ones in each 64-bit word where `a` and `b` are equal.
    fn equal(self, a: Self::V, b: Self::V) -> Self::V;
    /// Returns `marks`, with all ones in each 32-bit word where `a` and `b` are equal. Use it only
    /// for public values.
    fn mark_equal(self, marks: Self::V, a: Self::V, b: Self::V) -> Self::V;
    /// Swaps the 64-bit halves of each block.
    fn swap_halves(self, a: Self::V) -> Self::V;
    /// In each block, alternates the bytes of `a` and `b`. The first vector comes from their low
    /// halves, and the second from their high halves.
    fn interleave(self, a: Self::V, b: Self::V) -> [Self::V; 2];
    /// In each block, the carry-less product of a half of `a` and a half of `b`. Bit 0 of `HALVES`
    /// picks the high half of `a`, and bit 4 the high half of `b`.
    fn clmul<const HALVES: i32>(self, a: Self::V, b: Self::V) -> Self::V;

    /// Hints that `block` will be read soon.
    #[inline(always)]
    fn prefetch(self, _block: &u128) {}

    #[inline(always)]
    fn load(self, pair: Pair) -> Self::V {
        bytemuck::cast(pair)
    }

    #[inline(always)]
    fn store(self, vector: Self::V) -> Pair {
        bytemuck::cast(vector)
    }

    #[inline(always)]
    fn splat(self, block: u128) -> Self::V {
        self.load([block; 2])
    }

    #[inline(always)]
    fn xor_all(self, mut a: [Self::V; WIDE], b: &[Self::V; WIDE]) -> [Self::V; WIDE] {
        for i in 0..WIDE {
            a[i] = self.xor(a[i], b[i]);
        }
        a
    }

    #[inline(always)]
    fn load_all(self, blocks: &[u128; 2 * WIDE]) -> [Self::V; WIDE] {
        bytemuck::cast(*blocks)
    }

    #[inline(always)]
    fn store_all(self, vectors: [Self::V; WIDE]) -> [u128; 2 * WIDE] {
        bytemuck::cast(vectors)
    }

    /// `nonce` XOR each of `16 * group` to `16 * group + 15`.
    #[inline(always)]
    fn counters(self, nonce: u128, group: u64) -> [Self::V; WIDE] {
        let mut counters = [self.splat(nonce ^ u128::from(group) << 4); WIDE];
        for i in 0..WIDE {
            counters[i] = self.xor(counters[i], self.load([2 * i as u128, 2 * i as u128 + 1]));
        }
        counters
    }
}
