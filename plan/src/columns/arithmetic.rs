//! Arithmetic on columns. Each operation picks its result's kind, and leaves the widths to the integers.

use num_integer::Integer;

use super::column::{Column, Operand};
use super::types::Kind;
use crate::integers::Integers;

/// The most decimal places in a product. More would not fit in the limit on bits.
const MAX_PLACES: u16 = 300;

impl Column {
    /// The absolute values.
    pub fn abs(&self) -> Self {
        if !self.kind.is_number() {
            return Self::refuse("an absolute value", &[self]);
        }
        Self::derived(self.kind.summed(), self.values.abs(), &[self])
    }

    /// The nearest whole numbers at or below these, as integers.
    pub fn floor(&self) -> Self {
        if !self.kind.is_number() {
            return Self::refuse("a floor", &[self]);
        }
        let floors = self.values.floor_quotient(&self.kind.denominator());
        Self::derived(Kind::Integer, floors, &[self])
    }

    /// The nearest whole numbers at or above these, as integers.
    pub fn ceil(&self) -> Self {
        if !self.kind.is_number() {
            return Self::refuse("a ceiling", &[self]);
        }
        let denominator = self.kind.denominator();
        let raised = self.values.plus(&self.values.filled(&denominator - 1));
        Self::derived(Kind::Integer, raised.floor_quotient(&denominator), &[self])
    }

    /// The square roots, rounded down. They have at least six places, or as many bits after the point as
    /// fixed point has. That of a negative number is NULL.
    pub fn sqrt(&self) -> Self {
        if !self.kind.is_number() {
            return Self::refuse("a square root", &[self]);
        }
        let kind = self.kind.fractional();
        let radicands = self.values_as(kind).scaled(&kind.denominator());
        let roots = Self::derived(kind, radicands.sqrt(), &[self]);
        roots.present_only_where(&self.values.is_negative().not())
    }

    /// The quotients as numbers of this `kind`, rounded to the nearest, and at a tie away from zero. A
    /// quotient by zero is NULL.
    pub fn divide(&self, divisor: impl Operand, kind: Kind) -> Self {
        let divisor = divisor.into_column(self);
        if !self.kind.is_number() || !divisor.kind.is_number() || !is_target(kind) {
            return Self::refuse("a quotient", &[self, &divisor]);
        }
        let above = kind.denominator() * divisor.kind.denominator();
        let below = self.kind.denominator();
        let common = above.gcd(&below);
        let dividends = self.values.scaled(&(above / &common));
        let quotients = dividends.nearest_quotient(&divisor.values.scaled(&(below / common)));
        Self::derived(kind, quotients, &[self, &divisor]).present_only_where(&divisor.is_not_zero())
    }

    /// The same numbers as another `kind` of number, rounded to the nearest, and at a tie away from zero.
    pub fn cast(&self, kind: Kind) -> Self {
        if !self.kind.is_number() || !is_target(kind) {
            return Self::refuse("a cast", &[self]);
        }
        Self::derived(kind, self.values_as(kind), &[self])
    }

    pub(super) fn plus(&self, other: &Self) -> Self {
        let kind = match (self.kind, other.kind) {
            (Kind::Date, Kind::Integer) | (Kind::Integer, Kind::Date) => Some(Kind::Date),
            _ => self.common_number(other),
        };
        self.combine("a sum", other, kind, Integers::plus)
    }

    pub(super) fn minus(&self, other: &Self) -> Self {
        let kind = match (self.kind, other.kind) {
            (Kind::Date, Kind::Integer) => Some(Kind::Date),
            (Kind::Date, Kind::Date) => Some(Kind::Integer),
            _ => self.common_number(other),
        };
        self.combine("a difference", other, kind, Integers::minus)
    }

    pub(super) fn times(&self, other: &Self) -> Self {
        let kind = match (self.kind, other.kind, self.common_number(other)) {
            (_, _, None) => return Self::refuse("a product", &[self, other]),
            (Kind::Decimal(ours), Kind::Decimal(theirs), _) => {
                Kind::Decimal(ours.saturating_add(theirs))
            }
            (_, _, Some(common)) => common,
        };
        if matches!(kind, Kind::Decimal(places) if places > MAX_PLACES) {
            self.plan()
                .demand(false, "a product has at most 300 decimal places");
            return self.clone();
        }
        let exact_denominator = self.kind.denominator() * other.kind.denominator();
        let products = self.values.times(&other.values);
        Self::derived(
            kind,
            products.rescaled(&kind.denominator(), &exact_denominator),
            &[self, other],
        )
    }

    pub(super) fn over(&self, divisor: &Self) -> Self {
        match self.common_number(divisor) {
            Some(Kind::Integer) | None => {
                let kind = self.common_number(divisor);
                let quotients = self.combine("a quotient", divisor, kind, Integers::quotient);
                quotients.present_only_where(&divisor.is_not_zero())
            }
            Some(kind) => self.divide(divisor, kind.fractional()),
        }
    }

    pub(super) fn modulo(&self, divisor: &Self) -> Self {
        let Some(kind) = self.common_number(divisor) else {
            return Self::refuse("a remainder", &[self, divisor]);
        };
        // A small decimal may be zero as fixed point.
        let divisor = divisor.cast(kind);
        let remainders = self.combine("a remainder", &divisor, Some(kind), Integers::remainder);
        remainders.present_only_where(&divisor.is_not_zero())
    }

    /// `step` on the integers of two columns, once both are of the result's `kind`. Without a kind, the
    /// `operation` is refused.
    pub(super) fn combine(
        &self,
        operation: &'static str,
        other: &Self,
        kind: Option<Kind>,
        step: fn(&Integers, &Integers) -> Integers,
    ) -> Self {
        let Some(kind) = kind else {
            return Self::refuse(operation, &[self, other]);
        };
        Self::derived(
            kind,
            step(&self.values_as(kind), &other.values_as(kind)),
            &[self, other],
        )
    }

    fn common_number(&self, other: &Self) -> Option<Kind> {
        let common = self.kind.common(other.kind)?;
        common.is_number().then(|| common.summed())
    }

    fn is_not_zero(&self) -> Integers {
        self.values.equal(&self.values.filled(0)).not()
    }
}

/// Whether any number can be rounded to this `kind`.
fn is_target(kind: Kind) -> bool {
    kind.is_number() && kind != Kind::Boolean
}
