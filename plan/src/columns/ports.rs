//! Where rows enter a plan, and where they leave it.

use std::fmt;

use super::column::Column;
use super::datum::Datum;
use super::encode::Encoder;
use super::table::Table;
use super::types::{Kind, Type};
use crate::Error;
use crate::graph::{Audience, NodeId, OwnedRows, Plan, Recipients};
use crate::integers::{Bounds, Integers, Layout};
use crate::packed::Packed;

/// Names a table that owners enter. Each [gives](crate::Data::give) its rows under this name.
#[derive(Clone)]
pub struct Input {
    pub(super) plan: Plan,
    /// There is none if the table has no rows.
    pub(super) node: Option<NodeId>,
    pub(super) owners: Vec<OwnedRows>,
    columns: Vec<Encoder>,
    width: usize,
}

/// Names a table that is revealed. After a run, its recipients [find](crate::Data::rows) it under this name.
#[derive(Clone)]
#[must_use]
pub struct Output {
    pub(super) plan: Plan,
    /// There is none if the table has no rows.
    pub(super) number: Option<usize>,
    pub(super) rows: usize,
    recipients: Recipients,
    pub(super) kinds: Vec<Kind>,
    /// The layout of the table's [fields](Table::fields).
    pub(super) layout: Layout,
}

impl Plan {
    /// A table with columns of these `types`. Each of the `owners` is a party's index, and the public number
    /// of rows that it has. Their rows lie end to end.
    pub fn input(&self, owners: &[(usize, usize)], types: &[Type]) -> (Input, Table) {
        self.demand(!types.is_empty(), "an input has a column");
        let has_values = |declared: &Type| declared.bounds.low <= declared.bounds.high;
        self.demand(types.iter().all(has_values), "a type's range is not empty");
        let is_coarse =
            |declared: &Type| !matches!(declared.kind, Kind::Decimal(39..) | Kind::Fixed(127..));
        let rule = "an input has at most 38 decimal places, or 126 bits after the point";
        self.demand(types.iter().all(is_coarse), rule);
        let mut parties = Vec::from_iter(owners.iter().map(|(owner, _)| *owner));
        parties.sort_unstable();
        self.demand(
            parties.is_sorted_by(|a, b| a < b),
            "an input names each owner once",
        );
        self.declare(format_args!("input {owners:?} {types:?}"));
        let stand_ins = vec![Type::boolean(); types.len().max(1)];
        let types = if self.check().is_ok() {
            types
        } else {
            &stand_ins
        };

        let mut width = 0;
        let mut place = |declared: &Type| {
            let offset = width + usize::from(declared.is_nullable);
            width = offset + declared.bounds.width();
            Encoder::new(declared, offset)
        };
        let columns = Vec::from_iter(types.iter().map(&mut place));
        let owners = Vec::from_iter(
            owners
                .iter()
                .map(|&(owner, rows)| OwnedRows { owner, rows }),
        );
        let rows = Integers::input(self, owners.clone(), width);
        let column =
            |(declared, encoder): (&Type, &Encoder)| self.admit(&rows, encoder.offset, declared);
        let table = Table::new(&Vec::from_iter(types.iter().zip(&columns).map(column)));
        let input = Input {
            plan: self.clone(),
            node: rows.node(),
            owners,
            columns,
            width,
        };
        (input, table)
    }

    /// The column that starts at `offset` in the entered `rows`.
    ///
    /// Its bits can hold more than the `declared` range, and every later width relies on that range. So
    /// unless owners are trusted, a value outside it is replaced, as if its owner had chosen another.
    fn admit(&self, rows: &Integers, offset: usize, declared: &Type) -> Column {
        let bounds = &declared.bounds;
        let mut values = rows.field(offset, Bounds::of_width(bounds.width(), bounds.is_signed()));
        if self.capacity().is_malicious {
            values = values
                .is_within(bounds)
                .select(&values, &values.filled(bounds.low.clone()));
        }
        let column = Column::complete(declared.kind, values.within(bounds));
        match declared.is_nullable {
            true => column.present_only_where(&rows.bits(offset - 1, 1).not()),
            false => column,
        }
    }
}

impl Table {
    /// Has the `recipients` learn the rows that are not dropped, in their order, at the plan's next run.
    ///
    /// They learn nothing else: neither where the dropped rows were, nor what lay in them or under a NULL.
    pub fn reveal(&self, recipients: Recipients) -> Output {
        let table = self.compacted();
        let mut fields = table.fields();
        let bounds = Layout::of(&fields);
        for (pair, column) in fields.chunks_mut(2).zip(&table.columns) {
            pair[1] = column.has_value();
            pair[0] = column.values.where_set(&pair[1]);
        }
        // A constant is not sent. Any other field is as wide as before, and all zeros where it is hidden.
        let word = bounds.pack(&fields);
        let audience = Audience {
            rows: word.rows(),
            recipients: recipients.clone(),
        };
        let kinds = Vec::from_iter(self.columns.iter().map(Column::kind));
        self.plan()
            .declare(format_args!("output {kinds:?} {:?}", bounds.fields));
        Output {
            rows: word.rows(),
            plan: self.plan().clone(),
            number: word.open(vec![audience]),
            recipients,
            kinds,
            layout: bounds,
        }
    }
}

impl Column {
    /// See [`Table::reveal`].
    pub fn reveal(&self, recipients: Recipients) -> Output {
        Table::new([self]).reveal(recipients)
    }
}

impl Input {
    /// The bits of the `expected` number of `owner`'s `rows`, once each value is checked.
    pub(super) fn encode(
        &self,
        owner: usize,
        expected: usize,
        mut rows: impl Iterator<Item: IntoIterator<Item: Into<Datum>>>,
    ) -> Result<Packed, Error> {
        let check_count =
            |what: &'static str, expected: usize, found: usize| match expected == found {
                true => Ok(()),
                false => Err(Error::WrongCount {
                    owner,
                    what,
                    expected,
                    found,
                }),
            };
        let mut packed = Packed::zeros(self.width, expected);
        let mut found = 0;
        for (row, values) in rows.by_ref().take(expected).enumerate() {
            let mut values = values.into_iter();
            let mut given = 0;
            for (column, (encoder, value)) in self.columns.iter().zip(values.by_ref()).enumerate() {
                let encoded = encoder.encode(&value.into(), &mut packed, row);
                encoded.map_err(|flaw| Error::BadValue { row, column, flaw })?;
                given += 1;
            }
            check_count(
                "values in each row",
                self.columns.len(),
                given + values.count(),
            )?;
            found += 1;
        }
        check_count("rows", expected, found + rows.count())?;
        Ok(packed)
    }
}

impl fmt::Debug for Input {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "Input({} columns from {:?})",
            self.columns.len(),
            self.owners
        )
    }
}

impl fmt::Debug for Output {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Output({:?} to {:?})", self.kinds, self.recipients)
    }
}
