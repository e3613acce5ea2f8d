//! One value in the clear.

use std::fmt;

use chor_circuits::Value;
use chrono::NaiveDate;
use num_bigint::{BigInt, Sign};
use zeroize::Zeroizing;

use super::types::Kind;
use super::units::Units;
use crate::packed::resized;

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
    /// The integer that stands for a value of this kind. The kind is not text.
    Exact(Kind, Units),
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
        Self(Content::Exact(Kind::Integer, Units::of_bits(bits, signed)))
    }

    /// Whether this is NULL.
    pub fn is_null(&self) -> bool {
        matches!(self.0, Content::Null)
    }

    /// The value, if it is a boolean.
    #[inline]
    pub fn to_bool(&self) -> Option<bool> {
        Some(self.units_of(Kind::Boolean)?.small()? != 0)
    }

    /// The value, if it is of the integer kind and fits.
    #[inline]
    pub fn to_i128(&self) -> Option<i128> {
        self.units_of(Kind::Integer).and_then(Units::small)
    }

    /// The exact value of an integer or a decimal, if it fits: its units, and how many of their digits lie after the point.
    pub fn to_decimal(&self) -> Option<(i128, u16)> {
        match &self.0 {
            Content::Exact(Kind::Integer, units) => Some((units.small()?, 0)),
            Content::Exact(Kind::Decimal(places), units) => Some((units.small()?, *places)),
            _ => None,
        }
    }

    /// The low `width` bits in two's complement, if the value is of the integer kind.
    pub fn to_bits(&self, width: usize) -> Option<Value> {
        self.units_of(Kind::Integer)
            .map(|units| resized(&units.to_bits(), true, width))
    }

    /// The days after 1970-01-01, if the value is a date.
    pub fn to_days(&self) -> Option<i32> {
        self.units_of(Kind::Date)
            .and_then(Units::small)?
            .try_into()
            .ok()
    }

    /// The nearest float, if the value is a number.
    #[inline]
    pub fn to_f64(&self) -> Option<f64> {
        match &self.0 {
            Content::Float(float) => Some(**float),
            Content::Exact(kind, units) if kind.is_number() => {
                quotient(units, *kind).or_else(|| Zeroizing::new(self.to_string()).parse().ok())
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

    /// The value of this `kind` that `units` stand for.
    #[inline]
    pub(super) fn decode(kind: Kind, units: Units) -> Self {
        match kind {
            Kind::Text(bytes) => Self::decode_text(&units, bytes),
            _ => Self(Content::Exact(kind, units)),
        }
    }

    fn decode_text(units: &Units, bytes: u16) -> Self {
        let bytes =
            Zeroizing::new(resized(&units.to_bits(), false, 8 * usize::from(bytes)).to_be_bytes());
        let len = bytes
            .iter()
            .rposition(|byte| *byte != 0)
            .map_or(0, |last| last + 1);
        // Only a cheater can have entered bytes that are not UTF-8.
        let text = String::from_utf8_lossy(&bytes[..len]).into_owned();
        Self(Content::Text(Zeroizing::new(text)))
    }

    #[inline]
    fn exact(kind: Kind, units: i128) -> Self {
        Self(Content::Exact(kind, Units::new(units)))
    }

    #[inline]
    fn units_of(&self, wanted: Kind) -> Option<&Units> {
        match &self.0 {
            Content::Exact(kind, units) if *kind == wanted => Some(units),
            _ => None,
        }
    }
}

/// The nearest float to the number of this `kind` that `units` stand for, if one division gives it: if the
/// units and the denominator are both exact as floats.
#[inline]
fn quotient(units: &Units, kind: Kind) -> Option<f64> {
    let denominator: u64 = match kind {
        Kind::Decimal(places @ ..16) => 10_u64.pow(places.into()),
        Kind::Fixed(bits @ ..64) => 1 << bits,
        Kind::Boolean | Kind::Integer => 1,
        _ => return None,
    };
    let units = units
        .small()
        .filter(|units| units.unsigned_abs() < 1 << f64::MANTISSA_DIGITS)?;
    Some(units as i64 as f64 / denominator as f64)
}

/// Writes the number of this `kind` that `units` stand for. It is exact, unless the format has a precision.
fn write_number(f: &mut fmt::Formatter<'_>, kind: Kind, units: &Units) -> fmt::Result {
    let exact_places = match kind {
        Kind::Decimal(places) | Kind::Fixed(places) => usize::from(places),
        _ => 0,
    };
    let places = f.precision().unwrap_or(exact_places);
    let units = units.to_big();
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
            Content::Exact(Kind::Boolean, units) => (units.small() != Some(0)).to_string(),
            Content::Exact(Kind::Date, units) => {
                match self.to_days().and_then(NaiveDate::from_epoch_days) {
                    Some(date) => date.to_string(),
                    None => format!("{} days after 1970-01-01", units.to_big()),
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
            #[inline]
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
    #[inline]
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
