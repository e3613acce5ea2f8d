//! Each protocol again, in plain arithmetic on the `aes`, `sha2`, `blake3` and `curve25519-dalek` crates. The
//! models share no code with the library, and see all parties' secrets at once.

mod base;
mod commit;
mod engines;
mod extension;
mod gmw;
mod masked;
mod ot;
mod sharing;

use aes::{
    Aes128Enc,
    cipher::{BlockCipherEncrypt, KeyInit},
};
use sha2::{Digest, Sha256};

/// One random OT.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Ot {
    messages: [u128; 2],
    choice: bool,
}

impl Ot {
    fn received(self) -> u128 {
        self.messages[usize::from(self.choice)]
    }
}

struct Aes(Aes128Enc);

impl Aes {
    fn new(key: u128) -> Self {
        Self(Aes128Enc::new(&key.to_le_bytes().into()))
    }

    fn at(&self, block: u128) -> u128 {
        let mut block = block.to_le_bytes().into();
        self.0.encrypt_block(&mut block);
        u128::from_le_bytes(block.into())
    }

    /// `count` blocks of counter mode, from number `first` on.
    fn stream(&self, nonce: u128, first: usize, count: usize) -> Vec<u128> {
        Vec::from_iter((first..first + count).map(|i| self.at(nonce ^ i as u128)))
    }
}

fn sha256(parts: &[&[u8]]) -> [u8; 32] {
    Sha256::digest(parts.concat()).into()
}

fn first_block(hash: [u8; 32]) -> u128 {
    bytemuck::pod_read_unaligned(&hash[..16])
}

fn bytes<T: bytemuck::Pod>(values: &[T]) -> Vec<u8> {
    bytemuck::cast_slice(values).to_vec()
}

fn bits<T: bytemuck::Pod>(values: &[T]) -> Vec<bool> {
    let spread = |byte: u8| (0..8).map(move |i| byte >> i & 1 == 1);
    bytes(values).into_iter().flat_map(spread).collect()
}

fn packed(bits: &[bool]) -> Vec<u8> {
    let byte = |bits: &[bool]| bits.iter().rev().fold(0, |b, &bit| b << 1 | u8::from(bit));
    bits.chunks(8).map(byte).collect()
}

fn xor(a: &[bool], b: &[bool]) -> Vec<bool> {
    a.iter().zip(b).map(|(a, b)| a ^ b).collect()
}

fn sum(blocks: impl IntoIterator<Item = u128>) -> u128 {
    blocks.into_iter().fold(0, |sum, block| sum ^ block)
}
