//! What can be shared: the rings.

use chor_core::rand::CryptoRng;

use crate::{Secrets, primitives::Zeros};

/// A commutative ring whose elements can be shared. Its default is zero, and its operations take
/// constant time.
///
/// | Type | Sum | Product |
/// |---|---|---|
/// | `bool` | XOR | AND |
/// | [`Xor`] | XOR of 64 bits | AND of 64 bits |
/// | `u8`, `u16`, `u32`, `u64`, `u128` | wrapping | wrapping |
/// | [`Fp<P>`](super::Fp) | modulo `P` | modulo `P` |
///
/// A ring of your own works wherever the built-in rings do, with [`Additive`](super::Additive)
/// sharing:
///
/// ```
/// use chor_mpc::sharing::Ring;
///
/// /// Integers modulo 2⁴⁰.
/// #[derive(Clone, Copy, Default)]
/// struct Z40(u64);
///
/// impl Ring for Z40 {
///     const BITS: usize = 40;
///     const ONE: Self = Self(1);
///
///     fn plus(self, other: Self) -> Self { Self::from_word((self.0 + other.0).into()) }
///     fn minus(self, other: Self) -> Self { Self::from_word(self.0.wrapping_sub(other.0).into()) }
///     fn times(self, other: Self) -> Self { Self::from_word(self.0.wrapping_mul(other.0).into()) }
///     fn to_word(self) -> u128 { self.0.into() }
///     fn from_word(word: u128) -> Self { Self(word as u64 % (1 << 40)) }
/// }
///
/// assert_eq!(Z40::ONE.negated().times(Z40(2)).0, (1 << 40) - 2);
/// ```
pub trait Ring: Copy + Default + Send + 'static {
    /// The number of bits in an element's word, from 1 to 128. A fair part of all words of this
    /// width must be elements.
    const BITS: usize;
    /// The unit of multiplication.
    const ONE: Self;

    /// The sum.
    #[must_use]
    fn plus(self, other: Self) -> Self;

    /// The difference.
    #[must_use]
    fn minus(self, other: Self) -> Self;

    /// The product.
    #[must_use]
    fn times(self, other: Self) -> Self;

    /// The word that encodes this element, and no other element. Zero's word is 0. An element must
    /// equal the sum of `from_word(1 << i)` over the set bits `i` of its word.
    fn to_word(self) -> u128;

    /// The element that `word` encodes. A word that encodes no element is reduced, such that 128
    /// uniform bits give an element within 2^(`BITS` − 128) of uniform.
    fn from_word(word: u128) -> Self;

    /// Zero minus this element.
    #[must_use]
    fn negated(self) -> Self {
        Self::default().minus(self)
    }

    /// An exactly uniform element. The loop's length depends only on rejected words.
    fn random(rng: &mut impl CryptoRng) -> Self {
        loop {
            let mut word = u128::from(rng.next_u64()) << 64;
            if Self::BITS > 64 {
                word |= u128::from(rng.next_u64());
            }
            let word = word >> (128 - Self::BITS);
            let element = Self::from_word(word);
            if element.to_word() == word {
                return element;
            }
        }
    }
}

/// 64 bits that are XOR-shared side by side.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Xor(pub u64);

/// Implements `Ring` from a width, a unit, three operations and two conversions.
macro_rules! ring {
    ($ring:ty, $bits:expr, $one:expr, |$a:ident, $b:ident| [$plus:expr, $minus:expr, $times:expr], $to:expr, $from:expr) => {
        impl Ring for $ring {
            const BITS: usize = $bits;
            const ONE: Self = $one;

            #[inline]
            fn plus(self, $b: Self) -> Self {
                let $a = self;
                $plus
            }

            #[inline]
            fn minus(self, $b: Self) -> Self {
                let $a = self;
                $minus
            }

            #[inline]
            fn times(self, $b: Self) -> Self {
                let $a = self;
                $times
            }

            #[inline]
            fn to_word(self) -> u128 {
                let $a = self;
                $to
            }

            #[inline]
            fn from_word($a: u128) -> Self {
                $from
            }
        }
    };
}

macro_rules! wrapping {
    ($($integer:ty)*) => {$(
        ring!(
            $integer, <$integer>::BITS as usize, 1,
            |a, b| [a.wrapping_add(b), a.wrapping_sub(b), a.wrapping_mul(b)],
            a as u128, a as $integer
        );
    )*};
}

ring!(
    bool,
    1,
    true,
    |a, b| [a ^ b, a ^ b, a & b],
    a.into(),
    a & 1 == 1
);
ring!(
    Xor,
    64,
    Xor(!0),
    |a, b| [Xor(a.0 ^ b.0), Xor(a.0 ^ b.0), Xor(a.0 & b.0)],
    a.0.into(),
    Xor(a as u64)
);
wrapping!(u8 u16 u32 u64 u128);

impl Zeros {
    /// This party's part of `len` fresh additive sharings of zero over `R`.
    pub fn additive<R: Ring>(&mut self, len: usize) -> Secrets<R> {
        let own = self.own;
        let mut shares = Secrets::<R>::zeroed(len);
        for (peer, stream) in self.streams() {
            let join = if own < peer { R::plus } else { R::minus };
            shares
                .iter_mut()
                .for_each(|share| *share = join(*share, R::random(stream)));
        }
        shares
    }
}

/// `len` uniform elements.
pub(super) fn random<R: Ring>(rng: &mut impl CryptoRng, len: usize) -> Secrets<R> {
    Secrets::from_fn(len, |_| R::random(rng))
}

/// Adds `terms` to `sums`, element by element.
pub(crate) fn accumulate<R: Ring>(sums: &mut [R], terms: &[R]) {
    for (sum, term) in sums.iter_mut().zip(terms) {
        *sum = sum.plus(*term);
    }
}
