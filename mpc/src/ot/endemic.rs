//! Base OT against a cheater: Masny and Rindal, *Endemic Oblivious Transfer* (ePrint 2019/706), on
//! the Ristretto group. The transfers share the sender's message, so every hash takes the pair and
//! the index, as McQuoid, Rosulek and Roy require (ePrint 2021/682).
//!
//! Threat model: a malicious sender or receiver, under the computational Diffie–Hellman assumption
//! with SHA-512 as a random oracle. The choices are hidden unconditionally. A cheater can bias only
//! the random messages that it learns itself.

use std::fmt;

use chor_core::{Choreo, Located, Member, PartyId, Result};
use curve25519_dalek::ristretto::RistrettoBasepointTable;
use curve25519_dalek::{RistrettoPoint, Scalar};
use rayon::prelude::*;
use sha2::{Digest, Sha512};
use subtle::{Choice, ConditionallySelectable};
use zeroize::Zeroizing;

use super::base::{MAX_BASE_TRANSFERS, points};
use super::derive;
use super::derive::{ChosenOt, RandomOt, RandomTransfers, check_parties};
use crate::{Error, Secrets, bits, wire};

type Encoded = [u8; 32];

/// OT from public-key operations, against a malicious sender or receiver. It takes one round for up
/// to 2¹⁸ random transfers, and about four times the work of a [`BaseOt`](super::BaseOt).
///
/// ```
/// use chor_mpc::ot::{ChosenOt, EndemicOt};
///
/// struct Alice;
/// struct Bob;
///
/// let outcome = chor_core::in_memory(2, async |ch| {
///     let alice = ch.role(Alice, 0)?;
///     let bob = ch.role(Bob, 1)?;
///     let offers = ch.locally(alice, |_| vec![[10, 11]].into());
///     let choices = ch.locally(bob, |_| vec![true].into());
///     EndemicOt::new(alice, bob).chosen(ch, 1, &offers, &choices).await
/// })?;
/// assert_eq!(outcome.located().unwrap()[..], [11]);
/// # Ok::<(), chor_core::Error>(())
/// ```
pub struct EndemicOt<S, R, C>(Member<S, C>, Member<R, C>);

impl<S, R, C> EndemicOt<S, R, C> {
    /// OT from `sender` to `receiver`.
    pub fn new(sender: Member<S, C>, receiver: Member<R, C>) -> Self {
        Self(sender, receiver)
    }

    /// `count` transfers of random messages, with the receiver's `choices`.
    pub async fn transfer(
        &self,
        ch: &mut Choreo<C>,
        count: usize,
        choices: Located<R, Secrets<bool>>,
    ) -> Result<RandomTransfers<S, R>> {
        let Self(sender, receiver) = *self;
        check_parties(sender, receiver)?;
        Error::check_range(
            "the number of base transfers",
            count,
            0..=MAX_BASE_TRANSFERS,
        )?;
        let pair = [sender.id(), receiver.id()];

        // The sender publishes A = aG. The receiver sends r₀ and r₁, with r_c + H(r_¬c) = bG.
        let a = ch.locally(sender, |at| Zeroizing::new(Scalar::random(&mut at.rng())));
        let public = a.as_ref().map(|a| RistrettoPoint::mul_base(a).compress().0);
        let picked = ch.try_locally(receiver, |at| {
            let choices = at.get(&choices);
            let mut rng = at.rng();
            Error::check_len("choices", count, choices.len())?;
            let bs = Secrets::from_fn(count, |_| Scalar::random(&mut rng));
            let rs = pick(pair, choices, &bs, &bits::random(&mut rng, count));
            Ok((wire::pack(rs.clone()), (bs, rs)))
        })?;
        let (message, picked) = picked.unzip();
        let (heard, message) = ch
            .join(
                async |ch| ch.comm(sender, &public, receiver).await,
                async |ch| ch.comm(receiver, &message, sender).await,
            )
            .await?;

        // Message c is a hash of a(r_c + H(r_¬c)). For the receiver's choice, that point is bA.
        let messages = ch.try_locally(sender, |at| {
            let rs = points(at, receiver.id(), at.get(&message), 2 * count)?;
            Ok(offer(pair, at.get(&a), at.get(&public), &rs))
        })?;
        let received = ch.try_locally(receiver, |at| {
            let (bs, rs) = at.get(&picked);
            let (encoded, point) = points(at, sender.id(), at.get(&heard), 1)?[0];
            Ok(receive(pair, encoded, point, bs, rs))
        })?;
        Ok(RandomTransfers::new(messages, choices, received))
    }
}

impl<S, R, C> ChosenOt<S, R, C> for EndemicOt<S, R, C> {
    fn parties(&self) -> (Member<S, C>, Member<R, C>) {
        (self.0, self.1)
    }

    async fn chosen(
        &mut self,
        ch: &mut Choreo<C>,
        count: usize,
        offers: &Located<S, Secrets<[u128; 2]>>,
        choices: &Located<R, Secrets<bool>>,
    ) -> Result<Located<R, Secrets<u128>>> {
        derive::chosen(self, ch, count, offers, choices).await
    }
}

impl<S, R, C> RandomOt<S, R, C> for EndemicOt<S, R, C> {
    async fn random(&mut self, ch: &mut Choreo<C>, count: usize) -> Result<RandomTransfers<S, R>> {
        let len = count.min(MAX_BASE_TRANSFERS);
        let choices = ch.locally(self.1, |at| {
            bits::spread(&bits::random(&mut at.rng(), len.div_ceil(8)), len)
        });
        self.transfer(ch, count, choices).await
    }
}

impl<S, R, C> fmt::Debug for EndemicOt<S, R, C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "EndemicOt({:?})", self.parties())
    }
}

fn pick(
    pair: [PartyId; 2],
    choices: &[bool],
    bs: &[Scalar],
    noise: &[[Encoded; 2]],
) -> Secrets<[Encoded; 2]> {
    let mut rs = Secrets::<[Encoded; 2]>::zeroed(choices.len());
    rs.par_iter_mut()
        .enumerate()
        .with_min_len(16)
        .for_each(|(i, rs)| {
            let choice = Choice::from(u8::from(choices[i]));
            let mut other = RistrettoPoint::from_uniform_bytes(bytemuck::cast_ref(&noise[i]))
                .compress()
                .0;
            let shift = oracle(pair, i, choice.unwrap_u8(), &other);
            let mut chosen = (RistrettoPoint::mul_base(&bs[i]) - shift).compress().0;
            chosen
                .iter_mut()
                .zip(&mut other)
                .for_each(|(a, b)| u8::conditional_swap(a, b, choice));
            *rs = [chosen, other];
        });
    rs
}

fn offer(
    pair: [PartyId; 2],
    a: &Scalar,
    public: &Encoded,
    rs: &[(Encoded, RistrettoPoint)],
) -> Secrets<[u128; 2]> {
    let mut messages = Secrets::<[u128; 2]>::zeroed(rs.len() / 2);
    let transfers = messages.par_iter_mut().zip(rs.par_chunks(2)).enumerate();
    transfers.with_min_len(16).for_each(|(i, (messages, rs))| {
        *messages = [0, 1].map(|c| {
            let shared = Zeroizing::new(a * (rs[c].1 + oracle(pair, i, c as u8, &rs[1 - c].0)));
            key(pair, i, [*public, rs[0].0, rs[1].0], &shared)
        });
    });
    messages
}

fn receive(
    pair: [PartyId; 2],
    public: Encoded,
    a: RistrettoPoint,
    bs: &[Scalar],
    rs: &[[Encoded; 2]],
) -> Secrets<u128> {
    let table = RistrettoBasepointTable::create(&a);
    let mut received = Secrets::zeroed(bs.len());
    received
        .par_iter_mut()
        .enumerate()
        .with_min_len(16)
        .for_each(|(i, received)| {
            *received = key(
                pair,
                i,
                [public, rs[i][0], rs[i][1]],
                &Zeroizing::new(&bs[i] * &table),
            );
        });
    received
}

fn oracle(pair: [PartyId; 2], index: usize, side: u8, other: &Encoded) -> RistrettoPoint {
    let hash = prefix(b"chor-mpc endemic point", pair, index).chain_update([side]);
    RistrettoPoint::from_uniform_bytes(&hash.chain_update(other).finalize().into())
}

fn key(
    pair: [PartyId; 2],
    index: usize,
    transcript: [Encoded; 3],
    shared: &RistrettoPoint,
) -> u128 {
    let hash = prefix(b"chor-mpc endemic key", pair, index).chain_update(transcript.as_flattened());
    bytemuck::pod_read_unaligned(
        &hash
            .chain_update(Zeroizing::new(shared.compress()).as_bytes())
            .finalize()[..16],
    )
}

fn prefix(label: &[u8], pair: [PartyId; 2], index: usize) -> Sha512 {
    let numbers = [pair[0].index(), pair[1].index(), index].map(|number| number as u32);
    Sha512::new_with_prefix(label).chain_update(bytemuck::bytes_of(&numbers))
}
