//! Secret sharing: XOR, additive and Shamir.
//!
//! Dealers split vectors among holders, who compute on the [`Shares`] and reveal the result to
//! recipients. The three sets may overlap. Parties are semi-honest. Fewer holders than the
//! threshold learn nothing, but a holder that alters its share alters the result unnoticed.
//!
//! ```
//! use chor_mpc::sharing::{Additive, Shares};
//!
//! struct Staff;
//! struct Servers;
//!
//! let outcome = chor_core::in_memory(5, async |ch| {
//!     let staff = ch.group(Staff, 0..3)?;
//!     let servers = ch.group(Servers, 3..5)?;
//!     let salaries = ch.parallel(&staff, |at| [1000 * (at.id().index() as u64 + 1)]);
//!     let shares = Shares::input(ch, Additive, &staff, 1, &salaries, &servers).await?;
//!     shares.sum().reveal(ch, &servers, &staff).await
//! })?;
//! assert_eq!(outcome.located().unwrap()[0], 6000);
//! # Ok::<(), chor_core::Error>(())
//! ```

mod encoding;
mod field;
mod gilboa;
mod linear;
mod names;
mod product;
mod ring;
mod scheme;
mod triples;

use std::fmt;

pub(crate) use self::{
    encoding::{add_low, pack_low},
    gilboa::CrossTerms,
    ring::accumulate,
};
use chor_core::{Choreo, Faceted, Fault, Located, Proof, Quire, Result, Subset};
pub use field::{Fp, Fp61, Fp999983};
pub use product::{Product, Word};
pub use ring::{Ring, Xor};
pub use scheme::{Additive, Scheme, Shamir};
pub use triples::Triples;

use crate::{Error, Secrets, wire};

/// The most elements in one [`Shares`].
pub const MAX_LEN: usize = 1 << 23;

/// A vector over the ring `R`, shared among the holders `H`. A scalar is a vector of length 1.
///
/// The length is public.
pub struct Shares<H, R: Ring, S = Additive> {
    scheme: S,
    holders: Subset<H, H>,
    len: usize,
    facets: Faceted<H, Secrets<R>>,
}

impl<H, R: Ring, S: Scheme<R>> Shares<H, R, S> {
    /// Each of `dealers` shares its `len` `secrets` among `holders`, in one round. The result is
    /// the dealers' vectors end to end, in order of party.
    pub async fn input<C, D>(
        ch: &mut Choreo<C>,
        scheme: S,
        dealers: impl Proof<D, C>,
        len: usize,
        secrets: &Faceted<D, impl AsRef<[R]>>,
        holders: impl Proof<H, C>,
    ) -> Result<Self> {
        let dealers = dealers.to_subset();
        let holders = holders.to_subset();
        let total = len.saturating_mul(dealers.len());
        check(scheme, holders.len(), total)?;
        let parts = distribute(ch, scheme, &dealers, len, secrets, &holders).await?;
        let facets =
            parts.map(|_, parts| Secrets::from_fn(total, |i| parts.values()[i / len][i % len]));
        Self::from_facets(ch, scheme, holders, total, facets)
    }

    /// Wraps shares that `holders` already have. Each holder has `len` shares.
    pub fn from_facets<C>(
        ch: &mut Choreo<C>,
        scheme: S,
        holders: impl Proof<H, C>,
        len: usize,
        facets: Faceted<H, Secrets<R>>,
    ) -> Result<Self> {
        let holders = holders.to_subset();
        check(scheme, holders.len(), len)?;
        ch.try_parallel(&holders, |at| {
            Ok(Error::check_len("shares", len, at.get(&facets).len())?)
        })?;
        Ok(Self {
            scheme,
            holders: holders.within(),
            len,
            facets,
        })
    }

    /// Reveals the secrets to `recipients`, who learn nothing else.
    ///
    /// Shares can show more than their sum, such as who dealt them or what went into them. So the
    /// `holders` first add a fresh sharing of zero, for which they need links to each other.
    /// Revealing thus takes two rounds, or one round if two holders reveal only to themselves.
    pub async fn reveal<C, T>(
        &self,
        ch: &mut Choreo<C>,
        holders: impl Proof<H, C>,
        recipients: impl Proof<T, C>,
    ) -> Result<Located<T, Secrets<R>>> {
        self.reveal_by(ch, holders, recipients).await
    }

    /// As [`reveal`](Self::reveal), but only `senders` send. They must be holders, and enough to
    /// reach the threshold. The other holders need not be in the census.
    pub async fn reveal_by<C, Q, T>(
        &self,
        ch: &mut Choreo<C>,
        senders: impl Proof<Q, C>,
        recipients: impl Proof<T, C>,
    ) -> Result<Located<T, Secrets<R>>> {
        let senders = senders.to_subset();
        let recipients = recipients.to_subset();
        let mut terms = self.terms(ch, &senders)?;
        // Two senders who reveal only to themselves need no masks: each can compute the other's
        // term from the sum anyway.
        if senders.len() > 2 || !recipients.ids().all(|id| senders.contains(id)) {
            add_zeros(ch, Additive, &senders, self.len, &mut terms).await?;
        }
        add_up(ch, &senders, self.len, &terms, &recipients).await
    }

    /// As [`reveal_by`](Self::reveal_by), but in one round and with no messages among the senders.
    /// The recipients **see each sender's shares**. Use it only if the shares are random apart from
    /// the secrets, as they are straight after [`input`](Self::input) or
    /// [`refresh`](Self::refresh).
    pub async fn reveal_unmasked<C, Q, T>(
        &self,
        ch: &mut Choreo<C>,
        senders: impl Proof<Q, C>,
        recipients: impl Proof<T, C>,
    ) -> Result<Located<T, Secrets<R>>> {
        let senders = senders.to_subset();
        let terms = self.terms(ch, &senders)?;
        add_up(ch, &senders, self.len, &terms, &recipients.to_subset()).await
    }

    /// New shares of the same secrets, in one round. Each holder deals shares of zero, and adds the
    /// shares that it is dealt. Afterwards, a dealer cannot recognise the shares that it dealt.
    pub async fn refresh<C>(&self, ch: &mut Choreo<C>, holders: impl Proof<H, C>) -> Result<Self> {
        let mut facets = self.facets.clone();
        add_zeros(ch, self.scheme, &holders.to_subset(), self.len, &mut facets).await?;
        Ok(self.with(self.len, facets))
    }

    /// How many secrets there are.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there are no secrets.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Each holder's shares.
    pub fn facets(&self) -> &Faceted<H, Secrets<R>> {
        &self.facets
    }

    /// Each holder's shares, without a copy.
    pub fn into_facets(self) -> Faceted<H, Secrets<R>> {
        self.facets
    }

    /// The shares of `senders`, weighted so that they add up to the secrets.
    fn terms<C, Q>(
        &self,
        ch: &mut Choreo<C>,
        senders: &Subset<Q, C>,
    ) -> Result<Faceted<Q, Secrets<R>>> {
        let needed = self.scheme.threshold(self.holders.len())?;
        Error::check_parties("holders", needed, senders.len())?;
        let quorum = senders.check_in(&self.holders).ok_or(Error::NotAHolder)?;
        Ok(ch.parallel(senders, |at| {
            let position = |id| self.holders.position(id).unwrap_or_default();
            let positions = Vec::from_iter(senders.ids().map(position));
            let mut terms = at.get((&quorum, &self.facets)).clone();
            self.scheme.weigh(&mut terms, position(at.id()), &positions);
            terms
        }))
    }

    /// Wraps `facets` as shares with the same scheme and holders as `self`.
    fn with(&self, len: usize, facets: Faceted<H, Secrets<R>>) -> Self {
        Self {
            scheme: self.scheme,
            holders: self.holders.clone(),
            len,
            facets,
        }
    }
}

impl<H, R: Ring, S: Scheme<R>> Clone for Shares<H, R, S> {
    fn clone(&self) -> Self {
        self.with(self.len, self.facets.clone())
    }
}

impl<H, R: Ring, S> fmt::Debug for Shares<H, R, S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Shares({} values)", self.len)
    }
}

fn check<R: Ring>(scheme: impl Scheme<R>, holders: usize, len: usize) -> Result<(), Error> {
    scheme.threshold(holders)?;
    Error::check_range("the number of shared values", len, 0..=MAX_LEN)
}

/// Each of `holders` deals `len` zeros, and adds what it is dealt to its `shares`.
async fn add_zeros<C, H, R: Ring>(
    ch: &mut Choreo<C>,
    scheme: impl Scheme<R>,
    holders: &Subset<H, C>,
    len: usize,
    shares: &mut Faceted<H, Secrets<R>>,
) -> Result<()> {
    let zeros = ch.parallel(holders, |_| Secrets::zeroed(len));
    let masks = distribute(ch, scheme, holders, len, &zeros, holders).await?;
    ch.parallel(holders, |at| {
        for mask in at.get(&masks).values() {
            ring::accumulate(at.get_mut(&mut *shares), mask);
        }
    });
    Ok(())
}

/// `recipients` learn each sender's `len` `terms`, and add them up.
async fn add_up<C, Q, T, R: Ring>(
    ch: &mut Choreo<C>,
    senders: &Subset<Q, C>,
    len: usize,
    terms: &Faceted<Q, Secrets<R>>,
    recipients: &Subset<T, C>,
) -> Result<Located<T, Secrets<R>>> {
    let sent = ch.parallel(senders, |at| encoding::pack(at.get(terms)));
    let received = ch.gather(senders, &sent, recipients).await?;
    ch.enclave(recipients, async |ch| {
        let mut sums = Secrets::zeroed(len);
        for (from, message) in ch.naked(received).iter() {
            let blame = |what| ch.blame(from, Fault::Misbehaved, what);
            ring::accumulate(&mut sums, &encoding::unpack(message, len).map_err(blame)?);
        }
        Ok(sums)
    })
    .await
}

/// Gives each holder its shares of each dealer's secrets.
async fn distribute<C, D, H, R: Ring>(
    ch: &mut Choreo<C>,
    scheme: impl Scheme<R>,
    dealers: &Subset<D, C>,
    len: usize,
    secrets: &Faceted<D, impl AsRef<[R]>>,
    holders: &Subset<H, C>,
) -> Result<Faceted<H, Quire<D, Secrets<R>>>> {
    let sent = ch.try_parallel(dealers, |at| {
        let secrets = at.get(secrets).as_ref();
        Error::check_len("secrets", len, secrets.len())?;
        let shares = scheme.split(secrets, holders.len(), &mut at.rng());
        let mut messages = shares.into_iter().map(|shares| encoding::pack(&shares));
        Ok(holders.quire(|_| messages.next().unwrap_or_default()))
    })?;
    let received = ch.exchange(dealers, &sent, holders).await?;
    ch.try_parallel(holders, |at| {
        let messages = at.get(&received);
        wire::try_quire(dealers, |from| {
            let blame = |what| at.blame(from, Fault::Misbehaved, what);
            encoding::unpack(&messages[from], len).map_err(blame)
        })
    })
}
