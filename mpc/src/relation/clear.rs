//! A relation in the clear, with all tables in one place.

use std::collections::BTreeMap;

use chor_core::{PartyId, Result};
use chor_plan::internal::{Capacity, ClearIo, ClearMachine, Entry, Packed, Parcel, RowCircuit};

use super::Relation;
use super::counts::public_count;
use super::lowered::{Lowered, SortedRows};
use super::table::{Cell, Table};
use super::terms::Rows;
use crate::Error;

/// All parties' tables, and the writer of every output.
struct AllTables<'a, T, W> {
    lowered: &'a Lowered<'a>,
    tables: &'a mut [T],
    /// In a join, under each owner's index.
    sorted: BTreeMap<usize, SortedRows>,
    write: W,
}

impl<P> Relation<P> {
    /// Computes the results **in the clear**, from each party's table in the order of the parties, to check a
    /// job on test data. `write` takes every output of each row, or of each group. Returns the number of rows,
    /// as [`run`](Self::run) reports it.
    pub fn evaluate(
        &self,
        tables: &mut [impl Table],
        write: impl FnMut(Vec<Cell>) -> Result<()>,
    ) -> Result<usize> {
        let spec = &self.spec;
        spec.check()?;
        if let Some(party) = spec
            .parties()
            .into_iter()
            .find(|party| party.index() >= tables.len())
        {
            return Err(Error::NotInCensus { party }.into());
        }
        let parties = || (0..).map(PartyId::new).zip(&*tables);
        let real = Vec::from_iter(parties().map(|(party, table)| (party, table.rows())));
        self.check(&real)?;
        let public =
            Vec::from_iter(parties().map(|(party, table)| (party, public_count(spec, table))));
        let instances = spec.instances(&spec.without_excess_padding(&public))?;

        // Nothing is hidden here, so a join needs neither padding nor a secret salt.
        let lowered = Lowered::new(
            spec,
            &RowCircuit::new(spec.circuit.clone()),
            &real,
            instances,
            Capacity {
                is_malicious: false,
                ..Capacity::CLEAR
            },
        );
        let mut sorted = BTreeMap::new();
        if let Some(join) = lowered.join {
            for (owner, _) in join.owners {
                let rows = join.sorted(
                    spec,
                    owner,
                    &mut tables[owner.index()],
                    &[0; 32],
                    &mut || [0; 32],
                )?;
                sorted.insert(owner.index(), SortedRows { rows, entered: 0 });
            }
        }
        let mut io = AllTables {
            lowered: &lowered,
            tables,
            sorted,
            write,
        };
        ClearMachine::default().run(&lowered.plan, &mut io)?;
        Ok(match spec.rows {
            Rows::Joined => spec
                .owners()
                .iter()
                .map(|owner| public[owner.index()].1)
                .sum(),
            _ => instances,
        })
    }
}

impl<T: Table, W: FnMut(Vec<Cell>) -> Result<()>> ClearIo for AllTables<'_, T, W> {
    type Error = chor_core::Error;

    fn convert(error: chor_plan::Error) -> Self::Error {
        Error::Plan(error).into()
    }

    fn read(&mut self, entry: &Entry) -> Result<Packed> {
        self.lowered.read(
            entry,
            &mut self.tables[entry.owner],
            self.sorted.get_mut(&entry.owner),
        )
    }

    fn write(&mut self, parcels: Vec<(&Parcel, Packed)>) -> Result<()> {
        self.lowered.write(&parcels, |_, cells| (self.write)(cells))
    }
}
