//! Parsing one number of a value file, and explaining the usual mistakes.

use chor_text::mistakes::{self, Mistake};

use super::{Value, ValueError};

/// Whether `cell` is what a spreadsheet saves in place of a value, such as `#N/A`, `#WERT!` or `####`.
pub fn is_error_cell(cell: &str) -> bool {
    chor_text::error_cells::is_error_cell(cell)
}

/// A number without a sign.
pub(super) fn parse(text: &str, width: usize) -> Result<Value, ValueError> {
    let explained = |mistake: Mistake| ValueError::mistaken(mistake.found, mistake.advice);
    match Value::parse(text, width) {
        Err(error @ (ValueError::NotANumber | ValueError::NotHexadecimal)) => {
            match mistakes::without_exponent(text.trim()) {
                Some(digits) => Value::parse(&digits.map_err(explained)?, width),
                None => Err(mistakes::diagnose(text.trim()).map_or(error, explained)),
            }
        }
        result => result,
    }
}
