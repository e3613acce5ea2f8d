//! A relation's choreography, step by step.
//!
//! Only the servers build and run its circuits. A client enters its rows, and takes its results.

use std::sync::LazyLock;
use std::time::Instant;

use chor_circuits::{Schedule, Value};
use chor_core::quic::Party;
use chor_core::{Cast, Choreo, Error, Faceted, Located, PartyId, Result};

use super::machine::Work;
use super::run::{Run, extra_bits, input};
use super::terms::{Rows, Source};
use super::totals::Totals;
use super::{Cell, Relation, Spec, Table, circuits, counts, join, machine, owners, scan, table};
use crate::Security;
use crate::digest::Log;
use crate::engine::{Engine, Held, Protocol, Reveal, Served};
use crate::job::agreement::{Settings, Wishes};
use crate::job::parts::{Parts, hex};
use crate::job::{Report, agreement, withheld};

/// An engine stores at least this many bits for a wire, with its overhead.
const LEAST_WIRE_BITS: usize = 8;

impl<P: Protocol> Relation<P> {
    /// As [`Job::compare_on_arrival`](crate::job::Job::compare_on_arrival).
    pub fn compare_on_arrival(&self, party: Party) -> Result<Party> {
        let cast = party.cast();
        let parts = self.parts((0..cast.count()).map(PartyId::new))?;
        let settings = self.describe(&Schedule::new(&self.spec.circuit), &parts, &cast);
        agreement::compare_on_arrival(party, &settings, None)
    }

    /// Runs the relation among the whole census. Each party's table gives its rows and takes its results.
    /// The report's batch is the number of rows in the tables. A client's report counts no gates.
    pub async fn run<C>(
        &self,
        ch: &mut Choreo<C>,
        tables: &mut Faceted<C, impl Table>,
    ) -> Result<Faceted<C, Report>> {
        let spec = &self.spec;
        let started = Instant::now();
        let parts = self.parts(ch.census().ids())?;
        ch.select(&parts.servers, async |ch, servers| {
            let security = self.protocol.security();
            let schedule = Schedule::new(&spec.circuit);
            let settings = self.describe(&schedule, &parts, ch.cast());
            let wishes = ch.parallel(ch.census(), |at| self.wishes(at.id(), at.get(&*tables)));
            let agreed = agreement::agree(ch, &servers, security, &settings, &wishes).await?;

            // All know these numbers, so whoever finds them too large first can tell the others why.
            let announced = counts::announce(ch, spec, &servers, tables).await?;
            let mut counts = spec.without_excess_padding(&announced);
            let instances = spec.instances(&counts).map_err(Error::announced)?;
            let wire_bits = self.protocol.wire_bits(servers.len());
            if spec.rows == Rows::Joined {
                join::fit(ch, spec, &mut counts, wire_bits, tables)?;
            }
            if agreed.withhold {
                withheld::check_size(instances, schedule.output_slots().len(), wire_bits)?;
            }

            let wire_bits = wire_bits.max(LEAST_WIRE_BITS);
            let mut run = Run {
                spec,
                schedule,
                servers: &servers,
                counts,
                malicious: security != Security::SemiHonest,
                withhold: agreed.withhold,
                wire_bits,
                engine: Served::start(ch, &self.protocol, &servers, None).await?,
                work: ch.quiet_enclave(&servers, |_| Ok(Work::new(wire_bits)))?,
            };
            let setup = started.elapsed();
            run.play(ch, tables, instances).await?;

            let rows = match spec.rows {
                Rows::Joined => announced
                    .iter()
                    .map(|count| count.1)
                    .fold(0, usize::saturating_add),
                _ => instances,
            };
            let times = (setup, started.elapsed() - setup);
            let ots = run.engine.ots(ch);
            Ok(ch.parallel(ch.census(), |at| {
                let server = at.member().check_in(&servers);
                let and_gates = server.map_or(0, |server| at.get((server, &run.work)).and_gates);
                Report::new(rows, and_gates, *at.get(&ots), times)
            }))
        })
        .await
    }

    fn parts(&self, members: impl Iterator<Item = PartyId>) -> Result<Parts, crate::Error> {
        self.spec.check()?;
        let named = [Reveal::Parties(self.spec.parties())];
        Parts::new(members, &[], &named, self.spec.servers.as_deref())
    }

    fn describe(&self, schedule: &Schedule, parts: &Parts, cast: &Cast) -> Settings {
        let mut settings = self.spec.describe(schedule, cast);
        settings.insert("circuits that merge and tally".to_owned(), SAMPLES.clone());
        agreement::describe(settings, &self.protocol, parts, cast)
    }

    /// Aggregates are opened last in any case, so only results by row may have to wait.
    fn wishes(&self, party: PartyId, table: &impl Table) -> Wishes {
        let has_rows = self.spec.has_table()(party) && table.rows() > 0;
        let has_secret = has_rows || self.spec.sources.contains(&Source::Single(party));
        let is_at_risk = has_secret && !self.spec.is_aggregated();
        let security = self.protocol.security();
        Wishes {
            batch: None,
            withhold: withheld::is_wished(security, is_at_risk, table.allows_early_outputs()),
        }
    }
}

/// A digest of small samples of the circuits that are built around a relation's own. It shows, before
/// anything secret moves, that a peer builds them differently. The real ones follow from the numbers of
/// rows, and [`Machine::compare_circuits`] compares those.
static SAMPLES: LazyLock<String> = LazyLock::new(|| {
    let mut log = Log::default();
    for instances in [1, usize::MAX] {
        let samples = circuits::samples(instances).into_iter();
        for sample in samples
            .chain(join::samples(instances))
            .chain([owners::either(2)])
        {
            log.add(&sample.expect("the samples are valid").digest());
        }
    }
    hex(log.take())
});

impl<S, C, E: Engine<S>> Run<'_, S, C, E> {
    /// From the first input to the last result, for up to so many `instances` of the circuit.
    async fn play(
        &mut self,
        ch: &mut Choreo<C>,
        tables: &mut Faceted<C, impl Table>,
        instances: usize,
    ) -> Result<()> {
        let spec = self.spec;
        if instances == 0 {
            self.acknowledge(ch, tables).await?;
            let written = ch.try_parallel(ch.census(), |at| {
                let table = at.get_mut(&mut *tables);
                write_groups(spec, at.id(), table, |output, _| spec.empty_cell(output))
            });
            return written.map(drop);
        }
        self.enter_singles(ch, tables).await?;
        let totals = match spec.rows {
            Rows::Joined => Box::pin(join::run(ch, self, tables)).await?,
            _ if spec.is_aggregated() => {
                Box::pin(scan::totals(ch, self, tables, instances)).await?
            }
            _ => return Box::pin(scan::results(ch, self, tables, instances)).await,
        };
        self.open(ch, totals, instances, tables).await
    }

    async fn enter_singles(
        &mut self,
        ch: &mut Choreo<C>,
        tables: &mut Faceted<C, impl Table>,
    ) -> Result<()> {
        let mut inputs = Vec::new();
        for source in self.spec.words() {
            if let Source::Single(owner) = source {
                let widths = self.spec.widths_of(source);
                inputs.push(input(ch, owner, widths.iter().sum(), 1, |at| {
                    let singles = at.get_mut(&mut *tables).singles()?;
                    Ok(vec![table::pack(&singles, &widths)?])
                })?);
            }
        }
        let singles = self.enter(ch, inputs).await?;
        self.compute(ch, async |ch, machine| {
            machine.work.singles = machine::batches(ch, singles);
            Ok(())
        })
        .await
        .map(drop)
    }

    /// Opens the aggregates over up to so many `instances`.
    async fn open(
        &mut self,
        ch: &mut Choreo<C>,
        totals: Located<S, Totals<E::Shares>>,
        instances: usize,
        tables: &mut Faceted<C, impl Table>,
    ) -> Result<()> {
        let spec = self.spec;
        let extra = extra_bits(instances);
        let words = self.compute(ch, async |ch, machine| {
            let totals = ch.naked(totals);
            let words = totals.into_aggregates(ch, machine, spec, extra).await?;
            machine.compare_circuits(ch).await?;
            Ok(Vec::from_iter(words.into_iter().map(|word| word.shares)))
        });
        let shape = |(_, output, width)| {
            (
                spec.group_count() * circuits::cell_width(output, width, extra),
                1,
            )
        };
        let shapes = Vec::from_iter(spec.results().map(shape));
        let words = Held::each(words.await?, shapes.into_iter());
        let reveals = Vec::from_iter(spec.results().map(|(_, output, _)| output.to()));
        let outputs = Vec::from_iter(words.iter().zip(&reveals));
        let learnt = self.engine.reveal(ch, &outputs).await?;
        ch.try_parallel(ch.census(), |at| {
            let mut words = vec![None; spec.outputs.len()];
            for ((number, ..), bits) in spec.results().zip(at.get(&learnt)) {
                words[number] = bits.as_ref().map(|bits| bits.to_values().remove(0));
            }
            write_groups(spec, at.id(), at.get_mut(&mut *tables), |output, group| {
                let word = words[output].as_ref();
                word.map_or(Cell::Hidden, |word| {
                    cell_in(word, group, spec.group_count())
                })
            })
        })?;
        Ok(())
    }
}

/// The cell of one of the `groups` in an opened `word`. Each is an aggregate, and a bit that says whether it is shown.
fn cell_in(word: &Value, group: usize, groups: usize) -> Cell {
    let width = word.width() / groups - 1;
    let start = group * (width + 1);
    let bits = (start..start + width).map(|bit| word.bit(bit));
    match word.bit(start + width) {
        true => Cell::Value(Value::from_bits(bits)),
        false => Cell::Empty,
    }
}

/// Gives `party` the `cell` of each output that it learns, for each group.
fn write_groups(
    spec: &Spec,
    party: PartyId,
    table: &mut impl Table,
    cell: impl Fn(usize, usize) -> Cell,
) -> Result<()> {
    let learns = Vec::from_iter(
        spec.outputs
            .iter()
            .map(|output| output.to().includes(party)),
    );
    if !spec.is_aggregated() || !learns.contains(&true) {
        return Ok(());
    }
    for group in 0..spec.group_count() {
        let cells = learns
            .iter()
            .enumerate()
            .map(|(output, learns)| match learns {
                true => cell(output, group),
                false => Cell::Hidden,
            });
        table.write(group, cells.collect())?;
    }
    Ok(())
}
