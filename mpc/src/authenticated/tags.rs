//! One party's part of many authenticated shares, and the linear operations on them.
//!
//! In `⟨x⟩`, party `i` holds a bit `xⁱ`. For each peer `j` it also holds the MAC
//! `M_j[xⁱ] = K_j[xⁱ] ⊕ xⁱ·Δ_j` and the key `K_i[xʲ]`. The bits, MACs and keys are stored in
//! *planes*: arrays with one word for each share. A bit's word is all zeros or all ones.

use std::ops::Range;

use crate::kernel::vectorised;
use crate::{Secrets, ot::KeyedBits, primitives::words, wire};

/// Says which planes hold each peer's MACs and keys.
#[derive(Clone, Copy)]
pub(crate) struct TagLayout {
    pub(crate) peers: usize,
    /// How many 64-bit words are kept of each MAC and key, high word first. Only the low word has a
    /// fixed bit.
    pub(crate) halves: usize,
}

#[derive(Clone)]
pub(crate) struct Tags {
    len: usize,
    planes: usize,
    words: Secrets<u64>,
}

/// One party's share of a public 1. Only the planes that are not zero are stored.
pub(crate) struct One {
    plane: usize,
    words: Secrets<u64>,
}

impl TagLayout {
    pub(crate) fn planes(self) -> usize {
        1 + 2 * self.halves * self.peers
    }

    /// How many bits to ask of the OTs at a time. The limit keeps the OTs' memory to about 60 MB.
    pub(super) fn batch(self) -> usize {
        3 * ((1 << 19) / self.peers).clamp(1 << 11, 1 << 17)
    }

    /// The first plane of the MACs for peer number `peer`.
    pub(crate) fn macs(self, peer: usize) -> usize {
        1 + 2 * self.halves * peer
    }

    pub(crate) fn keys(self, peer: usize) -> usize {
        self.macs(peer) + self.halves
    }

    /// A share of a public 1. The first party's bit is set, and every other party adds its `Δ` to
    /// its key for that bit.
    pub(super) fn one(self, first: bool, delta: u128) -> One {
        match first {
            true => One {
                plane: 0,
                words: vec![u64::MAX].into(),
            },
            false => One {
                plane: self.keys(0),
                words: Secrets::from_fn(self.halves, |i| half(delta, i)),
            },
        }
    }
}

impl One {
    /// The number and the word of each plane that is not zero.
    pub(crate) fn planes(&self) -> impl Iterator<Item = (usize, &u64)> {
        (self.plane..).zip(&self.words[..])
    }
}

impl Tags {
    pub(crate) fn zeroed(planes: usize, len: usize) -> Self {
        Self {
            len,
            planes,
            words: Secrets::zeroed(planes * len),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    pub(crate) fn planes(&self) -> usize {
        self.planes
    }

    #[inline]
    pub(crate) fn plane(&self, plane: usize) -> &[u64] {
        &self.words[plane * self.len..][..self.len]
    }

    #[inline]
    pub(crate) fn plane_mut(&mut self, plane: usize) -> &mut [u64] {
        &mut self.words[plane * self.len..][..self.len]
    }

    /// The whole 128-bit MAC or key of share `index`, read from `plane` and the plane after it.
    #[inline]
    pub(crate) fn block(&self, plane: usize, index: usize) -> u128 {
        u128::from(self.plane(plane)[index]) << 64 | u128::from(self.plane(plane + 1)[index])
    }

    /// Copies the shares in `range` of `bits` into this array, starting at index `at`.
    pub(super) fn load(
        &mut self,
        at: usize,
        layout: TagLayout,
        bits: &KeyedBits,
        range: Range<usize>,
    ) {
        vectorised(
            #[inline(always)]
            || {
                spread(
                    bytemuck::cast_slice(&bits.choices),
                    range.start,
                    &mut self.plane_mut(0)[at..][..range.len()],
                );
                for (peer, (macs, keys)) in bits.macs.iter().zip(&bits.keys).enumerate() {
                    for (first, blocks) in [(layout.macs(peer), macs), (layout.keys(peer), keys)] {
                        let blocks: &[[u64; 2]] = bytemuck::cast_slice(&blocks[range.clone()]);
                        for i in 0..layout.halves {
                            let words = self.plane_mut(first + i)[at..].iter_mut();
                            words
                                .zip(blocks)
                                .for_each(|(word, block)| *word = block[1 - i]);
                        }
                    }
                }
            },
        )
    }

    /// Copies the shares in `range` of `other` into this array, starting at index `at`.
    pub(crate) fn copy(&mut self, at: usize, other: &Self, range: Range<usize>) {
        for plane in 0..self.planes {
            self.plane_mut(plane)[at..][..range.len()]
                .copy_from_slice(&other.plane(plane)[range.clone()]);
        }
    }

    pub(crate) fn slice(&self, range: Range<usize>) -> Self {
        let mut part = Self::zeroed(self.planes, range.len());
        part.copy(0, self, range);
        part
    }

    pub(crate) fn add(&mut self, other: &Self) {
        wire::xor(&mut self.words, &other.words);
    }

    /// Adds `other` where the public `masks` are set.
    pub(super) fn add_where(&mut self, masks: &[u64], other: &Self) {
        for plane in 0..self.planes {
            add_where(self.plane_mut(plane), masks, other.plane(plane));
        }
    }

    /// Adds 1 to each share whose public mask is set. `masks` starts at share `at`.
    pub(crate) fn add_public(&mut self, at: usize, masks: &[u64], one: &One) {
        for (plane, one) in one.planes() {
            let words = self.plane_mut(plane)[at..].iter_mut();
            words
                .zip(masks)
                .for_each(|(word, mask)| *word ^= mask & one);
        }
    }

    /// This party's bits of the shares in `range`.
    pub(crate) fn bits(&self, range: Range<usize>) -> Secrets<u64> {
        pack(&self.plane(0)[range], |mask| *mask)
    }
}

/// The lowest bit of each of `blocks`, packed 64 to a word.
pub(crate) fn low_bits(blocks: &[u128]) -> Secrets<u64> {
    pack(blocks, |block| *block as u64)
}

fn pack<T>(items: &[T], word: impl Fn(&T) -> u64) -> Secrets<u64> {
    Secrets::from_fn(words(items.len()), |i| {
        let bits = items[64 * i..].iter().take(64).enumerate();
        bits.fold(0, |packed, (bit, item)| packed | (word(item) & 1) << bit)
    })
}

/// Expands each of the first `len` `packed` bits to a word of all zeros or all ones.
pub(crate) fn masks(packed: &[u64], len: usize) -> Secrets<u64> {
    let mut masks = Secrets::zeroed(len);
    spread(packed, 0, &mut masks);
    masks
}

/// Expands `packed` bits into `masks`, starting at bit `first`. Each becomes a word of all zeros or
/// all ones.
pub(super) fn spread(packed: &[u64], first: usize, masks: &mut [u64]) {
    vectorised(
        #[inline(always)]
        || {
            for (i, masks) in masks.chunks_mut(64).enumerate() {
                let at = first / 64 + i;
                let shift = first % 64;
                let word =
                    packed[at] >> shift | packed.get(at + 1).unwrap_or(&0) << 1 << (63 - shift);
                for (bit, mask) in masks.iter_mut().enumerate() {
                    *mask = (word >> bit & 1).wrapping_neg();
                }
            }
        },
    )
}

/// Widens a 64-bit mask to 128 bits.
#[inline]
pub(crate) fn wide(mask: u64) -> u128 {
    u128::from(mask) << 64 | u128::from(mask)
}

pub(super) fn add_where(sums: &mut [u64], masks: &[u64], terms: &[u64]) {
    vectorised(
        #[inline(always)]
        || {
            for (sum, (mask, term)) in sums.iter_mut().zip(masks.iter().zip(terms)) {
                *sum ^= mask & term;
            }
        },
    )
}

/// The high word of `block` if `number` is 0, and the low word if it is 1.
pub(super) fn half(block: u128, number: usize) -> u64 {
    (block >> (64 * (1 - number))) as u64
}
