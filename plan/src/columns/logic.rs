//! Comparisons, logic, NULLs and selection on columns.

use super::column::{Column, Operand};
use super::types::Kind;
use crate::integers::Integers;

impl Column {
    /// Whether each value is less than the `other`. Comparisons are exact, and NULL if either side is.
    pub fn lt(&self, other: impl Operand) -> Self {
        self.compare(other, Integers::less)
    }

    /// Whether each value is at most the `other`.
    pub fn le(&self, other: impl Operand) -> Self {
        self.compare(other, |ours, theirs| theirs.less(ours).not())
    }

    /// Whether each value is greater than the `other`.
    pub fn gt(&self, other: impl Operand) -> Self {
        self.compare(other, |ours, theirs| theirs.less(ours))
    }

    /// Whether each value is at least the `other`.
    pub fn ge(&self, other: impl Operand) -> Self {
        self.compare(other, |ours, theirs| ours.less(theirs).not())
    }

    /// Whether each value equals the `other`.
    pub fn eq(&self, other: impl Operand) -> Self {
        self.compare(other, Integers::equal)
    }

    /// Whether each value differs from the `other`.
    pub fn ne(&self, other: impl Operand) -> Self {
        self.compare(other, |ours, theirs| ours.equal(theirs).not())
    }

    /// The lesser of the two in each row.
    pub fn least(&self, other: impl Operand) -> Self {
        let other = other.into_column(self);
        self.combine(
            "the lesser of two",
            &other,
            self.kind.common(other.kind),
            Integers::min,
        )
    }

    /// The greater of the two in each row.
    pub fn greatest(&self, other: impl Operand) -> Self {
        let other = other.into_column(self);
        self.combine(
            "the greater of two",
            &other,
            self.kind.common(other.kind),
            Integers::max,
        )
    }

    /// Each value, raised to at least `low` and then lowered to at most `high`. This narrows the bounds.
    pub fn clip(&self, low: impl Operand, high: impl Operand) -> Self {
        let low = low.into_column(self);
        let high = high.into_column(self);
        let operands = [self, &low, &high];
        let Some(kind) = self
            .kind
            .common(low.kind)
            .and_then(|kind| kind.common(high.kind))
        else {
            return Self::refuse("clipping", &operands);
        };
        let [values, low, high] = operands.map(|operand| operand.values_as(kind));
        Self::derived(kind, values.clamp(&low, &high), &operands)
    }

    /// Whether each value is NULL.
    pub fn is_null(&self) -> Self {
        Self {
            kind: Kind::Boolean,
            values: self.present.not(),
            present: self.present.filled(1),
            ..self.clone()
        }
    }

    /// Each value, or the `fallback` where it is NULL.
    pub fn coalesce(&self, fallback: impl Operand) -> Self {
        let fallback = fallback.into_column(self);
        let present = self.present.or(&fallback.present);
        Self {
            present,
            ..self.is_null().select(fallback, self)
        }
    }

    /// `yes` where this boolean is true, and `no` where it is false or NULL.
    pub fn select(&self, yes: impl Operand, no: impl Operand) -> Self {
        let yes = yes.into_column(self);
        let no = no.into_column(&yes);
        // A bare NULL takes the kind of the other side.
        let of_bare_null = yes.present.is_always(0).then_some(no.kind);
        let kind = yes.kind.common(no.kind).or(of_bare_null);
        let Some(kind) = kind.filter(|_| self.kind == Kind::Boolean) else {
            return Self::refuse("a selection", &[self, &yes, &no]);
        };
        let is_true = self.is_true();
        Self {
            kind,
            values: is_true.select(&yes.values_as(kind), &no.values_as(kind)),
            present: is_true.select(&yes.present, &no.present),
            kept: self.kept.and(&yes.kept).and(&no.kept),
            is_single: Self::check_rows(&[self, &yes, &no]),
        }
    }

    /// The same column, with the rows dropped where the boolean `condition` is false or NULL.
    pub fn filter(&self, condition: &Self) -> Self {
        Self::derived(
            self.kind,
            self.values.clone(),
            &[self, &condition.as_filter()],
        )
    }

    /// The flags of the rows that are kept, and where this boolean is true.
    pub(super) fn passes(&self) -> Integers {
        if self.kind != Kind::Boolean {
            return Self::refuse("a filter", &[self]).kept;
        }
        self.kept.and(&self.is_true())
    }

    /// A column with no NULLs, whose rows are dropped where this boolean does not pass.
    pub(super) fn as_filter(&self) -> Self {
        Self {
            present: self.present.filled(1),
            kept: self.passes(),
            ..self.clone()
        }
    }

    /// False if either side is false, even if the other is NULL.
    pub(super) fn and(&self, other: &Self) -> Self {
        if self.kind != Kind::Boolean || other.kind != Kind::Boolean {
            return Self::refuse("logic", &[self, other]);
        }
        let is_false = |side: &Self| side.present.and(&side.values.not());
        let either_is_false = is_false(self).or(&is_false(other));
        let mut both = Self::derived(Kind::Boolean, either_is_false.not(), &[self, other]);
        both.present = both.present.or(&either_is_false);
        both
    }

    /// True if either side is true, even if the other is NULL.
    pub(super) fn or(&self, other: &Self) -> Self {
        self.inverted().and(&other.inverted()).inverted()
    }

    pub(super) fn inverted(&self) -> Self {
        if self.kind != Kind::Boolean {
            return Self::refuse("logic", &[self]);
        }
        Self::derived(Kind::Boolean, self.values.not(), &[self])
    }

    /// The integers of both columns over one denominator, with nothing rounded, if they can be compared.
    pub(super) fn comparable(&self, other: &Self) -> Option<[Integers; 2]> {
        self.kind.common(other.kind)?;
        let common = num_integer::lcm(self.kind.denominator(), other.kind.denominator());
        Some([self, other].map(|side| side.values.scaled(&(&common / side.kind.denominator()))))
    }

    fn compare(&self, other: impl Operand, holds: fn(&Integers, &Integers) -> Integers) -> Self {
        let other = other.into_column(self);
        let Some([ours, theirs]) = self.comparable(&other) else {
            return Self::refuse("a comparison", &[self, &other]);
        };
        Self::derived(Kind::Boolean, holds(&ours, &theirs), &[self, &other])
    }

    fn is_true(&self) -> Integers {
        self.present.and(&self.values)
    }
}
