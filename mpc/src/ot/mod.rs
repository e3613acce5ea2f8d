//! Oblivious transfer (OT): a receiver learns the message that it chose and no other, and the
//! sender does not learn which.
//!
//! [`EndemicOt`] and [`KeyedMesh`] withstand a malicious sender or receiver, and the others a
//! semi-honest one. The number of transfers is public.
//! Messages are 128 bits; use them as keys for longer ones.
//!
//! | For | Use |
//! |---|---|
//! | Chosen or random messages between two parties | [`Extension`], which has an example, [`BaseOt`] or [`RsaOt`], through [`ChosenOt`] and [`RandomOt`] |
//! | Messages that all differ by one `Δ` | [`Correlated`] |
//! | The same between each two parties, with one `Δ` and one choice for all peers | [`KeyedMesh`] |
//! | A few bits between each two parties; products of shared bits | [`Mesh`] |
//! | Chosen or random messages, where a party may cheat | [`EndemicOt`] |

mod base;
mod batch;
mod correlated;
mod derive;
mod endemic;
mod extension;
mod ferret;
mod keyed;
mod mesh;
pub(crate) mod method;
mod rsa;
mod softspoken;
pub(crate) mod stream;

use std::fmt;

use chor_core::{Choreo, Located, Member, Result};

pub(crate) use self::derive::pads;
pub(crate) use self::mesh::MAX_WIDTH;
pub use self::rsa::{RsaKey, RsaOt};
pub use self::{
    base::BaseOt,
    correlated::{Correlated, CorrelatedTransfers},
    endemic::EndemicOt,
    extension::Extension,
    keyed::{KeyedBits, KeyedMesh},
    mesh::{BitTransfers, Mesh},
    method::Method,
};
use crate::{Error, Secrets};

/// The most transfers in one call of an [`Extension`], and the most messages in one call of
/// [`ChosenOt::one_of_n`]. The public-key OTs have lower limits.
pub const MAX_TRANSFERS: usize = 1 << 21;

/// The extensions make OTs this many at a time.
pub(crate) const TILE: usize = crate::kernel::TILE;

/// OT of messages that the sender `S` chooses, to the receiver `R`, within the census `C`.
#[expect(async_fn_in_trait, reason = "choreographies are never `Send`")]
pub trait ChosenOt<S, R, C> {
    /// The sender and the receiver.
    fn parties(&self) -> (Member<S, C>, Member<R, C>);

    /// `count` transfers of 1 out of 2. The receiver learns `offers[i][choices[i]]`.
    async fn chosen(
        &mut self,
        ch: &mut Choreo<C>,
        count: usize,
        offers: &Located<S, Secrets<[u128; 2]>>,
        choices: &Located<R, Secrets<bool>>,
    ) -> Result<Located<R, Secrets<u128>>>;

    /// `count` transfers of 1 out of `n`. The receiver learns `offers[i * n + choices[i]]`.
    async fn one_of_n(
        &mut self,
        ch: &mut Choreo<C>,
        count: usize,
        n: usize,
        offers: &Located<S, Secrets<u128>>,
        choices: &Located<R, Secrets<usize>>,
    ) -> Result<Located<R, Secrets<u128>>> {
        derive::one_of_n(self, ch, count, n, offers, choices).await
    }
}

/// OT whose messages the protocol draws. It is cheaper than OT of chosen messages.
#[expect(async_fn_in_trait, reason = "choreographies are never `Send`")]
pub trait RandomOt<S, R, C>: ChosenOt<S, R, C> {
    /// `count` transfers with random messages and random choices.
    async fn random(&mut self, ch: &mut Choreo<C>, count: usize) -> Result<RandomTransfers<S, R>>;

    /// `count` transfers whose two messages differ by `offsets[i]`. The sender learns a random
    /// `x[i]`. The receiver learns `x[i]`, or `x[i] ^ offsets[i]` where `choices[i]` is set.
    ///
    /// Each costs 128 bits more than a random one. For one offset throughout, [`Correlated`] does not.
    async fn correlated(
        &mut self,
        ch: &mut Choreo<C>,
        count: usize,
        offsets: &Located<S, Secrets<u128>>,
        choices: &Located<R, Secrets<bool>>,
    ) -> Result<(Located<S, Secrets<u128>>, Located<R, Secrets<u128>>)> {
        derive::correlated(self, ch, count, offsets, choices).await
    }
}

/// The result of [`RandomOt::random`]: `received[i]` is `messages[i][choices[i]]`.
#[non_exhaustive]
pub struct RandomTransfers<S, R> {
    /// The sender's two messages for each transfer.
    pub messages: Located<S, Secrets<[u128; 2]>>,
    /// The receiver's choice in each transfer.
    pub choices: Located<R, Secrets<bool>>,
    /// The message that the receiver chose in each transfer.
    pub received: Located<R, Secrets<u128>>,
}

impl<S, R> RandomTransfers<S, R> {
    /// For implementations of [`RandomOt`].
    pub fn new(
        messages: Located<S, Secrets<[u128; 2]>>,
        choices: Located<R, Secrets<bool>>,
        received: Located<R, Secrets<u128>>,
    ) -> Self {
        Self {
            messages,
            choices,
            received,
        }
    }
}

impl<S, R> fmt::Debug for RandomTransfers<S, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RandomTransfers").finish_non_exhaustive()
    }
}

fn check_parties<S, R, C>(sender: Member<S, C>, receiver: Member<R, C>) -> Result<(), Error> {
    Error::check_parties("parties", 2, 1 + usize::from(sender.id() != receiver.id()))
}
