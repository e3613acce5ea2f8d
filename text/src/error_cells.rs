//! The errors that spreadsheets save in a cell's place. Most start with `#`, like a comment.

use crate::encoding::CODE_PAGES;

/// The error names of Excel, LibreOffice and Google Sheets, with a line for each language. They lack
/// the marks that [`stem`] drops, and a name is not repeated on a later line.
const ERRORS: &str = "
    N/A NA DIV/0 VALUE REF NAME NUM NULL SPILL CALC FIELD BLOCKED CONNECT BUSY UNKNOWN ERROR
    GETTING_DATA PYTHON EXTERNAL TIMEOUT N/AN/A
    NV N/V WERT BEZUG ZAHL ÜBERLAUF KALK FELD DATEN_ABRUFEN
    VALEUR NOM NOMBRE NUL EPARS PROPAGATION CHAMP
    N/D VALOR NULO DESBORDAMIENTO
    NOME NÚM DESPEJAR TRANSPOSIÇÃO
    VALORE RIF NULLO ESPANSIONE
    N/B WAARDE VERW NAAM GETAL LEEG DEEL/0 DELING.DOOR.0 OVERLOOP OVERLOPEN
    SAKNAS VÄRDEFEL REFERENS NAMN OGILTIGT SKÄRNING DIVISION/0
    I/T VÆRDI REFERENCE NAVN VERDI
    PUUTTUU ARVO VIITTAUS NIMI LUKU TYHJÄ JAKO/0
    ARG ADR NAZWA LICZBA ZERO DZIEL/0 ROZLANIE
    NENÍ_K_DISPOZICI HODNOTA ODKAZ NÁZEV ČÍSLO DĚLENÍ_NULOU
    HIÁNYZIK ÉRTÉK HIV NÉV SZÁM NULLA ZÉRÓOSZTÓ
    YOK DEĞER BAŞV AD SAYI BOŞ SAYI/0
    Н/Д ЗНАЧ ССЫЛКА ИМЯ ЧИСЛО ПУСТО ДЕЛ/0 ПЕРЕНОС ВЫЧИСЛ
    Δ/Υ ΤΙΜΗ ΑΝΑΦ ΟΝΟΜΑ ΑΡΙΘ ΚΕΝΟ ΔΙΑΙΡ./0
    スピル 溢出";

/// The errors that do not end in `!` or `?`, apart from those with a `/` or `_`.
const UNMARKED: [&str; 5] = ["NA", "NV", "YOK", "HIÁNYZIK", "PUUTTUU"];

/// What databases and reports put in a cell's place. They could be comments too.
const DOUBTFUL: [&str; 7] = [
    "ND",
    "Error",
    "Fehler",
    "Erreur",
    "Deleted",
    "Gelöscht",
    "Supprimé",
];

/// What LibreOffice writes before an error's number, in the user's language.
const ERROR_WORDS: [&str; 17] = [
    "Err",
    "Error",
    "Errore",
    "Erreur",
    "Erro",
    "Fehler",
    "Fout",
    "Fel",
    "Fejl",
    "Feil",
    "Virhe",
    "Hiba",
    "Hata",
    "Chyba",
    "Błąd",
    "Ошибка",
    "エラー",
];

/// Longer cells are no errors.
const LONGEST: usize = 40;

/// What a cell is.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    /// Not an error.
    Other,
    /// A row of `#`: either a dividing line, or a number too wide for its column.
    Hashes,
    /// It has the form of an error, like `#WORD!`.
    Suspect,
    /// A known error.
    Error,
}

/// Whether `cell` is what a spreadsheet saves in place of a value, such as `#N/A`, `#WERT!` or `####`.
pub fn is_error_cell(cell: &str) -> bool {
    judge(cell.as_bytes()) != Verdict::Other
}

/// What the first cell of `line` is.
pub fn judge(line: &[u8]) -> Verdict {
    let line = line.strip_prefix(b"\"").unwrap_or(line);
    if is_numbered_error(line) {
        return Verdict::Error;
    }
    let Some(rest) = line.strip_prefix(b"#") else {
        return Verdict::Other;
    };
    if !rest.is_empty() && rest.iter().all(|byte| b"#,;".contains(byte)) {
        return Verdict::Hashes;
    }
    let end = rest.iter().position(|byte| b",;\t\"#".contains(byte));
    let cell = rest[..end.unwrap_or(rest.len())].trim_ascii_end();
    if cell.len() > LONGEST || cell.first().is_none_or(u8::is_ascii_whitespace) {
        return Verdict::Other;
    }
    match str::from_utf8(cell) {
        Ok(text) => judge_text(text),
        Err(_) => {
            let texts = CODE_PAGES.map(|page| page.decode_without_bom_handling(cell).0);
            let verdicts = texts.iter().map(|text| judge_text(text));
            verdicts.max().unwrap_or(Verdict::Other)
        }
    }
}

/// Whether the first cell of `line` is an error such as LibreOffice's `Err:502`.
fn is_numbered_error(line: &[u8]) -> bool {
    let start = &line[..line.len().min(LONGEST)];
    let Some(colon) = memchr::memchr(b':', start) else {
        return false;
    };
    let [b'5' | b'6', b'0'..=b'9', b'0'..=b'9', rest @ ..] = &line[colon + 1..] else {
        return false;
    };
    let word = String::from_utf8_lossy(line[..colon].trim_ascii_end());
    rest.first().is_none_or(|byte| b",;\t\" ".contains(byte)) && ERROR_WORDS.contains(&&*word)
}

/// `cell` is what follows the `#`.
fn judge_text(cell: &str) -> Verdict {
    let marked = cell.ends_with(['!', '?']);
    let is_error = |stem: &str| {
        let needs_mark = !stem.contains(['/', '_']) && !UNMARKED.contains(&stem);
        (marked || !needs_mark) && ERRORS.split_whitespace().any(|error| error == stem)
    };
    let mut words = cell.trim_end_matches(['!', '?']).split_whitespace();
    let first = words.next().unwrap_or_default();
    let more = words.next().is_some();
    let lost_mark =
        ERRORS.split_whitespace().any(|error| error == cell) || DOUBTFUL.contains(&cell);
    if is_error(&stem(cell)) {
        Verdict::Error
    } else if marked && !more || lost_mark || first.contains('/') && is_error(first) {
        Verdict::Suspect
    } else {
        Verdict::Other
    }
}

/// Languages and programs differ in their marks, as in `¡VALOR!` and `VALEUR !`.
fn stem(cell: &str) -> String {
    let kept = |c: &char| !c.is_whitespace() && !"!?¡¿".contains(*c);
    cell.chars()
        .filter(kept)
        .flat_map(char::to_uppercase)
        .collect()
}
