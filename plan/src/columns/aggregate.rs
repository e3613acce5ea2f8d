//! Aggregates: over a whole column, over the rows so far, or over a group.

use super::column::Column;
use super::types::Kind;
use crate::integers::{Fold, Integers, Term, reduce, scan};

/// An aggregate of a column, for [groups](crate::Table::group) or for a [running](Self::running) value.
/// It leaves out NULLs and dropped rows.
#[derive(Clone, Debug)]
#[must_use]
pub struct Aggregate {
    function: Function,
    pub(super) column: Column,
}

#[derive(Clone, Copy, Debug)]
enum Function {
    Count,
    Sum,
    Mean,
    Min,
    Max,
}

impl Aggregate {
    /// The number of values.
    pub fn count(column: &Column) -> Self {
        Self::new(Function::Count, column)
    }

    /// The sum of numbers. That of none is zero.
    pub fn sum(column: &Column) -> Self {
        Self::of_numbers(Function::Sum, "a sum", column)
    }

    /// The mean of numbers, rounded to at least six places, or to the bits of fixed point. That of none is NULL.
    pub fn mean(column: &Column) -> Self {
        Self::of_numbers(Function::Mean, "a mean", column)
    }

    /// The least value. That of none is NULL. Of booleans, it says whether all are true.
    pub fn min(column: &Column) -> Self {
        Self::new(Function::Min, column)
    }

    /// The greatest value. That of none is NULL. Of booleans, it says whether any is true.
    pub fn max(column: &Column) -> Self {
        Self::new(Function::Max, column)
    }

    /// For each row, the aggregate up to and including that row.
    pub fn running(&self) -> Column {
        self.running_from(&self.column.kept.filled(0))
    }

    /// As [`running`](Self::running), but starting afresh in each row where the boolean `restarts` is true.
    pub fn running_within(&self, restarts: &Column) -> Column {
        let rule = "restarts have as many rows as their column";
        self.column
            .plan()
            .demand(restarts.rows() == self.column.rows(), rule);
        self.running_from(&restarts.passes())
    }

    /// The terms whose folds give this aggregate.
    pub(super) fn terms(&self) -> Vec<Term> {
        let flags = self.column.has_value();
        let values = |fold: Fold| Term {
            values: self.column.values.clone(),
            flags: flags.clone(),
            fold,
        };
        match self.function {
            Function::Count => vec![Term::count(&flags)],
            Function::Sum => vec![values(Fold::Sum)],
            Function::Mean => vec![values(Fold::Sum), Term::count(&flags)],
            Function::Min => vec![values(Fold::Min), Term::any(&flags)],
            Function::Max => vec![values(Fold::Max), Term::any(&flags)],
        }
    }

    /// The aggregate, from the next of the `folds`, which has one for each of the [`terms`](Self::terms).
    pub(super) fn finish(&self, folds: &mut impl Iterator<Item = Integers>) -> Column {
        let mut next =
            |kind: Kind| Column::complete(kind, folds.next().expect("each term has a fold"));
        let kind = self.column.kind;
        match self.function {
            Function::Count => next(Kind::Integer),
            Function::Sum => next(kind.summed()),
            Function::Mean => {
                let mut mean = next(kind.summed()).divide(next(Kind::Integer), kind.fractional());
                mean.values = mean
                    .values
                    .within(self.column.values_as(mean.kind).bounds());
                mean
            }
            Function::Min | Function::Max => {
                next(kind).present_only_where(&next(Kind::Boolean).values)
            }
        }
    }

    fn total(&self) -> Column {
        self.finish(&mut reduce(&self.terms()).into_iter()).single()
    }

    fn running_from(&self, starts: &Integers) -> Column {
        let terms = self.terms();
        let limits = Vec::from_iter(terms.iter().map(|term| term.bounds_over(starts.rows())));
        Column {
            kept: self.column.kept.clone(),
            ..self.finish(&mut scan(&terms, starts, &limits).into_iter())
        }
    }

    fn of_numbers(function: Function, operation: &'static str, column: &Column) -> Self {
        match column.kind.is_number() {
            true => Self::new(function, column),
            false => Self::new(function, &Column::refuse(operation, &[column])),
        }
    }

    fn new(function: Function, column: &Column) -> Self {
        let column = column.clone();
        Self { function, column }
    }
}

/// Aggregates over all rows. Each gives a single value.
impl Column {
    /// See [`Aggregate::count`].
    pub fn count(&self) -> Self {
        Aggregate::count(self).total()
    }

    /// See [`Aggregate::sum`].
    pub fn sum(&self) -> Self {
        Aggregate::sum(self).total()
    }

    /// See [`Aggregate::mean`].
    pub fn mean(&self) -> Self {
        Aggregate::mean(self).total()
    }

    /// See [`Aggregate::min`].
    pub fn min(&self) -> Self {
        Aggregate::min(self).total()
    }

    /// See [`Aggregate::max`].
    pub fn max(&self) -> Self {
        Aggregate::max(self).total()
    }
}
