//! Rows on their way through a network.

use std::collections::VecDeque;
use std::ops::Range;

use super::instruction::{Batch, Instruction, Register, Script};
use super::reordering::Reordering;
use super::task::Network;

/// The passes of all rows through the layers of a network.
pub(super) struct Passes {
    network: Network,
    /// How many pairs go side by side.
    chunk: usize,
    /// Each batch, with the number of its rows that are in use. It is freed when none is.
    batches: Vec<(Batch, usize)>,
    /// Each row's batch, and its index in that. A row that no switch touches stays where it is.
    places: Vec<(u32, u32)>,
    /// How many layers have been begun, over all passes.
    layers_begun: usize,
    /// The lower rows of the current layer's pairs that are left.
    lower_rows: Box<dyn Iterator<Item = usize> + Send>,
    /// In a shuffle, the settings for each chunk of this pass that is left.
    settings: VecDeque<Register>,
}

impl Reordering for Passes {
    fn push(&mut self, batch: Batch, _: &mut Script) {
        let number = self.batches.len() as u32;
        self.places
            .extend((0..batch.rows as u32).map(|index| (number, index)));
        self.batches.push((batch, batch.rows));
    }

    /// Runs the next chunk of pairs.
    fn step(&mut self, script: &mut Script) -> bool {
        let lower = loop {
            let chunk = Vec::from_iter(self.lower_rows.by_ref().take(self.chunk));
            if !chunk.is_empty() {
                break chunk;
            }
            if !self.begin_layer(script) {
                return false;
            }
        };
        let layers = &self.network.layers;
        let layer = layers[(self.layers_begun - 1) % layers.len()];
        let upper = Vec::from_iter(lower.iter().map(|&row| layer.partner(row)));
        let sides = [&lower, &upper].map(|rows| rows.iter().copied());
        let mut inputs = Vec::from(sides.clone().map(|rows| self.copy(rows, script).register));
        for rows in sides.clone() {
            self.release(rows, script);
        }
        inputs.extend(self.settings.pop_front());
        let outputs = script.evaluate(&self.network.schedule, lower.len(), inputs.clone());
        inputs.into_iter().for_each(|input| script.free(input));
        for (rows, batch) in sides.into_iter().zip(outputs) {
            let number = self.batches.len() as u32;
            for (index, row) in (0..).zip(rows) {
                self.places[row] = (number, index);
            }
            self.batches.push((batch, batch.rows));
        }
        true
    }

    fn take(&mut self, ranks: Range<usize>, script: &mut Script) -> Batch {
        let batch = self.copy(ranks.clone(), script);
        self.release(ranks, script);
        batch
    }

    fn finish(&mut self, script: &mut Script) {
        let left = self.batches.iter().filter(|(_, in_use)| *in_use > 0);
        left.for_each(|(batch, _)| script.free(batch.register));
    }
}

impl Passes {
    pub(super) fn new(network: Network, chunk: usize) -> Self {
        Self {
            network,
            chunk,
            batches: Vec::new(),
            places: Vec::new(),
            layers_begun: 0,
            lower_rows: Box::new(std::iter::empty()),
            settings: VecDeque::new(),
        }
    }

    /// Moves on to the next layer, unless all are done.
    fn begin_layer(&mut self, script: &mut Script) -> bool {
        let count = self.network.layers.len();
        if self.layers_begun == count * self.network.shufflers.unwrap_or(1) {
            return false;
        }
        let place = self.layers_begun % count;
        if place == 0 && self.network.shufflers.is_some() {
            self.draw(self.layers_begun / count, script);
        }
        self.lower_rows = self.network.layers[place].lower_rows(self.places.len());
        self.layers_begun += 1;
        true
    }

    /// Has `shuffler` enter the settings for a whole pass, in one register for each chunk.
    fn draw(&mut self, shuffler: usize, script: &mut Script) {
        let rows = self.places.len();
        let mut outputs = Vec::new();
        for pairs in self.network.layers.iter().map(|layer| layer.pairs(rows)) {
            for start in (0..pairs).step_by(self.chunk) {
                let batch = script.new_batch(self.chunk.min(pairs - start));
                self.settings.push_back(batch.register);
                outputs.push((batch.register, batch.rows));
            }
        }
        script.instructions.push(Instruction::Draw {
            shuffler,
            rows,
            outputs,
        });
    }

    fn copy(&self, rows: impl Iterator<Item = usize>, script: &mut Script) -> Batch {
        let mut sources = Vec::new();
        let mut offsets = vec![None; self.batches.len()];
        let mut total = 0;
        let index = |row: usize| {
            let (number, index) = self.places[row];
            let offset = offsets[number as usize].get_or_insert_with(|| {
                let (batch, _) = self.batches[number as usize];
                sources.push(batch.register);
                total += batch.rows;
                total - batch.rows
            });
            *offset + index as usize
        };
        let indices = rows.map(index).collect();
        script.pick(sources, indices)
    }

    /// Notes that the present copies of `rows` are no longer in use.
    fn release(&mut self, rows: impl Iterator<Item = usize>, script: &mut Script) {
        for row in rows {
            let (batch, in_use) = &mut self.batches[self.places[row].0 as usize];
            *in_use -= 1;
            if *in_use == 0 {
                script.free(batch.register);
            }
        }
    }
}
