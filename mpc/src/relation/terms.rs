//! The terms in which a relation is described, and its limits.

use std::collections::BTreeSet;

use chor_core::PartyId;

/// The most rows in all tables together.
pub const MAX_ROWS: usize = u32::MAX as usize;

/// The most rows in the two tables of a join together. Wide rows, and MACs or labels, lower it.
pub const MAX_JOINED_ROWS: usize = 1 << 22;

/// The most groups.
pub const MAX_GROUPS: usize = 4096;

/// What the circuit runs once for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rows {
    /// Row `i` of every owner's table.
    Aligned,
    /// Each row of each party's table, in the order of the parties.
    Stacked,
    /// Each key that is in both owners' tables. Every output needs an aggregate.
    Joined,
}

/// Where one of the circuit's inputs comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Source {
    /// A column that every table has. It is the default, and is for [`Rows::Stacked`].
    EveryTable,
    /// A column of this party's table.
    Column(PartyId),
    /// One secret of this party's, for every row. The relation then needs [`Relation::max_rows`](super::Relation::max_rows).
    Single(PartyId),
}

/// How an output is combined over the rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Aggregate {
    /// The sum. It is wider than the output, by enough bits that it cannot overflow.
    Sum,
    /// The least.
    Min,
    /// The greatest.
    Max,
}

/// What becomes of one of the circuit's outputs. By default everyone learns it for each row.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Output {
    pub(super) aggregate: Option<Aggregate>,
    pub(super) signed: bool,
    /// Everyone, if it is unset.
    pub(super) recipients: Option<Vec<PartyId>>,
    pub(super) to_owner: bool,
    pub(super) is_condition: bool,
}

impl Output {
    /// An output of one bit that says whether its row counts. A row where it is 0 is in no aggregate,
    /// and does not count towards [`Relation::min_rows`](super::Relation::min_rows) or [`Relation::min_owners`](super::Relation::min_owners). Nobody learns
    /// it, so its cell is always [`Cell::Hidden`](super::Cell::Hidden).
    pub fn condition() -> Self {
        Self {
            recipients: Some(Vec::new()),
            is_condition: true,
            ..Self::default()
        }
    }

    /// Reveals only this aggregate of the output.
    pub fn aggregate(self, aggregate: Aggregate) -> Self {
        Self {
            aggregate: Some(aggregate),
            ..self
        }
    }

    /// Has the aggregate read the output as two's complement.
    pub fn signed(self) -> Self {
        Self {
            signed: true,
            ..self
        }
    }

    /// Reveals the output only to these parties.
    pub fn reveal(self, recipients: impl IntoIterator<Item = PartyId>) -> Self {
        Self {
            recipients: Some(sorted(recipients)),
            to_owner: false,
            ..self
        }
    }

    /// Each stacked row's result goes to that row's owner alone.
    pub fn reveal_to_owner(self) -> Self {
        Self {
            recipients: Some(Vec::new()),
            to_owner: true,
            ..self
        }
    }
}

pub(super) fn sorted(parties: impl IntoIterator<Item = PartyId>) -> Vec<PartyId> {
    Vec::from_iter(BTreeSet::from_iter(parties))
}
