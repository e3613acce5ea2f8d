//! Columns whose rows move together.

use std::ops::Index;
use std::sync::Arc;

use chor_circuits::Circuit;

use super::column::Column;
use super::types::Kind;
use crate::Error;
use crate::graph::{Pattern, Plan, RowCircuit};
use crate::integers::{Bounds, Integers, Records, compact, shuffle};

/// Columns that have the same rows, and the same of them dropped. `table[i]` is column `i`.
#[derive(Clone, Debug)]
#[must_use]
pub struct Table {
    /// There is at least one.
    pub(super) columns: Vec<Column>,
    /// Whether all dropped rows are known to come last.
    pub(super) is_compact: bool,
}

impl Table {
    /// The `columns` side by side. A row that is dropped in any of them is dropped in all.
    ///
    /// # Panics
    /// If there are no columns.
    pub fn new<'a>(columns: impl IntoIterator<Item = &'a Column>) -> Self {
        let columns = Vec::from_iter(columns);
        let (first, others) = columns.split_first().expect("a table has a column");
        let kept = others
            .iter()
            .fold(first.kept.clone(), |kept, column| kept.and(&column.kept));
        let is_single = Column::check_rows(&columns);
        let aligned = |column: &&Column| Column {
            kind: column.kind,
            values: column.values.repeated(kept.rows()),
            present: column.present.repeated(kept.rows()),
            is_single,
            kept: kept.clone(),
        };
        Self {
            columns: columns.iter().map(aligned).collect(),
            is_compact: kept.is_always(1),
        }
    }

    /// The columns, in order.
    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    /// The number of rows, dropped ones included.
    pub fn rows(&self) -> usize {
        self.columns[0].rows()
    }

    /// The same table, with the rows dropped where the boolean `condition` is false or NULL.
    pub fn filter(&self, condition: &Column) -> Self {
        let mut table = Self::new(self.columns.iter().chain([&condition.as_filter()]));
        table.columns.pop();
        table
    }

    /// The rows at these public `indices`, dropped or not.
    pub fn gather(&self, indices: impl IntoIterator<Item = usize>) -> Self {
        let rows = self.rows();
        let exists = |&index: &usize| {
            if index >= rows {
                self.plan().fail(Error::NoSuchRow { index, rows });
            }
            index < rows
        };
        let pattern = Pattern::list(indices.into_iter().filter(exists));
        self.with_fields(Records::new(&[&self.fields()]).gather(pattern))
    }

    /// The first rows that are not dropped, up to `rows` rows.
    pub fn head(&self, rows: usize) -> Self {
        let first = Pattern::range(0..rows.min(self.rows()));
        let fields = Records::new(&[&self.compacted().fields()]).gather(first);
        self.with_fields(fields).known_to_be_compact()
    }

    /// The rows of this table, and then those of the `other`, whose columns are of like kinds.
    pub fn concat(&self, other: &Self) -> Self {
        Self::concat_all(&[self.clone(), other.clone()])
    }

    /// The rows in a uniform order that nobody learns.
    ///
    /// The engine shuffles them if it can. Otherwise one more server than may collude each routes a permutation of its
    /// own through a network, at about log₂ N AND gates for every bit of the table.
    pub fn shuffle(&self) -> Self {
        self.with_fields(shuffle(&self.fields()))
    }

    /// The outputs of `circuit` on each row, as integers. The columns are its inputs, and each must fit its
    /// input's width. Where any of them is NULL, so are the outputs.
    ///
    /// A negative number goes in as two's complement, and any other kind as the integer that stands for it. An
    /// output is signed only if the circuit [says so](Circuit::output_is_signed).
    ///
    /// A circuit is on its own inside: its arithmetic wraps as it was built to.
    pub fn apply(&self, circuit: &Circuit) -> Self {
        let widths = circuit.input_widths();
        let rule = "a circuit has an input for each column";
        self.plan().demand(widths.len() == self.columns.len(), rule);
        for (input, (column, &width)) in self.columns.iter().zip(widths).enumerate() {
            let least = Bounds::exactly(-i32::from(circuit.input_is_signed(input)));
            let needed = column.values.bounds().union(&least).width();
            if needed > width {
                self.plan().fail(Error::PortTooNarrow {
                    input,
                    width,
                    needed,
                });
            }
        }
        let inputs = Vec::from_iter(self.columns.iter().map(|column| &column.values));
        let outputs = Integers::call(&RowCircuit::new(Arc::new(circuit.clone())), &inputs);
        let flags = Column::derived(
            Kind::Integer,
            inputs[0].filled(0),
            &Vec::from_iter(&self.columns),
        );
        let column = |(number, bits): (usize, &Integers)| Column {
            values: bits.field(
                0,
                Bounds::of_width(bits.width(), circuit.output_is_signed(number)),
            ),
            ..flags.clone()
        };
        Self {
            columns: outputs.iter().enumerate().map(column).collect(),
            is_compact: self.is_compact,
        }
    }

    /// The rows of one of the `tables` or more, end to end.
    pub(super) fn concat_all(tables: &[Self]) -> Self {
        let mut tables = tables.to_vec();
        let count = tables.first().expect("there is a table").columns.len();
        let rule = "tables that lie end to end have the same number of columns";
        for table in &mut tables {
            table.plan().demand(table.columns.len() == count, rule);
            table.columns.resize(count, table.columns[0].clone());
        }
        for place in 0..count {
            let mut kind = tables[0][place].kind;
            for table in &tables {
                let refuse =
                    || Column::refuse("one column", &[&tables[0][place], &table[place]]).kind;
                kind = kind.common(table[place].kind).unwrap_or_else(refuse);
            }
            for column in tables.iter_mut().map(|table| &mut table.columns[place]) {
                column.values = column.values_as(kind);
                column.kind = kind;
            }
        }
        let fields = Vec::from_iter(tables.iter().map(Self::fields));
        let lists = Vec::from_iter(fields.iter().map(Vec::as_slice));
        tables[0].with_fields(Records::new(&lists).concatenated())
    }

    pub(super) fn plan(&self) -> &Plan {
        self.columns[0].plan()
    }

    /// The flags of the rows that are not dropped.
    pub(super) fn kept(&self) -> &Integers {
        &self.columns[0].kept
    }

    /// The same rows in the same order, with the dropped ones last.
    pub(super) fn compacted(&self) -> Self {
        match self.is_compact {
            true => self.clone(),
            false => self
                .with_fields(compact(&self.fields(), self.kept()))
                .known_to_be_compact(),
        }
    }

    pub(super) fn known_to_be_compact(self) -> Self {
        Self {
            is_compact: true,
            ..self
        }
    }

    /// All that a row consists of: each column's values and their flags, and then the flags of the kept rows.
    pub(super) fn fields(&self) -> Vec<Integers> {
        let of_column = |column: &Column| [column.values.clone(), column.present.clone()];
        let fields = self.columns.iter().flat_map(of_column);
        fields.chain([self.kept().clone()]).collect()
    }

    /// A table with columns of these kinds, and other [`fields`](Self::fields).
    pub(super) fn with_fields(&self, fields: Vec<Integers>) -> Self {
        let kept = &fields[2 * self.columns.len()];
        let column = |(column, pair): (&Column, &[Integers])| Column {
            kind: column.kind,
            values: pair[0].clone(),
            present: pair[1].clone(),
            is_single: false,
            kept: kept.clone(),
        };
        Self {
            columns: self
                .columns
                .iter()
                .zip(fields.chunks(2))
                .map(column)
                .collect(),
            is_compact: kept.is_always(1),
        }
    }
}

impl Index<usize> for Table {
    type Output = Column;

    fn index(&self, column: usize) -> &Column {
        &self.columns[column]
    }
}

/// The operations of a [`Table`] of one column.
impl Column {
    /// See [`Table::gather`].
    pub fn gather(&self, indices: impl IntoIterator<Item = usize>) -> Self {
        Table::new([self]).gather(indices)[0].clone()
    }

    /// See [`Table::concat`].
    pub fn concat(&self, other: &Self) -> Self {
        Table::new([self]).concat(&Table::new([other]))[0].clone()
    }

    /// See [`Table::shuffle`].
    pub fn shuffle(&self) -> Self {
        Table::new([self]).shuffle()[0].clone()
    }
}
