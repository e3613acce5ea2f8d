//! Bucketing: combines several leaky triples into one triple that leaks nothing.
//!
//! A batch is `B` arrays of `ℓ` triples. Each array but the first is rotated by a jointly tossed
//! amount, where the papers shuffle. A bucket is the `B` triples at one position. The bucket's `x`
//! is the sum of its triples' `x`, so a cheater must guess every one of them.
//!
//! `g` guesses pass with chance 2⁻ᵍ, and fill a bucket with chance at most `(g / B)^B / ℓ^(B − 1)`.
//! Over any number of batches, a cheater's chance is at most `1 / ((2^B − 1)·ℓ^(B − 1))`.

use std::ops::Range;

use super::tags::{self, Tags};
use crate::{coin, primitives::Prg, wire};

/// A cheater learns a bucket's `x` with a chance of at most `1 / ODDS`.
const ODDS: u128 = 1 << 40;
/// The greatest length of an array. It is just enough for buckets of three.
const LONGEST: usize = 400_000;
/// The most bytes that a party's leaky triples take.
const MEMORY: usize = 256 << 20;
/// How many triples are folded at a time.
const CHUNK: usize = 2048;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Buckets {
    /// The number of triples in a bucket, `B`.
    pub(super) size: usize,
    /// The number of buckets, `ℓ`.
    pub(super) count: usize,
}

impl Buckets {
    /// The buckets that take the least work per triple, for `demand` triples whose shares have
    /// `planes` planes.
    pub(super) fn for_demand(demand: usize, planes: usize) -> Self {
        let fitting = |size| {
            let least = least_count(size);
            let most = Self::most(size, planes);
            (least <= most || size == 7).then(|| Self {
                size,
                count: demand.min(most).max(least),
            })
        };
        let work = |b: &Self| ((b.size * b.count) << 16) / b.count.min(demand);
        (3..=7)
            .filter_map(fitting)
            .min_by_key(work)
            .expect("seven always fit")
    }

    /// Buckets of one triple. Semi-honest parties make no guesses, so nothing is folded.
    pub(super) fn semi_honest(demand: usize, planes: usize) -> Self {
        Self {
            size: 1,
            count: demand.min(Self::most(4, planes)),
        }
    }

    fn most(size: usize, planes: usize) -> usize {
        (MEMORY / (3 * size * planes * size_of::<u64>())).clamp(256, LONGEST)
    }

    /// The ranges of triples to fold into the first array, each with its target position in that
    /// array.
    pub(super) fn runs(self, seed: [u128; 2]) -> Vec<(usize, Range<usize>)> {
        let mut coins = Prg::new(seed);
        let len = self.count;
        let array = |start: usize| {
            let rotation = coin::below(&mut coins, len as u64) as usize;
            [
                (0, start + rotation..start + len),
                (len - rotation, start..start + rotation),
            ]
        };
        (1..self.size)
            .map(|array| array * len)
            .flat_map(array)
            .collect()
    }
}

fn least_count(size: usize) -> usize {
    let odds = |count: usize| ((1 << size) - 1) * (count as u128).pow(size as u32 - 1);
    let near =
        (ODDS as f64 / f64::from((1 << size) - 1)).powf(1.0 / (size - 1) as f64) as usize - 1;
    (near..)
        .find(|&count| odds(count) >= ODDS)
        .expect("the odds grow")
}

/// Replaces each `y′` in `runs` with `d = y ⊕ y′`, where `y` is from the bucket's first triple.
pub(super) fn differences(y: &mut Tags, runs: &[(usize, Range<usize>)]) {
    for plane in 0..y.planes() {
        for (place, run) in runs {
            let (first, later) = y.plane_mut(plane).split_at_mut(run.start);
            wire::xor(&mut later[..run.len()], &first[*place..]);
        }
    }
}

/// Replaces each triple of the first array with `(x ⊕ x′, y, z ⊕ z′ ⊕ d·x′)`. `second` is the index
/// of the second array's first triple, and the packed bits `d` start with that triple.
pub(super) fn fold(
    x: &mut Tags,
    z: &mut Tags,
    runs: &[(usize, Range<usize>)],
    d: &[u64],
    second: usize,
) {
    let mut masks = [0; CHUNK];
    for (place, run) in runs {
        for done in (0..run.len()).step_by(CHUNK) {
            let start = run.start + done;
            let masks = &mut masks[..CHUNK.min(run.len() - done)];
            tags::spread(d, start - second, masks);
            for plane in 0..x.planes() {
                let [(x, other_x), (z, other_z)] = [&mut *x, &mut *z].map(|tags| {
                    let (first, later) = tags.plane_mut(plane).split_at_mut(start);
                    (&mut first[place + done..][..masks.len()], &*later)
                });
                wire::xor(x, other_x);
                wire::xor(z, other_z);
                tags::add_where(z, masks, other_x);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A cheater's best chance to learn a bucket, computed from the definition. The cheater makes
    /// `g` guesses in each batch, spread as evenly as possible over the arrays, until it is caught
    /// or has learnt a bucket.
    fn best_chance(Buckets { size, count }: Buckets) -> f64 {
        let chance = |g: usize| {
            let ways: f64 = (0..size).map(|array| ((g + array) / size) as f64).product();
            let survives = 0.5_f64.powi(g as i32);
            survives * ways / (count as f64).powi(size as i32 - 1) / (1.0 - survives)
        };
        (size..200).map(chance).fold(0.0, f64::max)
    }

    #[test]
    fn the_least_arrays_are_the_known_ones() {
        assert_eq!(
            [3, 4, 5, 6, 7].map(least_count),
            [396_325, 4186, 434, 112, 46]
        );
    }

    #[test]
    fn every_batch_keeps_a_cheaters_chance_within_forty_bits() {
        for planes in [3, 9, 17, 129, 1021, 40_000] {
            for demand in (0..60).map(|step| 1.4_f64.powi(step) as usize) {
                let buckets = Buckets::for_demand(demand, planes);
                assert!(best_chance(buckets) <= 0.5_f64.powi(40), "{buckets:?}");
            }
        }
        assert_eq!(Buckets::for_demand(1 << 30, 9).size, 3);
        assert!(
            best_chance(Buckets {
                size: 3,
                count: 396_324
            }) > 0.5_f64.powi(40)
        );
    }

    #[test]
    fn the_runs_put_one_triple_of_each_array_into_each_bucket() {
        let buckets = Buckets { size: 4, count: 50 };
        let mut rotations = Vec::new();
        for seed in 0..1000 {
            let mut members = vec![Vec::new(); 50];
            for (place, run) in buckets.runs([seed, 0]) {
                run.enumerate()
                    .for_each(|(i, triple)| members[place + i].push(triple));
            }
            assert!(
                members
                    .iter()
                    .all(|bucket| bucket.iter().map(|triple| triple / 50).eq(1..4))
            );
            rotations.extend(members[0].clone());
        }
        assert!((50..200).all(|triple| rotations.contains(&triple)));
    }
}
