//! One circuit from inputs to outputs, for a batch of any size, on any [engine](crate::engine).
//!
//! ```
//! use chor_circuits::{Schedule, Value, builtin};
//! use chor_mpc::job::{Inputs, Job};
//!
//! struct Alice;
//! struct Bob;
//!
//! let aes = Schedule::new(&builtin::aes128()); // Or `Circuit::load("circuit.txt")?`.
//! let outcome = chor_core::quic::loopback(5, async |ch| {
//!     let alice = ch.role(Alice, 0)?;
//!     let bob = ch.role(Bob, 1)?;
//!     let key = ch.locally(alice, |_| Value::from_u128(0x000102030405060708090a0b0c0d0e0f, 128));
//!     let block = ch.locally(bob, |_| Value::from_u128(0x00112233445566778899aabbccddeeff, 128));
//!     Job::new(&aes).run_located(ch, Inputs::new().one(alice, &key).one(bob, &block)).await
//! })?;
//! for outputs in outcome.facets() {
//!     assert_eq!(outputs[0][0].as_ref().unwrap().to_hex(), "0x69c4e0d86a7b0430d8cdb78070b4c55a");
//! }
//! # Ok::<(), chor_core::Error>(())
//! ```

pub(crate) mod agreement;
mod builtin;
mod estimate;
mod inputs;
mod io;
pub(crate) mod parts;
mod steps;
pub(crate) mod withheld;

pub use builtin::{Family, Trust};
use chor_circuits::{Schedule, Value};
use chor_core::quic::Party;
use chor_core::{At, Choreo, Each, Faceted, PartyId, Result};

use self::agreement::Settings;
use self::io::Buffers;
use self::parts::Parts;
use crate::Error;
use crate::engine::Protocol;
use crate::ot::Method;
pub use estimate::Estimate;
pub use inputs::Inputs;
pub use io::{Io, Report};

pub use crate::engine::{Owner, Reveal};

/// A circuit, with who supplies each input and who learns each output.
///
/// The parties first confirm that all have the same job. A batch may have up to 2³² − 1 instances.
/// It is evaluated in slices of up to 4,096 instances, so with
/// [`run_streaming`](Self::run_streaming) memory does not grow with the batch.
///
/// A cheater who saw one slice's outputs could adapt its next inputs to them, and so find a secret
/// that is used in every instance. Under a malicious protocol, the outputs therefore stay shared
/// until all inputs are in, and may take up to 8 GiB. They are opened sooner only if every party
/// with an input allows [early outputs](Self::early_outputs).
///
/// See the [module](self) for an example.
#[derive(Clone, Debug)]
#[must_use]
pub struct Job<P = builtin::Standard> {
    protocol: P,
    schedule: Schedule,
    owners: Vec<Option<Owner>>,
    reveals: Vec<Reveal>,
    batch: Option<usize>,
    early_outputs: bool,
    servers: Option<Vec<PartyId>>,
    settings: Settings,
}

impl Job {
    /// A job on [GMW](crate::gmw), in which input `i` comes from the census's party `i` mod `n`, and
    /// everyone learns every output.
    pub fn new(schedule: &Schedule) -> Self {
        Self::on(builtin::Standard::default(), schedule)
    }

    /// Sets GMW's OT extension.
    pub fn ot(self, method: Method) -> Self {
        Self {
            protocol: self.protocol.ot(method),
            ..self
        }
    }
}

impl<P: Protocol> Job<P> {
    /// As [`Job::new`], but on the given `protocol`.
    pub fn on(protocol: P, schedule: &Schedule) -> Self {
        Self {
            schedule: schedule.clone(),
            owners: vec![None; schedule.input_widths().len()],
            reveals: vec![Reveal::Everyone; schedule.output_widths().len()],
            protocol,
            batch: None,
            early_outputs: false,
            servers: None,
            settings: Settings::new(),
        }
    }

    /// Sets who supplies `input`.
    pub fn owner(mut self, input: usize, owner: Owner) -> Result<Self, Error> {
        *entry(&mut self.owners, "an input's number", input)? = Some(owner);
        Ok(self)
    }

    /// Sets who learns `output`.
    pub fn reveal(mut self, output: usize, reveal: Reveal) -> Result<Self, Error> {
        *entry(&mut self.reveals, "an output's number", output)? = reveal;
        Ok(self)
    }

    /// Sets the number of instances. By default a party's own inputs give the number, and a party
    /// without inputs learns it from the others. A single value is thus used more than once only
    /// with its owner's consent.
    pub fn batch(self, batch: usize) -> Self {
        Self {
            batch: Some(batch),
            ..self
        }
    }

    /// Allows early outputs for the party that runs this job, as [`Io::allows_early_outputs`] does.
    /// Each party makes this choice for itself, and the parties need not agree on it.
    pub fn early_outputs(self) -> Self {
        Self {
            early_outputs: true,
            ..self
        }
    }

    /// Makes only `servers` compute, so that the protocol's threat model is about them. The other
    /// parties are *clients*, who give inputs, take outputs, and talk to the servers alone. A
    /// shared input or output is then shared among the servers. See
    /// [`Served`](crate::engine::Served).
    pub fn servers(self, servers: impl IntoIterator<Item = PartyId>) -> Self {
        Self {
            servers: Some(servers.into_iter().collect()),
            ..self
        }
    }

    /// Adds a public setting of the application's own. All parties must give it the same value.
    pub fn setting(mut self, name: &str, value: &str) -> Self {
        self.settings
            .insert(format!("{name} setting"), value.to_owned());
        self
    }

    /// Makes `party` compare this job with each peer's job when that peer connects. Servers then
    /// turn away a client that has another job, and go on waiting. `party` must go on to run this
    /// job among its whole roster. `batch` is the value that this party's [`Io::batch`] will
    /// return.
    pub fn compare_on_arrival(&self, party: Party, batch: Option<usize>) -> Result<Party> {
        let cast = party.cast();
        let parts = self.parts((0..cast.count()).map(PartyId::new), &self.owners)?;
        let batch = self.own_batch(&parts, party.id(), batch)?;
        agreement::compare_on_arrival(party, &self.describe(&parts, &cast), batch)
    }

    /// Runs the job among the whole census, on `inputs` that name their owners. These owners
    /// replace the default owners, and must agree with any that [`owner`](Self::owner) has set.
    ///
    /// Each party gets a list of outputs for each instance. An output that stays shared is the
    /// party's share, and an output that only other parties learn is `None`.
    pub async fn run_located<C>(
        &self,
        ch: &mut Choreo<C>,
        inputs: Inputs<'_, C>,
    ) -> Result<Faceted<C, Vec<Vec<Option<Value>>>>> {
        Error::check_len("inputs", self.owners.len(), inputs.sources.len())?;
        let owners = Vec::from_iter(inputs.sources.iter().map(|(owner, _)| Some(*owner)));
        let differs = |&input: &usize| self.owners[input].or(owners[input]) != owners[input];
        if let Some(input) = (0..owners.len()).find(differs) {
            return Err(Error::WrongOwner { input }.into());
        }
        let parts = self.parts(ch.census().ids(), &owners)?;
        self.run_in_memory(ch, &parts, |at, input| inputs.sources[input].1(at).to_vec())
            .await
    }

    /// As [`run_located`](Self::run_located), but a party calls `inputs` once for each input that
    /// it supplies or has a share of. The call returns a value for each instance, or a single value
    /// for all instances (see [`batch`](Self::batch)).
    pub async fn run<C>(
        &self,
        ch: &mut Choreo<C>,
        inputs: impl for<'q> Fn(&At<Each<'q, C>>, usize) -> Vec<Value>,
    ) -> Result<Faceted<C, Vec<Vec<Option<Value>>>>> {
        let parts = self.parts(ch.census().ids(), &self.owners)?;
        self.run_in_memory(ch, &parts, inputs).await
    }

    /// Runs the job among the whole census. Each party's `io` supplies its inputs and takes its
    /// outputs as the job goes.
    pub async fn run_streaming<C>(
        &self,
        ch: &mut Choreo<C>,
        io: &mut Faceted<C, impl Io>,
    ) -> Result<Faceted<C, Report>> {
        let parts = self.parts(ch.census().ids(), &self.owners)?;
        self.run_steps(ch, &parts, io).await
    }

    fn parts(
        &self,
        members: impl Iterator<Item = PartyId>,
        owners: &[Option<Owner>],
    ) -> Result<Parts, Error> {
        Parts::new(members, owners, &self.reveals, self.servers.as_deref())
    }

    async fn run_in_memory<C>(
        &self,
        ch: &mut Choreo<C>,
        parts: &Parts,
        inputs: impl for<'q> Fn(&At<Each<'q, C>>, usize) -> Vec<Value>,
    ) -> Result<Faceted<C, Vec<Vec<Option<Value>>>>> {
        let mut io = ch.try_parallel(ch.census(), |at| {
            let own = parts
                .supplied_by(at.id())
                .map(|input| (input, inputs(at, input)));
            Ok(Buffers::new(self.batch, own)?)
        })?;
        self.run_steps(ch, parts, &mut io).await?;
        Ok(io.map(|_, io| io.outputs))
    }
}

pub(crate) fn entry<'a, T>(
    list: &'a mut [T],
    what: &'static str,
    index: usize,
) -> Result<&'a mut T, Error> {
    let max = list.len().saturating_sub(1) as u64;
    list.get_mut(index)
        .ok_or(Error::OutOfRange { what, min: 0, max })
}
