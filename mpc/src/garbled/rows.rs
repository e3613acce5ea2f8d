//! The tables of authenticated garbling.
//!
//! For masked operands `u` and `v`, a gate's masked output is `r = (u ⊕ λ_x)(v ⊕ λ_y) ⊕ λ_z`. Row
//! `(u, v)` of garbler `i` has an entry for each party: `M_j[rⁱ]` for each peer `j`, and then
//! `L_zⁱ ⊕ rⁱ·Δ_i ⊕ Σ_j K_i[rʲ]`. For the operands' labels `a` and `b`, an entry's pad is the hash
//! of `2a ⊕ 4b` in GF(2¹²⁸). The hash's tweak depends on the gate, the row, the garbler and the
//! entry's place in the row.
//!
//! This differs from the paper in two ways. First, the paper also encrypts `rⁱ`. Here the
//! evaluator's `Δ` is odd, so the evaluator reads `rⁱ` off its MAC. Second, the paper uses a random
//! oracle. Here a gate's rows are hashed at the offsets `2Δ`, `4Δ` and `6Δ`, while the rows
//! themselves hold `Δ`. That needs more than circular correlation robustness, and rests on AES as
//! an ideal cipher.

use chor_circuits::Schedule;
use chor_core::Bytes;
use zeroize::Zeroizing;

use super::labels::{Labels, Segment};
use crate::{
    Secrets,
    authenticated::tags::{self, TagLayout, Tags, wide},
    primitives::{Prg, TweakHash},
};

/// For each AND gate of a segment: `⟨λ_x⟩`, `⟨λ_y⟩`, and `⟨λ_x·λ_y ⊕ λ_z⟩`.
pub(super) struct Masks {
    pub(super) x: Tags,
    pub(super) y: Tags,
    pub(super) r: Tags,
}

pub(super) struct Garbler {
    pub(super) layout: TagLayout,
    pub(super) delta: Zeroizing<u128>,
    pub(super) hash: TweakHash,
    pub(super) tweak: u64,
    pub(super) fresh: Prg,
    /// The labels for a masked value of 0.
    pub(super) wires: Labels,
    pub(super) batch: usize,
}

pub(super) struct Evaluator {
    layout: TagLayout,
    delta: Zeroizing<u128>,
    tweak: u64,
    /// The masked values, as blocks of zeros or of ones.
    masked: Labels,
    garblers: Vec<(TweakHash, Labels)>,
    batch: usize,
}

impl Garbler {
    /// Garbles a segment. The entries are ordered by gate, then by row, then by place in the row.
    pub(super) fn garble(&mut self, segment: &Segment<'_>, masks: &Masks) -> Secrets<u128> {
        let len = masks.r.len();
        let places = self.layout.peers + 1;
        let delta = *self.delta;
        let [mut a, mut b, mut z] = [(); 3].map(|()| Secrets::zeroed(len));
        let mut done = 0;
        self.fresh.fill(&mut z);
        for &piece in &segment.pieces {
            self.wires.operands(piece.0, &mut a[done..], &mut b[done..]);
            self.wires.finish(piece, &z[done..]);
            done += piece.0.len() * self.batch;
        }

        let mut tables = Secrets::zeroed(4 * places * len);
        let offsets = [0, key(0, delta), key(delta, 0), key(delta, delta)];
        for (table, (a, b)) in tables.chunks_mut(4 * places).zip(a.iter().zip(&b[..])) {
            table
                .chunks_mut(places)
                .zip(offsets)
                .for_each(|(row, offset)| row.fill(key(*a, *b) ^ offset));
        }
        self.hash.apply(self.tweak, &mut tables);
        self.tweak += tables.len() as u64;
        for (gate, table) in tables.chunks_mut(4 * places).enumerate() {
            for place in 0..places {
                let [x, y, r] =
                    [&masks.x, &masks.y, &masks.r].map(|tags| self.entry(tags, gate, place));
                let (label, one) = if place == places - 1 {
                    (z[gate], delta)
                } else {
                    (0, 0)
                };
                for (row, term) in [0, x, y, x ^ y ^ one].into_iter().enumerate() {
                    table[row * places + place] ^= r ^ label ^ term;
                }
            }
        }
        tables
    }

    /// The term that the share of `gate` in `tags` adds to the entry at `place`.
    fn entry(&self, tags: &Tags, gate: usize, place: usize) -> u128 {
        if place < self.layout.peers {
            return tags.block(self.layout.macs(place), gate);
        }
        let keys = (0..self.layout.peers).map(|peer| tags.block(self.layout.keys(peer), gate));
        keys.fold(wide(tags.plane(0)[gate]) & *self.delta, |sum, key| {
            sum ^ key
        })
    }
}

impl Evaluator {
    pub(super) fn new(
        layout: TagLayout,
        delta: Zeroizing<u128>,
        masked: Labels,
        batch: usize,
    ) -> Self {
        Self {
            layout,
            delta,
            tweak: 0,
            masked,
            garblers: Vec::new(),
            batch,
        }
    }

    pub(super) fn add_garbler(&mut self, hash: TweakHash, labels: Labels) {
        self.garblers.push((hash, labels));
    }

    /// Decrypts one row of each garbler's `tables` for each gate. Returns whether every MAC in
    /// those rows was correct.
    pub(super) fn evaluate(
        &mut self,
        segment: &Segment<'_>,
        masks: &Masks,
        tables: &[Bytes],
    ) -> bool {
        let layout = self.layout;
        let places = self.layout.peers + 1;
        let mut done = 0;
        let mut wrong = 0;
        for &piece in &segment.pieces {
            let len = piece.0.len() * self.batch;
            let [mut u, mut v, mut a, mut b] = [(); 4].map(|()| Secrets::zeroed(len));
            self.masked.operands(piece.0, &mut u, &mut v);
            let own = |gate: usize, part: &dyn Fn(&Tags, usize) -> u128| {
                part(&masks.r, done + gate)
                    ^ u[gate] & part(&masks.y, done + gate)
                    ^ v[gate] & part(&masks.x, done + gate)
            };
            let mut masked = Secrets::from_fn(len, |gate| {
                own(gate, &|tags, i| wide(tags.plane(0)[i])) ^ u[gate] & v[gate]
            });
            let macs = |peer| {
                Secrets::from_fn(len, |gate| {
                    own(gate, &|tags, i| tags.block(layout.macs(peer), i))
                })
            };
            let mut labels = Vec::from_iter((0..layout.peers).map(macs));

            let mut pads = Secrets::zeroed(4 * places * len);
            for (number, ((hash, wires), table)) in self.garblers.iter().zip(tables).enumerate() {
                wires.operands(piece.0, &mut a, &mut b);
                pads.chunks_mut(4 * places)
                    .enumerate()
                    .for_each(|(gate, pads)| pads.fill(key(a[gate], b[gate])));
                hash.apply(self.tweak + (4 * places * done) as u64, &mut pads);
                let table = &table.as_chunks().0[4 * places * done..];
                for gate in 0..len {
                    // The masked values are uniform whatever the inputs, so indexing by them leaks
                    // nothing.
                    let row = (4 * gate + (u[gate] & 2 | v[gate] & 1) as usize) * places;
                    let entry =
                        |place: usize| u128::from_le_bytes(table[row + place]) ^ pads[row + place];
                    let offset =
                        entry(0) ^ own(gate, &|tags, i| tags.block(layout.keys(number), i));
                    let share = wide((offset as u64 & 1).wrapping_neg());
                    wrong |= offset ^ share & *self.delta;
                    masked[gate] ^= share;
                    // A garbler's row has entries for the evaluator, then for the other garblers,
                    // and last for that garbler itself.
                    let others = (0..layout.peers)
                        .filter(|other| *other != number)
                        .chain([number]);
                    others
                        .zip(1..)
                        .for_each(|(garbler, place)| labels[garbler][gate] ^= entry(place));
                }
            }
            self.masked.finish(piece, &masked);
            self.garblers
                .iter_mut()
                .zip(&labels)
                .for_each(|((_, wires), labels)| wires.finish(piece, labels));
            done += len;
        }
        self.tweak += (4 * places * done) as u64;
        wrong == 0
    }

    /// The packed masked outputs, and each garbler's labels for them.
    pub(super) fn outputs(&self, schedule: &Schedule) -> (Secrets<u64>, Vec<Secrets<u128>>) {
        let labels = self
            .garblers
            .iter()
            .map(|(_, wires)| wires.outputs(schedule));
        (
            tags::low_bits(&self.masked.outputs(schedule)),
            labels.collect(),
        )
    }
}

/// The hash's input, `2a ⊕ 4b`. With the pad `H(a) ⊕ H(b)`, the four rows' pads would cancel. With
/// `H(a ⊕ b)`, the evaluator could decrypt two rows.
fn key(a: u128, b: u128) -> u128 {
    let double = |x: u128| x << 1 ^ ((x >> 127) * 0x87);
    double(a ^ double(b))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_key_of_each_other_row_needs_all_of_delta() {
        // Rows differ by 2Δ, 4Δ and 6Δ. The factors 2, 4 and 6 are invertible, provided that `key`
        // reduces by the field's modulus.
        for bit in 0..126 {
            let delta = 1 << bit;
            let offsets = [key(delta, 0), key(0, delta), key(delta, delta)];
            assert_eq!(
                offsets,
                [2, 4, 6].map(|factor| crate::primitives::dot(&[factor], &[delta]))
            );
        }
        assert_eq!(key(1 << 127, 0), 0x87);
    }
}
