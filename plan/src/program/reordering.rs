//! What the runner asks of any way to put rows in another order, and the simplest of those.

use std::collections::VecDeque;
use std::ops::Range;

use super::instruction::{Batch, Instruction, Script};

/// All the rows of a sort, a merge or a shuffle, and how far they have come. The methods are called in this order.
pub(super) trait Reordering: Send {
    /// Takes the next chunk of rows.
    fn push(&mut self, batch: Batch, script: &mut Script);

    /// Does the next piece of work. Says whether there was any.
    fn step(&mut self, script: &mut Script) -> bool;

    /// Takes the bits that the last step had opened, packed in words.
    fn hear(&mut self, _outcomes: &[u64]) {}

    /// Gives out the next chunk of the result, which has these `ranks`.
    fn take(&mut self, ranks: Range<usize>, script: &mut Script) -> Batch;

    /// Frees what is left.
    fn finish(&mut self, _script: &mut Script) {}
}

/// Rows that the engine shuffles itself.
#[derive(Default)]
pub(super) struct EngineShuffle {
    waiting: Vec<Batch>,
    shuffled: VecDeque<Batch>,
}

impl Reordering for EngineShuffle {
    fn push(&mut self, batch: Batch, _: &mut Script) {
        self.waiting.push(batch);
    }

    fn step(&mut self, script: &mut Script) -> bool {
        let sources = std::mem::take(&mut self.waiting);
        if sources.is_empty() {
            return false;
        }
        self.shuffled = sources
            .iter()
            .map(|source| script.new_batch(source.rows))
            .collect();
        script.instructions.push(Instruction::Shuffle {
            sources: sources.iter().map(|source| source.register).collect(),
            outputs: self.shuffled.iter().map(|output| output.register).collect(),
        });
        script.free_all(&sources);
        true
    }

    fn take(&mut self, _: Range<usize>, _: &mut Script) -> Batch {
        self.shuffled
            .pop_front()
            .expect("the chunks come out as they went in")
    }
}
