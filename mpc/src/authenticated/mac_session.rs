//! Drawing, entering, opening and multiplying authenticated shares, as in Bendlin, Damgård, Orlandi
//! and Zakarias (ePrint 2010/514) and Wang, Ranellucci and Katz (ePrint 2017/189).
//!
//! A party opens a share by sending its bit. The share's MAC goes into a running hash for the
//! recipient, and [`check`](MacSession::check) compares the hashes pair by pair, in private. No sum
//! of keys is ever opened.

use std::ops::Range;

use chor_core::{At, Bytes, Choreo, Faceted, PartyId, Result, rand::RngExt};
use zeroize::Zeroizing;

use super::{
    stock::Stock,
    tags::{self, One, TagLayout, Tags},
};
use crate::{
    Secrets, Security,
    commit::Session,
    digest::{self, Log},
    engine::{Input, Owner, Reveal},
    ot::KeyedMesh,
    primitives::{Zeros, words},
    wire,
};

/// How many keys are hashed at a time.
const CHUNK: usize = 4096;

/// Shares, the range of them to open, and the parties who learn the result.
pub(crate) type Opening<'a, C> = (&'a Faceted<C, Tags>, Range<usize>, &'a Reveal);

/// The keys, OTs and logs that authenticate shares among the census `C`. Dropping the session
/// erases the keys.
pub(crate) struct MacSession<C> {
    pub(crate) layout: TagLayout,
    pub(crate) checked: bool,
    pub(crate) keys: Faceted<C, Key>,
    pub(crate) session: Session,
    pub(super) mesh: KeyedMesh<C>,
    pub(super) zeros: Faceted<C, Zeros>,
    pub(super) randoms: Stock<C, 1>,
    /// Whether the demand for shares and triples was announced in full.
    pub(super) announced: bool,
    logs: Faceted<C, Logs>,
}

pub(crate) struct Key {
    pub(crate) delta: Zeroizing<u128>,
    pub(crate) one: One,
}

/// Running hashes of the values that have not been checked yet.
struct Logs {
    /// Two hashes for each peer: of the MACs on what this party opened to the peer, and of the MACs
    /// that this party expects on what the peer opened.
    macs: Vec<[Log; 2]>,
    broadcasts: Log,
}

impl<C> MacSession<C> {
    pub(super) async fn start(
        ch: &mut Choreo<C>,
        security: Security,
        layout: TagLayout,
    ) -> Result<Self> {
        // The keys' lowest bits add up to 1.
        let all = ch.census();
        let first = |party| all.position(party) == Some(0);
        let deltas = ch.parallel(&all, |at| {
            Zeroizing::new(at.rng().random::<u128>() & !1 | u128::from(first(at.id())))
        });
        let keys = deltas.map(|party, delta| Key {
            one: layout.one(first(party), *delta),
            delta,
        });
        let (mut session, zeros) = ch
            .join(
                async |ch| Session::start(ch).await,
                async |ch| Zeros::start(ch).await,
            )
            .await?;
        let deltas = keys.as_ref().map(|_, key| key.delta.clone());
        let mesh = KeyedMesh::start(ch, &mut session, security, &deltas).await?;
        Ok(Self {
            layout,
            checked: security != Security::SemiHonest,
            keys,
            session,
            mesh,
            zeros,
            randoms: Stock::new(ch, layout.planes()),
            announced: false,
            logs: ch.parallel(&all, |_| Logs {
                macs: (0..layout.peers).map(|_| Default::default()).collect(),
                broadcasts: Log::default(),
            }),
        })
    }

    /// Shares of `count` random bits.
    pub(crate) async fn random(
        &mut self,
        ch: &mut Choreo<C>,
        count: usize,
    ) -> Result<Faceted<C, Tags>> {
        let mut out = Stock::blank(ch, self.layout.planes(), count);
        let mut done = 0;
        self.randoms.expect(count as u64);
        while done < count {
            if self.randoms.left() == 0 {
                let len = self
                    .randoms
                    .demand(self.announced)
                    .clamp(1024, self.layout.batch() / 2);
                let bits = self.mesh.extend(ch, &mut self.session, len).await?;
                self.randoms.clear(ch, len);
                ch.parallel(ch.census(), |at| {
                    at.get_mut(&mut self.randoms.parts[0]).load(
                        0,
                        self.layout,
                        at.get(&bits),
                        0..len,
                    );
                });
                self.randoms.fill(len);
                self.mesh.recycle(ch, bits);
            }
            let taken = self.randoms.left().min(count - done);
            self.randoms.hand_out(ch, &mut out, done, taken);
            done += taken;
        }
        let [out] = out;
        Ok(out)
    }

    /// Shares of `inputs`, in up to two rounds. Each is a random share plus a public difference.
    pub(super) async fn enter(
        &mut self,
        ch: &mut Choreo<C>,
        inputs: Vec<Input<C>>,
    ) -> Result<Vec<Faceted<C, Tags>>> {
        let all = ch.census();
        let lens = Vec::from_iter(inputs.iter().map(|input| input.width() * input.batch()));
        self.randoms.expect(lens.iter().sum::<usize>() as u64);
        let mut shares = Vec::new();
        for &len in &lens {
            shares.push(self.random(ch, len).await?);
        }

        // A single owner learns its input's mask. For a shared input, each party masks its term
        // with its share of the mask and with a share of zero, so that only the terms' masked sum
        // shows.
        let owners = Vec::from_iter(inputs.iter().map(|input| match input.owner() {
            Owner::Party(owner) => Reveal::Parties(vec![owner]),
            Owner::Shared => Reveal::Shared,
        }));
        let openings = shares.iter().zip(&lens).zip(&owners);
        let masks = self
            .open_to(
                ch,
                &Vec::from_iter(openings.map(|((tags, &len), to)| (tags, 0..len, to))),
            )
            .await?;
        let terms = Vec::from_iter(inputs.iter().map(|input| Input::join(ch, &[input])));
        let differences = ch.parallel_map(&all, masks, |at, mut masks| {
            for (mask, term) in masks.iter_mut().zip(&terms) {
                mask.iter_mut()
                    .for_each(|mask| wire::xor(mask, at.get(term)));
            }
            wire::pack(
                Vec::from_iter(masks.iter().flatten().map(|part| &part[..]))
                    .concat()
                    .into(),
            )
        });
        let differences = ch.gather(&all, &differences, &all).await?;

        ch.try_parallel(&all, |at| {
            let mut sums = Vec::from_iter(lens.iter().map(|&len| vec![0; words(len)]));
            for (party, message) in at.get(&differences).iter() {
                let own = sums
                    .iter_mut()
                    .zip(&inputs)
                    .filter(|(_, input)| input.owner().includes(party));
                add_parts(
                    at,
                    party,
                    message,
                    own.map(|(sum, _)| &mut sum[..]).collect(),
                )?;
                at.get_mut(&mut self.logs).broadcasts.add(message);
            }
            for ((shares, sum), &len) in shares.iter_mut().zip(&sums).zip(&lens) {
                at.get_mut(shares)
                    .add_public(0, &tags::masks(sum, len), &at.get(&self.keys).one);
            }
            Ok(())
        })?;
        Ok(shares)
    }

    /// Shares of `x·y` for `len` pairs. It takes one round, and one triple for each pair (Beaver,
    /// CRYPTO 1991).
    pub(crate) async fn multiply(
        &mut self,
        ch: &mut Choreo<C>,
        [mut x, mut y]: [Faceted<C, Tags>; 2],
        [a, b, mut c]: [Faceted<C, Tags>; 3],
        len: usize,
    ) -> Result<Faceted<C, Tags>> {
        let all = ch.census();
        ch.parallel(&all, |at| {
            at.get_mut(&mut x).add(at.get(&a));
            at.get_mut(&mut y).add(at.get(&b));
        });
        let opened = self.open(ch, &[(&x, 0..len), (&y, 0..len)]).await?;
        ch.parallel(&all, |at| {
            let [mut d, e] = [0, 1].map(|i| tags::masks(&at.get(&opened)[i], len));
            let c = at.get_mut(&mut c);
            c.add_where(&d, at.get(&b));
            c.add_where(&e, at.get(&a));
            d.iter_mut().zip(&e[..]).for_each(|(d, e)| *d &= e);
            c.add_public(0, &d, &at.get(&self.keys).one);
        });
        Ok(c)
    }

    /// Opens `shares` to everyone, as [`open_to`](Self::open_to) does.
    pub(crate) async fn open(
        &mut self,
        ch: &mut Choreo<C>,
        shares: &[(&Faceted<C, Tags>, Range<usize>)],
    ) -> Result<Faceted<C, Vec<Secrets<u64>>>> {
        let openings = shares
            .iter()
            .map(|(tags, range)| (*tags, range.clone(), &Reveal::Everyone));
        let opened = self.open_to(ch, &Vec::from_iter(openings)).await?;
        Ok(opened.map(|_, opened| opened.into_iter().flatten().collect()))
    }

    /// Opens shares as outputs. First the MACs so far are checked, and all parties confirm that the
    /// check passed. Then the shares are opened, and their MACs are checked too.
    pub(super) async fn release(
        &mut self,
        ch: &mut Choreo<C>,
        openings: &[Opening<'_, C>],
    ) -> Result<Faceted<C, Vec<Option<Secrets<u64>>>>> {
        if self.checked {
            self.check(ch).await?;
            digest::confirm(ch).await?;
        }
        let opened = self.open_to(ch, openings).await?;
        if !openings.is_empty() {
            self.check(ch).await?;
        }
        Ok(opened)
    }

    /// Returns the packed bits of each opening that a party learns, or a fresh share for an opening
    /// that stays shared. The bits are **not yet checked**. It takes one round, or none if no party
    /// learns anything.
    async fn open_to(
        &mut self,
        ch: &mut Choreo<C>,
        openings: &[Opening<'_, C>],
    ) -> Result<Faceted<C, Vec<Option<Secrets<u64>>>>> {
        let all = ch.census();
        let learnt_by = |party| (0..openings.len()).filter(move |&i| openings[i].2.includes(party));
        let mut sums = ch.parallel(&all, |at| {
            let share = |(tags, range, to): &Opening<'_, C>| {
                let mut bits = at.get(*tags).bits(range.clone());
                match to {
                    Reveal::Shared => at.get_mut(&mut self.zeros).mask(&mut bits),
                    // This share is sent to no peer, so a cheater cannot lie about it.
                    Reveal::Parties(parties) if parties[..] == [at.id()] => {}
                    _ => at.mark(
                        "an opening",
                        &mut bytemuck::cast_slice_mut(&mut bits)[..range.len().div_ceil(8)],
                    ),
                }
                bits
            };
            Vec::from_iter(openings.iter().map(share))
        });
        if all.ids().any(|party| learnt_by(party).next().is_some()) {
            let messages = ch.parallel(&all, |at| {
                all.quire(|peer| {
                    let parts = learnt_by(peer)
                        .filter(|_| peer != at.id())
                        .map(|i| &at.get(&sums)[i][..]);
                    wire::pack(Vec::from_iter(parts).concat().into())
                })
            });
            let messages = ch.exchange(&all, &messages, &all).await?;
            ch.try_parallel(&all, |at| {
                let sums = at.get_mut(&mut sums);
                let logs = at.get_mut(&mut self.logs);
                let key = at.get(&self.keys);
                let peers = at
                    .get(&messages)
                    .iter()
                    .filter(|(peer, _)| *peer != at.id());
                for (number, (peer, message)) in peers.enumerate() {
                    let own = sums
                        .iter_mut()
                        .zip(openings)
                        .filter(|(_, opening)| opening.2.includes(at.id()));
                    add_parts(
                        at,
                        peer,
                        message,
                        own.map(|(sum, _)| &mut sum[..]).collect(),
                    )?;
                    let mut rest = &message[..];
                    let [given, owed] = &mut logs.macs[number];
                    for (tags, range, to) in openings.iter().filter(|_| self.checked) {
                        let plane = |plane| &at.get(*tags).plane(plane)[range.clone()];
                        if to.includes(peer) {
                            given.add(plane(self.layout.macs(number)));
                        }
                        if to.includes(at.id()) {
                            let bits = rest.split_off(..8 * words(range.len())).unwrap_or_default();
                            expect_macs(owed, plane(self.layout.keys(number)), bits, key);
                        }
                    }
                }
                Ok(())
            })?;
        }
        Ok(sums.map(|party, sums| {
            let gets = |to: &Reveal| *to == Reveal::Shared || to.includes(party);
            sums.into_iter()
                .zip(openings)
                .map(|(sum, opening)| gets(opening.2).then_some(sum))
                .collect()
        }))
    }

    /// Checks all openings and broadcasts so far, in one round. A cheater can make an honest party's
    /// MACs wrong, so a failure names nobody.
    pub(crate) async fn check(&mut self, ch: &mut Choreo<C>) -> Result<()> {
        if !self.checked {
            return Ok(());
        }
        let all = ch.census();
        let digests = self.logs.as_mut().map(|party, logs| {
            let mut macs = logs
                .macs
                .iter_mut()
                .map(|logs| logs.each_mut().map(Log::take));
            let macs = all.quire(|peer| {
                (peer != party)
                    .then(|| macs.next())
                    .flatten()
                    .unwrap_or_default()
            });
            (macs, logs.broadcasts.take())
        });
        let (macs, broadcasts) = digests.unzip();
        let both = ch.join(
            async |ch| match all.len() {
                2 => Ok(()),
                _ => digest::agree(ch, "the masked inputs", broadcasts).await,
            },
            async |ch| digest::compare(ch, "the MACs", macs).await,
        );
        both.await.map(drop)
    }
}

/// XORs a party's message into `sums`. The message must have exactly as many words as `sums` has in
/// all.
fn add_parts<P>(at: &At<P>, party: PartyId, message: &Bytes, sums: Vec<&mut [u64]>) -> Result<()> {
    wire::check(
        at,
        party,
        message,
        sums.iter().map(|sum| size_of_val(*sum)).sum(),
    )?;
    let mut rest = &message[..];
    for sum in sums {
        wire::add(sum, rest.split_off(..size_of_val(sum)).unwrap_or_default());
    }
    Ok(())
}

/// Adds to `log` the MACs that a peer must hold for the `bits` that it has opened.
fn expect_macs(log: &mut Log, keys: &[u64], bits: &[u8], key: &Key) {
    let mut macs = Secrets::zeroed(CHUNK.min(keys.len()));
    let delta = tags::half(*key.delta, 0);
    let bits = Secrets::from(Vec::from_iter(
        bits.as_chunks().0.iter().copied().map(u64::from_le_bytes),
    ));
    for (chunk, keys) in keys.chunks(CHUNK).enumerate() {
        let macs = &mut macs[..keys.len()];
        tags::spread(&bits, CHUNK * chunk, macs);
        macs.iter_mut()
            .zip(keys)
            .for_each(|(mac, key)| *mac = *mac & delta ^ key);
        log.add(macs);
    }
}
