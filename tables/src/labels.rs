//! What the text in a row says of whether the row holds totals.

use std::sync::LazyLock;

use crate::cell::is_null_word;
use crate::sheet::Cells;
use crate::words::{folded, is_blank};

const LABELS: &str = "total,totals,grand total,subtotal,total result,sum,summe,gesamt,gesamtsumme,gesamtergebnis,ergebnis,totaal,\
                      eindtotaal,totale,totale complessivo,somme,total général,total general,total geral,suma,suma końcowa,razem,\
                      summa,totalt,totalsumma,i alt,yhteensä,celkem,toplam,genel toplam,összesen,итого,всего,общий итог,\
                      zwischensumme,sous-total,sub-total,合計,総計,合计,总计,小計,小计,합계,총합계";
const LONGEST_LABEL: usize = 31;

/// What a row's text says of it.
#[derive(Clone, Copy, PartialEq, PartialOrd, Eq, Ord)]
pub(crate) enum Label {
    Other,
    /// As `Total 2024` and `North Total`, which may also be someone's name.
    Partial,
    /// Nothing but a word for a total, with perhaps a colon or a unit in brackets.
    Total,
}

/// What a row has beside its values.
#[derive(Clone, Copy)]
pub(crate) struct RowLabels {
    /// The strongest label of any cell. It is `None` if the owner has said that the row is data.
    pub(crate) label: Option<Label>,
    /// How many cells have a text other than a word for a missing value.
    pub(crate) texts: usize,
    /// Whether a column that is not read has a cell that is not blank.
    pub(crate) has_unread_text: bool,
}

/// What the request makes of a column.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    /// It has numbers, dates or choices, which are no labels.
    Values,
    /// It is read as text or as a key.
    Text,
    Unread,
}

impl RowLabels {
    /// Looks at each of the `cells` once. Columns past the end of `roles` are unread.
    pub(crate) fn of(cells: &Cells, roles: &[Role], is_kept: bool) -> Self {
        let mut labels = Self {
            label: (!is_kept).then_some(Label::Other),
            texts: 0,
            has_unread_text: false,
        };
        for (place, cell) in cells.iter().enumerate() {
            let role = roles.get(place).copied().unwrap_or(Role::Unread);
            if role == Role::Values || is_blank(cell) {
                continue;
            }
            labels.label = labels.label.map(|label| label.max(Label::of(cell)));
            labels.texts += usize::from(!is_null_word(cell));
            labels.has_unread_text |= role == Role::Unread;
        }
        labels
    }
}

impl Label {
    fn of(cell: &str) -> Self {
        if is_total(cell) {
            return Self::Total;
        }
        let cell = cell.trim();
        let Some(first_space) = memchr::memchr(b' ', cell.as_bytes()) else {
            return Self::Other;
        };
        let last_space = cell.bytes().rposition(|byte| byte == b' ');
        let first_word = &cell[..first_space];
        let last_word = &cell[last_space.unwrap_or(first_space) + 1..];
        match is_total(first_word) || is_total(last_word) {
            true => Self::Partial,
            false => Self::Other,
        }
    }
}

fn is_total(cell: &str) -> bool {
    let ends_label = |byte: u8| matches!(byte, b'(' | b'0'..=b'9' | b'@');
    let before_unit = match cell.bytes().position(ends_label) {
        None => cell,
        Some(end) if cell.as_bytes()[end] == b'(' => &cell[..end],
        // Most cells are ruled out here, before the work of folding them.
        Some(_) => return false,
    };
    let label = before_unit.trim().trim_end_matches(':');
    match label.is_ascii() {
        true => is_known(label),
        false => label.len() <= LONGEST_LABEL && is_known(&folded(label)),
    }
}

/// Whether `label` is one of the [`LABELS`], with its ASCII letters in any case.
fn is_known(label: &str) -> bool {
    static BY_LENGTH: LazyLock<[Vec<&str>; LONGEST_LABEL + 1]> = LazyLock::new(|| {
        let labels = LABELS.split(',');
        std::array::from_fn(|len| labels.clone().filter(|known| known.len() == len).collect())
    });
    let mut candidates = BY_LENGTH.get(label.len()).into_iter().flatten();
    let initial = label.bytes().next().map(|byte| byte.to_ascii_lowercase());
    candidates.any(|known| known.bytes().next() == initial && known.eq_ignore_ascii_case(label))
}
