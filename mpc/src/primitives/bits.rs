//! A batch of values, wire by wire.

use std::{
    fmt,
    ops::{BitAnd, BitXor, BitXorAssign},
};

use chor_core::{At, Bytes, PartyId, Result};

use crate::kernel::vectorised;
use crate::{Error, Secrets, wire};

/// The most bits in one [`Bits`], and in the live wires of an evaluation.
pub const MAX_BITS: usize = 1 << 28;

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
    pub(super) width: usize,
    pub(super) batch: usize,
    pub(super) words: Secrets<u64>,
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
        vectorised(
            #[inline(always)]
            || {
                for (word, (low, high)) in most.iter_mut().zip(source.iter().zip(&source[1..])) {
                    *word = low >> shift | high << (64 - shift);
                }
            },
        );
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
        vectorised(
            #[inline(always)]
            || {
                for (to, word) in target.iter_mut().zip(most) {
                    *to ^= word << shift;
                }
                if shift > 0 {
                    for (to, word) in target[1..].iter_mut().zip(most) {
                        *to ^= word >> (64 - shift);
                    }
                }
            },
        );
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
    pub(super) fn put(&mut self, wire: usize, column: usize, word: u64) {
        let at = wire * self.batch / 64 + column;
        let shift = wire * self.batch % 64;
        let word = word & u64::MAX >> (64 * (column + 1)).saturating_sub(self.batch);
        self.words[at] ^= word << shift;
        if let Some(next) = self.words.get_mut(at + 1) {
            *next ^= word >> 1 >> (63 - shift);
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

/// The words that hold `bits`.
pub(crate) fn words(bits: usize) -> usize {
    bits.div_ceil(64)
}
