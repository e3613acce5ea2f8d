//! Running folds, by the prefix network of Brent and Kung: about 2N steps in 2·log₂ N stages.

use super::base::Integers;
use super::bounds::Bounds;
use super::fold::{Fold, Term};
use super::records::Records;
use crate::graph::Pattern;

/// Takes the fields of an earlier and a later run of rows to those of both. It must be associative.
type Combine<'a> = &'a dyn Fn(&[Integers], &[Integers]) -> Vec<Integers>;

/// For each row, the fold of each of the `terms` from the latest row whose flag in `starts` is set, or
/// else from the first row, up to and including this row. The caller knows that the fold over any
/// rows of one segment is within the term's place in `limits`.
pub(crate) fn scan(terms: &[Term], starts: &Integers, limits: &[Bounds]) -> Vec<Integers> {
    let values = terms.iter().map(Term::masked).collect();
    segmented(values, starts, &|place, earlier, later, restarts| {
        let folded = match terms[place].fold {
            // The earlier sum is the narrower operand to mask.
            Fold::Sum => earlier.where_set(&restarts.not()).plus(later),
            fold => restarts.select(later, &fold.apply(&[earlier, later])),
        };
        folded.within(&limits[place])
    })
}

/// For each row, the `fields` of the latest row whose flag in `starts` is set, or else of the first row.
pub(crate) fn spread_heads(fields: Vec<Integers>, starts: &Integers) -> Vec<Integers> {
    segmented(fields, starts, &|_, earlier, later, restarts| {
        restarts.select(later, earlier)
    })
}

/// A scan in which `step` takes a field's place, its earlier and later values, and the flags that say
/// whether a segment starts in the later run.
fn segmented(
    mut fields: Vec<Integers>,
    starts: &Integers,
    step: &dyn Fn(usize, &Integers, &Integers, &Integers) -> Integers,
) -> Vec<Integers> {
    let count = fields.len();
    fields.push(starts.clone());
    let mut scanned = prefixes(fields, &|earlier, later| {
        let restarts = &later[count];
        let values = (0..count).map(|place| step(place, &earlier[place], &later[place], restarts));
        values.chain([earlier[count].or(restarts)]).collect()
    });
    scanned.truncate(count);
    scanned
}

/// Combines neighbours and scans those, which gives the results for the odd rows. Each even row then
/// adds itself to the row before it.
fn prefixes(fields: Vec<Integers>, combine: Combine<'_>) -> Vec<Integers> {
    let rows = fields[0].rows();
    if rows < 2 {
        return fields;
    }
    let records = Records::new(&[&fields]);
    let every_second =
        |start: usize, count: usize| records.gather(Pattern::default().steps(start, 2, count));
    let pairs = rows / 2;
    let odd = prefixes(
        combine(&every_second(0, pairs), &every_second(1, pairs)),
        combine,
    );

    let later_evens = (rows - 1) / 2;
    let before = Records::new(&[&odd]).gather(Pattern::range(0..later_evens));
    let even = combine(&before, &every_second(2, later_evens));
    let in_order = Pattern::range(0..1).alternating(1, 1 + pairs, rows - 1);
    Records::new(&[&every_second(0, 1), &odd, &even]).gather(in_order)
}
