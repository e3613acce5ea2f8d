//! The engines' own shuffles, and their products in a ring.

use chor_core::{Choreo, Everyone, Faceted, PartyId, Result};
use chor_mpc::Security::SemiHonest;
use chor_mpc::engine::{Engine, Input, Owner, Protocol};
use chor_mpc::job::{Family, Trust};
use chor_mpc::ot::Method;
use chor_mpc::sharing::{Additive, Product, Shares, Word};
use chor_plan::internal::{switch_layers, switch_settings};
use num_bigint::BigUint;
use rand::RngExt;

use super::parts::{Pairs, Stream, message};
use crate::model::gmw::Gmw;
use crate::model::ot::pads;
use crate::model::{bytes, packed, xor};
use crate::replay::{Replay, Tape};

/// Each value is some words.
type Rows = Vec<Vec<u64>>;

/// Party 0 enters `rows` zeros of `width` bits, which are shuffled twice.
fn shuffled_twice(family: Family, parties: usize, width: usize, rows: usize) -> Replay {
    let play = async |ch: &mut Choreo<Everyone>| {
        let mut engine = Trust::new(family, SemiHonest).start(ch, None).await?;
        let zeros = Input::with(ch, Owner::Party(PartyId::new(0)), (width, rows), |_| {
            Ok(None)
        })?;
        let entered = engine.input(ch, vec![zeros]).await?;
        let shuffled = engine.shuffle(ch, &[&entered[0]]).await?;
        engine.shuffle(ch, &[&shuffled[0]]).await.map(drop)
    };
    Replay::of(parties, play).1
}

/// The values in `bits`, which lie wire by wire.
fn values(bits: &[bool], width: usize, rows: usize) -> Rows {
    let word = |row: usize, word: usize| {
        let wires = 64 * word..width.min(64 * word + 64);
        wires
            .map(|wire| u64::from(bits[wire * rows + row]) << (wire % 64))
            .sum()
    };
    Vec::from_iter((0..rows).map(|row| {
        (0..width.div_ceil(64))
            .map(|place| word(row, place))
            .collect()
    }))
}

fn wires(rows: &Rows, width: usize) -> Vec<bool> {
    (0..width)
        .flat_map(|wire| {
            rows.iter()
                .map(move |row| row[wire / 64] >> (wire % 64) & 1 == 1)
        })
        .collect()
}

fn add(row: &mut [u64], terms: &[u64]) {
    row.iter_mut()
        .zip(terms)
        .for_each(|(word, term)| *word ^= term);
}

#[test]
fn the_shuffle_among_three_follows_its_model() {
    let width = 70;
    let count = 1100;
    let mut run = shuffled_twice(Family::Majority, 3, width, count);
    let mut pairs = Pairs::start(&mut run, 3);
    let drawn = pairs.stream(0, 1).bits(width * count);
    for (from, sent) in [message(&drawn), vec![], vec![]].iter().enumerate() {
        run.sends_next(from, (from + 2) % 3, sent);
    }
    let mut parts = vec![drawn.clone(), drawn.clone(), vec![false; drawn.len()]];
    for _ in 0..2 {
        let terms = [
            xor(&parts[0], &parts[1]),
            parts[2].clone(),
            vec![false; drawn.len()],
        ];
        let mut held = terms.map(|term| values(&term, width, count));
        for first in 0..3 {
            let second = (first + 1) % 3;
            let third = (first + 2) % 3;
            let stream = pairs.stream(first, second);
            for row in 1..count {
                let other = (BigUint::from(stream.blocks(1)[0]) * (row + 1)) >> 128_u32;
                [first, second]
                    .iter()
                    .for_each(|party| held[*party].swap(row, usize::try_from(&other).unwrap()));
            }
            if first == 2 {
                break;
            }
            let masks = stream.words(2 * count);
            for party in [first, second] {
                held[party]
                    .iter_mut()
                    .zip(masks.chunks(2))
                    .for_each(|(row, mask)| add(row, mask));
            }
            held.swap(first, third);
            run.sends_next(first, third, &bytes(&held[third].concat()));
            run.sends_next(second, first, &[]);
            run.sends_next(third, second, &[]);
        }
        parts = pairs.masked(&held.map(|rows| wires(&rows, width)));
        (0..3).for_each(|from| run.sends_next(from, (from + 2) % 3, &message(&parts[from])));
    }
    run.finish();
}

/// The row of so many `words` that an OT's `key` stands for. Up to two words are the key itself.
fn stretched(key: u128, salt: u128, transfer: usize, words: usize) -> Vec<u64> {
    match words {
        ..=2 => [key as u64, (key >> 64) as u64][..words].to_vec(),
        _ => Stream::new([key, salt.wrapping_add((transfer as u128) << 64)]).words(words),
    }
}

fn salt(run: &mut Replay, sender: usize, receiver: usize) -> u128 {
    let draw = |tape: &mut Tape| {
        let salt: [u8; 16] = tape.random();
        (u128::from_le_bytes(salt), salt.to_vec())
    };
    run.draws_and_sends(sender, receiver, draw)
}

#[test]
fn the_shuffle_from_ot_follows_its_model() {
    let count = 29;
    for (parties, width) in [(2, 130_usize), (3, 7)] {
        let words = width.div_ceil(64);
        let mut run = shuffled_twice(Family::Gmw, parties, width, count);
        let mut gmw = Gmw::start(&mut run, parties, 4, Method::SoftSpoken);
        let zeros = gmw.zeros((width * count).next_multiple_of(64));
        let mut shares = Vec::from_iter(zeros.iter().map(|share| values(share, width, count)));
        let switches = Vec::from_iter(switch_layers(count).flatten());
        for shuffler in (0..2 * parties).map(|turn| turn % parties) {
            if shuffler == 0 {
                // Between two shuffles, the bits beyond the width are dropped.
                shares
                    .iter_mut()
                    .for_each(|rows| *rows = values(&wires(rows, width), width, count));
            }
            let mut settings: Option<Vec<bool>> = None;
            let mut sum = vec![vec![0; words]; count];
            for sender in (0..parties).filter(|party| *party != shuffler) {
                let ots = gmw
                    .ots
                    .get_mut(&(sender, shuffler))
                    .unwrap()
                    .ots(&mut run, switches.len());
                let flips = |settings: &[bool]| {
                    Vec::from_iter(ots.iter().zip(settings).map(|(ot, set)| ot.choice ^ set))
                };
                let settings = settings.get_or_insert_with(|| {
                    run.draws(shuffler, sender, |tape| {
                        let settings = switch_settings(count, tape).to_vec();
                        (settings.clone(), packed(&flips(&settings)))
                    })
                });
                run.sends(shuffler, sender, &packed(&flips(settings)));
                let salt = if words > 2 {
                    salt(&mut run, sender, shuffler)
                } else {
                    0
                };

                let mut permuted = shares[sender].clone();
                let own = &mut shares[sender];
                let mut corrections = Vec::new();
                for (number, (&[low, high], flip)) in
                    switches.iter().zip(flips(settings)).enumerate()
                {
                    let pad = |side: bool| {
                        stretched(ots[number].messages[usize::from(side)], salt, number, words)
                    };
                    let mut correction = pad(flip);
                    [&pad(!flip), &own[low], &own[high]]
                        .iter()
                        .for_each(|term| add(&mut correction, term));
                    corrections.extend(correction);
                    [low, high]
                        .iter()
                        .for_each(|row| add(&mut own[*row], &pad(flip)));
                    if settings[number] {
                        permuted.swap(low, high);
                    }
                }
                run.sends(sender, shuffler, &bytes(&corrections));
                // The shuffler gets what the sender's new share lacks of its old one, permuted.
                for row in 0..count {
                    add(&mut sum[row], &permuted[row]);
                    add(&mut sum[row], &own[row]);
                }
            }
            for ([low, high], _) in switches
                .iter()
                .zip(settings.unwrap())
                .filter(|(_, is_set)| *is_set)
            {
                shares[shuffler].swap(*low, *high);
            }
            shares[shuffler]
                .iter_mut()
                .zip(&sum)
                .for_each(|(row, terms)| add(row, terms));
        }
        run.finish();
    }
}

/// The sizes of a product of matrices, and the bits of its ring.
#[derive(Clone, Copy)]
struct Case {
    sizes: [usize; 3],
    bits: usize,
}

const CASES: [Case; 3] = [
    Case {
        sizes: [2, 3, 4],
        bits: 21,
    },
    Case {
        sizes: [1, 2, 3],
        bits: 100,
    },
    Case {
        sizes: [1, 5, 1],
        bits: 64,
    },
];

impl Case {
    /// The terms of a `party`: of the left factor, which party 1 has alone, and of the right one.
    fn terms(self, party: usize) -> [Vec<u128>; 2] {
        let [rows, inner, columns] = self.sizes.map(|size| size as u128);
        let left = (0..rows * inner).map(|place| if party == 1 { 3 + place } else { 0 });
        let right = (0..inner * columns).map(|place| place * 1000 + party as u128);
        [left.collect(), right.collect()]
    }

    /// Each party's shares of the same product, twice.
    fn multiplied_twice(self, family: Family, parties: usize) -> (Vec<Vec<Vec<u128>>>, Replay) {
        let (outcome, run) = Replay::of(parties, async |ch| match self.bits <= 64 {
            true => self.play::<u64>(ch, family).await,
            false => self.play::<u128>(ch, family).await,
        });
        (outcome.facets(), run)
    }

    async fn play<R: Word>(
        self,
        ch: &mut Choreo<Everyone>,
        family: Family,
    ) -> Result<Faceted<Everyone, Vec<Vec<u128>>>> {
        let all = ch.census();
        let mut engine = Trust::new(family, SemiHonest).start(ch, None).await?;
        let mut factors = Vec::new();
        for (side, owner) in [Owner::Party(PartyId::new(1)), Owner::Shared]
            .into_iter()
            .enumerate()
        {
            let own = ch.parallel(&all, |at| {
                Vec::from_iter(
                    self.terms(at.id().index())[side]
                        .iter()
                        .map(|term| R::from_word(*term)),
                )
                .into()
            });
            let own = Shares::from_facets(ch, Additive, &all, self.terms(0)[side].len(), own)?;
            factors.push(engine.factor(ch, owner, self.bits, own).await?);
        }
        let product = Product::of_matrices(self.sizes, self.bits)?;
        let mut results = ch.parallel(&all, |_| Vec::new());
        for _ in 0..2 {
            let shares = engine
                .multiply(ch, &product, [&factors[0], &factors[1]])
                .await?;
            ch.parallel(&all, |at| {
                let own = at.get(shares.facets()).iter().map(|share| share.to_word());
                at.get_mut(&mut results).push(own.collect());
            });
        }
        Ok(results)
    }

    /// The next `count` elements of a `stream`.
    fn draw(self, stream: &mut Stream, count: usize) -> Vec<u128> {
        match self.bits <= 64 {
            true => stream.words(count).into_iter().map(u128::from).collect(),
            false => stream.blocks(count),
        }
    }

    fn times(self, left: &[u128], right: &[u128]) -> Vec<u128> {
        let [rows, inner, columns] = self.sizes;
        let element = |place: usize| {
            let term = |index: usize| {
                left[place / columns * inner + index]
                    .wrapping_mul(right[index * columns + place % columns])
            };
            (0..inner).map(term).fold(0, u128::wrapping_add)
        };
        (0..rows * columns).map(element).collect()
    }
}

/// The bytes of each element that have its low `bits`.
fn low_bytes(elements: &[u128], bits: usize) -> Vec<u8> {
    elements
        .iter()
        .flat_map(|element| element.to_le_bytes().into_iter().take(bits.div_ceil(8)))
        .collect()
}

fn plus(left: &[u128], right: &[u128]) -> Vec<u128> {
    left.iter()
        .zip(right)
        .map(|(left, right)| left.wrapping_add(*right))
        .collect()
}

fn minus(left: &[u128], right: &[u128]) -> Vec<u128> {
    left.iter()
        .zip(right)
        .map(|(left, right)| left.wrapping_sub(*right))
        .collect()
}

#[test]
fn products_among_three_follow_their_model() {
    for case in CASES {
        let (results, mut run) = case.multiplied_twice(Family::Majority, 3);
        let mut pairs = Pairs::start(&mut run, 3);
        let [x, y] = [0, 1].map(|side| {
            let mut parts = vec![vec![0; case.terms(0)[side].len()]; 3];
            for owner in 0..3 {
                let next = (owner + 1) % 3;
                let mut rest = Vec::new();
                if side == 1 || owner == 1 {
                    let drawn = case.draw(pairs.stream(owner, next), parts[0].len());
                    rest = minus(&case.terms(owner)[side], &drawn);
                    parts[next] = plus(&parts[next], &drawn);
                    parts[owner] = plus(&parts[owner], &rest);
                }
                run.sends_next(owner, (owner + 2) % 3, &low_bytes(&rest, case.bits));
            }
            parts
        });
        for call in [0, 1] {
            let sums = [0, 1, 2].map(|own| {
                let next = (own + 1) % 3;
                plus(
                    &case.times(&x[own], &plus(&y[own], &y[next])),
                    &case.times(&x[next], &y[own]),
                )
            });
            let mask = case.draw(pairs.stream(0, 2), sums[0].len());
            let sent = minus(&sums[2], &mask);
            run.sends_next(2, 1, &low_bytes(&sent, case.bits));
            run.sends_next(0, 2, &[]);
            run.sends_next(1, 0, &[]);
            let shares = [
                plus(&sums[0], &mask),
                plus(&sums[1], &sent),
                vec![0; sent.len()],
            ];
            for (own, share) in results.iter().zip(shares) {
                assert_eq!(
                    low_bytes(&own[call], case.bits),
                    low_bytes(&share, case.bits)
                );
            }
        }
        run.finish();
    }
}

#[test]
fn products_from_ot_follow_their_model() {
    for case in &CASES[..2] {
        let Case {
            sizes: [_, inner, columns],
            bits,
        } = *case;
        let (_, mut run) = case.multiplied_twice(Family::Gmw, 2);
        let mut gmw = Gmw::start(&mut run, 2, 4, Method::SoftSpoken);
        for (sender, receiver) in [(0, 1), (1, 0), (0, 1), (1, 0)] {
            // The receiver chooses by each bit of its left factor, and an OT carries a row of the sender's right one.
            let [left, _] = case.terms(receiver);
            let [_, right] = case.terms(sender);
            let choices = Vec::from_iter(
                left.iter()
                    .flat_map(|element| (0..bits).map(move |bit| element >> bit & 1 == 1)),
            );
            let keys = pads(
                &mut run,
                gmw.ots.get_mut(&(sender, receiver)).unwrap(),
                &choices,
            );
            let salt = salt(&mut run, sender, receiver);
            let corrections = keys.iter().enumerate().flat_map(|(transfer, keys)| {
                let pad = |key: u128| {
                    bytemuck::pod_collect_to_vec(&stretched(key, salt, transfer, 2 * columns))
                };
                let row = &right[transfer / bits % inner * columns..][..columns];
                low_bytes(
                    &minus(&plus(&pad(keys[0]), row), &pad(keys[1])),
                    bits - transfer % bits,
                )
            });
            run.sends(sender, receiver, &Vec::from_iter(corrections));
        }
        run.finish();
    }
}
