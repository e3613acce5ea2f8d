//! One circuit over the rows of tables: totals, groups and private joins, on any [engine](crate::engine).
//!
//! Threat model: that of the engine. The numbers of rows are public. No row's result is opened on the way
//! to an aggregate, and nothing shows which keys matched. **The aggregates themselves can give rows
//! away**, since each owner chooses its own: a table of one row reads the other's row off a join.
//!
//! ```
//! use chor_circuits::{Builder, Value};
//! use chor_mpc::job::Trust;
//! use chor_mpc::relation::{Aggregate, Cell, MemoryTable, Output, Relation, Row, Rows};
//!
//! let mut builder = Builder::new();
//! let pay = builder.input(32);
//! builder.output(&pay);
//! let survey = Relation::new(Trust::default(), builder.finish()?, Rows::Stacked)
//!     .output(0, Output::default().aggregate(Aggregate::Sum))?;
//!
//! let outcome = chor_core::in_memory(2, async |ch| {
//!     let mut tables = ch.parallel(ch.census(), |at| {
//!         let pays = [&[100, 250][..], &[400]][at.id().index()]; // In earnest, from its own file.
//!         MemoryTable::new(pays.iter().map(|&pay| Row::new(vec![Value::from_u64(pay, 32)])))
//!     });
//!     survey.run(ch, &mut tables).await?;
//!     Ok(tables)
//! })?;
//! let Cell::Value(total) = &outcome.facets()[1].results()[0][0].clone() else { panic!() };
//! assert_eq!(total.to_u64(), Some(750));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod circuits;
mod clear;
mod join;
mod machine;
mod scan;
mod steps;
mod table;
mod tally;

use std::collections::BTreeSet;

use chor_circuits::Circuit;
use chor_core::PartyId;
pub use table::{Cell, MemoryTable, Row, Table};

use crate::{Error, engine::Reveal, job::agreement::Settings};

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
    /// One secret of this party's, for every row. The relation then needs [`Relation::max_rows`].
    Single(PartyId),
}

/// How an output is combined over the rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Aggregate {
    /// It is wider than the output by enough bits that it cannot overflow.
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
    aggregate: Option<Aggregate>,
    signed: bool,
    /// Everyone, if it is unset.
    recipients: Option<Vec<PartyId>>,
    to_owner: bool,
}

/// A circuit with the tables that feed it, and what is learnt of its outputs. See the [module](self).
#[derive(Clone, Debug)]
#[must_use]
pub struct Relation<P> {
    protocol: P,
    spec: Spec,
}

/// All that is public, apart from the protocol.
#[derive(Clone, Debug)]
struct Spec {
    circuit: Circuit,
    rows: Rows,
    sources: Vec<Source>,
    outputs: Vec<Output>,
    /// An input, and how many values of it make a group.
    groups: Option<(usize, usize)>,
    min_rows: usize,
    max_rows: Option<usize>,
    servers: Option<Vec<PartyId>>,
    /// Who may have stacked rows. Everyone, if it is unset.
    stackers: Option<Vec<PartyId>>,
    settings: Settings,
}

impl Output {
    /// Only this aggregate of it is learnt.
    pub fn aggregate(self, aggregate: Aggregate) -> Self {
        Self {
            aggregate: Some(aggregate),
            ..self
        }
    }

    /// Its aggregate reads it as two's complement.
    pub fn signed(self) -> Self {
        Self {
            signed: true,
            ..self
        }
    }

    /// Only these parties learn it.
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

    fn to(&self) -> Reveal {
        self.recipients
            .clone()
            .map_or(Reveal::Everyone, Reveal::Parties)
    }
}

impl<P> Relation<P> {
    /// `circuit` on `protocol`, with an input for each column and an output for each result.
    pub fn new(protocol: P, circuit: Circuit, rows: Rows) -> Self {
        let spec = Spec {
            sources: vec![Source::EveryTable; circuit.input_widths().len()],
            outputs: vec![Output::default(); circuit.output_widths().len()],
            circuit,
            rows,
            groups: None,
            min_rows: 0,
            max_rows: None,
            servers: None,
            stackers: None,
            settings: Settings::new(),
        };
        Self { protocol, spec }
    }

    /// Sets where `input` comes from.
    pub fn input(mut self, input: usize, source: Source) -> Result<Self, Error> {
        *crate::job::entry(&mut self.spec.sources, "an input's number", input)? = source;
        Ok(self)
    }

    /// Sets what becomes of output `number`.
    pub fn output(mut self, number: usize, output: Output) -> Result<Self, Error> {
        *crate::job::entry(&mut self.spec.outputs, "an output's number", number)? = output;
        Ok(self)
    }

    /// Gives a row of aggregates for each value of `input` below `groups`. Rows with others count in none.
    pub fn group_by(mut self, input: usize, groups: usize) -> Result<Self, Error> {
        crate::job::entry(&mut self.spec.sources, "an input's number", input)?;
        let values = 1 << self.spec.circuit.input_widths()[input].min(16);
        Error::check_range("the number of groups", groups, 1..=MAX_GROUPS.min(values))?;
        self.spec.groups = Some((input, groups));
        Ok(self)
    }

    /// Only these parties may have stacked rows. By default any party may, a server too, and rows that it
    /// makes up count like any others.
    pub fn owners(mut self, owners: impl IntoIterator<Item = PartyId>) -> Self {
        self.spec.stackers = Some(sorted(owners));
        self
    }

    /// Aggregates over fewer `rows` are not opened. An owner can make up rows to get past that.
    pub fn min_rows(mut self, rows: usize) -> Self {
        self.spec.min_rows = rows;
        self
    }

    /// More `rows` stop the run before any input is entered. Stacked tables count together.
    pub fn max_rows(mut self, rows: usize) -> Self {
        self.spec.max_rows = Some(rows);
        self
    }

    /// As [`Job::servers`](crate::job::Job::servers).
    pub fn servers(mut self, servers: impl IntoIterator<Item = PartyId>) -> Self {
        self.spec.servers = Some(servers.into_iter().collect());
        self
    }

    /// As [`Job::setting`](crate::job::Job::setting).
    pub fn setting(mut self, name: &str, value: &str) -> Self {
        self.spec
            .settings
            .insert(format!("{name} setting"), value.to_owned());
        self
    }

    /// Refuses settings that do not fit each other, and tables that are too long. `counts` has the rows
    /// of some or all of the parties.
    pub fn check(&self, counts: &[(PartyId, usize)]) -> Result<(), Error> {
        self.spec.check()?;
        self.spec.instances(counts).map(drop)
    }
}

impl Spec {
    fn check(&self) -> Result<(), Error> {
        let aggregates = self
            .outputs
            .iter()
            .filter(|output| output.aggregate.is_some())
            .count();
        let (stacked, has) = (self.rows == Rows::Stacked, |kind: fn(&Source) -> bool| {
            self.sources.iter().any(kind)
        });
        let rules = [
            (
                aggregates == 0 || aggregates == self.outputs.len(),
                "all outputs have an aggregate, or none has",
            ),
            (
                aggregates > 0 || self.rows != Rows::Joined,
                "every output of joined rows needs an aggregate",
            ),
            (
                aggregates > 0 || self.groups.is_none() && self.min_rows == 0,
                "groups and a least number of rows need aggregates",
            ),
            (
                self.rows != Rows::Joined || self.owners().len() == 2,
                "joined rows need columns of exactly two owners",
            ),
            (
                stacked == has(|source| *source == Source::EveryTable),
                "stacked rows need a column of every table, and other rows an owner for each",
            ),
            (
                !stacked || self.owners().is_empty(),
                "the columns of stacked rows have no owner",
            ),
            (
                stacked || self.stackers.is_none(),
                "only stacked rows have a list of owners; other rows name one for each column",
            ),
            (
                self.max_rows.is_some() || !has(|source| matches!(source, Source::Single(_))),
                "a single input needs a limit on the rows",
            ),
            (
                stacked && aggregates == 0 || self.outputs.iter().all(|output| !output.to_owner),
                "only stacked rows without aggregates have owners to reveal to",
            ),
            (
                !stacked
                    || aggregates > 0
                    || self
                        .outputs
                        .iter()
                        .all(|output| output.recipients.is_some()),
                "an output of stacked rows needs an aggregate, or must say who learns it",
            ),
        ];
        rules
            .into_iter()
            .find(|rule| !rule.0)
            .map_or(Ok(()), |(_, rule)| Err(Error::BadRelation { rule }))
    }

    /// The most rows that the circuit's outputs can count for, given these parties' `counts`.
    fn instances(&self, counts: &[(PartyId, usize)]) -> Result<usize, Error> {
        let has_table = self.has_table();
        let intrudes = |&(party, count): &(PartyId, usize)| count > 0 && !has_table(party);
        if self.rows == Rows::Stacked && counts.iter().any(intrudes) {
            let rule = "only the listed owners have rows";
            return Err(Error::BadRelation { rule });
        }
        let counted = counts.iter().filter(|(party, _)| has_table(*party));
        let (counts, most) = (
            counted.map(|(_, count)| *count),
            self.max_rows.unwrap_or(MAX_ROWS).min(MAX_ROWS),
        );
        let total = counts.clone().fold(0, usize::saturating_add);
        let largest = if self.rows == Rows::Stacked {
            total
        } else {
            counts.clone().max().unwrap_or(0)
        };
        Error::check_range("the number of rows", largest, 0..=most)?;
        match self.rows {
            Rows::Stacked => Ok(total),
            Rows::Aligned if counts.clone().any(|count| count != largest) => {
                Err(Error::BadRelation {
                    rule: "aligned tables have the same number of rows",
                })
            }
            Rows::Joined => {
                Error::check_range("the number of rows in a join", total, 0..=MAX_JOINED_ROWS)?;
                Ok(counts.min().unwrap_or(0))
            }
            Rows::Aligned => Ok(counts.min().unwrap_or(1)),
        }
    }

    /// Those who have columns of their own, in order.
    fn owners(&self) -> Vec<PartyId> {
        let owner = |source: &Source| match source {
            Source::Column(owner) => Some(*owner),
            _ => None,
        };
        sorted(self.sources.iter().filter_map(owner))
    }

    /// Whether a party's table is read.
    fn has_table(&self) -> impl Fn(PartyId) -> bool + use<> {
        let owners = match self.rows {
            Rows::Stacked => self.stackers.clone(),
            _ => Some(self.owners()),
        };
        move |party| (owners.as_ref()).is_none_or(|owners| owners.binary_search(&party).is_ok())
    }

    /// The inputs that come from `source`, with their widths.
    fn inputs_of(&self, source: Source) -> impl Iterator<Item = (usize, usize)> + Clone {
        let inputs = self.circuit.input_widths().iter().copied().enumerate();
        inputs.filter(move |(input, _)| self.sources[*input] == source)
    }

    /// The sources of the words that the circuit's inputs are packed into: the tables', then the singles'.
    fn words(&self) -> Vec<Source> {
        let mut words = Vec::from_iter(self.owners().into_iter().map(Source::Column));
        for source in self
            .sources
            .iter()
            .filter(|s| **s == Source::EveryTable)
            .chain(&self.sources)
        {
            if !words.contains(source) {
                words.push(*source);
            }
        }
        words
    }

    fn width_of(&self, source: Source) -> usize {
        self.inputs_of(source).map(|(_, width)| width).sum()
    }

    fn is_aggregated(&self) -> bool {
        self.outputs[0].aggregate.is_some()
    }

    fn group_count(&self) -> usize {
        self.groups.map_or(1, |(_, count)| count)
    }
}

fn sorted(parties: impl IntoIterator<Item = PartyId>) -> Vec<PartyId> {
    Vec::from_iter(BTreeSet::from_iter(parties))
}
