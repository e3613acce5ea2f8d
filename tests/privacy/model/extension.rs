//! SoftSpoken, Ferret and the hash after them.

use std::{collections::BTreeSet, rc::Rc};

use super::{Aes, Ot, base, bits, bytes, first_block, sha256, sum};
use crate::replay::Replay;

pub(super) const TILE: usize = 2048;
/// The most tiles in one message.
const PIECE: usize = 64;

// Ferret's set. A tree has `TILE` leaves.
const SECRET: usize = 1 << 18;
const TREES: usize = 2048;
const DEPTH: usize = 11;
const STOCK: usize = (SECRET + TREES * DEPTH) / TILE;

/// A correlated OT: the sender has `q`, and the receiver `choice` and `q + choice·Δ`.
#[derive(Clone, Copy)]
struct Cot {
    q: u128,
    choice: bool,
}

#[derive(Clone, Copy)]
pub(super) struct Salt(pub(super) u128);

impl Salt {
    pub(super) fn derive(self, purpose: &str, number: usize) -> u128 {
        let purposes = ["hash", "tree", "matrix", "level", "streams"];
        let purpose = purposes.iter().position(|known| *known == purpose).unwrap();
        Aes::new(self.0).at((16 * number + purpose) as u128)
    }
}

/// A tile of OTs, with the slow steps still to do.
pub(super) struct Tile {
    number: usize,
    salt: Salt,
    delta: u128,
    /// For Ferret, the noise.
    cots: Vec<Cot>,
    secret: Option<Rc<Vec<Cot>>>,
}

impl Tile {
    pub(super) fn ots(&self) -> Vec<Ot> {
        let key = self.salt.derive("hash", self.number);
        let ot = |(i, cot): (usize, Cot)| {
            let pi = Aes::new(key ^ (i / 16 * 2 + i % 2) as u128);
            Ot {
                messages: [cot.q, cot.q ^ self.delta].map(|x| pi.at(x) ^ x),
                choice: cot.choice,
            }
        };
        self.encoded().into_iter().enumerate().map(ot).collect()
    }

    /// Noise plus the secret times a matrix with 10 ones in each column.
    fn encoded(&self) -> Vec<Cot> {
        let mut cots = self.cots.clone();
        let Some(secret) = &self.secret else {
            return cots;
        };
        let matrix = Aes::new(self.salt.derive("matrix", self.number));
        let runs = (0..).map(|run| {
            let words: Vec<u32> = bytemuck::pod_collect_to_vec(&matrix.stream(0, 160 * run, 160));
            let rows = |c: usize| {
                BTreeSet::from_iter((0..10).map(|i| words[64 * i + c] as usize % SECRET))
            };
            Vec::from_iter((0..64).map(rows))
        });
        let runs = runs.filter(|run| run.iter().all(|rows| rows.len() == 10));
        for (cot, rows) in cots.iter_mut().zip(runs.flatten()) {
            for row in rows {
                cot.q ^= secret[row].q;
                cot.choice ^= secret[row].choice;
            }
        }
        cots
    }
}

/// The OTs from one party to another.
pub(super) struct Extension {
    pub(super) sender: usize,
    pub(super) receiver: usize,
    k: usize,
    silent: bool,
    salt: Salt,
    delta: u128,
    /// The `2^k` seeds of each group.
    seeds: Vec<Vec<Aes>>,
    next: usize,
    iteration: Option<Iteration>,
}

struct Iteration {
    stock: Rc<Vec<Cot>>,
    roots: Vec<u128>,
    used: usize,
}

impl Extension {
    pub(super) fn new(
        run: &mut Replay,
        sender: usize,
        receiver: usize,
        k: usize,
        silent: bool,
    ) -> Self {
        let base = base::transfers(run, receiver, sender, 128);
        Self::plant(
            run,
            sender,
            receiver,
            if silent { 8 } else { k },
            silent,
            &base,
        )
    }

    /// The opposite direction, from tile 0 of this one.
    pub(super) fn reverse(&self, run: &mut Replay) -> Self {
        let base = self.softspoken(run, 0..1)[0].ots();
        Self::plant(
            run,
            self.receiver,
            self.sender,
            self.k,
            self.silent,
            &base[..128],
        )
    }

    fn plant(
        run: &mut Replay,
        sender: usize,
        receiver: usize,
        k: usize,
        silent: bool,
        base: &[Ot],
    ) -> Self {
        let (salt, leaves) = trees(run, sender, receiver, k, base);
        let seeds = leaves
            .into_iter()
            .map(|tree| tree.into_iter().map(Aes::new).collect());
        Self {
            sender,
            receiver,
            k,
            silent,
            salt,
            delta: sum((0..128).map(|i| u128::from(base[i].choice) << i)),
            seeds: seeds.collect(),
            next: 1,
            iteration: None,
        }
    }

    pub(super) fn ots(&mut self, run: &mut Replay, count: usize) -> Vec<Ot> {
        let tiles = self.tiles(run, count.div_ceil(TILE));
        tiles.iter().flat_map(Tile::ots).take(count).collect()
    }

    pub(super) fn tiles(&mut self, run: &mut Replay, count: usize) -> Vec<Tile> {
        let mut tiles = Vec::new();
        while tiles.len() < count {
            let left = match &self.iteration {
                Some(iteration) => TREES - STOCK - iteration.used,
                None if self.silent => 0,
                None => PIECE,
            };
            match left.min(PIECE).min(count - tiles.len()) {
                0 => self.restock(run),
                piece => tiles.extend(self.piece(run, piece)),
            }
        }
        tiles
    }

    fn piece(&mut self, run: &mut Replay, count: usize) -> Vec<Tile> {
        let numbers = self.next..self.next + count;
        self.next += count;
        let Some(iteration) = &self.iteration else {
            return self.softspoken(run, numbers);
        };
        let trees = numbers.zip(iteration.used..);
        let trees = trees
            .map(|(number, tree)| self.tree(&iteration.stock, number, tree, iteration.roots[tree]));
        let (tiles, messages): (_, Vec<_>) = trees.unzip();
        run.sends(self.sender, self.receiver, &bytes(&messages.concat()));
        self.iteration.as_mut().unwrap().used += count;
        tiles
    }

    fn softspoken(&self, run: &mut Replay, numbers: std::ops::Range<usize>) -> Vec<Tile> {
        let mut tiles = Vec::new();
        let mut message = Vec::new();
        for number in numbers {
            let mut t = vec![0; TILE];
            let mut choices = Vec::new();
            for (group, seeds) in self.seeds.iter().enumerate() {
                let nonce = self.salt.derive("streams", 0) ^ (group as u128) << 96;
                let r =
                    Vec::from_iter(seeds.iter().map(|seed| seed.stream(nonce, 16 * number, 16)));
                let over = |taken: &dyn Fn(&usize) -> bool| {
                    Vec::from_iter(
                        (0..16).map(|i| sum((0..r.len()).filter(taken).map(|x| r[x][i]))),
                    )
                };
                let u = over(&|_| true);
                match group {
                    0 => choices = u,
                    _ => message.extend((0..16).map(|i| u[i] ^ choices[i])),
                }
                for j in 0..self.k {
                    let row = over(&|x| x >> j & 1 == 1);
                    for (i, t) in t.iter_mut().enumerate() {
                        *t |= (row[i / 128] >> (i % 128) & 1) << (group * self.k + j);
                    }
                }
            }
            let cot = |(t, choice): (u128, bool)| Cot {
                q: t ^ (u128::from(choice) * self.delta),
                choice,
            };
            tiles.push(self.tile(number, t.into_iter().zip(bits(&choices)).map(cot), None));
        }
        run.sends(self.receiver, self.sender, &bytes(&message));
        tiles
    }

    fn restock(&mut self, run: &mut Replay) {
        let tiles = self.piece(run, STOCK);
        let mut stock = Vec::from_iter(tiles.iter().flat_map(Tile::encoded));
        stock.iter_mut().for_each(|cot| cot.q &= !1);
        self.delta |= 1;
        let stock = Rc::new(stock);
        let roots = run.draws(self.sender, self.receiver, |tape| {
            let roots = tape.blocks(TREES);
            let first = self.tree(&stock, self.next, 0, roots[0]).1;
            (roots, bytes(&first))
        });
        self.iteration = Some(Iteration {
            stock,
            roots,
            used: 0,
        });
    }

    /// A half-tree's leaves, with noise where the path ends, and its message.
    fn tree(
        &self,
        stock: &Rc<Vec<Cot>>,
        number: usize,
        tree: usize,
        root: u128,
    ) -> (Tile, Vec<u128>) {
        let masks = &stock[SECRET + tree * DEPTH..][..DEPTH];
        let mut nodes = vec![root, root ^ self.delta];
        let mut message = vec![root ^ masks[0].q];
        for (level, mask) in masks.iter().enumerate().skip(1) {
            let pi = Aes::new(self.salt.derive("tree", number) ^ level as u128);
            let sigma = |x: &u128| (x >> 64 ^ x) << 64 | x >> 64;
            let left = Vec::from_iter(nodes.iter().map(sigma).map(|x| pi.at(x) ^ x));
            let right = left.iter().zip(&nodes).map(|(left, parent)| left ^ parent);
            let kept = !u128::from(level == DEPTH - 1);
            nodes = left
                .iter()
                .copied()
                .chain(right)
                .map(|x| x & kept)
                .collect();
            message.push(sum(left) & kept ^ mask.q);
        }
        let path: usize = (0..DEPTH).map(|l| usize::from(!masks[l].choice) << l).sum();
        let cot = |(i, q)| Cot {
            q,
            choice: i == path,
        };
        let cots = nodes.into_iter().enumerate().map(cot);
        (self.tile(number, cots, Some(stock.clone())), message)
    }

    fn tile(
        &self,
        number: usize,
        cots: impl Iterator<Item = Cot>,
        secret: Option<Rc<Vec<Cot>>>,
    ) -> Tile {
        Tile {
            number,
            salt: self.salt,
            delta: self.delta,
            cots: cots.collect(),
            secret,
        }
    }
}

/// The receiver's tree for each `k` of the `base` OTs. Returns the salt, and each tree's leaves.
pub(super) fn trees(
    run: &mut Replay,
    sender: usize,
    receiver: usize,
    k: usize,
    base: &[Ot],
) -> (Salt, Vec<Vec<u128>>) {
    run.draws_and_sends(receiver, sender, |tape| {
        let roots = tape.blocks((128 / k) << k);
        let nonce = tape.blocks(2);
        let pair = bytes(&[sender as u64, receiver as u64]);
        let salt = sha256(&[b"chor-mpc extension salt", &pair, &bytes(&nonce)]);
        let salt = Salt(first_block(salt));
        let mut message = Vec::new();
        let mut seeds = Vec::new();
        for group in 0..128 / k {
            let mut nodes = vec![roots[group << k]];
            for (i, ot) in base.iter().enumerate().skip(group * k).take(k) {
                let nonce = salt.derive("level", i);
                let [left, right] = [0, 1].map(|side| {
                    Vec::from_iter(nodes.iter().map(|&x| Aes::new(x).at(nonce ^ side)))
                });
                nodes = [&left[..], &right].concat();
                message.extend([ot.messages[0] ^ sum(right), ot.messages[1] ^ sum(left)]);
            }
            seeds.push(nodes);
        }
        ((salt, seeds), bytes(&[message, nonce].concat()))
    })
}
