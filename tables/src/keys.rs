//! A row's key for a join, and the signs that keys will miss or merge by mistake.

use std::hash::{DefaultHasher, Hasher};

use sha2::{Digest, Sha256};

use crate::cell::check_text;
use crate::flaw::Flaw;
use crate::sheet::Cells;
use crate::words::{already_normal, composed, folded, has_byte, trimmed};
use crate::{KeyMatch, Request};

/// What databases and programs write for a missing value. Each could be a real key too.
const NULL_WORDS: &str = "NULL null Null NA N/A n/a N.A. n.a. NaN nan NAN NaT None NONE none nil NIL \\N undefined \
                          unknown Unknown UNKNOWN missing Missing MISSING";
/// In brackets, these and the words above stand for a missing value in any letter case.
const BRACKETED_NULL_WORDS: &str = "blank empty leer vide";
/// What may stand between a number's thousands.
const GROUP_MARKS: [char; 7] = [',', '.', ' ', '\'', '\u{2019}', '\u{a0}', '\u{202f}'];

pub(crate) struct Key {
    /// A digest of the normalised key. Keys match when their digests are equal.
    pub(crate) digest: [u8; 32],
    /// A hash of the key as written, to notice matching keys that are spelt differently.
    pub(crate) spelling: u64,
}

/// Makes keys of cells, and notes what they look like.
pub(crate) struct KeyReader<'a> {
    request: &'a Request,
    /// The place of each of the key's columns.
    places: &'a [usize],
    /// If the encoding is a guess, only ASCII keys are allowed: a wrong guess would make keys silently
    /// fail to match.
    encoding_is_guessed: bool,
    cells: usize,
    /// How many cells are codes such as `aB3x`, whose case is likely to matter.
    cased_codes: usize,
    /// The first row with a cell such as `1001.0`, and the first with one such as `1,001`.
    float: Option<usize>,
    grouped: Option<usize>,
    /// The first row with a cell such as `'1001`, which a spreadsheet would show without its apostrophe.
    apostrophe: Option<usize>,
    /// Whether a cell is as `1.5`, which shows that fractions are meant.
    has_fraction: bool,
}

impl<'a> KeyReader<'a> {
    pub(crate) fn new(
        request: &'a Request,
        places: &'a [usize],
        encoding_is_guessed: bool,
    ) -> Self {
        Self {
            request,
            places,
            encoding_is_guessed,
            cells: 0,
            cased_codes: 0,
            float: None,
            grouped: None,
            apostrophe: None,
            has_fraction: false,
        }
    }

    /// The key of `row`, or `None` if a part of it is missing, so that it matches nothing.
    pub(crate) fn read(&mut self, row: usize, cells: &Cells) -> Result<Option<Key>, String> {
        let mut digest = Sha256::new();
        let mut spelling = DefaultHasher::new();
        let null_words = &self.request.options.null_words;
        let is_null = |&place: &usize| {
            let cell = trimmed(cells.get(place));
            null_words.iter().any(|word| word == cell)
        };
        if self.places.iter().any(is_null) {
            return Ok(None);
        }
        for (name, &place) in self.request.keys.iter().zip(self.places) {
            let cell = trimmed(cells.get(place));
            self.check(row, cell)
                .map_err(|why| format!("row {row}, column {name:?}: the cell {why}"))?;
            self.note(row, cell);
            match (already_normal(cell), self.request.key_match) {
                (Some(text), _) => add_part(&mut digest, text),
                (None, Some(KeyMatch::Exact)) => add_part(&mut digest, &composed(cell)),
                (None, _) => add_part(&mut digest, &folded(cell)),
            }
            spelling.write(cell.as_bytes());
        }
        Ok(Some(Key {
            digest: digest.finalize().into(),
            spelling: spelling.finish(),
        }))
    }

    pub(crate) fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        if let Some(row) = self.float.filter(|_| !self.has_fraction) {
            warnings.push(format!(
                "its keys look like whole numbers saved as floats, as in row {row}; keys are text, so 1.0 does not match 1"
            ));
        }
        if let Some(row) = self.grouped {
            warnings.push(format!(
                "its keys look like numbers with their thousands marked, as in row {row}; keys are text, so 1,000 does not match 1000"
            ));
        }
        if let Some(row) = self.apostrophe {
            warnings.push(format!(
                "its keys look like numbers after an apostrophe, as in row {row}; keys are text, so '1 does not match 1"
            ));
        }
        if self.request.key_match.is_none() && 2 * self.cased_codes > self.cells {
            warnings.push(format!(
                "its keys look like codes in which case matters, but keys that differ in case alone match; {KEY_MATCH_ADVICE}"
            ));
        }
        warnings
    }

    fn check(&self, row: usize, cell: &str) -> Result<(), String> {
        let options = &self.request.options;
        match check_text(cell) {
            Err(Flaw::Empty) => {
                return Err("is empty; with --null '' such a row matches nothing".to_owned());
            }
            Err(flaw) if !options.kept.contains(row) => {
                return Err(format!(
                    "{flaw}. If it is a real key, give --keep-row {row}"
                ));
            }
            _ => {}
        }
        if is_placeholder(cell) && !options.no_other_nulls {
            return Err(
                "has a word for a missing value, such as NULL or NA; with --null WORD such a row \
                        matches nothing, and with --null none the word is a real key"
                    .to_owned(),
            );
        }
        if !cell.is_ascii()
            && (self.encoding_is_guessed || cell.contains(char::REPLACEMENT_CHARACTER))
        {
            return Err(
                "has letters outside ASCII, and the file is not UTF-8; name its encoding, \
                        as in --encoding windows-1252"
                    .to_owned(),
            );
        }
        Ok(())
    }

    fn note(&mut self, row: usize, cell: &str) {
        self.cells += 1;
        self.cased_codes += usize::from(is_cased_code(cell));
        let unsigned = cell.strip_prefix('-').unwrap_or(cell);
        if !unsigned.starts_with(|c: char| c.is_ascii_digit() || c == '\'') {
            return;
        }
        let Some((whole, rest)) = unsigned.split_once(GROUP_MARKS) else {
            return;
        };
        let is_group = |group: &str| group.len() == 3 && is_digits(group);
        let is_fraction = is_digits(whole) && is_digits(rest) && unsigned.contains(['.', ',']);
        if cell.strip_prefix('\'').is_some_and(is_digits) {
            self.apostrophe.get_or_insert(row);
        } else if is_fraction && rest.bytes().all(|digit| digit == b'0') {
            self.float.get_or_insert(row);
        } else if is_digits(whole) && whole.len() <= 3 && rest.split(GROUP_MARKS).all(is_group) {
            self.grouped.get_or_insert(row);
        } else {
            self.has_fraction |= is_fraction;
        }
    }
}

/// Adds one column's `text` to a key. Its length comes first, so that two parts cannot run together.
fn add_part(digest: &mut Sha256, text: &str) {
    digest.update((text.len() as u64).to_le_bytes());
    digest.update(text.as_bytes());
}

/// Whether `cell` is what programs and people write where they have no key.
fn is_placeholder(cell: &str) -> bool {
    let bracketed = cell.strip_prefix(['(', '[', '<']);
    match bracketed.and_then(|rest| rest.strip_suffix([')', ']', '>'])) {
        Some(inner) => {
            let mut words = NULL_WORDS.split(' ').chain(BRACKETED_NULL_WORDS.split(' '));
            words.any(|word| inner.eq_ignore_ascii_case(word))
        }
        None if cell.contains(|c: char| c.is_ascii_digit() || c == '@') => false,
        None => {
            cell.chars().all(|c| "-\u{2013}\u{2014}.?_".contains(c))
                || NULL_WORDS.split(' ').any(|word| word == cell)
        }
    }
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

pub(crate) const KEY_MATCH_ADVICE: &str = "say in the job whether that is meant, with `key-match = \"folded\"` or `key-match = \"exact\"`";

/// Whether `cell` is one word with a capital after a small letter.
fn is_cased_code(cell: &str) -> bool {
    if !has_byte(cell, |byte| byte.is_ascii_uppercase()) {
        return false;
    }
    let mut after_small = cell.bytes().skip_while(|byte| !byte.is_ascii_lowercase());
    after_small.any(|byte| byte.is_ascii_uppercase()) && !cell.contains([' ', '@'])
}
