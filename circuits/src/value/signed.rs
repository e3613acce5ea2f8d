//! Two's complement, and decimal text.

use zeroize::Zeroizing;

use super::{Value, ValueError, cell, top_mask};

/// Nineteen digits fit in a word.
const GROUP: u128 = 10_u128.pow(19);

impl Value {
    /// Like [`parse`](Self::parse), with a sign. A negative number, down to −2^(width − 1), becomes its
    /// two's complement. An exponent, as in `1.25E+02`, is accepted if all the digits are there.
    ///
    /// ```
    /// use chor_circuits::Value;
    ///
    /// let value = Value::parse_signed("-5", 8)?;
    /// assert_eq!([value.to_decimal(), value.to_signed_decimal()], ["251", "-5"]);
    /// assert!(Value::parse_signed("-129", 8).is_err());
    /// # Ok::<(), chor_circuits::ValueError>(())
    /// ```
    pub fn parse_signed(text: &str, width: usize) -> Result<Self, ValueError> {
        let text = text.trim();
        let mut chars = text.chars();
        if matches!(chars.next(), Some('-' | '−' | '+'))
            && chars.next().is_some_and(char::is_whitespace)
        {
            let found = "there is a space after the sign, as in a list";
            return Err(ValueError::mistaken(found, "delete the sign or the space"));
        }
        let Some(magnitude) = text.strip_prefix(['-', '−']) else {
            return cell::parse(text.strip_prefix('+').unwrap_or(text), width);
        };
        let too_negative = ValueError::TooNegative { width };
        let value = match cell::parse(magnitude, width) {
            Err(ValueError::TooWide { .. }) => return Err(too_negative),
            Err(ValueError::Negative) => return Err(ValueError::NotANumber),
            magnitude => magnitude?.negated(),
        };
        match value.is_negative() || value == Self::zero(width) {
            true => Ok(value),
            false => Err(too_negative),
        }
    }

    /// The number in decimal. The time grows with the square of the width.
    pub fn to_decimal(&self) -> String {
        self.decimal(false)
    }

    /// As [`to_decimal`](Self::to_decimal), with the bits read as two's complement.
    pub fn to_signed_decimal(&self) -> String {
        match self.is_negative() {
            true => self.negated().decimal(true),
            false => self.decimal(false),
        }
    }

    fn is_negative(&self) -> bool {
        self.bit(self.width.wrapping_sub(1))
    }

    fn negated(&self) -> Self {
        let mut negated = self.clone();
        let mut carry = true;
        for word in &mut negated.words {
            (*word, carry) = (!*word).overflowing_add(carry.into());
        }
        if let Some(top) = negated.words.last_mut() {
            *top &= top_mask(self.width);
        }
        negated
    }

    fn decimal(&self, minus: bool) -> String {
        let mut words = Zeroizing::new(self.words.clone());
        // Lowest first, in a buffer that never grows and so leaves no copies.
        let mut digits = Zeroizing::new(Vec::with_capacity(20 * words.len() + 20));
        while !words.is_empty() {
            let mut rest = 0;
            for word in words.iter_mut().rev() {
                let dividend = u128::from(rest) << 64 | u128::from(*word);
                *word = (dividend / GROUP) as u64;
                rest = (dividend % GROUP) as u64;
            }
            digits.extend((0..19).map(|place| (rest / 10_u64.pow(place) % 10) as u8));
            while words.pop_if(|top| *top == 0).is_some() {}
        }
        while digits.pop_if(|top| *top == 0).is_some() {}
        let mut text = String::with_capacity(digits.len() + 1);
        text.extend(minus.then_some('-'));
        text.extend(digits.is_empty().then_some('0'));
        text.extend(digits.iter().rev().map(|digit| char::from(b'0' + digit)));
        text
    }
}
