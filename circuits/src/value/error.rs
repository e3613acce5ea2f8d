//! What can be wrong with a value.

/// Why text or bytes are not a [`Value`](super::Value). It never holds any part of them.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ValueError {
    /// There are no digits.
    #[error("the value has no digits")]
    Empty,
    /// The text starts with a minus sign.
    #[error("the value is negative; write its two's complement in 0x hexadecimal")]
    Negative,
    /// The text is neither hexadecimal nor decimal.
    #[error("the value is not one whole number in decimal or 0x hexadecimal")]
    NotANumber,
    /// Something other than hexadecimal digits follows `0x`.
    #[error("the value has a character after 0x that is not a hexadecimal digit")]
    NotHexadecimal,
    /// The text has hexadecimal digits but no `0x`.
    #[error("the value is not decimal; if it is hexadecimal, put 0x before it")]
    MissingPrefix,
    /// A decimal number has more than 100,000 digits.
    #[error("the value has more than {MAX_DECIMAL_DIGITS} decimal digits; write it in hexadecimal")]
    DecimalTooLong,
    /// The number needs more bits than the value has.
    #[error("the value does not fit in {width} bit{}", crate::plural(*width))]
    #[non_exhaustive]
    TooWide {
        /// The bits available.
        width: usize,
    },
    /// A negative number is below the least that the value's bits hold in two's complement.
    #[error("the negative value does not fit in {width} bit{}", crate::plural(*width))]
    #[non_exhaustive]
    TooNegative {
        /// The bits available.
        width: usize,
    },
    /// The text is recognisably something other than one whole number, such as a heading.
    #[error("{found}; {advice}")]
    #[non_exhaustive]
    Mistaken {
        /// What it is.
        found: &'static str,
        /// What to do about it.
        advice: &'static str,
    },
}

impl ValueError {
    pub(super) fn mistaken(found: &'static str, advice: &'static str) -> Self {
        Self::Mistaken { found, advice }
    }
}

/// Converting from decimal takes quadratic time, so its length is bounded.
pub(super) const MAX_DECIMAL_DIGITS: usize = 100_000;
