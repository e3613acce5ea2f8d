//! Fresh sharings of zero, without messages.
//!
//! Each two parties share a key and a nonce, and both add that AES stream, so the streams cancel.
//! To a coalition, the shares of the parties outside it are uniform apart from their sum. These are
//! the pairwise masks of Bonawitz et al., *Practical Secure Aggregation* (CCS 2017), for semi-honest
//! parties.

use chor_core::{Choreo, Faceted, Result};

use super::layout;
use crate::{Secrets, bits, kernel::Backend, wire};

pub(super) struct Zeros<C> {
    /// A key and a nonce for each peer.
    keys: Faceted<C, Secrets<[u128; 2]>>,
    /// The next unused group of 16 blocks, in every stream.
    group: u64,
}

impl<C> Zeros<C> {
    pub(super) async fn start(ch: &mut Choreo<C>) -> Result<Self> {
        let all = ch.census();
        let ours = ch.parallel(&all, |at| {
            let mut rng = at.rng();
            all.quire(|_| wire::pack(bits::random::<u128>(&mut rng, 2)))
        });
        let theirs = ch.exchange(&all, &ours, &all).await?;
        let keys = ch.try_parallel(&all, |at| {
            let mut keys = Secrets::<[u128; 2]>::zeroed(all.len() - 1);
            for (key, peer) in keys
                .iter_mut()
                .zip(all.ids().filter(|peer| *peer != at.id()))
            {
                for half in [&at.get(&ours)[peer], &at.get(&theirs)[peer]] {
                    let half = wire::unpack::<_, u128>(at, peer, half, 2)?;
                    *key = [key[0] ^ half[0], key[1] ^ half[1]];
                }
            }
            Ok(keys)
        })?;
        Ok(Self { keys, group: 0 })
    }

    /// Adds a fresh sharing of zero to `shares`, which have `len` words each.
    pub(super) fn refresh(
        &mut self,
        ch: &mut Choreo<C>,
        shares: &mut Faceted<C, Secrets<u64>>,
        len: usize,
    ) {
        let (backend, group) = (Backend::get(), self.group);
        self.group += len.div_ceil(32) as u64;
        ch.parallel(ch.census(), |at| {
            let (share, mut stream) = (at.get_mut(&mut *shares), Secrets::zeroed(len.div_ceil(2)));
            for &[key, nonce] in at.get(&self.keys).iter() {
                backend.fill(&backend.cipher(key), nonce, group, &mut stream);
                layout::xor_into(share, bytemuck::cast_slice(&stream));
            }
        });
    }
}
