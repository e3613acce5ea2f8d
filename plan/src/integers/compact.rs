//! Moving the rows that are kept to the front, in their order, without showing which they are.
//!
//! This is the network of Goodrich, *Data-Oblivious External-Memory Algorithms for the Compaction,
//! Selection, and Sorting of Outsourced Data* (2011). A row must move by the number of dropped rows
//! before it. Stage `j` moves it by 2ʲ if that number has bit `j` set, and no two rows ever collide.

use super::base::Integers;
use super::bounds::Bounds;
use super::fold::Term;
use super::records::Layout;
use super::scan::scan;

/// The `words` whose `flags` are set, and then zeros. A word is not negative.
fn compact_words(words: &Integers, flags: &Integers) -> Integers {
    let rows = words.rows();
    let count = Term::count(&flags.not());
    let dropped = scan(&[count], &flags.filled(0), &[Bounds::new(0, rows)]).remove(0);
    let distances = dropped.within(&Bounds::new(0, rows.saturating_sub(1)));
    let stages = distances.width();
    let width = words.width();
    let mut records = Integers::pack(&[&distances, words], vec![stages, width]).where_set(flags);
    for stage in 0..stages {
        let rest = records.bits(1, stages - stage - 1 + width);
        let moving = rest.where_set(&records.bits(0, 1));
        records = rest.xor(&moving).xor(&moving.following(1 << stage, 0));
    }
    records
}

/// The `fields` of the rows whose `flags` are set, and then of rows with all bits clear. There is at
/// least one field.
pub(crate) fn compact(fields: &[Integers], flags: &Integers) -> Vec<Integers> {
    if flags.is_always(1) {
        return fields.to_vec();
    }
    let layout = Layout::of(fields);
    layout.unpack(&compact_words(&layout.pack(fields), flags))
}
