//! SoftSpoken OT extension: Roy, *SoftSpokenOT* (ePrint 2022/192), with the repetition code.
//!
//! Each group of `k` base OTs gives the receiver `2^k` seeds. The sender gets all these seeds but
//! one, which `k` bits of its secret `Δ` select. An OT then costs `128 / k − 1` bits from receiver
//! to sender.
//!
//! Threat model: a semi-honest sender or receiver, with AES as a pseudorandom function and, in the
//! hash, as an ideal cipher. `keyed` adds the paper's checks against a cheating receiver.

use chor_core::{Bytes, Choreo, Located, Member, Result};
use rayon::prelude::*;
use sha2::{Digest, Sha256};
use zeroize::Zeroizing;

use super::batch::{Batch, Purpose, Salt, TileRequest};
use super::derive::RandomTransfers;
use crate::bits::select;
use crate::kernel::{Backend, Cipher, Rows, TILE, TILE_BITS};
use crate::{Secrets, bits, wire};

/// The number of base OTs, and of bits in `Δ`.
pub(super) const BASE_OTS: usize = 128;

/// What one party keeps from the set-up.
pub(super) struct Seeds {
    pub(super) k: usize,
    pub(super) leaves: Secrets<u128>,
    pub(super) salt: Salt,
    /// `Δ`, which only the sender has.
    pub(super) delta: Option<Zeroizing<u128>>,
}

/// Turns `BASE_OTS` random OTs in the other direction into seeds, with one message.
pub(super) async fn setup<S, R, C>(
    ch: &mut Choreo<C>,
    sender: Member<S, C>,
    receiver: Member<R, C>,
    k: usize,
    base: RandomTransfers<R, S>,
) -> Result<(Located<S, Seeds>, Located<R, Seeds>)> {
    let salt = |nonce: [u128; 2]| {
        let pair = [sender.id(), receiver.id()].map(|party| party.index() as u64);
        let hash = Sha256::new_with_prefix(b"chor-mpc extension salt")
            .chain_update(bytemuck::bytes_of(&pair))
            .chain_update(bytemuck::bytes_of(&nonce));
        Salt(bytemuck::pod_read_unaligned(&hash.finalize()[..16]))
    };

    // The receiver grows a GGM tree for each group. For each level it offers two sums: of the right
    // children, and of the left children. Choice c reveals the sum of the side that is off the
    // sender's unknown path.
    let trees = ch.locally(receiver, |at| {
        let mut rng = at.rng();
        let mut message = Secrets::<[u128; 2]>::zeroed(BASE_OTS + 1);
        let mut leaves = bits::random::<u128>(&mut rng, (BASE_OTS / k) << k);
        message[BASE_OTS] = bits::random(&mut rng, 1)[0];
        let salt = salt(message[BASE_OTS]);
        for (i, keys) in at.get(&base.messages).iter().enumerate() {
            let level = &mut leaves[(i / k) << k..][..2 << (i % k)];
            grow(level, salt.derive(Purpose::Level, i as u64), false);
            let (left, right) = level.split_at(level.len() / 2);
            message[i] = [keys[0] ^ sum(right), keys[1] ^ sum(left)];
        }
        at.mark("a tree", bytemuck::cast_slice_mut(&mut message[..BASE_OTS]));
        (
            Seeds {
                k,
                leaves,
                salt,
                delta: None,
            },
            wire::pack(message),
        )
    });
    let (receiver_seeds, message) = trees.unzip();
    let message = ch.comm(receiver, &message, sender).await?;

    // The sender stores node x at x ⊕ Δ. The unknown path is then always at 0, and no index
    // depends on Δ.
    let sender_seeds = ch.try_locally(sender, |at| {
        let message = wire::unpack(at, receiver.id(), at.get(&message), BASE_OTS + 1)?;
        let choices = at.get(&base.choices);
        let keys = at.get(&base.received);
        let mut leaves = Secrets::zeroed((BASE_OTS / k) << k);
        let mut delta = Zeroizing::new(0);
        let salt = salt(message[BASE_OTS]);
        for i in 0..BASE_OTS {
            let level = &mut leaves[(i / k) << k..][..2 << (i % k)];
            grow(level, salt.derive(Purpose::Level, i as u64), choices[i]);
            let (on_path, off_path) = level.split_at_mut(level.len() / 2);
            on_path[0] = 0;
            off_path[0] = select(message[i], choices[i]) ^ keys[i] ^ sum(&off_path[1..]);
            *delta |= u128::from(choices[i]) << i;
        }
        Ok(Seeds {
            k,
            leaves,
            salt,
            delta: Some(delta),
        })
    })?;
    Ok((sender_seeds, receiver_seeds))
}

/// The bytes that the receiver sends for each tile.
pub(super) fn message_len(k: usize) -> usize {
    (BASE_OTS / k - 1) * TILE / 8
}

impl Seeds {
    /// The receiver's OTs, and its message.
    pub(super) fn receive(&self, request: &TileRequest) -> (Batch, Bytes) {
        let backend = Backend::get();
        let (leaves, nonce) = self.generators();
        let mut message = vec![0; request.tiles * message_len(self.k)];
        let parts = message.par_chunks_mut(message_len(self.k));
        let batch = Batch::make(
            request,
            self.salt,
            None,
            parts,
            Rows::new,
            |rows, tile, part, out| {
                let choices =
                    backend.vole_receive(&leaves, self.k, None, (nonce, tile), rows, part);
                backend.transpose(rows, out);
                choices
            },
        );
        (batch, message.into())
    }

    /// The sender's OTs, from the receiver's message.
    pub(super) fn send(&self, request: &TileRequest, delta: u128, message: &[u8]) -> Batch {
        let backend = Backend::get();
        let (leaves, nonce) = self.generators();
        let parts = message.par_chunks(message_len(self.k));
        Batch::make(
            request,
            self.salt,
            Some(delta),
            parts,
            Rows::new,
            |rows, tile, part, out| {
                backend.vole_send(&leaves, self.k, delta, (nonce, tile), rows, part);
                backend.transpose(rows, out);
                [0; TILE_BITS]
            },
        )
    }

    /// The generators, and the nonce of their streams. Expanded keys are eleven times the size of
    /// seeds, so they are not kept between calls.
    pub(super) fn generators(&self) -> (Vec<Cipher>, u128) {
        let ciphers = self.leaves.iter().map(|&seed| Backend::get().cipher(seed));
        (ciphers.collect(), self.salt.derive(Purpose::Streams, 0))
    }
}

/// Replaces the parents in the first half of `level` with their children. The left children come
/// first, unless `swap` is set. The sender lacks one parent of each level, so each level has its
/// own `nonce`.
fn grow(level: &mut [u128], nonce: u128, swap: bool) {
    let (first, second) = level.split_at_mut(level.len() / 2);
    for (first, second) in first.iter_mut().zip(second) {
        let children = Backend::get().derive(*first, nonce);
        *first = select(children, swap);
        *second = select(children, !swap);
    }
}

fn sum(nodes: &[u128]) -> u128 {
    nodes.iter().fold(0, |sum, node| sum ^ node)
}
