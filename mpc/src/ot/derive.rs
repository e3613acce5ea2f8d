//! One form of OT from another, for semi-honest parties.
//!
//! Chosen and correlated OT come from random OT as in Beaver, *Precomputing Oblivious Transfer*
//! (CRYPTO 1995). 1-of-N comes from 1-of-2 as in Naor and Pinkas, *Oblivious Transfer and
//! Polynomial Evaluation* (STOC 1999), with SHA-256 as a random oracle.

use std::fmt;

use chor_core::rand::RngExt;
use chor_core::{Bytes, Choreo, Located, Member, Result};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use crate::bits::{bit, mask, select};
use crate::{Error, Secrets, bits, wire};

/// The most transfers in one call of an [`Extension`](super::Extension), and the most messages in one call of
/// [`ChosenOt::one_of_n`]. The public-key OTs have lower limits.
pub const MAX_TRANSFERS: usize = 1 << 21;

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
        one_of_n(self, ch, count, n, offers, choices).await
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
    /// Each transfer costs 128 bits more than a random transfer. If all transfers have the same
    /// offset, [`Correlated`](super::Correlated) avoids that cost.
    async fn correlated(
        &mut self,
        ch: &mut Choreo<C>,
        count: usize,
        offsets: &Located<S, Secrets<u128>>,
        choices: &Located<R, Secrets<bool>>,
    ) -> Result<(Located<S, Secrets<u128>>, Located<R, Secrets<u128>>)> {
        correlated(self, ch, count, offsets, choices).await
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
    /// Assembles a result, for implementations of [`RandomOt`].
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

pub(super) fn check_parties<S, R, C>(
    sender: Member<S, C>,
    receiver: Member<R, C>,
) -> Result<(), Error> {
    Error::check_parties("parties", 2, 1 + usize::from(sender.id() != receiver.id()))
}

pub(super) fn check_count(count: usize) -> Result<(), Error> {
    Error::check_range("the number of transfers", count, 0..=MAX_TRANSFERS)
}

/// Transfers random messages with the receiver's own `choices`. Returns the sender's pairs of
/// messages, and the messages that the receiver chose.
pub(crate) async fn pads<S, R, C>(
    ot: &mut (impl RandomOt<S, R, C> + ?Sized),
    ch: &mut Choreo<C>,
    count: usize,
    choices: &Located<R, Secrets<bool>>,
) -> Result<(Located<S, Secrets<[u128; 2]>>, Located<R, Secrets<u128>>)> {
    let (sender, receiver) = ot.parties();
    let random = ot.random(ch, count).await?;
    let flips = flips(ch, sender, receiver, count, choices, &random.choices).await?;
    let pads = ch.locally(sender, |at| {
        let mut pads = at.take(random.messages);
        let flips = at.get(&flips);
        for (i, pad) in pads.iter_mut().enumerate() {
            *pad = [select(*pad, bit(flips, i)), select(*pad, !bit(flips, i))];
        }
        pads
    });
    Ok((pads, random.received))
}

/// Tells the sender where the `wanted` choices differ from the `drawn` choices.
pub(super) async fn flips<S, R, C>(
    ch: &mut Choreo<C>,
    sender: Member<S, C>,
    receiver: Member<R, C>,
    count: usize,
    wanted: &Located<R, Secrets<bool>>,
    drawn: &Located<R, Secrets<bool>>,
) -> Result<Located<S, Bytes>> {
    let flips = ch.try_locally(receiver, |at| {
        let wanted = at.get(wanted);
        let drawn = at.get(drawn);
        Error::check_len("choices", count, wanted.len())?;
        let mut flips = Secrets::<u8>::zeroed(count.div_ceil(8));
        (0..count).for_each(|i| flips[i / 8] |= u8::from(wanted[i] ^ drawn[i]) << (i % 8));
        Ok(wire::pack(flips))
    })?;
    let flips = ch.comm(receiver, &flips, sender).await?;
    ch.try_locally(sender, |at| {
        wire::check(at, receiver.id(), at.get(&flips), count.div_ceil(8))
    })?;
    Ok(flips)
}

pub(super) async fn chosen<S, R, C>(
    ot: &mut impl RandomOt<S, R, C>,
    ch: &mut Choreo<C>,
    count: usize,
    offers: &Located<S, Secrets<[u128; 2]>>,
    choices: &Located<R, Secrets<bool>>,
) -> Result<Located<R, Secrets<u128>>> {
    let (sender, receiver) = ot.parties();
    let (pads, keys) = pads(ot, ch, count, choices).await?;
    let masked = ch.try_locally(sender, |at| {
        let offers = at.get(offers);
        let pads = at.get(&pads);
        Error::check_len("offers", count, offers.len())?;
        Ok(wire::pack(Secrets::from_fn(count, |i| {
            [0, 1].map(|c| offers[i][c] ^ pads[i][c])
        })))
    })?;
    let masked = ch.comm(sender, &masked, receiver).await?;
    ch.try_locally(receiver, |at| {
        let masked = wire::unpack(at, sender.id(), at.get(&masked), count)?;
        let keys = at.get(&keys);
        let choices = at.get(choices);
        Ok(Secrets::from_fn(count, |i| {
            select(masked[i], choices[i]) ^ keys[i]
        }))
    })
}

pub(super) async fn correlated<S, R, C>(
    ot: &mut (impl RandomOt<S, R, C> + ?Sized),
    ch: &mut Choreo<C>,
    count: usize,
    offsets: &Located<S, Secrets<u128>>,
    choices: &Located<R, Secrets<bool>>,
) -> Result<(Located<S, Secrets<u128>>, Located<R, Secrets<u128>>)> {
    let (sender, receiver) = ot.parties();
    let (pads, keys) = pads(ot, ch, count, choices).await?;
    let prepared = ch.try_locally(sender, |at| {
        let offsets = at.get(offsets);
        let pads = at.get(&pads);
        Error::check_len("offsets", count, offsets.len())?;
        let corrections = Secrets::from_fn(count, |i| pads[i][0] ^ pads[i][1] ^ offsets[i]);
        Ok((
            Secrets::from_fn(count, |i| pads[i][0]),
            wire::pack(corrections),
        ))
    })?;
    let (sent, corrections) = prepared.unzip();
    let corrections = ch.comm(sender, &corrections, receiver).await?;
    let received = ch.try_locally(receiver, |at| {
        let corrections: Secrets<u128> =
            wire::unpack(at, sender.id(), at.get(&corrections), count)?;
        let keys = at.get(&keys);
        let choices = at.get(choices);
        Ok(Secrets::from_fn(count, |i| {
            keys[i] ^ (mask(choices[i]) & corrections[i])
        }))
    })?;
    Ok((sent, received))
}

pub(super) async fn one_of_n<S, R, C>(
    ot: &mut (impl ChosenOt<S, R, C> + ?Sized),
    ch: &mut Choreo<C>,
    count: usize,
    n: usize,
    offers: &Located<S, Secrets<u128>>,
    choices: &Located<R, Secrets<usize>>,
) -> Result<Located<R, Secrets<u128>>> {
    let (sender, receiver) = ot.parties();
    Error::check_range("the number of messages in a transfer", n, 2..=MAX_TRANSFERS)?;
    Error::check_range("the number of transfers", count, 0..=MAX_TRANSFERS / n)?;
    let depth = n.next_power_of_two().ilog2() as usize;

    // The receiver learns one of two keys for each bit of its choice.
    let keys = ch.locally(sender, |at| {
        bits::random::<[u128; 2]>(&mut at.rng(), count * depth)
    });
    let choice_bits = ch.try_locally(receiver, |at| {
        let choices = at.get(choices);
        Error::check_len("choices", count, choices.len())?;
        choices
            .iter()
            .try_for_each(|&choice| Error::check_range("a choice", choice, 0..=n - 1))?;
        Ok(Secrets::from_fn(count * depth, |i| {
            choices[i / depth] >> (i % depth) & 1 == 1
        }))
    })?;
    let learnt = ot.chosen(ch, count * depth, &keys, &choice_bits).await?;

    // Each message is masked under the keys that the bits of its index select. A salt follows the
    // messages.
    let masked = ch.try_locally(sender, |at| {
        let offers = at.get(offers);
        let keys = at.get(&keys);
        Error::check_len("offers", count * n, offers.len())?;
        let salt = at.rng().random();
        let mut masked = Secrets::from_fn(count * n + 1, |_| salt);
        for (i, offer) in offers.iter().enumerate() {
            let keys = (0..depth).map(|j| keys[i / n * depth + j][(i % n) >> j & 1]);
            masked[i] = offer ^ pad(salt, i, keys);
        }
        Ok(wire::pack(masked))
    })?;
    let masked = ch.comm(sender, &masked, receiver).await?;
    ch.try_locally(receiver, |at| {
        let masked: Secrets<u128> = wire::unpack(at, sender.id(), at.get(&masked), count * n + 1)?;
        let learnt = at.get(&learnt);
        let choices = at.get(choices);
        let salt = masked[count * n];
        Ok(Secrets::from_fn(count, |i| {
            let keys = learnt[i * depth..][..depth].iter().copied();
            let pick = |index: usize| mask(index.ct_eq(&choices[i]).into()) & masked[i * n + index];
            (0..n)
                .map(pick)
                .fold(pad(salt, i * n + choices[i], keys), |sum, term| sum ^ term)
        }))
    })
}

fn pad(salt: u128, position: usize, keys: impl Iterator<Item = u128>) -> u128 {
    let mut hash = Sha256::new_with_prefix(b"chor-mpc 1-of-N OT");
    hash.update(salt.to_le_bytes());
    hash.update((position as u64).to_le_bytes());
    keys.for_each(|key| hash.update(key.to_le_bytes()));
    bytemuck::pod_read_unaligned(&hash.finalize()[..16])
}
