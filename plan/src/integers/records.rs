//! Several integers side by side in one word, so that they move together.

use super::base::Integers;
use super::bounds::Bounds;
use crate::graph::Pattern;

/// Where each field lies in a word, from the lowest bit up. A constant field takes no bits.
#[derive(Clone)]
pub(crate) struct Layout {
    pub(crate) fields: Vec<Bounds>,
}

/// Lists of rows with the same fields, which lie end to end.
pub struct Records {
    layout: Layout,
    /// The packed rows of each list.
    words: Vec<Integers>,
}

impl Layout {
    pub(crate) fn of(fields: &[Integers]) -> Self {
        let fields = fields.iter().map(|field| field.bounds().clone()).collect();
        Self { fields }
    }

    /// The offset of each field, and its bounds.
    pub(crate) fn places(&self) -> impl Iterator<Item = (usize, &Bounds)> {
        let mut end = 0;
        self.fields.iter().map(move |bounds| {
            let offset = end;
            end += stored_width(bounds);
            (offset, bounds)
        })
    }

    /// The bits of all fields. A word has one bit even if this is zero.
    pub(crate) fn width(&self) -> usize {
        self.fields.iter().map(stored_width).sum()
    }

    /// The `fields`, of which there is at least one, in a word.
    pub(crate) fn pack(&self, fields: &[Integers]) -> Integers {
        let rows = Integers::common_rows(&Vec::from_iter(fields));
        let widths = self.fields.iter().map(stored_width);
        let stored = fields.iter().zip(widths).filter(|(_, width)| *width > 0);
        let (stored, widths): (Vec<_>, Vec<_>) = stored.unzip();
        match stored.is_empty() {
            true => Integers::constant(fields[0].plan(), 0, rows),
            false => Integers::pack(&stored, widths).repeated(rows),
        }
    }

    pub(crate) fn unpack(&self, word: &Integers) -> Vec<Integers> {
        let field = |(offset, bounds): (usize, &Bounds)| word.field(offset, bounds.clone());
        self.places().map(field).collect()
    }
}

impl Records {
    /// There is at least one of the `lists`, and each has the same number of fields, which is not zero.
    pub fn new(lists: &[&[Integers]]) -> Self {
        let mut layout = Layout::of(lists[0]);
        for list in &lists[1..] {
            for (bounds, field) in layout.fields.iter_mut().zip(*list) {
                *bounds = bounds.union(field.bounds());
            }
        }
        Self::in_layout(layout, lists)
    }

    /// As [`new`](Self::new), where the caller knows that the `layout` holds every field of the `lists`.
    pub(super) fn in_layout(layout: Layout, lists: &[&[Integers]]) -> Self {
        let words = lists.iter().map(|list| layout.pack(list).whole()).collect();
        Self { layout, words }
    }

    /// These lists and one more, which the caller knows to fit their layout.
    pub(super) fn followed_by(&self, list: &[Integers]) -> Self {
        let mut longer = Self::in_layout(self.layout.clone(), &[list]);
        longer.words.splice(..0, self.words.iter().cloned());
        longer
    }

    /// The fields of the rows at the indices of `pattern`.
    pub fn gather(&self, pattern: Pattern) -> Vec<Integers> {
        self.layout
            .unpack(&Integers::gather_words(&self.words, pattern))
    }

    /// The fields of all rows.
    pub fn concatenated(&self) -> Vec<Integers> {
        let rows = self.words.iter().map(Integers::rows).sum();
        self.gather(Pattern::range(0..rows))
    }
}

fn stored_width(bounds: &Bounds) -> usize {
    match bounds.constant() {
        Some(_) => 0,
        None => bounds.width(),
    }
}
