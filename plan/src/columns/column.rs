//! A secret column, and the constants that can stand in for one.

use std::fmt;

use num_bigint::BigInt;

use super::datum::{Content, Datum};
use super::encode::text_units;
use super::types::Kind;
use super::units::Units;
use crate::Error;
use crate::graph::Plan;
use crate::integers::Integers;

/// Secret values of one [`Kind`], with public bounds, in a public number of rows.
///
/// An operation adds a step to the column's [`Plan`], and gives a column whose bounds hold every possible
/// result. So nothing wraps.
///
/// Columns that are combined row by row need the same number of rows. The exception is a *single* value,
/// which goes with every row: a constant, an aggregate, or what [`single`](Self::single) gives.
///
/// A value may be NULL, which behaves as in SQL. A row may be *dropped* by a [filter](Self::filter). It
/// then counts in no aggregate and is not revealed, but it keeps its place, so nobody learns which it is.
#[derive(Clone)]
#[must_use]
pub struct Column {
    pub(super) kind: Kind,
    /// They mean nothing where the value is NULL or the row is dropped.
    pub(super) values: Integers,
    /// The flags of the values that are not NULL. They mean nothing where the row is dropped.
    pub(super) present: Integers,
    /// The flags of the rows that are not dropped.
    pub(super) kept: Integers,
    /// Whether it is a single value. A table that happens to have one row is not: its owner's peer could
    /// otherwise announce many rows, and have that one secret compared with them all.
    pub(super) is_single: bool,
}

/// The other side of an operation: a [`Column`], or a public constant of any type that makes a [`Datum`].
pub trait Operand: sealed::Sealed {
    #[doc(hidden)]
    fn into_column(self, beside: &Column) -> Column;
}

mod sealed {
    pub trait Sealed {}

    impl Sealed for super::Column {}
    impl Sealed for &super::Column {}
    impl<T: Into<super::Datum>> Sealed for T {}
}

impl Operand for Column {
    fn into_column(self, _: &Column) -> Column {
        self
    }
}

impl Operand for &Column {
    fn into_column(self, _: &Column) -> Column {
        self.clone()
    }
}

impl<T: Into<Datum>> Operand for T {
    fn into_column(self, beside: &Column) -> Column {
        match self.into() {
            datum if datum.is_null() => Column::null(beside.plan(), beside.kind),
            datum => beside.plan().constant(datum),
        }
    }
}

impl Plan {
    /// A public value, as a single one. A float is the decimal that it prints as, and NULL is an integer.
    pub fn constant(&self, value: impl Into<Datum>) -> Column {
        let exact = match value.into().0 {
            Content::Null => return Column::null(self, Kind::Integer),
            Content::Exact(kind, units) => Some((kind, units.to_big())),
            Content::Float(float) => decimal_of(*float),
            Content::Text(text) => u16::try_from(text.len()).ok().and_then(|bytes| {
                let units = text_units(&text, bytes.into()).ok()?;
                Some((Kind::Text(bytes), units.to_big()))
            }),
        };
        let rule = "a constant is a finite number, or text of under 64 KiB with no zero byte";
        self.demand(exact.is_some(), rule);
        let (kind, units) = exact.unwrap_or((Kind::Integer, BigInt::ZERO));
        Column::complete(kind, Integers::constant(self, units, 1)).single()
    }

    /// The public integers from 0 up, in `rows` rows.
    pub fn row_numbers(&self, rows: usize) -> Column {
        if rows > crate::MAX_ROWS {
            self.fail(Error::TooManyRows);
        }
        Column::complete(Kind::Integer, Integers::row_numbers(self, rows))
    }
}

impl Column {
    /// The plan that this column is in.
    pub fn plan(&self) -> &Plan {
        self.values.plan()
    }

    /// What its values are.
    pub fn kind(&self) -> Kind {
        self.kind
    }

    /// The number of rows, dropped ones included.
    pub fn rows(&self) -> usize {
        self.values.rows()
    }

    /// The bits that a value takes. The cost of most operations is proportional to it.
    pub fn width(&self) -> usize {
        self.values.width()
    }

    /// The least and the greatest value that it can have.
    pub fn bounds(&self) -> (Datum, Datum) {
        let bounds = self.values.bounds();
        let datum = |bound| {
            let bits = crate::integers::bits_of(bound, bounds.width());
            Datum::decode(self.kind, Units::of_bits(&bits, bounds.is_signed()))
        };
        (datum(&bounds.low), datum(&bounds.high))
    }

    /// Whether a value may be NULL.
    pub fn is_nullable(&self) -> bool {
        !self.present.is_always(1)
    }

    /// This column of one row as a single value, which goes with every row of other columns.
    ///
    /// Whoever chooses those rows learns something of the value from each. So check their number first.
    pub fn single(&self) -> Self {
        self.plan()
            .demand(self.rows() == 1, "a single value has one row");
        Self {
            is_single: true,
            ..self.clone()
        }
    }

    /// A column with no NULLs and no dropped rows.
    pub(super) fn complete(kind: Kind, values: Integers) -> Self {
        Self {
            kind,
            present: values.filled(1),
            kept: values.filled(1),
            is_single: false,
            values,
        }
    }

    /// New `values` that are computed row by row from the `operands`. They are NULL where any operand is,
    /// and a row is dropped if it is in any operand.
    pub(super) fn derived(kind: Kind, values: Integers, operands: &[&Self]) -> Self {
        let mut column = Self::complete(kind, values);
        column.is_single = Self::check_rows(operands);
        for operand in operands {
            column.present = column.present.and(&operand.present);
            column.kept = column.kept.and(&operand.kept);
        }
        column.values = column.values.repeated(column.kept.rows());
        column
    }

    /// Notes a mistake unless the `operands` go together row by row. Says whether all are single values.
    pub(super) fn check_rows(operands: &[&Self]) -> bool {
        let mut lengths = operands
            .iter()
            .filter(|operand| !operand.is_single)
            .map(|operand| operand.rows());
        let Some(first) = lengths.next() else {
            return true;
        };
        if let Some(second) = lengths.find(|rows| *rows != first) {
            operands[0].plan().fail(Error::Lengths { first, second });
        }
        false
    }

    /// The same column, with NULL wherever the `flags` are not set.
    pub(super) fn present_only_where(mut self, flags: &Integers) -> Self {
        self.present = self.present.and(flags);
        self
    }

    /// The flags of the rows that are kept, and are not NULL.
    pub(super) fn has_value(&self) -> Integers {
        self.kept.and(&self.present)
    }

    /// The integers that stand for these values in another `kind`, rounded to the nearest if need be.
    pub(super) fn values_as(&self, kind: Kind) -> Integers {
        self.values
            .rescaled(&kind.denominator(), &self.kind.denominator())
    }

    /// Notes that `operation` does not take the `operands`. The result stands in for the one that it cannot give.
    pub(super) fn refuse(operation: &'static str, operands: &[&Self]) -> Self {
        let kinds = Vec::from_iter(operands.iter().map(|operand| operand.kind.to_string()));
        let found = kinds.join(" with ");
        operands[0].plan().fail(Error::Kinds { operation, found });
        operands[0].clone()
    }

    fn null(plan: &Plan, kind: Kind) -> Self {
        let zero = Integers::constant(plan, 0, 1);
        Self::complete(kind, zero.clone())
            .present_only_where(&zero)
            .single()
    }
}

impl fmt::Debug for Column {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "Column({} rows of {:?} in {} bits)",
            self.rows(),
            self.kind,
            self.width()
        )
    }
}

/// The kind and the units of the shortest decimal that reads as `float`.
fn decimal_of(float: f64) -> Option<(Kind, BigInt)> {
    let text = float.to_string();
    let (whole, fraction) = text.split_once('.').unwrap_or((&text, ""));
    let units = format!("{whole}{fraction}").parse().ok()?;
    Some((Kind::Decimal(fraction.len() as u16), units))
}
