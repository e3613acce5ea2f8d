//! Sorting, and what is read off sorted rows.

use super::column::{Column, Operand};
use super::keys::{SortKey, decode_one, encode_all};
use super::table::Table;
use super::types::Kind;
use crate::integers::{Integers, Sort, middle_keys};

impl Table {
    /// The rows in the order of the first of the `keys`, then of the second, and so on. Rows that tie keep
    /// their order, and dropped rows come last. A row that a key has dropped is dropped.
    ///
    /// Once they are revealed, ties show that earlier order, such as whose rows they are. To hide it, shuffle
    /// first, or sort by every column that you reveal.
    ///
    /// The planner takes a fixed network, or else a shuffle and a quicksort that opens its comparisons. Those are the
    /// comparisons of a uniform order whatever the data. The sizes of its messages depend on the shuffle, and on nothing secret besides.
    pub fn sort(&self, keys: &[SortKey]) -> Self {
        self.ordered(keys, |sort| sort.sorted())
    }

    /// The first `rows` rows of [`sort`](Self::sort), without the cost of sorting the others.
    pub fn top(&self, rows: usize, keys: &[SortKey]) -> Self {
        self.ordered(keys, |sort| sort.first(rows).sorted())
    }

    /// The rows of all the `lists`, in the order that [`sort`](Self::sort) would give them end to end. Each list must be
    /// in that order already, as when its owner has sorted it. `keys` makes the keys from a table of all the rows.
    ///
    /// If a list is not in order, the run stops before anything is revealed, and all parties learn why. The next run
    /// checks that even if the result is not used.
    ///
    /// # Panics
    /// If there are no lists.
    pub fn merge(lists: &[Self], keys: impl FnOnce(&Self) -> Vec<SortKey>) -> Self {
        let all = Self::concat_all(&Vec::from_iter(lists.iter().map(Self::compacted)));
        let lengths = Vec::from_iter(lists.iter().map(Self::rows));
        all.ordered(&keys(&all), |sort| sort.merged(&lengths))
    }

    /// The table that `order` makes of a stable sort by the `keys`.
    fn ordered(&self, keys: &[SortKey], order: impl FnOnce(Sort<'_>) -> Vec<Integers>) -> Self {
        let all_columns = self
            .columns
            .iter()
            .chain(keys.iter().map(|key| &key.column));
        let mut table = Self::new(all_columns);
        table.columns.truncate(self.columns.len());
        let rows = table.rows();

        // A column that is a key is read back from the key, and so moves only once.
        let key_of = |column: &Column| keys.iter().position(|key| key.is_of(column));
        let others = table
            .columns
            .iter()
            .filter(|column| key_of(column).is_none());
        let mut fields = Vec::from_iter(
            others.flat_map(|column| [column.values.clone(), column.present.clone()]),
        );
        let carried = fields.len();
        let is_kept = table.kept();
        // All dropped rows get one key, so that they are in order among themselves.
        fields.extend(
            encode_all(keys, rows)
                .iter()
                .map(|field| field.where_set(is_kept)),
        );
        fields.push(is_kept.not());
        let sorted = order(Sort::new(&fields, fields.len() - carried).stable());

        let mut carried_pairs = sorted[..carried].chunks(2);
        let mut fields = Vec::new();
        for column in &table.columns {
            match key_of(column) {
                Some(key) => fields.extend(decode_one(keys, key, &sorted[carried..])),
                None => fields.extend_from_slice(carried_pairs.next().unwrap_or_default()),
            }
        }
        fields.push(sorted[sorted.len() - 1].not());
        table.with_fields(fields).known_to_be_compact()
    }
}

impl Column {
    /// The values in rising order, then the NULLs, and then the dropped rows. See [`Table::sort`].
    pub fn sort(&self) -> Self {
        Table::new([self]).sort(&[self.ascending()])[0].clone()
    }

    /// The value in the row with this number, from 0, as a single value. The `index` is a single integer,
    /// and may be secret. The value is NULL if there is no such row, or it is dropped.
    pub fn at(&self, index: impl Operand) -> Self {
        let index = index.into_column(self);
        let is_one_integer = index.is_single && index.kind == Kind::Integer;
        self.plan()
            .demand(is_one_integer, "an index is a single integer");
        let known = index
            .values
            .bounds()
            .constant()
            .filter(|_| index.has_value().is_always(1));
        match known.and_then(|row| usize::try_from(row).ok()) {
            Some(row) if row < self.rows() => self.gather([row]).max(),
            _ => self
                .filter(&self.plan().row_numbers(self.rows()).eq(index))
                .max(),
        }
    }

    /// The median of numbers, as a single value. It leaves out NULLs and dropped rows, and is NULL if
    /// nothing is left. Between two middle values it is their exact mean, so it has one more place.
    pub fn median(&self) -> Self {
        let kind = match self.kind {
            Kind::Boolean | Kind::Integer => Kind::Decimal(1),
            Kind::Decimal(places) => Kind::Decimal(places.saturating_add(1)),
            Kind::Fixed(bits) => Kind::Fixed(bits.saturating_add(1)),
            Kind::Date | Kind::Text(_) => return Self::refuse("a median", &[self]),
        };
        let [lower, upper] = self.middle_values();
        let both = lower + upper;
        let halves = both
            .values
            .rescaled(&kind.denominator(), &(both.kind.denominator() * 2));
        Self::derived(kind, halves, &[&both])
    }

    /// The two values in the middle of the sorted ones, as single values. For an odd count they are the same.
    fn middle_values(&self) -> [Self; 2] {
        let count = self.count().values;
        let keys = middle_keys(&self.values.to_key(false), &self.has_value(), &count);
        keys.map(|key| {
            let values = key.read_key(self.values.bounds(), false);
            let any = count.filled(0).less(&count);
            Self::complete(self.kind, values)
                .single()
                .present_only_where(&any)
        })
    }
}
