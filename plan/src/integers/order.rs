//! Shuffling, sorting and merging rows, each by the method that the estimates favour.
//!
//! A quicksort is that of Hamada, Kikuchi, Ikarashi, Chida and Takahashi, *Practically Efficient Multi-party Sorting
//! Protocols from Comparison Sort Algorithms* (ICISC 2012). Each key gets its row's number, so that all differ, and
//! then the rows are shuffled. Their order is now uniform whatever the data, so the comparisons can be opened.

use std::ops::Range;

use super::base::Integers;
use super::bounds::Bounds;
use super::fold::Term;
use super::records::Layout;
use super::reduce::reduce;
use crate::graph::{Capacity, Expectation, Op, Pattern, Reorder, SortSize, levels};

/// Up to this many rows always go through a network.
const FEW_ROWS: usize = 32;

/// A sort of some fields into rising order of the last few, which are not negative. The last field decides first.
pub(crate) struct Sort<'a> {
    fields: &'a [Integers],
    /// How many fields come before the keys.
    carried: usize,
    is_stable: bool,
    /// The rows of the sorted order that are wanted.
    ranks: Range<usize>,
}

/// The rows of the `fields` in a uniform, secret order. There is at least one field.
pub(crate) fn shuffle(fields: &[Integers]) -> Vec<Integers> {
    let layout = Layout::of(fields);
    layout.unpack(&layout.pack(fields).shuffled())
}

impl<'a> Sort<'a> {
    /// All rows of the `fields`, by their last `keys` fields. Rows that tie come in an order that depends on the data.
    pub(crate) fn new(fields: &'a [Integers], keys: usize) -> Self {
        Self {
            fields,
            carried: fields.len() - keys,
            is_stable: false,
            ranks: 0..Integers::common_rows(&Vec::from_iter(fields)),
        }
    }

    /// Rows that tie keep their order.
    pub(crate) fn stable(self) -> Self {
        // Rows that have only keys are alike if they tie.
        let is_stable = Layout::of(&self.fields[..self.carried]).width() > 0;
        Self { is_stable, ..self }
    }

    /// Only the rows of these `ranks`, which all exist.
    pub(crate) fn only(self, ranks: Range<usize>) -> Self {
        Self { ranks, ..self }
    }

    /// Only the first `rows` rows, or all if there are fewer.
    pub(crate) fn first(self, rows: usize) -> Self {
        let end = rows.min(self.ranks.end);
        self.only(0..end)
    }

    /// The estimate for the cheaper method.
    pub(crate) fn cost(&self) -> f64 {
        self.network_cost().min(self.quicksort_cost())
    }

    /// The fields of the sorted rows.
    pub(crate) fn sorted(&self) -> Vec<Integers> {
        let size = self.size(false);
        if size.rows < 2 || size.key_bits == 0 || self.ranks.is_empty() {
            let part = |field: &Integers| field.repeated(size.rows).slice(self.ranks.clone());
            return self.fields.iter().map(part).collect();
        }
        let rank = self.ranks.start;
        let rows = self.ranks.len();
        if self.network_cost() <= self.quicksort_cost() {
            return self.on_words(self.is_stable, |words, key_bits| {
                reorder(&[words], Reorder::Sort { key_bits, rank }, rows)
            });
        }
        self.on_words(true, |words, key_bits| {
            reorder(
                &[words.shuffled()],
                Reorder::Quicksort { key_bits, rank },
                rows,
            )
        })
    }

    /// As [`sorted`](Self::sorted), where the rows are lists of these `lengths` that are each in order. If one is not,
    /// the run stops.
    ///
    /// Lists are merged by networks, since open comparisons would show how they interleave.
    pub(crate) fn merged(&self, lengths: &[usize]) -> Vec<Integers> {
        let lengths = Vec::from_iter(lengths.iter().copied().filter(|length| *length > 0));
        let size = self.size(self.is_stable);
        if size.rows < 2 || self.size(false).key_bits == 0 {
            return self.sorted();
        }
        self.check_order(&lengths);
        let level_cost = |level: usize| {
            let merges = lengths.len().div_ceil(2 << level);
            let rows = size.rows / merges;
            merges as f64 * self.capacity().merge_cost(SortSize { rows, ..size })
        };
        if self.cost() < (0..levels(lengths.len())).map(level_cost).sum() {
            return self.sorted();
        }
        self.on_words(self.is_stable, |words, key_bits| {
            merge_lists(&words.whole(), 0, &lengths, key_bits)
        })
    }

    /// Stops the run if a row has a lower key than the row before it in its list.
    fn check_order(&self, lengths: &[usize]) {
        let keys = &self.fields[self.carried..];
        let keys = Layout::of(keys)
            .pack(keys)
            .repeated(self.size(false).rows)
            .whole();
        let all_but_one = |skipped: usize| {
            let mut end = 0;
            let append = |pattern: Pattern, length: &usize| {
                end += length;
                pattern.steps(end - length + skipped, 1, length - 1)
            };
            keys.gather(lengths.iter().fold(Pattern::default(), append))
        };
        let falls = all_but_one(1).less(&all_but_one(0));
        let rule = Expectation::Rule("each list of a merge is in order");
        reduce(&[Term::any(&falls)])[0].stop_if_set(rule);
    }

    /// Packs the fields, has `order` take those words and the bits of their keys to other words, and unpacks them.
    /// If the rows are `numbered`, their numbers are the last part of the keys.
    fn on_words(
        &self,
        numbered: bool,
        order: impl FnOnce(Integers, usize) -> Integers,
    ) -> Vec<Integers> {
        let plan = self.fields[0].plan();
        let rows = self.size(false).rows;
        let numbers = match numbered {
            true => Integers::row_numbers(plan, rows),
            false => Integers::constant(plan, 0, rows),
        };
        let mut fields = self.fields.to_vec();
        fields.insert(self.carried, numbers);
        let layout = Layout::of(&fields);
        let key_bits = Layout::of(&fields[self.carried..]).width();
        let mut fields = layout.unpack(&order(layout.pack(&fields), key_bits));
        fields.remove(self.carried);
        fields
    }

    fn network_cost(&self) -> f64 {
        self.capacity()
            .network_cost(self.size(self.is_stable), self.ranks.end)
    }

    fn quicksort_cost(&self) -> f64 {
        let size = self.size(true);
        match size.rows <= FEW_ROWS {
            true => f64::INFINITY,
            false => self.capacity().quicksort_cost(size, self.ranks.len()),
        }
    }

    fn size(&self, numbered: bool) -> SortSize {
        let rows = Integers::common_rows(&Vec::from_iter(self.fields));
        let number_bits = if numbered { levels(rows) } else { 0 };
        SortSize {
            rows,
            width: Layout::of(self.fields).width() + number_bits,
            key_bits: Layout::of(&self.fields[self.carried..]).width() + number_bits,
        }
    }

    fn capacity(&self) -> Capacity {
        self.fields[0].plan().capacity()
    }
}

impl Integers {
    /// The words of two lists, in rising order of their top `key_bits`. The words have one width.
    pub fn merge(falling: Self, rising: Self, key_bits: usize) -> Self {
        let rows = falling.rows() + rising.rows();
        reorder(&[falling, rising], Reorder::Merge { key_bits }, rows)
    }

    /// Integers that are not negative and have the same order as these, or if `descending` the opposite.
    pub(crate) fn to_key(&self, descending: bool) -> Self {
        let bits = self.bits(0, self.width());
        bits.xor(&self.filled(key_mask(self.bounds(), descending)))
    }

    /// Undoes [`to_key`](Self::to_key) for integers with these `bounds`.
    pub(crate) fn read_key(&self, bounds: &Bounds, descending: bool) -> Self {
        self.xor(&self.filled(key_mask(bounds, descending)))
            .widened(bounds)
    }

    fn shuffled(self) -> Self {
        let rows = self.rows();
        match rows < 2 || self.bounds().constant().is_some() {
            true => self,
            false => reorder(&[self], Reorder::Shuffle, rows),
        }
    }
}

/// The lists of these `lengths`, which lie end to end in `words` from row `start` on, as one list.
fn merge_lists(words: &Integers, start: usize, lengths: &[usize], key_bits: usize) -> Integers {
    if let [length] = lengths {
        return words.slice(start..start + length);
    }
    let (first_half, second_half) = lengths.split_at(lengths.len() / 2);
    let rows: usize = first_half.iter().sum();
    let first = merge_lists(words, start, first_half, key_bits);
    let second = merge_lists(words, start + rows, second_half, key_bits);
    let falling = first.gather(Pattern::default().steps(rows - 1, -1, rows));
    Integers::merge(falling, second, key_bits)
}

fn reorder(words: &[Integers], how: Reorder, rows: usize) -> Integers {
    let op = Op::Reorder(how, Integers::whole_nodes(words));
    let bounds = Bounds::of_width(words[0].width(), false);
    Integers::step(words[0].plan(), op, rows, bounds)
}

/// The bits to flip: the sign, so that negative numbers come first, and all bits for a falling order.
fn key_mask(bounds: &Bounds, descending: bool) -> num_bigint::BigInt {
    let width = bounds.width();
    let sign = -Bounds::of_width(width, bounds.is_signed()).low;
    match descending {
        true => sign ^ Bounds::of_width(width, false).high,
        false => sign,
    }
}
