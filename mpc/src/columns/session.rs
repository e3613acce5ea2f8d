//! A plan that parties build together, and run as often as they like.

use std::fmt;
use std::time::Duration;

use chor_core::{Choreo, Faceted, Located, Proof, Result, Subset};
use chor_plan::internal::{Capacity, Entry, Packed, Parcel};
use chor_plan::{Column, Data, Datum, Plan, Recipients, Table, Type};

use super::counts;
use super::interpreter::{self, Interpreter};
use super::run::{Io, Pacing, refusal};
use crate::engine::Protocol;
use crate::job::agreement::{self, Requests, Settings};
use crate::job::parts::Parts;
use crate::{Error, Security};

/// A shorter round trip, in milliseconds, counts as none. It may be only a busy machine's.
const NOTICED_ROUND_TRIP: usize = 4;
/// A longer round trip counts as this one. So a cheater that claims one can make a plan only so much slower.
const LONGEST_ROUND_TRIP: u32 = 256;

/// A [`Plan`] among the census `C`, which runs on the protocol `P` among the servers `S`. See the [module](super).
///
/// Each reveal runs the steps that it needs, and that have not run before. A column that the program
/// still holds stays shared for later reveals. Any other streams through, and is dropped.
///
/// All parties must build the same plan, and hold the same columns. The servers confirm that before each run.
/// After a run has failed, the session refuses to go on. Its shares are wiped when it is dropped, at the latest.
pub struct Session<S, C, P: Protocol> {
    plan: Plan,
    data: Faceted<C, Data>,
    security: Security,
    interpreter: Interpreter<S, C, P>,
}

impl<C, P: Protocol> Session<C, C, P> {
    /// A session in which the whole census computes. The parties confirm that they have the same `protocol`.
    pub async fn start(ch: &mut Choreo<C>, protocol: P) -> Result<Self> {
        Self::with_servers(ch, protocol, ch.census()).await
    }
}

impl<S, C, P: Protocol> Session<S, C, P> {
    /// A session in which only the `servers` compute, so that the protocol's threat model is about them. The
    /// other parties are clients, who give inputs and take results.
    pub async fn with_servers(
        ch: &mut Choreo<C>,
        protocol: P,
        servers: impl Proof<S, C>,
    ) -> Result<Self> {
        let all = ch.census();
        let servers = servers.to_subset();
        let security = protocol.security();
        let parts = Parts::new(all.ids(), &[], &[], Some(&Vec::from_iter(servers.ids())))?;
        let kind = Settings::from([("kind of run".to_owned(), "a session".to_owned())]);
        let settings = agreement::describe(kind, &protocol, &parts, ch.cast());
        let requests = ch.parallel(&all, |_| Requests {
            batch: None,
            withhold: false,
        });
        agreement::agree(ch, &servers, security, &settings, &requests).await?;
        let own = ch.parallel(&all, |at| {
            let milliseconds = at.round_trip().map_or(0, |time| time.as_millis() as usize);
            if milliseconds < NOTICED_ROUND_TRIP {
                0
            } else {
                milliseconds
            }
        });
        let round_trips = counts::announce(ch, &servers, &own, "the round trips").await?;
        let round_trips = round_trips
            .iter()
            .filter(|(party, _)| servers.contains(*party));
        let longest = round_trips
            .map(|(_, milliseconds)| *milliseconds)
            .max()
            .unwrap_or(0);

        let plan = Plan::new();
        plan.set_capacity(interpreter::capacity(&protocol, servers.len(), all.len()));
        let session = Self {
            data: ch.parallel(&all, |_| Data::new(&plan)),
            plan,
            security,
            interpreter: Interpreter::new(protocol, servers),
        };
        session.assume_round_trip(Duration::from_millis(longest as u64));
        Ok(session)
    }

    /// Has the operations from here on choose their methods for links with this round trip, in place of the one that
    /// the servers have measured. No result changes. All parties must give the same.
    pub fn assume_round_trip(&self, time: Duration) {
        let round_trip = time.as_millis().min(LONGEST_ROUND_TRIP.into()) as u32;
        self.plan.set_capacity(Capacity {
            round_trip,
            ..self.plan.capacity()
        });
    }

    /// The plan, to add constants to, or inputs whose numbers of rows are known.
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// The `values` of the `owners` as one column, in the order of the parties. All learn how many each has.
    pub async fn input<A, T: Clone + Into<Datum>>(
        &mut self,
        ch: &mut Choreo<C>,
        owners: impl Proof<A, C>,
        values: &Faceted<A, impl AsRef<[T]>>,
        declared: Type,
    ) -> Result<Column> {
        let rows = values
            .as_ref()
            .map(|_, values| values.as_ref().iter().map(|value| [value.clone()]));
        Ok(self
            .enter(ch, owners.to_subset(), rows, &[declared])
            .await?[0]
            .clone())
    }

    /// The `rows` of the `owners` as one table with columns of these `types`, in the order of the parties. All
    /// learn how many rows each has. An owner's value that does not fit its type stops the run.
    pub async fn input_table<A, T: Clone + Into<Datum>, Row: AsRef<[T]>>(
        &mut self,
        ch: &mut Choreo<C>,
        owners: impl Proof<A, C>,
        rows: &Faceted<A, impl AsRef<[Row]>>,
        types: &[Type],
    ) -> Result<Table> {
        let rows = rows
            .as_ref()
            .map(|_, rows| rows.as_ref().iter().map(|row| row.as_ref().iter().cloned()));
        self.enter(ch, owners.to_subset(), rows, types).await
    }

    /// Reveals the values of `column` that are not dropped to everyone, who can then branch on them.
    pub async fn reveal(&mut self, ch: &mut Choreo<C>, column: &Column) -> Result<Vec<Datum>> {
        let output = column.reveal(Recipients::Everyone);
        let values = self
            .learn(ch, ch.census(), |data| Ok(data.values(&output)?.collect()))
            .await?;
        Ok(ch.naked(values))
    }

    /// Reveals the rows of `table` that are not dropped to everyone.
    pub async fn reveal_table(
        &mut self,
        ch: &mut Choreo<C>,
        table: &Table,
    ) -> Result<Vec<Vec<Datum>>> {
        let output = table.reveal(Recipients::Everyone);
        let rows = self
            .learn(ch, ch.census(), |data| data.rows(&output))
            .await?;
        Ok(ch.naked(rows))
    }

    /// Reveals the rows of `table` that are not dropped to the `recipients`. The others learn nothing of them.
    pub async fn reveal_to<R>(
        &mut self,
        ch: &mut Choreo<C>,
        table: &Table,
        recipients: impl Proof<R, C>,
    ) -> Result<Located<R, Vec<Vec<Datum>>>> {
        let recipients = recipients.to_subset();
        let indices = recipients.ids().map(|party| party.index());
        let output = table.reveal(Recipients::Parties(indices.collect()));
        self.learn(ch, recipients, |data| data.rows(&output)).await
    }

    /// Each party's own rows. A party [gives](Data::give) those of an input that was added to the
    /// [plan](Self::plan), and after a [run](Self::run) [takes](Data::rows) those that it has learnt.
    pub fn data(&mut self) -> &mut Faceted<C, Data> {
        &mut self.data
    }

    /// Computes and opens all that has been [revealed](Table::reveal) in the plan since the last run. Those
    /// results share their rounds.
    ///
    /// Under a malicious protocol nothing is opened until all rows are in, so that no owner can choose its
    /// later rows by the results of its earlier ones.
    pub async fn run(&mut self, ch: &mut Choreo<C>) -> Result<()> {
        let selection = self.interpreter.select(&self.plan)?;
        let capacity = self.plan.capacity();
        selection.check_size().map_err(refusal)?;
        let pacing = Pacing {
            slice: capacity.rows_of(selection.widest_exchange()),
            may_stream: self.security == Security::SemiHonest,
            acknowledges: false,
        };
        let mut io = self.data.as_mut().map(|_, data| data as &mut dyn Io);
        Box::pin(self.interpreter.run(ch, &selection, pacing, &mut io)).await
    }

    /// Adds a table of the `rows` of the `owners` to the plan.
    async fn enter<A, Row: IntoIterator<Item: Into<Datum>>>(
        &mut self,
        ch: &mut Choreo<C>,
        owners: Subset<A, C>,
        mut rows: Faceted<A, impl ExactSizeIterator<Item = Row>>,
        types: &[Type],
    ) -> Result<Table> {
        let own = ch.parallel(ch.census(), |at| {
            let owner = at.member().check_in(&owners);
            owner.map_or(0, |owner| at.get((owner, &rows)).len())
        });
        let counts = counts::announce(ch, self.interpreter.servers(), &own, counts::ROWS).await?;
        let counts = counts.iter().filter(|(party, _)| owners.contains(*party));
        let counts = Vec::from_iter(counts.map(|(party, count)| (party.index(), *count)));
        let (input, table) = self.plan.input(&counts, types);
        self.plan.check().map_err(refusal)?;
        ch.try_parallel(&owners, |at| {
            let own = at.get_mut(&mut rows);
            let data = at.get_mut((&owners, &mut self.data));
            Ok(data
                .give(&input, at.id().index(), own)
                .map_err(Error::Plan)?)
        })?;
        Ok(table)
    }

    /// Runs the plan, and has each of the `recipients` `take` what they have all learnt alike.
    async fn learn<R, T>(
        &mut self,
        ch: &mut Choreo<C>,
        recipients: Subset<R, C>,
        take: impl Fn(&mut Data) -> Result<Vec<T>, chor_plan::Error>,
    ) -> Result<Located<R, Vec<T>>> {
        self.run(ch).await?;
        ch.quiet_enclave(&recipients, |ch| {
            // Every party of the enclave writes the same here, so it is a plain value of the enclave.
            let mut learnt = Vec::new();
            ch.try_parallel(ch.census(), |at| {
                learnt = take(at.get_mut((&recipients, &mut self.data))).map_err(Error::Plan)?;
                Ok(())
            })?;
            Ok(learnt)
        })
    }
}

impl Io for Data {
    fn read(&mut self, entry: &Entry) -> Result<Packed> {
        Ok(self.next_rows(entry).map_err(Error::Plan)?)
    }

    fn write(&mut self, parcels: Vec<(&Parcel, Packed)>) -> Result<()> {
        self.learn(parcels);
        Ok(())
    }
}

impl<S, C, P: Protocol> fmt::Debug for Session<S, C, P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Session({:?})", self.plan)
    }
}
