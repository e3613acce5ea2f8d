//! Deciding a column's decimal mark from all its cells. `1.234` and `1,234` each mean two things.

use super::Column;
use super::cell::{Amount, Flaw, Mark};
use super::words::trimmed;

const MARKS: [Mark; 2] = [Mark::Point, Mark::Comma];

/// A row, and what is wrong with its cell.
pub(super) type Fault = (usize, String);

/// What a column's cells have shown so far.
#[derive(Default)]
pub(super) struct Evidence {
    /// For each mark: the first row that fails if that is the decimal mark, and the first that it cannot be for.
    faults: [Option<(usize, Flaw)>; 2],
    ruled_out: [Option<usize>; 2],
    /// The first row that has each.
    seen: [Option<usize>; 2],
    /// Whether a cell has digits alone.
    bare: bool,
    currency: Option<String>,
}

/// For each mark, whether `cell`, of a column that is not read, is a number with that one only.
pub(super) fn hints(cell: &str) -> [bool; 2] {
    let Ok(amount) = Amount::of(trimmed(cell)) else {
        return [false; 2];
    };
    let [point, comma] = MARKS.map(|mark| amount.split(mark).is_some());
    [point && !comma, comma && !point]
}

impl Evidence {
    /// Notes the `cell` of `row`, and returns its amount under each mark. It is an error at once if
    /// the cell is wrong whatever the mark, or under the `given` one.
    pub(super) fn add(
        &mut self,
        column: &Column,
        row: usize,
        cell: &str,
        given: Option<Mark>,
    ) -> Result<[Option<i128>; 2], Fault> {
        let read = |mark| {
            let value = column.kind.read(cell, column.bits, mark)?;
            Ok(column.kind.amount(&value))
        };
        if !column.kind.is_number() || cell.bytes().all(|byte| byte.is_ascii_digit()) {
            self.bare = true;
            let amount = read(Mark::Point).map_err(|flaw: Flaw| (row, flaw.to_string()))?;
            return Ok([amount; 2]);
        }
        let readings = MARKS.map(|mark| read(given.unwrap_or(mark)));
        let flaws = readings.map(Result::err);
        match flaws {
            [Some(point), Some(comma)] if point == comma => return Err((row, point.to_string())),
            [Some(Flaw::Marks(_)), Some(Flaw::Marks(_))] => {
                return Err((row, Flaw::NoNumber.to_string()));
            }
            _ => {}
        }
        if let Ok(Amount { currency, .. }) = Amount::of(trimmed(cell))
            && !currency.is_empty()
            && self.currency.get_or_insert_with(|| currency.to_owned()) != currency
        {
            return Err((row, "has another currency than the rows above".to_owned()));
        }
        self.bare |= !cell.contains(['.', ',']);
        for (i, flaw) in flaws.into_iter().enumerate().filter(|_| given.is_none()) {
            self.faults[i] = self.faults[i].or(flaw.map(|flaw| (row, flaw)));
            self.ruled_out[i] =
                self.ruled_out[i].or(matches!(flaw, Some(Flaw::Marks(_))).then_some(row));
            self.seen[i] = self.seen[i].or(cell
                .trim_matches(|c: char| !c.is_numeric())
                .contains(MARKS[i].sign())
                .then_some(row));
        }
        Ok(readings.map(|reading| reading.unwrap_or(None)))
    }

    /// The mark that fits every cell, or else the most cells from the top, if the two differ in that.
    pub(super) fn shown(&self) -> Option<Mark> {
        let [point, comma] = self.ruled_out.map(|row| row.unwrap_or(usize::MAX));
        (point != comma).then_some(MARKS[usize::from(comma > point)])
    }

    /// The mark, from the cells, or else from the other columns' `usual` one, or else from the `separator`,
    /// unless the `hints` of the columns that are not read contradict that.
    pub(super) fn settle(
        &self,
        column: &Column,
        usual: Option<Mark>,
        separator: Option<u8>,
        hints: [bool; 2],
    ) -> Result<Mark, Fault> {
        // A file with commas between its cells has a decimal point as a rule, and one with semicolons a
        // comma. The other mark then groups thousands, unless the type has room for it as a fraction.
        // Nobody pads some cells to more places than the type has, and others to none.
        let scale = column.kind.scale();
        let expected = [b',', b';']
            .iter()
            .position(|own| Some(*own) == separator)
            .filter(|&i| self.seen[1 - i].is_none() || scale < 3)
            .filter(|&i| self.seen[i].is_none() || scale >= 3 || scale > 0 && !self.bare)
            .filter(|&i| hints[i] || !hints[1 - i])
            .map(|i| MARKS[i]);
        let mark = match (
            self.shown().or(usual).or(expected),
            self.seen.iter().flatten().min(),
        ) {
            (Some(mark), _) => mark,
            (None, None) => Mark::Point,
            (None, Some(&row)) => {
                let why = "has three digits after a point or a comma, which may be a fraction or thousands, and no other \
                           cell settles it; give --decimal point or --decimal comma";
                return Err((row, why.to_owned()));
            }
        };
        match self.faults[usize::from(mark == Mark::Comma)] {
            Some((row, flaw @ Flaw::TooPrecise(_))) if self.shown().is_none() => {
                Err((row, format!("{flaw}; see --decimal")))
            }
            Some((row, flaw)) => Err((row, flaw.to_string())),
            None => Ok(mark),
        }
    }
}
