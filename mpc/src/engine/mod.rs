//! What a protocol for Boolean circuits implements, and what such protocols have in common.
//!
//! A [`Protocol`] is the public choice of one, and an [`Engine`] is it running. Whoever implements
//! the two gets circuits, batches, streaming and deployment from [`Job`](crate::job::Job), and tests
//! from [`conformance`](crate::conformance). `examples/custom_engine.rs` is a whole engine.
//!
//! A method that a later release adds to either trait will have a default.

mod either;
mod input;
mod matrix;
mod reveal;
mod served;
mod slots;
mod wires;
mod workload;

use chor_circuits::Schedule;
use chor_core::{Choreo, Faceted, Result};
pub use chor_plan::Abilities;
pub(crate) use either::Either;
pub(crate) use input::own;
pub use input::{Input, Owner};
pub use matrix::Matrix;
pub use reveal::{Reveal, reveal_sums};
pub use served::{Held, Served};
pub use slots::Slots;
pub use wires::Wires;
pub use workload::Workload;

use crate::sharing::{Product, Shares, Word};
use crate::{Error, Security, ot::Method, primitives::Bits};

/// A way to evaluate circuits, with its public settings.
#[expect(async_fn_in_trait, reason = "choreographies are never `Send`")]
pub trait Protocol {
    /// The protocol as it runs among the census `C`.
    type Engine<C>: Engine<C>;

    /// A name that tells this protocol from others. The parties of a job compare it before anything secret moves.
    fn name(&self) -> &str;

    /// The kind of party that the protocol withstands. A malicious protocol's engine also implements [`Engine::tag`].
    fn security(&self) -> Security {
        Security::SemiHonest
    }

    /// About how many bits a party stores for each wire among `parties`, to size slices by.
    fn wire_bits(&self, _parties: usize) -> usize {
        1
    }

    /// The most of the `parties` that may collude. One more than this must each permute the rows in a shuffle.
    fn colluders(&self, parties: usize) -> usize {
        parties.saturating_sub(1)
    }

    /// What the engine can do among `parties` besides circuits, and what its work costs. [Plans](crate::columns) choose
    /// their methods by this. They ask no malicious engine to shuffle or multiply, since the steps around those have no checks.
    fn abilities(&self, _parties: usize) -> Abilities {
        Abilities::circuits(16)
    }

    /// Other settings that all parties must have alike, such as `("OT choice", "silent")`.
    fn settings(&self) -> Vec<(&'static str, String)> {
        Vec::new()
    }

    /// Does the set-up among the whole census, or refuses a number of parties that it cannot serve.
    ///
    /// A `workload` says what work is to come, so that the engine can plan. The engine must still take any other work.
    async fn start<C>(
        &self,
        ch: &mut Choreo<C>,
        workload: Option<&Workload>,
    ) -> Result<Self::Engine<C>>;
}

impl<P: Protocol> Protocol for &P {
    type Engine<C> = P::Engine<C>;

    fn name(&self) -> &str {
        P::name(self)
    }

    fn security(&self) -> Security {
        P::security(self)
    }

    fn wire_bits(&self, parties: usize) -> usize {
        P::wire_bits(self, parties)
    }

    fn colluders(&self, parties: usize) -> usize {
        P::colluders(self, parties)
    }

    fn abilities(&self, parties: usize) -> Abilities {
        P::abilities(self, parties)
    }

    fn settings(&self) -> Vec<(&'static str, String)> {
        P::settings(self)
    }

    async fn start<C>(&self, ch: &mut Choreo<C>, work: Option<&Workload>) -> Result<P::Engine<C>> {
        P::start(self, ch, work).await
    }
}

/// A running protocol among the census `C`, which computes on values that no party knows.
///
/// The methods may be called in any order and any number of times, by all parties alike. The sizes
/// of messages must depend on public values only. Arguments that do not fit each other are an
/// error, not a panic. After any other error, or a call that was cancelled, the caller must not use the
/// engine again. The built-in engines then refuse. A malicious engine must refuse, since a second
/// try would give a cheater a second guess.
#[expect(async_fn_in_trait, reason = "choreographies are never `Send`")]
pub trait Engine<C> {
    /// A batch of values of one width. The caller may give it only to the engine that made it.
    type Shares;

    /// Shares each of `inputs`. They come together so that they can share their rounds.
    async fn input(
        &mut self,
        ch: &mut Choreo<C>,
        inputs: Vec<Input<C>>,
    ) -> Result<Vec<Self::Shares>>;

    /// Evaluates `batch` instances of `schedule`, and returns its outputs.
    async fn evaluate(
        &mut self,
        ch: &mut Choreo<C>,
        schedule: &Schedule,
        batch: usize,
        inputs: &[&Self::Shares],
    ) -> Result<Vec<Self::Shares>>;

    /// The values of `sources`, end to end, at the public `indices`, as [`Bits::pick`] gives them.
    /// An index may occur any number of times. Nothing is sent.
    fn rearrange(
        &mut self,
        ch: &mut Choreo<C>,
        sources: &[&Self::Shares],
        indices: &[usize],
    ) -> Result<Self::Shares>;

    /// Reveals each of `outputs` as its [`Reveal`] says. A party gets its share of a
    /// [`Reveal::Shared`] one. It gets `None` for those that are others' alone, and is sent nothing
    /// that shows them.
    ///
    /// Any check that the protocol needs before a value may be seen happens in here, so that no
    /// caller can forget it. So with no outputs at all, it checks everything so far.
    async fn reveal(
        &mut self,
        ch: &mut Choreo<C>,
        outputs: &[(&Self::Shares, &Reveal)],
    ) -> Result<Faceted<C, Vec<Option<Bits>>>>;

    /// Shares of what [`Matrix::tag`] gives in the clear, where `pad` is one value of 64 bits. Nothing
    /// is sent. Only a malicious protocol needs it, to check the inputs of [clients](Served).
    fn tag(
        &mut self,
        _ch: &mut Choreo<C>,
        _matrix: &Matrix,
        _sources: &[&Self::Shares],
        _pad: &Self::Shares,
    ) -> Result<Self::Shares> {
        unsupported("a client of a malicious engine that lacks `Engine::tag`")
    }

    /// The values of `sources`, end to end, in a uniform order that no allowed coalition knows. They come back in
    /// batches of the same sizes. Only an engine whose [`Abilities`] include shuffling needs it.
    async fn shuffle(
        &mut self,
        _ch: &mut Choreo<C>,
        _sources: &[&Self::Shares],
    ) -> Result<Vec<Self::Shares>> {
        unsupported("a shuffle by an engine that lacks `Engine::shuffle`")
    }

    /// Numbers in the form that [`multiply`](Self::multiply) takes, from additive `terms` modulo 2 to the `bits`.
    ///
    /// The terms may be secrets in the clear. Those of the parties that `owner` does not include are zero. The form is
    /// one additive sharing of the numbers or more. The caller may [pick](Shares::pick) from each of them alike, and may
    /// multiply modulo any lower power of two.
    async fn factor<R: Word>(
        &mut self,
        _ch: &mut Choreo<C>,
        _owner: Owner,
        _bits: usize,
        terms: Shares<C, R>,
    ) -> Result<Vec<Shares<C, R>>> {
        Ok(vec![terms])
    }

    /// Additive shares of the `product` of two [factors](Self::factor). Only an engine whose [`Abilities`] include
    /// multiplying needs it.
    ///
    /// The first parties hold the result, one more than [may collude](Protocol::colluders), and the others' shares are
    /// zero. The shares need not be uniform, so the caller must not show them to anyone.
    async fn multiply<R: Word>(
        &mut self,
        _ch: &mut Choreo<C>,
        _product: &Product,
        _factors: [&[Shares<C, R>]; 2],
    ) -> Result<Shares<C, R>> {
        unsupported("a product in a ring by an engine that lacks `Engine::multiply`")
    }

    /// Hears of a `workload` that comes next, to plan by, as [`Protocol::start`] does for the first. Nothing is sent.
    fn expect(&mut self, _workload: &Workload) {}

    /// For a job's report: the OT extension in use, and how many OTs each ordered pair has made.
    fn ots(&self) -> Option<(Method, u64)> {
        None
    }
}

fn unsupported<T>(what: &'static str) -> Result<T> {
    Err(Error::Unsupported { what }.into())
}

/// A cost of so many `bits` for each peer among `parties`.
pub(crate) fn for_each_peer(parties: usize, bits: u32) -> u32 {
    bits.saturating_mul(u32::try_from(parties.saturating_sub(1)).unwrap_or(u32::MAX))
}
