//! A quicksort that asks many comparisons at a time, and sees only their outcomes. All of it is public.
//!
//! A large part first sorts a sample of its rows, by comparing every two of them. The sample's median is then a good
//! pivot, and its halves give those of the two new parts. That takes about 1.08·N·log₂ N comparisons for a million rows.

use std::ops::Range;

/// Parts of up to this many rows compare every two.
const TINY: usize = 3;
/// From this many rows on, a part takes a sample of at least three.
const SAMPLED: usize = 8;

/// Rows that are partly sorted. They are numbered from 0.
pub(super) struct Partitions {
    /// The rows, each in its part.
    pub(super) order: Vec<u32>,
    /// The parts that are not yet sorted, and that have a wanted rank.
    parts: Vec<Part>,
    /// The places in `order` that are wanted.
    wanted: Range<usize>,
}

/// The rows at `start..end` of the order, which belong at exactly those places.
#[derive(Clone, Copy)]
struct Part {
    start: usize,
    end: usize,
    /// So many of its first rows are in order among themselves.
    sorted: usize,
    /// If not zero, the current questions compare every two of so many first rows. Otherwise they compare with a pivot.
    sample: usize,
}

impl Partitions {
    /// `rows` rows, of which those with the `wanted` ranks are to be found.
    pub(super) fn new(rows: usize, wanted: Range<usize>) -> Self {
        let mut partitions = Self {
            order: (0..rows as u32).collect(),
            parts: Vec::new(),
            wanted,
        };
        partitions.add_part(0..rows, 0);
        partitions
    }

    pub(super) fn is_done(&self) -> bool {
        self.parts.is_empty()
    }

    /// The rows in the longest part that is not yet sorted.
    pub(super) fn longest_part(&self) -> usize {
        self.parts
            .iter()
            .map(|part| part.end - part.start)
            .max()
            .unwrap_or(0)
    }

    /// The next comparisons: whether each row of the first list is less than its fellow in the second. They may
    /// include about `spare` more than would be best, if that saves a batch.
    pub(super) fn questions(&mut self, spare: usize) -> [Vec<u32>; 2] {
        let unsettled: usize = self.parts.iter().map(|part| part.end - part.start).sum();
        let spare_for_a_row = spare as f64 / unsettled as f64;
        let mut lefts = Vec::with_capacity(unsettled);
        let mut rights = Vec::with_capacity(unsettled);
        for part in &mut self.parts {
            part.choose_sample(spare_for_a_row);
            let rows = &self.order[part.start..part.end];
            if part.sample == 0 {
                lefts.extend_from_slice(&rows[part.sorted..]);
                rights.resize(lefts.len(), rows[part.sorted / 2]);
            }
            for later in 1..part.sample {
                lefts.extend_from_slice(&rows[..later]);
                rights.resize(lefts.len(), rows[later]);
            }
        }
        [lefts, rights]
    }

    /// Takes the `answers` to the last questions. Even answers that fit no order leave each row in the order once.
    pub(super) fn advance(&mut self, mut answers: &[bool]) {
        let mut scratch = Vec::new();
        for part in std::mem::take(&mut self.parts) {
            let rows = &mut self.order[part.start..part.end];
            let count = match part.sample {
                0 => rows.len() - part.sorted,
                sample => sample * (sample - 1) / 2,
            };
            let own;
            (own, answers) = answers.split_at(count);
            if part.sample > 0 {
                sort_sample(&mut rows[..part.sample], own);
                self.add_part(part.start..part.end, part.sample);
                continue;
            }
            let pivot = part.start + partition(rows, part.sorted, own, &mut scratch);
            self.add_part(part.start..pivot, part.sorted / 2);
            self.add_part(pivot + 1..part.end, (part.sorted - 1) / 2);
        }
    }

    /// Cuts the unsettled rows into pieces of whole parts, which have at most `most` rows unless one part is longer.
    /// Each comes with its places in this order, and numbers its rows by those from 0.
    pub(super) fn split(&self, most: usize) -> Vec<(Range<usize>, Self)> {
        let mut pieces = Vec::new();
        let mut rest = &self.parts[..];
        while let Some(first) = rest.first() {
            let start = first.start;
            let count = rest.partition_point(|part| part.end - start <= most).max(1);
            let own;
            (own, rest) = rest.split_at(count);
            let end = own[count - 1].end;
            let moved = |part: &Part| Part {
                start: part.start - start,
                end: part.end - start,
                ..*part
            };
            let piece = Self {
                order: (0..(end - start) as u32).collect(),
                parts: own.iter().map(moved).collect(),
                wanted: self.wanted.start.saturating_sub(start)..self.wanted.end - start,
            };
            pieces.push((start..end, piece));
        }
        pieces
    }

    fn add_part(&mut self, Range { start, end }: Range<usize>, sorted: usize) {
        let is_wanted = start < self.wanted.end && self.wanted.start < end;
        if is_wanted && end - start > sorted.max(1) {
            self.parts.push(Part {
                start,
                end,
                sorted,
                sample: 0,
            });
        }
    }
}

impl Part {
    /// Decides what to ask of this part, which may have `spare` more comparisons for each of its rows.
    fn choose_sample(&mut self, spare: f64) {
        let rows = self.end - self.start;
        let spare_pairs = (spare * rows as f64) as usize;
        if rows <= TINY && self.sorted < 2 || rows * (rows - 1) / 2 <= spare_pairs {
            self.sample = rows;
        } else if self.sorted == 0 && rows >= SAMPLED {
            // One less than a power of two halves evenly.
            let affordable = (rows / 4).max(2 * spare_pairs).isqrt().max(TINY);
            self.sample = (1 << (affordable + 1).ilog2()) - 1;
        } else {
            self.sorted = self.sorted.max(1);
        }
    }
}

/// Sorts `rows`, given for each later row whether each earlier one is less.
fn sort_sample(rows: &mut [u32], answers: &[bool]) {
    let mut ranked = Vec::from_iter(rows.iter().map(|&row| (0, row)));
    let pairs = (1..rows.len()).flat_map(|later| (0..later).map(move |earlier| [earlier, later]));
    for (pair, &is_less) in pairs.zip(answers) {
        ranked[pair[usize::from(is_less)]].0 += 1;
    }
    ranked.sort_unstable();
    rows.iter_mut()
        .zip(ranked)
        .for_each(|(row, (_, next))| *row = next);
}

/// Moves the lesser `rows` before the pivot, which is the middle of the first `sorted`, and returns its new place.
/// `is_less` has an answer for each of the other rows. Both sides keep their order.
fn partition(rows: &mut [u32], sorted: usize, is_less: &[bool], greater: &mut Vec<u32>) -> usize {
    let mut lesser_end = sorted / 2;
    greater.clear();
    greater.extend_from_slice(&rows[lesser_end..]);
    let mut greater_end = sorted - lesser_end;
    // Each row is written to both sides, since a branch on a random answer would be mispredicted half of the time.
    for (place, &is_less) in (sorted..rows.len()).zip(is_less) {
        let row = rows[place];
        rows[lesser_end] = row;
        greater[greater_end] = row;
        lesser_end += usize::from(is_less);
        greater_end += usize::from(!is_less);
    }
    rows[lesser_end..].copy_from_slice(&greater[..greater_end]);
    lesser_end
}

#[cfg(test)]
mod tests {
    use rand::seq::SliceRandom;
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha20Rng;

    use super::*;

    /// The final order, and how many comparisons and batches it took.
    fn run(
        mut partitions: Partitions,
        spare: usize,
        mut is_less: impl FnMut(u32, u32) -> bool,
    ) -> (Vec<u32>, [usize; 2]) {
        let mut counts = [0, 0];
        while !partitions.is_done() {
            let [lefts, rights] = partitions.questions(spare);
            counts = [counts[0] + lefts.len(), counts[1] + 1];
            let answers = lefts
                .into_iter()
                .zip(rights)
                .map(|(left, right)| is_less(left, right));
            partitions.advance(&Vec::from_iter(answers));
        }
        (partitions.order, counts)
    }

    #[test]
    fn it_finds_the_wanted_ranks_in_few_comparisons_and_batches() {
        let mut rng = ChaCha20Rng::seed_from_u64(0);
        let mut counts = |rows: usize, wanted: Range<usize>, spare: usize| {
            let mut keys = Vec::from_iter(0..rows);
            keys.shuffle(&mut rng);
            let is_less = |left: u32, right: u32| keys[left as usize] < keys[right as usize];
            let (order, counts) = run(Partitions::new(rows, wanted.clone()), spare, is_less);
            assert!(
                order[wanted.clone()]
                    .iter()
                    .map(|&row| keys[row as usize])
                    .eq(wanted)
            );
            counts
        };
        for rows in 1..120 {
            for spare in [0, 30, 10_000] {
                counts(rows, 0..rows, spare);
                counts(rows, rows / 3..rows / 2 + 1, spare);
            }
        }
        let rows = 1 << 16;
        let [comparisons, batches] = counts(rows, 0..rows, 1000);
        assert!(
            comparisons < 18 * rows && batches < 34,
            "{comparisons} {batches}"
        );
        assert!(counts(rows, 0..10, 1000)[0] < 5 * rows / 2);
    }

    #[test]
    fn answers_that_fit_no_order_lose_no_row() {
        let mut rng = ChaCha20Rng::seed_from_u64(0);
        let (mut order, _) = run(Partitions::new(500, 0..500), 40, |_, _| rng.random());
        order.sort_unstable();
        assert!(order.into_iter().eq(0..500));
    }
}
