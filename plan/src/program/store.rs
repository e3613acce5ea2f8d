//! The stored rows of each node, and reading from them.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;

use super::instruction::{Batch, Register, Script};
use super::task::Reading;
use crate::graph::NodeId;

/// The rows of one node that exist, and that something may still read.
#[derive(Default)]
pub(super) struct Store {
    /// Each batch, after the number of its first row.
    batches: VecDeque<(usize, Batch)>,
    /// How many rows there have been.
    pub(super) rows: usize,
    /// For each reader that is not finished, the first row that it may still read.
    pub(super) readers: BTreeMap<Reader, usize>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Reader {
    /// The task of this number.
    Task(usize),
    /// The openings and checks of this run.
    Opening,
    /// A later run.
    Later,
}

pub(super) type Stores = BTreeMap<NodeId, Store>;

/// The rows that a reading gives, in a register.
pub(super) struct Rows {
    pub(super) batch: Batch,
    /// Whether the register is a copy, which the reader must free.
    pub(super) is_copy: bool,
}

impl Store {
    /// Takes the next rows.
    pub(super) fn push(&mut self, batch: Batch, script: &mut Script) {
        self.batches.push_back((self.rows, batch));
        self.rows += batch.rows;
        self.free_unread(script);
    }

    /// Notes the `first` row that `reader` may still read, or that it is finished.
    pub(super) fn advance(&mut self, reader: Reader, first: Option<usize>, script: &mut Script) {
        match first {
            Some(first) => self.readers.insert(reader, first),
            None => self.readers.remove(&reader),
        };
        self.free_unread(script);
    }

    /// Frees the batches that no reader will come to.
    pub(super) fn free_unread(&mut self, script: &mut Script) {
        let needed = self.readers.values().copied().fold(usize::MAX, usize::min);
        let is_passed = |(start, batch): &mut (usize, Batch)| *start + batch.rows <= needed;
        while let Some((_, batch)) = self.batches.pop_front_if(is_passed) {
            script.free(batch.register);
        }
    }

    /// All rows in one batch, which from now on takes the place of the others. None may have been freed.
    pub(super) fn joined(&mut self, script: &mut Script) -> Batch {
        if self.batches.len() > 1 {
            let parts = Vec::from_iter(self.batches.drain(..).map(|(_, batch)| batch));
            let registers = parts.iter().map(|part| part.register).collect();
            self.batches
                .push_back((0, script.pick(registers, (0..self.rows).collect())));
            script.free_all(&parts);
        }
        self.batches[0].1
    }

    /// The batch that has `row`, after the number of its first row.
    fn find(&self, row: usize) -> (usize, Batch) {
        self.batches[self.batches.partition_point(|(start, _)| *start <= row) - 1]
    }
}

impl Reading {
    /// Widens `ranges` to hold, for each source, the rows that the pattern has at `places`.
    pub(super) fn note_rows(
        &self,
        places: Range<usize>,
        ranges: &mut BTreeMap<NodeId, Range<usize>>,
    ) {
        for mut span in self.pattern.spans(places) {
            while !span.is_empty() {
                let (node, indices) = self.source_of(span.start);
                let end = span.end.min(indices.end);
                let rows = span.start - indices.start..end - indices.start;
                let known = ranges.entry(node).or_insert(rows.clone());
                *known = known.start.min(rows.start)..known.end.max(rows.end);
                span.start = end;
            }
        }
    }

    /// The rows at `places` of the pattern. If they are one whole batch, that serves, unless they `must_be_copied`.
    pub(super) fn read(
        &self,
        places: Range<usize>,
        stores: &Stores,
        must_be_copied: bool,
        script: &mut Script,
    ) -> Rows {
        if !must_be_copied && let Some(batch) = self.whole_batch(places.clone(), stores) {
            return Rows {
                batch,
                is_copy: false,
            };
        }
        let mut picker = Picker::default();
        let mut indices = Vec::with_capacity(places.len());
        self.pattern.for_each(places, |index| {
            if !picker.covered.contains(&index) {
                let (node, node_indices) = self.source_of(index);
                let (start, batch) = stores[&node].find(index - node_indices.start);
                let first = node_indices.start + start;
                // A batch may end in padding, whose indices belong to the next source.
                picker.turn_to(batch, first..node_indices.end.min(first + batch.rows));
            }
            indices.push(picker.offset + (index - picker.covered.start));
        });
        let sources = picker.sources.iter().map(|source| source.register);
        Rows {
            batch: script.pick(sources.collect(), indices),
            is_copy: true,
        }
    }

    /// The batch that has exactly the rows at `places`, if there is one.
    fn whole_batch(&self, places: Range<usize>, stores: &Stores) -> Option<Batch> {
        let run = self.pattern.run(places)?;
        let (node, indices) = self.source_of(run.start);
        let (start, batch) = stores[&node].find(run.start - indices.start);
        let first = indices.start + start;
        (run == (first..first + batch.rows) && run.end <= indices.end).then_some(batch)
    }

    /// The source that has `index`, and all of its indices.
    fn source_of(&self, index: usize) -> (NodeId, Range<usize>) {
        let place = self.sources.partition_point(|(_, end)| *end <= index);
        let start = place
            .checked_sub(1)
            .map_or(0, |before| self.sources[before].1);
        let (node, end) = self.sources[place];
        (node, start..end)
    }
}

/// Lays the batches that a pick reads end to end, in the order in which it first meets them.
#[derive(Default)]
struct Picker {
    sources: Vec<Batch>,
    offsets: BTreeMap<Register, usize>,
    total: usize,
    /// The pattern's indices that lie in the latest batch.
    covered: Range<usize>,
    /// Where that batch starts among the sources.
    offset: usize,
}

impl Picker {
    fn turn_to(&mut self, batch: Batch, covered: Range<usize>) {
        self.covered = covered;
        self.offset = *self.offsets.entry(batch.register).or_insert_with(|| {
            self.sources.push(batch);
            self.total += batch.rows;
            self.total - batch.rows
        });
    }
}
