//! A batch of values, wire by wire.

use std::{
    fmt,
    ops::{BitAnd, BitXor, BitXorAssign, Range},
};

use chor_circuits::{Value, transpose};
use chor_core::{At, Bytes, PartyId, Result};
use chor_plan::internal::Packed;

use crate::{Error, Secrets, wire};

/// The most bits in one [`Bits`], and in the live wires of an evaluation.
pub const MAX_BITS: usize = 1 << 28;

/// Copying runs of values is faster than transposing, if the runs are at least this long on average.
const RUN: usize = 64;

/// `batch` values of `width` bits, or one party's shares of them. They are wiped when dropped.
///
/// A *row* is one wire, with a bit for each instance. Rows are packed end to end in little-endian
/// words, so one word operation does 64 gates, and a single instance costs a bit for each wire.
/// The spare bits of the last word mean nothing.
///
/// `^` and `&` work bit by bit, and panic if the shapes differ.
///
/// ```
/// use chor_circuits::Value;
/// use chor_mpc::primitives::Bits;
///
/// let bits = |values: [u64; 3]| Bits::from_values(&values.map(|v| Value::from_u64(v, 4)), 4);
/// let x = bits([3, 5, 15])?;
/// let y = bits([6, 6, 6])?;
/// assert_eq!((&x & &y).to_values(), bits([2, 4, 6])?.to_values());
/// assert_eq!(x.words(), [0b100_110_101_111]);
/// # Ok::<(), chor_mpc::Error>(())
/// ```
#[derive(Clone)]
pub struct Bits {
    width: usize,
    batch: usize,
    words: Secrets<u64>,
}

impl Bits {
    /// All bits clear.
    ///
    /// # Panics
    /// If they are over [`MAX_BITS`].
    pub fn zeros(width: usize, batch: usize) -> Self {
        let count = width.checked_mul(batch).filter(|count| *count <= MAX_BITS);
        let words = Secrets::zeroed(words(count.expect("the bits are within the limit")));
        Self {
            width,
            batch,
            words,
        }
    }

    /// `values`, which are all `width` bits wide. There must be at least one.
    pub fn from_values(values: &[Value], width: usize) -> Result<Self, Error> {
        Self::check_shape(width, values.len())?;
        let check = |value: &Value| Error::check_len("bits in a value", width, value.width());
        values.iter().try_for_each(check)?;
        let mut bits = Self::zeros(width, values.len());
        for word in 0..words(width) {
            bits.put_words(word, |instance| values[instance].words()[word]);
        }
        Ok(bits)
    }

    /// The values of `packed`, which must be within [`MAX_BITS`].
    pub(crate) fn from_packed(packed: &Packed) -> Self {
        let mut bits = Self::zeros(packed.width(), packed.rows());
        for word in 0..words(packed.width()) {
            bits.put_words(word, |instance| packed.row(instance)[word]);
        }
        bits
    }

    /// A value of one bit for each of the `flags`.
    pub(crate) fn from_flags(flags: &[bool]) -> Self {
        let mut bits = Self::zeros(1, flags.len());
        for (instance, &flag) in flags.iter().enumerate() {
            bits.words[instance / 64] |= u64::from(flag) << (instance % 64);
        }
        bits
    }

    /// Takes packed rows, as [`words`](Self::words) gives them.
    ///
    /// # Panics
    /// If there are not exactly enough of them.
    pub fn from_words(words: Secrets<u64>, width: usize, batch: usize) -> Self {
        assert_eq!(Some(words.len()), width.checked_mul(batch).map(self::words));
        Self {
            width,
            batch,
            words,
        }
    }

    /// Packs `rows`, each of which has `batch` bits, padded to whole words.
    ///
    /// # Panics
    /// If a row is shorter, or as [`zeros`](Self::zeros) does.
    pub fn from_rows<'a>(rows: impl ExactSizeIterator<Item = &'a [u64]>, batch: usize) -> Self {
        if batch.is_multiple_of(64) && rows.len().saturating_mul(batch) <= MAX_BITS {
            let width = rows.len();
            let mut words = Vec::with_capacity(rows.len() * batch / 64);
            rows.for_each(|row| words.extend_from_slice(&row[..batch / 64]));
            return Self::from_words(words.into(), width, batch);
        }
        let mut bits = Self::zeros(rows.len(), batch);
        rows.enumerate()
            .for_each(|(wire, row)| bits.add_row(wire, row));
        bits
    }

    /// Each of `wires`, from a source that has this `batch`.
    ///
    /// # Panics
    /// If a source has no such wire or another batch, or as [`zeros`](Self::zeros) does.
    pub(crate) fn from_wires<'a>(
        wires: impl ExactSizeIterator<Item = (&'a Self, usize)>,
        batch: usize,
    ) -> Self {
        let mut bits = Self::zeros(wires.len(), batch);
        let mut row = Secrets::zeroed(words(batch));
        for (place, (source, wire)) in wires.enumerate() {
            assert_eq!(source.batch, batch);
            source.copy_row(wire, &mut row);
            bits.add_row(place, &row);
        }
        bits
    }

    /// The values of `sources`, end to end, at the public `indices`, in that order.
    pub fn pick(sources: &[&Self], indices: &[usize]) -> Result<Self, Error> {
        let shapes = sources.iter().map(|source| (source.width, source.batch));
        let (width, _) = Self::check_pick(shapes, indices)?;
        let mut picked = Self::zeros(width, indices.len());
        let runs = indices.chunk_by(|a, b| a + 1 == *b);
        let most = indices.len() / RUN + 1;
        let runs = Vec::from_iter(runs.map(|run| run[0]..run[0] + run.len()).take(most + 1));
        if runs.len() <= most {
            picked.copy_runs(sources, runs.into_iter());
            return Ok(picked);
        }
        picked.copy_values(sources, indices);
        Ok(picked)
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
        let reach = indices.iter().max().map_or(0, |i| i.saturating_add(1));
        Error::check_range("an index plus one", reach, 1..=total)?;
        Ok((width.unwrap_or(1), total))
    }

    /// The bits in each value.
    pub fn width(&self) -> usize {
        self.width
    }

    /// The number of values.
    pub fn batch(&self) -> usize {
        self.batch
    }

    /// The packed rows.
    pub fn words(&self) -> &[u64] {
        &self.words
    }

    /// The packed rows, for changing.
    pub fn words_mut(&mut self) -> &mut [u64] {
        &mut self.words
    }

    /// The packed rows, without a copy.
    pub(crate) fn into_words(self) -> Secrets<u64> {
        self.words
    }

    /// Each instance's value.
    pub fn to_values(&self) -> Vec<Value> {
        let mut values = Vec::with_capacity(self.batch);
        let mut squares = Secrets::<u64>::zeroed(64 * words(self.width));
        let mut value = Secrets::zeroed(words(self.width));
        for column in 0..words(self.batch) {
            for (word, square) in squares.chunks_mut(64).enumerate() {
                self.get_square(word, column, square);
            }
            for instance in 0..(self.batch - 64 * column).min(64) {
                for (word, square) in value.iter_mut().zip(squares.chunks(64)) {
                    *word = square[instance];
                }
                values.push(Value::from_words(&value, self.width));
            }
        }
        values
    }

    /// Each instance's value, all in one buffer.
    pub(crate) fn to_packed(&self) -> Packed {
        let mut packed = Packed::zeros(self.width, self.batch);
        let mut square = Secrets::zeroed(64);
        for column in 0..words(self.batch) {
            for word in 0..words(self.width) {
                self.get_square(word, column, &mut square);
                for (instance, line) in (64 * column..self.batch).zip(&*square) {
                    packed.row_mut(instance)[word] = *line;
                }
            }
        }
        packed
    }

    /// Copies the row of `wire` into `row`, whose spare bits then mean nothing.
    ///
    /// # Panics
    /// If there is no such wire, or `row` has not exactly the words of a row.
    pub fn copy_row(&self, wire: usize, row: &mut [u64]) {
        assert!(wire < self.width && row.len() == words(self.batch));
        let source = &self.words[wire * self.batch / 64..];
        let shift = wire * self.batch % 64;
        if shift == 0 {
            return row.copy_from_slice(&source[..row.len()]);
        }
        let Some((last, most)) = row.split_last_mut() else {
            return;
        };
        for (word, (low, high)) in most.iter_mut().zip(source.iter().zip(&source[1..])) {
            *word = low >> shift | high << 1 << (63 - shift);
        }
        *last = self.get(wire, most.len());
    }

    /// XORs `row`, without its spare bits, into the row of `wire`.
    ///
    /// # Panics
    /// If there is no such wire, or `row` is too short.
    pub(crate) fn add_row(&mut self, wire: usize, row: &[u64]) {
        assert!(wire < self.width);
        let Some((last, most)) = row[..words(self.batch)].split_last() else {
            return;
        };
        let target = &mut self.words[wire * self.batch / 64..];
        let shift = wire * self.batch % 64;
        target
            .iter_mut()
            .zip(most)
            .for_each(|(to, word)| *to ^= word << shift);
        if shift > 0 {
            target[1..]
                .iter_mut()
                .zip(most)
                .for_each(|(to, word)| *to ^= word >> (64 - shift));
        }
        self.put(wire, most.len(), *last);
    }

    /// These bits as a message, without a copy. They are wiped once sent. The spare bits
    /// travel too, so they must hold no secret.
    pub fn into_message(self) -> Bytes {
        wire::pack(self.words)
    }

    /// XORs in the bits that `from` sent. The error blames it for a message of another size.
    pub fn add_message<P>(&mut self, at: &At<P>, from: PartyId, message: &[u8]) -> Result<()> {
        wire::check(at, from, message, size_of_val(self.words()))?;
        wire::add(&mut self.words, message);
        Ok(())
    }

    /// Clears the spare bits. No mask or check covers them where bits enter an engine or leave it.
    pub(crate) fn without_spare(mut self) -> Self {
        let spare = 64 * self.words.len() - self.width * self.batch;
        self.words
            .last_mut()
            .into_iter()
            .for_each(|last| *last &= u64::MAX >> spare);
        self
    }

    pub(crate) fn check_shape(width: usize, batch: usize) -> Result<(), Error> {
        Error::check_range("the width", width, 1..=MAX_BITS)?;
        Error::check_range("the batch size", batch, 1..=MAX_BITS / width)
    }

    /// Fills these bits, which are all clear, with `runs` of the values of `sources`, a word at a time.
    fn copy_runs(&mut self, sources: &[&Self], runs: impl Iterator<Item = Range<usize>>) {
        let mut parts = Vec::new();
        let mut done = 0;
        let starts = Vec::from_iter(sources.iter().scan(0, |end, source| {
            Some(std::mem::replace(end, *end + source.batch))
        }));
        for mut run in runs {
            while !run.is_empty() {
                let number = starts.partition_point(|start| *start <= run.start) - 1;
                let source = sources[number];
                let from = run.start - starts[number];
                let len = run.len().min(source.batch - from);
                parts.push((source, from, done, len));
                run.start += len;
                done += len;
            }
        }
        for wire in 0..self.width {
            for &(source, from, to, len) in &parts {
                add_bits(
                    &mut self.words,
                    wire * self.batch + to,
                    &source.words,
                    wire * source.batch + from,
                    len,
                );
            }
        }
    }

    /// Fills these bits, which are all clear, with the values of `sources` at `indices`. It transposes only the squares
    /// of 64 values that have one of those.
    fn copy_values(&mut self, sources: &[&Self], indices: &[usize]) {
        let batches = Vec::from_iter(sources.iter().map(|source| source.batch));
        let mut numbers = Vec::from_iter(batches.iter().map(|batch| vec![None; words(*batch)]));
        let mut squares = Vec::new();
        let place = |(source, index): (usize, usize)| {
            let number = numbers[source][index / 64].get_or_insert_with(|| {
                squares.push((source, index / 64));
                squares.len() - 1
            });
            64 * *number + index % 64
        };
        let places = Vec::from_iter(locate(&batches, indices).map(place));
        let mut values = Secrets::zeroed(64 * squares.len());
        for word in 0..words(self.width) {
            for (&(source, column), square) in squares.iter().zip(values.chunks_mut(64)) {
                sources[source].get_square(word, column, square);
            }
            self.put_words(word, |instance| values[places[instance]]);
        }
    }

    /// The bits of `wire` from instance `64 * column` on, and then whatever follows.
    #[inline]
    fn get(&self, wire: usize, column: usize) -> u64 {
        let at = wire * self.batch / 64 + column;
        let shift = wire * self.batch % 64;
        let next = self.words.get(at + 1).copied().unwrap_or(0);
        self.words[at] >> shift | next << 1 << (63 - shift)
    }

    /// XORs `word` into the bits of `wire` from instance `64 * column` on. No other wire changes.
    #[inline]
    fn put(&mut self, wire: usize, column: usize, word: u64) {
        let at = wire * self.batch / 64 + column;
        let shift = wire * self.batch % 64;
        let word = word & u64::MAX >> (64 * (column + 1)).saturating_sub(self.batch);
        self.words[at] ^= word << shift;
        if let Some(next) = self.words.get_mut(at + 1) {
            *next ^= word >> 1 >> (63 - shift);
        }
    }

    /// Word number `word` of the 64 values from instance `64 * column` on.
    fn get_square(&self, word: usize, column: usize, square: &mut [u64]) {
        square.fill(0);
        for (wire, line) in (64 * word..self.width).zip(&mut *square) {
            *line = self.get(wire, column);
        }
        transpose(square);
    }

    /// Sets word number `word` of each value, which was clear.
    fn put_words(&mut self, word: usize, value: impl Fn(usize) -> u64) {
        let mut square = Secrets::zeroed(64);
        for column in 0..words(self.batch) {
            for (instance, line) in (64 * column..self.batch).zip(&mut *square) {
                *line = value(instance);
            }
            transpose(&mut square);
            for (wire, line) in (64 * word..self.width).zip(&*square) {
                self.put(wire, column, *line);
            }
        }
    }

    #[track_caller]
    fn combine(&mut self, other: &Self, operation: impl Fn(u64, u64) -> u64) {
        assert_eq!((self.width, self.batch), (other.width, other.batch));
        for (word, other) in self.words.iter_mut().zip(other.words()) {
            *word = operation(*word, *other);
        }
    }
}

impl BitXorAssign<&Bits> for Bits {
    fn bitxor_assign(&mut self, other: &Bits) {
        self.combine(other, u64::bitxor);
    }
}

impl BitXor for Bits {
    type Output = Bits;

    fn bitxor(self, other: Bits) -> Bits {
        self ^ &other
    }
}

impl BitXor<&Bits> for Bits {
    type Output = Bits;

    fn bitxor(mut self, other: &Bits) -> Bits {
        self ^= other;
        self
    }
}

impl BitXor for &Bits {
    type Output = Bits;

    fn bitxor(self, other: &Bits) -> Bits {
        self.clone() ^ other
    }
}

impl BitAnd for &Bits {
    type Output = Bits;

    fn bitand(self, other: &Bits) -> Bits {
        let mut product = self.clone();
        product.combine(other, u64::bitand);
        product
    }
}

impl fmt::Debug for Bits {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Bits({} values of {} bits)", self.batch, self.width)
    }
}

/// For each of `indices`, its batch and its index in that, where batches of these `sizes` lie end to end.
pub(crate) fn locate(sizes: &[usize], indices: &[usize]) -> impl Iterator<Item = (usize, usize)> {
    let mut starts = vec![0];
    for size in sizes {
        starts.push(starts[starts.len() - 1] + size);
    }
    let mut batch = 0;
    indices.iter().map(move |&index| {
        // Neighbours mostly lie in one batch.
        if !(starts[batch]..starts[batch + 1]).contains(&index) {
            batch = starts.partition_point(|start| *start <= index) - 1;
        }
        (batch, index - starts[batch])
    })
}

/// The words that hold `bits`.
pub(crate) fn words(bits: usize) -> usize {
    bits.div_ceil(64)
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
