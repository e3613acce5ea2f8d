//! Parses one cell to its exact value, or refuses it. No error quotes the cell.

use chor_circuits::{Value, ValueError};
use chor_text::error_cells::is_error_cell;
use chor_text::exponent::Scientific;
use chor_text::number::{Amount, Mark, digit};
use zeroize::Zeroizing;

use crate::flaw::Flaw;
use crate::words::{composed, has_byte, trimmed};
use crate::{Cell, Column, DateOrder, Error, Kind, date};

/// Words that mean a missing value, as an empty cell does. They do not apply in a column of text.
const NULL_WORDS: [&str; 5] = ["NA", "N/A", "NULL", "NaN", "\\N"];

/// How a column's cells are written, where a single cell could be read in two ways.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Style {
    pub(crate) mark: Mark,
    /// The order of day and month. If `None`, only unambiguous dates are read.
    pub(crate) order: Option<DateOrder>,
    /// Whether a number with too many places is rounded to the nearest, and not refused.
    pub(crate) round: bool,
}

impl Column {
    pub(crate) fn read(&self, cell: &str, style: Style) -> Result<Cell, Flaw> {
        if let Some(number) = self.plain_integer(cell) {
            return self.fitted(number.into()).map(Cell::Number);
        }
        let cell = trimmed(cell);
        if let Kind::Choices(choices) = &self.kind
            && let Some(number) = choices.number_of(cell)
        {
            return self.fitted(number.into()).map(Cell::Number);
        }
        if self.nullable && (cell.is_empty() || self.kind != Kind::Text && is_null_word(cell)) {
            return Ok(Cell::Null);
        }
        match self.kind {
            Kind::Text => self.text(cell),
            _ => self.number(cell, style).map(Cell::Number),
        }
    }

    /// The number in `cell`, if the column has integers and the cell is one in every style. It may not fit.
    pub(crate) fn plain_integer(&self, cell: &str) -> Option<u64> {
        match self.kind {
            Kind::Unsigned | Kind::Signed => cell.parse().ok(),
            _ => None,
        }
    }

    fn text(&self, cell: &str) -> Result<Cell, Flaw> {
        let text = composed(cell);
        match text.len() {
            0 => Err(Flaw::Empty),
            len if len > self.bits / 8 => Err(Flaw::TooLong(self.bits / 8)),
            _ => Ok(Cell::Text(text)),
        }
    }

    fn number(&self, cell: &str, style: Style) -> Result<Value, Flaw> {
        if self.kind.is_amount()
            && let Some(number) = Scientific::of(cell)
        {
            return self.scientific(&number, style);
        }
        check_text(cell)?;
        let cell = cell.strip_prefix('\'').unwrap_or(cell);
        let hex = cell.strip_prefix("0x").or(cell.strip_prefix("0X"));
        let truth = ["false", "true"]
            .iter()
            .position(|word| cell.eq_ignore_ascii_case(word));
        match (&self.kind, hex, truth) {
            (Kind::Choices(_), ..) => Err(Flaw::NoChoice),
            (Kind::Date, ..) => self.fitted(date::read(cell, style.order)?.into()),
            (Kind::Unsigned, _, Some(truth)) if self.bits == 1 => self.fitted(truth as i128),
            (Kind::Hex, ..) | (Kind::Unsigned, Some(_), _) => {
                self.whole(&Zeroizing::new(["0x", hex.unwrap_or(cell)].concat()))
            }
            _ => self.amount(cell, style),
        }
    }

    fn scientific(&self, number: &Scientific<'_>, style: Style) -> Result<Value, Flaw> {
        if !number.has_all_digits() && !number.is_round() {
            return Err(Flaw::Scientific);
        }
        if number.mark.is_some_and(|mark| mark != style.mark) {
            return Err(Flaw::Marks(style.mark));
        }
        let [whole, fraction] = number.written_out();
        self.scaled(
            number.sign == "-",
            &whole,
            &fraction,
            self.kind.scale(),
            style,
        )
    }

    fn amount(&self, cell: &str, style: Style) -> Result<Value, Flaw> {
        let amount = Amount::of(cell).ok_or(Flaw::NoNumber)?;
        let (whole, fraction) = amount.split(style.mark).ok_or(Flaw::Marks(style.mark))?;
        let places = match amount.is_percentage() {
            true => self.kind.scale().checked_sub(2).ok_or(Flaw::Percent)?,
            false => self.kind.scale(),
        };
        self.scaled(amount.negative, whole, fraction, places, style)
    }

    /// The number with these `whole` and `fraction` digits, times ten to the power of `places`.
    fn scaled(
        &self,
        negative: bool,
        whole: &str,
        fraction: &str,
        places: usize,
        style: Style,
    ) -> Result<Value, Flaw> {
        let mut fraction = fraction.chars().filter_map(digit);
        let mut text = Zeroizing::new(Vec::with_capacity(whole.len() + places + 2));
        text.extend(b"-0");
        text.extend(whole.chars().filter_map(digit).map(|digit| digit as u8));
        text.extend((0..places).map(|_| fraction.next().unwrap_or('0') as u8));
        let rounds_up = fraction.clone().next() >= Some('5');
        if fraction.any(|digit| digit != '0') && !style.round {
            return Err(Flaw::TooPrecise(self.kind.scale()));
        }
        if rounds_up {
            increment(&mut text[1..]);
        }
        let text = str::from_utf8(&text).map_err(|_| Flaw::NoNumber)?;
        let too_large = Flaw::TooLarge(self.bits);
        match (
            negative && text[1..].contains(|c| c != '0'),
            self.kind.is_signed(),
        ) {
            (true, false) => Err(Flaw::Negative),
            (true, true) => Value::parse_signed(text, self.bits).map_err(|_| too_large),
            (false, signed) => {
                let value = self.whole(&text[1..])?;
                let looks_negative = signed && value.bit(self.bits - 1);
                (!looks_negative).then_some(value).ok_or(too_large)
            }
        }
    }

    fn whole(&self, text: &str) -> Result<Value, Flaw> {
        Value::parse(text, self.bits).map_err(|error| match error {
            ValueError::TooWide { .. } | ValueError::DecimalTooLong => Flaw::TooLarge(self.bits),
            _ => Flaw::NoNumber,
        })
    }

    /// Whether the column's bits can hold `number`.
    pub(crate) fn fits(&self, number: i128) -> bool {
        let signed = self.kind.is_signed();
        let above = number >> (self.bits - usize::from(signed)).min(127);
        above == 0 || signed && above == -1
    }

    /// `number` in the column's bits.
    pub(crate) fn fitted(&self, number: i128) -> Result<Value, Flaw> {
        if !self.fits(number) {
            return Err(Flaw::TooLarge(self.bits));
        }
        Ok(match self.bits <= 128 || number >= 0 {
            true => Value::from_u128(number as u128, self.bits),
            false => Value::from_bits((0..self.bits).map(|bit| number >> bit.min(127) & 1 == 1)),
        })
    }
}

pub(crate) fn is_null_word(cell: &str) -> bool {
    NULL_WORDS
        .iter()
        .any(|word| cell.eq_ignore_ascii_case(word))
}

/// Refuses a cell that is empty, has control characters, is a spreadsheet's error or is in scientific notation.
pub(crate) fn check_text(cell: &str) -> Result<(), Flaw> {
    match cell {
        "" => Err(Flaw::Empty),
        _ if has_control_character(cell) => Err(Flaw::Control),
        _ if is_error_cell(cell) => Err(Flaw::Erroneous),
        _ if Scientific::of(cell).is_some_and(|number| number.is_unmistakable()) => {
            Err(Flaw::Scientific)
        }
        _ => Ok(()),
    }
}

/// Whether `cell` has a control character other than a tab.
fn has_control_character(cell: &str) -> bool {
    match cell.is_ascii() {
        true => has_byte(cell, |byte| byte.is_ascii_control() && byte != b'\t'),
        false => cell.contains(|c: char| c.is_control() && c != '\t'),
    }
}

/// Adds one to decimal `digits` that start with a 0.
fn increment(digits: &mut [u8]) {
    for digit in digits.iter_mut().rev() {
        if *digit < b'9' {
            *digit += 1;
            return;
        }
        *digit = b'0';
    }
}

impl Column {
    /// Reads one value on its own, with a decimal point, and with a date's year first. The error
    /// follows the words "the value".
    pub fn parse(&self, text: &str) -> Result<Cell, Error> {
        self.check()?;
        self.read(text, Style::default()).map_err(Error::new)
    }
}
