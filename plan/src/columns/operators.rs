//! Rust's operators on columns, owned or borrowed.

use std::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Rem, Sub};

use super::column::{Column, Operand};

macro_rules! binary {
    ($(#[$doc:meta])* $operator:ident, $method:ident, $step:ident) => {
        $(#[$doc])*
        impl<T: Operand> $operator<T> for &Column {
            type Output = Column;

            fn $method(self, other: T) -> Column {
                self.$step(&other.into_column(self))
            }
        }

        impl<T: Operand> $operator<T> for Column {
            type Output = Column;

            fn $method(self, other: T) -> Column {
                (&self).$method(other)
            }
        }

        impl $operator<&Column> for i64 {
            type Output = Column;

            fn $method(self, column: &Column) -> Column {
                self.into_column(column).$step(column)
            }
        }
    };
}

binary! {
    /// The sum of numbers, or a date that number of days later.
    Add, add, plus
}
binary! {
    /// The difference of numbers, a date that number of days earlier, or the days between two dates.
    Sub, sub, minus
}
binary! {
    /// The product. That of decimals is exact, and has the places of both. With fixed point it is
    /// rounded to the nearest, at a tie upwards, and keeps the bits after the point.
    Mul, mul, times
}
binary! {
    /// The quotient, or NULL for a divisor of zero. That of integers is rounded towards zero. Any other is
    /// rounded to the nearest: a decimal to at least six places, and fixed point to its own bits.
    Div, div, over
}
binary! {
    /// The remainder, which has the sign of the dividend, or NULL for a divisor of zero.
    Rem, rem, modulo
}
binary! {
    /// Whether both booleans are true. It is false if either is, even beside NULL.
    BitAnd, bitand, and
}
binary! {
    /// Whether either boolean is true. It is true if either is, even beside NULL.
    BitOr, bitor, or
}

impl Neg for &Column {
    type Output = Column;

    fn neg(self) -> Column {
        0 - self
    }
}

impl Neg for Column {
    type Output = Column;

    fn neg(self) -> Column {
        -&self
    }
}

impl Not for &Column {
    type Output = Column;

    fn not(self) -> Column {
        self.inverted()
    }
}

impl Not for Column {
    type Output = Column;

    fn not(self) -> Column {
        self.inverted()
    }
}
