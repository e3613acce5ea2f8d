//! A relation's choreography, step by step.

use std::time::Instant;

use chor_circuits::Value;
use chor_core::{Choreo, Faceted, Fault, PartyId, Result, Subset};

use super::{
    Aggregate, Cell, Relation, Rows, Source, Spec, Table, join,
    machine::{self, Batch, Machine},
    scan, table,
    tally::Tally,
};
use crate::{
    engine::{Engine, Protocol, Reveal, Served},
    job::{Report, agreement, parts::Parts},
};

/// A running relation: what is public, the engine, and the shares of the single inputs.
pub(super) struct Run<'a, S, C, E: Engine<S>> {
    pub(super) spec: &'a Spec,
    pub(super) servers: &'a Subset<S, C>,
    /// Each party's number of rows.
    pub(super) counts: Vec<(PartyId, usize)>,
    pub(super) malicious: bool,
    pub(super) machine: Machine<Served<S, C, E>>,
    singles: Vec<Batch<Shares<S, C, E>>>,
}

pub(super) type Shares<S, C, E> = <Served<S, C, E> as Engine<C>>::Shares;

impl<P: Protocol> Relation<P> {
    /// Runs the relation among the whole census. Each party's table gives its rows and takes its results.
    /// The report's batch is the number of rows in the tables.
    pub async fn run<C>(
        &self,
        ch: &mut Choreo<C>,
        tables: &mut Faceted<C, impl Table>,
    ) -> Result<Faceted<C, Report>> {
        let (spec, started) = (&self.spec, Instant::now());
        spec.check()?;
        let parts = Parts::new(
            ch,
            &[],
            &[Reveal::Parties(spec.parties())],
            spec.servers.as_deref(),
        )?;
        ch.select(&parts.servers, async |ch, servers| {
            let security = self.protocol.security();
            let settings = agreement::describe(spec.describe(), &self.protocol, &parts, ch.cast());
            let no_batch = ch.parallel(ch.census(), |_| None);
            agreement::agree(ch, (&servers, security), &settings, &no_batch).await?;
            let counts = count_rows(ch, spec, &servers, tables).await?;
            let (instances, wire_bits) = (
                spec.instances(&counts)?,
                self.protocol.wire_bits(servers.len()),
            );
            if spec.rows == Rows::Joined {
                join::check_size(spec, &counts, wire_bits)?;
            }

            let engine = Served::start(ch, &self.protocol, &servers, None).await?;
            let (setup, malicious) = (started.elapsed(), security != crate::Security::SemiHonest);
            let machine = Machine {
                engine,
                and_gates: 0,
                wire_bits: wire_bits.max(8),
            };
            let mut run = Run {
                spec,
                servers: &servers,
                counts,
                malicious,
                machine,
                singles: Vec::new(),
            };
            if instances == 0 {
                run.machine.engine.acknowledge(ch).await?;
                write_groups(ch, spec, tables, |output, _| spec.empty_cell(output))?;
            } else {
                run.enter_singles(ch, tables).await?;
                let tally = match spec.rows {
                    Rows::Joined => Some(Box::pin(join::run(ch, &mut run, tables)).await?),
                    _ => Box::pin(scan::run(ch, &mut run, tables, instances)).await?,
                };
                if let Some(tally) = tally {
                    run.open(ch, tally, instances, tables).await?;
                }
            }

            let rows = if spec.rows == Rows::Joined {
                run.counts.iter().map(|count| count.1).sum()
            } else {
                instances
            };
            let (and_gates, times) = (run.machine.and_gates, (setup, started.elapsed() - setup));
            Ok(run
                .machine
                .engine
                .ots(ch)
                .map(|_, ots| Report::new(rows, and_gates, ots, times)))
        })
        .await
    }
}

impl<S, C, E: Engine<S>> Run<'_, S, C, E> {
    async fn enter_singles(
        &mut self,
        ch: &mut Choreo<C>,
        tables: &mut Faceted<C, impl Table>,
    ) -> Result<()> {
        let mut inputs = Vec::new();
        for source in self.spec.words() {
            if let Source::Single(owner) = source {
                let widths = self.spec.widths_of(source);
                inputs.push(machine::input(
                    ch,
                    owner,
                    (self.spec.width_of(source), 1),
                    |at| {
                        Ok(vec![table::pack(
                            &at.get_mut(&mut *tables).singles()?,
                            &widths,
                        )?])
                    },
                )?);
            }
        }
        self.singles = self.machine.enter(ch, inputs).await?;
        Ok(())
    }

    /// The single inputs, for each of `len` rows.
    pub(super) fn singles(
        &mut self,
        ch: &mut Choreo<C>,
        len: usize,
    ) -> Result<Vec<Batch<Shares<S, C, E>>>> {
        self.singles
            .iter()
            .map(|single| self.machine.pick(ch, &[single], vec![0; len]))
            .collect()
    }

    /// Opens the aggregates over up to so many `instances`.
    async fn open(
        &mut self,
        ch: &mut Choreo<C>,
        tally: Tally<Shares<S, C, E>>,
        instances: usize,
        tables: &mut Faceted<C, impl Table>,
    ) -> Result<()> {
        let (spec, (total, level, layout)) =
            (self.spec, tally.finish(ch, &mut self.machine).await?);
        let finish = machine::build(1, |builder| {
            layout.finish(builder, level, (extra_bits(instances), spec.min_rows))
        })?;
        let outputs = self.machine.run(ch, &finish, 1, &[&total]).await?;
        let reveals = Vec::from_iter(spec.outputs.iter().map(|output| output.to()));
        let outputs = Vec::from_iter(outputs.iter().map(|output| &output.shares).zip(&reveals));
        let learnt = self.machine.engine.reveal(ch, &outputs).await?;
        ch.try_parallel(ch.census(), |at| {
            let words = Vec::from_iter(
                at.get(&learnt)
                    .iter()
                    .map(|bits| Some(bits.as_ref()?.to_values().remove(0))),
            );
            write_cells(spec, at.id(), at.get_mut(&mut *tables), |output, group| {
                let Some(word) = &words[output] else {
                    return Cell::Hidden;
                };
                let width = word.width() / spec.group_count() - 1;
                let start = group * (width + 1);
                match word.bit(start + width) {
                    true => Cell::Value(Value::from_bits(
                        (start..start + width).map(|bit| word.bit(bit)),
                    )),
                    false => Cell::Empty,
                }
            })
        })?;
        Ok(())
    }
}

/// How much wider than its terms a sum over so many `instances` is.
pub(super) fn extra_bits(instances: usize) -> usize {
    instances.next_power_of_two().ilog2() as usize
}

/// Everyone's number of rows, which each party hears from every server.
async fn count_rows<S, C>(
    ch: &mut Choreo<C>,
    spec: &Spec,
    servers: &Subset<S, C>,
    tables: &Faceted<C, impl Table>,
) -> Result<Vec<(PartyId, usize)>> {
    let (all, has_table) = (ch.census(), spec.has_table());
    let own = ch.parallel(&all, |at| {
        match spec.rows == Rows::Stacked || has_table(at.id()) {
            true => at.get(tables).rows(),
            false => 0,
        }
    });
    let counts = ch.gather(&all, &own, servers).await?;
    let counts = ch.parallel(servers, |at| at.get(&counts).values().to_vec());
    let lists = ch.gather(servers, &counts, &all).await?;
    let lists = ch.naked(lists).into_values();
    ch.try_parallel(&all, |at| {
        let has_own = lists[0].len() == all.len()
            && all.position(at.id()).map(|place| lists[0][place]) == Some(*at.get(&own));
        at.check(
            "the numbers of rows",
            has_own && lists.iter().all(|list| *list == lists[0]),
        )
    })?;
    let counts = Vec::from_iter(all.ids().zip(lists[0].iter().copied()));
    if let Some(&(party, _)) =
        (counts.iter()).find(|&&(party, count)| count > 0 && !has_table(party))
    {
        return Err(ch.blame(
            party,
            Fault::Disagreed,
            "has rows, but is not one of the owners",
        ));
    }
    let mut aligned = counts
        .iter()
        .filter(|(party, _)| spec.rows == Rows::Aligned && has_table(*party));
    if let Some(&(first, usual)) = aligned.next()
        && let Some(&(odd, count)) = aligned.find(|(_, count)| *count != usual)
    {
        let what = format!(
            "has {count} rows, and {} has {usual}; aligned tables need the same number",
            ch.cast().name(first)
        );
        return Err(ch.blame(odd, Fault::Disagreed, what));
    }
    Ok(counts)
}

/// Gives each party the aggregates that it learns, where all know them.
fn write_groups<C>(
    ch: &mut Choreo<C>,
    spec: &Spec,
    tables: &mut Faceted<C, impl Table>,
    cell: impl Fn(usize, usize) -> Cell,
) -> Result<()> {
    if spec.is_aggregated() {
        ch.try_parallel(ch.census(), |at| {
            write_cells(spec, at.id(), at.get_mut(&mut *tables), &cell)
        })?;
    }
    Ok(())
}

fn write_cells(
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
    for group in (0..spec.group_count()).filter(|_| learns.contains(&true)) {
        let cells = learns.iter().enumerate().map(|(output, learns)| {
            if *learns {
                cell(output, group)
            } else {
                Cell::Hidden
            }
        });
        table.write(group, cells.collect())?;
    }
    Ok(())
}

impl Spec {
    /// The aggregate of `output` over no rows.
    pub(super) fn empty_cell(&self, output: usize) -> Cell {
        match (self.outputs[output].aggregate, self.min_rows) {
            (Some(Aggregate::Sum), 0) => {
                Cell::Value(Value::from_u64(0, self.circuit.output_widths()[output]))
            }
            _ => Cell::Empty,
        }
    }

    pub(super) fn widths_of(&self, source: Source) -> Vec<usize> {
        self.inputs_of(source).map(|(_, width)| width).collect()
    }

    /// Every party that is named.
    pub(super) fn parties(&self) -> Vec<PartyId> {
        let owners = self.sources.iter().filter_map(|source| match source {
            Source::Column(owner) | Source::Single(owner) => Some(*owner),
            Source::EveryTable => None,
        });
        owners
            .chain(
                self.outputs
                    .iter()
                    .flat_map(|output| output.recipients.iter().flatten().copied()),
            )
            .chain(self.stackers.iter().flatten().copied())
            .collect()
    }

    fn describe(&self) -> agreement::Settings {
        let mut settings = self.settings.clone();
        let list = |parties: &Option<Vec<PartyId>>| match parties {
            Some(parties) => format!(
                "parties {}",
                Vec::from_iter(parties.iter().map(PartyId::to_string)).join(", ")
            ),
            None => "everyone".to_owned(),
        };
        for (input, source) in self.sources.iter().enumerate() {
            let source = match source {
                Source::EveryTable => "every table".to_owned(),
                Source::Column(owner) => format!("the table of party {owner}"),
                Source::Single(owner) => format!("one value of party {owner}"),
            };
            settings.insert(format!("owner of input {input}"), source);
        }
        for (number, output) in self.outputs.iter().enumerate() {
            let to = match output.to_owner {
                true => "owners".to_owned(),
                false => list(&output.recipients),
            };
            let aggregate = output
                .aggregate
                .map_or("none".to_owned(), |aggregate| format!("{aggregate:?}"));
            let sign = if output.signed && output.aggregate.is_some() {
                ", signed"
            } else {
                ""
            };
            settings.insert(
                format!("aggregate of output {number}"),
                aggregate.to_lowercase() + sign,
            );
            settings.insert(format!("readers of output {number}"), to);
        }
        let others = [
            ("kind of rows", format!("{:?}", self.rows).to_lowercase()),
            (
                "groups",
                self.groups.map_or("none".to_owned(), |(input, count)| {
                    format!("{count} by input {input}")
                }),
            ),
            ("list of owners", list(&self.stackers)),
            ("least number of rows", self.min_rows.to_string()),
            (
                "most number of rows",
                self.max_rows
                    .map_or("none".to_owned(), |rows| rows.to_string()),
            ),
            (
                agreement::ROW_CIRCUIT,
                agreement::hex(chor_circuits::Schedule::new(&self.circuit).digest()),
            ),
        ];
        settings.extend(others.map(|(name, value)| (name.to_owned(), value)));
        settings
    }
}
