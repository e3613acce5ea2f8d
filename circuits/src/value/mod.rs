//! The bit strings that circuits take and give.

mod cell;
mod error;
mod reader;
mod signed;
mod warning;

use std::fmt;
use std::ops::{BitXor, BitXorAssign};

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use zeroize::{Zeroize, ZeroizeOnDrop};

use self::error::MAX_DECIMAL_DIGITS;

pub use self::{
    cell::is_error_cell, error::ValueError, reader::ValueReader, warning::ValueWarning,
};

/// One input or output of a circuit: a bit string of fixed width, which may be secret.
///
/// Bit `j` of the number is wire `j`. A value is wiped when dropped, `Debug` shows only its
/// width, and no error quotes it. Text and bytes taken out of it are the caller's to wipe.
///
/// ```
/// use chor_circuits::Value;
///
/// let value = Value::parse("300", 12)?;
/// assert_eq!(value.to_hex(), "0x12c");
/// assert_eq!((&value ^ &Value::from_u64(0xff, 12)).to_u64(), Some(0x1d3));
/// assert!(Value::parse("0x1000", 12).is_err());
/// # Ok::<(), chor_circuits::ValueError>(())
/// ```
#[derive(Clone, Zeroize, ZeroizeOnDrop)]
pub struct Value {
    width: usize,
    /// Exactly `width.div_ceil(64)` words, with the bits from `width` up clear.
    words: Vec<u64>,
}

/// A batch of one.
impl AsRef<[Value]> for Value {
    fn as_ref(&self) -> &[Value] {
        std::slice::from_ref(self)
    }
}

impl Value {
    /// Parses `0x` hexadecimal, or decimal of up to 100,000 digits.
    ///
    /// White space around the number and `_` between its digits are ignored.
    pub fn parse(text: &str, width: usize) -> Result<Self, ValueError> {
        match text.trim().as_bytes() {
            [] | [b'0', b'x' | b'X'] => Err(ValueError::Empty),
            [b'-', ..] => Err(ValueError::Negative),
            [b'0', b'x' | b'X', digits @ ..] => Self::parse_hex(digits, width),
            digits => Self::parse_decimal(digits, width),
        }
    }

    /// The low `width` bits of `value`.
    pub fn from_u64(value: u64, width: usize) -> Self {
        Self::from_words(&[value], width)
    }

    /// The low `width` bits of `value`.
    pub fn from_u128(value: u128, width: usize) -> Self {
        Self::from_words(&[value as u64, (value >> 64) as u64], width)
    }

    /// The low `width` bits of a number given as little-endian words; missing words are zero.
    pub fn from_words(words: &[u64], width: usize) -> Self {
        let mut value = Self::zero(width);
        let shared = words.len().min(value.words.len());
        value.words[..shared].copy_from_slice(&words[..shared]);
        if let Some(top) = value.words.last_mut() {
            *top &= top_mask(width);
        }
        value
    }

    /// A value with one wire for each bit, wire 0 first.
    pub fn from_bits(bits: impl IntoIterator<Item = bool, IntoIter: ExactSizeIterator>) -> Self {
        let bits = bits.into_iter();
        let mut value = Self::zero(bits.len());
        for (j, bit) in bits.enumerate() {
            value.words[j / 64] |= u64::from(bit) << (j % 64);
        }
        value
    }

    /// Reads a big-endian number, which must fit in `width` bits.
    pub fn from_be_bytes(bytes: &[u8], width: usize) -> Result<Self, ValueError> {
        Self::from_digits(bytes.iter().rev().map(|&byte| u64::from(byte)), 8, width)
    }

    /// The number of bits.
    pub fn width(&self) -> usize {
        self.width
    }

    /// The number as `width.div_ceil(64)` little-endian words.
    pub fn words(&self) -> &[u64] {
        &self.words
    }

    /// Bit `j`, which is `false` from the width up.
    pub fn bit(&self, j: usize) -> bool {
        j < self.width && self.words[j / 64] >> (j % 64) & 1 == 1
    }

    /// The number, unless it is 2⁶⁴ or more.
    pub fn to_u64(&self) -> Option<u64> {
        self.to_u128()?.try_into().ok()
    }

    /// The number, unless it is 2¹²⁸ or more.
    pub fn to_u128(&self) -> Option<u128> {
        let word = |i| u128::from(self.words.get(i).copied().unwrap_or(0));
        let excess = self.words.iter().skip(2).fold(0, |any, word| any | word);
        (excess == 0).then(|| word(1) << 64 | word(0))
    }

    /// `0x` and lower-case digits, padded with zeros to the width.
    pub fn to_hex(&self) -> String {
        let digits = self.width.div_ceil(4).max(1);
        let mut text = String::with_capacity(2 + digits);
        text.push_str("0x");
        text.extend((0..digits).rev().map(|i| {
            let word = self.words.get(i / 16).copied().unwrap_or(0);
            char::from(b"0123456789abcdef"[(word >> (i % 16 * 4) & 15) as usize])
        }));
        text
    }

    /// The number as `width.div_ceil(8)` big-endian bytes.
    pub fn to_be_bytes(&self) -> Vec<u8> {
        (0..self.width.div_ceil(8))
            .rev()
            .map(|i| (self.words[i / 8] >> (i % 8 * 8)) as u8)
            .collect()
    }

    /// The same bits in the opposite order, for circuits whose first wire is the top bit.
    #[must_use]
    pub fn reversed(&self) -> Self {
        Self::from_bits((0..self.width).rev().map(|j| self.bit(j)))
    }

    fn zero(width: usize) -> Self {
        let words = vec![0; width.div_ceil(64)];
        Self { width, words }
    }

    fn parse_hex(text: &[u8], width: usize) -> Result<Self, ValueError> {
        let digits = digits(text, 16).ok_or(ValueError::NotHexadecimal)?;
        Self::from_digits(digits.rev(), 4, width)
    }

    fn parse_decimal(text: &[u8], width: usize) -> Result<Self, ValueError> {
        let Some(digits) = digits(text, 10) else {
            return Err(match digits(text, 16) {
                Some(_) => ValueError::MissingPrefix,
                None => ValueError::NotANumber,
            });
        };
        if text.len() > MAX_DECIMAL_DIGITS {
            return Err(ValueError::DecimalTooLong);
        }
        let mut value = Self::zero(width);
        let mut digits = digits.peekable();
        let mut excess = 0;
        let mut groups = 0;
        while digits.peek().is_some() {
            // Nineteen digits fit in a word, so each group lengthens the number by one at most.
            let group = digits.by_ref().take(19);
            let (mut carry, scale) = group.fold((0, 1), |(n, scale), d| (n * 10 + d, scale * 10));
            groups += 1;
            for word in value.words.iter_mut().take(groups) {
                (*word, carry) = word.carrying_mul(scale, carry);
            }
            excess |= carry;
        }
        value.fitting(excess)
    }

    /// Packs digits of `bits` bits each, lowest first; `bits` divides 64.
    fn from_digits(
        digits: impl Iterator<Item = u64>,
        bits: usize,
        width: usize,
    ) -> Result<Self, ValueError> {
        let mut value = Self::zero(width);
        let mut excess = 0;
        for (i, digit) in digits.enumerate() {
            match value.words.get_mut(i * bits / 64) {
                Some(word) => *word |= digit << (i * bits % 64),
                None => excess |= digit,
            }
        }
        value.fitting(excess)
    }

    fn fitting(self, excess: u64) -> Result<Self, ValueError> {
        let width = self.width;
        match excess | self.words.last().map_or(0, |top| top & !top_mask(width)) {
            0 => Ok(self),
            _ => Err(ValueError::TooWide { width }),
        }
    }
}

/// The digits of `text`, if it holds only digits and inner underscores.
fn digits(text: &[u8], radix: u32) -> Option<impl DoubleEndedIterator<Item = u64>> {
    let digit = move |&byte: &u8| char::from(byte).to_digit(radix).map(u64::from);
    digit(text.first()?)?;
    digit(text.last()?)?;
    let valid = text.iter().all(|b| *b == b'_' || digit(b).is_some());
    valid.then(|| text.iter().filter_map(digit))
}

/// The bits in use in the last word of a value.
fn top_mask(width: usize) -> u64 {
    u64::MAX >> (width.wrapping_neg() % 64)
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Value")
            .field("width", &self.width)
            .finish_non_exhaustive()
    }
}

/// Values of different widths are unequal. The comparison does not stop at the first difference.
impl PartialEq for Value {
    fn eq(&self, other: &Self) -> bool {
        let pairs = self.words.iter().zip(&other.words);
        self.width == other.width && pairs.fold(0, |any, (a, b)| any | (a ^ b)) == 0
    }
}

impl Eq for Value {}

/// The result is as wide as the wider operand.
impl BitXorAssign<&Value> for Value {
    fn bitxor_assign(&mut self, other: &Value) {
        if other.width > self.width {
            *self = Self::from_words(&self.words, other.width);
        }
        for (word, other) in self.words.iter_mut().zip(&other.words) {
            *word ^= other;
        }
    }
}

/// The result is as wide as the wider operand.
impl BitXor for &Value {
    type Output = Value;

    fn bitxor(self, other: &Value) -> Value {
        let mut result = self.clone();
        result ^= other;
        result
    }
}

/// Bytes rather than words, since a variable-length encoding of words would leak their size.
#[derive(Serialize, Deserialize, ZeroizeOnDrop)]
#[serde(rename = "Value")]
struct Encoded {
    width: usize,
    bytes: Vec<u8>,
}

impl Serialize for Value {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let width = self.width;
        let bytes = self.to_be_bytes();
        Encoded { width, bytes }.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let encoded = Encoded::deserialize(deserializer)?;
        if encoded.bytes.len() != encoded.width.div_ceil(8) {
            let expected = &"as many bytes as the width needs";
            return Err(de::Error::invalid_length(encoded.bytes.len(), expected));
        }
        Self::from_be_bytes(&encoded.bytes, encoded.width).map_err(de::Error::custom)
    }
}
