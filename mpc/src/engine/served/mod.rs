//! Any engine among a few servers, for a census of many clients.
//!
//! A client sends each server an XOR share of its input, and gets its output from the servers in
//! the same way. Against malicious servers it also checks a random linear tag of what they entered,
//! as in Damgård, Damgård, Nielsen, Nordholt and Toft, *Confidential Benchmarking based on
//! Multiparty Computation* (ePrint 2015/1006), and takes its output under a mask of its own.
//!
//! Threat model: that of the engine for the servers, who may collude with any clients. With a
//! malicious engine, a server changes a client's input with chance 2⁻⁶⁴, and its output never. A
//! client that lies harms its own input, or stops the run.

mod inputs;
mod outputs;

use std::fmt;

use chor_circuits::Schedule;
use chor_core::{At, Choreo, Each, Faceted, Located, Proof, Result, Subset};

use super::{Engine, Input, Protocol, Reveal, Wires, Workload};
use crate::{Error, Security, ot::Method, primitives::Bits};

/// The engine `E` among the servers `S`, as an engine for the whole census `C`.
///
/// The others are *clients*. They talk to servers only, and only about their own inputs and outputs.
/// [`Job::servers`](crate::job::Job::servers) is the usual way to get one.
pub struct Served<S, C, E> {
    servers: Subset<S, C>,
    engine: Live<S, E>,
    malicious: bool,
}

/// The servers' engine, until a step fails. Dropping it erases its keys.
struct Live<S, E>(Option<Located<S, E>>);

/// The shares `T` of a batch of values, which only the servers `S` hold.
pub struct Held<S, T> {
    width: usize,
    batch: usize,
    shares: Located<S, T>,
}

impl<S, C, E: Engine<S>> Served<S, C, E> {
    /// Starts `protocol` among `servers`.
    pub async fn start(
        ch: &mut Choreo<C>,
        protocol: &impl Protocol<Engine<S> = E>,
        servers: impl Proof<S, C>,
        workload: Option<&Workload>,
    ) -> Result<Self> {
        let servers = servers.to_subset();
        let engine = ch.enclave(&servers, async |ch| protocol.start(ch, workload).await);
        Ok(Self::around(engine.await?, servers, protocol.security()))
    }

    /// As [`start`](Self::start), for a `workload` that only the servers know.
    pub(crate) async fn start_for(
        ch: &mut Choreo<C>,
        protocol: &impl Protocol<Engine<S> = E>,
        servers: &Subset<S, C>,
        workload: Located<S, Option<&Workload>>,
    ) -> Result<Self> {
        let engine = ch.enclave(servers, async |ch| {
            let workload = ch.naked(workload);
            protocol.start(ch, workload).await
        });
        Ok(Self::around(
            engine.await?,
            servers.clone(),
            protocol.security(),
        ))
    }

    fn around(engine: Located<S, E>, servers: Subset<S, C>, security: Security) -> Self {
        Self {
            engine: Live(Some(engine)),
            servers,
            malicious: security != Security::SemiHonest,
        }
    }

    /// [`Engine::expect`], for a `workload` that only the servers know, if there is one.
    pub(crate) fn expect_among_servers(
        &mut self,
        ch: &mut Choreo<C>,
        workload: Located<S, &Option<Workload>>,
    ) -> Result<()> {
        let engine = self.engine.get()?;
        let told = ch.quiet_enclave(&self.servers, |ch| {
            if let Some(workload) = ch.naked(workload) {
                ch.naked_mut(engine).expect(workload);
            }
            Ok(())
        });
        told.map(drop)
    }

    /// One message from each server to each client, after which a client knows that the servers
    /// have accepted all inputs so far. Each client then runs `accepted`.
    pub(crate) async fn acknowledge(
        &self,
        ch: &mut Choreo<C>,
        mut accepted: impl for<'q> FnMut(&At<Each<'q, C>>),
    ) -> Result<()> {
        let clients = ch.census().ids().filter(|id| !self.servers.contains(*id));
        ch.select(clients, async |ch, clients| {
            let receipts = ch.parallel(&self.servers, |_| ());
            ch.gather(&self.servers, &receipts, &clients)
                .await
                .map(drop)
        })
        .await?;
        ch.parallel(ch.census(), |at| {
            if !self.servers.contains(at.id()) {
                accepted(at);
            }
        });
        Ok(())
    }

    /// Runs `steps` on the servers' own engine. The clients need not know what those steps are.
    pub(crate) async fn among_servers<T>(
        &mut self,
        ch: &mut Choreo<C>,
        steps: impl AsyncFnOnce(&mut Choreo<S>, &mut E) -> Result<T>,
    ) -> Result<Located<S, T>> {
        let engine = self.engine.get()?;
        let result = ch.enclave(&self.servers, async |ch| {
            let engine = ch.naked_mut(engine);
            steps(ch, engine).await
        });
        let result = result.await;
        result.inspect_err(|_| self.engine.0 = None)
    }

    /// [`Engine::ots`], as each party knows it. A client makes none.
    pub(crate) fn ots(&self, ch: &mut Choreo<C>) -> Faceted<C, Option<(Method, u64)>> {
        ch.parallel(ch.census(), |at| {
            let server = at.member().check_in(&self.servers)?;
            at.get((server, self.engine.0.as_ref()?)).ots()
        })
    }
}

impl<S, C, E: Engine<S>> Engine<C> for Served<S, C, E> {
    type Shares = Held<S, E::Shares>;

    async fn input(
        &mut self,
        ch: &mut Choreo<C>,
        inputs: Vec<Input<C>>,
    ) -> Result<Vec<Self::Shares>> {
        self.engine.get()?;
        let entered = Box::pin(self.enter(ch, inputs)).await;
        entered.inspect_err(|_| self.engine.0 = None)
    }

    async fn evaluate(
        &mut self,
        ch: &mut Choreo<C>,
        schedule: &Schedule,
        batch: usize,
        inputs: &[&Self::Shares],
    ) -> Result<Vec<Self::Shares>> {
        Wires::check(schedule, batch, inputs.iter().map(|input| input.shape()))?;
        let outputs = ch.enclave(&self.servers, async |ch| {
            let inputs = Vec::from_iter(inputs.iter().map(|input| ch.naked(input.shares.as_ref())));
            let engine = ch.naked_mut(self.engine.get()?);
            engine.evaluate(ch, schedule, batch, &inputs).await
        });
        let shapes = schedule.output_widths().iter().map(|&width| (width, batch));
        Ok(Held::each(outputs.await?, shapes))
    }

    fn rearrange(
        &mut self,
        ch: &mut Choreo<C>,
        sources: &[&Self::Shares],
        indices: &[usize],
    ) -> Result<Self::Shares> {
        let (width, _) = Bits::check_pick(sources.iter().map(|source| source.shape()), indices)?;
        let shares = ch.quiet_enclave(&self.servers, |ch| {
            let sources = sources
                .iter()
                .map(|source| ch.naked(source.shares.as_ref()));
            let sources = Vec::from_iter(sources);
            ch.naked_mut(self.engine.get()?)
                .rearrange(ch, &sources, indices)
        })?;
        Ok(Held {
            width,
            batch: indices.len(),
            shares,
        })
    }

    async fn reveal(
        &mut self,
        ch: &mut Choreo<C>,
        outputs: &[(&Self::Shares, &Reveal)],
    ) -> Result<Faceted<C, Vec<Option<Bits>>>> {
        outputs.iter().try_for_each(|(_, to)| to.check(ch))?;
        self.engine.get()?;
        let delivered = Box::pin(self.deliver(ch, outputs)).await;
        delivered.inspect_err(|_| self.engine.0 = None)
    }
}

impl<S, E> Live<S, E> {
    fn get(&mut self) -> Result<&mut Located<S, E>, Error> {
        self.0.as_mut().ok_or(Error::Interrupted)
    }
}

impl<S, T> Held<S, T> {
    /// One `Held` for each of the shares in `list`. `shapes` has their widths and batch sizes.
    pub(crate) fn each(
        mut list: Located<S, Vec<T>>,
        shapes: impl DoubleEndedIterator<Item = (usize, usize)>,
    ) -> Vec<Self> {
        let mut held = Vec::new();
        for (width, batch) in shapes.rev() {
            let last =
                |mut list: Vec<T>| (list.pop().expect("the engine gives one for each"), list);
            let shares;
            (shares, list) = list.map(last).unzip();
            held.push(Self {
                width,
                batch,
                shares,
            });
        }
        held.reverse();
        held
    }

    /// The servers' own shares.
    pub(crate) fn into_shares(self) -> Located<S, T> {
        self.shares
    }

    fn shape(&self) -> (usize, usize) {
        (self.width, self.batch)
    }
}

impl<S, C, E> fmt::Debug for Served<S, C, E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Served({:?})", self.servers)
    }
}

impl<S, T> fmt::Debug for Held<S, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Held({} values of {} bits)", self.batch, self.width)
    }
}
