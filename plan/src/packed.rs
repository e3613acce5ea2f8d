//! Clear values on their way into a plan or out of it.

use std::ops::Range;

use chor_circuits::Value;
use zeroize::Zeroizing;

use crate::graph::Field;

/// Rows of one width, each in whole little-endian words. They are wiped when dropped.
pub struct Packed {
    width: usize,
    rows: usize,
    words: Vec<u64>,
}

impl Packed {
    /// Rows with all bits clear.
    pub fn zeros(width: usize, rows: usize) -> Self {
        // The system's lazy zeros would be faulted in twice, since rows are read before they are written.
        let mut words = Vec::with_capacity(width.div_ceil(64) * rows);
        zeroize::optimization_barrier(words.spare_capacity_mut());
        words.resize(width.div_ceil(64) * rows, 0);
        Self { width, rows, words }
    }

    /// The bits in each row.
    pub fn width(&self) -> usize {
        self.width
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The words of one row.
    #[inline]
    pub fn row(&self, row: usize) -> &[u64] {
        let stride = self.width.div_ceil(64);
        &self.words[row * stride..][..stride]
    }

    /// The words of one row, for changing. The bits from the width up must stay clear.
    #[inline]
    pub fn row_mut(&mut self, row: usize) -> &mut [u64] {
        let stride = self.width.div_ceil(64);
        &mut self.words[row * stride..][..stride]
    }

    /// The words of all rows, row after row.
    pub fn words(&self) -> &[u64] {
        &self.words
    }

    /// The same, for changing. Bits beyond the width may be set only if no row is read as a number afterwards.
    pub fn words_mut(&mut self) -> &mut [u64] {
        &mut self.words
    }

    /// A copy of some consecutive `rows`.
    pub fn part(&self, rows: Range<usize>) -> Self {
        let stride = self.width.div_ceil(64);
        Self {
            width: self.width,
            rows: rows.len(),
            words: self.words[rows.start * stride..rows.end * stride].to_vec(),
        }
    }

    /// Copies of the rows at `indices`.
    pub fn pick(&self, indices: impl ExactSizeIterator<Item = usize>) -> Self {
        let mut picked = Self::zeros(self.width, indices.len());
        for (row, index) in indices.enumerate() {
            picked.row_mut(row).copy_from_slice(self.row(index));
        }
        picked
    }

    /// Writes a number, given as `words`, to the clear bits of `row` from `offset` on. The number must fit.
    #[inline]
    pub fn put(&mut self, row: usize, offset: usize, words: &[u64]) {
        let shift = offset % 64;
        let mut words = words.iter();
        let mut carried = 0;
        for target in &mut self.row_mut(row)[offset / 64..] {
            let word = words.next().copied().unwrap_or(0);
            *target |= word << shift | carried;
            carried = word >> 1 >> (63 - shift);
        }
    }

    /// The low 128 bits of the number that `row` has in `field`, in two's complement.
    #[inline]
    pub fn number(&self, row: usize, field: Field) -> u128 {
        self.small(row, field.offset, field.width.min(128), field.signed)
    }

    /// The number in `width` bits of `row` from `offset` on, in two's complement. There are at most 128.
    #[inline(always)]
    pub(crate) fn small(&self, row: usize, offset: usize, width: usize, signed: bool) -> u128 {
        if self.width <= 64 {
            let top = self.words[row] << (64 - offset - width);
            return match signed {
                true => (top as i64 >> (64 - width)) as u128,
                false => (top >> (64 - width)).into(),
            };
        }
        let words = &self.row(row)[offset / 64..];
        let word = |place: usize| u128::from(words.get(place).copied().unwrap_or(0));
        let shift = offset % 64;
        let bits = (word(1) << 64 | word(0)) >> shift | word(2) << 1 << (127 - shift);
        let spare = 128 - width;
        match signed {
            true => ((bits << spare) as i128 >> spare) as u128,
            false => bits << spare >> spare,
        }
    }

    /// Writes the low `width` bits of a `number` to the clear bits of `row` from `offset` on. There are at most 128.
    #[inline]
    pub fn put_small(&mut self, row: usize, offset: usize, width: usize, number: u128) {
        if self.width <= 64 {
            self.words[row] |= (number as u64 & u64::MAX >> (64 - width)) << offset;
            return;
        }
        let bits = number & u128::MAX >> (128 - width);
        self.put(row, offset, &[bits as u64, (bits >> 64) as u64]);
    }

    /// The `width` bits of `row` from `offset` on.
    pub fn get(&self, row: usize, offset: usize, width: usize) -> Value {
        let words = &self.row(row)[offset / 64..];
        let shift = offset % 64;
        if shift == 0 {
            return Value::from_words(words, width);
        }
        let word = |place: usize| words.get(place).copied().unwrap_or(0);
        let shifted = |place: usize| word(place) >> shift | word(place + 1) << (64 - shift);
        let words = Zeroizing::new(Vec::from_iter((0..width.div_ceil(64)).map(shifted)));
        Value::from_words(&words, width)
    }
}

impl Drop for Packed {
    fn drop(&mut self) {
        self.words.fill(0);
        zeroize::optimization_barrier(&self.words[..]);
    }
}

/// Word number `place` of `value`, which goes on with its sign if it is `signed`, and otherwise with zeros.
pub(crate) fn extended_word(value: &Value, signed: bool, place: usize) -> u64 {
    let is_negative = signed & value.bit(value.width().wrapping_sub(1));
    let own_bits = value.width().saturating_sub(64 * place).min(64);
    let sign = u64::from(is_negative).wrapping_neg();
    let word = value.words().get(place).copied().unwrap_or(0);
    word | sign.checked_shl(own_bits as u32).unwrap_or(0)
}

/// `value` in another `width`. It is cut, or extended as [`extended_word`] says.
pub(crate) fn resized(value: &Value, signed: bool, width: usize) -> Value {
    let words = (0..width.div_ceil(64)).map(|place| extended_word(value, signed, place));
    Value::from_words(&Zeroizing::new(Vec::from_iter(words)), width)
}
