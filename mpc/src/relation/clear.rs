//! A relation in the clear, with all tables in one place.

use std::cmp::Ordering;
use std::collections::{BTreeSet, HashMap};

use chor_circuits::Value;
use chor_core::{OrLocal, PartyId, Result};

use super::counts::public_count;
use super::run::extra_bits;
use super::terms::{Aggregate, Output, Rows, Source};
use super::{Cell, Relation, Row, Spec, Table};
use crate::{Error, Secrets};

/// How many rows are evaluated together.
const LANES: usize = 64;

/// The rows that wait for the circuit, and the aggregates so far.
struct Clear<'a, W> {
    spec: &'a Spec,
    /// The circuit's inputs, with the single ones set.
    template: Vec<Value>,
    waiting: Vec<Vec<Value>>,
    /// The owner of the rows that wait, if they are stacked.
    owner: usize,
    extra: usize,
    groups: Vec<Group>,
    write: W,
}

#[derive(Clone, Default)]
struct Group {
    rows: usize,
    owners: BTreeSet<usize>,
    /// Each output's aggregate, once there is a row.
    totals: Vec<Option<Value>>,
}

impl<P> Relation<P> {
    /// Computes the results **in the clear**, from each party's table in the order of the parties, to check a
    /// job on test data. `write` takes every output of each row, or of each group. Returns the number of rows,
    /// as [`run`](Self::run) reports it.
    pub fn evaluate(
        &self,
        tables: &mut [impl Table],
        write: impl FnMut(Vec<Cell>) -> Result<()>,
    ) -> Result<usize> {
        let spec = &self.spec;
        spec.check()?;
        if let Some(party) = spec
            .parties()
            .into_iter()
            .find(|party| party.index() >= tables.len())
        {
            return Err(Error::NotInCensus { party }.into());
        }
        let parties = || (0..).map(PartyId::new).zip(&*tables);
        self.check(&Vec::from_iter(
            parties().map(|(party, table)| (party, table.rows())),
        ))?;
        let counts = parties().map(|(party, table)| (party, public_count(spec, table)));
        let counts = Vec::from_iter(counts);
        let instances = spec.instances(&spec.without_excess_padding(&counts))?;
        let owners = spec.owners();
        let empty = Group {
            totals: vec![None; spec.outputs.len()],
            ..Group::default()
        };
        let mut clear = Clear {
            spec,
            template: vec![Value::from_u64(0, 0); spec.sources.len()],
            waiting: Vec::new(),
            extra: extra_bits(instances),
            owner: 0,
            groups: vec![empty; spec.group_count()],
            write,
        };
        for source in spec.words() {
            if let Source::Single(owner) = source {
                place(
                    spec,
                    &mut clear.template,
                    source,
                    tables[owner.index()].singles()?,
                )?;
            }
        }
        let rows = match spec.rows {
            Rows::Stacked => {
                for (owner, table) in tables.iter_mut().enumerate() {
                    clear.owner = owner;
                    (0..table.rows())
                        .try_for_each(|_| clear.add([Ok((Source::EveryTable, table.read()?))]))?;
                    clear.run()?;
                }
                instances
            }
            Rows::Aligned => {
                let mut row =
                    |owner: &PartyId| Ok((Source::Column(*owner), tables[owner.index()].read()?));
                (0..instances).try_for_each(|_| clear.add(owners.iter().map(&mut row)))?;
                instances
            }
            Rows::Joined => {
                let [left, right] = [0, 1].map(|side| by_key(&mut tables[owners[side].index()]));
                let mut right = right?;
                for (key, left) in left? {
                    if let Some(right) = right.remove(&key) {
                        clear.add(
                            owners
                                .iter()
                                .zip([left, right])
                                .map(|(owner, row)| Ok((Source::Column(*owner), row))),
                        )?;
                    }
                }
                owners.iter().map(|owner| counts[owner.index()].1).sum()
            }
        };
        clear.finish().map(|()| rows)
    }
}

impl<W: FnMut(Vec<Cell>) -> Result<()>> Clear<'_, W> {
    fn add(&mut self, parts: impl IntoIterator<Item = Result<(Source, Row)>>) -> Result<()> {
        let mut inputs = self.template.clone();
        for part in parts {
            let (source, row) = part?;
            place(self.spec, &mut inputs, source, row.values)?;
        }
        self.waiting.push(inputs);
        if self.waiting.len() == LANES {
            self.run()
        } else {
            Ok(())
        }
    }

    fn run(&mut self) -> Result<()> {
        let results = self.spec.circuit.evaluate_each(&self.waiting).or_local()?;
        for (inputs, outputs) in self.waiting.drain(..).zip(results) {
            if !self.spec.is_aggregated() {
                (self.write)(outputs.into_iter().map(Cell::Value).collect())?;
                continue;
            }
            let mut conditions = self.spec.outputs.iter().zip(&outputs);
            if conditions.any(|(output, value)| output.is_condition && !value.bit(0)) {
                continue;
            }
            let number = self
                .spec
                .groups
                .map_or(Some(0), |(input, _)| inputs[input].to_u64());
            let number = number.and_then(|number| usize::try_from(number).ok());
            let Some(group) = number.and_then(|number| self.groups.get_mut(number)) else {
                continue;
            };
            group.rows += 1;
            group.owners.insert(self.owner);
            let totals = group.totals.iter_mut().zip(outputs);
            for ((total, value), output) in totals.zip(&self.spec.outputs) {
                *total = Some(combine(output, total.take(), value, self.extra));
            }
        }
        Ok(())
    }

    fn finish(mut self) -> Result<()> {
        self.run()?;
        let spec = self.spec;
        for group in self.groups.into_iter().filter(|_| spec.is_aggregated()) {
            let is_shown = group.rows >= spec.min_rows && group.owners.len() >= spec.min_owners;
            let cell = |(output, total)| match (total, spec.empty_cell(output)) {
                (_, Cell::Hidden) => Cell::Hidden,
                _ if !is_shown => Cell::Empty,
                (Some(total), _) => Cell::Value(total),
                (None, Cell::Value(zero)) => {
                    Cell::Value(Value::from_u64(0, zero.width() + self.extra))
                }
                (None, empty) => empty,
            };
            (self.write)(group.totals.into_iter().enumerate().map(cell).collect())?;
        }
        Ok(())
    }
}

fn place(
    spec: &Spec,
    inputs: &mut [Value],
    source: Source,
    values: Vec<Value>,
) -> Result<(), Error> {
    Error::check_len(
        "values in a row",
        spec.inputs_of(source).count(),
        values.len(),
    )?;
    spec.inputs_of(source)
        .zip(values)
        .for_each(|((input, _), value)| inputs[input] = value);
    Ok(())
}

fn by_key(table: &mut impl Table) -> Result<HashMap<[u8; 32], Row>> {
    let mut rows = HashMap::new();
    for _ in 0..table.rows() {
        let row = table.read()?;
        if rows.insert(crate::digest::digest(&row.key), row).is_some() {
            return Err(Error::BadRelation {
                rule: "a joined table has each key once",
            }
            .into());
        }
    }
    Ok(rows)
}

/// The aggregate of `total` and one more `value`. A sum has `extra` more bits.
fn combine(output: &Output, total: Option<Value>, value: Value, extra: usize) -> Value {
    let is_negative = |value: &Value| output.signed && value.bit(value.width() - 1);
    if output.aggregate == Some(Aggregate::Sum) {
        let width = value.width();
        let sign = u64::from(is_negative(&value)).wrapping_neg();
        let mut carry = false;
        let sum = Secrets::from_fn((width + extra).div_ceil(64), |i| {
            let above = sign
                .checked_shl(width.saturating_sub(64 * i) as u32)
                .unwrap_or(0);
            let (term, sum);
            term = value.words().get(i).unwrap_or(&0) | above;
            (sum, carry) = total
                .as_ref()
                .map_or(0, |total| total.words()[i])
                .carrying_add(term, carry);
            sum
        });
        return Value::from_words(&sum, width + extra);
    }
    let wanted = if output.aggregate == Some(Aggregate::Min) {
        Ordering::Less
    } else {
        Ordering::Greater
    };
    let order = |a: &Value, b: &Value| {
        is_negative(b)
            .cmp(&is_negative(a))
            .then_with(|| a.words().iter().rev().cmp(b.words().iter().rev()))
    };
    total
        .filter(|total| order(total, &value) == wanted)
        .unwrap_or(value)
}
