//! Shamir sharing of bits in GF(2ᵏ): Ben-Or, Goldwasser and Wigderson (STOC 1988), with the
//! multiplication of Gennaro, Rabin and Rabin, *Simplified VSS and Fast-track Multiparty
//! Computations* (PODC 1998).
//!
//! Party `i` holds the value at `i + 1` of a polynomial of degree `t = ⌊(n − 1) / 2⌋`. A dealer
//! draws the shares of the next `t` parties from the streams that it shares with them. It sends
//! only the remaining shares.
//!
//! Threat model: up to `t` semi-honest parties.

use chor_core::{Bytes, Choreo, Faceted, PartyId, Quire, Result};

use super::field::Field;
use super::shares::Planes;
use crate::engine::Input;
use crate::primitives::{Bits, Zeros};
use crate::{Secrets, wire};

/// The parameters that one party needs to deal shares. All of them are public.
pub(super) struct Dealer {
    field: Field,
    parties: Vec<PartyId>,
    me: usize,
    /// For each party's share: the weights that compute it from the secret and the drawn shares.
    /// The list is empty for a share that is itself drawn.
    weights: Vec<Vec<u32>>,
    /// This party's Lagrange weight among the first `2t + 1` parties, whose local products
    /// determine a product. It is zero for any later party.
    weight: u32,
}

/// Shares of the bitwise product of `[x, y]`, in one round.
pub(super) async fn multiply<C>(
    ch: &mut Choreo<C>,
    dealers: &Faceted<C, Dealer>,
    zeros: &mut Faceted<C, Zeros>,
    factors: &Faceted<C, [Planes; 2]>,
) -> Result<Faceted<C, Planes>> {
    let all = ch.census();
    let secrets = ch.parallel(&all, |at| {
        let dealer = at.get(dealers);
        let [x, y] = at.get(factors);
        (dealer.field.products(x, y), x[0].len(), dealer.weight)
    });
    let dealing = Vec::from_iter(all.ids().take(2 * degree(all.len()) + 1));
    deal(ch, dealers, zeros, &dealing, secrets).await
}

/// Shares of `inputs`, end to end, in one round.
pub(super) async fn input<C>(
    ch: &mut Choreo<C>,
    dealers: &Faceted<C, Dealer>,
    zeros: &mut Faceted<C, Zeros>,
    inputs: &[&Input<C>],
) -> Result<Faceted<C, Planes>> {
    let gives = |party: &PartyId| inputs.iter().any(|input| input.owner().includes(*party));
    let dealing = Vec::from_iter(ch.census().ids().filter(gives));
    let len = inputs.iter().map(|input| input.words()).sum();
    let secrets = Input::join(ch, inputs).map(|_, bits| (bits, len, 1));
    deal(ch, dealers, zeros, &dealing, secrets).await
}

/// Shares the sum of the `dealing` parties' secrets. Each secret comes as its planes, the length of
/// a plane, and a public factor to multiply it by.
async fn deal<C>(
    ch: &mut Choreo<C>,
    dealers: &Faceted<C, Dealer>,
    zeros: &mut Faceted<C, Zeros>,
    dealing: &[PartyId],
    secrets: Faceted<C, (Secrets<u64>, usize, u32)>,
) -> Result<Faceted<C, Planes>> {
    let all = ch.census();
    let dealt = ch.parallel_map(&all, secrets, |at, (secret, len, factor)| {
        let secret = Vec::from_iter(secret.chunks(len.max(1)));
        let (sum, messages) =
            at.get(dealers)
                .deal(at.get_mut(&mut *zeros), dealing, &secret, len, factor);
        (
            sum,
            Quire::from_vec(&all, messages).expect("one for each party"),
        )
    });
    let (mut sums, messages) = dealt.unzip();
    let messages = ch.exchange(&all, &messages, &all).await?;
    ch.try_parallel(&all, |at| {
        let dealer = at.get(dealers);
        let sum = at.get_mut(&mut sums);
        for (place, (peer, message)) in at.get(&messages).iter().enumerate() {
            let sends = place != dealer.me
                && dealing.binary_search(&peer).is_ok()
                && !dealer.draws(place, dealer.me);
            wire::check(
                at,
                peer,
                message,
                usize::from(sends) * size_of_val(&sum[..]),
            )?;
            wire::add(sum, message);
        }
        let len = sum.len() / dealer.field.degree;
        Ok((0..dealer.field.degree)
            .map(|plane| Secrets::copy_of(&sum[plane * len..][..len]))
            .collect())
    })
}

fn degree(parties: usize) -> usize {
    (parties - 1) / 2
}

impl Dealer {
    pub(super) fn new(parties: Vec<PartyId>, own: PartyId) -> Self {
        let n = parties.len();
        let field = Field::with(parties.len());
        let me = parties.partition_point(|party| *party < own);
        let t = degree(n);
        let point = |after: usize| ((me + after) % n + 1) as u32;
        let fixed = Vec::from_iter([0].into_iter().chain((1..=t).map(point)));
        let mut weights = vec![Vec::new(); t];
        weights.extend(field.lagrange(&fixed, &Vec::from_iter((t + 1..=n).map(point))));
        weights.rotate_right((me + 1) % n);
        let multipliers = Vec::from_iter(1..=2 * t as u32 + 1);
        let weight = field.lagrange(&multipliers, &[0])[0]
            .get(me)
            .copied()
            .unwrap_or(0);
        Self {
            field,
            parties,
            me,
            weights,
            weight,
        }
    }

    /// Each plane's share of a public 1.
    pub(super) fn one(&self) -> Vec<bool> {
        (0..self.field.degree).map(|plane| plane == 0).collect()
    }

    /// This party's XOR share of the secret bits, before any mask. It is the lowest bit of the
    /// party's weighted Shamir share.
    pub(super) fn term(&self, planes: &[Bits]) -> Bits {
        let mut term = Bits::zeros(planes[0].width(), planes[0].batch());
        for (bit, plane) in planes.iter().enumerate() {
            if self.field.times(self.weight, 1 << bit) & 1 == 1 {
                term ^= plane;
            }
        }
        term
    }

    /// Whether `holder` draws its share of `dealer`'s secret from their common stream, and so is
    /// sent nothing.
    fn draws(&self, dealer: usize, holder: usize) -> bool {
        let n = self.parties.len();
        (1..=degree(n)).contains(&((holder + n - dealer) % n))
    }

    /// Returns the sum of the shares that this party deals to itself or draws, and its message for
    /// each party.
    fn deal(
        &self,
        zeros: &mut Zeros,
        dealing: &[PartyId],
        secret: &[&[u64]],
        len: usize,
        factor: u32,
    ) -> (Secrets<u64>, Vec<Bytes>) {
        // In each pair of parties, at most one draws shares of the other's secret, so no stream is
        // used twice.
        let n = self.parties.len();
        let size = self.field.degree * len;
        let deals = |place: usize| dealing.binary_search(&self.parties[place]).is_ok();
        let mut sum = Secrets::zeroed(size);
        let mut messages = vec![Bytes::new(); n];
        for place in (0..n).filter(|&place| deals(place) && self.draws(place, self.me)) {
            zeros.stream(self.parties[place]).mask(&mut sum);
        }
        if !deals(self.me) {
            return (sum, messages);
        }
        let draw = |after: usize| {
            zeros
                .stream(self.parties[(self.me + after) % n])
                .words(size)
        };
        let drawn = Vec::from_iter((1..=degree(n)).map(draw));
        let add_share = |share: &mut [u64], weights: &[u32]| {
            self.field
                .add_scaled(share, self.field.times(weights[0], factor), secret);
            for (drawn, &weight) in drawn.iter().zip(&weights[1..]) {
                self.field
                    .add_scaled(share, weight, &Vec::from_iter(drawn.chunks(len.max(1))));
            }
        };
        for (place, weights) in self
            .weights
            .iter()
            .enumerate()
            .filter(|(_, w)| !w.is_empty())
        {
            if place == self.me {
                add_share(&mut sum, weights);
            } else {
                let mut share = Secrets::zeroed(size);
                add_share(&mut share, weights);
                messages[place] = wire::pack(share);
            }
        }
        (sum, messages)
    }
}
