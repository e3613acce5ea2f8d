//! The instructions for a quicksort. Rows stay where they are, and each comparison picks copies of two keys.

use std::ops::Range;

use super::instruction::{Batch, Instruction, Script};
use super::partitions::Partitions;
use super::reordering::Reordering;
use super::task::Comparisons;

/// The keys of this many rows stay in a core's cache.
const CACHED_ROWS: usize = 1 << 14;
/// Many rows move and compare fastest in multiples of this.
const ALIGNMENT: usize = 512;

/// A quicksort of shuffled rows whose keys all differ.
pub(super) struct Quicksort {
    comparisons: Comparisons,
    /// How many comparisons go side by side.
    chunk: usize,
    rows: Vec<Batch>,
    /// The row for each rank, as far as it is known.
    order: Vec<u32>,
    /// The pieces that are not yet sorted. The last one is being worked on.
    pieces: Vec<Piece>,
    /// The current piece's questions, and the answers to them so far.
    questions: [Vec<u32>; 2],
    answers: Vec<bool>,
}

/// Rows that belong at consecutive ranks. They have their own copy of their keys, so that picks stay in a small
/// stretch of memory.
struct Piece {
    first_rank: usize,
    keys: Vec<Batch>,
    /// For each key, its row among all.
    rows: Vec<u32>,
    partitions: Partitions,
    /// The longest part when the keys were copied. A part's keys lie within so many rows.
    spread: usize,
}

impl Reordering for Quicksort {
    fn push(&mut self, batch: Batch, script: &mut Script) {
        let keys = script.evaluate(&self.comparisons.key, batch.rows, vec![batch.register]);
        self.pieces[0].keys.extend(keys);
        self.rows.push(batch);
    }

    /// Asks the next chunk of questions.
    fn step(&mut self, script: &mut Script) -> bool {
        if self.next_questions().is_empty() && !self.find_questions(script) {
            return false;
        }
        let asked = self.next_questions();
        let keys = &self.pieces[self.pieces.len() - 1].keys;
        let sides = self
            .questions
            .each_ref()
            .map(|rows| pick_padded(keys, &rows[asked.clone()], script));
        let count = sides[0].rows;
        let inputs = sides.iter().map(|side| side.register).collect();
        let outcomes = script.evaluate(self.comparisons.circuit_for(count), count, inputs);
        script.free_all(&sides);
        script
            .instructions
            .push(Instruction::Open(outcomes[0].register));
        true
    }

    fn hear(&mut self, outcomes: &[u64]) {
        let bits = (0..self.next_questions().len())
            .map(|place| outcomes[place / 64] >> (place % 64) & 1 == 1);
        self.answers.extend(bits);
        if self.next_questions().is_empty()
            && let Some(piece) = self.pieces.last_mut()
        {
            piece.partitions.advance(&self.answers);
        }
    }

    fn take(&mut self, ranks: Range<usize>, script: &mut Script) -> Batch {
        script.pick_rows(&self.rows, &self.order[ranks.clone()], ranks.len())
    }

    fn finish(&mut self, script: &mut Script) {
        script.free_all(&self.rows);
    }
}

impl Quicksort {
    /// A sort of `rows` rows that finds those of the `wanted` ranks.
    pub(super) fn new(
        comparisons: Comparisons,
        chunk: usize,
        rows: usize,
        wanted: Range<usize>,
    ) -> Self {
        let all = Piece {
            first_rank: 0,
            keys: Vec::new(),
            rows: (0..rows as u32).collect(),
            partitions: Partitions::new(rows, wanted),
            spread: rows,
        };
        Self {
            comparisons,
            chunk,
            rows: Vec::new(),
            order: vec![0; rows],
            pieces: vec![all],
            questions: Default::default(),
            answers: Vec::new(),
        }
    }

    fn next_questions(&self) -> Range<usize> {
        let start = self.answers.len();
        start..self.questions[0].len().min(start + self.chunk)
    }

    /// Moves on to the next questions of any piece. Says whether there are any.
    fn find_questions(&mut self, script: &mut Script) -> bool {
        self.questions = Default::default();
        self.answers.clear();
        while let Some(mut piece) = self.pieces.pop() {
            let smaller = match piece.is_scattered(self.chunk) {
                true => piece.split(self.chunk, script),
                false => Vec::new(),
            };
            if smaller.is_empty() && !piece.partitions.is_done() {
                self.questions = piece.partitions.questions(self.comparisons.spare);
                self.pieces.push(piece);
                return true;
            }
            let ranks = self.order[piece.first_rank..].iter_mut();
            for (row, &key) in ranks.zip(&piece.partitions.order) {
                *row = piece.rows[key as usize];
            }
            script.free_all(&piece.keys);
            self.pieces.extend(smaller);
        }
        false
    }
}

impl Piece {
    /// Whether the keys of a part lie so far apart that a new copy of them would pay.
    fn is_scattered(&self, chunk: usize) -> bool {
        self.spread > CACHED_ROWS.min(chunk) && self.partitions.longest_part() < self.spread
    }

    /// New pieces that have all the unsettled rows.
    fn split(&self, chunk: usize, script: &mut Script) -> Vec<Self> {
        let piece = |(places, partitions): (Range<usize>, Partitions)| {
            let keys = &self.partitions.order[places.clone()];
            Self {
                first_rank: self.first_rank + places.start,
                keys: keys
                    .chunks(chunk)
                    .map(|keys| pick_padded(&self.keys, keys, script))
                    .collect(),
                rows: keys.iter().map(|&key| self.rows[key as usize]).collect(),
                spread: partitions.longest_part(),
                partitions,
            }
        };
        self.partitions
            .split(chunk)
            .into_iter()
            .map(piece)
            .collect()
    }
}

/// A copy of the `keys` at `indices`. If those are many, the last one is repeated up to a multiple of [`ALIGNMENT`].
fn pick_padded(keys: &[Batch], indices: &[u32], script: &mut Script) -> Batch {
    let count = match indices.len() > 8 * ALIGNMENT {
        true => indices.len().next_multiple_of(ALIGNMENT),
        false => indices.len(),
    };
    script.pick_rows(keys, indices, count)
}
