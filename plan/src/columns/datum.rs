//! One value in the clear.

use std::fmt;

use chor_circuits::Value;
use chrono::NaiveDate;
use num_bigint::{BigInt, Sign};
use zeroize::Zeroizing;

use super::types::Kind;
use crate::packed::{extended_word, resized};

/// A value in the clear: a cell of an input or of a result, or a constant.
///
/// It comes from a `bool`, an integer, a float, a string, or an `Option` of one, where `None` is NULL.
/// It is wiped when dropped, and `Debug` does not show it. `Display` gives a number exactly, or rounded to a precision as in `{:.2}`. It gives a date as
/// `2026-12-20`, and NULL as `NULL`.
#[derive(Clone)]
pub struct Datum(pub(super) Content);

#[derive(Clone)]
pub(super) enum Content {
    Null,
    /// The integer that stands for a value of this kind, in two's complement. The kind is not text.
    Exact(Kind, Value),
    Float(Zeroizing<f64>),
    Text(Zeroizing<String>),
}

impl Datum {
    /// The missing value.
    pub const NULL: Self = Self(Content::Null);

    /// The number `units` ÷ 10^`places`. So `decimal(1999, 2)` is 19.99.
    pub fn decimal(units: i128, places: u8) -> Self {
        Self::exact(Kind::Decimal(places.into()), units)
    }

    /// The date that is `days` days after 1970-01-01.
    pub fn date(days: i32) -> Self {
        Self::exact(Kind::Date, days.into())
    }

    /// The whole number that `bits` of any width stand for, as two's complement if they are `signed`.
    pub fn from_bits(bits: &Value, signed: bool) -> Self {
        Self(Content::Exact(
            Kind::Integer,
            resized(bits, signed, bits.width() + 1),
        ))
    }

    /// Whether this is NULL.
    pub fn is_null(&self) -> bool {
        matches!(self.0, Content::Null)
    }

    /// The value, if it is a boolean.
    pub fn to_bool(&self) -> Option<bool> {
        self.units_of(Kind::Boolean).map(|units| units.bit(0))
    }

    /// The value, if it is of the integer kind and fits.
    pub fn to_i128(&self) -> Option<i128> {
        self.units_of(Kind::Integer).and_then(small)
    }

    /// The exact value of an integer or a decimal, if it fits: its units, and how many of their digits lie after the point.
    pub fn to_decimal(&self) -> Option<(i128, u16)> {
        match &self.0 {
            Content::Exact(Kind::Integer, units) => Some((small(units)?, 0)),
            Content::Exact(Kind::Decimal(places), units) => Some((small(units)?, *places)),
            _ => None,
        }
    }

    /// The low `width` bits in two's complement, if the value is of the integer kind.
    pub fn to_bits(&self, width: usize) -> Option<Value> {
        self.units_of(Kind::Integer)
            .map(|units| resized(units, true, width))
    }

    /// The days after 1970-01-01, if the value is a date.
    pub fn to_days(&self) -> Option<i32> {
        self.units_of(Kind::Date).and_then(small)?.try_into().ok()
    }

    /// The nearest float, if the value is a number.
    pub fn to_f64(&self) -> Option<f64> {
        match &self.0 {
            Content::Float(float) => Some(**float),
            Content::Exact(Kind::Boolean, units) => Some(u8::from(units.bit(0)).into()),
            Content::Exact(kind, _) if kind.is_number() => {
                Zeroizing::new(self.to_string()).parse().ok()
            }
            _ => None,
        }
    }

    /// The value, if it is text.
    pub fn as_text(&self) -> Option<&str> {
        match &self.0 {
            Content::Text(text) => Some(text),
            _ => None,
        }
    }

    /// The value of this `kind` that `bits` stand for, as two's complement if they are `signed`.
    pub(super) fn decode(kind: Kind, bits: &Value, signed: bool) -> Self {
        let Kind::Text(bytes) = kind else {
            return Self(Content::Exact(
                kind,
                resized(bits, signed, bits.width() + 1),
            ));
        };
        let bytes = Zeroizing::new(resized(bits, false, 8 * usize::from(bytes)).to_be_bytes());
        let len = bytes
            .iter()
            .rposition(|byte| *byte != 0)
            .map_or(0, |last| last + 1);
        // Only a cheater can have entered bytes that are not UTF-8.
        let text = String::from_utf8_lossy(&bytes[..len]).into_owned();
        Self(Content::Text(Zeroizing::new(text)))
    }

    fn exact(kind: Kind, units: i128) -> Self {
        Self(Content::Exact(kind, Value::from_u128(units as u128, 128)))
    }

    fn units_of(&self, wanted: Kind) -> Option<&Value> {
        match &self.0 {
            Content::Exact(kind, units) if *kind == wanted => Some(units),
            _ => None,
        }
    }
}

/// A number in two's complement, if it fits.
pub(super) fn small(units: &Value) -> Option<i128> {
    let word = |place: usize| extended_word(units, true, place);
    let number = (u128::from(word(1)) << 64 | u128::from(word(0))) as i128;
    let sign = (number >> 127) as u64;
    (2..units.words().len())
        .all(|place| word(place) == sign)
        .then_some(number)
}

/// A number in two's complement. The result is not wiped, so it is for constants and for printing.
pub(super) fn large(units: &Value) -> BigInt {
    let unsigned = BigInt::from_bytes_be(Sign::Plus, &units.to_be_bytes());
    unsigned - (BigInt::from(units.bit(units.width() - 1)) << units.width())
}

/// Writes the number of this `kind` that `units` stand for. It is exact, unless the format has a precision.
fn write_number(f: &mut fmt::Formatter<'_>, kind: Kind, units: &Value) -> fmt::Result {
    let exact_places = match kind {
        Kind::Decimal(places) | Kind::Fixed(places) => usize::from(places),
        _ => 0,
    };
    let places = f.precision().unwrap_or(exact_places);
    let units = large(units);
    let raised = BigInt::from(units.magnitude().clone()) * BigInt::from(10).pow(places as u32);
    let rounded: BigInt = (raised + kind.denominator() / 2) / kind.denominator();
    let digits = Zeroizing::new(rounded.to_string());
    let zeros = "0".repeat((places + 1).saturating_sub(digits.len()));
    let mut text = Zeroizing::new(zeros + &digits);
    if places > 0 {
        let point = text.len() - places;
        text.insert(point, '.');
    }
    let shown = match kind {
        Kind::Fixed(1..) if f.precision().is_none() => {
            text.trim_end_matches('0').trim_end_matches('.')
        }
        _ => &text,
    };
    f.pad_integral(
        units.sign() != Sign::Minus || rounded == BigInt::ZERO,
        "",
        shown,
    )
}

impl fmt::Display for Datum {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let word = Zeroizing::new(match &self.0 {
            Content::Text(text) => return f.pad(text),
            Content::Float(float) => return fmt::Display::fmt(&**float, f),
            Content::Null => "NULL".to_owned(),
            Content::Exact(Kind::Boolean, units) => units.bit(0).to_string(),
            Content::Exact(Kind::Date, units) => {
                match self.to_days().and_then(NaiveDate::from_epoch_days) {
                    Some(date) => date.to_string(),
                    None => format!("{} days after 1970-01-01", units.to_signed_decimal()),
                }
            }
            Content::Exact(kind, units) => return write_number(f, *kind, units),
        });
        // Unlike `pad`, this does not cut the word to a precision that was meant for numbers.
        f.pad_integral(true, "", &word)
    }
}

impl fmt::Debug for Datum {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Datum(..)")
    }
}

macro_rules! from_integers {
    ($($integer:ty),*) => {$(
        impl From<$integer> for Datum {
            fn from(value: $integer) -> Self {
                Self::exact(Kind::Integer, value as i128)
            }
        }
    )*};
}

from_integers!(i8, i16, i32, i64, i128, u8, u16, u32, u64, usize);

impl From<bool> for Datum {
    fn from(value: bool) -> Self {
        Self::exact(Kind::Boolean, value.into())
    }
}

impl From<f64> for Datum {
    fn from(value: f64) -> Self {
        Self(Content::Float(Zeroizing::new(value)))
    }
}

impl From<String> for Datum {
    fn from(text: String) -> Self {
        Self(Content::Text(Zeroizing::new(text)))
    }
}

impl From<&str> for Datum {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl<T: Into<Datum>> From<Option<T>> for Datum {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::NULL, Into::into)
    }
}
