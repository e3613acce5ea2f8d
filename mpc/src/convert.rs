//! Conversion between additive shares modulo 2⁶⁴ and GMW's XOR shares, by an adder circuit.
//!
//! Sums and products are cheap on additive shares, and comparisons are cheap on XOR shares. The
//! holders are the evaluator's census, and the threat model is [GMW's](crate::gmw).
//!
//! In either direction, a value costs about 64 AND gates for each party, plus one fast adder. The
//! depth is logarithmic in the number of parties and in the width. The values form one batch of
//! [`Gmw::evaluate`], whose limit allows some hundred thousand values at a time among a few
//! parties.
//!
//! ```
//! use chor_mpc::{convert, gmw::Gmw, sharing::{Additive, Shares}};
//!
//! let outcome = chor_core::in_memory(3, async |ch| {
//!     let all = ch.census();
//!     let mut gmw = Gmw::start(ch).await?;
//!     let fives = ch.parallel(&all, |_| [5_u64]);
//!     let sum = Shares::input(ch, Additive, &all, 1, &fives, &all).await?.sum();
//!     let bits = convert::to_xor(ch, &mut gmw, &sum).await?;
//!     let again = convert::to_additive(ch, &mut gmw, &bits).await?;
//!     again.reveal(ch, &all, &all).await
//! })?;
//! assert_eq!(outcome.located().unwrap()[0], 15);
//! # Ok::<(), chor_core::Error>(())
//! ```

use chor_circuits::{Builder, Goal, Schedule, Value};
use chor_core::{Choreo, Faceted, OrLocal, PartyId, Result};

use crate::{
    Error, Secrets, bits,
    gmw::{BitShares, Gmw},
    sharing::{Additive, MAX_LEN, Shares},
};

const WIDTH: usize = 64;

/// Converts additive `shares` to a batch of 64-bit inputs for circuits. There must be at least one
/// value.
pub async fn to_xor<C>(
    ch: &mut Choreo<C>,
    gmw: &mut Gmw<C>,
    shares: &Shares<C, u64>,
) -> Result<BitShares<C>> {
    let owners = ch.census().ids();
    let terms = owners.map(|owner| input(ch, gmw, owner, shares.facets(), shares.len()));
    let terms = terms.collect::<Result<Vec<_>>>()?;
    sum(ch, gmw, &terms).await
}

/// Converts XOR shares to additive shares. The values are read as unsigned, and may have at most 64
/// bits.
pub async fn to_additive<C>(
    ch: &mut Choreo<C>,
    gmw: &mut Gmw<C>,
    shared: &BitShares<C>,
) -> Result<Shares<C, u64>> {
    let all = ch.census();
    let len = shared.batch();
    Error::check_range("the width", shared.width(), 1..=WIDTH)?;
    Error::check_range("the number of shared values", len, 0..=MAX_LEN)?;

    // Each party but the first adds a random mask, and keeps the mask's negative as its share. The
    // first party learns the masked sum, which is its share.
    let masks = ch.parallel(&all, |at| bits::random::<u64>(&mut at.rng(), len));
    let mut terms = vec![shared.clone()];
    for owner in all.ids().skip(1) {
        terms.push(input(ch, gmw, owner, &masks, len)?);
    }
    let masked = sum(ch, gmw, &terms).await?;
    let facets = ch.select(all.ids().take(1), async |ch, first| {
        let masked = gmw.reveal_to(ch, &masked, &first).await?;
        Ok(ch.parallel(&all, |at| match at.member().check_in(&first) {
            Some(proof) => Secrets::from_fn(len, |i| at.get((proof, &masked))[i].words()[0]),
            None => Secrets::from_fn(len, |i| at.get(&masks)[i].wrapping_neg()),
        }))
    });
    let facets = facets.await?;
    Shares::from_facets(ch, Additive, &all, len, facets)
}

/// XOR shares of `owner`'s facet of `words`.
fn input<C>(
    ch: &mut Choreo<C>,
    gmw: &mut Gmw<C>,
    owner: PartyId,
    words: &Faceted<C, Secrets<u64>>,
    len: usize,
) -> Result<BitShares<C>> {
    let values = words.as_ref().map(|party, words| {
        let value = |&word| Value::from_u64(if party == owner { word } else { 0 }, WIDTH);
        words.iter().map(value).collect()
    });
    gmw.input_shares(ch, &values, WIDTH, len)
}

async fn sum<C>(
    ch: &mut Choreo<C>,
    gmw: &mut Gmw<C>,
    terms: &[BitShares<C>],
) -> Result<BitShares<C>> {
    let mut builder = Builder::with_goal(Goal::Depth);
    let words: Vec<_> = (terms.iter())
        .map(|term| builder.input(term.width()).resize(WIDTH))
        .collect();
    let sum = builder.sum(&words);
    builder.output(&sum);
    let adder = Schedule::new(&builder.finish().or_local()?);
    let terms: Vec<_> = terms.iter().collect();
    Ok(gmw.evaluate(ch, &adder, &terms).await?.swap_remove(0))
}
