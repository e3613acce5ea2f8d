//! Aggregates over any number of rows, on shares, in memory that grows with their logarithm.
//!
//! Batches of tallies merge side by side like the carries of a counter. At the end, those that are left
//! are folded into one. A tree of adders costs about one AND gate for each bit of a row.

use std::collections::BTreeMap;

use chor_circuits::{Schedule, Word};
use chor_core::{Choreo, Result};

use super::{
    circuits::RecordLayout,
    machine::{self, Batch, Machine},
};
use crate::engine::Engine;

/// How many bits of tallies one step may merge for each instance.
const STEP_BITS: usize = 1 << 12;

pub(super) struct Tally<S> {
    layout: RecordLayout,
    /// With their levels. No two have the same level and length.
    batches: Vec<(usize, Batch<S>)>,
    /// Merge circuits, cached by input levels, output level and goal.
    schedules: BTreeMap<(Vec<usize>, usize, bool), Schedule>,
}

/// The one tally of all rows.
pub(super) struct Total<S> {
    pub(super) batch: Batch<S>,
    pub(super) level: usize,
    pub(super) layout: RecordLayout,
}

impl<S> Tally<S> {
    pub(super) fn new(layout: RecordLayout) -> Self {
        Self {
            layout,
            batches: Vec::new(),
            schedules: BTreeMap::new(),
        }
    }

    /// Takes the tallies of single rows.
    pub(super) async fn add<C>(
        &mut self,
        ch: &mut Choreo<C>,
        machine: &mut Machine<'_, impl Engine<C, Shares = S>, S>,
        rows: Batch<S>,
    ) -> Result<()> {
        let mut carries = vec![(0, rows)];
        while let Some((level, batch)) = carries.pop() {
            let fits = |(other, kept): &(usize, Batch<S>)| (*other, kept.len) == (level, batch.len);
            let Some(place) = self.batches.iter().position(fits) else {
                self.batches.push((level, batch));
                continue;
            };
            let pair = [&self.batches.remove(place).1, &batch];
            let merged = self.merge(ch, machine, &pair, 2, level, level + 1).await?;
            carries.extend(merged.into_iter().map(|batch| (level + 1, batch)));
        }
        Ok(())
    }

    /// There must be a row.
    pub(super) async fn finish<C>(
        mut self,
        ch: &mut Choreo<C>,
        machine: &mut Machine<'_, impl Engine<C, Shares = S>, S>,
    ) -> Result<Total<S>> {
        // Widening takes no AND gate, and nor does making zeros from any tally.
        let mut level = self
            .batches
            .iter()
            .map(|(level, _)| *level)
            .max()
            .unwrap_or(0);
        let mut batches = Vec::new();
        for (own, batch) in std::mem::take(&mut self.batches) {
            match own == level {
                true => batches.push(batch),
                false => batches.extend(self.merge(ch, machine, &[&batch], 1, own, level).await?),
            }
        }
        while let total @ 2.. = batches.iter().map(|batch| batch.len).sum::<usize>() {
            let ways = if machine::is_few(total) { 16 } else { 4 };
            let ways = ways
                .min(total)
                .min((STEP_BITS / self.layout.width(level)).max(2));
            let to = level + ways.next_power_of_two().ilog2() as usize;
            let sources = Vec::from_iter(&batches);
            batches = self.merge(ch, machine, &sources, ways, level, to).await?;
            level = to;
        }
        Ok(Total {
            batch: batches.remove(0),
            level,
            layout: self.layout,
        })
    }

    /// Cuts the `sources`, end to end, into so many `ways`, padded with empty tallies, and merges those.
    /// Tallies grow, so the result may need more batches than one.
    async fn merge<C>(
        &mut self,
        ch: &mut Choreo<C>,
        machine: &mut Machine<'_, impl Engine<C, Shares = S>, S>,
        sources: &[&Batch<S>],
        ways: usize,
        level: usize,
        to: usize,
    ) -> Result<Vec<Batch<S>>> {
        let total: usize = sources.iter().map(|source| source.len).sum();
        let len = total.div_ceil(ways);
        let key = (vec![level; ways], to, machine::is_few(total));
        if !self.schedules.contains_key(&key) {
            let schedule = machine::build(total, |builder| self.layout.merge(builder, &key.0, to))?;
            self.schedules.insert(key.clone(), schedule);
        }
        let schedule = &self.schedules[&key];
        let step = machine.fitting(schedule);
        if len <= step && sources.iter().all(|source| source.len == len) && sources.len() == ways {
            return machine.run(ch, schedule, len, sources).await;
        }

        let width = self.layout.width(level);
        let any = machine.pick(ch, &sources[..1], [0])?;
        let blank = machine::build(1, |builder| {
            builder.input(width);
            builder.output(&Word::constant(0, width));
        })?;
        let zero = machine.run(ch, &blank, 1, &[&any]).await?;
        let sources = [sources, &[&zero[0]]].concat();
        let mut merged = Vec::new();
        for start in (0..len).step_by(step) {
            let count = step.min(len - start);
            let part = |way: usize| {
                let indices = (way * len + start..).take(count);
                machine.pick(ch, &sources, indices.map(|index| index.min(total)))
            };
            let parts = (0..ways).map(part).collect::<Result<Vec<_>>>()?;
            merged.extend(
                machine
                    .run(ch, schedule, count, &Vec::from_iter(&parts))
                    .await?,
            );
        }
        Ok(merged)
    }
}
