//! Long messages from an OT's short ones.

use chor_core::rand::RngExt;
use chor_core::{Choreo, Located, Member, Result};

use crate::Secrets;
use crate::primitives::Prg;

/// Stretches the keys of one OT after another to rows of blocks. Both ends must take the OTs in the same order.
pub(crate) struct Stretcher {
    /// It is fresh, and changes with each OT, so that one guess at a key cannot be tested against many.
    salt: u128,
    /// Room for two rows.
    rows: Secrets<u128>,
}

impl Stretcher {
    /// One for each end, for rows of so many `blocks`. A row of one block is the key itself, and needs no message here.
    pub(crate) async fn pair<S, R, C>(
        ch: &mut Choreo<C>,
        sender: Member<S, C>,
        receiver: Member<R, C>,
        blocks: usize,
    ) -> Result<(Located<S, Self>, Located<R, Self>)> {
        let start = |salt: [u8; 16]| Self {
            salt: u128::from_le_bytes(salt),
            rows: Secrets::zeroed(2 * blocks),
        };
        if blocks == 1 {
            return Ok((
                ch.locally(sender, |_| start([0; 16])),
                ch.locally(receiver, |_| start([0; 16])),
            ));
        }
        let salt = ch.locally(sender, |at| at.rng().random());
        let heard = ch.comm(sender, &salt, receiver).await?;
        Ok((salt.map(start), heard.map(start)))
    }

    /// The rows for the next OT: the sender's two, or the receiver's one.
    #[inline]
    pub(crate) fn stretch<const N: usize>(&mut self, keys: [u128; N]) -> [&[u128]; N] {
        let blocks = self.rows.len() / 2;
        for (row, key) in self.rows.chunks_mut(blocks).zip(keys) {
            match row {
                [only] => *only = key,
                _ => Prg::new([key, self.salt]).fill(row),
            }
        }
        // A stream counts in the low half of its nonce.
        self.salt = self.salt.wrapping_add(1 << 64);
        std::array::from_fn(|row| &self.rows[row * blocks..][..blocks])
    }
}
