//! Lists of public indices, in a form that stays small when they are regular.

use std::ops::Range;

use serde::Serialize;

/// The indices that a gather reads.
#[derive(Clone, Default, Serialize)]
pub struct Pattern {
    stretches: Vec<Stretch>,
}

/// The indices at places `first..end` of a pattern. Number `i` of them is
/// `start + i / block * stride + i % block * step`.
#[derive(Clone, Copy, Serialize)]
struct Stretch {
    first: usize,
    end: usize,
    start: usize,
    block: usize,
    stride: usize,
    step: isize,
}

impl Pattern {
    /// The indices of `range`.
    pub fn range(range: Range<usize>) -> Self {
        Self::default().steps(range.start, 1, range.len())
    }

    /// Any `indices`.
    pub fn list(indices: impl IntoIterator<Item = usize>) -> Self {
        let mut pattern = Self::default();
        let mut indices = indices.into_iter().peekable();
        while let Some(start) = indices.next() {
            let step = indices.peek().map_or(0, |next| next.wrapping_sub(start));
            let mut last = start;
            let mut count = 1;
            while let Some(next) = indices.next_if_eq(&last.wrapping_add(step)) {
                last = next;
                count += 1;
            }
            pattern = pattern.steps(start, step as isize, count);
        }
        pattern
    }

    /// Appends `count` indices from `start` on, which are `step` apart.
    pub(crate) fn steps(self, start: usize, step: isize, count: usize) -> Self {
        self.append(start, count, 0, step, count)
    }

    /// Appends `count` indices in runs of length `block`, whose starts are `stride` apart.
    pub(crate) fn blocks(self, start: usize, block: usize, stride: usize, count: usize) -> Self {
        self.append(start, block, stride, 1, count)
    }

    /// Appends `count` indices, taken in turn from a run at `first` and from a later run at `second`.
    pub(crate) fn alternating(self, first: usize, second: usize, count: usize) -> Self {
        self.append(first, 2, 1, (second - first) as isize, count)
    }

    /// Appends `count` indices that rise from 0, each of which comes `times` times.
    pub(crate) fn each_repeated(self, times: usize, count: usize) -> Self {
        self.append(0, times, 1, 0, count)
    }

    /// Appends `count` indices from `start` on, which are `step` apart, and each of which comes `times` times.
    pub(crate) fn steps_repeated(
        self,
        start: usize,
        step: usize,
        times: usize,
        count: usize,
    ) -> Self {
        self.append(start, times, step, 0, count * times)
    }

    /// The number of indices.
    pub(crate) fn len(&self) -> usize {
        self.stretches.last().map_or(0, |last| last.end)
    }

    /// Whether the indices are exactly `0..rows`.
    pub(crate) fn is_identity(&self, rows: usize) -> bool {
        let is_run = |only: &Stretch| only.block == rows && (only.step == 1 || rows == 1);
        matches!(&self.stretches[..], [only] if only.start == 0 && only.end == rows && is_run(only))
    }

    /// The indices at `places`, if they are consecutive within one block.
    pub(crate) fn run(&self, places: Range<usize>) -> Option<Range<usize>> {
        let count = places.len();
        let (stretch, part) = self.parts(places).next()?;
        let is_in_one_block =
            part.len() == count && part.start % stretch.block + count <= stretch.block;
        let first = stretch.index(part.start);
        (is_in_one_block && (stretch.step == 1 || count == 1)).then(|| first..first + count)
    }

    /// Calls `visit` with the index at each of `places`.
    pub(crate) fn for_each(&self, places: Range<usize>, mut visit: impl FnMut(usize)) {
        for (stretch, mut part) in self.parts(places) {
            while !part.is_empty() {
                let count = part.len().min(stretch.block - part.start % stretch.block);
                let mut index = stretch.index(part.start);
                for _ in 0..count {
                    visit(index);
                    index = index.wrapping_add_signed(stretch.step);
                }
                part.start += count;
            }
        }
    }

    /// Ranges that together hold all the indices at `places`, and perhaps others.
    pub(crate) fn spans(&self, places: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        self.parts(places).map(|(stretch, part)| stretch.span(part))
    }

    fn append(
        mut self,
        start: usize,
        block: usize,
        stride: usize,
        step: isize,
        count: usize,
    ) -> Self {
        let first = self.len();
        if count > 0 {
            self.stretches.push(Stretch {
                first,
                end: first + count,
                start,
                block,
                stride,
                step,
            });
        }
        self
    }

    /// The stretches that have some of `places`, each with those places counted from its own start.
    fn parts(&self, places: Range<usize>) -> impl Iterator<Item = (&Stretch, Range<usize>)> {
        let Range { start, end } = places;
        let skipped = self
            .stretches
            .partition_point(|stretch| stretch.end <= start);
        self.stretches[skipped..]
            .iter()
            .take_while(move |stretch| stretch.first.max(start) < end)
            .map(move |stretch| {
                let from = start.max(stretch.first) - stretch.first;
                (stretch, from..end.min(stretch.end) - stretch.first)
            })
    }
}

impl Stretch {
    fn index(&self, place: usize) -> usize {
        let block_start = self.start + place / self.block * self.stride;
        block_start.wrapping_add_signed((place % self.block) as isize * self.step)
    }

    /// The least range that holds the indices at `places`. The extremes lie at the ends of blocks.
    fn span(&self, places: Range<usize>) -> Range<usize> {
        let first = places.start;
        let last = places.end - 1;
        let second_block = (first / self.block + 1) * self.block;
        let last_block = last / self.block * self.block;
        let ends = [
            first,
            second_block - 1,
            second_block,
            last_block.saturating_sub(1),
            last_block,
            last,
        ];
        let indices = ends.map(|place| self.index(place.clamp(first, last)));
        let least = indices.into_iter().fold(usize::MAX, usize::min);
        least..indices.into_iter().fold(0, usize::max) + 1
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn indices(pattern: &Pattern, places: Range<usize>) -> Vec<usize> {
        let mut indices = Vec::new();
        pattern.for_each(places, |index| indices.push(index));
        indices
    }

    #[test]
    fn every_part_of_a_pattern_has_its_indices_within_its_spans() {
        let pattern = Pattern::list([9, 7, 5, 5, 5, 0])
            .blocks(10, 3, 7, 8)
            .alternating(2, 40, 5);
        let all = [
            9, 7, 5, 5, 5, 0, 10, 11, 12, 17, 18, 19, 24, 25, 2, 40, 3, 41, 4,
        ];
        for start in 0..all.len() {
            for end in start..=all.len() {
                assert_eq!(indices(&pattern, start..end), all[start..end]);
                let spans = Vec::from_iter(pattern.spans(start..end));
                let is_covered = |index| spans.iter().any(|span| span.contains(index));
                assert!(all[start..end].iter().all(is_covered));
                let is_tight = |span: &Range<usize>| all[start..end].contains(&(span.end - 1));
                assert!(spans.iter().all(is_tight));
            }
        }
    }
}
