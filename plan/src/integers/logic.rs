//! Comparisons, flags and selection, row by row. What the bounds already decide takes no step.

use super::base::Integers;
use super::bounds::Bounds;
use crate::graph::RowOp;

impl Integers {
    /// The flags of `self < other`.
    pub fn less(&self, other: &Self) -> Self {
        let can_hold = self.bounds().low < other.bounds().high;
        let must_hold = self.bounds().high < other.bounds().low;
        Self::row_wise(RowOp::Less, &[self, other], verdict(must_hold, can_hold))
    }

    /// The flags of `self == other`.
    pub fn equal(&self, other: &Self) -> Self {
        let ours = self.bounds();
        let theirs = other.bounds();
        let can_hold = ours.low <= theirs.high && theirs.low <= ours.high;
        let must_hold = ours.constant().is_some() && ours == theirs;
        Self::row_wise(RowOp::Equal, &[self, other], verdict(must_hold, can_hold))
    }

    /// `yes` where this flag is set, and `no` elsewhere.
    pub fn select(&self, yes: &Self, no: &Self) -> Self {
        let rows = Self::common_rows(&[self, yes, no]);
        if self.is_always(1) || yes.is(no) {
            return yes.repeated(rows);
        }
        if self.is_always(0) {
            return no.repeated(rows);
        }
        let bounds = yes.bounds().union(no.bounds());
        Self::row_wise(RowOp::Select, &[self, yes, no], bounds)
    }

    /// These integers where `flags` are set, and zero elsewhere.
    pub fn where_set(&self, flags: &Self) -> Self {
        flags.select(self, &self.filled(0))
    }

    /// The flags that are set in both.
    pub fn and(&self, other: &Self) -> Self {
        self.join_flags(other, RowOp::And, 1)
    }

    /// The flags that are set in either.
    pub fn or(&self, other: &Self) -> Self {
        self.join_flags(other, RowOp::Or, 0)
    }

    /// The opposite flags.
    pub fn not(&self) -> Self {
        self.xor(&self.filled(1))
    }

    /// The bitwise XOR of integers that are not negative.
    pub(crate) fn xor(&self, other: &Self) -> Self {
        let bounds = match (self.bounds().constant(), other.bounds().constant()) {
            (Some(ours), Some(theirs)) => Bounds::exactly(ours ^ theirs),
            _ if other.is_always(0) => return self.repeated(Self::common_rows(&[self, other])),
            _ => Bounds::of_width(self.width().max(other.width()), false),
        };
        Self::row_wise(RowOp::Xor, &[self, other], bounds)
    }

    /// The bitwise OR of integers that are not negative.
    pub(super) fn bitwise_or(&self, other: &Self) -> Self {
        let bounds = Bounds::of_width(self.width().max(other.width()), false);
        Self::row_wise(RowOp::Or, &[self, other], bounds)
    }

    /// The lesser in each row.
    pub(crate) fn min(&self, other: &Self) -> Self {
        let mut bounds = self.bounds().union(other.bounds());
        bounds.high = (&self.bounds().high).min(&other.bounds().high).clone();
        self.less(other).select(self, other).within(&bounds)
    }

    /// The greater in each row.
    pub(crate) fn max(&self, other: &Self) -> Self {
        let mut bounds = self.bounds().union(other.bounds());
        bounds.low = (&self.bounds().low).max(&other.bounds().low).clone();
        self.less(other).select(other, self).within(&bounds)
    }

    /// The greater of these and `low`, or `high` if that is less. The comparisons share their rounds.
    pub(crate) fn clamp(&self, low: &Self, high: &Self) -> Self {
        let least = (&self.bounds().low)
            .max(&low.bounds().low)
            .min(&high.bounds().low);
        let most = (&self.bounds().high)
            .max(&low.bounds().high)
            .min(&high.bounds().high);
        let is_high = high.less(self).or(&high.less(low));
        let raised = self.less(low).select(low, self);
        is_high
            .select(high, &raised)
            .within(&Bounds::new(least.clone(), most.clone()))
    }

    /// The flags of the rows that are within `bounds`.
    pub(crate) fn is_within(&self, bounds: &Bounds) -> Self {
        let too_low = self.less(&self.filled(bounds.low.clone()));
        let too_high = self.filled(bounds.high.clone()).less(self);
        too_low.or(&too_high).not()
    }

    /// Words of `count` bits. Bit `i` is set where the integer is `i`, and `flags` are set.
    pub fn one_hot(&self, count: usize, flags: &Self) -> Self {
        Self::row_wise(
            RowOp::Decode,
            &[self, flags],
            Bounds::of_width(count, false),
        )
    }

    /// AND or OR of two flags, where the `neutral` flag leaves the other as it is.
    fn join_flags(&self, other: &Self, op: RowOp, neutral: i32) -> Self {
        let rows = Self::common_rows(&[self, other]);
        if other.is_always(neutral) || self.is_always(1 - neutral) || self.is(other) {
            return self.repeated(rows);
        }
        if self.is_always(neutral) || other.is_always(1 - neutral) {
            return other.repeated(rows);
        }
        Self::row_wise(op, &[self, other], Bounds::flag())
    }
}

/// The bounds of a flag that says whether something holds.
fn verdict(must_hold: bool, can_hold: bool) -> Bounds {
    Bounds::new(u8::from(must_hold), u8::from(can_hold))
}
