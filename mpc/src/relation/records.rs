//! The shared records of a join, which its merge moves about.

use std::ops::Range;

use chor_core::{Choreo, Result};

use super::machine::{Batch, Machine};
use crate::engine::Engine;

/// All records, in batches. Moving a record only changes its place.
pub(super) struct Records<S> {
    /// Each with the number of its records that are in use. It is dropped at none.
    batches: Vec<(Option<Batch<S>>, usize)>,
    /// Each record's batch, and its index in that.
    places: Vec<(u32, u32)>,
}

impl<S> Records<S> {
    pub(super) fn new() -> Self {
        Self {
            batches: Vec::new(),
            places: Vec::new(),
        }
    }

    pub(super) fn push(&mut self, batch: Batch<S>) {
        let indices: Range<u32> = 0..batch.len as u32;
        self.places
            .extend(indices.map(|index| (self.batches.len() as u32, index)));
        let len = batch.len;
        self.batches.push((Some(batch), len));
    }

    /// The records at `lows`, and those `distance` after them.
    pub(super) fn pairs<C>(
        &self,
        ch: &mut Choreo<C>,
        machine: &mut Machine<'_, impl Engine<C, Shares = S>, S>,
        lows: &[usize],
        distance: usize,
    ) -> Result<[Batch<S>; 2]> {
        let mut side = |offset: usize| {
            let mut sources = Vec::new();
            let mut starts = vec![None; self.batches.len()];
            let mut end = 0;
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
    pub(super) fn replace(&mut self, lows: &[usize], offset: usize, batch: Batch<S>) {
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
