//! Replicated sharing among three parties: Araki, Furukawa, Lindell, Nof and Ohara,
//! *High-Throughput Semi-Honest Secure Three-Party Computation with an Honest Majority*
//! (ePrint 2016/768).
//!
//! A bit is `x₀ ⊕ x₁ ⊕ x₂`, and party `i` holds `xᵢ` in its first plane and `xᵢ₊₁` in its second.
//!
//! Threat model: one semi-honest party. A malicious party also learns nothing from these steps, but
//! can add errors of its choice to the results.

use chor_core::{Choreo, Faceted, PartyId, Result};

use super::shares::Planes;
use crate::engine::Input;
use crate::kernel::vectorised;
use crate::primitives::Zeros;
use crate::{Secrets, wire};

/// Shares the `inputs`, end to end, in one round.
///
/// An owner draws one share of its term with the next party, and sends the rest to the previous party. The third share is zero.
pub(super) async fn input<C>(
    ch: &mut Choreo<C>,
    zeros: &mut Faceted<C, Zeros>,
    inputs: &[&Input<C>],
) -> Result<Faceted<C, Planes>> {
    let all = ch.census();
    let given_by = |party: PartyId| {
        let mut end = 0;
        inputs.iter().filter_map(move |input| {
            end += input.words();
            input
                .owner()
                .includes(party)
                .then(|| end - input.words()..end)
        })
    };
    let terms = Input::join(ch, inputs);
    let planes = ch.parallel_map(&all, terms, |at, mut own| {
        let zeros = at.get_mut(&mut *zeros);
        let mut next = Secrets::zeroed(own.len());
        for part in given_by(at.id()) {
            zeros
                .stream(all.next(at.id()))
                .mask(&mut next[part.clone()]);
            wire::xor(&mut own[part.clone()], &next[part]);
        }
        let rests = Vec::from_iter(given_by(at.id()).map(|part| &own[part])).concat();
        let previous = all.previous(at.id());
        given_by(previous).for_each(|part| zeros.stream(previous).mask(&mut own[part]));
        (vec![own, next], wire::pack(rests.into()))
    });
    let (mut planes, rests) = planes.unzip();
    let received = ch.send_previous(&all, &rests).await?;
    ch.try_parallel(&all, |at| {
        let sender = all.next(at.id());
        let mut rest = &at.get(&received)[..];
        wire::check(
            at,
            sender,
            rest,
            given_by(sender).map(|part| 8 * part.len()).sum(),
        )?;
        for part in given_by(sender) {
            wire::add(&mut at.get_mut(&mut planes)[1][part.clone()], rest);
            rest = &rest[8 * part.len()..];
        }
        Ok(())
    })?;
    Ok(planes)
}

/// Shares of the bitwise product of `[x, y]`, in one round.
pub(super) async fn multiply<C>(
    ch: &mut Choreo<C>,
    zeros: &mut Faceted<C, Zeros>,
    factors: &Faceted<C, [Planes; 2]>,
) -> Result<Faceted<C, Planes>> {
    let terms = ch.parallel(ch.census(), |at| {
        let [x, y] = at.get(factors);
        let mut terms = cross_terms([&x[0], &x[1]], [&y[0], &y[1]]);
        at.mark("a product", bytemuck::cast_slice_mut(&mut terms));
        terms
    });
    reshare(ch, zeros, terms).await
}

/// Shares the XOR of the parties' `terms`. Each party masks its term, and sends it to the previous
/// party.
pub(super) async fn reshare<C>(
    ch: &mut Choreo<C>,
    zeros: &mut Faceted<C, Zeros>,
    mut terms: Faceted<C, Secrets<u64>>,
) -> Result<Faceted<C, Planes>> {
    let all = ch.census();
    let sent = ch.parallel(&all, |at| {
        at.get_mut(&mut *zeros).mask(at.get_mut(&mut terms));
        wire::pack(at.get(&terms).clone())
    });
    let received = ch.send_previous(&all, &sent).await?;
    let next = ch.try_parallel(&all, |at| {
        wire::unpack(
            at,
            all.next(at.id()),
            at.get(&received),
            at.get(&terms).len(),
        )
    })?;
    Ok(terms.zip(next).map(|_, (own, next)| vec![own, next]))
}

/// A party's two planes of a public 1. The 1 goes in `x₀`, which is the first party's first plane
/// and the last party's second plane.
pub(super) fn one(position: Option<usize>) -> Vec<bool> {
    vec![position == Some(0), position == Some(2)]
}

/// The sum of this party's three terms, out of the nine terms of a product.
fn cross_terms([x, next_x]: [&[u64]; 2], [y, next_y]: [&[u64]; 2]) -> Secrets<u64> {
    vectorised(
        #[inline(always)]
        || {
            let operands = x.iter().zip(next_x).zip(y.iter().zip(next_y));
            let terms = operands.map(|((x, next_x), (y, next_y))| x & (y ^ next_y) ^ next_x & y);
            Vec::from_iter(terms).into()
        },
    )
}
