//! The keys in the middle, without a full sort.

use super::base::Integers;
use super::bounds::Bounds;
use super::fold::Term;
use super::order::Sort;
use super::reduce::reduce;
use super::scan::scan;
use crate::graph::SortSize;

/// The two keys in the middle of those whose `flags` are set, of which there are `count`. For an odd count they are
/// the same, and for none they mean nothing. The keys are not negative.
pub(crate) fn middle_keys(keys: &Integers, flags: &Integers, count: &Integers) -> [Integers; 2] {
    let rows = keys.rows();
    let ranking = SortSize {
        rows,
        width: keys.width(),
        key_bits: keys.width(),
    };
    // A sort that stops early shows which ranks it looks for, so those must not depend on the count.
    let fields = [keys.where_set(flags), places(flags)];
    let sort = Sort::new(&fields, 2).only((rows / 2).saturating_sub(1)..rows / 2 + 1);
    if rows < 2 || keys.plan().capacity().ranking_cost(ranking) < sort.cost() {
        let ranks = [count.minus(&count.filled(1)), count.clone()];
        return ranks.map(|twice| key_at(keys, flags, &twice.shifted_down(1)));
    }
    let middle = sort.sorted().remove(0);
    let [lower, upper] = [0, 1].map(|row| middle.slice(row..row + 1));
    let only = if rows % 2 == 1 { &upper } else { &lower };
    let is_odd = count.bits(0, 1);
    [is_odd.select(only, &lower), is_odd.select(only, &upper)]
}

/// 1 where the `flags` are set. The other rows get 2 and 0 in turn, so that sorting by this leaves the flagged ones in the middle.
fn places(flags: &Integers) -> Integers {
    if flags.is_always(1) {
        return flags.clone();
    }
    let others = Term::count(&flags.not());
    let so_far = scan(&[others], &flags.filled(0), &[Bounds::new(0, flags.rows())]).remove(0);
    let is_last = so_far.bits(0, 1).and(&flags.not());
    Integers::pack(&[flags, &is_last], vec![1, 1])
}

/// The key that has `rank` of the others before it, among the `keys` whose `flags` are set. The rank is one row.
///
/// It finds the key bit by bit from the top. That moves no row, opens nothing, and takes about three AND gates for each
/// bit of each key.
fn key_at(keys: &Integers, flags: &Integers, rank: &Integers) -> Integers {
    let ranks = Bounds::new(0, keys.rows());
    let mut rank = rank.within(&ranks);
    // The candidates are the keys that start with the bits found so far, and the rank counts among them.
    let mut candidates = flags.clone();
    let mut found = Vec::new();
    for place in (0..keys.width()).rev() {
        let lows = candidates.and(&keys.bits(place, 1).not());
        let count = reduce(&[Term::count(&lows)]).remove(0);
        let is_high = rank.less(&count).not();
        rank = rank.minus(&count.where_set(&is_high)).within(&ranks);
        candidates = lows.xor(&candidates.and(&is_high));
        found.push(is_high);
    }
    Integers::pack(&Vec::from_iter(found.iter().rev()), vec![1; found.len()])
}
