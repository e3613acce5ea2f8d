//! The ways in which the values of many rows become one.

use num_bigint::BigInt;

use super::base::Integers;
use super::bounds::Bounds;

/// An associative operation on integers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fold {
    /// The sum.
    Sum,
    /// The least.
    Min,
    /// The greatest.
    Max,
    /// The bitwise OR of integers that are not negative.
    Or,
}

/// Values to fold. Only the rows whose flags are set count.
#[derive(Clone)]
pub struct Term {
    /// A value for each row.
    pub values: Integers,
    /// A flag for each row.
    pub flags: Integers,
    /// How the values are folded.
    pub fold: Fold,
}

impl Fold {
    /// The fold of one of the `parts` or more, row by row.
    pub(super) fn apply(self, parts: &[&Integers]) -> Integers {
        let pair: fn(&Integers, &Integers) -> Integers = match self {
            _ if parts.len() == 1 => return parts[0].clone(),
            Self::Sum => return Integers::sum(parts),
            Self::Min => Integers::min,
            Self::Max => Integers::max,
            Self::Or => Integers::bitwise_or,
        };
        let (left, right) = parts.split_at(parts.len() / 2);
        pair(&self.apply(left), &self.apply(right))
    }
}

impl Term {
    /// The term that counts the rows whose `flags` are set.
    pub fn count(flags: &Integers) -> Self {
        Self {
            values: flags.filled(1),
            flags: flags.clone(),
            fold: Fold::Sum,
        }
    }

    /// The term that says whether any of the `flags` is set.
    pub fn any(flags: &Integers) -> Self {
        Self {
            fold: Fold::Or,
            ..Self::count(flags)
        }
    }

    /// The same term, over the rows whose `flags` are set too.
    pub(crate) fn restricted(&self, flags: &Integers) -> Self {
        Self {
            flags: self.flags.and(flags),
            ..self.clone()
        }
    }

    /// This term's fold on other `values`, all of which count.
    pub(crate) fn on(&self, values: Integers) -> Self {
        Self {
            flags: values.filled(1),
            values,
            fold: self.fold,
        }
    }

    /// The result over no rows, which changes no other result, in `rows` rows.
    pub(super) fn neutral(&self, rows: usize) -> Integers {
        let value = match self.fold {
            Fold::Sum | Fold::Or => BigInt::ZERO,
            Fold::Min => self.values.bounds().high.clone(),
            Fold::Max => self.values.bounds().low.clone(),
        };
        Integers::constant(self.values.plan(), value, rows)
    }

    /// The values, with the neutral one in the rows that do not count.
    pub(crate) fn masked(&self) -> Integers {
        self.flags.select(&self.values, &self.neutral(1))
    }

    /// The result over all its `rows`, if that is public because they all count and are one constant.
    pub(super) fn known_result(&self, rows: usize) -> Option<Integers> {
        let value = self.values.bounds().constant()?;
        let result = if self.fold == Fold::Sum {
            value * rows
        } else {
            value.clone()
        };
        let is_known = rows > 0 && self.flags.is_always(1);
        is_known.then(|| Integers::constant(self.values.plan(), result, 1))
    }

    /// The bounds of the result over up to `rows` rows.
    pub(crate) fn bounds_over(&self, rows: usize) -> Bounds {
        match self.fold {
            Fold::Sum => self.values.bounds().product(&Bounds::new(0, rows)),
            Fold::Min | Fold::Max => self.values.bounds().clone(),
            Fold::Or => Bounds::of_width(self.values.width(), false),
        }
    }
}
