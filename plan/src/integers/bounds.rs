//! The public range of a secret integer, which decides its width.

use chor_circuits::Value;
use num_bigint::{BigInt, Sign};

/// The least and the greatest value that an integer can have.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Bounds {
    pub(crate) low: BigInt,
    pub(crate) high: BigInt,
}

impl Bounds {
    /// The numbers from `low` to `high`.
    pub fn new(low: impl Into<BigInt>, high: impl Into<BigInt>) -> Self {
        Self {
            low: low.into(),
            high: high.into(),
        }
    }

    /// All that `width` bits can hold, as two's complement if they are `signed`.
    pub fn of_width(width: usize, signed: bool) -> Self {
        let magnitude_bits = width.saturating_sub(usize::from(signed));
        let end = BigInt::from(1) << magnitude_bits;
        let low = if signed { -&end } else { BigInt::ZERO };
        Self::new(low, end - 1)
    }

    pub(crate) fn exactly(value: impl Into<BigInt>) -> Self {
        let value = value.into();
        Self::new(value.clone(), value)
    }

    pub(crate) fn flag() -> Self {
        Self::new(0, 1)
    }

    /// The one value, if there is only one.
    pub(crate) fn constant(&self) -> Option<&BigInt> {
        (self.low == self.high).then_some(&self.low)
    }

    /// Whether the values are stored as two's complement.
    pub(crate) fn is_signed(&self) -> bool {
        self.low.sign() == Sign::Minus
    }

    /// The fewest bits, and at least one, that hold every value.
    pub(crate) fn width(&self) -> usize {
        let magnitude_bits = |value: &BigInt| match value.sign() {
            Sign::Minus => (!value).bits(),
            _ => value.bits(),
        };
        let widest = magnitude_bits(&self.low).max(magnitude_bits(&self.high));
        (widest as usize + usize::from(self.is_signed())).max(1)
    }

    /// The least bounds that hold both these and the `other`.
    pub(crate) fn union(&self, other: &Self) -> Self {
        let low = (&self.low).min(&other.low);
        let high = (&self.high).max(&other.high);
        Self::new(low.clone(), high.clone())
    }

    /// The part of these bounds that is within the `other`, or else the nearest single value.
    pub(crate) fn within(&self, other: &Self) -> Self {
        let low = (&other.low).clamp(&self.low, &self.high);
        let high = (&other.high).clamp(low, &self.high);
        Self::new(low.clone(), high.clone())
    }

    pub(crate) fn product(&self, other: &Self) -> Self {
        let mut corners = [
            &self.low * &other.low,
            &self.low * &other.high,
            &self.high * &other.low,
            &self.high * &other.high,
        ];
        corners.sort();
        let [low, _, _, high] = corners;
        Self { low, high }
    }

    pub(crate) fn raised(&self, addend: &BigInt) -> Self {
        Self::new(&self.low + addend, &self.high + addend)
    }

    /// The bounds of the absolute values.
    pub(crate) fn magnitude(&self) -> Self {
        let low = self.low.clone().max(-&self.high).max(BigInt::ZERO);
        Self::new(low, self.high.clone().max(-&self.low))
    }
}

/// The low `width` bits of a public `number`, in two's complement.
pub(crate) fn bits_of(number: &BigInt, width: usize) -> Value {
    let mask = (BigInt::from(1) << width) - 1;
    let low_bits: BigInt = number & mask;
    Value::from_words(&low_bits.magnitude().to_u64_digits(), width)
}
