//! Multiplication of additive shares: Beaver, *Efficient Multiparty Protocols Using Circuit
//! Randomization* (CRYPTO 1991), with triples from OT as in Gilboa, *Two Party RSA Key Generation*
//! (CRYPTO 1999). There is no dealer. Holders are semi-honest, and all but one may collude.

use std::fmt;

use chor_core::{Choreo, Faceted, Proof, Result};

use super::gilboa::CrossTerms;
use super::{Additive, MAX_LEN, Product, Ring, Shares, check, ring};
use crate::{
    Error, Secrets,
    ot::{Extension, Method},
};

/// The widest ring whose size need not be a power of two. A pad is an OT's 128 bits reduced into
/// the ring, and up to this width it is within 2⁻⁶⁴ of uniform.
const WIDEST: usize = 64;

/// A stock of triples: random `a` and `b`, and `c = a·b`, shared among `H`. Each product uses up
/// one triple.
///
/// ```
/// use chor_mpc::sharing::{Additive, Shares, Triples};
///
/// let outcome = chor_core::in_memory(2, async |ch| {
///     let all = ch.census();
///     let mut triples = Triples::generate(ch, &all, 1).await?;
///     let factors = ch.parallel(&all, |at| [6 + at.id().index() as u64]);
///     let both = Shares::input(ch, Additive, &all, 1, &factors, &all).await?;
///     let product = triples.multiply(ch, &all, &both.pick([0])?, &both.pick([1])?).await?;
///     product.reveal(ch, &all, &all).await
/// })?;
/// assert_eq!(outcome.located().unwrap()[0], 42);
/// # Ok::<(), chor_core::Error>(())
/// ```
pub struct Triples<H, R: Ring> {
    parts: [Shares<H, R>; 3],
    used: usize,
}

impl<H, R: Ring> Triples<H, R> {
    /// Makes `count` triples, up to half of [`MAX_LEN`]. Each triple takes one OT for each bit of
    /// `R`, in each direction between each two `holders`. Every call runs base OTs, so ask for many
    /// triples at once.
    ///
    /// A ring of over 64 bits must have an element for every word.
    pub async fn generate<C>(
        ch: &mut Choreo<C>,
        holders: impl Proof<H, C>,
        count: usize,
    ) -> Result<Self> {
        let holders = holders.to_subset();
        Error::check_range("the number of triples", count, 0..=MAX_LEN / 2)?;
        check::<R>(Additive, holders.len(), count)?;
        let top = u128::MAX >> (128 - R::BITS);
        if R::from_word(top).to_word() != top {
            Error::check_range(
                "the bits of a ring whose size is no power of two",
                R::BITS,
                1..=WIDEST,
            )?;
        }
        let [a, b] =
            [(); 2].map(|()| ch.parallel(&holders, |at| ring::random::<R>(&mut at.rng(), count)));

        // (Σ aᵢ)(Σ bⱼ): each holder has its own term, and each pair shares its two cross terms.
        let terms = CrossTerms::new(Product::unchecked(count, R::BITS), false);
        let factors = a.as_ref().zip(b.as_ref()).map(|_, (a, b)| [&a[..], b]);
        let cross = ch.pairwise(&holders, async |ch, i, j| {
            let (mut forth, mut back) = Extension::both_ways(ch, i, j, Method::Auto).await?;
            terms
                .share_both_ways(ch, &mut forth, &mut back, &factors)
                .await
        });
        let cross = cross.await?;
        let c = terms.add_up(ch, &holders, &factors, &cross);

        let mut shares =
            |facets: Faceted<_, _>| Shares::from_facets(ch, Additive, &holders, count, facets);
        Ok(Self {
            parts: [shares(a)?, shares(b)?, shares(c)?],
            used: 0,
        })
    }

    /// How many triples are left.
    pub fn remaining(&self) -> usize {
        self.parts[0].len - self.used
    }

    /// The products of `x` and `y`, element by element, in one round.
    pub async fn multiply<C>(
        &mut self,
        ch: &mut Choreo<C>,
        holders: impl Proof<H, C>,
        x: &Shares<H, R>,
        y: &Shares<H, R>,
    ) -> Result<Shares<H, R>> {
        let holders = holders.to_subset();
        let len = x.len;
        Error::check_len("shares to multiply", len, y.len)?;
        Error::check_range("the number of triples to use", len, 0..=self.remaining())?;
        let [a, b, c] = self
            .parts
            .each_ref()
            .map(|part| part.pick(self.used..self.used + len));
        let a = a?;
        let b = b?;
        let c = c?;
        for part in &mut self.parts {
            ch.parallel(&holders, |at| {
                at.get_mut(&mut part.facets)[self.used..][..len].fill(R::default());
            });
        }
        self.used += len;

        // Each holder's shares of `a` and `b` are uniform and used once, so the opening needs no
        // further mask.
        let masked = x.sub(&a)?.concat(&y.sub(&b)?)?;
        let masked = masked.reveal_unmasked(ch, &holders, &holders).await?;
        let products = ch.parallel(&holders, |at| {
            let (d, e) = at.get(&masked).split_at(len);
            let [y, a, c] = [y, &a, &c].map(|shares| at.get(&shares.facets));
            // With d = x − a and e = y − b, x·y = d·y + e·a + c.
            Secrets::from_fn(len, |k| d[k].times(y[k]).plus(e[k].times(a[k])).plus(c[k]))
        });
        Ok(x.with(len, products))
    }
}

impl<H, R: Ring> fmt::Debug for Triples<H, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Triples({} left)", self.remaining())
    }
}
