//! Correlated OT among many parties. Each party uses the same key `Δ` and the same choices with all
//! its peers. The result is the authenticated bit of Wang, Ranellucci and Katz (ePrint 2017/189),
//! built from Roy's SoftSpoken (ePrint 2022/192).
//!
//! Threat model: all parties but one are malicious. A cheater that guesses `b` bits of an honest
//! `Δ` goes unnoticed with chance 2⁻ᵇ.
//!
//! **Use a `Δ` for one mesh, and for nothing before or after that mesh.** A failed check of the
//! keys may reveal the whole `Δ`. That check's masked shares are not echoed, since a wrong share
//! makes the check fail.
//!
//! | Check | Catches |
//! |---|---|
//! | The trees, once | Seeds that depend on the sender's `Δ` |
//! | The keys, once | A party with one `Δ` for one peer and another for the next |
//! | The rows, for each batch | A receiver whose choices differ between the rows of the extension |
//! | The choices, for each batch | A receiver whose choices differ between its peers |
//!
//! The papers check the rows and the choices with one hash each. Here one tossed hash `h` does
//! both. A receiver announces `h(u)` for its choices `u`, and each peer checks all 128 rows against
//! `h(u)`. The papers' check of `Σχ·u` by its MAC is one linear combination of these 128 equations.

mod rows;
mod trees;

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Deref;

use chor_core::{Bytes, Choreo, Faceted, Located, Member, PartyId, Result};
use zeroize::Zeroizing;

use self::rows::{Coefficients, K, PROOF};
use super::softspoken::{BASE_OTS, Seeds};
use super::{EndemicOt, MAX_TRANSFERS, TILE, softspoken};
use crate::commit::Session;
use crate::error::StepTracker;
use crate::primitives::{Zeros, dot};
use crate::{Error, Secrets, Security, bits, digest, wire};

/// Any number of authenticated bits for each party of the census `C`.
///
/// ```
/// use chor_core::rand::RngExt;
/// use chor_mpc::{Security, commit::Session, ot::KeyedMesh};
///
/// let outcome = chor_core::in_memory(2, async |ch| {
///     let deltas = ch.parallel(ch.census(), |at| Box::new(at.rng().random::<u128>()));
///     let mut session = Session::start(ch).await?;
///     let mut mesh = KeyedMesh::start(ch, &mut session, Security::Malicious, &deltas).await?;
///     Ok(deltas.zip(mesh.extend(ch, &mut session, 1).await?))
/// })?;
/// let [(delta, alice), (_, bob)] = &outcome.facets()[..] else { unreachable!() };
/// assert_eq!(bob.macs[0][0], alice.keys[0][0] ^ **delta * (bob.choices[0] & 1));
/// # Ok::<(), chor_core::Error>(())
/// ```
pub struct KeyedMesh<C> {
    /// For each peer, a party's seeds as the sender and as the receiver.
    seeds: Faceted<C, BTreeMap<PartyId, [Seeds; 2]>>,
    spare: Faceted<C, Vec<Secrets<u128>>>,
    checked: bool,
    tiles: u64,
    step_tracker: StepTracker,
}

/// One party's random bits, its MACs on those bits, and its keys for its peers' bits.
#[derive(Debug)]
#[non_exhaustive]
pub struct KeyedBits {
    /// This party's bits, 128 in each block.
    pub choices: Secrets<u128>,
    /// For each peer in order, a MAC on each of this party's bits. The MAC is the peer's key, XOR
    /// the peer's `Δ` if the bit is set.
    pub macs: Vec<Secrets<u128>>,
    /// For each peer in order, this party's key for each of that peer's bits.
    pub keys: Vec<Secrets<u128>>,
}

impl<C> KeyedMesh<C> {
    /// Runs base OTs in both directions of each pair, under each party's own fresh, random `Δ`. With
    /// semi-honest `security`, no check is ever made.
    pub async fn start(
        ch: &mut Choreo<C>,
        session: &mut Session,
        security: Security,
        deltas: &Faceted<C, impl Deref<Target = u128>>,
    ) -> Result<Self> {
        let all = ch.census();
        let checked = security != Security::SemiHonest;
        Error::check_parties("parties", 2, all.len())?;
        let seeds = ch.pairwise(&all, async |ch, i, j| {
            let at_i = ch.locally(i, |at| Zeroizing::new(**at.get(deltas)));
            let at_j = ch.locally(j, |at| Zeroizing::new(**at.get(deltas)));
            let (forth, back) = ch
                .join(
                    async |ch| setup_seeds(ch, i, j, at_i, checked).await,
                    async |ch| setup_seeds(ch, j, i, at_j, checked).await,
                )
                .await?;
            Ok((
                forth.0.zip(back.1).map(Into::into),
                back.0.zip(forth.1).map(Into::into),
            ))
        });
        let mut mesh = Self {
            seeds: seeds.await?,
            spare: ch.parallel(&all, |_| Vec::new()),
            checked,
            tiles: 0,
            step_tracker: StepTracker::default(),
        };
        if checked && all.len() > 2 {
            mesh.check_keys(ch, session, deltas).await?;
        }
        Ok(mesh)
    }

    /// How many OTs each ordered pair has made.
    pub fn made(&self) -> u64 {
        self.tiles * TILE as u64
    }

    /// Makes `count` new bits for each party. It takes one round, and up to five more for the
    /// checks. A failure erases the keys.
    pub async fn extend(
        &mut self,
        ch: &mut Choreo<C>,
        session: &mut Session,
        count: usize,
    ) -> Result<Faceted<C, KeyedBits>> {
        Error::check_range("the number of transfers", count, 1..=MAX_TRANSFERS)?;
        self.step_tracker.enter()?;
        let bits = self.make(ch, session, count).await;
        match bits {
            Ok(_) => self.step_tracker.leave(),
            Err(_) => {
                self.seeds = ch.parallel(ch.census(), |_| BTreeMap::new());
                self.spare = ch.parallel(ch.census(), |_| Vec::new());
            }
        }
        bits
    }

    async fn make(
        &mut self,
        ch: &mut Choreo<C>,
        session: &mut Session,
        count: usize,
    ) -> Result<Faceted<C, KeyedBits>> {
        // The last 128 choices are spare. They mask the hash of the other choices.
        let all = ch.census();
        let first = self.tiles;
        let tiles = (count + 128).div_ceil(TILE);
        self.tiles += tiles as u64;

        let made = ch.parallel(&all, |at| {
            let choices = bits::random::<u128>(&mut at.rng(), tiles * TILE / 128);
            let mut macs = Vec::new();
            let corrections = all.quire(|peer| {
                let Some([_, seeds]) = at.get(&self.seeds).get(&peer) else {
                    return Bytes::new();
                };
                let mut choices = choices.clone();
                at.mark(
                    "the choices for a peer",
                    bytemuck::cast_slice_mut(&mut choices),
                );
                let (rows, mut corrections) =
                    rows::receive(seeds, first, &choices, at.get_mut(&mut self.spare).pop());
                at.mark("the corrections for a peer", &mut corrections);
                macs.push((rows, choices));
                corrections.into()
            });
            ((choices, macs), corrections)
        });
        let (own, corrections) = made.unzip();
        let corrections = ch.exchange(&all, &corrections, &all).await?;
        let keys = ch.try_parallel(&all, |at| {
            let keys = at.get(&self.seeds).iter().map(|(&peer, [seeds, _])| {
                let corrections = &at.get(&corrections)[peer];
                wire::check(at, peer, corrections, tiles * rows::CORRECTIONS)?;
                Ok(rows::send(
                    seeds,
                    first,
                    corrections,
                    at.get_mut(&mut self.spare).pop(),
                ))
            });
            keys.collect::<Result<Vec<_>>>()
        })?;
        drop(corrections);

        // The hash is tossed only now that the corrections are fixed.
        let hash = match self.checked {
            true => Some(Coefficients::new(session.toss(ch).await?, tiles)),
            false => None,
        };
        if let Some(hash) = &hash {
            ch.parallel(&all, |at| at.challenge("the OTs' hash", hash.as_bytes()));
        }
        let finished = own.zip(keys).map(|_, ((mut choices, macs), mut keys)| {
            let (mut macs, used): (Vec<_>, Vec<_>) = macs.into_iter().unzip();
            let finish = |rows: &mut Secrets<u128>| rows::finish(rows, hash.as_ref());
            let mut proofs = Vec::from_iter(macs.iter_mut().map(finish));
            for (proof, choices) in proofs.iter_mut().zip(&used) {
                proof[128] = hash.as_ref().map_or(0, |hash| hash.of(choices));
            }
            let hashes = [proofs, keys.iter_mut().map(finish).collect()];
            choices.truncate(count.div_ceil(128));
            macs.iter_mut()
                .chain(&mut keys)
                .for_each(|blocks| blocks.truncate(count));
            (
                KeyedBits {
                    choices,
                    macs,
                    keys,
                },
                hashes,
            )
        });
        let (bits, hashes) = finished.unzip();
        if self.checked {
            self.check_rows(ch, hashes).await?;
        }
        Ok(bits)
    }

    /// Takes back used `bits`, so that the next call can reuse their memory. That call overwrites
    /// them.
    pub(crate) fn recycle(&mut self, ch: &mut Choreo<C>, bits: Faceted<C, KeyedBits>) {
        ch.parallel_map(ch.census(), bits, |at, bits| {
            *at.get_mut(&mut self.spare) = bits.macs.into_iter().chain(bits.keys).collect();
        });
    }

    /// Checks the rows and the choices. `hashes` holds a party's row hashes for each peer: first as
    /// the receiver, and then as the sender.
    async fn check_rows(
        &self,
        ch: &mut Choreo<C>,
        hashes: Faceted<C, [Vec<Secrets<u128>>; 2]>,
    ) -> Result<()> {
        let all = ch.census();
        let proofs = ch.parallel(&all, |at| {
            let mut proofs = at.get(&hashes)[0].iter().cloned().map(wire::pack);
            all.quire(|peer| {
                (peer != at.id())
                    .then(|| proofs.next())
                    .flatten()
                    .unwrap_or_default()
            })
        });
        let proofs = ch.exchange(&all, &proofs, &all).await?;

        // Each row lets a cheater guess one bit of Δ. So all rows and peers share a single verdict.
        let heard = ch.try_parallel(&all, |at| {
            let [own, hashes] = at.get(&hashes);
            let mut fits = true;
            let mut heard = all.quire(|_| own[0][128]);
            for ((&peer, [seeds, _]), hashes) in at.get(&self.seeds).iter().zip(hashes) {
                let proof: Secrets<u128> = wire::unpack(at, peer, &at.get(&proofs)[peer], PROOF)?;
                fits &= rows::fit(seeds, hashes, &proof);
                heard[peer] = proof[128];
            }
            at.check("the OTs' rows", fits)?;
            Ok(digest::digest(heard.values()))
        })?;
        match all.len() {
            2 => Ok(()),
            _ => digest::agree(ch, "the OTs' choices", heard).await,
        }
    }

    /// Checks that each party uses the same `Δ` with all its peers. The check uses a random `y` in
    /// GF(2¹²⁸), of which each party's share is 128 authenticated bits. A party that used another
    /// `Δ` with peer `j` would have to guess `j`'s share. The base OTs fix the keys for good, so
    /// one check covers all batches.
    async fn check_keys(
        &mut self,
        ch: &mut Choreo<C>,
        session: &mut Session,
        deltas: &Faceted<C, impl Deref<Target = u128>>,
    ) -> Result<()> {
        let all = ch.census();
        let mut zeros = Zeros::start(ch).await?;
        let bits = self.extend(ch, session, 128).await?;
        let masked = ch.parallel(&all, |at| {
            let mut share = [at.get(&bits).choices[0]];
            at.get_mut(&mut zeros)
                .mask(bytemuck::cast_slice_mut(&mut share));
            share[0].to_le_bytes()
        });
        let masked = ch.gather(&all, &masked, &all).await?;

        // Party i has a term for each Δ_j. For a peer j it is M_j[yⁱ], and for its own Δ_i it is Σ
        // K_i[yʲ] + (yⁱ + y)·Δ_i.
        let powers = Vec::from_iter((0..128).map(|bit| 1 << bit));
        let terms = ch.parallel(&all, |at| {
            let bits = at.get(&bits);
            let pack = |blocks: &Secrets<u128>| dot(&powers, &blocks[..128]);
            let others = at
                .get(&masked)
                .values()
                .iter()
                .fold(bits.choices[0], |y, share| y ^ u128::from_le_bytes(*share));
            let own = bits
                .keys
                .iter()
                .fold(dot(&[others], &[**at.get(deltas)]), |sum, keys| {
                    sum ^ pack(keys)
                });
            let mut macs = bits.macs.iter().map(pack);
            let terms = all.quire(|peer| {
                if peer == at.id() {
                    own
                } else {
                    macs.next().unwrap_or(0)
                }
            });
            wire::pack(terms.into_values().into())
        });
        let terms = session.exchange(ch, terms, 16 * all.len()).await?;
        let mut sums = vec![0; 2 * all.len()];
        terms
            .values()
            .iter()
            .for_each(|terms| wire::add(&mut sums, terms));
        ch.try_parallel(&all, |at| {
            at.check("the OTs' keys", sums.iter().all(|sum| *sum == 0))
        })?;
        Ok(())
    }
}

/// The seeds for one direction, from base OTs in which the sender chooses by the bits of its `Δ`.
async fn setup_seeds<S, R, C>(
    ch: &mut Choreo<C>,
    sender: Member<S, C>,
    receiver: Member<R, C>,
    mut delta: Located<S, Zeroizing<u128>>,
    checked: bool,
) -> Result<(Located<S, Seeds>, Located<R, Seeds>)> {
    let choices = ch.locally(sender, |at| {
        let delta = bytemuck::bytes_of_mut(&mut **at.get_mut(&mut delta));
        at.mark("the key for a peer", delta);
        bits::spread(delta, BASE_OTS)
    });
    let base = EndemicOt::new(receiver, sender)
        .transfer(ch, BASE_OTS, choices)
        .await?;
    let mut seeds = softspoken::setup(ch, sender, receiver, K, base).await?;
    if checked {
        trees::check(ch, sender, receiver, &mut seeds.0, &mut seeds.1).await?;
    }
    Ok(seeds)
}

impl<C> fmt::Debug for KeyedMesh<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "KeyedMesh({} OTs)", self.made())
    }
}
