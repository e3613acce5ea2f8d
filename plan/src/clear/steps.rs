//! What each instruction does to plain rows.

use chor_circuits::{Schedule, transpose};
use rand::Rng;
use rand::seq::SliceRandom;
use zeroize::Zeroizing;

use crate::packed::Packed;

/// The rows of `sources`, end to end, at `indices`.
pub(super) fn pick(sources: &[&Packed], indices: &[usize]) -> Packed {
    let mut end = 0;
    let ends = Vec::from_iter(sources.iter().map(|source| {
        end += source.rows();
        end
    }));
    let mut picked = Packed::zeros(sources[0].width(), indices.len());
    for (row, &index) in indices.iter().enumerate() {
        let place = ends.partition_point(|end| *end <= index);
        let source = sources[place];
        let words = source.row(index + source.rows() - ends[place]);
        picked
            .row_mut(row)
            .iter_mut()
            .zip(words)
            .for_each(|(to, word)| *to = *word);
    }
    picked
}

/// The outputs of `schedule` on `rows` rows. A word holds one wire of 64 rows.
pub(super) fn evaluate(schedule: &Schedule, rows: usize, inputs: &[&Packed]) -> Vec<Packed> {
    let mut outputs = Vec::from_iter(
        schedule
            .output_widths()
            .iter()
            .map(|&width| Packed::zeros(width, rows)),
    );
    let mut slots = Zeroizing::new(vec![0; schedule.slots()]);
    let mut square = Zeroizing::new([0; 64]);
    slots[Schedule::ONE as usize] = u64::MAX;
    for lanes in (0..rows)
        .step_by(64)
        .map(|start| start..rows.min(start + 64))
    {
        let mut input_slots = schedule.input_slots().iter();
        for input in inputs {
            for word in 0..input.width().div_ceil(64) {
                square
                    .iter_mut()
                    .zip(lanes.clone())
                    .for_each(|(line, row)| *line = input.row(row)[word]);
                transpose(&mut *square);
                let wires = square.iter().take(input.width() - 64 * word);
                wires
                    .zip(input_slots.by_ref())
                    .for_each(|(wire, &slot)| slots[slot as usize] = *wire);
            }
        }
        for layer in schedule.layers() {
            for step in layer.ands() {
                slots[step.output()] = slots[step.left()] & slots[step.right()];
            }
            for step in layer.xors() {
                slots[step.output()] = slots[step.left()] ^ slots[step.right()];
            }
        }
        let mut output_slots = schedule.output_slots().iter();
        for output in &mut outputs {
            for word in 0..output.width().div_ceil(64) {
                square.fill(0);
                let wires = square.iter_mut().take(output.width() - 64 * word);
                wires
                    .zip(output_slots.by_ref())
                    .for_each(|(wire, &slot)| *wire = slots[slot as usize]);
                transpose(&mut *square);
                square
                    .iter()
                    .zip(lanes.clone())
                    .for_each(|(line, row)| output.row_mut(row)[word] = *line);
            }
        }
    }
    outputs
}

/// The rows of `sources` in a uniform order, cut as they were.
pub(super) fn shuffle(sources: &[&Packed], rng: &mut impl Rng) -> Vec<Packed> {
    let rows = sources.iter().map(|source| source.rows()).sum();
    let mut order = Zeroizing::new(Vec::from_iter(0..rows));
    order.shuffle(rng);
    let mut end = 0;
    let next = |source: &&Packed| {
        end += source.rows();
        pick(sources, &order[end - source.rows()..end])
    };
    sources.iter().map(next).collect()
}

/// Rows of one bit, packed in words.
pub(super) fn flags_of(rows: Packed) -> Vec<u64> {
    let mut words = vec![0; rows.rows().div_ceil(64)];
    for row in 0..rows.rows() {
        words[row / 64] |= rows.row(row)[0] << (row % 64);
    }
    words
}

/// The products plus the `addend`, modulo 2 to the `bits`: row by row, or of matrices with this `inner` size.
pub(super) fn multiply(
    [left, right]: [&Packed; 2],
    inner: Option<usize>,
    addend: u128,
    bits: usize,
) -> Packed {
    let product = |ours: usize, theirs: usize| {
        left.small(ours, 0, bits, false)
            .wrapping_mul(right.small(theirs, 0, bits, false))
    };
    let columns = inner.map_or(1, |inner| right.rows() / inner);
    let mut results = Packed::zeros(bits, left.rows() / inner.unwrap_or(1) * columns);
    for place in 0..results.rows() {
        let result = inner.map_or_else(
            || product(place, place),
            |inner| {
                let term = |index: usize| {
                    product(
                        place / columns * inner + index,
                        index * columns + place % columns,
                    )
                };
                (0..inner).map(term).fold(0, u128::wrapping_add)
            },
        );
        results.put_small(place, 0, bits, result.wrapping_add(addend));
    }
    results
}
