//! A relation's choreography: the parties agree on it, say how many rows they have, and run its plan.

use std::time::Instant;

use chor_circuits::Schedule;
use chor_core::quic::Party;
use chor_core::{Cast, Choreo, Error, Faceted, PartyId, Result, Subset};
use chor_plan::internal::{Entry, Packed, Parcel, RowCircuit};

use super::lowered::{Lowered, SortedRows};
use super::table::Table;
use super::terms::{Rows, Source};
use super::{Relation, counts, join};
use crate::columns::interpreter::{self, Figures, Interpreter};
use crate::columns::run::{Io, Pacing};
use crate::engine::{Protocol, Reveal};
use crate::job::agreement::{Requests, Settings};
use crate::job::parts::Parts;
use crate::job::{Report, agreement, withheld};

/// One party's table, as its side of the plan.
struct OwnTable<'a, T> {
    lowered: &'a Lowered<'a>,
    table: &'a mut T,
    sorted: Option<SortedRows>,
}

impl<P: Protocol> Relation<P> {
    /// As [`Job::compare_on_arrival`](crate::job::Job::compare_on_arrival).
    pub fn compare_on_arrival(&self, party: Party) -> Result<Party> {
        let cast = party.cast();
        let parts = self.parts((0..cast.count()).map(PartyId::new))?;
        let settings = self.describe(&Schedule::new(&self.spec.circuit), &parts, &cast);
        agreement::compare_on_arrival(party, &settings, None)
    }

    /// Runs the relation among the whole census. Each party's table gives its rows and takes its results.
    /// The report's batch is the number of rows in the tables. A client's report counts no gates.
    pub async fn run<C>(
        &self,
        ch: &mut Choreo<C>,
        tables: &mut Faceted<C, impl Table>,
    ) -> Result<Faceted<C, Report>> {
        let spec = &self.spec;
        let begun = Instant::now();
        let parts = self.parts(ch.census().ids())?;
        ch.select(&parts.servers, async |ch, servers| {
            let security = self.protocol.security();
            let circuit = RowCircuit::new(spec.circuit.clone());
            let settings = self.describe(circuit.schedule(), &parts, ch.cast());
            let requests = ch.parallel(ch.census(), |at| self.requests(at.id(), at.get(&*tables)));
            let agreed = agreement::agree(ch, &servers, security, &settings, &requests).await?;

            // All know these numbers, so whoever finds them too large first can tell the others why.
            let announced = counts::announce(ch, spec, &servers, tables).await?;
            let mut counts = spec.without_excess_padding(&announced);
            let instances = spec.instances(&counts).map_err(Error::announced)?;
            let wire_bits = self.protocol.wire_bits(servers.len());
            if spec.rows == Rows::Joined {
                join::fit(ch, spec, &mut counts, wire_bits, tables)?;
            }
            if agreed.withhold {
                withheld::check_size(
                    instances,
                    circuit.schedule().output_slots().len(),
                    wire_bits,
                )?;
            }

            let capacity = interpreter::capacity(&self.protocol, servers.len(), ch.census().len());
            let lowered = Lowered::new(spec, &circuit, &counts, instances, capacity);
            let played = self.play(
                ch,
                &servers,
                &lowered,
                circuit.schedule(),
                !agreed.withhold,
                tables,
            );
            let figures = Box::pin(played).await?;
            let rows = match spec.rows {
                Rows::Joined => announced
                    .iter()
                    .map(|count| count.1)
                    .fold(0, usize::saturating_add),
                _ => instances,
            };
            Ok(figures.map(
                |_,
                 Figures {
                     and_gates,
                     ots,
                     started,
                 }| {
                    Report::new(rows, and_gates, ots, started - begun, started.elapsed())
                },
            ))
        })
        .await
    }

    /// Runs the `lowered` relation, whose own circuit has this `schedule`.
    async fn play<S, C, T: Table>(
        &self,
        ch: &mut Choreo<C>,
        servers: &Subset<S, C>,
        lowered: &Lowered<'_>,
        schedule: &Schedule,
        may_stream: bool,
        tables: &mut Faceted<C, T>,
    ) -> Result<Faceted<C, Figures>> {
        let mut interpreter = Interpreter::new(&self.protocol, servers.clone());
        let selection = interpreter.select(&lowered.plan)?;
        let capacity = lowered.plan.capacity();
        let (slice, sorted) = match lowered.join {
            Some(join) => (
                capacity.rows_held(selection.widest_exchange()),
                join.sort_at_owners(ch, &self.spec, servers, tables).await?,
            ),
            None => (
                capacity.rows_of(schedule.breadth()),
                ch.parallel(ch.census(), |_| None),
            ),
        };
        let mut own = tables
            .as_mut()
            .zip(sorted)
            .map(|_, (table, sorted)| OwnTable {
                lowered,
                table,
                sorted: sorted.map(|rows| SortedRows { rows, entered: 0 }),
            });
        let pacing = Pacing {
            slice,
            may_stream,
            acknowledges: true,
        };
        let mut io = own.as_mut().map(|_, own| own as &mut dyn Io);
        interpreter.run(ch, &selection, pacing, &mut io).await?;
        interpreter.figures(ch)
    }

    fn parts(&self, members: impl Iterator<Item = PartyId>) -> Result<Parts, crate::Error> {
        self.spec.check()?;
        let named = [Reveal::Parties(self.spec.parties())];
        Parts::new(members, &[], &named, self.spec.servers.as_deref())
    }

    fn describe(&self, schedule: &Schedule, parts: &Parts, cast: &Cast) -> Settings {
        agreement::describe(
            self.spec.describe(schedule, cast),
            &self.protocol,
            parts,
            cast,
        )
    }

    /// Aggregates are opened last in any case, so only results by row may have to wait.
    fn requests(&self, party: PartyId, table: &impl Table) -> Requests {
        let has_rows = self.spec.has_table()(party) && table.rows() > 0;
        let has_secret = has_rows || self.spec.sources.contains(&Source::Single(party));
        let is_at_risk = has_secret && !self.spec.is_aggregated();
        let security = self.protocol.security();
        Requests {
            batch: None,
            withhold: withheld::is_requested(security, is_at_risk, table.allows_early_outputs()),
        }
    }
}

impl<T: Table> Io for OwnTable<'_, T> {
    fn read(&mut self, entry: &Entry) -> Result<Packed> {
        self.lowered.read(entry, self.table, self.sorted.as_mut())
    }

    fn write(&mut self, parcels: Vec<(&Parcel, Packed)>) -> Result<()> {
        self.lowered
            .write(&parcels, |number, cells| self.table.write(number, cells))
    }

    fn progress(&mut self, done: usize, steps: usize) {
        self.table.progress(done, steps);
    }

    fn accepted(&mut self) {
        self.table.accepted();
    }
}
