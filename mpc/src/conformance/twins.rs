//! Jobs and relations on *twin* data: different inputs that have the same results.
//!
//! Parties are numbered from 0, and the last ones are the servers. The first two parties own the
//! data, so they are clients if there are any.

use std::{cell::RefCell, rc::Rc};

use chor_circuits::{Builder, Schedule, Value};
use chor_core::{
    PartyId, Result,
    testing::{Record, Simulation},
};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha20Rng;

use super::recording::{Recording, Transcript};
use crate::{
    engine::{Owner, Protocol, Reveal},
    job::Job,
    relation::{Aggregate, Cell, MemoryTable, Output, Relation, Row, Rows, Source},
};

/// The bits in a relation's numbers.
const WIDTH: usize = 16;
/// The rows in a table, or in both stacked tables together.
const ROWS: usize = 7;
/// A group number that is out of range, so that its rows count in no group.
const NO_GROUP: u64 = 3;
/// The rows in the longer table of [`Task::LongJoin`].
pub(super) const LONG: usize = 127;

/// For each party, its rows of results.
type Results = Vec<Vec<Vec<Cell>>>;
type Runner<'p> = Box<dyn Fn(&Twins<'p>, Task, Data, Simulation) -> Result<Run> + 'p>;

/// What the parties compute. Party 0 alone learns the first output.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Task {
    /// A job of two slices, whose outputs are all zero on the [usual](Data::Usual) data.
    Job,
    /// A result for each row, which for stacked rows goes to the row's owner.
    EachRow(Rows),
    /// A sum and a maximum.
    Totals(Rows),
    /// A sum and a maximum for each of three groups. The number is the fewest rows that a group
    /// must have.
    Groups(Rows, usize),
    /// A join in which the first table has many keys, and all its columns are zero.
    LongJoin,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Data {
    Usual,
    /// Different inputs from the usual ones, with the same results.
    Twin,
    /// The usual inputs, changed only in the result that party 0 alone learns.
    OtherForFirst,
}

/// The results, openings and messages of one run.
pub(super) struct Run {
    pub(super) results: Results,
    pub(super) transcript: Transcript,
    pub(super) record: Record,
}

/// Runs tasks on one engine.
pub(super) struct Twins<'p> {
    runner: Runner<'p>,
    parties: usize,
    pub(super) servers: Vec<PartyId>,
    pub(super) seed: u64,
}

impl<'p> Twins<'p> {
    pub(super) fn new(
        protocol: &'p impl Protocol,
        parties: usize,
        servers: usize,
        seed: u64,
    ) -> Self {
        let runner = move |twins: &Self, task: Task, data: Data, simulation: Simulation| {
            let transcript = Rc::new(RefCell::default());
            let recording = Recording {
                protocol,
                transcript: transcript.clone(),
            };
            let (results, record) = match task {
                Task::Job => twins.run_job(&recording, data, simulation),
                _ => twins.run_relation(&recording, task, data, simulation),
            }?;
            Ok(Run {
                results,
                transcript: transcript.take(),
                record,
            })
        };
        Self {
            runner: Box::new(runner),
            parties,
            servers: (parties - servers..parties).map(PartyId::new).collect(),
            seed,
        }
    }

    pub(super) fn has_clients(&self) -> bool {
        self.servers.len() < self.parties
    }

    pub(super) fn simulation(&self) -> Simulation {
        Simulation::new(self.parties)
            .schedule(self.seed)
            .randomness(self.seed)
    }

    pub(super) fn run(
        &self,
        task: Task,
        data: Data,
        simulation: Simulation,
    ) -> Result<Run, String> {
        (self.runner)(self, task, data, simulation).map_err(|error| error.to_string())
    }

    fn run_job(
        &self,
        protocol: impl Protocol,
        data: Data,
        simulation: Simulation,
    ) -> Result<(Results, Record)> {
        let [first, second] = [0, 1].map(PartyId::new);
        let recipients = [
            Reveal::Parties(vec![first]),
            Reveal::Parties(vec![first]),
            Reveal::Parties(vec![first, second]),
            Reveal::Everyone,
            Reveal::Shared,
        ];
        let mut builder = Builder::new();
        let [x, y, z] = [(); 3].map(|()| builder.input(64));
        let product = builder.bitand(&x, &y);
        builder.output(&z);
        (1..recipients.len()).for_each(|_| builder.output(&product));
        let circuit = builder.finish().expect("the operands have one width");
        let mut job = Job::on(protocol, &Schedule::new(&circuit)).servers(self.servers.clone());
        for (input, owner) in [first, second, second].into_iter().enumerate() {
            job = job.owner(input, Owner::Party(owner))?;
        }
        for (output, to) in recipients.iter().enumerate() {
            job = job.reveal(output, to.clone())?;
        }

        let mut noise = self.noise(data);
        let xs = Vec::from_iter((0..40).map(|_| noise.random::<u64>()));
        let values = |input: usize| {
            let number = |x: u64| [x, !x, x * u64::from(data == Data::OtherForFirst)][input];
            Vec::from_iter(xs.iter().map(|&x| Value::from_u64(number(x), 64)))
        };
        let (outcome, record) =
            simulation.run(async |ch| job.run(ch, |_, input| values(input)).await);
        // The last output stays shared, and a share is not a result.
        let cells = |outputs: Vec<Option<Value>>| {
            let learnt = outputs.into_iter().take(recipients.len() - 1);
            Vec::from_iter(learnt.map(|output| output.map_or(Cell::Hidden, Cell::Value)))
        };
        let parties = outcome?.facets().into_iter();
        let results = parties.map(|rows| rows.into_iter().map(cells).collect());
        Ok((results.collect(), record))
    }

    fn run_relation(
        &self,
        protocol: impl Protocol,
        task: Task,
        data: Data,
        simulation: Simulation,
    ) -> Result<(Results, Record)> {
        let relation = task.relation(protocol)?.servers(self.servers.clone());
        let rows = task.tables(data, &mut self.noise(data));
        let (outcome, record) = simulation.run(async |ch| {
            let mut tables = ch.parallel(ch.census(), |at| {
                MemoryTable::new(rows.get(at.id().index()).cloned().unwrap_or_default())
            });
            relation.run(ch, &mut tables).await?;
            Ok(tables.map(|_, table| table.results().to_vec()))
        });
        Ok((outcome?.facets(), record))
    }

    /// Draws the parts of the inputs that no result depends on.
    fn noise(&self, data: Data) -> ChaCha20Rng {
        ChaCha20Rng::seed_from_u64(self.seed ^ u64::from(data == Data::Twin))
    }
}

impl Task {
    fn rows(self) -> Rows {
        match self {
            Self::EachRow(rows) | Self::Totals(rows) | Self::Groups(rows, _) => rows,
            Self::Job | Self::LongJoin => Rows::Joined,
        }
    }

    /// The columns are `x`, a group and `y`. Both outputs are `x ⊕ y`.
    fn relation<P>(self, protocol: P) -> Result<Relation<P>> {
        let mut builder = Builder::new();
        let [x, _, y] = [WIDTH, 2, WIDTH].map(|width| builder.input(width));
        let number = builder.bitxor(&x, &y);
        builder.output(&number);
        builder.output(&number);
        let circuit = builder.finish().expect("the operands have one width");

        let mut relation = Relation::new(protocol, circuit, self.rows());
        if self.rows() != Rows::Stacked {
            for (input, owner) in [0, 0, 1].into_iter().enumerate() {
                relation = relation.input(input, Source::Column(PartyId::new(owner)))?;
            }
        }
        let for_first = Output::default().reveal([PartyId::new(0)]);
        let outputs = match self {
            Self::EachRow(Rows::Stacked) => [for_first, Output::default().reveal_to_owner()],
            Self::EachRow(_) => [for_first.clone(), for_first],
            _ => [
                for_first.aggregate(Aggregate::Sum),
                Output::default().aggregate(Aggregate::Max),
            ],
        };
        for (number, output) in outputs.into_iter().enumerate() {
            relation = relation.output(number, output)?;
        }
        if let Self::Groups(_, least) = self {
            relation = relation.group_by(1, NO_GROUP as usize)?.min_rows(least);
        }
        Ok(relation)
    }

    /// The number and the group of each row that counts.
    fn counted_rows(self, data: Data) -> Vec<(u64, u64)> {
        // Group 0 has the sum 100 and the maximum 70, over three rows or four. The other groups
        // have too few rows.
        let mut counted_rows = match data {
            Data::Twin if !matches!(self, Self::EachRow(_)) => {
                vec![(33, 2), (70, 0), (15, 0), (44, 2), (5, 0), (10, 0)]
            }
            Data::OtherForFirst => vec![(11, 0), (20, 0), (5, 1), (70, 0), (9, NO_GROUP)],
            _ => vec![(10, 0), (20, 0), (5, 1), (70, 0), (9, NO_GROUP)],
        };
        counted_rows.retain(|(_, group)| *group == 0 || matches!(self, Self::Groups(..)));
        counted_rows
    }

    /// The rows of the two owners.
    fn tables(self, data: Data, noise: &mut ChaCha20Rng) -> [Vec<Row>; 2] {
        let number = |value: u64| Value::from_u64(value, WIDTH);
        let group = |value: u64| Value::from_u64(value, 2);
        // Keys differ only in their last bytes, so a hash must read the whole key.
        let key = |end: u64| [&[7; 100][..], &end.to_be_bytes()].concat();
        if self == Self::LongJoin {
            let row = |end| Row::keyed(&key(end), vec![number(0), group(0)]);
            let other = Row::keyed(&key(0), vec![number(0)]);
            return [(0..LONG as u64).map(row).collect(), vec![other]];
        }
        let counted_rows = self.counted_rows(data);
        let mut tables = [Vec::new(), Vec::new()];
        for row in 0..ROWS {
            let counted = counted_rows.get(row).copied();
            let (value, in_group) = counted.unwrap_or((0, NO_GROUP));
            let y = u64::from(noise.random::<u16>());
            let end = noise.random::<u64>();
            let mut columns = vec![number(value ^ y), group(in_group)];
            if self.rows() == Rows::Stacked {
                columns.push(number(y));
                tables[usize::from(row > ROWS / 2)].push(Row::new(columns));
            } else {
                // In a join, a row that does not count has no partner.
                let other_end = end ^ u64::from(counted.is_none());
                tables[0].push(Row::keyed(&key(end), columns));
                tables[1].push(Row::keyed(&key(other_end), vec![number(y)]));
            }
        }
        tables
    }
}
