//! Joining two tables: sort, merge, compare, after Huang, Evans and Katz, *Private Set Intersection: Are
//! Garbled Circuits Better than Custom Protocols?* (NDSS 2012).
//!
//! Each owner hashes its keys under a tossed salt, and sorts its own rows. A bitonic merge puts all rows
//! in order of hash, and then of owner. Neighbours with one hash match. The circuit runs on every two
//! neighbours, and only matches count towards the aggregates.
//!
//! A *record* is a row's columns, its owner and its hash, from the lowest bit up. The merge is that for
//! a power of two, with the padding last and greater than all: its comparisons move nothing, and are left out.

use chor_circuits::{Bit, Schedule, Value, Word};
use chor_core::rand::RngExt;
use chor_core::{At, Choreo, Faceted, Located, PartyId, Result};
use zeroize::Zeroizing;

use super::circuits::RecordLayout;
use super::machine::Machine;
use super::records::Records;
use super::run::Run;
use super::scan::chunks;
use super::tally::Tally;
use super::terms::{MAX_JOINED_ROWS, Source};
use super::totals::Totals;
use super::{Row, Spec, Table, circuits, machine, run, table};
use crate::Error;
use crate::commit::Session;
use crate::engine::{Engine, Reveal};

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

/// What is public about a join.
#[derive(Clone, Copy)]
struct Join {
    /// The two owners, each with the number of records that it enters.
    owners: [(PartyId, usize); 2],
    total: usize,
    shape: Shape,
    /// How many records are worked on at a time.
    step: usize,
}

/// Cuts the padding in `counts` to what fits in memory, and refuses tables that still do not fit.
pub(super) fn fit<C>(
    ch: &mut Choreo<C>,
    spec: &Spec,
    counts: &mut [(PartyId, usize)],
    wire_bits: usize,
    tables: &Faceted<C, impl Table>,
) -> Result<()> {
    let record_bits = Shape::of(spec, MAX_JOINED_ROWS).width() * wire_bits.max(2);
    let most = MAX_JOINED_ROWS.min((MEMORY_BITS / record_bits as u64) as usize);
    let total = |counts: &[(PartyId, usize)]| counts.iter().map(|count| count.1).sum::<usize>();
    let check = |what: &'static str, rows: usize, most: usize| {
        Error::check_range(what, rows, 0..=most).map_err(chor_core::Error::announced)
    };
    for (number, owner) in spec.padded.iter().enumerate() {
        let place = counts.partition_point(|(party, _)| party < owner);
        let others = total(counts) - counts[place].1;
        // If the other table is padded too, this one keeps half of the room in any case.
        let kept = if number + 1 < spec.padded.len() {
            most / 2
        } else {
            1
        };
        counts[place].1 = counts[place].1.min(most.saturating_sub(others).max(kept));
    }
    check("the number of rows in this join", total(counts), most)?;
    ch.try_parallel(ch.census(), |at| {
        let own = counts.iter().find(|(party, _)| *party == at.id());
        let own = own.filter(|(party, _)| spec.padded.contains(party));
        let rows = at.get(tables).rows();
        own.map_or(Ok(()), |(_, room)| {
            check("the number of its keys in this join", rows, *room)
        })
    })?;
    Ok(())
}

/// The totals of the matches. Neither table is empty.
pub(super) async fn run<S, C, E: Engine<S>>(
    ch: &mut Choreo<C>,
    run: &mut Run<'_, S, C, E>,
    tables: &mut Faceted<C, impl Table>,
) -> Result<Located<S, Totals<E::Shares>>> {
    let spec = run.spec;
    let join = Join::new(spec, &run.counts, run.wire_bits);
    let mut records = enter(ch, run, tables, join).await?;
    if run.malicious {
        run.compute(ch, async |ch, machine| {
            let records = ch.naked(records.as_ref());
            check_order(ch, machine, records, join).await
        })
        .await?;
    }
    run.acknowledge(ch, tables).await?;

    // The first list falls and the second rises. Each stage halves the distance between the records
    // that it compares and swaps.
    let stages = join.total.next_power_of_two().ilog2() as usize;
    let sorter = ch.quiet_enclave(run.servers, |_| sorter(join.shape, join.total / 2))?;
    for (done, distance) in (0..stages).rev().map(|stage| 1 << stage).enumerate() {
        ch.parallel(ch.census(), |at| {
            at.get_mut(&mut *tables).progress(done, stages + 1)
        });
        run.compute(ch, async |ch, machine| {
            let records = ch.naked_mut(&mut records);
            let sorter = ch.naked(sorter.as_ref());
            let lows = order(join.total - distance, distance, stages);
            for lows in Vec::from_iter(lows.filter(|low| low & distance == 0)).chunks(join.step) {
                let pair = records.pairs(ch, machine, lows, distance)?;
                let sorted = machine
                    .run(ch, sorter, lows.len(), &pair.each_ref())
                    .await?;
                for (batch, offset) in sorted.into_iter().zip([0, distance]) {
                    records.replace(lows, offset, batch);
                }
            }
            Ok(())
        })
        .await?;
    }

    run.compute(ch, async |ch, machine| {
        let records = ch.naked(records);
        let matcher = matcher(spec, join.shape, join.total)?;
        let mut totals = Totals::new(spec)?;
        let step = join.step.min(machine.fitting(&matcher));
        for lefts in Vec::from_iter(order(join.total - 1, 1, stages)).chunks(step) {
            let mut words = Vec::from(records.pairs(ch, machine, lefts, 1)?);
            words.extend(machine.singles(ch, lefts.len())?);
            let rows = machine
                .run(ch, &matcher, lefts.len(), &Vec::from_iter(&words))
                .await?;
            totals.add(ch, machine, rows, std::iter::empty()).await?;
        }
        Ok(totals)
    })
    .await
}

/// The owners' sorted records: the first's falling, and the second's rising.
async fn enter<S, C, E: Engine<S>>(
    ch: &mut Choreo<C>,
    run: &mut Run<'_, S, C, E>,
    tables: &mut Faceted<C, impl Table>,
    join: Join,
) -> Result<Located<S, Records<E::Shares>>> {
    // The servers toss the salt. An owner needs the same from each.
    let salt = ch.enclave_to_each(run.servers, async |ch| {
        let salt = Session::start(ch).await?.toss(ch).await?;
        Ok(ch.parallel(ch.census(), |_| bytemuck::cast::<_, [u8; 32]>(salt)))
    });
    let salt = salt.await?;
    let mut lists = ch.parallel(ch.census(), |_| Vec::new().into_iter());
    ch.select(join.owners.map(|owner| owner.0), async |ch, both| {
        let salts = ch.gather(run.servers, &salt, &both).await?;
        ch.try_parallel(&both, |at| {
            let salts = at.get(&salts).values();
            at.check(
                "the servers' salts",
                salts.iter().all(|salt| *salt == salts[0]),
            )?;
            let table = at.get_mut((&both, &mut *tables));
            let list = sorted(at, run.spec, table, &salts[0], join)?;
            *at.get_mut((&both, &mut lists)) = list.into_iter();
            Ok(())
        })
        .map(drop)
    })
    .await?;

    let mut records = ch.quiet_enclave(run.servers, |_| Ok(Records::new()))?;
    for (second, (owner, count)) in [false, true].into_iter().zip(join.owners) {
        let columns = run.spec.width_of(Source::Column(owner));
        let label = ch.quiet_enclave(run.servers, |_| labeller(join.shape, columns, second))?;
        for len in chunks(count, join.step).map(|part| part.len()) {
            let mut input = run::input(ch, owner, columns + join.shape.hash, len, |at| {
                Ok(at.get_mut(&mut lists).take(len).collect())
            })?;
            input.mark(ch, "a table's records");
            let entered = run.enter(ch, vec![input]).await?;
            run.compute(ch, async |ch, machine| {
                let entered = machine::batches(ch, entered);
                let label = ch.naked(label.as_ref());
                let labelled = machine.run(ch, label, len, &[&entered[0]]).await?.remove(0);
                ch.naked_mut(&mut records).push(labelled);
                Ok(())
            })
            .await?;
        }
    }
    Ok(records)
}

/// A table's columns and hashes, in the order in which they are entered. The sort takes place at their
/// owner, who knows the keys. A row of padding has a random key, so that it matches nothing.
fn sorted<P>(
    at: &At<P>,
    spec: &Spec,
    table: &mut impl Table,
    salt: &[u8; 32],
    join: Join,
) -> Result<Vec<Value>> {
    let is_first = at.id() == join.owners[0].0;
    let count = join.owners[usize::from(!is_first)].1;
    let hash_bits = join.shape.hash;
    let mut widths = spec.widths_of(Source::Column(at.id()));
    let zeros = Vec::from_iter(widths.iter().map(|&width| Value::from_u64(0, width)));
    widths.push(hash_bits);

    let mut rng = at.rng();
    let mut rows = Vec::with_capacity(count);
    let mut hashes = Zeroizing::new(Vec::with_capacity(count));
    let real_rows = table.rows();
    for number in 0..count {
        let mut row = match number < real_rows {
            true => table.read()?,
            false => Row::keyed(&rng.random::<[u8; 32]>(), zeros.clone()),
        };
        let hash: u128 =
            bytemuck::pod_read_unaligned(&blake3::keyed_hash(salt, &row.key).as_bytes()[..16]);
        let hash = hash >> (128 - hash_bits);
        row.values.push(Value::from_u128(hash, hash_bits));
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
    if is_first {
        hashes.reverse();
    }
    Ok(hashes
        .iter()
        .filter_map(|hash| rows[*hash as u32 as usize].take())
        .collect())
}

/// Stops the run unless the hashes strictly fall in the first owner's records, and strictly rise in the
/// second's. Otherwise an owner could have one of the other's rows counted twice, or moved.
async fn check_order<S, T>(
    ch: &mut Choreo<S>,
    machine: &mut Machine<'_, impl Engine<S, Shares = T>, T>,
    records: &Records<T>,
    join: Join,
) -> Result<()> {
    if join.total == 2 {
        return Ok(());
    }
    let first = join.owners[0].1;
    let disorder = disorder(join.shape, join.total)?;
    let mut tally = Tally::new(RecordLayout::any());
    for (lefts, falls) in [(0..first - 1, true), (first..join.total - 1, false)] {
        for lefts in Vec::from_iter(lefts).chunks(join.step) {
            let pair = records.pairs(ch, machine, lefts, 1)?;
            let pair = [&pair[usize::from(falls)], &pair[usize::from(!falls)]];
            let wrong = machine
                .run(ch, &disorder, lefts.len(), &pair)
                .await?
                .remove(0);
            tally.add(ch, machine, wrong).await?;
        }
    }
    let wrong = tally.finish(ch, machine).await?.batch;
    machine.compare_circuits(ch).await?;
    let wrong = machine
        .engine
        .reveal(ch, &[(&wrong.shares, &Reveal::Everyone)])
        .await?;
    ch.try_parallel(ch.census(), |at| {
        let wrong = at.get(&wrong)[0].as_ref();
        at.check(
            "the order of the owners' keys",
            wrong.is_some_and(|wrong| wrong.words()[0] & 1 == 0),
        )
    })?;
    Ok(())
}

/// Each of this module's circuits for small records, as built for so many `instances`.
pub(super) fn samples(instances: usize) -> [Result<Schedule>; 4] {
    let mut spec = circuits::sample_spec();
    spec.sources = Vec::from([0, 1].map(|party| Source::Column(PartyId::new(party))));
    let shape = Shape {
        columns: 3,
        hash: 6,
    };
    [
        labeller(shape, 1, true),
        disorder(shape, instances),
        sorter(shape, instances),
        matcher(&spec, shape, instances),
    ]
}

/// Takes so many bits of `columns`, and a hash, to a record. Whose record it is, is public here, so an
/// owner cannot claim the other's part.
fn labeller(shape: Shape, columns: usize, second: bool) -> Result<Schedule> {
    machine::build(1, |builder| {
        let parts = circuits::split(&builder.input(columns + shape.hash), [columns, shape.hash]);
        builder.output(&circuits::join(&[
            parts[0].resize(shape.columns),
            Bit::from(second).into(),
            parts[1].clone(),
        ]));
    })
}

/// Says whether two records fail to rise.
fn disorder(shape: Shape, instances: usize) -> Result<Schedule> {
    machine::build(instances, |builder| {
        let [low, high] = [(); 2].map(|()| shape.rank(&builder.input(shape.width())));
        let rises = builder.less_than(&low, &high);
        builder.output(&(!rises).into());
    })
}

/// Puts two records in order.
fn sorter(shape: Shape, instances: usize) -> Result<Schedule> {
    machine::build(instances, |builder| {
        let [x, y] = [(); 2].map(|()| builder.input(shape.width()));
        let swap = builder.less_than(&shape.rank(&y), &shape.rank(&x));
        let low = builder.select(swap, &y, &x);
        let both = builder.bitxor(&x, &y);
        let high = builder.bitxor(&low, &both);
        builder.output(&low);
        builder.output(&high);
    })
}

/// Takes two neighbours and the single inputs to their tally.
fn matcher(spec: &Spec, shape: Shape, instances: usize) -> Result<Schedule> {
    machine::build(instances, |builder| {
        let [left, right] = [(); 2].map(|()| {
            circuits::split(
                &builder.input(shape.width()),
                [shape.columns, 1, shape.hash],
            )
        });
        let same = builder.equal(&left[2], &right[2]);
        let owners = builder.and(!left[1].bit(0), right[1].bit(0));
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

impl Join {
    fn new(spec: &Spec, counts: &[(PartyId, usize)], wire_bits: usize) -> Self {
        let owners = spec.owners();
        let place = |side: usize| counts.partition_point(|(party, _)| *party < owners[side]);
        let owners = [0, 1].map(|side| counts[place(side)]);
        let total = owners[0].1 + owners[1].1;
        let shape = Shape::of(spec, total);
        Self {
            owners,
            total,
            shape,
            step: (STEP_BITS / (shape.width() * wire_bits)).clamp(1, STEP),
        }
    }
}

impl Shape {
    fn of(spec: &Spec, rows: usize) -> Self {
        let columns = spec
            .owners()
            .into_iter()
            .map(|owner| spec.width_of(Source::Column(owner)));
        Self {
            columns: columns.max().unwrap_or(0),
            hash: STATISTICAL_BITS + 2 * run::extra_bits(rows),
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
