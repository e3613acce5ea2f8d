//! Folding rows into one, by a tree of row-wise steps.
//!
//! Each level cuts the rows into a few *ways*, and folds those side by side. The ways take turns in
//! blocks, so a level can work as its rows arrive, and memory grows with the logarithm of their number.
//! A sum costs about one AND gate for each bit of a row.

use super::base::Integers;
use super::fold::Term;
use super::records::{Layout, Records};
use crate::graph::Pattern;

/// The ways take turns after blocks of about this many bits. Each level holds a few blocks at a time.
const BLOCK_BITS: usize = 1 << 17;
/// The fewest and the most rows in a block.
const BLOCK_ROWS: [usize; 2] = [16, 1024];
/// Up to this many rows, a level has many ways, since rounds then cost more than gates.
const FEW_ROWS: usize = 1024;
/// How many bits one level may fold for each row of its result.
const LEVEL_BITS: usize = 1 << 12;

/// The fold of each of the `terms` over all rows, in one row. There is at least one term.
pub fn reduce(terms: &[Term]) -> Vec<Integers> {
    let rows = terms[0].values.rows();
    let known = Vec::from_iter(terms.iter().map(|term| term.known_result(rows)));
    let is_secret = |(_, known): &(&Term, &Option<Integers>)| known.is_none();
    let secret = Vec::from_iter(
        terms
            .iter()
            .zip(&known)
            .filter(is_secret)
            .map(|(term, _)| term.clone()),
    );
    let mut folds = match secret.is_empty() {
        true => Vec::new().into_iter(),
        false => reduce_segments(&secret, &[rows]).into_iter(),
    };
    known
        .into_iter()
        .filter_map(|known| known.or_else(|| folds.next()))
        .collect()
}

/// As [`reduce`], with a row for each segment of consecutive rows. The `lengths` add up to all rows.
pub fn reduce_segments(terms: &[Term], lengths: &[usize]) -> Vec<Integers> {
    let neutral = Vec::from_iter(terms.iter().map(|term| term.neutral(1)));
    let longest = lengths.iter().copied().max().unwrap_or(0);
    let mut fields = Vec::from_iter(terms.iter().map(Term::masked));
    let mut lengths = lengths.to_vec();
    let mut folded_rows: usize = 1;
    while lengths.iter().any(|&length| length != 1) {
        let width = Layout::of(&fields).width().max(1);
        let ways = choose_ways(&lengths, width);
        let block = 1
            << (BLOCK_BITS / width)
                .clamp(BLOCK_ROWS[0], BLOCK_ROWS[1])
                .ilog2();
        let records = Records::new(&[&fields, &neutral]);
        let parts = Vec::from_iter(
            (0..ways).map(|way| records.gather(pattern(&lengths, block, ways, way))),
        );
        folded_rows = folded_rows.saturating_mul(ways).min(longest);
        for (place, (field, term)) in fields.iter_mut().zip(terms).enumerate() {
            let parts = Vec::from_iter(parts.iter().map(|part| &part[place]));
            *field = term
                .fold
                .apply(&parts)
                .within(&term.bounds_over(folded_rows));
        }
        for length in &mut lengths {
            *length = length.div_ceil(ways).max(1);
        }
    }
    fields
}

fn choose_ways(lengths: &[usize], width: usize) -> usize {
    let rows: usize = lengths.iter().sum();
    let wished = if rows <= FEW_ROWS { 16 } else { 4 };
    let fitting = (LEVEL_BITS / width).max(2);
    let longest = lengths.iter().copied().fold(1, usize::max);
    wished.min(fitting).min(longest)
}

/// The rows of one `way` in each segment. Where a way runs short, it has the neutral row, which lies after
/// all the others.
fn pattern(lengths: &[usize], block: usize, ways: usize, way: usize) -> Pattern {
    let neutral_row: usize = lengths.iter().sum();
    let mut pattern = Pattern::default();
    let mut start = 0;
    for &length in lengths {
        let rest = length % (ways * block);
        let in_blocks = length - rest;
        pattern = pattern.blocks(start + way * block, block, ways * block, in_blocks / ways);

        let share = rest.div_ceil(ways).max(usize::from(length == 0));
        let real = share.min(rest.saturating_sub(way * share));
        pattern = pattern.steps(start + in_blocks + way * share, 1, real);
        pattern = pattern.steps(neutral_row, 0, share - real);
        start += length;
    }
    pattern
}
