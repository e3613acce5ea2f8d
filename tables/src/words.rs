//! Headings, keys and choices, which match whatever their case, outer spaces or Unicode form.

use caseless::Caseless;
use unicode_normalization::UnicodeNormalization;
use zeroize::Zeroizing;

/// Whether `text` has nothing but white space.
pub(crate) fn is_blank(text: &str) -> bool {
    text.chars().all(char::is_whitespace)
}

/// A cell without what surrounds it: spaces, invisible marks, and the quotes that keep it text.
pub(crate) fn trimmed(cell: &str) -> &str {
    if let [first, .., last] = cell.as_bytes()
        && first.is_ascii_alphanumeric()
        && last.is_ascii_alphanumeric()
    {
        return cell;
    }
    let bare = |text| {
        str::trim_matches(text, |c: char| {
            c.is_whitespace()
                || matches!(c, '\u{feff}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}')
        })
    };
    let cell = bare(cell);
    let quoted = cell
        .strip_prefix('=')
        .unwrap_or(cell)
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'));
    quoted.map_or(cell, bare)
}

/// The form that `text` shares with all that match it, by Unicode's compatibility caseless matching (D146).
pub fn folded(text: &str) -> Zeroizing<String> {
    let text = unguarded(text);
    if text.is_ascii() {
        return Zeroizing::new(text.to_ascii_lowercase());
    }
    let once = text.nfd().default_case_fold().nfkd();
    collected(text, once.default_case_fold().nfkc())
}

/// Folds `text` by Turkish rules, under which the capital of `ı` is `I` and that of `i` is `İ`.
fn folded_in_turkish(text: &str) -> Zeroizing<String> {
    let lowered = text.nfc().map(|letter| match letter {
        'I' => 'ı',
        'İ' => 'i',
        _ => letter,
    });
    folded(&collected(text, lowered))
}

/// Whether a cell is the job's `word`, such as a heading or a choice.
pub(crate) fn is_word(cell: &str, word: &str) -> bool {
    folded(cell) == folded(word)
        || !(cell.is_ascii() && word.is_ascii())
            && folded_in_turkish(cell) == folded_in_turkish(word)
}

/// `text` in its own case, with each letter and its accents composed (NFC).
pub(crate) fn composed(text: &str) -> Zeroizing<String> {
    collected(text, unguarded(text).nfc())
}

/// What both [`folded`] and [`composed`] would give, if `text` is ASCII without capitals and so needs no copy.
pub(crate) fn already_normal(text: &str) -> Option<&str> {
    let text = unguarded(text);
    let is_normal = text.is_ascii() && !has_byte(text, |byte| byte.is_ascii_uppercase());
    is_normal.then_some(text)
}

/// Whether any byte of `text` passes the `test`. It does not stop early, so it can test many bytes at once.
pub(crate) fn has_byte(text: &str, test: impl Fn(u8) -> bool) -> bool {
    text.bytes().fold(false, |found, byte| found | test(byte))
}

/// The versions of Unicode that [`folded`] follows. Keys may fold differently under others.
pub fn unicode_versions() -> String {
    format!(
        "{:?} for case and {:?} for forms",
        caseless::UNICODE_VERSION,
        unicode_normalization::UNICODE_VERSION
    )
}

/// Trims `text`, and removes the apostrophe that spreadsheets and `csv_cell` put before what looks like a formula.
fn unguarded(text: &str) -> &str {
    let text = trimmed(text);
    text.strip_prefix('\'')
        .filter(|rest| rest.starts_with(['=', '+', '-', '@']))
        .unwrap_or(text)
}

/// Collects `letters`, derived from `text`, in a buffer large enough that it does not grow and leave a copy.
fn collected(text: &str, letters: impl Iterator<Item = char>) -> Zeroizing<String> {
    let mut collected = Zeroizing::new(String::with_capacity(4 * text.len()));
    collected.extend(letters);
    collected
}

/// The candidate that `word` is most likely a misspelling of.
pub fn nearest<'a>(word: &str, candidates: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let short = candidates.filter(|candidate| candidate.len() < 100);
    let scored = short.map(|candidate| {
        (
            strsim::jaro_winkler(&word.to_lowercase(), candidate),
            candidate,
        )
    });
    scored
        .filter(|(score, _)| *score > 0.8)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, candidate)| candidate)
}

/// `text` as a cell of CSV that a spreadsheet keeps as text, and does not run as a formula.
pub fn csv_cell(text: &str) -> String {
    let guarded = guard_formulas(text);
    match text.contains([',', ';', '\t', '"', '\n', '\r']) {
        true => format!("\"{}\"", guarded.replace('"', "\"\"")),
        false => guarded,
    }
}

/// `name` with a `'` wherever a spreadsheet could take a formula to start. A spreadsheet that splits at
/// another separator ignores our quotes, so a cell can also start inside the name.
fn guard_formulas(name: &str) -> String {
    let mut guarded = String::new();
    for part in name.split_inclusive([';', '\t', '|', '\n', '\r']) {
        let text = part.trim_start_matches(|c: char| c.is_whitespace() || c == '"');
        if text.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']) {
            guarded.push('\'');
        }
        guarded += part;
    }
    guarded
}
