//! One cell as a value, exactly or not at all. No error quotes it.

use std::collections::HashMap;
use std::fmt;

use chor_circuits::{Value, is_error_cell};
use zeroize::Zeroizing;

use super::currency::currency;
use super::exponent::{self, is_scientific};
use super::words::{folded, is_word, trimmed};

const MINUS_BEFORE: [char; 2] = ['▲', '△'];
/// What stands for no cents, as in `12,-`.
const EVEN: [&str; 6] = [",-", ",–", ",--", ".-", ".–", ".--"];
const GROUPING: [char; 8] = [
    ' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’', '_', '\u{2007}',
];
const MINUS: [char; 4] = ['-', '−', '–', '－'];

/// What a column's cells are.
#[derive(Clone, PartialEq)]
pub(crate) enum Kind {
    Unsigned,
    Signed,
    Hex,
    /// Signed, and scaled by ten to this power.
    Decimal(usize),
    /// The words as they are written, and the number of each when folded.
    Choices(Vec<String>, HashMap<String, u64>),
}

/// What stands before the fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Mark {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

/// Why a cell has no value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Flaw {
    Empty,
    Erroneous,
    Control,
    NoChoice,
    NoNumber,
    /// It could be a number with the other decimal mark.
    Marks(Mark),
    Scientific,
    Percent,
    Negative,
    TooLarge(usize),
    TooPrecise(usize),
}

/// A number without its sign and currency.
pub(super) struct Amount<'a> {
    negative: bool,
    pub(super) body: &'a str,
    pub(super) currency: &'a str,
}

impl Kind {
    pub(crate) fn is_signed(&self) -> bool {
        matches!(self, Self::Signed | Self::Decimal(_))
    }

    pub(super) fn is_number(&self) -> bool {
        !matches!(self, Self::Hex | Self::Choices(..))
    }

    pub(super) fn scale(&self) -> usize {
        if let Self::Decimal(places) = self {
            *places
        } else {
            0
        }
    }

    /// The `bits` bits that `cell` stands for.
    pub(crate) fn read(&self, cell: &str, bits: usize, mark: Mark) -> Result<Value, Flaw> {
        if self.is_number()
            && self.scale() == 0
            && let Ok(number) = cell.parse::<u64>()
        {
            let fits = number
                .checked_shr((bits - usize::from(self.is_signed())) as u32)
                .unwrap_or(0)
                == 0;
            return if fits {
                Ok(Value::from_u64(number, bits))
            } else {
                Err(Flaw::TooLarge(bits))
            };
        }
        let cell = trimmed(cell);
        if let Some(number) = self.choice(cell) {
            return Ok(Value::from_u64(number, bits));
        }
        if self.is_number()
            && let Some(plain) = exponent::expand(cell, mark)
        {
            return self.number(&Amount::of(&plain?)?, bits, mark);
        }
        check_text(cell)?;
        let cell = cell.strip_prefix('\'').unwrap_or(cell);
        let hex = cell.strip_prefix("0x").or(cell.strip_prefix("0X"));
        let truth = ["false", "true"]
            .iter()
            .position(|word| cell.eq_ignore_ascii_case(word));
        match (self, hex, truth) {
            (Self::Choices(..), ..) => Err(Flaw::NoChoice),
            (Self::Unsigned, _, Some(truth)) if bits == 1 => Ok(Value::from_u64(truth as u64, 1)),
            (Self::Hex, ..) | (Self::Unsigned, Some(_), _) => {
                whole(&Zeroizing::new(["0x", hex.unwrap_or(cell)].concat()), bits)
            }
            _ => self.number(&Amount::of(cell)?, bits, mark),
        }
    }

    /// The text of an output. Decimals have a point, and all their places.
    pub(crate) fn show(&self, value: &Value) -> Zeroizing<String> {
        let text = Zeroizing::new(match self {
            Self::Hex => value.to_hex(),
            Self::Unsigned | Self::Choices(..) => value.to_decimal(),
            Self::Signed | Self::Decimal(_) => value.to_signed_decimal(),
        });
        let places @ 1.. = self.scale() else {
            return text;
        };
        let (sign, digits) = text.split_at(usize::from(text.starts_with('-')));
        let padded = Zeroizing::new(
            [
                "0".repeat((places + 1).saturating_sub(digits.len()))
                    .as_str(),
                digits,
            ]
            .concat(),
        );
        let (whole, fraction) = padded.split_at(padded.len() - places);
        Zeroizing::new([sign, whole, ".", fraction].concat())
    }

    /// The number that `value` stands for, unless it is too wide to add up or is no amount.
    pub(super) fn amount(&self, value: &Value) -> Option<i128> {
        let bits = value.width();
        let unsigned = i128::try_from(value.to_u128().filter(|_| self.is_number())?).ok()?;
        match self.is_signed() && value.bit(bits - 1) {
            true => Some(unsigned << (128 - bits) >> (128 - bits)),
            false => Some(unsigned),
        }
    }

    /// The number of the choice that `cell` is, if it is one.
    fn choice(&self, cell: &str) -> Option<u64> {
        let Self::Choices(words, numbers) = self else {
            return None;
        };
        let in_turkish = || words.iter().position(|word| is_word(cell, word));
        let number = numbers.get(&*folded(cell)).copied();
        number.or_else(|| in_turkish().map(|number| number as u64))
    }

    fn number(&self, amount: &Amount<'_>, bits: usize, mark: Mark) -> Result<Value, Flaw> {
        let (integer, fraction) = amount.split(mark).ok_or(Flaw::Marks(mark))?;
        let (fraction, places) = (
            fraction.trim_end_matches(|c| digit(c) == Some('0')),
            self.scale(),
        );
        let padding = places
            .checked_sub(fraction.chars().count())
            .ok_or(Flaw::TooPrecise(places))?;
        let mut text = Zeroizing::new(String::with_capacity(amount.body.len() + places + 2));
        text.push_str("-0");
        text.extend(
            integer
                .chars()
                .chain(fraction.chars())
                .filter_map(digit)
                .chain(std::iter::repeat_n('0', padding)),
        );
        match (
            amount.negative && text[1..].contains(|c| c != '0'),
            self.is_signed(),
        ) {
            (true, false) => Err(Flaw::Negative),
            (true, true) => Value::parse_signed(&text, bits).map_err(|_| Flaw::TooLarge(bits)),
            (false, signed) => {
                whole(&text[1..], bits).and_then(|value| match signed && value.bit(bits - 1) {
                    true => Err(Flaw::TooLarge(bits)),
                    false => Ok(value),
                })
            }
        }
    }
}

/// Refuses what stands in the place of a cell's text.
pub(super) fn check_text(cell: &str) -> Result<(), Flaw> {
    match cell {
        "" => Err(Flaw::Empty),
        _ if cell.contains(|c: char| c.is_control() && c != '\t') => Err(Flaw::Control),
        _ if is_error_cell(cell) => Err(Flaw::Erroneous),
        _ if is_scientific(cell) => Err(Flaw::Scientific),
        _ => Ok(()),
    }
}

impl<'a> Amount<'a> {
    /// Takes a sign and a currency off either end of `cell`, in any order.
    pub(super) fn of(cell: &'a str) -> Result<Self, Flaw> {
        let mut amount = Self {
            negative: false,
            body: cell,
            currency: "",
        };
        let mut signs = 0;
        while !amount.is_bare() {
            let body = amount.body.trim();
            let (minus, bracketed) = (
                (body.strip_prefix(MINUS).or(body.strip_suffix(MINUS)))
                    .or(body.strip_prefix(MINUS_BEFORE)),
                body.strip_prefix('(')
                    .and_then(|rest| rest.strip_suffix(')')),
            );
            if minus == Some("") && !amount.currency.is_empty() {
                // The format for accounts writes zero as a dash beside the currency.
                amount.body = "0";
            } else if let Some(rest) = EVEN.iter().find_map(|even| body.strip_suffix(even)) {
                amount.body = rest;
            } else if let Some((currency, rest)) =
                currency(body).filter(|_| amount.currency.is_empty())
            {
                (amount.currency, amount.body) = (currency, rest.trim());
            } else if let Some(rest) = minus.or(bracketed).or(body.strip_prefix('+')) {
                (amount.negative, amount.body, signs) =
                    (minus.or(bracketed).is_some(), rest.trim(), signs + 1);
            } else {
                return Err(if body.contains('%') {
                    Flaw::Percent
                } else {
                    Flaw::NoNumber
                });
            }
        }
        let known = |c: char| digit(c).is_some() || GROUPING.contains(&c) || ".,".contains(c);
        (signs <= 1 && amount.body.chars().all(known))
            .then_some(amount)
            .ok_or(Flaw::NoNumber)
    }

    fn is_bare(&self) -> bool {
        let inner = |c: char| digit(c).is_some() || ".,".contains(c);
        self.body.starts_with(inner) && self.body.ends_with(|c| digit(c).is_some())
    }

    /// The parts before and after `mark`, if the first is grouped as thousands are, or not at all.
    pub(super) fn split(&self, mark: Mark) -> Option<(&'a str, &'a str)> {
        let (integer, fraction) = self.body.split_once(mark.sign()).unwrap_or((self.body, ""));
        let separator = integer.chars().find(|c| digit(*c).is_none());
        let grouped = separator.is_none_or(|separator| {
            let groups = Vec::from_iter(integer.split(separator).map(|group| {
                group
                    .chars()
                    .map(digit)
                    .collect::<Option<Vec<_>>>()
                    .map(|digits| digits.len())
            }));
            // In India the groups before the last have two digits.
            let inner = &groups[1..groups.len() - 1];
            matches!(groups[..], [Some(1..=3), .., Some(3)])
                && !integer.starts_with('0')
                && [2, 3]
                    .iter()
                    .any(|&len| inner.iter().all(|group| *group == Some(len)))
        });
        (grouped && fraction.chars().all(|c| digit(c).is_some())).then_some((integer, fraction))
    }
}

impl Mark {
    pub(super) fn sign(self) -> char {
        if self == Self::Point { '.' } else { ',' }
    }
}

impl fmt::Display for Flaw {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Empty => f.write_str("is empty"),
            Self::Erroneous => f.write_str("holds a spreadsheet's error"),
            Self::Control => f.write_str("has a line break or a control character in it"),
            Self::NoChoice => f.write_str("is none of the choices"),
            Self::NoNumber => f.write_str("is not a number"),
            Self::Marks(Mark::Point) => {
                f.write_str("is not a number with a decimal point; see --decimal")
            }
            Self::Marks(Mark::Comma) => {
                f.write_str("is not a number with a decimal comma; see --decimal")
            }
            Self::Scientific => f.write_str(
                "is in scientific notation, which may have lost digits; save it again with all of them",
            ),
            Self::Percent => f.write_str("is a percentage; save it as a plain number"),
            Self::Negative => f.write_str("is negative, and its type is unsigned"),
            Self::TooLarge(bits) => write!(f, "is too large for its {bits} bits"),
            Self::TooPrecise(0) => f.write_str("has a fraction, and its type is whole numbers"),
            Self::TooPrecise(places) => write!(f, "has more than {places} decimal places"),
        }
    }
}

fn whole(text: &str, bits: usize) -> Result<Value, Flaw> {
    Value::parse(text, bits).map_err(|error| match error {
        chor_circuits::ValueError::TooWide { .. } | chor_circuits::ValueError::DecimalTooLong => {
            Flaw::TooLarge(bits)
        }
        _ => Flaw::NoNumber,
    })
}

/// A plain or a full-width digit, as a plain one.
fn digit(c: char) -> Option<char> {
    match c {
        '0'..='9' => Some(c),
        '０'..='９' => char::from_digit(c as u32 - '０' as u32, 10),
        _ => None,
    }
}
