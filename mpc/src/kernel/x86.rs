//! The back ends for AVX2, with AES on one block at a time (AES-NI) or on two (VAES).
//!
//! This is the only `unsafe` code in the libraries. It follows no pointer: each block only calls
//! instructions. The calls are sound because an [`Avx2`] exists only if the instructions were
//! detected.
#![expect(unsafe_code)]

use std::arch::is_x86_feature_detected;
use std::arch::x86_64::*;

use bytemuck::{cast, cast_ref};
use zeroize::Zeroizing;

use super::simd::{Cipher, Simd, WIDE};

const ROUND_CONSTANTS: [i32; 10] = [1, 2, 4, 8, 0x10, 0x20, 0x40, 0x80, 0x1b, 0x36];

/// Proof that the processor has AVX2, AES-NI and carry-less multiplication. If `VAES` is set, it
/// also proves the 256-bit forms of AES and of carry-less multiplication.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Avx2<const VAES: bool>(());

/// Runs AES-128 on all `blocks` a round at a time, so that their latencies overlap. The rounds are
/// unrolled, because in a loop the compiler keeps the blocks in wider registers than the
/// instruction takes.
macro_rules! rounds {
    ($blocks:ident, $key:ident, $first:ident, $middle:ident, $last:ident) => {
        rounds!($blocks, $key: $first 0, $middle 1 2 3 4 5 6 7 8 9, $last 10)
    };
    ($blocks:ident, $key:ident: $($instruction:ident $($round:literal)+),+) => {{
        let mut blocks = $blocks;
        $($(
            let key = $key($round);
            for block in &mut blocks {
                *block = $instruction(*block, key);
            }
        )+)+
        blocks
    }};
}

impl<const VAES: bool> Avx2<VAES> {
    pub(super) fn detect() -> Option<Self> {
        let narrow = is_x86_feature_detected!("aes") && is_x86_feature_detected!("pclmulqdq");
        let wide = is_x86_feature_detected!("vaes") && is_x86_feature_detected!("vpclmulqdq");
        (is_x86_feature_detected!("avx2") && narrow && (!VAES || wide)).then_some(Self(()))
    }

    /// Runs `kernel`, which is inlined into a function that may use the detected instructions.
    #[inline(always)]
    pub(super) fn enable<T>(self, kernel: impl FnOnce() -> T) -> T {
        #[target_feature(enable = "avx2,aes,pclmulqdq")]
        fn narrow<T>(kernel: impl FnOnce() -> T) -> T {
            kernel()
        }
        #[target_feature(enable = "avx2,aes,pclmulqdq,vaes,vpclmulqdq")]
        fn wide<T>(kernel: impl FnOnce() -> T) -> T {
            kernel()
        }
        // SAFETY: `self` proves the features that the chosen function enables.
        unsafe { if VAES { wide(kernel) } else { narrow(kernel) } }
    }

    #[inline(always)]
    fn encrypt_narrow(
        self,
        key: impl Fn(usize) -> __m128i,
        blocks: [__m128i; WIDE],
    ) -> [__m128i; WIDE] {
        // SAFETY: `self` proves AES-NI.
        unsafe {
            rounds!(
                blocks,
                key,
                _mm_xor_si128,
                _mm_aesenc_si128,
                _mm_aesenclast_si128
            )
        }
    }

    #[inline(always)]
    fn encrypt_wide(
        self,
        key: impl Fn(usize) -> __m256i,
        blocks: [__m256i; WIDE],
    ) -> [__m256i; WIDE] {
        assert!(VAES);
        // SAFETY: `self` proves AVX2, and VAES since the parameter is set.
        unsafe {
            rounds!(
                blocks,
                key,
                _mm256_xor_si256,
                _mm256_aesenc_epi128,
                _mm256_aesenclast_epi128
            )
        }
    }

    /// The next round keys of two keys: FIPS 197, section 5.2. `aesenclast` on four equal columns
    /// applies the S-box alone.
    #[inline(always)]
    fn next_keys(self, keys: __m256i, round: usize) -> __m256i {
        // SAFETY: `self` proves AES-NI and AVX2, and VAES where the parameter is set.
        unsafe {
            let constant = _mm_set1_epi32(ROUND_CONSTANTS[round]);
            let rotated = _mm256_shuffle_epi8(keys, _mm256_set1_epi32(0x0c0f_0e0d));
            let substituted = if VAES {
                _mm256_aesenclast_epi128(rotated, _mm256_broadcastsi128_si256(constant))
            } else {
                let [low, high] = cast(rotated);
                cast([
                    _mm_aesenclast_si128(low, constant),
                    _mm_aesenclast_si128(high, constant),
                ])
            };
            let keys = _mm256_xor_si256(keys, _mm256_slli_si256::<4>(keys));
            let keys = _mm256_xor_si256(keys, _mm256_slli_si256::<8>(keys));
            _mm256_xor_si256(keys, substituted)
        }
    }
}

impl<const VAES: bool> Simd for Avx2<VAES> {
    type V = __m256i;
    /// The round keys, indexed by round and then by pair.
    type Keys = [[__m256i; WIDE]; 11];

    #[inline(always)]
    fn cipher(self, key: u128) -> Cipher {
        let mut keys = Zeroizing::new([key; 11]);
        let mut twice = self.splat(key);
        for round in 0..10 {
            twice = self.next_keys(twice, round);
            keys[round + 1] = self.store(twice)[0];
        }
        Cipher::X86(keys)
    }

    #[inline(always)]
    fn encrypt(self, cipher: &Cipher, blocks: [__m256i; WIDE]) -> [__m256i; WIDE] {
        let Cipher::X86(keys) = cipher else {
            unreachable!("a cipher is used with the back end that made it")
        };
        if VAES {
            return self.encrypt_wide(|round| self.splat(keys[round]), blocks);
        }
        let [first, second] = cast(blocks);
        let key = |round: usize| cast(keys[round]);
        cast([
            self.encrypt_narrow(key, first),
            self.encrypt_narrow(key, second),
        ])
    }

    #[inline(always)]
    fn expand(self, mut keys: [__m256i; WIDE]) -> Self::Keys {
        // The rounds are unrolled, so that each round's keys are stored once, in their final place.
        macro_rules! schedule {
            ($($round:literal)*) => {[keys, $({
                for key in &mut keys {
                    *key = self.next_keys(*key, $round);
                }
                keys
            }),*]};
        }
        schedule!(0 1 2 3 4 5 6 7 8 9)
    }

    #[inline(always)]
    fn encrypt_under(
        self,
        keys: &Self::Keys,
        pair: usize,
        blocks: [__m256i; WIDE],
    ) -> [__m256i; WIDE] {
        if VAES {
            return self.encrypt_wide(|round| keys[round][pair], blocks);
        }
        let keys: &[[[__m128i; 2]; WIDE]; 11] = cast_ref(keys);
        let mut blocks: [[__m128i; 2]; WIDE] = cast(blocks);
        for side in 0..2 {
            let mut half = [blocks[0][side]; WIDE];
            for i in 0..WIDE {
                half[i] = blocks[i][side];
            }
            half = self.encrypt_narrow(|round| keys[round][pair][side], half);
            for i in 0..WIDE {
                blocks[i][side] = half[i];
            }
        }
        cast(blocks)
    }

    #[inline(always)]
    fn xor(self, a: __m256i, b: __m256i) -> __m256i {
        // SAFETY: `self` proves AVX2.
        unsafe { _mm256_xor_si256(a, b) }
    }

    #[inline(always)]
    fn and(self, a: __m256i, b: __m256i) -> __m256i {
        // SAFETY: `self` proves AVX2.
        unsafe { _mm256_and_si256(a, b) }
    }

    #[inline(always)]
    fn shift_left<const N: i32>(self, a: __m256i) -> __m256i {
        // SAFETY: `self` proves AVX2.
        unsafe { _mm256_slli_epi64::<N>(a) }
    }

    #[inline(always)]
    fn shift_right<const N: i32>(self, a: __m256i) -> __m256i {
        // SAFETY: `self` proves AVX2.
        unsafe { _mm256_srli_epi64::<N>(a) }
    }

    #[inline(always)]
    fn equal(self, a: __m256i, b: __m256i) -> __m256i {
        // SAFETY: `self` proves AVX2.
        unsafe { _mm256_cmpeq_epi64(a, b) }
    }

    #[inline(always)]
    fn mark_equal(self, marks: __m256i, a: __m256i, b: __m256i) -> __m256i {
        // SAFETY: `self` proves AVX2.
        unsafe { _mm256_or_si256(marks, _mm256_cmpeq_epi32(a, b)) }
    }

    #[inline(always)]
    fn clmul<const HALVES: i32>(self, a: __m256i, b: __m256i) -> __m256i {
        // SAFETY: `self` proves carry-less multiplication, and its wide form where the parameter is set.
        unsafe {
            if VAES {
                return _mm256_clmulepi64_epi128::<HALVES>(a, b);
            }
            let [a, b, c, d] = cast([a, b]);
            cast([
                _mm_clmulepi64_si128::<HALVES>(a, c),
                _mm_clmulepi64_si128::<HALVES>(b, d),
            ])
        }
    }

    #[inline(always)]
    fn prefetch(self, block: &u128) {
        // SAFETY: every x86-64 processor has this hint, which reads and writes nothing.
        unsafe { _mm_prefetch::<_MM_HINT_T1>(std::ptr::from_ref(block).cast()) }
    }

    #[inline(always)]
    fn swap_halves(self, a: __m256i) -> __m256i {
        // SAFETY: `self` proves AVX2.
        unsafe { _mm256_shuffle_epi32::<0b01_00_11_10>(a) }
    }

    #[inline(always)]
    fn interleave(self, a: __m256i, b: __m256i) -> [__m256i; 2] {
        // SAFETY: `self` proves AVX2.
        unsafe { [_mm256_unpacklo_epi8(a, b), _mm256_unpackhi_epi8(a, b)] }
    }
}
