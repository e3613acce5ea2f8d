//! Commitments: parties fix their values now, and reveal them later.
//!
//! A commitment is SHA-256 of the session, the committer, a 256-bit salt and the value, with the
//! hash as a random oracle. Every party of the census adds fresh randomness to the session, so a
//! commitment is worthless in another session or from another party.
//!
//! Any number of parties may be malicious. They cannot change a committed value, or make their
//! value depend on another party's. They can stop the run after seeing the others' openings.
//!
//! ```
//! use chor_mpc::commit::Committed;
//!
//! let outcome = chor_core::in_memory(2, async |ch| {
//!     let players = ch.census();
//!     let hands = ch.parallel(&players, |at| ["rock", "paper"][at.id().index()].to_owned());
//!     let committed = Committed::new(ch, &players, &hands).await?;
//!     Ok(committed.open(ch).await?.into_values())
//! })?;
//! assert_eq!(outcome.agreed()?, ["rock", "paper"]);
//! # Ok::<(), chor_core::Error>(())
//! ```

mod session;

use std::{fmt, marker::PhantomData};

use chor_core::{
    Bytes, Choreo, Faceted, Fault, PartyId, Portable, Proof, Quire, Result, Subset, rand::RngExt,
};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use zeroize::Zeroize;

pub use self::session::Session;
use crate::{
    broadcast::{announce, echo},
    wire,
};

/// One `T` from each member of `A`, who has committed to that value before the census `C`.
#[must_use]
pub struct Committed<A, C, T> {
    committers: Subset<A, C>,
    session: [u8; 32],
    commitments: Quire<A, Commitment>,
    openings: Faceted<A, Opening>,
    value: PhantomData<T>,
}

#[derive(Clone, Serialize, Deserialize)]
struct Nonce([u8; 32]);

#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct Commitment([u8; 32]);

#[derive(Clone, Serialize, Deserialize)]
struct Opening {
    salt: [u8; 32],
    value: Bytes,
}

impl<A, C, T: Portable> Committed<A, C, T> {
    /// Each of `committers` commits to its value. It takes three rounds, after which all parties of
    /// the census have confirmed that they hold the same commitments.
    pub async fn new(
        ch: &mut Choreo<C>,
        committers: impl Proof<A, C>,
        values: &Faceted<A, T>,
    ) -> Result<Self> {
        let all = ch.census();
        let committers = committers.to_subset();
        let nonces = ch.parallel(&all, |at| Nonce(at.rng().random()));
        let nonces = announce(ch, &all, &nonces).await?;
        let nonces = || nonces.iter().map(|(from, nonce)| (from, &nonce.0[..]));
        let session = Sha256::new_with_prefix(b"chor-mpc commitment session");
        let session = nonces().fold(session, |hash, (_, nonce)| hash.chain_update(nonce));
        let session = session.finalize().into();

        let openings = ch.try_parallel(&committers, |at| {
            let salt = at.rng().random();
            let value = chor_core::encode(at.get(values))?;
            Ok(Opening { salt, value })
        })?;
        let commitments = ch.parallel(&committers, |at| {
            at.get(&openings).commitment(&session, at.id())
        });
        let commitments = announce(ch, &committers, &commitments).await?;

        let heard = commitments.iter().map(|(from, hash)| (from, &hash.0[..]));
        echo(ch, nonces().chain(heard)).await?;
        Ok(Self {
            committers,
            session,
            commitments,
            openings,
            value: PhantomData,
        })
    }

    /// Reveals all values to the census, in two rounds.
    pub async fn open(self, ch: &mut Choreo<C>) -> Result<Quire<A, T>> {
        let openings = announce(ch, &self.committers, &self.openings).await?;
        let values = wire::try_quire(&self.committers, |from| {
            if openings[from].commitment(&self.session, from) != self.commitments[from] {
                let what = "opened a value that it had not committed to";
                return Err(ch.blame(from, Fault::Misbehaved, what));
            }
            ch.decode(from, &openings[from].value)
        })?;
        // A cheater may have sent a false opening to one party alone. So nobody goes on until every
        // party has confirmed that its openings were correct.
        echo(ch, std::iter::empty()).await?;
        Ok(values)
    }
}

impl<A, C, T> fmt::Debug for Committed<A, C, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Committed({:?})", self.committers)
    }
}

impl Opening {
    fn commitment(&self, session: &[u8; 32], committer: PartyId) -> Commitment {
        // Only the last field varies in length, so different inputs never give the same bytes.
        let hash = Sha256::new_with_prefix(b"chor-mpc commitment opening")
            .chain_update(session)
            .chain_update((committer.index() as u64).to_le_bytes())
            .chain_update(self.salt)
            .chain_update(&self.value);
        Commitment(hash.finalize().into())
    }
}

impl Drop for Opening {
    fn drop(&mut self) {
        self.salt.zeroize();
    }
}
