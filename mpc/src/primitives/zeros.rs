//! Fresh sharings of zero, without messages.

use std::fmt;

use chor_core::{Choreo, Faceted, PartyId, Result};

use super::{Bits, Prg};
use crate::{Secrets, bits, wire};

/// One party's source of sharings of zero: the pairwise masks of Bonawitz et al., *Practical Secure
/// Aggregation* (CCS 2017). A cheater can add any value to the sum, but learns nothing more by
/// cheating.
///
/// Each two parties share a [`Prg`], and both add its stream, so the streams cancel. To a
/// coalition, the other parties' shares are uniform apart from their sum. All parties must draw the
/// same amounts in the same order.
///
/// ```
/// use chor_mpc::primitives::{Bits, Zeros};
///
/// let outcome = chor_core::in_memory(3, async |ch| {
///     let zeros = Zeros::start(ch).await?;
///     Ok(zeros.map(|_, mut zeros| zeros.masked(Bits::zeros(64, 1)).words()[0]))
/// })?;
/// let shares = outcome.facets();
/// assert!(shares[0] != 0 && shares[0] ^ shares[1] ^ shares[2] == 0);
/// # Ok::<(), chor_core::Error>(())
/// ```
pub struct Zeros {
    pub(crate) own: PartyId,
    streams: Vec<(PartyId, Prg)>,
}

impl Zeros {
    /// Agrees on the seeds among the whole census, in one round.
    pub async fn start<C>(ch: &mut Choreo<C>) -> Result<Faceted<C, Self>> {
        let all = ch.census();
        let ours = ch.parallel(&all, |at| {
            let mut rng = at.rng();
            all.quire(|_| {
                let mut half = bits::random::<u128>(&mut rng, 2);
                at.mark(
                    "half of a seed for a peer",
                    bytemuck::cast_slice_mut(&mut half),
                );
                wire::pack(half)
            })
        });
        let theirs = ch.exchange(&all, &ours, &all).await?;
        ch.try_parallel(&all, |at| {
            let own = at.id();
            let mut streams = Vec::with_capacity(all.len());
            for peer in all.ids().filter(|peer| *peer != own) {
                let half =
                    |message| -> Result<Secrets<u128>> { wire::unpack(at, peer, message, 2) };
                let ours = half(&at.get(&ours)[peer])?;
                let theirs = half(&at.get(&theirs)[peer])?;
                streams.push((peer, Prg::new([ours[0] ^ theirs[0], ours[1] ^ theirs[1]])));
            }
            Ok(Self { own, streams })
        })
    }

    /// `share`, XOR this party's part of a fresh sharing of zero.
    #[must_use]
    pub fn masked(&mut self, mut share: Bits) -> Bits {
        self.mask(share.words_mut());
        share
    }

    /// XORs this party's part of a fresh sharing of zero into `words`.
    pub fn mask(&mut self, words: &mut [u64]) {
        self.streams().for_each(|(_, stream)| stream.mask(words));
    }

    /// The stream that this party shares with `peer` alone.
    ///
    /// # Panics
    /// If `peer` is not one of this party's peers.
    pub fn stream(&mut self, peer: PartyId) -> &mut Prg {
        let place = self.streams.binary_search_by_key(&peer, |(peer, _)| *peer);
        &mut self.streams[place.expect("a peer of this party")].1
    }

    /// Each peer, with the stream that this party shares with that peer alone. Both parties must
    /// draw the same amounts from their stream.
    pub fn streams(&mut self) -> impl Iterator<Item = (PartyId, &mut Prg)> {
        self.streams
            .iter_mut()
            .map(|(peer, stream)| (*peer, stream))
    }
}

impl fmt::Debug for Zeros {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Zeros").finish_non_exhaustive()
    }
}
