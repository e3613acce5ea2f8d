//! A generator from AES-128 in counter mode.
//!
//! Block `i` of a stream is the encryption of `nonce ⊕ i`. Each secret key gets a nonce of its own,
//! so that one guess at a key cannot be tested against many streams.

use super::simd::{Cipher, Simd};
use super::{Backend, dispatch};

impl Backend {
    pub(crate) fn cipher(self, key: u128) -> Cipher {
        dispatch!(self, cipher(key))
    }

    /// Fills `out` with the blocks of the stream `nonce`, starting at block `16 * group`.
    pub(crate) fn fill(self, cipher: &Cipher, nonce: u128, group: u64, out: &mut [u128]) {
        dispatch!(self, fill(cipher, nonce, group, out));
    }

    /// The first `N` blocks of the stream `nonce` under `key`.
    pub(crate) fn derive<const N: usize>(self, key: u128, nonce: u128) -> [u128; N] {
        let mut out = [0; N];
        self.fill(&self.cipher(key), nonce, 0, &mut out);
        out
    }
}

#[inline(always)]
fn cipher<S: Simd>(simd: S, key: u128) -> Cipher {
    simd.cipher(key)
}

#[inline(always)]
fn fill<S: Simd>(simd: S, cipher: &Cipher, nonce: u128, mut group: u64, out: &mut [u128]) {
    let (whole, rest) = out.as_chunks_mut();
    for blocks in whole {
        *blocks = simd.store_all(simd.encrypt(cipher, simd.counters(nonce, group)));
        group += 1;
    }
    if !rest.is_empty() {
        let blocks = simd.store_all(simd.encrypt(cipher, simd.counters(nonce, group)));
        rest.copy_from_slice(&blocks[..rest.len()]);
    }
}
