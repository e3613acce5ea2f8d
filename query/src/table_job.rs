//! A job with every name resolved: what it takes from whom, and who learns what.

use chor_circuits::Value;
use chor_core::{Cast, PartyId};
use chor_mpc::relation::Source;
use chor_tables::Column;

use crate::file::{Aggregate, KeyMatch, Rows};
use crate::ports::Port;
use crate::trust::TrustModel;

pub(crate) struct TableJob {
    pub(crate) cast: Cast,
    pub(crate) model: TrustModel,
    pub(crate) rows: Rows,
    /// The names of the columns that a join matches on.
    pub(crate) keys: Vec<String>,
    pub(crate) key_match: Option<KeyMatch>,
    /// In a join, the parties that have tables. With stacked rows, those that may have one; `None` means all.
    pub(crate) owners: Option<Vec<PartyId>>,
    pub(crate) inputs: Vec<Input>,
    pub(crate) outputs: Vec<Output>,
    /// The names of the outputs that say whether a row counts.
    pub(crate) conditions: Vec<String>,
    /// The input that makes the groups.
    pub(crate) group: Option<usize>,
    pub(crate) min_rows: usize,
    pub(crate) min_owners: usize,
    pub(crate) max_rows: Option<usize>,
}

pub(crate) struct Input {
    pub(crate) port: Port,
    pub(crate) origin: Origin,
}

#[derive(PartialEq)]
pub(crate) enum Origin {
    Public(Value),
    Secret(Source),
}

/// An output that somebody learns.
pub(crate) struct Output {
    pub(crate) port: Port,
    pub(crate) aggregate: Option<Aggregate>,
    pub(crate) readers: Readers,
}

pub(crate) enum Readers {
    Everyone,
    Parties(Vec<PartyId>),
    /// The owner of each row.
    Owner,
}

impl TableJob {
    /// The columns that the table of `party` must have.
    pub(crate) fn columns_of(&self, party: PartyId) -> Vec<Column> {
        let may_stack = (self.owners.as_ref()).is_none_or(|owners| owners.contains(&party));
        let origin = Origin::Secret(match self.rows == Rows::Stacked && may_stack {
            true => Source::EveryTable,
            false => Source::Column(party),
        });
        let own = self.inputs.iter().filter(|input| input.origin == origin);
        own.map(|input| input.port.column.clone()).collect()
    }

    /// Whether the job reads a table of `party`'s, if only for its keys.
    pub(crate) fn has_table(&self, party: PartyId) -> bool {
        let is_listed = self.owners.iter().flatten().any(|owner| *owner == party);
        is_listed || !self.columns_of(party).is_empty()
    }

    /// Whether `party` makes one row of all its rows that have one key.
    pub(crate) fn merges_rows(&self, party: PartyId) -> bool {
        let columns = self.columns_of(party);
        self.rows == Rows::Joined && columns.iter().all(|column| column.combine.is_some())
    }

    /// The column that makes the groups.
    pub(crate) fn group_column(&self) -> Option<&Column> {
        self.group.map(|input| &self.inputs[input].port.column)
    }
}
