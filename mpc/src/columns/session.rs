//! A plan that parties build together, and run as often as they like.

use std::fmt;

use chor_core::{Choreo, Faceted, Located, Proof, Result, Subset};
use chor_plan::internal::{Entry, Packed, Parcel};
use chor_plan::{Column, Data, Datum, Output, Plan, Recipients, Table, Type};

use super::counts;
use super::interpreter::Interpreter;
use super::run::{Io, Pacing, refusal};
use crate::engine::Protocol;
use crate::job::agreement::{self, Requests, Settings};
use crate::job::parts::Parts;
use crate::{Error, Security};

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
        let plan = match security {
            Security::SemiHonest => Plan::trusting_owners(),
            _ => Plan::new(),
        };
        Ok(Self {
            data: ch.parallel(&all, |_| Data::new(&plan)),
            plan,
            security,
            interpreter: Interpreter::new(protocol, servers),
        })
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
            .map(|_, values| Vec::from_iter(values.as_ref().chunks(1)));
        Ok(self.input_table(ch, owners, &rows, &[declared]).await?[0].clone())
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
        let owners = owners.to_subset();
        let own = ch.parallel(ch.census(), |at| {
            let owner = at.member().check_in(&owners);
            owner.map_or(0, |owner| at.get((owner, rows)).as_ref().len())
        });
        let counts = counts::announce(ch, self.interpreter.servers(), &own).await?;
        let counts = counts.iter().filter(|(party, _)| owners.contains(*party));
        let counts = Vec::from_iter(counts.map(|(party, count)| (party.index(), *count)));
        let (input, table) = self.plan.input(&counts, types);
        self.plan.check().map_err(refusal)?;
        ch.try_parallel(&owners, |at| {
            let own = at
                .get(rows)
                .as_ref()
                .iter()
                .map(|row| row.as_ref().iter().cloned());
            let data = at.get_mut((&owners, &mut self.data));
            Ok(data
                .give(&input, at.id().index(), own)
                .map_err(Error::Plan)?)
        })?;
        Ok(table)
    }

    /// Reveals the values of `column` that are not dropped to everyone, who can then branch on them.
    pub async fn reveal(&mut self, ch: &mut Choreo<C>, column: &Column) -> Result<Vec<Datum>> {
        let rows = self.reveal_table(ch, &Table::new([column])).await?;
        Ok(rows.into_iter().flatten().collect())
    }

    /// Reveals the rows of `table` that are not dropped to everyone.
    pub async fn reveal_table(
        &mut self,
        ch: &mut Choreo<C>,
        table: &Table,
    ) -> Result<Vec<Vec<Datum>>> {
        let output = table.reveal(Recipients::Everyone);
        self.run(ch).await?;
        let rows = self.learnt(ch, ch.census(), &output)?;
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
        self.run(ch).await?;
        self.learnt(ch, recipients, &output)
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
        let capacity = self.interpreter.capacity();
        selection.check_size(capacity.wire_bits).map_err(refusal)?;
        let pacing = Pacing {
            slice: capacity.rows_of(selection.widest_exchange()),
            may_stream: self.security == Security::SemiHonest,
            acknowledges: false,
        };
        let mut io = self.data.as_mut().map(|_, data| data as &mut dyn Io);
        Box::pin(self.interpreter.run(ch, &selection, pacing, &mut io)).await
    }

    /// The rows of `output`, which all its `recipients` have learnt alike.
    fn learnt<R>(
        &mut self,
        ch: &mut Choreo<C>,
        recipients: Subset<R, C>,
        output: &Output,
    ) -> Result<Located<R, Vec<Vec<Datum>>>> {
        ch.quiet_enclave(&recipients, |ch| {
            // Every party of the enclave writes the same rows here, so they are a plain value of it.
            let mut rows = Vec::new();
            ch.try_parallel(ch.census(), |at| {
                let data = at.get_mut((&recipients, &mut self.data));
                rows = data.rows(output).map_err(Error::Plan)?;
                Ok(())
            })?;
            Ok(rows)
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
