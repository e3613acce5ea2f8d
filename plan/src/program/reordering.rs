//! Rows on their way through a network.

use std::collections::VecDeque;
use std::ops::Range;

use super::compile::{Network, Task};
use super::instruction::{Batch, Instruction, Register, Script};

/// All the rows of a sort, a merge or a shuffle, and how far they have come.
#[derive(Default)]
pub(super) struct Reordering {
    /// Each batch, with the number of its rows that are in use. It is freed when none is.
    batches: Vec<(Batch, usize)>,
    /// Each row's batch, and its index in that. A row that no switch touches stays where it is.
    places: Vec<(u32, u32)>,
    /// How many layers have been begun, over all passes.
    layers_begun: usize,
    /// The lower rows of the current layer's pairs that are left.
    lower_rows: Option<Box<dyn Iterator<Item = usize> + Send>>,
    /// In a shuffle, the settings for each chunk of this pass that is left.
    settings: VecDeque<Register>,
}

impl Reordering {
    /// Takes the next rows.
    pub(super) fn push(&mut self, batch: Batch) {
        let number = self.batches.len() as u32;
        self.places
            .extend((0..batch.rows as u32).map(|index| (number, index)));
        self.batches.push((batch, batch.rows));
    }

    /// Runs the next chunk of pairs through the `network` of `task`. Says whether there was one.
    pub(super) fn step(&mut self, task: &Task, network: &Network, script: &mut Script) -> bool {
        let lower = loop {
            let chunk = Vec::from_iter(self.lower_rows.iter_mut().flatten().take(task.chunk));
            if !chunk.is_empty() {
                break chunk;
            }
            if !self.begin_layer(task, network, script) {
                return false;
            }
        };
        let distance = network.layers[(self.layers_begun - 1) % network.layers.len()].distance;
        let sides = [0, distance].map(|offset| lower.iter().map(move |row| row + offset));
        let mut inputs = Vec::from(sides.clone().map(|rows| self.copy(rows, script).register));
        sides
            .clone()
            .into_iter()
            .for_each(|rows| self.release(rows, script));
        inputs.extend(self.settings.pop_front());
        let outputs = script.evaluate(&task.schedule, lower.len(), inputs.clone());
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

    /// Takes out some `rows`, in their order.
    pub(super) fn take(&mut self, rows: Range<usize>, script: &mut Script) -> Batch {
        let batch = self.copy(rows.clone(), script);
        self.release(rows, script);
        batch
    }

    /// Moves on to the next layer, unless all are done.
    fn begin_layer(&mut self, task: &Task, network: &Network, script: &mut Script) -> bool {
        let count = network.layers.len();
        if self.layers_begun == count * network.shufflers.unwrap_or(1) {
            return false;
        }
        let place = self.layers_begun % count;
        if place == 0 && network.shufflers.is_some() {
            self.draw(self.layers_begun / count, task, network, script);
        }
        self.lower_rows = Some(Box::new(network.layers[place].lower_rows(task.rows)));
        self.layers_begun += 1;
        true
    }

    /// Has `shuffler` enter the settings for a whole pass, in one register for each chunk.
    fn draw(&mut self, shuffler: usize, task: &Task, network: &Network, script: &mut Script) {
        let mut outputs = Vec::new();
        for pairs in network.layers.iter().map(|layer| layer.pairs(task.rows)) {
            for start in (0..pairs).step_by(task.chunk) {
                let batch = script.new_batch(task.chunk.min(pairs - start));
                self.settings.push_back(batch.register);
                outputs.push((batch.register, batch.rows));
            }
        }
        script.instructions.push(Instruction::Draw {
            shuffler,
            rows: task.rows,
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
