//! Mistakes in a plan or in the data for it.

use chor_circuits::BuildError;

/// The most bits in a product, a quotient or a square root, and in what they are computed from.
pub const MAX_BITS: usize = 1024;

/// The most rows in a column.
pub const MAX_ROWS: usize = u32::MAX as usize;

/// The most nodes in a plan. One operation on columns makes from one to about a thousand.
pub(crate) const MAX_NODES: usize = 1 << 24;

/// A plan cannot be built or run. No error holds a secret.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Columns that go together row by row have different lengths, and neither is a single value.
    #[error("a column of {first} rows cannot be combined with one of {second}")]
    #[non_exhaustive]
    Lengths {
        /// The rows of one column.
        first: usize,
        /// The rows of the other.
        second: usize,
    },
    /// An operation was given columns of kinds that it does not take.
    #[error("{operation} does not take {found}")]
    #[non_exhaustive]
    Kinds {
        /// The operation.
        operation: &'static str,
        /// The kinds that it was given.
        found: String,
    },
    /// The bounds of a result have outgrown [`MAX_BITS`].
    #[error(
        "{operation} would need {bits} bits, and the limit is {MAX_BITS}; \
         narrow its operands with `clip`, or give them fewer places"
    )]
    #[non_exhaustive]
    TooWide {
        /// The operation.
        operation: &'static str,
        /// The bits that it would need.
        bits: usize,
    },
    /// A column would have more than [`MAX_ROWS`].
    #[error("a column may have at most {MAX_ROWS} rows")]
    TooManyRows,
    /// The plan has too many steps.
    #[error("a plan may have at most {MAX_NODES} steps")]
    TooManySteps,
    /// The shares that a party must hold at once would take more than 8 GiB.
    #[error(
        "the columns that are sorted, wait for others or are still held would take {gibibytes} GiB at a \
         party, and the limit is 8; use fewer rows, or drop the columns that are not needed again"
    )]
    #[non_exhaustive]
    TooLarge {
        /// What the shares would take, rounded up.
        gibibytes: u64,
    },
    /// A public index lies beyond a column.
    #[error("there is no row {index} in a column of {rows} rows")]
    #[non_exhaustive]
    NoSuchRow {
        /// The index, from 0.
        index: usize,
        /// The column's length.
        rows: usize,
    },
    /// Something of one plan was used with another.
    #[error("a column, an input or an output of another plan was used")]
    ForeignPlan,
    /// The arguments of an operation break a rule.
    #[error("the plan breaks a rule: {rule}")]
    #[non_exhaustive]
    BadArgument {
        /// What must hold.
        rule: &'static str,
    },
    /// A column does not fit the input of a circuit that it was given to.
    #[error("input {input} of the circuit has {width} bits, and its column needs {needed}")]
    #[non_exhaustive]
    PortTooNarrow {
        /// The input, from 0.
        input: usize,
        /// The input's width.
        width: usize,
        /// The width of the column's bounds.
        needed: usize,
    },
    /// The circuit for some steps cannot be built.
    #[error("a step of the plan is too large: {0}")]
    Circuit(#[from] BuildError),
    /// An owner's value does not fit the type of its column.
    #[error("the value in row {row} of column {column} {flaw}")]
    #[non_exhaustive]
    BadValue {
        /// The row among that owner's, from 0.
        row: usize,
        /// The column, from 0.
        column: usize,
        /// What is wrong with the value.
        flaw: &'static str,
    },
    /// An owner gave more or fewer of something than the plan says.
    #[error("party {owner} must give {expected} {what}, not {found}")]
    #[non_exhaustive]
    WrongCount {
        /// The owner's index.
        owner: usize,
        /// What was counted.
        what: &'static str,
        /// The number in the plan.
        expected: usize,
        /// The number given.
        found: usize,
    },
    /// A run needs rows that their owner has not given.
    #[error("party {owner} has not given its rows of an input")]
    #[non_exhaustive]
    RowsNotGiven {
        /// The owner's index.
        owner: usize,
    },
    /// A party asked for the rows of an output that it does not have.
    #[error("this party has not learnt that output, or has taken its rows already")]
    NotLearnt,
    /// An earlier run failed, so what it should have kept is not there.
    #[error("an earlier run of this plan failed; start it afresh")]
    Interrupted,
    /// The secret data breaks a rule that the plan relies on. Everyone learns that much.
    #[error("the data breaks a rule: {rule}")]
    #[non_exhaustive]
    Broken {
        /// What must hold.
        rule: &'static str,
    },
    /// The operating system gave no randomness for a shuffle in the clear.
    #[error("the system gives no randomness")]
    NoRandomness,
}

impl Error {
    #[doc(hidden)]
    pub fn broken(rule: &'static str) -> Self {
        Self::Broken { rule }
    }
}
