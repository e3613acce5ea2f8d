//! Bulk messages: plain little-endian arrays, whose length the receiver's own parameters fix.

use std::ops::BitXorAssign;

use bytemuck::Pod;
use chor_core::{At, Bytes, Fault, PartyId, Quire, Result, Subset};

use crate::Secrets;
use crate::kernel::vectorised;

struct Owner<T: Pod + Default>(Secrets<T>);

impl<T: Pod + Default> AsRef<[u8]> for Owner<T> {
    fn as_ref(&self) -> &[u8] {
        bytemuck::cast_slice(&self.0)
    }
}

/// Wraps `values` as a message, without a copy. They are wiped once sent.
pub(crate) fn pack<T: Pod + Default + Send>(values: Secrets<T>) -> Bytes {
    Bytes::from_owner(Owner(values))
}

/// Blames `from` unless its `message` has `len` bytes.
pub(crate) fn check<P>(at: &At<P>, from: PartyId, message: &[u8], len: usize) -> Result<()> {
    if message.len() == len {
        return Ok(());
    }
    let what = format!("sent {} bytes where the protocol has {len}", message.len());
    Err(at.blame(from, Fault::Misbehaved, what))
}

/// The `count` values in a `message` from the party `from`.
pub(crate) fn unpack<P, T: Pod + Default>(
    at: &At<P>,
    from: PartyId,
    message: &[u8],
    count: usize,
) -> Result<Secrets<T>> {
    check(at, from, message, count * size_of::<T>())?;
    let mut values = Secrets::zeroed(count);
    bytemuck::cast_slice_mut(&mut values).copy_from_slice(message);
    Ok(values)
}

/// XORs the little-endian words of a `message` into `target`. The message need not be aligned.
pub(crate) fn add(target: &mut [u64], message: &[u8]) {
    vectorised(
        #[inline(always)]
        || {
            for (target, word) in target.iter_mut().zip(message.as_chunks().0) {
                *target ^= u64::from_le_bytes(*word);
            }
        },
    )
}

/// Calls `read` for each of `senders`. Returns all the results, or the first error.
pub(crate) fn try_quire<A, C, T>(
    senders: &Subset<A, C>,
    read: impl FnMut(PartyId) -> Result<T>,
) -> Result<Quire<A, T>> {
    let values = senders.ids().map(read).collect::<Result<_>>()?;
    Ok(Quire::from_vec(senders, values).expect("one value for each sender"))
}

/// XORs `terms` into `target`, up to the length of the shorter slice.
pub(crate) fn xor<T: Copy + BitXorAssign>(target: &mut [T], terms: &[T]) {
    vectorised(
        #[inline(always)]
        || {
            for (target, term) in target.iter_mut().zip(terms) {
                *target ^= *term;
            }
        },
    )
}
