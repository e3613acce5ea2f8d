//! Exact arithmetic, row by row. Each result has the bounds that its operands' bounds give.

use num_bigint::BigInt;
use num_integer::Integer;

use super::base::Integers;
use super::bounds::Bounds;
use crate::error::{Error, MAX_BITS};
use crate::graph::RowOp;

impl Integers {
    /// The sum of one term or more.
    pub(crate) fn sum(terms: &[&Self]) -> Self {
        let low: BigInt = terms.iter().map(|term| &term.bounds().low).sum();
        let high: BigInt = terms.iter().map(|term| &term.bounds().high).sum();
        Self::row_wise(RowOp::Sum, terms, Bounds::new(low, high))
    }

    pub(crate) fn plus(&self, other: &Self) -> Self {
        Self::sum(&[self, other])
    }

    pub(crate) fn minus(&self, other: &Self) -> Self {
        let low = &self.bounds().low - &other.bounds().high;
        let high = &self.bounds().high - &other.bounds().low;
        Self::row_wise(RowOp::Difference, &[self, other], Bounds::new(low, high))
    }

    pub(crate) fn negated(&self) -> Self {
        self.filled(0).minus(self)
    }

    /// The products, plus a public `addend`.
    pub(crate) fn times_plus(&self, other: &Self, addend: &BigInt) -> Self {
        let bounds = self.bounds().product(other.bounds());
        self.check_width("a product", bounds.width());
        let in_a_circuit =
            || Self::row_wise(RowOp::Product, &[self, other], bounds.clone()).raised(addend);
        self.times_in_a_ring(other, addend, &bounds.raised(addend))
            .unwrap_or_else(in_a_circuit)
    }

    /// The sums with a public `addend`.
    pub(crate) fn raised(&self, addend: &BigInt) -> Self {
        match *addend == BigInt::ZERO {
            true => self.clone(),
            false => self.plus(&self.filled(addend.clone())),
        }
    }

    /// The product with a public, positive `factor`. A power of two only moves the bits, at any width.
    pub(crate) fn scaled(&self, factor: &BigInt) -> Self {
        match power_of_two(factor) {
            None => self.times_plus(&self.filled(factor.clone()), &BigInt::ZERO),
            Some(0) => self.clone(),
            Some(shift) => {
                let bounds = self.bounds().product(&Bounds::exactly(factor.clone()));
                let pack = RowOp::Pack(vec![shift, self.width()]);
                Self::row_wise(pack, &[&self.filled(0), self], bounds)
            }
        }
    }

    pub(crate) fn is_negative(&self) -> Self {
        match self.bounds().high >= BigInt::ZERO && self.bounds().is_signed() {
            true => self.bits(self.width() - 1, 1),
            false => self.less(&self.filled(0)),
        }
    }

    pub(crate) fn abs(&self) -> Self {
        let magnitudes = self.negated_where(&self.is_negative());
        magnitudes.within(&self.bounds().magnitude())
    }

    /// The quotient, rounded towards zero. It means nothing where the `divisor` is zero.
    pub(crate) fn quotient(&self, divisor: &Self) -> Self {
        let magnitudes = self.abs().unsigned_quotient(&divisor.abs());
        magnitudes.negated_where(&self.is_negative().xor(&divisor.is_negative()))
    }

    /// The remainder that goes with [`quotient`](Self::quotient). It has the sign of `self`.
    pub(crate) fn remainder(&self, divisor: &Self) -> Self {
        let dividend = self.abs();
        let divisor = divisor.abs();
        self.check_width("a remainder", dividend.width().max(divisor.width()));
        let below_divisor: BigInt = &divisor.bounds().high - 1;
        let high = below_divisor.clamp(BigInt::ZERO, dividend.bounds().high.clone());
        let bounds = Bounds::new(0, high);
        let magnitudes = Self::row_wise(RowOp::Remainder, &[&dividend, &divisor], bounds);
        magnitudes.negated_where(&self.is_negative())
    }

    /// The quotient, rounded to the nearest and at a tie away from zero.
    pub(crate) fn nearest_quotient(&self, divisor: &Self) -> Self {
        let divisor_magnitudes = divisor.abs();
        let raised = self.abs().plus(&divisor_magnitudes.shifted_down(1));
        let magnitudes = raised.unsigned_quotient(&divisor_magnitudes);
        magnitudes.negated_where(&self.is_negative().xor(&divisor.is_negative()))
    }

    /// The quotient by a public, positive `divisor`, rounded down. Its factors of two only move the bits.
    pub(crate) fn floor_quotient(&self, divisor: &BigInt) -> Self {
        let shift = divisor.trailing_zeros().unwrap_or(0) as usize;
        let shifted = self.shifted_down(shift);
        let odd = divisor >> shift;
        if odd == BigInt::from(1) {
            return shifted;
        }
        // Counted from a multiple of the divisor at or below the bounds, no dividend is negative.
        let least = shifted.bounds().low.div_floor(&odd);
        let dividends = shifted.minus(&self.filled(&least * &odd));
        let quotients = dividends.unsigned_quotient(&self.filled(odd));
        quotients.plus(&self.filled(least))
    }

    /// The nearest integer to `self × numerator / denominator`, for a public, positive fraction. A tie goes
    /// away from zero.
    pub(crate) fn rescaled(&self, numerator: &BigInt, denominator: &BigInt) -> Self {
        let common = numerator.gcd(denominator);
        let scaled = self.scaled(&(numerator / &common));
        let denominator = denominator / common;
        match power_of_two(&denominator) {
            None => scaled.nearest_quotient(&self.filled(denominator)),
            Some(0) => scaled,
            Some(shift) => {
                let almost_half = self.filled(denominator / 2 - 1);
                let raised = Self::sum(&[&scaled, &almost_half, &scaled.is_negative().not()]);
                raised.shifted_down(shift)
            }
        }
    }

    /// The square root, rounded down. It means nothing where `self` is negative.
    pub(crate) fn sqrt(&self) -> Self {
        let high = self.bounds().high.clone().max(BigInt::ZERO);
        let low = self.bounds().low.clone().max(BigInt::ZERO);
        let bounds = Bounds::new(low.sqrt(), high.sqrt());
        let radicand = self.within(&Bounds::new(low, high));
        self.check_width("a square root", radicand.width());
        Self::row_wise(RowOp::SquareRoot, &[&radicand], bounds)
    }

    /// The quotient by 2 to the `shift`, rounded down.
    pub(crate) fn shifted_down(&self, shift: usize) -> Self {
        let bounds = Bounds::new(&self.bounds().low >> shift, &self.bounds().high >> shift);
        // Beyond the width there is only the sign.
        self.field(shift.min(self.width() - 1), bounds)
    }

    fn unsigned_quotient(&self, divisor: &Self) -> Self {
        self.check_width("a quotient", self.width().max(divisor.width()));
        let positive = |bound: &BigInt| bound.clone().max(BigInt::from(1));
        let low = &self.bounds().low / positive(&divisor.bounds().high);
        let high = &self.bounds().high / positive(&divisor.bounds().low);
        Self::row_wise(RowOp::Quotient, &[self, divisor], Bounds::new(low, high))
    }

    fn negated_where(&self, flags: &Self) -> Self {
        match flags.is_always(0) {
            true => self.clone(),
            false => flags.select(&self.negated(), self),
        }
    }

    pub(super) fn check_width(&self, operation: &'static str, bits: usize) {
        if bits > MAX_BITS {
            self.plan().fail(Error::TooWide { operation, bits });
        }
    }
}

/// The exponent, if a positive `number` is a power of two.
fn power_of_two(number: &BigInt) -> Option<usize> {
    let exponent = number.trailing_zeros()?;
    (exponent + 1 == number.bits()).then_some(exponent as usize)
}
