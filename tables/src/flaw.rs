//! Why a cell has no value, in words that do not quote it.

use std::fmt;

use chor_text::number::Mark;

use crate::DateOrder;

/// Why a cell has no value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Flaw {
    Empty,
    Erroneous,
    Control,
    NoChoice,
    NoNumber,
    NoDate,
    TimeOfDay,
    /// It could be a number with the other decimal mark.
    Marks(Mark),
    /// It could be a date with its day and month the other way round.
    Order(Option<DateOrder>),
    Scientific,
    Percent,
    Negative,
    TooLarge(usize),
    TooLong(usize),
    TooPrecise(usize),
}

impl fmt::Display for Flaw {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Empty => "is empty",
            Self::Erroneous => "holds a spreadsheet's error",
            Self::Control => "has a line break or a control character in it",
            Self::NoChoice => "is none of the choices",
            Self::NoNumber => "is not a number",
            Self::NoDate => "is not a date with a year of four digits, such as 2026-12-20",
            Self::TimeOfDay => "has a time of day, and its type is dates",
            Self::Marks(Mark::Point) => "is not a number with a decimal point; see --decimal",
            Self::Marks(Mark::Comma) => "is not a number with a decimal comma; see --decimal",
            Self::Order(None) => {
                "may have its day or its month first, and no other cell settles it; \
                 give --date-order day-first or --date-order month-first"
            }
            Self::Order(Some(DateOrder::DayFirst)) => "is not a date with its day first; see --date-order",
            Self::Order(Some(_)) => "is not a date with its month first; see --date-order",
            Self::Scientific => {
                "is in scientific notation, which may have lost digits; save it again with all of them"
            }
            Self::Percent => "is a percentage, which takes a type with two decimal places or more",
            Self::Negative => "is negative, and its type is unsigned",
            Self::TooLarge(bits) => return write!(f, "is too large for its {bits} bits"),
            Self::TooLong(bytes) => return write!(f, "is longer than its {bytes} bytes"),
            Self::TooPrecise(0) => "has a fraction, and its type is whole numbers; see --round",
            Self::TooPrecise(places) => {
                return write!(f, "has more than {places} decimal places; see --round");
            }
        })
    }
}
