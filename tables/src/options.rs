//! The options with which a table's owner says how to read it.

use std::ops::RangeInclusive;
use std::str::FromStr;

use crate::Mark;

/// What a table's owner says of it, where a guess would otherwise decide. Start from the default.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// A column's name, and another heading that it may have.
    pub aliases: Vec<(String, String)>,
    /// The decimal mark.
    pub mark: Option<Mark>,
    /// What comes first in a date that ends in its year.
    pub date_order: Option<DateOrder>,
    /// Whether a number with too many places is rounded to the nearest, and halves away from zero.
    pub round: bool,
    /// The encoding, unless the file shows that it is Unicode.
    pub encoding: Option<Encoding>,
    /// Whether `encoding` holds even for a file that is valid UTF-8.
    pub force_encoding: bool,
    /// The character between cells, which must be one of ASCII.
    pub separator: Option<u8>,
    /// Whether quotes are plain text.
    pub no_quotes: bool,
    /// The name of a workbook's sheet, or its number from 1.
    pub sheet: Option<String>,
    /// The row of the headings, from 1.
    pub heading_row: Option<usize>,
    /// The rows that are left out.
    pub skipped: RowSet,
    /// The rows that are data as they stand, whatever they look like.
    pub kept: RowSet,
    /// The words that stand for a missing key.
    pub null_words: Vec<String>,
    /// Whether words such as `NULL` and `NA` are real keys, unless they are in `null_words`.
    pub no_other_nulls: bool,
}

/// A text's encoding. It is parsed from a label such as `windows-1252`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Encoding(pub(crate) &'static encoding_rs::Encoding);

/// Some rows, by the numbers that a spreadsheet shows. It is parsed from a text such as `7,10-12`, or `all`.
#[derive(Clone, Debug, Default)]
pub struct RowSet(Vec<RangeInclusive<usize>>);

impl FromStr for Encoding {
    type Err = &'static str;

    fn from_str(label: &str) -> Result<Self, Self::Err> {
        let advice =
            "give a label such as utf-8, windows-1252, latin2, macintosh, shift_jis or gbk";
        chor_text::encoding::by_label(label).map(Self).ok_or(advice)
    }
}

impl RowSet {
    pub(crate) fn contains(&self, row: usize) -> bool {
        self.0.iter().any(|range| range.contains(&row))
    }

    /// Adds the rows of `other`.
    pub fn extend(&mut self, other: &Self) {
        self.0.extend_from_slice(&other.0);
    }

    /// Adds a `row` that comes after all the others.
    pub(crate) fn push(&mut self, row: usize) {
        match self.0.last_mut() {
            Some(last) if last.end() + 1 == row => *last = *last.start()..=row,
            _ => self.0.push(row..=row),
        }
    }

    /// How many rows it has. One that was added twice counts twice.
    pub fn count(&self) -> usize {
        let counts = self.0.iter().map(|range| range.end() - range.start() + 1);
        counts.fold(0, usize::saturating_add)
    }

    /// Each run of rows, as `7` or `7-9`.
    pub fn runs(&self) -> Vec<String> {
        let run = |range: &RangeInclusive<usize>| match range.start() == range.end() {
            true => range.start().to_string(),
            false => format!("{}-{}", range.start(), range.end()),
        };
        self.0.iter().map(run).collect()
    }
}

impl FromStr for RowSet {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let range = |part: &str| {
            if part.trim() == "all" {
                return Some(1..=usize::MAX);
            }
            let (first, last) = part.split_once('-').unwrap_or((part, part));
            let first = first.trim().parse().ok()?;
            let last = last.trim().parse().ok()?;
            (1 <= first && first <= last).then_some(first..=last)
        };
        let ranges = text.split(',').map(range).collect::<Option<_>>();
        ranges
            .map(Self)
            .ok_or("give rows by their numbers from 1, as in 7 or 7,10-12, or `all`")
    }
}

/// Which comes first in a date such as `01/02/2026`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DateOrder {
    /// That is 1 February.
    DayFirst,
    /// That is 2 January.
    MonthFirst,
}
