//! What spreadsheets and people call a row of totals.

use super::words::folded;

const LABELS: &str = "total,totals,grand total,subtotal,total result,sum,summe,gesamt,gesamtsumme,gesamtergebnis,ergebnis,totaal,\
                      eindtotaal,totale,totale complessivo,somme,total général,total general,total geral,suma,suma końcowa,razem,\
                      summa,totalt,totalsumma,i alt,yhteensä,celkem,toplam,genel toplam,összesen,итого,всего,общий итог,\
                      合計,総計,合计,总计,합계,총합계";

/// Whether `cell` says nothing else, but for a colon or a unit in brackets.
pub(super) fn is_total(cell: &str) -> bool {
    let label = cell
        .split('(')
        .next()
        .unwrap_or_default()
        .trim()
        .trim_end_matches(':');
    if label.len() >= 32 {
        return false;
    }
    let label = folded(label);
    LABELS.split(',').any(|total| *label == total)
}

/// As in `Total 2024` and `North Total`, which may also be someone's name.
pub(super) fn may_be_total(cell: &str) -> bool {
    let mut words = cell.split_whitespace();
    words.next().into_iter().chain(words.last()).any(is_total)
}
