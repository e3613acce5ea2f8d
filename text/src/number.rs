//! Amounts as people and spreadsheets write them: with a sign, a currency and groups of digits.

use crate::currency::currency;

const MINUS_BEFORE: [char; 2] = ['▲', '△'];
/// What stands for no cents, as in `12,-`.
const EVEN: [&str; 6] = [",-", ",–", ",--", ".-", ".–", ".--"];
const GROUPING: [char; 8] = [
    ' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’', '_', '\u{2007}',
];
const MINUS: [char; 4] = ['-', '−', '–', '－'];

const PER_CENT: &str = "%";

/// What stands before the fraction.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Mark {
    /// 1,234.5
    #[default]
    Point,
    /// 1.234,5
    Comma,
}

/// A number, taken apart from its sign and its unit.
pub struct Amount<'a> {
    /// Whether it has a minus sign, or is in brackets.
    pub negative: bool,
    /// Its digits, and the marks between them.
    pub body: &'a str,
    /// Its currency or per cent sign, or nothing.
    pub unit: &'a str,
}

impl<'a> Amount<'a> {
    /// Takes a sign and a unit off either end of `text`, in any order. `None` if it is no number.
    pub fn of(text: &'a str) -> Option<Self> {
        let mut amount = Self {
            negative: false,
            body: text,
            unit: "",
        };
        let mut signs = 0;
        while !amount.is_bare() {
            let body = amount.body.trim();
            let minus = body.strip_prefix(MINUS).or(body.strip_suffix(MINUS));
            let minus = minus.or(body.strip_prefix(MINUS_BEFORE));
            let bracketed = body
                .strip_prefix('(')
                .and_then(|rest| rest.strip_suffix(')'));
            if minus == Some("") && !amount.unit.is_empty() {
                // The format for accounts writes zero as a dash beside the currency.
                amount.body = "0";
            } else if let Some(rest) = EVEN.iter().find_map(|even| body.strip_suffix(even)) {
                amount.body = rest;
            } else if let Some((unit, rest)) = unit(body).filter(|_| amount.unit.is_empty()) {
                amount.unit = unit;
                amount.body = rest.trim();
            } else {
                amount.negative = minus.or(bracketed).is_some();
                amount.body = minus.or(bracketed).or(body.strip_prefix('+'))?.trim();
                signs += 1;
            }
        }
        let is_known = |c: char| digit(c).is_some() || GROUPING.contains(&c) || ".,".contains(c);
        (signs <= 1 && amount.body.chars().all(is_known)).then_some(amount)
    }

    /// Whether it counts hundredths.
    pub fn is_percentage(&self) -> bool {
        self.unit == PER_CENT
    }

    fn is_bare(&self) -> bool {
        let inner = |c: char| digit(c).is_some() || ".,".contains(c);
        self.body.starts_with(inner) && self.body.ends_with(|c| digit(c).is_some())
    }

    /// The parts before and after `mark`, if the first is grouped as thousands are, or not at all.
    pub fn split(&self, mark: Mark) -> Option<(&'a str, &'a str)> {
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
    /// The character.
    pub fn sign(self) -> char {
        if self == Self::Point { '.' } else { ',' }
    }
}

/// A plain or a full-width digit, as a plain one.
pub fn digit(c: char) -> Option<char> {
    match c {
        '0'..='9' => Some(c),
        '０'..='９' => char::from_digit(c as u32 - '０' as u32, 10),
        _ => None,
    }
}

/// The unit at either end of `text`, and the rest. Turkish puts the per cent sign first.
fn unit(text: &str) -> Option<(&str, &str)> {
    let signs = ['%', '％'];
    let percentage = text.strip_suffix(signs).or(text.strip_prefix(signs));
    percentage
        .map(|rest| (PER_CENT, rest))
        .or_else(|| currency(text))
}
