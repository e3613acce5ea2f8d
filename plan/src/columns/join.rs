//! Joining two tables: put them end to end, sort by key, and copy each right row down to the left rows
//! that follow it. This is the join of Baum and others, *ORQ* (arXiv 2509.10793).

use super::column::Column;
use super::table::Table;
use crate::graph::Expectation;
use crate::integers::{Integers, Layout, Records, Sort, Term, reduce, spread_heads};

/// Which rows a [join](Table::join) gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Join {
    /// The left rows that have a match, with the columns of both tables.
    Inner,
    /// All left rows, with the columns of both tables. The right ones are NULL where there is no match.
    Left,
    /// The left rows that have a match, with their own columns.
    Semi,
    /// The left rows that have no match, with their own columns.
    Anti,
}

/// The rows of both tables, sorted by key. Among equal keys the right table's rows come first.
struct Sorted {
    /// The packed fields of each row, whichever table it is from.
    payloads: Integers,
    is_right: Integers,
    /// The flags of the rows that have another key than the row before, or that can match nothing.
    starts: Integers,
}

impl Table {
    /// Joins each row of this table to the row of `right` that has the same keys. Each of the `keys` is a
    /// column with this table's rows, and one with those of `right`. A NULL key matches nothing.
    ///
    /// The result has as many rows as this table, so nothing shows how many match. **Its rows come in the
    /// order of their keys**, so before you reveal them without those keys, shuffle them or sort them by every column
    /// that you reveal.
    ///
    /// For [`Join::Inner`] and [`Join::Left`], no two rows of `right` may have the same keys. If two do, the
    /// run stops before anything is revealed, and all parties learn why. The next run checks that even if the
    /// result is not used.
    pub fn join(&self, right: &Self, keys: &[(&Column, &Column)], how: Join) -> Self {
        self.plan().demand(!keys.is_empty(), "a join has a key");
        let takes_columns = matches!(how, Join::Inner | Join::Left);
        let left_fields = self.fields();
        let right_fields = match takes_columns {
            true => right.fields(),
            false => vec![right.kept().filled(1)],
        };
        let left_layout = Layout::of(&left_fields);
        let right_layout = Layout::of(&right_fields);
        let payloads = [
            right_layout.pack(&right_fields),
            left_layout.pack(&left_fields),
        ];
        let sorted = Sorted::new(payloads, key_fields(self, right, keys));
        if takes_columns {
            let repeats = sorted.is_right.and(&sorted.starts.not());
            let rule = Expectation::Rule("the right table of a join has each key once");
            reduce(&[Term::any(&repeats)])[0].stop_if_set(rule);
        }

        let mut heads = right_layout.unpack(&sorted.payloads);
        heads.push(sorted.is_right.clone());
        let mut heads = spread_heads(heads, &sorted.starts);
        let has_match = heads.remove(right_fields.len());
        let mut columns = self
            .with_fields(left_layout.unpack(&sorted.payloads))
            .columns;
        let is_left = sorted.is_right.not();
        let kept = is_left.and(&columns[0].kept).and(&match how {
            Join::Inner | Join::Semi => has_match.clone(),
            Join::Left => has_match.filled(1),
            Join::Anti => has_match.not(),
        });
        if takes_columns {
            let matched = right.with_fields(heads).columns.into_iter();
            columns.extend(matched.map(|column| match how {
                Join::Left => column.present_only_where(&has_match),
                _ => column,
            }));
        }
        columns
            .iter_mut()
            .for_each(|column| column.kept = kept.clone());
        Self::new(&columns).head(self.rows())
    }
}

impl Sorted {
    /// The `payloads` and the `keys` are those of the right table, and then those of the left. The last field
    /// of the keys is set in the rows that can match nothing.
    fn new(payloads: [Integers; 2], keys: [Vec<Integers>; 2]) -> Self {
        let [right, left] = [0, 1].map(|side| {
            let own = [payloads[side].clone(), payloads[side].filled(1 - side)];
            [&own[..], &keys[side]].concat()
        });
        let mut fields = Records::new(&[&right, &left]).concatenated();
        let keys = fields.split_off(2);
        let is_unmatchable = &keys[keys.len() - 1];

        // Rows that can match nothing all get one key, so that they too keep their order.
        let layout = Layout::of(&keys[..keys.len() - 1]);
        let values = layout.pack(&keys[..keys.len() - 1]);
        let values = values
            .bits(0, values.width())
            .where_set(&is_unmatchable.not());
        fields.extend([values, is_unmatchable.clone()]);
        let sorted = Sort::new(&fields, 2).stable().sorted();
        Self {
            payloads: sorted[0].clone(),
            is_right: sorted[1].clone(),
            starts: sorted[2].changes().or(&sorted[3]),
        }
    }
}

/// For the `right` table and then the `left`: fields that rise with the `keys`, of which the last decides
/// first, and then the flags of the rows that can match nothing.
fn key_fields(left: &Table, right: &Table, keys: &[(&Column, &Column)]) -> [Vec<Integers>; 2] {
    let mut can_match = [right.kept().clone(), left.kept().clone()];
    let mut fields = [Vec::new(), Vec::new()];
    for (left_key, right_key) in keys.iter().rev() {
        let rule = "a key has as many rows as its table";
        left.plan().demand(
            left_key.rows() == left.rows() && right_key.rows() == right.rows(),
            rule,
        );
        let values = right_key.comparable(left_key).unwrap_or_else(|| {
            let stand_in = Column::refuse("a join", &[left_key, right_key]).values;
            [stand_in.clone(), stand_in]
        });
        let bounds = values[0].bounds().union(values[1].bounds());
        for (side, key) in [right_key, left_key].into_iter().enumerate() {
            fields[side].push(values[side].widened(&bounds).to_key(false));
            can_match[side] = can_match[side].and(&key.has_value());
        }
    }
    for (fields, can_match) in fields.iter_mut().zip(can_match) {
        if fields.is_empty() {
            fields.push(can_match.filled(0));
        }
        fields.push(can_match.not());
    }
    fields
}
