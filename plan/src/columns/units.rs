//! The integer that stands for a value in the clear.

use chor_circuits::Value;
use num_bigint::{BigInt, Sign};
use zeroize::Zeroizing;

use crate::packed::{Packed, extended_word, resized};

/// An integer of any size. It is wiped when dropped.
#[derive(Clone)]
pub(super) enum Units {
    /// The two halves of an `i128`. Most values fit, and so need no allocation.
    Small(Zeroizing<[u64; 2]>),
    /// Two's complement.
    Large(Value),
}

impl Units {
    #[inline]
    pub(super) fn new(number: i128) -> Self {
        Self::Small(Zeroizing::new([number as u64, (number >> 64) as u64]))
    }

    /// The number that `bits` stand for, as two's complement if they are `signed`.
    pub(super) fn of_bits(bits: &Value, signed: bool) -> Self {
        Self::Large(resized(bits, signed, bits.width() + 1))
    }

    /// The number in `width` bits of a `row` from `offset` on.
    #[inline(always)]
    pub(super) fn read(
        rows: &Packed,
        row: usize,
        offset: usize,
        width: usize,
        signed: bool,
    ) -> Self {
        match width < 128 {
            true => Self::new(rows.small(row, offset, width, signed) as i128),
            false => Self::of_bits(&rows.get(row, offset, width), signed),
        }
    }

    /// The number, if it fits.
    #[inline]
    pub(super) fn small(&self) -> Option<i128> {
        let join = |[low, high]: [u64; 2]| (u128::from(high) << 64 | u128::from(low)) as i128;
        match self {
            Self::Small(halves) => Some(join(**halves)),
            Self::Large(bits) => {
                let word = |place: usize| extended_word(bits, true, place);
                let number = join([word(0), word(1)]);
                let sign = (number >> 127) as u64;
                (2..bits.words().len())
                    .all(|place| word(place) == sign)
                    .then_some(number)
            }
        }
    }

    /// The number in two's complement.
    pub(super) fn to_bits(&self) -> Value {
        match self {
            Self::Small(halves) => Value::from_words(&**halves, 128),
            Self::Large(bits) => bits.clone(),
        }
    }

    /// The result is not wiped, so it is for constants and for printing.
    pub(super) fn to_big(&self) -> BigInt {
        let bits = self.to_bits();
        let unsigned = BigInt::from_bytes_be(Sign::Plus, &bits.to_be_bytes());
        unsigned - (BigInt::from(bits.bit(bits.width() - 1)) << bits.width())
    }
}
