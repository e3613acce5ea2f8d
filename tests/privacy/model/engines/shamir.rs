//! Shamir sharing of bits in GF(2ᵏ), with Gennaro, Rabin and Rabin's multiplication.

use chor_circuits::Schedule;

use super::{
    Model, Revealed, Secret, To,
    parts::{Pairs, joined, message, padded, split, walk},
};
use crate::replay::Replay;

/// Byte `i` is the value at `i + 1`, which party `i` holds.
type Share = u64;

pub(super) struct Shamir {
    pairs: Pairs,
    parties: usize,
    /// The most parties that may collude, which is the polynomials' degree.
    threshold: usize,
    /// The bits in an element of the field.
    bits: usize,
}

impl Shamir {
    /// For four to eight `parties`.
    pub(super) fn start(run: &mut Replay, parties: usize) -> Self {
        Self {
            pairs: Pairs::start(run, parties),
            parties,
            threshold: (parties - 1) / 2,
            bits: if parties < 8 { 3 } else { 4 },
        }
    }

    /// Shares the sum of the `secrets` of all parties that have some.
    fn deal(&mut self, run: &mut Replay, secrets: &[Option<Vec<u8>>]) -> Vec<Share> {
        let len = secrets.iter().flatten().next().unwrap().len();
        let mut sums = vec![0; len];
        let mut messages = vec![vec![Vec::new(); self.parties]; self.parties];
        for (dealer, secret) in secrets.iter().enumerate() {
            let Some(secret) = secret else { continue };
            // The secret and the shares that the next parties draw fix the polynomial.
            let drawers =
                Vec::from_iter((1..=self.threshold).map(|after| (dealer + after) % self.parties));
            let mut points = vec![0];
            let mut values = vec![secret.clone()];
            for &drawer in &drawers {
                let planes = self.pairs.stream(dealer, drawer).bits(self.bits * len);
                let element = |t: usize| {
                    (0..self.bits)
                        .map(|bit| u8::from(planes[bit * len + t]) << bit)
                        .sum()
                };
                points.push(drawer as u8 + 1);
                values.push((0..len).map(element).collect());
            }
            for (holder, sent) in messages[dealer].iter_mut().enumerate() {
                let weights = self.lagrange(&points, holder as u8 + 1);
                let share = |t: usize| {
                    let terms = weights.iter().zip(&values);
                    terms.fold(0, |sum, (weight, values)| {
                        sum ^ self.times(*weight, values[t])
                    })
                };
                let shares = Vec::from_iter((0..len).map(share));
                sums.iter_mut()
                    .zip(&shares)
                    .for_each(|(sum, share)| *sum ^= Share::from(*share) << (8 * holder));
                if !drawers.contains(&holder) {
                    let planes = (0..self.bits)
                        .flat_map(|bit| shares.iter().map(move |share| share >> bit & 1 == 1));
                    *sent = message(&Vec::from_iter(planes));
                }
            }
        }
        run.exchanges(self.parties, |from, to| messages[from][to].clone());
        sums
    }

    /// What each of the first `2t + 1` parties' values counts for in the value at zero.
    fn weights(&self) -> Vec<u8> {
        self.lagrange(&Vec::from_iter(1..=2 * self.threshold as u8 + 1), 0)
    }

    fn lagrange(&self, points: &[u8], target: u8) -> Vec<u8> {
        let quotient = |a: u8, b: u8| {
            (0..1 << self.bits)
                .find(|q| self.times(*q, b) == a)
                .unwrap()
        };
        let weight = |point: &u8| {
            let others = points.iter().filter(|other| *other != point);
            others.fold(1, |weight, other| {
                self.times(weight, quotient(target ^ other, point ^ other))
            })
        };
        points.iter().map(weight).collect()
    }

    /// Both fields have the modulus `Xᵏ + X + 1`.
    fn times(&self, a: u8, b: u8) -> u8 {
        (0..self.bits).rev().fold(0, |sum, bit| {
            let doubled = sum << 1 ^ ((sum >> (self.bits - 1)) * (1 << self.bits | 3));
            doubled ^ (a * (b >> bit & 1))
        })
    }
}

impl Model for Shamir {
    type Share = Share;

    fn input(&mut self, run: &mut Replay, inputs: &[Secret]) -> Vec<Vec<Share>> {
        let secret = |party: usize| {
            let gives = inputs.iter().any(|input| input.is_given_by(party));
            gives.then(|| joined(inputs, party).into_iter().map(u8::from).collect())
        };
        let secrets = Vec::from_iter((0..self.parties).map(secret));
        split(inputs, &self.deal(run, &secrets))
    }

    fn evaluate(&mut self, run: &mut Replay, schedule: &Schedule, inputs: &[Share]) -> Vec<Share> {
        let weights = self.weights();
        walk(schedule, inputs, Share::from_le_bytes([1; 8]), |x, y| {
            let secret = |party: usize| {
                let weight = *weights.get(party)?;
                let products = x
                    .iter()
                    .zip(y)
                    .map(|(x, y)| self.times(held(*x, party), held(*y, party)));
                Some(padded(&Vec::from_iter(
                    products.map(|product| self.times(weight, product)),
                )))
            };
            let secrets = Vec::from_iter((0..self.parties).map(secret));
            self.deal(run, &secrets)
        })
    }

    fn reveal(&mut self, run: &mut Replay, outputs: &[(Vec<Share>, To)]) -> Vec<Revealed> {
        let weights = self.weights();
        let term = |shares: &[Share], party: usize| {
            let weight = weights.get(party).copied().unwrap_or(0);
            Vec::from_iter(
                shares
                    .iter()
                    .map(|share| self.times(weight, held(*share, party)) & 1 == 1),
            )
        };
        let terms =
            |shares: &[Share]| Vec::from_iter((0..self.parties).map(|party| term(shares, party)));
        let outputs = Vec::from_iter(outputs.iter().map(|(shares, to)| (terms(shares), to)));
        self.pairs.reveal(run, &outputs)
    }
}

fn held(share: Share, party: usize) -> u8 {
    share.to_le_bytes()[party]
}
