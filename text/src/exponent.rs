//! Numbers with an exponent. A spreadsheet rounds a long number to show it so, and saves it as shown.

use zeroize::Zeroizing;

use crate::number::Mark;

/// A spreadsheet shortens a number to a rounded scientific form if it has more digits than this before its point.
const MOST_PLAIN_DIGITS: i32 = 11;
/// Programs write round numbers as `1e+05` or `2.5e6`. A rounded form shows more digits than this.
const ROUND_DIGITS: usize = 2;

/// The parts of a number such as `-1.5E+03`.
pub struct Scientific<'a> {
    /// `-`, `+` or nothing.
    pub sign: &'a str,
    whole: &'a str,
    /// The decimal mark, if it has one.
    pub mark: Option<Mark>,
    fraction: &'a str,
    has_signed_exponent: bool,
    /// How many digits stand before the mark once it is written out.
    places_before_mark: i32,
}

impl<'a> Scientific<'a> {
    /// `None` if `text` is no such number.
    pub fn of(text: &'a str) -> Option<Self> {
        // Most words are ruled out here, without a search.
        if !text.ends_with(|c: char| c.is_ascii_digit()) {
            return None;
        }
        let (mantissa, exponent) = text.rsplit_once(['E', 'e'])?;
        let (sign, digits) = mantissa.split_at(usize::from(mantissa.starts_with(['-', '+'])));
        let (whole, fraction) = digits.split_once(['.', ',']).unwrap_or((digits, ""));
        let power = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
        let has_digits = whole.len() + fraction.len() > 0 && !power.is_empty();
        let mut bytes = whole.bytes().chain(fraction.bytes()).chain(power.bytes());
        if !has_digits || !bytes.all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        // No value has so many digits that a larger exponent would make a difference.
        let size = power
            .parse::<i32>()
            .map_or(1 << 17, |size| size.min(1 << 17));
        let shift = if exponent.starts_with('-') {
            -size
        } else {
            size
        };
        let mark = digits.chars().nth(whole.len());
        Some(Self {
            sign,
            whole,
            mark: mark.map(|mark| {
                if mark == '.' {
                    Mark::Point
                } else {
                    Mark::Comma
                }
            }),
            fraction,
            has_signed_exponent: power.len() < exponent.len(),
            places_before_mark: whole.len() as i32 + shift,
        })
    }

    /// Whether it is surely a number. One such as `12e3` may be hexadecimal, or someone's code.
    pub fn is_unmistakable(&self) -> bool {
        self.mark.is_some() || self.has_signed_exponent
    }

    /// Whether its digits reach down to the units, so that none of those can have been lost.
    pub fn has_all_digits(&self) -> bool {
        self.places_before_mark <= self.written() as i32
    }

    /// Whether it is a round number, and too small for a spreadsheet to have shortened it.
    pub fn is_round(&self) -> bool {
        let mut digits = self.whole.bytes().chain(self.fraction.bytes());
        let is_short = self.written() <= ROUND_DIGITS || digits.all(|digit| digit == b'0');
        is_short && self.places_before_mark <= MOST_PLAIN_DIGITS
    }

    /// The digits before and after the mark, once it is written out. Neither is empty.
    pub fn written_out(&self) -> [Zeroizing<String>; 2] {
        let digits = Zeroizing::new([self.whole, self.fraction].concat());
        let before = self.places_before_mark;
        let zeros = |count: i32| "0".repeat(count.max(0) as usize);
        let (whole, fraction) = digits.split_at(before.clamp(0, digits.len() as i32) as usize);
        let lead = if whole.is_empty() { "0" } else { "" };
        [
            [lead, whole, &zeros(before - digits.len() as i32)].concat(),
            [&zeros(-before), fraction, "0"].concat(),
        ]
        .map(Zeroizing::new)
    }

    fn written(&self) -> usize {
        self.whole.len() + self.fraction.len()
    }
}
