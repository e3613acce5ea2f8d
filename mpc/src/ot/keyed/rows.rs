//! SoftSpoken's rows, for choices that the receiver supplies. The rows are kept until they have
//! been hashed for SoftSpoken's check.
//!
//! The receiver has rows `t_r` and choices `u`, and the sender `q_r = t_r ⊕ Δ_r·u`. For a linear `h`,
//! the sender checks `h(q_r) = h(t_r) ⊕ Δ_r·h(u)` for each of the 128 rows.

use rayon::prelude::*;

use crate::digest::same;
use crate::kernel::usage::Watcher;
use crate::kernel::{Backend, Rows, TILE, TILE_BITS, Wide, reduce};
use crate::ot::softspoken::{BASE_OTS, Seeds};
use crate::primitives::{Prg, dot};
use crate::{Secrets, bits, wire};

/// The bytes that the receiver sends for each tile.
pub(super) const CORRECTIONS: usize = BASE_OTS / K * TILE / 8;
/// The number of blocks in a proof: the hash of each row, and then the hash of the choices.
pub(super) const PROOF: usize = BASE_OTS + 1;
/// How many tiles one thread takes at a time.
const TASK: usize = 16;

/// A buffer from an earlier call, whose memory may be reused.
type SpareBuffer = Option<Secrets<u128>>;

/// The hash `h`: an inner product in GF(2¹²⁸), with a coefficient for each block of a row. The last
/// coefficient is 1.
pub(super) struct Coefficients(Vec<u128>);

impl Coefficients {
    pub(super) fn new(seed: [u128; 2], tiles: usize) -> Self {
        let mut coefficients = vec![1; tiles * TILE_BITS];
        Prg::new(seed).fill(&mut coefficients[..tiles * TILE_BITS - 1]);
        Self(coefficients)
    }

    pub(super) fn as_bytes(&self) -> &[u8] {
        bytemuck::cast_slice(&self.0)
    }

    pub(super) fn of(&self, row: &[u128]) -> u128 {
        dot(&self.0, row)
    }
}

/// The receiver's rows from tile `first` on, and its corrections.
pub(super) fn receive(
    seeds: &Seeds,
    first: u64,
    choices: &[u128],
    spare: SpareBuffer,
) -> (Secrets<u128>, Vec<u8>) {
    let (leaves, nonce) = seeds.generators();
    let choices = choices.as_chunks().0;
    let mut corrections = vec![0; choices.len() * CORRECTIONS];
    let rows = make(
        spare,
        corrections.par_chunks_mut(CORRECTIONS),
        |rows, tile, part| {
            let place = (nonce, first + tile as u64);
            Backend::get().vole_receive(&leaves, K, Some(&choices[tile]), place, rows, part);
        },
    );
    (rows, corrections)
}

/// The sender's rows from tile `first` on.
pub(super) fn send(
    seeds: &Seeds,
    first: u64,
    corrections: &[u8],
    spare: SpareBuffer,
) -> Secrets<u128> {
    let (leaves, nonce) = seeds.generators();
    make(
        spare,
        corrections.par_chunks(CORRECTIONS),
        |rows, tile, part| {
            Backend::get().vole_send(
                &leaves,
                K,
                delta(seeds),
                (nonce, first + tile as u64),
                rows,
                part,
            );
        },
    )
}

/// Transposes `rows` into a block for each OT. Returns each row's `hash`, followed by a free block
/// for the hash of the choices.
pub(super) fn finish(rows: &mut [u128], hash: Option<&Coefficients>) -> Secrets<u128> {
    let task = |(task, tiles): (usize, &mut [[u128; TILE]])| {
        let mut scratch = Rows::new();
        let mut sums = Secrets::<Wide>::zeroed(BASE_OTS);
        for (number, tile) in (TASK * task..).zip(tiles) {
            if let Some(Coefficients(coefficients)) = hash {
                Backend::get().dot_rows(tile, &coefficients.as_chunks().0[number], &mut sums);
            }
            scratch.restore(tile);
            Backend::get().transpose(&mut scratch, tile);
        }
        Secrets::from_fn(PROOF, |row| sums.get(row).map_or(0, reduce))
    };
    let add = |mut sum: Secrets<u128>, part: Secrets<u128>| {
        wire::xor(&mut sum, &part);
        sum
    };
    let tasks = rows.as_chunks_mut().0.par_chunks_mut(TASK).enumerate();
    tasks.map(task).reduce(|| Secrets::zeroed(PROOF), add)
}

/// Whether the `hashes` of the sender's rows fit the receiver's `proof`.
pub(super) fn fit(seeds: &Seeds, hashes: &[u128], proof: &[u128]) -> bool {
    let expected =
        |row: usize| proof[row] ^ bits::mask(delta(seeds) >> row & 1 == 1) & proof[BASE_OTS];
    same(&Secrets::from_fn(BASE_OTS, expected), &hashes[..BASE_OTS])
}

fn delta(seeds: &Seeds) -> u128 {
    **seeds.delta.as_ref().expect("the sender has the key")
}

/// Makes a tile of rows for each of `parts`, on all cores.
fn make<T>(
    spare: SpareBuffer,
    parts: impl IndexedParallelIterator<Item = T>,
    fill: impl Fn(&mut Rows, usize, T) + Send + Sync,
) -> Secrets<u128> {
    let watcher = Watcher::current();
    let mut all = Secrets::reusing(spare, parts.len() * TILE);
    let tiles = all.as_chunks_mut().0.par_iter_mut().zip(parts).enumerate();
    tiles
        .with_min_len(TASK)
        .for_each_init(Rows::new, |rows, (number, (tile, part))| {
            let _watching = watcher.enter();
            fill(rows, number, part);
            rows.save(tile);
        });
    all
}

/// How many base OTs make one tree.
pub(super) const K: usize = 4;
