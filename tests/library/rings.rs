//! Rings in generic code, rings of one's own, and their encoding.

use std::fmt::Debug;

use chor_core::{Bytes, PartyId, Portable, Result, encode, in_memory};
use chor_mpc::{
    Secrets,
    sharing::{Additive, Fp61, Fp999983, Ring, Shares, Triples, Xor},
};

/// The field of AES, in which sums and products are unlike those of integers.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Gf256(u8);

impl Ring for Gf256 {
    const BITS: usize = 8;
    const ONE: Self = Self(1);

    fn plus(self, other: Self) -> Self {
        Self(self.0 ^ other.0)
    }

    fn minus(self, other: Self) -> Self {
        self.plus(other)
    }

    fn times(self, other: Self) -> Self {
        let step = |sum: u8, i: u8| sum << 1 ^ ((sum >> 7) * 0x1b) ^ (self.0 * (other.0 >> i & 1));
        Self((0..8).rev().fold(0, step))
    }

    fn to_word(self) -> u128 {
        self.0.into()
    }

    fn from_word(word: u128) -> Self {
        Self(word as u8)
    }
}

/// Pairs of elements: too wide for an OT's message to cover.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Pair(Fp61, Fp61);

impl Ring for Pair {
    const BITS: usize = 125;
    const ONE: Self = Self(Fp61::ONE, Fp61::ONE);

    fn plus(self, other: Self) -> Self {
        Self(self.0 + other.0, self.1 + other.1)
    }

    fn minus(self, other: Self) -> Self {
        Self(self.0 - other.0, self.1 - other.1)
    }

    fn times(self, other: Self) -> Self {
        Self(self.0 * other.0, self.1 * other.1)
    }

    fn to_word(self) -> u128 {
        self.0.to_word() | self.1.to_word() << 64
    }

    fn from_word(word: u128) -> Self {
        Self(Fp61::new(word as u64), Fp61::new((word >> 64) as u64))
    }
}

/// `x·y + 1` on shares, among three parties.
fn product_plus_one<R: Ring>(x: R, y: R) -> Result<R> {
    let outcome = in_memory(3, async |ch| {
        let all = ch.census();
        let own = ch.parallel(&all, |at| [[x, y, R::default()][at.id().index()]]);
        let shares = Shares::input(ch, Additive, &all, 1, &own, &all).await?;
        let mut triples = Triples::generate(ch, &all, 1).await?;
        let product = triples
            .multiply(ch, &all, &shares.pick([0])?, &shares.pick([1])?)
            .await?;
        product.add_public(&[R::ONE])?.reveal(ch, &all, &all).await
    })?;
    Ok(outcome.located().unwrap()[0])
}

#[test]
fn shares_multiply_in_every_ring() {
    let x = 0xdead_beef_u32;
    let y = 0x1234_5677;
    assert_eq!(product_plus_one(x, y).unwrap(), x.wrapping_mul(y) + 1);
    assert_eq!(
        product_plus_one(u128::MAX, 1 << 100).unwrap(),
        (1_u128 << 100).wrapping_neg() + 1
    );
    // FIPS 197, section 4.2.
    assert_eq!(
        product_plus_one(Gf256(0x57), Gf256(0x83)).unwrap(),
        Gf256(0xc1 ^ 1)
    );
}

#[test]
fn a_ring_too_wide_for_uniform_pads_is_shared_but_gets_no_triples() {
    let error = product_plus_one(Pair::ONE, Pair::ONE).unwrap_err();
    assert!(error.to_string().contains("no power of two"), "{error}");
}

fn decode<T: Portable>(bytes: &Bytes) -> Result<T> {
    Ok(chor_core::central(1, async |ch| ch.decode(PartyId::new(0), bytes))?.value())
}

#[test]
fn elements_and_secrets_cross_at_a_fixed_width() {
    fn check<R: Ring + PartialEq + Debug>(width: usize) {
        for element in [R::default(), R::ONE, R::ONE.negated()] {
            let bytes = encode(&Secrets::from(vec![element; 3])).unwrap();
            assert_eq!(bytes.len(), 1 + 3 * width);
            assert_eq!(decode::<Secrets<R>>(&bytes).unwrap()[..], [element; 3]);
            assert_eq!(
                decode::<Secrets<[R; 3]>>(&bytes).unwrap()[..],
                [[element; 3]]
            );
            assert!(decode::<Secrets<[R; 2]>>(&bytes).is_err());
        }
    }
    check::<bool>(1);
    check::<u32>(4);
    check::<u128>(16);
    check::<Fp999983>(3);
    check::<Gf256>(1);

    for number in [0, 300, 999_982] {
        let value = (Fp999983::new(number), Xor(number), Fp61::new(number));
        let bytes = encode(&value).unwrap();
        assert_eq!((bytes.len(), decode(&bytes).ok()), (3 + 8 + 8, Some(value)));
        let json = serde_json::to_string(&value).unwrap();
        assert_eq!(serde_json::from_str(&json).ok(), Some(value));
    }
}

#[test]
fn what_is_no_element_blames_its_sender() {
    let modulus = Bytes::copy_from_slice(&999_983_u32.to_le_bytes()[..3]);
    assert!(decode::<Fp999983>(&modulus).unwrap_err().blame().is_some());
    assert!(decode::<Secrets<bool>>(&vec![1, 2].into()).is_err());
    assert!(decode::<Secrets<u32>>(&vec![3, 1, 2, 3].into()).is_err());
}
