//! Headings, keys and choices, which match whatever their case, outer spaces or Unicode form.

use unicode_normalization::UnicodeNormalization;
use zeroize::Zeroizing;

/// A cell without what surrounds it: spaces, invisible marks, and the quotes that keep it text.
pub(crate) fn trimmed(cell: &str) -> &str {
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

/// The one spelling of all that match `text`.
pub(crate) fn folded(text: &str) -> Zeroizing<String> {
    // This is how a name that looks like a formula is written, here and by spreadsheets.
    let text = trimmed(text);
    let text = text
        .strip_prefix('\'')
        .filter(|rest| rest.starts_with(['=', '+', '-', '@']))
        .unwrap_or(text);
    if text.is_ascii() {
        return Zeroizing::new(text.to_ascii_lowercase());
    }
    let mut folded = Zeroizing::new(String::with_capacity(4 * text.len()));
    folded.extend(
        text.nfkd()
            .flat_map(char::to_lowercase)
            .flat_map(char::to_uppercase)
            .flat_map(char::to_lowercase)
            .nfkc(),
    );
    folded
}

/// The one of `candidates` that `word` most looks like a slip for.
pub(crate) fn nearest<'a>(
    word: &str,
    candidates: impl Iterator<Item = &'a str>,
) -> Option<&'a str> {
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
