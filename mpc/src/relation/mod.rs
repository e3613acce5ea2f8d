//! One circuit over the rows of tables: totals, groups and private joins, on any [engine](crate::engine).
//! A relation becomes a plan of [secret columns](crate::columns), which can also do what a relation cannot.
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

mod clear;
mod counts;
mod join;
mod lowered;
mod spec;
mod steps;
mod table;
mod terms;
mod totals;

use std::sync::Arc;

use chor_circuits::Circuit;
use chor_core::PartyId;

use self::spec::Spec;
use self::terms::sorted;
use crate::Error;
use crate::job::agreement::Settings;

pub use self::terms::{Aggregate, MAX_GROUPS, MAX_JOINED_ROWS, MAX_ROWS, Output, Rows, Source};
pub use table::{Cell, MemoryTable, Row, Table};

/// A circuit with the tables that feed it, and what is learnt of its outputs. See the [module](self).
#[derive(Clone, Debug)]
#[must_use]
pub struct Relation<P> {
    protocol: P,
    spec: Spec,
}

impl<P> Relation<P> {
    /// `circuit` on `protocol`, with an input for each column and an output for each result.
    pub fn new(protocol: P, circuit: Circuit, rows: Rows) -> Self {
        let spec = Spec {
            sources: vec![Source::EveryTable; circuit.input_widths().len()],
            outputs: vec![Output::default(); circuit.output_widths().len()],
            circuit: Arc::new(circuit),
            rows,
            groups: None,
            min_rows: 0,
            min_owners: 0,
            max_rows: None,
            servers: None,
            listed_owners: None,
            padded: Vec::new(),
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
    ///
    /// For a join, these are its two owners. That is needed only if one has keys and no column.
    pub fn owners(mut self, owners: impl IntoIterator<Item = PartyId>) -> Self {
        self.spec.listed_owners = Some(sorted(owners));
        self
    }

    /// Aggregates over fewer `rows` are not opened. A row that the circuit turns into zeros still counts,
    /// unless it fails a [condition](Output::condition). An owner can make up rows to get past this.
    pub fn min_rows(mut self, rows: usize) -> Self {
        self.spec.min_rows = rows;
        self
    }

    /// Aggregates of stacked rows are not opened unless this many `owners` each have a row in them.
    pub fn min_owners(mut self, owners: usize) -> Self {
        self.spec.min_owners = owners;
        self
    }

    /// In a join, `owner`'s table may have so much [padding](Table::padding) that it passes
    /// [`max_rows`](Self::max_rows) or the limit on a join's size. Those then hold for its real rows,
    /// and only as much padding is entered as fits.
    pub fn padded(mut self, owner: PartyId) -> Self {
        self.spec.padded = sorted(self.spec.padded.into_iter().chain([owner]));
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
        self.spec.instances(counts)?;
        self.spec.check_joined_rows(counts)
    }
}
