//! Joining two tables: sort, merge, compare, after Huang, Evans and Katz, *Private Set Intersection: Are
//! Garbled Circuits Better than Custom Protocols?* (NDSS 2012).
//!
//! Each owner hashes its keys under a tossed salt, and sorts its own rows. A bitonic merge puts all rows
//! in order of hash, and then of owner. Neighbours with one hash match. The circuit runs on every two
//! neighbours, and only matches count towards the aggregates.
//!
//! A *record* is a row's columns, its owner and its hash, from the lowest bit up. The merge is that for
//! a power of two, with the padding last and greater than all: its comparisons move nothing, and are left out.

use std::ops::Range;

use chor_circuits::{Bit, Schedule, Value, Word};
use chor_core::{Choreo, Faceted, PartyId, Result};
use zeroize::Zeroizing;

use super::{
    MAX_JOINED_ROWS, Source, Spec, Table,
    circuits::{self, Layout},
    machine::{self, Batch, Machine},
    steps::{Run, Shares},
    table,
    tally::Tally,
};
use crate::{
    Error,
    commit::Session,
    engine::{Engine, Reveal},
};

/// Two different keys have one hash with a chance of at most 2 to the minus this.
const STATISTICAL_BITS: usize = 40;
/// The most bits that a party stores of all records.
const MEMORY_BITS: u64 = 1 << 35;
/// The most bits that it stores of the records in one step, and the most records.
const STEP_BITS: usize = 1 << 29;
const STEP: usize = 1 << 16;

/// The widths of a record's parts.
#[derive(Clone, Copy)]
struct Shape {
    columns: usize,
    hash: usize,
}

/// All records, in batches. Moving a record only changes its place.
struct Records<S> {
    /// Each with the number of its records that are in use. It is dropped at none.
    batches: Vec<(Option<Batch<S>>, usize)>,
    /// Each record's batch, and its index in that.
    places: Vec<(u32, u32)>,
}

pub(super) fn check_size(
    spec: &Spec,
    counts: &[(PartyId, usize)],
    wire_bits: usize,
) -> Result<(), Error> {
    let total = counts
        .iter()
        .filter(|(party, _)| spec.owners().contains(party))
        .map(|count| count.1)
        .sum();
    let most = MEMORY_BITS / (Shape::of(spec, MAX_JOINED_ROWS).width() * wire_bits.max(2)) as u64;
    Error::check_range(
        "the number of rows in this join",
        total,
        0..=MAX_JOINED_ROWS.min(most as usize),
    )
}

/// The tally of the matches. Neither table is empty.
pub(super) async fn run<S, C, E: Engine<S>>(
    ch: &mut Choreo<C>,
    run: &mut Run<'_, S, C, E>,
    tables: &mut Faceted<C, impl Table>,
) -> Result<Tally<Shares<S, C, E>>> {
    let owners = Vec::from_iter(
        run.counts
            .iter()
            .copied()
            .filter(|(party, _)| run.spec.owners().contains(party)),
    );
    let (first, total) = (owners[0].1, owners[0].1 + owners[1].1);
    let (shape, stages) = (
        Shape::of(run.spec, total),
        total.next_power_of_two().ilog2() as usize,
    );
    let step = (STEP_BITS / (shape.width() * run.machine.wire_bits)).clamp(1, STEP);
    let mut records = enter(ch, run, tables, (&owners, shape, step)).await?;
    if run.malicious {
        check_order(ch, run, &records, (first, shape, step)).await?;
    }
    run.machine.engine.acknowledge(ch).await?;

    // The first list falls and the second rises. Each stage halves the distance between the records
    // that it compares and swaps.
    let sort = machine::build(total / 2, |builder| {
        let [x, y] = [(); 2].map(|()| builder.input(shape.width()));
        let swap = builder.less_than(&shape.rank(&y), &shape.rank(&x));
        let (low, both) = (builder.select(swap, &y, &x), builder.bitxor(&x, &y));
        let high = builder.bitxor(&low, &both);
        builder.output(&low);
        builder.output(&high);
    })?;
    for (done, distance) in (0..stages).rev().map(|stage| 1 << stage).enumerate() {
        ch.parallel(ch.census(), |at| {
            at.get_mut(&mut *tables).progress(done, stages + 1)
        });
        let lows = order(total - distance, distance, stages).filter(|low| low & distance == 0);
        for lows in Vec::from_iter(lows).chunks(step) {
            let pair = records.pairs(ch, &mut run.machine, lows, distance)?;
            let sorted = run
                .machine
                .run(ch, &sort, lows.len(), &[&pair[0], &pair[1]])
                .await?;
            sorted
                .into_iter()
                .zip([0, distance])
                .for_each(|(batch, offset)| records.replace(lows, offset, batch));
        }
    }

    let (schedule, mut tally) = (
        matcher(run.spec, shape, total)?,
        Tally::new(Layout::of(run.spec)),
    );
    let step = step.min(run.machine.fitting(&schedule));
    for lefts in Vec::from_iter(order(total - 1, 1, stages)).chunks(step) {
        let mut words = Vec::from(records.pairs(ch, &mut run.machine, lefts, 1)?);
        words.extend(run.singles(ch, lefts.len())?);
        let rows = run
            .machine
            .run(ch, &schedule, lefts.len(), &Vec::from_iter(&words))
            .await?
            .remove(0);
        tally.add(ch, &mut run.machine, rows).await?;
    }
    Ok(tally)
}

/// The owners' sorted records: the first's falling, and the second's rising.
async fn enter<S, C, E: Engine<S>>(
    ch: &mut Choreo<C>,
    run: &mut Run<'_, S, C, E>,
    tables: &mut Faceted<C, impl Table>,
    (owners, shape, step): (&[(PartyId, usize)], Shape, usize),
) -> Result<Records<Shares<S, C, E>>> {
    // The servers toss the salt. An owner needs the same from each.
    let salt = ch.enclave_to_each(run.servers, async |ch| {
        let salt = Session::start(ch).await?.toss(ch).await?;
        Ok(ch.parallel(ch.census(), |_| bytemuck::cast::<_, [u8; 32]>(salt)))
    });
    let (salt, all) = (salt.await?, ch.census());
    let mut lists = ch.parallel(&all, |_| Vec::new().into_iter());
    ch.select(owners.iter().map(|owner| owner.0), async |ch, both| {
        let salts = ch.gather(run.servers, &salt, &both).await?;
        ch.try_parallel(&both, |at| {
            let salts = at.get(&salts).values();
            at.check(
                "the servers' salts",
                salts.iter().all(|salt| *salt == salts[0]),
            )?;
            let widths = run.spec.widths_of(Source::Column(at.id()));
            let mut list = sorted(
                at.get_mut((&both, &mut *tables)),
                &widths,
                (&salts[0], shape),
            )?;
            if at.id() == owners[0].0 {
                list.reverse();
            }
            *at.get_mut((&both, &mut lists)) = list.into_iter();
            Ok(())
        })
        .map(drop)
    })
    .await?;

    let mut records = Records {
        batches: Vec::new(),
        places: Vec::new(),
    };
    for (second, &(owner, count)) in [false, true].into_iter().zip(owners) {
        // Whose record it is, is public here, so an owner cannot claim the other's part.
        let columns = run.spec.width_of(Source::Column(owner));
        let label = machine::build(1, |builder| {
            let parts =
                circuits::split(&builder.input(columns + shape.hash), [columns, shape.hash]);
            builder.output(&circuits::join(&[
                parts[0].resize(shape.columns),
                Bit::from(second).into(),
                parts[1].clone(),
            ]));
        })?;
        for len in (0..count)
            .step_by(step)
            .map(|start| step.min(count - start))
        {
            let mut input = machine::input(ch, owner, (columns + shape.hash, len), |at| {
                Ok(at.get_mut(&mut lists).take(len).collect())
            })?;
            input.mark(ch, "a table's records");
            let entered = run.machine.enter(ch, vec![input]).await?;
            records.push(
                run.machine
                    .run(ch, &label, len, &[&entered[0]])
                    .await?
                    .remove(0),
            );
        }
    }
    Ok(records)
}

/// A table's columns and hashes, rising. The sort takes place at their owner, who knows the keys.
fn sorted(
    table: &mut impl Table,
    widths: &[usize],
    (salt, shape): (&[u8; 32], Shape),
) -> Result<Vec<Value>> {
    let (mut rows, mut hashes) = (
        Vec::with_capacity(table.rows()),
        Zeroizing::new(Vec::with_capacity(table.rows())),
    );
    let widths = [widths, &[shape.hash]].concat();
    for number in 0..table.rows() {
        let mut row = table.read()?;
        let hash: u128 =
            bytemuck::pod_read_unaligned(&blake3::keyed_hash(salt, &row.key).as_bytes()[..16]);
        let hash = hash >> (128 - shape.hash);
        row.values.push(Value::from_u128(hash, shape.hash));
        rows.push(Some(table::pack(&row.values, &widths)?));
        hashes.push(hash << 32 | number as u128);
    }
    hashes.sort_unstable();
    if hashes.windows(2).any(|pair| pair[0] >> 32 == pair[1] >> 32) {
        return Err(Error::BadRelation {
            rule: "a joined table has each key once",
        }
        .into());
    }
    Ok(hashes
        .iter()
        .filter_map(|hash| rows[*hash as u32 as usize].take())
        .collect())
}

/// Stops the run unless the hashes strictly fall in the `first` records, and strictly rise in the rest.
/// Otherwise an owner could have one of the other's rows counted twice, or moved.
async fn check_order<S, C, E: Engine<S>>(
    ch: &mut Choreo<C>,
    run: &mut Run<'_, S, C, E>,
    records: &Records<Shares<S, C, E>>,
    (first, shape, step): (usize, Shape, usize),
) -> Result<()> {
    let total = records.places.len();
    if total == 2 {
        return Ok(());
    }
    let disorder = machine::build(total, |builder| {
        let [low, high] = [(); 2].map(|()| shape.rank(&builder.input(shape.width())));
        let rises = builder.less_than(&low, &high);
        builder.output(&(!rises).into());
    })?;
    let mut tally = Tally::new(Layout::any());
    for (lefts, falls) in [(0..first - 1, true), (first..total - 1, false)] {
        for lefts in Vec::from_iter(lefts).chunks(step) {
            let pair = records.pairs(ch, &mut run.machine, lefts, 1)?;
            let pair = [&pair[usize::from(falls)], &pair[usize::from(!falls)]];
            let wrong = run
                .machine
                .run(ch, &disorder, lefts.len(), &pair)
                .await?
                .remove(0);
            tally.add(ch, &mut run.machine, wrong).await?;
        }
    }
    let (wrong, servers) = (
        tally.finish(ch, &mut run.machine).await?.0,
        Reveal::Parties(run.servers.ids().collect()),
    );
    let wrong = run
        .machine
        .engine
        .reveal(ch, &[(&wrong.shares, &servers)])
        .await?;
    ch.try_parallel(run.servers, |at| {
        let wrong = at.get((run.servers, &wrong))[0].as_ref();
        at.check(
            "the order of the owners' keys",
            wrong.is_some_and(|wrong| wrong.words()[0] & 1 == 0),
        )
    })?;
    Ok(())
}

/// Takes two neighbours and the single inputs to their tally.
fn matcher(spec: &Spec, shape: Shape, total: usize) -> Result<Schedule> {
    machine::build(total, |builder| {
        let [left, right] = [(); 2].map(|()| {
            circuits::split(
                &builder.input(shape.width()),
                [shape.columns, 1, shape.hash],
            )
        });
        let (same, owners) = (
            builder.equal(&left[2], &right[2]),
            builder.and(!left[1].bit(0), right[1].bit(0)),
        );
        let mut words = vec![left[0].clone(), right[0].clone()];
        words.extend(
            spec.words()[2..]
                .iter()
                .map(|&source| builder.input(spec.width_of(source))),
        );
        let valid = builder.and(same, owners);
        circuits::row(builder, spec, &words, valid);
    })
}

/// The numbers below `end`, in an order in which records that are `distance` apart lie in long runs, so
/// that they move a word at a time. For short distances, that is by their low bits first.
fn order(end: usize, distance: usize, stages: usize) -> impl Iterator<Item = usize> {
    let stride = if distance < 1 << (stages / 2) {
        1 << (stages / 2)
    } else {
        1
    };
    (0..stride).flat_map(move |low| (low..end).step_by(stride))
}

impl Shape {
    fn of(spec: &Spec, rows: usize) -> Self {
        let columns = spec
            .owners()
            .into_iter()
            .map(|owner| spec.width_of(Source::Column(owner)));
        Self {
            columns: columns.max().unwrap_or(0),
            hash: STATISTICAL_BITS + 2 * super::steps::extra_bits(rows),
        }
    }

    fn width(self) -> usize {
        self.columns + 1 + self.hash
    }

    /// What records are ordered by.
    fn rank(self, record: &Word) -> Word {
        record.bits()[self.columns..].iter().copied().collect()
    }
}

impl<S> Records<S> {
    fn push(&mut self, batch: Batch<S>) {
        let indices: Range<u32> = 0..batch.len as u32;
        self.places
            .extend(indices.map(|index| (self.batches.len() as u32, index)));
        let len = batch.len;
        self.batches.push((Some(batch), len));
    }

    /// The records at `lows`, and those `distance` after them.
    fn pairs<C>(
        &self,
        ch: &mut Choreo<C>,
        machine: &mut Machine<impl Engine<C, Shares = S>>,
        lows: &[usize],
        distance: usize,
    ) -> Result<[Batch<S>; 2]> {
        let mut side = |offset: usize| {
            let (mut sources, mut starts, mut end) =
                (Vec::new(), vec![None; self.batches.len()], 0);
            let index = |low: &usize| {
                let (batch, index) = self.places[low + offset];
                let start = starts[batch as usize].get_or_insert_with(|| {
                    let source = self.batches[batch as usize]
                        .0
                        .as_ref()
                        .expect("a batch in use is kept");
                    sources.push(source);
                    end += source.len;
                    end - source.len
                });
                *start + index as usize
            };
            let indices = Vec::from_iter(lows.iter().map(index));
            machine.pick(ch, &sources, indices)
        };
        Ok([side(0)?, side(distance)?])
    }

    /// `batch` has the new records for those `offset` after `lows`.
    fn replace(&mut self, lows: &[usize], offset: usize, batch: Batch<S>) {
        let number = self.batches.len() as u32;
        for (index, low) in (0..).zip(lows) {
            let (old, _) = std::mem::replace(&mut self.places[low + offset], (number, index));
            let (old, used) = &mut self.batches[old as usize];
            *used -= 1;
            old.take_if(|_| *used == 0);
        }
        self.batches.push((Some(batch), lows.len()));
    }
}
