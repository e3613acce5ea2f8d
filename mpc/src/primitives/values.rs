//! From a batch that lies wire by wire to its values, and back.

use std::ops::Range;

use chor_circuits::Value;
use chor_plan::internal::Packed;

use super::bits::{Bits, words};
use crate::kernel::{Backend, LANES, Line, Squares};
use crate::{Error, Secrets};

/// How many values are transposed at a time.
pub(super) const STRIP: usize = 64 * LANES;
/// How many values are read or written at a time. Each wire then has enough bytes in a row for the processor to fetch ahead.
pub(super) const GROUP: usize = 16 * STRIP;

/// One word of each value in some strips, with each value at its [`place_of`].
pub(super) struct Strips(Secrets<Line>);

impl Bits {
    /// `values`, which are all `width` bits wide. There must be at least one.
    pub fn from_values(values: &[Value], width: usize) -> Result<Self, Error> {
        Self::check_shape(width, values.len())?;
        let check = |value: &Value| Error::check_len("bits in a value", width, value.width());
        values.iter().try_for_each(check)?;
        Ok(Self::from_fn(width, values.len(), |instance, word| {
            values[instance].words()[word]
        }))
    }

    /// Each instance's value.
    pub fn to_values(&self) -> Vec<Value> {
        let packed = Self::to_packed(&[self]);
        (0..self.batch)
            .map(|row| Value::from_words(packed.row(row), self.width))
            .collect()
    }

    /// The values whose little-endian words `word_of` gives, by instance and place. They must be within
    /// [`MAX_BITS`](super::MAX_BITS). Bits beyond the `width` are left out.
    pub(crate) fn from_fn(
        width: usize,
        batch: usize,
        word_of: impl Fn(usize, usize) -> u64,
    ) -> Self {
        let mut bits = Self::zeros(width, batch);
        let mut group = Strips::for_values(GROUP.min(batch));
        for first in (0..batch).step_by(GROUP) {
            for word in 0..words(width) {
                let instances = first..batch.min(first + GROUP);
                let values = group.words_mut();
                for (number, instance) in instances.clone().enumerate() {
                    values[place_of(number)] = word_of(instance, word);
                }
                group.write(&mut bits, word, instances);
            }
        }
        bits
    }

    /// Some `rows` of `packed`.
    pub(crate) fn from_packed(packed: &Packed, rows: Range<usize>) -> Self {
        let stride = words(packed.width());
        let all = &packed.words()[rows.start * stride..];
        Self::from_fn(packed.width(), rows.len(), |instance, word| {
            all[instance * stride + word]
        })
    }

    /// The values of one of the `parts` or more, which have one width, end to end in one buffer.
    pub(crate) fn to_packed(parts: &[&Self]) -> Packed {
        let stride = words(parts[0].width);
        let mut packed = Packed::zeros(parts[0].width, parts.iter().map(|part| part.batch).sum());
        let mut group = Strips::for_values(GROUP.min(packed.rows()));
        let mut rest = packed.words_mut();
        for &part in parts {
            for first in (0..part.batch).step_by(GROUP) {
                let instances = first..part.batch.min(first + GROUP);
                let rows = rest
                    .split_off_mut(..instances.len() * stride)
                    .unwrap_or_default();
                let origins = Vec::from_iter(instances.step_by(STRIP).map(|first| (part, first)));
                for word in 0..stride {
                    group.read(word, &origins);
                    let values = group.words();
                    for (number, row) in rows.chunks_exact_mut(stride).enumerate() {
                        row[word] = values[place_of(number)];
                    }
                }
            }
        }
        packed
    }

    /// The bits of `wire` for a strip of instances from `first` on. Beyond the batch they mean nothing.
    #[inline(always)]
    fn line(&self, wire: usize, first: usize) -> [u64; LANES] {
        let start = wire * self.batch + first;
        let shift = start % 64;
        let source = &self.words[start / 64..];
        if let Some(line) = source.first_chunk().filter(|_| shift == 0) {
            return *line;
        }
        let near_the_end = || std::array::from_fn(|place| source.get(place).copied().unwrap_or(0));
        let near: [u64; LANES + 1] = source.first_chunk().copied().unwrap_or_else(near_the_end);
        std::array::from_fn(|lane| near[lane] >> shift | near[lane + 1] << 1 << (63 - shift))
    }

    /// Sets the bits of `wire`, which were clear, for a strip of instances. `first` is a multiple of [`STRIP`].
    #[inline(always)]
    fn set_line(&mut self, wire: usize, first: usize, line: &[u64; LANES]) {
        let start = wire * self.batch + first;
        if start.is_multiple_of(64) && first + STRIP <= self.batch {
            return self.words[start / 64..][..LANES].copy_from_slice(line);
        }
        for (column, word) in (first / 64..words(self.batch)).zip(line) {
            self.put(wire, column, *word);
        }
    }
}

impl Strips {
    /// Room for `count` values.
    pub(super) fn for_values(count: usize) -> Self {
        Self(Secrets::zeroed(
            count.div_ceil(STRIP) * size_of::<Squares>() / size_of::<Line>(),
        ))
    }

    pub(super) fn words(&self) -> &[u64] {
        bytemuck::cast_slice(&self.0)
    }

    pub(super) fn words_mut(&mut self) -> &mut [u64] {
        bytemuck::cast_slice_mut(&mut self.0)
    }

    /// Fills a strip for each of the `origins`, which are batches of one width and an instance to start at, with word
    /// number `word` of those values.
    pub(super) fn read(&mut self, word: usize, origins: &[(&Bits, usize)]) {
        let strips: &mut [Squares] = bytemuck::cast_slice_mut(&mut self.0);
        let wires = 64 * word..origins[0].0.width.min(64 * word + 64);
        for (strips, origins) in strips
            .chunks_mut(GROUP / STRIP)
            .zip(origins.chunks(GROUP / STRIP))
        {
            for wire in wires.clone() {
                for (strip, (bits, first)) in strips.iter_mut().zip(origins) {
                    strip[wire % 64] = bits.line(wire, *first);
                }
            }
            let strips = &mut strips[..origins.len()];
            strips
                .iter_mut()
                .for_each(|strip| strip[wires.len()..].fill([0; LANES]));
            Backend::get().transpose_squares(strips);
        }
    }

    /// Sets word number `word` of some `instances` of `bits`, which was clear, to the values in these strips. The instances
    /// start at a multiple of [`STRIP`]. The strips then mean nothing.
    pub(super) fn write(&mut self, bits: &mut Bits, word: usize, instances: Range<usize>) {
        let strips: &mut [Squares] = bytemuck::cast_slice_mut(&mut self.0);
        let strips = &mut strips[..instances.len().div_ceil(STRIP)];
        Backend::get().transpose_squares(strips);
        for wire in 64 * word..bits.width.min(64 * word + 64) {
            for (strip, first) in strips.iter().zip(instances.clone().step_by(STRIP)) {
                bits.set_line(wire, first, &strip[wire % 64]);
            }
        }
    }
}

/// Where the value of this `number` is among the words of [`Strips`].
#[inline(always)]
pub(super) fn place_of(number: usize) -> usize {
    number / STRIP * STRIP + number % 64 * LANES + number / 64 % LANES
}
