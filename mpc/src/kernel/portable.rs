//! The back end for any processor.

use aes::cipher::{BlockCipherEncrypt, KeyInit};
use aes::{Aes128Enc, Block};
use bytemuck::cast;
use subtle::ConstantTimeEq;

use super::simd::{Cipher, Simd, WIDE};

#[derive(Clone, Copy)]
pub(super) struct Portable;

impl Simd for Portable {
    type V = [u64; 4];
    type Keys = [Aes128Enc; 2 * WIDE];

    fn cipher(self, key: u128) -> Cipher {
        Cipher::Portable(Box::new(Aes128Enc::new(&key.to_le_bytes().into())))
    }

    fn encrypt(self, cipher: &Cipher, blocks: [Self::V; WIDE]) -> [Self::V; WIDE] {
        let mut blocks: [[u8; 16]; 2 * WIDE] = cast(blocks);
        match cipher {
            Cipher::Portable(aes) => {
                aes.encrypt_blocks(Block::cast_slice_from_core_mut(&mut blocks))
            }
            #[cfg(target_arch = "x86_64")]
            Cipher::X86(_) => unreachable!("a cipher is used with the back end that made it"),
        }
        cast(blocks)
    }

    fn expand(self, keys: [Self::V; WIDE]) -> Self::Keys {
        cast::<_, [[u8; 16]; 2 * WIDE]>(keys).map(|key| Aes128Enc::new(&key.into()))
    }

    fn encrypt_under(
        self,
        keys: &Self::Keys,
        pair: usize,
        blocks: [Self::V; WIDE],
    ) -> [Self::V; WIDE] {
        let mut blocks: [[[u8; 16]; 2]; WIDE] = cast(blocks);
        for side in 0..2 {
            let mut half = blocks.map(|vector| vector[side]);
            keys[2 * pair + side].encrypt_blocks(Block::cast_slice_from_core_mut(&mut half));
            (0..WIDE).for_each(|i| blocks[i][side] = half[i]);
        }
        cast(blocks)
    }

    #[inline(always)]
    fn xor(self, a: Self::V, b: Self::V) -> Self::V {
        [a[0] ^ b[0], a[1] ^ b[1], a[2] ^ b[2], a[3] ^ b[3]]
    }

    #[inline(always)]
    fn and(self, a: Self::V, b: Self::V) -> Self::V {
        [a[0] & b[0], a[1] & b[1], a[2] & b[2], a[3] & b[3]]
    }

    #[inline(always)]
    fn shift_left<const N: i32>(self, a: Self::V) -> Self::V {
        a.map(|word| word << N)
    }

    #[inline(always)]
    fn shift_right<const N: i32>(self, a: Self::V) -> Self::V {
        a.map(|word| word >> N)
    }

    #[inline(always)]
    fn equal(self, a: Self::V, b: Self::V) -> Self::V {
        std::array::from_fn(|i| u64::from(a[i].ct_eq(&b[i]).unwrap_u8()).wrapping_neg())
    }

    #[inline(always)]
    fn mark_equal(self, marks: Self::V, a: Self::V, b: Self::V) -> Self::V {
        let [mut marks, a, b]: [[u32; 8]; 3] = cast([marks, a, b]);
        for i in 0..8 {
            marks[i] |= u32::from(a[i] == b[i]).wrapping_neg();
        }
        cast(marks)
    }

    #[inline(always)]
    fn clmul<const HALVES: i32>(self, a: Self::V, b: Self::V) -> Self::V {
        let i = HALVES as usize & 1;
        let j = HALVES as usize >> 4;
        cast([clmul(a[i], b[j]), clmul(a[2 + i], b[2 + j])])
    }

    #[inline(always)]
    fn swap_halves(self, a: Self::V) -> Self::V {
        [a[1], a[0], a[3], a[2]]
    }

    #[inline(always)]
    fn interleave(self, a: Self::V, b: Self::V) -> [Self::V; 2] {
        let a: [[u8; 16]; 2] = cast(a);
        let b: [[u8; 16]; 2] = cast(b);
        let mut halves = [[[0; 16]; 2]; 2];
        for block in 0..2 {
            for i in 0..16 {
                halves[i / 8][block][i % 8 * 2] = a[block][i];
                halves[i / 8][block][i % 8 * 2 + 1] = b[block][i];
            }
        }
        cast(halves)
    }
}

/// Carry-less multiplication, from integer multiplications of every fifth bit. At most 13 terms add
/// up at any position, so their carries stay within the four unused bits above that position.
fn clmul(a: u64, b: u64) -> u128 {
    const FIFTHS: u128 = 0x2108_4210_8421_0842_1084_2108_4210_8421;
    let mut product = 0;
    for i in 0..5 {
        for j in 0..5 {
            let a = u128::from(a) & FIFTHS << i;
            let b = u128::from(b) & FIFTHS << j;
            product ^= a.wrapping_mul(b) & FIFTHS << ((i + j) % 5);
        }
    }
    product
}
