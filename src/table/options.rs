//! What a table's owner says of it, where a guess would otherwise decide.

use std::ops::RangeInclusive;
use std::str::FromStr;

use encoding_rs::Encoding;

use super::Mark;

#[derive(Clone, Default)]
pub(crate) struct Options {
    /// A column's name, and another heading that it may have.
    pub(crate) aliases: Vec<(String, String)>,
    pub(crate) mark: Option<Mark>,
    /// The encoding, unless the file shows that it is Unicode.
    pub(crate) encoding: Option<&'static Encoding>,
    /// Whether `encoding` holds even for a file that is valid UTF-8.
    pub(crate) force_encoding: bool,
    pub(crate) separator: Option<u8>,
    /// Whether quotes are plain text.
    pub(crate) no_quotes: bool,
    pub(crate) heading_row: Option<usize>,
    /// The rows that are left out.
    pub(crate) skipped: RowSet,
    /// The rows that are data as they stand, whatever they look like.
    pub(crate) kept: RowSet,
    /// The words that stand for a missing key.
    pub(crate) null_words: Vec<String>,
    /// Whether any other word that often stands for one is a real key.
    pub(crate) no_other_nulls: bool,
}

/// Some rows, by the numbers that a spreadsheet shows.
#[derive(Clone, Default)]
pub(crate) struct RowSet(Vec<RangeInclusive<usize>>);

impl RowSet {
    pub(crate) fn contains(&self, row: usize) -> bool {
        self.0.iter().any(|range| range.contains(&row))
    }

    pub(crate) fn extend(&mut self, other: &Self) {
        self.0.extend_from_slice(&other.0);
    }

    /// Adds a `row` that comes after all the others.
    pub(super) fn push(&mut self, row: usize) {
        match self.0.last_mut() {
            Some(last) if last.end() + 1 == row => *last = *last.start()..=row,
            _ => self.0.push(row..=row),
        }
    }

    pub(crate) fn count(&self) -> usize {
        self.0.iter().map(|range| range.clone().count()).sum()
    }

    /// Each run of rows, as `7` or `7-9`.
    pub(crate) fn runs(&self) -> Vec<String> {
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
