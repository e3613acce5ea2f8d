//! Shares of the product of two parties' factors, from OT: Gilboa, *Two Party RSA Key Generation* (CRYPTO 1999).
//! For matrices one OT carries a whole row, as in Mohassel and Zhang, *SecureML* (ePrint 2017/396).
//!
//! The receiver chooses by each bit of its factor. It learns a pad, plus the sender's element if the bit is set. Its
//! share is the sum of those, each weighted by its bit's place. The sender's share is minus that sum of the pads.
//!
//! Threat model: a semi-honest sender or receiver.

use std::collections::BTreeMap;
use std::ops::Range;

use chor_core::{Choreo, Each, Faceted, Fault, Located, PartyId, Result, Subset};

use super::encoding::{Reader, Writer};
use super::product::Product;
use super::ring::{Ring, accumulate};
use crate::Secrets;
use crate::bits::mask;
use crate::ot::{RandomOt, Stretcher, TILE, pads};

/// The most OTs in one step, and the most elements that they carry. The limits keep the memory for each peer to a few MiB.
const CHUNK: usize = 1 << 16;
const CHUNK_ELEMENTS: usize = 1 << 20;

/// A party's shares of the two cross terms with one peer.
type Cross<R> = (Secrets<R>, Secrets<R>);

/// How the cross terms of a product are made. All of it is public.
#[derive(Clone, Copy)]
pub(crate) struct CrossTerms {
    product: Product,
    /// Whether the receiver chooses by its left factor. It takes the one that needs fewer OTs.
    left_chooses: bool,
    /// Whether the ring is that of the integers modulo a power of two. Bits that would be shifted out are then not sent.
    wraps: bool,
}

impl CrossTerms {
    pub(crate) fn new(product: Product, wraps: bool) -> Self {
        let [left, right, _] = product.lens();
        Self {
            product,
            left_chooses: left < right,
            wraps,
        }
    }

    /// The tiles of OTs that each direction uses.
    pub(crate) fn tiles(self) -> usize {
        self.chunks().map(|chunk| chunk.len().div_ceil(TILE)).sum()
    }

    /// Each party's shares of the two cross terms of a pair, from the `factors` of all: their shares of `[left, right]`.
    pub(crate) async fn share_both_ways<'a, 'b, H, C, R: Ring>(
        self,
        ch: &mut Choreo<C>,
        forth: &mut impl RandomOt<Each<'a, H>, Each<'b, H>, C>,
        back: &mut impl RandomOt<Each<'b, H>, Each<'a, H>, C>,
        factors: &Faceted<H, [&[R]; 2]>,
    ) -> Result<(
        Located<Each<'a, H>, Cross<R>>,
        Located<Each<'b, H>, Cross<R>>,
    )> {
        let (i, j) = forth.parties();
        let at_i = ch.locally(i, |at| *at.get(factors));
        let at_j = ch.locally(j, |at| *at.get(factors));
        let (forth, back) = ch
            .join(
                async |ch| self.share(ch, forth, &at_i, &at_j).await,
                async |ch| self.share(ch, back, &at_j, &at_i).await,
            )
            .await?;
        Ok((forth.0.zip(back.1), forth.1.zip(back.0)))
    }

    /// Each holder's share of the whole product: the product of its own `factors`, and its shares of the `cross` terms.
    pub(crate) fn add_up<H, C, R: Ring>(
        self,
        ch: &mut Choreo<C>,
        holders: &Subset<H, C>,
        factors: &Faceted<H, [&[R]; 2]>,
        cross: &Faceted<H, BTreeMap<PartyId, Cross<R>>>,
    ) -> Faceted<H, Secrets<R>> {
        ch.parallel(holders, |at| {
            let [left, right] = at.get(factors);
            let mut sums = Secrets::zeroed(self.product.lens()[2]);
            self.product.add_to(&mut sums, left, right);
            for (forth, back) in at.get(cross).values() {
                accumulate(&mut sums, forth);
                accumulate(&mut sums, back);
            }
            sums
        })
    }

    /// Shares of one party's left factor times the other's right factor.
    async fn share<S, T, C, R: Ring>(
        self,
        ch: &mut Choreo<C>,
        ot: &mut impl RandomOt<S, T, C>,
        at_sender: &Located<S, [&[R]; 2]>,
        at_receiver: &Located<T, [&[R]; 2]>,
    ) -> Result<(Located<S, Secrets<R>>, Located<T, Secrets<R>>)> {
        let (sender, receiver) = ot.parties();
        let bits = self.product.bits();
        let mut sent = ch.locally(sender, |_| Secrets::<R>::zeroed(self.product.lens()[2]));
        let mut received = ch.locally(receiver, |_| Secrets::<R>::zeroed(self.product.lens()[2]));
        let (mut sending, mut receiving) =
            Stretcher::pair(ch, sender, receiver, self.row_len()).await?;
        for chunk in self.chunks() {
            let choices = ch.locally(receiver, |at| {
                let own = at.get(at_receiver)[usize::from(!self.left_chooses)];
                let choice = |(index, bit): (usize, usize)| own[index].to_word() >> bit & 1 == 1;
                Secrets::from(Vec::from_iter(places(chunk.clone(), bits).map(choice)))
            });
            let (pads, keys) = pads(ot, ch, chunk.len(), &choices).await?;

            let corrections = ch.locally(sender, |at| {
                let own = at.get(at_sender)[usize::from(self.left_chooses)];
                self.correct(
                    &chunk,
                    at.get_mut(&mut sending),
                    at.get(&pads),
                    own,
                    at.get_mut(&mut sent),
                )
            });
            let corrections = corrections.map(Writer::into_message);
            let corrections = ch.comm(sender, &corrections, receiver).await?;

            ch.try_locally(receiver, |at| {
                let blame = |what| at.blame(sender.id(), Fault::Misbehaved, what);
                let mut reader = Reader::new(at.get(&corrections), self.message_len::<R>(&chunk))
                    .map_err(blame)?;
                let transfers = at.get(&keys).iter().zip(&at.get(&choices)[..]);
                self.collect(
                    &chunk,
                    at.get_mut(&mut receiving),
                    transfers,
                    &mut reader,
                    at.get_mut(&mut received),
                );
                reader.finish().map_err(blame)
            })?;
        }
        Ok((sent, received))
    }

    /// The sender's step: it takes its first pads out of its `shares`, and says how to turn each second pad into
    /// the first plus its `own` element.
    fn correct<R: Ring>(
        self,
        chunk: &Range<usize>,
        stretcher: &mut Stretcher,
        keys: &[[u128; 2]],
        own: &[R],
        shares: &mut [R],
    ) -> Writer {
        let mut writer = Writer::new(self.message_len::<R>(chunk));
        for ((index, bit), keys) in places(chunk.clone(), self.product.bits()).zip(keys) {
            let reach = self.product.reach(self.left_chooses, index);
            let weight = R::from_word(1 << bit);
            let bytes = self.bytes::<R>(bit);
            let [firsts, seconds] = stretcher.stretch(*keys);
            for (place, (first, second)) in firsts.iter().zip(seconds).enumerate() {
                let pad = R::from_word(*first);
                let share = &mut shares[reach.results[0] + place * reach.results[1]];
                *share = share.minus(weight.times(pad));
                let element = own[reach.others[0] + place * reach.others[1]];
                writer.push(pad.plus(element).minus(R::from_word(*second)), bytes);
            }
        }
        writer
    }

    /// The receiver's step, with its key and its choice in each of the `transfers`.
    fn collect<'a, R: Ring>(
        self,
        chunk: &Range<usize>,
        stretcher: &mut Stretcher,
        transfers: impl Iterator<Item = (&'a u128, &'a bool)>,
        corrections: &mut Reader<'_>,
        shares: &mut [R],
    ) {
        for ((index, bit), (key, choice)) in
            places(chunk.clone(), self.product.bits()).zip(transfers)
        {
            let [first, step] = self.product.reach(self.left_chooses, index).results;
            let weight = R::from_word(1 << bit);
            let bytes = self.bytes::<R>(bit);
            let chosen = mask(*choice);
            let [pads] = stretcher.stretch([*key]);
            for (place, pad) in pads.iter().enumerate() {
                let correction = R::from_word(chosen & corrections.next::<R>(bytes).to_word());
                let share = &mut shares[first + place * step];
                *share = share.plus(weight.times(R::from_word(*pad).plus(correction)));
            }
        }
    }

    /// The numbers of the OTs in each step.
    fn chunks(self) -> impl Iterator<Item = Range<usize>> {
        let transfers = self.product.lens()[usize::from(!self.left_chooses)] * self.product.bits();
        let step = (CHUNK_ELEMENTS / self.row_len()).clamp(1, CHUNK);
        (0..transfers)
            .step_by(step)
            .map(move |first| first..transfers.min(first + step))
    }

    /// How many elements one OT carries.
    fn row_len(self) -> usize {
        self.product.reach_len(self.left_chooses)
    }

    /// The bytes of one correction for the choice in this `bit`.
    fn bytes<R: Ring>(self, bit: usize) -> usize {
        if self.wraps {
            self.product.bits() - bit
        } else {
            R::BITS
        }
        .div_ceil(8)
    }

    fn message_len<R: Ring>(self, chunk: &Range<usize>) -> usize {
        let each = places(chunk.clone(), self.product.bits()).map(|(_, bit)| self.bytes::<R>(bit));
        each.sum::<usize>() * self.row_len()
    }
}

/// For each of the `transfers`, the element and the bit of it that choose.
fn places(transfers: Range<usize>, bits: usize) -> impl Iterator<Item = (usize, usize)> {
    let mut index = transfers.start / bits;
    let mut bit = transfers.start % bits;
    transfers.map(move |_| {
        let place = (index, bit);
        bit += 1;
        if bit == bits {
            index += 1;
            bit = 0;
        }
        place
    })
}
