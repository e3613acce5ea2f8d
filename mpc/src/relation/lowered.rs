//! A relation as a plan, and the way between that plan's rows and the parties' tables.

use std::collections::BTreeMap;

use chor_core::{PartyId, Result};
use chor_plan::internal::{
    Audience, Capacity, Entry, Integers, OwnedRows, Packed, Parcel, RowCircuit,
};
use chor_plan::{Plan, Recipients};

use super::join::Join;
use super::spec::{Spec, extra_bits};
use super::table::{Cell, Table, put_values};
use super::terms::{Output, Rows, Source};
use super::totals::{self, Instances};

/// The plan for a relation whose numbers of rows are known.
pub(super) struct Lowered<'a> {
    spec: &'a Spec,
    pub(super) plan: Plan,
    pub(super) join: Option<Join>,
    /// What each of the plan's inputs stands for.
    sources: BTreeMap<usize, Source>,
    /// The circuit's output for each of the plan's.
    outputs: BTreeMap<usize, usize>,
}

/// An owner's sorted rows for a join, and how many of them have been entered.
pub(super) struct SortedRows {
    pub(super) rows: Packed,
    pub(super) entered: usize,
}

impl<'a> Lowered<'a> {
    /// The plan for parties that enter these `counts` of rows. The `circuit` can count for up to
    /// `instances` rows, which sets the width of a sum.
    pub(super) fn new(
        spec: &'a Spec,
        circuit: &RowCircuit,
        counts: &[(PartyId, usize)],
        instances: usize,
        capacity: Capacity,
    ) -> Self {
        let mut lowered = Self {
            spec,
            plan: Plan::new(),
            join: (spec.rows == Rows::Joined).then(|| Join::new(spec, counts)),
            sources: BTreeMap::new(),
            outputs: BTreeMap::new(),
        };
        lowered.plan.set_capacity(capacity);
        let owners = Vec::from_iter(counts.iter().copied().filter(|(_, rows)| *rows > 0));
        let (words, flags) = lowered.enter_tables(&owners, instances, capacity.is_malicious);
        let inputs = lowered.circuit_inputs(words, flags.rows());

        // The circuit ignores the flags. They give it its rows if it has no input.
        let outputs = Integers::call(
            circuit,
            &Vec::from_iter(inputs.iter().chain([&flags.filled(0)])),
        );
        let results = match spec.is_aggregated() {
            false => outputs,
            true => {
                let rows_by_owner = owners.iter().map(|(_, rows)| *rows).collect();
                let all = Instances {
                    inputs,
                    outputs,
                    flags,
                    rows_by_owner,
                };
                totals::cells(spec, &all, extra_bits(instances))
            }
        };
        for ((number, output, _), result) in spec.results().zip(results) {
            let opened = result.open(audiences(output, result.rows(), &owners));
            lowered
                .outputs
                .extend(opened.map(|opened| (opened, number)));
        }
        lowered
    }

    /// The next rows for `entry`, from its owner's `table`, or in a join from its `sorted` rows.
    pub(super) fn read(
        &self,
        entry: &Entry,
        table: &mut impl Table,
        sorted: Option<&mut SortedRows>,
    ) -> Result<Packed> {
        let source = self.sources[&entry.input];
        if let (Source::Column(_), Some(sorted)) = (source, sorted) {
            sorted.entered += entry.rows;
            return Ok(sorted
                .rows
                .part(sorted.entered - entry.rows..sorted.entered));
        }
        let widths = self.spec.widths_of(source);
        let mut rows = Packed::zeros(entry.width, entry.rows);
        for row in 0..entry.rows {
            let values = match source {
                Source::Single(_) => table.singles()?,
                _ => table.read()?.values,
            };
            put_values(&mut rows, row, &values, &widths)?;
        }
        Ok(rows)
    }

    /// Has `write` take the number and the cells of each row or group that the `parcels` of one slice have.
    pub(super) fn write(
        &self,
        parcels: &[(&Parcel, Packed)],
        mut write: impl FnMut(usize, Vec<Cell>) -> Result<()>,
    ) -> Result<()> {
        let is_aggregated = self.spec.is_aggregated();
        let start = parcels.iter().map(|(parcel, _)| parcel.rows.start).min();
        let end = parcels.iter().map(|(parcel, _)| parcel.rows.end).max();
        for row in start.unwrap_or(0)..end.unwrap_or(0) {
            let mut cells = vec![Cell::Hidden; self.spec.outputs.len()];
            for (parcel, values) in parcels
                .iter()
                .filter(|(parcel, _)| parcel.rows.contains(&row))
            {
                let place = row - parcel.rows.start;
                let width = parcel.width - usize::from(is_aggregated);
                let is_shown = !is_aggregated || values.get(place, width, 1).bit(0);
                cells[self.outputs[&parcel.output]] = match is_shown {
                    true => Cell::Value(values.get(place, 0, width)),
                    false => Cell::Empty,
                };
            }
            write(row, cells)?;
        }
        Ok(())
    }

    /// The packed columns of each table, in the order of [`Spec::words`], and the flags of the rows that count.
    fn enter_tables(
        &mut self,
        owners: &[(PartyId, usize)],
        instances: usize,
        is_malicious: bool,
    ) -> (Vec<Integers>, Integers) {
        if let Some(join) = self.join {
            let entered = join
                .owners
                .map(|owner| self.enter(Source::Column(owner.0), &[owner], join.hash_bits()));
            let neighbours = join.neighbours(entered, is_malicious);
            return (neighbours.columns.into(), neighbours.matches);
        }
        let words = match self.spec.rows {
            Rows::Stacked => vec![self.enter(Source::EveryTable, owners, 0)],
            _ => {
                let owners = self.spec.owners();
                let aligned =
                    |owner: PartyId| self.enter(Source::Column(owner), &[(owner, instances)], 0);
                owners.into_iter().map(aligned).collect()
            }
        };
        (words, Integers::constant(&self.plan, 1, instances))
    }

    /// The circuit's inputs in `rows` rows, from the `words` of the tables and from the single inputs.
    fn circuit_inputs(&mut self, mut words: Vec<Integers>, rows: usize) -> Vec<Integers> {
        let spec = self.spec;
        let mut inputs = BTreeMap::new();
        for (place, source) in spec.words().into_iter().enumerate() {
            if let Source::Single(owner) = source {
                words.push(
                    self.enter(source, &[(owner, rows.min(1))], 0)
                        .repeated(rows),
                );
            }
            let numbers = spec.inputs_of(source).map(|(input, _)| input);
            inputs.extend(numbers.zip(words[place].split(&spec.widths_of(source))));
        }
        inputs.into_values().collect()
    }

    /// A new input for the columns of `source`, and `more_bits` above them.
    fn enter(&mut self, source: Source, owners: &[(PartyId, usize)], more_bits: usize) -> Integers {
        let owned = |&(owner, rows): &(PartyId, usize)| OwnedRows {
            owner: owner.index(),
            rows,
        };
        let width = self.spec.width_of(source) + more_bits;
        let rows = Integers::input(&self.plan, owners.iter().map(owned).collect(), width);
        self.sources.extend(rows.node().map(|node| (node, source)));
        rows
    }
}

/// Who learns which of the `rows` of an `output`. The `owners` have the stacked rows.
fn audiences(output: &Output, rows: usize, owners: &[(PartyId, usize)]) -> Vec<Audience> {
    let only = |parties: &[PartyId]| {
        Recipients::Parties(parties.iter().map(|party| party.index()).collect())
    };
    if output.to_owner {
        let own = |&(owner, rows): &(PartyId, usize)| Audience {
            rows,
            recipients: only(&[owner]),
        };
        return owners.iter().map(own).collect();
    }
    let recipients = output
        .recipients
        .as_deref()
        .map_or(Recipients::Everyone, only);
    vec![Audience { rows, recipients }]
}
