//! From opened bits to a recipient's values.

use super::datum::Datum;
use super::ports::Output;
use super::types::Kind;
use super::units::Units;
use crate::integers::{Bounds, bits_of};
use crate::packed::Packed;

impl Output {
    /// The values in the rows that are not dropped, row after row, from the `slices` that were opened.
    pub(super) fn decode(&self, slices: Vec<Packed>) -> impl Iterator<Item = Datum> + use<> {
        let place = |(offset, bounds): (usize, &Bounds)| match bounds.constant() {
            Some(value) => {
                let large = || Units::Large(bits_of(value, bounds.width() + 1));
                Place::Constant(value.try_into().map_or_else(|_| large(), Units::new))
            }
            None => Place::Bits(offset, bounds.width(), bounds.is_signed()),
        };
        let places = Vec::from_iter(self.layout.places().map(place));
        let kinds = self.kinds.clone();
        let mut slices = slices.into_iter();
        Values {
            slice: slices.next().unwrap_or_else(|| Packed::zeros(1, 0)),
            slices,
            row: 0,
            column: 0,
            places,
            kinds,
        }
    }
}

/// The values of an output, as they are decoded.
struct Values {
    slice: Packed,
    slices: std::vec::IntoIter<Packed>,
    /// Where the next value is in the current slice.
    row: usize,
    column: usize,
    /// The places of the table's [fields](Table::fields).
    places: Vec<Place>,
    kinds: Vec<Kind>,
}

impl Iterator for Values {
    type Item = Datum;

    #[inline(always)]
    fn next(&mut self) -> Option<Datum> {
        // Before a row's first value, it passes the dropped rows and the slices that are used up.
        while self.column == 0 {
            if self.row == self.slice.rows() {
                self.slice = self.slices.next()?;
                self.row = 0;
            } else if self.places[2 * self.kinds.len()].is_set(&self.slice, self.row) {
                break;
            } else {
                self.row += 1;
            }
        }
        let Self { row, column, .. } = *self;
        self.column += 1;
        if self.column == self.kinds.len() {
            self.column = 0;
            self.row += 1;
        }
        Some(match self.places[2 * column + 1].is_set(&self.slice, row) {
            true => Datum::decode(
                self.kinds[column],
                self.places[2 * column].read(&self.slice, row),
            ),
            false => Datum::NULL,
        })
    }
}

/// Where a field of an opened row is.
enum Place {
    /// It was not sent.
    Constant(Units),
    /// Its offset, its width, and whether it is signed.
    Bits(usize, usize, bool),
}

impl Place {
    #[inline(always)]
    fn read(&self, rows: &Packed, row: usize) -> Units {
        match *self {
            Self::Constant(ref units) => units.clone(),
            Self::Bits(offset, width, signed) => Units::read(rows, row, offset, width, signed),
        }
    }

    #[inline(always)]
    fn is_set(&self, rows: &Packed, row: usize) -> bool {
        match *self {
            Self::Constant(ref units) => units.small() != Some(0),
            Self::Bits(offset, ..) => rows.small(row, offset, 1, false) != 0,
        }
    }
}
