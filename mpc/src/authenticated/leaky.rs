//! Leaky authenticated triples: Wang, Ranellucci and Katz (ePrint 2017/189), as shortened by Yang,
//! Wang and Zhang (ePrint 2019/1104). The triples are correct, but a cheater may try to guess their
//! `x`. A wrong guess stops the run.
//!
//! With `Δ = ΣΔ_i`, the terms `Φ_i(x) = xⁱ·Δ_i ⊕ Σ_j (K_i[xʲ] ⊕ M_j[xⁱ])` add up to `x·Δ`.
//!
//! Among more than two parties, each party adds a share of zero to its `Φ_i(y)` and to its `V_i`,
//! as in figure 15 of the MiniMPC draft. A coalition can then learn at most about the sum of the
//! honest parties' terms, and nothing about a single term. Between two parties that sum is the one
//! honest party's term, so no share of zero is added.

use chor_core::{Bytes, Choreo, Faceted, PartyId, Result};

use super::{
    mac_session::MacSession,
    tags::{self, One, TagLayout, Tags, wide},
};
use crate::kernel::vectorised;
use crate::{
    Secrets,
    ot::KeyedBits,
    primitives::{Prg, TweakHash, Zeros, dot, words},
    wire,
};

/// How many triples are processed at a time, so that they fit in the core's cache.
const CHUNK: usize = 512;

/// Writes `len` leaky triples to the start of `[x, y, z]`. Returns each party's `S_i ⊕ d·Δ_i` for
/// each triple. These values add up to zero if the triple is correct.
pub(super) async fn make<C>(
    ch: &mut Choreo<C>,
    mac_session: &mut MacSession<C>,
    [x, y, z]: &mut [Faceted<C, Tags>; 3],
    len: usize,
) -> Result<Faceted<C, Secrets<u128>>> {
    let all = ch.census();
    let layout = mac_session.layout;
    let batch = mac_session.layout.batch() / 3;
    let mut sums = ch.parallel(&all, |_| Secrets::zeroed(len));

    // From ⟨x⟩, ⟨y⟩ and ⟨r⟩, each party gets S_i, with ΣS_i = (x·y ⊕ r)·Δ.
    for part in (0..len)
        .step_by(batch)
        .map(|start| start..len.min(start + batch))
    {
        // Each triple's x comes from an OT of its own, so that OT's number is a unique tweak.
        let tweak = mac_session.mesh.made();
        let bits = mac_session
            .mesh
            .extend(ch, &mut mac_session.session, 3 * part.len())
            .await?;
        let offers = ch.parallel(&all, |at| {
            let hash = |from: PartyId, to: PartyId| {
                TweakHash::new(
                    mac_session
                        .session
                        .salt("leaky triples", [from.index(), to.index()]),
                )
            };
            let peers = all.ids().filter(|peer| *peer != at.id());
            let maker = Maker {
                layout,
                delta: &at.get(&mac_session.keys).delta,
                hashes: peers
                    .map(|peer| [hash(at.id(), peer), hash(peer, at.id())])
                    .collect(),
                tweak,
            };
            let triples = [
                at.get_mut(&mut *x),
                at.get_mut(&mut *y),
                at.get_mut(&mut *z),
            ];
            let sums = &mut at.get_mut(&mut sums)[part.clone()];
            let zeros = (all.len() > 2).then_some(at.get_mut(&mut mac_session.zeros));
            let mut offers = maker
                .offer(at.get(&bits), triples, part.start, sums, zeros)
                .into_iter();
            all.quire(|peer| {
                (peer != at.id())
                    .then(|| offers.next())
                    .flatten()
                    .map_or_else(Bytes::new, |mut offer| {
                        at.mark(
                            "an offer for a triple",
                            bytemuck::cast_slice_mut(&mut offer),
                        );
                        wire::pack(offer)
                    })
            })
        });
        mac_session.mesh.recycle(ch, bits);
        let offers = ch.exchange(&all, &offers, &all).await?;
        ch.try_parallel(&all, |at| {
            for (peer, offer) in at.get(&offers).iter().filter(|(peer, _)| *peer != at.id()) {
                wire::check(at, peer, offer, 16 * part.len())?;
                accept(
                    &mut at.get_mut(&mut sums)[part.clone()],
                    &at.get(&*x).plane(0)[part.clone()],
                    offer,
                );
            }
            Ok(())
        })?;
    }

    // The lowest bit of Δ is 1, so the lowest bits of the S_i add up to d = x·y ⊕ r. Then z = r ⊕
    // d.
    let low = ch.parallel(&all, |at| {
        let mut low = tags::low_bits(at.get(&sums));
        at.mark(
            "a product",
            &mut bytemuck::cast_slice_mut(&mut low)[..len.div_ceil(8)],
        );
        wire::pack(low)
    });
    let low = match mac_session.checked {
        true => {
            mac_session
                .session
                .exchange(ch, low, 8 * words(len))
                .await?
        }
        false => crate::broadcast::announce(ch, &all, &low).await?,
    };
    ch.try_parallel(&all, |at| {
        let mut d = vec![0; words(len)];
        let key = at.get(&mac_session.keys);
        for (party, bits) in low.iter() {
            wire::check(at, party, bits, size_of_val(&d[..]))?;
            wire::add(&mut d, bits);
        }
        correct(
            at.get_mut(&mut *z),
            at.get_mut(&mut sums),
            &d,
            &key.delta,
            &key.one,
        );
        Ok(())
    })?;
    Ok(sums)
}

/// Each party's check value `V_i`, as two words. The values add up to zero if all triples are
/// correct.
pub(super) fn check_values<C>(
    ch: &mut Choreo<C>,
    zeros: &mut Faceted<C, Zeros>,
    sums: Faceted<C, Secrets<u128>>,
    seed: [u128; 2],
) -> Faceted<C, Secrets<u64>> {
    let all = ch.census();
    ch.parallel_map(&all, sums, |at, sums| {
        at.challenge("the triples' coefficients", bytemuck::bytes_of(&seed));
        let sum = [combine(&sums, seed)];
        let mut sum = Secrets::copy_of(bytemuck::cast_slice(&sum));
        if all.len() > 2 {
            at.get_mut(&mut *zeros).mask(&mut sum);
        }
        at.mark("a sum of the triples", bytemuck::cast_slice_mut(&mut sum));
        sum
    })
}

/// `Σχ·sums`, where the coefficients `χ` are drawn from the tossed `seed`.
fn combine(sums: &[u128], seed: [u128; 2]) -> u128 {
    let mut coins = Prg::new(seed);
    let mut chi = [0; CHUNK];
    sums.chunks(CHUNK).fold(0, |sum, sums| {
        coins.fill(&mut chi);
        sum ^ dot(&chi[..sums.len()], sums)
    })
}

struct Maker<'a> {
    layout: TagLayout,
    delta: &'a u128,
    /// Two hashes for each peer: one for this party's offers, and one for the peer's offers.
    hashes: Vec<[TweakHash; 2]>,
    tweak: u64,
}

impl Maker<'_> {
    /// Loads `⟨x⟩`, `⟨y⟩` and `⟨r⟩` from the three thirds of `bits` into `triples`, starting at
    /// `place`. Sets `sums` to `S_i`, less the terms from the peers' offers.
    ///
    /// Returns this party's offer to each peer: `U = H(K_i[xʲ]) ⊕ H(K_i[xʲ] ⊕ Δ_i) ⊕ Φ_i(y)`. If
    /// `zeros` is given, `Φ_i(y)` includes a share of zero.
    fn offer(
        &self,
        bits: &KeyedBits,
        mut triples: [&mut Tags; 3],
        place: usize,
        sums: &mut [u128],
        mut zeros: Option<&mut Zeros>,
    ) -> Vec<Secrets<u128>> {
        vectorised(
            #[inline(always)]
            || {
                let len = sums.len();
                let mut offers = Vec::from_iter(self.hashes.iter().map(|_| Secrets::zeroed(len)));
                let [mut phi_y, mut hashed] = [(); 2].map(|()| Secrets::<u128>::zeroed(CHUNK));
                for (start, sums) in (0..).step_by(CHUNK).zip(sums.chunks_mut(CHUNK)) {
                    let count = sums.len();
                    let tweak = self.tweak + start as u64;
                    let third = |third: usize| third * len + start..third * len + start + count;
                    for (number, tags) in triples.iter_mut().enumerate() {
                        tags.load(place + start, self.layout, bits, third(number));
                    }
                    let [x, y, r] = triples
                        .each_ref()
                        .map(|tags| &tags.plane(0)[place + start..][..count]);
                    let phi_y = &mut phi_y[..count];
                    let hashed = &mut hashed[..count];
                    for (phi, masks, range) in
                        [(&mut *phi_y, y, third(1)), (&mut *sums, r, third(2))]
                    {
                        phi.iter_mut()
                            .zip(masks)
                            .for_each(|(phi, mask)| *phi = wide(*mask) & self.delta);
                        bits.macs
                            .iter()
                            .chain(&bits.keys)
                            .for_each(|blocks| wire::xor(phi, &blocks[range.clone()]));
                    }
                    if let Some(zeros) = &mut zeros {
                        zeros.mask(bytemuck::cast_slice_mut(phi_y));
                    }
                    sums.iter_mut()
                        .zip(x.iter().zip(&*phi_y))
                        .for_each(|(sum, (x, phi))| *sum ^= wide(*x) & phi);

                    for (peer, [ours, theirs]) in self.hashes.iter().enumerate() {
                        let keys = &bits.keys[peer][third(0)];
                        let offer = &mut offers[peer][start..][..count];
                        offer
                            .iter_mut()
                            .zip(keys)
                            .for_each(|(offer, key)| *offer = key ^ self.delta);
                        ours.apply(tweak, offer);
                        hashed.copy_from_slice(keys);
                        ours.apply(tweak, hashed);
                        wire::xor(offer, hashed);
                        wire::xor(offer, phi_y);
                        wire::xor(sums, hashed);
                        hashed.copy_from_slice(&bits.macs[peer][third(0)]);
                        theirs.apply(tweak, hashed);
                        wire::xor(sums, hashed);
                    }
                }
                offers
            },
        )
    }
}

/// Adds `xⁱ·U` to `sums`, where `U` is a peer's `offer`.
fn accept(sums: &mut [u128], x: &[u64], offer: &[u8]) {
    vectorised(
        #[inline(always)]
        || {
            for (sum, (x, offer)) in sums.iter_mut().zip(x.iter().zip(offer.as_chunks().0)) {
                *sum ^= wide(*x) & u128::from_le_bytes(*offer);
            }
        },
    )
}

/// Adds the packed `d` to `z`, and `d·Δ_i` to `sums`.
fn correct(z: &mut Tags, sums: &mut [u128], d: &[u64], delta: &u128, one: &One) {
    vectorised(
        #[inline(always)]
        || {
            let mut masks = [0; CHUNK];
            for (start, sums) in (0..).step_by(CHUNK).zip(sums.chunks_mut(CHUNK)) {
                let masks = &mut masks[..sums.len()];
                tags::spread(d, start, masks);
                z.add_public(start, masks, one);
                sums.iter_mut()
                    .zip(&*masks)
                    .for_each(|(sum, d)| *sum ^= wide(*d) & delta);
            }
        },
    )
}

#[cfg(test)]
mod tests {
    use std::{cell::RefCell, rc::Rc};

    use chor_core::testing::Simulation;

    use super::*;
    use crate::{Security, authenticated::stock::Stock};

    /// The offers that party 1 makes in a run. If `reseed` is set, party 1 changes the seed that it
    /// shares with the last party.
    fn offers(parties: usize, reseed: bool) -> Vec<u128> {
        let offers = Rc::new(RefCell::new(Vec::new()));
        let noted = offers.clone();
        let mut peers = 0..;
        let simulation = Simulation::new(parties).randomness(1);
        let simulation = simulation.alter(move |party, name, value| match (party.index(), name) {
            (1, "half of a seed for a peer") if peers.next() != Some(0) || parties == 2 => {
                value[0] ^= u8::from(reseed);
            }
            (1, "an offer for a triple") => noted.borrow_mut().extend_from_slice(value),
            _ => {}
        });
        let (outcome, _) = simulation.run(async |ch| {
            let layout = crate::authenticated::layout(parties);
            let mut mac_session = MacSession::start(ch, Security::SemiHonest, layout).await?;
            let mut triples = Stock::blank(ch, layout.planes(), CHUNK + 1);
            make(ch, &mut mac_session, &mut triples, CHUNK + 1).await
        });
        outcome.unwrap();
        bytemuck::pod_collect_to_vec(&offers.take())
    }

    #[test]
    fn among_three_each_offer_depends_on_a_seed_that_party_0_lacks() {
        let usual = offers(3, false);
        let reseeded = offers(3, true);
        assert!(usual.iter().zip(&reseeded).all(|(a, b)| a != b));
        assert_eq!(offers(2, false), offers(2, true));
    }

    #[test]
    fn among_three_the_check_values_show_only_their_sum() {
        let of_zero_sums = |parties: usize| {
            let (outcome, _) = Simulation::new(parties).randomness(1).run(async |ch| {
                let mut zeros = Zeros::start(ch).await?;
                let sums = ch.parallel(ch.census(), |_| Secrets::zeroed(5));
                let values = check_values(ch, &mut zeros, sums, [1, 2]);
                Ok(values.map(|_, value| [value[0], value[1]]))
            });
            outcome.unwrap().facets()
        };
        let values = of_zero_sums(3);
        assert!(values.as_flattened().iter().all(|word| *word != 0));
        assert!((0..2).all(|word| values[0][word] ^ values[1][word] == values[2][word]));
        assert_eq!(of_zero_sums(2), [[0; 2]; 2]);
    }
}
