//! Comparing long values by their hashes, and waiting for everyone's word.

use chor_core::{Choreo, Faceted, Quire, Result};
use subtle::ConstantTimeEq;
use zeroize::Zeroizing;

/// BLAKE3, which hashes bulk several times as fast as SHA-256 where that has no instructions.
pub(crate) type Digest = [u8; 32];

/// A running hash, whose state is wiped.
#[derive(Default)]
pub(crate) struct Log(Zeroizing<blake3::Hasher>);

impl Log {
    pub(crate) fn add<T: bytemuck::Pod>(&mut self, values: &[T]) {
        self.0.update(bytemuck::cast_slice(values));
    }

    /// The hash of what was added since the last call.
    pub(crate) fn take(&mut self) -> Digest {
        std::mem::take(self).0.finalize().into()
    }
}

pub(crate) fn digest<T: bytemuck::Pod>(values: &[T]) -> Digest {
    let mut log = Log::default();
    log.add(values);
    log.take()
}

/// Whether the two are the same, in a time that does not show where they differ.
pub(crate) fn same<T: bytemuck::Pod>(a: &[T], b: &[T]) -> bool {
    let [a, b]: [&[u8]; 2] = [a, b].map(bytemuck::cast_slice);
    let difference = a.iter().zip(b).fold(0, |any, (a, b)| any | a ^ b);
    a.len() == b.len() && bool::from(difference.ct_eq(&0))
}

/// One round. For each peer, a party has a digest to send it, and one that it expects back. The
/// `check` fails in the same way whichever peers' differ.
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

/// [`compare`], where all parties should have the same digest.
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

/// One round, after which a party knows that every other has come this far.
pub(crate) async fn confirm<C>(ch: &mut Choreo<C>) -> Result<()> {
    let all = ch.census();
    let signal = ch.parallel(&all, |_| ());
    ch.gather(&all, &signal, &all).await.map(drop)
}
