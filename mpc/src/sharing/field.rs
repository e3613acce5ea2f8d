//! Prime fields. They use Montgomery's reduction, because the time of a division depends on its
//! operands.

use std::{
    fmt,
    ops::{Add, Mul, Neg, Sub},
};

use super::Ring;
use crate::bits::mask;

/// The field of the MultiChor paper's lottery.
pub type Fp999983 = Fp<999_983>;

/// The field modulo the Mersenne prime 2⁶¹ − 1.
pub type Fp61 = Fp<{ (1 << 61) - 1 }>;

/// An integer modulo `P`, an odd prime below 2⁶³. Arithmetic takes constant time, and an element is
/// sent at a fixed width.
///
/// ```
/// use chor_mpc::sharing::Fp999983;
///
/// let product = Fp999983::new(1000) * Fp999983::new(1000);
/// assert_eq!(product.value(), 17);
/// ```
///
/// Any other `P` fails to compile:
///
/// ```compile_fail,E0080
/// chor_mpc::sharing::Fp::<561>::new(1);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Fp<const P: u64>(u64);

impl<const P: u64> Fp<P> {
    /// 2⁶⁴ and 2¹²⁸ modulo `P`.
    const R: u64 = power(2, 64, P);
    const R_SQUARED: u64 = power(2, 128, P);

    /// −1/`P` modulo 2⁶⁴. Each step of Newton's method doubles the number of correct bits.
    const NEGATED_INVERSE: u64 = {
        assert!(
            P < 1 << 63 && is_odd_prime(P),
            "the modulus must be an odd prime below 2^63"
        );
        let mut inverse = 1_u64;
        while P.wrapping_mul(inverse) != 1 {
            inverse = inverse.wrapping_mul(2_u64.wrapping_sub(P.wrapping_mul(inverse)));
        }
        inverse.wrapping_neg()
    };

    /// `value` modulo `P`.
    pub fn new(value: u64) -> Self {
        Self::montgomery(value, Self::R)
    }

    /// The integer, below `P`.
    pub fn value(self) -> u64 {
        self.0
    }

    /// The inverse, by Fermat's little theorem. For zero it returns zero.
    pub fn inverse(self) -> Self {
        (0..Self::BITS).rev().fold(Self(1), |power, i| {
            let square = power * power;
            if (P - 2) >> i & 1 == 1 {
                square * self
            } else {
                square
            }
        })
    }

    /// `a * b / 2⁶⁴`, for `b` below `P`.
    fn montgomery(a: u64, b: u64) -> Self {
        let product = u128::from(a).wrapping_mul(b.into());
        let multiple = (product as u64).wrapping_mul(Self::NEGATED_INVERSE);
        let sum = product.wrapping_add(u128::from(multiple).wrapping_mul(P.into()));
        Self::difference((sum >> 64) as u64, P)
    }

    /// `a - b`, which must lie from `-P` to `P - 1`.
    fn difference(a: u64, b: u64) -> Self {
        let (difference, borrow) = a.overflowing_sub(b);
        Self(difference.wrapping_add(mask(borrow) as u64 & P))
    }
}

impl<const P: u64> Add for Fp<P> {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self::difference(self.0.wrapping_add(other.0), P)
    }
}

impl<const P: u64> Sub for Fp<P> {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self::difference(self.0, other.0)
    }
}

impl<const P: u64> Neg for Fp<P> {
    type Output = Self;

    fn neg(self) -> Self {
        Self(0) - self
    }
}

impl<const P: u64> Mul for Fp<P> {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self::montgomery(Self::montgomery(self.0, other.0).0, Self::R_SQUARED)
    }
}

impl<const P: u64> fmt::Display for Fp<P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl<const P: u64> Ring for Fp<P> {
    const BITS: usize = P.ilog2() as usize + 1;
    const ONE: Self = Self(1);

    fn plus(self, other: Self) -> Self {
        self + other
    }

    fn minus(self, other: Self) -> Self {
        self - other
    }

    fn times(self, other: Self) -> Self {
        self * other
    }

    fn to_word(self) -> u128 {
        self.0.into()
    }

    fn from_word(wide: u128) -> Self {
        Self::montgomery((wide >> 64) as u64, Self::R_SQUARED) + Self::new(wide as u64)
    }
}

/// `base` to the power of `exponent`, modulo `modulus`. Use it only for public numbers.
const fn power(base: u64, mut exponent: u64, modulus: u64) -> u64 {
    let mut base = base as u128;
    let mut result = 1;
    let modulus = modulus as u128;
    while exponent > 0 {
        if exponent & 1 == 1 {
            result = result * base % modulus;
        }
        base = base * base % modulus;
        exponent >>= 1;
    }
    result as u64
}

/// The Miller–Rabin test. The first twelve primes as bases make it exact below 2⁶⁴.
const fn is_odd_prime(n: u64) -> bool {
    const BASES: [u64; 12] = [2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37];
    if n < 3 || n.is_multiple_of(2) {
        return false;
    }
    let mut i = 0;
    while i < BASES.len() && BASES[i] < n {
        // Modulo a prime, 1 has no square roots but 1 and −1.
        let mut exponent = n - 1;
        while exponent.is_multiple_of(2) && power(BASES[i], exponent, n) == 1 {
            exponent /= 2;
        }
        let root = power(BASES[i], exponent, n);
        if exponent == n - 1 || root != 1 && root != n - 1 {
            return false;
        }
        i += 1;
    }
    true
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn primality_matches_trial_division() {
        for n in 0..3000_u64 {
            assert_eq!(is_odd_prime(n), n > 2 && (2..n).all(|d| n % d != 0), "{n}");
        }
        // 149491 · 747451 · 34233211 passes for every base up to 31.
        assert!(!is_odd_prime(149_491 * 747_451 * 34_233_211));
    }

    #[test]
    fn wide_numbers_reduce_to_their_remainder() {
        const P: u64 = (1 << 63) - 25;
        for wide in [0, P.into(), 1 << 64, u128::MAX / 3, u128::MAX] {
            assert_eq!(u128::from(Fp::<P>::from_word(wide).0), wide % u128::from(P));
        }
    }
}
