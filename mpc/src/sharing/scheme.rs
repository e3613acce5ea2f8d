//! How a secret is split and put together again.

use chor_core::PartyRng;

use super::{
    Fp, Ring,
    ring::{self, accumulate},
};
use crate::{Error, Secrets};

/// A linear way to share elements of `R`: [`Additive`] or [`Shamir`].
#[expect(
    private_bounds,
    reason = "seals the trait, and keeps its methods out of the API"
)]
pub trait Scheme<R: Ring>: Linear<R> {}

impl<R: Ring, S: Linear<R>> Scheme<R> for S {}

/// Seals [`Scheme`]. Holders are known by their position in their set.
pub(crate) trait Linear<R: Ring>: Copy + PartialEq {
    /// How many of `holders` it takes to reveal a secret. It fails if the scheme does not work for
    /// that number of holders.
    fn threshold(self, holders: usize) -> Result<usize, Error>;

    /// Each holder's shares of `secrets`.
    fn split(self, secrets: &[R], holders: usize, rng: &mut PartyRng) -> Vec<Secrets<R>>;

    /// A holder's share of a public `value`.
    fn constant(self, value: R, position: usize) -> R;

    /// Weights the `shares` of the holder at `position`, so that the weighted shares of `quorum`
    /// add up to the secrets.
    fn weigh(self, shares: &mut [R], position: usize, quorum: &[usize]);
}

/// The shares add up to the secret. Revealing the secret takes all holders; any fewer learn
/// nothing.
///
/// Over `bool` and [`Xor`](super::Xor), this is XOR sharing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Additive;

/// The shares are the values at 1, 2, … of a random polynomial whose value at 0 is the secret, as
/// in Shamir, *How to Share a Secret* (1979). It works over [`Fp`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shamir {
    threshold: usize,
}

impl Shamir {
    /// Any `threshold` holders can reveal a secret, and any fewer learn nothing. `threshold` must
    /// be from 2 to the number of holders.
    pub fn new(threshold: usize) -> Self {
        Self { threshold }
    }
}

impl<R: Ring> Linear<R> for Additive {
    fn threshold(self, holders: usize) -> Result<usize, Error> {
        Error::check_parties("holders", 2, holders).map(|()| holders)
    }

    fn split(self, secrets: &[R], holders: usize, rng: &mut PartyRng) -> Vec<Secrets<R>> {
        let len = secrets.len();
        let mut shares: Vec<_> = (1..holders).map(|_| ring::random(rng, len)).collect();
        let mut sums = Secrets::zeroed(len);
        shares.iter().for_each(|share| accumulate(&mut sums, share));
        shares.push(Secrets::from_fn(len, |i| secrets[i].minus(sums[i])));
        shares
    }

    fn constant(self, value: R, position: usize) -> R {
        if position == 0 { value } else { R::default() }
    }

    fn weigh(self, _: &mut [R], _: usize, _: &[usize]) {}
}

impl<const P: u64> Linear<Fp<P>> for Shamir {
    fn threshold(self, holders: usize) -> Result<usize, Error> {
        Error::check_parties("holders", 2, holders)?;
        // Holder number `P` would have the point 0, and so the secret itself.
        let points = usize::try_from(P - 1).unwrap_or(usize::MAX);
        Error::check_range("the number of holders in this field", holders, 2..=points)?;
        Error::check_range("the threshold", self.threshold, 2..=holders)?;
        Ok(self.threshold)
    }

    fn split(self, secrets: &[Fp<P>], holders: usize, rng: &mut PartyRng) -> Vec<Secrets<Fp<P>>> {
        // Horner's rule, for all holders at once.
        let mut shares = vec![Secrets::zeroed(secrets.len()); holders];
        let mut step = |coefficients: &[Fp<P>]| {
            for (position, shares) in shares.iter_mut().enumerate() {
                let x = point(position);
                shares.iter_mut().for_each(|share| *share = *share * x);
                accumulate(shares, coefficients);
            }
        };
        (1..self.threshold).for_each(|_| step(&ring::random(rng, secrets.len())));
        step(secrets);
        shares
    }

    fn constant(self, value: Fp<P>, _: usize) -> Fp<P> {
        value
    }

    fn weigh(self, shares: &mut [Fp<P>], position: usize, quorum: &[usize]) {
        // Lagrange's basis polynomial for this holder, at 0.
        let mut above = Fp::new(1);
        let mut below = Fp::new(1);
        for &other in quorum.iter().filter(|other| **other != position) {
            above = above * point(other);
            below = below * (point(other) - point(position));
        }
        let weight = above * below.inverse();
        shares.iter_mut().for_each(|share| *share = *share * weight);
    }
}

fn point<const P: u64>(position: usize) -> Fp<P> {
    Fp::new(position as u64 + 1)
}
