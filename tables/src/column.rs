//! The types of columns, and the cells that they hold.

use std::collections::HashMap;
use std::fmt;

use chor_circuits::Value;
use zeroize::Zeroizing;

use crate::words::{folded, is_word};
use crate::{Error, date};

/// A column to read.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Column {
    /// Its heading, in any letter case.
    pub name: String,
    /// What its cells are.
    pub kind: Kind,
    /// The bits that a number must fit. A text may have an eighth as many bytes.
    pub bits: usize,
    /// Whether a cell may be missing.
    pub nullable: bool,
    /// How the cells of rows that have one key are merged. Without it, such rows are an error.
    pub combine: Option<Combine>,
    /// Whether results are grouped by it, so that merging two of its values deserves a warning.
    #[doc(hidden)]
    pub makes_groups: bool,
}

/// What a column's cells are.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Kind {
    /// Whole numbers from 0. With one bit, `TRUE` and `FALSE` are read too.
    Unsigned,
    /// Whole numbers, in two's complement.
    Signed,
    /// Hexadecimal digits, with or without `0x`.
    Hex,
    /// Signed, and scaled by ten to this power.
    Decimal(usize),
    /// Words that stand for 0, 1, …
    Choices(Choices),
    /// Days since 1970-01-01, signed.
    Date,
    /// UTF-8, with its accents composed (NFC) and without outer spaces.
    Text,
}

/// Words that stand for 0, 1, …, and that match in any letter case.
#[derive(Clone, Debug, PartialEq)]
pub struct Choices {
    words: Vec<String>,
    /// Each word's number, keyed by its folded form.
    numbers: HashMap<String, u64>,
}

/// How cells are merged.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Combine {
    /// Their sum, which must fit the column.
    Sum,
    /// The least.
    Min,
    /// The greatest.
    Max,
}

/// One cell's content. It is wiped when dropped, and `Debug` does not show it.
#[derive(Clone, PartialEq)]
#[non_exhaustive]
pub enum Cell {
    /// A missing value.
    Null,
    /// A number, a choice or a date, in the column's bits.
    Number(Value),
    /// A text.
    Text(Zeroizing<String>),
}

impl Column {
    /// The widest column that can be [combined](Self::combine).
    pub const MAX_COMBINED_BITS: usize = 126;

    /// A column in which no cell may be missing.
    pub fn new(name: &str, kind: Kind, bits: usize) -> Self {
        Self {
            name: name.to_owned(),
            kind,
            bits,
            nullable: false,
            combine: None,
            makes_groups: false,
        }
    }

    /// Lets cells be missing: empty, or outside a column of text `NA`, `N/A`, `NULL`, `NaN` or `\N`.
    #[must_use]
    pub fn nullable(self) -> Self {
        Self {
            nullable: true,
            ..self
        }
    }

    pub(crate) fn check(&self) -> Result<(), Error> {
        let too_wide = self.bits > Self::MAX_COMBINED_BITS || self.kind == Kind::Text;
        let why = match self.bits {
            0 => "has no bits",
            _ if too_wide && self.combine.is_some() => {
                "is text or too wide, so it cannot be combined"
            }
            _ => return Ok(()),
        };
        Err(format!("column {:?} {why}", self.name).into())
    }
}

impl Kind {
    /// Whether its numbers are in two's complement.
    pub fn is_signed(&self) -> bool {
        matches!(self, Self::Signed | Self::Decimal(_) | Self::Date)
    }

    /// The text of a number of this kind. A decimal has a point and all its places, a date is as
    /// `2026-12-20`, and a choice is its number.
    pub fn show(&self, value: &Value) -> Zeroizing<String> {
        let text = Zeroizing::new(match self {
            Self::Hex | Self::Text => value.to_hex(),
            Self::Unsigned | Self::Choices(_) => value.to_decimal(),
            Self::Signed | Self::Decimal(_) | Self::Date => value.to_signed_decimal(),
        });
        match self {
            Self::Date => text.parse().ok().and_then(date::show).unwrap_or(text),
            Self::Decimal(places @ 1..) => with_point(&text, *places),
            _ => text,
        }
    }

    /// Whether its cells are amounts, which have a decimal mark and a sum.
    pub(crate) fn is_amount(&self) -> bool {
        matches!(self, Self::Unsigned | Self::Signed | Self::Decimal(_))
    }

    pub(crate) fn scale(&self) -> usize {
        match self {
            Self::Decimal(places) => *places,
            _ => 0,
        }
    }

    /// The number that `value` stands for, if it fits.
    pub(crate) fn to_i128(&self, value: &Value) -> Option<i128> {
        let spare = 128_usize.checked_sub(value.width());
        match self.is_signed() && value.bit(value.width() - 1) {
            true => Some((value.to_u128()? as i128) << spare? >> spare?),
            false => i128::try_from(value.to_u128()?).ok(),
        }
    }
}

impl Choices {
    /// `None` unless there are `words`, none is empty, and they differ in more than their case.
    pub fn new(words: Vec<String>) -> Option<Self> {
        let folded = words.iter().map(|word| folded(word).to_string());
        let numbers = HashMap::from_iter(folded.zip(0..));
        let are_distinct = numbers.len() == words.len() && !numbers.contains_key("");
        (are_distinct && !words.is_empty()).then_some(Self { words, numbers })
    }

    /// The words, as they were given.
    pub fn words(&self) -> &[String] {
        &self.words
    }

    /// The number of the word that `cell` is, if it is one.
    pub(crate) fn number_of(&self, cell: &str) -> Option<u64> {
        let in_turkish = || self.words.iter().position(|word| is_word(cell, word));
        let number = self.numbers.get(&*folded(cell)).copied();
        number.or_else(|| in_turkish().map(|number| number as u64))
    }
}

impl fmt::Debug for Cell {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cell").finish_non_exhaustive()
    }
}

/// A whole `number` divided by ten to the power of `places`.
pub(crate) fn with_point(number: &str, places: usize) -> Zeroizing<String> {
    let (sign, digits) = number.split_at(usize::from(number.starts_with('-')));
    let zeros = "0".repeat((places + 1).saturating_sub(digits.len()));
    let padded = Zeroizing::new([&zeros, digits].concat());
    let (whole, fraction) = padded.split_at(padded.len() - places);
    Zeroizing::new([sign, whole, ".", fraction].concat())
}
