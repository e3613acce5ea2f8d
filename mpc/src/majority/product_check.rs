//! Checking the products of three parties, of which one may be malicious: Furukawa, Lindell, Nof and
//! Weinstein (ePrint 2016/944), with the checks deferred as in Araki et al., *Optimized
//! Honest-Majority MPC for Malicious Adversaries* (S&P 2017).
//!
//! The gates' triples form an array of prime length `p`. Each gate's triple is checked against one
//! triple from each of `g` random arrays. The papers shuffle the random arrays; here they are
//! rotated.
//!
//! Errors pass only if each random array's pattern of errors, once rotated, equals the gates'
//! pattern. The gates' pattern has a 1 at some error, and a 0 at the triple that is opened. Since
//! `p` is prime, no two rotations of such a pattern are equal, so errors pass with chance `p⁻ᵍ`.

use std::collections::VecDeque;

use chor_core::{Choreo, Faceted, Result};

use super::shares::Planes;
use super::{checked, replicated};
use crate::digest::digest;
use crate::kernel::vectorised;
use crate::primitives::{Prg, Zeros, words};
use crate::{Secrets, coin, digest, wire};

/// A cheater passes the check with a chance of at most `1 / ODDS`.
const ODDS: u64 = 1 << 40;
/// The most words of gates that are checked together.
const CHUNK: usize = 1 << 15;

/// Planes of `x`, of `y`, and of their product.
type Triples = [Planes; 3];

/// The gates that have been evaluated and not yet checked.
pub(super) struct ProductCheck<C> {
    /// Each party's shares of the gates. `words` counts the words that are still to be checked.
    layers: Faceted<C, UncheckedLayers>,
    words: usize,
}

/// One party's shares of the gates that await their check.
#[derive(Default)]
struct UncheckedLayers {
    layers: VecDeque<Triples>,
    /// How many words of the first layer have been checked.
    done: usize,
}

/// The length `p` of each array, and the number `g` of random arrays.
#[derive(Clone, Copy)]
struct Shape {
    p: usize,
    g: usize,
}

impl<C> ProductCheck<C> {
    pub(super) fn new(ch: &mut Choreo<C>) -> Self {
        Self {
            layers: ch.parallel(ch.census(), |_| Default::default()),
            words: 0,
        }
    }

    /// Multiplies `count` pairs of `factors`, and notes them for checking.
    pub(super) async fn multiply(
        &mut self,
        ch: &mut Choreo<C>,
        zeros: &mut Faceted<C, Zeros>,
        factors: Faceted<C, [Planes; 2]>,
        count: usize,
    ) -> Result<Faceted<C, Planes>> {
        let products = replicated::multiply(ch, zeros, &factors).await?;
        ch.parallel_map(ch.census(), factors, |at, [x, y]| {
            at.get_mut(&mut self.layers)
                .layers
                .push_back([x, y, at.get(&products).clone()]);
        });
        self.words += words(count);
        while self.words >= CHUNK {
            self.verify_next(ch, zeros, CHUNK).await?;
        }
        Ok(products)
    }

    /// Checks all gates so far.
    pub(super) async fn verify(
        &mut self,
        ch: &mut Choreo<C>,
        zeros: &mut Faceted<C, Zeros>,
    ) -> Result<()> {
        match self.words {
            0 => Ok(()),
            words => self.verify_next(ch, zeros, words).await,
        }
    }

    /// Checks the next `gates` words of gates, in six rounds.
    async fn verify_next(
        &mut self,
        ch: &mut Choreo<C>,
        zeros: &mut Faceted<C, Zeros>,
        gates: usize,
    ) -> Result<()> {
        let all = ch.census();
        let shape = Shape::for_gates(64 * gates);
        let len = words(shape.p);
        let padding = words(shape.p) - gates;
        self.words -= gates;

        // Draw random triples: first the padding of the gates' array, and then the random arrays.
        let drawn = ch.parallel(&all, |at| {
            let partners = [all.previous(at.id()), all.next(at.id())];
            let zeros = at.get_mut(&mut *zeros);
            let mut random =
                |len| Vec::from(partners.map(|partner| zeros.stream(partner).words(len)));
            ([(); 2].map(|()| random(padding + shape.g * len)), random(4))
        });
        let (factors, seed) = drawn.unzip();
        let products = replicated::multiply(ch, zeros, &factors).await?;
        let random = factors.zip(products).map(|_, ([a, b], c)| [a, b, c]);
        let mut array = ch.parallel(&all, |at| {
            take(
                at.get_mut(&mut self.layers),
                gates,
                at.get(&random),
                padding,
            )
        });

        array.as_mut().map(|_, array| {
            array
                .iter_mut()
                .flatten()
                .for_each(|plane| clear_from(plane, shape.p))
        });

        // A party gives its share of the seed only once both other parties have received every
        // product.
        digest::confirm(ch).await?;
        let opened = checked::open(ch, "a seed's shares", |at, _, plane| {
            let last = at
                .get(&array)
                .each_ref()
                .map(|part| part[plane][len - 1] >> ((shape.p - 1) % 64) & 1);
            [&at.get(&seed)[plane][..], &last].concat().into()
        });
        let opened = opened.await?;
        let random = ch.try_parallel(&all, |at| {
            let (seed, last) = at.get(&opened).split_at(4);
            at.check("an opened triple", last[0] & last[1] == last[2])?;
            let rotations =
                shape.rotations(bytemuck::pod_read_unaligned(bytemuck::cast_slice(seed)));
            at.challenge("the rotations", bytemuck::cast_slice(&rotations));
            Ok(rotated(at.get(&random), padding, shape, &rotations))
        })?;

        // Open ρ = x ⊕ a and σ = y ⊕ b. A wrong opening would make the next step's hashes leak, so
        // the parties compare the openings first.
        let sent = ch.parallel(&all, |at| {
            let mut sent = differences(at.get(&array), at.get(&random), 1);
            at.mark("an opening", bytemuck::cast_slice_mut(&mut sent));
            wire::pack(sent)
        });
        let received = ch.send_previous(&all, &sent).await?;
        let opened = ch.try_parallel(&all, |at| {
            let mut opened = differences(at.get(&array), at.get(&random), 0);
            wire::check(
                at,
                all.next(at.id()),
                at.get(&received),
                size_of_val(&opened[..]),
            )?;
            wire::add(&mut opened, at.get(&sent));
            wire::add(&mut opened, at.get(&received));
            Ok(opened)
        })?;
        digest::agree(
            ch,
            "the opened differences",
            opened.as_ref().map(|_, opened| digest(opened)),
        )
        .await?;

        // t = z ⊕ c ⊕ σa ⊕ ρb ⊕ ρσ is zero if the sum of each party's two shares equals the third
        // share.
        let digests = ch.parallel_map(&all, random, |at, random| {
            let ones = replicated::one(all.position(at.id()));
            let z = std::mem::take(&mut at.get_mut(&mut array)[2]);
            let [mut own, next] = residues(&z, random, at.get(&opened), [ones[0], ones[1]]);
            let expected = [digest(&own), digest(&next)];
            wire::xor(&mut own, &next);
            let sum = digest(&own);
            all.quire(|peer| [sum, expected[usize::from(peer == all.previous(at.id()))]])
        });
        digest::compare(ch, "the products", digests).await
    }
}

impl Shape {
    /// The cheapest shape whose arrays hold at least `gates + 1` triples.
    fn for_gates(gates: usize) -> Self {
        let shape = |g: usize| {
            let enough = |p: &usize| (*p as u64).saturating_pow(g as u32) >= ODDS;
            let near = (ODDS as f64).powf(1.0 / g as f64) as usize - 1;
            let p = (near.max(gates + 1)..)
                .filter(enough)
                .find(|&p| is_prime(p));
            Self {
                p: p.expect("there is always a larger prime"),
                g,
            }
        };
        let cheapest = (2..=4)
            .map(shape)
            .min_by_key(|shape| (3 * shape.g + 1) * shape.p);
        cheapest.expect("there are shapes")
    }

    /// How far each random array is rotated.
    fn rotations(self, seed: [u128; 2]) -> Vec<usize> {
        let Self { p, g } = self;
        let mut coins = Prg::new(seed);
        Vec::from_iter((0..g).map(|_| coin::below(&mut coins, p as u64) as usize))
    }
}

fn is_prime(number: usize) -> bool {
    (2..=number.isqrt()).all(|divisor| !number.is_multiple_of(divisor))
}

/// Builds the gates' array: the next `gates` words of the `layers`, followed by the first `padding`
/// words of the `random` triples.
fn take(
    UncheckedLayers { layers, done }: &mut UncheckedLayers,
    gates: usize,
    random: &Triples,
    padding: usize,
) -> Triples {
    let array = [0, 1, 2].map(|part| {
        let plane = |plane: usize| {
            let mut words = Vec::with_capacity(gates + padding);
            let mut skip = *done;
            for layer in layers.iter() {
                let rest = &layer[part][plane][std::mem::take(&mut skip)..];
                words.extend_from_slice(&rest[..rest.len().min(gates - words.len())]);
            }
            words.extend_from_slice(&random[part][plane][..padding]);
            Secrets::from(words)
        };
        vec![plane(0), plane(1)]
    });
    *done += gates;
    while let Some(layer) = layers.pop_front_if(|layer| layer[0][0].len() <= *done) {
        *done -= layer[0][0].len();
    }
    array
}

/// The random arrays, which follow the `padding` in `random`. Each is rotated by its entry of
/// `rotations`.
fn rotated(
    random: &Triples,
    padding: usize,
    Shape { p, g }: Shape,
    rotations: &[usize],
) -> Triples {
    let plane = |plane: &Secrets<u64>| {
        let mut out = Secrets::zeroed(g * words(p));
        let arrays = plane[padding..]
            .chunks(words(p))
            .zip(out.chunks_mut(words(p)));
        arrays
            .zip(rotations)
            .for_each(|((array, out), &rotation)| rotate(array, p, rotation, out));
        out
    };
    random
        .each_ref()
        .map(|planes| planes.iter().map(plane).collect())
}

/// Sets bit `i` of `out` to bit `(i + rotation) mod p` of `array`, which has `p` bits. `out` must
/// start as zeros.
fn rotate(array: &[u64], p: usize, rotation: usize, out: &mut [u64]) {
    vectorised(
        #[inline(always)]
        || {
            let high = &array[rotation / 64..];
            let shift = rotation % 64;
            for (word, (low, high)) in out.iter_mut().zip(high.iter().zip(&high[1..])) {
                *word = low >> shift | high << 1 << (63 - shift);
            }
            out[high.len() - 1] = high[high.len() - 1] >> shift;
            clear_from(out, p - rotation);

            let low = &mut out[(p - rotation) / 64..];
            let shift = (p - rotation) % 64;
            low[0] |= array[0] << shift;
            for (word, (low, high)) in low[1..].iter_mut().zip(array.iter().zip(&array[1..])) {
                *word = low >> 1 >> (63 - shift) | high << shift;
            }
            clear_from(out, p);
        },
    )
}

fn clear_from(words: &mut [u64], bit: usize) {
    words[bit / 64] &= !(u64::MAX << (bit % 64));
    words[bit / 64 + 1..].fill(0);
}

/// One plane of `x ⊕ a` for each random array, and then of `y ⊕ b`.
fn differences(array: &Triples, random: &Triples, plane: usize) -> Secrets<u64> {
    let mut differences = Vec::with_capacity(2 * random[0][plane].len());
    for (gates, random) in [0, 1].map(|part| (&array[part][plane], &random[part][plane])) {
        for random in random.chunks(gates.len()) {
            differences.extend(gates.iter().zip(random).map(|(x, a)| x ^ a));
        }
    }
    differences.into()
}

/// Both planes of `t`, for each random array.
fn residues(
    z: &Planes,
    [a, b, mut c]: Triples,
    opened: &[u64],
    ones: [bool; 2],
) -> [Secrets<u64>; 2] {
    let (rho, sigma) = opened.split_at(opened.len() / 2);
    [0, 1].map(|plane| {
        let mut t = c.remove(0);
        let one = u64::from(ones[plane]).wrapping_neg();
        let a = &a[plane][..t.len()];
        let b = &b[plane][..t.len()];
        let rho = &rho[..t.len()];
        let sigma = &sigma[..t.len()];
        for (i, t) in t.iter_mut().enumerate() {
            *t ^= sigma[i] & a[i] ^ rho[i] & (b[i] ^ sigma[i] & one);
        }
        t.chunks_mut(z[plane].len())
            .for_each(|t| wire::xor(t, &z[plane]));
        t
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arrays_are_prime_and_long_enough_for_forty_bits() {
        let shape = |gates| (Shape::for_gates(gates).g, Shape::for_gates(gates).p);
        assert_eq!(
            [64, 8192, 1 << 20].map(shape),
            [(4, 1031), (3, 10_331), (2, 1_048_583)]
        );
        for gates in (1..=CHUNK)
            .step_by(499)
            .chain([CHUNK])
            .map(|words| 64 * words)
        {
            let (g, p) = shape(gates);
            assert!(p > gates && (2..p).take_while(|d| d * d <= p).all(|d| p % d != 0));
            assert!(g as f64 * (p as f64).log2() >= 40.0);
        }
    }

    #[test]
    fn every_rotation_moves_each_bit_and_drops_the_spare_ones() {
        for p in [3, 67, 127, 193, 1031] {
            let array = Prg::new([p as u128, 0]).words(words(p));
            let bit = |words: &[u64], i: usize| words[i / 64] >> (i % 64) & 1;
            for rotation in 0..p {
                let mut out = vec![0; words(p)];
                rotate(&array, p, rotation, &mut out);
                let expected = |i| {
                    if i < p {
                        bit(&array, (i + rotation) % p)
                    } else {
                        0
                    }
                };
                assert!(
                    (0..64 * out.len()).all(|i| bit(&out, i) == expected(i)),
                    "{p} {rotation}"
                );
            }
        }
    }
}
