//! Multiplication triples from OT: XOR shares of random bits `a` and `b`, and of `c = a ∧ b`.
//!
//! A random OT of one bit is already a sharing of a product, `(m0 ⊕ m1) ∧ choice = m0 ⊕ m_choice`
//! (Asharov, Lindell, Schneider and Zohner, CCS 2013). One such OT in each direction between each
//! two parties gives all cross terms of `a ∧ b`.
//!
//! Threat model: semi-honest parties, of which all but one may collude.
//!
//! All triples come from [`make`], and are held in a [`Stock`].

use std::collections::VecDeque;

use chor_core::{Choreo, Faceted, Result};

use crate::{
    Secrets, bits,
    ot::{Mesh, TILE},
};

/// The words that one of `a`, `b` and `c` takes in a tile.
pub(super) const TILE_WORDS: usize = TILE / 64;

/// A party's shares of some triples. Each triple has one bit in each of `a`, `b` and `c`.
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
    let all = ch.census();
    let len = tiles * TILE / 128;

    // Two parties read their shares straight from their OTs, and send no corrections.
    if all.len() == 2 {
        return Ok(mesh.bits(ch, tiles * TILE).await?.map(|_, mut peers| {
            let (_, ours) = peers.pop_first().expect("each has one peer");
            let a = &ours.differences;
            let b = &ours.choices;
            let c = Secrets::from_fn(len, |i| a[i] & b[i] ^ ours.firsts[i] ^ ours.received[i]);
            Triples::new([a, b, &c])
        }));
    }

    let factors = ch.parallel(&all, |at| {
        let mut rng = at.rng();
        let a = bits::random(&mut rng, len);
        [bits::random(&mut rng, len), a]
    });
    let products = mesh.multiply(ch, &vec![1; len], &factors).await?;
    Ok(factors
        .zip(products)
        .map(|_, ([b, a], c)| Triples::new([&a, &b, &c])))
}

impl Triples {
    fn new(parts: [&[u128]; 3]) -> Self {
        Self {
            shares: parts.concat().into(),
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
        let mut taken = Secrets::zeroed(3 * words);
        let mut filled = 0;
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
