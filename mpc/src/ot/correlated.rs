//! OT whose two messages always differ by one secret `Δ`: the extensions' own output, before any hash.

use std::fmt;

use chor_core::rand::RngExt;
use chor_core::{Choreo, Located, Member, Result};
use zeroize::Zeroizing;

use super::batch::{Batch, Form};
use super::derive::check_parties;
use super::method::OtPlan;
use super::stream::{Ends, Position};
use super::{Method, TILE, derive, stream};
use crate::error::StepTracker;
use crate::{Secrets, bits};

/// Any number of correlated OTs under one `Δ`, as authenticated bits and free-XOR labels need.
///
/// In each OT, the sender learns a random key `k`. The receiver learns `k ⊕ Δ` if its choice is
/// set, and otherwise `k`. An OT with a random choice costs what the [`Method`] says, and an OT
/// with a given choice costs one bit more. Pass the blocks through a
/// [`TweakHash`](crate::primitives::TweakHash) before they mask anything.
///
/// With [`Method::Silent`], the lowest bit of `Δ` is 1, and so is no secret. The lowest bit of a
/// random transfer's key is then 0.
///
/// Threat model: a semi-honest sender or receiver.
///
/// ```
/// use chor_mpc::ot::{Correlated, Method};
///
/// struct Alice;
/// struct Bob;
///
/// let outcome = chor_core::in_memory(2, async |ch| {
///     let alice = ch.role(Alice, 0)?;
///     let bob = ch.role(Bob, 1)?;
///     let mut ot = Correlated::new(ch, alice, bob, Method::Auto).await?;
///     let choices = ch.locally(bob, |_| vec![false, true].into());
///     let (keys, received) = ot.chosen(ch, 2, &choices).await?;
///
///     let shown = ch.comm(bob, &received, alice).await?; // For this example only.
///     Ok(ch.locally(alice, |at| {
///         let keys = at.get(&keys);
///         let delta = *at.get(&ot.delta());
///         at.get(&shown)[..] == [keys[0], keys[1] ^ delta]
///     }))
/// })?;
/// assert_eq!(outcome.located(), Some(true));
/// # Ok::<(), chor_core::Error>(())
/// ```
pub struct Correlated<S, R, C> {
    parties: (Member<S, C>, Member<R, C>),
    delta: Located<S, Zeroizing<u128>>,
    ends: Ends<S, R>,
    position: Position,
    step_tracker: StepTracker,
}

/// The result of [`Correlated::random`].
#[non_exhaustive]
pub struct CorrelatedTransfers<S, R> {
    /// The sender's key for each transfer.
    pub keys: Located<S, Secrets<u128>>,
    /// The receiver's choice in each transfer.
    pub choices: Located<R, Secrets<bool>>,
    /// The key, XOR `Δ` where the choice is set.
    pub received: Located<R, Secrets<u128>>,
}

impl<S, R, C> Correlated<S, R, C> {
    /// Runs the base OTs, in three rounds, under a `Δ` that the sender draws. [`Method::Auto`] means
    /// SoftSpoken here.
    pub async fn new(
        ch: &mut Choreo<C>,
        sender: Member<S, C>,
        receiver: Member<R, C>,
        method: Method,
    ) -> Result<Self> {
        let low = u128::from(method == Method::Silent);
        let delta = ch.locally(sender, |at| at.rng().random::<u128>() | low);
        Self::with_delta(ch, sender, receiver, method, &delta).await
    }

    /// As [`new`](Self::new), but under the sender's own `delta`, which may serve several
    /// receivers. `delta` must be random: the receiver learns `k ⊕ Δ` for many `k`, and a `Δ` that
    /// it could guess would hide nothing.
    pub async fn with_delta(
        ch: &mut Choreo<C>,
        sender: Member<S, C>,
        receiver: Member<R, C>,
        method: Method,
        delta: &Located<S, u128>,
    ) -> Result<Self> {
        check_parties(sender, receiver)?;
        let parties = (sender, receiver);
        let plan = OtPlan::fixed(method, None);
        Ok(Self {
            parties,
            ends: stream::open_under(ch, sender, receiver, plan, delta).await?,
            delta: delta.as_ref().map(|delta| Zeroizing::new(*delta)),
            position: Position::start(plan),
            step_tracker: StepTracker::default(),
        })
    }

    /// The sender's `Δ`.
    pub fn delta(&self) -> Located<S, u128> {
        self.delta.as_ref().map(|delta| **delta)
    }

    /// Makes `count` transfers with random choices. Each call uses up a multiple of 2,048 OTs.
    pub async fn random(
        &mut self,
        ch: &mut Choreo<C>,
        count: usize,
    ) -> Result<CorrelatedTransfers<S, R>> {
        derive::check_count(count)?;
        self.step_tracker.enter()?;
        let tiles = count.div_ceil(TILE);
        let position = self.position.reserve(tiles);
        let (sender, receiver) = self.parties;
        let drawn = stream::draw(
            ch,
            sender,
            receiver,
            &mut self.ends,
            position,
            tiles,
            Form::Correlated,
        );
        let (sent, got) = drawn.await?;
        self.step_tracker.leave();
        let (choices, received) = got.map(|batch: Batch| batch.into_received(count)).unzip();
        let keys = sent.map(|Batch { mut blocks, .. }| {
            blocks.truncate(count);
            blocks
        });
        Ok(CorrelatedTransfers {
            keys,
            choices,
            received,
        })
    }

    /// Makes `count` transfers with the receiver's `choices`. Returns the sender's keys and the
    /// receiver's blocks.
    pub async fn chosen(
        &mut self,
        ch: &mut Choreo<C>,
        count: usize,
        choices: &Located<R, Secrets<bool>>,
    ) -> Result<(Located<S, Secrets<u128>>, Located<R, Secrets<u128>>)> {
        let mut random = self.random(ch, count).await?;
        let (sender, receiver) = self.parties;
        let flips = derive::flips(ch, sender, receiver, count, choices, &random.choices).await?;
        ch.locally(sender, |at| {
            let flips = at.get(&flips);
            let delta = at.get(&self.delta);
            for (i, key) in at.get_mut(&mut random.keys).iter_mut().enumerate() {
                *key ^= bits::mask(bits::bit(flips, i)) & **delta;
            }
        });
        Ok((random.keys, random.received))
    }
}

impl<S, R, C> fmt::Debug for Correlated<S, R, C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Correlated({:?})", self.parties)
    }
}

impl<S, R> fmt::Debug for CorrelatedTransfers<S, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CorrelatedTransfers")
            .finish_non_exhaustive()
    }
}
