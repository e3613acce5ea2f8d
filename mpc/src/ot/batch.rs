//! From correlated blocks to random OTs.
//!
//! For each OT, an extension gives the sender a block `q`, and the receiver `q` or `q ⊕ Δ`. The
//! OT's messages are the hashes of `q` and `q ⊕ Δ`. Each tile has hash keys of its own, so an
//! attacker gains nothing from a longer run under one `Δ`.

use chor_core::Bytes;
use rayon::prelude::*;

use crate::{
    Secrets, bits,
    kernel::{Backend, Line, TILE, TILE_BITS, usage::Watcher},
};

/// How many tiles one thread takes at a time.
const TASK: usize = 16;

/// The form in which each OT is kept.
#[derive(Clone)]
pub(crate) enum Form {
    /// The correlated block, without hashing.
    Correlated,
    /// The 128-bit messages.
    Strings,
    /// A few bits of each message. The bytes give the number of bits for each group of 128 OTs, and
    /// cover whole tiles.
    Bits(Bytes),
}

impl Form {
    /// Splits off the part for the first `tiles`.
    pub(super) fn take(&mut self, tiles: usize) -> Self {
        match self {
            Self::Bits(widths) => Self::Bits(widths.split_to(tiles * TILE_BITS)),
            form => form.clone(),
        }
    }

    /// The lengths of a tile's `blocks` and `bits`.
    fn lens(&self, tile: usize, sender: bool) -> [usize; 2] {
        match self {
            Self::Bits(widths) => {
                let widths = widths[tile * TILE_BITS..][..TILE_BITS].iter();
                let kept = widths.map(|&width| usize::from(width)).sum();
                [kept, if sender { kept } else { TILE_BITS }]
            }
            Self::Strings if sender => [2 * TILE, 0],
            _ => [TILE, TILE_BITS],
        }
    }
}

/// A public value from which the public AES keys derive. It is fresh for each pair, direction and
/// run.
#[derive(Clone, Copy)]
pub(super) struct Salt(pub(super) u128);

/// What a value derived from the salt is for. No value is used for two purposes.
#[derive(Clone, Copy)]
pub(super) enum Purpose {
    /// The OT hash's keys, by tile.
    Hash = 0,
    /// The keys of a Ferret tree, by tile.
    Tree = 1,
    /// The key of Ferret's matrix, by tile.
    Matrix = 2,
    /// The nonce of a level in SoftSpoken's seed trees, by base OT.
    Level = 3,
    /// The nonce of SoftSpoken's generators.
    Streams = 4,
}

impl Salt {
    pub(super) fn derive(self, purpose: Purpose, number: u64) -> u128 {
        Backend::get().derive::<1>(self.0, u128::from(number) << 4 | purpose as u128)[0]
    }
}

/// Which OTs to make, and what to keep of them.
#[derive(Clone)]
pub(crate) struct TileRequest {
    /// The number of the first tile. No number is used twice in one direction.
    pub(crate) first: u64,
    pub(crate) tiles: usize,
    pub(crate) form: Form,
}

/// One party's part of some tiles of OTs.
///
/// | Form | Sender's `blocks` | Receiver's `blocks` | Sender's `bits` | Receiver's `bits` |
/// |---|---|---|---|---|
/// | `Correlated` | `q` | `q ⊕ cΔ` | 0 | `c` |
/// | `Strings` | `m0`, `m1` in turn | `mc` | none | `c` |
/// | `Bits` | `m0`, packed | `mc`, packed | `m0 ⊕ m1` | `c` |
pub(crate) struct Batch {
    pub(crate) blocks: Secrets<u128>,
    pub(crate) bits: Secrets<u128>,
}

impl Batch {
    /// Makes the tiles of `request` on all cores. `delta` is given at the sender only.
    ///
    /// `parts` has an item for each tile, such as the tile's part of a message. `make` is given a
    /// thread's scratch space, a tile's number and that tile's item. It writes the tile's blocks,
    /// and returns the tile's choices.
    pub(super) fn make<T, S>(
        request: &TileRequest,
        salt: Salt,
        delta: Option<u128>,
        parts: impl IndexedParallelIterator<Item = T>,
        scratch: impl Fn() -> S + Send + Sync,
        make: impl Fn(&mut S, u64, T, &mut [u128; TILE]) -> [u128; TILE_BITS] + Send + Sync,
    ) -> Self {
        let backend = Backend::get();
        let watcher = Watcher::current();
        let lens =
            Vec::from_iter((0..request.tiles).map(|tile| request.form.lens(tile, delta.is_some())));
        let [mut blocks, mut bits] =
            [0, 1].map(|i| Secrets::zeroed(lens.iter().map(|lens| lens[i]).sum()));
        let mut rests = [&mut blocks[..], &mut bits[..]];
        let outputs = Vec::from_iter(
            lens.iter()
                .map(|lens| [0, 1].map(|i| rests[i].split_off_mut(..lens[i]).unwrap_or_default())),
        );
        outputs
            .into_par_iter()
            .zip_eq(parts)
            .enumerate()
            .with_min_len(TASK)
            .for_each_init(
                || (scratch(), Secrets::<Line>::zeroed(TILE / 4)),
                |(scratch, raw), (i, ([blocks, bits], part))| {
                    let _watching = watcher.enter();
                    let tile = request.first + i as u64;
                    let raw: &mut [u128; TILE] =
                        &mut bytemuck::cast_slice_mut(raw).as_chunks_mut().0[0];
                    let choices = make(scratch, tile, part, raw);
                    if delta.is_none() {
                        bits.copy_from_slice(&choices);
                    }
                    let key = salt.derive(Purpose::Hash, tile);
                    match (&request.form, delta) {
                        (Form::Correlated, _) => blocks.copy_from_slice(raw),
                        (Form::Strings, None) => backend.hash(key, raw, blocks),
                        (Form::Strings, Some(delta)) => {
                            backend.hash_pairs(key, raw, delta, blocks.as_chunks_mut().0);
                        }
                        (Form::Bits(widths), None) => {
                            backend.hash_bits(key, raw, &widths[i * TILE_BITS..], [0], [blocks]);
                        }
                        (Form::Bits(widths), Some(delta)) => {
                            let widths = &widths[i * TILE_BITS..];
                            backend.hash_bits(key, raw, widths, [0, delta], [blocks, bits]);
                            bits.iter_mut().zip(blocks).for_each(|(m1, m0)| *m1 ^= *m0);
                        }
                    }
                },
            );
        Self { blocks, bits }
    }

    /// The receiver's first `count` choices and blocks.
    pub(super) fn into_received(mut self, count: usize) -> (Secrets<bool>, Secrets<u128>) {
        self.blocks.truncate(count);
        (
            bits::spread(bytemuck::cast_slice(&self.bits), count),
            self.blocks,
        )
    }

    /// The batches one after another.
    pub(super) fn concat(mut batches: Vec<Self>) -> Self {
        if batches.len() == 1 {
            return batches.remove(0);
        }
        let join =
            |part: fn(&Self) -> &[u128]| batches.iter().map(part).collect::<Vec<_>>().concat();
        Self {
            blocks: join(|batch| &batch.blocks).into(),
            bits: join(|batch| &batch.bits).into(),
        }
    }
}
