//! A party's own rows for a plan, and the rows that it has learnt.

use std::collections::BTreeMap;
use std::fmt;

use super::datum::Datum;
use super::ports::{Input, Output};
use crate::Error;
use crate::graph::{NodeId, Plan};
use crate::packed::Packed;
use crate::program::{Entry, Parcel};

/// The secrets of one party in one plan: the rows that it will enter, and those that it has learnt. In the
/// [clear](crate::Clear), it has those of all parties. They are wiped when dropped.
pub struct Data {
    plan: Plan,
    /// Under an input and an owner, its rows and how many of them have been entered.
    given: BTreeMap<(NodeId, usize), (Packed, usize)>,
    /// Under an output's number, the slices of it that were opened.
    learnt: BTreeMap<usize, Vec<Packed>>,
}

impl Data {
    /// No rows yet, for `plan`.
    #[doc(hidden)]
    pub fn new(plan: &Plan) -> Self {
        Self {
            plan: plan.clone(),
            given: BTreeMap::new(),
            learnt: BTreeMap::new(),
        }
    }

    /// Takes the `rows` that the party with the index `owner` has in `input`. Each has a value for each column.
    ///
    /// The error names the place of a value that does not fit its type, and does not quote it.
    pub fn give<Row>(
        &mut self,
        input: &Input,
        owner: usize,
        rows: impl IntoIterator<Item = Row>,
    ) -> Result<(), Error>
    where
        Row: IntoIterator<Item: Into<Datum>>,
    {
        self.plan.check()?;
        if !input.plan.is(&self.plan) {
            return Err(Error::ForeignPlan);
        }
        let own = input.owners.iter().find(|part| part.owner == owner);
        let packed = input.encode(owner, own.map_or(0, |part| part.rows), rows.into_iter())?;
        if let Some(node) = input.node.filter(|_| packed.rows() > 0) {
            self.given.insert((node, owner), (packed, 0));
        }
        Ok(())
    }

    /// Takes out the rows of `output` that a run has revealed to this party. It is an error if none has, or if
    /// they have been taken already.
    pub fn rows(&mut self, output: &Output) -> Result<Vec<Vec<Datum>>, Error> {
        let mut values = self.values(output)?;
        let next_row = || {
            Some(Vec::from_iter(values.by_ref().take(output.kinds.len())))
                .filter(|row| !row.is_empty())
        };
        Ok(std::iter::from_fn(next_row).collect())
    }

    /// As [`rows`](Self::rows), value by value and row after row. For a long result it takes far less time and memory.
    pub fn values(
        &mut self,
        output: &Output,
    ) -> Result<impl Iterator<Item = Datum> + use<>, Error> {
        if !output.plan.is(&self.plan) {
            return Err(Error::ForeignPlan);
        }
        let slices = output.number.and_then(|number| self.learnt.remove(&number));
        let slices = slices.unwrap_or_default();
        if slices.iter().map(Packed::rows).sum::<usize>() != output.rows {
            return Err(Error::NotLearnt);
        }
        Ok(output.decode(slices))
    }

    /// The next rows for `entry`.
    #[doc(hidden)]
    pub fn next_rows(&mut self, entry: &Entry) -> Result<Packed, Error> {
        let key = (entry.input, entry.owner);
        let (rows, entered) = self
            .given
            .get_mut(&key)
            .ok_or(Error::RowsNotGiven { owner: entry.owner })?;
        let next = rows.part(*entered..*entered + entry.rows);
        *entered += entry.rows;
        if *entered == rows.rows() {
            self.given.remove(&key);
        }
        Ok(next)
    }

    /// Keeps the `parcels` of one slice.
    #[doc(hidden)]
    pub fn learn(&mut self, parcels: Vec<(&Parcel, Packed)>) {
        for (parcel, rows) in parcels {
            self.learnt.entry(parcel.output).or_default().push(rows);
        }
    }
}

impl fmt::Debug for Data {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Data(..)")
    }
}
