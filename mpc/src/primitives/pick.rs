//! Copying values from public places of some batches.

use std::ops::Range;

use super::bits::{Bits, words};
use super::values::{GROUP, STRIP, Strips, place_of};
use crate::Error;
use crate::kernel::vectorised;

/// Copying runs of values is faster than transposing, if the runs are at least this long on average.
const RUN: usize = 64;
/// The values for this many indices stay in a core's cache, if those lie close together.
const BLOCK: usize = 4 * GROUP;
/// To stay in the cache is worth transposing each strip up to this many times.
const REREADS: usize = 3;

/// How to copy the values at some indices. It serves any sources of the same sizes.
pub(crate) struct Picking {
    /// How many values are picked.
    count: usize,
    /// Where each source starts when they lie end to end, and then where the last one ends.
    starts: Vec<usize>,
    method: Method,
}

enum Method {
    /// Wire by wire, a word at a time.
    Runs(Vec<Run>),
    /// Value by value, a block at a time, with room to transpose the strips of one block.
    Values(Vec<Block>, Strips),
}

/// Some consecutive picks.
struct Block {
    instances: Range<usize>,
    /// The strips of the sources that have any of its values.
    touched: Vec<usize>,
    /// For each word of the strips that it fills, which word of the touched strips goes there.
    origins: Vec<usize>,
}

/// Consecutive values of one source, or one value of it again and again.
struct Run {
    source: usize,
    first: usize,
    len: usize,
    repeats: bool,
}

impl Bits {
    /// The values of `sources`, end to end, at the public `indices`, in that order.
    pub fn pick(sources: &[&Self], indices: &[usize]) -> Result<Self, Error> {
        let shapes = sources.iter().map(|source| (source.width, source.batch));
        Ok(Picking::new(shapes, indices)?.apply(sources))
    }

    /// What [`pick`](Self::pick) checks, of sources with these widths and batch sizes. Returns their
    /// width, and how many values they have in all.
    pub(crate) fn check_pick(
        shapes: impl Iterator<Item = (usize, usize)>,
        indices: &[usize],
    ) -> Result<(usize, usize), Error> {
        let mut width = None;
        let mut total = 0;
        for shape in shapes {
            Error::check_len("bits in a value", *width.get_or_insert(shape.0), shape.0)?;
            total += shape.1;
        }
        Self::check_shape(width.unwrap_or(1), indices.len())?;
        let highest = vectorised(
            #[inline(always)]
            || indices.iter().fold(0, |highest, &index| index.max(highest)),
        );
        let reach = highest.saturating_add(1);
        Error::check_range("an index plus one", reach, 1..=total)?;
        Ok((width.unwrap_or(1), total))
    }
}

impl Picking {
    /// For sources of these widths and batch sizes, which it [checks](Bits::check_pick).
    pub(crate) fn new(
        shapes: impl Iterator<Item = (usize, usize)> + Clone,
        indices: &[usize],
    ) -> Result<Self, Error> {
        let (_, total) = Bits::check_pick(shapes.clone(), indices)?;
        let starts = starts_of(shapes.map(|(_, batch)| batch));
        let method = find_runs(&starts, indices)
            .map(Method::Runs)
            .unwrap_or_else(|| {
                let blocks = find_blocks(total, indices);
                let most = blocks
                    .iter()
                    .map(|block| block.touched.len())
                    .fold(0, usize::max);
                Method::Values(blocks, Strips::for_values(STRIP * most))
            });
        Ok(Self {
            count: indices.len(),
            starts,
            method,
        })
    }

    /// The picked values of `sources`.
    pub(crate) fn apply(&mut self, sources: &[&Bits]) -> Bits {
        let mut picked = Bits::zeros(sources[0].width, self.count);
        match &mut self.method {
            Method::Runs(runs) => copy_runs(&mut picked, sources, runs),
            Method::Values(blocks, values) => {
                let mut group = Strips::for_values(GROUP.min(self.count));
                for block in blocks {
                    for word in 0..words(picked.width) {
                        read_touched(values, sources, &self.starts, word, &block.touched);
                        block.copy(values.words(), &mut group, &mut picked, word);
                    }
                }
            }
        }
        picked
    }
}

impl Block {
    /// Sets word number `word` of its instances of `picked`, from the `values` of the touched strips, a `group` at a time.
    fn copy(&self, values: &[u64], group: &mut Strips, picked: &mut Bits, word: usize) {
        for (first, origins) in self
            .instances
            .clone()
            .step_by(GROUP)
            .zip(self.origins.chunks(GROUP))
        {
            for (value, &origin) in group.words_mut().iter_mut().zip(origins) {
                *value = values[origin];
            }
            group.write(picked, word, first..self.instances.end.min(first + GROUP));
        }
    }
}

/// The `indices` among `total` values in blocks that stay in the cache, or else in one block.
fn find_blocks(total: usize, indices: &[usize]) -> Vec<Block> {
    let mut is_touched = vec![false; total.div_ceil(STRIP)];
    let strips_of = |indices: &[usize]| {
        indices
            .iter()
            .for_each(|index| is_touched[index / STRIP] = true);
        Vec::from_iter(
            (0..is_touched.len()).filter(|strip| std::mem::take(&mut is_touched[*strip])),
        )
    };
    let mut touched = Vec::from_iter(indices.chunks(BLOCK).map(strips_of));
    let mut all = touched.concat();
    let reads = all.len();
    all.sort_unstable();
    all.dedup();
    let mut len = BLOCK;
    if reads > REREADS * all.len() {
        len = indices.len();
        touched = vec![all];
    }

    let mut offsets = vec![0; total.div_ceil(STRIP)];
    let block = |(start, touched): (usize, Vec<usize>)| {
        (0..)
            .step_by(STRIP)
            .zip(&touched)
            .for_each(|(offset, &strip)| offsets[strip] = offset);
        let instances = start..indices.len().min(start + len);
        let mut origins = vec![0; instances.len().next_multiple_of(STRIP)];
        for (number, index) in indices[instances.clone()].iter().enumerate() {
            origins[place_of(number)] = offsets[index / STRIP] + place_of(index % STRIP);
        }
        Block {
            instances,
            touched,
            origins,
        }
    };
    (0..).step_by(len).zip(touched).map(block).collect()
}

/// The `indices` as runs, unless those are too short.
fn find_runs(starts: &[usize], mut indices: &[usize]) -> Option<Vec<Run>> {
    let most = indices.len() / RUN + starts.len();
    let mut runs = Vec::new();
    while let Some(&index) = indices.first() {
        if runs.len() == most {
            return None;
        }
        let source = source_of(starts, index);
        let repeats = indices.get(1) == Some(&index);
        let len = match repeats {
            true => indices.iter().take_while(|next| **next == index).count(),
            false => indices
                .iter()
                .zip(index..starts[source + 1])
                .take_while(|(next, expected)| *next == expected)
                .count(),
        };
        runs.push(Run {
            source,
            first: index - starts[source],
            len,
            repeats,
        });
        indices = &indices[len..];
    }
    Some(runs)
}

/// Fills `picked`, whose bits are all clear, with the `runs`.
fn copy_runs(picked: &mut Bits, sources: &[&Bits], runs: &[Run]) {
    let mut to = 0;
    for wire in 0..picked.width {
        for run in runs {
            let source = sources[run.source];
            let from = wire * source.batch + run.first;
            match run.repeats {
                true => repeat_bit(
                    &mut picked.words,
                    to,
                    source.words[from / 64] >> (from % 64) & 1,
                    run.len,
                ),
                false => add_bits(&mut picked.words, to, &source.words, from, run.len),
            }
            to += run.len;
        }
    }
}

/// Fills `values` with word number `word` of the `touched` strips of the `sources`, which have these `starts`.
fn read_touched(
    values: &mut Strips,
    sources: &[&Bits],
    starts: &[usize],
    word: usize,
    touched: &[usize],
) {
    let origin = |strip: &usize| {
        let source = source_of(starts, strip * STRIP);
        (sources[source], strip * STRIP - starts[source])
    };
    values.read(word, &Vec::from_iter(touched.iter().map(origin)));

    // A source that starts within a strip has its first values there.
    let mut own = Strips::for_values(STRIP);
    for (source, &start) in sources
        .iter()
        .zip(starts)
        .filter(|(_, start)| *start % STRIP != 0)
    {
        if let Ok(slot) = touched.binary_search(&(start / STRIP)) {
            own.read(word, &[(source, 0)]);
            let first = slot * STRIP + start % STRIP;
            for (number, place) in (first..(slot + 1) * STRIP).enumerate().take(source.batch) {
                values.words_mut()[place_of(place)] = own.words()[place_of(number)];
            }
        }
    }
}

/// Where each batch of these `sizes` starts when they lie end to end, and then where the last one ends.
fn starts_of(sizes: impl Iterator<Item = usize>) -> Vec<usize> {
    let mut starts = vec![0];
    for size in sizes {
        starts.push(starts[starts.len() - 1] + size);
    }
    starts
}

fn source_of(starts: &[usize], index: usize) -> usize {
    starts.partition_point(|start| *start <= index) - 1
}

/// XORs `len` copies of a `bit` into `target` from bit `to` on.
fn repeat_bit(target: &mut [u64], to: usize, bit: u64, len: usize) {
    let copies = bit.wrapping_neg();
    let last = to + len - 1;
    let words = &mut target[to / 64..=last / 64];
    words.iter_mut().for_each(|word| *word ^= copies);
    // The bits outside the run are flipped back.
    words[0] ^= copies & !(u64::MAX << (to % 64));
    words[words.len() - 1] ^= copies & !(u64::MAX >> (63 - last % 64));
}

/// For each of `indices`, its batch and its index in that, where batches of these `sizes` lie end to end.
pub(crate) fn locate(sizes: &[usize], indices: &[usize]) -> impl Iterator<Item = (usize, usize)> {
    let starts = starts_of(sizes.iter().copied());
    let mut batch = 0;
    indices.iter().map(move |&index| {
        // Neighbours mostly lie in one batch.
        if !(starts[batch]..starts[batch + 1]).contains(&index) {
            batch = source_of(&starts, index);
        }
        (batch, index - starts[batch])
    })
}

/// XORs `len` bits of `source`, from bit `from` on, into `target` from bit `to` on.
fn add_bits(target: &mut [u64], mut to: usize, source: &[u64], mut from: usize, len: usize) {
    let end = to + len;
    while to < end {
        let low = &source[from / 64..];
        let shift = from % 64;
        let mut count = (64 - to % 64).min(end - to);
        if count == 64 && low.len() > 1 {
            count = 64 * ((end - to) / 64).min(low.len() - 1);
            for (word, (low, high)) in target[to / 64..][..count / 64]
                .iter_mut()
                .zip(low.iter().zip(&low[1..]))
            {
                *word ^= low >> shift | high << 1 << (63 - shift);
            }
        } else {
            let word = low[0] >> shift | low.get(1).unwrap_or(&0) << 1 << (63 - shift);
            target[to / 64] ^= (word & u64::MAX >> (64 - count)) << (to % 64);
        }
        from += count;
        to += count;
    }
}
