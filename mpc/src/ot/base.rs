//! Base OT on the Ristretto group.
//!
//! This is the 1-of-N protocol of Chou and Orlandi, *The Simplest Protocol for Oblivious Transfer*
//! (ePrint 2015/267), with N = 16. Each 1-of-16 transfer yields four 1-of-2 transfers, as in Naor
//! and Pinkas, *Efficient Oblivious Transfer Protocols* (SODA 2001). That takes a quarter of the
//! scalar multiplications.
//!
//! Threat model: a semi-honest sender or receiver, under the computational Diffie–Hellman
//! assumption with SHA-2 as a random oracle. The receiver's choices are hidden unconditionally.

use std::fmt;

use chor_core::{At, Bytes, Choreo, Fault, Located, Member, PartyId, PartyRng, Result};
use curve25519_dalek::ristretto::CompressedRistretto;
use curve25519_dalek::traits::{Identity, IsIdentity};
use curve25519_dalek::{RistrettoPoint, Scalar};
use rayon::prelude::*;
use sha2::{Digest, Sha512};
use subtle::{ConditionallySelectable, ConstantTimeEq};
use zeroize::Zeroizing;

use super::derive;
use super::derive::{ChosenOt, RandomOt, RandomTransfers, check_parties};
use crate::{Error, Secrets, bits, wire};

/// How many 1-of-2 transfers one 1-of-N transfer yields.
const PACK: usize = 4;
const N: usize = 1 << PACK;
/// The most transfers in one call. The sender's tables take 256 bytes a transfer, and must fit in
/// one message.
pub(super) const MAX_BASE_TRANSFERS: usize = 1 << 18;

type Encoded = [u8; 32];
/// One message of each of `PACK` transfers.
type Entry = [u128; PACK];

/// OT from public-key operations. It needs no set-up, and takes three rounds for up to 2¹⁸ random
/// transfers. For more than a few hundred transfers, an [`Extension`](super::Extension) is faster.
pub struct BaseOt<S, R, C> {
    sender: Member<S, C>,
    receiver: Member<R, C>,
}

impl<S, R, C> BaseOt<S, R, C> {
    /// OT from `sender` to `receiver`.
    pub fn new(sender: Member<S, C>, receiver: Member<R, C>) -> Self {
        Self { sender, receiver }
    }
}

impl<S, R, C> ChosenOt<S, R, C> for BaseOt<S, R, C> {
    fn parties(&self) -> (Member<S, C>, Member<R, C>) {
        (self.sender, self.receiver)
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

impl<S, R, C> RandomOt<S, R, C> for BaseOt<S, R, C> {
    async fn random(&mut self, ch: &mut Choreo<C>, count: usize) -> Result<RandomTransfers<S, R>> {
        let (sender, receiver) = self.parties();
        check_parties(sender, receiver)?;
        Error::check_range(
            "the number of base transfers",
            count,
            0..=MAX_BASE_TRANSFERS,
        )?;
        let pair = [sender.id(), receiver.id()];
        let packs = count.div_ceil(PACK);

        // The sender publishes S = yG. S is fresh, so it also identifies this run of the protocol.
        let y = ch.locally(sender, |at| Zeroizing::new(Scalar::random(&mut at.rng())));
        let s = ch.locally(sender, |at| {
            RistrettoPoint::mul_base(at.get(&y)).compress().0.to_vec()
        });
        let s = ch.comm(sender, &s, receiver).await?;

        // For a choice c, the receiver sends R = cS + xG, and keeps the key xS.
        let picked = ch.locally_async(receiver, async |at| {
            let s = points(at, sender.id(), at.get(&s), 1)?[0].1;
            let rng = at.rng();
            Ok(at.compute(move || pick(pair, s, packs, rng)).await)
        });
        let (picks, rs) = picked.await?.unzip();
        let rs = ch.comm(receiver, &rs, sender).await?;

        // Entry c of a table holds the messages that c's bits choose, under the key y(R − cS).
        let offered = ch.locally_async(sender, async |at| {
            let rs = points(at, receiver.id(), at.get(&rs), packs)?;
            let y = at.take(y);
            let mut rng = at.rng();
            let mut messages = bits::random(&mut rng, packs * PACK);
            let offer = move || {
                let tables = tables(pair, &y, &rs, &messages);
                messages.truncate(count);
                (messages, tables)
            };
            Ok(at.compute(offer).await)
        });
        let (messages, tables) = offered.await?.unzip();
        let tables = ch.comm(sender, &tables, receiver).await?;

        let opened = ch.try_locally(receiver, |at| {
            let tables: Secrets<[Entry; N]> =
                wire::unpack(at, sender.id(), at.get(&tables), packs)?;
            Ok(open(&tables, at.get(&picks), count))
        })?;
        let (choices, received) = opened.unzip();
        Ok(RandomTransfers {
            messages,
            choices,
            received,
        })
    }
}

impl<S, R, C> fmt::Debug for BaseOt<S, R, C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("BaseOt")
            .field("parties", &self.parties())
            .finish()
    }
}

/// The receiver's choice in one 1-of-N transfer, and the pad that it can remove.
#[derive(Clone, Copy, Default)]
struct Pick {
    choice: u8,
    pad: Entry,
}

fn pick(
    pair: [PartyId; 2],
    s: RistrettoPoint,
    packs: usize,
    mut rng: PartyRng,
) -> (Secrets<Pick>, Bytes) {
    let choices = bits::random::<u8>(&mut rng, packs);
    let xs = Secrets::from_fn(packs, |_| Scalar::random(&mut rng));
    let multiples = multiples(s);
    let encoded_s = s.compress().0;
    let mut picks = Secrets::<Pick>::zeroed(packs);
    let mut rs = Secrets::<Encoded>::zeroed(packs);
    picks
        .par_iter_mut()
        .zip(&mut rs[..])
        .enumerate()
        .with_min_len(16)
        .for_each(|(i, (pick, r))| {
            let choice = choices[i] % N as u8;
            let mut shift = RistrettoPoint::identity();
            (0..)
                .zip(&multiples)
                .for_each(|(c, cs)| shift.conditional_assign(cs, choice.ct_eq(&c)));
            *r = (shift + RistrettoPoint::mul_base(&xs[i])).compress().0;
            let key = Zeroizing::new(xs[i] * s);
            let key = Zeroizing::new((*key + *key).compress());
            *pick = Pick {
                choice,
                pad: pad(pair, i, &encoded_s, r, &key),
            };
        });
    (picks, wire::pack(rs))
}

fn tables(
    pair: [PartyId; 2],
    y: &Scalar,
    rs: &[(Encoded, RistrettoPoint)],
    messages: &[[u128; 2]],
) -> Bytes {
    let s = RistrettoPoint::mul_base(y);
    let shifts = Zeroizing::new(multiples(y * s));
    let encoded_s = s.compress().0;
    let mut tables = Secrets::<[Entry; N]>::zeroed(rs.len());
    tables
        .par_iter_mut()
        .zip(rs)
        .enumerate()
        .with_min_len(16)
        .for_each(|(i, (table, (encoded_r, r)))| {
            let yr = Zeroizing::new(y * r);
            // Both sides double their keys, because doubled points can be encoded with a single
            // inversion for the whole batch. dalek does not wipe its three working vectors;
            // `docs/security.md` lists them.
            let keys = Zeroizing::new(shifts.map(|shift| *yr - shift));
            let keys = Zeroizing::new(RistrettoPoint::double_and_compress_batch(&*keys));
            for (choice, (entry, key)) in table.iter_mut().zip(&*keys).enumerate() {
                let pad = pad(pair, i, &encoded_s, encoded_r, key);
                *entry = std::array::from_fn(|j| pad[j] ^ messages[i * PACK + j][choice >> j & 1]);
            }
        });
    wire::pack(tables)
}

/// Decrypts the chosen messages. It reads every entry of each table, so that no memory access
/// depends on a choice.
fn open(tables: &[[Entry; N]], picks: &[Pick], count: usize) -> (Secrets<bool>, Secrets<u128>) {
    let choices = Secrets::from_fn(count, |i| picks[i / PACK].choice >> (i % PACK) & 1 == 1);
    let received = Secrets::from_fn(count, |i| {
        let Pick { choice, pad } = &picks[i / PACK];
        let table = &tables[i / PACK];
        let term = |(c, entry): (u8, &Entry)| bits::mask(choice.ct_eq(&c).into()) & entry[i % PACK];
        (0..)
            .zip(table)
            .map(term)
            .fold(pad[i % PACK], |sum, term| sum ^ term)
    });
    (choices, received)
}

/// Hashes the pair, the transfer's index and its transcript with the shared point.
fn pad(
    pair: [PartyId; 2],
    index: usize,
    s: &Encoded,
    r: &Encoded,
    key: &CompressedRistretto,
) -> Entry {
    // The inputs fit one block of SHA-512: 3 + 12 + 96 bytes.
    let mut hash = Sha512::new_with_prefix(b"bOT");
    for number in [pair[0].index(), pair[1].index(), index] {
        hash.update((number as u32).to_le_bytes());
    }
    bytemuck::pod_read_unaligned(
        &hash
            .chain_update(s)
            .chain_update(r)
            .chain_update(key.0)
            .finalize(),
    )
}

/// `0, point, 2·point, …`
fn multiples(point: RistrettoPoint) -> [RistrettoPoint; N] {
    let mut multiples = [RistrettoPoint::identity(); N];
    (1..N).for_each(|i| multiples[i] = multiples[i - 1] + point);
    multiples
}

/// The `count` points in a message, none of which may be the identity.
pub(super) fn points<P>(
    at: &At<P>,
    from: PartyId,
    message: &[u8],
    count: usize,
) -> Result<Vec<(Encoded, RistrettoPoint)>> {
    let decode = |&encoded: &Encoded| {
        let point = CompressedRistretto(encoded)
            .decompress()
            .filter(|point| !point.is_identity());
        let invalid = || {
            at.blame(
                from,
                Fault::Misbehaved,
                "sent an invalid point in a base OT",
            )
        };
        Ok((encoded, point.ok_or_else(invalid)?))
    };
    wire::unpack(at, from, message, count)?
        .iter()
        .map(decode)
        .collect()
}

/// The bytes that `count` random transfers send.
pub(super) fn traffic(count: usize) -> usize {
    size_of::<Encoded>() + count.div_ceil(PACK) * (size_of::<Encoded>() + size_of::<[Entry; N]>())
}
