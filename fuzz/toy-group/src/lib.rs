//! The integers modulo 2⁶⁴ under addition, with the names that the base OTs use of Ristretto.
//!
//! Diffie–Hellman gives right results here, and no secrecy at all. Only the fuzz targets link it.

use std::ops::{Add, Mul, Sub};

use subtle::{Choice, ConditionallySelectable};
use zeroize::DefaultIsZeroes;

#[derive(Clone, Copy, Default)]
pub struct Scalar(u64);

#[derive(Clone, Copy, Default)]
pub struct RistrettoPoint(u64);

impl Scalar {
    pub fn random(rng: &mut impl rand::Rng) -> Self {
        Self(rng.next_u64())
    }
}

impl RistrettoPoint {
    pub fn mul_base(scalar: &Scalar) -> Self {
        Self(scalar.0)
    }

    pub fn from_uniform_bytes(bytes: &[u8; 64]) -> Self {
        Self(u64::from_le_bytes(bytes.as_chunks().0[0]))
    }

    pub fn compress(&self) -> ristretto::CompressedRistretto {
        let mut bytes = [0; 32];
        bytes[..8].copy_from_slice(&self.0.to_le_bytes());
        ristretto::CompressedRistretto(bytes)
    }

    pub fn double_and_compress_batch(points: &[Self]) -> Vec<ristretto::CompressedRistretto> {
        points.iter().map(|&p| (p + p).compress()).collect()
    }
}

pub mod ristretto {
    use super::RistrettoPoint;

    #[derive(Clone, Copy, Default)]
    pub struct CompressedRistretto(pub [u8; 32]);

    pub struct RistrettoBasepointTable(pub(super) u64);

    impl CompressedRistretto {
        pub fn as_bytes(&self) -> &[u8; 32] {
            &self.0
        }

        pub fn decompress(&self) -> Option<RistrettoPoint> {
            let point = RistrettoPoint(u64::from_le_bytes(self.0.as_chunks().0[0]));
            (self.0[8..] == [0; 24]).then_some(point)
        }
    }

    impl RistrettoBasepointTable {
        pub fn create(point: &RistrettoPoint) -> Self {
            Self(point.0)
        }
    }
}

pub mod traits {
    use super::RistrettoPoint;

    pub trait Identity: Default {
        fn identity() -> Self {
            Self::default()
        }
    }

    pub trait IsIdentity {
        fn is_identity(&self) -> bool;
    }

    impl Identity for RistrettoPoint {}

    impl IsIdentity for RistrettoPoint {
        fn is_identity(&self) -> bool {
            self.0 == 0
        }
    }
}

macro_rules! operator {
    ($name:ident, $method:ident, $wrapping:ident, $left:ty, $right:ty) => {
        impl $name<$right> for $left {
            type Output = RistrettoPoint;

            fn $method(self, other: $right) -> RistrettoPoint {
                RistrettoPoint(self.0.$wrapping(other.0))
            }
        }
    };
}

operator!(Add, add, wrapping_add, RistrettoPoint, RistrettoPoint);
operator!(Sub, sub, wrapping_sub, RistrettoPoint, RistrettoPoint);
operator!(Mul, mul, wrapping_mul, Scalar, RistrettoPoint);
operator!(Mul, mul, wrapping_mul, &Scalar, RistrettoPoint);
operator!(Mul, mul, wrapping_mul, &Scalar, &RistrettoPoint);
operator!(
    Mul,
    mul,
    wrapping_mul,
    &Scalar,
    &ristretto::RistrettoBasepointTable
);

impl ConditionallySelectable for RistrettoPoint {
    fn conditional_select(a: &Self, b: &Self, choice: Choice) -> Self {
        Self(u64::conditional_select(&a.0, &b.0, choice))
    }
}

impl DefaultIsZeroes for Scalar {}
impl DefaultIsZeroes for RistrettoPoint {}
impl DefaultIsZeroes for ristretto::CompressedRistretto {}
