//! Arithmetic on columns. Each operation picks its result's kind, and leaves the widths to the integers.

use num_bigint::{BigInt, Sign};
use num_integer::Integer;

use super::column::{Column, Operand};
use super::types::Kind;
use crate::Error;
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

    /// The sum of the products with `other`, row by row, as a single value. It leaves out the rows where either is
    /// NULL or dropped.
    ///
    /// On an engine with a ring it costs far less than `(x * y).sum()`, and fixed point is rounded once, at the end.
    pub fn dot(&self, other: &Self) -> Self {
        if self.rows() != other.rows() {
            self.plan().fail(Error::Lengths {
                first: self.rows(),
                second: other.rows(),
            });
        }
        let sum = |addend: &BigInt| match self.rows() {
            0 => Integers::constant(self.plan(), addend.clone(), 1),
            rows => self
                .or_zero()
                .matrix_product(&other.or_zero(), rows, addend),
        };
        self.product(other, 1.into(), sum).single()
    }

    /// The product of two matrices, whose elements lie row after row, as do those of the result. A row of this
    /// matrix has `inner` elements, and `other` has `inner` rows. A NULL or a dropped element counts as zero.
    ///
    /// Each element of the result is a [`dot`](Self::dot) product. A vector is a matrix of one row or of one column, so
    /// `x.matmul(&w, 20)` is X·w for a matrix of 20 columns, and `e.matmul(&x, e.rows())` is Xᵀ·e.
    pub fn matmul(&self, other: &Self, inner: usize) -> Self {
        let is_whole = |matrix: &Self| matrix.rows() > 0 && matrix.rows().is_multiple_of(inner);
        let fits = is_whole(self) && is_whole(other);
        self.plan().demand(fits, "the inner size of a matrix product divides both numbers of elements, which are not zero");
        self.product(other, 1.into(), |addend| {
            self.or_zero()
                .matrix_product(&other.or_zero(), inner.max(1), addend)
        })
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
        let positive = |column: &Self| {
            column
                .values
                .bounds()
                .constant()
                .filter(|units| units.sign() == Sign::Plus)
                .cloned()
        };
        // A constant joins the change of scale, where it may cancel. Halving is then only a shift.
        let products = match (positive(self), positive(other)) {
            (_, Some(factor)) => self.product(other, factor, |addend| self.values.raised(addend)),
            (Some(factor), None) => {
                self.product(other, factor, |addend| other.values.raised(addend))
            }
            (None, None) => self.product(other, 1.into(), |addend| {
                self.values.times_plus(&other.values, addend)
            }),
        };
        Self::derived(products.kind, products.values, &[self, other])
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

    /// A product of two columns, in its own kind and with no NULLs. The exact product of their integers is a public,
    /// positive `factor` times what `multiply` gives, less the number that it is asked to add.
    fn product(
        &self,
        other: &Self,
        factor: BigInt,
        multiply: impl FnOnce(&BigInt) -> Integers,
    ) -> Self {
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
        let above = factor * kind.denominator();
        let below = self.kind.denominator() * other.kind.denominator();
        let common = above.gcd(&below);
        let above = above / &common;
        let below = below / common;
        let half = &below / 2;
        // For fixed point a tie goes upwards. Rounding away from zero would wait for the sign, and so double the rounds.
        let rounded = match kind {
            Kind::Fixed(_) if above == 1.into() => multiply(&half).floor_quotient(&below),
            Kind::Fixed(_) => multiply(&BigInt::ZERO)
                .scaled(&above)
                .raised(&half)
                .floor_quotient(&below),
            _ => multiply(&BigInt::ZERO).rescaled(&above, &below),
        };
        Self::complete(kind, rounded)
    }

    /// The integers, with zero for a NULL or a dropped row.
    fn or_zero(&self) -> Integers {
        self.values.where_set(&self.has_value())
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
