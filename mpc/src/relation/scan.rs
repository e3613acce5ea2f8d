//! Aligned and stacked rows, a slice at a time.

use std::ops::Range;

use chor_circuits::{Bit, Schedule, Value};
use chor_core::{Choreo, Faceted, Located, PartyId, Result};

use super::machine::{Batch, Machine};
use super::run::Run;
use super::terms::{Rows, Source};
use super::totals::Totals;
use super::{Cell, Spec, Table, circuits, machine, run, table};
use crate::engine::{Engine, Held, Reveal, Workload};
use crate::primitives::Bits;

/// The most rows in a slice.
const SLICE: usize = 1 << 15;

/// Some rows of a slice, and whose they are.
type Piece = (PartyId, Range<usize>);

/// Rows that are entered together.
struct Slice {
    rows: Range<usize>,
    pieces: Vec<Piece>,
}

/// The totals of so many `instances`.
pub(super) async fn totals<S, C, E: Engine<S>>(
    ch: &mut Choreo<C>,
    run: &mut Run<'_, S, C, E>,
    tables: &mut Faceted<C, impl Table>,
    instances: usize,
) -> Result<Located<S, Totals<E::Shares>>> {
    let spec = run.spec;
    let schedule = ch.quiet_enclave(run.servers, |_| row_schedule(spec, instances))?;
    let mut totals = ch.quiet_enclave(run.servers, |_| Totals::new(spec))?;
    for rows in slices(run, instances) {
        let (slice, inputs) = enter(ch, run, tables, rows, instances).await?;
        run.compute(ch, async |ch, machine| {
            let schedule = ch.naked(schedule.as_ref());
            let totals = ch.naked_mut(&mut totals);
            let inputs = machine::batches(ch, inputs);

            // A row's tally has a part for each group, so fewer tallies may fit than rows.
            let len = slice.rows.len();
            for part in chunks(len, machine.fitting(schedule)) {
                let outputs = evaluate(ch, machine, spec, schedule, &inputs, part.clone()).await?;
                totals
                    .add(ch, machine, outputs, part.map(|row| slice.owner(row)))
                    .await?;
            }
            Ok(())
        })
        .await?;
    }
    Ok(totals)
}

/// Gives each party what it learns of so many `instances`.
pub(super) async fn results<S, C, E: Engine<S>>(
    ch: &mut Choreo<C>,
    run: &mut Run<'_, S, C, E>,
    tables: &mut Faceted<C, impl Table>,
    instances: usize,
) -> Result<()> {
    let spec = run.spec;
    let schedule = ch.quiet_enclave(run.servers, |_| row_schedule(spec, instances))?;
    let mut unopened = Vec::new();
    for rows in slices(run, instances) {
        let (slice, inputs) = enter(ch, run, tables, rows.clone(), instances).await?;
        let outputs = run.compute(ch, async |ch, machine| {
            let schedule = ch.naked(schedule.as_ref());
            let inputs = machine::batches(ch, inputs);
            let outputs = evaluate(ch, machine, spec, schedule, &inputs, 0..rows.len()).await?;
            if rows.start == 0 {
                machine.compare_circuits(ch).await?;
            }
            Ok(Vec::from_iter(
                outputs.into_iter().map(|output| output.shares),
            ))
        });
        let shapes = spec
            .circuit
            .output_widths()
            .iter()
            .map(|&width| (width, rows.len()));
        unopened.push((slice, Held::each(outputs.await?, shapes)));
        if rows.end == instances || !run.withhold {
            for (slice, outputs) in unopened.drain(..) {
                reveal(ch, run, &outputs, &slice, tables).await?;
            }
        }
    }
    Ok(())
}

/// The rows of each slice. They follow from the relation's own circuit, which is all that a client has.
fn slices<S, C, E: Engine<S>>(
    run: &Run<'_, S, C, E>,
    instances: usize,
) -> impl Iterator<Item = Range<usize>> + use<S, C, E> {
    chunks(
        instances,
        Workload::fitting(&run.schedule, run.wire_bits).min(SLICE),
    )
}

/// `0..len` in parts of this `size`.
pub(super) fn chunks(len: usize, size: usize) -> impl Iterator<Item = Range<usize>> {
    (0..len)
        .step_by(size)
        .map(move |start| start..len.min(start + size))
}

fn row_schedule(spec: &Spec, instances: usize) -> Result<Schedule> {
    machine::build(instances, |builder| {
        let words = spec.words().into_iter();
        let words = Vec::from_iter(words.map(|source| builder.input(spec.width_of(source))));
        circuits::row(builder, spec, &words, Bit::ONE);
    })
}

/// Enters these `rows` of all the `instances`. Returns shares for each piece of them.
async fn enter<S, C, E: Engine<S>>(
    ch: &mut Choreo<C>,
    run: &mut Run<'_, S, C, E>,
    tables: &mut Faceted<C, impl Table>,
    rows: Range<usize>,
    instances: usize,
) -> Result<(Slice, Vec<Held<S, E::Shares>>)> {
    let spec = run.spec;
    ch.parallel(ch.census(), |at| {
        at.get_mut(&mut *tables).progress(rows.start, instances)
    });
    let pieces = pieces(spec, &run.counts, &rows);
    let input = |(owner, part): &Piece| {
        let source = match spec.rows {
            Rows::Stacked => Source::EveryTable,
            _ => Source::Column(*owner),
        };
        let widths = spec.widths_of(source);
        run::input(ch, *owner, spec.width_of(source), part.len(), |at| {
            let table = at.get_mut(&mut *tables);
            part.clone()
                .map(|_| Ok(table::pack(&table.read()?.values, &widths)?))
                .collect()
        })
    };
    let inputs = pieces.iter().map(input).collect::<Result<_>>()?;
    let inputs = run.enter(ch, inputs).await?;
    if rows.end == instances {
        run.acknowledge(ch, tables).await?;
    }
    Ok((Slice { rows, pieces }, inputs))
}

/// Runs `schedule` on this `part` of a slice, whose pieces are the `inputs`.
async fn evaluate<S, T>(
    ch: &mut Choreo<S>,
    machine: &mut Machine<'_, impl Engine<S, Shares = T>, T>,
    spec: &Spec,
    schedule: &Schedule,
    inputs: &[Batch<T>],
    part: Range<usize>,
) -> Result<Vec<Batch<T>>> {
    // Stacked pieces lie end to end in one word, and aligned ones are a word each.
    let sources = match spec.rows {
        Rows::Stacked => vec![Vec::from_iter(inputs)],
        _ => inputs.iter().map(|input| vec![input]).collect(),
    };
    let mut picked = Vec::new();
    for sources in &sources {
        let is_whole = matches!(sources[..], [only] if only.len == part.len());
        picked.push(
            (!is_whole)
                .then(|| machine.pick(ch, sources, part.clone()))
                .transpose()?,
        );
    }
    let singles = machine.singles(ch, part.len())?;
    let words = picked.iter().zip(&sources);
    let words = words.map(|(picked, sources)| picked.as_ref().unwrap_or(sources[0]));
    machine
        .run(
            ch,
            schedule,
            part.len(),
            &Vec::from_iter(words.chain(&singles)),
        )
        .await
}

impl Slice {
    /// Whose stacked row this one is, counted from the slice's start.
    fn owner(&self, row: usize) -> PartyId {
        self.pieces[self.pieces.partition_point(|(_, part)| part.end <= row)].0
    }
}

/// Who has which of `rows`, counted from their start.
fn pieces(spec: &Spec, counts: &[(PartyId, usize)], rows: &Range<usize>) -> Vec<Piece> {
    if spec.rows != Rows::Stacked {
        return spec
            .owners()
            .into_iter()
            .map(|owner| (owner, 0..rows.len()))
            .collect();
    }
    let inside = |row: usize| row.clamp(rows.start, rows.end) - rows.start;
    let mut end = 0;
    let piece = |&(owner, count): &(PartyId, usize)| {
        end += count;
        (owner, inside(end - count)..inside(end))
    };
    counts
        .iter()
        .map(piece)
        .filter(|(_, part)| !part.is_empty())
        .collect()
}

/// Gives each party what it learns of `rows`.
async fn reveal<S, C, E: Engine<S>>(
    ch: &mut Choreo<C>,
    run: &mut Run<'_, S, C, E>,
    outputs: &[Held<S, E::Shares>],
    Slice { rows, pieces }: &Slice,
    tables: &mut Faceted<C, impl Table>,
) -> Result<()> {
    // Each parcel is an output, some rows of it, who learns them, and their shares unless they are all.
    let mut parcels = Vec::new();
    for (number, (output, shares)) in run.spec.outputs.iter().zip(outputs).enumerate() {
        if !output.to_owner {
            parcels.push((number, 0..rows.len(), output.to(), None));
        }
        for (owner, part) in pieces.iter().filter(|_| output.to_owner) {
            let own = run
                .engine
                .rearrange(ch, &[shares], &Vec::from_iter(part.clone()))?;
            parcels.push((
                number,
                part.clone(),
                Reveal::Parties(vec![*owner]),
                Some(own),
            ));
        }
    }
    let opened = parcels
        .iter()
        .map(|(number, _, to, own)| (own.as_ref().unwrap_or(&outputs[*number]), to));
    let learnt = run.engine.reveal(ch, &Vec::from_iter(opened)).await?;
    ch.try_parallel(ch.census(), |at| {
        let learnt = parcels
            .iter()
            .zip(at.get(&learnt))
            .filter_map(|(parcel, bits)| Some((parcel.0, parcel.1.clone(), bits.as_ref()?)));
        write(
            at.get_mut(&mut *tables),
            learnt.collect(),
            rows.start,
            outputs.len(),
        )
    })?;
    Ok(())
}

/// `learnt` has some rows of some of the `outputs`, counted from `first`.
fn write(
    table: &mut impl Table,
    learnt: Vec<(usize, Range<usize>, &Bits)>,
    first: usize,
    outputs: usize,
) -> Result<()> {
    let start = learnt.iter().map(|part| part.1.start).min();
    let end = learnt.iter().map(|part| part.1.end).max();
    let values = |(output, rows, bits): (usize, Range<usize>, &Bits)| {
        (output, rows, bits.to_values().into_iter())
    };
    let mut learnt: Vec<(_, _, std::vec::IntoIter<Value>)> =
        learnt.into_iter().map(values).collect();
    for row in start.unwrap_or(0)..end.unwrap_or(0) {
        let mut cells = vec![Cell::Hidden; outputs];
        for (output, _, values) in learnt.iter_mut().filter(|part| part.1.contains(&row)) {
            cells[*output] = values.next().map_or(Cell::Hidden, Cell::Value);
        }
        table.write(first + row, cells)?;
    }
    Ok(())
}
