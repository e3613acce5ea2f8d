//! Explains why a number is refused, in a file that has one number on each line.
//!
//! Such a file is read a line at a time, so no other cell can settle what a mark means. It has
//! whole numbers alone.

use zeroize::Zeroizing;

use crate::exponent::Scientific;

/// What stands between the groups of three digits, in one country or another.
const THOUSANDS: [char; 7] = [',', '.', ' ', '\'', '’', '\u{a0}', '\u{202f}'];
const NO_NUMBER: [&str; 11] = [
    "nan", "inf", "infinity", "n/a", "na", "n.a.", "null", "none", "nil", "\\n", "?",
];

/// What is wrong with a number, and what to do about it.
pub struct Mistake {
    /// What the text is.
    pub found: &'static str,
    /// What to write in its place.
    pub advice: &'static str,
}

/// The digits of a whole number that has an exponent and has lost none of them. `None` if there is no exponent.
pub fn without_exponent(text: &str) -> Option<Result<Zeroizing<String>, Mistake>> {
    let number = Scientific::of(text).filter(|number| number.sign.is_empty())?;
    if !number.has_all_digits() {
        return Some(Err(Mistake {
            found: "the value has an exponent in place of its last digits, which may be lost",
            advice: "save the column as whole numbers or as text",
        }));
    }
    let [whole, fraction] = number.written_out();
    Some(match fraction.bytes().all(|digit| digit == b'0') {
        true => Ok(whole),
        false => Err(Mistake {
            found: "the value has an exponent, and is not a whole number",
            advice: SCALE,
        }),
    })
}

const SCALE: &str = "values are whole numbers, so scale them, as to cents";
const ONE_COLUMN: &str = "give each input a file of its own, with one value a line";
const DIGITS_ONLY: &str = "write the digits alone";

/// What is wrong with `text`, if it is a usual mistake.
pub fn diagnose(text: &str) -> Option<Mistake> {
    let parts = Vec::from_iter(text.split(THOUSANDS));
    let numeric =
        parts.iter().all(|part| is_digits(part)) || is_digits(text.strip_prefix('.').unwrap_or(""));
    let marks = Vec::from_iter(text.matches(THOUSANDS));
    let grouped = parts[0].len() <= 3
        && !parts[0].starts_with('0')
        && parts[1..].iter().all(|part| (2..=3).contains(&part.len()))
        && parts.last().is_some_and(|last| last.len() == 3)
        && marks.iter().all(|mark| *mark == marks[0]);
    let (found, advice) = match (numeric, grouped, &marks[..]) {
        (true, true, ["."]) => (
            "the value has a decimal point or a thousands separator",
            "write a whole number, with its digits alone",
        ),
        (true, true, [","]) => (
            "the value has a thousands separator or a decimal comma, or there is a second column",
            "write one whole number, with its digits alone",
        ),
        (true, true, _) => ("the value has a thousands separator", DIGITS_ONLY),
        (true, _, ["."]) => ("the value has a decimal point", SCALE),
        (true, _, [","]) => (
            "there is a second column, or the value has a decimal comma",
            "give one whole number a line, and each input a file of its own",
        ),
        (true, _, [first, .., last]) if first != last && [".", ","].contains(last) => (
            "the value has a thousands separator, and a decimal point or comma",
            SCALE,
        ),
        _ if is_no_number(text) => (
            "the value is missing or no number, like NaN or n/a",
            "fill it in, or take its row out of every party's file",
        ),
        _ if text.starts_with("```") => ("this is a Markdown code fence", "delete the line"),
        _ if text.contains(|c: char| c.is_numeric() && !c.is_ascii()) => (
            "the value has digits of another script or width",
            "type them as 0 to 9",
        ),
        _ if !text.contains(|c: char| c.is_ascii_digit()) => return None,
        _ if text.contains(['$', '€', '£', '¥', '₹', '%']) => {
            ("the value has a currency or per cent sign", DIGITS_ONLY)
        }
        _ if text.starts_with('(') && text.ends_with(')') => (
            "the value is in brackets",
            "write a negative number with a minus sign",
        ),
        _ if text.contains([',', ';', '\t', '|']) => ("there is a second column", ONE_COLUMN),
        _ if text.contains(' ') && text.split_whitespace().all(starts_with_digit) => {
            ("there is a second column", ONE_COLUMN)
        }
        _ if text.contains(' ') => ("there is a word beside the number", DIGITS_ONLY),
        _ => return None,
    };
    Some(Mistake { found, advice })
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Whether every cell starts with a word, which is neither hexadecimal nor stands for a number.
pub fn is_heading(text: &str) -> bool {
    let is_words = |cell: &str| {
        cell.trim()
            .trim_matches('"')
            .starts_with(char::is_alphabetic)
    };
    let is_hex = text.bytes().all(|byte| byte.is_ascii_hexdigit());
    let mut cells = text.split([',', ';', '\t']).filter(|cell| !cell.is_empty());
    cells.all(is_words) && !is_hex && !is_no_number(text)
}

fn is_no_number(text: &str) -> bool {
    NO_NUMBER.iter().any(|word| text.eq_ignore_ascii_case(word))
}

fn starts_with_digit(text: &str) -> bool {
    let unsigned = text.trim_start_matches(['-', '−', '+', '"']);
    unsigned.starts_with(|c: char| c.is_ascii_digit())
}
