//! A row's key for a join, and the signs that keys will miss or merge by mistake.

use std::hash::{DefaultHasher, Hasher};

use sha2::{Digest, Sha256};

use super::cell::{Flaw, check_text};
use super::sheet::Cells;
use super::words::{composed, folded, trimmed};
use super::{KeyMatch, Request};

/// What databases and programs write for a missing value. Each could be a real key too.
const NULL_WORDS: [&str; 14] = [
    "NULL",
    "null",
    "Null",
    "(null)",
    "NA",
    "N/A",
    "n/a",
    "<NA>",
    "NaN",
    "nan",
    "NAN",
    "None",
    "\\N",
    "undefined",
];

pub(super) struct Key {
    /// The same for all keys that match.
    pub(super) digest: [u8; 32],
    /// The same only for those that are also spelt alike.
    pub(super) spelling: u64,
}

/// Makes keys of cells, and notes what they look like.
pub(super) struct KeyReader<'a> {
    request: &'a Request<'a>,
    /// The place of each of the key's columns.
    places: &'a [usize],
    /// A wrong guess at the encoding would make keys miss in silence, so it allows only ASCII.
    encoding_is_guessed: bool,
    cells: usize,
    /// How many cells are codes such as `aB3x`, whose case is likely to matter.
    cased_codes: usize,
    /// The first row with a cell such as `1001.0`, and the first with one such as `1,001`.
    float: Option<usize>,
    grouped: Option<usize>,
    /// Whether a cell is as `1.5`, which shows that fractions are meant.
    has_fraction: bool,
}

impl<'a> KeyReader<'a> {
    pub(super) fn new(
        request: &'a Request<'a>,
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
            has_fraction: false,
        }
    }

    /// The key of `row`, or `None` if a part of it is missing, so that it matches nothing.
    pub(super) fn read(&mut self, row: usize, cells: &Cells) -> Result<Option<Key>, String> {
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
            let text = match self.request.key_match {
                Some(KeyMatch::Exact) => composed(cell),
                _ => folded(cell),
            };
            digest.update((text.len() as u64).to_le_bytes());
            digest.update(text.as_bytes());
            spelling.write(cell.as_bytes());
        }
        Ok(Some(Key {
            digest: digest.finalize().into(),
            spelling: spelling.finish(),
        }))
    }

    pub(super) fn warnings(&self) -> Vec<String> {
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
        if self.request.key_match.is_none() && 2 * self.cased_codes > self.cells {
            warnings.push(format!(
                "its keys look like codes in which case matters, but keys that differ in case alone match; {KEY_MATCH_ADVICE}"
            ));
        }
        warnings
    }

    fn check(&self, row: usize, cell: &str) -> Result<(), String> {
        let options = self.request.options;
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
        if NULL_WORDS.contains(&cell) && !options.no_other_nulls {
            return Err(
                "has a word for a missing value, such as NULL or NA; with --null WORD such a row \
                        matches nothing, and with --null none the word is a real key"
                    .to_owned(),
            );
        }
        if self.encoding_is_guessed && !cell.is_ascii()
            || cell.contains(char::REPLACEMENT_CHARACTER)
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
        let digits = unsigned.bytes().take_while(u8::is_ascii_digit).count();
        let [mark @ (b'.' | b','), rest @ ..] = &unsigned.as_bytes()[digits..] else {
            return;
        };
        if digits == 0 || rest.is_empty() {
            return;
        }
        let is_group = |group: &[u8]| group.len() == 3 && group.iter().all(u8::is_ascii_digit);
        if rest.iter().all(|digit| *digit == b'0') {
            self.float.get_or_insert(row);
        } else if *mark == b',' && digits <= 3 && rest.split(|byte| byte == mark).all(is_group) {
            self.grouped.get_or_insert(row);
        } else {
            self.has_fraction |= rest.iter().all(u8::is_ascii_digit);
        }
    }
}

pub(super) const KEY_MATCH_ADVICE: &str = "say in the job whether that is meant, with `key-match = \"folded\"` or `key-match = \"exact\"`";

/// Whether `cell` is one word with a capital after a small letter.
fn is_cased_code(cell: &str) -> bool {
    let mut after_small = cell.bytes().skip_while(|byte| !byte.is_ascii_lowercase());
    after_small.any(|byte| byte.is_ascii_uppercase()) && !cell.contains([' ', '@'])
}
