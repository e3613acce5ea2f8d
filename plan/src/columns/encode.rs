//! An owner's check of its values, and their bits.

use std::fmt::Write;

use chor_circuits::Value;
use zeroize::Zeroizing;

use super::datum::{Content, Datum};
use super::types::{Kind, Type};
use super::units::Units;
use crate::integers::bits_of;
use crate::packed::{Packed, extended_word, resized};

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
    /// Where the value starts in a row. A flag for NULL, if the column is nullable, comes just before.
    pub(super) offset: usize,
    /// The least and the greatest value, and the same if both fit.
    bounds: [Units; 2],
    small_bounds: Option<(i128, i128)>,
    /// The kind's denominator, if it fits.
    denominator: Option<f64>,
}

impl Encoder {
    pub(super) fn new(declared: &Type, offset: usize) -> Self {
        let width = declared.bounds.width();
        let bounds = [&declared.bounds.low, &declared.bounds.high]
            .map(|bound| Units::Large(bits_of(bound, width + 1)));
        Self {
            kind: declared.kind,
            is_nullable: declared.is_nullable,
            width,
            offset,
            small_bounds: bounds[0].small().zip(bounds[1].small()),
            bounds,
            denominator: denominator(declared.kind).map(|denominator| denominator as f64),
        }
    }

    /// Writes `datum` to a `row` of `rows`. The error says what is wrong with it, and does not quote it.
    #[inline(always)]
    pub(super) fn encode(
        &self,
        datum: &Datum,
        rows: &mut Packed,
        row: usize,
    ) -> Result<(), &'static str> {
        match self.usual_units(datum) {
            Some(units) => rows.put_small(row, self.offset, self.width, units as u128),
            None => self.encode_any(datum, rows, row)?,
        }
        Ok(())
    }

    /// The units of a value that is within the bounds and needs no conversion, or of a float as fixed point.
    #[inline(always)]
    fn usual_units(&self, datum: &Datum) -> Option<i128> {
        let units = match (&datum.0, self.kind) {
            (Content::Exact(kind, units @ Units::Small(_)), _) if *kind == self.kind => {
                units.small()?
            }
            (Content::Float(float), Kind::Fixed(_)) => {
                // This rounds as `round` does, without calling the library. Doubling is exact.
                let halves = Some(2.0 * **float * self.denominator?)
                    .filter(|halves| halves.abs() < NOISY_UNITS)?
                    as i64;
                ((halves + halves.signum()) / 2).into()
            }
            _ => return None,
        };
        let (low, high) = self.small_bounds?;
        (low..=high).contains(&units).then_some(units)
    }

    fn encode_any(&self, datum: &Datum, rows: &mut Packed, row: usize) -> Result<(), &'static str> {
        let converted = match (&datum.0, self.kind) {
            (Content::Null, _) if self.is_nullable => {
                rows.put(row, self.offset - 1, &[1]);
                return Ok(());
            }
            (Content::Null, _) => return Err("is NULL, and the column is not nullable"),
            (Content::Text(text), Kind::Text(bytes)) => {
                return self.put(&text_units(text, bytes.into())?, rows, row);
            }
            (Content::Exact(kind, units), _) if *kind == self.kind => {
                return self.put(units, rows, row);
            }
            (_, Kind::Boolean | Kind::Date | Kind::Text(_)) => return Err(OTHER_KIND),
            (Content::Exact(kind, units), _) if kind.is_number() => units
                .small()
                .and_then(|units| self.rescale(*kind, units))
                .ok_or(OUT_OF_RANGE)??,
            (Content::Float(float), _) => self.float_units(**float)?,
            _ => return Err(OTHER_KIND),
        };
        self.put(&Units::new(converted), rows, row)
    }

    /// Writes `units` of this column's kind, if they are within its bounds.
    fn put(&self, units: &Units, rows: &mut Packed, row: usize) -> Result<(), &'static str> {
        if let Some((low, high)) = self.small_bounds {
            let units = units.small().filter(|units| (low..=high).contains(units));
            rows.put_small(
                row,
                self.offset,
                self.width,
                units.ok_or(OUT_OF_RANGE)? as u128,
            );
            return Ok(());
        }
        let bits = units.to_bits();
        let [low, high] = self.bounds.each_ref().map(Units::to_bits);
        if is_less(&bits, &low) | is_less(&high, &bits) {
            return Err(OUT_OF_RANGE);
        }
        rows.put(row, self.offset, resized(&bits, true, self.width).words());
        Ok(())
    }

    /// The `units` of another `kind` of number, as those of this column. It gives none beyond 127 bits.
    fn rescale(&self, kind: Kind, units: i128) -> Option<Result<i128, &'static str>> {
        let [mut ours, mut theirs] = [denominator(self.kind)?, denominator(kind)?];
        let common = num_integer::gcd(ours, theirs);
        ours /= common;
        theirs /= common;
        let raised = units.checked_mul(ours)?;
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
        let raised = float * self.denominator.ok_or(OUT_OF_RANGE)?;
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
        self.rescale(Kind::Decimal(places as u16), units)
            .ok_or(TOO_PRECISE)?
    }
}

/// The bytes of `text`, padded with zeros to `bytes` bytes, as a number that is not negative.
pub(super) fn text_units(text: &str, bytes: usize) -> Result<Units, &'static str> {
    if text.contains('\0') {
        return Err("has a zero byte");
    }
    let mut padded = Zeroizing::new(vec![0; bytes]);
    let room = padded
        .get_mut(..text.len())
        .ok_or("has more bytes than the column")?;
    room.copy_from_slice(text.as_bytes());
    Ok(Units::Large(
        Value::from_be_bytes(&padded, 8 * bytes + 1).expect("the bytes fit"),
    ))
}

/// The denominator of a kind of number, if it fits.
fn denominator(kind: Kind) -> Option<i128> {
    match kind {
        Kind::Decimal(places) => 10_i128.checked_pow(places.into()),
        Kind::Fixed(bits) => 2_i128.checked_pow(bits.into()),
        _ => Some(1),
    }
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
