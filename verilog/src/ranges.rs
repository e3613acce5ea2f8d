//! Whole numbers between two bounds, and what arithmetic makes of them.

use num_bigint::BigInt;

/// No shift or power is followed beyond this many bits.
const MOST_BITS: u64 = 1 << 16;

#[derive(Clone, PartialEq)]
pub(crate) struct Range {
    pub(crate) least: BigInt,
    pub(crate) greatest: BigInt,
}

impl Range {
    pub(crate) fn only(number: BigInt) -> Self {
        Self::spanning([number])
    }

    /// The range of a type with this many `bits`.
    pub(crate) fn of_type(bits: usize, signed: bool) -> Self {
        let signed = signed && bits > 0;
        let limit = BigInt::from(1) << (bits - usize::from(signed));
        Self {
            least: if signed { -&limit } else { BigInt::ZERO },
            greatest: limit - 1,
        }
    }

    pub(crate) fn can_be_negative(&self) -> bool {
        self.least < BigInt::ZERO
    }

    pub(crate) fn fits(&self, bits: usize, signed: bool) -> bool {
        let room = Self::of_type(bits, signed);
        room.least <= self.least && self.greatest <= room.greatest
    }

    /// The fewest bits that hold it, as a number that is `signed` or needs to be.
    pub(crate) fn bits(&self, signed: bool) -> u64 {
        let lowest = (-&self.least - 1_u8).max(BigInt::ZERO);
        let highest = self.greatest.clone().max(BigInt::ZERO);
        lowest.bits().max(highest.bits()) + u64::from(signed || self.can_be_negative())
    }

    pub(crate) fn union(&self, other: &Self) -> Self {
        Self::spanning(self.ends().into_iter().chain(other.ends()).cloned())
    }

    /// The part of it that is within `other`, or all of `other` if there is none.
    pub(crate) fn within(&self, other: &Self) -> Self {
        let least = (&self.least).max(&other.least).clone();
        let greatest = (&self.greatest).min(&other.greatest).clone();
        match least <= greatest {
            true => Self { least, greatest },
            false => other.clone(),
        }
    }

    /// The results of an `operation` that is greatest and least at the ends of its operands.
    pub(crate) fn combine(
        &self,
        other: &Self,
        operation: impl Fn(&BigInt, &BigInt) -> BigInt,
    ) -> Self {
        let results = self.ends().map(|a| other.ends().map(|b| operation(a, b)));
        Self::spanning(results.into_iter().flatten())
    }

    pub(crate) fn shifted_left(&self, by: &Self) -> Self {
        self.combine(by, |number, by| number << small(by))
    }

    pub(crate) fn shifted_right(&self, by: &Self) -> Self {
        self.combine(by, |number, by| number >> small(by))
    }

    /// Division by zero has no result in Verilog, so it is left out.
    pub(crate) fn divided(&self, by: &Self) -> Self {
        let one = BigInt::from(1);
        match by.can_be_negative() {
            true => self.union(&self.combine(&Self::only(-one), |a, b| a * b)),
            false => self.combine(by, |a, b| a / b.max(&one)),
        }
        .union(&Self::only(BigInt::ZERO))
    }

    pub(crate) fn remainder(&self, by: &Self) -> Self {
        let most = by.magnitude().max(BigInt::from(1)) - 1_u8;
        let with_zero = self.union(&Self::only(BigInt::ZERO));
        with_zero.within(&Self::spanning([-&most, most]))
    }

    pub(crate) fn power(&self, exponent: &Self) -> Self {
        let base = self.magnitude();
        let exponent = small(&exponent.greatest).min(MOST_BITS / base.bits().max(1) + 1);
        let most = base.pow(exponent as u32);
        let least = if self.can_be_negative() {
            -&most
        } else {
            BigInt::ZERO
        };
        Self::spanning([least, most])
    }

    fn magnitude(&self) -> BigInt {
        (-&self.least).max(self.greatest.clone())
    }

    fn ends(&self) -> [&BigInt; 2] {
        [&self.least, &self.greatest]
    }

    fn spanning(numbers: impl IntoIterator<Item = BigInt>) -> Self {
        let numbers = Vec::from_iter(numbers);
        Self {
            least: numbers.iter().min().cloned().unwrap_or_default(),
            greatest: numbers.iter().max().cloned().unwrap_or_default(),
        }
    }
}

fn small(number: &BigInt) -> u64 {
    let number = number.max(&BigInt::ZERO).clone();
    u64::try_from(number).map_or(MOST_BITS, |number| number.min(MOST_BITS))
}
