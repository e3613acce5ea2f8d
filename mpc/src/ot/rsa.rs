//! The textbook OT from RSA: Even, Goldreich and Lempel, *A Randomized Protocol for Signing
//! Contracts* (CACM 1985), with SHA-256 as a random oracle for the masks.
//!
//! It is secure against a semi-honest sender or receiver. The receiver's reply is uniform whatever
//! it chose, provided that the sender's key is a real RSA key. The other message is hidden as long
//! as RSA is hard to invert.

use std::fmt;
use std::sync::Arc;

use chor_core::rand::Rng;
use chor_core::{At, Bytes, Choreo, Fault, Located, Member, PartyId, PartyRng, Result};
use rsa::hazmat::{rsa_decrypt_and_check, rsa_encrypt};
use rsa::traits::PublicKeyParts;
use rsa::{BoxedUint, PrivateKey, PublicKey};
use sha2::{Digest, Sha256};
use subtle::{Choice, ConditionallySelectable};
use zeroize::Zeroizing;

use super::derive::{ChosenOt, check_parties};
use crate::bits::select;
use crate::{Error, Secrets, wire};

const BITS: u32 = 2048;
/// The length of a number on the wire, where it is big-endian.
const WIDTH: usize = BITS as usize / 8;
const EXPONENT: u64 = 65537;
/// The most transfers in one call. The first message has two numbers a transfer, and must stay well
/// under the limit on messages.
const MAX_COUNT: usize = 1 << 16;

/// OT from RSA-2048, for teaching. A call takes three rounds and at most 65,536 transfers.
///
/// A transfer costs two private-key operations, and its security is about 112 bits. The `rsa`
/// crate has a timing advisory, RUSTSEC-2023-0071. Use OT extension for real work.
///
/// ```
/// use chor_mpc::ot::{ChosenOt, RsaKey, RsaOt};
///
/// struct Sender;
/// struct Receiver;
/// let outcome = chor_core::in_memory(2, async |ch| {
///     let sender = ch.role(Sender, 0)?;
///     let receiver = ch.role(Receiver, 1)?;
///     let key = ch.try_locally(sender, |at| RsaKey::generate(&mut at.rng()))?;
///     let offers = ch.locally(sender, |_| vec![[10, 11]].into());
///     let choices = ch.locally(receiver, |_| vec![true].into());
///     RsaOt::new(sender, receiver, key).chosen(ch, 1, &offers, &choices).await
/// })?;
/// assert_eq!(*outcome.located().unwrap(), [11]);
/// # Ok::<(), chor_core::Error>(())
/// ```
#[derive(Debug)]
pub struct RsaOt<S, R, C> {
    sender: Member<S, C>,
    receiver: Member<R, C>,
    key: Located<S, RsaKey>,
}

impl<S, R, C> RsaOt<S, R, C> {
    /// OT under the sender's `key`. This sends nothing: the public key goes with each call.
    pub fn new(sender: Member<S, C>, receiver: Member<R, C>, key: Located<S, RsaKey>) -> Self {
        Self {
            sender,
            receiver,
            key,
        }
    }
}

impl<S, R, C> ChosenOt<S, R, C> for RsaOt<S, R, C> {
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
        let (sender, receiver) = self.parties();
        check_parties(sender, receiver)?;
        Error::check_range("the number of transfers", count, 0..=MAX_COUNT)?;

        // The sender publishes N, and random x₀ and x₁ for each transfer.
        let opening = ch.try_locally(sender, |at| {
            Error::check_len("offers", count, at.get(offers).len())?;
            Ok(open(
                at.get(&self.key).0.as_public_key(),
                count,
                &mut at.rng(),
            ))
        })?;
        let opened = ch.comm(sender, &opening, receiver).await?;

        // The receiver draws k, and answers v = x_choice + kᵉ.
        let answer = ch.try_locally(receiver, |at| {
            Error::check_len("choices", count, at.get(choices).len())?;
            blind(at, sender.id(), at.get(&opened), at.get(choices))
        })?;
        let (answer, pads) = answer.unzip();
        let answer = ch.comm(receiver, &answer, sender).await?;

        // The sender masks message i with a hash of (v − xᵢ)ᵈ. For the chosen message, that power
        // is k.
        let masked = ch.try_locally(sender, |at| {
            let key = at.get(&self.key);
            let opening = at.get(&opening);
            let answer = at.get(&answer);
            mask(at, receiver.id(), &key.0, opening, answer, at.get(offers))
        })?;
        let masked = ch.comm(sender, &masked, receiver).await?;

        ch.try_locally(receiver, |at| {
            let masked = wire::unpack(at, sender.id(), at.get(&masked), count)?;
            let pads = at.get(&pads);
            let choices = at.get(choices);
            Ok(Secrets::from_fn(count, |i| {
                select(masked[i], choices[i]) ^ pads[i]
            }))
        })
    }
}

/// A sender's key for [`RsaOt`]. One key serves any number of transfers and receivers.
///
/// Clones share the key, which is wiped when the last clone is dropped.
#[derive(Clone)]
pub struct RsaKey(Arc<PrivateKey>);

impl RsaKey {
    /// A new 2048-bit key. This takes as long as dozens of transfers.
    pub fn generate(rng: &mut PartyRng) -> Result<Self> {
        let key = PrivateKey::new_with_exp(rng, BITS as usize, EXPONENT.into());
        Ok(Self(Arc::new(key.map_err(chor_core::Error::local)?)))
    }
}

impl fmt::Debug for RsaKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("RsaKey(..)")
    }
}

fn open(key: &PublicKey, count: usize, rng: &mut PartyRng) -> Bytes {
    let mut opening = key.n().to_be_bytes().into_vec();
    for _ in 0..2 * count {
        opening.extend(random_below(key, rng).to_be_bytes());
    }
    opening.into()
}

/// The receiver's answer, and the pad of each message that it chose.
fn blind<P>(
    at: &At<P>,
    sender: PartyId,
    opening: &[u8],
    choices: &[bool],
) -> Result<(Bytes, Secrets<u128>)> {
    wire::check(at, sender, opening, (1 + 2 * choices.len()) * WIDTH)?;
    let (modulus, pairs) = opening.split_at(WIDTH);
    let sizes = BITS as usize..=BITS as usize;
    let key = PublicKey::new_with_size_limits(number(modulus), EXPONENT.into(), sizes)
        .map_err(|_| at.blame(sender, Fault::Misbehaved, "sent no 2048-bit RSA modulus"))?;
    // Both numbers of a pair are checked, so that a failure says nothing about the choice.
    check_reduced(at, sender, &key, pairs)?;

    let mut answer = Vec::new();
    let mut pads = Secrets::zeroed(choices.len());
    let mut rng = at.rng();
    for (i, pair) in pairs.chunks_exact(2 * WIDTH).enumerate() {
        let choice = Choice::from(u8::from(choices[i]));
        let x = Secrets::from_fn(WIDTH, |j| {
            u8::conditional_select(&pair[j], &pair[WIDTH + j], choice)
        });
        let x = Zeroizing::new(number(&x));
        let k = random_below(&key, &mut rng);
        let power = Zeroizing::new(rsa_encrypt(&key, &k).map_err(chor_core::Error::local)?);
        let v = x.add_mod(&power, key.n()).to_be_bytes();
        pads[i] = pad([modulus, pair, &v], i, choices[i], &k);
        answer.extend(v);
    }
    Ok((answer.into(), pads))
}

fn mask<P>(
    at: &At<P>,
    receiver: PartyId,
    key: &PrivateKey,
    opening: &[u8],
    answer: &[u8],
    offers: &[[u128; 2]],
) -> Result<Bytes> {
    wire::check(at, receiver, answer, offers.len() * WIDTH)?;
    check_reduced(at, receiver, key.as_public_key(), answer)?;
    let (modulus, pairs) = opening.split_at(WIDTH);
    let mut masked = Secrets::from(offers.to_vec());
    let mut rng = at.rng();
    let transfers = pairs
        .chunks_exact(2 * WIDTH)
        .zip(answer.chunks_exact(WIDTH));
    for (i, (pair, v)) in transfers.enumerate() {
        for (side, x) in pair.chunks_exact(WIDTH).enumerate() {
            let power = number(v).sub_mod(&number(x), key.n());
            // The receiver chooses the exponentiation's input, so the exponentiation is blinded
            // with `rng`.
            let k = rsa_decrypt_and_check(key, Some(&mut rng), &power);
            let k = Zeroizing::new(k.map_err(chor_core::Error::local)?);
            masked[i][side] ^= pad([modulus, pair, v], i, side == 1, &k);
        }
    }
    Ok(wire::pack(masked))
}

/// The pad of one message. Every hashed part has a fixed length. The fresh x₀ and x₁ in
/// `transcript` tie the pad to its call.
fn pad(transcript: [&[u8]; 3], index: usize, side: bool, k: &BoxedUint) -> u128 {
    let mut hash = Sha256::new_with_prefix(b"chor-mpc RSA OT");
    transcript.iter().for_each(|part| hash.update(part));
    hash.update((index as u64).to_le_bytes());
    hash.update([u8::from(side)]);
    hash.update(&*Zeroizing::new(k.to_be_bytes()));
    bytemuck::pod_read_unaligned(&hash.finalize()[..16])
}

fn check_reduced<P>(at: &At<P>, from: PartyId, key: &PublicKey, numbers: &[u8]) -> Result<()> {
    if numbers.chunks_exact(WIDTH).all(|x| number(x) < **key.n()) {
        return Ok(());
    }
    Err(at.blame(
        from,
        Fault::Misbehaved,
        "sent a number beyond the RSA modulus",
    ))
}

/// A uniform number below the modulus, by rejection sampling. The number of tries is independent of
/// the result.
fn random_below(key: &PublicKey, rng: &mut PartyRng) -> Zeroizing<BoxedUint> {
    let mut bytes = Zeroizing::new([0; WIDTH]);
    loop {
        rng.fill_bytes(&mut *bytes);
        let candidate = Zeroizing::new(number(&*bytes));
        if *candidate < **key.n() {
            return candidate;
        }
    }
}

fn number(bytes: &[u8]) -> BoxedUint {
    BoxedUint::from_be_slice(bytes, BITS).expect("callers pass `WIDTH` bytes")
}

#[cfg(test)]
mod tests;
