//! A batch of values as authenticated shares, and the operations on it that send no message.

use std::{fmt, ops::Range};

use chor_core::{Choreo, Faceted, Result};

use super::tags::Tags;
use crate::{
    Error,
    engine::Matrix,
    primitives::{Bits, locate},
};

/// The most bytes that a party may hold for one batch of values.
const MAX_BYTES: u64 = 1 << 33;

/// A batch of values of one width, shared with MACs. A party's part may take up to 8 GiB.
///
/// `Shares` is another name for this type.
pub struct MacShares<C> {
    pub(crate) width: usize,
    pub(crate) batch: usize,
    /// The shares, ordered by wire and then by instance.
    pub(super) tags: Faceted<C, Tags>,
}

impl<C> MacShares<C> {
    pub(super) fn check_size(planes: usize, width: usize, batch: usize) -> Result<(), Error> {
        let most = usize::try_from(MAX_BYTES / 8 / planes as u64).unwrap_or(usize::MAX);
        Error::check_range(
            "the bits in a batch with MACs",
            width.saturating_mul(batch),
            1..=most,
        )
    }

    pub(super) fn zeroed(
        ch: &mut Choreo<C>,
        planes: usize,
        width: usize,
        batch: usize,
    ) -> Result<Self> {
        Self::check_size(planes, width, batch)?;
        let tags = ch.parallel(ch.census(), |_| Tags::zeroed(planes, width * batch));
        Ok(Self { width, batch, tags })
    }

    /// The wires of all `sources`, for the instances in `range`.
    pub(super) fn gather(
        ch: &mut Choreo<C>,
        planes: usize,
        sources: &[&Self],
        range: Range<usize>,
    ) -> Faceted<C, Tags> {
        ch.parallel(ch.census(), |at| {
            let wires = sources
                .iter()
                .flat_map(|source| (0..source.width).map(move |wire| (source, wire)));
            let mut tags = Tags::zeroed(planes, wires.clone().count() * range.len());
            for (number, (source, wire)) in wires.enumerate() {
                let start = wire * source.batch + range.start;
                tags.copy(
                    number * range.len(),
                    at.get(&source.tags),
                    start..start + range.len(),
                );
            }
            tags
        })
    }

    /// Undoes [`gather`](Self::gather).
    pub(super) fn scatter(
        ch: &mut Choreo<C>,
        tags: &Faceted<C, Tags>,
        targets: &mut [Self],
        range: Range<usize>,
    ) {
        ch.parallel(ch.census(), |at| {
            let mut start = 0;
            for Self {
                width,
                batch,
                tags: target,
            } in &mut *targets
            {
                for wire in 0..*width {
                    at.get_mut(&mut *target).copy(
                        wire * *batch + range.start,
                        at.get(tags),
                        start..start + range.len(),
                    );
                    start += range.len();
                }
            }
        });
    }

    pub(super) fn pick(
        ch: &mut Choreo<C>,
        planes: usize,
        sources: &[&Self],
        indices: &[usize],
    ) -> Result<Self> {
        let (width, _) = Bits::check_pick(
            sources.iter().map(|source| (source.width, source.batch)),
            indices,
        )?;
        let mut picked = Self::zeroed(ch, planes, width, indices.len())?;
        ch.parallel(ch.census(), |at| {
            let target = at.get_mut(&mut picked.tags);
            for plane in 0..planes {
                let sources = Vec::from_iter(sources.iter().map(|s| at.get(&s.tags).plane(plane)));
                pick_words(&sources, width, indices, target.plane_mut(plane));
            }
        });
        Ok(picked)
    }

    pub(super) fn tag(
        ch: &mut Choreo<C>,
        matrix: &Matrix,
        sources: &[&Self],
        pad: &Self,
    ) -> Result<Self> {
        Matrix::check_pad(pad.width, pad.batch)?;
        let tags = ch.parallel(ch.census(), |at| {
            let mut sum = at.get(&pad.tags).clone();
            for (number, source) in sources.iter().enumerate() {
                add_product(&mut sum, matrix.columns(number), at.get(&source.tags));
            }
            sum
        });
        Ok(Self { tags, ..*pad })
    }
}

/// Picks words by index, as [`Bits::pick`] picks bits. Each of the `sources` has `width` rows.
pub(crate) fn pick_words<T: Copy + Default>(
    sources: &[&[T]],
    width: usize,
    indices: &[usize],
    out: &mut [T],
) {
    let batches = Vec::from_iter(sources.iter().map(|source| source.len() / width));
    let places = Vec::from_iter(locate(&batches, indices));
    for (wire, out) in out.chunks_mut(indices.len()).enumerate() {
        let rows = sources.iter().zip(&batches);
        let rows = Vec::from_iter(rows.map(|(source, batch)| &source[wire * batch..]));
        for (out, &(source, index)) in out.iter_mut().zip(&places) {
            *out = rows[source][index];
        }
    }
}

/// Adds the product of a public matrix and `source` to the 64 shares of `sum`. Share `i` of `sum`
/// gains each share of `source` whose column has bit `i` set.
fn add_product(sum: &mut Tags, columns: impl Iterator<Item = [u64; 64]>, source: &Tags) {
    // For each plane, each byte of a column and each value of that byte: the sum of the shares
    // whose columns have that value there.
    let mut tables = crate::Secrets::<u64>::zeroed(sum.planes() * 8 * 256);
    for (start, columns) in (0..source.len()).step_by(64).zip(columns) {
        for (plane, table) in tables.chunks_mut(8 * 256).enumerate() {
            for (word, column) in source.plane(plane)[start..].iter().zip(columns) {
                for (byte, value) in column.to_le_bytes().into_iter().enumerate() {
                    table[256 * byte + usize::from(value)] ^= word;
                }
            }
        }
    }
    for (plane, table) in tables.chunks(8 * 256).enumerate() {
        for (row, sum) in sum.plane_mut(plane).iter_mut().enumerate() {
            let values = (0..256).filter(|value| value >> (row % 8) & 1 == 1);
            values.for_each(|value| *sum ^= table[256 * (row / 8) + value]);
        }
    }
}

impl<C> fmt::Debug for MacShares<C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "Shares({} values of {} bits, with MACs)",
            self.batch, self.width
        )
    }
}
