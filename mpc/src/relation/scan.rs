//! Aligned and stacked rows, a slice at a time.

use std::ops::Range;

use chor_circuits::{Bit, Value};
use chor_core::{Choreo, Faceted, PartyId, Result};

use super::{
    Cell, Rows, Source, Spec, Table,
    circuits::{self, Layout},
    machine::{self, Batch},
    steps::{Run, Shares},
    table,
    tally::Tally,
};
use crate::{
    engine::{Engine, Reveal},
    primitives::Bits,
};

/// The most rows in a slice.
pub(super) const SLICE: usize = 1 << 15;

/// Some rows of a slice, and whose they are.
type Piece = (PartyId, Range<usize>);

/// Runs the circuit on so many `instances`. Returns their tally, if there are aggregates.
pub(super) async fn run<S, C, E: Engine<S>>(
    ch: &mut Choreo<C>,
    run: &mut Run<'_, S, C, E>,
    tables: &mut Faceted<C, impl Table>,
    instances: usize,
) -> Result<Option<Tally<Shares<S, C, E>>>> {
    let spec = run.spec;
    let schedule = machine::build(instances, |builder| {
        let words = Vec::from_iter(
            spec.words()
                .into_iter()
                .map(|source| builder.input(spec.width_of(source))),
        );
        circuits::row(builder, spec, &words, Bit::ONE);
    })?;
    let slice = run.machine.fitting(&schedule).min(SLICE);
    let mut tally = spec.is_aggregated().then(|| Tally::new(Layout::of(spec)));

    for rows in (0..instances)
        .step_by(slice)
        .map(|start| start..instances.min(start + slice))
    {
        ch.parallel(ch.census(), |at| {
            at.get_mut(&mut *tables).progress(rows.start, instances)
        });
        let (pieces, len) = (pieces(spec, &run.counts, &rows), rows.len());
        let input = |(owner, part): &Piece| {
            let source = if spec.rows == Rows::Stacked {
                Source::EveryTable
            } else {
                Source::Column(*owner)
            };
            let widths = spec.widths_of(source);
            machine::input(ch, *owner, (spec.width_of(source), part.len()), |at| {
                let table = at.get_mut(&mut *tables);
                part.clone()
                    .map(|_| Ok(table::pack(&table.read()?.values, &widths)?))
                    .collect()
            })
        };
        let inputs = pieces.iter().map(input).collect::<Result<_>>()?;
        let mut words = run.machine.enter(ch, inputs).await?;
        if rows.end == instances {
            run.machine.engine.acknowledge(ch).await?;
        }
        if spec.rows == Rows::Stacked && words.len() > 1 {
            words = vec![run.machine.pick(ch, &Vec::from_iter(&words), 0..len)?];
        }
        words.extend(run.singles(ch, len)?);
        let mut outputs = run
            .machine
            .run(ch, &schedule, len, &Vec::from_iter(&words))
            .await?;
        match &mut tally {
            Some(tally) => tally.add(ch, &mut run.machine, outputs.remove(0)).await?,
            None => reveal(ch, run, &outputs, (&pieces, rows), tables).await?,
        }
    }
    Ok(tally)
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
    let (mut end, inside) = (0, |row: usize| row.clamp(rows.start, rows.end) - rows.start);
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
    outputs: &[Batch<Shares<S, C, E>>],
    (pieces, rows): (&[Piece], Range<usize>),
    tables: &mut Faceted<C, impl Table>,
) -> Result<()> {
    // Each parcel is an output, some rows of it, who learns them, and their shares unless they are all.
    let mut parcels = Vec::new();
    for (number, (output, shares)) in run.spec.outputs.iter().zip(outputs).enumerate() {
        if !output.to_owner {
            parcels.push((number, 0..rows.len(), output.to(), None));
        }
        for (owner, part) in pieces.iter().filter(|_| output.to_owner) {
            let own = run.machine.pick(ch, &[shares], part.clone())?;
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
        .map(|(number, _, to, own)| (&own.as_ref().unwrap_or(&outputs[*number]).shares, to));
    let learnt = run
        .machine
        .engine
        .reveal(ch, &Vec::from_iter(opened))
        .await?;
    ch.try_parallel(ch.census(), |at| {
        let learnt = parcels
            .iter()
            .zip(at.get(&learnt))
            .filter_map(|(parcel, bits)| Some((parcel.0, parcel.1.clone(), bits.as_ref()?)));
        write(
            at.get_mut(&mut *tables),
            learnt.collect(),
            (rows.start, outputs.len()),
        )
    })?;
    Ok(())
}

/// `learnt` has some rows of some of the `outputs`, counted from `first`.
fn write(
    table: &mut impl Table,
    learnt: Vec<(usize, Range<usize>, &Bits)>,
    (first, outputs): (usize, usize),
) -> Result<()> {
    let (start, end) = (
        learnt.iter().map(|part| part.1.start).min(),
        learnt.iter().map(|part| part.1.end).max(),
    );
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
