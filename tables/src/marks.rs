//! Decides how a column is written, from all its cells. `1.234`, `1,234` and `01/02/2026` each mean two things.
//!
//! Each cell is read in both of its column's two styles, until the table's end shows which one holds.

use chor_text::number::{Amount, Mark};

use crate::cell::Style;
use crate::flaw::Flaw;
use crate::words::trimmed;
use crate::{Cell, Column, DateOrder, Kind, Options};

const MARKS: [Mark; 2] = [Mark::Point, Mark::Comma];
const ORDERS: [DateOrder; 2] = [DateOrder::DayFirst, DateOrder::MonthFirst];

/// A row, and what is wrong with its cell.
pub(crate) type Fault = (usize, String);

/// What a column's cells have shown so far.
pub(crate) struct Evidence<'a> {
    column: &'a Column,
    /// The two ways to read it. They are the same if its owner has said which holds.
    pub(crate) styles: [Style; 2],
    /// For each style, the first row that fails in it. `ruled_out` has the first whose mark or date order is wrong.
    faults: [Option<(usize, Flaw)>; 2],
    ruled_out: [Option<usize>; 2],
    /// The first row that has each decimal mark.
    seen: [Option<usize>; 2],
    /// The first row with a date whose day and month could be swapped.
    doubtful_date: Option<usize>,
    /// Whether a cell has digits alone.
    bare: bool,
    /// The currency, or the per cent sign.
    unit: Option<String>,
    /// The first row with a number, other than zero, that has no such sign.
    without_unit: Option<usize>,
}

/// For the point and the comma: whether `cell`, from an unread column, is a number only with that decimal mark.
pub(crate) fn hints(cell: &str) -> [bool; 2] {
    let Some(amount) = Amount::of(trimmed(cell)) else {
        return [false; 2];
    };
    let [point, comma] = MARKS.map(|mark| amount.split(mark).is_some());
    [point && !comma, comma && !point]
}

impl<'a> Evidence<'a> {
    pub(crate) fn new(column: &'a Column, options: &Options) -> Self {
        let style = |side: usize| Style {
            mark: options.mark.unwrap_or(MARKS[side]),
            order: Some(options.date_order.unwrap_or(ORDERS[side])),
            round: options.round,
        };
        let mut styles = [0, 1].map(style);
        // The styles differ only in what matters to this kind of cell.
        if column.kind != Kind::Date {
            styles[1].order = styles[0].order;
        }
        if !column.kind.is_amount() {
            styles.iter_mut().for_each(|style| style.mark = Mark::Point);
        }
        Self {
            column,
            styles,
            faults: [None; 2],
            ruled_out: [None; 2],
            seen: [None; 2],
            doubtful_date: None,
            bare: false,
            unit: None,
            without_unit: None,
        }
    }

    /// Notes the `cell` of `row`, and returns its amount in each style. It is an error at once if the cell
    /// is wrong in both.
    pub(crate) fn add(&mut self, row: usize, cell: &str) -> Result<[Option<i128>; 2], Fault> {
        let integer = self.column.plain_integer(cell).map(i128::from);
        let Some(integer) = integer.filter(|integer| self.column.fits(*integer)) else {
            return self.add_in_each_style(row, cell);
        };
        self.note_unit(row, "", integer == 0)?;
        self.bare = true;
        Ok([Some(integer); 2])
    }

    fn add_in_each_style(&mut self, row: usize, cell: &str) -> Result<[Option<i128>; 2], Fault> {
        let column = self.column;
        let read = |style| match column.read(cell, style)? {
            Cell::Number(value) if column.kind.is_amount() => Ok(column.kind.to_i128(&value)),
            Cell::Null => Ok(Some(0)),
            _ => Ok(None),
        };
        let is_digits = cell.bytes().all(|byte| byte.is_ascii_digit());
        let first = read(self.styles[0]);
        let are_alike = is_digits || self.styles[0] == self.styles[1];
        let readings = [
            first,
            if are_alike {
                first
            } else {
                read(self.styles[1])
            },
        ];
        match readings.map(Result::err) {
            [Some(first), Some(second)] if first == second => return Err((row, first.to_string())),
            [Some(Flaw::Marks(_)), Some(Flaw::Marks(_))] => {
                return Err((row, Flaw::NoNumber.to_string()));
            }
            flaws => self.note_flaws(row, flaws),
        }
        if column.kind == Kind::Date
            && column.read(cell, Style::default()) == Err(Flaw::Order(None))
        {
            self.doubtful_date.get_or_insert(row);
        }
        if column.kind.is_amount() && !cell.is_empty() {
            let amount = (!is_digits).then(|| Amount::of(trimmed(cell))).flatten();
            let unit = amount.map_or("", |amount| amount.unit);
            self.note_unit(row, unit, first == Ok(Some(0)))?;
            self.note_marks(row, cell);
        }
        Ok(readings.map(|reading| reading.unwrap_or(None)))
    }

    /// The decimal mark that the cells show, if this is a column of amounts and they favour one; see `shown`.
    pub(crate) fn shown_mark(&self) -> Option<Mark> {
        let side = self.shown().filter(|_| self.column.kind.is_amount());
        side.map(|side| MARKS[side])
    }

    /// The index of the style that holds. The column's own cells decide first. Failing that, the
    /// decimal mark is the other columns' `usual` one. The last resort is the `separator`, unless
    /// `hints` from unread columns contradict it.
    pub(crate) fn settle(
        &self,
        usual: Option<Mark>,
        separator: Option<u8>,
        hints: [bool; 2],
    ) -> Result<usize, Fault> {
        let side = match self.shown() {
            Some(side) => side,
            None if self.styles[0] == self.styles[1] => 0,
            None if self.column.kind == Kind::Date => match self.doubtful_date {
                Some(row) => return Err((row, Flaw::Order(None).to_string())),
                None => 0,
            },
            None => self.guess_mark(usual, separator, hints)?,
        };
        match self.faults[side] {
            Some((row, flaw @ Flaw::TooPrecise(_))) if self.shown().is_none() => {
                Err((row, format!("{flaw}, or --decimal")))
            }
            Some((row, flaw)) => Err((row, flaw.to_string())),
            None => Ok(side),
        }
    }

    fn note_flaws(&mut self, row: usize, flaws: [Option<Flaw>; 2]) {
        for (side, flaw) in flaws.into_iter().enumerate() {
            let Some(flaw) = flaw else { continue };
            self.faults[side].get_or_insert((row, flaw));
            if matches!(flaw, Flaw::Marks(_) | Flaw::Order(_)) {
                self.ruled_out[side].get_or_insert(row);
            }
        }
    }

    /// Notes a cell's currency or per cent sign, which is empty if it has none.
    fn note_unit(&mut self, row: usize, unit: &str, is_zero: bool) -> Result<(), Fault> {
        match unit {
            "" if is_zero => {}
            "" => _ = self.without_unit.get_or_insert(row),
            unit if self.unit.get_or_insert_with(|| unit.to_owned()) != unit => {
                return Err((row, "has another currency than the rows above".to_owned()));
            }
            _ => {}
        }
        if let Some(row) = self
            .without_unit
            .filter(|_| self.unit.as_deref() == Some("%"))
        {
            return Err((
                row,
                "has no per cent sign, and another in its column has one".to_owned(),
            ));
        }
        Ok(())
    }

    fn note_marks(&mut self, row: usize, cell: &str) {
        self.bare |= !cell.contains(['.', ',']);
        let digits = cell.trim_matches(|c: char| !c.is_numeric());
        for (seen, mark) in self.seen.iter_mut().zip(MARKS) {
            *seen = seen.or(digits.contains(mark.sign()).then_some(row));
        }
    }

    /// The index of the style that is ruled out later, or never. `None` if the two styles tie.
    fn shown(&self) -> Option<usize> {
        let [first, second] = self.ruled_out.map(|row| row.unwrap_or(usize::MAX));
        (first != second).then_some(usize::from(second > first))
    }

    fn guess_mark(
        &self,
        usual: Option<Mark>,
        separator: Option<u8>,
        hints: [bool; 2],
    ) -> Result<usize, Fault> {
        // Comma-separated files usually have a decimal point, and semicolon-separated ones a decimal comma. The
        // other mark then groups thousands, unless the type has three places or more. The usual mark is doubted if
        // it would give a cell more places than the type has, while the type or another cell has none.
        let scale = self.column.kind.scale();
        let expected = [b',', b';']
            .iter()
            .position(|own| Some(*own) == separator)
            .filter(|&side| self.seen[1 - side].is_none() || scale < 3)
            .filter(|&side| self.seen[side].is_none() || scale >= 3 || scale > 0 && !self.bare)
            .filter(|&side| hints[side] || !hints[1 - side]);
        let usual = usual.map(|mark| usize::from(mark == Mark::Comma));
        match (usual.or(expected), self.seen.iter().flatten().min()) {
            (Some(side), _) => Ok(side),
            (None, None) => Ok(0),
            (None, Some(&row)) => {
                let why = "has three digits after a point or a comma, which may be a fraction or thousands, and no other \
                           cell settles it; give --decimal point or --decimal comma";
                Err((row, why.to_owned()))
            }
        }
    }
}
