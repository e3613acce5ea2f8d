//! Multiplication triples from OT: XOR shares of random bits `a` and `b`, and of `c = a ∧ b`.
//!
//! A random OT of one bit is already a sharing of a product, `(m0 ⊕ m1) ∧ choice = m0 ⊕ m_choice`
//! (Asharov, Lindell, Schneider and Zohner, CCS 2013). One in each direction between each two
//! parties gives all cross terms of `a ∧ b`, once each party has told its peers how the OTs'
//! random factors differ from its own shares.
//!
//! Threat model: semi-honest parties, of which all but one may collude.
//!
//! [`make`] is the one place that triples come from, and [`Stock`] the one that holds them.

use std::collections::VecDeque;

use chor_core::{At, Choreo, Faceted, PartyId, Result};

use crate::{
    Secrets, bits,
    ot::{BitTransfers, Mesh, TILE},
    wire,
};

/// The words in a tile, for one of the three shares.
pub(super) const TILE_WORDS: usize = TILE / 64;

/// A party's shares of some triples, a bit for each.
pub(super) struct Triples {
    /// All of `a`, then all of `b`, then all of `c`.
    shares: Secrets<u128>,
}

/// Makes `tiles` of triples.
pub(super) async fn make<C>(
    ch: &mut Choreo<C>,
    mesh: &mut Mesh<C>,
    tiles: usize,
) -> Result<Faceted<C, Triples>> {
    let (all, len) = (ch.census(), tiles * TILE / 128);
    let products = mesh.bits(ch, tiles * TILE).await?;

    // Two parties take their shares from their OTs, and have nothing to correct.
    if all.len() == 2 {
        return Ok(ch.parallel_map(&all, products, |_, mut products| {
            let (_, ours) = products.pop_first().expect("each has one peer");
            let (a, b) = (&ours.differences, &ours.choices);
            let mut triples = Triples::new(a, b);
            triples.add(&ours, |_| 0);
            triples
        }));
    }

    let mut triples = ch.parallel(&all, |at| {
        let factors = bits::random(&mut at.rng(), 2 * len);
        Triples::new(&factors[..len], &factors[len..])
    });
    let differences = ch.parallel(&all, |at| {
        let (triples, products) = (at.get(&triples), at.get(&products));
        all.quire(|peer| {
            products
                .get(&peer)
                .map(|ours| triples.differences(ours))
                .map_or_else(Default::default, wire::pack)
        })
    });
    let differences = ch.exchange(&all, &differences, &all).await?;
    ch.try_parallel(&all, |at| {
        let triples = at.get_mut(&mut triples);
        let mut products = at.get(&products).iter();
        products.try_for_each(|(&peer, ours)| {
            triples.correct(at, peer, ours, &at.get(&differences)[peer])
        })
    })?;
    Ok(triples)
}

impl Triples {
    /// With `c` as the party's own term, `a ∧ b`.
    fn new(a: &[u128], b: &[u128]) -> Self {
        let mut shares = Secrets::from([a, b, a].concat());
        shares[2 * a.len()..]
            .iter_mut()
            .zip(b)
            .for_each(|(c, b)| *c &= b);
        Self { shares }
    }

    fn len(&self) -> usize {
        self.shares.len() / 3
    }

    /// How `a` differs from the factor that the party has as sender, and `b` from its choice.
    /// The peer knows neither factor, so this tells it nothing.
    fn differences(&self, ours: &BitTransfers) -> Secrets<u128> {
        let mut differences = Secrets::from([&ours.differences[..], &ours.choices[..]].concat());
        differences
            .iter_mut()
            .zip(&self.shares[..])
            .for_each(|(factor, share)| *factor ^= share);
        differences
    }

    /// With `x`, `y` the OT's factors and `α = a ⊕ x`, `β = b ⊕ y`: `ab = xy ⊕ xβ ⊕ αb`. The
    /// sender adds `xβ`, and the receiver `αb`.
    fn correct<P>(
        &mut self,
        at: &At<P>,
        peer: PartyId,
        ours: &BitTransfers,
        theirs: &[u8],
    ) -> Result<()> {
        let len = self.len();
        let mut terms: Secrets<u128> = wire::unpack(at, peer, theirs, 2 * len)?;
        let (alpha, beta) = terms.split_at_mut(len);
        alpha
            .iter_mut()
            .zip(&self.shares[len..])
            .for_each(|(alpha, b)| *alpha &= b);
        self.add(ours, |i| alpha[i] ^ (ours.differences[i] & beta[i]));
        Ok(())
    }

    /// Adds the party's shares of both OTs' products to `c`, and `correction`.
    fn add(&mut self, ours: &BitTransfers, correction: impl Fn(usize) -> u128) {
        let start = 2 * self.len();
        for (i, c) in self.shares[start..].iter_mut().enumerate() {
            *c ^= ours.firsts[i] ^ ours.received[i] ^ correction(i);
        }
    }
}

/// A party's unused triples, oldest first.
#[derive(Default)]
pub(super) struct Stock {
    chunks: VecDeque<Triples>,
    /// How many words of the first chunk are used up.
    used: usize,
}

impl Stock {
    pub(super) fn push(&mut self, triples: Triples) {
        self.chunks.push_back(triples);
    }

    /// Removes `words` of triples, and returns all of `a`, then of `b`, then of `c`.
    pub(super) fn take(&mut self, words: usize) -> Secrets<u64> {
        let (mut taken, mut filled) = (Secrets::zeroed(3 * words), 0);
        while filled < words {
            let chunk = self
                .chunks
                .front_mut()
                .expect("the evaluator has counted the stock");
            let shares: &mut [u64] = bytemuck::cast_slice_mut(&mut chunk.shares);
            let chunk_words = shares.len() / 3;
            let count = (chunk_words - self.used).min(words - filled);
            for (target, source) in taken.chunks_mut(words).zip(shares.chunks_mut(chunk_words)) {
                // Swapping leaves zeros where the used triples were.
                target[filled..][..count].swap_with_slice(&mut source[self.used..][..count]);
            }
            filled += count;
            self.used = (self.used + count) % chunk_words;
            if self.used == 0 {
                self.chunks.pop_front();
            }
        }
        taken
    }
}
