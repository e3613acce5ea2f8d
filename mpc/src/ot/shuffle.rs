//! A shuffle from OT: Mohassel and Sadeghian, *How to Hide Circuits in MPC* (ePrint 2013/137).
//!
//! Each party in turn draws a permutation, and routes it through a network of switches. Every peer's share goes through
//! that network by one OT for each switch, however wide the rows are. No switch waits for the result of another.
//!
//! Threat model: semi-honest parties, of which all but one may collude.

use chor_core::{Choreo, Faceted, Located, Result};
use chor_plan::internal::{Packed, switch_layers, switch_settings};

use super::derive::{ChosenOt, RandomOt, pads};
use super::mesh::Mesh;
use super::stretch::Stretcher;
use crate::bits::mask;
use crate::kernel::TILE;
use crate::primitives::{Bits, words};
use crate::{Secrets, wire};

/// The most switches in one step, and the most words that they carry.
const CHUNK: usize = 1 << 17;
const CHUNK_WORDS: usize = 1 << 20;

/// New XOR shares of the values that the parties' `shares` stand for, in a new order. They are cut into the same
/// batches, which have these widths and sizes.
pub(crate) async fn shuffle<C>(
    ch: &mut Choreo<C>,
    mesh: &mut Mesh<C>,
    shapes: &[(usize, usize)],
    shares: &[&Faceted<C, Bits>],
) -> Result<Vec<Faceted<C, Bits>>> {
    let (width, rows) = Bits::check_pick(shapes.iter().copied(), &[0])?;
    let own = ch.parallel(ch.census(), |at| {
        Bits::to_packed(&Vec::from_iter(shares.iter().map(|batch| at.get(*batch))))
    });
    let own = Network::new(width, rows).shuffle(ch, mesh, own).await?;
    let mut end = 0;
    let next = |(_, batch): &(usize, usize)| {
        end += batch;
        own.as_ref()
            .map(|_, rows| Bits::from_packed(rows, end - batch..end))
    };
    Ok(shapes.iter().map(next).collect())
}

/// The public sizes of a shuffle.
#[derive(Clone, Copy)]
struct Network {
    width: usize,
    rows: usize,
    switches: usize,
}

impl Network {
    fn new(width: usize, rows: usize) -> Self {
        let switches = switch_layers(rows).map(Iterator::count).sum();
        Self {
            width,
            rows,
            switches,
        }
    }

    /// New XOR `shares` of the same rows, in a new order.
    async fn shuffle<C>(
        self,
        ch: &mut Choreo<C>,
        mesh: &mut Mesh<C>,
        mut shares: Faceted<C, Packed>,
    ) -> Result<Faceted<C, Packed>> {
        let all = ch.census();
        // Each party is the receiver in one turn, so each direction of each pair uses these tiles once.
        let reserved = mesh.reserve(self.chunks().map(|len| len.div_ceil(TILE)).sum());
        for shuffler in all.ids() {
            let settings = ch.parallel(&all, |at| {
                (at.id() == shuffler).then(|| switch_settings(self.rows, &mut at.rng()))
            });
            let settings = settings
                .as_ref()
                .map(|_, own| own.as_deref().map_or(&[][..], Vec::as_slice));
            let permuted = mesh.in_pairs(ch, reserved, async |ch, forth, back| {
                let (i, j) = forth.parties();
                let at_i = ch
                    .locally(i, |at| (at.get(&shares), *at.get(&settings)))
                    .unzip();
                let at_j = ch
                    .locally(j, |at| (at.get(&shares), *at.get(&settings)))
                    .unzip();
                if j.id() == shuffler {
                    let (sent, received) = self.permute(ch, forth, at_i.0, at_j.1).await?;
                    Ok((sent.map(Some), received.map(Some)))
                } else if i.id() == shuffler {
                    let (sent, received) = self.permute(ch, back, at_j.0, at_i.1).await?;
                    Ok((received.map(Some), sent.map(Some)))
                } else {
                    Ok((ch.locally(i, |_| None), ch.locally(j, |_| None)))
                }
            });
            let permuted = permuted.await?;
            ch.parallel(&all, |at| {
                let own = at.get_mut(&mut shares).words_mut();
                match at.id() == shuffler {
                    true => self.apply(own, at.get(&settings)),
                    false => own.fill(0),
                }
                at.get(&permuted)
                    .values()
                    .flatten()
                    .for_each(|part| wire::xor(own, part));
            });
        }
        Ok(shares)
    }

    /// Shares of the sender's `rows`, permuted by the receiver's `settings`.
    ///
    /// A switch adds its setting times the difference of its rows to both. For the sender's part of that difference,
    /// an OT gives the receiver a pad, plus that part if the switch is set.
    async fn permute<S, R, C>(
        self,
        ch: &mut Choreo<C>,
        ot: &mut impl RandomOt<S, R, C>,
        rows: Located<S, &Packed>,
        settings: Located<R, &[bool]>,
    ) -> Result<(Located<S, Secrets<u64>>, Located<R, Secrets<u64>>)> {
        let (sender, receiver) = ot.parties();
        let stride = words(self.width);
        let mut sent = rows.map(|rows| Secrets::copy_of(rows.words()));
        let mut received = ch.locally(receiver, |_| Secrets::zeroed(self.rows * stride));
        let (mut sending, mut receiving) =
            Stretcher::pair(ch, sender, receiver, stride.div_ceil(2)).await?;
        let mut all_switches = switch_layers(self.rows).flatten();
        let mut done = 0;
        for len in self.chunks() {
            let switches = Vec::from_iter(all_switches.by_ref().take(len));
            let choices = ch.locally(receiver, |at| {
                Secrets::copy_of(&at.get(&settings)[done..done + len])
            });
            let (pads, keys) = pads(ot, ch, len, &choices).await?;
            let corrections = ch.locally(sender, |at| {
                wire::pack(correct(
                    at.get_mut(&mut sent),
                    stride,
                    &switches,
                    at.get_mut(&mut sending),
                    at.get(&pads),
                ))
            });
            let corrections = ch.comm(sender, &corrections, receiver).await?;
            ch.try_locally(receiver, |at| {
                let corrections: Secrets<u64> =
                    wire::unpack(at, sender.id(), at.get(&corrections), len * stride)?;
                let transfers = at
                    .get(&keys)
                    .iter()
                    .zip(&at.get(&choices)[..])
                    .zip(corrections.chunks(stride));
                let rows = at.get_mut(&mut received);
                let stretcher = at.get_mut(&mut receiving);
                for (switch, ((key, choice), correction)) in switches.iter().zip(transfers) {
                    let [pad] = stretcher
                        .stretch([*key])
                        .map(bytemuck::cast_slice::<_, u64>);
                    let is_set = mask(*choice) as u64;
                    add_to_both(rows, stride, *switch, |word, difference| {
                        pad[word] ^ is_set & (correction[word] ^ difference)
                    });
                }
                Ok(())
            })?;
            done += len;
        }
        Ok((sent, received))
    }

    /// Permutes a party's own `rows` by its own `settings`.
    fn apply(self, rows: &mut [u64], settings: &[bool]) {
        for (switch, setting) in switch_layers(self.rows).flatten().zip(settings) {
            let is_set = mask(*setting) as u64;
            add_to_both(rows, words(self.width), switch, |_, difference| {
                is_set & difference
            });
        }
    }

    /// The number of switches in each step.
    fn chunks(self) -> impl Iterator<Item = usize> {
        let step = (CHUNK_WORDS / words(self.width)).clamp(1, CHUNK);
        (0..self.switches)
            .step_by(step)
            .map(move |first| step.min(self.switches - first))
    }
}

/// The sender's step: it adds each first pad to its `rows`, and says how to turn the second pad into the first plus
/// the rows' difference.
fn correct(
    rows: &mut [u64],
    stride: usize,
    switches: &[[usize; 2]],
    stretcher: &mut Stretcher,
    keys: &[[u128; 2]],
) -> Secrets<u64> {
    let mut corrections = Secrets::zeroed(switches.len() * stride);
    for ((switch, keys), correction) in switches
        .iter()
        .zip(keys)
        .zip(corrections.chunks_mut(stride))
    {
        let [first, second] = stretcher.stretch(*keys).map(bytemuck::cast_slice::<_, u64>);
        add_to_both(rows, stride, *switch, |word, difference| {
            correction[word] = first[word] ^ second[word] ^ difference;
            first[word]
        });
    }
    corrections
}

/// XORs into each word of both rows of a `switch` what `term` makes of that word's place and their difference.
#[inline]
fn add_to_both(
    rows: &mut [u64],
    stride: usize,
    switch: [usize; 2],
    mut term: impl FnMut(usize, u64) -> u64,
) {
    for word in 0..stride {
        let [low, high] = switch.map(|row| row * stride + word);
        let term = term(word, rows[low] ^ rows[high]);
        rows[low] ^= term;
        rows[high] ^= term;
    }
}
