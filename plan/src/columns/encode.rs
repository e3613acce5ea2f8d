//! An owner's check of its values, and their bits.

use std::fmt::Write;

use chor_circuits::Value;
use zeroize::Zeroizing;

use super::datum::{Content, Datum, small};
use super::types::{Kind, Type};
use crate::integers::bits_of;
use crate::packed::{extended_word, resized};

const OUT_OF_RANGE: &str = "is outside the column's range";
const TOO_PRECISE: &str = "has more places than the column";
const OTHER_KIND: &str = "is of another kind than the column";
/// Floats this close to a decimal, relative to its size, differ from it only by their binary noise.
const FLOAT_NOISE: f64 = 4.0 * f64::EPSILON;
/// From this many units on, that noise could be a sizeable part of a unit.
const NOISY_UNITS: f64 = 1e12;

/// Turns the values of one column into bits.
#[derive(Clone)]
pub(super) struct Encoder {
    kind: Kind,
    is_nullable: bool,
    width: usize,
    /// The bounds, in two's complement.
    low: Value,
    high: Value,
}

impl Encoder {
    pub(super) fn new(declared: &Type) -> Self {
        let width = declared.bounds.width();
        Self {
            kind: declared.kind,
            is_nullable: declared.is_nullable,
            width,
            low: bits_of(&declared.bounds.low, width + 1),
            high: bits_of(&declared.bounds.high, width + 1),
        }
    }

    /// The bits of `datum`, or none for NULL. The error says what is wrong with it, and does not quote it.
    pub(super) fn encode(&self, datum: &Datum) -> Result<Option<Value>, &'static str> {
        let units = match (&datum.0, self.kind) {
            (Content::Null, _) if self.is_nullable => return Ok(None),
            (Content::Null, _) => return Err("is NULL, and the column is not nullable"),
            (Content::Text(text), Kind::Text(bytes)) => text_units(text, bytes.into())?,
            (Content::Exact(kind, units), _) if *kind == self.kind => units.clone(),
            (_, Kind::Boolean | Kind::Date | Kind::Text(_)) => return Err(OTHER_KIND),
            (Content::Exact(kind, units), _) if kind.is_number() => {
                wide(self.rescale(*kind, units).ok_or(OUT_OF_RANGE)??)
            }
            (Content::Float(float), _) => wide(self.float_units(**float)?),
            _ => return Err(OTHER_KIND),
        };
        match is_less(&units, &self.low) | is_less(&self.high, &units) {
            true => Err(OUT_OF_RANGE),
            false => Ok(Some(resized(&units, true, self.width))),
        }
    }

    /// The `units` of another `kind` of number, as those of this column. It gives none beyond 127 bits.
    fn rescale(&self, kind: Kind, units: &Value) -> Option<Result<i128, &'static str>> {
        let [mut ours, mut theirs] = [denominator(self.kind)?, denominator(kind)?];
        let common = num_integer::gcd(ours, theirs);
        ours /= common;
        theirs /= common;
        let raised = small(units)?.checked_mul(ours)?;
        if raised % theirs != 0 && !matches!(self.kind, Kind::Fixed(_)) {
            return Some(Err(TOO_PRECISE));
        }
        Some(Ok(
            raised.checked_add(theirs / 2 * raised.signum())? / theirs
        ))
    }

    fn float_units(&self, float: f64) -> Result<i128, &'static str> {
        if !float.is_finite() {
            return Err("is not a finite number");
        }
        let raised = float * denominator(self.kind).ok_or(OUT_OF_RANGE)? as f64;
        let rounded = raised.round();
        if rounded.abs() >= i128::MAX as f64 {
            return Err(OUT_OF_RANGE);
        }
        match self.kind {
            Kind::Fixed(_) => Ok(rounded as i128),
            _ if rounded.abs() >= NOISY_UNITS => self.printed_units(float),
            _ if (raised - rounded).abs() <= FLOAT_NOISE * rounded.abs() => Ok(rounded as i128),
            _ => Err(TOO_PRECISE),
        }
    }

    /// The units of the shortest decimal that reads as `float`.
    fn printed_units(&self, float: f64) -> Result<i128, &'static str> {
        // No float that gets here prints as long, so the text never moves and leaves no copy.
        let mut text = Zeroizing::new(String::with_capacity(128));
        write!(text, "{float}").expect("a string takes any text");
        let places = text.find('.').map_or(0, |point| text.len() - point - 1);
        text.retain(|character| character != '.');
        let units = text.parse().map_err(|_| OUT_OF_RANGE)?;
        self.rescale(Kind::Decimal(places as u16), &wide(units))
            .ok_or(TOO_PRECISE)?
    }
}

/// The bytes of `text`, padded with zeros to `bytes` bytes, as a number that is not negative.
pub(super) fn text_units(text: &str, bytes: usize) -> Result<Value, &'static str> {
    if text.contains('\0') {
        return Err("has a zero byte");
    }
    let mut padded = Zeroizing::new(vec![0; bytes]);
    let room = padded
        .get_mut(..text.len())
        .ok_or("has more bytes than the column")?;
    room.copy_from_slice(text.as_bytes());
    Ok(Value::from_be_bytes(&padded, 8 * bytes + 1).expect("the bytes fit"))
}

/// The denominator of a kind of number, if it fits.
fn denominator(kind: Kind) -> Option<i128> {
    match kind {
        Kind::Decimal(places) => 10_i128.checked_pow(places.into()),
        Kind::Fixed(bits) => 2_i128.checked_pow(bits.into()),
        _ => Some(1),
    }
}

fn wide(units: i128) -> Value {
    Value::from_u128(units as u128, 128)
}

/// Whether one number in two's complement is less than another. It is the sign of their difference.
fn is_less(left: &Value, right: &Value) -> bool {
    let mut borrow = false;
    let mut top = 0;
    for place in 0..=left.words().len().max(right.words().len()) {
        let subtrahend = extended_word(right, true, place);
        (top, borrow) = extended_word(left, true, place).borrowing_sub(subtrahend, borrow);
    }
    top >> 63 == 1
}
