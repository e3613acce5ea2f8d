//! Authenticated triples: leaky ones (Yang, Wang and Zhang), their check, and buckets.

use std::collections::VecDeque;

use super::{
    Model, Secret,
    authenticated::Authenticated,
    keyed::Share,
    parts::{Hash, Stream, dot, message, others, times},
};
use crate::{
    model::{bits, bytes, sum},
    replay::Replay,
};

/// The triples that are kept back, to test the next batch's 128-bit sum for zero.
const RESERVE: usize = 127;

#[derive(Clone, Copy)]
pub(super) struct Triple {
    pub(super) x: Share,
    pub(super) y: Share,
    pub(super) z: Share,
}

/// Items that are handed out once each. A new batch is for the known need, or as large as all before it.
pub(super) struct Stock<T> {
    items: VecDeque<T>,
    needed: usize,
    used: usize,
}

impl<T> Default for Stock<T> {
    fn default() -> Self {
        Self {
            items: VecDeque::new(),
            needed: 0,
            used: 0,
        }
    }
}

impl<T> Stock<T> {
    pub(super) fn left(&self) -> usize {
        self.items.len()
    }

    pub(super) fn expect(&mut self, count: usize) {
        self.needed = self.needed.max(count);
    }

    pub(super) fn demand(&self) -> usize {
        self.needed.max(self.used).max(1)
    }

    pub(super) fn fill(&mut self, items: Vec<T>) {
        self.items = items.into();
    }

    pub(super) fn take(&mut self, count: usize) -> Vec<T> {
        self.needed = self.needed.saturating_sub(count);
        self.used += count;
        self.items.drain(..count).collect()
    }
}

impl Authenticated {
    pub(super) fn take_triples(&mut self, run: &mut Replay, count: usize) -> Vec<Triple> {
        let reserve = if self.checked { RESERVE } else { 0 };
        self.triples.expect(count);
        let mut taken = self.triples.take(count.min(self.triples.left() - reserve));
        if taken.len() < count {
            self.triples.needed += reserve;
            let earlier = self.triples.take(reserve);
            self.restock(run, Some(earlier));
            taken.extend(self.triples.take(count - taken.len()));
        }
        taken
    }

    /// A new batch. The first opens its check values, and later ones test them with `earlier` triples.
    pub(super) fn restock(&mut self, run: &mut Replay, earlier: Option<Vec<Triple>>) {
        if !self.checked {
            let (triples, _) = self.leaky(run, self.triples.demand());
            return self.triples.fill(triples);
        }
        let (arrays, len) = buckets(self.triples.demand() + RESERVE);
        let (leaky, residues) = self.leaky(run, arrays * len);
        let chi = Stream::new(self.mesh.session.toss(run)).blocks(leaky.len());
        let zeros = self.zeros_among_many(1);
        let values = residues
            .iter()
            .zip(zeros)
            .map(|(residues, zero)| [dot(&chi, residues) ^ zero[0]]);
        match earlier {
            None => self
                .mesh
                .session
                .commit_and_open(run, &Vec::from_iter(values.map(|value| bytes(&value)))),
            Some(earlier) => {
                self.test_for_zero(run, values.map(|value| bits(&value)).collect(), &earlier)
            }
        }

        // Each later array is rotated by a number of its own, and folded into the first.
        let mut coins = Stream::new(self.mesh.session.toss(run));
        let mut folded = leaky[..len].to_vec();
        let mut differences = Vec::new();
        for array in leaky.chunks(len).skip(1) {
            let turn = coins.below(len);
            for (place, other) in array.iter().enumerate() {
                let bucket = &mut folded[(place + len - turn) % len];
                let d = bucket.y ^ other.y;
                bucket.x = bucket.x ^ other.x;
                bucket.z = bucket.z ^ other.z ^ other.x.times(d.value());
                differences.push(d);
            }
        }
        self.open(run, &[(differences, self.everyone())]);
        self.triples.fill(folded);
    }

    /// `count` leaky triples, and each party's `S_i ⊕ d·Δ_i` for each of them.
    fn leaky(&mut self, run: &mut Replay, count: usize) -> (Vec<Triple>, Vec<Vec<u128>>) {
        let parties = self.parties();
        let first_tweak = self.mesh.made;
        let shares = self.mesh.extend(run, 3 * count);
        let [x, y, r] = [0, 1, 2].map(|third| &shares[third * count..][..count]);
        let zeros = self.zeros_among_many(count);
        let mesh = &self.mesh;
        let phi = |share: &Share, i: usize| {
            let pairwise = others(parties, i).map(|j| share.keys[i][j] ^ mesh.mac(share, i, j));
            times(share.bits[i], mesh.deltas[i]) ^ sum(pairwise)
        };

        let mut sums = vec![vec![0; count]; parties];
        for i in 0..parties {
            let phi_y = Vec::from_iter((0..count).map(|t| phi(&y[t], i) ^ zeros[i][t]));
            (0..count).for_each(|t| sums[i][t] ^= times(x[t].bits[i], phi_y[t]) ^ phi(&r[t], i));
            for j in others(parties, i) {
                let mut hash = Hash::new(mesh.session.salt("leaky triples", [i, j]));
                let mut offers = Vec::new();
                for t in 0..count {
                    let hashes = [0, mesh.deltas[i]]
                        .map(|offset| hash.at(first_tweak + t, x[t].keys[i][j] ^ offset));
                    let offer = hashes[0] ^ hashes[1] ^ phi_y[t];
                    sums[i][t] ^= hashes[0];
                    sums[j][t] ^= hashes[usize::from(x[t].bits[j])] ^ times(x[t].bits[j], offer);
                    offers.push(offer);
                }
                run.sends_next(i, j, &bytes(&offers));
            }
        }

        let low_bits =
            |sums: &Vec<u128>| message(&Vec::from_iter(sums.iter().map(|sum| sum & 1 == 1)));
        let low_bits = Vec::from_iter(sums.iter().map(low_bits));
        match self.checked {
            true => self.mesh.session.commit_and_open(run, &low_bits),
            false => run.exchanges(parties, |from, _| low_bits[from].clone()),
        }
        let one = self.one();
        let triple = |t: usize| {
            let d = sum(sums.iter().map(|sums| sums[t])) & 1 == 1;
            sums.iter_mut()
                .zip(&self.mesh.deltas)
                .for_each(|(sums, delta)| sums[t] ^= times(d, *delta));
            Triple {
                x: x[t],
                y: y[t],
                z: r[t] ^ one.times(d),
            }
        };
        ((0..count).map(triple).collect(), sums)
    }

    /// Enters the sum of the `terms`, multiplies all 128 of its negated bits, and reveals the product.
    fn test_for_zero(&mut self, run: &mut Replay, terms: Vec<Vec<bool>>, triples: &[Triple]) {
        let total = self.input(run, &[Secret { owner: None, terms }]).remove(0);
        let mut clear = Vec::from_iter(total.iter().map(|bit| *bit ^ self.one()));
        while let half @ 1.. = clear.len() / 2 {
            clear = self.multiply(
                run,
                &clear[..half],
                &clear[half..],
                &triples[half - 1..][..half],
            );
        }
        self.reveal(run, &[(clear, self.everyone())]);
    }

    /// Shares of `count` zero blocks. Two parties draw none.
    fn zeros_among_many(&mut self, count: usize) -> Vec<Vec<u128>> {
        match self.parties() {
            2 => vec![vec![0; count]; 2],
            _ => self.pairs.zero_blocks(count),
        }
    }
}

/// The number `B` and the length `ℓ` of the arrays that give `demand` triples with the least work, where
/// a cheater's chance to learn a bucket, `1 / ((2^B − 1)·ℓ^(B − 1))`, is at most 2⁻⁴⁰.
fn buckets(demand: usize) -> (usize, usize) {
    let shapes = (3..=7_u32).map(|arrays| {
        let is_safe = |len: &usize| ((1 << arrays) - 1) * (*len as u128).pow(arrays - 1) >= 1 << 40;
        (arrays as usize, (demand..).find(is_safe).unwrap())
    });
    shapes.min_by_key(|(arrays, len)| arrays * len).unwrap()
}
