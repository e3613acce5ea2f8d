//! Numbers with an exponent, which are read only where none of their digits can have been lost.

use zeroize::Zeroizing;

use super::cell::{Flaw, Mark};

/// A spreadsheet writes a number with more digits than this before its point in short, rounded form.
const MOST_PLAIN_DIGITS: i32 = 11;
/// Programs write round numbers as `1e+05` or `2.5e6`. A rounded form shows more digits than this.
const ROUND_DIGITS: i32 = 2;

/// The parts of a number such as `-1.5E+03`.
struct Scientific<'a> {
    sign: &'a str,
    whole: &'a str,
    mark: Option<char>,
    fraction: &'a str,
    exponent: &'a str,
}

/// Whether `cell` is as `1.23457E+15`. With neither a mark nor a sign in its exponent it may be
/// hexadecimal, or someone's code.
pub(super) fn is_scientific(cell: &str) -> bool {
    Scientific::of(cell)
        .is_some_and(|number| number.mark.is_some() || number.exponent.starts_with(['+', '-']))
}

/// `cell` written out in full with this decimal `mark`, if it has an exponent.
pub(super) fn expand(cell: &str, mark: Mark) -> Option<Result<Zeroizing<String>, Flaw>> {
    Scientific::of(cell).map(|number| number.expand(mark))
}

impl<'a> Scientific<'a> {
    fn of(cell: &'a str) -> Option<Self> {
        let (mantissa, exponent) = cell.rsplit_once(['E', 'e'])?;
        let (sign, digits) = mantissa.split_at(usize::from(mantissa.starts_with(['-', '+'])));
        let (whole, fraction) = digits.split_once(['.', ',']).unwrap_or((digits, ""));
        let power = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
        let has_digits = whole.len() + fraction.len() > 0 && !power.is_empty();
        let mut bytes = whole.bytes().chain(fraction.bytes()).chain(power.bytes());
        (has_digits && bytes.all(|byte| byte.is_ascii_digit())).then(|| Self {
            sign,
            whole,
            mark: digits.chars().nth(whole.len()),
            fraction,
            exponent,
        })
    }

    fn expand(&self, mark: Mark) -> Result<Zeroizing<String>, Flaw> {
        let exponent = self.exponent.parse::<i16>().map_err(|_| Flaw::Scientific)?;
        let digits = Zeroizing::new([self.whole, self.fraction].concat());
        let written = digits.len() as i32;
        let before_mark = self.whole.len() as i32 + i32::from(exponent);
        let is_round = written <= ROUND_DIGITS && before_mark <= MOST_PLAIN_DIGITS;
        let is_zero = digits.bytes().all(|digit| digit == b'0');
        if before_mark > written && !is_round && !is_zero {
            return Err(Flaw::Scientific);
        }
        if self.mark.is_some_and(|own| own != mark.sign()) {
            return Err(Flaw::Marks(mark));
        }
        let zeros = |count: i32| "0".repeat(count.max(0) as usize);
        let (whole, fraction) = digits.split_at(before_mark.clamp(0, written) as usize);
        let parts = [
            self.sign,
            whole,
            &zeros(before_mark - written),
            &mark.sign().to_string(),
            &zeros(-before_mark),
            fraction,
            "0",
        ];
        Ok(Zeroizing::new(parts.concat()))
    }
}
