//! Folding rows into a public number of groups, where each row has the secret number of its group.

use super::base::Integers;
use super::bounds::Bounds;
use super::compact::compact;
use super::fold::Term;
use super::order::Sort;
use super::records::{Layout, Records};
use super::reduce::reduce;
use super::scan::scan;
use crate::graph::Pattern;

/// Up to this many groups, a flag for each group costs fewer gates than sorting does.
pub(crate) const FEW_GROUPS: usize = 128;
/// Rows are sorted in blocks, each together with the totals so far. This many rows make a block.
const BLOCK: usize = 1 << 17;
/// Blocks grow so that there are no more than this many, since each adds steps to the plan.
const MAX_BLOCKS: usize = 256;

/// The fold of each of the `terms`, in a row for each number below `groups`. A row with any other of
/// the `numbers` counts in no group. There is at least one group and one term.
pub fn fold_by_number(numbers: &Integers, groups: usize, terms: &[Term]) -> Vec<Integers> {
    match groups <= FEW_GROUPS {
        true => by_flags(numbers, groups, terms),
        false => {
            let block = BLOCK.max(groups).max(numbers.rows().div_ceil(MAX_BLOCKS));
            fold_by_sorting(numbers, groups, terms, block)
        }
    }
}

/// Folds a copy of the terms for each group, over the rows of that group.
fn by_flags(numbers: &Integers, groups: usize, terms: &[Term]) -> Vec<Integers> {
    let flags = numbers
        .one_hot(groups, &numbers.filled(1))
        .split(&vec![1; groups]);
    let in_group = |flags| terms.iter().map(move |term| term.restricted(flags));
    let totals = reduce(&Vec::from_iter(flags.iter().flat_map(in_group)));
    Records::new(&Vec::from_iter(totals.chunks(terms.len()))).concatenated()
}

/// As [`fold_by_number`], by sorting `block` rows at a time.
///
/// A row has a value for each term, a flag that is set if it is a total, and its group's number. So sorting
/// puts each total last in its group, where a scan leaves the group's new total.
pub fn fold_by_sorting(
    numbers: &Integers,
    groups: usize,
    terms: &[Term],
    block: usize,
) -> Vec<Integers> {
    let rows = numbers.rows();
    let known = Bounds::new(0, groups - 1);
    let is_known = numbers.is_within(&known);
    let mut fields = Vec::from_iter(terms.iter().map(|term| term.restricted(&is_known).masked()));
    fields.extend([
        numbers.filled(0),
        numbers.where_set(&is_known).within(&known),
    ]);

    // The rows are packed once, with room for the totals of all blocks but the last.
    let carried_rows = (rows.saturating_sub(1) / block * block).max(1);
    let mut layout = Vec::from_iter(terms.iter().map(|term| term.bounds_over(carried_rows)));
    layout.extend([Bounds::flag(), known]);
    let records = Records::in_layout(Layout { fields: layout }, &[&fields]);

    let group_numbers = Integers::row_numbers(numbers.plan(), groups);
    let limits = Vec::from_iter(terms.iter().map(|term| term.bounds_over(rows)));
    let mut totals = Vec::from_iter(terms.iter().map(|term| term.neutral(groups)));
    for start in (0..rows).step_by(block) {
        totals.extend([group_numbers.filled(1), group_numbers.clone()]);
        let pattern = Pattern::range(start..rows.min(start + block)).steps(rows, 1, groups);
        let sorted = Sort::new(&records.followed_by(&totals).gather(pattern), 2).sorted();
        let is_total = &sorted[terms.len()];
        let terms = Vec::from_iter(
            terms
                .iter()
                .zip(&sorted)
                .map(|(term, values)| term.on(values.clone())),
        );
        let scanned = scan(&terms, &is_total.previous(1), &limits);
        totals = Records::new(&[&compact(&scanned, is_total)]).gather(Pattern::range(0..groups));
    }
    totals
}
