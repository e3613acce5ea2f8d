//! A party's shares of some values.

use std::fmt;

use chor_core::{Choreo, Faceted, Result};

use crate::primitives::Bits;
use crate::{Error, Secrets};

/// A party's share of some secret bits, as words. Each *plane* has one bit for each secret bit, and
/// XOR acts plane by plane. Replicated sharing has two planes, and Shamir sharing has one for each
/// bit of its field.
pub(super) type Planes = Vec<Secrets<u64>>;

/// A batch of values of one width, shared by [`Majority`](super::Majority).
///
/// `Shares` is another name for this type.
pub struct MajorityShares<C> {
    pub(super) width: usize,
    pub(super) batch: usize,
    pub(super) planes: Faceted<C, Vec<Bits>>,
}

impl<C> MajorityShares<C> {
    /// Applies a linear `map` to each plane of `sources`. There must be at least one source.
    pub(super) fn by_plane(
        ch: &mut Choreo<C>,
        sources: &[&Self],
        width: usize,
        batch: usize,
        mut map: impl FnMut(&[&Bits]) -> Result<Bits, Error>,
    ) -> Result<Self> {
        let planes = ch.try_parallel(ch.census(), |at| {
            let plane =
                |plane| Vec::from_iter(sources.iter().map(|source| &at.get(&source.planes)[plane]));
            let planes = 0..at.get(&sources[0].planes).len();
            planes
                .map(|number: usize| Ok(map(&plane(number))?))
                .collect()
        })?;
        Ok(Self {
            width,
            batch,
            planes,
        })
    }
}

impl<C> fmt::Debug for MajorityShares<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Shares({} values of {} bits)", self.batch, self.width)
    }
}
