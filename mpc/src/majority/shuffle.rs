//! A shuffle among three parties: Laur, Willemson and Zhang, *Round-Efficient Oblivious Database Manipulation*
//! (ePrint 2011/429).
//!
//! Two parties hold the rows as XOR shares, and both permute them by a stream that the third lacks. Then one of the
//! two hands its share to the third, under a fresh mask. After three turns, each party lacks one of three permutations.
//!
//! Threat model: one semi-honest party. **Any two parties together know the order.** Which row a party reads when
//! depends on the permutations that it knows.

use chor_core::{Bytes, Choreo, Faceted, PartyId, Result};
use chor_plan::internal::Packed;

use super::replicated;
use super::shares::MajorityShares;
use crate::primitives::{Bits, Prg, Zeros, words};
use crate::{Secrets, wire};

/// The most words in one message.
const MESSAGE_WORDS: usize = 1 << 17;
/// How many places of a permutation are drawn at a time.
const DRAWS: usize = 1024;

/// The values of `sources`, of which there is at least one, in a new order.
pub(super) async fn shuffle<C>(
    ch: &mut Choreo<C>,
    zeros: &mut Faceted<C, Zeros>,
    sources: &[&MajorityShares<C>],
) -> Result<Vec<MajorityShares<C>>> {
    let all = ch.census();
    let width = sources[0].width;
    let mut rows = ch.parallel(&all, |at| {
        let term = |source: &&MajorityShares<C>| {
            let planes = at.get(&source.planes);
            match all.position(at.id()) {
                Some(0) => &planes[0] ^ &planes[1],
                Some(1) => planes[1].clone(),
                _ => Bits::zeros(width, source.batch),
            }
        };
        let terms = Vec::from_iter(sources.iter().map(term));
        Bits::to_packed(&Vec::from_iter(&terms))
    });
    let total = sources.iter().map(|source| source.batch).sum::<usize>() * words(width);
    for (turn, first) in all.ids().enumerate() {
        let pair = [first, all.next(first)];
        ch.parallel(&all, |at| {
            if let Some(fellow) = fellow_in(pair, at.id()) {
                permute(
                    at.get_mut(&mut rows),
                    at.get_mut(&mut *zeros).stream(fellow),
                );
            }
        });
        if turn < 2 {
            hand_over(ch, zeros, pair, &mut rows, total).await?;
        }
    }

    let mut shuffled = Vec::new();
    let mut start = 0;
    for &&MajorityShares { batch, .. } in sources {
        let terms = ch.parallel(&all, |at| {
            Bits::from_packed(at.get(&rows), start..start + batch).into_words()
        });
        let planes = replicated::reshare(ch, zeros, terms).await?;
        let to_bits = |plane: Secrets<u64>| Bits::from_words(plane, width, batch);
        let planes = planes.map(|_, planes| planes.into_iter().map(to_bits).collect());
        shuffled.push(MajorityShares {
            width,
            batch,
            planes,
        });
        start += batch;
    }
    Ok(shuffled)
}

/// Both of the `pair` mask the `total` words of their `rows`, and the first hands its own to the third party.
async fn hand_over<C>(
    ch: &mut Choreo<C>,
    zeros: &mut Faceted<C, Zeros>,
    pair: [PartyId; 2],
    rows: &mut Faceted<C, Packed>,
    total: usize,
) -> Result<()> {
    let all = ch.census();
    for start in (0..total).step_by(MESSAGE_WORDS) {
        let part = start..total.min(start + MESSAGE_WORDS);
        let sent = ch.parallel(&all, |at| {
            let share = &mut at.get_mut(&mut *rows).words_mut()[part.clone()];
            if let Some(fellow) = fellow_in(pair, at.id()) {
                at.get_mut(&mut *zeros).stream(fellow).mask(share);
            }
            if at.id() != pair[0] {
                return Bytes::new();
            }
            let message = wire::pack(Secrets::copy_of(share));
            share.fill(0);
            message
        });
        let received = ch.send_previous(&all, &sent).await?;
        ch.try_parallel(&all, |at| {
            let sender = all.next(at.id());
            let len = if sender == pair[0] { 8 * part.len() } else { 0 };
            wire::check(at, sender, at.get(&received), len)?;
            wire::add(
                &mut at.get_mut(&mut *rows).words_mut()[part.clone()],
                at.get(&received),
            );
            Ok(())
        })?;
    }
    Ok(())
}

/// The other of the `pair`, if `party` is in it.
fn fellow_in(pair: [PartyId; 2], party: PartyId) -> Option<PartyId> {
    pair.iter()
        .position(|member| *member == party)
        .map(|place| pair[1 - place])
}

/// Fisher and Yates's shuffle. Each place is scaled down from 128 bits, so the order is within 2⁻⁶⁴ of uniform.
fn permute(rows: &mut Packed, stream: &mut Prg) {
    let count = rows.rows();
    let stride = words(rows.width());
    let words = rows.words_mut();
    let mut draws = Secrets::<u128>::zeroed(DRAWS);
    for first in (1..count).step_by(DRAWS) {
        let draws = &mut draws[..DRAWS.min(count - first)];
        stream.fill(draws);
        // With all places known ahead, the processor can fetch many rows at once.
        for (choices, draw) in (first as u128 + 1..).zip(&mut *draws) {
            let low = (*draw as u64 as u128 * choices) >> 64;
            *draw = ((*draw >> 64) * choices + low) >> 64;
        }
        for word in 0..stride {
            for (row, other) in (first..).zip(&*draws) {
                words.swap(row * stride + word, *other as usize * stride + word);
            }
        }
    }
}
