//! Public columns, and moving rows by public amounts.

use std::ops::Range;
use std::slice::from_ref;

use super::base::Integers;
use super::bounds::Bounds;
use super::records::Records;
use crate::graph::{Pattern, Plan};

/// Public numbers are put together from digits of this many bits.
const DIGIT_BITS: usize = 8;

impl Integers {
    /// The numbers from 0 up, in `rows` rows.
    ///
    /// No party enters them, since it could lie. They are gathered from the constants 0 and 1: a bit
    /// at a time for few rows, and otherwise a digit at a time from a table that is made that way.
    pub fn row_numbers(plan: &Plan, rows: usize) -> Self {
        if rows < 2 || plan.check().is_err() {
            return Self::constant(plan, 0, rows);
        }
        let bounds = Bounds::new(0, rows - 1);
        let (digits, digit_bits) = match rows <= 1 << DIGIT_BITS {
            true => (
                Self::concat(&[0, 1].map(|bit| Self::constant(plan, bit, 1))),
                1,
            ),
            false => (Self::row_numbers(plan, 1 << DIGIT_BITS), DIGIT_BITS),
        };
        let places = (0..bounds.width()).step_by(digit_bits);
        let digit = |place: usize| digits.gather(digit_pattern(rows, place, digit_bits));
        let digits = Vec::from_iter(places.map(digit));
        let word = Self::pack(&Vec::from_iter(&digits), vec![digit_bits; digits.len()]);
        word.field(0, bounds)
    }

    /// One list or more, end to end.
    pub fn concat(lists: &[Self]) -> Self {
        let lists = Vec::from_iter(lists.iter().map(from_ref));
        Records::new(&lists).concatenated().remove(0)
    }

    /// Some consecutive rows.
    pub fn slice(&self, rows: Range<usize>) -> Self {
        self.gather(Pattern::range(rows))
    }

    /// Each row has the value of the row before it, and the first has `fill`.
    pub(crate) fn previous(&self, fill: i32) -> Self {
        let fill = Self::constant(self.plan(), fill, 1);
        let records = Records::new(&[from_ref(&fill), from_ref(self)]);
        records.gather(Pattern::range(0..self.rows())).remove(0)
    }

    /// Each row has the value of the row `distance` after it, or else `fill`.
    pub(crate) fn following(&self, distance: usize, fill: i32) -> Self {
        let rows = self.rows();
        let distance = distance.min(rows);
        let fill = Self::constant(self.plan(), fill, 1);
        let records = Records::new(&[from_ref(self), from_ref(&fill)]);
        let pattern = Pattern::range(distance..rows).steps(rows, 0, distance);
        records.gather(pattern).remove(0)
    }

    /// The flags of the rows that differ from the row before. The first row's is set.
    pub(crate) fn changes(&self) -> Self {
        let rows = self.rows();
        if rows < 2 {
            return self.filled(1);
        }
        let differs = self.slice(1..rows).equal(&self.slice(0..rows - 1)).not();
        Self::concat(&[Self::constant(self.plan(), 1, 1), differs])
    }
}

/// The digit of `digit_bits` bits that starts at bit `place`, for each number below `rows`.
fn digit_pattern(rows: usize, place: usize, digit_bits: usize) -> Pattern {
    if place == 0 {
        return Pattern::default().blocks(0, 1 << digit_bits, 0, rows);
    }
    let period = 1 << (place + digit_bits);
    let append = |pattern: Pattern, start: usize| {
        pattern.each_repeated(1 << place, period.min(rows - start))
    };
    (0..rows).step_by(period).fold(Pattern::default(), append)
}
