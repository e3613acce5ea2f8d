//! The pass over a table that checks each row before any is used.

use std::io;

use super::marks::{self, Evidence};
use super::sheet::{Layout, Sheet};
use super::{Column, Mark, Request, totals};

/// In this many rows, the columns that are not read may cast doubt on a decimal mark.
const SAMPLE: usize = 1000;

pub(super) struct Scanned {
    pub(super) rows: usize,
    /// Each column's decimal mark.
    pub(super) marks: Vec<Mark>,
    /// Whether the last row may be one of totals.
    pub(super) doubt: bool,
}

/// Why a table cannot be read.
pub(super) struct Refusal {
    pub(super) why: String,
    /// Whether another encoding might read it.
    pub(super) foreign: bool,
}

/// Checks every row.
pub(super) fn scan(
    sheet: &mut Sheet,
    layout: &Layout,
    request: &Request<'_>,
) -> io::Result<Result<Scanned, Refusal>> {
    let mut evidence = Vec::from_iter(request.columns.iter().map(|_| Evidence::default()));
    let refuse = |why: String, foreign: bool| Ok(Err(Refusal { why, foreign }));
    let in_cell = |column: &Column, (row, why): marks::Fault| {
        format!("row {row}, column {:?}: the cell {why}", column.name)
    };
    let total =
        |row| format!("row {row} looks like a row of totals, which would count twice; delete it");
    let used = &layout.places[..request.columns.len()];
    let (mut rows, mut last, mut hints, mut labelled) =
        (0, csv::StringRecord::new(), [false; 2], true);
    while sheet.advance()? {
        if sheet.is_blank() {
            continue;
        }
        rows += 1;
        let row = layout.heading_row + rows;
        if row != sheet.row {
            return refuse(
                format!(
                    "row {row}, column {:?}: the row is empty, and more follow; fill it in or delete it",
                    request.columns[0].name
                ),
                false,
            );
        }
        if sheet
            .cells
            .iter()
            .skip(layout.width)
            .any(|cell| !cell.trim().is_empty())
        {
            return refuse(
                format!(
                    "row {row} has more cells than there are headings; a cell with {} in it needs quotes",
                    layout.describe()
                ),
                false,
            );
        }
        for ((column, evidence), &place) in request
            .columns
            .iter()
            .zip(&mut evidence)
            .zip(&layout.places)
        {
            let cell = sheet.cells.get(place).unwrap_or_default();
            if let Err(fault) = evidence.add(column, (row, cell), request.mark) {
                if cell.is_empty() && sheet.others(used).any(totals::is_total) {
                    return refuse(total(row), false);
                }
                return refuse(in_cell(column, fault), !cell.is_ascii());
            }
        }
        if rows <= SAMPLE {
            for [point, comma] in sheet.others(&layout.places).map(marks::hints) {
                hints = [hints[0] || point, hints[1] || comma];
            }
        }
        if rows == 1 {
            labelled = sheet.others(&layout.places).next().is_some();
        }
        std::mem::swap(&mut sheet.cells, &mut last);
    }
    sheet.cells = last;
    let (row, labels) = (
        layout.heading_row + rows,
        Vec::from_iter(sheet.others(used)),
    );
    let doubt = labels.iter().any(|label| totals::may_be_total(label))
        || labelled && sheet.others(&layout.places).next().is_none();
    if rows > 1 && labels.iter().any(|label| totals::is_total(label)) {
        return refuse(total(row), false);
    }
    let shown = Vec::from_iter(evidence.iter().filter_map(Evidence::shown));
    let usual = request.mark.or(shown
        .first()
        .copied()
        .filter(|first| shown.iter().all(|mark| mark == first)));
    let settle = |(column, evidence): (&Column, &Evidence)| {
        evidence
            .settle(column, usual, (layout.separator, hints))
            .map_err(|fault| in_cell(column, fault))
    };
    match request.columns.iter().zip(&evidence).map(settle).collect() {
        Ok(marks) => Ok(Ok(Scanned {
            rows,
            marks,
            doubt: doubt && rows > 1,
        })),
        Err(why) => refuse(why, false),
    }
}
