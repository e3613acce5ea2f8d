//! How a batch of values is laid out.
//!
//! A *row* holds one wire, with a bit for each instance, padded to whole words. In a message rows
//! are *packed* end to end, so a single instance costs one bit for each wire.

use chor_circuits::Value;

use crate::Secrets;

/// The words that hold `bits`.
pub(super) fn words(bits: usize) -> usize {
    bits.div_ceil(64)
}

/// Packs `rows` of `batch` bits each into `packed`, which starts as zeros.
pub(super) fn pack<'a>(rows: impl Iterator<Item = &'a [u64]>, batch: usize, packed: &mut [u64]) {
    for (index, row) in rows.enumerate() {
        let (start, shift) = (index * batch / 64, index * batch % 64);
        let target = &mut packed[start..words((index + 1) * batch)];
        if batch.is_multiple_of(64) {
            target.copy_from_slice(row);
            continue;
        }
        let (last, mut carry) = (row.len() - 1, 0);
        for (i, target) in target.iter_mut().enumerate() {
            let word = if i < last {
                row[i]
            } else if i == last {
                row[i] & tail(batch)
            } else {
                0
            };
            *target |= word << shift | carry;
            carry = word >> 1 >> (63 - shift);
        }
    }
}

/// Copies row `index` out of `packed`. Its padding gets bits of the rows that follow.
pub(super) fn unpack(packed: &[u64], index: usize, batch: usize, row: &mut [u64]) {
    let (source, shift) = (&packed[index * batch / 64..], index * batch % 64);
    if shift == 0 {
        return row.copy_from_slice(&source[..row.len()]);
    }
    for (i, word) in row.iter_mut().enumerate() {
        *word = source[i] >> shift | source.get(i + 1).map_or(0, |next| next << (64 - shift));
    }
}

/// One row for each wire of `values`, which are `width` bits wide.
pub(super) fn to_rows(values: &[Value], width: usize) -> Secrets<u64> {
    let row_len = words(values.len());
    let (mut rows, mut square) = (Secrets::zeroed(width * row_len), Secrets::zeroed(64));
    for (column, values) in values.chunks(64).enumerate() {
        for (word, rows) in rows.chunks_mut(64 * row_len).enumerate() {
            square.fill(0);
            square
                .iter_mut()
                .zip(values)
                .for_each(|(line, value)| *line = value.words()[word]);
            transpose(&mut square);
            rows.chunks_mut(row_len)
                .zip(&square[..])
                .for_each(|(row, line)| row[column] = *line);
        }
    }
    rows
}

/// The `batch` values whose wires are `rows`.
pub(super) fn to_values(rows: &[u64], batch: usize) -> Vec<Value> {
    let (row_len, mut values) = (words(batch), Vec::with_capacity(batch));
    let width = rows.len() / row_len;
    let mut lines = Secrets::<u64>::zeroed(64 * words(width));
    let mut value = Secrets::zeroed(words(width));
    for column in 0..row_len {
        lines
            .iter_mut()
            .zip(rows.chunks(row_len))
            .for_each(|(line, row)| *line = row[column]);
        lines.chunks_mut(64).for_each(transpose);
        for instance in 0..(batch - 64 * column).min(64) {
            value
                .iter_mut()
                .zip(lines.chunks(64))
                .for_each(|(word, square)| *word = square[instance]);
            values.push(Value::from_words(&value, width));
        }
    }
    values
}

pub(super) fn xor_into(target: &mut [u64], source: &[u64]) {
    target
        .iter_mut()
        .zip(source)
        .for_each(|(target, source)| *target ^= source);
}

/// Adds the little-endian words of a `message`, wherever it lies in memory.
pub(super) fn xor_message(target: &mut [u64], message: &[u8]) {
    let source = message.as_chunks().0;
    target
        .iter_mut()
        .zip(source)
        .for_each(|(target, word)| *target ^= u64::from_le_bytes(*word));
}

/// The bits in use in the last word of a row.
fn tail(batch: usize) -> u64 {
    u64::MAX >> (batch.wrapping_neg() % 64)
}

/// Transposes a 64 × 64 bit matrix, by swapping the off-diagonal quarters of ever smaller squares.
fn transpose(square: &mut [u64]) {
    let (mut size, mut low) = (32, u64::MAX >> 32);
    while size > 0 {
        for band in square.chunks_exact_mut(2 * size) {
            let (upper, lower) = band.split_at_mut(size);
            for (upper, lower) in upper.iter_mut().zip(lower) {
                let difference = (*upper >> size ^ *lower) & low;
                *upper ^= difference << size;
                *lower ^= difference;
            }
        }
        size /= 2;
        low ^= low << size;
    }
}
