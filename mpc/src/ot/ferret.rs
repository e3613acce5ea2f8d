//! Silent OT: Yang, Weng, Lan, Zhang and Wang, *Ferret* (ePrint 2020/924), with regular noise, on
//! the trees of Guo et al., *Half-Tree* (ePrint 2022/1431).
//!
//! An iteration expands a stock of correlated OTs into many more. Each of its `TREES` trees gives a
//! tile of correlated OTs in which a single choice is set; that choice is the noise. Adding a
//! public sparse combination of the stock then makes the choices pseudorandom. The last trees' OTs
//! become the next iteration's stock. A tree costs one message of `DEPTH` blocks, from sender to
//! receiver.
//!
//! The lowest bit of `Δ` is 1, and the lowest bit of each of the sender's blocks is 0. So the
//! lowest bit of the receiver's block is its choice, and `Δ` has 127 secret bits.
//!
//! Threat model: a semi-honest sender or receiver, under LPN with regular noise for (N, k, t) =
//! (2²², 2¹⁸, 2¹¹) and 10 ones in each column, and AES as an ideal cipher. The paper's parameter
//! sets ignore attacks on a sparse matrix. `ferret/tests.rs` estimates the security of the set used
//! here.

use chor_core::{Bytes, PartyRng};
use rayon::prelude::*;
use zeroize::Zeroizing;

use super::batch::{Batch, Purpose, Salt, TileRequest};
use crate::{
    Secrets, bits,
    kernel::{Backend, LPN_SECRET, TILE, TILE_BITS},
};

const TREES: u64 = 2048;
const DEPTH: usize = TILE.ilog2() as usize;

/// The tiles that one iteration consumes: the LPN secret, then one OT for each level of each tree.
pub(super) const STOCK_TILES: usize = (LPN_SECRET + TREES as usize * DEPTH).div_ceil(TILE);
/// The tiles that one iteration hands out.
pub(super) const OUTPUT_TILES: u64 = TREES - STOCK_TILES as u64;
/// The bytes that the sender sends for each tile.
pub(super) const MESSAGE_LEN: usize = DEPTH * size_of::<u128>();

/// One party's state during an iteration.
pub(super) struct Iteration {
    stock: Secrets<u128>,
    /// The number of the tile that tree 0 gives.
    first: u64,
    pub(super) salt: Salt,
    /// `Δ`, which only the sender has.
    pub(super) delta: Option<Zeroizing<u128>>,
    /// The first node of each tree. Only the sender has these.
    roots: Secrets<u128>,
}

impl Iteration {
    /// Starts at the tile `first`, from `STOCK_TILES` of correlated OTs under `delta`.
    pub(super) fn new(
        stock: Batch,
        first: u64,
        salt: Salt,
        delta: Option<u128>,
        rng: &mut PartyRng,
    ) -> Self {
        let Batch {
            mut blocks,
            bits: choices,
        } = stock;
        for (i, block) in blocks.iter_mut().enumerate() {
            *block = *block & !1 | choices[i / 128] >> (i % 128) & 1;
        }
        let roots = bits::random(rng, if delta.is_some() { TREES as usize } else { 0 });
        Self {
            stock: blocks,
            first,
            salt,
            delta: delta.map(|d| Zeroizing::new(d | 1)),
            roots,
        }
    }

    /// The sender's OTs, and its message: each level's sum of left children, masked with an OT.
    pub(super) fn send(&self, request: &TileRequest, delta: u128) -> (Batch, Bytes) {
        let mut message = vec![0; request.tiles * MESSAGE_LEN];
        let parts = message.par_chunks_mut(MESSAGE_LEN);
        let batch = Batch::make(
            request,
            self.salt,
            Some(delta),
            parts,
            || (),
            |(), tile, part, nodes| {
                let key = self.salt.derive(Purpose::Tree, tile);
                let masks = self.masks(tile);
                let root = self.roots[self.tree(tile)];
                nodes[0] = root;
                nodes[1] = root ^ delta;
                for (level, out) in part.as_chunks_mut().0.iter_mut().enumerate() {
                    let lefts = match level {
                        0 => root,
                        _ => grow(key, level, nodes),
                    };
                    *out = (lefts ^ masks[level]).to_le_bytes();
                }
                self.encode(tile, nodes);
                [0; TILE_BITS]
            },
        );
        (batch, message.into())
    }

    /// The receiver's OTs, from the sender's message.
    ///
    /// An OT with choice `c` unmasks the sum of the children on side `c`, so the path to the
    /// unknown leaf takes the other side. In place of the node on the path, the receiver holds that
    /// node plus `Δ`, which makes every level sum to zero. That node's two children are then wrong
    /// by the same amount, and the unmasked sum reveals the amount.
    pub(super) fn receive(&self, request: &TileRequest, message: &[u8]) -> Batch {
        let backend = Backend::get();
        let parts = message.par_chunks(MESSAGE_LEN);
        Batch::make(
            request,
            self.salt,
            None,
            parts,
            || (),
            |(), tile, part, nodes| {
                let key = self.salt.derive(Purpose::Tree, tile);
                let masks = self.masks(tile);
                let mut path = 0;
                for (level, masked) in part.as_chunks().0.iter().enumerate() {
                    let sum = u128::from_le_bytes(*masked) ^ masks[level];
                    let choice = masks[level] & 1;
                    let nodes = &mut nodes[..2 << level];
                    if level == 0 {
                        nodes.fill(sum);
                    } else {
                        let error = (sum ^ grow(key, level, nodes)) & keep(level);
                        // The leaf on the path is the noise: its choice bit is set.
                        let noise = [choice, choice ^ 1].map(|on_path| on_path & !keep(level));
                        backend.patch(nodes, path, noise.map(|noise| error | noise));
                    }
                    path |= (choice as u64 ^ 1) << level;
                }
                self.encode(tile, nodes);
                let lowest_bits = |blocks: &[u128]| {
                    blocks
                        .iter()
                        .rev()
                        .fold(0, |bits: u64, block| bits << 1 | *block as u64 & 1)
                };
                bytemuck::cast::<[u64; 2 * TILE_BITS], _>(std::array::from_fn(|i| {
                    lowest_bits(&nodes[64 * i..][..64])
                }))
            },
        )
    }

    fn tree(&self, tile: u64) -> usize {
        (tile - self.first) as usize
    }

    fn masks(&self, tile: u64) -> &[u128] {
        &self.stock[LPN_SECRET + self.tree(tile) * DEPTH..][..DEPTH]
    }

    fn encode(&self, tile: u64, leaves: &mut [u128; TILE]) {
        let backend = Backend::get();
        let matrix = backend.cipher(self.salt.derive(Purpose::Matrix, tile));
        backend.encode(&matrix, &self.stock.as_chunks().0[0], leaves);
    }
}

/// Grows `level` of the tree with this `key`, and returns the sum of the level's left children. The
/// receiver could test a guess at `Δ` against one node of each level, so each level has its own
/// key.
fn grow(key: u128, level: usize, nodes: &mut [u128]) -> u128 {
    let backend = Backend::get();
    let pi = backend.cipher(key ^ level as u128);
    backend.grow(&pi, &mut nodes[..2 << level], keep(level))
}

/// A mask of the bits that the nodes of `level` keep. Leaves lose their lowest bit.
fn keep(level: usize) -> u128 {
    !u128::from(level == DEPTH - 1)
}

#[cfg(test)]
mod tests;
