//! Aggregates for each group of rows.

use super::aggregate::Aggregate;
use super::column::Column;
use super::keys::{SortKey, decode_one, encode_all};
use super::table::Table;
use super::types::Kind;
use crate::integers::{FEW_GROUPS, Integers, Layout, Sort, Term, fold_by_number, scan};

/// The most groups in a histogram.
const MAX_NUMBERED_GROUPS: usize = 1 << 24;

/// A row for each possible group, in the order of the keys.
struct Groups {
    /// The group's packed keys.
    keys: Integers,
    /// The fold of each term.
    folds: Vec<Integers>,
    /// The flags of the rows that stand for a group.
    exists: Integers,
}

impl Table {
    /// A row for each combination of the `keys` that occurs, in their rising order. Its columns are the
    /// keys, and then the `aggregates` over the group's rows. NULLs group together.
    ///
    /// The number of groups stays secret: the result has rows for as many as there could be, and the
    /// rest are dropped.
    ///
    /// # Panics
    /// If there are no keys.
    pub fn group<'a>(keys: impl IntoIterator<Item = &'a Column>, aggregates: &[Aggregate]) -> Self {
        let key_table = Self::new(keys);
        let kept = key_table.kept();
        let keys = Vec::from_iter(key_table.columns.iter().map(Column::ascending));
        let key_fields = encode_all(&keys, kept.rows());
        let layout = Layout::of(&key_fields);
        let packed_keys = layout.pack(&key_fields);
        let terms = terms_of(aggregates, &key_table[0], kept);

        let possible = u32::try_from(layout.width())
            .ok()
            .and_then(|bits| 1_usize.checked_shl(bits));
        let groups = match possible.filter(|possible| *possible <= FEW_GROUPS) {
            Some(possible) => by_number(&packed_keys, possible, terms, kept),
            None => by_sorting(packed_keys, &terms, kept),
        };
        let table = groups.into_table(&keys, &layout, aggregates);
        match possible.filter(|possible| *possible < table.rows()) {
            Some(possible) => table.head(possible),
            None => table,
        }
    }

    /// A row for each integer from 0 below `groups`, with the `aggregates` over the rows that have this
    /// integer in `numbers`. Other rows count in no group. There are at most 2²⁴ groups.
    ///
    /// The rows stream through, so memory does not grow with them up to 2²⁵ rows.
    ///
    /// # Panics
    /// If there are no aggregates.
    pub fn histogram(numbers: &Column, groups: usize, aggregates: &[Aggregate]) -> Self {
        let plan = numbers.plan();
        let is_whole = matches!(numbers.kind, Kind::Integer | Kind::Boolean);
        plan.demand(
            is_whole,
            "the groups of a histogram are numbered by integers",
        );
        let allowed = groups.clamp(1, MAX_NUMBERED_GROUPS);
        plan.demand(
            groups == allowed,
            "a histogram has from 1 to 16,777,216 groups",
        );
        assert!(!aggregates.is_empty(), "a histogram has an aggregate");
        let terms = terms_of(aggregates, numbers, &numbers.has_value());
        let mut folds = fold_by_number(&numbers.values, allowed, &terms).into_iter();
        Self::new(&Vec::from_iter(
            aggregates
                .iter()
                .map(|aggregate| aggregate.finish(&mut folds)),
        ))
    }
}

impl Groups {
    fn into_table(self, keys: &[SortKey], layout: &Layout, aggregates: &[Aggregate]) -> Table {
        let key_fields = layout.unpack(&self.keys);
        let key_column = |key: usize| {
            let [values, present] = decode_one(keys, key, &key_fields);
            Column {
                kind: keys[key].column.kind,
                values,
                present,
                kept: self.exists.clone(),
                is_single: false,
            }
        };
        let mut columns = Vec::from_iter((0..keys.len()).map(key_column));
        let mut folds = self.folds.into_iter();
        columns.extend(
            aggregates
                .iter()
                .map(|aggregate| aggregate.finish(&mut folds)),
        );
        Table::new(&columns)
    }
}

/// The terms of all the `aggregates`, over the rows of `key` whose `flags` are set.
fn terms_of(aggregates: &[Aggregate], key: &Column, flags: &Integers) -> Vec<Term> {
    let key = Column {
        is_single: false,
        ..key.clone()
    };
    for aggregate in aggregates {
        Column::check_rows(&[&key, &aggregate.column]);
    }
    let restricted = |term: Term| Term {
        values: term.values.repeated(flags.rows()),
        ..term.restricted(flags)
    };
    aggregates
        .iter()
        .flat_map(Aggregate::terms)
        .map(restricted)
        .collect()
}

/// Groups by `keys` that are all below the number of `possible` ones.
fn by_number(keys: &Integers, possible: usize, mut terms: Vec<Term>, kept: &Integers) -> Groups {
    terms.push(Term::any(kept));
    let mut folds = fold_by_number(keys, possible, &terms);
    Groups {
        keys: Integers::row_numbers(keys.plan(), possible),
        exists: folds.remove(terms.len() - 1),
        folds,
    }
}

/// Sorts by the `keys`, and scans each run of equal ones. The last row of a run then has the group's folds.
fn by_sorting(keys: Integers, terms: &[Term], kept: &Integers) -> Groups {
    let key_bits = keys.width();
    let mut fields = Vec::from_iter(terms.iter().map(Term::masked));
    fields.push(Integers::pack(&[&keys, &kept.not()], vec![key_bits, 1]));
    let mut sorted = Sort::new(&fields, 1).sorted();
    let keys = sorted.remove(terms.len());

    let starts = keys.changes();
    let limits = Vec::from_iter(terms.iter().map(|term| term.bounds_over(keys.rows())));
    let terms = Vec::from_iter(
        terms
            .iter()
            .zip(sorted)
            .map(|(term, values)| term.on(values)),
    );
    Groups {
        folds: scan(&terms, &starts, &limits),
        exists: starts.following(1, 1).and(&keys.bits(key_bits, 1).not()),
        keys: keys.bits(0, key_bits),
    }
}
