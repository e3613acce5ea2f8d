//! What a column's integers stand for, and the range that an input declares.

use std::fmt;
use std::ops::RangeInclusive;

use num_bigint::BigInt;

use crate::integers::Bounds;

/// What the values of a column are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// True or false. In arithmetic these are 1 and 0.
    Boolean,
    /// Whole numbers.
    Integer,
    /// Numbers with this many decimal places.
    Decimal(u16),
    /// Numbers with this many bits after the point.
    Fixed(u16),
    /// Days of the calendar.
    Date,
    /// UTF-8 of up to this many bytes, in the order of its bytes.
    Text(u16),
}

/// The kind of an input's values, their public range, and whether they may be NULL.
///
/// Every width in a plan follows from these ranges, so a narrow one makes the plan cheap. An owner
/// refuses its own value outside the range. A malicious owner's counts as the least of the range.
#[derive(Clone, Debug)]
pub struct Type {
    pub(super) kind: Kind,
    /// The range of the integers that stand for the values.
    pub(super) bounds: Bounds,
    pub(super) is_nullable: bool,
}

impl Kind {
    pub(super) fn is_number(self) -> bool {
        !matches!(self, Self::Date | Self::Text(_))
    }

    /// A value is its integer divided by this. Text is like a fraction: a longer kind adds zeros at the end.
    pub(super) fn denominator(self) -> BigInt {
        match self {
            Self::Boolean | Self::Integer | Self::Date => BigInt::from(1),
            Self::Decimal(places) => BigInt::from(10).pow(places.into()),
            Self::Fixed(bits) => BigInt::from(1) << bits,
            Self::Text(bytes) => BigInt::from(1) << (8 * usize::from(bytes)),
        }
    }

    /// The kind in which values of both kinds can be chosen between, if there is one. Fixed point wins
    /// over decimals, which are then rounded.
    pub(super) fn common(self, other: Self) -> Option<Self> {
        match (self, other) {
            _ if self == other => Some(self),
            (Self::Text(ours), Self::Text(theirs)) => Some(Self::Text(ours.max(theirs))),
            _ if !self.is_number() || !other.is_number() => None,
            (Self::Fixed(ours), Self::Fixed(theirs)) => Some(Self::Fixed(ours.max(theirs))),
            (Self::Fixed(bits), _) | (_, Self::Fixed(bits)) => Some(Self::Fixed(bits)),
            (Self::Decimal(ours), Self::Decimal(theirs)) => Some(Self::Decimal(ours.max(theirs))),
            (Self::Decimal(places), _) | (_, Self::Decimal(places)) => Some(Self::Decimal(places)),
            _ => Some(Self::Integer),
        }
    }

    /// The kind of a sum of these numbers.
    pub(super) fn summed(self) -> Self {
        if self == Self::Boolean {
            Self::Integer
        } else {
            self
        }
    }

    /// The kind of a mean or a root of these numbers: fixed point as it is, or at least six places.
    pub(super) fn fractional(self) -> Self {
        match self {
            Self::Fixed(_) => self,
            Self::Decimal(places) => Self::Decimal(places.max(6)),
            _ => Self::Decimal(6),
        }
    }
}

impl fmt::Display for Kind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Boolean => "booleans",
            Self::Integer => "integers",
            Self::Decimal(_) => "decimals",
            Self::Fixed(_) => "fixed point",
            Self::Date => "dates",
            Self::Text(_) => "text",
        })
    }
}

impl Type {
    /// True or false.
    pub fn boolean() -> Self {
        Self::new(Kind::Boolean, Bounds::flag())
    }

    /// The whole numbers in `range`.
    pub fn integer(range: RangeInclusive<i128>) -> Self {
        Self::number(Kind::Integer, range)
    }

    /// The whole numbers from 0 that fit in `bits` bits.
    pub fn unsigned(bits: u16) -> Self {
        Self::new(Kind::Integer, Bounds::of_width(bits.into(), false))
    }

    /// The whole numbers that fit in `bits` bits, as two's complement.
    pub fn signed(bits: u16) -> Self {
        Self::new(Kind::Integer, Bounds::of_width(bits.into(), true))
    }

    /// The numbers in `range` that have the given number of decimal `places`. A value with more places is refused.
    pub fn decimal(range: RangeInclusive<i128>, places: u8) -> Self {
        Self::number(Kind::Decimal(places.into()), range)
    }

    /// The numbers in `range`, rounded to the nearest with `fraction_bits` after the point.
    pub fn fixed(range: RangeInclusive<i128>, fraction_bits: u8) -> Self {
        Self::number(Kind::Fixed(fraction_bits.into()), range)
    }

    /// The dates that are a number of `days` in this range after 1970-01-01.
    pub fn date(days: RangeInclusive<i32>) -> Self {
        Self::new(Kind::Date, Bounds::new(*days.start(), *days.end()))
    }

    /// Text of up to `bytes` bytes, none of which is zero. A malicious owner can enter any bytes, and those that
    /// are not UTF-8 are revealed as replacement characters.
    pub fn text(bytes: u16) -> Self {
        Self::new(
            Kind::Text(bytes),
            Bounds::of_width(8 * usize::from(bytes), false),
        )
    }

    /// The same values, or NULL.
    #[must_use]
    pub fn nullable(self) -> Self {
        Self {
            is_nullable: true,
            ..self
        }
    }

    fn number(kind: Kind, range: RangeInclusive<i128>) -> Self {
        let low = kind.denominator() * range.start();
        let high = kind.denominator() * range.end();
        Self::new(kind, Bounds::new(low, high))
    }

    fn new(kind: Kind, bounds: Bounds) -> Self {
        Self {
            kind,
            bounds,
            is_nullable: false,
        }
    }
}
