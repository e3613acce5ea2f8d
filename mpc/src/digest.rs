//! Comparing long values by their hashes, and waiting for every party's confirmation.

use chor_core::{Choreo, Faceted, Quire, Result};
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

/// A BLAKE3 hash. On a processor without SHA instructions, BLAKE3 hashes bulk data several times as
/// fast as SHA-256.
pub(crate) type Digest = [u8; 32];

/// A running hash, whose state is wiped.
#[derive(Default)]
pub(crate) struct Log(Zeroizing<blake3::Hasher>);

impl Log {
    pub(crate) fn add<T: bytemuck::Pod>(&mut self, values: &[T]) {
        self.0.update(bytemuck::cast_slice(values));
    }

    /// Returns the hash of the values added since the last call, and starts a new hash.
    pub(crate) fn take(&mut self) -> Digest {
        std::mem::take(self).0.finalize().into()
    }
}

pub(crate) fn digest<T: bytemuck::Pod>(values: &[T]) -> Digest {
    let mut log = Log::default();
    log.add(values);
    log.take()
}

/// Whether `a` and `b` are equal. The time taken does not show where they differ.
pub(crate) fn same<T: bytemuck::Pod>(a: &[T], b: &[T]) -> bool {
    let [a, b]: [&[u8]; 2] = [a, b].map(bytemuck::cast_slice);
    let difference = a.iter().zip(b).fold(0, |any, (a, b)| any | a ^ b);
    a.len() == b.len() && bool::from(difference.ct_eq(&0))
}

/// Compares digests pair by pair, in one round. For each peer, a party has a digest to send and a
/// digest that it expects back. The `check` fails in the same way whichever peer's digest differs.
pub(crate) async fn compare<C>(
    ch: &mut Choreo<C>,
    check: &'static str,
    digests: Faceted<C, Quire<C, [Digest; 2]>>,
) -> Result<()> {
    let all = ch.census();
    let sent = digests
        .clone()
        .map(|_, peers| peers.map(|_, [sent, _]| sent));
    let received = ch.exchange(&all, &sent, &all).await?;
    ch.try_parallel(&all, |at| {
        let peers = at.get(&digests).iter().filter(|(peer, _)| *peer != at.id());
        let matches = peers.map(|(peer, [_, expected])| same(expected, &at.get(&received)[peer]));
        at.check(check, matches.fold(true, |all, one| all & one))
    })?;
    Ok(())
}

/// Checks that all parties have the same digest, with [`compare`].
pub(crate) async fn agree<C>(
    ch: &mut Choreo<C>,
    check: &'static str,
    digest: Faceted<C, Digest>,
) -> Result<()> {
    let all = ch.census();
    compare(
        ch,
        check,
        digest.map(|_, digest| all.quire(|_| [digest; 2])),
    )
    .await
}

/// One round, after which each party knows that every other party has reached this step.
pub(crate) async fn confirm<C>(ch: &mut Choreo<C>) -> Result<()> {
    let all = ch.census();
    let signal = ch.parallel(&all, |_| ());
    ch.gather(&all, &signal, &all).await.map(drop)
}
