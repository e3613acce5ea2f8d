//! Authenticated bits: Masny and Rindal's base OT, and SoftSpoken with its checks.

use std::{array, collections::BTreeMap, ops::BitXor};

use curve25519_dalek::{RistrettoPoint, Scalar};
use rand::Rng;
use sha2::{Digest, Sha512};

use super::{
    parts::{Pairs, Stream, digest, dot, others, product, times},
    session::Session,
};
use crate::{
    model::{
        Aes, Ot, bits, bytes,
        extension::{self, TILE},
        sum,
    },
    replay::{Replay, Tape},
};

/// The most parties that these models serve.
pub(super) const MOST: usize = 3;
/// The base OTs for one tree.
const K: usize = 4;

/// `⟨x⟩`: each party's bit, and under `[i][j]` the key of party `i` for the bit of party `j`.
#[derive(Clone, Copy, Default)]
pub(super) struct Share {
    pub(super) bits: [bool; MOST],
    pub(super) keys: [[u128; MOST]; MOST],
}

impl Share {
    pub(super) fn value(&self) -> bool {
        self.bits[0] ^ self.bits[1] ^ self.bits[2]
    }

    /// The share if the public `bit` is set, and otherwise zero.
    pub(super) fn times(self, bit: bool) -> Self {
        if bit { self } else { Self::default() }
    }
}

impl BitXor for Share {
    type Output = Self;

    fn bitxor(mut self, other: Self) -> Self {
        for i in 0..MOST {
            self.bits[i] ^= other.bits[i];
            for j in 0..MOST {
                self.keys[i][j] ^= other.keys[i][j];
            }
        }
        self
    }
}

/// One direction of one pair.
struct Link {
    nonce: u128,
    /// The receiver's generators, tree by tree.
    trees: Vec<Vec<Aes>>,
}

pub(super) struct Mesh {
    pub(super) deltas: Vec<u128>,
    pub(super) session: Session,
    /// How many OTs each link has made.
    pub(super) made: usize,
    checked: bool,
    /// Under the party with the bits, and the one with the keys.
    links: BTreeMap<(usize, usize), Link>,
}

impl Mesh {
    pub(super) fn start(
        run: &mut Replay,
        session: Session,
        deltas: Vec<u128>,
        checked: bool,
    ) -> Self {
        let mut links = BTreeMap::new();
        for (sender, &delta) in deltas.iter().enumerate() {
            for receiver in others(deltas.len(), sender) {
                let base = endemic(run, receiver, sender, delta);
                let (salt, mut leaves) = extension::trees(run, sender, receiver, K, &base);
                if checked {
                    run.sends(receiver, sender, &prove_trees(salt.0, &mut leaves));
                }
                let trees = leaves
                    .into_iter()
                    .map(|tree| tree.into_iter().map(Aes::new).collect());
                let link = Link {
                    nonce: salt.derive("streams", 0),
                    trees: trees.collect(),
                };
                links.insert((receiver, sender), link);
            }
        }
        let mut mesh = Self {
            deltas,
            session,
            made: 0,
            checked,
            links,
        };
        if checked && mesh.parties() > 2 {
            mesh.check_keys(run);
        }
        mesh
    }

    pub(super) fn parties(&self) -> usize {
        self.deltas.len()
    }

    /// `M_j[xⁱ]`.
    pub(super) fn mac(&self, share: &Share, i: usize, j: usize) -> u128 {
        share.keys[j][i] ^ times(share.bits[i], self.deltas[j])
    }

    /// `count` random shares. At least 128 more choices hide the hash of theirs.
    pub(super) fn extend(&mut self, run: &mut Replay, count: usize) -> Vec<Share> {
        let parties = self.parties();
        let blocks = (count + 128).next_multiple_of(TILE) / 128;
        let choices = Vec::from_iter((0..parties).map(|party| run.next_tape(party).blocks(blocks)));
        let mut shares = vec![Share::default(); count];
        let mut all_rows = BTreeMap::new();
        for (&(i, j), link) in &self.links {
            let (rows, corrections) = link.rows(self.made / 128, &choices[i]);
            run.sends_next(i, j, &bytes(&corrections));
            for ((share, mac), bit) in shares
                .iter_mut()
                .zip(columns(&rows, count))
                .zip(bits(&choices[i]))
            {
                share.bits[i] = bit;
                share.keys[j][i] = mac ^ times(bit, self.deltas[j]);
            }
            all_rows.insert((i, j), rows);
        }
        self.made += 128 * blocks;

        if self.checked {
            let mut hash = Stream::new(self.session.toss(run)).blocks(blocks - 1);
            hash.push(1);
            run.exchanges(parties, |i, j| {
                let hashed = all_rows[&(i, j)].iter().chain([&choices[i]]);
                bytes(&Vec::from_iter(hashed.map(|row| dot(&hash, row))))
            });
            if parties > 2 {
                let heard = Vec::from_iter(choices.iter().map(|choices| dot(&hash, choices)));
                run.exchanges(parties, |_, _| digest(&bytes(&heard)));
            }
        }
        shares
    }

    /// Opens a random `y` in GF(2¹²⁸), and then for each `Δ_j` terms that add up to zero.
    fn check_keys(&mut self, run: &mut Replay) {
        let parties = self.parties();
        let zeros = Pairs::start(run, parties).zero_blocks(1);
        let shares = self.extend(run, 128);
        let element = |part: &dyn Fn(&Share) -> u128| {
            sum((0..128).map(|t| product(part(&shares[t]), 1 << t)))
        };
        let ys = Vec::from_iter((0..parties).map(|i| element(&|share| share.bits[i].into())));
        run.exchanges(parties, |i, _| bytes(&[ys[i] ^ zeros[i][0]]));
        let term = |i: usize, j: usize| match i == j {
            true => {
                product(sum(ys.clone()) ^ ys[i], self.deltas[i])
                    ^ element(&|share| sum(share.keys[i]))
            }
            false => element(&|share| self.mac(share, i, j)),
        };
        let terms = (0..parties).map(|i| bytes(&Vec::from_iter((0..parties).map(|j| term(i, j)))));
        let terms = Vec::from_iter(terms);
        self.session.commit_and_open(run, &terms);
    }
}

impl Link {
    /// The receiver's 128 rows from block `first` on, and its corrections, tile by tile.
    fn rows(&self, first: usize, choices: &[u128]) -> (Vec<Vec<u128>>, Vec<u128>) {
        let mut rows = vec![vec![0; choices.len()]; 128];
        let mut differences = vec![choices.to_vec(); self.trees.len()];
        for (tree, leaves) in self.trees.iter().enumerate() {
            for (x, leaf) in leaves.iter().enumerate() {
                let stream = leaf.stream(self.nonce ^ (tree as u128) << 96, first, choices.len());
                let add = |sums: &mut [u128]| {
                    sums.iter_mut()
                        .zip(&stream)
                        .for_each(|(sum, block)| *sum ^= block)
                };
                add(&mut differences[tree]);
                (0..K)
                    .filter(|bit| x >> bit & 1 == 1)
                    .for_each(|bit| add(&mut rows[K * tree + bit]));
            }
        }
        let tiles = (0..choices.len()).step_by(TILE / 128);
        let corrections = tiles.flat_map(|start| {
            differences
                .iter()
                .flat_map(move |tree| &tree[start..][..TILE / 128])
        });
        (rows, corrections.copied().collect())
    }
}

/// The first `count` columns of 128 `rows`, or a few more.
fn columns(rows: &[Vec<u128>], count: usize) -> Vec<u128> {
    let square = |block: usize| -> [u128; 128] { array::from_fn(|row| rows[row][block]) };
    let mut columns = Vec::new();
    for mut square in (0..count.div_ceil(128)).map(square) {
        // Swapping the off-diagonal quarters, at each size in turn, transposes a square.
        for half in [64, 32, 16, 8, 4, 2, 1] {
            let low_halves = u128::MAX / ((1 << half) + 1);
            for row in (0..128).filter(|row| row & half == 0) {
                let difference = (square[row] >> half ^ square[row + half]) & low_halves;
                square[row] ^= difference << half;
                square[row + half] ^= difference;
            }
        }
        columns.extend(square);
    }
    columns
}

/// Replaces each leaf with its seed. Returns the sum of each tree's tags, and the hash of all tags.
fn prove_trees(salt: u128, trees: &mut [Vec<u128>]) -> Vec<u8> {
    let mut sums = vec![[0; 2]; trees.len()];
    let mut tags = Vec::new();
    for (tree, leaves) in trees.iter_mut().enumerate() {
        for leaf in leaves {
            let input = [&b"chor-mpc leaf"[..], &bytes(&[salt, tree as u128, *leaf])].concat();
            let [seed, low, high, _]: [u128; 4] =
                bytemuck::pod_read_unaligned(&Sha512::digest(input));
            *leaf = seed;
            sums[tree] = [sums[tree][0] ^ low, sums[tree][1] ^ high];
            tags.extend([low, high]);
        }
    }
    [bytes(&sums), digest(&bytes(&tags))].concat()
}

/// 128 random OTs, in which the receiver chooses by the bits of `choices`.
fn endemic(run: &mut Replay, sender: usize, receiver: usize, choices: u128) -> Vec<Ot> {
    let encoded = |point: RistrettoPoint| point.compress().0;
    let hash = |label: &[u8], index: usize, rest: &[u8]| -> [u8; 64] {
        let names = bytes(&[sender, receiver, index].map(|number| number as u32));
        Sha512::digest([label, &names, rest].concat()).into()
    };
    let oracle = |index: usize, side: usize, other: RistrettoPoint| {
        let input = [&[side as u8][..], &encoded(other)].concat();
        RistrettoPoint::from_uniform_bytes(&hash(b"chor-mpc endemic point", index, &input))
    };
    let a = run.draws_and_sends(sender, receiver, |tape| {
        let a = Scalar::random(tape);
        (a, encoded(RistrettoPoint::mul_base(&a)).to_vec())
    });

    // The receiver sends r₀ and r₁, where the other is uniform and r_c + H(other) = bG.
    let choice = |index: usize| (choices >> index & 1) as usize;
    let pick = |tape: &mut Tape, count: usize| {
        let bs = Vec::from_iter((0..128).map(|_| Scalar::random(tape)));
        Vec::from_iter((0..count).map(|index| {
            let mut noise = [0; 64];
            tape.fill_bytes(&mut noise);
            let other = RistrettoPoint::from_uniform_bytes(&noise);
            let mut pair = [other; 2];
            pair[choice(index)] =
                RistrettoPoint::mul_base(&bs[index]) - oracle(index, choice(index), other);
            pair
        }))
    };
    let sent = |pairs: &[[RistrettoPoint; 2]]| {
        Vec::from_iter(pairs.iter().flatten().flat_map(|r| encoded(*r)))
    };
    let mut tape = run.draws(receiver, sender, |tape| {
        (tape.clone(), sent(&pick(tape, 1)))
    });
    let pairs = pick(&mut tape, 128);
    run.sends(receiver, sender, &sent(&pairs));

    let public = encoded(RistrettoPoint::mul_base(&a));
    let transfer = |(index, r): (usize, &[RistrettoPoint; 2])| {
        let transcript = [public, encoded(r[0]), encoded(r[1])].concat();
        let messages = [0, 1].map(|side| {
            let shared = encoded(a * (r[side] + oracle(index, side, r[1 - side])));
            let key = hash(
                b"chor-mpc endemic key",
                index,
                &[&transcript[..], &shared].concat(),
            );
            bytemuck::pod_read_unaligned(&key[..16])
        });
        Ot {
            messages,
            choice: choice(index) == 1,
        }
    };
    pairs.iter().enumerate().map(transfer).collect()
}
