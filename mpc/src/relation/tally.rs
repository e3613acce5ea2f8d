//! Aggregates over any number of rows, on shares, in memory that grows with their logarithm.
//!
//! Batches of tallies merge side by side like the carries of a counter. At the end, those that are left
//! are folded into one. A tree of adders costs about one AND gate for each bit of a row.

use std::collections::BTreeMap;

use chor_circuits::{Schedule, Word};
use chor_core::{Choreo, Result};

use super::{
    circuits::Layout,
    machine::{self, Batch, Machine},
};
use crate::engine::Engine;

/// How many bits of tallies one step may merge for each instance.
const STEP_BITS: usize = 1 << 12;

pub(super) struct Tally<S> {
    layout: Layout,
    /// With their levels, the highest first.
    batches: Vec<(usize, Batch<S>)>,
    /// Under the inputs' levels, the output's, and whether it is for few instances.
    schedules: BTreeMap<(Vec<usize>, usize, bool), Schedule>,
}

impl<S> Tally<S> {
    pub(super) fn new(layout: Layout) -> Self {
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
        machine: &mut Machine<impl Engine<C, Shares = S>>,
        rows: Batch<S>,
    ) -> Result<()> {
        self.batches.push((0, rows));
        while let [.., (level, first), (other, second)] = &self.batches[..]
            && (level, first.len) == (other, second.len)
        {
            let (level, pair) = (*level, self.batches.split_off(self.batches.len() - 2));
            let merged = self
                .merge(ch, machine, &[&pair[0].1, &pair[1].1], (level, level + 1))
                .await?;
            self.batches.push((level + 1, merged));
        }
        Ok(())
    }

    /// The one tally of all rows, with its level and layout. There must be a row.
    pub(super) async fn finish<C>(
        mut self,
        ch: &mut Choreo<C>,
        machine: &mut Machine<impl Engine<C, Shares = S>>,
    ) -> Result<(Batch<S>, usize, Layout)> {
        // Widening takes no AND gate, and nor does making zeros from any tally.
        let mut level = self
            .batches
            .iter()
            .map(|(level, _)| *level)
            .max()
            .unwrap_or(0);
        let mut batches = Vec::new();
        for (own, batch) in std::mem::take(&mut self.batches) {
            batches.push(if own == level {
                batch
            } else {
                self.merge(ch, machine, &[&batch], (own, level)).await?
            });
        }
        while let total @ 2.. = batches.iter().map(|batch| batch.len).sum::<usize>() {
            let ways = if machine::is_few(total) { 16 } else { 4 };
            let ways = ways
                .min(total)
                .min((STEP_BITS / self.layout.width(level)).max(2));
            let (len, mut sources) = (total.div_ceil(ways), Vec::from_iter(&batches));
            let (width, any) = (
                self.layout.width(level),
                machine.pick(ch, &sources[..1], [0])?,
            );
            let blank = machine::build(1, |builder| {
                builder.input(width);
                builder.output(&Word::constant(0, width));
            })?;
            let zero = machine.run(ch, &blank, 1, &[&any]).await?;
            sources.extend(&zero);
            let part = |way: usize| {
                machine.pick(
                    ch,
                    &sources,
                    (way * len..).take(len).map(|index| index.min(total)),
                )
            };
            let parts = (0..ways).map(part).collect::<Result<Vec<_>>>()?;
            let to = level + ways.next_power_of_two().ilog2() as usize;
            batches = vec![
                self.merge(ch, machine, &Vec::from_iter(&parts), (level, to))
                    .await?,
            ];
            level = to;
        }
        Ok((batches.remove(0), level, self.layout))
    }

    async fn merge<C>(
        &mut self,
        ch: &mut Choreo<C>,
        machine: &mut Machine<impl Engine<C, Shares = S>>,
        parts: &[&Batch<S>],
        (level, to): (usize, usize),
    ) -> Result<Batch<S>> {
        let (len, gates) = (parts[0].len, parts[0].len * parts.len());
        let key = (vec![level; parts.len()], to, machine::is_few(gates));
        if !self.schedules.contains_key(&key) {
            let schedule = machine::build(gates, |builder| self.layout.merge(builder, &key.0, to))?;
            self.schedules.insert(key.clone(), schedule);
        }
        Ok(machine
            .run(ch, &self.schedules[&key], len, parts)
            .await?
            .remove(0))
    }
}
